//! Bands of a model that are apart from all others.

use std::borrow::Cow;
use std::cell::OnceCell;

use super::interface::{Facts, GroupStates, Means, Shape, States, Subspace};
use super::symmetry::on_mesh;
use crate::band::Band;
use crate::continuum::peaks::finer_mesh;
use crate::continuum::setup::Setup;
use crate::error::{Error, Result};
use crate::gauge::group::chern_on_mesh;
use crate::gauge::group::overlaps::GroupOverlaps;
use crate::mesh::Mesh;
use crate::model::Model;
use crate::model::subject::Subject;
use crate::vector::Reduced;

pub struct Isolated<'a> {
    model: &'a Model,
    band: Band,
    /// The vortices of the continuum results, or none for the optimum.
    vortices: &'a [Reduced],
    /// In place of `vortices`, the order of a rotation that the vortex is to keep.
    pub rotation: Option<u32>,
    tolerance: f64,
    /// The continuum results take work, and so wait until the cheap checks have passed.
    setup: OnceCell<Setup>,
}

impl<'a> Isolated<'a> {
    pub fn new(model: &'a Model, bands: [usize; 2], vortices: &'a [Reduced], tolerance: f64) -> Result<Self> {
        let band = Band::new(model, bands, tolerance)?;
        Ok(Self { model, band, vortices, rotation: None, tolerance, setup: OnceCell::new() })
    }

    pub fn setup(&self) -> Result<&Setup> {
        if let Some(setup) = self.setup.get() {
            return Ok(setup);
        }
        let setup =
            Setup::with_symmetry(self.model, &self.band, self.vortices, self.rotation, self.tolerance)?;
        Ok(self.setup.get_or_init(|| setup))
    }
}

impl Subspace for Isolated<'_> {
    fn subject(&self) -> Subject {
        Subject::of_model(self.model)
    }

    fn shape(&self) -> Shape {
        let functions = self.band.indices.len();
        Shape { bands: self.band.numbers(), functions, is_group: functions > 1, has_states: true }
    }

    fn mesh(&self, size: [usize; 2]) -> Result<Mesh> {
        Mesh::of_sites(self.band.outline(), size)
    }

    /// The bands' states on a `mesh`. It refuses a mesh that cannot hold a group's Chern number, and names one that would
    /// do.
    fn states(&self, mesh: &Mesh, means: Means) -> Result<States<'_>> {
        let setup = self.setup()?;
        if self.band.is_single() {
            return Ok(States::Band(setup));
        }
        let (band, chern) = (&setup.band.solved_by(means.eigensolver), setup.chern);
        // The continuum results may have enlarged a basis of plane waves, and so the sites.
        let mesh = Mesh { origin: mesh.origin, ..setup.mesh(mesh.size)? };
        let (coefficients, group, spectrum) = on_mesh(band, &mesh)?;
        if let Some(complaint) = fault(&group, chern)? {
            let holds = |size| {
                let finer = setup.mesh(size).and_then(|mesh| on_mesh(band, &mesh));
                finer.and_then(|(_, group, _)| fault(&group, chern)).is_ok_and(|fault| fault.is_none())
            };
            let most_points = band.outline().cost.most_points / (4 * band.indices.len());
            let remedy = finer_mesh(&mesh, &setup.continuum.peaks, most_points, holds);
            let [rows, columns] = mesh.size;
            return Err(Error::MeshTooCoarse(format!(
                "the {rows} x {columns} mesh is too coarse to hold the Chern number {chern}: {complaint}; {remedy}"
            )));
        }
        Ok(States::Group(GroupStates {
            overlaps: Cow::Owned(group),
            chern,
            coefficients: Some(coefficients),
            spectrum: Some(spectrum),
            disentangled: None,
            restart: None,
            doubt: None,
        }))
    }

    fn facts(&self) -> Result<Facts<'_>> {
        let setup = self.setup()?;
        Ok(Facts { gap: setup.gap, setup: Some(setup), bands: Some(&setup.band), seed: None })
    }
}

/// Why a mesh cannot hold the `chern` number, if it cannot.
fn fault(group: &GroupOverlaps, chern: i32) -> Result<Option<String>> {
    Ok(match chern_on_mesh(group)? {
        Err(ambiguity) => Some(ambiguity.into()),
        Ok(found) => (found != chern).then(|| format!("its fluxes add up to {found}")),
    })
}
