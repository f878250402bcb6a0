//! An operator's matrices at eight values of k2.

use num_complex::Complex64;

use crate::band::hoppings::bloch::{Bloch, Line};
use crate::numerics::lanes::{Complexes, WIDTH, braket};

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
#[inline(always)]
pub fn lower_triangle(line: &Line, phases: &[Complexes], n: usize, out: &mut [Complexes]) {
    for (j, column) in out.chunks_exact_mut(n).enumerate() {
        for (i, entry) in column.iter_mut().enumerate().skip(j) {
            let mut sum = Complexes::default();
            for (matrix, &phase) in line.matrices(n * n).zip(phases) {
                if matrix[i * n + j] != Complex64::ZERO {
                    sum += Complexes::splat(matrix[i * n + j]) * phase;
                }
            }
            *entry = sum;
        }
    }
}

/// The same for the whole matrices.
#[inline(always)]
pub fn hermitian(line: &Line, phases: &[Complexes], n: usize, out: &mut Vec<Complexes>) {
    out.resize(n * n, Complexes::default());
    lower_triangle(line, phases, n, out);
    for column in 1..n {
        for row in 0..column {
            out[column * n + row] = out[row * n + column].conj();
        }
    }
}

/// Writes the product of [`hermitian`] matrices and states. The conjugate of a column is a row.
#[inline(always)]
pub fn apply(matrix: &[Complexes], state: &[Complexes], image: &mut [Complexes]) {
    for (entry, column) in image.iter_mut().zip(matrix.chunks_exact(state.len())) {
        *entry = braket(column, state);
    }
}
