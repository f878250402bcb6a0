//! Undoing the finite differences by which Wannier90 finds the position operator.
//!
//! It writes r̃ = i Σ_b w_b b M(k, b), summed over the neighbours b of its k mesh. Between different functions that depends on the origin:
//!
//! ```text
//! r̃_mn(R) = T r_mn(R),    T = Σ_b w_b b bᵀ cos(b·d),    d = (τ_m + τ_n − R)/2.
//! ```
//!
//! The conjugate element (n, m, −R) has the same r and another d, so least squares on the two gives r. With `transl_inv_full`
//! Wannier90 has no such factor, and neither have other programs, whose operators are Hermitian as they are written.

use std::f64::consts::TAU;

use faer::Mat;
use faer::linalg::solvers::SolveLstsq;
use num_complex::Complex64;

use super::wigner_seitz::RunMesh;
use crate::error::Result;
use crate::model::crystal::{Element, OffDiagonal, Plane, conjugate, norm, position_in};
use crate::numerics::hermitian::DenseEigen;
use crate::vector::{Vector3, cross, dot};

/// The least factor of T that is undone. Where T is smaller, little of the element is left beside the error of the differences.
const LEAST_FACTOR: f64 = 0.2;

/// A position operator as Wannier90 wrote it.
pub struct FiniteDifferences<'a> {
    /// Each neighbour b of a k point, with its weight w_b.
    neighbours: Vec<(Vector3, f64)>,
    /// The centres τ in the cells in which the run had them.
    origins: &'a [Vector3],
    /// The orbitals as the operator's cells refer to them.
    plane: &'a Plane,
}

/// How far an operator is from Hermitian, as a sum of squares over its elements.
pub struct Asymmetry {
    pub found: f64,
    /// The asymmetry that finite differences would have left.
    pub expected: f64,
}

type Matrix = [Vector3; 3];
type Position = [Complex64; 3];

fn times(matrix: &Matrix, r: &Position) -> Position {
    matrix.map(|row| (0..3).map(|axis| r[axis] * row[axis]).sum())
}

impl<'a> FiniteDifferences<'a> {
    /// The differences on a run's `mesh`. There are none if no shells of neighbours resolve the identity.
    pub fn new(mesh: RunMesh, origins: &'a [Vector3], plane: &'a Plane) -> Option<Self> {
        Some(Self { neighbours: neighbours(plane.cell, mesh)?, origins, plane })
    }

    /// The vector d of an element, which lies half its bond behind the ket.
    fn midpoint(&self, element @ (.., ket): Element) -> Vector3 {
        let bond = self.plane.bond(element);
        [0, 1, 2].map(|axis| self.origins[ket][axis] - 0.5 * bond[axis])
    }

    /// The factor T on an element. A function's own elements come from ln M, and have none.
    fn factor(&self, element @ (_, bra, ket): Element) -> Matrix {
        self.factor_at(if bra == ket { [0.0; 3] } else { self.midpoint(element) })
    }

    fn factor_at(&self, midpoint: Vector3) -> Matrix {
        let mut factor = Matrix::default();
        for &(b, weight) in &self.neighbours {
            let damped = weight * dot(b, midpoint).cos();
            ndarray::indices([3, 3]).into_iter().for_each(|(i, j)| factor[i][j] += damped * b[i] * b[j]);
        }
        factor
    }

    /// The square of a position's part in the plane.
    fn in_plane(&self, r: Position) -> f64 {
        let [x, y] = self.plane.directions;
        times(&[x, y, [0.0; 3]], &r).iter().map(Complex64::norm_sqr).sum()
    }

    /// Each element of an `operator` with its value and with the conjugate of its partner's.
    pub fn pairs(operator: &OffDiagonal) -> impl Iterator<Item = (Element, [Position; 2])> {
        let value = |element: Element| operator.get(&element).copied().unwrap_or_default();
        let unlisted =
            operator.keys().map(|&element| conjugate(element)).filter(|e| !operator.contains_key(e));
        let all = operator.keys().copied().chain(unlisted);
        all.map(move |element| (element, [value(element), value(conjugate(element)).map(|x| x.conj())]))
    }

    pub fn asymmetry(&self, operator: &OffDiagonal) -> Asymmetry {
        let apart = |a: Position, b: Position| self.in_plane([0, 1, 2].map(|axis| a[axis] - b[axis]));
        let mut asymmetry = Asymmetry { found: 0.0, expected: 0.0 };
        for (element, [own, partner]) in Self::pairs(operator) {
            let [first, second] = [element, conjugate(element)].map(|each| times(&self.factor(each), &own));
            asymmetry.found += apart(own, partner);
            asymmetry.expected += apart(first, second);
        }
        asymmetry
    }

    /// The inverse of (T² + T′²)/2 for two `factors`, with no eigenvalue above 1/[`LEAST_FACTOR`]², and whether that bound spared
    /// the directions of the plane.
    fn inverse(&self, factors: &[Matrix; 2], solver: &mut DenseEigen) -> Result<(Matrix, bool)> {
        for (entry, (i, j)) in solver.matrix.iter_mut().zip(ndarray::indices([3, 3])) {
            *entry = factors.iter().map(|factor| 0.5 * dot(factor[i], factor[j])).sum::<f64>().into();
        }
        solver.solve()?;
        let mut inverse = Matrix::default();
        let mut is_whole = true;
        for (n, &value) in solver.values.iter().enumerate() {
            let vector = solver.vector(n);
            let least = LEAST_FACTOR * LEAST_FACTOR;
            is_whole &= value >= least || self.in_plane([vector[0], vector[1], vector[2]]) < 0.25;
            for (i, j) in ndarray::indices([3, 3]) {
                inverse[i][j] += (vector[i] * vector[j].conj()).re / value.max(least);
            }
        }
        Ok((inverse, is_whole))
    }

    /// The first orbital at whose place the differences leave too little of the operator to undo them.
    pub fn lost_orbital(&self) -> Result<Option<usize>> {
        let mut solver = DenseEigen::new(3);
        for (orbital, &centre) in self.origins.iter().enumerate().filter(|_| self.origins.len() > 1) {
            let factor = self.factor_at(centre);
            if !self.inverse(&[factor; 2], &mut solver)?.1 {
                return Ok(Some(orbital));
            }
        }
        Ok(None)
    }

    /// The true operator of the written `operator`, and the error that is left in it: the root of Σ |δr|² for an orbital, in Å.
    ///
    /// A function of the width ℓ adds a term of the relative size bℓ sin(b·d) to r̃, from the second moments, and one of (bℓ)², from
    /// the third. No file has those moments, so ℓ² is taken as the operator's own part of the spread, plus 1 Å².
    pub fn undone(&self, operator: &OffDiagonal) -> Result<(OffDiagonal, f64)> {
        let mut solver = DenseEigen::new(3);
        let mut undone = OffDiagonal::new();
        // Over all elements: the sums of |r|², of |r|² b² sin²(b·d) and of |r|², the last two as the inversion magnifies them.
        let [mut total, mut second_order, mut third_order] = [0.0; 3];
        for (element @ (_, bra, ket), written) in Self::pairs(operator) {
            let both = [element, conjugate(element)];
            let factors = both.map(|each| self.factor(each));
            let [first, second] = [0, 1].map(|n| times(&factors[n], &written[n]));
            let (inverse, _) = self.inverse(&factors, &mut solver)?;
            let r = times(&inverse, &[0, 1, 2].map(|axis| 0.5 * (first[axis] + second[axis])));
            undone.insert(element, r);

            let gain = self.plane.directions.map(|x| dot(x, inverse.map(|row| dot(row, x))));
            let magnified = self.in_plane(r) * gain[0].max(gain[1]);
            let odd = |each: Element| self.mean_square(|b| dot(b, self.midpoint(each)).sin());
            total += self.in_plane(r);
            second_order += if bra == ket { 0.0 } else { magnified * 0.5 * (odd(both[0]) + odd(both[1])) };
            third_order += magnified;
        }
        let orbitals = self.origins.len() as f64;
        let width = (1.0 + total / orbitals).sqrt();
        let [second_order, third_order] = [second_order, third_order].map(|sum| (sum / orbitals).sqrt());
        let error =
            0.5 * width * second_order + 0.25 * width * width * self.mean_square(|_| 1.0) * third_order;
        Ok((undone, error))
    }

    /// The mean of b² f(b)² over the neighbours, with the weights that the plane's directions give them.
    fn mean_square(&self, f: impl Fn(Vector3) -> f64) -> f64 {
        let term = |&(b, weight): &(Vector3, f64)| {
            0.5 * weight.abs() * self.in_plane(b.map(Complex64::from)) * dot(b, b) * f(b).powi(2)
        };
        self.neighbours.iter().map(term).sum()
    }
}

/// The neighbours b and the weights with Σ w_b b bᵀ = 1 that Wannier90 takes by default. It goes through the shells from the nearest,
/// and skips one that is parallel to an earlier one or adds nothing to them.
fn neighbours(cell: [Vector3; 3], mesh: RunMesh) -> Option<Vec<(Vector3, f64)>> {
    const SEARCHED: usize = 5;
    /// The default of Wannier90's `kmesh_tol`, by which it compares lengths and tests the sum.
    const TOLERANCE: f64 = 1e-6;
    const PRODUCTS: [[usize; 2]; 6] = [[0, 0], [1, 1], [2, 2], [0, 1], [1, 2], [2, 0]];
    let steps = [0, 1, 2].map(|axis| {
        let across = cross(cell[(axis + 1) % 3], cell[(axis + 2) % 3]);
        across.map(|x| TAU * x / (dot(across, cell[axis]) * f64::from(mesh[axis])))
    });
    let mut vectors: Vec<Vector3> = ndarray::indices([2 * SEARCHED + 1; 3])
        .into_iter()
        .map(|(i, j, k)| position_in(steps, [i, j, k].map(|n| n as f64 - SEARCHED as f64)))
        .collect();
    vectors.sort_by(|a, b| norm(*a).total_cmp(&norm(*b)));

    let identity = Mat::from_fn(6, 1, |row, _| f64::from(row < 3));
    let mut shells: Vec<&[Vector3]> = Vec::new();
    for shell in vectors[1..].chunk_by(|a, b| norm(*b) - norm(*a) < TOLERANCE) {
        let is_parallel =
            |a: &Vector3, b: &Vector3| dot(*a, *b).abs() > (1.0 - TOLERANCE) * norm(*a) * norm(*b);
        if shells.concat().iter().any(|known| shell.iter().any(|b| is_parallel(known, b))) {
            continue;
        }
        shells.push(shell);
        let moments = Mat::from_fn(6, shells.len(), |row, n| {
            shells[n].iter().map(|b| b[PRODUCTS[row][0]] * b[PRODUCTS[row][1]] / dot(*b, *b)).sum::<f64>()
        });
        if moments.singular_values().ok()?.iter().any(|&value| value < 1e-4) {
            shells.pop();
            continue;
        }
        let weights = moments.qr().solve_lstsq(&identity);
        if (&moments * &weights - &identity).norm_max() < 10.0 * TOLERANCE || shells.len() == 6 {
            let weighted = |(n, shell): (usize, &&[Vector3])| {
                shell.iter().map(|&b| (b, weights[(n, 0)] / dot(b, b))).collect::<Vec<_>>()
            };
            return Some(shells.iter().enumerate().flat_map(weighted).collect());
        }
    }
    None
}
