//! The time of one Wannier function, stage by stage, or of a scan, on each back end.

use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use serde::Serialize;

use super::bands::chooses_bands;
use super::provenance::Provenance;
use super::scan::{check_grid, distinct_faces, grid_faces};
use crate::backend::cpu::Cpu;
use crate::backend::gpu::adapter::Acceptable;
use crate::backend::gpu::context::Gpu;
use crate::backend::reference::Reference;
use crate::band::TOLERANCE;
use crate::error::{Error, Result};
use crate::gauge::job::{Job, Source};
use crate::gauge::scanner::Spreads;
use crate::gauge::solver::Solver;
use crate::mesh::faces::Face;
use crate::method::{BackendChoice, BackendInfo, Method, Precision, Traffic};
use crate::model::Model;
use crate::numerics::largest::{larger, largest};
use crate::run::workload::Workload;
use crate::subspace::interface::Align;
use crate::subspace::isolated::Isolated;
use crate::subspace::setup::{Setup, check_size, check_vortex};

/// Beyond this many seconds of one core, the reference takes too long to be worth the wait.
const REFERENCE_SECONDS: f64 = 0.02;

/// The options of [`bench()`].
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct BenchOptions {
    /// Counted from 1.
    pub band: usize,
    /// For the group from `band` to this one. Its last function is timed, from its states on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_band: Option<usize>,
    /// N1 and N2 of each mesh.
    pub meshes: Vec<[usize; 2]>,
    /// If given, each job is a scan of G1 x G2 positions, and not one function.
    pub grid: Option<[usize; 2]>,
    /// Each job runs once to warm up, and then keeps its best time of this many.
    pub rounds: usize,
    /// The route. The CPU is always timed, and with it the given back end, or all that there are for `Auto`.
    #[serde(flatten)]
    pub method: Method,
}

impl Default for BenchOptions {
    fn default() -> Self {
        let method = Method { backend: BackendChoice::Auto, ..Method::default() };
        Self {
            band: 1,
            last_band: None,
            meshes: [87, 256, 512, 1024].map(|side| [side; 2]).to_vec(),
            grid: None,
            rounds: 3,
            method,
        }
    }
}

chooses_bands!(BenchOptions);

/// One mesh on one back end.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct BenchRun {
    /// N1 and N2.
    pub size: [usize; 2],
    /// The functions that were built: one, or the different faces of a scan.
    pub functions: usize,
    /// The back end and its hardware.
    pub backend: BackendInfo,
    /// From the hoppings to the modified variance.
    pub seconds: f64,
    /// The name and the seconds of each stage, from runs that wait after each. A scan has none.
    pub stages: Vec<(&'static str, f64)>,
    /// The result, or the least of a scan.
    pub modified_variance: f64,
    /// The most that a spread or a modified variance is from the CPU back end's, in units of the larger of itself
    /// and the cell's area.
    pub difference: f64,
    /// Whether that is within 2e-5 in single precision, or 1e-9 in double.
    pub agrees: bool,
    /// What one job asks of a GPU.
    pub traffic: Option<Traffic>,
}

/// What [`bench()`] measures.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct BenchResult {
    /// The model, the CPU and the warnings.
    #[serde(flatten)]
    pub provenance: Provenance,
    /// The options that were used.
    pub options: BenchOptions,
    /// The time of the continuum results, which all meshes and back ends share.
    pub continuum_seconds: f64,
    /// By mesh, and then by back end.
    pub runs: Vec<BenchRun>,
}

/// Times each back end over a range of meshes, and checks that they agree.
///
/// # Errors
/// As [`localize`](crate::localize).
pub fn bench(model: &Model, options: &BenchOptions) -> Result<BenchResult> {
    bench_with(model, options, &|_| {})
}

/// [`bench()`], which shows each run to `finished` as it ends.
///
/// # Errors
/// As [`bench()`].
pub fn bench_with(
    model: &Model,
    options: &BenchOptions,
    finished: &dyn Fn(&BenchRun),
) -> Result<BenchResult> {
    let began = Instant::now();
    let method = &options.method;
    let isolated = Isolated::new(model, options.bands(), &[], TOLERANCE)?;
    let setup = isolated.setup()?;
    let continuum_seconds = began.elapsed().as_secs_f64();
    let mut warnings = Vec::new();
    let gpu = match method.backend {
        BackendChoice::Gpu => Some(Gpu::open(method.device.as_deref(), Acceptable::Any)?),
        BackendChoice::Auto => Gpu::open(method.device.as_deref(), Acceptable::Any)
            .map_err(|fault| warnings.push(Error::from(fault).to_string()))
            .ok(),
        BackendChoice::Cpu | BackendChoice::Reference => None,
    };
    warnings.extend(gpu.as_ref().and_then(|gpu| gpu.warning.clone()));
    if gpu.as_ref().is_some_and(Gpu::is_software) {
        warnings.push("the adapter is a program on the CPU, so its times say nothing about a GPU".into());
    }

    let mut runs = Vec::new();
    for &size in &options.meshes {
        let states = isolated.last_states(size, method)?;
        let mut job = setup.job(size, Align::Gamma, 30.0, method)?;
        job.source = states.as_ref().map_or(job.source, Source::States);
        let faces = options.grid.map(|grid| scanned_faces(setup, &job, grid)).transpose()?;
        let functions = faces.as_ref().map_or(1, Vec::len);
        // That estimate leaves out the whole spectra of plane waves, which the reference takes.
        let quick = method.backend == BackendChoice::Auto
            && setup.band.hoppings().is_some()
            && Workload::new(method, &job.mesh, functions).core_seconds < REFERENCE_SECONDS;
        let reference =
            (quick || method.backend == BackendChoice::Reference).then_some(&Reference as &dyn Solver);
        let mut baseline = None;
        for solver in
            [Some(&Cpu as &dyn Solver), gpu.as_ref().map(|gpu| gpu as _), reference].into_iter().flatten()
        {
            check_size(solver, &job.mesh, job.pair_sum(functions), 0)?;
            let trial = Trial { solver, job: &job, faces: faces.as_deref() };
            let found = trial.run().map_err(|error| setup.suggest_mesh(error, &job, Align::Gamma))?;
            let baseline = baseline.get_or_insert_with(|| found.clone());
            let run = trial.measure(options.rounds.max(1), &found, baseline)?;
            finished(&run);
            runs.push(run);
        }
    }
    let provenance = Provenance::new("bench", model, Cpu.describe(), warnings, began);
    Ok(BenchResult { provenance, options: options.clone(), continuum_seconds, runs })
}

fn scanned_faces(setup: &Setup, job: &Job, grid: [usize; 2]) -> Result<Vec<Face>> {
    check_grid(grid)?;
    check_vortex(setup.chern, setup.band.numbers())?;
    Ok(distinct_faces(&grid_faces(&job.mesh, grid)))
}

/// One function, or a scan of some faces, on one back end.
struct Trial<'a> {
    solver: &'a dyn Solver,
    job: &'a Job<'a>,
    faces: Option<&'a [Face]>,
}

impl Trial<'_> {
    fn run(&self) -> Result<Vec<Spreads>> {
        let Some(faces) = self.faces else { return Ok(vec![self.solver.solve(self.job)?.into()]) };
        let mut scanner = self.solver.scanner(self.job, faces.len());
        let mut found = Vec::new();
        for batch in faces.chunks(scanner.batch) {
            found.extend((scanner.measure)(batch)?);
        }
        Ok(found)
    }

    /// The time and the traffic of one run.
    fn timed(&self) -> Result<(f64, Option<Traffic>)> {
        self.solver.traffic()?;
        let began = Instant::now();
        self.run()?;
        Ok((began.elapsed().as_secs_f64(), self.solver.traffic()?))
    }

    /// Each stage's best time.
    fn stages(&self, rounds: usize) -> Result<Vec<(&'static str, f64)>> {
        let mut stages = Vec::new();
        for _ in 0..rounds {
            let laps = Mutex::new(Vec::new());
            let mut last = Instant::now();
            self.solver.solve(&Job { laps: Some(&laps), ..self.job.clone() })?;
            for (index, (stage, end)) in
                laps.into_inner().unwrap_or_else(PoisonError::into_inner).into_iter().enumerate()
            {
                stages.resize(stages.len().max(index + 1), (stage, f64::INFINITY));
                stages[index].1 = stages[index].1.min((end - last).as_secs_f64());
                last = end;
            }
        }
        Ok(stages)
    }

    fn measure(&self, rounds: usize, found: &[Spreads], baseline: &[Spreads]) -> Result<BenchRun> {
        let (mut seconds, mut traffic) = self.timed()?;
        for _ in 1..rounds {
            let next = self.timed()?;
            if next.0 < seconds {
                (seconds, traffic) = next;
            }
        }
        if let Some(traffic) = &mut traffic {
            // Counting slows the kernels, so it has a run of its own.
            self.solver.count_bytes(true);
            let counted = self.timed();
            self.solver.count_bytes(false);
            traffic.device_bytes = counted?.1.map_or(0, |counted| counted.device_bytes);
        }

        let apart = |own: f64, other: f64| (own - other).abs() / other.max(self.job.mesh.lattice.area());
        let differences = found.iter().zip(baseline).map(|(own, other)| {
            larger(apart(own.spread, other.spread), apart(own.modified_variance, other.modified_variance))
        });
        let difference = largest(differences);
        let backend = self.solver.describe();
        Ok(BenchRun {
            size: self.job.mesh.size,
            functions: found.len(),
            seconds,
            stages: if self.faces.is_none() { self.stages(rounds)? } else { Vec::new() },
            modified_variance: found.iter().map(|own| own.modified_variance).fold(f64::INFINITY, f64::min),
            difference,
            agrees: difference <= if backend.precision == Precision::F32 { 2e-5 } else { 1e-9 },
            backend,
            traffic,
        })
    }
}

impl BenchResult {
    pub(crate) fn check_agreement(&self) -> Result<()> {
        self.runs.iter().find(|run| !run.agrees).map_or(Ok(()), |run| {
            Err(Error::NotConverged(format!(
                "{} differs from the CPU back end by {:.1e} on the {} x {} mesh; do not rely on it for such meshes",
                run.backend.device, run.difference, run.size[0], run.size[1]
            )))
        })
    }
}
