//! The sparse eigensolver for plane waves. The k points are shared out among eight walkers, one in each SIMD lane.

use std::ops::Range;

use super::interface::{GridSolver, PointSolver, RowTask};
use super::solved::{CovariantDerivatives, Solved, Wanted};
use super::walker::Walker;
use crate::error::Result;
use crate::numerics::lanes::{Complexes, WIDTH};
use crate::numerics::threads;
use crate::operator::plane_waves::matrices::SparseMatrices;
use crate::operator::plane_waves::table::Table;
use crate::vector::Reduced;

pub struct SparsePoints<'a> {
    matrices: &'a SparseMatrices,
    walker: Walker<'a>,
}

pub struct SparseRows<'a> {
    pub matrices: &'a SparseMatrices,
    pub task: RowTask<'a>,
}

impl<'a> SparsePoints<'a> {
    pub fn new(matrices: &'a SparseMatrices, levels: &Range<usize>) -> Self {
        Self { matrices, walker: Walker::new(&matrices.truncated, levels) }
    }

    /// Solves the `points` in the order of a `path` through them. Each lane takes an eighth of it.
    fn follow(&mut self, points: &[Reduced], path: &[usize], wanted: Wanted) -> Result<Solved> {
        let Self { matrices, walker } = self;
        let bands = walker.slicer.values.len();
        let mut solved = Solved::new(wanted, points.len(), bands, matrices.sites);
        let needed = match wanted {
            Wanted::Energies | Wanted::States => 0,
            Wanted::Geometry => 2,
            Wanted::Current => 3,
        };
        let mut perturbations: Vec<_> = matrices.perturbations[..needed].iter().map(Table::blank).collect();
        let mut changes = CovariantDerivatives::default();
        let mut states = vec![Complexes::default(); solved.states.nrows()];
        let length = path.len().div_ceil(WIDTH);
        for step in 0..length {
            // Lanes that have run out stay at the last point.
            let own: [usize; WIDTH] =
                std::array::from_fn(|lane| path[(lane * length + step).min(path.len() - 1)]);
            walker.walk_to(own.map(|point| points[point]))?;
            if needed == 0 {
                let vectors = walker.slicer.vectors.chunks_exact(matrices.truncated.pattern.size());
                for (vector, state) in vectors.zip(states.chunks_exact_mut(matrices.sites)) {
                    matrices.grid.sample(walker.reduced, vector, state);
                }
                solved.set_energies(&own, &walker.slicer.values);
                solved.set_states(&own, &states);
                continue;
            }
            for (table, matrix) in matrices.perturbations.iter().zip(&mut perturbations) {
                table.write(walker.cartesian, matrix);
            }
            let gaps = walker.slicer.respond(&walker.matrix, &perturbations, &mut changes[..needed])?;
            if wanted == Wanted::Geometry {
                solved.set_geometry(&own, &changes, gaps);
            } else {
                solved.set_currents(&own, &changes, 1.0);
            }
        }
        Ok(solved)
    }
}

impl PointSolver for SparsePoints<'_> {
    fn solve(&mut self, points: &[Reduced], wanted: Wanted) -> Result<Solved> {
        self.follow(points, &(0..points.len()).collect::<Vec<_>>(), wanted)
    }
}

impl GridSolver for SparseRows<'_> {
    /// The rows in one strip of a grid. A lane's first point costs as much as several others, so strips are long, as far
    /// as that leaves work for all threads.
    fn strip(&self) -> usize {
        let columns = self.task.k2.len().max(1);
        if threads::is_alone() {
            return 4096_usize.div_ceil(columns);
        }
        64_usize.div_ceil(columns).max((columns / 8).min(512_usize.div_ceil(columns)))
    }

    fn solve(&self, k1: &[f64]) -> Result<Solved> {
        let columns = self.task.k2.len();
        let points = Reduced::grid(k1, self.task.k2);
        // To and fro, so that every step is short.
        let along_row = |i: usize| {
            (0..columns).map(move |j| i * columns + if i.is_multiple_of(2) { j } else { columns - 1 - j })
        };
        let path: Vec<usize> = (0..k1.len()).flat_map(along_row).collect();
        SparsePoints::new(self.matrices, &self.task.bands).follow(&points, &path, self.task.wanted)
    }
}
