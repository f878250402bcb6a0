//! From a [`Method`] to the back end that does a job.

use std::sync::Arc;

use super::cluster::Cluster;
use super::workload::{FASTEST_CARD, Workload, is_fast_at_double};
use crate::backend::Backend;
use crate::backend::cpu::Cpu;
use crate::backend::gpu::adapter::Acceptable;
use crate::backend::gpu::context::Gpu;
use crate::backend::gpu::eigensolver::{MOST_PLANE_WAVES, ORBITALS, suits_the_device};
use crate::backend::gpu::fault::Fault;
use crate::backend::reference::Reference;
use crate::band::Band;
use crate::eigensolver::cpu::CpuEigensolver;
use crate::eigensolver::interface::Eigensolver;
use crate::error::{Error, Result};
use crate::gauge::any_backend::AnyBackend;
use crate::method::{BackendChoice, BackendInfo, Ceilings, Method, Precision};

/// The eigensolver of a study that has no mesh.
pub struct ChosenSolver {
    pub solver: Arc<dyn Eigensolver>,
    pub info: BackendInfo,
    /// Why the GPU that was asked for is not used, or may not be the one that was meant.
    pub warning: Option<String>,
}

impl Method {
    fn check(&self) -> Result<()> {
        let is_on_the_host = matches!(self.backend, BackendChoice::Cpu | BackendChoice::Reference);
        let fault = if self.device.is_some() && is_on_the_host {
            "a device is named, so the back end must be gpu or auto"
        } else if self.precision == Some(Precision::F32) && is_on_the_host {
            "only a GPU works in single precision; leave out --precision, or use --backend gpu"
        } else if self.max_iterations == Some(0) {
            "the relaxation needs at least one step; raise --max-iterations"
        } else {
            return Ok(());
        };
        Err(Error::Input(fault.into()))
    }

    /// The eigensolver for the continuum results of a `band`, which are always in double precision. Only `gpu` takes the device's, since
    /// no card has been timed for `auto` to go by.
    pub(crate) fn eigensolver(&self, band: &Band) -> Result<ChosenSolver> {
        if self.precision == Some(Precision::F32) {
            return Err(Error::Input(
                "continuum results are always in double precision; leave out --precision".into(),
            ));
        }
        self.check()?;
        let on_the_cpu = |cause: Option<String>| ChosenSolver {
            solver: Arc::new(CpuEigensolver),
            info: Cpu.info(),
            warning: cause.map(|cause| format!("{cause}, so the CPU did the job")),
        };
        if self.backend != BackendChoice::Gpu {
            return Ok(on_the_cpu(None));
        }
        if !suits_the_device(band.operator()) {
            let (fewest, most) = ORBITALS.into_inner();
            let cause = format!(
                "the GPU's eigensolver is for {fewest} to {most} orbitals, or up to {MOST_PLANE_WAVES} plane waves"
            );
            return Ok(on_the_cpu(Some(cause)));
        }
        match Gpu::open(self.device.as_deref(), Acceptable::Any, Precision::F64) {
            Ok(gpu) => Ok(ChosenSolver {
                solver: Backend::eigensolver(&gpu),
                info: gpu.info(),
                warning: gpu.warning.clone(),
            }),
            Err(fault @ Fault::NoDouble { .. }) if self.precision.is_none() => {
                Ok(on_the_cpu(Some(fault.to_string())))
            }
            Err(fault) => Err(fault.into()),
        }
    }

    /// Does `work`. Returns a warning too, if `auto` wanted a GPU and had to do without, or if the choice of an adapter
    /// is in doubt. The ranks of a `cluster` fall back to the CPU together or not at all.
    pub(crate) fn run<T>(
        &self,
        workload: Workload,
        cluster: Option<&Cluster>,
        mut work: impl FnMut(&dyn AnyBackend) -> Result<T>,
    ) -> Result<(T, Option<String>)> {
        let cluster = cluster.filter(|cluster| cluster.size() > 1);
        // Ranks may differ in their threads, and must not differ in their choice. So each counts as one core.
        let (gpus, cores) =
            cluster.map_or((1, rayon::current_num_threads()), |cluster| (cluster.size(), cluster.size()));
        self.check()?;
        let device = self.device.as_deref();
        let gains = |card: &Ceilings, precision| workload.gains_from(card, precision, gpus, cores);
        let precision = self.precision.unwrap_or(Precision::F32);
        match self.backend {
            BackendChoice::Auto if gains(&FASTEST_CARD, precision) => {
                let open = |precision| Gpu::open(device, Acceptable::Hardware, precision);
                let gpu = open(precision).and_then(|gpu| if_fast_enough(gpu, |card| gains(card, precision)));
                // The ranks of a cluster may have different cards, and must not differ in their precision.
                let may_double = self.precision.is_none() && cluster.is_none();
                let doubles = |gpu: &Gpu| {
                    gpu.ceilings().is_ok_and(|card| is_fast_at_double(&card) && gains(&card, Precision::F64))
                };
                let gpu = gpu
                    .and_then(|gpu| if may_double && doubles(&gpu) { open(Precision::F64) } else { Ok(gpu) });
                on_gpu_or_cpu(gpu, cluster, work)
            }
            BackendChoice::Auto | BackendChoice::Cpu => Ok((work(&Cpu)?, None)),
            BackendChoice::Reference => Ok((work(&Reference)?, None)),
            BackendChoice::Gpu => {
                let gpu = Gpu::open(device, Acceptable::Any, precision)?;
                Ok((work(&gpu)?, gpu.warning.clone()))
            }
        }
    }
}

/// Measures the ceilings of a `gpu`, and gives it up unless the job `gains` from them.
pub fn if_fast_enough(gpu: Gpu, gains: impl Fn(&Ceilings) -> bool) -> Result<Gpu, Fault> {
    match gpu.ceilings() {
        Ok(ceilings) if gains(&ceilings) => Ok(gpu),
        Ok(Ceilings { bytes_per_second, .. }) => {
            Err(Fault::TooSlow { name: gpu.name().into(), bytes_per_second })
        }
        Err(_) => Err(gpu.fault().unwrap_or(Fault::Lost)),
    }
}

/// Tries the GPU, and does the `work` again on the CPU if the adapter fails it. Other errors stand.
pub fn on_gpu_or_cpu<T>(
    gpu: Result<Gpu, Fault>,
    cluster: Option<&Cluster>,
    mut work: impl FnMut(&dyn AnyBackend) -> Result<T>,
) -> Result<(T, Option<String>)> {
    let (mut attempt, fault, warning) = match gpu {
        Ok(gpu) => (work(&gpu), gpu.fault(), gpu.warning.clone()),
        Err(fault) => (Err(fault.clone().into()), Some(fault), None),
    };
    let mut cause = fault.map(|fault| fault.to_string());
    if let Some(cluster) = cluster {
        attempt = cluster.agree_on_attempt(attempt);
        cause = cluster.first_of(cause)?;
    }
    match (attempt, cause) {
        (Err(_), Some(cause)) => Ok((work(&Cpu)?, Some(format!("{cause}, so the CPU did the job")))),
        (attempt, _) => Ok((attempt?, warning)),
    }
}
