//! One-dimensional FFTs. Forward is Σ f exp(−i…); nothing is normalised.

use std::f64::consts::TAU;
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use num_complex::Complex64;
pub use rustfft::FftDirection::{self, Forward, Inverse};
use rustfft::FftPlanner;

use super::pages::aligned;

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

/// The powers g⁰ … gᵖ⁻² of a primitive root of an odd `prime` p, which run through 1 … p − 1.
pub fn primitive_powers(prime: usize) -> Option<Vec<usize>> {
    let powers_of = |base: usize| -> Vec<usize> {
        std::iter::successors(Some(1), |power| Some(power * base % prime).filter(|&next| next > 1)).collect()
    };
    (2..prime).map(powers_of).find(|powers| powers.len() == prime - 1)
}

/// The root of unity exp(2πi n/length), with n reduced exactly first.
pub fn root(n: i64, length: usize) -> Complex64 {
    let n = frequency(n.rem_euclid(length as i64) as usize, length);
    Complex64::cis(TAU * f64::from(n) / length as f64)
}

/// The roots of unity exp(2πi n/length) for each n, or their conjugates for a forward transform.
pub fn roots(length: usize, direction: FftDirection) -> Vec<Complex64> {
    (0..length as i64).map(|n| root(if direction == Forward { -n } else { n }, length)).collect()
}
