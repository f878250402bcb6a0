//! A group's last function, which has its vortices. `scan` and `bench` treat it as one band.

use ndarray::Array3;
use num_complex::Complex64;

use super::group::GaugedGroup;
use super::localize::supplied_states;
use super::request::{Request, check_group_memory};
use super::summary::MeshSummary;
use crate::continuum::peaks::unresolved;
use crate::continuum::setup::Setup;
use crate::electrostatics::refine::chern_number;
use crate::error::{Error, Result};
use crate::gauge::any_backend::AnyBackend;
use crate::gauge::job::Keep;
use crate::method::{Align, Method};
use crate::model::Model;
use crate::subspace::interface::{States, Subspace};

pub struct ChernFunction {
    /// The function's states, by row, site and column.
    pub states: Array3<Complex64>,
    /// The warnings of the group's descent.
    pub warnings: Vec<String>,
}

impl ChernFunction {
    /// The last function of a `subspace` on the mesh of a `size`. There is none for a single band, or if only overlaps are known.
    pub fn new(
        subspace: &dyn Subspace,
        backend: &dyn AnyBackend,
        size: [usize; 2],
        method: &Method,
    ) -> Result<Option<Self>> {
        let request = Request {
            size,
            align: Align::Gamma,
            origin: Default::default(),
            vortices: &[],
            share_vortices: false,
            symmetry: Default::default(),
            cutoff: f64::INFINITY,
            method,
            keep: Keep::Nothing,
        };
        let shape = subspace.shape();
        if shape.is_group {
            check_group_memory(&subspace.mesh(size)?, shape.functions, false, 1)?;
        }
        let States::Group(given) = supplied_states(subspace, backend, &request, &|_| Ok(()))? else {
            return Ok(None);
        };
        let group = GaugedGroup::new(given, &request, &|_| Ok(()))?;
        MeshSummary::of_group(&group.given.overlaps, &group.found).0.check()?;
        let states = group.given.coefficients.as_ref().map(|given| group.states(given, shape.functions - 1));
        Ok(states.map(|states| Self { states, warnings: group.found.warnings }))
    }

    /// The continuum results of the band that interpolates the states between the mesh's points, for a `group` of a `model`.
    /// They change with the mesh as 1/N², so their error comes from the same function `on_mesh` of another size.
    pub fn continuum(
        &self,
        model: &Model,
        group: &Setup,
        tolerance: f64,
        on_mesh: impl Fn([usize; 2]) -> Result<Option<Self>>,
    ) -> Result<Setup> {
        /// The factor from the change between meshes to the error. The change to either of the other meshes is more than
        /// half of the error.
        const MARGIN: f64 = 2.5;
        let size = [self.states.dim().0, self.states.dim().2];
        let mut own = self.interpolating(model, group, tolerance)?;
        let other =
            |size| on_mesh(size)?.map(|other| other.interpolating(model, group, tolerance)).transpose();
        let other = match other(size.map(|side| 2 * side / 3)) {
            Err(Error::MeshTooCoarse(_) | Error::NotConverged(_) | Error::Input(_)) => {
                other(size.map(|side| (3 * side).div_ceil(2)))
            }
            coarser => coarser,
        }?;
        own.continuum.error +=
            other.map_or(0.0, |other| MARGIN * own.continuum.spreads_apart(&other.continuum));
        own.warnings.splice(0..0, [&group.warnings[..], &self.warnings].concat());
        own.warnings.extend(unresolved(&group.mesh(size)?, &group.continuum.peaks));
        Ok(own)
    }

    fn interpolating(&self, model: &Model, group: &Setup, tolerance: f64) -> Result<Setup> {
        let (rows, _, columns) = self.states.dim();
        let band = group.band.interpolating(&self.states)?;
        if chern_number(&band).ok() != Some(group.chern) {
            return Err(Error::MeshTooCoarse(format!(
                "the {rows} x {columns} mesh is too coarse to tell the Chern function's states between its points; use a finer mesh"
            )));
        }
        // The states are no better than their mesh, so nothing of theirs is worth refining further.
        Setup::new(model, &band, &[], tolerance.max(0.1 / (rows * columns) as f64))
    }
}
