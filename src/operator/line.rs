//! A lattice operator along a line of the zone.

use bytemuck::cast;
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

    /// Writes the operator at one k2 after another, given the phases exp(2πi k2 R2) of each.
    pub fn at(&self, entries: usize, phases: &[Complex64], matrices: &mut [Complex64]) {
        combine(matrices, &self.0, phases, entries);
    }
}

/// Writes linear combinations of some `matrices` that each have this many `entries`. The `factors` are by combination and matrix.
///
/// The matrices may not fit in any cache, and so are read in order, four at a time. A library's product goes across them, and takes
/// three times as long.
#[pulp::with_simd(combine = WidestVectors)]
#[inline(always)]
pub fn combine_in<S: Simd>(
    simd: S,
    sums: &mut [Complex64],
    matrices: &[Complex64],
    factors: &[Complex64],
    entries: usize,
) {
    let count = matrices.len() / entries;
    sums.fill(Complex64::ZERO);
    for first in (0..count).step_by(4) {
        // The last matrix repeats, with the factor zero, to make four.
        let matrix = |n: usize| S::as_simd_c64s(&matrices[(first + n).min(count - 1) * entries..][..entries]);
        let four = [matrix(0), matrix(1), matrix(2), matrix(3)];
        for (sum, factors) in sums.chunks_exact_mut(entries).zip(factors.chunks_exact(count)) {
            let factors: [Complex64; 4] =
                std::array::from_fn(|n| factors.get(first + n).copied().unwrap_or_default());
            let (vectors, last) = S::as_mut_simd_c64s(sum);
            let parts = [0, 1, 2, 3].map(|n| &four[n].0[..vectors.len()]);
            for at in 0..vectors.len() {
                // The products with the real and with the imaginary parts of the factors are summed apart.
                let (mut of_real, mut of_imaginary) = (cast(vectors[at]), simd.splat_f64s(0.0));
                for n in 0..4 {
                    of_real =
                        simd.mul_add_e_f64s(cast(parts[n][at]), simd.splat_f64s(factors[n].re), of_real);
                    of_imaginary =
                        simd.mul_add_e_f64s(cast(parts[n][at]), simd.splat_f64s(factors[n].im), of_imaginary);
                }
                vectors[at] =
                    simd.add_c64s(cast(of_real), simd.swap_re_im_c64s(simd.conj_c64s(cast(of_imaginary))));
            }
            for (at, entry) in last.iter_mut().enumerate() {
                *entry += (0..4).map(|n| factors[n] * four[n].1[at]).sum::<Complex64>();
            }
        }
    }
}
