//! A Bloch operator: all that is asked of a kind of model. `docs/architecture.md` says how to add one.

use std::any::Any;
use std::ops::Range;

use num_complex::Complex64;

use super::outline::Outline;
use super::solved::{Solved, Wanted};
use crate::error::Result;
use crate::model::coefficients::{Coefficients, Rate};
use crate::vector::Reduced;

/// H(k). Its states are periodic coefficients c on the sites of its [`Outline`].
pub trait Operator: Any + Send + Sync {
    fn outline(&self) -> &Outline;

    /// The same in a short right-handed basis, with every site in the cell around the origin. Its Fourier series are then
    /// as short as they can be, however the model was written.
    fn compact(&self) -> Result<Box<dyn Operator>>;

    /// The same in a larger basis, if the present one is truncated and the limits allow one.
    fn finer(&self) -> Option<Box<dyn Operator>> {
        None
    }

    /// A solver for the rows of a grid whose columns are at `k2`.
    fn rows<'a>(&'a self, bands: Range<usize>, k2: &'a [f64], wanted: Wanted) -> Box<dyn Rows + 'a>;

    /// A solver for points that lie on no grid. It gives energies and states.
    fn points(&self, bands: Range<usize>) -> Box<dyn Points + '_>;

    /// One state by the plainest means, for the reference back end.
    fn plain_state(&self, k: Reduced, band: usize) -> Result<Vec<Complex64>>;

    /// The same operator on its way through a sweep, which can be asked for [`Wanted::Current`].
    fn moving(&self, rate: &Rate) -> Result<Box<dyn Operator>>;

    /// How far a `change` of the model can move the energies of some `bands` at any k, apart from a shift of them all. It
    /// is in the model's unit.
    fn largest_shift(&self, bands: &Range<usize>, change: &Coefficients) -> Result<f64>;
}

/// All threads share it, and each solves a strip of rows.
pub trait Rows: Sync {
    /// How many rows make a strip. It does not depend on the number of threads, and so neither do the results.
    fn strip(&self) -> usize {
        1
    }

    /// The points of the rows at `k1`, one row after another.
    fn solve(&self, k1: &[f64]) -> Result<Solved>;
}

pub trait Points {
    fn solve(&mut self, points: &[Reduced], wanted: Wanted) -> Result<Solved>;
}
