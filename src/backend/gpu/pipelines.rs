//! Kernels are compiled once, each on a thread of its own, while the device and the host go on with their work.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use super::shader::Shader;

pub struct Compiled {
    pub pipeline: wgpu::ComputePipeline,
    pub layout: wgpu::BindGroupLayout,
}

/// Its first use waits for the compiler.
pub type Pipeline = Arc<LazyLock<Compiled, Box<dyn FnOnce() -> Compiled + Send>>>;

/// Without a device, it only notes which kernels are asked for.
#[derive(Default)]
pub struct Pipelines {
    device: Option<wgpu::Device>,
    /// On DX12 all threads share one `IDxcCompiler3`, which is not thread-safe, so they compile in turn.
    turn: Option<Arc<Mutex<()>>>,
    known: Mutex<HashMap<Shader, Option<Pipeline>>>,
    compilers: Mutex<Vec<std::thread::JoinHandle<()>>>,
}

impl Pipelines {
    pub fn new(device: wgpu::Device, api: wgpu::Backend) -> Self {
        let turn = (api == wgpu::Backend::Dx12).then(Arc::default);
        Self { device: Some(device), turn, known: Mutex::default(), compilers: Mutex::default() }
    }

    /// Returns at once.
    pub fn request(&self, shader: &Shader) -> Option<Pipeline> {
        let mut known = self.known.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(pipeline) = known.get(shader) {
            return pipeline.clone();
        }
        let pipeline = self.device.clone().map(|device| self.start(device, shader.clone()));
        known.insert(shader.clone(), pipeline.clone());
        pipeline
    }

    pub fn start(&self, device: wgpu::Device, shader: Shader) -> Pipeline {
        let turn = self.turn.clone();
        let pipeline: Pipeline = Arc::new(LazyLock::new(Box::new(move || {
            let _turn = turn.as_ref().map(|turn| turn.lock().unwrap_or_else(PoisonError::into_inner));
            compile(&device, &shader)
        })));
        let early = pipeline.clone();
        // Without a thread, the first use compiles it.
        let compiler =
            std::thread::Builder::new().stack_size(8 << 20).spawn(move || _ = LazyLock::force(&early));
        self.compilers.lock().unwrap_or_else(PoisonError::into_inner).extend(compiler.ok());
        pipeline
    }

    #[cfg(test)]
    pub fn requested(&self) -> Vec<Shader> {
        self.known.lock().unwrap().keys().cloned().collect()
    }
}

/// A driver does not survive the end of the process while one of its compilers is at work.
impl Drop for Pipelines {
    fn drop(&mut self) {
        let compilers = self.compilers.get_mut().unwrap_or_else(PoisonError::into_inner);
        compilers.drain(..).for_each(|compiler| drop(compiler.join()));
    }
}

#[allow(unsafe_code)]
fn compile(device: &wgpu::Device, shader: &Shader) -> Compiled {
    // Loop counters and clamped indices take more instructions than an FFT's arithmetic.
    let checks = if cfg!(any(test, debug_assertions)) {
        wgpu::ShaderRuntimeChecks::checked()
    } else {
        wgpu::ShaderRuntimeChecks::unchecked()
    };
    let label = shader.files.first().copied();
    let source = wgpu::ShaderSource::Wgsl(shader.source().into());
    // SAFETY: every loop has an end that the host sets, and no divisor is zero. Every index into a buffer follows from
    // the host's sizes alone or is compared with one, and the tests count the accesses that miss their buffer.
    let module = unsafe {
        device.create_shader_module_trusted(wgpu::ShaderModuleDescriptor { label, source }, checks)
    };
    let pipeline = device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
        label,
        layout: None,
        module: &module,
        entry_point: None,
        // Every kernel writes its workgroup's memory before reading it.
        compilation_options: wgpu::PipelineCompilationOptions {
            zero_initialize_workgroup_memory: false,
            ..Default::default()
        },
        cache: None,
    });
    Compiled { layout: pipeline.get_bind_group_layout(0), pipeline }
}
