//! The special functions against mpmath, and against their identities.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use chernier::{Complex64, Lattice, Weierstrass};
use proptest::prelude::*;

use crate::support::*;

fn complex([re, im]: [f64; 2]) -> Complex64 {
    Complex64::new(re, im)
}

#[track_caller]
fn assert_near(found: Complex64, expected: Complex64, tolerance: f64) {
    assert!((found - expected).norm() <= tolerance * expected.norm().max(1.0), "{found} is not {expected}");
}

/// The periods; η₁ and η₂; and σ and ζ at 0.31 + 0.17i and at −1.4 + 1.9i, from mpmath's `jtheta`.
#[rustfmt::skip]
const MPMATH: [[[[f64; 2]; 2]; 4]; 3] = [
    [[[1.0, 0.0], [0.0, 1.0]], [[FRAC_PI_2, 0.0], [0.0, -FRAC_PI_2]],
     [[0.3135111592716624, 0.1674422354508277], [2.4735267868329465, -1.4978716363738542]],
     [[-1958.4198684524133, 173.7749513294038], [-5.3321221929533955, -5.538215512892832]]],
    [[[1.3, 0.2], [2.1, 1.1]], [[1.6008482074665369, 0.4653359968981732], [2.0949100141278443, -0.6326431036276983]],
     [[0.3052004721641929, 0.17002293994487938], [2.4020177849790554, -1.2359120457234112]],
     [[-38522.96249772709, 29482.476254527377], [-4.683112926995542, -5.399018576064345]]],
    [[[0.4, -0.3], [1.5, 2.0]], [[2.6318945069557276, 1.9739208802167958], [-6.0996932167762274, 8.13292428903497]],
     [[0.2878694966882514, 0.20197015963281692], [2.8962909454546684, -0.3093430071012892]],
     [[40150913244914.18, 99420980606565.83], [-25.392689569424498, -15.709916788531016]]],
];

#[test]
fn values_match_mpmath() {
    for [periods, eta, near, far] in MPMATH {
        let functions = Weierstrass::new(&Lattice::new(periods).unwrap());
        functions.eta().into_iter().zip(eta).for_each(|(found, eta)| assert_near(found, complex(eta), 1e-14));
        for (z, [sigma, zeta]) in [([0.31, 0.17], near), ([-1.4, 1.9], far)] {
            // σ is the exponential of a number of up to 40.
            assert_near(functions.sigma(complex(z)), complex(sigma), 1e-13);
            assert_near(functions.zeta(complex(z)), complex(zeta), 1e-14);
        }
        assert_eq!(functions.sigma(Complex64::ZERO), Complex64::ZERO);
        assert_eq!(functions.zeta(Complex64::ZERO).re, f64::INFINITY);
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn identities_hold_on_any_lattice(
        first in (0.6..1.5, -0.3..0.3), second in (-2.0..2.0, 0.7..2.0), flipped: bool, z in (0.05..0.25, -0.25..0.25)
    ) {
        let sign = if flipped { -1.0 } else { 1.0 };
        let Ok(lattice) = Lattice::new([[first.0, first.1], [sign * second.0, sign * second.1]]) else { return Ok(()) };
        prop_assume!(lattice.area() > 0.4);
        let f = Weierstrass::new(&lattice);
        let z = Complex64::new(z.0, z.1);
        let i = Complex64::I;
        let [w1, w2] = f.half_periods();
        let [eta1, eta2] = f.eta();
        assert_near(eta1 * w2 - eta2 * w1, i * FRAC_PI_2, 1e-12);
        assert_near(f.alpha(), 2.0 * i * (eta2 * w1.conj() - eta1 * w2.conj()) / lattice.area(), 1e-12);
        assert_near(f.sigma(-z), -f.sigma(z), 1e-13);
        assert_near(f.sigma(1e-6 * z) / (1e-6 * z), Complex64::ONE, 1e-13);

        let from = Complex64::new(0.5, 0.1);
        let to = Complex64::new(-0.2, 0.4);
        for (omega, eta) in [(w1, eta1), (w2, eta2)] {
            let next = z + 2.0 * omega;
            assert_near(f.zeta(next), f.zeta(z) + 2.0 * eta, 1e-12);
            assert_near(f.sigma(next), -f.sigma(z) * (2.0 * eta * (z + omega)).exp(), 1e-12);
            assert_near(f.vortex_field(next), f.vortex_field(z), 1e-12);
            assert_near(f.vortex_potential(next).into(), f.vortex_potential(z).into(), 1e-12);
            assert_near(Complex64::cis(f.singular_phase(next, from, to) - f.singular_phase(z, from, to)), Complex64::ONE, 1e-11);
        }

        // Central differences, whose error is h²/z² and 1e-16/h.
        let h = 1e-6;
        assert_near((f.sigma(z + h) - f.sigma(z - h)) / (2.0 * h * f.sigma(z)), f.zeta(z), 1e-8);
        let slope = |step: Complex64| (f.vortex_potential(z + step) - f.vortex_potential(z - step)) / (2.0 * h);
        assert_near(-Complex64::new(slope(h.into()), -slope(i * h)), f.vortex_field(z), 1e-8);
        let quarter_turn = f.singular_phase(to + i * h, from, to) - f.singular_phase(to + h, from, to);
        prop_assert!((quarter_turn.rem_euclid(TAU) - 0.5 * PI).abs() < 1e-3);
    }
}
