//! The singular gauge transformation θ_s, which moves all of a gauge's vortices at once.

use num_complex::Complex64;

use super::faces::Winding;
use super::{Link, Mesh, Site};
use crate::electrostatics::weierstrass::Weierstrass;
use crate::vector::Reduced;

/// The points around which θ_s winds, whose turns add up to zero.
pub struct Singularities {
    pub functions: Weierstrass,
    /// Each point as kₓ + ikᵧ, with its turns.
    pub points: Vec<(Complex64, f64)>,
}

/// A k point as kₓ + ikᵧ.
pub fn complex_k(mesh: &Mesh, k: Reduced) -> Complex64 {
    mesh.lattice.reciprocal().cartesian(k).complex()
}

impl Singularities {
    /// The singularities that take a `surplus` off its faces. Each is well inside its face, and so away from the mesh
    /// points, where σ would vanish.
    pub fn new(mesh: &Mesh, surplus: &[Winding]) -> Self {
        let point =
            |winding: &Winding| (complex_k(mesh, mesh.centroid_of(winding.face)), winding.turns.into());
        Self {
            functions: Weierstrass::new(&mesh.lattice.reciprocal()),
            points: surplus.iter().map(point).collect(),
        }
    }

    /// The singular phase θ_s at a mesh point, modulo 2π.
    pub fn phase(&self, mesh: &Mesh, site: Site) -> f64 {
        let z = complex_k(mesh, mesh.k(site.map(|index| index as f64)));
        let phases = self.points.iter().map(|&(point, turns)| turns * self.functions.winding_phase(z, point));
        crate::numerics::principal(phases.sum())
    }

    /// ∫∇θ_s along a link, from ζ: exactly for the nearest pole, and by the midpoint rule for the smooth rest.
    /// It tells which branch of θ_s the link ends on.
    pub fn along(&self, mesh: &Mesh, site: Site, link: &Link) -> f64 {
        let step = link.vector.complex();
        let green = &self.functions.green;
        let middle = complex_k(mesh, mesh.k(site.map(|index| index as f64))) + 0.5 * step;
        let integral = |point: Complex64| {
            let from_pole = green.reduce(middle - point).0 * green.period;
            let smooth = self.functions.zeta(middle - point) - from_pole.inv() - self.functions.drift(point);
            ((from_pole + 0.5 * step) / (from_pole - 0.5 * step)).arg() + (smooth * step).im
        };
        self.points.iter().map(|&(point, turns)| turns * integral(point)).sum()
    }
}
