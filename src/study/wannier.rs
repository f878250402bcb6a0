//! The optimally localized Wannier functions of a band or a group, on one mesh.

use std::sync::OnceLock;
use std::time::Instant;

use ndarray::{Array2, Array4, s};
use num_complex::Complex64;
use serde::Serialize;
use serde_json::{Value, json};

use super::bands::chooses_bands;
use super::continuum::{ContinuumOptions, ContinuumReport};
use super::on_mesh::automatic;
use super::on_mesh::localize::localize_on_mesh;
use super::on_mesh::request::Request;
use super::on_mesh::summary::{GroupFunction, MeshSummary};
use super::provenance::Provenance;
use crate::backend::Backend;
use crate::backend::cpu::Cpu;
use crate::band::Band;
use crate::continuum::mesh_symmetry::MeshSymmetry;
use crate::continuum::result::ContinuumResult;
use crate::continuum::symmetry::check_rotation;
use crate::defaults::{self, TOLERANCE};
use crate::error::{Error, Result};
use crate::gauge::group::symmetry::operation::Demands;
use crate::gauge::job::Keep;
use crate::mesh::Mesh;
use crate::method::Align;
use crate::method::Method;
use crate::model::Model;
use crate::model::subject::{Described, Subject};
use crate::observables::function::WannierFunction;
use crate::observables::interactions::{InteractionOptions, Interactions};
use crate::observables::interpolation::{between_functions, near_a_vortex};
use crate::observables::lattice_model::lattice_model;
use crate::run::Control;
use crate::run::workload::Workload;
use crate::subspace::entangled::choice::{Disentangled, SubspaceSummary};
use crate::subspace::entangled::model::Entangled;
use crate::subspace::entangled::options::Disentanglement;
use crate::subspace::interface::Subspace;
use crate::subspace::isolated::Isolated;
use crate::subspace::overlaps::Overlaps;
use crate::subspace::overlaps::entangled::EntangledRun;
use crate::subspace::overlaps::seed::{Restart, SeedInfo};
use crate::vector::Reduced;

/// The only options that apply to overlaps, which bring their own mesh and bands, and have no Hamiltonian.
const FOR_OVERLAPS: [&str; 5] = ["bands", "disentangle", "vortices", "share_vortices", "max_iterations"];

/// The options of [`localize`]. Start from the default, which is the paper's choice.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct WannierOptions {
    /// The band, or a group's first band. Bands count from 1, as in Wannier90.
    pub band: usize,
    /// The last band of a group that starts at `band`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_band: Option<usize>,
    /// Asks for a subspace of entangled bands, which then takes the place of `band` and `last_band`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub disentangle: Option<Disentanglement>,
    /// The mesh's sides N1 and N2. The default, [`AUTOMATIC_MESH`](defaults::AUTOMATIC_MESH), is 87 x 87 or as much finer as the gap needs.
    pub mesh: [usize; 2],
    /// One position for each of the |C| vortices, or none for the optimum.
    pub vortices: Vec<Reduced>,
    /// The order of a rotation that the functions must keep. It then places the mesh, and any vortices.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rotation: Option<u32>,
    /// Whether the functions must keep time reversal, or C2T if the bands have only that.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub time_reversal: bool,
    /// For a group with C ≠ 0: whether to seek the least total spread, with the vortices in all functions.
    pub share_vortices: bool,
    /// Where the mesh lies. To align a group's on a vortex takes `vortices`.
    pub align: Align,
    /// The R of the modified variance, in the model's unit of length. By default it is 30 of the shortest lattice vector.
    pub cutoff: Option<f64>,
    /// How far continuum results are refined.
    pub tolerance: f64,
    /// How mesh results are computed. Its `max_iterations` bounds a group's optimisation too.
    #[serde(flatten)]
    pub method: Method,
    /// Whether to compute a single band's interaction integrals, and which. With [`Align::Vortex`], equivalent bonds are equal.
    pub interactions: Option<InteractionOptions>,
    /// Whether the result holds the functions themselves. Without them, only numbers leave the back end.
    #[serde(skip)]
    pub keep_function: bool,
    /// Whether [`Report::save`](crate::Report::save) writes the functions' arrays whatever their size. Otherwise it leaves out those past 64 MB.
    #[serde(skip)]
    pub all_arrays: bool,
    /// The mesh's first point, if a cluster fixes it.
    #[serde(skip)]
    pub(crate) origin: Option<Reduced>,
}

impl Default for WannierOptions {
    fn default() -> Self {
        Self {
            band: 1,
            last_band: None,
            disentangle: None,
            share_vortices: false,
            mesh: defaults::AUTOMATIC_MESH,
            vortices: Vec::new(),
            rotation: None,
            time_reversal: false,
            align: Align::default(),
            cutoff: None,
            tolerance: TOLERANCE,
            method: Method::default(),
            interactions: None,
            keep_function: true,
            all_arrays: false,
            origin: None,
        }
    }
}

chooses_bands!(WannierOptions);

impl WannierOptions {
    /// The bands of a `model` that these options choose, or the subspace among them.
    pub(crate) fn subspace_of<'a>(&'a self, model: &'a Model) -> Result<Box<dyn Subspace + 'a>> {
        check_rotation(self.rotation, &self.vortices)?;
        if let Some(wanted) = &self.disentangle {
            return Ok(Box::new(Entangled::new(model, wanted, self.tolerance)?));
        }
        let mut bands = Isolated::new(model, self.bands(), &self.vortices, self.tolerance)?;
        bands.rotation = self.rotation;
        Ok(Box::new(bands))
    }

    pub(crate) fn demands(&self) -> Demands {
        Demands::new(self.rotation, self.time_reversal)
    }
}

/// Where [`localize`] gets its states.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub enum Source<'a> {
    /// The bands of a model that the options choose.
    Model(&'a Model),
    /// Overlaps. Of the options, only `disentangle`, `vortices`, `share_vortices` and `max_iterations` apply to them.
    Overlaps(&'a Overlaps),
}

/// What [`localize`] finds.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Localization {
    /// The model, the back end and the warnings.
    #[serde(flatten)]
    pub provenance: Provenance<Subject>,
    /// The options that were used.
    #[serde(skip)]
    pub options: WannierOptions,
    #[serde(rename = "options")]
    options_that_apply: Value,
    /// The first band, counted from 1.
    pub band: usize,
    /// The first and the last band, counted from 1.
    pub bands: [usize; 2],
    /// The Chern number that the functions were built for. It is the bands' own if `is_chern_known`.
    #[serde(skip)]
    pub chern: i32,
    /// Whether the Chern number is certain. A coarse mesh of overlaps can miss some of the flux. In JSON, `chern` is then null.
    #[serde(skip)]
    pub is_chern_known: bool,
    #[serde(rename = "chern")]
    known_chern: Option<i32>,
    /// The smallest direct gap to another band, if there is one. From overlaps, it is that at the mesh's points.
    pub gap: Option<f64>,
    /// The range from the lowest energy of the bands to their highest, between mesh points too. Overlaps cannot give it.
    pub bandwidth: Option<f64>,
    /// The continuum results, which need no mesh. Overlaps cannot give them.
    pub continuum: Option<ContinuumResult>,
    /// What belongs to a disentangled subspace. Its `bands` are those that enter the window.
    pub subspace: Option<SubspaceSummary>,
    /// What belongs to all functions on the mesh.
    pub mesh: MeshSummary,
    /// What the mesh leaves exact of the rotation in `continuum`.
    pub mesh_rotation: Option<u32>,
    #[serde(skip)]
    pub(crate) mesh_symmetry: Option<MeshSymmetry>,
    /// Each function's centre and spread, by growing spread. A Chern function comes last.
    pub functions: Vec<GroupFunction>,
    /// The interaction integrals, if the options ask for them.
    pub interactions: Option<Interactions>,
    /// What belongs to a Wannier90 run's overlaps.
    pub seed: Option<SeedInfo>,
    /// A model's functions themselves, unless the options said not to keep them.
    #[serde(skip)]
    pub wannier_functions: Vec<WannierFunction>,
    /// From overlaps, `gauge[[i, j, m, n]]` is U_mn(k): function n has the states Σ_m U_mn times the given state m.
    #[serde(skip)]
    pub gauge: Option<Array4<Complex64>>,
    /// From a single band's overlaps: the mean Berry curvature of the parallelogram that the first two links span from each point.
    #[serde(skip)]
    pub curvature: Option<Array2<f64>>,
    /// From the overlaps of a single band with C ≠ 0: the spread with the first vortex in each parallelogram of
    /// `curvature`.
    #[serde(skip)]
    pub spreads: Option<Array2<f64>>,
    #[serde(skip)]
    pub(crate) restart: Option<Restart>,
    #[serde(skip)]
    pub(crate) hamiltonian: Option<Band>,
    #[serde(skip)]
    pub(crate) disentangled: Option<Disentangled>,
    /// The hoppings of the lattice model, once they have been built.
    #[serde(skip)]
    hoppings: OnceLock<Model>,
}

impl Localization {
    /// The Hamiltonian between the functions. A single band's is exact at every k. A group's has its bands at the points of
    /// the mesh, and their Wannier interpolation in between. With C ≠ 0 that is wrong near a vortex, and the model has a
    /// warning.
    ///
    /// # Errors
    /// If overlaps were not disentangled, a group's functions were not kept, or their hoppings are too many for memory.
    pub fn lattice_model(&self) -> Result<Model> {
        let mut model = match self.hoppings.get() {
            Some(built) => built.clone(),
            None => {
                let built = self.build_hoppings()?;
                self.hoppings.get_or_init(|| built).clone()
            }
        };
        model.notes.units = self.provenance.model.units().cloned();
        let is_inexact = self.disentangled.is_some() && self.chern != 0 && self.functions.len() > 1;
        model.warnings.extend(is_inexact.then(|| near_a_vortex(None)));
        Ok(model)
    }

    fn build_hoppings(&self) -> Result<Model> {
        if let Some(disentangled) = &self.disentangled {
            return disentangled.hamiltonian.interpolated(self.provenance.model.name());
        }
        let (Some(model), Some(band), Some(continuum)) =
            (self.provenance.model.model(), &self.hamiltonian, &self.continuum)
        else {
            return Err(Error::Input("overlaps hold no Hamiltonian".into()));
        };
        let functions = &self.wannier_functions;
        isolated_lattice_model(model, band, functions, continuum.centre, &self.functions, &self.mesh.vortices)
    }

    /// The phases θ, if the source is a single band's overlaps. The optimal states are exp(iθ) times the given ones.
    pub fn phases(&self) -> Option<Array2<f64>> {
        let gauge = self.gauge.as_ref().filter(|_| !self.mesh.is_of_group())?;
        Some(gauge.slice(s![.., .., 0, 0]).mapv(Complex64::arg))
    }
}

/// The Hamiltonian between the `functions` of a `model`'s isolated bands. A single `band` needs only its continuum `centre`. A group
/// needs the functions themselves, their `summaries` and their `vortices`.
pub(crate) fn isolated_lattice_model(
    model: &Model,
    band: &Band,
    functions: &[WannierFunction],
    centre: Reduced,
    summaries: &[GroupFunction],
    vortices: &[Reduced],
) -> Result<Model> {
    if band.is_single() {
        return lattice_model(model, band.numbers()[0], centre);
    }
    let centres: Vec<Reduced> = summaries.iter().map(|function| function.centre).collect();
    between_functions(model.name(), band, functions, &centres, vortices)
}

/// The Wannier functions of one band or of several neighbouring ones, which must be apart from all others. It needs no trial
/// orbitals, and gives the same answer on every run.
///
/// A single band is put in the Coulomb gauge, with its vortices at the optimum or where the options put them. A group with
/// C = 0 gets the maximally localized functions. Otherwise all but one are exponentially localized, with the least spread
/// that they can have, and the last is the optimal function of what they leave. From bands that are not apart, a
/// [`Disentanglement`] first chooses such a group.
///
/// ```
/// use chernier::{Control, Model, Source, WannierOptions, localize};
///
/// let mut options = WannierOptions::default();
/// options.set_bands([1, 2]);
/// options.mesh = [24, 24];
/// let result = localize(Source::Model(&Model::load("kane_mele")?), &options, &Control::default())?;
/// assert_eq!(format!("{:.6}", result.mesh.spread), "0.689844");
/// # Ok::<(), chernier::Error>(())
/// ```
///
/// If the tolerance is out of reach or the optimisation does not converge, the result holds the best values, and
/// [`Report::check`](crate::Report::check) fails. It keeps no journal, and runs on one rank.
///
/// # Errors
/// If an option makes no sense, the job is too large for memory, the bands touch another, or the mesh is too coarse to
/// hold the Chern number. [`Error::MeshOutOfReach`] if an automatic mesh would take minutes.
pub fn localize(source: Source, options: &WannierOptions, control: &Control) -> Result<Localization> {
    let overlaps = match source {
        Source::Model(model) => return localize_subspace(&*options.subspace_of(model)?, options, control),
        Source::Overlaps(overlaps) => overlaps,
    };
    if options.rotation.is_some() || options.time_reversal {
        let flag = if options.time_reversal { "--time-reversal" } else { "--rotation" };
        return Err(Error::Input(format!("{flag} applies to a model, and not to overlaps; leave it out")));
    }
    let method = Method { max_iterations: options.method.max_iterations, ..Method::default() };
    let options = &WannierOptions { method, interactions: None, ..options.clone() };
    match &options.disentangle {
        Some(wanted) => localize_subspace(&EntangledRun::new(overlaps, wanted)?, options, control),
        None => localize_subspace(overlaps, options, control),
    }
}

/// [`localize`] for a `model`. If that fails with [`Error::MeshOutOfReach`], the continuum results that were found on the way go to `salvage`.
///
/// # Errors
/// As [`localize`].
pub fn localize_or_salvage(
    model: &Model,
    options: &WannierOptions,
    control: &Control,
    salvage: impl FnOnce(ContinuumReport),
) -> Result<Localization> {
    let began = Instant::now();
    let subspace = options.subspace_of(model)?;
    let outcome = localize_subspace(&*subspace, options, control);
    if let Err(Error::MeshOutOfReach(_)) = outcome
        && let Some(setup) = subspace.facts()?.setup
    {
        let WannierOptions { band, last_band, vortices, rotation, tolerance, .. } = options.clone();
        let options =
            ContinuumOptions { band, last_band, vortices, rotation, tolerance, method: Method::default() };
        salvage(ContinuumReport::new(model, &options, setup, Cpu.info(), began));
    }
    outcome
}

pub(crate) fn localize_subspace(
    subspace: &dyn Subspace,
    options: &WannierOptions,
    control: &Control,
) -> Result<Localization> {
    let began = Instant::now();
    let WannierOptions { method, interactions, .. } = options;
    let bands = subspace.shape().bands;
    // A side that is a multiple of 6 treats all symmetric k points alike.
    let is_for_symmetry = !options.demands().is_empty() && subspace.shape().is_group;
    let usual = if is_for_symmetry { defaults::MESH.next_multiple_of(6) } else { defaults::MESH };
    let mesh = subspace.mesh(automatic::mesh(subspace, options.mesh, usual, 1)?)?;
    let cutoff = options.cutoff.unwrap_or_else(|| automatic::cutoff(&mesh.lattice));
    if interactions.is_some() && (bands[0] != bands[1] || options.disentangle.is_some()) {
        return Err(Error::Input("--screening applies to a single band; leave it out".into()));
    }
    interactions.map(|interactions| interactions.checked_screening(&mesh)).transpose()?;
    let request = Request {
        size: mesh.size,
        align: options.align,
        origin: options.origin.unwrap_or_default(),
        vortices: &options.vortices,
        share_vortices: options.share_vortices,
        symmetry: options.demands(),
        cutoff,
        method,
        keep: if options.keep_function || interactions.is_some() || mesh.grid.is_some() {
            Keep::Functions
        } else {
            Keep::Nothing
        },
    };
    let request = if options.origin.is_none() { request.with_symmetric_mesh(subspace)? } else { request };
    let ((mut found, backend), fallback) = method.run(Workload::new(method, &mesh, 1), None, |backend| {
        request.check(subspace, backend)?;
        Ok((localize_on_mesh(subspace, backend, &request, &|done| control.report(done))?, backend.describe()))
    })?;

    for (summary, function) in found.functions.iter_mut().zip(&found.kept) {
        summary.component_weights = function.field().map_or(Vec::new(), |field| field.weights());
    }
    let bands = found.disentangled.as_ref().map_or(bands, |disentangled| disentangled.bands);
    let facts = subspace.facts()?;
    let subject = subspace.subject();
    let mesh = Mesh { origin: found.mesh.origin, ..mesh };
    let mesh_symmetry = facts.setup.and_then(|setup| MeshSymmetry::new(&mesh, &setup.continuum));
    let lopsided = interactions.and(mesh_symmetry.as_ref()).and_then(MeshSymmetry::unequal_bonds);
    let mut warnings = Vec::new();
    if let Some(setup) = facts.setup {
        warnings = [setup.warnings.clone(), setup.warnings_of(&request)?].concat();
    }
    warnings.extend(found.warnings.into_iter().chain(fallback).chain(lopsided));
    let options = &WannierOptions { mesh: found.mesh.size, cutoff: Some(cutoff), ..options.clone() };
    let mut options_that_apply = json!(options);
    options_that_apply["bands"] = json!(bands);
    if let (None, Value::Object(fields)) = (subject.model(), &mut options_that_apply) {
        fields.retain(|name, _| FOR_OVERLAPS.contains(&name.as_str()));
    }
    let integrals =
        interactions.zip(found.kept.first()).map(|(wanted, function)| function.interactions(&wanted));
    Ok(Localization {
        interactions: integrals.transpose()?,
        provenance: Provenance::new("wannier", &subject, backend, warnings, began),
        options: options.clone(),
        options_that_apply,
        band: bands[0],
        bands,
        chern: found.chern,
        is_chern_known: found.is_chern_known,
        known_chern: found.is_chern_known.then_some(found.chern),
        gap: facts.gap,
        bandwidth: facts.setup.map(|setup| setup.bandwidth),
        continuum: facts.setup.map(|setup| setup.continuum.clone()),
        subspace: found.disentangled.as_ref().map(|disentangled| disentangled.summary.clone()),
        disentangled: found.disentangled,
        mesh: found.mesh,
        mesh_rotation: mesh_symmetry.as_ref().map(|symmetry| symmetry.kept),
        mesh_symmetry,
        functions: found.functions,
        seed: facts.seed,
        wannier_functions: if options.keep_function { found.kept } else { Vec::new() },
        gauge: found.gauge,
        curvature: found.landscape.as_ref().map(|landscape| landscape.curvature.clone()),
        spreads: found.landscape.and_then(|landscape| landscape.spreads),
        restart: found.restart,
        hamiltonian: facts.bands.cloned(),
        hoppings: found.lattice_model.map_or_else(OnceLock::new, OnceLock::from),
    })
}
