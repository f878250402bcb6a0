//! Some neighbouring eigenpairs of up to eight dense Hermitian matrices.
//!
//! Each matrix is made tridiagonal, and only the eigenvectors that are wanted are found and transformed back. For 48 orbitals
//! that is several times as fast as a whole spectrum from faer.

use std::ops::Range;

use num_complex::Complex64;
use pulp::Simd;

use super::blocked_householder::BlockedHouseholder;
use super::hermitian::DenseEigen;
use super::householder::Householder;
use super::lanes::{Complexes, Reals, WIDTH};
use super::ql::Eigensystem;
use super::tridiagonal::Tridiagonal;
use super::vectors::WidestVectors;
use crate::error::Result;

/// The largest size at which eight matrices are reduced at once, one in each SIMD lane. Larger ones would leave the cache.
pub const LARGEST_IN_LANES: usize = 96;
/// The fewest matrices that are worth the work of all eight lanes.
const FEWEST_IN_LANES: usize = 3;

pub struct SelectedEigen {
    indices: Range<usize>,
    /// The reduction in lanes, once it has been needed.
    reduction: Option<Householder>,
    tridiagonal: Tridiagonal,
    spectrum: Eigensystem,
    /// The eigenvalues, with one matrix in each lane.
    pub values: Vec<Reals>,
    /// The normalised eigenvectors, one after another, with any phase.
    pub vectors: Vec<Complexes>,
    /// The eigenvectors of the tridiagonal matrices.
    real_vectors: Vec<Reals>,
}

impl SelectedEigen {
    /// A solver for the eigenpairs with these `indices`, of matrices of this `size`.
    pub fn new(size: usize, indices: Range<usize>) -> Self {
        Self {
            reduction: None,
            tridiagonal: Tridiagonal::new(size),
            spectrum: Eigensystem::without_vectors(size),
            values: vec![Reals::default(); indices.len()],
            vectors: Vec::new(),
            real_vectors: Vec::new(),
            indices,
        }
    }

    /// Solves some `matrices`, which are given one after another and row by row, and may be overwritten.
    pub fn solve(&mut self, matrices: &mut [Complex64], with_vectors: bool) -> Result<()> {
        let size = self.tridiagonal.diagonal.len();
        let entries = if with_vectors { self.indices.len() * size } else { 0 };
        self.vectors.resize(entries, Complexes::default());
        self.real_vectors.resize(entries, Reals::default());
        if size <= LARGEST_IN_LANES && matrices.len() >= FEWEST_IN_LANES * size * size {
            in_lanes(self, matrices)
        } else {
            self.one_by_one(matrices)
        }
    }

    fn one_by_one(&mut self, matrices: &mut [Complex64]) -> Result<()> {
        let size = self.tridiagonal.diagonal.len();
        // The lanes that have no matrix are diagonal, and need no work.
        self.tridiagonal.links.fill(Reals::default());
        let reduce = |(lane, matrix)| BlockedHouseholder::reduce(matrix, &mut self.tridiagonal, lane);
        let reductions: Vec<_> = matrices.chunks_exact_mut(size * size).enumerate().map(reduce).collect();
        solve_tridiagonal(self)?;
        for (lane, reduction) in reductions.iter().enumerate().filter(|_| !self.real_vectors.is_empty()) {
            let mut vectors: Vec<Complex64> = self.real_vectors.iter().map(|z| z.0[lane].into()).collect();
            reduction.expand(&mut vectors);
            self.vectors.iter_mut().zip(vectors).for_each(|(out, entry)| out.set_lane(lane, entry));
        }
        Ok(())
    }
}

/// Finds all eigenpairs of `count` matrices of one `size`, in the quickest way. `write` gives the matrix with an index, row by row, and
/// `read` is then shown its solution. Both are called in the order of the indices.
pub fn each_spectrum(
    size: usize,
    count: usize,
    write: &dyn Fn(usize, &mut [Complex64]),
    read: &mut dyn FnMut(usize, &DenseEigen),
) -> Result<()> {
    let mut solution = DenseEigen::new(size);
    if !(3..=LARGEST_IN_LANES).contains(&size) {
        return (0..count).try_for_each(|index| {
            write(index, &mut solution.matrix);
            solution.solve().map(|()| read(index, &solution))
        });
    }
    let mut solver = SelectedEigen::new(size, 0..size);
    let mut matrices = Vec::new();
    for first in (0..count).step_by(WIDTH) {
        let indices = first..count.min(first + WIDTH);
        matrices.resize(indices.len() * size * size, Complex64::ZERO);
        indices
            .clone()
            .zip(matrices.chunks_exact_mut(size * size))
            .for_each(|(index, matrix)| write(index, matrix));
        solver.solve(&mut matrices, true)?;
        for (lane, index) in indices.enumerate() {
            solution.values.iter_mut().zip(&solver.values).for_each(|(out, value)| *out = value.0[lane]);
            solution.vectors.iter_mut().zip(&solver.vectors).for_each(|(out, entry)| *out = entry.lane(lane));
            read(index, &solution);
        }
    }
    Ok(())
}

#[pulp::with_simd(in_lanes = WidestVectors)]
#[inline(always)]
fn in_lanes_in<S: Simd>(simd: S, solver: &mut SelectedEigen, matrices: &[Complex64]) -> Result<()> {
    let n = solver.tridiagonal.diagonal.len();
    let mut reduction = solver.reduction.take().unwrap_or_else(|| Householder::new(n));
    let starts: [usize; WIDTH] = std::array::from_fn(|lane| (lane * n * n).min(matrices.len() - n * n));
    for column in 0..n {
        // A column is the conjugate of a row.
        for entry in column * (n + 1)..(column + 1) * n {
            reduction.matrix[entry] = Complexes::from_fn(|lane| matrices[starts[lane] + entry]).conj();
        }
    }
    reduction.reduce(simd, &mut solver.tridiagonal);
    solve_tridiagonal(solver)?;
    reduction.expand(simd, &solver.real_vectors, &mut solver.vectors);
    solver.reduction = Some(reduction);
    Ok(())
}

#[pulp::with_simd(solve_tridiagonal = WidestVectors)]
#[inline(always)]
fn solve_tridiagonal_in<S: Simd>(simd: S, solver: &mut SelectedEigen) -> Result<()> {
    /// Bisection for one eigenvalue costs as much as the QL algorithm for this many.
    const BISECTION: usize = 10;
    let SelectedEigen { indices, tridiagonal, spectrum, values, real_vectors, .. } = solver;
    if BISECTION * indices.len() < tridiagonal.diagonal.len() {
        for (values, index) in values.chunks_mut(2).zip(indices.clone().step_by(2)) {
            values
                .copy_from_slice(&tridiagonal.eigenvalues([index, index + values.len() - 1])[..values.len()]);
        }
    } else {
        let (diagonal, links) = (tridiagonal.diagonal.clone(), tridiagonal.links.clone());
        spectrum.solve(&mut Tridiagonal { diagonal, links, ..Tridiagonal::default() })?;
        values.copy_from_slice(&spectrum.values[indices.clone()]);
    }
    tridiagonal.find_vectors(simd, values, real_vectors);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::hermitian::{braket, plain_eigenpairs};

    /// A matrix of equal blocks of whole numbers, so that its levels repeat, with some `noise` that splits them.
    fn clustered(size: usize, noise: f64, random: &mut fastrand::Rng) -> Vec<Complex64> {
        let period = random.usize(1..=size);
        let block: Vec<f64> = (0..period * period).map(|_| f64::from(random.u8(..5) / 4)).collect();
        let mut matrix = vec![Complex64::ZERO; size * size];
        for (i, j) in (0..size).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            let shared = if i / period == j / period { block[i % period * period + j % period] } else { 0.0 };
            let entry =
                shared + noise * Complex64::new(random.f64(), if i == j { 0.0 } else { random.f64() });
            matrix[i * size + j] = entry / size as f64;
            matrix[j * size + i] = entry.conj() / size as f64;
        }
        matrix
    }

    #[test]
    fn selected_eigenpairs_are_right_and_orthonormal_also_when_levels_repeat() {
        let mut random = fastrand::Rng::with_seed(5);
        for size in [1, 2, 3, 4, 5, 8, 13, 24, 40].repeat(25).into_iter().chain([100; 3]) {
            let first = random.usize(..size);
            let longest = if random.bool() { size - first } else { 3.min(size - first) };
            let indices = first..first + random.usize(1..=longest);
            let mut noises = [0.0, 1e-200, 1e-16, 1e-15, 1e-14, 1e-12, 1e-8, 1.0];
            random.shuffle(&mut noises);
            let count = random.usize(1..=WIDTH);
            let matrices: Vec<_> =
                noises[..count].iter().map(|&own| clustered(size, own, &mut random)).collect();
            let mut solver = SelectedEigen::new(size, indices.clone());
            solver.solve(&mut matrices.concat(), true).unwrap();
            for (lane, matrix) in matrices.iter().enumerate() {
                let vectors: Vec<Complex64> = solver.vectors.iter().map(|entry| entry.lane(lane)).collect();
                let exact = plain_eigenpairs(matrix, indices.clone()).unwrap();
                for (n, (vector, (value, _))) in vectors.chunks(size).zip(exact).enumerate() {
                    assert!((solver.values[n].0[lane] - value).abs() < 1e-14, "{size} {}", noises[lane]);
                    for (row, entry) in matrix.chunks(size).zip(vector) {
                        let image: Complex64 = row.iter().zip(vector).map(|(h, c)| h * c).sum();
                        assert!((image - value * entry).norm() < 1e-13, "{size} {}", noises[lane]);
                    }
                    for (m, other) in vectors.chunks(size).enumerate() {
                        assert!(
                            (braket(other, vector) - f64::from(m == n)).norm() < 1e-13,
                            "{size} {}",
                            noises[lane]
                        );
                    }
                }
            }
        }
    }
}
