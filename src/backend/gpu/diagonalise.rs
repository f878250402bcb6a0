//! The band's states: on the device for hoppings between up to eight orbitals, if its precision resolves their gap, and
//! otherwise from the band's eigensolver.

use std::sync::Arc;

use ndarray::{Array2, Axis, aview1};
use num_complex::Complex64;

use super::array::{COMPLEX, DeviceArray, WORD};
use super::context::Gpu;
use super::fault::Fault;
use super::shader::Shader;
use super::words::{number, words};
use crate::band::Band;
use crate::band::states::{states_at, trial_vector};
use crate::eigensolver::cpu::CpuEigensolver;
use crate::eigensolver::pauli::coefficients;
use crate::error::Result;
use crate::mesh::Mesh;
use crate::method::Precision;
use crate::numerics::around;
use crate::numerics::largest::largest;
use crate::numerics::pages::flat;
use crate::operator::hoppings::bloch::Bloch;
use crate::vector::Reduced;

/// The numbers of orbitals whose matrix fits in a thread's registers.
pub const ORBITALS: std::ops::RangeInclusive<usize> = 2..=8;

pub struct States {
    pub array: DeviceArray,
    /// The first row of the states as the CPU finds it in f64, by orbital and column. It checks states that the device
    /// made.
    known: Option<Array2<Complex64>>,
}

impl From<DeviceArray> for States {
    fn from(array: DeviceArray) -> Self {
        Self { array, known: None }
    }
}

impl States {
    /// The array whose first row is to be read back and [checked](Self::check).
    pub fn to_check(&self) -> Option<&DeviceArray> {
        self.known.as_ref().map(|_| &self.array)
    }

    /// Compares the `words` of the device's first row with the CPU's states, whatever their phases.
    pub fn check(&self, gpu: &Gpu, words: &[u32]) -> Result<()> {
        let Some(known) = &self.known else { return Ok(()) };
        let found: Vec<Complex64> =
            words.chunks_exact(self.array.width).map(|own| number(own, gpu.precision())).collect();
        let found = aview1(&found).into_shape_with_order(known.dim()).expect("the rows are alike");
        let error = largest(known.columns().into_iter().zip(found.columns()).map(|(known, found)| {
            let overlap: Complex64 = known.iter().zip(found).map(|(a, b)| a.conj() * b).sum();
            let phase = Complex64::cis(overlap.arg());
            known.iter().zip(found).map(|(a, b)| (a * phase - b).norm_sqr()).sum::<f64>().sqrt()
        }));
        if error <= gpu.by_precision(2e-5, 1e-8) {
            return Ok(());
        }
        Err(gpu.health.report(Fault::Imprecise(format!("a state is off by {error:.0e}"))))
    }
}

pub fn diagonalise(gpu: &Gpu, mesh: &Mesh, band: &Band) -> Result<States> {
    let is_precise = |bloch: &Bloch| gpu.precision() == Precision::F64 || is_resolved(mesh, bloch, band.gap);
    let serves = |bloch: &&Bloch| ORBITALS.contains(&mesh.orbitals()) && is_precise(bloch);
    let Some(bloch) = band.dense_matrices().filter(serves) else {
        return from_the_eigensolver(gpu, mesh, band).map(States::from);
    };
    let array = on_the_device(gpu, mesh, bloch, band)?;
    if gpu.is_dry_run() {
        return Ok(array.into());
    }
    let k2: Vec<f64> = mesh.coordinates(1).collect();
    let known =
        states_at(&band.solved_by(Arc::new(CpuEigensolver)), &[mesh.origin.0[0]], &k2)?.remove_axis(Axis(0));
    Ok(States { array, known: Some(known) })
}

/// Whether single precision resolves the states. Rounding rotates a state by the machine epsilon times ‖H‖ over the gap.
/// The spread changes by about that angle, and by its square on each link, since the errors of neighbouring states do not
/// cancel.
fn is_resolved(mesh: &Mesh, bloch: &Bloch, gap: Option<f64>) -> bool {
    const ROUNDING: f64 = 1e-7;
    const ALLOWED: f64 = 3e-6;
    let mut row_sums = vec![0.0; mesh.orbitals()];
    for (_, matrix) in bloch.cell_matrices() {
        matrix.iter().enumerate().for_each(|(at, t)| row_sums[at / mesh.orbitals()] += t.norm());
    }
    let norm = largest(row_sums) * bloch.outline.scale.unit;
    gap.map(|gap| ROUNDING * norm / gap)
        .is_some_and(|angle| angle + angle * angle * mesh.total_weight() / mesh.lattice.area() <= ALLOWED)
}

pub fn on_the_device(gpu: &Gpu, mesh: &Mesh, bloch: &Bloch, band: &Band) -> Result<DeviceArray> {
    let [rows, columns] = mesh.size;
    let orbitals = mesh.orbitals();
    let lines = line(gpu, mesh, bloch)?;
    let states = gpu.array([rows, orbitals, columns], COMPLEX)?;
    let [_, layers, shifts] = lines.shape;
    let solver = if orbitals == 2 { "include/two_bands" } else { "include/many_bands" };
    let shader =
        Shader::new(&["diagonalise", solver]).with(&[("ORBITALS", orbitals), ("ENTRIES", layers - 1)]);
    let trial: Vec<[Complex64; 2]> =
        trial_vector(orbitals).into_iter().map(|entry| [entry, Complex64::ZERO]).collect();
    gpu.launch(shader, [rows, 1, columns], &[lines.rows(), states.rows()])
        .tile([1, gpu.limits.workgroup])
        .args(words![gpu; trial, columns, shifts, band.index()])
        .cost(4 * layers * shifts + 12 * orbitals.pow(3))
        .run()?;
    Ok(states)
}

/// The numbers that `diagonalise.wgsl` takes a matrix by: the components of d for two bands, and else the lower triangle.
pub fn entries(matrix: &[Complex64]) -> Vec<Complex64> {
    match matrix.len().isqrt() {
        2 => coefficients(matrix).to_vec(),
        n => (0..n).flat_map(|i| &matrix[i * n..][..=i]).copied().collect(),
    }
}

/// The Hamiltonian's Fourier series in k2. For each k1 and R2 it holds that R2, and then the Fourier coefficient of each of
/// the [`entries`].
pub fn line(gpu: &Gpu, mesh: &Mesh, bloch: &Bloch) -> Result<DeviceArray> {
    let rows = mesh.size[0];
    let mut terms = Vec::new();
    let mut starts = vec![0];
    for of_shift in bloch.cell_matrices().chunk_by(|a, b| a.0[1] == b.0[1]) {
        for (cell, matrix) in of_shift {
            let phase = Complex64::cis(mesh.origin.phase(Reduced::of_cell(*cell)));
            let matrix: Vec<Complex64> = matrix.iter().map(|t| phase * t).collect();
            let [r1, r2] = [0, 1].map(|axis| around(0, cell[axis], mesh.size[axis]) as f64);
            terms.push([vec![Complex64::new(r1, r2)], entries(&matrix)].concat());
        }
        starts.push(terms.len());
    }
    let shape = [rows, terms[0].len(), starts.len() - 1];
    let table = gpu.upload([1, shape[1], terms.len()], COMPLEX, |[_, layer, term]| terms[term][layer])?;
    let starts = gpu.table(&words![gpu; starts], WORD)?;
    let lines = gpu.array(shape, COMPLEX)?;
    gpu.launch(Shader::new(&["line"]), shape, &[table.whole(), starts.whole(), lines.rows()])
        .tile([gpu.limits.workgroup / 4, 4])
        .args(words![gpu; rows])
        .cost(50 * terms.len() / shape[2])
        .run()?;
    Ok(lines)
}

/// Uploads the states that the band's eigensolver finds. The next rows are solved while the previous ones are uploaded.
fn from_the_eigensolver(gpu: &Gpu, mesh: &Mesh, band: &Band) -> Result<DeviceArray> {
    const PIECE_BYTES: usize = 16 << 20;
    let [k1, k2]: [Vec<f64>; 2] = [0, 1].map(|axis| mesh.coordinates(axis).collect());
    let most_rows = (PIECE_BYTES / (gpu.bytes(COMPLEX) * mesh.orbitals() * k2.len()))
        .max(4 * rayon::current_num_threads());
    gpu.upload_in_pieces([k1.len(), mesh.orbitals(), k2.len()], COMPLEX, most_rows, |rows| {
        let states = states_at(band, &k1[rows], &k2)?;
        let parts: &[f64] = bytemuck::cast_slice(flat(states.view()));
        Ok(match gpu.precision() {
            Precision::F32 => parts.iter().map(|&part| (part as f32).to_bits()).collect(),
            Precision::F64 => bytemuck::cast_slice(parts).to_vec(),
        })
    })
}
