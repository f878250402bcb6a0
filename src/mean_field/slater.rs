//! Slater determinants that keep the lattice's translations and the spin.

use std::iter::repeat;

use ndarray::Array2;
use num_complex::Complex64;

use crate::error::Result;
use crate::numerics::hermitian::DenseEigen;
use crate::numerics::matrix_list::{MatrixList, grain};
use crate::numerics::threads;

#[derive(Clone)]
pub struct Slater {
    /// An orthonormal basis of the active states, for each spin and point. Its filled columns come first.
    pub frames: MatrixList,
    /// The number of filled columns in each frame.
    pub filled: Vec<usize>,
}

/// The eigenvectors of some Hermitian `matrices`, and their eigenvalues by matrix, from the lowest.
pub fn diagonalised(matrices: &MatrixList) -> Result<(MatrixList, Array2<f64>)> {
    let size = matrices.size;
    let (mut frames, mut levels) = (matrices.clone(), Array2::zeros([matrices.count(), size]));
    let tasks = frames.entries.chunks_exact_mut(size * size).zip(levels.outer_iter_mut());
    let solved = threads::map_with(
        tasks,
        grain(size),
        || DenseEigen::new(size),
        |solver, (frame, mut levels)| {
            solver.solve_columns(frame)?;
            frame.copy_from_slice(solver.vectors());
            levels.assign(&ndarray::aview1(&solver.values));
            Ok(())
        },
    );
    solved.into_iter().collect::<Result<()>>().map(|()| (frames, levels))
}

impl Slater {
    /// The determinant in which this many `particles` fill the lowest eigenstates of some Hermitian `matrices`, at whichever spins and points.
    pub fn aufbau(matrices: &MatrixList, particles: usize) -> Result<Self> {
        let (frames, levels) = diagonalised(matrices)?;
        let mut all: Vec<(f64, usize)> =
            levels.indexed_iter().map(|((index, _), &level)| (level, index)).collect();
        all.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut filled = vec![0; frames.count()];
        all[..particles].iter().for_each(|&(_, index)| filled[index] += 1);
        Ok(Self { frames, filled })
    }

    /// The filled columns of the frame with this `index`.
    pub fn occupied(&self, index: usize) -> &[Complex64] {
        &self.frames.at(index)[..self.filled[index] * self.frames.size]
    }

    /// The density matrix, less this `reference` occupation of every state.
    pub fn density(&self, reference: f64) -> MatrixList {
        let size = self.frames.size;
        MatrixList::from_fn(self.filled.len(), size, |index, density, _| {
            add_projector(density, self.occupied(index), 1.0);
            add_to_diagonal(density, repeat(-reference));
        })
    }

    /// The number of filled bands of each spin, unless it changes among a mesh's `points`, as in a metal.
    pub fn filled_bands(&self, points: usize) -> Option<Vec<usize>> {
        self.filled
            .chunks_exact(points)
            .map(|own| own.iter().all(|&count| count == own[0]).then_some(own[0]))
            .collect()
    }
}

/// Adds Σ |v⟩⟨v| over some `columns`, times a `factor`, to a square `matrix`.
pub fn add_projector(matrix: &mut [Complex64], columns: &[Complex64], factor: f64) {
    let size = matrix.len().isqrt();
    for vector in columns.chunks_exact(size) {
        for (column, bra) in matrix.chunks_exact_mut(size).zip(vector) {
            let bra = factor * bra.conj();
            column.iter_mut().zip(vector).for_each(|(entry, ket)| *entry += ket * bra);
        }
    }
}

/// Adds some `values` to the diagonal of a square `matrix`, from its first entry.
pub fn add_to_diagonal(matrix: &mut [Complex64], values: impl IntoIterator<Item = f64>) {
    let step = matrix.len().isqrt() + 1;
    matrix.iter_mut().step_by(step).zip(values).for_each(|(entry, value)| *entry += value);
}
