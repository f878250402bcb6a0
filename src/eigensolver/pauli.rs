//! Two bands: an operator as d₀ + d·σ, evaluated along a whole mesh row at once.

use multiversion::multiversion;
use num_complex::Complex64;

use crate::operator::hoppings::bloch::Bloch;
use crate::operator::line::Line;

/// The number of columns that are summed in registers at once.
const RUN: usize = 32;

/// The components x, y and z of d, each along a row.
pub type PauliRow = [Vec<f64>; 3];

/// cos(2π k2 R2) and sin(2π k2 R2) along a row, for each R2 of a two-band Hamiltonian.
#[derive(Clone)]
pub struct Waves {
    length: usize,
    tables: Vec<[Vec<f64>; 2]>,
}

impl Waves {
    pub fn new(bloch: &Bloch, k2: impl IntoIterator<Item = f64>) -> Self {
        let phases = bloch.column_phases(k2);
        let table = |shift: usize| {
            let padded = phases.iter().cycle().take(phases.len().next_multiple_of(RUN));
            padded.map(|column| (column[shift].re, column[shift].im)).unzip().into()
        };
        Self { length: phases.len(), tables: (0..bloch.shifts.len()).map(table).collect() }
    }

    pub fn evaluate(&self, line: &Line, row: &mut PauliRow) {
        let mut terms = Vec::with_capacity(2 * self.tables.len());
        for (axis, component) in row.iter_mut().enumerate() {
            terms.clear();
            for (matrix, [cosines, sines]) in line.matrices(4).zip(&self.tables) {
                let coefficient = coefficients(matrix)[axis];
                let parts = [(coefficient.re, &cosines[..]), (-coefficient.im, &sines[..])];
                terms.extend(parts.into_iter().filter(|(factor, _)| *factor != 0.0));
            }
            component.resize(self.length.next_multiple_of(RUN), 0.0);
            sum_waves(&terms, component);
            component.truncate(self.length);
        }
    }
}

/// What one Fourier component of a 2 x 2 operator adds to d: the real part of these times its wave.
pub fn coefficients(matrix: &[Complex64]) -> [Complex64; 3] {
    [matrix[1], Complex64::I * matrix[1], 0.5 * (matrix[0] - matrix[3])]
}

/// Writes Σ factor · wave along a row.
#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
fn sum_waves(terms: &[(f64, &[f64])], out: &mut [f64]) {
    for (number, out) in out.as_chunks_mut::<RUN>().0.iter_mut().enumerate() {
        let mut sums = [0.0; RUN];
        for (factor, wave) in terms {
            let wave = &wave.as_chunks::<RUN>().0[number];
            (0..RUN).for_each(|j| sums[j] += factor * wave[j]);
        }
        *out = sums;
    }
}
