//! The files of one Wannier90 run, which share a seed name.

mod bare;
mod centres;
pub mod crystal;
pub mod disentangle;
mod elements;
mod finite_differences;
pub mod geometry;
mod hr;
pub mod k_grid;
pub mod mmn;
mod operator;
pub mod overlap_run;
mod positions;
mod preface;
pub mod run;
pub mod seed;
mod sparse;
mod tb;
mod translated;
mod wigner_seitz;
mod win;
mod wout;
mod wsvec;

use std::path::{Path, PathBuf};

pub use self::elements::hermiticity_fault;
use self::seed::Seed;
use super::built_in::is_built_in;
use super::text::existing;

/// The file of overlaps that `source` stands for: itself if it is named `SEED.mmn`, or that of a seed name that has
/// no Hamiltonian.
pub fn overlaps_file(source: impl AsRef<Path>) -> Option<PathBuf> {
    let source = source.as_ref();
    if overlap_run::seed_name(source).is_some() {
        return Some(source.to_owned());
    }
    existing(source, ".mmn").filter(|_| Seed::named(source).is_none() && !is_built_in(source))
}
