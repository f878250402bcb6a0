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
    /// The number of matrices that are read side by side, while an entry stays in registers.
    const SHIFTS_AT_ONCE: usize = 8;
    let shifts = phases.len();
    for first in (0..shifts).step_by(SHIFTS_AT_ONCE) {
        let phases = &phases[first..shifts.min(first + SHIFTS_AT_ONCE)];
        let matrices = &line.0[first * n * n..];
        // The sum is Hermitian, so a column is the conjugate of a row, which lies in order.
        for entry in (0..n).flat_map(|column| column * (n + 1)..(column + 1) * n) {
            let mut sum = if first == 0 { Complexes::default() } else { out[entry] };
            for (shift, phase) in phases.iter().enumerate() {
                let term = matrices[shift * n * n + entry];
                sum.re.add_multiple(simd, term.re, &phase.re);
                sum.im.add_multiple(simd, -term.re, &phase.im);
                sum.re.add_multiple(simd, -term.im, &phase.im);
                sum.im.add_multiple(simd, -term.im, &phase.re);
            }
            out[entry] = sum;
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
