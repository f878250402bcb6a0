//! What the studies of one band share: its continuum results, its vortices, and its jobs on meshes.

use ndarray::Array2;
use serde::Serialize;

use super::peaks::{Peak, finer_mesh, peaks, unresolved};
use super::position_operator::dropped_positions;
use crate::backend::cpu::Cpu;
use crate::band::Band;
use crate::electrostatics::continuum::{Continuum, pairs};
use crate::electrostatics::optimum::optimum;
use crate::electrostatics::refine::{check_refinement, refine};
use crate::error::{Error, Result, name_bands};
use crate::gauge::job::{Job, Source};
use crate::gauge::solve::{Solution, starting_gauge};
use crate::gauge::solver::Solver;
use crate::gauge::vortices::given_vortices;
use crate::limits;
use crate::mesh::Mesh;
use crate::mesh::pair_sum::PairSum;
use crate::method::Method;
use crate::model::{Lattice, Model, mean_position};
use crate::vector::{Cartesian, Reduced};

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

/// Results that belong to the band, whatever the mesh.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct ContinuumResult {
    /// The |C| vortices, in [0, 1)².
    pub vortices: Vec<Reduced>,
    /// The Wannier centre with those vortices. Of its images, this is the nearest to the orbitals.
    pub centre: Reduced,
    /// The zone's mean of tr g, the gauge-invariant part of the spread.
    pub quantum_metric: f64,
    /// The variance less its logarithmic divergence. For C = 0 it is the ordinary minimal spread.
    pub finite_spread: f64,
    /// How many arrangements of the vortices were found to tie for the optimum, if that was sought.
    pub optima: Option<usize>,
    /// The last change under refinement: of spreads in units of the cell's area (or of the quantum metric,
    /// if that is larger), and of the centre in cells.
    pub error: f64,
    /// Whether `error` is within the tolerance.
    pub converged: bool,
    /// The last inner mesh, along the two shortest lattice vectors.
    pub inner_mesh: [usize; 2],
    /// Where the gap is so narrow that the mesh was graded, from the narrowest.
    pub peaks: Vec<Peak>,
    #[serde(skip)]
    pub(crate) electrostatics: Continuum,
    #[serde(skip)]
    lattice: Lattice,
}

/// Results that belong to the Wannier function on one mesh.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct MeshResult {
    /// N1 and N2.
    pub size: [usize; 2],
    /// The mesh's first point.
    pub origin: Reduced,
    /// The circumcentres of the faces that hold the vortices.
    pub vortices: Vec<Reduced>,
    /// The Wannier centre.
    pub centre: Reduced,
    /// The gauge-invariant part of `spread`.
    pub invariant_spread: f64,
    /// The Marzari–Vanderbilt spread, which grows as (V_c |C|/2π) ln N.
    pub spread: f64,
    /// The paper's modified variance, Σ ρρ' Ṽ(r − r').
    pub modified_variance: f64,
    /// The R of Ṽ, in the model's unit of length.
    pub cutoff: f64,
    /// The largest |div a| that is left, as the angle by which a state would turn to remove it.
    pub residual: f64,
    /// The steps of relaxation. The direct solve takes none.
    pub iterations: usize,
}

impl ContinuumResult {
    /// The smooth potential φ_s at the reduced k points (i/N1, j/N2), for a `size` of N1 and N2.
    pub fn potential(&self, size: [usize; 2]) -> Array2<f64> {
        if size.contains(&0) {
            Array2::zeros(size)
        } else {
            self.electrostatics.potential_map(&self.lattice, size, Reduced::default())
        }
    }

    /// The Berry curvature Ω at the same points.
    pub fn curvature(&self, size: [usize; 2]) -> Array2<f64> {
        if size.contains(&0) {
            Array2::zeros(size)
        } else {
            self.electrostatics.curvature_map(&self.lattice, size)
        }
    }

    /// The electric field E at the same points, which is infinite at a vortex. The Berry connection of the
    /// Coulomb gauge is A = centre + ẑ × E.
    pub fn electric_field(&self, size: [usize; 2]) -> Array2<Cartesian> {
        if size.contains(&0) {
            Array2::default(size)
        } else {
            self.electrostatics.field_map(&self.lattice, size, &self.vortices)
        }
    }

    pub(crate) fn check(&self) -> Result<()> {
        check_refinement(self.converged, self.error, self.inner_mesh)
    }
}

impl MeshResult {
    pub(crate) fn new(job: &Job, solution: &Solution) -> Self {
        Self {
            size: job.mesh.size,
            origin: job.mesh.origin,
            vortices: job.faces.iter().map(|&face| job.mesh.centre_of(face)).collect(),
            centre: solution.centre,
            invariant_spread: solution.invariant_spread,
            spread: solution.spread,
            modified_variance: solution.modified_variance,
            cutoff: job.cutoff,
            residual: solution.residual,
            iterations: solution.iterations,
        }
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
    let job = format!("a mesh of {} x {} with {} orbitals", mesh.size[0], mesh.size[1], mesh.orbitals());
    limits::check_memory(
        solver.bytes(mesh, sum) + (extra * mesh.points()) as f64,
        &job,
        "choose a smaller mesh",
    )
}

/// An isolated band with its vortices chosen.
pub struct Setup<'a> {
    pub model: &'a Model,
    pub band: Band,
    pub chern: i32,
    pub gap: Option<f64>,
    pub continuum: ContinuumResult,
    pub warnings: Vec<String>,
}

impl<'a> Setup<'a> {
    /// With the optimal vortices, if `vortices` is empty.
    pub fn new(model: &'a Model, band_number: usize, vortices: &[Reduced], tolerance: f64) -> Result<Self> {
        Self::of_band(model, Band::new(model, [band_number; 2])?, vortices, tolerance)
    }

    /// The same. A group counts as the one band whose overlap is det M, and has no jobs.
    pub fn of_band(model: &'a Model, band: Band, vortices: &[Reduced], tolerance: f64) -> Result<Self> {
        let refined = refine(&band, tolerance)?;
        let peaks = peaks(&refined, model.lattice());
        let electrostatics = refined.continuum;
        let lattice = model.lattice();
        let chern = electrostatics.chern;
        limits::check_chern(chern)?;
        let (vortices, optima) = if vortices.is_empty() && chern != 0 {
            optimum(&electrostatics, lattice).map(|optimum| (optimum.vortices, Some(optimum.ties)))?
        } else {
            (given_vortices(vortices, chern)?, None)
        };

        let places: Vec<Cartesian> = vortices.iter().map(|&k| lattice.reciprocal().cartesian(k)).collect();
        let centre = lattice.reduced(electrostatics.centre(&places));
        let continuum = ContinuumResult {
            vortices,
            centre: centre
                - Reduced::of_cell(centre.cell_from(mean_position(&model.positions()), [-1e-8; 2])),
            quantum_metric: electrostatics.metric,
            finite_spread: electrostatics.finite_spread(&places),
            optima,
            error: refined.error,
            converged: refined.error <= tolerance,
            inner_mesh: refined.size,
            peaks,
            electrostatics,
            lattice: *lattice,
        };
        let tie = optima.filter(|&ties| ties > 1).map(|ties| {
            format!(
                "at least {ties} arrangements of the vortices tie for the optimum; this is the one with the \
                 smallest k1, then k2. Choose another with --vortex"
            )
        });
        let dropped = dropped_positions(
            model,
            &band,
            &continuum.electrostatics,
            band.is_single().then_some(&continuum.vortices[..]),
        )?;
        let warnings = tie.filter(|_| band.is_single()).into_iter().chain(dropped).collect();
        Ok(Self { model, band, chern, gap: refined.gap, continuum, warnings })
    }

    /// The job for one mesh, which gives numbers only.
    pub fn job<'b>(
        &'b self,
        size: [usize; 2],
        align: Align,
        cutoff: f64,
        method: &'b Method,
    ) -> Result<Job<'b>> {
        let mut mesh = Mesh::new(self.model, size)?;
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
            keep_amplitudes: false,
            laps: None,
        })
    }

    /// Adds to the complaint about a coarse mesh one that would do. Other errors pass unchanged.
    pub fn suggest_mesh(&self, error: Error, job: &Job, align: Align) -> Error {
        let Error::MeshTooCoarse(complaint) = error else { return error };
        let holds = |size| {
            self.job(size, align, job.cutoff, job.method).and_then(|job| starting_gauge(&Cpu, &job)).is_ok()
        };
        let remedy =
            finer_mesh(&job.mesh, &self.continuum.peaks, self.band.outline().cost.most_points / 4, holds);
        Error::MeshTooCoarse(format!("{complaint}; {remedy}"))
    }

    /// Doubts about the numbers of a job.
    pub fn doubts(&self, job: &Job) -> Vec<String> {
        let short = short_cutoff(job.cutoff, self.continuum.quantum_metric);
        let shared = pairs(job.faces.len()).any(|(v, w)| job.faces[v] == job.faces[w]);
        let shared =
            shared.then(|| "two vortices share a face of the mesh; a finer one would part them".to_owned());
        short.into_iter().chain(shared).chain(unresolved(&job.mesh, &self.continuum.peaks)).collect()
    }
}

/// A warning, if the cutoff is short for a function of this quantum metric.
pub fn short_cutoff(cutoff: f64, metric: f64) -> Option<String> {
    let width = metric.sqrt();
    (cutoff < 5.0 * width).then(|| {
        format!(
            "the cutoff {cutoff} is not large against the function's width of about {width:.3}, so the modified \
             variance is well below the variance; raise --cutoff, which is in the model's unit of length"
        )
    })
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
