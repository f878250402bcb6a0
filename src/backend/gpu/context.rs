//! An open adapter, or a stand-in for it that only rehearses a job.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::adapter::{self, Acceptable, Device, Limits};
use super::fault::Fault;
use super::health::Health;
use super::native;
use super::pipelines::Pipelines;
use super::pool::{Block, Lease, Pool};
use super::queue::{self, Command, Queue};
use crate::error::{Error, Result};
use crate::method::Traffic;

pub struct Gpu {
    pub(super) device: Device,
    pub(super) limits: Limits,
    pub(super) pool: Pool,
    pub(super) pipelines: Arc<Pipelines>,
    pub(super) health: Arc<Health>,
    /// A stand-in has none. It asks for pipelines and books memory, and reads zeros.
    queue: Option<Mutex<Queue>>,
    /// The `Counts` of `counted.wgsl`, and whether kernels add to them.
    pub(super) counts: Option<wgpu::Buffer>,
    pub(super) counting: AtomicBool,
    /// A doubt about the choice of this adapter.
    pub warning: Option<String>,
}

impl Gpu {
    /// Opens the `wanted` adapter, or the most promising one that is `acceptable`.
    pub fn open(wanted: Option<&str>, acceptable: Acceptable) -> Result<Self, Fault> {
        let (device, adapter, warning) = adapter::find(wanted, acceptable)?;
        let memory = match device.kind {
            "software" | "integrated" => crate::limits::available_memory(),
            _ => native::card_memory(&adapter),
        };
        let limits = Limits { memory, ..Limits::new(&adapter.limits()) };
        Ok(Self { warning, ..Self::with_limits(device, &adapter, limits, adapter.limits())? })
    }

    pub(super) fn with_limits(
        device: Device,
        adapter: &wgpu::Adapter,
        limits: Limits,
        required_limits: wgpu::Limits,
    ) -> Result<Self, Fault> {
        // Large arrays then get allocations of their own size, and not a share of a larger one.
        let wanted = wgpu::DeviceDescriptor {
            required_limits,
            memory_hints: wgpu::MemoryHints::MemoryUsage,
            ..Default::default()
        };
        let (handle, queue) = pollster::block_on(adapter.request_device(&wanted))
            .map_err(|reason| Fault::Unopened { name: device.name.clone(), reason: reason.to_string() })?;
        let pool = Pool::default();
        let health = Arc::new(Health::watch(handle.clone()));
        let pipelines = Arc::new(Pipelines::new(handle.clone(), adapter.get_info().backend));
        let counts = Some(queue::buffer(&handle, 12, STORAGE));
        let queue =
            Some(Mutex::new(Queue::new(handle, queue, limits, pool.clone(), health.clone(), &pipelines)));
        Ok(Self {
            device,
            limits,
            pool,
            pipelines,
            health,
            queue,
            counts,
            counting: false.into(),
            warning: None,
        })
    }

    pub(super) fn stand_in(&self) -> Self {
        Self {
            device: self.device.clone(),
            limits: self.limits,
            pool: Pool::default(),
            pipelines: self.pipelines.clone(),
            health: self.health.clone(),
            queue: None,
            counts: self.counts.clone(),
            counting: self.counting.load(Ordering::Relaxed).into(),
            warning: None,
        }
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
            queue: None,
            counts: None,
            counting: false.into(),
            warning: None,
        }
    }

    pub fn is_software(&self) -> bool {
        self.device.software
    }

    /// Why a job failed, if the adapter was to blame.
    pub fn fault(&self) -> Option<Fault> {
        self.health.reported.get().cloned()
    }

    pub(super) fn rehearses(&self) -> bool {
        self.queue.is_none()
    }

    pub(super) fn queue(&self) -> Option<MutexGuard<'_, Queue>> {
        Some(self.queue.as_ref()?.lock().unwrap_or_else(PoisonError::into_inner))
    }

    pub(super) fn too_small(&self, need: std::fmt::Arguments) -> Error {
        self.health.report(Fault::TooSmall { name: self.device.name.clone(), need: need.to_string() })
    }

    /// Refuses to hold so many bytes, if the adapter is known to have fewer.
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

    /// Lets the device start on what is gathered.
    pub(super) fn submit(&self) -> Result<()> {
        self.queue().map_or(Ok(()), |mut queue| queue.submit())
    }

    pub(super) fn wait(&self) -> Result<()> {
        self.queue().map_or(Ok(()), |mut queue| queue.wait())
    }

    /// What was asked of the device since the last call.
    pub(super) fn traffic(&self) -> Result<Traffic> {
        let Some(mut queue) = self.queue() else { return Ok(Traffic::default()) };
        let mut traffic = Traffic { peak_bytes: self.pool.take_peak(), ..queue.take_traffic() };
        if let Some(buffer) = self.counts.as_ref().filter(|_| self.counting.load(Ordering::Relaxed)) {
            let counts = queue.read(&[(buffer.clone(), 0, 12)])?;
            queue.write(buffer, 0, &[0; 3]);
            queue.take_traffic();
            traffic.device_bytes += 4 * (u64::from(counts[0]) + (u64::from(counts[1]) << 32));
            if counts[2] > 0 {
                return Err(self.health.report(Fault::Strayed(counts[2])));
            }
        }
        Ok(traffic)
    }
}

const STORAGE: wgpu::BufferUsages =
    wgpu::BufferUsages::STORAGE.union(wgpu::BufferUsages::COPY_SRC).union(wgpu::BufferUsages::COPY_DST);

fn new_buffer(queue: &mut Queue, size: u64) -> wgpu::Buffer {
    let wanted = wgpu::BufferDescriptor { label: None, size, usage: STORAGE, mapped_at_creation: false };
    let buffer = native::uncleared_buffer(&queue.device, &wanted)
        .unwrap_or_else(|| queue.device.create_buffer(&wanted));
    #[cfg(test)]
    queue.write(&buffer, 0, &vec![f32::NAN.to_bits(); size as usize / 4]);
    buffer
}
