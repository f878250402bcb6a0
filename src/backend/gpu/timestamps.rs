//! The time of each kernel, by the device's own clock.

use wgpu::BufferUsages as Usages;

use crate::method::KernelTime;

/// The dispatches of one submission that can be timed. Each takes two timestamps.
pub const MOST_DISPATCHES: usize = wgpu::QUERY_SET_MAX_QUERIES as usize / 2;

pub struct Timestamps {
    queries: wgpu::QuerySet,
    resolved: wgpu::Buffer,
    /// Where the host reads the timestamps of a submission.
    pub readable: wgpu::Buffer,
    seconds_per_tick: f64,
    /// The kernel of each dispatch in the present submission.
    timed: Vec<String>,
    kernels: Vec<KernelTime>,
}

impl Timestamps {
    /// The timestamp queries of a `device`, or `None` if it has no clock.
    pub fn new(device: &wgpu::Device, queue: &wgpu::Queue) -> Option<Self> {
        let count = wgpu::QUERY_SET_MAX_QUERIES;
        let size = u64::from(count * wgpu::QUERY_SIZE);
        let buffer = |usage| {
            device.create_buffer(&wgpu::BufferDescriptor {
                label: None,
                size,
                usage,
                mapped_at_creation: false,
            })
        };
        let queries = wgpu::QuerySetDescriptor { label: None, ty: wgpu::QueryType::Timestamp, count };
        device.features().contains(wgpu::Features::TIMESTAMP_QUERY).then(|| Self {
            queries: device.create_query_set(&queries),
            resolved: buffer(Usages::QUERY_RESOLVE | Usages::COPY_SRC),
            readable: buffer(Usages::MAP_READ | Usages::COPY_DST),
            seconds_per_tick: 1e-9 * f64::from(queue.get_timestamp_period()),
            timed: Vec::new(),
            kernels: Vec::new(),
        })
    }

    /// The timestamps around a pass, which is to hold one dispatch of a `kernel`.
    pub fn around(&mut self, kernel: &str) -> wgpu::ComputePassTimestampWrites<'_> {
        let first = 2 * self.timed.len() as u32;
        self.timed.push(kernel.into());
        wgpu::ComputePassTimestampWrites {
            query_set: &self.queries,
            beginning_of_pass_write_index: Some(first),
            end_of_pass_write_index: Some(first + 1),
        }
    }

    /// Ends a submission by copying its timestamps to [`Self::readable`].
    pub fn resolve(&self, encoder: &mut wgpu::CommandEncoder) {
        encoder.resolve_query_set(&self.queries, 0..2 * self.timed.len() as u32, &self.resolved, 0);
        encoder.copy_buffer_to_buffer(&self.resolved, 0, &self.readable, 0, None);
    }

    /// Adds the `ticks` that were read from [`Self::readable`] to each kernel's time.
    pub fn add(&mut self, ticks: &[u64]) {
        for (name, [start, end]) in self.timed.drain(..).zip(ticks.as_chunks().0) {
            let kernel = match self.kernels.iter().position(|kernel| kernel.name == name) {
                Some(index) => &mut self.kernels[index],
                None => self.kernels.push_mut(KernelTime { name, dispatches: 0, seconds: 0.0 }),
            };
            kernel.dispatches += 1;
            kernel.seconds += end.saturating_sub(*start) as f64 * self.seconds_per_tick;
        }
    }

    /// The kernels that have run, from the one that took longest.
    pub fn profile(mut self) -> Vec<KernelTime> {
        self.kernels.sort_by(|a, b| b.seconds.total_cmp(&a.seconds));
        self.kernels
    }
}
