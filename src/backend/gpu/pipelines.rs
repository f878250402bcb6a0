//! Compiling kernels. Each is compiled once for its device, on other threads, while the job goes on with its work.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock, Mutex};

use super::adapter::compiler_threads;
use super::kernel_cache::KernelCache;
use super::shader::Shader;
use crate::numerics::threads::locked;

/// The most compiled kernels that a process keeps before it forgets them all. A job has about 30 for each mesh size.
const MOST_KERNELS: usize = 1000;

pub struct Compiled {
    /// The kernel's name in a profile.
    pub name: String,
    pub pipeline: wgpu::ComputePipeline,
}

/// A kernel whose first use waits for its compilation.
pub type Pipeline = Arc<LazyLock<Compiled, Box<dyn FnOnce() -> Compiled + Send>>>;

/// The kernels of one device. Without a device, it only notes which are asked for.
#[derive(Default)]
pub struct Pipelines {
    compiler: Option<Arc<Compiler>>,
    /// The threads that compile kernels. If none can be started, each kernel is compiled at its first use.
    threads: Option<rayon::ThreadPool>,
    known: Mutex<HashMap<Shader, Option<Pipeline>>>,
    /// The kernels that were asked for since the cache was last saved.
    unsaved: Mutex<Vec<Pipeline>>,
}

struct Compiler {
    device: wgpu::Device,
    cache: Option<KernelCache>,
    /// On DX12 all threads share one `IDxcCompiler3`, which is not thread-safe, so they compile in turn.
    turn: Option<Mutex<()>>,
}

impl Pipelines {
    pub fn new(device: wgpu::Device, cache: Option<KernelCache>) -> Self {
        let turn = (device.adapter_info().backend == wgpu::Backend::Dx12).then(Mutex::default);
        let threads = rayon::ThreadPoolBuilder::new()
            .num_threads(compiler_threads())
            .stack_size(8 << 20)
            .panic_handler(drop);
        Self {
            compiler: Some(Arc::new(Compiler { device, cache, turn })),
            threads: threads.build().ok(),
            ..Self::default()
        }
    }

    /// Starts to compile a kernel that is new, and returns at once.
    pub fn request(&self, shader: &Shader) -> Option<Pipeline> {
        let mut known = locked(&self.known);
        if let Some(pipeline) = known.get(shader) {
            return pipeline.clone();
        }
        let pipeline = self.compiler.clone().map(|compiler| self.start(compiler, shader.clone()));
        known.insert(shader.clone(), pipeline.clone());
        pipeline
    }

    fn start(&self, compiler: Arc<Compiler>, shader: Shader) -> Pipeline {
        let pipeline: Pipeline = Arc::new(LazyLock::new(Box::new(move || compiler.compile(&shader))));
        if let Some(threads) = &self.threads {
            let early = pipeline.clone();
            threads.spawn_fifo(move || _ = LazyLock::force(&early));
            locked(&self.unsaved).push(pipeline.clone());
        }
        pipeline
    }

    /// Ends a job: waits for the compilers, and saves their work. A driver does not survive the end of the process while one of
    /// them is at work.
    pub fn finish(&self) {
        let unsaved = std::mem::take(&mut *locked(&self.unsaved));
        unsaved.iter().for_each(|pipeline| _ = LazyLock::force(pipeline));
        let cache = self.compiler.as_ref().and_then(|compiler| compiler.cache.as_ref());
        if let Some(cache) = cache.filter(|_| !unsaved.is_empty()) {
            _ = cache.save();
        }
        let mut known = locked(&self.known);
        if known.len() > MOST_KERNELS {
            known.clear();
        }
    }

    #[cfg(test)]
    pub fn requested(&self) -> Vec<Shader> {
        locked(&self.known).keys().cloned().collect()
    }
}

impl Compiler {
    #[allow(unsafe_code)]
    fn compile(&self, shader: &Shader) -> Compiled {
        let _turn = self.turn.as_ref().map(locked);
        // Loop counters and clamped indices take more instructions than an FFT's arithmetic. So only the kernels that look for
        // stray accesses have them, in every kind of build.
        let checks = wgpu::ShaderRuntimeChecks::all(shader.counts_accesses());
        let name = shader.name();
        let label = Some(name.as_str());
        let source = wgpu::ShaderSource::Wgsl(shader.source().into());
        // SAFETY: every loop has an end that the host sets, and no divisor is zero. Every index into a buffer follows from
        // the host's sizes alone or is compared with one, and the tests count the accesses that miss their buffer.
        let module = unsafe {
            self.device.create_shader_module_trusted(wgpu::ShaderModuleDescriptor { label, source }, checks)
        };
        let pipeline = self.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label,
            layout: None,
            module: &module,
            entry_point: None,
            // Every kernel writes its workgroup's memory before reading it.
            compilation_options: wgpu::PipelineCompilationOptions {
                zero_initialize_workgroup_memory: false,
                ..Default::default()
            },
            cache: self.cache.as_ref().map(|cache| &cache.handle),
        });
        Compiled { name, pipeline }
    }
}
