//! Orbitals that overlap, made orthonormal by Löwdin's method: H' = S^(−1/2) H S^(−1/2).
//!
//! H' is found on a mesh, which grows until the hoppings at its edge vanish. Each new orbital keeps its parent's position.

use std::sync::Arc;

use ndarray::{Array2, Array3, Axis};
use num_complex::Complex64;

use super::{Hopping, Model, Orbital};
use crate::error::{Error, Result};
use crate::limits;
use crate::numerics::fft::{Fft, FftDirection, Forward, Inverse};
use crate::numerics::lanes::WIDTH;
use crate::numerics::largest::largest;
use crate::numerics::matrices::{adjoint, product};
use crate::numerics::pages::{flat, flat_mut, zeros};
use crate::numerics::selected::SelectedEigen;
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
            // The matrices, and the hoppings that come of them.
            let bytes = (48 * size[0] * size[1] * n * n) as f64;
            limits::check_memory(bytes, "orthogonalising the orbitals", "use fewer, or a larger machine")?;
            let (mut matrices, unit) = on_mesh(self, overlap, size);
            let extremes = sandwich(&mut matrices, unit / (size[0] * size[1]) as f64)?;
            transform(&mut matrices, Forward);

            let scale = largest(flat(matrices.view()).iter().map(Complex64::l1_norm)).max(f64::MIN_POSITIVE);
            let wanted = AT_THE_EDGE.max(f64::EPSILON * extremes.most / extremes.least);
            let edges = [0, 1].map(|axis| self.edge(&matrices, axis) / scale);
            if edges.iter().all(|&edge| edge <= wanted) {
                return Ok(self.with_matrices(matrices, NEGLIGIBLE / AT_THE_EDGE * wanted * scale, extremes));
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

    /// For each cell of a ring with this `side` along an `axis`, and each entry of its matrix: the image of the cell that makes the
    /// hopping shortest, and that hopping's length in cells.
    fn shortest_images(&self, axis: usize, side: usize) -> Array2<(i32, f64)> {
        let n = self.orbitals.len();
        let position = |orbital: usize| self.orbitals[orbital].position.0[axis];
        Array2::from_shape_fn([side, n * n], |(cell, entry)| {
            let reach = cell as f64 + position(entry % n) - position(entry / n);
            let shift = side as f64 * (reach / side as f64).round();
            (cell as i32 - shift as i32, (reach - shift).abs())
        })
    }

    /// The largest element of some `matrices` in the outer fifth along an `axis`.
    fn edge(&self, matrices: &Array3<Complex64>, axis: usize) -> f64 {
        let side = matrices.shape()[axis];
        let images = self.shortest_images(axis, side);
        largest(threads::map(matrices.axis_iter(Axis(axis)).zip(images.outer_iter()), |(line, images)| {
            let elements = line.outer_iter().flat_map(|matrix| flat(matrix).iter().zip(flat(images)));
            largest(
                elements.filter(|(_, (_, length))| *length >= 0.4 * side as f64).map(|(t, _)| t.l1_norm()),
            )
        }))
    }

    fn with_matrices(&self, matrices: Array3<Complex64>, negligible: f64, extremes: Extremes) -> Self {
        let n = self.orbitals.len();
        let on_site = |(index, orbital): (usize, &Orbital)| Orbital {
            energy: matrices[[0, 0, index * (n + 1)]].re,
            ..orbital.clone()
        };
        let [down, along] = [0, 1].map(|axis| self.shortest_images(axis, matrices.shape()[axis]));
        let orbitals = self.orbitals.iter().enumerate().map(on_site).collect();
        let mut hoppings = Vec::new();
        let (mut entries, first) = matrices.into_raw_vec_and_offset();
        // The rows are freed from the last, while the hoppings take their memory.
        for (row, down) in down.outer_iter().enumerate().rev() {
            let start = first.unwrap_or(0) + row * along.len();
            for (matrix, along) in entries[start..].chunks_exact(n * n).zip(along.outer_iter()) {
                let elements = matrix.iter().enumerate().filter(|(_, t)| t.l1_norm() > negligible);
                let all = elements.map(|(at, &t)| Hopping::new(at / n, at % n, [down[at].0, along[at].0], t));
                hoppings.extend(all.filter(|t| t.key() > t.conjugate().key()));
            }
            entries.truncate(start);
            entries.shrink_to_fit();
        }
        let mut model = Self { orbitals, hoppings: Arc::new(hoppings), ..self.clone() };
        model.notes.rounding /= extremes.least.max(0.1 * extremes.most).min(1.0);
        if model.notes.off_diagonal.take().is_some() {
            model.notes.position_fault = Some("that of orbitals that overlap is not supported".into());
        }
        model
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

/// H/unit + iS at each point (i/N1, j/N2), row by row, and that unit. One matrix holds both, since they are Hermitian.
fn on_mesh(model: &Model, overlap: &Model, size: [usize; 2]) -> (Array3<Complex64>, f64) {
    let n = model.orbitals.len();
    let strongest = |model: &Model| largest(model.elements().map(|t| t.amplitude.l1_norm())).max(1e-150);
    let unit = strongest(model) / strongest(overlap);
    let mut matrices: Array3<Complex64> = zeros([size[0], size[1], n * n]);
    for (operator, factor) in [(model, Complex64::from(1.0 / unit)), (overlap, Complex64::I)] {
        for Hopping { bra, ket, cell, amplitude } in operator.elements() {
            let [i, j] = [0, 1].map(|axis| cell[axis].rem_euclid(size[axis] as i32) as usize);
            matrices[[i, j, bra * n + ket]] += factor * amplitude;
        }
    }
    transform(&mut matrices, Inverse);
    (matrices, unit)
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

/// Replaces each H + iS by S^(−1/2) H S^(−1/2), times a `factor`.
fn sandwich(matrices: &mut Array3<Complex64>, factor: f64) -> Result<Extremes> {
    let (rows, columns, entries) = matrices.dim();
    let n = entries.isqrt();
    let found = threads::try_map(matrices.outer_iter_mut().enumerate(), |(i, row)| {
        let mut solver = SelectedEigen::new(n, 0..n);
        let [mut first, mut second, mut root] = [(); 3].map(|()| vec![Complex64::ZERO; entries]);
        let mut found = Vec::new();
        for some in flat_mut(row).chunks_mut(WIDTH * entries) {
            let mut overlaps = Vec::with_capacity(some.len());
            for matrix in some.chunks_exact_mut(entries) {
                adjoint(&mut first, matrix, n);
                overlaps
                    .extend(matrix.iter().zip(&first).map(|(own, other)| (other - own) * 0.5 * Complex64::I));
                matrix.iter_mut().zip(&first).for_each(|(own, other)| *own = (*own + other) * (0.5 * factor));
            }
            solver.solve(&mut overlaps, true)?;
            for (lane, hamiltonian) in some.chunks_exact_mut(entries).enumerate() {
                let value = |index: usize| solver.values[index].0[lane];
                let k = Reduced([i as f64 / rows as f64, found.len() as f64 / columns as f64]);
                found.push(Extremes { least: value(0), k, most: value(n - 1) });
                // The products read a matrix column by column, and so get the conjugates of H and of the root.
                for (index, (column, vector)) in first.chunks_mut(n).zip(solver.vectors.chunks(n)).enumerate()
                {
                    let weight = value(index).abs().powf(-0.25);
                    column.iter_mut().zip(vector).for_each(|(out, c)| *out = c.lane(lane).conj() * weight);
                }
                adjoint(&mut second, &first, n);
                product(&mut root, &first, &second, n);
                product(&mut first, &root, hamiltonian, n);
                product(hamiltonian, &first, &root, n);
            }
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
