//! Eigenproblems of many small Hermitian matrices, without allocating for each.

use std::ops::Range;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::{ComputeEigenvectors, self_adjoint_evd, self_adjoint_evd_scratch};
use faer::{ColMut, MatMut, MatRef, Par};
use num_complex::Complex64;

use crate::error::{Error, Result};

/// A dense Hermitian eigensolver. Fill [`Self::matrix`], solve, and read the results.
pub struct DenseEigen {
    size: usize,
    /// The matrix, row by row.
    pub matrix: Vec<Complex64>,
    /// The eigenvalues of the last solution, ascending.
    pub values: Vec<f64>,
    complex_values: Vec<Complex64>,
    pub(super) vectors: Vec<Complex64>,
    scratch: MemBuffer,
}

impl DenseEigen {
    pub fn new(size: usize) -> Self {
        let scratch = self_adjoint_evd_scratch::<Complex64>(
            size,
            ComputeEigenvectors::Yes,
            Par::Seq,
            Default::default(),
        );
        Self {
            size,
            matrix: vec![Complex64::ZERO; size * size],
            values: vec![0.0; size],
            complex_values: vec![Complex64::ZERO; size],
            vectors: vec![Complex64::ZERO; size * size],
            scratch: MemBuffer::new(scratch),
        }
    }

    /// Finds the eigenvalues only.
    pub fn solve_values(&mut self) -> Result<&[f64]> {
        self.solve_for(false)?;
        Ok(&self.values)
    }

    /// Finds the eigenvalues and the eigenvectors.
    pub fn solve(&mut self) -> Result<()> {
        self.solve_for(true)
    }

    /// A normalised eigenvector of the last [`Self::solve`], with any phase.
    pub fn vector(&self, index: usize) -> &[Complex64] {
        &self.vectors[index * self.size..][..self.size]
    }

    /// Solves a Hermitian `matrix` that is stored column by column. Its rows are the conjugates of its columns.
    pub fn solve_columns(&mut self, matrix: &[Complex64]) -> Result<()> {
        self.matrix.iter_mut().zip(matrix).for_each(|(out, entry)| *out = entry.conj());
        self.solve()
    }

    /// All eigenvectors, one after another.
    pub fn vectors(&self) -> &[Complex64] {
        &self.vectors
    }

    /// The eigenvectors of some neighbouring eigenvalues.
    pub fn vectors_of(&self, indices: &Range<usize>) -> &[Complex64] {
        &self.vectors[indices.start * self.size..indices.end * self.size]
    }

    fn solve_for(&mut self, vectors: bool) -> Result<()> {
        let n = self.size;
        if let [first, off_diagonal, _, second] = self.matrix[..] {
            self.solve_two_by_two(first.re, second.re, off_diagonal);
            return Ok(());
        }
        let outcome = self_adjoint_evd(
            MatRef::from_row_major_slice(&self.matrix, n, n),
            ColMut::from_slice_mut(&mut self.complex_values).as_diagonal_mut(),
            vectors.then(|| MatMut::from_column_major_slice_mut(&mut self.vectors, n, n)),
            Par::Seq,
            MemStack::new(&mut self.scratch),
            Default::default(),
        );
        if outcome.is_err() || !self.complex_values.iter().all(|value| value.is_finite()) {
            return Err(Error::NotConverged(format!("a {n} x {n} matrix could not be diagonalised")));
        }
        self.values.iter_mut().zip(&self.complex_values).for_each(|(real, value)| *real = value.re);
        Ok(())
    }

    fn solve_two_by_two(&mut self, first: f64, second: f64, off_diagonal: Complex64) {
        let mean = 0.5 * (first + second);
        let z = 0.5 * (first - second);
        let size = (z * z + off_diagonal.norm_sqr()).sqrt();
        self.values.copy_from_slice(&[mean - size, mean + size]);
        let [a, b] = if size > 0.0 {
            let norm = (2.0 * size * (size + z.abs())).sqrt();
            lower_eigenvector(off_diagonal, z, size).map(|c| c / norm)
        } else {
            [Complex64::ONE, Complex64::ZERO]
        };
        self.vectors.copy_from_slice(&[a, b, -b.conj(), a.conj()]);
    }
}

/// Some eigenvalues of a matrix that is given row by row, each with its eigenvector. It takes no shortcut for any size.
pub fn plain_eigenpairs(matrix: &[Complex64], indices: Range<usize>) -> Result<Vec<(f64, Vec<Complex64>)>> {
    let size = matrix.len().isqrt();
    let eigen = MatRef::from_row_major_slice(matrix, size, size).self_adjoint_eigen(faer::Side::Lower);
    let eigen = eigen.map_err(|fault| Error::NotConverged(format!("diagonalising H failed: {fault:?}")))?;
    Ok(indices.map(|n| (eigen.S()[n].re, eigen.U().col(n).iter().copied().collect())).collect())
}

/// The lower eigenvector of ((z, h), (h*, −z)), whose eigenvalues are ±`size`. Of its two closed forms
/// this takes the one that does not cancel. Its squared norm is 2 size (size + |z|).
#[inline(always)]
pub fn lower_eigenvector(h: Complex64, z: f64, size: f64) -> [Complex64; 2] {
    let large = Complex64::from(-(size + z.abs()));
    if z > 0.0 { [h, large] } else { [large, h.conj()] }
}

/// The inner product ⟨bra|ket⟩.
pub fn braket(bra: &[Complex64], ket: &[Complex64]) -> Complex64 {
    bra.iter().zip(ket).map(|(bra, ket)| bra.conj() * ket).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn eigenpairs_satisfy_their_equation_for_dense_sparse_and_zero_matrices() {
        let mut random = fastrand::Rng::with_seed(3);
        for n in (1..=9).chain([40]) {
            let mut solver = DenseEigen::new(n);
            for density in [1.0, 0.5, 0.2, 0.0].repeat(10) {
                for (i, j) in (0..n).flat_map(|i| (0..=i).map(move |j| (i, j))) {
                    let value =
                        Complex64::new(random.f64() - 0.5, if i == j { 0.0 } else { random.f64() - 0.5 });
                    let value = if random.f64() < density { value } else { Complex64::ZERO };
                    solver.matrix[i * n + j] = value;
                    solver.matrix[j * n + i] = value.conj();
                }
                solver.solve().unwrap();
                assert!(solver.values.is_sorted());
                for (index, value) in solver.values.iter().enumerate() {
                    let vector = solver.vector(index);
                    assert!((braket(vector, vector).re - 1.0).abs() < 1e-13);
                    for (row, entry) in solver.matrix.chunks(n).zip(vector) {
                        let image: Complex64 = row.iter().zip(vector).map(|(h, c)| h * c).sum();
                        assert!((image - value * entry).norm() < 1e-13);
                    }
                }
            }
        }
    }
}
