//! What a back end is asked to build.

use ndarray::Array3;
use num_complex::Complex64;

use super::stopwatch::Stopwatch;
use crate::backend::Backend;
use crate::band::Band;
use crate::band::states::states_at;
use crate::error::Result;
use crate::mesh::carried::OnPoints;
use crate::mesh::faces::Face;
use crate::mesh::pair_sum::PairSum;
use crate::mesh::spread::Invariants;
use crate::mesh::{Mesh, carried};
use crate::method::Method;

/// Where a job's states come from.
#[derive(Clone, Copy)]
pub enum StateSource<'a> {
    Band(&'a Band),
    /// Given states, such as the last function of a group, indexed by row, orbital and column.
    States(&'a Array3<Complex64>),
}

/// What a job gives beside the centres and the spreads.
#[derive(Clone, Copy, PartialEq)]
pub enum Keep {
    Nothing,
    /// The radial profile of the last function.
    Profile,
    /// The amplitudes of all functions.
    Functions,
}

/// A band on a mesh, with its vortices on chosen faces.
#[derive(Clone)]
pub struct Job<'a> {
    pub source: StateSource<'a>,
    pub chern: i32,
    pub mesh: Mesh,
    /// The face of each of the |C| vortices.
    pub faces: Vec<Face>,
    pub cutoff: f64,
    pub method: &'a Method,
    pub keep: Keep,
    /// The clock of a timed job. With it, each stage is timed alone: it is waited for, and leaves its whole result in
    /// memory.
    pub stopwatch: Option<&'a Stopwatch>,
}

/// A band's states in any gauge, with their link phases.
pub struct LinkedStates<B: Backend> {
    pub states: B::States,
    pub links: B::Links,
    pub overlaps: Invariants,
    /// How the overlaps differ from those of points, if the job has the whole position operator.
    pub on_points: Option<OnPoints>,
}

impl Job<'_> {
    pub fn states<B: Backend>(&self, backend: &B) -> Result<B::States> {
        match self.source {
            StateSource::Band(band) => {
                backend.diagonalise(&self.mesh, &band.solved_by(backend.eigensolver()))
            }
            StateSource::States(states) => backend.load_states(&self.mesh, states),
        }
    }

    /// The states, with their link phases.
    pub fn linked_states<B: Backend>(&self, backend: &B) -> Result<LinkedStates<B>> {
        let mesh = &self.mesh;
        let Some(position) = &mesh.off_diagonal else {
            let mut states = self.states(backend)?;
            if self.stopwatch.is_some() {
                states = backend.store_states(mesh, states);
            }
            self.lap(backend, "diagonalise")?;
            let (links, overlaps) = backend.link_phases(mesh, &states)?;
            return Ok(LinkedStates { states, links, overlaps, on_points: None });
        };
        let [k1, k2]: [Vec<f64>; 2] = [0, 1].map(|axis| mesh.coordinates(axis).collect());
        let states = match self.source {
            StateSource::Band(band) => &states_at(&band.solved_by(backend.eigensolver()), &k1, &k2)?,
            StateSource::States(states) => states,
        };
        self.lap(backend, "diagonalise")?;
        let (links, overlaps, on_points) = carried::link_phases(mesh, position, states);
        let (states, links) = (backend.load_states(mesh, states)?, backend.load_links(links)?);
        Ok(LinkedStates { states, links, overlaps, on_points: Some(on_points) })
    }

    pub fn pair_sum(&self, uses: usize) -> PairSum {
        PairSum { cutoff: self.cutoff, uses, method: self.method.sum }
    }

    /// Notes the end of a stage, if the job is timed.
    pub fn lap(&self, backend: &impl Backend, stage: &'static str) -> Result<()> {
        if let Some(stopwatch) = self.stopwatch {
            backend.finish()?;
            stopwatch.lap(stage);
        }
        Ok(())
    }
}
