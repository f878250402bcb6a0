//! One job's buffers and commands on an open device, or a stand-in that makes a dry run of the job.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

use super::adapter::{self, Acceptable, Device, Limits};
use super::fault::Fault;
use super::health::Health;
use super::native;
use super::open_device::OpenDevice;
use super::pipelines::Pipelines;
use super::pool::{Block, Lease, Pool};
use super::queue::{self, Command, Queue};
use crate::error::{Error, Result};
use crate::limits;
use crate::method::{Ceilings, KernelTime, Precision, Traffic};

/// The `Counts` of `counted.wgsl` have this many counters of two words, and then one word for the stray accesses.
pub const COUNTERS: usize = 1024;
const COUNTS_WORDS: usize = 2 * COUNTERS + 1;

pub struct Gpu {
    pub(super) device: Device,
    pub(super) limits: Limits,
    pub(super) pool: Pool,
    pub(super) pipelines: Arc<Pipelines>,
    pub(super) health: Arc<Health>,
    pub(super) ceilings: Arc<OnceLock<Ceilings>>,
    /// The stream of commands. A stand-in has none: it asks for pipelines and books memory, and reads zeros.
    queue: Option<Arc<Mutex<Queue>>>,
    /// The `Counts` of `counted.wgsl`, and whether kernels add to them.
    pub(super) counts: Option<wgpu::Buffer>,
    pub(super) counting: AtomicBool,
    /// Why this adapter may not be the one that the user meant.
    pub warning: Option<String>,
}

impl Gpu {
    /// Opens the `wanted` adapter, or the most promising one that is `acceptable`, for a job in one `precision`.
    pub fn open(wanted: Option<&str>, acceptable: Acceptable, precision: Precision) -> Result<Self, Fault> {
        let (device, adapter, warning) = adapter::find(wanted, acceptable)?;
        let open = OpenDevice::shared(device, &adapter)?;
        if precision == Precision::F64 && !open.handle.features().contains(wgpu::Features::SHADER_F64) {
            return Err(Fault::NoDouble { name: open.description.name.clone() });
        }
        let mut limits = Limits::new(&adapter.limits(), precision);
        limits.memory = match open.description.kind {
            "software" | "integrated" => spare_host_memory(),
            _ => native::card_memory(&adapter),
        };
        if open.description.software {
            limits.time_out = Duration::from_secs(3600);
        }
        let mut gpu = Self::on(&open, limits);
        gpu.warning = warning;
        Ok(gpu)
    }

    pub(super) fn on(open: &OpenDevice, limits: Limits) -> Self {
        let pool = Pool::default();
        let health = Arc::new(Health::new(open.handle.clone(), open.symptoms.clone(), limits.time_out));
        Self {
            device: open.description.clone(),
            limits,
            queue: Some(Arc::new(Mutex::new(Queue::new(open, limits, pool.clone(), health.clone())))),
            pool,
            pipelines: open.pipelines.clone(),
            health,
            ceilings: open.ceilings.clone(),
            counts: Some(queue::buffer(&open.handle, 4 * COUNTS_WORDS, STORAGE)),
            counting: false.into(),
            warning: None,
        }
    }

    pub(super) fn stand_in(&self) -> Self {
        Self {
            device: self.device.clone(),
            limits: self.limits,
            pool: Pool::default(),
            pipelines: self.pipelines.clone(),
            health: self.health.clone(),
            ceilings: self.ceilings.clone(),
            queue: None,
            counts: self.counts.clone(),
            counting: self.counting.load(Ordering::Relaxed).into(),
            warning: None,
        }
    }

    /// Another handle on this job's buffers and commands.
    pub(super) fn handle(&self) -> Self {
        let mut handle = self.stand_in();
        (handle.pool, handle.queue) = (self.pool.clone(), self.queue.clone());
        handle
    }

    /// A stand-in for an adapter that is not there.
    #[cfg(test)]
    pub(super) fn imagined(limits: Limits) -> Self {
        let device = Device {
            number: 1,
            name: String::new(),
            kind: "other",
            software: false,
            api: "",
            driver: String::new(),
            buffer_bytes: limits.buffer_bytes as u64,
        };
        Self {
            device,
            limits,
            pool: Pool::default(),
            pipelines: Arc::default(),
            health: Arc::default(),
            ceilings: Arc::default(),
            queue: None,
            counts: None,
            counting: false.into(),
            warning: None,
        }
    }

    pub fn name(&self) -> &str {
        &self.device.name
    }

    pub fn precision(&self) -> Precision {
        self.limits.precision
    }

    /// The first of two values in single precision, and the second in double.
    pub(super) fn by_precision<T>(&self, single: T, double: T) -> T {
        if self.precision() == Precision::F32 { single } else { double }
    }

    pub fn is_software(&self) -> bool {
        self.device.software
    }

    /// Why a job failed, if the adapter was to blame.
    pub fn fault(&self) -> Option<Fault> {
        self.health.reported.get().cloned()
    }

    pub(super) fn is_dry_run(&self) -> bool {
        self.queue.is_none()
    }

    pub(super) fn queue(&self) -> Option<MutexGuard<'_, Queue>> {
        Some(self.queue.as_ref()?.lock().unwrap_or_else(PoisonError::into_inner))
    }

    pub(super) fn too_small(&self, need: std::fmt::Arguments) -> Error {
        self.health.report(Fault::TooSmall { name: self.device.name.clone(), need: need.to_string() })
    }

    /// Refuses to hold this many `bytes`, if the adapter is known to have fewer.
    pub(super) fn check_memory(&self, bytes: u64) -> Result<()> {
        match self.limits.memory.filter(|&most| bytes > most) {
            None => Ok(()),
            Some(most) => Err(self.too_small(format_args!(
                "the job needs at least {:.1} MB of device memory, and it has {:.1} MB",
                bytes as f64 / 1e6,
                most as f64 / 1e6
            ))),
        }
    }

    /// A buffer of at least `bytes`, whose contents are left over from earlier work.
    pub(super) fn lease(&self, bytes: usize, for_upload: bool) -> Result<Lease> {
        let bytes = bytes.max(64) as u64;
        if let Some(lease) = self.pool.reuse(bytes, for_upload) {
            return Ok(lease);
        }
        if self.limits.memory.is_some_and(|most| self.pool.held() + bytes > most) {
            self.pool.release(|_| false);
            // A buffer's memory is freed only when the commands that use it are done.
            self.wait()?;
            self.check_memory(self.pool.held() + bytes)?;
        }
        let buffer = self.queue().map(|mut queue| new_buffer(&mut queue, bytes));
        self.health.check().map(|()| self.pool.adopt(Block { bytes, buffer }))
    }

    pub(super) fn write(&self, lease: &Lease, offset: usize, words: &[u32]) {
        if let (Some(mut queue), Some(buffer)) = (self.queue(), &lease.block.buffer) {
            queue.write(buffer, offset, words);
        }
    }

    pub(super) fn copy(
        &self,
        source: &Lease,
        from: usize,
        target: &Lease,
        to: usize,
        bytes: usize,
    ) -> Result<()> {
        match (self.queue(), source.block.buffer.clone(), target.block.buffer.clone()) {
            (Some(mut queue), Some(source), Some(target)) => {
                queue.push(Command::Copy { source, from, target, to, bytes }, bytes)
            }
            _ => Ok(()),
        }
    }

    /// The first bytes of some buffers, one after another, in as few trips as the largest buffer allows.
    pub(super) fn read(&self, parts: &[(&Lease, usize)]) -> Result<Vec<u32>> {
        let Some(mut queue) = self.queue() else {
            return Ok(vec![0; parts.iter().map(|(_, bytes)| bytes / 4).sum()]);
        };
        let most = (self.limits.buffer_bytes - 4).min(64 << 20) / 4 * 4;
        let mut words = Vec::new();
        let mut trip = Vec::new();
        let mut load = 0;
        for (buffer, bytes) in
            parts.iter().filter_map(|(lease, bytes)| Some((lease.block.buffer.as_ref()?, *bytes)))
        {
            for from in (0..bytes).step_by(most) {
                let piece = most.min(bytes - from);
                if load + piece > most {
                    words.extend(queue.read(&std::mem::take(&mut trip))?);
                    load = 0;
                }
                trip.push((buffer.clone(), from, piece));
                load += piece;
            }
        }
        words.extend(queue.read(&trip)?);
        Ok(words)
    }

    /// Lets the device start on the commands that are gathered.
    pub(super) fn submit(&self) -> Result<()> {
        self.queue().map_or(Ok(()), |mut queue| queue.submit())
    }

    pub(super) fn wait(&self) -> Result<()> {
        self.queue().map_or(Ok(()), |mut queue| queue.wait())
    }

    /// Sets whether the kernels count the bytes that they load and store, which slows them.
    pub fn count_bytes(&self, counting: bool) {
        self.counting.store(counting, Ordering::Relaxed);
    }

    /// What was asked of the device since the last call.
    pub fn traffic(&self) -> Result<Traffic> {
        let Some(mut queue) = self.queue() else { return Ok(Traffic::default()) };
        let mut traffic = Traffic { peak_bytes: self.pool.take_peak(), ..queue.take_traffic() };
        if let Some(buffer) = self.counts.as_ref().filter(|_| self.counting.load(Ordering::Relaxed)) {
            let counts = queue.read(&[(buffer.clone(), 0, 4 * COUNTS_WORDS)])?;
            queue.write(buffer, 0, &[0; COUNTS_WORDS]);
            queue.take_traffic();
            let (counters, strays) = counts.as_chunks();
            let words = counters.iter().map(|&[low, high]| u64::from(low) + (u64::from(high) << 32));
            traffic.device_bytes += 4 * words.sum::<u64>();
            if strays[0] > 0 {
                return Err(self.health.report(Fault::Strayed(strays[0])));
            }
        }
        Ok(traffic)
    }

    /// The time of each kernel that some `work` runs, from the longest.
    pub fn profile<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<Vec<KernelTime>> {
        self.wait()?;
        self.queue().iter_mut().for_each(|queue| queue.start_profile());
        let outcome = work().and_then(|_| self.wait());
        let kernels = self.queue().map(|mut queue| queue.end_profile());
        outcome.map(|()| kernels.unwrap_or_default())
    }
}

impl Drop for Gpu {
    fn drop(&mut self) {
        if !self.is_dry_run() {
            self.health.settle();
            self.pipelines.finish();
        }
    }
}

/// The memory that is available to a device that shares the host's. Under `ulimit`, the threads that compile and run its
/// kernels come first.
fn spare_host_memory() -> Option<u64> {
    let unmapped =
        limits::address_space_left().map(|left| left.saturating_sub(adapter::address_space_of_threads()));
    [limits::available_memory(), unmapped].into_iter().flatten().min()
}

const STORAGE: wgpu::BufferUsages =
    wgpu::BufferUsages::STORAGE.union(wgpu::BufferUsages::COPY_SRC).union(wgpu::BufferUsages::COPY_DST);

fn new_buffer(queue: &mut Queue, size: u64) -> wgpu::Buffer {
    let wanted = wgpu::BufferDescriptor { label: None, size, usage: STORAGE, mapped_at_creation: false };
    let buffer = native::uncleared_buffer(&queue.device, &wanted)
        .unwrap_or_else(|| queue.device.create_buffer(&wanted));
    // These bits are not a number in either precision.
    #[cfg(test)]
    queue.write(&buffer, 0, &vec![u32::MAX; size as usize / 4]);
    buffer
}
