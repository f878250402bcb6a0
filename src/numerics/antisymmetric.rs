//! A real antisymmetric matrix as rotations in perpendicular planes, in real arithmetic throughout.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::hessenberg::{hessenberg_in_place, hessenberg_in_place_scratch};
use faer::linalg::householder::{
    apply_block_householder_sequence_on_the_left_in_place_scratch as reflect_scratch,
    apply_block_householder_sequence_on_the_left_in_place_with_conj as reflect,
};
use faer::linalg::qr::no_pivoting::factor::recommended_block_size;
use faer::{Conj, Mat, Par};

use crate::error::{Error, Result};

/// The invariant planes of an antisymmetric matrix A, with A x = σ y and A y = −σ x in each plane.
pub struct Planes {
    /// Orthonormal columns: x and y of one plane after another.
    pub vectors: Mat<f64>,
    /// The rate of rotation σ in each plane, descending.
    pub rates: Vec<f64>,
}

/// The invariant planes of a matrix of even size. Reflections make it tridiagonal, and then it only joins even rows to odd
/// ones. The planes are the singular pairs of that block.
pub fn planes(mut matrix: Mat<f64>) -> Result<Planes> {
    let size = matrix.nrows();
    let block = recommended_block_size::<f64>(size - 1, size - 1);
    let workspace = hessenberg_in_place_scratch::<f64>(size, block, Par::Seq, Default::default());
    let mut scratch = MemBuffer::new(workspace.or(reflect_scratch::<f64>(size - 1, block, size)));
    let mut factors = Mat::zeros(block, size - 1);
    let stack = MemStack::new(&mut scratch);
    hessenberg_in_place(matrix.as_mut(), factors.as_mut(), Par::Seq, stack, Default::default());

    let link = |row: usize, column: usize| match row {
        _ if row == column + 1 => matrix[(row, column)],
        _ if row + 1 == column => -matrix[(column, row)],
        _ => 0.0,
    };
    let pairs = Mat::from_fn(size / 2, size / 2, |i, j| link(2 * i + 1, 2 * j)).svd();
    let pairs = pairs
        .map_err(|_| Error::NotConverged(format!("a {size} x {size} matrix could not be diagonalised")))?;
    let mut vectors = Mat::from_fn(size, size, |row, column| match (row % 2, column % 2) {
        (0, 0) => pairs.V()[(row / 2, column / 2)],
        (1, 1) => pairs.U()[(row / 2, column / 2)],
        _ => 0.0,
    });
    let reflections = matrix.submatrix(1, 0, size - 1, size - 1);
    reflect(reflections, factors.as_ref(), Conj::No, vectors.subrows_mut(1, size - 1), Par::Seq, stack);
    Ok(Planes { vectors, rates: pairs.S().column_vector().iter().copied().collect() })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_planes_are_perpendicular_and_rebuild_the_matrix() {
        let mut random = fastrand::Rng::with_seed(5);
        for size in [2, 4, 30, 300] {
            let any = Mat::from_fn(size, size, |_, _| random.f64());
            let matrix = &any - any.transpose();
            let Planes { vectors, rates } = planes(matrix.clone()).unwrap();
            let turns = Mat::from_fn(size, size, |i, j| {
                if i / 2 == j / 2 { rates[i / 2] * (i as f64 - j as f64) } else { 0.0 }
            });
            assert!((vectors.transpose() * &vectors - Mat::<f64>::identity(size, size)).norm_max() < 1e-13);
            assert!((&vectors * turns * vectors.transpose() - matrix).norm_max() < 1e-13);
        }
    }
}
