//! The sewing matrices B(k) = ⟨u(g k)|g|u(k)⟩ of a symmetry g, on a mesh.

use std::borrow::Cow;
use std::f64::consts::{PI, TAU};

use num_complex::Complex64;

use super::operation::{Operation, PointMap, steps_of};
use crate::error::Result;
use crate::gauge::group::overlaps::GroupOverlaps;
use crate::gauge::group::transport::{along, fine_point};
use crate::mesh::Mesh;
use crate::model::rotation::{Rotation, fixed_point, rotated};
use crate::numerics::largest::span;
use crate::numerics::matrices::{adjoint_product, identity, product};
use crate::numerics::matrix_list::MatrixList;
use crate::numerics::threads;
use crate::numerics::unitary::{eigenphases, make_unitary, power, times};
use crate::vector::{Cartesian, Reduced};

#[derive(Clone)]
pub struct Sewing {
    pub operation: Operation,
    /// What is added to a position after it is rotated. Positions are measured from the mesh's anchor.
    pub translation: Cartesian,
    /// The k point about which momenta are rotated. A translation by R has the phase exp(−i (k − centre)·R).
    pub k_centre: Cartesian,
    /// The image of each point of the mesh.
    pub images: Vec<usize>,
    pub matrices: MatrixList,
    /// Whether the operation's square is −1, so that states come in Kramers pairs.
    pub has_kramers_pairs: bool,
    /// How far the energies and the overlaps are from keeping the symmetry, relative to one.
    pub error: f64,
}

impl Operation {
    /// A `matrix` as it is after the operation has been moved past it: conjugated if the operation is antiunitary.
    pub fn past(self, matrix: &[Complex64]) -> Cow<'_, [Complex64]> {
        if self.is_antiunitary() { matrix.iter().map(Complex64::conj).collect() } else { matrix.into() }
    }
}

/// The mesh point that is nearest to `k`, and the step from `k` to it.
pub fn nearest_point(mesh: &Mesh, k: Cartesian) -> (usize, Cartesian) {
    let steps = steps_of(mesh);
    let from_origin = k - mesh.lattice.reciprocal().cartesian(mesh.origin);
    let indices = steps.nearest_cell(steps.reduced(from_origin));
    (mesh.point(mesh.neighbour([0, 0], indices)), steps.vector(indices) - from_origin)
}

/// The unitary matrix that carries states to one point of a `group`'s mesh from another that is near it.
pub fn carried(group: &GroupOverlaps, to: usize, from: usize) -> Vec<Complex64> {
    let mesh = &group.mesh;
    let apart = mesh.k_at(from) - mesh.k_at(to);
    let Reduced(apart) = apart - Reduced::of_cell(mesh.lattice.reciprocal().nearest_cell(apart));
    let mut overlap =
        along(group, mesh.site(to), [0, 1].map(|axis| (apart[axis] * mesh.size[axis] as f64).round() as i32))
            .0;
    make_unitary(&mut overlap, group.bands());
    overlap
}

impl Sewing {
    /// The image of a `position`.
    pub fn moved(&self, position: Cartesian) -> Cartesian {
        rotated(position, self.operation.turns()) + self.translation
    }

    /// The image of a `position` after the operation has been applied some number of `times`.
    pub fn moved_times(&self, position: Cartesian, times: u32) -> Cartesian {
        (0..times).fold(position, |position, _| self.moved(position))
    }

    /// The operation's rotation of the `mesh`'s cell. It must have one.
    pub fn in_the_cell(&self, mesh: &Mesh) -> Rotation {
        let centre = fixed_point(self.operation.turns(), self.translation);
        Rotation { lattice: mesh.lattice, centre, order: self.operation.order() }
    }

    /// The operation's rotation of the `mesh`'s Brillouin zone. It must have one.
    pub fn in_the_zone(&self, mesh: &Mesh) -> Rotation {
        Rotation { lattice: mesh.lattice.reciprocal(), centre: self.k_centre, order: self.operation.order() }
    }

    /// The phase at the image of each point of a `mesh` that a translation by one `cell` has.
    pub fn translation_phases(&self, mesh: &Mesh, cell: [i32; 2]) -> Vec<Complex64> {
        let centre = mesh.lattice.reciprocal().reduced(self.k_centre);
        let [rows, columns]: [Vec<Complex64>; 2] = [0, 1].map(|axis| {
            mesh.coordinates(axis)
                .map(|k| Complex64::cis(-TAU * (k - centre.0[axis]) * f64::from(cell[axis])))
                .collect()
        });
        self.images.iter().map(|&image| mesh.site(image)).map(|[i, j]| rows[i] * columns[j]).collect()
    }

    /// Writes B(k) times some `columns` at a `point`. That is their image, in the states of the point's image.
    pub fn apply(&self, point: usize, columns: &[Complex64], out: &mut [Complex64]) {
        product(out, self.matrices.at(point), &self.operation.past(columns), self.matrices.size);
    }

    /// The sewing matrices between the functions of a `gauge`.
    pub fn in_gauge(&self, gauge: &MatrixList) -> MatrixList {
        MatrixList::from_fn(gauge.count(), gauge.size, |point, matrix, image| {
            self.apply(point, gauge.at(point), image);
            adjoint_product(matrix, gauge.at(self.images[point]), image, gauge.size);
        })
    }

    /// The sewing matrix at a `point` of the operation applied some number of `times`, and the point that this leads to.
    pub fn repeated(&self, mut point: usize, times: u32) -> (Vec<Complex64>, usize) {
        let mut matrix = identity(self.matrices.size);
        let mut next = matrix.clone();
        for _ in 0..times {
            self.apply(point, &matrix, &mut next);
            std::mem::swap(&mut matrix, &mut next);
            point = self.images[point];
        }
        (matrix, point)
    }

    /// The power of this rotation that has a smaller `order`.
    pub fn subgroup(&self, order: u32) -> Self {
        let times = self.operation.order() / order;
        let write = |point: usize, matrix: &mut [Complex64], _: &mut _| {
            matrix.copy_from_slice(&self.repeated(point, times).0)
        };
        Self {
            operation: Operation::Rotation(order),
            translation: self.moved_times(Cartesian::default(), times),
            images: (0..self.images.len())
                .map(|point| (0..times).fold(point, |point, _| self.images[point]))
                .collect(),
            matrices: MatrixList::from_fn(self.images.len(), self.matrices.size, write),
            ..*self
        }
    }

    /// Multiplies the operation by a root of its own power, so that this power becomes exactly 1, or −1 for Kramers pairs. Before, it may be
    /// any symmetry that moves nothing, such as a phase on each spin. Returns whether more than one phase was changed.
    pub fn make_cyclic(&mut self) -> Result<bool> {
        let (order, size) = (self.operation.order(), self.matrices.size);
        let mut phases = eigenphases(&self.repeated(0, order).0)?.0;
        phases.sort_by(f64::total_cmp);
        // The power times this factor has no eigenvalue near −1, where the root has its cut.
        let factor = if self.operation.is_antiunitary() {
            self.has_kramers_pairs = phases.iter().all(|phase| phase.abs() > 1e-6 + 10.0 * self.error);
            Complex64::from(if self.has_kramers_pairs { -1.0 } else { 1.0 })
        } else {
            let gaps = (0..size).map(|n| (phases[n], phases.get(n + 1).copied().unwrap_or(phases[0] + TAU)));
            let (low, high) = gaps.max_by(|a, b| (a.1 - a.0).total_cmp(&(b.1 - b.0))).unwrap_or_default();
            let angle = PI - 0.5 * (low + high);
            self.matrices
                .entries
                .iter_mut()
                .for_each(|entry| *entry *= Complex64::cis(angle / f64::from(order)));
            Complex64::ONE
        };
        let whole = |point: usize| -> Vec<Complex64> {
            self.repeated(point, order).0.into_iter().map(|entry| entry * factor).collect()
        };
        let [lowest, highest] = span(&eigenphases(&whole(0))?.0);
        if self.error.max(highest).max(-lowest) < 1e-11 {
            return Ok(false);
        }
        let mended = threads::try_map(0..self.images.len(), |point| {
            let root = power(&whole(point), -1.0 / f64::from(order))?;
            Ok(times(self.matrices.at(point), &self.operation.past(&root)))
        })?;
        self.matrices.entries = mended.concat();
        Ok(true)
    }

    /// This symmetry of a `fine` group on a `coarse` mesh that is made of some of its lines, if that has the shape for it. Those lines are not
    /// evenly spaced, so each image is carried on to the nearest of their points.
    pub fn coarsened(&self, fine: &GroupOverlaps, coarse: &Mesh) -> Result<Option<Self>> {
        let Some(map) = PointMap::about(coarse, self.operation, self.k_centre) else { return Ok(None) };
        let images: Vec<usize> = (0..coarse.points()).map(|point| map.image(coarse, point)).collect();
        let matrices = MatrixList::from_fn(images.len(), fine.bands(), |point, matrix, _| {
            let [own, image] = [point, images[point]].map(|point| fine_point(&fine.mesh, coarse.size, point));
            product(matrix, &carried(fine, image, self.images[own]), self.matrices.at(own), fine.bands());
        });
        // The carrying leaves errors of about this size in the operation's power.
        const CARRYING: f64 = 0.1;
        let mut sewing = Self { k_centre: map.centre(coarse), images, matrices, error: CARRYING, ..*self };
        sewing.make_cyclic()?;
        Ok(Some(sewing))
    }
}
