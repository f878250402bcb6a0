//! All that the studies ask of a subspace.

use std::borrow::Cow;
use std::sync::Arc;

use ndarray::Array4;
use num_complex::Complex64;

use super::entangled::choice::{Chosen, Effort};
use super::overlaps::seed::{Restart, SeedInfo};
use crate::band::Band;
use crate::continuum::setup::Setup;
use crate::eigensolver::interface::Eigensolver;
use crate::error::Result;
use crate::gauge::group::chern_by_the_mesh;
use crate::gauge::group::overlaps::GroupOverlaps;
use crate::gauge::group::symmetry::detect::Spectrum;
use crate::mesh::Mesh;
use crate::model::subject::Subject;

/// J states at each k, which are apart from all others.
pub trait Subspace {
    /// The model or the run that the states are from.
    fn subject(&self) -> Subject;

    fn shape(&self) -> Shape;

    /// The mesh through Γ for a wanted `size`. A subspace that is known on only one mesh gives that one.
    fn mesh(&self, size: [usize; 2]) -> Result<Mesh>;

    /// The states on a mesh from [`Self::mesh`]. If the subspace [has states](Shape::has_states), the mesh may be shifted.
    /// A model's entangled bands give a finer one if this cannot tell their Chern number.
    fn states(&self, mesh: &Mesh, means: Means) -> Result<States<'_>>;

    fn facts(&self) -> Result<Facts<'_>>;
}

/// What a subspace will supply, as far as is known before any work.
#[derive(Clone, Copy)]
pub struct Shape {
    /// The first and the last band that its states are made of, counted from 1.
    pub bands: [usize; 2],
    /// J, the number of states at each k.
    pub functions: usize,
    /// Whether its gauge is a matrix U(k), which takes a descent, and not one phase. That is always so for J > 1.
    pub is_group: bool,
    /// Whether the states themselves are known, and not only their overlaps.
    pub has_states: bool,
}

/// What a subspace may use to find its states.
pub struct Means<'a> {
    pub eigensolver: Arc<dyn Eigensolver>,
    /// What a disentanglement may take.
    pub effort: Effort<'a>,
}

/// A subspace's states on one mesh.
#[expect(clippy::large_enum_variant, reason = "a study holds one at a time")]
pub enum States<'a> {
    /// One band of a model. The back end diagonalises it, so that its states need never be stored or moved.
    Band(&'a Setup),
    /// One band that is known only by its overlaps.
    BandOverlaps(&'a GroupOverlaps, Option<&'a Restart>),
    Group(GroupStates<'a>),
}

/// A group's states on a mesh that holds its Chern number.
pub struct GroupStates<'a> {
    pub overlaps: Cow<'a, GroupOverlaps>,
    pub chern: i32,
    /// The coefficients c by row, column, state and site, if they are known.
    pub coefficients: Option<Array4<Complex64>>,
    /// The states' energies and sectors, if they are a model's.
    pub spectrum: Option<Spectrum>,
    /// How the states were chosen among entangled bands, if they were.
    pub disentangled: Option<Chosen>,
    /// What Wannier90 needs to start from the final gauge, if the overlaps are from one of its runs.
    pub restart: Option<Restart>,
    /// Why the Chern number is not certain, if it is not.
    pub doubt: Option<String>,
}

impl<'a> GroupStates<'a> {
    /// The states of a group that has no continuum results, so that only the mesh can tell its Chern number.
    pub fn of_overlaps(overlaps: Cow<'a, GroupOverlaps>) -> Result<Self> {
        let (chern, doubt) = chern_by_the_mesh(&overlaps)?;
        Ok(Self {
            overlaps,
            chern,
            coefficients: None,
            spectrum: None,
            disentangled: None,
            restart: None,
            doubt,
        })
    }

    /// The states of a subspace that was `chosen` among entangled bands, and has these `overlaps`.
    pub fn of_choice((chosen, overlaps): (Chosen, GroupOverlaps)) -> Result<Self> {
        let states = Self::of_overlaps(Cow::Owned(overlaps))?;
        let cause =
            || states.doubt.clone().unwrap_or("the subspace turns fast between the mesh's points".into());
        Ok(Self { doubt: (!chosen.is_settled).then(cause), disentangled: Some(chosen), ..states })
    }
}

/// What belongs to a subspace, whatever the mesh.
#[derive(Default)]
pub struct Facts<'a> {
    /// The smallest direct gap to another band.
    pub gap: Option<f64>,
    /// The continuum results, which only the isolated bands of a model have.
    pub setup: Option<&'a Setup>,
    /// The bands of the model that the states are made of.
    pub bands: Option<&'a Band>,
    pub seed: Option<SeedInfo>,
}
