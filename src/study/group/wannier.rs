//! The functions of a model's group on one mesh.

use std::time::Instant;

use serde::Serialize;

use super::result::{GroupFunction, GroupMesh};
use super::setup::{GroupContinuum, GroupSetup, check_memory};
use crate::band::Band;
use crate::error::{Error, Result};
use crate::gauge::group::GroupChoices;
use crate::mesh::Mesh;
use crate::mesh::pair_sum::PairSum;
use crate::method::Method;
use crate::model::Model;
use crate::observables::function::WannierFunction;
use crate::observables::interpolation::between_functions;
use crate::run::Control;
use crate::run::workload::Workload;
use crate::study::provenance::Provenance;
use crate::study::setup::{Align, check_size};
use crate::vector::Reduced;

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
        let one = crate::study::wannier::WannierOptions::default();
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
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct GroupResult {
    /// The model, the back end and the warnings.
    #[serde(flatten)]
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
    #[serde(skip)]
    pub wannier_functions: Vec<WannierFunction>,
}

impl GroupResult {
    /// The Hamiltonian between the functions. Its bands are the group's at the points of the mesh, and their Wannier
    /// interpolation in between.
    ///
    /// # Errors
    /// If the functions were not kept, or their hoppings are too many for memory.
    pub fn lattice_model(&self) -> Result<Model> {
        if self.wannier_functions.is_empty() {
            return Err(Error::Input("the functions were not kept; set keep_functions".into()));
        }
        let model = &self.provenance.model;
        let mesh = Mesh { origin: self.mesh.origin, ..Mesh::new(model, self.mesh.size)? };
        let states: Vec<_> = self.wannier_functions.iter().map(WannierFunction::states).collect();
        between_functions(
            model.name(),
            &Band::new(model, self.bands)?,
            &mesh,
            &states,
            &self.functions.iter().map(|function| function.centre).collect::<Vec<_>>(),
        )
    }
}

/// The Wannier functions of J neighbouring bands that are apart from all others. It needs no trial orbitals, and gives
/// the same answer on every run.
///
/// If C = 0, they are the maximally localized ones. Otherwise J − 1 are exponentially localized, with the least spread
/// that they can have, and the last is the optimal function of what they leave.
///
/// ```
/// let mut options = chernier::GroupOptions::new(1, 2);
/// options.mesh = [24, 24];
/// let result = chernier::wannier_group(&chernier::Model::load("kane_mele")?, &options)?;
/// assert_eq!(format!("{:.6}", result.mesh.spread), "0.689844");
/// # Ok::<(), chernier::Error>(())
/// ```
///
/// If the optimisation does not converge, the result holds its best values, and
/// [`Report::check`](crate::Report::check) fails.
///
/// # Errors
/// If an option makes no sense, the job is too large for memory, the group touches another band, or the mesh is too
/// coarse to hold the Chern number.
pub fn wannier_group(model: &Model, options: &GroupOptions) -> Result<GroupResult> {
    wannier_group_with(model, options, &Control::default())
}

/// [`wannier_group`] with news of its progress. It has no journal, and runs on one rank.
///
/// # Errors
/// As [`wannier_group`].
pub fn wannier_group_with(model: &Model, options: &GroupOptions, control: &Control) -> Result<GroupResult> {
    let began = Instant::now();
    let GroupOptions { method, cutoff, vortices, share_vortices, .. } = options;
    let band = Band::new(model, options.bands)?;
    let mesh = mesh_for(model, options.mesh, options.align, vortices)?;
    let count = band.indices.len();
    check_memory(&mesh, count, *share_vortices, if options.keep_functions { 3 } else { 1 })?;
    let (mut result, fallback) = method.run(Workload::new(method, &mesh, 1), None, |solver| {
        check_size(
            solver,
            &mesh,
            PairSum { cutoff: *cutoff, uses: 1, method: method.sum },
            16 * count * mesh.orbitals(),
        )?;
        let setup = GroupSetup::new(model, Band::new(model, options.bands)?, options.tolerance)?;
        let choices = GroupChoices {
            vortices,
            share_vortices: *share_vortices,
            most_evaluations: method.max_iterations,
        };
        let solved = setup.on_mesh(model, &mesh, choices, &|done| control.report(done))?;
        let (on_mesh, functions) = solved.measure(solver, *cutoff, method)?;
        let kept = (0..count).filter(|_| options.keep_functions);
        let warnings = setup.doubts(&mesh, *cutoff).into_iter().chain(solved.found.warning.clone()).collect();
        Ok(GroupResult {
            options: options.clone(),
            bands: options.bands,
            chern: setup.chern,
            gap: setup.gap,
            continuum: setup.continuum,
            mesh: on_mesh,
            functions,
            wannier_functions: kept.map(|n| WannierFunction::of_states(&mesh, solved.states(n))).collect(),
            provenance: Provenance::new("wannier", model, solver.describe(), warnings, began),
        })
    })?;
    result.provenance.warnings.extend(fallback);
    Ok(result)
}

/// A group's best vortices come from the mesh, so it can be aligned only on given ones.
pub(super) fn mesh_for(model: &Model, size: [usize; 2], align: Align, vortices: &[Reduced]) -> Result<Mesh> {
    let mesh = Mesh::new(model, size)?;
    match (align, vortices.first()) {
        (Align::Gamma, _) => Ok(mesh),
        (Align::Vortex, Some(&first)) => Ok(mesh.aligned_on(first).0),
        (Align::Vortex, None) => Err(Error::Input(
            "a group's best vortices are found on the mesh, so --align vortex needs their positions; give them with --vortex".into(),
        )),
    }
}
