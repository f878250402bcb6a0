//! Two-dimensional Bravais lattices, and the reduction of a skewed basis.

use std::f64::consts::TAU;

use serde::Serialize;

use crate::error::{Error, Result};
use crate::limits;
use crate::vector::{Cartesian, Reduced};

/// A lattice in the plane, given by any basis: oblique, skewed or left-handed.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct Lattice([Cartesian; 2]);

/// A new basis: its rows are integer combinations of the old vectors.
pub(crate) type Basis = [[i32; 2]; 2];

impl Lattice {
    /// The lattice whose vectors a1 and a2 are the rows of `vectors`.
    ///
    /// # Errors
    /// If the vectors are parallel, zero or not finite.
    pub fn new(vectors: [[f64; 2]; 2]) -> Result<Self> {
        let lattice = Self(vectors.map(Cartesian));
        let lengths = lattice.0.map(Cartesian::norm);
        let [a1, a2] = vectors;
        if !lengths.iter().all(|length| (1.0 / limits::MAGNITUDE..limits::MAGNITUDE).contains(length)) {
            return Err(Error::Input(format!(
                "the lattice vectors {a1:?} and {a2:?} must have lengths between 1e-60 and 1e60"
            )));
        }
        if lattice.area() < 1e-4 * lengths[0].max(lengths[1]).powi(2) {
            return Err(Error::Input(format!(
                "the lattice is flat: {a1:?} and {a2:?} span almost no area; give two independent vectors"
            )));
        }
        Ok(lattice)
    }

    /// The basis vectors.
    pub fn vectors(&self) -> [Cartesian; 2] {
        self.0
    }

    /// The area of a cell.
    pub fn area(&self) -> f64 {
        self.signed_area().abs()
    }

    /// The reciprocal lattice, with bᵢ·aⱼ = 2π δᵢⱼ.
    pub fn reciprocal(&self) -> Self {
        let [a1, a2] = self.0;
        Self([-a2.perpendicular(), a1.perpendicular()].map(|b| b * (TAU / self.signed_area())))
    }

    /// The point with the given reduced coordinates.
    pub fn cartesian(&self, point: Reduced) -> Cartesian {
        self.0[0] * point.0[0] + self.0[1] * point.0[1]
    }

    /// The reduced coordinates of a point.
    pub fn reduced(&self, point: Cartesian) -> Reduced {
        let area = self.signed_area();
        Reduced([point.cross(self.0[1]) / area, self.0[0].cross(point) / area])
    }

    /// The signed area a1 × a2, which is negative for a left-handed basis.
    pub(crate) fn signed_area(&self) -> f64 {
        self.0[0].cross(self.0[1])
    }

    pub(crate) fn vector(&self, cell: [i32; 2]) -> Cartesian {
        self.cartesian(Reduced::of_cell(cell))
    }

    /// The lattice vector that is nearest to a point.
    pub(crate) fn nearest_cell(&self, point: Reduced) -> [i32; 2] {
        let basis @ [u, v] = self.short_basis();
        let [m, n] = self.rebased(basis).reduced(self.cartesian(point)).0.map(|x| x.floor() as i32);
        let corners = [[m, n], [m + 1, n], [m, n + 1], [m + 1, n + 1]]
            .map(|[m, n]| [0, 1].map(|a| m * u[a] + n * v[a]));
        let distance = |cell: [i32; 2]| self.cartesian(point - Reduced::of_cell(cell)).norm();
        corners.into_iter().fold(corners[0], |best, cell| {
            if distance(cell) < distance(best) * (1.0 - 1e-9) { cell } else { best }
        })
    }

    /// All lattice vectors that tie for being nearest to a point.
    pub(crate) fn nearest_cells(&self, point: Reduced) -> Vec<[i32; 2]> {
        let nearest = self.nearest_cell(point);
        let [u, v] = self.short_basis();
        let distance = |cell: [i32; 2]| self.cartesian(point - Reduced::of_cell(cell)).norm();
        let least = distance(nearest);
        let around =
            (0..9).map(|n| [0, 1].map(|axis| nearest[axis] + (n / 3 - 1) * u[axis] + (n % 3 - 1) * v[axis]));
        around.filter(|&cell| distance(cell) <= (1.0 + 1e-6) * least).collect()
    }

    /// The lattice with each basis vector multiplied by its own factor.
    pub(crate) fn stretched(&self, factors: [f64; 2]) -> Self {
        Self([self.0[0] * factors[0], self.0[1] * factors[1]])
    }

    /// This lattice in another basis.
    pub(crate) fn rebased(&self, basis: Basis) -> Self {
        Self(basis.map(|cell| self.vector(cell)))
    }

    /// The lengths of the two shortest vectors that are not parallel, the shorter first.
    pub(crate) fn short_lengths(&self) -> [f64; 2] {
        let [first, second] = self.short_basis().map(|cell| self.vector(cell).norm());
        [first.min(second), first.max(second)]
    }

    /// A right-handed basis of the two shortest vectors, by Lagrange's reduction. A basis that is
    /// right-handed and short already is kept.
    pub(crate) fn short_basis(&self) -> Basis {
        let mut basis = [[1, 0], [0, 1]];
        loop {
            let vectors = self.rebased(basis).0;
            let short = usize::from(vectors[1].norm_sqr() < vectors[0].norm_sqr());
            let overlap = vectors[0].dot(vectors[1]) / vectors[short].norm_sqr();
            if overlap.abs() <= 0.5 + 1e-9 {
                break;
            }
            basis[1 - short] = [0, 1].map(|c| basis[1 - short][c] - overlap.round() as i32 * basis[short][c]);
        }
        if self.rebased(basis).signed_area() < 0.0 {
            basis[1] = basis[1].map(|n| -n);
        }
        basis
    }
}

/// The coordinates of a cell in a new basis.
pub(crate) fn cell_in([u, v]: Basis, cell: [i32; 2]) -> [i32; 2] {
    let cross =
        |a: [i32; 2], b: [i32; 2]| i64::from(a[0]) * i64::from(b[1]) - i64::from(a[1]) * i64::from(b[0]);
    // The determinant is ±1, and so its own inverse.
    [cross(cell, v), cross(u, cell)].map(|n| (n * cross(u, v)) as i32)
}

#[cfg(test)]
mod tests {
    use approx::assert_abs_diff_eq;

    use super::*;

    #[test]
    fn reciprocal_vectors_are_dual_in_a_left_handed_basis() {
        let lattice = Lattice::new([[0.3, 1.1], [2.0, -0.4]]).unwrap();
        for (i, b) in lattice.reciprocal().vectors().into_iter().enumerate() {
            for (j, a) in lattice.vectors().into_iter().enumerate() {
                assert_abs_diff_eq!(b.dot(a), if i == j { TAU } else { 0.0 }, epsilon = 1e-14);
            }
        }
    }

    #[test]
    fn a_skewed_square_lattice_reduces_to_its_unit_vectors() {
        let lattice = Lattice::new([[7.0, 3.0], [12.0, 5.0]]).unwrap();
        let basis = lattice.short_basis();
        let short = lattice.rebased(basis);
        assert_eq!(short.vectors().map(Cartesian::norm), [1.0, 1.0]);
        assert_eq!(short.signed_area(), 1.0);
        assert_eq!(short.vector(cell_in(basis, [2, -3])), lattice.vector([2, -3]));
    }

    #[test]
    fn flat_and_undefined_lattices_are_refused() {
        for vectors in [[[1.0, 1.0], [2.0, 2.0]], [[0.0, 0.0], [0.0, 1.0]], [[f64::NAN, 0.0], [0.0, 1.0]]] {
            assert!(Lattice::new(vectors).is_err());
        }
    }
}
