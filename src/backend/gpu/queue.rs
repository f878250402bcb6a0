//! The stream of commands. They are gathered into few submissions, and the host waits only when it reads.
//!
//! A submission can be reported as done although it failed, as on Metal. So each pass of dispatches ends with one that
//! stamps a receipt, and no data is believed unless the receipt that comes back with it is complete.

use std::collections::VecDeque;
use std::num::NonZeroU64;
use std::sync::{Arc, mpsc};
use std::time::Instant;

use wgpu::BufferUsages as Usages;

use super::adapter::Limits;
use super::fault::Fault;
use super::health::Health;
use super::open_device::OpenDevice;
use super::pipelines::Pipeline;
use super::pool::Pool;
use super::shader::Shader;
use super::timestamps::{MOST_DISPATCHES, Timestamps};
use crate::error::Result;
use crate::method::{KernelTime, Traffic};

/// Each block of uniforms takes a multiple of this many bytes, which suits every adapter.
const ALIGNMENT: usize = 256;
/// The submissions that the device has before the host waits: one to run, and one to follow at once.
const IN_FLIGHT: usize = 2;

pub enum Command {
    Dispatch(Dispatch),
    /// A copy between buffers. Its ranges are in bytes.
    Copy {
        source: wgpu::Buffer,
        from: usize,
        target: wgpu::Buffer,
        to: usize,
        bytes: usize,
    },
}

/// One launch of a kernel. Uniforms and buffers come with their bindings.
pub struct Dispatch {
    pub pipeline: Pipeline,
    pub uniforms: Vec<(u32, Vec<u32>)>,
    pub buffers: Vec<(u32, wgpu::Buffer)>,
    pub workgroups: [usize; 3],
}

pub struct Queue {
    pub device: wgpu::Device,
    queue: wgpu::Queue,
    limits: Limits,
    pool: Pool,
    health: Arc<Health>,
    /// The commands that are not yet submitted.
    gathered: Vec<Command>,
    /// The work of the gathered commands, as [`Limits::work`] counts it.
    work: usize,
    /// The bytes of the uniforms of the gathered commands.
    uniform_bytes: usize,
    uniforms: wgpu::Buffer,
    staging: Option<wgpu::Buffer>,
    stamp: Pipeline,
    receipt: wgpu::Buffer,
    stamps: u32,
    in_flight: VecDeque<(wgpu::SubmissionIndex, Instant)>,
    traffic: Traffic,
    /// The instant up to which time has been booked as the host's or the device's.
    booked: Instant,
    /// The device's timestamps, which exist only while the kernels are timed.
    timestamps: Option<Timestamps>,
    /// The number of a submission whose dispatches are dropped, to imitate a failing device.
    #[cfg(test)]
    pub lost_submission: Option<u64>,
}

fn padded_bytes(words: &[u32]) -> usize {
    (4 * words.len()).next_multiple_of(ALIGNMENT)
}

pub fn buffer(device: &wgpu::Device, size: usize, usage: Usages) -> wgpu::Buffer {
    device.create_buffer(&wgpu::BufferDescriptor {
        label: None,
        size: size as u64,
        usage,
        mapped_at_creation: false,
    })
}

/// The first `bytes` of a buffer that the host can map, once the submitted commands are done.
fn contents<T: bytemuck::Pod>(health: &Health, buffer: &wgpu::Buffer, bytes: u64) -> Result<Vec<T>> {
    let (sender, mapped) = mpsc::channel();
    buffer.map_async(wgpu::MapMode::Read, ..bytes, move |outcome| drop(sender.send(outcome)));
    health.wait(None)?;
    mapped.recv().map_err(|_| health.failure())?.map_err(|_| health.failure())?;
    let values =
        bytemuck::pod_collect_to_vec(&buffer.get_mapped_range(..bytes).map_err(|_| health.failure())?);
    buffer.unmap();
    Ok(values)
}

impl Queue {
    pub fn new(open: &OpenDevice, limits: Limits, pool: Pool, health: Arc<Health>) -> Self {
        // Every dispatch has a block of uniforms, so their room limits the dispatches of a submission too.
        let blocks = (limits.buffer_bytes / ALIGNMENT).min(MOST_DISPATCHES);
        Self {
            uniforms: buffer(&open.handle, blocks * ALIGNMENT, Usages::UNIFORM | Usages::COPY_DST),
            receipt: buffer(&open.handle, 4, Usages::STORAGE | Usages::COPY_SRC),
            stamp: open.pipelines.request(&Shader::new(&["stamp"])).expect("an open device has a compiler"),
            device: open.handle.clone(),
            queue: open.queue.clone(),
            limits,
            pool,
            health,
            gathered: Vec::new(),
            work: 0,
            uniform_bytes: 0,
            staging: None,
            stamps: 0,
            in_flight: VecDeque::new(),
            traffic: Traffic::default(),
            booked: Instant::now(),
            timestamps: None,
            #[cfg(test)]
            lost_submission: None,
        }
    }

    /// Writes `words` to a buffer. The write takes effect before all the commands that are not yet submitted.
    pub fn write(&mut self, buffer: &wgpu::Buffer, offset: usize, words: &[u32]) {
        self.traffic.bytes_up += 4 * words.len() as u64;
        self.queue.write_buffer(buffer, offset as u64, bytemuck::cast_slice(words));
    }

    /// Adds a command that takes this much `work`.
    pub fn push(&mut self, command: Command, work: usize) -> Result<()> {
        let uniform_bytes = match &command {
            Command::Dispatch(dispatch) => {
                dispatch.uniforms.iter().map(|(_, words)| padded_bytes(words)).sum()
            }
            Command::Copy { .. } => 0,
        };
        // There must be room left for two stamps: before a copy, and at the end.
        let full = self.uniform_bytes + uniform_bytes + 2 * ALIGNMENT > self.uniforms.size() as usize;
        if full || (self.work > 0 && self.work + work > self.limits.work) {
            self.submit()?;
        }
        match &command {
            Command::Dispatch(dispatch) => {
                // A workgroup loads no more than one aligned block of each uniform.
                let loaded: usize =
                    dispatch.uniforms.iter().map(|(_, words)| (4 * words.len()).min(ALIGNMENT)).sum();
                self.traffic.device_bytes += (loaded * dispatch.workgroups.iter().product::<usize>()) as u64;
            }
            Command::Copy { bytes, .. } => {
                self.traffic.device_bytes += 2 * *bytes as u64;
                if matches!(self.gathered.last(), Some(Command::Dispatch(_))) {
                    self.stamp();
                }
            }
        }
        self.work += work;
        self.uniform_bytes += uniform_bytes;
        self.gathered.push(command);
        Ok(())
    }

    fn stamp(&mut self) {
        self.stamps = self.stamps.wrapping_add(1);
        self.uniform_bytes += ALIGNMENT;
        self.gathered.push(Command::Dispatch(Dispatch {
            pipeline: self.stamp.clone(),
            uniforms: vec![(0, vec![self.stamps])],
            buffers: vec![(1, self.receipt.clone())],
            workgroups: [1; 3],
        }));
    }

    /// Submits the commands that are gathered, and any pending writes.
    pub fn submit(&mut self) -> Result<()> {
        self.submit_with(|_| {})
    }

    fn submit_with(&mut self, last: impl FnOnce(&mut wgpu::CommandEncoder)) -> Result<()> {
        self.stamp();
        let commands = std::mem::take(&mut self.gathered);
        let mut uniforms = Vec::new();
        #[cfg(test)]
        let commands: Vec<Command> = commands
            .into_iter()
            .filter(|command| {
                matches!(command, Command::Copy { .. })
                    || self.lost_submission != Some(self.traffic.submissions)
            })
            .collect();
        let mut encoder = self.device.create_command_encoder(&Default::default());
        let mut pass = None;
        for command in commands {
            match command {
                Command::Dispatch(dispatch) => {
                    // Timestamps are written at the ends of a pass, so a dispatch that is timed has its own.
                    let timestamp_writes =
                        self.timestamps.as_mut().map(|t| t.around(&dispatch.pipeline.name));
                    pass.take_if(|_| timestamp_writes.is_some());
                    let wanted = wgpu::ComputePassDescriptor { label: None, timestamp_writes };
                    let pass =
                        pass.get_or_insert_with(|| encoder.begin_compute_pass(&wanted).forget_lifetime());
                    self.encode(pass, dispatch, &mut uniforms);
                }
                Command::Copy { source, from, target, to, bytes } => {
                    pass = None;
                    encoder.copy_buffer_to_buffer(&source, from as u64, &target, to as u64, bytes as u64);
                }
            }
        }
        drop(pass);
        last(&mut encoder);
        self.timestamps.iter().for_each(|timestamps| timestamps.resolve(&mut encoder));
        self.health.check()?;

        self.write(&self.uniforms.clone(), 0, &uniforms);
        // Some drivers return from a submission only once the one before has ended, which is the device's time.
        let commands = encoder.finish();
        let running = self.in_flight.back().filter(|(index, _)| !self.health.has_ended(index)).cloned();
        let index = self.queue.submit([commands]).ok_or_else(|| self.health.failure())?;
        if let Some((_, submitted)) = running {
            self.book_as_the_devices(submitted);
        }
        self.in_flight.push_back((index, Instant::now()));
        self.pool.note_submission();
        self.work = 0;
        self.uniform_bytes = 0;
        self.traffic.submissions += 1;
        if let Some(timestamps) = &mut self.timestamps {
            timestamps.add(&contents(&self.health, &timestamps.readable, timestamps.readable.size())?);
        }
        self.wait_for_all_but(IN_FLIGHT)
    }

    fn encode(&mut self, pass: &mut wgpu::ComputePass, dispatch: Dispatch, uniforms: &mut Vec<u32>) {
        let mut entries = Vec::new();
        for (binding, buffer) in &dispatch.buffers {
            entries.push(wgpu::BindGroupEntry { binding: *binding, resource: buffer.as_entire_binding() });
        }
        for (binding, words) in &dispatch.uniforms {
            let offset = 4 * uniforms.len() as u64;
            let size = NonZeroU64::new(padded_bytes(words) as u64);
            let resource =
                wgpu::BindingResource::Buffer(wgpu::BufferBinding { buffer: &self.uniforms, offset, size });
            entries.push(wgpu::BindGroupEntry { binding: *binding, resource });
            uniforms.extend(words);
            uniforms.resize(padded_bytes(uniforms) / 4, 0);
        }
        // Asking a lost device for a layout makes wgpu complain. On a compiler's thread that complaint could come before the
        // loss shows, and would then be named as the cause.
        let layout = &dispatch.pipeline.pipeline.get_bind_group_layout(0);
        let bindings = wgpu::BindGroupDescriptor { label: None, layout, entries: &entries };
        pass.set_pipeline(&dispatch.pipeline.pipeline);
        pass.set_bind_group(0, &self.device.create_bind_group(&bindings), &[]);
        let [x, y, z] = dispatch.workgroups.map(|count| count as u32);
        pass.dispatch_workgroups(x, y, z);
        self.traffic.dispatches += 1;
    }

    /// Waits for all submissions except the `latest` ones. A submission counts as the device's time from when it was handed
    /// over, if the host then has to wait for it. One that ended unseen counts as the host's, so `host_seconds` errs on the
    /// large side.
    fn wait_for_all_but(&mut self, latest: usize) -> Result<()> {
        while self.in_flight.len() > latest
            && let Some((index, submitted)) = self.in_flight.pop_front()
        {
            if !self.health.has_ended(&index) {
                self.health.wait(Some(index))?;
                self.book_as_the_devices(submitted);
            }
        }
        self.health.check()
    }

    fn book_as_the_devices(&mut self, since: Instant) {
        self.traffic.host_time += since.saturating_duration_since(self.booked);
        self.booked = Instant::now();
    }

    /// Returns when all commands so far are done.
    pub fn wait(&mut self) -> Result<()> {
        if !self.gathered.is_empty() {
            self.submit()?;
        }
        self.wait_for_all_but(0)
    }

    /// Reads a number of bytes from an offset of each buffer, after all commands so far. Their total, plus four, must fit
    /// in one buffer.
    pub fn read(&mut self, parts: &[(wgpu::Buffer, usize, usize)]) -> Result<Vec<u32>> {
        let parts = [parts, &[(self.receipt.clone(), 0, 4)]].concat();
        let size: usize = parts.iter().map(|(_, _, bytes)| bytes).sum();
        let staging = self.staging.take().filter(|staging| staging.size() >= size as u64);
        let staging = staging
            .unwrap_or_else(|| buffer(&self.device, size.max(4096), Usages::MAP_READ | Usages::COPY_DST));
        self.submit_with(|encoder| {
            let mut to = 0;
            for (source, from, bytes) in &parts {
                encoder.copy_buffer_to_buffer(source, *from as u64, &staging, to, *bytes as u64);
                to += *bytes as u64;
            }
        })?;
        self.wait_for_all_but(0)?;
        let mut words: Vec<u32> = contents(&self.health, &staging, size as u64)?;
        self.staging = Some(staging);
        self.traffic.read_backs += 1;
        self.traffic.bytes_down += size as u64;
        if words.pop() == Some(self.stamps) { Ok(words) } else { Err(self.health.report(Fault::Skipped)) }
    }

    /// Starts a profile: from now on every dispatch is timed, and every submission waited for.
    pub fn start_profile(&mut self) {
        self.timestamps = Timestamps::new(&self.device, &self.queue);
    }

    /// The time of each kernel since [`Self::start_profile`]. The list is empty if the device has no clock.
    pub fn end_profile(&mut self) -> Vec<KernelTime> {
        self.timestamps.take().map(Timestamps::profile).unwrap_or_default()
    }

    /// What was asked of the device since the last call, but for the bytes that kernels count themselves.
    pub fn take_traffic(&mut self) -> Traffic {
        self.traffic.host_time += std::mem::replace(&mut self.booked, Instant::now()).elapsed();
        self.traffic.device_bytes += self.traffic.bytes_up + self.traffic.bytes_down;
        std::mem::take(&mut self.traffic)
    }
}
