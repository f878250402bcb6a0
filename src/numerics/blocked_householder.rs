//! One large Hermitian matrix as H = Q T Q†, with T real and tridiagonal. The reflections are faer's.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::tridiag::{tridiag_in_place, tridiag_in_place_scratch};
use faer::linalg::householder::{
    apply_block_householder_sequence_on_the_left_in_place_scratch as reflection_scratch,
    apply_block_householder_sequence_on_the_left_in_place_with_conj as reflect,
};
use faer::{Conj, Mat, MatMut, MatRef, Par};
use num_complex::Complex64;

use super::tridiagonal::Tridiagonal;

/// The most reflections that are applied together, as a product of matrices.
const BLOCK: usize = 16;

pub struct BlockedHouseholder<'a> {
    /// T on the diagonal and beside it, and the Householder vectors below that.
    matrix: MatRef<'a, Complex64>,
    /// The triangular factor of each block of reflections.
    factors: Mat<Complex64>,
}

impl<'a> BlockedHouseholder<'a> {
    /// Reduces a `matrix` that is given row by row, in place, and writes T into one `lane` of `out`.
    pub fn reduce(matrix: &'a mut [Complex64], out: &mut Tridiagonal, lane: usize) -> Self {
        let n = out.diagonal.len();
        // Read column by column, this is the conjugate, which has the same T.
        let mut matrix = MatMut::from_column_major_slice_mut(matrix, n, n);
        let mut factors = Mat::zeros(BLOCK.min(n), n - 1);
        let mut scratch =
            MemBuffer::new(tridiag_in_place_scratch::<Complex64>(n, Par::Seq, Default::default()));
        let stack = MemStack::new(&mut scratch);
        tridiag_in_place(matrix.as_mut(), factors.as_mut(), Par::Seq, stack, Default::default());
        for row in 0..n {
            out.diagonal[row].0[lane] = matrix[(row, row)].re;
            out.links[row].0[lane] = if row == 0 { 0.0 } else { matrix[(row, row - 1)].norm() };
        }
        Self { matrix: faer::reborrow::IntoConst::into_const(matrix), factors }
    }

    /// Turns each of some `vectors` z into Q z.
    pub fn expand(&self, vectors: &mut [Complex64]) {
        let n = self.matrix.nrows();
        let count = vectors.len() / n;
        // The diagonal unitary that makes T real.
        let mut phases = vec![Complex64::ONE; n];
        for row in 1..n {
            phases[row] = Complex64::cis((phases[row - 1] * self.matrix[(row, row - 1)].conj()).arg());
        }
        vectors.iter_mut().zip(phases.iter().cycle()).for_each(|(entry, phase)| *entry *= phase);
        let mut scratch = MemBuffer::new(reflection_scratch::<Complex64>(n - 1, self.factors.nrows(), count));
        reflect(
            self.matrix.submatrix(1, 0, n - 1, n - 1),
            self.factors.as_ref(),
            Conj::Yes,
            MatMut::from_column_major_slice_mut(vectors, n, count).subrows_mut(1, n - 1),
            Par::Seq,
            MemStack::new(&mut scratch),
        );
    }
}
