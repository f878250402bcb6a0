//! A band's electrostatics: its finite spread and its centre as functions of where the vortices are.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use ndarray::Array2;

use super::density::{Density, Grid};
use super::green::Green;
use super::potential::Potential;
use crate::band::Band;
use crate::band::berry_phase::{berry_phase, wilson_phase};
use crate::band::geometry::Geometry;
use crate::band::inner_mesh::InnerMesh;
use crate::error::Result;
use crate::model::Lattice;
use crate::numerics::largest::{larger, largest};
use crate::numerics::threads;
use crate::vector::{Cartesian, Reduced};

/// A band's continuum quantities, as integrated on one inner mesh. They are the same in every basis of the lattice.
#[derive(Debug, Clone)]
pub struct Continuum {
    pub chern: i32,
    /// The zone's mean of the quantum metric, ⟨tr g⟩.
    pub metric: f64,
    pub potential: Potential,
    pub green: Green,
    /// The variance of the Berry curvature, ⟨Ω²⟩ − ⟨Ω⟩².
    curvature_variance: f64,
    /// The quantum metric tr g at the points of the inner mesh.
    metric_samples: Arc<(InnerMesh, Array2<f64>)>,
    /// The Berry flux ∫Ω/2π, which tends to the Chern number.
    flux: f64,
    /// The centre when every vortex is at Γ, in the potential's basis.
    centre_at_gamma: Reduced,
}

impl Continuum {
    /// Solves the electrostatics, given the geometry of a band in a right-handed basis. Without a `chern` number, it takes
    /// the integer nearest to the flux.
    pub fn new(band: &Band, chern: Option<i32>, mesh: &InnerMesh, geometry: Geometry) -> Result<Self> {
        let through_gamma =
            |axis: usize| berry_phase(band, axis, &mesh.gradings[axis].nodes(2 * mesh.size()[axis]));
        Self::with_loops(band, chern, mesh, geometry, &through_gamma)
    }

    /// Results that a coarse mesh spoils in the same way whatever the basis, so that two bases can be compared.
    pub fn for_comparison(band: &Band, mesh: &InnerMesh) -> Result<Self> {
        let through_gamma = |axis: usize| wilson_phase(band, axis, &mesh.axes[axis]);
        Self::with_loops(band, Some(0), mesh, Geometry::sample(band, mesh)?, &through_gamma)
    }

    /// As [`Self::new`], where `through_gamma` gives the Berry phase of the loop through Γ along an axis.
    fn with_loops(
        band: &Band,
        chern: Option<i32>,
        mesh: &InnerMesh,
        geometry: Geometry,
        through_gamma: &(dyn Fn(usize) -> Result<f64> + Sync),
    ) -> Result<Self> {
        let lattice = band.outline().lattice;
        let curvature = &geometry.curvature;
        let metric = mesh.mean(&geometry.metric, |trace| trace);
        let zone = lattice.reciprocal();
        let (potential, (first, second)) = threads::join(
            // |Ω| ≤ tr g, so that sets the scale of rounding errors.
            || Potential::of_curvature(lattice, mesh, curvature, f64::EPSILON * metric),
            || threads::join(|| through_gamma(0), || through_gamma(1)),
        );
        let potential = potential?;
        let mean_curvature = mesh.mean(curvature, |omega| omega);

        // A coordinate of the centre is the mean Berry phase of parallel loops. Stokes' theorem gives each
        // from the one through Γ and the flux in between.
        let passed = |axis| potential.mean_flux_passed(axis, mesh);
        let (passed_down, passed_along) = threads::join(|| passed(0), || passed(1));
        let centre_at_gamma = Reduced([first? - passed_along, second? + passed_down]);
        let flux = mean_curvature * zone.area() / TAU;
        Ok(Self {
            chern: chern.unwrap_or(flux.round() as i32),
            metric,
            potential,
            green: Green::new(&zone),
            curvature_variance: mesh.mean(curvature, |omega| (omega - mean_curvature).powi(2)),
            metric_samples: Arc::new((mesh.clone(), geometry.metric)),
            flux,
            centre_at_gamma,
        })
    }

    /// The sign s of the Chern number.
    pub fn sign(&self) -> f64 {
        f64::from(self.chern.signum())
    }

    pub fn vortex_count(&self) -> usize {
        self.chern.unsigned_abs() as usize
    }

    fn cell_area(&self) -> f64 {
        self.potential.lattice.area()
    }

    /// The excess over the trace condition, (V/2π) ⟨tr g⟩ − |C|, where V is the zone's area. It vanishes for an ideal band.
    pub fn trace_excess(&self) -> f64 {
        TAU / self.cell_area() * self.metric - f64::from(self.chern.unsigned_abs())
    }

    /// The Berry curvature's deviation from its mean, (V/2π) √(⟨Ω²⟩ − ⟨Ω⟩²). It vanishes for a Landau level.
    pub fn curvature_deviation(&self) -> f64 {
        TAU / self.cell_area() * self.curvature_variance.sqrt()
    }

    /// The variance less its divergence (V_c |C|/2π) ln(1/ε), where ε is the radius cut out around a vortex:
    ///
    /// F = ⟨tr g⟩ + ⟨E_s²⟩ − (2π/V) [2s Σ φ_s(k_v) + 2 Σ_{v<v'} G(k_v − k_v') + |C| ln(2π |η|²/|b₁|)].
    ///
    /// This is the paper's F̃ (section III D) plus the invariant part, with its constant worked out.
    pub fn finite_spread(&self, vortices: &[Cartesian]) -> f64 {
        self.finite_spread_given(vortices, vortices.iter().map(|&k| self.potential.at(k).value).sum())
    }

    /// The finite spread, where the sum of the smooth `potential` over the vortices, Σ φ_s(k_v), is known.
    pub fn finite_spread_given(&self, vortices: &[Cartesian], potential: f64) -> f64 {
        let mutual: f64 =
            pairs(vortices.len()).map(|(v, w)| self.green.at(vortices[v] - vortices[w]).value).sum();
        let own = vortices.len() as f64 * self.green.self_energy();
        self.metric + self.potential.field_energy
            - self.cell_area() / TAU * (2.0 * self.sign() * potential + 2.0 * mutual + own)
    }

    /// The Wannier centre r̄ = ⟨A⟩, up to a lattice vector. Moving a vortex by Δk moves it by s (V_c/2π) ẑ × Δk.
    pub fn centre(&self, vortices: &[Cartesian]) -> Cartesian {
        let moved = vortices.iter().copied().sum::<Cartesian>().perpendicular()
            * (self.sign() * self.cell_area() / TAU);
        self.potential.lattice.cartesian(self.centre_at_gamma) + moved
    }

    /// The smooth potential φ_s at the reduced k points `origin` + (i/N1, j/N2) of the model's lattice.
    pub fn potential_map(&self, lattice: &Lattice, size: [usize; 2], origin: Reduced) -> Array2<f64> {
        self.potential.map(Grid::new(lattice, size, origin))
    }

    /// The Berry curvature Ω at the reduced k points (i/N1, j/N2) of the model's lattice.
    pub fn curvature_map(&self, lattice: &Lattice, size: [usize; 2]) -> Array2<f64> {
        self.potential.charge.map(Grid::new(lattice, size, Reduced::default()))
    }

    /// The variance of the quantum metric over the zone, ⟨(tr g)²⟩ − ⟨tr g⟩².
    pub fn metric_variance(&self) -> f64 {
        let (mesh, samples) = &*self.metric_samples;
        mesh.mean(samples, |trace| (trace - self.metric).powi(2))
    }

    /// The quantum metric tr g as a density that can be evaluated at any k.
    pub fn metric_density(&self) -> Density {
        let (mesh, samples) = &*self.metric_samples;
        Density::new(self.potential.lattice, mesh, samples, f64::EPSILON * self.metric)
    }

    /// The electric field E = −∇(φ_s + s Σ G(k − k_v)) at the reduced k points (i/N1, j/N2). At a vortex itself it has no
    /// direction, and is given as infinite.
    pub fn field_map(&self, lattice: &Lattice, size: [usize; 2], vortices: &[Reduced]) -> Array2<Cartesian> {
        let zone = lattice.reciprocal();
        let gradient = self.potential.gradient_map(Grid::new(lattice, size, Reduced::default()));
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

    /// How far other results are from these: spreads in units of the larger of the cell's area and the metric, and the
    /// centre in cells.
    pub fn distance(&self, other: &Self) -> f64 {
        let scale = self.cell_area().max(self.metric);
        let spread = (self.metric - other.metric).abs()
            + (self.potential.field_energy - other.potential.field_energy).abs();
        let potential =
            self.potential.series.distance(&other.potential.series) * self.vortex_count().max(1) as f64 / PI;
        let [x, y] = (self.centre_at_gamma - other.centre_at_gamma).centred().0;
        let changes = [spread / scale + potential, x, y];
        largest(changes.map(f64::abs))
    }

    /// The [`Self::distance`] from the results of a `coarser` mesh, or what the flux lacks of the Chern number if that is
    /// more.
    pub fn change_from(&self, coarser: &Self) -> f64 {
        larger(self.distance(coarser), (self.flux - f64::from(self.chern)).abs())
    }
}

/// The pairs (v, w) with v < w < count.
pub fn pairs(count: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..count).flat_map(|w| (0..w).map(move |v| (v, w)))
}
