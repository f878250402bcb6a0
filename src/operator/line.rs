//! A lattice operator along a line of the zone.

use num_complex::Complex64;
use pulp::Simd;

use crate::numerics::vectors::WidestVectors;

/// An operator along a line of fixed k1, where the sum over R1 is done: one matrix for each R2.
#[derive(Clone)]
pub struct Line(pub Vec<Complex64>);

impl Line {
    /// The matrix of each R2, with `entries` entries.
    pub fn matrices(&self, entries: usize) -> impl Iterator<Item = &[Complex64]> {
        self.0.chunks_exact(entries)
    }

    /// Writes the operator at the k2 whose phases exp(2πi k2 R2) are given.
    pub fn at(&self, phases: &[Complex64], matrix: &mut [Complex64]) {
        matrix.fill(Complex64::ZERO);
        for (part, phase) in self.matrices(matrix.len()).zip(phases) {
            add_multiple(matrix, *phase, part);
        }
    }
}

#[pulp::with_simd(add_multiple = WidestVectors)]
#[inline(always)]
pub fn add_multiple_in<S: Simd>(simd: S, sums: &mut [Complex64], factor: Complex64, entries: &[Complex64]) {
    let (sums, last_sums) = S::as_mut_simd_c64s(sums);
    let (entries, last_entries) = S::as_simd_c64s(entries);
    for (sum, &entry) in sums.iter_mut().zip(entries) {
        *sum = simd.mul_add_e_c64s(simd.splat_c64s(factor), entry, *sum);
    }
    last_sums.iter_mut().zip(last_entries).for_each(|(sum, entry)| *sum += entry * factor);
}
