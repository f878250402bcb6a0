//! Wannier interpolation: the model whose Hamiltonian is given at the points of a mesh.

use ndarray::{Array2, s};
use num_complex::Complex64;

use super::band_error::Samples;
use super::function::WannierFunction;
use crate::band::Band;
use crate::band::states::eigenstates;
use crate::error::{Error, Result};
use crate::limits;
use crate::mesh::Mesh;
use crate::model::{Hopping, Model, Orbital};
use crate::numerics::fft::Forward;
use crate::numerics::fourier::transform;
use crate::numerics::matrices::adjoint_product;
use crate::numerics::matrix_list::MatrixList;
use crate::numerics::pages::flat;
use crate::numerics::simd::largest_magnitude;
use crate::vector::{Reduced, short};

/// The Hamiltonian Σ ⟨w_m|ψ⟩ E ⟨ψ|w_n⟩ between all `functions` of a group that has these `vortices`.
pub fn between_functions(
    name: &str,
    band: &Band,
    functions: &[WannierFunction],
    centres: &[Reduced],
    vortices: &[Reduced],
) -> Result<Model> {
    let Some(mesh) = functions.first().map(WannierFunction::mesh) else {
        return Err(Error::Input("the functions were not kept; set keep_function".into()));
    };
    let states: Vec<_> = functions.iter().map(WannierFunction::states).collect();
    let scale = band.outline().scale;
    let [k1, k2]: [Vec<f64>; 2] = [0, 1].map(|axis| mesh.coordinates(axis).collect());
    let eigen = eigenstates(band, &k1, &k2)?;
    let matrices = MatrixList::from_fn(mesh.points(), states.len(), |point, matrix, gauge| {
        let [i, j] = mesh.site(point);
        let frame: Vec<Complex64> = states.iter().flat_map(|c| c.slice(s![i, j, ..])).copied().collect();
        adjoint_product(gauge, flat(eigen.states.slice(s![i, j, .., ..])), &frame, mesh.orbitals());
        let energies: Vec<f64> =
            eigen.energies.slice(s![i, j, ..]).iter().map(|&e| scale.energy(e)).collect();
        in_basis(&energies, gauge, matrix);
    });
    let mut model =
        MeshHamiltonian { mesh: mesh.clone(), centres: centres.to_vec(), matrices }.interpolated(name)?;
    if functions.len() > 1 && !vortices.is_empty() {
        let error = Samples::new(band, None, vortices)?.error_of(&model)?;
        model.warnings.push(near_a_vortex(Some(error)));
    }
    Ok(model)
}

/// The warning of a group that has a vortex. Its `error` there may be known.
pub fn near_a_vortex(error: Option<f64>) -> String {
    let size = error.map(|error| format!(", by {} at the vortex itself", short(error, 3)));
    format!(
        "the hoppings of a group with C ≠ 0 give wrong bands near a vortex{}. They are right at the mesh's points; a finer mesh makes \
         the wrong region smaller, but not the error",
        size.unwrap_or_default()
    )
}

/// `out` = U† E U, for some `energies` and the columns of a `basis` U.
pub fn in_basis(energies: &[f64], basis: &[Complex64], out: &mut [Complex64]) {
    let image: Vec<Complex64> = basis.iter().zip(energies.iter().cycle()).map(|(u, e)| u * e).collect();
    adjoint_product(out, basis, &image, energies.len());
}

/// H(k) between some functions, at the points of a mesh.
#[derive(Debug, Clone)]
pub struct MeshHamiltonian {
    pub mesh: Mesh,
    pub centres: Vec<Reduced>,
    pub matrices: MatrixList,
}

impl MeshHamiltonian {
    /// Changes to the Hamiltonian between these functions when each is multiplied by its entry of `phases`.
    pub fn rephase(&mut self, phases: &[Complex64]) {
        let factors: Vec<Complex64> =
            phases.iter().flat_map(|ket| phases.iter().map(move |bra| bra.conj() * ket)).collect();
        self.matrices
            .entries
            .iter_mut()
            .zip(factors.iter().cycle())
            .for_each(|(entry, factor)| *entry *= factor);
    }

    pub fn interpolated(&self, name: &str) -> Result<Model> {
        let Self { mesh, centres, matrices } = self;
        let orbitals =
            (1..).zip(centres).map(|(n, centre)| Orbital::new(format!("w{n}"), centre.0, 0.0)).collect();
        let rounding = 1e-14 * largest_magnitude(bytemuck::cast_slice(&matrices.entries));
        interpolate(name, mesh, orbitals, rounding, |point, m, n| matrices.column(point, n)[m])
    }
}

/// The hoppings t(R) = ⟨H(k) exp(−i k·R)⟩, from `element(point, m, n)`. The mesh cannot tell a cell from its images, so
/// each hopping goes to the nearest, and is shared among those that tie.
pub fn interpolate(
    name: &str,
    mesh: &Mesh,
    mut orbitals: Vec<Orbital>,
    negligible: f64,
    element: impl Fn(usize, usize, usize) -> Complex64,
) -> Result<Model> {
    const BYTES_PER_HOPPING: usize = 300;
    let count = orbitals.len();
    let supercell = mesh.torus();
    let mut hoppings = Vec::new();
    let mut beyond = 0.0;
    for (m, n) in (0..count).flat_map(|n| (0..=n).map(move |m| (m, n))) {
        let mut series = Array2::from_shape_fn(mesh.size, |(i, j)| {
            element(mesh.point([i, j]), m, n) / mesh.points() as f64
        });
        transform(&mut series, Forward);
        if m == n {
            orbitals[n].energy = series[[0, 0]].re;
        }
        for ((i, j), t) in series.indexed_iter().filter(|(_, t)| t.norm() > negligible) {
            let Reduced(reach) = Reduced([i as f64, j as f64]) + orbitals[n].position - orbitals[m].position;
            let images =
                supercell.nearest_cells(Reduced([0, 1].map(|axis| reach[axis] / mesh.size[axis] as f64)));
            for image in &images {
                let cell = [0, 1].map(|axis| [i, j][axis] as i32 - image[axis] * mesh.size[axis] as i32);
                let amplitude =
                    t * Complex64::cis(-mesh.origin.phase(Reduced::of_cell(cell))) / images.len() as f64;
                if cell.iter().any(|cells| cells.abs() > limits::RANGE) {
                    beyond += amplitude.norm();
                } else if m < n || cell > [0, 0] {
                    hoppings.push(Hopping::new(m, n, cell, amplitude));
                }
            }
        }
    }
    limits::check_memory(
        (BYTES_PER_HOPPING * hoppings.len()) as f64,
        "the table of hoppings",
        "choose a smaller mesh",
    )?;
    let mut model = Model::new(name, mesh.lattice, orbitals, hoppings)?;
    model.warnings.extend((beyond > 0.0).then(|| {
        format!(
            "hoppings beyond {} cells are left out, so energies may be off by {beyond:.0e}",
            limits::RANGE
        )
    }));
    Ok(model)
}
