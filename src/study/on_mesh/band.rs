//! One band on a mesh. Its gauge is a phase, which the paper's method gives without a descent.

use std::f64::consts::PI;

use ndarray::Axis;
use num_complex::Complex64;

use super::localized::Localized;
use super::request::Request;
use super::summary::MeshSummary;
use crate::backend::cpu::Cpu;
use crate::continuum::peaks::{finer_mesh, unresolved};
use crate::continuum::setup::Setup;
use crate::electrostatics::continuum::pairs;
use crate::error::{Error, Result};
use crate::gauge::any_backend::AnyBackend;
use crate::gauge::group::chern_by_the_mesh;
use crate::gauge::group::overlaps::GroupOverlaps;
use crate::gauge::group::symmetry::detect::Symmetries;
use crate::gauge::group::symmetry::operation::Demands;
use crate::gauge::job::{Job, Keep, StateSource};
use crate::gauge::overlaps::{landscape, optimal_gauge};
use crate::gauge::solve::{Solution, starting_gauge};
use crate::mesh::Mesh;
use crate::mesh::faces::Face;
use crate::method::{Align, Method};
use crate::observables::function::WannierFunction;
use crate::subspace::symmetry::survey;

/// The function of a model's band, which a back end builds from the Hamiltonian.
pub fn of_model(setup: &Setup, backend: &dyn AnyBackend, request: &Request) -> Result<Localized> {
    let rotation = rotation_kept(setup, request.symmetry)?;
    let job = setup.requested_job(request)?;
    let solution = backend.solve(&job).map_err(|error| setup.suggest_mesh(error, &job, request.align))?;
    let mut localized = of_solution(&job, solution);
    localized.functions[0].rotation = rotation;
    Ok(localized)
}

/// The order of the rotation that a band's function keeps. It refuses `demands` that the band cannot meet. Without a vortex the optimal function is
/// unique, and so has all the band's symmetries. With vortices, the continuum results have placed them.
fn rotation_kept(setup: &Setup, demands: Demands) -> Result<Option<u32>> {
    if setup.chern != 0 {
        Symmetries::default().demanded(Demands { rotation: None, ..demands }, setup.chern, [1; 2])?;
        return Ok(setup.continuum.rotation);
    }
    let (group, symmetries) = survey(&setup.band)?;
    symmetries.demanded(demands, 0, group.mesh.size)?;
    Ok(Some(symmetries.of_a_density()))
}

/// The results that a back end's `solution` of a `job` stands for.
pub fn of_solution(job: &Job, solution: Solution) -> Localized {
    let summary = MeshSummary::of_band(&job.mesh, &job.faces, &solution, Some(job.cutoff));
    let kept = solution.amplitudes.map(|amplitudes| WannierFunction::new(&job.mesh, amplitudes));
    Localized {
        kept: Vec::from_iter(kept),
        profile: solution.profile,
        ..Localized::new(job.chern, summary, Vec::new())
    }
}

/// The gauge of a band that is known only by its overlaps, which are those of a `group` of one.
pub fn of_overlaps(group: &GroupOverlaps, request: &Request) -> Result<Localized> {
    let overlaps = group.one_band(|point, link| group.at(point, link)[0]);
    let found = optimal_gauge(&Cpu, &group.mesh, &overlaps, request.vortices)?;
    let branch = (found.largest_phase > PI).then(|| {
            "some link phases exceed π, so a program that takes their principal values, as Wannier90 does, finds another spread".into()
        });
    let landscape = landscape(&Cpu, &group.mesh, &overlaps, &found)?;
    let tie = (request.vortices.is_empty() && landscape.ties > 1).then(|| {
            format!("{} faces of the mesh tie for the optimal vortex; this is the first. Choose another with --vortex", landscape.ties)
        });
    let warnings = branch.into_iter().chain(tie).collect();
    let solution = Solution {
        centre: found.centre,
        invariant_spread: found.overlaps.invariant_spread,
        spread: found.spread(),
        residual: found.residual,
        ..Solution::default()
    };
    let summary = MeshSummary::of_band(&group.mesh, &found.faces, &solution, None);
    Ok(Localized {
        gauge: Some(found.phases.mapv(Complex64::cis).insert_axis(Axis(2)).insert_axis(Axis(3))),
        landscape: Some(landscape),
        ..Localized::new(found.chern, summary, warnings).doubted(chern_by_the_mesh(group)?.1.as_deref())
    })
}

impl Setup {
    pub fn requested_job<'b>(&'b self, request: &Request<'b>) -> Result<Job<'b>> {
        let mesh = Mesh { origin: request.origin, ..self.mesh(request.size)? };
        Ok(Job { keep: request.keep, ..self.job_on(mesh, request.align, request.cutoff, request.method) })
    }

    /// The warnings about the numbers that a `request` gives.
    pub fn warnings_of(&self, request: &Request) -> Result<Vec<String>> {
        if !self.band.is_single() {
            return Ok(self.mesh_warnings(&self.mesh(request.size)?, &[], request.cutoff));
        }
        let job = self.requested_job(request)?;
        Ok(self.mesh_warnings(&job.mesh, &job.faces, request.cutoff))
    }

    /// The job for one mesh, which gives numbers only.
    pub fn job<'b>(
        &'b self,
        size: [usize; 2],
        align: Align,
        cutoff: f64,
        method: &'b Method,
    ) -> Result<Job<'b>> {
        Ok(self.job_on(self.mesh(size)?, align, cutoff, method))
    }

    fn job_on<'b>(&'b self, mut mesh: Mesh, align: Align, cutoff: f64, method: &'b Method) -> Job<'b> {
        let mut faces = Vec::new();
        if let (Align::Vortex, Some(&first)) = (align, self.continuum.vortices.first()) {
            let (aligned, face) = mesh.aligned_on(first);
            mesh = aligned;
            faces = vec![face];
        }
        faces.extend(self.continuum.vortices[faces.len()..].iter().map(|&k| mesh.face_of(k)));
        Job {
            source: StateSource::Band(&self.band),
            chern: self.chern,
            mesh,
            faces,
            cutoff,
            method,
            keep: Keep::Nothing,
            stopwatch: None,
        }
    }

    /// Adds to the complaint about a coarse mesh one that would do. Other errors pass unchanged.
    pub fn suggest_mesh(&self, error: Error, job: &Job, align: Align) -> Error {
        let complaint = match error {
            Error::MeshTooCoarse(complaint) if self.band.is_single() => complaint,
            other => return other,
        };
        let holds = |size| {
            self.job(size, align, job.cutoff, job.method).and_then(|job| starting_gauge(&Cpu, &job)).is_ok()
        };
        let remedy =
            finer_mesh(&job.mesh, &self.continuum.peaks, self.band.outline().cost.most_points / 4, holds);
        Error::MeshTooCoarse(format!("{complaint}; {remedy}"))
    }

    /// Warnings about the numbers on a mesh, whose vortices are on these `faces`.
    pub fn mesh_warnings(&self, mesh: &Mesh, faces: &[Face], cutoff: f64) -> Vec<String> {
        let width = (self.continuum.quantum_metric / self.band.indices.len() as f64).sqrt();
        let short = (cutoff < 5.0 * width).then(|| {
            format!(
                "the cutoff {cutoff} is not large against the function's width of about {width:.3}, so the modified \
                 variance is well below the variance; raise --cutoff, which is in the model's unit of length"
            )
        });
        let shared = pairs(faces.len()).any(|(v, w)| faces[v] == faces[w]);
        let shared =
            shared.then(|| "two vortices share a face of the mesh; a finer one would part them".to_owned());
        short.into_iter().chain(shared).chain(unresolved(mesh, &self.continuum.peaks)).collect()
    }
}
