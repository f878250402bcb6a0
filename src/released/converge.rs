//! `converge` for a band, and for a group.

use serde::Serialize;

use super::parts::{GroupContinuum, GroupMesh, MeshResult};
use super::wraps::wraps;
use crate::error::{Error, Result};
use crate::mesh::radial_profile::Ring;
use crate::model::Model;
use crate::run::Control;
use crate::study::converge::{Asymptotics, ConvergeOptions, Extrapolation, extrapolate, extrapolate_bands};
use crate::study::limit::MeshLimit;
use crate::study::provenance::Provenance;
use crate::subspace::continuum::ContinuumResult;
use crate::subspace::isolated::Isolated;
use crate::subspace::summary::GroupFunction;

/// What [`converge`] finds. A fit is `None` where it does not apply, or where the meshes are too small for it.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ConvergeResult {
    /// The model, the back end and the warnings.
    pub provenance: Provenance,
    /// The options that were used.
    pub options: ConvergeOptions,
    /// Counted from 1.
    pub band: usize,
    /// The band's Chern number.
    pub chern: i32,
    /// What belongs to the band.
    pub continuum: ContinuumResult,
    /// From the smallest mesh to the largest.
    pub meshes: Vec<MeshResult>,
    /// The infinite mesh.
    pub limit: MeshLimit,
    /// The slope of the spread against ln N.
    pub log_slope: f64,
    /// The p of |w| ~ r^p, for C ≠ 0.
    pub tail_exponent: Option<f64>,
    /// The tail's weight over theory's |C| (V_c/2πr²)², for C ≠ 0.
    pub tail_ratio: Option<f64>,
    /// The ξ of |w| ~ exp(−r/ξ), for C = 0.
    pub decay_length: Option<f64>,
    /// What theory gives.
    pub theory: Asymptotics,
    /// The function on the largest mesh, ring by ring.
    pub tail: Vec<Ring>,
    whole: Extrapolation,
}

wraps!(ConvergeResult);

/// [`extrapolate`] for a single band.
///
/// # Errors
/// As that, and if the options choose a group.
pub fn converge(model: &Model, options: &ConvergeOptions) -> Result<ConvergeResult> {
    converge_with(model, options, &Control::default())
}

/// [`converge`] with a journal, a cluster or news of its progress.
///
/// # Errors
/// As [`converge`].
pub fn converge_with(model: &Model, options: &ConvergeOptions, control: &Control) -> Result<ConvergeResult> {
    if options.bands()[1] != options.band {
        return Err(Error::Input("converge takes a single band; extrapolate takes a group too".into()));
    }
    let whole = extrapolate(model, options, control)?;
    Ok(ConvergeResult {
        provenance: whole.provenance.clone(),
        options: options.clone(),
        band: whole.band,
        chern: whole.chern,
        continuum: whole.continuum.clone(),
        meshes: whole.meshes.iter().map(MeshResult::new).collect(),
        limit: whole.limit,
        log_slope: whole.log_slope,
        tail_exponent: whole.tail_exponent,
        tail_ratio: whole.tail_ratio,
        decay_length: whole.decay_length,
        theory: whole.theory,
        tail: whole.tail.clone(),
        whole,
    })
}

/// A group's functions on an infinite mesh.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct GroupLimit {
    /// The total spread of the functions without a vortex.
    pub smooth_spread: f64,
    /// An estimate of its error that errs on the large side.
    pub smooth_spread_error: f64,
    /// The total modified variance of all functions.
    pub modified_variance: f64,
    /// Such an estimate for both.
    pub error: f64,
}

/// What [`converge_group`] finds.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct GroupConvergeResult {
    /// The model, the back end and the warnings.
    pub provenance: Provenance,
    /// The options that were used.
    pub options: ConvergeOptions,
    /// The first and the last band, counted from 1.
    pub bands: [usize; 2],
    /// The group's Chern number.
    pub chern: i32,
    /// What belongs to the group.
    pub continuum: GroupContinuum,
    /// From the smallest mesh to the largest.
    pub meshes: Vec<GroupMesh>,
    /// The functions on the largest mesh.
    pub functions: Vec<GroupFunction>,
    /// The infinite mesh.
    pub limit: GroupLimit,
    /// The slope of the total spread against ln N.
    pub log_slope: f64,
    /// The p of |w| ~ r^p for the Chern function, if there is one and the mesh is large enough.
    pub tail_exponent: Option<f64>,
    /// What theory gives.
    pub theory: Asymptotics,
    /// The last function on the largest mesh, ring by ring.
    pub tail: Vec<Ring>,
    whole: Extrapolation,
}

wraps!(GroupConvergeResult);

/// [`extrapolate`] for the group from the options' band to `last_band`.
///
/// # Errors
/// As that.
pub fn converge_group(
    model: &Model,
    options: &ConvergeOptions,
    last_band: usize,
    control: &Control,
) -> Result<GroupConvergeResult> {
    let mut group = Isolated::new(model, [options.band, last_band], &options.vortices, options.tolerance)?;
    group.is_group = true;
    let whole = extrapolate_bands(model, &group, options, control)?;
    let limit = GroupLimit {
        smooth_spread: whole.limit.smooth_spread.unwrap_or_default(),
        smooth_spread_error: whole.limit.smooth_spread_error.unwrap_or_default(),
        modified_variance: whole.limit.modified_variance,
        error: whole.limit.error,
    };
    Ok(GroupConvergeResult {
        provenance: whole.provenance.clone(),
        options: options.clone(),
        bands: whole.bands,
        chern: whole.chern,
        continuum: GroupContinuum::new(&whole.continuum),
        meshes: whole.meshes.iter().map(GroupMesh::new).collect(),
        functions: whole.functions.clone(),
        limit,
        log_slope: whole.log_slope,
        tail_exponent: whole.tail_exponent,
        theory: whole.theory,
        tail: whole.tail.clone(),
        whole,
    })
}
