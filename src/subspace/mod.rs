//! Where the states come from: the isolated bands of a model, overlaps, or a subspace of entangled bands. A subspace only
//! supplies its states on a mesh. [`crate::study::on_mesh`] finds their gauge.

pub mod entangled;
pub mod interface;
pub mod isolated;
pub mod overlaps;
pub mod symmetry;
