//! `wannier` for a model's band, and for its group.

use serde::Serialize;

use super::parts::{GroupContinuum, GroupMesh, MeshResult};
use super::wraps::wraps;
use crate::error::{Error, Result};
use crate::method::Method;
use crate::model::Model;
use crate::observables::function::WannierFunction;
use crate::observables::interactions::Interactions;
use crate::run::Control;
use crate::study::provenance::Provenance;
use crate::study::wannier::{Localization, WannierOptions, localize_subspace};
use crate::subspace::continuum::ContinuumResult;
use crate::subspace::interface::Align;
use crate::subspace::isolated::Isolated;
use crate::subspace::summary::GroupFunction;
use crate::vector::Reduced;

/// What [`wannier`] finds.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct WannierResult {
    /// The model, the back end and the warnings.
    pub provenance: Provenance,
    /// The options that were used.
    pub options: WannierOptions,
    /// Counted from 1.
    pub band: usize,
    /// The band's Chern number.
    pub chern: i32,
    /// The smallest direct gap to a neighbouring band. A model of one band has none.
    pub gap: Option<f64>,
    /// What belongs to the band.
    pub continuum: ContinuumResult,
    /// What belongs to the function on the mesh.
    pub mesh: MeshResult,
    /// The interaction integrals, if the options ask for them.
    pub interactions: Option<Interactions>,
    /// The function, unless the options said not to keep it.
    pub function: Option<WannierFunction>,
    whole: Localization,
}

wraps!(WannierResult);

/// [`localize`](crate::localize) for a single band of a model.
///
/// # Errors
/// As that, and if the options choose a group.
pub fn wannier(model: &Model, options: &WannierOptions) -> Result<WannierResult> {
    if options.bands()[1] != options.band || options.disentangle.is_some() {
        return Err(Error::Input("wannier takes a single band; localize takes a group too".into()));
    }
    let band = options.isolated(model)?;
    let whole = localize_subspace(&band, options, &Control::default())?;
    Ok(WannierResult {
        provenance: whole.provenance.about(model),
        options: options.clone(),
        band: whole.band,
        chern: whole.chern,
        gap: whole.gap,
        continuum: band.setup()?.continuum.clone(),
        mesh: MeshResult::new(&whole.mesh),
        interactions: whole.interactions.clone(),
        function: whole.wannier_functions.first().cloned(),
        whole,
    })
}

/// The options of [`wannier_group`].
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct GroupOptions {
    /// The first and the last band, counted from 1.
    pub bands: [usize; 2],
    /// N1 and N2.
    pub mesh: [usize; 2],
    /// One position for each of the |C| vortices, or none for the faces that give the least spread.
    pub vortices: Vec<Reduced>,
    /// For C ≠ 0: whether to seek the least total spread, with the vortices in all functions.
    pub share_vortices: bool,
    /// Where the mesh lies. To align it on a vortex takes `vortices`.
    pub align: Align,
    /// The R of the modified variance, in the model's unit of length.
    pub cutoff: f64,
    /// How far continuum results are refined.
    pub tolerance: f64,
    /// How the functions are measured. Its `max_iterations` bounds the optimisation too.
    #[serde(flatten)]
    pub method: Method,
    /// Whether the result holds the functions themselves.
    #[serde(skip)]
    pub keep_functions: bool,
}

impl GroupOptions {
    /// For the bands from `first` to `last`, counted from 1. The other defaults are those for one band.
    pub fn new(first: usize, last: usize) -> Self {
        let one = WannierOptions::default();
        Self {
            bands: [first, last],
            mesh: one.mesh,
            vortices: one.vortices,
            share_vortices: false,
            align: one.align,
            cutoff: one.cutoff,
            tolerance: one.tolerance,
            method: one.method,
            keep_functions: one.keep_function,
        }
    }
}

/// What [`wannier_group`] finds.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct GroupResult {
    /// The model, the back end and the warnings.
    pub provenance: Provenance,
    /// The options that were used.
    pub options: GroupOptions,
    /// The first and the last band, counted from 1.
    pub bands: [usize; 2],
    /// The group's Chern number.
    pub chern: i32,
    /// The smallest direct gap to a band outside the group, if there is one.
    pub gap: Option<f64>,
    /// What belongs to the group.
    pub continuum: GroupContinuum,
    /// What belongs to all functions on the mesh.
    pub mesh: GroupMesh,
    /// By growing spread. A Chern function comes last.
    pub functions: Vec<GroupFunction>,
    /// The functions themselves, in the same order, unless the options said not to keep them.
    pub wannier_functions: Vec<WannierFunction>,
    whole: Localization,
}

wraps!(GroupResult);

impl GroupResult {
    /// As [`Localization::lattice_model`].
    ///
    /// # Errors
    /// If the functions were not kept, or their hoppings are too many for memory.
    pub fn lattice_model(&self) -> Result<Model> {
        self.whole.lattice_model()
    }
}

/// [`localize`](crate::localize) for a group of a model's bands.
///
/// # Errors
/// As that.
pub fn wannier_group(model: &Model, options: &GroupOptions) -> Result<GroupResult> {
    wannier_group_with(model, options, &Control::default())
}

/// [`wannier_group`] with news of its progress.
///
/// # Errors
/// As [`wannier_group`].
pub fn wannier_group_with(model: &Model, options: &GroupOptions, control: &Control) -> Result<GroupResult> {
    let GroupOptions {
        bands,
        mesh,
        vortices,
        share_vortices,
        align,
        cutoff,
        tolerance,
        method,
        keep_functions,
    } = options.clone();
    let mut group = Isolated::new(model, bands, &options.vortices, tolerance)?;
    group.is_group = true;
    let mut common = WannierOptions {
        mesh,
        vortices,
        share_vortices,
        align,
        cutoff,
        tolerance,
        method,
        keep_function: keep_functions,
        ..Default::default()
    };
    common.set_bands(bands);
    let whole = localize_subspace(&group, &common, control)?;
    Ok(GroupResult {
        provenance: whole.provenance.about(model),
        options: options.clone(),
        bands,
        chern: whole.chern,
        gap: whole.gap,
        continuum: GroupContinuum::new(&group.setup()?.continuum),
        mesh: GroupMesh::new(&whole.mesh),
        functions: whole.functions.clone(),
        wannier_functions: whole.wannier_functions.clone(),
        whole,
    })
}
