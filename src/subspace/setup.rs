//! A model's band or group with its continuum results, and the jobs of one band on meshes.

use super::continuum::ContinuumResult;
use super::interface::Align;
use super::peaks::{finer_mesh, unresolved};
use super::position_operator::dropped_positions;
use super::symmetry::check_rotation;
use crate::backend::cpu::Cpu;
use crate::band::Band;
use crate::electrostatics::continuum::pairs;
use crate::electrostatics::refine::refine;
use crate::error::{Error, Result, name_bands};
use crate::gauge::job::Keep;
use crate::gauge::job::{Job, Source};
use crate::gauge::solve::starting_gauge;
use crate::gauge::solver::Solver;
use crate::limits;
use crate::mesh::Mesh;
use crate::mesh::faces::Face;
use crate::mesh::pair_sum::PairSum;
use crate::method::Method;
use crate::model::Model;
use crate::vector::Reduced;

/// Isolated bands with their vortices chosen.
pub struct Setup {
    pub band: Band,
    pub chern: i32,
    pub gap: Option<f64>,
    pub bandwidth: f64,
    pub continuum: ContinuumResult,
    pub warnings: Vec<String>,
}

impl Setup {
    /// With the optimal vortices, if `vortices` is empty.
    pub fn new(model: &Model, band: &Band, vortices: &[Reduced], tolerance: f64) -> Result<Self> {
        Self::finished_by(model, band, vortices, tolerance, |_, _| Ok(None))
    }

    /// The same with the function's symmetry. If a `rotation` is given, it has the best vortex that keeps it.
    pub fn with_symmetry(
        model: &Model,
        band: &Band,
        vortices: &[Reduced],
        rotation: Option<u32>,
        tolerance: f64,
    ) -> Result<Self> {
        rotation.map_or(Ok(()), |order| check_rotation(order, band, vortices))?;
        Self::finished_by(model, band, vortices, tolerance, |continuum, band| {
            continuum.classify(band, rotation)
        })
    }

    /// `finish` may change the continuum results, and returns any doubt.
    fn finished_by(
        model: &Model,
        band: &Band,
        vortices: &[Reduced],
        tolerance: f64,
        finish: impl FnOnce(&mut ContinuumResult, &Band) -> Result<Option<String>>,
    ) -> Result<Self> {
        let refined = refine(band, tolerance)?;
        let band = refined.band.clone();
        let bandwidth = refined.bandwidth;
        let chern = refined.continuum.chern;
        let gap = refined.gap;
        let spots = refined.spots.clone();
        let mut continuum = ContinuumResult::new(refined, vortices, tolerance)?;
        let doubt = finish(&mut continuum, &band)?;
        let tie = continuum.optima.filter(|&ties| ties > 1 && band.is_single()).map(|ties| {
            format!(
                "at least {ties} arrangements of the vortices tie for the optimum; this is the one with the \
                 smallest k1, then k2. Choose another with --vortex"
            )
        });
        let own_vortices = band.is_single().then_some(&continuum.vortices[..]);
        let dropped = dropped_positions(model, &band, &spots, chern, own_vortices)?;
        Ok(Self {
            band,
            chern,
            gap,
            bandwidth,
            continuum,
            warnings: tie.into_iter().chain(doubt).chain(dropped).collect(),
        })
    }

    pub fn mesh(&self, size: [usize; 2]) -> Result<Mesh> {
        Mesh::of_sites(self.band.outline(), size)
    }

    /// The job for one mesh, which gives numbers only.
    pub fn job<'b>(
        &'b self,
        size: [usize; 2],
        align: Align,
        cutoff: f64,
        method: &'b Method,
    ) -> Result<Job<'b>> {
        let mut mesh = self.mesh(size)?;
        let mut faces = Vec::new();
        if let (Align::Vortex, Some(&first)) = (align, self.continuum.vortices.first()) {
            let (aligned, face) = mesh.aligned_on(first);
            mesh = aligned;
            faces = vec![face];
        }
        faces.extend(self.continuum.vortices[faces.len()..].iter().map(|&k| mesh.face_of(k)));
        Ok(Job {
            source: Source::Band(&self.band),
            chern: self.chern,
            mesh,
            faces,
            cutoff,
            method,
            keep: Keep::Nothing,
            stopwatch: None,
        })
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

    /// Doubts about the numbers on a mesh, whose vortices are on these `faces`.
    pub fn doubts(&self, mesh: &Mesh, faces: &[Face], cutoff: f64) -> Vec<String> {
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

/// Refuses a bad cutoff, or a mesh too large for memory, before any work is done. `extra` counts the bytes
/// per point that the study itself needs.
pub fn check_size(solver: &dyn Solver, mesh: &Mesh, sum: PairSum, extra: usize) -> Result<()> {
    if !(1.0 / limits::MAGNITUDE..limits::MAGNITUDE).contains(&sum.cutoff) {
        return Err(Error::Input(format!(
            "the cutoff must be a positive length below 1e60, not {:?}",
            sum.cutoff
        )));
    }
    // The host then holds the states and their overlaps too.
    let extra = extra + mesh.off_diagonal.as_ref().map_or(0, |_| 16 * (mesh.orbitals() + mesh.links.len()));
    let job = format!("a mesh of {} x {} with {} orbitals", mesh.size[0], mesh.size[1], mesh.orbitals());
    limits::check_memory(
        solver.bytes(mesh, sum) + (extra * mesh.points()) as f64,
        &job,
        "choose a smaller mesh",
    )
}

/// Refuses to scan bands that have no vortex.
pub fn check_vortex(chern: i32, bands: [usize; 2]) -> Result<()> {
    if chern != 0 {
        return Ok(());
    }
    Err(Error::Input(if bands[0] == bands[1] {
        format!(
            "band {} has the Chern number 0, so it has no vortex to scan; `wannier` gives its function",
            bands[0]
        )
    } else {
        format!(
            "{} have the Chern number 0, so they have no vortex to scan; `wannier` gives their functions",
            name_bands(bands)
        )
    }))
}
