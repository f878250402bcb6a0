//! A ladder of meshes, and what it says of the infinite one.

use std::f64::consts::TAU;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::limit::{MeshLimit, limit, log_slope};
use super::provenance::Provenance;
use super::setup::{Align, ContinuumResult, MeshResult, Setup, check_size};
use crate::error::{Error, Result};
use crate::gauge::job::Job;
use crate::gauge::solve::Solution;
use crate::gauge::solver::Solver;
use crate::mesh::Mesh;
use crate::mesh::pair_sum::PairSum;
use crate::method::{BackendChoice, Method};
use crate::model::{Lattice, Model};
use crate::observables::tail::{self, Ring, box_width};
use crate::run::Control;
use crate::run::identity::identity;
use crate::run::tasks::{Stage, Tasks};
use crate::run::workload::Workload;
use crate::vector::Reduced;

/// The options of [`converge`].
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ConvergeOptions {
    /// Counted from 1.
    pub band: usize,
    /// N1 and N2 of two or more meshes of one shape, in any order.
    pub meshes: Vec<[usize; 2]>,
    /// One position for each of the |C| vortices, or none for the optimum.
    pub vortices: Vec<Reduced>,
    /// The R of the modified variance, in the model's unit of length.
    pub cutoff: f64,
    /// How far continuum results are refined.
    pub tolerance: f64,
    /// How mesh results are computed.
    #[serde(flatten)]
    pub method: Method,
}

impl Default for ConvergeOptions {
    fn default() -> Self {
        let meshes = [64, 128, 256, 512].map(|side| [side; 2]).to_vec();
        Self {
            band: 1,
            meshes,
            vortices: Vec::new(),
            cutoff: 30.0,
            tolerance: 1e-10,
            method: Method::default(),
        }
    }
}

/// What theory gives for the fits of a [`ConvergeResult`].
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Asymptotics {
    /// V_c |C|/2π.
    pub log_slope: f64,
    /// −2, unless C = 0.
    pub tail_exponent: Option<f64>,
}

impl Asymptotics {
    pub(super) fn new(lattice: &Lattice, chern: i32) -> Self {
        Self {
            log_slope: lattice.area() * f64::from(chern.abs()) / TAU,
            tail_exponent: (chern != 0).then_some(-2.0),
        }
    }
}

/// What [`converge`] finds. A fit is `None` where it does not apply, or where the meshes are too small for it.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct ConvergeResult {
    /// The model, the back end and the warnings.
    #[serde(flatten)]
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
}

/// One mesh's numbers, as the journal keeps them.
#[derive(Serialize, Deserialize)]
struct Rung {
    #[serde(flatten)]
    solution: Solution,
    rings: Vec<Ring>,
}

/// Solves on a ladder of meshes that are aligned on the first vortex, extrapolates the modified variance, and
/// fits the growth of the spread and the function's tail.
///
/// # Errors
/// As [`wannier`](crate::wannier), and if the meshes are fewer than two or differ in shape.
pub fn converge(model: &Model, options: &ConvergeOptions) -> Result<ConvergeResult> {
    converge_with(model, options, &Control::default())
}

/// [`converge`] with a journal, a cluster or news of its progress.
///
/// # Errors
/// As [`converge`], and if the journal is another study's or cannot be written.
pub fn converge_with(model: &Model, options: &ConvergeOptions, control: &Control) -> Result<ConvergeResult> {
    let began = Instant::now();
    let ConvergeOptions { method, cutoff, .. } = options;
    let ladder = ladder(model, &options.meshes)?;
    let largest = &ladder[ladder.len() - 1];
    let workload =
        ladder.iter().map(|mesh| Workload::new(method, mesh, 1)).fold(Workload::default(), Workload::and);
    let (mut result, fallback) = method.run(workload, control.cluster, |solver| {
        check_size(
            solver,
            largest,
            PairSum { cutoff: *cutoff, uses: 1, method: method.sum },
            // Only a GPU has to copy the largest function to the host.
            if solver.describe().kind == BackendChoice::Gpu { 16 * largest.orbitals() } else { 0 },
        )?;
        let setup = Setup::new(model, options.band, &options.vortices, options.tolerance)?;
        let jobs = ladder
            .iter()
            .map(|mesh| setup.job(mesh.size, Align::Vortex, *cutoff, method))
            .collect::<Result<Vec<Job>>>()?;
        let mut tasks = Tasks::open(control, &identity("converge", model, options))?;
        let mut rungs = climb(solver, &setup, &jobs, &mut tasks)?;

        let chern = setup.chern;
        let precision = solver.describe().precision;
        let meshes: Vec<MeshResult> =
            jobs.iter().zip(&rungs).map(|(job, rung)| MeshResult::new(job, &rung.solution)).collect();
        let rings = rungs.pop().map(|rung| rung.rings).unwrap_or_default();
        let power_law = tail::power_law(largest, chern, &rings).filter(|_| chern != 0);
        let doubts = [
            setup.doubts(&jobs[0]),
            too_small(chern, &ladder, *cutoff).into_iter().chain(tasks.warning()).collect(),
        ];
        Ok(ConvergeResult {
            options: options.clone(),
            band: options.band,
            chern,
            limit: limit(&setup, &meshes, precision),
            log_slope: log_slope(&setup, &meshes),
            tail_exponent: power_law.map(|[exponent, _]| exponent),
            tail_ratio: power_law.map(|[_, ratio]| ratio),
            decay_length: tail::decay_length(largest, &rings, precision).filter(|_| chern == 0),
            theory: Asymptotics::new(model.lattice(), chern),
            meshes,
            tail: rings,
            provenance: Provenance::new(
                "converge",
                model,
                solver.describe(),
                [setup.warnings, doubts.concat()].concat(),
                began,
            ),
            continuum: setup.continuum,
        })
    })?;
    result.provenance.warnings.extend(fallback);
    Ok(result)
}

pub(super) fn ladder(model: &Model, sizes: &[[usize; 2]]) -> Result<Vec<Mesh>> {
    let mut meshes = sizes.iter().map(|&size| Mesh::new(model, size)).collect::<Result<Vec<Mesh>>>()?;
    meshes.sort_by_key(Mesh::points);
    meshes.dedup_by_key(|mesh| mesh.size);
    if meshes.len() < 2 {
        return Err(Error::Input(
            "a ladder needs at least two different meshes, such as --meshes 128,256,512".into(),
        ));
    }
    let [rows, columns] = meshes[0].size;
    match meshes.iter().find(|mesh| mesh.size[0] * columns != mesh.size[1] * rows) {
        None => Ok(meshes),
        Some(Mesh { size, .. }) => Err(Error::Input(format!(
            "the meshes {rows} x {columns} and {} x {} differ in shape, so no one series in 1/N holds; keep N1/N2 the same",
            size[0], size[1]
        ))),
    }
}

fn climb(solver: &dyn Solver, setup: &Setup, jobs: &[Job], tasks: &mut Tasks) -> Result<Vec<Rung>> {
    let keys: Vec<usize> = jobs.iter().map(|job| job.mesh.size[0]).collect();
    let weight = |index: usize| jobs[index].mesh.points() as u64;
    let rung = |&index: &usize| {
        let job = Job { keep_amplitudes: index == jobs.len() - 1, ..jobs[index].clone() };
        let mut solution =
            solver.solve(&job).map_err(|error| setup.suggest_mesh(error, &job, Align::Vortex))?;
        let rings =
            solution.amplitudes.take().map(|amplitudes| tail::rings(&job.mesh, &amplitudes, solution.centre));
        Ok(Rung { solution, rings: rings.unwrap_or_default() })
    };
    let stage = Stage { name: solver.describe().precision.name(), keys: &keys, batch: 1, weight: &weight };
    tasks.run(&stage, |some| some.iter().map(rung).collect()).complete()
}

pub(super) fn too_small(chern: i32, ladder: &[Mesh], cutoff: f64) -> Option<String> {
    const WIDTHS: f64 = 8.0;
    let largest = &ladder[ladder.len() - 1];
    let shortfall = WIDTHS * cutoff / box_width(&largest.lattice, largest.size);
    (chern != 0 && shortfall > 1.0).then(|| {
        format!(
            "the meshes are too small for the cutoff {cutoff}, so the limit and its error are not to be trusted; go up \
             to N = {:.0} or more, or lower --cutoff",
            (shortfall * largest.size[0] as f64).ceil()
        )
    })
}
