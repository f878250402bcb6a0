//! The results that belong to a band or a group, whatever the mesh.

use std::f64::consts::PI;

use ndarray::Array2;
use serde::Serialize;

use super::peaks::{Peak, peaks};
use super::symmetry::{Stationary, Symmetry};
use crate::band::Band;
use crate::electrostatics::continuum::Continuum;
use crate::electrostatics::density::Grid;
use crate::electrostatics::optimum::optimum;
use crate::electrostatics::refine::{Refined, check_refinement};
use crate::error::Result;
use crate::gauge::vortices::given_vortices;
use crate::limits;
use crate::model::position::PositionError;
use crate::model::{Lattice, mean_position};
use crate::numerics::largest::largest;
use crate::operator::outline::PlaneWaveBasis;
use crate::vector::{Cartesian, Reduced};

/// Results that belong to the band, whatever the mesh.
///
/// A group counts as one band whose overlap is det M: its quantum metric is that of all its functions together, and its
/// centre is the sum of theirs, but its vortices and its finite spread are those of no one function.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct ContinuumResult {
    /// The |C| vortices, in [0, 1)².
    pub vortices: Vec<Reduced>,
    /// The Wannier centre with these `vortices`. Of its images, this is the nearest to the orbitals.
    pub centre: Reduced,
    /// The absolute polarization r̄/V_c − (s/2π) ẑ × Σ k_v, where s is the sign of C. It is in units of −e/V_c times the lattice vectors, and modulo 1. Unlike the
    /// centre, it does not depend on the vortices.
    pub polarization: Reduced,
    /// The zone's mean of tr g, the gauge-invariant part of the spread.
    pub quantum_metric: f64,
    /// The variance less its logarithmic divergence. For C = 0 it is the ordinary minimal spread.
    pub finite_spread: f64,
    /// The finite spread without a unit: F/V_c + (|C|/4π) ln V_c, where V_c is the cell's area.
    pub finite_spread_in_cells: f64,
    /// The excess over the trace condition, (V/2π) ⟨tr g⟩ − |C|, where V is the zone's area. It vanishes for an ideal band.
    pub trace_excess: f64,
    /// The Berry curvature's deviation from its mean, (V/2π) √(⟨Ω²⟩ − ⟨Ω⟩²). It vanishes if the curvature is uniform.
    pub curvature_deviation: f64,
    /// How many arrangements of the vortices were found to tie for the optimum, if that was sought.
    pub optima: Option<usize>,
    /// For a single band with C ≠ 0: the order of the largest rotation that keeps the function's density.
    pub rotation: Option<u32>,
    /// For a single band with |C| = 1: every position where the vortex feels no force, from the least spread.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub stationary: Vec<Stationary>,
    /// The last change under refinement: of spreads in units of the cell's area (or of the quantum metric,
    /// if that is larger), and of the centre in cells. In a group's scan, it also counts what the mesh does to the spreads.
    pub error: f64,
    /// Whether the refinement reached the tolerance.
    pub converged: bool,
    /// What Wannier90's finite differences leave uncertain, if the position operator comes from them.
    pub position_error: Option<PositionError>,
    /// For bands that are given on a mesh: what interpolating between its points leaves uncertain, in the units of `error`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub interpolation_error: Option<f64>,
    /// The last inner mesh, along the two shortest lattice vectors.
    pub inner_mesh: [usize; 2],
    /// The truncated basis of a plane-wave model. What it cuts off is counted in `error`.
    pub basis: Option<PlaneWaveBasis>,
    /// The points where the gap is so narrow that the mesh was graded, from the narrowest.
    pub peaks: Vec<Peak>,
    #[serde(skip)]
    pub(crate) electrostatics: Continuum,
    #[serde(skip)]
    lattice: Lattice,
    /// The mean position of the orbitals.
    #[serde(skip)]
    anchor: Reduced,
    /// Whether the error will do, though it is not within the tolerance.
    #[serde(skip)]
    pub(crate) is_accepted: bool,
}

impl ContinuumResult {
    /// Collects the results for some `vortices`, or for the optimal ones if that list is empty.
    pub(crate) fn new(refined: Refined, vortices: &[Reduced], tolerance: f64) -> Result<Self> {
        let outline = refined.band.outline();
        let lattice = outline.lattice;
        let peaks = peaks(&refined, &lattice);
        let electrostatics = refined.continuum;
        let chern = electrostatics.chern;
        limits::check_chern(chern)?;
        let (vortices, optima) = if vortices.is_empty() && chern != 0 {
            optimum(
                &electrostatics,
                &lattice,
                refined.error.max(outline.interpolation_error.unwrap_or_default()),
            )
            .map(|optimum| (optimum.vortices, Some(optimum.ties)))?
        } else {
            (given_vortices(vortices, chern)?, None)
        };

        let mut result = Self {
            vortices: Vec::new(),
            centre: Reduced::default(),
            polarization: lattice
                .reduced(electrostatics.centre(&[]))
                .wrapped_within(1e-9 + refined.error.min(1e-5)),
            finite_spread: 0.0,
            finite_spread_in_cells: 0.0,
            rotation: None,
            stationary: Vec::new(),
            anchor: mean_position(&outline.positions),
            quantum_metric: electrostatics.metric,
            trace_excess: electrostatics.trace_excess(),
            curvature_deviation: electrostatics.curvature_deviation(),
            basis: outline.basis,
            optima,
            error: refined.error,
            converged: refined.error <= outline.worthwhile(tolerance),
            position_error: None,
            interpolation_error: outline.interpolation_error,
            inner_mesh: refined.size,
            peaks,
            electrostatics,
            lattice,
            is_accepted: false,
        };
        result.place(vortices);
        Ok(result)
    }

    fn place(&mut self, vortices: Vec<Reduced>) {
        let places: Vec<Cartesian> =
            vortices.iter().map(|&k| self.lattice.reciprocal().cartesian(k)).collect();
        let area = self.lattice.area();
        self.centre = self.centre_with(&places);
        self.finite_spread = self.electrostatics.finite_spread(&places);
        self.finite_spread_in_cells =
            self.finite_spread / area + places.len() as f64 * area.ln() / (4.0 * PI);
        self.vortices = vortices;
    }

    fn centre_with(&self, vortices: &[Cartesian]) -> Reduced {
        let centre = self.lattice.reduced(self.electrostatics.centre(vortices));
        centre - Reduced::of_cell(centre.cell_from(self.anchor, [-1e-8; 2]))
    }

    /// The stationary positions of the vortex of a `band` or a group with |C| = 1.
    pub(crate) fn stationary_of(&self, band: &Band) -> Result<Vec<Stationary>> {
        let known = if self.optima.is_some() { &self.vortices[..] } else { &[] };
        self.symmetry(band).stationary(known, |k| self.centre_with(&[k]))
    }

    fn symmetry<'a>(&'a self, band: &'a Band) -> Symmetry<'a> {
        Symmetry {
            band,
            continuum: &self.electrostatics,
            error: self.error.max(self.interpolation_error.unwrap_or_default()),
        }
    }

    /// Finds the symmetry of a single `band` with vortices, and moves them to the best places that keep a `rotation`. Returns any
    /// warning.
    pub(crate) fn classify(&mut self, band: &Band, rotation: Option<u32>) -> Result<Option<String>> {
        if self.vortices.is_empty() || !band.is_single() {
            return Ok(None);
        }
        if self.vortices.len() > 1 {
            let free = self.symmetry(band).rotation_of_several(&self.vortices)?;
            self.rotation = Some(free);
            let Some(order) = rotation.filter(|&order| !free.is_multiple_of(order)) else { return Ok(None) };
            let (vortices, warning) = self.symmetry(band).best_of_several(order, &self.vortices)?;
            self.rotation = Some(self.symmetry(band).rotation_of_several(&vortices)?);
            self.optima = None;
            self.place(vortices);
            return Ok(warning);
        }
        self.stationary = self.stationary_of(band)?;
        let best =
            rotation.map(|order| self.symmetry(band).best_with(order, &self.stationary)).transpose()?;
        let (vortex, warning) = best.unwrap_or((self.vortices[0], None));
        if !vortex.coincides_with(self.vortices[0]) {
            self.place(vec![vortex]);
            self.optima = None;
        }
        self.rotation = Some(self.symmetry(band).rotation(vortex)?);
        Ok(warning)
    }

    /// The smooth potential φ_s at the reduced k points (i/N1, j/N2), for a `size` of N1 and N2.
    pub fn potential(&self, size: [usize; 2]) -> Array2<f64> {
        if size.contains(&0) {
            Array2::zeros(size)
        } else {
            self.electrostatics.potential_map(&self.lattice, size, Reduced::default())
        }
    }

    /// The Berry curvature Ω at the points of [`Self::potential`].
    pub fn curvature(&self, size: [usize; 2]) -> Array2<f64> {
        if size.contains(&0) {
            Array2::zeros(size)
        } else {
            self.electrostatics.curvature_map(&self.lattice, size)
        }
    }

    /// The trace of the quantum metric, tr g, at the points of [`Self::potential`].
    pub fn metric(&self, size: [usize; 2]) -> Array2<f64> {
        if size.contains(&0) {
            Array2::zeros(size)
        } else {
            self.electrostatics.metric_density().map(Grid::new(&self.lattice, size, Reduced::default()))
        }
    }

    /// The electric field E at the points of [`Self::potential`]. It is infinite at a vortex. The Berry connection of the
    /// Coulomb gauge is A = centre + ẑ × E.
    pub fn electric_field(&self, size: [usize; 2]) -> Array2<Cartesian> {
        if size.contains(&0) {
            Array2::default(size)
        } else {
            self.electrostatics.field_map(&self.lattice, size, &self.vortices)
        }
    }

    /// The error that decides how many digits are shown, in the units of `error`. A summary states the position operator's
    /// error to two digits, and shows results to the same place.
    pub(crate) fn shown_error(&self) -> f64 {
        let scale = self.lattice.area().max(self.quantum_metric);
        let of_position = self.position_error.map(|error| 0.01 * error.spread / scale);
        self.error.max(of_position.or(self.interpolation_error.map(|error| 0.1 * error)).unwrap_or_default())
    }

    /// How far the spreads of `other` results are from these, in the units of `error`.
    pub(crate) fn spreads_apart(&self, other: &Self) -> f64 {
        let changes = [self.quantum_metric - other.quantum_metric, self.finite_spread - other.finite_spread];
        largest(changes.map(f64::abs)) / self.lattice.area().max(self.quantum_metric)
    }

    /// The warning, if the error is past the tolerance but small `enough`.
    pub(crate) fn settle_for(&mut self, enough: f64) -> Option<String> {
        let settles = self.check().is_err() && self.error <= enough;
        self.is_accepted |= settles;
        settles.then(|| {
            format!(
                "the continuum results are good to about {:.0e} only, since a finer inner mesh is out of reach or no help; \
                 --tolerance {enough:e} asks for no more",
                self.error
            )
        })
    }

    pub(crate) fn check(&self) -> Result<()> {
        check_refinement(self.converged || self.is_accepted, self.error, self.inner_mesh)
    }
}
