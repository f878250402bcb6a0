//! Sums of the long interactions over the images of a torus, by Ewald's method.

use std::f64::consts::{LN_2, PI, TAU};

use libm::erfc;

use super::sites::cells_within;
use crate::model::Lattice;
use crate::vector::Reduced;

/// The argument beyond which erfc is below 1e-16.
const FAR: f64 = 6.0;

/// A `point` at the height `z` above a torus. An image at the distance 0 is on its own site, and is left out.
pub struct Periodic<'a> {
    pub torus: &'a Lattice,
    pub point: Reduced,
    pub z: f64,
}

impl Periodic<'_> {
    /// The sum of exp(−κr)/r. With κ = 0 it lacks the 2π/q of its term at q = 0, which keeps the −2π|z| of a capacitor.
    pub fn yukawa(&self, kappa: f64) -> f64 {
        let (area, z) = (self.torus.area(), self.z.abs());
        let alpha = (PI / area).sqrt();
        // Both halves of the sum have this form, for a rate of decay and a distance.
        let side = |rate: f64, x: f64| (rate * x).min(700.0).exp() * erfc(0.5 * rate / alpha + alpha * x);
        let of_image = |cell| match self.torus.cartesian(self.point + Reduced::of_cell(cell)).norm().hypot(z)
        {
            0.0 => {
                kappa * erfc(0.5 * kappa / alpha)
                    - 2.0 * alpha / PI.sqrt() * (-(0.5 * kappa / alpha).powi(2)).exp()
            }
            r => (side(kappa, r) + (-kappa * r).exp() * erfc(alpha * r - 0.5 * kappa / alpha)) / (2.0 * r),
        };
        let of_wave = |q: f64| match q.hypot(kappa) {
            0.0 => -TAU * (z * (1.0 - erfc(alpha * z)) + (-(alpha * z).powi(2)).exp() / (alpha * PI.sqrt())),
            rate => PI / rate * (side(rate, z) + side(rate, -z)),
        };
        cells_within(self.torus, self.point, FAR / alpha).map(of_image).sum::<f64>()
            + self.of_waves(2.0 * FAR * alpha, of_wave)
    }

    /// The sum of 1/r between two gates, each some `distance` away. Their image charges are smooth, and are summed as waves.
    pub fn between_gates(&self, distance: f64) -> f64 {
        const AT_ZERO: i32 = 200;
        let reach = 0.5 * FAR * FAR / distance;
        let depth = |n: i32| self.z.hypot(2.0 * f64::from(n) * distance);
        let sign = |n: i32| f64::from(1 - 2 * (n % 2));
        let of_wave = |q: f64| {
            if q > 0.0 {
                return 2.0 * TAU / q
                    * (1..=(reach / q) as i32).map(|n| sign(n) * (-q * depth(n)).exp()).sum::<f64>();
            }
            // The last terms are weighted so as to end an alternating sum smoothly.
            let excess = |n: i32| sign(n) * self.z * self.z / (depth(n) + 2.0 * f64::from(n) * distance);
            let end = 0.75 * excess(AT_ZERO) + 0.25 * excess(AT_ZERO + 1);
            TAU * (distance - 2.0 * ((1..AT_ZERO).map(excess).sum::<f64>() + end))
        };
        let is_on_its_site = self.z == 0.0 && self.point == Reduced::default();
        self.yukawa(0.0) + self.of_waves(reach, of_wave) + if is_on_its_site { LN_2 / distance } else { 0.0 }
    }

    /// The potential that has this `transform`, from the torus's waves up to some `reach`.
    fn of_waves(&self, reach: f64, transform: impl Fn(f64) -> f64) -> f64 {
        let zone = self.torus.reciprocal();
        let term =
            |cell| transform(zone.vector(cell).norm()) * Reduced::of_cell(cell).phase(self.point).cos();
        cells_within(&zone, Reduced::default(), reach).map(term).sum::<f64>() / self.torus.area()
    }
}

#[test]
fn the_sums_are_those_of_their_images() {
    use approx::assert_abs_diff_eq;
    let torus = &Lattice::new([[1.0, 0.0], [0.0, 1.0]]).unwrap();
    // The square lattice's Madelung constant is 4 ζ(1/2) β(1/2).
    assert_abs_diff_eq!(
        Periodic { torus, point: Reduced::default(), z: 0.0 }.yukawa(0.0),
        -3.900_264_920_001_956,
        epsilon = 1e-12
    );
    for (point, z) in [([0.0, 0.0], 0.0), ([0.3, -0.1], 0.0), ([0.0, 0.0], 0.4), ([0.2, 0.5], -1.5)] {
        let own = Periodic { torus, point: Reduced(point), z };
        let distances = cells_within(torus, own.point, 40.0)
            .map(|cell| torus.cartesian(own.point + Reduced::of_cell(cell)).norm().hypot(z));
        let distances: Vec<f64> = distances.filter(|&r| r > 0.0).collect();
        assert_abs_diff_eq!(
            own.yukawa(0.9),
            distances.iter().map(|r| (-0.9 * r).exp() / r).sum(),
            epsilon = 1e-12
        );
        let gated: f64 = distances.iter().map(|&r| super::potential::between_gates(r, 1.2)).sum();
        assert_abs_diff_eq!(own.between_gates(1.2), gated, epsilon = 1e-6);
    }
}
