//! The paper's singular phase from σ, and its gradient from ζ.

use num_complex::Complex64;

use super::array::{DeviceArray, Element, REAL, pieces};
use super::context::Gpu;
use super::launch::LONGEST_LOOP;
use super::links::reach;
use super::shader::Shader;
use super::words::words;
use crate::error::Result;
use crate::mesh::Mesh;
use crate::mesh::singular_phase::{Singularities, complex_k};
use crate::vector::Reduced;

/// The singular phase θ_s, modulo 2π.
pub fn sigma_phase(gpu: &Gpu, mesh: &Mesh, singularities: &[Singularities]) -> Result<DeviceArray> {
    superpose(gpu, "sigma_phase", 1, mesh, singularities)
}

/// The gradient of the singular phase θ_s, integrated along each link.
pub fn zeta_field(gpu: &Gpu, mesh: &Mesh, singularities: &[Singularities]) -> Result<DeviceArray> {
    superpose(gpu, "zeta_field", mesh.links.len(), mesh, singularities)
}

/// Adds up what a kernel of `theta.wgsl` gives for each singularity, in the given number of layers for each gauge.
fn superpose(
    gpu: &Gpu,
    kernel: &'static str,
    layers: usize,
    mesh: &Mesh,
    singularities: &[Singularities],
) -> Result<DeviceArray> {
    const OPERATIONS_EACH: usize = 600;
    let green = &singularities[0].functions.green;
    let step = |index: usize| {
        mesh.links.get(index).map_or(Complex64::ZERO, |link| link.vector.complex() / green.period)
    };
    let steps = [0, 1, 2].map(|index| [step(index), Complex64::ZERO]);
    let [row_step, column_step] = mesh.size.map(|side| 1.0 / side as f64);
    let grid = [mesh.origin, Reduced([row_step, 0.0]), Reduced([0.0, column_step])]
        .map(|k| complex_k(mesh, k) / green.period);

    // A gauge that has fewer singularities is filled up with some that do not turn.
    let most = singularities.iter().map(|own| own.points.len()).fold(1, usize::max);
    let table = gpu.upload([1, singularities.len(), most], Element::Reals(4), |[_, gauge, n]| {
        let (point, turns) = singularities[gauge].points.get(n).copied().unwrap_or_default();
        [point / green.period, turns.into()]
    })?;
    let sum = gpu.array([mesh.size[0], singularities.len() * layers, mesh.size[1]], REAL)?;
    for some in pieces(0..most, LONGEST_LOOP / 64) {
        gpu.launch(Shader::new(&[kernel, "include/theta"]), sum.shape, &[table.whole(), sum.rows()])
            .args(words![gpu; steps, grid, green.shape, mesh.links.len(), some])
            .cost(OPERATIONS_EACH * some.len())
            .run()?;
    }
    Ok(sum)
}

/// Adds to each link the whole turns by which the step of a singular `phase` differs from its `field`.
pub fn follow_branch(
    gpu: &Gpu,
    mesh: &Mesh,
    links: &DeviceArray,
    phase: &DeviceArray,
    field: &DeviceArray,
) -> Result<()> {
    let operands = [phase.near(reach(mesh)[0]), field.rows(), links.rows()];
    gpu.launch(Shader::new(&["follow_branch"]), links.shape, &operands).args(words![gpu; mesh]).run()
}
