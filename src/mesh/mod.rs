//! The user's N1 x N2 mesh in k space: its points, the links between them, and its faces.

pub mod carried;
pub mod covariance;
pub mod faces;
pub mod lattice_vortex;
pub mod pair_sum;
pub mod radial_profile;
pub mod relaxation;
pub mod scan;
pub mod singular_phase;
pub mod spread;
pub mod strings;

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex64;

use crate::error::Result;
use crate::limits;
use crate::model::structure::Structure;
use crate::model::{Lattice, mean_position};
use crate::numerics::around;
use crate::operator::outline::Outline;
use crate::operator::position::PositionOperator;
use crate::vector::{Cartesian, Reduced};

/// The indices (i, j) of a mesh point.
pub type Site = [usize; 2];

/// A step from each mesh point to a neighbour.
#[derive(Debug, Clone, Copy)]
pub struct Link {
    /// The step in mesh indices.
    pub step: [i32; 2],
    /// The step e in k space.
    pub vector: Cartesian,
    /// The weight w, such that Σ w e eᵀ = 1 over the links.
    pub weight: f64,
    /// The link's share w/2Σw. The Laplacian with these shares as weights has −1 on its diagonal.
    pub share: f64,
}

/// The points k = origin + (i/N1) b1 + (j/N2) b2.
#[derive(Debug, Clone)]
pub struct Mesh {
    pub size: [usize; 2],
    pub origin: Reduced,
    /// The real-space lattice.
    pub lattice: Lattice,
    pub positions: Vec<Reduced>,
    /// The part of the position operator beyond the sites' positions, unless the sites are points.
    pub off_diagonal: Option<Arc<PositionOperator>>,
    pub structure: Arc<Structure>,
    /// The unit of length in Å, if it is known.
    pub angstroms: Option<f64>,
    /// For plane waves, the sides of the grid whose points are the sites, component after component.
    pub grid: Option<[usize; 2]>,
    /// The links u, v and u + v, where u and v are the shortest steps, anticlockwise and not at an acute angle. That makes
    /// every weight non-negative. A rectangular mesh has no third link, since its weight is zero.
    pub links: Vec<Link>,
}

impl Mesh {
    /// The mesh through Γ.
    pub fn of_sites(outline: &Outline, size: [usize; 2]) -> Result<Self> {
        let mesh = Self::of_lattice(outline.lattice, size, outline.positions.clone(), 1e-13)?;
        Ok(Self {
            grid: outline.basis.map(|basis| basis.grid),
            off_diagonal: outline.off_diagonal.clone(),
            structure: outline.structure.clone(),
            angstroms: outline.angstroms,
            ..mesh
        })
    }

    #[cfg(test)]
    pub fn new(model: &crate::model::Model, size: [usize; 2]) -> Result<Self> {
        Self::of_sites(crate::band::Band::new(model, [1, 1], 1e-10)?.outline(), size)
    }

    /// The mesh of a lattice. It is rectangular if the cosine between its shortest steps is below `squareness`.
    pub fn of_lattice(
        lattice: Lattice,
        size: [usize; 2],
        positions: Vec<Reduced>,
        squareness: f64,
    ) -> Result<Self> {
        limits::check_sides("mesh", size, limits::MESH_SIDE)?;
        let steps = lattice.reciprocal().stretched(size.map(|side| 1.0 / side as f64));
        let links = links(&steps, squareness);
        Ok(Self {
            size,
            origin: Reduced::default(),
            lattice,
            positions,
            off_diagonal: None,
            structure: Arc::default(),
            angstroms: None,
            grid: None,
            links,
        })
    }

    /// The lattice of N1 a1 and N2 a2, with which the mesh's Wannier functions repeat.
    pub fn torus(&self) -> Lattice {
        self.lattice.stretched(self.size.map(|side| side as f64))
    }

    pub fn points(&self) -> usize {
        self.size[0] * self.size[1]
    }

    /// The number of a point. Points are counted row by row.
    pub fn point(&self, [i, j]: Site) -> usize {
        i * self.size[1] + j
    }

    pub fn site(&self, point: usize) -> Site {
        [point / self.size[1], point % self.size[1]]
    }

    pub fn orbitals(&self) -> usize {
        self.positions.len()
    }

    /// The k point at mesh indices that need be neither whole nor in range.
    pub fn k(&self, indices: [f64; 2]) -> Reduced {
        self.origin + Reduced([0, 1].map(|axis| indices[axis] / self.size[axis] as f64))
    }

    pub fn k_at(&self, point: usize) -> Reduced {
        self.k(self.site(point).map(|index| index as f64))
    }

    /// The k1 of the rows or the k2 of the columns.
    pub fn coordinates(&self, axis: usize) -> impl Iterator<Item = f64> {
        (0..self.size[axis]).map(move |index| self.k([index as f64; 2]).0[axis])
    }

    pub fn neighbour(&self, site: Site, step: [i32; 2]) -> Site {
        [0, 1].map(|axis| around(site[axis], step[axis], self.size[axis]))
    }

    /// The mean orbital position. Link phases are measured from it, which keeps them small.
    pub fn anchor(&self) -> Reduced {
        mean_position(&self.positions)
    }

    /// The phase exp(−i e·τ) of each orbital. If the orbitals are points, ⟨u(k)|u(k + e)⟩ is the sum of these times c*(k)
    /// c(k + e).
    pub fn orbital_phases(&self, link: &Link) -> Vec<Complex64> {
        let anchor = self.anchor();
        self.positions
            .iter()
            .map(|&tau| Complex64::cis(-link.vector.dot(self.lattice.cartesian(tau - anchor))))
            .collect()
    }

    /// The eigenvalue of minus the Laplacian on the wave with indices (m, n): Σ 4 share sin²(q·e/2).
    pub fn laplacian_eigenvalue(&self, wave: Site) -> f64 {
        let angle =
            |link: &Link, a: usize| TAU * wave[a] as f64 * f64::from(link.step[a]) / self.size[a] as f64;
        self.links
            .iter()
            .map(|link| 4.0 * link.share * (0.5 * (angle(link, 0) + angle(link, 1))).sin().powi(2))
            .sum()
    }

    /// The total weight 2Σw, which turns a link's share into its weight.
    pub fn total_weight(&self) -> f64 {
        2.0 * self.links.iter().map(|link| link.weight).sum::<f64>()
    }

    /// The index of the box's first cell on the periodic mesh, when the cell `home` is in its middle.
    pub fn corner(&self, home: [i32; 2]) -> Site {
        self.neighbour([0, 0], [0, 1].map(|axis| home[axis] + self.first_cell()[axis]))
    }

    /// The first cell of the open box −⌊N/2⌋ … ⌊(N − 1)/2⌋ that the Wannier function is laid on.
    pub fn first_cell(&self) -> [i32; 2] {
        self.size.map(|side| -((side / 2) as i32))
    }
}

fn links(steps: &Lattice, squareness: f64) -> Vec<Link> {
    let [mut u, mut v] = steps.short_basis();
    let cosine = steps.vector(u).dot(steps.vector(v)) / (steps.vector(u).norm() * steps.vector(v).norm());
    let rectangular = cosine.abs() < squareness;
    if cosine > 0.0 && !rectangular {
        (u, v) = (v, u.map(|n| -n));
    }
    let all = [u, v, [u[0] + v[0], u[1] + v[1]]];
    let [a, b, diagonal] = all.map(|step| steps.vector(step));
    // Each weight is −e_j·e_k/|e_1 × e_2|² over the other two of three steps that add up to zero.
    let weights = [b.dot(diagonal), a.dot(diagonal), -a.dot(b)].map(|product| product / steps.area().powi(2));
    let weights = &weights[..if rectangular { 2 } else { 3 }];
    let total = 2.0 * weights.iter().sum::<f64>();
    let link = |(step, &weight)| Link { step, vector: steps.vector(step), weight, share: weight / total };
    all.into_iter().zip(weights).map(link).collect()
}

#[cfg(test)]
pub mod tests {
    use super::*;
    use crate::model::{Model, Orbital};

    /// Square, hexagonal, left-handed and skewed meshes, with equal and unequal sides.
    pub fn assorted() -> Vec<Mesh> {
        let bases =
            [[[1., 0.], [0., 1.]], [[1., 0.], [0.5, 0.866]], [[0.2, 1.], [1.3, 0.1]], [[1., 0.], [3., 1.]]];
        let model =
            |basis| Model::new("", Lattice::new(basis).unwrap(), vec![Orbital::new("", [0.; 2], 0.)], vec![]);
        let meshes =
            |basis| [[8, 8], [5, 13], [12, 3]].map(|size| Mesh::new(&model(basis).unwrap(), size).unwrap());
        bases.into_iter().flat_map(meshes).collect()
    }

    #[test]
    fn weights_are_positive_and_resolve_the_identity() {
        for mesh in assorted() {
            assert!(mesh.links.iter().all(|link| link.weight > 0.0));
            for (x, y) in [(0, 0), (0, 1), (1, 1)] {
                let sum: f64 =
                    mesh.links.iter().map(|link| link.weight * link.vector.0[x] * link.vector.0[y]).sum();
                assert!((sum - f64::from(u8::from(x == y))).abs() < 1e-14);
            }
        }
    }
}
