//! The top speeds of a device, measured in about a tenth of a second.

use std::time::Instant;

use super::array::{DeviceArray, Element, pieces};
use super::context::Gpu;
use super::shader::Shader;
use super::words::words;
use crate::error::Result;
use crate::method::{Ceilings, Precision};

/// The size of each of the two arrays that measure the bandwidth, if the device has room. No card's cache holds both.
const ARRAY_BYTES: usize = 128 << 20;
/// A `vec4f`.
pub const VECTOR: Element = Element::Words(4);
/// The multiply-adds of a thread of `multiply_adds.wgsl` in one round.
const ROUND: usize = 128;
const ROUNDS: usize = 32;

impl Gpu {
    /// The ceilings are measured once for each device.
    pub fn ceilings(&self) -> Result<Ceilings> {
        if let Some(ceilings) = self.ceilings.get() {
            return Ok(*ceilings);
        }
        let spare_bytes = self.limits.memory.map_or(usize::MAX, |bytes| bytes as usize / 8);
        let vectors = ARRAY_BYTES.min(self.limits.buffer_bytes).min(spare_bytes) / self.bytes(VECTOR);
        let array = self.array([1, 1, vectors], VECTOR)?;
        let peak = |precision| -> Result<f64> {
            let work = |threads: usize| multiply_adds(self, precision, &array, threads, ROUNDS);
            Ok((ROUND * ROUNDS) as f64 * rate(self, self.limits.workgroup, work)?)
        };
        let measured = Ceilings {
            bytes_per_second: bandwidth(self, &array)?,
            multiply_adds_per_second: peak(Precision::F32)?,
            double_multiply_adds_per_second: self.has_f64().then(|| peak(Precision::F64)).transpose()?,
        };
        Ok(*self.ceilings.get_or_init(|| measured))
    }

    fn has_f64(&self) -> bool {
        self.queue().is_some_and(|queue| queue.device.features().contains(wgpu::Features::SHADER_F64))
    }
}

/// The bytes that a copy of the `array` loads and stores in a second.
fn bandwidth(gpu: &Gpu, array: &DeviceArray) -> Result<f64> {
    multiply_adds(gpu, Precision::F32, array, array.shape[2], 0)?;
    let target = gpu.array(array.shape, VECTOR)?;
    let copies = rate(gpu, 1, |count| (0..count).try_for_each(|_| copy(gpu, array, &target)))?;
    Ok(2.0 * array.row_bytes() as f64 * copies)
}

pub fn copy(gpu: &Gpu, array: &DeviceArray, target: &DeviceArray) -> Result<()> {
    gpu.launch(Shader::new(&["ceilings/copy"]), array.shape, &[array.rows(), target.rows()])
        .tile([1, 4 * gpu.limits.workgroup])
        .run()
}

/// Runs this many `threads` for this many `rounds`. Each stores one of the `results`, which are overwritten if they are too
/// few.
pub fn multiply_adds(
    gpu: &Gpu,
    precision: Precision,
    results: &DeviceArray,
    threads: usize,
    rounds: usize,
) -> Result<()> {
    let shader = Shader::new(&["ceilings/multiply_adds"]).in_precision(precision).with(&[("ROUND", ROUND)]);
    pieces(0..threads, results.shape[2]).try_for_each(|some| {
        gpu.launch(shader.clone(), [1, 1, some.len()], &[results.rows()])
            .tile([1, gpu.limits.workgroup])
            .args(words![gpu; rounds, 0.5_f32.to_bits()])
            .cost(ROUND * rounds)
            .run()
    })
}

/// The units of `work` that the device does in a second. The amount doubles from the `least` until the time to submit it and to
/// wait for it no longer matters.
fn rate(gpu: &Gpu, least: usize, work: impl Fn(usize) -> Result<()>) -> Result<f64> {
    const LEAST_SECONDS: f64 = 0.01;
    let seconds = |amount: usize| -> Result<f64> {
        let began = Instant::now();
        work(amount)?;
        gpu.wait()?;
        Ok(began.elapsed().as_secs_f64())
    };
    // The first run waits for the compiler.
    seconds(least)?;
    let mut amount = least;
    let mut fastest = 0.0_f64;
    loop {
        let taken = seconds(amount)?;
        fastest = fastest.max(amount as f64 / taken);
        if taken >= LEAST_SECONDS {
            return Ok(fastest);
        }
        amount *= 2;
    }
}
