//! A group of bands on a mesh: its gauge, and what a back end measures of its functions.

use std::f64::consts::PI;

use ndarray::{Array3, Array4, s};
use num_complex::Complex64;

use super::interface::{Align, Localized, Request};
use super::peaks::finer_mesh;
use super::setup::{Setup, check_size};
use super::summary::{GroupFunction, MeshSummary};
use crate::band::Band;
use crate::band::states::eigenstates;
use crate::error::{Error, Result};
use crate::gauge::group::overlaps::GroupOverlaps;
use crate::gauge::group::{GroupGauge, chern_on_mesh, group_gauge, memory};
use crate::gauge::job::Keep;
use crate::gauge::job::{Job, Source};
use crate::gauge::solver::Solver;
use crate::gauge::vortices::ambiguity;
use crate::limits;
use crate::mesh::Mesh;
use crate::mesh::spread::Invariants;
use crate::numerics::matrices::product;
use crate::numerics::pages::{flat, zeros};
use crate::numerics::threads;
use crate::numerics::watched::Watcher;
use crate::observables::function::WannierFunction;
use crate::vector::Reduced;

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

/// Refuses a request for so many `functions` that makes no sense or is too large for memory.
pub fn check_request(solver: &dyn Solver, mesh: &Mesh, functions: usize, request: &Request) -> Result<()> {
    aligned(mesh.clone(), request.align, request.vortices)?;
    let copies = if request.keep == Keep::Functions { 3 } else { 1 };
    check_memory(mesh, functions, request.share_vortices, copies)?;
    check_size(solver, mesh, request.pair_sum(), 16 * functions * mesh.orbitals())
}

/// The gauge of a group whose Chern number only its mesh can tell, and the doubts about that.
pub fn gauge_by_the_mesh(group: &GroupOverlaps, request: &Request, watcher: Watcher) -> Result<GroupGauge> {
    let [rows, columns] = group.mesh.size;
    let (invariants, windings) = group.determinant_band()?;
    if let Some(fault) = ambiguity(invariants, &windings) {
        return Err(Error::MeshTooCoarse(format!(
            "the {rows} x {columns} mesh is too coarse to tell the Chern number, or the group touches another band: {fault}; use a finer mesh"
        )));
    }
    let mut found = group_gauge(group, windings.chern(), request.choices(), watcher)?;
    found.warnings.splice(0..0, coarseness(invariants, windings.largest_flux));
    Ok(found)
}

/// A warning, if a mesh may have missed some of the flux.
pub fn coarseness(overlaps: Invariants, largest_flux: f64) -> Option<String> {
    (largest_flux > 0.5 * PI || overlaps.weakest < 0.5).then(|| {
        format!(
            "the mesh is coarse (overlaps fall to {:.2}, and a face holds a flux of {:.2}π), so check the Chern number on a finer one",
            overlaps.weakest.sqrt(),
            largest_flux / PI
        )
    })
}

/// A group's best vortices come from the mesh, so it can be aligned only on given ones.
pub fn aligned(mesh: Mesh, align: Align, vortices: &[Reduced]) -> Result<Mesh> {
    match (align, vortices.first()) {
        (Align::Gamma, _) => Ok(mesh),
        (Align::Vortex, Some(&first)) => Ok(mesh.aligned_on(first).0),
        (Align::Vortex, None) => Err(Error::Input(
            "a group's best vortices are found on the mesh, so --align vortex needs their positions; give them with --vortex".into(),
        )),
    }
}

fn overlaps(band: &Band, mesh: &Mesh) -> Result<(Array4<Complex64>, GroupOverlaps)> {
    let [k1, k2]: [Vec<f64>; 2] = [0, 1].map(|axis| mesh.coordinates(axis).collect());
    let states = eigenstates(band, &k1, &k2)?.states;
    let group = GroupOverlaps::of_states(mesh, &states);
    Ok((states, group))
}

/// Why a mesh cannot hold the `chern` number, if it cannot.
fn fault(group: &GroupOverlaps, chern: i32) -> Result<Option<String>> {
    Ok(match chern_on_mesh(group)? {
        Err(ambiguity) => Some(ambiguity.into()),
        Ok(found) => (found != chern).then(|| format!("its fluxes add up to {found}")),
    })
}

impl OnMesh {
    /// Refuses a mesh that cannot hold the group's Chern number, and names one that would do.
    pub fn new(setup: &Setup, request: &Request, watcher: Watcher) -> Result<Self> {
        let Setup { band, chern, .. } = setup;
        let mesh = aligned(setup.mesh(request.size)?, request.align, request.vortices)?;
        let (eigenstates, group) = overlaps(band, &mesh)?;
        if let Some(complaint) = fault(&group, *chern)? {
            let holds = |size| {
                let finer = setup.mesh(size).and_then(|mesh| overlaps(band, &mesh));
                finer.and_then(|(_, group)| fault(&group, *chern)).is_ok_and(|fault| fault.is_none())
            };
            let most_points = band.outline().cost.most_points / (4 * band.indices.len());
            let remedy = finer_mesh(&mesh, &setup.continuum.peaks, most_points, holds);
            let [rows, columns] = mesh.size;
            return Err(Error::MeshTooCoarse(format!(
                "the {rows} x {columns} mesh is too coarse to hold the Chern number {chern}: {complaint}; {remedy}"
            )));
        }
        Ok(Self { found: group_gauge(&group, *chern, request.choices(), watcher)?, group, eigenstates })
    }

    /// For `eigenstates` that are known on the mesh alone, and have the overlaps of this `group`.
    pub fn of_states(
        group: GroupOverlaps,
        eigenstates: Array4<Complex64>,
        request: &Request,
        watcher: Watcher,
    ) -> Result<Self> {
        Ok(Self { found: gauge_by_the_mesh(&group, request, watcher)?, group, eigenstates })
    }

    /// All results, with the functions that are to be kept.
    pub fn localized(&self, solver: &dyn Solver, request: &Request) -> Result<Localized> {
        let count = self.group.bands();
        let function = |n| WannierFunction::of_states(&self.group.mesh, self.states(n));
        let mut localized =
            Localized::new(self.found.chern, self.measure(solver, request)?, self.found.warnings.clone());
        match request.keep {
            Keep::Nothing => {}
            Keep::Profile => {
                localized.profile = function(count - 1).radial_profile(localized.functions[count - 1].centre)
            }
            Keep::Functions => localized.kept = (0..count).map(function).collect(),
        }
        Ok(localized)
    }

    /// The states of function n, by row, orbital and column.
    pub fn states(&self, n: usize) -> Array3<Complex64> {
        let (rows, columns, _, orbitals) = self.eigenstates.dim();
        let mut states: Array3<Complex64> = zeros([rows, orbitals, columns]);
        threads::map(states.outer_iter_mut().enumerate(), |(i, mut row)| {
            let mut state = vec![Complex64::ZERO; orbitals];
            for (j, mut column) in row.columns_mut().into_iter().enumerate() {
                let frame = flat(self.eigenstates.slice(s![i, j, .., ..]));
                product(&mut state, frame, self.found.gauge.column(i * columns + j, n), orbitals);
                column.assign(&ndarray::aview1(&state));
            }
        });
        states
    }

    /// A Chern function goes through the back end as one band does.
    fn measure(
        &self,
        solver: &dyn Solver,
        &Request { cutoff, method, .. }: &Request,
    ) -> Result<(MeshSummary, Vec<GroupFunction>)> {
        let found = &self.found;
        let bands = self.group.bands();
        let (mut mesh, mut functions) = MeshSummary::of_group(&self.group, found);
        let last = self.states(bands - 1);
        let job = Job {
            source: Source::States(&last),
            chern: found.chern,
            mesh: self.group.mesh.clone(),
            faces: found.faces.clone(),
            cutoff,
            method,
            keep: Keep::Nothing,
            stopwatch: None,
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
