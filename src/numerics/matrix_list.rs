//! Many matrices of one shape, such as one for each point of a mesh.

use num_complex::Complex64;

use super::pages::zeroed;
use super::threads;

type Fill<'a> = dyn Fn(usize, &mut [Complex64], &mut [Complex64]) + Sync + 'a;

#[derive(Debug, Clone)]
pub struct MatrixList {
    /// The number of rows.
    pub size: usize,
    pub columns: usize,
    /// The entries, by matrix, column and row.
    pub entries: Vec<Complex64>,
}

impl MatrixList {
    /// A list of square matrices. `fill(index, matrix, scratch)` writes each, on all cores, and is given a second matrix as
    /// scratch.
    pub fn from_fn(
        count: usize,
        size: usize,
        fill: impl Fn(usize, &mut [Complex64], &mut [Complex64]) + Sync,
    ) -> Self {
        Self::of_shape(count, [size; 2], &fill)
    }

    /// As [`Self::from_fn`], for matrices with any numbers of rows and columns.
    pub fn of_shape(count: usize, [size, columns]: [usize; 2], fill: &Fill) -> Self {
        let mut entries = zeroed(count * size * columns);
        let matrices = entries.chunks_exact_mut(size * columns).enumerate();
        threads::map_with(
            matrices,
            grain(size),
            || vec![Complex64::ZERO; size * columns],
            |scratch, (index, matrix)| fill(index, matrix, scratch),
        );
        Self { size, columns, entries }
    }

    pub fn count(&self) -> usize {
        self.entries.len() / (self.size * self.columns)
    }

    pub fn at(&self, index: usize) -> &[Complex64] {
        &self.entries[index * self.size * self.columns..][..self.size * self.columns]
    }

    pub fn column(&self, index: usize, column: usize) -> &[Complex64] {
        &self.at(index)[column * self.size..][..self.size]
    }

    /// Multiplies one column of each matrix by `factor(index)`.
    pub fn scale_column(&mut self, column: usize, factor: impl Fn(usize) -> Complex64) {
        let size = self.size;
        for (index, matrix) in self.entries.chunks_exact_mut(size * self.columns).enumerate() {
            let factor = factor(index);
            matrix[column * size..][..size].iter_mut().for_each(|entry| *entry *= factor);
        }
    }
}

/// The fewest products of matrices of this size that are worth handing to another thread.
pub fn grain(size: usize) -> usize {
    (1_usize << 14).div_ceil(size.pow(3) + 100)
}
