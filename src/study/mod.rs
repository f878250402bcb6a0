//! What each command computes. A study is written once, for all back ends, kinds of model and numbers of bands.

mod bands;
pub mod bench;
pub mod bloch_states;
pub mod continuum;
pub mod converge;
pub mod devices;
pub mod hartree_fock;
pub mod hubbard;
pub mod inspect;
pub mod inspect_overlaps;
pub mod limit;
pub mod on_mesh;
pub mod polarization;
pub mod provenance;
pub mod scan;
pub mod sweep;
pub mod wannier;
