//! All that is asked of an eigensolver. `docs/architecture.md` says how to add one.

use std::ops::Range;
use std::sync::Arc;

use super::solved::{Solved, Wanted};
use crate::error::Result;
use crate::operator::interface::Operator;
use crate::operator::outline::Outline;
use crate::vector::Reduced;

/// What is to be found along each row of a grid.
#[derive(Clone)]
pub struct RowTask<'a> {
    /// The indices of the levels.
    pub bands: Range<usize>,
    /// The reduced coordinate k2 of each of the grid's columns.
    pub k2: &'a [f64],
    pub wanted: Wanted,
}

/// A way to solve H(k) for the levels whose indices are `bands`.
pub trait Eigensolver: Send + Sync {
    /// Prepares to solve the rows of a grid.
    fn rows<'a>(&'a self, operator: &'a dyn Operator, task: RowTask<'a>) -> Box<dyn GridSolver + 'a>;

    /// Prepares to find the energies, the states or the geometry at points that lie on no grid.
    fn points<'a>(&'a self, operator: &'a dyn Operator, bands: Range<usize>) -> Box<dyn PointSolver + 'a>;
}

/// A solver for a grid of k points. All threads share it, and each solves a strip of rows at a time.
pub trait GridSolver: Sync {
    /// How many rows make a strip. It does not depend on the number of threads, and so neither do the results.
    fn strip(&self) -> usize {
        1
    }

    /// Solves at the points of the rows at `k1`, one row after another.
    fn solve(&self, k1: &[f64]) -> Result<Solved>;
}

/// One thread's solver for scattered k points. It may start from the states of its last call.
pub trait PointSolver {
    fn solve(&mut self, points: &[Reduced], wanted: Wanted) -> Result<Solved>;
}

/// An operator, with the eigensolver that is to solve it.
#[derive(Clone)]
pub struct Eigenproblem {
    pub operator: Arc<dyn Operator>,
    pub solver: Arc<dyn Eigensolver>,
}

impl Eigenproblem {
    pub fn outline(&self) -> &Outline {
        self.operator.outline()
    }

    /// Calls [`Eigensolver::rows`] for the operator.
    pub fn rows<'a>(
        &'a self,
        bands: Range<usize>,
        k2: &'a [f64],
        wanted: Wanted,
    ) -> Box<dyn GridSolver + 'a> {
        self.solver.rows(&*self.operator, RowTask { bands, k2, wanted })
    }

    /// Calls [`Eigensolver::points`] for the operator.
    pub fn points(&self, bands: Range<usize>) -> Box<dyn PointSolver + '_> {
        self.solver.points(&*self.operator, bands)
    }
}
