//! From a [`Method`] to the back end that does a job.

use super::cluster::Cluster;
use super::workload::{FASTEST_CARD, Workload, is_fast_at_double};
use crate::backend::cpu::Cpu;
use crate::backend::gpu::adapter::Acceptable;
use crate::backend::gpu::context::Gpu;
use crate::backend::gpu::fault::Fault;
use crate::backend::reference::Reference;
use crate::error::{Error, Result};
use crate::gauge::any_backend::AnyBackend;
use crate::method::{BackendChoice, Ceilings, Method, Precision};

impl Method {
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
        let device = self.device.as_deref();
        if device.is_some() && matches!(self.backend, BackendChoice::Cpu | BackendChoice::Reference) {
            return Err(Error::Input("a device is named, so the back end must be gpu or auto".into()));
        }
        if self.precision == Some(Precision::F32)
            && matches!(self.backend, BackendChoice::Cpu | BackendChoice::Reference)
        {
            return Err(Error::Input(
                "only a GPU works in single precision; leave out --precision, or use --backend gpu".into(),
            ));
        }
        if self.max_iterations == Some(0) {
            return Err(Error::Input(
                "the relaxation needs at least one step; raise --max-iterations".into(),
            ));
        }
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
