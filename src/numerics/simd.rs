//! Elementary functions without branches or calls, so that loops over them vectorise.
//!
//! They are inlined into kernels marked `#[multiversion]`, which are compiled once per instruction set
//! and chosen at run time. Kernels that the compiler does not vectorise well by itself use `pulp`.

use std::f64::consts::{FRAC_PI_2, FRAC_PI_8, PI};

use num_complex::Complex64;

use super::largest::larger;

/// Independent partial sums in a reduction: two AVX-512 vectors.
pub const LANES: usize = 16;

/// The nearest integer, for |x| < 2⁵¹: adding 1.5·2⁵² leaves no bits for a fraction.
#[inline(always)]
pub fn nearest(x: f64) -> f64 {
    const SHIFT: f64 = 6_755_399_441_055_744.0;
    (x + SHIFT) - SHIFT
}

#[inline(always)]
fn polynomial<const N: usize>(x: f64, coefficients: [f64; N]) -> f64 {
    coefficients[..N - 1].iter().rev().fold(coefficients[N - 1], |sum, coefficient| sum * x + coefficient)
}

/// The first terms of Σ (−x)ⁿ/(2n + odd)!: the cosine of √x, or its sine over √x.
const fn taylor<const N: usize>(odd: usize) -> [f64; N] {
    let mut terms = [1.0; N];
    let mut n = 1;
    while n < N {
        terms[n] = -terms[n - 1] / ((2 * n + odd) * (2 * n + odd - 1)) as f64;
        n += 1;
    }
    terms
}

/// The phase factor exp(i angle), to a few units of 1e-16 times max(1, |angle|).
#[inline(always)]
pub fn cis(angle: f64) -> Complex64 {
    let half_turns = nearest(angle * (1.0 / PI));
    let x = angle - PI * half_turns;
    let sign = if half_turns == 2.0 * nearest(0.5 * half_turns) { 1.0 } else { -1.0 };
    Complex64::new(
        sign * polynomial(x * x, const { taylor::<11>(0) }),
        sign * x * polynomial(x * x, const { taylor::<11>(1) }),
    )
}

/// tan(π/16), below which [`small_arctangent`] holds.
pub const TAN_PI_16: f64 = 0.198_912_367_379_658;

#[inline(always)]
pub fn small_arctangent(t: f64) -> f64 {
    const ARCTANGENT: [f64; 11] = [
        1.,
        -1. / 3.,
        1. / 5.,
        -1. / 7.,
        1. / 9.,
        -1. / 11.,
        1. / 13.,
        -1. / 15.,
        1. / 17.,
        -1. / 19.,
        1. / 21.,
    ];
    t * polynomial(t * t, ARCTANGENT)
}

/// The argument of z, to a few units of 1e-16. The argument of 0 is 0.
#[inline(always)]
pub fn arg(z: Complex64) -> f64 {
    const TAN_PI_8: f64 = 0.414_213_562_373_095_03;
    const TAN_3_PI_16: f64 = 0.668_178_637_919_298_9;

    let x = z.re.abs();
    let y = z.im.abs();
    let (small, large) = if y > x { (x, y) } else { (y, x) };
    // Rotate by the nearest multiple of π/8, which leaves a tangent below 0.2 for the series.
    let (tangent, offset) = if small > TAN_PI_16 * large { (TAN_PI_8, FRAC_PI_8) } else { (0.0, 0.0) };
    let (tangent, offset) =
        if small > TAN_3_PI_16 * large { (1.0, 2.0 * FRAC_PI_8) } else { (tangent, offset) };
    let t = (small - tangent * large) / (large + tangent * small + f64::MIN_POSITIVE);
    let octant = offset + small_arctangent(t);
    let quadrant = if y > x { FRAC_PI_2 - octant } else { octant };
    (if z.re < 0.0 { PI - quadrant } else { quadrant }).copysign(z.im)
}

/// Folds `values` in [`LANES`] interleaved chains, then joins the chains.
#[inline(always)]
fn fold(values: &[f64], step: impl Fn(f64, f64) -> f64, join: impl Fn(f64, f64) -> f64) -> f64 {
    let mut chains = [0.0; LANES];
    let (chunks, rest) = values.as_chunks::<LANES>();
    for chunk in chunks {
        for lane in 0..LANES {
            chains[lane] = step(chains[lane], chunk[lane]);
        }
    }
    rest.iter().fold(chains.into_iter().fold(0.0, join), |total, &value| step(total, value))
}

#[inline(always)]
pub fn sum(values: &[f64]) -> f64 {
    fold(values, |total, x| total + x, |a, b| a + b)
}

#[inline(always)]
pub fn sum_of_squares(values: &[f64]) -> f64 {
    fold(values, |total, x| total + x * x, |a, b| a + b)
}

#[inline(always)]
pub fn largest_magnitude(values: &[f64]) -> f64 {
    fold(values, |most, x| larger(most, x.abs()), larger)
}

#[multiversion::multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
pub fn scale(values: &mut [f64], factor: f64) {
    values.iter_mut().for_each(|value| *value *= factor);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::largest::largest;

    #[test]
    fn a_nan_survives_wherever_it_stands() {
        for place in 0..40 {
            let mut errors = [1.0; 40];
            errors[place] = f64::NAN;
            assert!(largest(errors).is_nan() && largest_magnitude(&errors).is_nan());
            errors[place] = 2.0;
            assert_eq!([largest(errors), largest_magnitude(&errors)], [2.0; 2]);
        }
    }

    #[test]
    fn cis_and_arg_match_the_standard_library() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..100_000 {
            let angle = 40.0 * (random.f64() - 0.5) * random.f64().powi(4);
            let exact = Complex64::cis(angle);
            assert!((cis(angle) - exact).norm() < 6e-16 * angle.abs().max(1.0), "{angle}");
            let z = exact * (0.01 + random.f64());
            assert!((arg(z) - z.arg()).abs() < 6e-16 * z.arg().abs(), "{z}");
        }
        assert_eq!([0.0, -1.0, 1.0].map(|x| arg(x.into())), [0.0, PI, 0.0]);
    }
}
