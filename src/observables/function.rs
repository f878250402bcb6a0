//! A Wannier function's amplitudes, and the Bloch states that it is made of.

use std::fmt;
use std::sync::Arc;

use ndarray::{Array2, Array3, ArrayView3, s};
use num_complex::Complex64;

use super::hubbard::torus::Cells;
use super::interactions::{InteractionOptions, Interactions, interactions};
use crate::error::{Error, Result};
use crate::mesh::Mesh;
use crate::mesh::radial_profile::{Ring, radial_profile};
use crate::numerics::fft::root;
use crate::numerics::fourier::{apply_ramp, transform_filled};
use crate::numerics::pages::flat_mut;
use crate::numerics::threads;
use crate::vector::Reduced;

/// The Wannier function on the open box of cells −⌊N/2⌋ … ⌊(N − 1)/2⌋, normalised to 1.
///
/// Its overall phase makes the largest amplitude of the home cell real and positive. Of amplitudes whose
/// weights agree to 0.1%, the first orbital's counts as the largest.
#[derive(Clone)]
pub struct WannierFunction {
    mesh: Mesh,
    /// The amplitudes w_α(R), indexed by row, orbital and column.
    amplitudes: Arc<Array3<Complex64>>,
    /// The constant phase factor by which the function's states were multiplied.
    phase: Complex64,
}

impl WannierFunction {
    /// The function of a back end's amplitudes, which count k from the mesh's origin.
    pub(crate) fn new(mesh: &Mesh, mut amplitudes: Array3<Complex64>) -> Self {
        let home = amplitudes.slice(s![mesh.size[0] / 2, .., mesh.size[1] / 2]);
        let largest = home.fold(0.0, |most: f64, w| most.max(w.norm_sqr()));
        let leader = home.iter().find(|w| w.norm_sqr() >= 0.999 * largest);
        let phase = Complex64::cis(leader.map_or(0.0, |w| -w.arg()));
        let [rows, columns] = origin_phases(mesh);
        let by_row = amplitudes.outer_iter_mut().zip(rows);
        threads::map(by_row, |(row, factor)| apply_ramp(flat_mut(row), phase * factor, &columns));
        Self { mesh: mesh.clone(), amplitudes: Arc::new(amplitudes), phase }
    }

    /// The function of the `states` in their final gauge, indexed by row, orbital and column.
    pub(crate) fn of_states(mesh: &Mesh, mut states: Array3<Complex64>) -> Self {
        let [rows, columns] = box_phases(mesh);
        transform_filled(&mut states, |i, row| apply_ramp(row, rows[i] / mesh.points() as f64, &columns));
        Self::new(mesh, states)
    }

    /// The function with the `amplitudes` that [`Self::amplitudes`] gave.
    pub(crate) fn of_amplitudes(mesh: &Mesh, amplitudes: ArrayView3<Complex64>) -> Result<Self> {
        if amplitudes.dim() != (mesh.size[0], mesh.size[1], mesh.orbitals()) {
            return Err(Error::Input("the amplitudes do not have the shape of their mesh and model".into()));
        }
        let amplitudes = amplitudes.permuted_axes([0, 2, 1]).as_standard_layout().into_owned();
        Ok(Self { mesh: mesh.clone(), amplitudes: Arc::new(amplitudes), phase: Complex64::ONE })
    }

    pub(crate) fn mesh(&self) -> &Mesh {
        &self.mesh
    }

    pub(crate) fn phase(&self) -> Complex64 {
        self.phase
    }

    /// This function on a cluster with some `cells`, whose first k point is the mesh's. It is laid on the mesh that covers the cluster.
    /// If all of the cluster's k points are on this function's mesh, it has the same states there.
    pub(crate) fn folded(&self, cells: Cells) -> Self {
        let mesh = Mesh { size: cells.cover(), ..self.mesh.clone() };
        let place = |mesh: &Mesh, i: usize, j: usize| {
            let cell = [0, 1].map(|axis| [i, j][axis] as i32 + mesh.first_cell()[axis]);
            (cells.wrapped(cell).0, Complex64::cis(mesh.origin.phase(Reduced::of_cell(cell))))
        };
        let mut sums = Array2::<Complex64>::zeros([cells.count(), mesh.orbitals()]);
        for (i, j) in ndarray::indices(self.mesh.size) {
            let (cell, phase) = place(&self.mesh, i, j);
            sums.row_mut(cell).scaled_add(phase.conj(), &self.amplitudes.slice(s![i, .., j]));
        }
        let norm = (mesh.points() as f64 / cells.count() as f64).sqrt();
        let mut amplitudes = Array3::zeros([mesh.size[0], mesh.orbitals(), mesh.size[1]]);
        for (i, j) in ndarray::indices(mesh.size) {
            let (cell, phase) = place(&mesh, i, j);
            amplitudes.slice_mut(s![i, .., j]).scaled_add(phase / norm, &sums.row(cell));
        }
        Self { mesh, amplitudes: Arc::new(amplitudes), phase: self.phase }
    }

    pub(crate) fn radial_profile(&self, centre: Reduced) -> Vec<Ring> {
        radial_profile(&self.mesh, &self.amplitudes, centre)
    }

    /// w_α(R), the amplitude at the point R + τ_α, indexed by `[R1 − first, R2 − first, α]`.
    pub fn amplitudes(&self) -> ArrayView3<'_, Complex64> {
        self.amplitudes.view().permuted_axes([0, 2, 1])
    }

    /// The cell R at index `[0, 0]` of [`Self::amplitudes`].
    pub fn first_cell(&self) -> [i32; 2] {
        self.mesh.first_cell()
    }

    /// The direct and exchange integrals with the function's translates, for an on-site and a screened Coulomb
    /// interaction. They are those of [`hubbard`](crate::hubbard) on the same mesh.
    ///
    /// # Errors
    /// If a length is not positive, or the job is too large for memory.
    pub fn interactions(&self, options: &InteractionOptions) -> Result<Interactions> {
        interactions(&self.mesh, self.amplitudes(), options)
    }

    /// The coefficients c_α(k) = Σ_R exp(−i k·R) w_α(R) in the final gauge, indexed by `[i, j, α]` for the
    /// k point origin + (i/N1, j/N2).
    pub fn states(&self) -> Array3<Complex64> {
        // The conjugate of the sum is an inverse transform.
        let mut states = self.amplitudes.mapv(|w| w.conj());
        let [rows, columns] = origin_phases(&self.mesh);
        transform_filled(&mut states, |i, row| apply_ramp(row, rows[i], &columns));
        let [rows, columns] = box_phases(&self.mesh);
        threads::each_layered_entry(states.view_mut(), |(i, _, j), c| {
            *c = (*c * rows[i] * columns[j]).conj()
        });
        states.permuted_axes([0, 2, 1])
    }
}

/// The phases exp(i k·R) for the box's first cell along each axis of the mesh, with k counted from its origin.
fn box_phases(mesh: &Mesh) -> [Vec<Complex64>; 2] {
    [0, 1].map(|axis| {
        let side = mesh.size[axis];
        let first = i64::from(mesh.first_cell()[axis]);
        (0..side as i64).map(|index| root(index * first, side)).collect()
    })
}

/// The phases exp(i origin·R) along each axis of the box.
fn origin_phases(mesh: &Mesh) -> [Vec<Complex64>; 2] {
    [0, 1].map(|axis| {
        let cells = (mesh.first_cell()[axis]..).take(mesh.size[axis]);
        cells
            .map(|cell| Complex64::cis(std::f64::consts::TAU * mesh.origin.0[axis] * f64::from(cell)))
            .collect()
    })
}

impl fmt::Debug for WannierFunction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WannierFunction").field("shape", &self.amplitudes().shape()).finish_non_exhaustive()
    }
}
