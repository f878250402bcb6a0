//! How mesh results are computed. Apart from where the mesh lies, no choice here changes them by more than rounding.

use std::time::Duration;

use serde::{Serialize, Serializer};

/// Where and by which route mesh results are computed.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Method {
    /// The back end.
    pub backend: BackendChoice,
    /// The adapter for `gpu` and `auto`: its number in [`devices`](crate::devices), or a part of its name.
    pub device: Option<String>,
    /// The arithmetic of a GPU. By default it is single, but `auto` takes double on a card that is fast at it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub precision: Option<Precision>,
    /// The way to the Coulomb gauge.
    pub gauge: GaugeMethod,
    /// The most steps of relaxation. By default, several times what the mesh should need.
    pub max_iterations: Option<usize>,
    /// The way to the modified variance.
    pub sum: SumMethod,
}

/// A back end to ask for.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum BackendChoice {
    /// A hardware GPU for jobs that it should finish sooner, and otherwise the CPU
    Auto,
    /// All cores, with SIMD, in f64
    #[default]
    Cpu,
    /// Any adapter, even a software one
    Gpu,
    /// Plain f64 code that reads like the formulas
    Reference,
}

/// A way to the Coulomb gauge.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum GaugeMethod {
    /// One Poisson solve by FFT, in O(N² log N)
    #[default]
    Poisson,
    /// The paper's way: a singular phase from σ, then relaxation, in O(N³)
    Relax,
}

/// A way to the modified variance.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum SumMethod {
    /// Parseval's theorem, in O(N² log N)
    #[default]
    Fft,
    /// The paper's way: the double sum over sites, in O(N⁴)
    Direct,
}

/// Where the mesh lies in the zone.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Align {
    /// Through Γ, as in the paper and Wannier90
    #[default]
    Gamma,
    /// Shifted so that the first vortex is at the centre of a face, where results converge smoothly
    Vortex,
}

/// The back end that computed a result.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct BackendInfo {
    /// The kind of back end. It is never [`BackendChoice::Auto`].
    pub kind: BackendChoice,
    /// The name of the processor or the graphics adapter.
    pub device: String,
    /// The arithmetic of the mesh results. Continuum results are always f64.
    pub precision: Precision,
}

/// A floating-point format.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Precision {
    /// f32, which gives about six digits
    #[value(name = "single")]
    F32,
    /// f64, which some Vulkan adapters have
    #[value(name = "double")]
    F64,
}

/// What a GPU was asked to do. Only `host_time` depends on the speed of the machine.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Traffic {
    /// The number of kernels launched.
    pub dispatches: u64,
    /// The number of batches of commands handed to the queue.
    pub submissions: u64,
    /// The number of times that the host waited for data.
    pub read_backs: u64,
    /// Bytes sent to the device.
    pub bytes_up: u64,
    /// Bytes read back.
    pub bytes_down: u64,
    /// The most bytes of device memory held at once.
    pub peak_bytes: u64,
    /// Bytes that kernels, copies, uploads and read-backs loaded from device memory or stored to it,
    /// as if there were no cache. It is 0 if they were not counted.
    pub device_bytes: u64,
    /// The time in which the device had no work. It is `host_seconds` in JSON.
    #[serde(rename = "host_seconds", serialize_with = "seconds")]
    pub host_time: Duration,
}

/// The top speeds of a GPU, as simple kernels measure them.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Ceilings {
    /// The bytes that a copy in device memory loads and stores in a second.
    pub bytes_per_second: f64,
    /// Multiply-adds in single precision, on numbers that stay in registers.
    pub multiply_adds_per_second: f64,
    /// Multiply-adds in double precision, if the adapter has it.
    pub double_multiply_adds_per_second: Option<f64>,
}

/// The time that a job spent in one kernel, by the GPU's own clock.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct KernelTime {
    /// The kernel's file in `shaders/`. An FFT has its length, its axis, and the steps that are fused into it.
    pub name: String,
    /// How often the kernel was launched.
    pub dispatches: u64,
    /// The time of all its launches together.
    pub seconds: f64,
}

fn seconds<S: Serializer>(time: &Duration, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_f64(time.as_secs_f64())
}

impl Precision {
    /// The bytes of a real number.
    pub(crate) fn bytes(self) -> usize {
        if self == Self::F32 { 4 } else { 8 }
    }

    pub(crate) fn name(self) -> &'static str {
        if self == Self::F32 { "f32" } else { "f64" }
    }
}
