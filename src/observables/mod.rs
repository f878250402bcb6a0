//! A Wannier function, and what is measured on it.

pub mod band_error;
pub mod field;
pub mod function;
pub mod hubbard;
pub mod interactions;
pub mod interpolation;
pub mod lattice_model;
pub mod tail;
