//! The Hartree-Fock approximation within some bands, on a mesh through Γ. `docs/hartree-fock.md` has the equations.
//!
//! `active` holds the bands' states. `self_energy` maps a density matrix to its Hartree and Fock terms, by `exchange_matrix` for plane waves and by
//! `convolution` for orbitals. `problem` has the energy of a Slater determinant, `descent` lowers it, and `search` does that from many starts,
//! to which `annealing` adds some for a metal. `solution` measures the result, and `bands` makes a model of it.

pub mod active;
mod annealing;
pub mod bands;
mod convolution;
mod descent;
pub mod double_counting;
mod exchange_matrix;
pub mod problem;
pub mod search;
mod self_energy;
pub mod slater;
pub mod solution;
