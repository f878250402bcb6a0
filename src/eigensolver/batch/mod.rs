//! The states of a model with several orbitals, and how they change, at eight k points at a time.

mod group;
mod matrices;
mod one_band;

use std::ops::Range;

use self::group::Group;
pub use self::matrices::column_phases;
use self::one_band::OneBand;
use crate::error::Result;
use crate::numerics::lanes::{Complexes, Reals};
use crate::operator::line::Line;

pub enum Batch {
    OneBand(OneBand),
    Group(Group),
}

impl Batch {
    pub fn new(orbitals: usize, bands: &Range<usize>) -> Self {
        match bands.len() {
            1 => Self::OneBand(OneBand::new(orbitals, bands.start)),
            _ => Self::Group(Group::new(orbitals, bands.clone())),
        }
    }

    pub fn solve(&mut self, line: &Line, phases: &[Complexes]) -> Result<()> {
        match self {
            Self::OneBand(band) => band.solve(line, phases),
            Self::Group(group) => group.solve(line, phases)?,
        }
        Ok(())
    }

    pub fn energies(&self) -> &[Reals] {
        match self {
            Self::OneBand(band) => std::slice::from_ref(&band.energies),
            Self::Group(group) => group.energies(),
        }
    }

    /// The normalised states of one band after another, with any phase.
    pub fn states(&self) -> &[Complexes] {
        match self {
            Self::OneBand(band) => &band.states,
            Self::Group(group) => group.states(),
        }
    }

    /// The gap to the nearer of the bands on either side.
    pub fn gaps(&self) -> Reals {
        match self {
            Self::OneBand(band) => band.gaps(),
            Self::Group(group) => group.gaps(),
        }
    }

    /// The first-order change of the states under a perturbation, up to its sign. It is in a basis of its
    /// own, so only products of two such changes have a meaning.
    pub fn response(&mut self, perturbation: &Line, phases: &[Complexes], change: &mut Vec<Complexes>) {
        match self {
            Self::OneBand(band) => band.response(perturbation, phases, change),
            Self::Group(group) => group.response(perturbation, phases, change),
        }
    }
}
