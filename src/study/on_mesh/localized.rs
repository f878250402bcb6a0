//! The results on one mesh.

use ndarray::Array4;
use num_complex::Complex64;

use super::summary::{GroupFunction, MeshSummary};
use crate::gauge::overlaps::Landscape;
use crate::mesh::radial_profile::Ring;
use crate::model::Model;
use crate::observables::function::WannierFunction;
use crate::subspace::entangled::choice::Disentangled;
use crate::subspace::overlaps::seed::Restart;

/// What belongs to the functions on one mesh.
pub struct Localized {
    pub chern: i32,
    pub is_chern_known: bool,
    pub mesh: MeshSummary,
    pub functions: Vec<GroupFunction>,
    /// The functions that were to be kept, if the states are known.
    pub kept: Vec<WannierFunction>,
    /// The radial profile of the last function, if it was asked for.
    pub profile: Vec<Ring>,
    /// The gauge U(k), if the states are the caller's.
    pub gauge: Option<Array4<Complex64>>,
    /// The curvature and the spread on each face, for a single band of the caller's.
    pub landscape: Option<Landscape>,
    pub restart: Option<Restart>,
    pub disentangled: Option<Disentangled>,
    /// The lattice model, if it had to be built already.
    pub lattice_model: Option<Model>,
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
            is_chern_known: true,
            mesh,
            functions,
            kept: Vec::new(),
            profile: Vec::new(),
            gauge: None,
            landscape: None,
            restart: None,
            disentangled: None,
            lattice_model: None,
            warnings,
        }
    }

    /// These results, with a `doubt` that says why the mesh cannot tell the Chern number.
    pub fn doubted(mut self, doubt: Option<&str>) -> Self {
        self.is_chern_known = doubt.is_none();
        self.warnings.extend(doubt.map(|cause| {
            format!(
                "the Chern number is unknown, since the mesh is too coarse: {cause}. The functions are those of the {} that its fluxes add up \
                 to; use a finer mesh",
                self.chern
            )
        }));
        self
    }
}
