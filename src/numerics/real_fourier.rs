//! Two-dimensional FFTs of real arrays, which keep half of the spectrum.
//!
//! RealFFT halves the work of a row of even length. Rows of odd length go in pairs, to the same effect. That makes
//! `wannier qwz --mesh 5003` 1.24 times as fast as it is with RealFFT for all rows.

use std::sync::{LazyLock, Mutex, PoisonError};

use ndarray::{Array2, ArrayViewMut2, Axis, s};
use num_complex::Complex64;
use realfft::RealFftPlanner;

use super::fft::{Forward, Inverse};
use super::fourier::{grain, transform_columns};
use super::line_fft::{FftScratch, LineFft};
use super::pages::{aligned, flat_mut, zeros};
use super::real_pairs::{join_spectra, pack, unpack};
use super::threads;

static REAL_PLANS: LazyLock<Mutex<RealFftPlanner<f64>>> = LazyLock::new(Mutex::default);

/// The spectra of real rows, at the frequencies 0 … length/2. The inverse transform works in their own memory.
pub struct HalfSpectra {
    /// The spectra, with real and imaginary parts in turn.
    parts: Array2<f64>,
    length: usize,
}

impl HalfSpectra {
    pub fn zeros([rows, length]: [usize; 2]) -> Self {
        Self { parts: zeros([rows, 2 * (length / 2 + 1)]), length }
    }

    /// The forward transform of the rows that `fill(i, row)` makes on demand.
    pub fn of_rows(size: [usize; 2], fill: impl Fn(usize, &mut [f64]) + Sync) -> Self {
        let mut spectra = Self::zeros(size);
        write_real_rows(spectra.waves(), size[1], fill);
        spectra
    }

    pub fn waves(&mut self) -> ArrayViewMut2<'_, Complex64> {
        let shape = [self.parts.nrows(), self.length / 2 + 1];
        let waves = bytemuck::cast_slice_mut(flat_mut(self.parts.view_mut()));
        ArrayViewMut2::from_shape(shape, waves).expect("two parts make a wave")
    }

    /// The rows, times their length. Each is contiguous, but the array as a whole is not.
    pub fn into_rows(mut self) -> Array2<f64> {
        let invert = if self.length % 2 == 1 { invert_odd_rows } else { invert_even_rows };
        invert(&mut self.parts, self.length);
        self.parts.slice_move(s![.., ..self.length])
    }
}

fn invert_even_rows(parts: &mut Array2<f64>, length: usize) {
    let fft = REAL_PLANS.lock().unwrap_or_else(PoisonError::into_inner).plan_fft_inverse(length);
    let workspace = || (fft.make_input_vec(), fft.make_scratch_vec());
    threads::map_with(parts.outer_iter_mut(), 1, workspace, |(waves, scratch), row| {
        let row = flat_mut(row);
        waves.copy_from_slice(bytemuck::cast_slice(row));
        // Rounding leaves imaginary parts on the frequencies that are their own negatives.
        for own_negative in [0, length / 2] {
            waves[own_negative].im = 0.0;
        }
        fft.process_with_scratch(waves, &mut row[..length], scratch)
            .expect("the row is a real one's spectrum");
    });
}

fn invert_odd_rows(parts: &mut Array2<f64>, length: usize) {
    let fft = LineFft::new(length, Inverse);
    let stride = parts.ncols();
    let together = 2 * fft.lines_at_once();
    let blocks = parts.axis_chunks_iter_mut(Axis(0), together);
    threads::map_with(
        blocks,
        grain(together * length),
        <(Vec<Complex64>, FftScratch)>::default,
        |(lines, scratch), block| {
            let lines = aligned(lines, block.nrows().div_ceil(2) * length);
            let rows = flat_mut(block);
            for (line, pair) in lines.chunks_mut(length).zip(rows.chunks(2 * stride)) {
                // An odd last row is paired with itself.
                let [first, second] =
                    [&pair[..stride], &pair[pair.len() - stride..]].map(bytemuck::cast_slice);
                join_spectra(first, second, line);
            }
            fft.run(lines, scratch);
            for (line, pair) in lines.chunks(length).zip(rows.chunks_mut(2 * stride)) {
                let (first, second) = pair.split_at_mut(stride);
                first.iter_mut().zip(line).for_each(|(out, both)| *out = both.re);
                second.iter_mut().zip(line).for_each(|(out, both)| *out = both.im);
            }
        },
    );
}

fn write_odd_rows(
    mut spectra: ArrayViewMut2<Complex64>,
    length: usize,
    fill: impl Fn(usize, &mut [f64]) + Sync,
) {
    let fft = LineFft::new(length, Forward);
    let stride = spectra.ncols();
    let together = 2 * fft.lines_at_once();
    let blocks = spectra.axis_chunks_iter_mut(Axis(0), together).enumerate();
    let workspace = || ([(); 2].map(|()| vec![0.0; length]), Vec::new(), FftScratch::default());
    threads::map_with(
        blocks,
        grain(together * length),
        workspace,
        |([first, second], lines, scratch), (number, block)| {
            let rows = number * together..number * together + block.nrows();
            let lines = aligned(lines, rows.len().div_ceil(2) * length);
            for (i, line) in rows.clone().step_by(2).zip(lines.chunks_mut(length)) {
                fill(i, first);
                fill((i + 1).min(rows.end - 1), second);
                pack(first, second, line);
            }
            fft.run(lines, scratch);
            for (line, pair) in lines.chunks(length).zip(flat_mut(block).chunks_mut(2 * stride)) {
                match pair.split_at_mut(stride) {
                    (last, []) => unpack(line, last, &mut vec![Complex64::ZERO; stride]),
                    (first, second) => unpack(line, first, second),
                }
            }
        },
    );
}

fn write_real_rows(
    mut spectra: ArrayViewMut2<Complex64>,
    length: usize,
    fill: impl Fn(usize, &mut [f64]) + Sync,
) {
    if length % 2 == 1 {
        return write_odd_rows(spectra, length, fill);
    }
    let fft = REAL_PLANS.lock().unwrap_or_else(PoisonError::into_inner).plan_fft_forward(length);
    let rows = spectra.outer_iter_mut().enumerate();
    threads::map_with(
        rows,
        1,
        || (fft.make_input_vec(), fft.make_scratch_vec()),
        |(row, scratch), (i, out)| {
            fill(i, row);
            fft.process_with_scratch(row, flat_mut(out), scratch).expect("the plan made the buffers");
        },
    );
}

/// The forward transform of a real array along both axes. Half of the second axis is kept.
pub fn real_transform(
    [rows, length]: [usize; 2],
    fill: impl Fn(usize, &mut [f64]) + Sync,
) -> Array2<Complex64> {
    let mut spectrum = zeros([rows, length / 2 + 1]);
    write_real_rows(spectrum.view_mut(), length, fill);
    transform_columns(spectrum.view_mut(), Forward);
    spectrum
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::fft::root;
    use crate::numerics::fourier::transform;
    use crate::numerics::pages::flat;

    #[test]
    fn transforms_match_the_defining_sum_on_odd_and_even_sizes() {
        for (rows, length, tolerance) in [
            (7, 19, 1e-13),
            (12, 10, 1e-13),
            (1, 1, 1e-15),
            (26, 9, 2.3e-13),
            (3, 87, 2.6e-13),
            (156, 2, 3.1e-13),
            (19, 67, 1.3e-12),
        ] {
            let mut random = fastrand::Rng::with_seed(2);
            let values = Array2::from_shape_simple_fn([rows, length], || random.f64());
            let half = real_transform([rows, length], |i, row| row.copy_from_slice(flat(values.row(i))));
            let mut whole = values.mapv(Complex64::from);
            transform(&mut whole, Forward);
            for ((m, n), value) in half.indexed_iter() {
                let wave =
                    |i: usize, j: usize| (root((m * i) as i64, rows) * root((n * j) as i64, length)).conj();
                let exact: Complex64 = values.indexed_iter().map(|((i, j), x)| x * wave(i, j)).sum();
                assert!((value - exact).norm().max((whole[[m, n]] - exact).norm()) < tolerance);
            }
            let mut spectra = HalfSpectra::zeros([rows, length]);
            spectra.waves().assign(&half);
            transform_columns(spectra.waves(), Inverse);
            let back = spectra.into_rows() / values.len() as f64;
            assert!((back - values).iter().all(|error| error.abs() < 1e-14));
        }
    }
}
