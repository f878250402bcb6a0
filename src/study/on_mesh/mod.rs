//! The optimal functions of a subspace on one mesh. `wannier`, `hubbard`, `converge`, `scan` and `bench` are all built on this.

pub mod automatic;
pub mod band;
pub mod chern_function;
mod group;
pub mod localize;
pub mod localized;
pub mod request;
pub mod summary;
