//! Calculus on the points −cos(πj/n) of [−1, 1], which is exact to rounding for smooth functions. The points of
//! n are among those of 2n.

use std::f64::consts::PI;

/// Point j of n, ascending.
pub fn node(j: usize, n: usize) -> f64 {
    (PI * (j as f64 - 0.5 * n as f64) / n as f64).sin()
}

/// The Clenshaw–Curtis weight of point j, for an even n.
pub fn weight(j: usize, n: usize) -> f64 {
    let term = |k: usize| {
        let share = if 2 * k == n { 1.0 } else { 2.0 };
        share * (2.0 * PI * (k * j) as f64 / n as f64).cos() / (4 * k * k - 1) as f64
    };
    (1.0 - (1..=n / 2).map(term).sum::<f64>()) * if j.is_multiple_of(n) { 1.0 } else { 2.0 } / n as f64
}

/// The factor on f(other) − f(j) in the derivative at point j.
pub fn slope_factor(j: usize, other: usize, n: usize) -> f64 {
    let barycentric =
        |j: usize| if j.is_multiple_of(2) { 1.0 } else { -1.0 } * if j.is_multiple_of(n) { 0.5 } else { 1.0 };
    if j == other { 0.0 } else { barycentric(other) / barycentric(j) / (node(j, n) - node(other, n)) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_exponential_is_integrated_and_differentiated_to_rounding() {
        let value = |j| node(j, 16).exp();
        assert!(
            ((0..=16).map(|j| weight(j, 16) * value(j)).sum::<f64>() - 2.0 * 1.0_f64.sinh()).abs() < 1e-14
        );
        for j in 0..=16 {
            let slope: f64 =
                (0..=16).map(|other| slope_factor(j, other, 16) * (value(other) - value(j))).sum();
            assert!((slope - value(j)).abs() < 1e-12);
        }
    }
}
