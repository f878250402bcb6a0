//! The continuum results of isolated bands as the studies report them: the vortices, the spread, narrow gaps and symmetry.

pub mod mesh_symmetry;
pub mod peaks;
pub mod result;
pub mod setup;
pub mod symmetry;
