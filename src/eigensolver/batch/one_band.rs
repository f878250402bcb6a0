//! One band at eight k points. No other band's states are found.

use multiversion::multiversion;
use pulp::Simd;

use super::matrices::{hermitian, lower_triangle};
use crate::numerics::householder::Householder;
use crate::numerics::lanes::{Complexes, Reals, fused_braket};
use crate::numerics::tridiagonal::Tridiagonal;
use crate::numerics::vectors::WidestVectors;
use crate::operator::line::Line;

pub struct OneBand {
    index: usize,
    reduction: Householder,
    tridiagonal: Tridiagonal,
    pub energies: Reals,
    /// The band's normalised states, with any phase.
    pub states: Vec<Complexes>,
    /// Workspace for a perturbation's matrix.
    operator: Vec<Complexes>,
}

impl OneBand {
    pub fn new(orbitals: usize, index: usize) -> Self {
        Self {
            index,
            reduction: Householder::new(orbitals),
            tridiagonal: Tridiagonal::new(orbitals),
            energies: Reals::default(),
            states: vec![Complexes::default(); orbitals],
            operator: Vec::new(),
        }
    }

    /// Finds the energies and the states.
    pub fn solve(&mut self, line: &Line, phases: &[Complexes]) {
        solve(self, line, phases);
    }

    pub fn gaps(&self) -> Reals {
        let distance = |other: Reals| (other - self.energies).abs();
        match (self.index, self.states.len() - 1 - self.index) {
            (0, _) => distance(eigenvalue(&self.tridiagonal, 1)),
            (below, 0) => distance(eigenvalue(&self.tridiagonal, below - 1)),
            _ => {
                let [lower, upper] = neighbours(&self.tridiagonal, self.index);
                distance(lower).min(distance(upper))
            }
        }
    }

    /// The first-order change of the state, with the sum over the other bands done as one linear solve.
    pub fn response(&mut self, perturbation: &Line, phases: &[Complexes], change: &mut Vec<Complexes>) {
        change.resize(self.states.len(), Complexes::default());
        response(self, perturbation, phases, change);
    }
}

#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
fn eigenvalue(tridiagonal: &Tridiagonal, index: usize) -> Reals {
    tridiagonal.eigenvalues([index])[0]
}

#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
fn neighbours(tridiagonal: &Tridiagonal, index: usize) -> [Reals; 2] {
    tridiagonal.eigenvalues([index - 1, index + 1])
}

#[pulp::with_simd(solve = WidestVectors)]
#[inline(always)]
fn solve_in<S: Simd>(simd: S, batch: &mut OneBand, line: &Line, phases: &[Complexes]) {
    lower_triangle(line, phases, batch.states.len(), &mut batch.reduction.matrix);
    batch.reduction.reduce(simd, &mut batch.tridiagonal);
    batch.energies = eigenvalue(&batch.tridiagonal, batch.index);
    batch.tridiagonal.find_vector(batch.energies);
    batch.reduction.expand(simd, &batch.tridiagonal.vector, &mut batch.states);
}

#[pulp::with_simd(response = WidestVectors)]
#[inline(always)]
fn response_in<S: Simd>(
    simd: S,
    batch: &mut OneBand,
    perturbation: &Line,
    phases: &[Complexes],
    change: &mut [Complexes],
) {
    hermitian(perturbation, phases, batch.states.len(), &mut batch.operator);
    // The conjugate of a column is a row.
    for (entry, column) in change.iter_mut().zip(batch.operator.chunks_exact(batch.states.len())) {
        *entry = fused_braket(simd, column, &batch.states);
    }
    batch.reduction.contract(simd, change);
    batch.tridiagonal.resolve(change);
}
