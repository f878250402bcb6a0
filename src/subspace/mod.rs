//! Where a group's states come from: the isolated bands of a model, overlaps, or a subspace of entangled bands.
//! One band is a group of one.

pub mod continuum;
pub mod entangled;
mod group;
pub mod interface;
pub mod isolated;
pub mod mesh_symmetry;
pub mod overlaps;
pub mod peaks;
pub mod position_operator;
pub mod setup;
pub mod summary;
pub mod symmetry;
