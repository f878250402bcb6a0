//! The time of one Wannier function, stage by stage, or of a scan, on each back end.

use std::time::Instant;

use serde::Serialize;

use super::bands::chooses_bands;
use super::on_mesh::automatic;
use super::on_mesh::chern_function::ChernFunction;
use super::on_mesh::request::{check_size, check_vortex};
use super::provenance::Provenance;
use super::scan::{check_grid, distinct_faces, grid_faces};
use crate::backend::cpu::Cpu;
use crate::backend::gpu::adapter::Acceptable;
use crate::backend::gpu::context::Gpu;
use crate::backend::reference::Reference;
use crate::continuum::setup::Setup;
use crate::defaults::{self, TOLERANCE};
use crate::error::{Error, Result};
use crate::gauge::any_backend::AnyBackend;
use crate::gauge::job::{Job, StateSource};
use crate::gauge::scanner::Spreads;
use crate::gauge::stopwatch::Stopwatch;
use crate::mesh::faces::Face;
use crate::method::Align;
use crate::method::{BackendChoice, BackendInfo, Ceilings, KernelTime, Method, Precision, Traffic};
use crate::model::Model;
use crate::numerics::largest::{larger, largest};
use crate::run::workload::Workload;
use crate::subspace::isolated::Isolated;

/// Beyond this many seconds of one core, the reference takes too long to be worth the wait.
const REFERENCE_SECONDS: f64 = 0.02;

/// The options of [`bench()`].
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct BenchOptions {
    /// The band, or a group's first band, counted from 1.
    pub band: usize,
    /// The last band of a group that starts at `band`. The group's last function is timed, from its states on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_band: Option<usize>,
    /// The sides N1 and N2 of each mesh.
    pub meshes: Vec<[usize; 2]>,
    /// If given, each job is a scan of G1 x G2 positions, and not one function.
    pub grid: Option<[usize; 2]>,
    /// Each job runs once to warm up, and then keeps its best time of this many.
    pub rounds: usize,
    /// Whether a GPU runs each job once more to count its `device_bytes`. That takes a second, slower set of kernels.
    pub count_bytes: bool,
    /// How mesh results are computed. The CPU is always timed, and with it the given back end, or all that there are for
    /// `Auto`.
    #[serde(flatten)]
    pub method: Method,
}

impl Default for BenchOptions {
    fn default() -> Self {
        let method = Method { backend: BackendChoice::Auto, ..Method::default() };
        Self {
            band: 1,
            last_band: None,
            meshes: defaults::BENCH_MESHES.map(|side| [side; 2]).to_vec(),
            grid: None,
            rounds: defaults::BENCH_ROUNDS,
            count_bytes: true,
            method,
        }
    }
}

chooses_bands!(BenchOptions);

/// One mesh on one back end.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct BenchRun {
    /// The mesh's sides N1 and N2.
    pub size: [usize; 2],
    /// The number of functions that were built: one, or the different faces of a scan.
    pub functions: usize,
    /// The back end and its hardware.
    pub backend: BackendInfo,
    /// The best time from the hoppings to the modified variance.
    pub seconds: f64,
    /// The time of the first run, in which a GPU compiles its kernels and allocates its arrays.
    pub first_seconds: f64,
    /// The name and the seconds of each stage. They come from runs in which every back end finishes a stage, and stores its
    /// result, before it starts the next. So they add up to more than `seconds`. A scan has none.
    pub stages: Vec<(&'static str, f64)>,
    /// The function's modified variance, or the least one of a scan.
    pub modified_variance: f64,
    /// The most that a spread or a modified variance is from the CPU back end's, in units of the larger of itself
    /// and the cell's area.
    pub difference: f64,
    /// Whether the `difference` is within 2e-5 in single precision, or 1e-9 in double.
    pub agrees: bool,
    /// What one job asks of a GPU.
    pub traffic: Option<Traffic>,
    /// The time of each of a GPU's kernels in one job, from the longest. It is empty if the adapter has no timestamps.
    pub kernels: Vec<KernelTime>,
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
    /// What a process pays once to use the GPU: the time to open it, and how much longer than the best its first run took.
    pub start_seconds: Option<f64>,
    /// The GPU's top speeds.
    pub ceilings: Option<Ceilings>,
    /// The runs, by mesh and then by back end.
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
    let precision = method.precision.unwrap_or(Precision::F32);
    let opening = Instant::now();
    let gpu = match method.backend {
        BackendChoice::Gpu => Some(Gpu::open(method.device.as_deref(), Acceptable::Any, precision)?),
        BackendChoice::Auto => Gpu::open(method.device.as_deref(), Acceptable::Any, precision)
            .map_err(|fault| warnings.push(Error::from(fault).to_string()))
            .ok(),
        BackendChoice::Cpu | BackendChoice::Reference => None,
    };
    let opening_seconds = opening.elapsed().as_secs_f64();
    warnings.extend(gpu.as_ref().and_then(|gpu| gpu.warning.clone()));
    if gpu.as_ref().is_some_and(Gpu::is_software) {
        warnings.push("the adapter is a program on the CPU, so its times say nothing about a GPU".into());
    }

    let mut runs = Vec::new();
    for &size in &options.meshes {
        let of_group = ChernFunction::new(&isolated, &Cpu, size, method)?;
        let mut job = setup.job(size, Align::Gamma, automatic::cutoff(model.lattice()), method)?;
        job.source = of_group.as_ref().map_or(job.source, |last| StateSource::States(&last.states));
        let faces = options.grid.map(|grid| scanned_faces(setup, &job, grid)).transpose()?;
        let functions = faces.as_ref().map_or(1, Vec::len);
        // The estimate of the time leaves out the whole spectra of plane waves, which the reference takes.
        let quick = method.backend == BackendChoice::Auto
            && setup.band.dense_matrices().is_some()
            && Workload::new(method, &job.mesh, functions).core_seconds < REFERENCE_SECONDS;
        let mut solvers: Vec<(&dyn AnyBackend, Option<&Gpu>)> = vec![(&Cpu, None)];
        solvers.extend(gpu.as_ref().map(|gpu| (gpu as _, Some(gpu))));
        if quick || method.backend == BackendChoice::Reference {
            solvers.push((&Reference, None));
        }
        let mut baseline = None;
        for (solver, gpu) in solvers {
            check_size(solver, &job.mesh, job.pair_sum(functions), 0)?;
            let trial = Trial { solver, gpu, job: &job, faces: faces.as_deref() };
            let first = trial.timed().map_err(|error| setup.suggest_mesh(error, &job, Align::Gamma))?;
            let run = trial.measure(options, &first, baseline.get_or_insert_with(|| first.found.clone()))?;
            finished(&run);
            runs.push(run);
        }
    }
    let first_on_gpu = runs.iter().find(|run| run.backend.kind == BackendChoice::Gpu);
    Ok(BenchResult {
        options: options.clone(),
        continuum_seconds,
        start_seconds: first_on_gpu.map(|run| opening_seconds + (run.first_seconds - run.seconds).max(0.0)),
        ceilings: gpu.as_ref().map(Gpu::ceilings).transpose()?,
        runs,
        provenance: Provenance::new("bench", model, Cpu.describe(), warnings, began),
    })
}

fn scanned_faces(setup: &Setup, job: &Job, grid: [usize; 2]) -> Result<Vec<Face>> {
    check_grid(grid)?;
    check_vortex(setup.chern, setup.band.numbers())?;
    Ok(distinct_faces(&grid_faces(&job.mesh, grid)))
}

/// One function, or a scan of some faces, on one back end.
struct Trial<'a> {
    solver: &'a dyn AnyBackend,
    /// The back end again, if it is a GPU.
    gpu: Option<&'a Gpu>,
    job: &'a Job<'a>,
    faces: Option<&'a [Face]>,
}

/// One run of a trial.
struct Timed {
    found: Vec<Spreads>,
    seconds: f64,
    traffic: Option<Traffic>,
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

    fn timed(&self) -> Result<Timed> {
        let traffic = || self.gpu.map(Gpu::traffic).transpose();
        traffic()?;
        let began = Instant::now();
        let found = self.run()?;
        Ok(Timed { found, seconds: began.elapsed().as_secs_f64(), traffic: traffic()? })
    }

    /// Each stage's best time.
    fn stages(&self, rounds: usize) -> Result<Vec<(&'static str, f64)>> {
        let once = || -> Result<Vec<(&'static str, f64)>> {
            let stopwatch = Stopwatch::default();
            self.solver.solve(&Job { stopwatch: Some(&stopwatch), ..self.job.clone() })?;
            Ok(stopwatch.stages())
        };
        let mut stages = once()?;
        for _ in 1..rounds {
            stages.iter_mut().zip(once()?).for_each(|((_, best), (_, seconds))| *best = best.min(seconds));
        }
        Ok(stages)
    }

    /// The bytes that the job moves on a `gpu`. Counting slows the kernels, so it has a run of its own.
    fn device_bytes(&self, gpu: &Gpu) -> Result<u64> {
        gpu.count_bytes(true);
        let counted = self.timed();
        gpu.count_bytes(false);
        Ok(counted?.traffic.map_or(0, |traffic| traffic.device_bytes))
    }

    /// Repeats the `first` run, and compares it with the CPU's `baseline`.
    fn measure(&self, options: &BenchOptions, first: &Timed, baseline: &[Spreads]) -> Result<BenchRun> {
        let mut best = self.timed()?;
        for _ in 1..options.rounds {
            best = std::cmp::min_by(best, self.timed()?, |a, b| a.seconds.total_cmp(&b.seconds));
        }
        let Timed { found, seconds, mut traffic } = best;
        if let (Some(gpu), Some(traffic)) = (self.gpu, &mut traffic) {
            traffic.device_bytes =
                options.count_bytes.then(|| self.device_bytes(gpu)).transpose()?.unwrap_or(0);
        }

        let apart = |own: f64, other: f64| (own - other).abs() / other.max(self.job.mesh.lattice.area());
        let differences =
            first.found.iter().zip(baseline).chain(found.iter().zip(baseline)).map(|(own, other)| {
                larger(apart(own.spread, other.spread), apart(own.modified_variance, other.modified_variance))
            });
        let difference = largest(differences);
        let backend = self.solver.describe();
        Ok(BenchRun {
            size: self.job.mesh.size,
            functions: found.len(),
            seconds,
            first_seconds: first.seconds,
            stages: if self.faces.is_none() { self.stages(options.rounds)? } else { Vec::new() },
            modified_variance: found.iter().map(|own| own.modified_variance).fold(f64::INFINITY, f64::min),
            difference,
            agrees: difference <= if backend.precision == Precision::F32 { 2e-5 } else { 1e-9 },
            backend,
            traffic,
            kernels: self.gpu.map_or(Ok(Vec::new()), |gpu| gpu.profile(|| self.run()))?,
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
