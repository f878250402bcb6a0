//! First-order perturbation theory for a group of bands, from all eigenstates at a point.

use std::ops::Range;

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use num_complex::Complex64;

use crate::numerics::hermitian::DenseEigen;
use crate::numerics::matrices::{adjoint_product, view};
use crate::operator::line::Line;

pub struct Response {
    bands: Range<usize>,
    operator: Vec<Complex64>,
    /// The operator times each of the group's states.
    images: Vec<Complex64>,
}

impl Response {
    pub fn new(orbitals: usize, bands: &Range<usize>) -> Self {
        let zeros = |columns: usize| vec![Complex64::ZERO; orbitals * columns];
        Self { bands: bands.clone(), operator: zeros(orbitals), images: zeros(bands.len()) }
    }

    /// Writes ⟨m|V|n⟩/(E_n − E_m) for each n in the group and each m. It is zero for an m in the group, since mixing within
    /// it changes nothing that is measured.
    pub fn to(
        &mut self,
        perturbation: &Line,
        phases: &[Complex64],
        solved: &DenseEigen,
        change: &mut Vec<Complex64>,
    ) {
        let orbitals = solved.values.len();
        let bands = &self.bands;
        perturbation.at(orbitals * orbitals, phases, &mut self.operator);
        let operator = MatRef::from_row_major_slice(&self.operator, orbitals, orbitals);
        let states = view(solved.vectors(), orbitals).subcols(bands.start, bands.len());
        let images = MatMut::from_column_major_slice_mut(&mut self.images, orbitals, bands.len());
        matmul(images, Accum::Replace, operator, states, Complex64::ONE, Par::Seq);
        change.resize(self.images.len(), Complex64::ZERO);
        adjoint_product(change, solved.vectors(), &self.images, orbitals);
        for (column, energy) in change.chunks_exact_mut(orbitals).zip(&solved.values[bands.clone()]) {
            for (m, (entry, other)) in column.iter_mut().zip(&solved.values).enumerate() {
                *entry *= if bands.contains(&m) { 0.0 } else { 1.0 / (energy - other) };
            }
        }
    }

    /// Turns a `change` ∇u into (∇ − iÃ) u, from the `images` Ãu of the group's states.
    pub fn add_position(&mut self, images: &[Complex64], solved: &DenseEigen, change: &mut [Complex64]) {
        let orbitals = solved.values.len();
        adjoint_product(&mut self.images, solved.vectors(), images, orbitals);
        let entries = change.iter_mut().zip(&self.images).zip((0..orbitals).cycle());
        for ((entry, element), _) in entries.filter(|(_, m)| !self.bands.contains(m)) {
            *entry -= Complex64::I * element;
        }
    }

    /// The gap from the group to the nearer of the bands beside it.
    pub fn gap(&self, solved: &DenseEigen) -> f64 {
        let below = |band: usize| Some(solved.values.get(band)? - solved.values[band.checked_sub(1)?]);
        [self.bands.start, self.bands.end].into_iter().filter_map(below).fold(f64::INFINITY, f64::min)
    }
}
