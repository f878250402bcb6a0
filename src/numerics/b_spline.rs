//! Cardinal B-splines of an even order p, as in the smooth particle mesh Ewald method (Essmann et al., J. Chem. Phys. 103,
//! 8577 (1995)).
//!
//! Spreading a point on nodes with a B-spline multiplies its wave exp(iθx) by sinc(θ/2)ᵖ, and adds aliases that are
//! (θ/(2π − θ))ᵖ of that. A function of the difference of two such points is blurred twice, which [`Sharpening`] undoes.

use multiversion::multiversion;

/// The B-spline that is centred on 0, at `x`. De Boor's recursion adds only positive terms.
pub fn b_spline(order: usize, x: f64) -> f64 {
    let from_start = x + 0.5 * order as f64;
    let fraction = from_start - from_start.floor();
    // Entry j is the value at j + fraction from the start, for one order after the other.
    let mut values = vec![0.0; order];
    values[0] = 1.0;
    for degree in 1..order {
        for j in (0..=degree).rev() {
            let t = j as f64 + fraction;
            let before = if j > 0 { values[j - 1] } else { 0.0 };
            values[j] = (t * values[j] + ((degree + 1) as f64 - t) * before) / degree as f64;
        }
    }
    if (0.0..order as f64).contains(&from_start) { values[from_start as usize] } else { 0.0 }
}

/// The filter sinc(θ/2)⁻²ᵖ, as a series in s² = sin²(θ/2). On samples s² is −¼ of the second difference, so the filter has
/// a finite reach, and its rounding is that of differences.
pub struct Sharpening {
    /// The series coefficients of (arcsin(s)/s)²ᵖ.
    coefficients: Vec<f64>,
}

impl Sharpening {
    pub fn new(order: usize) -> Self {
        let mut arcsine = vec![1.0];
        for m in 1..=Self::reach(order) {
            let odd = (2 * m - 1) as f64;
            arcsine.push(arcsine[m - 1] * odd * odd / ((odd + 1.0) * (odd + 2.0)));
        }
        let mut coefficients = arcsine.clone();
        for _ in 1..2 * order {
            let product = |m: usize| (0..=m).map(|n| coefficients[n] * arcsine[m - n]).sum();
            coefficients = (0..arcsine.len()).map(product).collect();
        }
        Self { coefficients }
    }

    /// The samples that the filter takes on either side. With this many terms, the rest of the series is about as small as
    /// the aliases.
    pub fn reach(order: usize) -> usize {
        2 * order
    }

    /// Filters the `samples`, which loses a reach of them at either end.
    pub fn of(&self, samples: &[f64]) -> Vec<f64> {
        let mut sum = vec![0.0; samples.len() + 2];
        let mut next = Vec::with_capacity(samples.len());
        for (lost, &coefficient) in self.coefficients.iter().rev().enumerate() {
            next.resize(sum.len() - 2, 0.0);
            horner_step(coefficient, &samples[lost..], &sum, &mut next);
            std::mem::swap(&mut sum, &mut next);
        }
        sum
    }
}

/// One step of Horner's scheme: next = coefficient · samples + s² sum.
#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
fn horner_step(coefficient: f64, samples: &[f64], sum: &[f64], next: &mut [f64]) {
    for ((next, sample), around) in next.iter_mut().zip(samples).zip(sum.windows(3)) {
        *next = coefficient * sample + 0.25 * ((around[1] - around[0]) + (around[1] - around[2]));
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;
    use num_complex::Complex64;

    use super::*;

    #[test]
    fn a_spread_point_has_the_wave_of_the_point_times_sinc_to_the_order() {
        let theta = 0.3_f64;
        for (order, x) in [(4, 0.0), (6, 0.37), (10, -2.5), (12, 0.999)] {
            let nodes = (-20..20).map(f64::from);
            let wave: Complex64 =
                nodes.map(|n| b_spline(order, x - n) * Complex64::cis(theta * (n - x))).sum();
            let blur = ((theta / 2.0).sin() / (theta / 2.0)).powi(order as i32);
            let aliases = 2.0 * (theta / (std::f64::consts::TAU - theta)).powi(order as i32);
            assert!((wave - blur).norm() < aliases + 1e-15, "order {order}");
        }
    }

    #[test]
    fn sharpening_divides_a_long_wave_by_the_square_of_the_blur() {
        let theta = 0.2_f64;
        for order in [4, 8, 12] {
            let samples: Vec<f64> = (0..70).map(|n| (theta * f64::from(n)).cos()).collect();
            let blur = ((theta / 2.0).sin() / (theta / 2.0)).powi(order as i32);
            let reach = Sharpening::reach(order);
            let expected: Vec<f64> =
                samples[reach..70 - reach].iter().map(|wave| wave / (blur * blur)).collect();
            assert_relative_eq!(Sharpening::new(order).of(&samples)[..], expected[..], epsilon = 1e-11);
        }
    }
}
