//! All that the studies ask of a subspace.

use ndarray::Array4;
use num_complex::Complex64;
use serde::Serialize;

use super::continuum::ContinuumResult;
use super::entangled::choice::Disentangled;
use super::overlaps::seed::{Restart, SeedInfo};
use super::summary::{GroupFunction, MeshSummary};
use crate::band::Band;
use crate::error::{Error, Result};
use crate::gauge::group::GroupChoices;
use crate::gauge::job::Keep;
use crate::gauge::overlaps::Landscape;
use crate::gauge::solver::Solver;
use crate::mesh::Mesh;
use crate::mesh::pair_sum::PairSum;
use crate::mesh::radial_profile::Ring;
use crate::method::Method;
use crate::model::subject::Subject;
use crate::numerics::watched::Watcher;
use crate::observables::function::WannierFunction;
use crate::vector::Reduced;

/// J states at each k, which are apart from all others.
pub trait Subspace {
    fn subject(&self) -> Subject;

    /// The first and the last, counted from 1.
    fn bands(&self) -> [usize; 2];

    /// The mesh that a request for this `size` would be solved on, as far as is known before any work.
    fn mesh(&self, size: [usize; 2]) -> Result<Mesh>;

    /// Refuses a request that makes no sense or is too large for memory, before any work.
    fn check(&self, solver: &dyn Solver, request: &Request) -> Result<()>;

    /// The optimal gauge on one mesh.
    fn localize(&self, solver: &dyn Solver, request: &Request, watcher: Watcher) -> Result<Localized>;

    fn facts(&self) -> Result<Facts>;
}

/// Where the mesh lies in the zone.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Align {
    /// Through Γ, as in the paper and Wannier90
    #[default]
    Gamma,
    /// Shifted so that the first vortex is at the centre of a face, where results converge smoothly
    Vortex,
}

#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub size: [usize; 2],
    pub align: Align,
    /// One for each of the |C| vortices, or none for the best.
    pub vortices: &'a [Reduced],
    pub share_vortices: bool,
    pub cutoff: f64,
    pub method: &'a Method,
    pub keep: Keep,
}

impl Request<'_> {
    pub fn check_for_one_band(&self) -> Result<()> {
        if !self.share_vortices {
            return Ok(());
        }
        Err(Error::Input("--share-vortices applies to a group, such as --band 1-2; leave it out".into()))
    }

    /// That of one function.
    pub fn pair_sum(&self) -> PairSum {
        PairSum { cutoff: self.cutoff, uses: 1, method: self.method.sum }
    }

    pub fn choices(&self) -> GroupChoices<'_> {
        let most_evaluations = self.method.max_iterations;
        GroupChoices { vortices: self.vortices, share_vortices: self.share_vortices, most_evaluations }
    }
}

/// What belongs to the functions on one mesh.
pub struct Localized {
    pub chern: i32,
    pub mesh: MeshSummary,
    pub functions: Vec<GroupFunction>,
    /// Those that were to be kept, if the states are known.
    pub kept: Vec<WannierFunction>,
    /// The radial profile of the last function, if it was asked for.
    pub profile: Vec<Ring>,
    /// U(k), if the states are the caller's.
    pub gauge: Option<Array4<Complex64>>,
    /// That of a single band, likewise.
    pub landscape: Option<Landscape>,
    pub restart: Option<Restart>,
    pub disentangled: Option<Disentangled>,
    pub warnings: Vec<String>,
}

impl Localized {
    pub fn new(
        chern: i32,
        (mesh, functions): (MeshSummary, Vec<GroupFunction>),
        warnings: Vec<String>,
    ) -> Self {
        Self {
            chern,
            mesh,
            functions,
            kept: Vec::new(),
            profile: Vec::new(),
            gauge: None,
            landscape: None,
            restart: None,
            disentangled: None,
            warnings,
        }
    }
}

/// What belongs to the subspace, whatever the mesh.
#[derive(Default)]
pub struct Facts {
    pub gap: Option<f64>,
    pub bandwidth: Option<f64>,
    pub continuum: Option<ContinuumResult>,
    /// Its Hamiltonian.
    pub band: Option<Band>,
    pub seed: Option<SeedInfo>,
    pub warnings: Vec<String>,
}
