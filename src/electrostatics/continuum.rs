//! A band's electrostatics: its finite spread and its centre as functions of where the vortices are.

use std::f64::consts::{PI, TAU};

use ndarray::Array2;

use super::green::Green;
use super::potential::{Grid, Potential};
use crate::band::Band;
use crate::band::berry_phase::berry_phase;
use crate::band::geometry::Geometry;
use crate::band::inner_mesh::InnerMesh;
use crate::error::Result;
use crate::model::Lattice;
use crate::numerics::largest::largest;
use crate::numerics::threads;
use crate::vector::{Cartesian, Reduced};

/// What one inner mesh says of a band. It is the same in every basis.
#[derive(Debug, Clone)]
pub struct Continuum {
    pub chern: i32,
    /// ⟨tr g⟩.
    pub metric: f64,
    pub potential: Potential,
    pub green: Green,
    /// ∫Ω/2π, which tends to the Chern number.
    flux: f64,
    /// The centre when every vortex is at Γ, in the potential's basis.
    centre_at_gamma: Reduced,
}

impl Continuum {
    /// From the geometry of a band in a right-handed basis.
    pub fn new(
        band: &Band,
        chern: i32,
        mesh: &InnerMesh,
        Geometry { curvature, metric, .. }: &Geometry,
    ) -> Result<Self> {
        let lattice = band.outline().lattice;
        let [down, along] = &mesh.axes;
        let zone = lattice.reciprocal();
        let through_gamma =
            |axis: usize| berry_phase(band, axis, &mesh.gradings[axis].nodes(2 * mesh.size()[axis]));
        let (potential, (first, second)) = threads::join(
            // |Ω| ≤ tr g, so that sets the scale of rounding errors.
            || Potential::of_curvature(lattice, mesh, curvature, f64::EPSILON * metric),
            || threads::join(|| through_gamma(0), || through_gamma(1)),
        );
        let potential = potential?;
        let rows = curvature.outer_iter().zip(&down.weights);
        let flux = rows.map(|(row, weight)| weight * row.dot(&ndarray::aview1(&along.weights))).sum::<f64>()
            * zone.area()
            / TAU;

        // A coordinate of the centre is the mean Berry phase of parallel loops. Stokes' theorem gives each
        // from the one through Γ and the flux in between.
        let passed = |axis| potential.mean_flux_passed(axis, mesh);
        let (passed_down, passed_along) = threads::join(|| passed(0), || passed(1));
        let centre_at_gamma = Reduced([first? - passed_along, second? + passed_down]);
        Ok(Self { chern, metric: *metric, potential, green: Green::new(&zone), flux, centre_at_gamma })
    }

    /// s = sign(C).
    pub fn sign(&self) -> f64 {
        f64::from(self.chern.signum())
    }

    pub fn vortex_count(&self) -> usize {
        self.chern.unsigned_abs() as usize
    }

    fn cell_area(&self) -> f64 {
        self.potential.lattice.area()
    }

    /// The variance less its divergence (V_c |C|/2π) ln(1/ε), where ε is the radius cut out around a vortex:
    ///
    /// F = ⟨tr g⟩ + ⟨E_s²⟩ − (2π/V) [2s Σ φ_s(k_v) + 2 Σ_{v<v'} G(k_v − k_v') + |C| ln(2π |η|²/|b₁|)].
    ///
    /// This is the paper's F̃ (section III D) plus the invariant part, with its constant worked out.
    pub fn finite_spread(&self, vortices: &[Cartesian]) -> f64 {
        self.finite_spread_given(vortices, vortices.iter().map(|&k| self.potential.at(k).value).sum())
    }

    /// The same, where Σ φ_s(k_v) is known.
    pub fn finite_spread_given(&self, vortices: &[Cartesian], potential: f64) -> f64 {
        let mutual: f64 =
            pairs(vortices.len()).map(|(v, w)| self.green.at(vortices[v] - vortices[w]).value).sum();
        let own = vortices.len() as f64 * self.green.self_energy();
        self.metric + self.potential.field_energy
            - self.cell_area() / TAU * (2.0 * self.sign() * potential + 2.0 * mutual + own)
    }

    /// r̄ = ⟨A⟩, up to a lattice vector. Moving a vortex by Δk moves it by s (V_c/2π) ẑ × Δk.
    pub fn centre(&self, vortices: &[Cartesian]) -> Cartesian {
        let moved =
            vortices.iter().copied().sum::<Cartesian>().turned() * (self.sign() * self.cell_area() / TAU);
        self.potential.lattice.cartesian(self.centre_at_gamma) + moved
    }

    /// φ_s at the reduced k points `origin` + (i/N1, j/N2) of the model's lattice.
    pub fn potential_map(&self, lattice: &Lattice, size: [usize; 2], origin: Reduced) -> Array2<f64> {
        self.potential.map(grid(lattice, size, origin))
    }

    /// Ω at the reduced k points (i/N1, j/N2) of the model's lattice.
    pub fn curvature_map(&self, lattice: &Lattice, size: [usize; 2]) -> Array2<f64> {
        self.potential.curvature_map(grid(lattice, size, Reduced::default()))
    }

    /// E = −∇(φ_s + s Σ G(k − k_v)) at the same points. At a vortex itself it has no direction, and is given as
    /// infinite.
    pub fn field_map(&self, lattice: &Lattice, size: [usize; 2], vortices: &[Reduced]) -> Array2<Cartesian> {
        let zone = lattice.reciprocal();
        let gradient = self.potential.gradient_map(grid(lattice, size, Reduced::default()));
        Array2::from_shape_fn(size, |(i, j)| {
            let k = Reduced([i as f64 / size[0] as f64, j as f64 / size[1] as f64]);
            if vortices.iter().any(|&vortex| k.coincides_with(vortex)) {
                return Cartesian([f64::INFINITY; 2]);
            }
            let points: Cartesian =
                vortices.iter().map(|&vortex| self.green.at(zone.cartesian(k - vortex)).gradient).sum();
            (gradient[[i, j]] + points * self.sign()) * -1.0
        })
    }

    /// How far the results of a coarser mesh are from these: spreads in units of the larger of the cell's
    /// area and the metric, and the centre in cells.
    pub fn change_from(&self, coarser: &Self) -> f64 {
        let scale = self.cell_area().max(self.metric);
        let spread = (self.metric - coarser.metric).abs()
            + (self.potential.field_energy - coarser.potential.field_energy).abs();
        let potential = self.potential.series.distance(&coarser.potential.series)
            * self.vortex_count().max(1) as f64
            / PI;
        let [x, y] = (self.centre_at_gamma - coarser.centre_at_gamma).centred().0;
        let changes = [spread / scale + potential, x, y, self.flux - f64::from(self.chern)];
        largest(changes.map(f64::abs))
    }
}

fn grid(lattice: &Lattice, size: [usize; 2], origin: Reduced) -> Grid {
    Grid { basis: lattice.short_basis(), size, origin: lattice.reciprocal().cartesian(origin) }
}

/// The pairs (v, w) with v < w < count.
pub fn pairs(count: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..count).flat_map(|w| (0..w).map(move |v| (v, w)))
}
