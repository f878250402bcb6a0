//! Rough times of a job on the CPU and on a GPU, by which `auto` chooses.

use crate::mesh::Mesh;
use crate::method::{GaugeMethod, Method, SumMethod};

/// What a modest discrete card sustains: bytes of its memory and multiply-adds each second.
const BANDWIDTH: f64 = 2e11;
const MULTIPLY_ADDS: f64 = 1e12;
/// Starting the driver and compiling the kernels.
const START_SECONDS: f64 = 0.5;
/// The estimates are rough, and the CPU has twice the digits.
const LEAST_GAIN: f64 = 1.5;

/// Both leave out what takes as long either way: the diagonalisation of large matrices, and a scan's tables.
#[derive(Debug, Clone, Copy, Default)]
pub struct Workload {
    pub core_seconds: f64,
    gpu_seconds: f64,
}

impl Workload {
    /// So many functions on one mesh. The CPU's times are those of Zen 5 cores, and the GPU's bytes are the
    /// counts of `docs/gpu.md`, each for one site at one k point.
    pub fn new(method: &Method, mesh: &Mesh, functions: usize) -> Self {
        let points = mesh.points() as f64;
        let sites = (mesh.points() * mesh.orbitals()) as f64;
        let functions = functions as f64;
        let relaxes = method.gauge == GaugeMethod::Relax;
        let (solves, translations) = if relaxes { (functions, 0.0) } else { (1.0, functions - 1.0) };
        let steps =
            if relaxes { 6.0 * mesh.size[0].max(mesh.size[1]) as f64 * points * functions } else { 0.0 };
        let pairs = if method.sum == SumMethod::Direct { 0.5 * sites * sites * functions } else { 0.0 };
        // A scan skips more of a larger mesh. A field's sites need no gauge of their own, but are all transformed.
        let shrinking = (256.0 / mesh.size[1] as f64).sqrt().min(2.4);
        let (solve_bytes, position_bytes) =
            if mesh.grid.is_some() { (70.0, 44.0) } else { (150.0, 20.0 * shrinking) };
        let position_seconds = if mesh.grid.is_some() { 1e-8 } else { 3.5e-9 * shrinking.sqrt() };
        let bytes = sites * (solve_bytes * solves + position_bytes * translations) + 4.0 * steps;
        Self {
            core_seconds: sites * (3e-8 * solves + position_seconds * translations)
                + 3e-9 * steps
                + 4e-11 * pairs,
            gpu_seconds: bytes / BANDWIDTH + (pairs + 30.0 * steps) / MULTIPLY_ADDS,
        }
    }

    pub fn and(self, other: Self) -> Self {
        Self {
            core_seconds: self.core_seconds + other.core_seconds,
            gpu_seconds: self.gpu_seconds + other.gpu_seconds,
        }
    }

    /// Whether so many `gpus` would clearly beat so many `cores`.
    pub fn gains_from(&self, gpus: usize, cores: usize) -> bool {
        self.core_seconds / cores as f64 > LEAST_GAIN * (START_SECONDS + self.gpu_seconds / gpus as f64)
    }
}

#[test]
fn a_gpu_is_for_long_jobs_on_few_cores() {
    let model = crate::model::Model::load("qwz").unwrap();
    let job = |side, functions| {
        Workload::new(&Method::default(), &Mesh::new(&model, [side; 2]).unwrap(), functions)
    };
    assert!(job(2048, 10_000).gains_from(1, 16) && job(8192, 1).gains_from(1, 2));
    assert!(!job(87, 441).gains_from(1, 1) && !job(8192, 1).gains_from(1, 16));
    assert!(!job(1024, 10_000).gains_from(1, 64));

    let mote2 = crate::model::Model::load("tmote2").unwrap();
    let scan = |positions| Workload::new(&Method::default(), &Mesh::new(&mote2, [96; 2]).unwrap(), positions);
    assert!(scan(4096).gains_from(1, 16) && !scan(16).gains_from(1, 2));
}
