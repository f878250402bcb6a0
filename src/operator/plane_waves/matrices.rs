//! What an eigensolver needs of a plane-wave model.

use super::grid::Grid;
use super::scaled::ScaledModel;
use super::table::Table;
use super::truncated::Truncated;

pub struct SparseMatrices {
    /// The model's terms, scaled to be of order one.
    pub scaled: ScaledModel,
    /// H in the basis of plane waves.
    pub truncated: Truncated,
    /// ∂H/∂kx, ∂H/∂ky, and along a sweep ∂H/∂λ.
    pub perturbations: Vec<Table>,
    /// The points of a cell at which the states are sampled.
    pub grid: Grid,
    /// The number of grid points, in all components together.
    pub sites: usize,
}
