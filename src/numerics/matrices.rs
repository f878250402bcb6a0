//! Small square complex matrices, each a slice that holds one column after another.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use num_complex::Complex64;

use super::hermitian::{DenseEigen, braket};
use super::small_products::{LEAST_ROWS, brakets, project_out, short_brakets, short_product, tiled_product};
use crate::error::Result;

/// The entries of the largest matrix that stays in the first-level cache beside the columns that it multiplies.
const SMALL: usize = 32 * 32;

/// A view of the matrix whose columns have this many `rows`.
pub fn view(matrix: &[Complex64], rows: usize) -> MatRef<'_, Complex64> {
    MatRef::from_column_major_slice(matrix, rows, matrix.len() / rows)
}

fn view_mut(matrix: &mut [Complex64], rows: usize) -> MatMut<'_, Complex64> {
    let columns = matrix.len() / rows;
    MatMut::from_column_major_slice_mut(matrix, rows, columns)
}

/// `out` = a b, where a and `out` have this many `rows`.
pub fn product(out: &mut [Complex64], a: &[Complex64], b: &[Complex64], rows: usize) {
    match rows {
        1 => short_product::<1>(out, a, b),
        2 => short_product::<2>(out, a, b),
        3 => short_product::<3>(out, a, b),
        _ if a.len() <= SMALL => tiled_product(out, a, b, rows),
        _ => {
            let a = view(a, rows);
            matmul(view_mut(out, rows), Accum::Replace, a, view(b, a.ncols()), Complex64::ONE, Par::Seq);
        }
    }
}

/// `out` = a† b, where a and b have this many `rows`.
pub fn adjoint_product(out: &mut [Complex64], a: &[Complex64], b: &[Complex64], rows: usize) {
    /// With more columns than this on both sides, a blocked product gains more than its planning costs.
    const NARROW: usize = 4;
    match rows {
        1 => short_brakets::<1>(out, a, b),
        2 => short_brakets::<2>(out, a, b),
        3 => short_brakets::<3>(out, a, b),
        _ if a.len().min(b.len()) <= NARROW * rows => brakets(out, a, b, rows),
        _ => {
            let bras = view(a, rows).adjoint();
            matmul(
                view_mut(out, bras.nrows()),
                Accum::Replace,
                bras,
                view(b, rows),
                Complex64::ONE,
                Par::Seq,
            );
        }
    }
}

/// `out` = a†, for a square a of the given `size`.
pub fn adjoint(out: &mut [Complex64], a: &[Complex64], size: usize) {
    for (n, column) in out.chunks_exact_mut(size).enumerate() {
        column.iter_mut().zip(a[n..].iter().step_by(size)).for_each(|(out, entry)| *out = entry.conj());
    }
}

pub fn identity(size: usize) -> Vec<Complex64> {
    (0..size * size).map(|at| f64::from(at % (size + 1) == 0).into()).collect()
}

/// Orthonormalises the columns by Gram and Schmidt's process. A column that lies in the span of those before it is
/// replaced.
pub fn orthonormalise(matrix: &mut [Complex64], rows: usize) {
    let longest = matrix.chunks_exact(rows).map(norm_sqr).fold(0.0, f64::max);
    for start in (0..matrix.len()).step_by(rows) {
        let (done, rest) = matrix.split_at_mut(start);
        let (column, later) = rest.split_at_mut(rows);
        let mut before = longest;
        // A column that loses most of its length takes another pass, which removes the last one's rounding.
        for attempt in 0..rows + 4 {
            let after = norm_sqr(column);
            if after <= 1e-20 * before {
                column.fill(Complex64::ZERO);
                column[attempt % rows] = Complex64::ONE;
            } else {
                let factor = 1.0 / after.sqrt();
                column.iter_mut().for_each(|entry| *entry *= factor);
                if after > 0.25 * before {
                    break;
                }
            }
            done.chunks_exact(rows).for_each(|earlier| remove_part(earlier, column));
            before = 1.0;
        }
        remove_part(column, later);
    }
}

fn norm_sqr(vector: &[Complex64]) -> f64 {
    vector.iter().map(Complex64::norm_sqr).sum()
}

/// Takes from each of some `columns` its part along a `unit` vector.
fn remove_part(unit: &[Complex64], columns: &mut [Complex64]) {
    if unit.len() >= LEAST_ROWS {
        return project_out(unit, columns);
    }
    for column in columns.chunks_exact_mut(unit.len()) {
        let overlap = braket(unit, column);
        column.iter_mut().zip(unit).for_each(|(entry, unit)| *entry -= overlap * unit);
    }
}

pub struct Determinant {
    pub value: Complex64,
    /// The smallest squared pivot, which is near zero if the matrix is nearly singular.
    pub weakest: f64,
}

/// The determinant by Gauss's elimination, which overwrites the matrix.
pub fn determinant(matrix: &mut [Complex64], size: usize) -> Determinant {
    let mut found = Determinant { value: Complex64::ONE, weakest: f64::INFINITY };
    for row in 0..size {
        let (column, later) = matrix[row * size..].split_at_mut(size);
        for other in later.chunks_exact_mut(size) {
            if other[row].norm_sqr() > column[row].norm_sqr() {
                column[row..].swap_with_slice(&mut other[row..]);
                found.value = -found.value;
            }
        }
        let pivot = column[row];
        found.value *= pivot;
        found.weakest = found.weakest.min(pivot.norm_sqr());
        if pivot.norm_sqr() < f64::MIN_POSITIVE {
            break;
        }
        let inverse = pivot.inv();
        for other in later.chunks_exact_mut(size) {
            let factor = other[row] * inverse;
            other[row..].iter_mut().zip(&column[row..]).for_each(|(entry, above)| *entry -= factor * above);
        }
    }
    found
}

/// The determinant's value alone, which for a large matrix a blocked elimination finds sooner. It may overwrite the matrix.
pub fn determinant_value(matrix: &mut [Complex64], size: usize) -> Complex64 {
    // The blocked one divides by a pivot of zero.
    let blocked = (size > 24).then(|| view(matrix, size).determinant()).filter(|value| value.is_finite());
    blocked.unwrap_or_else(|| determinant(matrix, size).value)
}

/// Replaces the singular values s of a square matrix by `new(s)`, for a function that is 1 at 1. With the
/// constant 1, that leaves the nearest unitary matrix.
pub fn map_singular_values(
    matrix: &mut [Complex64],
    solver: &mut DenseEigen,
    new: impl Fn(f64) -> f64,
) -> Result<()> {
    let size = solver.values.len();
    let mut square = matrix.to_vec();
    adjoint_product(&mut square, matrix, matrix, size);
    // The solver reads row by row, and the transpose of a Hermitian matrix is its conjugate.
    solver.matrix.iter_mut().zip(&square).for_each(|(out, entry)| *out = entry.conj());
    solver.solve()?;
    let mut left = square.clone();
    product(&mut left, matrix, solver.vectors(), size);
    for (column, value) in left.chunks_exact_mut(size).zip(&solver.values) {
        let singular = value.max(1e-30).sqrt();
        let factor = new(singular) / singular;
        column.iter_mut().for_each(|entry| *entry *= factor);
    }
    adjoint(&mut square, solver.vectors(), size);
    product(matrix, &left, &square, size);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn random_matrix(size: usize, random: &mut fastrand::Rng) -> Vec<Complex64> {
        (0..size * size).map(|_| Complex64::new(random.f64() - 0.5, random.f64() - 0.5)).collect()
    }

    fn assert_unitary(matrix: &[Complex64], size: usize) {
        let mut square = matrix.to_vec();
        adjoint_product(&mut square, matrix, matrix, size);
        assert!(square.iter().zip(identity(size)).all(|(found, one)| (found - one).norm() < 1e-12));
    }

    #[test]
    fn products_of_any_shape_equal_their_defining_sums() {
        let mut random = fastrand::Rng::with_seed(4);
        for _ in 0..400 {
            let largest = [3, 9, 40][random.usize(..3)];
            let [rows, inner, columns] = [(); 3].map(|()| random.usize(1..=largest));
            let entries = random_matrix(60, &mut random);
            let a = &entries[..rows * inner];
            let b = &entries[1700..][..inner * columns];
            let mut plain = vec![Complex64::ONE; rows * columns];
            let mut adjoint = plain.clone();
            product(&mut plain, a, b, rows);
            adjoint_product(&mut adjoint, a, b, inner);
            for (m, n) in ndarray::indices([rows, columns]) {
                let column = &b[n * inner..][..inner];
                let sum: Complex64 = (0..inner).map(|k| a[k * rows + m] * column[k]).sum();
                assert!((plain[n * rows + m] - sum).norm() < 1e-13);
                assert!((adjoint[n * rows + m] - braket(&a[m * inner..], column)).norm() < 1e-13);
            }
        }
    }

    #[test]
    fn the_determinant_equals_the_librarys() {
        let mut random = fastrand::Rng::with_seed(1);
        for size in 1..12 {
            let mut matrix = random_matrix(size, &mut random);
            let expected = view(&matrix, size).determinant();
            assert!((determinant(&mut matrix, size).value / expected - 1.0).norm() < 1e-12);
        }
    }

    #[test]
    fn a_singular_matrix_of_any_size_has_determinant_zero() {
        let mut random = fastrand::Rng::with_seed(3);
        for size in [3, 30] {
            let mut matrix = random_matrix(size, &mut random);
            matrix[..size].fill(Complex64::ZERO);
            assert_eq!(determinant_value(&mut matrix, size), Complex64::ZERO);
        }
    }

    #[test]
    fn any_matrix_becomes_unitary() {
        let mut random = fastrand::Rng::with_seed(2);
        for size in 1..9 {
            let dense = random_matrix(size, &mut random);
            for mut matrix in [dense.clone(), dense[..size].repeat(size), vec![Complex64::ZERO; size * size]]
            {
                orthonormalise(&mut matrix, size);
                assert_unitary(&matrix, size);
            }
            let mut nearest = dense;
            map_singular_values(&mut nearest, &mut DenseEigen::new(size), |_| 1.0).unwrap();
            assert_unitary(&nearest, size);
        }
    }
}
