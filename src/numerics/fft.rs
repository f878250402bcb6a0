//! One-dimensional FFTs. Forward is Σ f exp(−i…); nothing is normalised.

use std::f64::consts::TAU;
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use num_complex::Complex64;
pub use rustfft::FftDirection::{self, Forward, Inverse};
use rustfft::FftPlanner;

use super::lane_fft::LaneFft;
use super::pages::aligned;
use super::transpose::{LINES, copy_slots, to_lines, to_slots};

static PLANS: LazyLock<Mutex<FftPlanner<f64>>> = LazyLock::new(|| Mutex::new(FftPlanner::new()));

/// A complex FFT of any length. Its `scratch` grows to what is needed.
pub struct Fft(Arc<dyn rustfft::Fft<f64>>);

impl Fft {
    pub fn new(length: usize, direction: FftDirection) -> Self {
        Self(PLANS.lock().unwrap_or_else(PoisonError::into_inner).plan_fft(length, direction))
    }

    /// Transforms each run of the plan's length in `values`.
    pub fn run(&self, values: &mut [Complex64], scratch: &mut Vec<Complex64>) {
        self.0.process_with_scratch(values, aligned(scratch, self.0.get_inplace_scratch_len()));
    }

    /// Leaves the input as it is, so that its padding need not be cleared again.
    pub fn run_from(&self, input: &[Complex64], output: &mut [Complex64], scratch: &mut Vec<Complex64>) {
        self.0.process_immutable_with_scratch(
            input,
            output,
            aligned(scratch, self.0.get_immutable_scratch_len()),
        );
    }
}

/// The quickest way to transform many lines of one length.
pub struct LineFft {
    pub length: usize,
    way: Way,
}

enum Way {
    OneByOne(Fft),
    InLanes(LaneFft),
}

impl LineFft {
    pub fn new(length: usize, direction: FftDirection) -> Self {
        let lanes = LaneFft::new(length, direction);
        Self { length, way: lanes.map_or_else(|| Way::OneByOne(Fft::new(length, direction)), Way::InLanes) }
    }

    /// Transforms the line at the start of each `stride` of `lines`.
    pub fn run(&self, lines: &mut [Complex64], stride: usize, scratch: &mut Vec<Complex64>) {
        match &self.way {
            Way::OneByOne(fft) => {
                lines.chunks_mut(stride).for_each(|line| fft.run(&mut line[..self.length], scratch))
            }
            Way::InLanes(fft) => {
                for lines in lines.chunks_mut(LINES * stride) {
                    let (slots, count) = (fft.run(lines, stride, scratch), lines.len().div_ceil(stride));
                    to_lines(slots.iter().map(|slot| &slot[..count]), lines, stride);
                }
            }
        }
    }

    /// Writes entry j of the transforms of at most [`LINES`] lines to slot j. It may spoil the lines.
    pub fn run_to_slots<'a>(
        &self,
        lines: &mut [Complex64],
        stride: usize,
        out: impl Iterator<Item = &'a mut [Complex64]>,
        scratch: &mut Vec<Complex64>,
    ) {
        if let Way::InLanes(fft) = &self.way {
            copy_slots(fft.run(lines, stride, scratch), out);
        } else {
            self.run(lines, stride, scratch);
            to_slots(lines, stride, out);
        }
    }
}

/// The rough time of a transform whose length is a [`fast_length`]. Each factor costs each point a pass, or part of one.
pub fn nanoseconds(length: usize) -> f64 {
    let powers = |factor: usize| (1..).take_while(|&n| length.is_multiple_of(factor.pow(n))).count() as f64;
    length as f64 * (0.16 * powers(2) + 0.3 * powers(3) + 0.7 * powers(5))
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::transpose::padded;

    #[test]
    fn lines_match_the_defining_sum_either_way_and_in_blocks_that_are_not_full() {
        let (mut random, mut scratch, mut in_lanes) = (fastrand::Rng::with_seed(3), Vec::new(), 0);
        for length in (1..=64).chain([87, 169, 366, 399, 403]) {
            let (count, stride) = (random.usize(1..=LINES), padded(length));
            let direction = if random.bool() { Forward } else { Inverse };
            let (fft, roots) = (LineFft::new(length, direction), roots(length, direction));
            in_lanes += usize::from(matches!(fft.way, Way::InLanes(_)));
            let given: Vec<Complex64> =
                (0..(LINES + count) * stride).map(|_| Complex64::new(random.f64(), random.f64())).collect();
            let (mut lines, mut slots) = (given.clone(), vec![Complex64::ZERO; length * count]);
            fft.run_to_slots(
                &mut given.clone()[..count * stride],
                stride,
                slots.chunks_mut(count),
                &mut scratch,
            );
            fft.run(&mut lines, stride, &mut scratch);
            for (line, (given, found)) in given.chunks(stride).zip(lines.chunks(stride)).enumerate() {
                for m in 0..length {
                    let exact: Complex64 = (0..length).map(|j| given[j] * roots[m * j % length]).sum();
                    // The sums grow as the length, and each is rounded a few times.
                    assert!((found[m] - exact).norm() < 2e-15 * length as f64, "entry {m} of {length}");
                    assert!(line >= count || slots[m * count + line] == found[m]);
                }
                assert_eq!(found[length..], given[length..]);
            }
        }
        assert!((20..50).contains(&in_lanes), "both ways must be tried, but {in_lanes} were in lanes");
    }
}
