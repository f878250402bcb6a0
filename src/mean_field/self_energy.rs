//! The linear map from a density matrix to its Hartree and Fock terms.

use ndarray::Array2;

use crate::numerics::matrix_list::MatrixList;

pub trait SelfEnergy: Send + Sync {
    /// The Hartree and Fock terms of a `density` matrix. Both are by spin and point, between the active states.
    fn of(&self, density: &MatrixList) -> MatrixList;

    fn hartree(&self) -> &Hartree;
}

/// The electrostatic potential at the places of a cell, which are its sites or the points of its grid.
pub struct Hartree {
    /// The potential at each place from one particle at another, without its mean.
    coupling: Array2<f64>,
    /// The mean of that potential, which is V(q = 0) over the area of the mesh's torus. It would only shift all levels.
    pub uniform: f64,
}

impl Hartree {
    /// The `coupling` is the potential at each place from one particle that is spread over another place in all cells.
    pub fn new(coupling: Array2<f64>) -> Self {
        let uniform = coupling.mean().unwrap_or_default();
        Self { coupling: coupling - uniform, uniform }
    }

    pub fn places(&self) -> usize {
        self.coupling.nrows()
    }

    /// The potential of some `charges`, which are the particles on each place, summed over the torus.
    pub fn potential(&self, charges: &[f64]) -> Vec<f64> {
        self.coupling.dot(&ndarray::aview1(charges)).to_vec()
    }
}
