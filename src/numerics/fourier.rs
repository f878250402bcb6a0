//! Two-dimensional FFTs on all cores. Forward is Σ f exp(−i…); nothing is normalised.

use std::collections::HashMap;
use std::f64::consts::TAU;
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use ndarray::parallel::prelude::*;
use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, Zip, s};
use num_complex::Complex64;
use realfft::RealFftPlanner;
pub use rustfft::FftDirection::{self, Forward, Inverse};
use rustfft::FftPlanner;

use super::lane_fft::{LaneFft, columns_in_lanes, rows_in_lanes};
use super::lanes::WIDTH;
use super::pages::{flat, flat_mut, zeros};

static COMPLEX_PLANS: LazyLock<Mutex<FftPlanner<f64>>> = LazyLock::new(|| Mutex::new(FftPlanner::new()));
type LanePlans = HashMap<(usize, bool), Option<Arc<LaneFft>>>;
static LANE_PLANS: LazyLock<Mutex<LanePlans>> = LazyLock::new(Mutex::default);
static REAL_PLANS: LazyLock<Mutex<RealFftPlanner<f64>>> = LazyLock::new(Mutex::default);

/// A one-dimensional complex FFT of any length.
pub struct Fft(Arc<dyn rustfft::Fft<f64>>);

impl Fft {
    pub fn new(length: usize, direction: FftDirection) -> Self {
        Self(COMPLEX_PLANS.lock().unwrap_or_else(PoisonError::into_inner).plan_fft(length, direction))
    }

    /// Transforms each run of the plan's length in `values`. `scratch` grows to what is needed.
    pub fn run(&self, values: &mut [Complex64], scratch: &mut Vec<Complex64>) {
        scratch.resize(scratch.len().max(self.0.get_inplace_scratch_len()), Complex64::ZERO);
        self.0.process_with_scratch(values, scratch);
    }
}

/// The shortest even length, not below `least`, whose only factors are 2, 3 and 5.
pub fn fast_length(least: usize) -> usize {
    let without = |mut n: usize, factor: usize| {
        while n.is_multiple_of(factor) {
            n /= factor;
        }
        n
    };
    let mut half = least.div_ceil(2).max(1);
    while [2, 3, 5].into_iter().fold(half, without) > 1 {
        half += 1;
    }
    2 * half
}

/// The signed frequency of an index: 0, 1, …, then the negative ones.
pub fn frequency(index: usize, length: usize) -> i32 {
    if 2 * index < length { index as i32 } else { index as i32 - length as i32 }
}

/// exp(2πi n/length), with n reduced exactly first.
pub fn root(n: i64, length: usize) -> Complex64 {
    let n = frequency(n.rem_euclid(length as i64) as usize, length);
    Complex64::cis(TAU * f64::from(n) / length as f64)
}

/// exp(2πi n/length) for each n, or their conjugates for a forward transform.
pub fn roots(length: usize, direction: FftDirection) -> Vec<Complex64> {
    (0..length as i64).map(|n| root(if direction == Forward { -n } else { n }, length)).collect()
}

fn lane_plan(length: usize, direction: FftDirection) -> Option<Arc<LaneFft>> {
    let mut plans = LANE_PLANS.lock().unwrap_or_else(PoisonError::into_inner);
    plans
        .entry((length, direction == Forward))
        .or_insert_with(|| LaneFft::new(length, direction).map(Arc::new))
        .clone()
}

/// Transforms the rows, in groups of `group`. `fill(i, rows, scratch)` prepares group i while it is in cache.
pub fn transform_rows(
    mut array: ArrayViewMut2<Complex64>,
    group: usize,
    direction: FftDirection,
    fill: impl Fn(usize, &mut [Complex64], &mut Vec<Complex64>) + Sync,
) {
    let (length, lanes) = (array.ncols(), lane_plan(array.ncols(), direction));
    let (fft, together) = (Fft::new(length, direction), if lanes.is_some() { WIDTH } else { 1 });
    let chunks = array.axis_chunks_iter_mut(Axis(0), group * together).into_par_iter().enumerate();
    chunks.for_each_init(<(Vec<_>, Vec<_>)>::default, |(scratch, room), (number, mut chunk)| {
        for (offset, rows) in flat_mut(chunk.view_mut()).chunks_mut(group * length).enumerate() {
            fill(number * together + offset, rows, scratch);
        }
        match &lanes {
            Some(plan) => flat_mut(chunk)
                .chunks_mut(WIDTH * length)
                .for_each(|rows| rows_in_lanes(plan, rows, length, room)),
            None => fft.run(flat_mut(chunk), scratch),
        }
    });
}

/// Columns copied out of a row-major array, so that each is contiguous and in cache.
#[derive(Default)]
pub struct ColumnBlock {
    values: Vec<Complex64>,
    length: usize,
}

impl ColumnBlock {
    /// Columns in a block: each row then gives whole cache lines.
    pub const WIDTH: usize = 8;
    /// Keeps columns whose length is a power of two out of each other's cache sets.
    const PADDING: usize = 4;

    /// Copies the columns in, and pads each with zeros to `length`.
    pub fn gather(&mut self, block: ArrayView2<Complex64>, length: usize) {
        let stride = length + Self::PADDING;
        self.length = length;
        self.values.resize(stride * block.ncols(), Complex64::ZERO);
        for (i, row) in block.rows().into_iter().enumerate() {
            for (column, &value) in flat(row).iter().enumerate() {
                self.values[column * stride + i] = value;
            }
        }
        self.columns().for_each(|column| column[block.nrows()..].fill(Complex64::ZERO));
    }

    pub fn columns(&mut self) -> impl Iterator<Item = &mut [Complex64]> {
        let length = self.length;
        self.values.chunks_exact_mut(length + Self::PADDING).map(move |column| &mut column[..length])
    }

    fn scatter(&self, mut block: ArrayViewMut2<Complex64>) {
        for (i, row) in block.rows_mut().into_iter().enumerate() {
            for (column, value) in flat_mut(row).iter_mut().enumerate() {
                *value = self.values[column * (self.length + Self::PADDING) + i];
            }
        }
    }
}

/// Calls `work(index, column, scratch)` on a contiguous copy of every column, and stores the result.
pub fn map_columns(
    mut array: ArrayViewMut2<Complex64>,
    work: impl Fn(usize, &mut [Complex64], &mut Vec<Complex64>) + Sync,
) {
    let blocks = array.axis_chunks_iter_mut(Axis(1), ColumnBlock::WIDTH).into_par_iter().enumerate();
    blocks.for_each_init(<(ColumnBlock, Vec<Complex64>)>::default, |(copy, scratch), (number, block)| {
        copy.gather(block.view(), block.nrows());
        for (offset, column) in copy.columns().enumerate() {
            work(number * ColumnBlock::WIDTH + offset, column, scratch);
        }
        copy.scatter(block);
    });
}

pub fn transform_columns(mut array: ArrayViewMut2<Complex64>, direction: FftDirection) {
    if let Some(plan) = lane_plan(array.nrows(), direction) {
        let blocks = array.axis_chunks_iter_mut(Axis(1), WIDTH).into_par_iter();
        return blocks.for_each_init(Vec::new, |room, block| columns_in_lanes(&plan, block, room));
    }
    let fft = Fft::new(array.nrows(), direction);
    map_columns(array, |_, column, scratch| fft.run(column, scratch));
}

/// The complex transform along both axes, in place.
pub fn transform(array: &mut Array2<Complex64>, direction: FftDirection) {
    transform_rows(array.view_mut(), 1, direction, |_, _, _| {});
    transform_columns(array.view_mut(), direction);
}

/// The forward transform of real rows, which `fill(i, row)` makes on demand: frequencies 0 … length/2.
pub fn real_rows([rows, length]: [usize; 2], fill: impl Fn(usize, &mut [f64]) + Sync) -> Array2<Complex64> {
    let fft = REAL_PLANS.lock().unwrap_or_else(PoisonError::into_inner).plan_fft_forward(length);
    let mut spectrum = zeros([rows, length / 2 + 1]);
    spectrum.outer_iter_mut().into_par_iter().enumerate().for_each_init(
        || (fft.make_input_vec(), fft.make_scratch_vec()),
        |(row, scratch), (i, out)| {
            fill(i, row);
            fft.process_with_scratch(row, flat_mut(out), scratch).expect("the plan made the buffers");
        },
    );
    spectrum
}

/// The forward transform of a real array along both axes. Half of the second axis is kept.
pub fn real_transform(size: [usize; 2], fill: impl Fn(usize, &mut [f64]) + Sync) -> Array2<Complex64> {
    let mut spectrum = real_rows(size, fill);
    transform_columns(spectrum.view_mut(), Forward);
    spectrum
}

/// The inverse of [`real_rows`], times `length`.
pub fn inverse_real_rows(mut spectrum: Array2<Complex64>, length: usize) -> Array2<f64> {
    let fft = REAL_PLANS.lock().unwrap_or_else(PoisonError::into_inner).plan_fft_inverse(length);
    // Rounding leaves imaginary parts on the frequencies that are their own negatives.
    for own_negative in [0, if length.is_multiple_of(2) { length / 2 } else { 0 }] {
        spectrum.slice_mut(s![.., own_negative]).map_inplace(|value| value.im = 0.0);
    }
    let mut values: Array2<f64> = zeros([spectrum.nrows(), length]);
    Zip::from(spectrum.rows_mut()).and(values.rows_mut()).into_par_iter().for_each_init(
        || fft.make_scratch_vec(),
        |scratch, (row, out)| {
            fft.process_with_scratch(flat_mut(row), flat_mut(out), scratch)
                .expect("the row is a real one's spectrum");
        },
    );
    values
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn transforms_match_the_defining_sum_on_odd_and_even_sizes() {
        for (rows, length, tolerance) in [
            (7, 19, 1e-13),
            (12, 10, 1e-13),
            (1, 1, 1e-15),
            (26, 9, 2.3e-13),
            (3, 87, 2.6e-13),
            (156, 2, 3.1e-13),
        ] {
            let mut random = fastrand::Rng::with_seed(2);
            let values = Array2::from_shape_simple_fn([rows, length], || random.f64());
            let mut half = real_transform([rows, length], |i, row| row.copy_from_slice(flat(values.row(i))));
            let mut whole = values.mapv(Complex64::from);
            transform(&mut whole, Forward);
            for ((m, n), value) in half.indexed_iter() {
                let wave =
                    |i: usize, j: usize| (root((m * i) as i64, rows) * root((n * j) as i64, length)).conj();
                let exact: Complex64 = values.indexed_iter().map(|((i, j), x)| x * wave(i, j)).sum();
                assert!((value - exact).norm().max((whole[[m, n]] - exact).norm()) < tolerance);
            }
            transform_columns(half.view_mut(), Inverse);
            let back = inverse_real_rows(half, length) / values.len() as f64;
            assert!((back - values).iter().all(|error| error.abs() < 1e-14));
        }
    }
}
