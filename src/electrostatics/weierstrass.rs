//! Weierstrass's σ and ζ, and the fields of vortices that the paper builds from them.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;

use super::green::Green;
use crate::model::Lattice;
use crate::vector::Cartesian;

const I: Complex64 = Complex64::I;

/// The Weierstrass functions of a lattice of periods (the paper's appendix on special functions), with a point of the plane
/// written as z = x + iy. For vortices, that lattice is the reciprocal one.
///
/// The vortex's field, potential and phase are those for C = 1. Multiply them by C.
///
/// ```
/// use chernier::{Complex64, Lattice, Weierstrass};
///
/// let functions = Weierstrass::new(&Lattice::new([[1.3, 0.2], [2.1, 1.1]])?);
/// let ([omega1, omega2], [eta1, eta2]) = (functions.half_periods(), functions.eta());
/// let legendre = eta1 * omega2 - eta2 * omega1;
/// assert!((legendre - Complex64::I * std::f64::consts::FRAC_PI_2).norm() < 1e-14);
/// # Ok::<(), chernier::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Weierstrass {
    pub(crate) green: Green,
    half_periods: [Complex64; 2],
    area: f64,
    /// The constant in ln σ. With w = z/b₁, ln σ(z) = ln(θ₁(πw)/η) + `constant` + `quadratic` w².
    constant: Complex64,
    quadratic: Complex64,
}

impl Weierstrass {
    /// The functions whose periods are the vectors of `periods`, in any basis.
    pub fn new(periods: &Lattice) -> Self {
        let green = Green::new(periods);
        let sum = |term: fn(Complex64) -> Complex64| green.nomes.iter().copied().map(term).sum::<Complex64>();
        let log_eta = I * PI * green.shape / 12.0 + sum(|nome| (1.0 - nome).ln());
        let [first, second] = periods.vectors().map(Cartesian::complex);
        Self {
            half_periods: [0.5 * first, 0.5 * second * periods.signed_area().signum()],
            area: periods.area(),
            constant: (green.period / TAU).ln() - 2.0 * log_eta,
            quadratic: PI * PI / 6.0 * (1.0 - 24.0 * sum(|nome| nome / (1.0 - nome).powi(2))),
            green,
        }
    }

    /// ω₁ and ω₂: half of each basis vector. The second is negated if that makes Im(ω₂/ω₁) positive.
    pub fn half_periods(&self) -> [Complex64; 2] {
        self.half_periods
    }

    /// η₁ = ζ(ω₁) and η₂ = ζ(ω₂).
    pub fn eta(&self) -> [Complex64; 2] {
        self.half_periods.map(|omega| self.zeta(omega))
    }

    /// α = 2i (η₂ω₁* − η₁ω₂*)/V, which makes the vortex's field periodic. It is the same in every basis,
    /// and vanishes on square and hexagonal lattices.
    pub fn alpha(&self) -> Complex64 {
        (PI / self.green.shape.im - 2.0 * self.quadratic) / self.green.period.powi(2)
    }

    /// A branch of ln σ(z). It stays in range where σ itself, which grows as exp(π|z|²/2V), does not.
    pub fn ln_sigma(&self, z: Complex64) -> Complex64 {
        let (reduced, [m, n]) = self.green.reduce(z);
        let translation = I * PI * (m + n - n * n * self.green.shape - 2.0 * n * reduced);
        let w = z / self.green.period;
        self.green.log_theta(reduced)[0] + translation + self.constant + self.quadratic * w * w
    }

    /// σ(z), the entire function with a simple zero at each period and σ'(0) = 1.
    pub fn sigma(&self, z: Complex64) -> Complex64 {
        self.ln_sigma(z).exp()
    }

    /// ζ(z) = σ'(z)/σ(z). At a period, where it has a pole, it is infinite.
    pub fn zeta(&self, z: Complex64) -> Complex64 {
        let (reduced, [_, n]) = self.green.reduce(z);
        if reduced == Complex64::ZERO {
            return f64::INFINITY.into();
        }
        let slope = self.green.log_theta(reduced)[1] - I * TAU * n;
        (slope + 2.0 * self.quadratic * z / self.green.period) / self.green.period
    }

    /// The vortex's field E_v = Eₓ − iEᵧ = −ζ(z) − αz + πz*/V, at z from a vortex (the paper's section III C).
    pub fn vortex_field(&self, z: Complex64) -> Complex64 {
        PI / self.area * z.conj() - self.zeta(z) - self.alpha() * z
    }

    /// The vortex's potential φ_v = ln|σ(z)| + Re(αz²)/2 − π|z|²/2V, at z from a vortex. Its gradient is −E_v.
    pub fn vortex_potential(&self, z: Complex64) -> f64 {
        self.ln_sigma(z).re + 0.5 * (self.alpha() * z * z).re - 0.5 * PI * z.norm_sqr() / self.area
    }

    /// θ_s(z), modulo 2π: the periodic gauge transformation u → exp(iθ_s) u that moves a vortex from one
    /// point to another (the paper's section IV).
    pub fn singular_phase(&self, z: Complex64, from: Complex64, to: Complex64) -> f64 {
        self.winding_phase(z, to) - self.winding_phase(z, from)
    }

    /// Im[ln σ(z − c) − (αc + πc*/V) z], which turns once around c. A difference of two is periodic.
    pub(crate) fn winding_phase(&self, z: Complex64, centre: Complex64) -> f64 {
        (self.ln_sigma(z - centre) - self.drift(centre) * z).im
    }

    pub(crate) fn drift(&self, centre: Complex64) -> Complex64 {
        self.alpha() * centre + PI / self.area * centre.conj()
    }
}
