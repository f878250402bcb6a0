//! The band's states: on the device for hoppings between up to eight orbitals, and otherwise from the CPU.

use num_complex::Complex64;

use super::context::Gpu;
use super::field::{COMPLEX, Field, REAL};
use super::shader::Shader;
use super::words::words;
use crate::band::Band;
use crate::band::hoppings::bloch::Bloch;
use crate::band::hoppings::pauli::coefficients;
use crate::band::states::{states_at, trial_vector};
use crate::error::Result;
use crate::mesh::Mesh;
use crate::numerics::around;
use crate::numerics::pages::flat;
use crate::vector::Reduced;

/// The numbers of orbitals whose matrix fits in a thread's registers.
pub const ORBITALS: std::ops::RangeInclusive<usize> = 2..=8;

pub fn diagonalise(gpu: &Gpu, mesh: &Mesh, band: &Band) -> Result<Field> {
    let [rows, columns] = mesh.size;
    let orbitals = mesh.orbitals();
    let Some(bloch) = band.hoppings().filter(|_| ORBITALS.contains(&orbitals)) else {
        return from_the_cpu(gpu, mesh, band);
    };
    let lines = line(gpu, mesh, bloch)?;
    let states = gpu.field([rows, orbitals, columns], COMPLEX)?;
    let [_, layers, shifts] = lines.shape;
    let solver = if orbitals == 2 { "include/two_bands" } else { "include/many_bands" };
    let shader =
        Shader::new(&["diagonalise", solver]).with(&[("ORBITALS", orbitals), ("ENTRIES", layers - 1)]);
    let trial: Vec<[Complex64; 2]> =
        trial_vector(orbitals).into_iter().map(|entry| [entry, Complex64::ZERO]).collect();
    gpu.launch(shader, [rows, 1, columns], &[lines.rows(), states.rows()])
        .tile([1, gpu.limits.workgroup])
        .args(words![trial, columns, shifts, band.index()])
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

/// For each k1 and R2: that R2, and then the Fourier coefficient of each of the [`entries`].
pub fn line(gpu: &Gpu, mesh: &Mesh, bloch: &Bloch) -> Result<Field> {
    let n = mesh.orbitals();
    let rows = mesh.size[0];
    let mut terms = Vec::new();
    let mut starts = vec![0];
    for of_shift in bloch.terms.chunk_by(|a, b| a.cell[1] == b.cell[1]) {
        for of_cell in of_shift.chunk_by(|a, b| a.cell == b.cell) {
            let cell = of_cell[0].cell;
            let mut matrix = vec![Complex64::ZERO; n * n];
            let phase = Complex64::cis(mesh.origin.phase(Reduced::of_cell(cell)));
            of_cell.iter().for_each(|term| matrix[n * term.bra + term.ket] += phase * term.amplitude);
            let [r1, r2] = [0, 1].map(|axis| around(0, cell[axis], mesh.size[axis]) as f64);
            terms.push([vec![Complex64::new(r1, r2)], entries(&matrix)].concat());
        }
        starts.push(terms.len());
    }
    let shape = [rows, terms[0].len(), starts.len() - 1];
    let table = gpu.upload([1, shape[1], terms.len()], COMPLEX, |[_, layer, term]| terms[term][layer])?;
    let starts = gpu.table(&words![starts], REAL)?;
    let lines = gpu.field(shape, COMPLEX)?;
    gpu.launch(Shader::new(&["line"]), shape, &[table.whole(), starts.whole(), lines.rows()])
        .tile([gpu.limits.workgroup / 4, 4])
        .args(words![rows])
        .cost(50 * terms.len() / shape[2])
        .run()?;
    Ok(lines)
}

/// All cores diagonalise some rows while the last ones go up.
fn from_the_cpu(gpu: &Gpu, mesh: &Mesh, band: &Band) -> Result<Field> {
    const PIECE_BYTES: usize = 16 << 20;
    let [k1, k2]: [Vec<f64>; 2] = [0, 1].map(|axis| mesh.coordinates(axis).collect());
    let most_rows = (PIECE_BYTES / (8 * mesh.orbitals() * k2.len())).max(4 * rayon::current_num_threads());
    gpu.upload_in_pieces([k1.len(), mesh.orbitals(), k2.len()], COMPLEX, most_rows, |rows| {
        let states = states_at(band, &k1[rows], &k2)?;
        let parts: &[f64] = bytemuck::cast_slice(flat(states.view()));
        Ok(parts.iter().map(|&part| (part as f32).to_bits()).collect())
    })
}
