//! An operator's matrices at eight values of k2.

use num_complex::Complex64;
use pulp::Simd;

use crate::numerics::lanes::{Complexes, WIDTH};
use crate::numerics::vectors::WidestVectors;
use crate::operator::hoppings::bloch::Bloch;
use crate::operator::line::Line;

/// [`Bloch::column_phases`] for each eight of the `k2`. The last repeats to fill its lanes.
pub fn column_phases(bloch: &Bloch, k2: impl IntoIterator<Item = f64>) -> Vec<Vec<Complexes>> {
    let lanes = |some: &[Vec<Complex64>]| {
        (0..bloch.shifts.len())
            .map(|shift| Complexes::from_fn(|lane| some[lane.min(some.len() - 1)][shift]))
            .collect()
    };
    bloch.column_phases(k2).chunks(WIDTH).map(lanes).collect()
}

/// Writes the lower triangles of n x n matrices, column by column.
#[pulp::with_simd(lower_triangle = WidestVectors)]
#[inline(always)]
pub fn lower_triangle_in<S: Simd>(
    simd: S,
    line: &Line,
    phases: &[Complexes],
    n: usize,
    out: &mut [Complexes],
) {
    for (j, column) in out.chunks_exact_mut(n).enumerate() {
        let column = &mut column[j..];
        column.fill(Complexes::default());
        for (matrix, &phase) in line.matrices(n * n).zip(phases) {
            // The sum is Hermitian, so a column is the conjugate of a row, which lies in order.
            for (entry, &term) in column.iter_mut().zip(&matrix[j * n + j..]) {
                if term != Complex64::ZERO {
                    entry.add_product(simd, Complexes::splat(term.conj()), phase.conj());
                }
            }
        }
    }
}

/// Writes the whole n x n Hermitian matrices, column by column.
pub fn hermitian(line: &Line, phases: &[Complexes], n: usize, out: &mut Vec<Complexes>) {
    out.resize(n * n, Complexes::default());
    lower_triangle(line, phases, n, out);
    for column in 1..n {
        for row in 0..column {
            out[column * n + row] = out[row * n + column].conj();
        }
    }
}
