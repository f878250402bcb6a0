//! Eigensolvers: energies, states, Berry curvature and quantum metric, for batches of k points.
//!
//! `interface` has the trait, of which each back end chooses an implementation. `cpu` picks the quickest of the other files'
//! methods for an operator's matrices.

mod batch;
mod batched;
pub mod cpu;
mod dense;
pub mod interface;
pub mod pauli;
mod projector;
pub mod reference;
mod response;
pub mod solved;
mod sparse;
mod two_bands;
pub mod walker;
