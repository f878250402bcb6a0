//! Rough times of a job on the CPU and on a GPU, by which `auto` chooses.

use crate::mesh::Mesh;
use crate::method::{Ceilings, GaugeMethod, Method, Precision, SumMethod};

/// The ceilings of the fastest card that `auto` reckons with. No driver is loaded for a job that would not gain even on
/// such a card.
pub const FASTEST_CARD: Ceilings = Ceilings {
    bytes_per_second: 4e12,
    multiply_adds_per_second: 4e13,
    double_multiply_adds_per_second: Some(2e13),
};
/// The share of a card's ceilings that the kernels are assumed to reach.
const EFFICIENCY: f64 = 0.5;
/// The time to start the driver and to compile the kernels.
const START_SECONDS: f64 = 0.5;
/// The least speed-up for which a GPU is chosen. The estimates are rough, and the CPU has twice the digits.
const LEAST_GAIN: f64 = 1.5;

/// Whether a `card` has about half its speed in double precision, as those for computing centres do. Others have a sixteenth or less.
pub fn is_fast_at_double(card: &Ceilings) -> bool {
    card.double_multiply_adds_per_second.is_some_and(|double| 4.0 * double >= card.multiply_adds_per_second)
}

/// The work of a job. It leaves out what takes as long on either processor: the diagonalisation of large matrices, and a scan's tables.
#[derive(Debug, Clone, Copy, Default)]
pub struct Workload {
    pub core_seconds: f64,
    device_bytes: f64,
    device_multiply_adds: f64,
}

impl Workload {
    /// The work of building this many `functions` on one mesh. The CPU's times are those of Zen 5 cores, and the GPU's
    /// bytes are the counts of `docs/gpu.md`, each for one site at one k point.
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
        Self {
            core_seconds: sites * (3e-8 * solves + position_seconds * translations)
                + 3e-9 * steps
                + 4e-11 * pairs,
            device_bytes: sites * (solve_bytes * solves + position_bytes * translations) + 4.0 * steps,
            device_multiply_adds: pairs + 30.0 * steps,
        }
    }

    pub fn and(self, other: Self) -> Self {
        Self {
            core_seconds: self.core_seconds + other.core_seconds,
            device_bytes: self.device_bytes + other.device_bytes,
            device_multiply_adds: self.device_multiply_adds + other.device_multiply_adds,
        }
    }

    /// Whether this many `gpus` with the ceilings of a `card` would clearly beat this many `cores`.
    pub fn gains_from(&self, card: &Ceilings, precision: Precision, gpus: usize, cores: usize) -> bool {
        /// The multiply-adds that the transforms make for each byte of single precision. They limit a card that is slow at double.
        const PER_BYTE: f64 = 5.0;
        let at_best = match (precision, card.double_multiply_adds_per_second) {
            (Precision::F32, _) => {
                self.device_bytes / card.bytes_per_second
                    + self.device_multiply_adds / card.multiply_adds_per_second
            }
            (Precision::F64, Some(peak)) => {
                self.device_bytes * (2.0 / card.bytes_per_second).max(PER_BYTE / peak)
                    + self.device_multiply_adds / peak
            }
            (Precision::F64, None) => return false,
        };
        self.core_seconds / cores as f64 > LEAST_GAIN * (START_SECONDS + at_best / (EFFICIENCY * gpus as f64))
    }
}

#[test]
fn a_gpu_gains_on_long_jobs_and_more_cores_or_a_slower_card_never_favour_it() {
    let card = |bytes_per_second| Ceilings { bytes_per_second, ..FASTEST_CARD };
    for model in ["qwz", "tmote2"] {
        let mesh = Mesh::new(&crate::model::Model::load(model).unwrap(), [96; 2]).unwrap();
        let job = |functions| Workload::new(&Method::default(), &mesh, functions);
        assert!(
            !job(1).gains_from(&FASTEST_CARD, Precision::F32, 1, 16)
                && job(1 << 24).gains_from(&FASTEST_CARD, Precision::F32, 1, 16)
        );
        assert!(!job(1 << 24).gains_from(&card(1e6), Precision::F32, 1, 1));
        for job in [1 << 8, 1 << 16, 1 << 24].map(job) {
            assert!(
                [1024, 64, 4, 1]
                    .map(|cores| job.gains_from(&card(4e11), Precision::F32, 1, cores))
                    .is_sorted()
            );
            assert!(
                [1e9, 1e10, 1e11, 1e12]
                    .map(|speed| job.gains_from(&card(speed), Precision::F32, 1, 16))
                    .is_sorted()
            );
        }
    }
}

#[test]
fn double_precision_needs_a_card_that_is_fast_at_it() {
    let card = |double| Ceilings { double_multiply_adds_per_second: double, ..FASTEST_CARD };
    let mesh = Mesh::new(&crate::model::Model::load("qwz").unwrap(), [96; 2]).unwrap();
    let job = Workload::new(&Method::default(), &mesh, 1 << 24);
    let cards = [Some(2e13), Some(1e10), None].map(card);
    assert_eq!(cards.map(|card| is_fast_at_double(&card)), [true, false, false]);
    assert_eq!(cards.map(|card| job.gains_from(&card, Precision::F64, 1, 16)), [true, false, false]);
}
