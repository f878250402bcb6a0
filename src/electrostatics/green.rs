//! The potential of a lattice of point charges in a uniform background, from Jacobi's θ₁.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;

use super::potential::Jet;
use crate::model::Lattice;
use crate::vector::Cartesian;

const I: Complex64 = Complex64::I;

/// The periodic, zero-mean solution of ∇²G = 2π (δ − 1/V) on a lattice whose cell has the area V:
///
/// G(k) = ln|θ₁(πz|T)/η(T)| − π (Im z)²/Im T, with z = k/b₁ and T = b₂/b₁.
///
/// It is the paper's φ_v/C (section III C) up to a constant.
#[derive(Debug, Clone)]
pub struct Green {
    /// The shortest lattice vector b₁.
    pub period: Complex64,
    /// The lattice's period ratio T in a short basis, so Im T ≥ √3/2 and the products below converge in a few terms.
    pub shape: Complex64,
    /// The powers Q, Q², … of the nome Q = exp(2πiT), for as long as they matter.
    pub nomes: Vec<Complex64>,
}

impl Green {
    pub fn new(lattice: &Lattice) -> Self {
        let [u, v] = lattice.rebased(lattice.short_basis()).vectors().map(Cartesian::complex);
        let (period, shape) = if u.norm_sqr() <= v.norm_sqr() { (u, v / u) } else { (v, -u / v) };
        // Term n is at most |Q|^(n − ½), and 1e-18 = exp(−41.4).
        let terms = (41.4 / (TAU * shape.im) + 0.5) as i32;
        Self { period, shape, nomes: (1..=terms).map(|n| (I * TAU * shape * f64::from(n)).exp()).collect() }
    }

    /// Writes z = k/b₁ as z₀ + m + nT, with z₀ in the cell around the origin. Returns z₀ and (m, n).
    pub fn reduce(&self, k: Complex64) -> (Complex64, [f64; 2]) {
        let z = k / self.period;
        let n = (z.im / self.shape.im).round();
        let m = (z - n * self.shape).re.round();
        (z - n * self.shape - m, [m, n])
    }

    /// ln(θ₁(πz|T)/η(T)) and its first two derivatives, for a reduced z. The logarithm is taken factor by
    /// factor, since θ₁ itself overflows on a long cell:
    ///
    /// θ₁/η = i Q^(1/12) exp(−iπz) (1 − x) Π (1 − Qⁿx)(1 − Qⁿ/x), with x = exp(2πiz).
    pub fn log_theta(&self, z: Complex64) -> [Complex64; 3] {
        if z.im < 0.0 {
            let [value, first, second] = self.log_theta(-z);
            return [value + I * PI, -first, second];
        }
        let exponent = I * TAU * z;
        let x = exponent.exp();
        // 1 − x, without cancelling near the charge.
        let mut product = Complex64::new(
            2.0 * (0.5 * exponent.im).sin().powi(2) - exponent.re.exp_m1() * exponent.im.cos(),
            -x.im,
        );
        let mut first = 0.5 + x / product;
        let mut second = x / (product * product);
        for &nome in &self.nomes {
            for (term, sign) in [(nome * x, 1.0), (nome / x, -1.0)] {
                let factor = 1.0 - term;
                product *= factor;
                first += sign * term / factor;
                second += term / (factor * factor);
            }
        }
        [I * PI * (0.5 + self.shape / 6.0 - z) + product.ln(), -I * TAU * first, TAU * TAU * second]
    }

    /// The Green's function G at `k`, with its gradient and Hessian.
    pub fn at(&self, k: Cartesian) -> Jet {
        let (z, _) = self.reduce(k.complex());
        let [value, first, second] = self.log_theta(z);
        let background = PI / self.shape.im;
        // With ∂ = (∂ₓ − i∂ᵧ)/2, these are 2∂G, 2∂²G and ∇²G/2.
        let slope = (first + 2.0 * I * background * z.im) / self.period;
        let shear = (second + background) / (self.period * self.period);
        let mean = -background / self.period.norm_sqr();
        Jet {
            value: value.re - background * z.im * z.im,
            gradient: Cartesian([slope.re, -slope.im]),
            hessian: [[mean + shear.re, -shear.im], [-shear.im, mean - shear.re]],
        }
    }

    /// The limit of G(k) − ln|k| at the charge: ln(2π |η|²/|b₁|).
    pub fn self_energy(&self) -> f64 {
        let log_eta =
            -PI * self.shape.im / 12.0 + self.nomes.iter().map(|nome| (1.0 - nome).norm().ln()).sum::<f64>();
        (TAU / self.period.norm()).ln() + 2.0 * log_eta
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_abs_diff_eq;

    use super::*;
    use crate::vector::Reduced;

    fn lattices() -> [Lattice; 4] {
        let bases =
            [[[1., 0.], [0., 1.]], [[0.3, 1.1], [1.2, -0.1]], [[1., 0.], [7.4, 0.9]], [[0.01, 0.], [0., 9.]]];
        bases.map(|basis| Lattice::new(basis).unwrap())
    }

    #[test]
    fn near_a_charge_it_is_the_logarithm_plus_the_self_energy() {
        for lattice in lattices() {
            let green = Green::new(&lattice);
            let offset = Cartesian([3e-8, -4e-8]);
            let near = green.at(lattice.vector([1, -1]) + offset).value;
            // Adding the lattice vector rounds the offset in its eighth digit.
            assert_abs_diff_eq!(near, offset.norm().ln() + green.self_energy(), epsilon = 1e-7);
        }
    }

    #[test]
    fn its_values_at_the_half_periods_add_up_to_ln_2() {
        // Halving the periods gives Σ G(k + half periods) = G(2k), which also shows that the mean is zero.
        for lattice in lattices() {
            let at = |point| Green::new(&lattice).at(lattice.cartesian(Reduced(point))).value;
            assert_abs_diff_eq!(
                at([0.5, 0.0]) + at([0.0, 0.5]) + at([0.5, 0.5]),
                2.0_f64.ln(),
                epsilon = 1e-12
            );
        }
    }

    #[test]
    fn derivatives_match_differences_and_solve_poissons_equation() {
        for lattice in &lattices()[..3] {
            let green = Green::new(lattice);
            let k = Cartesian([0.31, -0.22]);
            let h = 1e-5;
            let jet = green.at(k);
            assert_abs_diff_eq!(
                jet.hessian[0][0] + jet.hessian[1][1],
                -TAU / lattice.area(),
                epsilon = 1e-12
            );
            for (axis, step) in [Cartesian([h, 0.0]), Cartesian([0.0, h])].into_iter().enumerate() {
                let ahead = green.at(k + step);
                let behind = green.at(k - step);
                assert_abs_diff_eq!(
                    (ahead.value - behind.value) / (2.0 * h),
                    jet.gradient.0[axis],
                    epsilon = 1e-8
                );
                let bend = (ahead.gradient - behind.gradient) * (0.5 / h);
                assert!((bend - Cartesian(jet.hessian[axis])).norm() < 1e-7);
            }
        }
    }
}
