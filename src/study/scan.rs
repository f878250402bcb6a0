//! The paper's unbiased check (its section IV): the real Wannier function for each position of the vortex,
//! measured in real space, beside what electrostatics predicts.

use std::collections::BTreeMap;
use std::time::Instant;

use ndarray::{Array2, Zip};
use serde::{Serialize, Serializer};

use super::bands::chooses_bands;
use super::on_mesh::automatic;
use super::on_mesh::chern_function::ChernFunction;
use super::on_mesh::request::{check_size, check_vortex};
use super::provenance::Provenance;
use crate::continuum::result::ContinuumResult;
use crate::continuum::setup::Setup;
use crate::defaults::{self, TOLERANCE};
use crate::error::Result;
use crate::gauge::any_backend::AnyBackend;
use crate::gauge::job::{Job, StateSource};
use crate::gauge::scanner::Spreads;
use crate::limits;
use crate::mesh::Mesh;
use crate::mesh::faces::Face;
use crate::mesh::pair_sum::PairSum;
use crate::method::Align;
use crate::method::Method;
use crate::model::Model;
use crate::run::Control;
use crate::run::identity::{identity, of_bands};
use crate::run::tasks::{Stage, Tasks};
use crate::run::workload::Workload;
use crate::subspace::interface::Subspace;
use crate::subspace::isolated::Isolated;
use crate::vector::{Cartesian, Reduced};

/// The options of [`scan`]. The default is the paper's scan.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ScanOptions {
    /// The band, or a group's first band, counted from 1.
    pub band: usize,
    /// The last band of a group that starts at `band`. The group's Chern function is scanned, and the smooth ones stay as
    /// they are.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_band: Option<usize>,
    /// The mesh's sides N1 and N2. The default, [`AUTOMATIC_MESH`](defaults::AUTOMATIC_MESH), is 87 x 87 or as much finer as the gap needs.
    pub mesh: [usize; 2],
    /// The sides G1 and G2 of the grid of positions. Entry `[i, j]` of each table has the vortex at ((i + ½)/G1, (j +
    /// ½)/G2).
    pub grid: [usize; 2],
    /// The R of the modified variance, in the model's unit of length. By default it is 30 of the shortest lattice vector.
    pub cutoff: Option<f64>,
    /// How far continuum results are refined.
    pub tolerance: f64,
    /// How mesh results are computed.
    #[serde(flatten)]
    pub method: Method,
}

impl Default for ScanOptions {
    fn default() -> Self {
        Self {
            band: 1,
            last_band: None,
            mesh: defaults::AUTOMATIC_MESH,
            grid: [defaults::GRID; 2],
            cutoff: None,
            tolerance: TOLERANCE,
            method: Method::default(),
        }
    }
}

chooses_bands!(ScanOptions);

/// The position of the grid with the least modified variance.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ScanBest {
    /// The position's entry in the tables. Of entries that tie to rounding, this is the first.
    pub index: [usize; 2],
    /// The vortex's position.
    pub vortex: Reduced,
    /// The modified variance there.
    pub modified_variance: f64,
}

/// How far the measured map is from the predicted one. Each is the largest value less the smallest, so that a
/// constant drops out. Positions where two vortices share a face are left out.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ScanDeviation {
    /// The range of the modified variance itself.
    pub range: f64,
    /// The range of the modified variance less the finite spread at the centres of the faces, where the vortices are.
    pub at_faces: f64,
    /// The range of the modified variance less the table `finite_spread`.
    pub at_points: f64,
}

/// What [`scan`] finds.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct ScanResult {
    /// The model, the back end and the warnings.
    #[serde(flatten)]
    pub provenance: Provenance,
    /// The options that were used.
    pub options: ScanOptions,
    /// The band, or a group's first band, counted from 1.
    pub band: usize,
    /// The first and the last band. The tables of a group are those of its Chern function.
    pub bands: [usize; 2],
    /// The band's Chern number.
    pub chern: i32,
    /// The continuum results at the optimum. Their first vortex is the one that moves.
    pub continuum: ContinuumResult,
    /// The sides G1 and G2 of the grid of positions.
    pub grid: [usize; 2],
    /// How many different faces the positions fall on, and so how many functions were built.
    pub faces: usize,
    /// The best position.
    pub best: ScanBest,
    /// The measurement against the prediction.
    pub deviation: ScanDeviation,
    /// The measured modified variance at each position.
    #[serde(serialize_with = "nested")]
    pub modified_variance: Array2<f64>,
    /// The Marzari–Vanderbilt spread at each position.
    #[serde(serialize_with = "nested")]
    pub spread: Array2<f64>,
    /// The predicted finite spread, at exactly the grid's points. It is infinite where two vortices coincide.
    #[serde(serialize_with = "nested")]
    pub finite_spread: Array2<f64>,
}

fn nested<S: Serializer>(table: &Array2<f64>, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(table.outer_iter().map(|row| row.to_vec()))
}

/// The vortex of an entry of the tables.
pub(crate) fn position(grid: [usize; 2], (i, j): (usize, usize)) -> Reduced {
    Reduced([(i as f64 + 0.5) / grid[0] as f64, (j as f64 + 0.5) / grid[1] as f64])
}

/// Builds and measures the Wannier function for each position of a grid. With several vortices, the first
/// moves and the others stay at the optimum.
///
/// ```
/// let mut options = chernier::ScanOptions::default();
/// options.grid = [4, 4];
/// let scan = chernier::scan(&chernier::Model::load("qwz")?, &options)?;
/// assert_eq!(format!("{:.4}", scan.modified_variance[[0, 0]]), "0.9758");
/// # Ok::<(), chernier::Error>(())
/// ```
///
/// # Errors
/// As [`localize`](crate::localize), and if the Chern number is 0.
pub fn scan(model: &Model, options: &ScanOptions) -> Result<ScanResult> {
    scan_with(model, options, &Control::default())
}

/// [`scan`] with a journal, a cluster or news of its progress.
///
/// # Errors
/// As [`scan`], and if the journal is another study's or cannot be written.
pub fn scan_with(model: &Model, options: &ScanOptions, control: &Control) -> Result<ScanResult> {
    let began = Instant::now();
    let ScanOptions { method, grid, .. } = options;
    check_grid(*grid)?;
    let positions = grid[0] * grid[1];
    let resumed = control.resumed()?;
    let model = &resumed.rereading(model).applied(model.clone())?;
    let bands = options.bands();
    let isolated = Isolated::new(model, bands, &[], options.tolerance)?;
    let given =
        resumed.option("mesh").filter(|_| options.mesh == defaults::AUTOMATIC_MESH).unwrap_or(options.mesh);
    let mesh = isolated.mesh(automatic::mesh(&isolated, given, defaults::MESH, positions)?)?;
    let cutoff =
        options.cutoff.or(resumed.option("cutoff")).unwrap_or_else(|| automatic::cutoff(&mesh.lattice));
    let options = &ScanOptions { mesh: mesh.size, cutoff: Some(cutoff), ..options.clone() };

    let workload = Workload::new(method, &mesh, positions.min(mesh.boundaries().len() * mesh.points()));
    let (mut result, fallback) = method.run(workload, control.cluster, |backend| {
        check_size(backend, &mesh, PairSum { cutoff, uses: positions + 1, method: method.sum }, 0)?;
        check_vortex(isolated.setup()?.chern, bands)?;
        let last_function = |size| ChernFunction::new(&isolated, backend, size, method);
        let (of_group, own) = (last_function(mesh.size)?, isolated.setup()?);
        let interpolated =
            of_group.as_ref().map(|last| last.continuum(model, own, options.tolerance, last_function));
        let interpolated = interpolated.transpose()?;
        let setup = interpolated.as_ref().unwrap_or(own);
        let mut job = setup.job(mesh.size, Align::Gamma, cutoff, method)?;
        job.source = of_group.as_ref().map_or(job.source, |last| StateSource::States(&last.states));
        let faces = grid_faces(&mesh, *grid);
        let mut tasks = Tasks::open(control, &of_bands(identity("scan", model, options), bands))?;
        let measured = measure(backend, setup, &job, &faces, &mut tasks)?;
        let spread = faces.map(|face| measured[face].spread);
        let modified_variance = faces.map(|face| measured[face].modified_variance);
        let finite_spread = at_points(setup, *grid);

        let warnings = [
            setup.warnings.clone(),
            setup.mesh_warnings(&job.mesh, &job.faces, cutoff),
            tasks.warning().into_iter().collect(),
        ]
        .concat();
        Ok(ScanResult {
            options: options.clone(),
            band: options.band,
            bands,
            chern: setup.chern,
            grid: *grid,
            faces: measured.len(),
            best: best(&modified_variance),
            deviation: deviation(&modified_variance, &at_faces(setup, &job, &faces), &finite_spread),
            modified_variance,
            spread,
            finite_spread,
            continuum: setup.continuum.clone(),
            provenance: Provenance::new("scan", model, backend.describe(), warnings, began),
        })
    })?;
    result.provenance.warnings.extend(fallback);
    Ok(result)
}

pub(super) fn check_grid(grid: [usize; 2]) -> Result<()> {
    const BYTES_PER_POSITION: f64 = 300.0;
    limits::check_sides("grid", grid, limits::GRID_SIDE)?;
    limits::check_memory(
        BYTES_PER_POSITION * (grid[0] * grid[1]) as f64,
        "a grid of that size",
        "choose a smaller grid",
    )
}

/// The face that holds each position of a grid.
pub(super) fn grid_faces(mesh: &Mesh, grid: [usize; 2]) -> Array2<Face> {
    Array2::from_shape_fn(grid, |index| mesh.face_of(position(grid, index)))
}

/// The different ones among some `faces`, column by column. In that order neighbours share some work.
pub(super) fn distinct_faces(faces: &Array2<Face>) -> Vec<Face> {
    let mut distinct: Vec<Face> = faces.iter().copied().collect();
    distinct.sort_by_key(|&Face { site: [i, j], kind }| (j, kind, i));
    distinct.dedup();
    distinct
}

/// The spread and the modified variance of each different face.
fn measure(
    backend: &dyn AnyBackend,
    setup: &Setup,
    job: &Job,
    faces: &Array2<Face>,
    tasks: &mut Tasks,
) -> Result<BTreeMap<Face, Spreads>> {
    let distinct = distinct_faces(faces);
    let keys: Vec<usize> =
        distinct.iter().map(|Face { site: [i, j], kind }| 2 * (i * job.mesh.size[1] + j) + kind).collect();
    let mut scanner = backend.scanner(job, distinct.len());
    let stage = Stage {
        name: backend.describe().precision.name(),
        keys: &keys,
        batch: scanner.batch,
        weight: &|_| 1,
    };
    let found = tasks.run(&stage, |some| {
        let faces: Vec<Face> = some.iter().map(|&index| distinct[index]).collect();
        (scanner.measure)(&faces).map_err(|error| setup.suggest_mesh(error, job, Align::Gamma))
    });
    Ok(distinct.iter().copied().zip(found.complete()?).collect())
}

/// The finite spread F with the first vortex at `k`, where φ_s is `potential`, and the `others` fixed.
fn predictor(setup: &Setup, others: Vec<Reduced>) -> impl Fn(Reduced, f64) -> f64 {
    let electrostatics = &setup.continuum.electrostatics;
    let zone = setup.band.outline().lattice.reciprocal();
    let fixed: f64 = others.iter().map(|&k| electrostatics.potential.at(zone.cartesian(k)).value).sum();
    move |k, potential| {
        if others.iter().any(|&other| k.coincides_with(other)) {
            return f64::INFINITY;
        }
        let vortices: Vec<Cartesian> = others.iter().chain([&k]).map(|&k| zone.cartesian(k)).collect();
        electrostatics.finite_spread_given(&vortices, potential + fixed)
    }
}

fn at_points(setup: &Setup, grid: [usize; 2]) -> Array2<f64> {
    let predict = predictor(setup, setup.continuum.vortices[1..].to_vec());
    let potential = setup.continuum.electrostatics.potential_map(
        &setup.band.outline().lattice,
        grid,
        position(grid, (0, 0)),
    );
    Zip::indexed(&potential).map_collect(|index, &potential| predict(position(grid, index), potential))
}

fn at_faces(setup: &Setup, Job { mesh, faces: optimum, .. }: &Job, faces: &Array2<Face>) -> Array2<f64> {
    let predict = predictor(setup, optimum[1..].iter().map(|&face| mesh.centre_of(face)).collect());
    let map = |kind| {
        setup.continuum.electrostatics.potential_map(
            &mesh.lattice,
            mesh.size,
            mesh.centre_of(Face { site: [0, 0], kind }),
        )
    };
    let potentials: Vec<Array2<f64>> = (0..mesh.boundaries().len()).map(map).collect();
    faces.map(|&face| predict(mesh.centre_of(face), potentials[face.kind][face.site]))
}

fn best(table: &Array2<f64>) -> ScanBest {
    let least = table.fold(f64::INFINITY, |least, &value| least.min(value));
    let found = table.indexed_iter().find(|(_, value)| **value <= least + 1e-11 * least.abs());
    let (index, &modified_variance) = found.unwrap_or(((0, 0), &least));
    ScanBest { index: index.into(), vortex: position(table.dim().into(), index), modified_variance }
}

fn deviation(measured: &Array2<f64>, at_faces: &Array2<f64>, at_points: &Array2<f64>) -> ScanDeviation {
    let range = |values: Array2<f64>| {
        let kept =
            values.iter().zip(at_faces).filter(|(value, apart)| value.is_finite() && apart.is_finite());
        let (low, high) =
            kept.fold((f64::MAX, f64::MIN), |(low, high), (&value, _)| (low.min(value), high.max(value)));
        (high - low).max(0.0)
    };
    ScanDeviation {
        range: range(measured.clone()),
        at_faces: range(measured - at_faces),
        at_points: range(measured - at_points),
    }
}
