//! What each command computes. Studies are written once, for all back ends.

pub mod bench;
pub mod devices;
pub mod function;
pub mod inspect;
pub mod provenance;
pub mod setup;
pub mod wannier;
