//! The devices that this process has opened. Each stays open with its compiled kernels, so only the first job pays for the start.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, OnceLock};

use super::adapter::Device;
use super::fault::Fault;
use super::health::Symptoms;
use super::kernel_cache::{self, KernelCache};
use super::pipelines::Pipelines;
use crate::method::Ceilings;
use crate::numerics::threads::locked;

/// What the jobs on one adapter share. Each has buffers and commands of its own.
pub struct OpenDevice {
    pub description: Device,
    pub handle: wgpu::Device,
    pub queue: wgpu::Queue,
    pub symptoms: Arc<Symptoms>,
    pub pipelines: Arc<Pipelines>,
    /// The device's top speeds, once a job has asked for them.
    pub ceilings: Arc<OnceLock<Ceilings>>,
}

impl OpenDevice {
    /// The process's device on an `adapter`. It is opened by the first call, and again after it has failed.
    pub fn shared(description: Device, adapter: &wgpu::Adapter) -> Result<Arc<Self>, Fault> {
        static OPEN: Mutex<Vec<Arc<OpenDevice>>> = Mutex::new(Vec::new());
        let mut open = locked(&OPEN);
        // Closing a device waits for its commands, so one that has stalled is never closed.
        open.retain(|device| device.symptoms.has_stalled() || !device.symptoms.any());
        match open.iter().find(|device| device.description == description) {
            Some(device) if device.symptoms.has_stalled() => Err(Fault::Stalled),
            Some(device) => Ok(device.clone()),
            None => {
                let device = Self::new(description, adapter, adapter.limits(), kernel_cache::users_folder())?;
                Ok(open.push_mut(Arc::new(device)).clone())
            }
        }
    }

    /// Opens an `adapter`, whose compiled kernels are saved in the `cache_folder`.
    pub fn new(
        description: Device,
        adapter: &wgpu::Adapter,
        required_limits: wgpu::Limits,
        cache_folder: Option<PathBuf>,
    ) -> Result<Self, Fault> {
        use wgpu::Features;
        let useful = Features::PIPELINE_CACHE | Features::TIMESTAMP_QUERY | Features::SHADER_F64;
        let wanted = wgpu::DeviceDescriptor {
            required_features: adapter.features() & useful,
            required_limits,
            // Large arrays then get allocations of their own size, and not a share of a larger one.
            memory_hints: wgpu::MemoryHints::MemoryUsage,
            ..Default::default()
        };
        let (handle, queue) = pollster::block_on(adapter.request_device(&wanted)).map_err(|reason| {
            Fault::Unopened { name: description.name.clone(), reason: reason.to_string() }
        })?;
        let symptoms = Symptoms::watch(&handle);
        let cache = cache_folder.and_then(|folder| KernelCache::load(&handle, &folder));
        let pipelines = Arc::new(Pipelines::new(handle.clone(), cache));
        Ok(Self { description, handle, queue, symptoms, pipelines, ceilings: Arc::default() })
    }
}
