//! Small unitary matrices, stored column by column.

use num_complex::Complex64;

use super::hermitian::{DenseEigen, braket};
use super::largest::largest;
use super::matrices::{adjoint, adjoint_product, orthonormalise, product};
use crate::error::Result;

/// The product a b of two square matrices.
pub fn times(a: &[Complex64], b: &[Complex64]) -> Vec<Complex64> {
    let mut out = a.to_vec();
    product(&mut out, a, b, a.len().isqrt());
    out
}

/// The adjoint of a square `matrix`.
pub fn dagger(matrix: &[Complex64]) -> Vec<Complex64> {
    let mut out = matrix.to_vec();
    adjoint(&mut out, matrix, matrix.len().isqrt());
    out
}

/// Replaces the columns of a `matrix` with this many `rows` by the nearest orthonormal ones, with Newton and Schulz's iteration. Unlike Gram
/// and Schmidt's process it favours no column, and so keeps a symmetry that permutes them.
pub fn make_unitary(matrix: &mut [Complex64], rows: usize) {
    /// A singular value grows by half in each step, so this many steps raise one of 1e-12 to 1.
    const MOST_STEPS: usize = 80;
    let columns = matrix.len() / rows;
    let mut gram = vec![Complex64::ZERO; columns * columns];
    let mut before = matrix.to_vec();
    for _ in 0..MOST_STEPS {
        adjoint_product(&mut gram, matrix, matrix, rows);
        // A bound on the largest squared singular value. The iteration converges if that is below 3.
        let bound =
            largest(gram.chunks_exact(columns).map(|column| column.iter().map(Complex64::l1_norm).sum()));
        let scale = if (0.8..2.0).contains(&bound) { 1.0 } else { 1.0 / bound.max(f64::MIN_POSITIVE) };
        let mut defect = 0.0_f64;
        for (index, entry) in gram.iter_mut().enumerate() {
            let one = f64::from(index % (columns + 1) == 0);
            defect = defect.max((*entry * scale - one).l1_norm());
            *entry = (1.5 * one - 0.5 * scale * *entry) * scale.sqrt();
        }
        before.copy_from_slice(matrix);
        product(matrix, &before, &gram, rows);
        if defect < 1e-8 {
            return;
        }
    }
    orthonormalise(matrix, rows);
}

/// The Hermitian part of a square `matrix` times exp(i `angle`).
pub fn hermitian_part(matrix: &[Complex64], angle: f64) -> Vec<Complex64> {
    let factor = 0.5 * Complex64::cis(angle);
    matrix.iter().zip(dagger(matrix)).map(|(own, other)| factor * own + factor.conj() * other).collect()
}

/// The solved eigenproblem of a Hermitian `matrix`.
pub fn diagonalised(matrix: &[Complex64]) -> Result<DenseEigen> {
    let mut solver = DenseEigen::new(matrix.len().isqrt());
    solver.solve_columns(matrix).map(|()| solver)
}

/// An angle for [`hermitian_part`] with which no two roots of unity get the same eigenvalue.
pub const GENERIC_ANGLE: f64 = 1.12;

/// The phases of a `unitary` matrix's eigenvalues, and its eigenvectors.
pub fn eigenphases(unitary: &[Complex64]) -> Result<(Vec<f64>, Vec<Complex64>)> {
    let size = unitary.len().isqrt();
    let vectors = diagonalised(&hermitian_part(unitary, GENERIC_ANGLE))?.vectors().to_vec();
    let images = times(unitary, &vectors);
    let phases = vectors
        .chunks_exact(size)
        .zip(images.chunks_exact(size))
        .map(|(own, image)| braket(own, image).arg());
    Ok((phases.collect(), vectors))
}

/// The principal value of a `unitary` matrix to some `exponent`.
pub fn power(unitary: &[Complex64], exponent: f64) -> Result<Vec<Complex64>> {
    let (phases, vectors) = eigenphases(unitary)?;
    let scaled = vectors
        .iter()
        .enumerate()
        .map(|(at, entry)| entry * Complex64::cis(exponent * phases[at / phases.len()]));
    Ok(times(&scaled.collect::<Vec<_>>(), &dagger(&vectors)))
}

/// The Pfaffian of the antisymmetric part of a square `matrix` of even size, by elimination with pivoting.
pub fn pfaffian(matrix: &[Complex64]) -> Complex64 {
    let size = matrix.len().isqrt();
    let mut a = ndarray::Array2::from_shape_fn([size; 2], |(i, j)| {
        0.5 * (matrix[j * size + i] - matrix[i * size + j])
    });
    let mut left: Vec<usize> = (0..size).collect();
    let mut value = Complex64::ONE;
    while left.len() > 1 {
        let first = left.remove(0);
        let place = (0..left.len())
            .max_by(|&m, &n| a[[first, left[m]]].norm().total_cmp(&a[[first, left[n]]].norm()))
            .unwrap_or(0);
        let second = left.remove(place);
        let pivot = a[[first, second]];
        value *= if place % 2 == 0 { pivot } else { -pivot };
        for (&i, &j) in left.iter().flat_map(|i| left.iter().map(move |j| (i, j))) {
            let change = (a[[i, first]] * a[[second, j]] - a[[i, second]] * a[[first, j]]) / pivot;
            a[[i, j]] += change;
        }
    }
    value
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::matrices::{determinant_value, identity};

    #[test]
    fn roots_nearest_unitaries_and_pfaffians_obey_their_definitions() {
        let mut random = fastrand::Rng::with_seed(40);
        let apart = |a: &[Complex64], b: &[Complex64]| largest(a.iter().zip(b).map(|(a, b)| (a - b).norm()));
        for size in [2, 4, 6, 12] {
            let any: Vec<_> =
                (0..size * size).map(|_| Complex64::new(random.f64() - 0.5, random.f64() - 0.5)).collect();
            let mut unitary = any.clone();
            make_unitary(&mut unitary, size);
            assert!(apart(&times(&dagger(&unitary), &unitary), &identity(size)) < 1e-14);
            let positive = times(&dagger(&unitary), &any);
            assert!(apart(&positive, &dagger(&positive)) < 1e-12);
            let root = power(&unitary, 0.5).unwrap();
            assert!(apart(&times(&root, &root), &unitary) < 1e-10);

            // Pf(U J Uᵀ) = det U, where J has the blocks of Kramers pairs.
            let pairs: Vec<_> = (0..size * size)
                .map(|at| f64::from(at / size % 2 == 1 && at % size + 1 == at / size) * 2.0)
                .map(Complex64::from)
                .collect();
            let transposed: Vec<_> = dagger(&unitary).iter().map(Complex64::conj).collect();
            let found = pfaffian(&times(&times(&unitary, &pairs), &transposed));
            assert!((found - determinant_value(&mut unitary, size)).norm() < 1e-12, "{size}");
        }
    }
}
