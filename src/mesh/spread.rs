//! The Marzari–Vanderbilt functional: the centre and the spread of a function, from its link phases a = −arg M.

use ndarray::{Array3, Axis};
use num_complex::Complex64;

use super::Mesh;
use crate::method::Precision;
use crate::vector::{Cartesian, Reduced};

/// The gauge-invariant properties of the overlaps M = ⟨u(k)|u(k + e)⟩.
#[derive(Debug, Clone, Copy)]
pub struct Invariants {
    /// The gauge-invariant spread, Σ w ⟨1 − |M|²⟩.
    pub invariant_spread: f64,
    /// The smallest |M|² of any link.
    pub weakest: f64,
}

impl Invariants {
    /// The invariants of one band's `overlaps`, which are indexed by row, link and column.
    pub fn of(mesh: &Mesh, overlaps: &Array3<Complex64>) -> Self {
        let weights = overlaps.map(Complex64::norm_sqr);
        let links = mesh.links.iter().zip(weights.axis_iter(Axis(1)));
        Self {
            invariant_spread: links
                .map(|(link, weights)| link.weight * (1.0 - weights.mean().unwrap_or_default()))
                .sum(),
            weakest: weights.fold(1.0, |least, weight| weight.min(least)),
        }
    }
}

/// The moments of one gauge's link phases, from which the centre and the spread follow.
#[derive(Debug, Clone)]
pub struct Moments {
    /// The mean link phase ⟨a⟩ for each link.
    pub means: Vec<f64>,
    /// The weighted mean square of the link phases, Σ w ⟨a²⟩.
    pub mean_square: f64,
    /// The largest |div a|, in the weights [`super::Link::share`]. It is an angle.
    pub residual: f64,
}

impl Moments {
    /// The Wannier centre, Σ w e ⟨a⟩.
    pub fn centre(&self, mesh: &Mesh) -> Reduced {
        mesh.anchor() + mesh.lattice.reduced(displacement(mesh, &self.means))
    }

    /// The gauge's part of the spread, Σ w ⟨(a − e·centre)²⟩.
    pub fn variance(&self, mesh: &Mesh) -> f64 {
        (self.mean_square - displacement(mesh, &self.means).norm_sqr()).max(0.0)
    }
}

/// The vector from the mesh's anchor to the centre of a function with these mean link phases.
pub fn displacement(mesh: &Mesh, means: &[f64]) -> Cartesian {
    mesh.links.iter().zip(means).map(|(link, mean)| link.vector * (link.weight * mean)).sum()
}

/// The sum Σ w (a − e·r)(a′ − e·r′) for two sets of mean link phases, each with its displacement r. It vanishes with two
/// links, but three can have means that no r gives.
pub fn excess_product(mesh: &Mesh, means: &[f64], others: &[f64]) -> f64 {
    let whole: f64 = mesh.links.iter().zip(means).zip(others).map(|((link, a), b)| link.weight * a * b).sum();
    whole - displacement(mesh, means).dot(displacement(mesh, others))
}

/// The lattice vector whose subtraction brings a centre nearest to the mean orbital position. Ties within
/// 1e-4 of a mesh step, or within the rounding of single precision, go to the higher lattice vector.
pub fn home_cell(mesh: &Mesh, centre: Reduced, precision: Precision) -> [i32; 2] {
    let rounding = if precision == Precision::F32 { 5e-6 } else { 0.0 };
    centre.cell_from(mesh.anchor(), mesh.size.map(|side| (1e-4 / side as f64).max(rounding)))
}
