//! The k mesh of a run, as the cells of its Hamiltonian show it, and the replicas that `use_ws_distance` gives each element.
//!
//! A mesh of N1 x N2 x N3 knows an element only up to the supercell vectors T = (n1 N1, n2 N2, n3 N3). Wannier90 lists the cells of the
//! supercell's Wigner–Seitz cell, and a cell on its boundary has the number of its images there as its degeneracy.

use std::collections::{BTreeMap, HashMap};
use std::ops::{AddAssign, Mul};

use crate::model::crystal::{Element, Plane, norm, position_in};
use crate::vector::{Vector3, dot, sum};

/// The sides N1, N2 and N3 of a run's k mesh.
pub type RunMesh = [i32; 3];

/// Whether cells with these `degeneracies` cover the supercell of a `mesh` exactly once.
pub fn covers(degeneracies: &HashMap<[i32; 3], usize>, mesh: RunMesh) -> bool {
    let mut shares = HashMap::<_, f64>::new();
    for (cell, &degeneracy) in degeneracies {
        *shares.entry([0, 1, 2].map(|axis| cell[axis].rem_euclid(mesh[axis]))).or_default() +=
            1.0 / degeneracy as f64;
    }
    shares.len() as f64 == mesh.map(f64::from).iter().product::<f64>()
        && shares.values().all(|share| (share - 1.0).abs() < 1e-9)
}

/// The mesh whose supercell is covered by cells with these `degeneracies`, if there is one.
pub fn mesh_of(degeneracies: &HashMap<[i32; 3], usize>) -> Option<RunMesh> {
    let points = degeneracies.values().map(|&degeneracy| 1.0 / degeneracy as f64).sum::<f64>().round() as i32;
    let divisors = |number: i32| (1..=number).filter(move |divisor| number % divisor == 0);
    divisors(points)
        .flat_map(|n1| divisors(points / n1).map(move |n2| [n1, n2, points / n1 / n2]))
        .find(|&mesh| covers(degeneracies, mesh))
}

/// The supercell vectors of a run, which move each element to where its bond is shortest.
pub struct Replicas<'a> {
    plane: &'a Plane,
    /// Each supercell vector in cells and in Å, from the shortest.
    shifts: Vec<([i32; 3], Vector3)>,
}

impl<'a> Replicas<'a> {
    /// The replicas of a run on a `mesh`, for the centres of a `plane`. No element moves across a sheet's `vacuum`.
    pub fn new(mesh: RunMesh, plane: &'a Plane, vacuum: Option<usize>) -> Self {
        /// Wannier90 searches this many supercells in each direction.
        const SEARCHED: usize = 3;
        let shifts = ndarray::indices([2 * SEARCHED + 1; 3]).into_iter().map(|indices| {
            let indices: [usize; 3] = indices.into();
            [0, 1, 2].map(|axis| (indices[axis] as i32 - SEARCHED as i32) * mesh[axis])
        });
        let mut shifts: Vec<_> = shifts
            .filter(|shift| vacuum.is_none_or(|axis| shift[axis] == 0))
            .map(|shift| (shift, position_in(plane.cell, shift.map(f64::from))))
            .collect();
        shifts.sort_by(|a, b| dot(a.1, a.1).total_cmp(&dot(b.1, b.1)));
        Self { plane, shifts }
    }

    /// An operator with each of its `elements` shared equally among the images in which its bond is shortest.
    pub fn applied<T>(&self, elements: &BTreeMap<Element, T>) -> BTreeMap<Element, T>
    where
        T: Copy + Default + AddAssign + Mul<f64, Output = T>,
    {
        /// Bonds whose lengths differ by less, in Å, tie. This is the default of Wannier90's `ws_distance_tol`.
        const TIE: f64 = 1e-5;
        let mut shared = BTreeMap::<_, T>::new();
        for (&(cell, bra, ket), &value) in elements {
            let bond = self.plane.bond((cell, bra, ket));
            let near = self.shifts.iter().take_while(|(_, shift)| norm(*shift) <= 2.0 * norm(bond) + TIE);
            let mut images: Vec<_> = near.map(|&(cells, shift)| (cells, norm(sum(bond, shift)))).collect();
            let shortest = images.iter().map(|image| image.1).fold(f64::INFINITY, f64::min);
            images.retain(|image| image.1 < shortest + TIE);
            for (shift, _) in &images {
                *shared.entry((sum(cell, *shift), bra, ket)).or_default() +=
                    value * (1.0 / images.len() as f64);
            }
        }
        shared
    }
}
