//! The Fourier series f(s) = Re Σ c_n exp(−2πi n·s) of a real periodic function of two variables.

use std::f64::consts::TAU;

use ndarray::{Array2, s};
use num_complex::Complex64;

use super::fft::{Forward, Inverse, fast_length};
use super::largest::larger;
use super::pages::{flat, zeros};
use super::real_fourier::{HalfSpectra, real_transform};
use super::threads;
use super::{around, fourier};
use crate::vector::Reduced;

#[derive(Debug, Clone)]
pub struct Series {
    /// The coefficients c_n for n1 = −reach … reach and n2 = 0 … reach. Those with n2 > 0 are doubled to stand for −n too.
    coefficients: Array2<Complex64>,
}

/// The waves exp(−2πi n s) for `count` values of n, from `first` on.
fn waves(s: f64, first: i32, count: usize) -> impl Iterator<Item = Complex64> {
    (first..).take(count).map(move |n| Complex64::cis(-TAU * (s - s.round()) * f64::from(n)))
}

impl Series {
    /// The series through the values at (i/N1, j/N2). Components below `noise` are dropped, so that a flat function is
    /// exactly flat.
    pub fn of_samples(samples: &Array2<f64>, noise: f64) -> Self {
        let (rows, columns) = samples.dim();
        let spectrum = real_transform([rows, columns], |i, row| row.copy_from_slice(flat(samples.row(i))));
        let reach = [rows, columns].map(|points| (points - 1) / 2);
        let mut coefficients: Array2<Complex64> = zeros([2 * reach[0] + 1, reach[1] + 1]);
        threads::each_entry(coefficients.view_mut(), |(row, column), coefficient| {
            let component =
                spectrum[[around(row, -(reach[0] as i32), rows), column]].conj() / samples.len() as f64;
            if component.l1_norm() > noise {
                *coefficient = component * if column > 0 { 2.0 } else { 1.0 };
            }
        });
        let series = Self { coefficients };
        let needed = series.terms().fold([0, 0], |most, (n, _)| [0, 1].map(|a| most[a].max(n[a].abs())));
        series.truncated(needed.map(|reach| reach as usize))
    }

    /// The largest |n1| and n2.
    pub fn reach(&self) -> [usize; 2] {
        [self.coefficients.nrows() / 2, self.coefficients.ncols() - 1]
    }

    /// This series without the terms beyond `reach`.
    pub fn truncated(&self, reach: [usize; 2]) -> Self {
        let [middle, last] = self.reach();
        let [r1, r2] = [reach[0].min(middle), reach[1].min(last)];
        Self { coefficients: self.coefficients.slice(s![middle - r1..=middle + r1, ..=r2]).to_owned() }
    }

    /// This series with each term times `factor(n)`.
    pub fn filtered(&self, factor: impl Fn([i32; 2]) -> Complex64 + Sync) -> Self {
        let middle = self.reach()[0] as i32;
        let term = |(row, column), &c: &Complex64| {
            if c == Complex64::ZERO { c } else { c * factor([row as i32 - middle, column as i32]) }
        };
        let mut coefficients = self.coefficients.clone();
        threads::each_entry(coefficients.view_mut(), |index, coefficient| {
            *coefficient = term(index, coefficient)
        });
        Self { coefficients }
    }

    /// The n and their coefficients, where those are not zero.
    pub fn terms(&self) -> impl Iterator<Item = ([i32; 2], Complex64)> {
        let middle = self.reach()[0] as i32;
        let terms = self.coefficients.outer_iter().zip(-middle..).flat_map(|(row, n1)| {
            flat(row).iter().zip(0..).map(move |(&coefficient, n2)| ([n1, n2], coefficient))
        });
        terms.filter(|(_, coefficient)| *coefficient != Complex64::ZERO)
    }

    /// The largest difference of two functions, on a mesh that resolves both.
    pub fn distance(&self, other: &Self) -> f64 {
        let size = [0, 1].map(|axis| fast_length(2 * self.reach()[axis].max(other.reach()[axis]) + 1));
        let mut halves = HalfSpectra::zeros(size);
        let mut waves = halves.waves();
        for ([n1, n2], coefficient) in self.terms().chain(other.terms().map(|(n, c)| (n, -c))) {
            waves[[around(0, n1, size[0]), n2 as usize]] += coefficient * if n2 > 0 { 0.5 } else { 1.0 };
        }
        fourier::transform_columns(waves, Inverse);
        halves.into_rows().fold(0.0, |most, difference| larger(most, difference.abs()))
    }

    /// The series' moments at a point. Entry `[p][q]` is Σ n1^p n2^q c_n exp(−2πi n·s), from which the derivatives follow.
    pub fn moments(&self, [s1, s2]: [f64; 2]) -> [[Complex64; 3]; 3] {
        let first = -(self.reach()[0] as i32);
        let (rows, columns) = self.coefficients.dim();
        let columns: Vec<Complex64> = waves(s2, 0, columns).collect();
        let mut moments = [[Complex64::ZERO; 3]; 3];
        for ((row, n1), mut factor) in self.coefficients.outer_iter().zip(first..).zip(waves(s1, first, rows))
        {
            let mut sums = [Complex64::ZERO; 3];
            for ((coefficient, column), n2) in flat(row).iter().zip(&columns).zip(0..) {
                let term = coefficient * column;
                let n2 = f64::from(n2);
                sums = [sums[0] + term, sums[1] + term * n2, sums[2] + term * (n2 * n2)];
            }
            for moment in &mut moments {
                *moment = [0, 1, 2].map(|q| moment[q] + factor * sums[q]);
                factor *= f64::from(n1);
            }
        }
        moments
    }

    /// The values at s_a = origin_a + i `basis[a][0]`/N1 + j `basis[a][1]`/N2. Folding the terms onto the mesh makes one FFT exact.
    pub fn on_mesh(&self, basis: [[i32; 2]; 2], size: [usize; 2], origin: Reduced) -> Array2<f64> {
        let mut folded = Array2::zeros(size);
        for (n, coefficient) in self.terms() {
            let index = [0, 1].map(|a| around(0, n[0] * basis[0][a] + n[1] * basis[1][a], size[a]));
            folded[index] += coefficient * Complex64::cis(-origin.phase(Reduced::of_cell(n)));
        }
        fourier::transform(&mut folded, Forward);
        folded.mapv(|value: Complex64| value.re)
    }

    /// The values at any points. Points with the same s1 share the sum over n1.
    pub fn at_points(&self, points: &[[f64; 2]]) -> Vec<f64> {
        let mut order: Vec<usize> = (0..points.len()).collect();
        order.sort_by(|&a, &b| points[a][0].total_cmp(&points[b][0]));
        let on_a_line = |line: &[usize]| -> Vec<f64> {
            let mut sums = ndarray::Array1::<Complex64>::zeros(self.coefficients.ncols());
            let waves = waves(points[line[0]][0], -(self.reach()[0] as i32), self.coefficients.nrows());
            self.coefficients.outer_iter().zip(waves).for_each(|(row, wave)| sums.scaled_add(wave, &row));
            let horner = |wave: Complex64| {
                flat(sums.view()).iter().rfold(Complex64::ZERO, |sum, term| sum * wave + term).re
            };
            line.iter().map(|&point| horner(Complex64::cis(-TAU * points[point][1]))).collect()
        };
        let lines: Vec<&[usize]> = order.chunk_by(|&a, &b| points[a][0] == points[b][0]).collect();
        let sorted = threads::map(lines, on_a_line).concat();
        let mut values = vec![0.0; points.len()];
        order.into_iter().zip(sorted).for_each(|(point, value)| values[point] = value);
        values
    }
}
