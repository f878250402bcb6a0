//! What the smooth functions leave of a group, as a band of its own.

use ndarray::Array3;
use num_complex::Complex64;

use super::setup::{GroupSetup, check_memory};
use crate::band::Band;
use crate::electrostatics::refine::chern_number;
use crate::error::{Error, Result};
use crate::gauge::group::GroupChoices;
use crate::mesh::Mesh;
use crate::method::Method;
use crate::model::Model;
use crate::observables::interpolation::flat_band;
use crate::study::group::result::GroupMesh;
use crate::study::setup::check_vortex;

pub struct ChernBand {
    /// On the mesh, by row, orbital and column.
    pub states: Array3<Complex64>,
    /// Its lowest band has those states, and interpolates between them.
    pub model: Model,
}

impl ChernBand {
    /// The states are known to about this, so no result of the model is worth refining further.
    pub const TOLERANCE: f64 = 1e-8;

    pub fn new(
        model: &Model,
        bands: [usize; 2],
        mesh: &Mesh,
        tolerance: f64,
        method: &Method,
    ) -> Result<Self> {
        let band = Band::new(model, bands)?;
        let count = band.indices.len();
        check_memory(mesh, count, false, 1)?;
        let setup = GroupSetup::new(model, band, tolerance)?;
        check_vortex(setup.chern, bands)?;
        let choices =
            GroupChoices { vortices: &[], share_vortices: false, most_evaluations: method.max_iterations };
        let solved = setup.on_mesh(model, mesh, choices, &|_| Ok(()))?;
        GroupMesh::new(&solved.group, &solved.found).0.check()?;
        let states = solved.states(count - 1);
        let model = flat_band(model, mesh, &states)?;
        if chern_number(&Band::new(&model, [1, 1])?).ok() != Some(setup.chern) {
            return Err(Error::MeshTooCoarse(format!(
                "the {} x {} mesh is too coarse to tell the Chern function's states between its points; use a finer mesh",
                mesh.size[0], mesh.size[1]
            )));
        }
        Ok(Self { states, model })
    }
}
