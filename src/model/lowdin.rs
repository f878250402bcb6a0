//! Orbitals that overlap, made orthonormal by Löwdin's method: H' = S^(−1/2) H S^(−1/2).
//!
//! H' is found on a mesh, which grows until the hoppings at its edge vanish. Each new orbital keeps its parent's position.

use faer::{Mat, MatMut, MatRef};
use ndarray::{Array3, Axis};
use num_complex::Complex64;

use super::{Hopping, Model, Orbital};
use crate::error::{Error, Result};
use crate::limits;
use crate::numerics::fft::{Fft, FftDirection, Forward, Inverse};
use crate::numerics::hermitian::DenseEigen;
use crate::numerics::largest::largest;
use crate::numerics::pages::flat_mut;
use crate::numerics::threads;
use crate::vector::Reduced;

/// The outer fifth of the mesh's cells must have no element above this part of the largest.
const AT_THE_EDGE: f64 = 1e-12;
/// Elements below this part of the largest are rounding.
const NEGLIGIBLE: f64 = 2e-15;
/// An eigenvalue of S below this part of its largest leaves too few digits.
const SINGULAR: f64 = 1e-9;

/// The least eigenvalue of S on a mesh, and the largest.
#[derive(Clone, Copy)]
struct Extremes {
    least: f64,
    k: Reduced,
    most: f64,
}

impl Model {
    /// The model in Löwdin's orbitals. The hoppings and the energies of `overlap` are the elements of S.
    pub(crate) fn orthogonalised(&self, overlap: &Model) -> Result<Self> {
        let n = self.orbitals.len();
        let within_limit = |side: f64| (side.ceil() as usize).min(limits::LOWDIN_SIDE).next_multiple_of(6);
        let mut size =
            [0, 1].map(|axis| within_limit(2.0 * self.range(axis) + 5.0 * overlap.range(axis) + 1.0));
        loop {
            let bytes = (32 * size[0] * size[1] * n * n) as f64;
            limits::check_memory(
                3.0 * bytes,
                "orthogonalising the orbitals",
                "use fewer, or a larger machine",
            )?;
            let mut matrices = on_mesh(self, size);
            let extremes = sandwich(&mut matrices, &on_mesh(overlap, size))?;
            transform(&mut matrices, Forward);
            matrices /= Complex64::from((size[0] * size[1]) as f64);

            let scale = largest(matrices.iter().map(Complex64::l1_norm)).max(f64::MIN_POSITIVE);
            let wanted = AT_THE_EDGE.max(f64::EPSILON * extremes.most / extremes.least);
            let edges = self.edges(&matrices).map(|edge| edge / scale);
            if edges.iter().all(|&edge| edge <= wanted) {
                return self.with_matrices(&matrices, NEGLIGIBLE / AT_THE_EDGE * wanted * scale, extremes);
            }
            // The hoppings fall exponentially.
            let enough =
                [0, 1].map(|axis| size[axis] as f64 * wanted.ln() / edges[axis].clamp(wanted, 0.5).ln());
            let is_out_of_reach = |axis: usize| {
                edges[axis] > wanted
                    && (size[axis] >= limits::LOWDIN_SIDE || enough[axis] > 2.0 * limits::LOWDIN_SIDE as f64)
            };
            if (0..2).any(is_out_of_reach) {
                return Err(extremes
                    .refusal("is so nearly singular that the orthogonal orbitals' hoppings do not die out"));
            }
            size = [0, 1]
                .map(|axis| if edges[axis] > wanted { within_limit(1.1 * enough[axis]) } else { size[axis] });
        }
    }

    /// The cells that the longest hopping spans along an axis.
    fn range(&self, axis: usize) -> f64 {
        largest(self.hoppings.iter().map(|hopping| self.reach(hopping).0[axis].abs()))
    }

    /// Each element of some `matrices` on a torus of cells, at its shortest image.
    fn shortest<'a>(&'a self, matrices: &'a Array3<Complex64>) -> impl Iterator<Item = Hopping> + 'a {
        let n = self.orbitals.len();
        matrices.indexed_iter().map(move |((i, j, entry), &amplitude)| {
            let hopping = Hopping::new(entry % n, entry / n, [i as i32, j as i32], amplitude);
            let image = |axis: usize| {
                let side = matrices.shape()[axis] as f64;
                hopping.cell[axis] - (side * (self.reach(&hopping).0[axis] / side).round()) as i32
            };
            Hopping { cell: [0, 1].map(image), ..hopping }
        })
    }

    /// The largest element in the outer fifth along each axis.
    fn edges(&self, matrices: &Array3<Complex64>) -> [f64; 2] {
        [0, 1].map(|axis| {
            let is_outer = |t: &Hopping| self.reach(t).0[axis].abs() >= 0.4 * matrices.shape()[axis] as f64;
            largest(self.shortest(matrices).filter(is_outer).map(|t| t.amplitude.l1_norm()))
        })
    }

    fn with_matrices(
        &self,
        matrices: &Array3<Complex64>,
        negligible: f64,
        extremes: Extremes,
    ) -> Result<Self> {
        let n = self.orbitals.len();
        let on_site = |(index, orbital): (usize, &Orbital)| Orbital {
            energy: matrices[[0, 0, index * (n + 1)]].re,
            ..orbital.clone()
        };
        let is_kept = |t: &Hopping| t.amplitude.l1_norm() > negligible && t.key() > t.conjugate().key();
        let orbitals = self.orbitals.iter().enumerate().map(on_site).collect();
        let orthogonal =
            Self::new(&self.name, self.lattice, orbitals, self.shortest(matrices).filter(is_kept).collect())?;
        let mut model = Self { orbitals: orthogonal.orbitals, hoppings: orthogonal.hoppings, ..self.clone() };
        model.notes.rounding /= extremes.least.max(0.1 * extremes.most).min(1.0);
        if model.notes.off_diagonal.take().is_some() {
            model.notes.position_fault = Some("that of orbitals that overlap is not supported".into());
        }
        Ok(model)
    }
}

impl Extremes {
    fn refusal(self, fault: &str) -> Error {
        Error::Input(format!(
            "the overlap matrix {fault}: at k = {} (reduced) it has the eigenvalue {:.1e}. Check the overlaps, which must not be cut \
             off too soon, or leave out orbitals that the others nearly span",
            self.k, self.least
        ))
    }
}

/// A model's matrix at each point (i/N1, j/N2), column by column.
fn on_mesh(model: &Model, size: [usize; 2]) -> Array3<Complex64> {
    let n = model.orbitals.len();
    let mut matrices = Array3::zeros([size[0], size[1], n * n]);
    for Hopping { bra, ket, cell, amplitude } in model.elements() {
        let [i, j] = [0, 1].map(|axis| cell[axis].rem_euclid(size[axis] as i32) as usize);
        matrices[[i, j, ket * n + bra]] += amplitude;
    }
    transform(&mut matrices, Inverse);
    matrices
}

/// Fourier-transforms each entry, between cells and k points.
fn transform(matrices: &mut Array3<Complex64>, direction: FftDirection) {
    for axis in 0..2 {
        let fft = Fft::new(matrices.shape()[axis], direction);
        threads::map(matrices.axis_iter_mut(Axis(1 - axis)), |mut lines| {
            let mut gathered = lines.t().as_standard_layout().into_owned();
            fft.run(flat_mut(gathered.view_mut()), &mut Vec::new());
            lines.assign(&gathered.t());
        });
    }
}

/// Replaces each H by S^(−1/2) H S^(−1/2).
fn sandwich(hamiltonians: &mut Array3<Complex64>, overlaps: &Array3<Complex64>) -> Result<Extremes> {
    let (rows, columns, entries) = overlaps.dim();
    let n = entries.isqrt();
    let found = threads::try_map(hamiltonians.outer_iter_mut().enumerate(), |(i, mut row)| {
        let mut solver = DenseEigen::new(n);
        let mut found = Vec::new();
        for (j, hamiltonian) in row.outer_iter_mut().enumerate() {
            // The solver takes a matrix row by row.
            solver.matrix = overlaps.slice(ndarray::s![i, j, ..]).iter().map(Complex64::conj).collect();
            solver.solve()?;
            let k = Reduced([i as f64 / rows as f64, j as f64 / columns as f64]);
            found.push(Extremes { least: solver.values[0], k, most: solver.values[n - 1] });
            let vectors = MatRef::from_column_major_slice(solver.vectors(), n, n);
            let root = Mat::from_fn(n, n, |m, l| vectors[(m, l)] / solver.values[l].abs().sqrt())
                * vectors.adjoint();
            let mut hamiltonian = MatMut::from_column_major_slice_mut(flat_mut(hamiltonian), n, n);
            let orthogonal = &root * hamiltonian.as_ref() * &root;
            hamiltonian.copy_from(&orthogonal);
        }
        Ok(found)
    })?
    .concat();
    let least =
        found.iter().fold(found[0], |least, &other| if other.least < least.least { other } else { least });
    let extremes = Extremes { most: largest(found.iter().map(|point| point.most)), ..least };
    if extremes.least <= SINGULAR * extremes.most {
        return Err(extremes.refusal("is not positive"));
    }
    Ok(extremes)
}
