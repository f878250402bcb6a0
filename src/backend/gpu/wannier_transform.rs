//! From states to amplitudes, for a batch of gauges or of a scan's placements. A function is kept with its rows
//! transformed, and has a layer for each orbital. Its columns are transformed when it is read.

use super::array::{COMPLEX, DeviceArray, REAL};
use super::context::Gpu;
use super::fourier::{ALONG_ROWS, DOWN_COLUMNS, Load, Store, Transform};
use super::shader::Shader;
use super::words::words;
use crate::error::Result;
use crate::mesh::{Mesh, Site};
use crate::numerics::fft::Inverse;

/// The most functions in one batch.
pub const MOST_FUNCTIONS: usize = 256;

/// The number of whole functions in a batch.
pub fn batch(gpu: &Gpu, mesh: &Mesh) -> usize {
    // The pair sum's arrays for a small mesh are larger than the mesh's own.
    batch_of(gpu, mesh.size[0].max(96) * mesh.size[1].max(96) * mesh.orbitals().max(2))
}

/// The batch size for functions of this many `sites`: enough to fill a large device, but no more than one buffer holds, and
/// at least one.
pub fn batch_of(gpu: &Gpu, sites: usize) -> usize {
    const SITES: usize = 1 << 24;
    /// The device's complex numbers for each site of a function, including the copies that Bluestein's transform makes.
    const PER_SITE: usize = 8;
    let memory = gpu.limits.memory.map_or(usize::MAX, |bytes| bytes as usize / 2);
    let fitting = SITES.min(gpu.limits.buffer_bytes.min(memory / PER_SITE) / gpu.bytes(COMPLEX));
    (fitting / sites).clamp(1, MOST_FUNCTIONS)
}

/// Two numbers below 2¹⁶ in one word.
pub fn packed([low, high]: [usize; 2]) -> usize {
    low | high << 16
}

/// The words of the `Placement` of `load_states.wgsl`.
pub fn placement(
    gpu: &Gpu,
    mesh: &Mesh,
    vortex: Site,
    home: [i32; 2],
    phase_layer: usize,
    sign: f64,
) -> Vec<u32> {
    words![gpu; packed(vortex), packed(mesh.corner(home)), phase_layer, sign as i32]
}

/// Multiplies the states by their phases and transforms the rows. `shift` is the rows by which the first placement moves
/// the `phase`. Several placements need the `phase` in one slab.
pub fn transform_rows(
    gpu: &Gpu,
    mesh: &Mesh,
    states: &DeviceArray,
    phase: &DeviceArray,
    shift: usize,
    placements: &[Vec<u32>],
) -> Result<DeviceArray> {
    let [rows, orbitals, columns] = states.shape;
    let constants =
        [("ROWS", rows), ("COLUMNS", columns), ("ORBITALS", orbitals), ("MOST_FUNCTIONS", MOST_FUNCTIONS)];
    let mut args = placements.concat();
    args.resize(4 * MOST_FUNCTIONS, 0);
    let operands = vec![states.rows(), phase.shifted(-(shift as i64))];
    let load = Load { shader: Shader::new(&["fft/load_states"]).with(&constants), args, operands };
    let functions = gpu.array([rows, placements.len() * mesh.orbitals(), columns], COMPLEX)?;
    Transform::new(functions.shape, ALONG_ROWS, Inverse).run(gpu, load, Store::complex(&functions))?;
    Ok(functions)
}

pub fn wannier_transform(
    gpu: &Gpu,
    mesh: &Mesh,
    states: &DeviceArray,
    phase: &DeviceArray,
    homes: &[[i32; 2]],
) -> Result<DeviceArray> {
    let placements: Vec<_> = homes
        .iter()
        .enumerate()
        .map(|(gauge, &home)| placement(gpu, mesh, [0, 0], home, gauge, 0.0))
        .collect();
    transform_rows(gpu, mesh, states, phase, 0, &placements)
}

pub fn amplitudes(gpu: &Gpu, functions: &DeviceArray) -> Result<DeviceArray> {
    let amplitudes = gpu.array(functions.shape, COMPLEX)?;
    Transform::new(functions.shape, DOWN_COLUMNS, Inverse).run(
        gpu,
        Load::complex(functions),
        Store::complex(&amplitudes),
    )?;
    Ok(amplitudes)
}

/// The density |w|² of each orbital.
pub fn density(gpu: &Gpu, functions: &DeviceArray) -> Result<DeviceArray> {
    let density = gpu.array(functions.shape, REAL)?;
    let squared = Store { file: "fft/store_density", args: Vec::new(), operand: density.rows() };
    Transform::new(functions.shape, DOWN_COLUMNS, Inverse).run(gpu, Load::complex(functions), squared)?;
    Ok(density)
}
