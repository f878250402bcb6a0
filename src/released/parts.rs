//! The parts of the wrappers' results: each has those fields of the study's own that its kind of input gives.

use serde::{Deserialize, Serialize};

use crate::subspace::continuum::ContinuumResult;
use crate::subspace::peaks::Peak;
use crate::subspace::summary::MeshSummary;
use crate::vector::Reduced;

/// Results that belong to the Wannier function on one mesh.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct MeshResult {
    /// N1 and N2.
    pub size: [usize; 2],
    /// The mesh's first point.
    pub origin: Reduced,
    /// The circumcentres of the faces that hold the vortices.
    pub vortices: Vec<Reduced>,
    /// The Wannier centre.
    pub centre: Reduced,
    /// The gauge-invariant part of `spread`.
    pub invariant_spread: f64,
    /// The Marzari–Vanderbilt spread, which grows as (V_c |C|/2π) ln N.
    pub spread: f64,
    /// The paper's modified variance, Σ ρρ' Ṽ(r − r').
    pub modified_variance: f64,
    /// The R of Ṽ, in the model's unit of length.
    pub cutoff: f64,
    /// The largest |div a| that is left, as the angle by which a state would turn to remove it.
    pub residual: f64,
    /// The steps of relaxation. The direct solve takes none.
    pub iterations: usize,
}

/// Results that belong to a group's functions on one mesh. Spreads are sums over the functions.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct GroupMesh {
    /// N1 and N2.
    pub size: [usize; 2],
    /// The mesh's first point.
    pub origin: Reduced,
    /// The circumcentres of the faces that hold the vortices.
    pub vortices: Vec<Reduced>,
    /// The gauge-invariant part of `spread`.
    pub invariant_spread: f64,
    /// The Marzari–Vanderbilt spread.
    pub spread: f64,
    /// That of the functions without a vortex. There are none if the vortices are shared.
    pub smooth_spread: Option<f64>,
    /// The Stengel–Spaldin spread.
    pub stengel_spaldin_spread: f64,
    /// The part of `spread` that is across the sheet, if a `.mmn` has overlaps in that direction.
    pub across_sheet: Option<f64>,
    /// The paper's modified variance. Overlaps alone cannot give it.
    pub modified_variance: Option<f64>,
    /// The R of the modified variance, in the model's unit of length.
    pub cutoff: Option<f64>,
    /// The largest angle by which another step of the optimisation would turn a state.
    pub residual: f64,
    /// The evaluations of the cost on this mesh.
    pub iterations: usize,
    /// Whether the optimisation converged.
    pub converged: bool,
}

/// The fields of [`MeshResult`] that overlaps can give.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct OverlapSpread {
    /// N1 and N2.
    pub size: [usize; 2],
    /// The mesh's first point.
    pub origin: Reduced,
    /// The circumcentres of the faces that hold the vortices.
    pub vortices: Vec<Reduced>,
    /// The Wannier centre. Of its images, this is the nearest to the origin.
    pub centre: Reduced,
    /// The gauge-invariant part of `spread`.
    pub invariant_spread: f64,
    /// The Marzari–Vanderbilt spread in the plane.
    pub spread: f64,
    /// The largest |div a| that is left.
    pub residual: f64,
    iterations: usize,
    modified_variance: (),
    cutoff: (),
}

/// Results that belong to a group, whatever the mesh.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct GroupContinuum {
    /// The zone's mean of tr g, summed over the bands: the gauge-invariant part of the total spread.
    pub quantum_metric: f64,
    /// As [`ContinuumResult::error`].
    pub error: f64,
    /// Whether `error` is within the tolerance.
    pub converged: bool,
    /// The last inner mesh, along the two shortest lattice vectors.
    pub inner_mesh: [usize; 2],
    /// Where the gap is so narrow that the mesh was graded, from the narrowest.
    pub peaks: Vec<Peak>,
}

impl MeshResult {
    pub(super) fn new(mesh: &MeshSummary) -> Self {
        Self {
            size: mesh.size,
            origin: mesh.origin,
            vortices: mesh.vortices.clone(),
            centre: mesh.centre.unwrap_or_default(),
            invariant_spread: mesh.invariant_spread,
            spread: mesh.spread,
            modified_variance: mesh.modified_variance.unwrap_or_default(),
            cutoff: mesh.cutoff.unwrap_or_default(),
            residual: mesh.residual,
            iterations: mesh.iterations,
        }
    }
}

impl GroupMesh {
    pub(super) fn new(mesh: &MeshSummary) -> Self {
        Self {
            size: mesh.size,
            origin: mesh.origin,
            vortices: mesh.vortices.clone(),
            invariant_spread: mesh.invariant_spread,
            spread: mesh.spread,
            smooth_spread: mesh.smooth_spread,
            stengel_spaldin_spread: mesh.stengel_spaldin_spread.unwrap_or_default(),
            across_sheet: mesh.across_sheet,
            modified_variance: mesh.modified_variance,
            cutoff: mesh.cutoff,
            residual: mesh.residual,
            iterations: mesh.iterations,
            converged: mesh.converged,
        }
    }
}

impl OverlapSpread {
    pub(super) fn new(mesh: &MeshSummary) -> Self {
        let MeshResult {
            size, origin, vortices, centre, invariant_spread, spread, residual, iterations, ..
        } = MeshResult::new(mesh);
        Self {
            size,
            origin,
            vortices,
            centre,
            invariant_spread,
            spread,
            residual,
            iterations,
            modified_variance: (),
            cutoff: (),
        }
    }
}

impl GroupContinuum {
    pub(super) fn new(continuum: &ContinuumResult) -> Self {
        let &ContinuumResult { quantum_metric, error, converged, inner_mesh, .. } = continuum;
        Self { quantum_metric, error, converged, inner_mesh, peaks: continuum.peaks.clone() }
    }
}
