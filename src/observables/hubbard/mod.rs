//! The interaction integrals between Wannier functions, in the infinite crystal or on a cluster.

pub mod bloch;
mod ewald;
mod far_field;
pub mod integral;
pub mod job;
pub mod kernel;
pub mod layers;
pub mod potential;
pub mod radial;
pub mod shells;
pub mod sites;
pub mod torus;
pub mod two_particles;
