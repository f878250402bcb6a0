//! Numerical tools that know no physics.

pub mod antisymmetric;
pub mod b_spline;
mod blocked_householder;
mod butterflies;
pub mod chebyshev;
pub mod fft;
pub mod fit;
pub mod fourier;
pub mod grading;
pub mod hermitian;
pub mod householder;
pub mod kaiser;
pub mod lane_fft;
pub mod lanes;
pub mod largest;
pub mod lbfgs;
pub mod line_fft;
pub mod matrices;
pub mod matrix_list;
pub mod minimise;
pub mod modes;
pub mod multistart;
mod packs;
pub mod pages;
pub mod ql;
mod rader;
pub mod real_fourier;
pub mod real_pairs;
pub mod secants;
pub mod selected;
pub mod series;
pub mod simd;
mod small_products;
pub mod sparse;
pub mod threads;
pub mod triangle;
pub mod tridiagonal;
pub mod unitary;
pub mod vectors;
pub mod watched;

use std::f64::consts::TAU;

/// The angle in [−π, π] that is equivalent to `angle`.
#[inline(always)]
pub fn principal(angle: f64) -> f64 {
    angle - TAU * simd::nearest(angle * (1.0 / TAU))
}

/// `index + step` on a ring of `length`.
#[inline]
pub fn around(index: usize, step: i32, length: usize) -> usize {
    let sum = index as i64 + i64::from(step);
    // Most steps stay within the ring, and need no division.
    (if (0..length as i64).contains(&sum) { sum } else { sum.rem_euclid(length as i64) }) as usize
}
