//! What a model's files say of the crystal in space: its orbitals' heights, and its atoms.

use serde::{Deserialize, Serialize};

use super::lattice::Lattice;
use crate::vector::{Cartesian, Reduced, Vector3, cross, dot, sum};

/// An atom's name, and its position in space.
pub type NamedAtom = (String, Vector3);

/// Heights are along the plane's normal, in the model's unit of length.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Structure {
    /// The height of each orbital. A flat model may have none.
    heights: Vec<f64>,
    /// The name, the position and the height of each atom.
    pub atoms: Vec<(String, Reduced, f64)>,
}

impl Structure {
    /// The structure of some orbitals' `centres` and some `atoms`, above a `lattice` whose x and y have these `directions`. The `third`
    /// lattice vector repeats them.
    pub fn new(
        lattice: &Lattice,
        directions: [Vector3; 2],
        third: Vector3,
        centres: &[Vector3],
        atoms: &[NamedAtom],
    ) -> Self {
        let normal = cross(directions[0], directions[1]);
        let period = dot(normal, third);
        let heights = in_one_sheet(centres.iter().map(|&centre| dot(normal, centre)).collect(), period.abs());
        let middle = heights.iter().sum::<f64>() / heights.len() as f64;
        let beside_the_orbitals = |(name, place): &NamedAtom| {
            let cells = ((middle - dot(normal, *place)) / period).round();
            let place = sum(*place, third.map(|x| cells * x));
            let position = lattice.reduced(Cartesian(directions.map(|axis| dot(axis, place))));
            (name.clone(), position, dot(normal, place))
        };
        Self { atoms: atoms.iter().map(beside_the_orbitals).collect(), heights }
    }

    pub fn height(&self, orbital: usize) -> f64 {
        self.heights.get(orbital).copied().unwrap_or_default()
    }

    /// The structure with a second copy of each orbital.
    pub fn doubled(&self) -> Self {
        Self { heights: self.heights.repeat(2), atoms: self.atoms.clone() }
    }

    /// The structure of a supercell of this `size`.
    pub fn repeated(&self, size: [usize; 2]) -> Self {
        let in_cell = |(i, j): (usize, usize)| {
            self.atoms.iter().map(move |(name, position, height)| {
                let position = [0, 1].map(|a| (position.0[a] + [i, j][a] as f64) / size[a] as f64);
                (name.clone(), Reduced(position), *height)
            })
        };
        let atoms = ndarray::indices(size).into_iter().flat_map(in_cell).collect();
        Self { heights: self.heights.repeat(size[0] * size[1]), atoms }
    }
}

/// Joins a sheet that its cell's floor cuts in two. Such `heights` lie within one `period`, with more than half of it between them.
fn in_one_sheet(heights: Vec<f64>, period: f64) -> Vec<f64> {
    let mut sorted = heights.clone();
    sorted.sort_by(f64::total_cmp);
    let is_in_one_cell = sorted.last().zip(sorted.first()).is_some_and(|(top, bottom)| top - bottom < period);
    match sorted.windows(2).find(|pair| is_in_one_cell && pair[1] - pair[0] > 0.5 * period) {
        Some(&[_, above]) => heights.iter().map(|&z| if z >= above { z - period } else { z }).collect(),
        _ => heights,
    }
}
