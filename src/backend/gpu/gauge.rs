//! The Coulomb gauge by FFT, and what a gauge transformation does to links.

use super::array::{COMPLEX, DeviceArray, Pairing, REAL};
use super::context::Gpu;
use super::fourier::{ALONG_ROWS, DOWN_COLUMNS, Load, Store, Transform};
use super::links::{one_per_gauge, reach};
use super::shader::Shader;
use super::totals::Reduction;
use super::words::words;
use crate::error::Result;
use crate::mesh::Mesh;
use crate::mesh::spread::Moments;
use crate::numerics::fft::{Forward, Inverse};

/// Four transforms of half the size, since the source and the solution are real.
pub fn poisson(gpu: &Gpu, mesh: &Mesh, links: &DeviceArray) -> Result<DeviceArray> {
    let [rows, gauges, columns] = one_per_gauge(mesh, links);
    let paired = [rows.div_ceil(2), gauges, columns];
    let halved = [rows, gauges, columns / 2 + 1];

    let pairs = gpu.array(paired, COMPLEX)?;
    let divergence = Load {
        shader: Shader::new(&["fft/load_divergence", "include/divergence"]),
        args: words![gpu; mesh],
        operands: vec![links.paired(Pairing::InGrid, reach(mesh)[0])],
    };
    Transform::new(paired, ALONG_ROWS, Forward).run(gpu, divergence, Store::complex(&pairs))?;

    let waves = gpu.array(halved, COMPLEX)?;
    let inverse_laplacian =
        Store { file: "fft/store_inverse_laplacian", args: words![gpu; mesh], operand: waves.rows() };
    Transform::new(halved, DOWN_COLUMNS, Forward).run(
        gpu,
        Load::separated(gpu, &pairs),
        inverse_laplacian,
    )?;
    drop(pairs);

    let halves = gpu.array(halved, COMPLEX)?;
    Transform::new(halved, DOWN_COLUMNS, Inverse).run(gpu, Load::complex(&waves), Store::complex(&halves))?;
    drop(waves);

    let phase = gpu.array([rows, gauges, columns], REAL)?;
    let both_halves = Load {
        shader: Shader::new(&["fft/load_paired"]),
        args: words![gpu; mesh.size],
        operands: vec![halves.paired(Pairing::InGrid, 0)],
    };
    let real_rows = Store {
        file: "fft/store_real_rows",
        args: words![gpu; rows],
        operand: phase.paired(Pairing::InGrid, 0),
    };
    Transform::new(paired, ALONG_ROWS, Inverse).run(gpu, both_halves, real_rows)?;
    Ok(phase)
}

pub fn subtract_gradient(gpu: &Gpu, mesh: &Mesh, links: &DeviceArray, phase: &DeviceArray) -> Result<()> {
    let operands = [phase.near(reach(mesh)[0]), links.rows()];
    gpu.launch(Shader::new(&["subtract_gradient"]), links.shape, &operands).args(words![gpu; mesh]).run()
}

pub fn moments(gpu: &Gpu, mesh: &Mesh, links: &DeviceArray, phase: &DeviceArray) -> Result<Vec<Moments>> {
    let halo = reach(mesh)[0];
    let points = mesh.points() as f64;
    let launch = gpu.launch(Shader::new(&["moments"]), phase.shape, &[links.near(halo), phase.near(halo)]);
    let totals = launch.args(words![gpu; mesh]).totals(Reduction { totals: 5, maxima: 1 })?.read(gpu)?;
    let moments = |&[residual, square, ref sums @ ..]: &[f64; 5]| Moments {
        means: sums[..mesh.links.len()].iter().map(|sum| sum / points).collect(),
        mean_square: mesh.total_weight() * square / points,
        residual,
    };
    Ok(totals.as_chunks().0.iter().map(moments).collect())
}
