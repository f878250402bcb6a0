//! A smooth step with nearly the narrowest spectrum that its width allows: the integral of Kaiser's window,
//! I₀(β√(1 − t²)) on −1 ≤ t ≤ 1. Past the frequency β, its spectrum has fallen to about exp(−β).

/// The smooth step. It rises from 0 at t = −1 to 1 at t = 1, and step(t) + step(−t) = 1.
pub fn step(t: f64, beta: f64) -> f64 {
    if t.abs() >= 1.0 { 0.5 + 0.5 * t.signum() } else { 0.5 + 0.5 * integral(t, beta) * beta / beta.sinh() }
}

/// The window's integral from 0 to t, by the series I₀ = Σ (β/2)²ⁿ (1 − t²)ⁿ/n!². Its terms have one sign.
fn integral(t: f64, beta: f64) -> f64 {
    // `moment` is the integral of (1 − t²)ⁿ, and `edge` is t (1 − t²)ⁿ.
    let mut sum = t;
    let mut coefficient = 1.0;
    let mut moment = t;
    let mut edge = t;
    for n in (1..).map(f64::from).take_while(|&n| n < beta + 12.0) {
        coefficient *= (0.5 * beta / n).powi(2);
        edge *= 1.0 - t * t;
        moment = (edge + 2.0 * n * moment) / (2.0 * n + 1.0);
        sum += coefficient * moment;
    }
    sum
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_step_meets_its_ends_and_has_the_windows_slope() {
        for beta in [1.0, 8.0, 34.0] {
            // The whole window's integral is 2 sinh(β)/β.
            assert!((integral(1.0, beta) * beta / f64::sinh(beta) - 1.0).abs() < 2e-15);
            assert_eq!([-1.5, -1.0, 0.0, 1.0].map(|t| step(t, beta)), [0.0, 0.0, 0.5, 1.0]);
        }
        // At t = 0.6 and β = 5 the window is I₀(4).
        let slope = (step(0.6 + 1e-5, 5.0) - step(0.6 - 1e-5, 5.0)) / 2e-5;
        assert!((slope - 11.301_921_952_136_33 * 2.5 / f64::sinh(5.0)).abs() < 1e-9);
    }
}
