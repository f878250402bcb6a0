//! What the studies of a model's group share: its continuum results, and its gauge and functions on a mesh.

use ndarray::parallel::prelude::*;
use ndarray::{Array3, Array4, s};
use num_complex::Complex64;
use serde::Serialize;

use super::result::{GroupFunction, GroupMesh};
use crate::band::Band;
use crate::band::states::eigenstates;
use crate::electrostatics::refine::{check_refinement, refine};
use crate::error::{Error, Result};
use crate::gauge::group::overlaps::GroupOverlaps;
use crate::gauge::group::{GroupChoices, GroupGauge, chern_on_mesh, group_gauge, memory};
use crate::gauge::job::{Job, Source};
use crate::gauge::solver::Solver;
use crate::limits;
use crate::mesh::Mesh;
use crate::method::Method;
use crate::model::Model;
use crate::numerics::matrices::product;
use crate::numerics::pages::{flat, zeros};
use crate::numerics::watched::Watcher;
use crate::study::peaks::{Peak, finer_mesh, peaks, unresolved};
use crate::study::position_operator::dropped_positions;
use crate::study::setup::short_cutoff;

/// Results that belong to a group, whatever the mesh.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct GroupContinuum {
    /// The zone's mean of tr g, summed over the bands: the gauge-invariant part of the total spread.
    pub quantum_metric: f64,
    /// As [`ContinuumResult::error`](crate::ContinuumResult::error).
    pub error: f64,
    /// Whether `error` is within the tolerance.
    pub converged: bool,
    /// The last inner mesh, along the two shortest lattice vectors.
    pub inner_mesh: [usize; 2],
    /// Where the gap is so narrow that the mesh was graded, from the narrowest.
    pub peaks: Vec<Peak>,
}

impl GroupContinuum {
    pub(crate) fn check(&self) -> Result<()> {
        check_refinement(self.converged, self.error, self.inner_mesh)
    }
}

/// An isolated group.
pub struct GroupSetup {
    pub band: Band,
    pub chern: i32,
    pub gap: Option<f64>,
    pub continuum: GroupContinuum,
    warning: Option<String>,
}

/// The group in its final gauge.
pub struct OnMesh {
    pub group: GroupOverlaps,
    pub found: GroupGauge,
    /// As they were diagonalised, by row, column, band and orbital.
    eigenstates: Array4<Complex64>,
}

/// Refuses a mesh that is too large for memory. The study keeps so many `copies` of the states.
pub fn check_memory(mesh: &Mesh, bands: usize, share_vortices: bool, copies: usize) -> Result<()> {
    let states = (16 * copies * bands * mesh.orbitals() * mesh.points()) as f64;
    let job = format!(
        "a mesh of {} x {} for {bands} bands of {} orbitals",
        mesh.size[0],
        mesh.size[1],
        mesh.orbitals()
    );
    limits::check_memory(states + memory(mesh, bands, share_vortices), &job, "choose a smaller mesh")
}

impl GroupSetup {
    pub fn new(model: &Model, band: Band, tolerance: f64) -> Result<Self> {
        let refined = refine(&band, tolerance)?;
        let continuum = GroupContinuum {
            quantum_metric: refined.continuum.metric,
            error: refined.error,
            converged: refined.error <= tolerance,
            inner_mesh: refined.size,
            peaks: peaks(&refined, &band.outline().lattice),
        };
        let warning = dropped_positions(model, &band, &refined.continuum, None)?;
        Ok(Self { band, chern: refined.continuum.chern, gap: refined.gap, continuum, warning })
    }

    /// Refuses a mesh that cannot hold the group's Chern number, and names one that would do.
    pub fn on_mesh(
        &self,
        model: &Model,
        mesh: &Mesh,
        choices: GroupChoices,
        watcher: Watcher,
    ) -> Result<OnMesh> {
        let (eigenstates, group) = self.overlaps(mesh)?;
        if let Some(fault) = self.fault(&group)? {
            let holds = |size| {
                let finer = Mesh::new(model, size).and_then(|mesh| self.overlaps(&mesh));
                finer.and_then(|(_, group)| self.fault(&group)).is_ok_and(|fault| fault.is_none())
            };
            let most_points = self.band.outline().cost.most_points / (4 * self.band.indices.len());
            return Err(Error::MeshTooCoarse(format!(
                "the {} x {} mesh is too coarse to hold the Chern number {}: {fault}; {}",
                mesh.size[0],
                mesh.size[1],
                self.chern,
                finer_mesh(mesh, &self.continuum.peaks, most_points, holds)
            )));
        }
        Ok(OnMesh { found: group_gauge(&group, self.chern, choices, watcher)?, group, eigenstates })
    }

    fn overlaps(&self, mesh: &Mesh) -> Result<(Array4<Complex64>, GroupOverlaps)> {
        let [k1, k2]: [Vec<f64>; 2] = [0, 1].map(|axis| mesh.coordinates(axis).collect());
        let states = eigenstates(&self.band, &k1, &k2)?.states;
        let group = GroupOverlaps::of_states(mesh, &states);
        Ok((states, group))
    }

    fn fault(&self, group: &GroupOverlaps) -> Result<Option<String>> {
        Ok(match chern_on_mesh(group)? {
            Err(ambiguity) => Some(ambiguity.into()),
            Ok(chern) => (chern != self.chern).then(|| format!("its fluxes add up to {chern}")),
        })
    }

    /// Doubts about the numbers on a mesh.
    pub fn doubts(&self, mesh: &Mesh, cutoff: f64) -> Vec<String> {
        let short = short_cutoff(cutoff, self.continuum.quantum_metric / self.band.indices.len() as f64);
        self.warning.clone().into_iter().chain(short).chain(unresolved(mesh, &self.continuum.peaks)).collect()
    }
}

impl OnMesh {
    /// The states of function n, by row, orbital and column.
    pub fn states(&self, n: usize) -> Array3<Complex64> {
        let (rows, columns, _, orbitals) = self.eigenstates.dim();
        let mut states: Array3<Complex64> = zeros([rows, orbitals, columns]);
        states.outer_iter_mut().into_par_iter().enumerate().for_each(|(i, mut row)| {
            let mut state = vec![Complex64::ZERO; orbitals];
            for (j, mut column) in row.columns_mut().into_iter().enumerate() {
                let frame = flat(self.eigenstates.slice(s![i, j, .., ..]));
                product(&mut state, frame, self.found.gauge.column(i * columns + j, n), orbitals);
                column.assign(&ndarray::aview1(&state));
            }
        });
        states
    }

    /// All results. A Chern function goes through the back end as one band does.
    pub fn measure(
        &self,
        solver: &dyn Solver,
        cutoff: f64,
        method: &Method,
    ) -> Result<(GroupMesh, Vec<GroupFunction>)> {
        let found = &self.found;
        let bands = self.group.bands();
        let (mut mesh, mut functions) = GroupMesh::new(&self.group, found);
        let last = self.states(bands - 1);
        let job = Job {
            source: Source::States(&last),
            chern: found.chern,
            mesh: self.group.mesh.clone(),
            faces: found.faces.clone(),
            cutoff,
            method,
            keep_amplitudes: false,
            laps: None,
        };
        let has_chern_function = found.smooth + 1 == bands;
        let as_they_are =
            Job { faces: if has_chern_function { Vec::new() } else { found.faces.clone() }, ..job.clone() };
        let mut variances =
            solver.modified_variances(&as_they_are, bands - usize::from(has_chern_function), &|n| {
                self.states(n)
            })?;
        if has_chern_function {
            variances.push(solver.solve(&job)?.modified_variance);
        }
        mesh.modified_variance = Some(variances.iter().sum());
        mesh.cutoff = Some(cutoff);
        functions
            .iter_mut()
            .zip(variances)
            .for_each(|(function, variance)| function.modified_variance = Some(variance));
        Ok((mesh, functions))
    }
}
