//! `wannier` for the overlaps of a band, and for those of a group.

use std::path::Path;

use ndarray::{Array2, Array4, ArrayView3, ArrayView5};
use num_complex::Complex64;
use serde::Serialize;

use super::parts::{GroupMesh, OverlapSpread};
use super::wraps::wraps;
use crate::error::Result;
use crate::model::Lattice;
use crate::model::subject::Subject;
use crate::run::Control;
use crate::study::provenance::Provenance;
use crate::study::wannier::{Localization, Source, WannierOptions, localize};
use crate::subspace::overlaps::Overlaps;
use crate::subspace::overlaps::mesh::OverlapMesh;
use crate::subspace::overlaps::seed::SeedInfo;
use crate::subspace::summary::GroupFunction;
use crate::vector::Reduced;

/// The options of [`wannier_from_overlaps`] and [`wannier_from_mmn`].
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct OverlapOptions {
    /// One position for each of the |C| vortices, or none for the faces that give the least spread.
    pub vortices: Vec<Reduced>,
}

/// What [`wannier_from_overlaps`] finds. Its JSON is that of `wannier`, with null for what needs a model.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct OverlapResult {
    provenance: Provenance<Subject>,
    /// The options that were used.
    pub options: OverlapOptions,
    /// Counted from 1 among the bands of the file.
    pub band: usize,
    /// The sum of the faces' fluxes over 2π.
    pub chern: i32,
    /// The smallest gap to a neighbouring band at the mesh's points, if the energies are known.
    pub gap: Option<f64>,
    /// What belongs to the function on the mesh.
    pub mesh: OverlapSpread,
    /// What belongs to a Wannier90 run.
    pub seed: Option<SeedInfo>,
    /// θ at each k point. The optimal states are exp(iθ) times the given ones.
    pub phases: Array2<f64>,
    whole: Localization,
}

wraps!(OverlapResult);

/// [`localize`] for [`Overlaps::of_band`].
///
/// # Errors
/// As those.
pub fn wannier_from_overlaps(
    mesh: &OverlapMesh,
    overlaps: ArrayView3<Complex64>,
    options: &OverlapOptions,
) -> Result<OverlapResult> {
    of_band(&Overlaps::of_band(mesh, overlaps)?, options.clone())
}

/// [`localize`] for one `band` of [`Overlaps::read`]. The function `options` gets the lattice of the plane.
///
/// # Errors
/// As those.
pub fn wannier_from_mmn(
    file: impl AsRef<Path>,
    band: usize,
    options: impl FnOnce(&Lattice) -> OverlapOptions,
) -> Result<OverlapResult> {
    let overlaps = Overlaps::read(file, [band; 2])?;
    of_band(&overlaps, options(overlaps.lattice()))
}

fn of_band(overlaps: &Overlaps, options: OverlapOptions) -> Result<OverlapResult> {
    let common = WannierOptions { vortices: options.vortices.clone(), ..Default::default() };
    let whole = localize(Source::Overlaps(overlaps), &common, &Control::default())?;
    Ok(OverlapResult {
        provenance: whole.provenance.clone(),
        options,
        band: whole.band,
        chern: whole.chern,
        gap: whole.gap,
        mesh: OverlapSpread::new(&whole.mesh),
        seed: whole.seed.clone(),
        phases: whole.phases().unwrap_or_default(),
        whole,
    })
}

/// The options of [`group_from_overlaps`] and [`group_from_mmn`].
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct GroupOverlapOptions {
    /// One position for each of the |C| vortices, or none for the faces that give the least spread.
    pub vortices: Vec<Reduced>,
    /// For C ≠ 0: whether to seek the least total spread, with the vortices in all functions.
    pub share_vortices: bool,
    /// The most evaluations of the cost in the last descent, or none for 3000.
    pub max_iterations: Option<usize>,
}

/// What [`group_from_overlaps`] finds. Its JSON is that of a model's group, with null for what needs a model.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct GroupOverlapResult {
    provenance: Provenance<Subject>,
    /// The options that were used.
    pub options: GroupOverlapOptions,
    /// The first and the last band, counted from 1 among those of the file.
    pub bands: [usize; 2],
    /// The sum of the faces' fluxes over 2π.
    pub chern: i32,
    /// The smallest gap to a band outside the group at the mesh's points, if the energies are known.
    pub gap: Option<f64>,
    /// What belongs to all functions on the mesh.
    pub mesh: GroupMesh,
    /// By growing spread. A Chern function comes last.
    pub functions: Vec<GroupFunction>,
    /// What belongs to a Wannier90 run.
    pub seed: Option<SeedInfo>,
    /// `gauge[[i, j, m, n]]` is U_mn(k): function n has the states Σ_m U_mn times the given state m.
    pub gauge: Array4<Complex64>,
    whole: Localization,
}

wraps!(GroupOverlapResult);

/// [`localize`] for the group of [`Overlaps::new`].
///
/// # Errors
/// As those.
pub fn group_from_overlaps(
    mesh: &OverlapMesh,
    overlaps: ArrayView5<Complex64>,
    options: &GroupOverlapOptions,
    control: &Control,
) -> Result<GroupOverlapResult> {
    of_group(Overlaps::new(mesh, overlaps)?, options.clone(), control)
}

/// [`localize`] for the group of [`Overlaps::read`]. The function `options` gets the lattice of the plane.
///
/// # Errors
/// As those.
pub fn group_from_mmn(
    file: impl AsRef<Path>,
    bands: [usize; 2],
    options: impl FnOnce(&Lattice) -> GroupOverlapOptions,
    control: &Control,
) -> Result<GroupOverlapResult> {
    let overlaps = Overlaps::read(file, bands)?;
    let options = options(overlaps.lattice());
    of_group(overlaps, options, control)
}

fn of_group(
    mut overlaps: Overlaps,
    options: GroupOverlapOptions,
    control: &Control,
) -> Result<GroupOverlapResult> {
    overlaps.is_group = true;
    let mut common = WannierOptions { vortices: options.vortices.clone(), ..Default::default() };
    common.share_vortices = options.share_vortices;
    common.method.max_iterations = options.max_iterations;
    let whole = localize(Source::Overlaps(&overlaps), &common, control)?;
    Ok(GroupOverlapResult {
        provenance: whole.provenance.clone(),
        options,
        bands: whole.bands,
        chern: whole.chern,
        gap: whole.gap,
        mesh: GroupMesh::new(&whole.mesh),
        functions: whole.functions.clone(),
        seed: whole.seed.clone(),
        gauge: whole.gauge.clone().unwrap_or_default(),
        whole,
    })
}
