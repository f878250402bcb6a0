//! Bands of a model that are apart from all others. A single one needs no descent, and goes to the back end whole.

use std::cell::OnceCell;

use ndarray::Array3;
use num_complex::Complex64;

use super::group::{OnMesh, check_memory, check_request};
use super::interface::{Align, Facts, Localized, Request, Subspace};
use super::peaks::unresolved;
use super::setup::{Setup, check_size};
use super::summary::MeshSummary;
use crate::band::Band;
use crate::electrostatics::refine::chern_number;
use crate::error::{Error, Result};
use crate::gauge::job::Job;
use crate::gauge::job::Keep;
use crate::gauge::solve::Solution;
use crate::gauge::solver::Solver;
use crate::mesh::Mesh;
use crate::method::Method;
use crate::model::Model;
use crate::model::subject::Subject;
use crate::numerics::watched::Watcher;
use crate::observables::function::WannierFunction;
use crate::vector::Reduced;

pub struct Isolated<'a> {
    model: &'a Model,
    band: Band,
    /// Those of the continuum results.
    vortices: &'a [Reduced],
    /// Or the order of a rotation that the vortex is to keep.
    pub rotation: Option<u32>,
    tolerance: f64,
    /// Whether the bands take the descent over U(J). Several must.
    pub is_group: bool,
    /// It takes work, and so waits until the cheap checks have passed.
    setup: OnceCell<Setup>,
}

impl<'a> Isolated<'a> {
    pub fn new(model: &'a Model, bands: [usize; 2], vortices: &'a [Reduced], tolerance: f64) -> Result<Self> {
        let band = Band::new(model, bands, tolerance)?;
        Ok(Self {
            model,
            is_group: !band.is_single(),
            band,
            vortices,
            rotation: None,
            tolerance,
            setup: OnceCell::new(),
        })
    }

    pub fn setup(&self) -> Result<&Setup> {
        if let Some(setup) = self.setup.get() {
            return Ok(setup);
        }
        let setup =
            Setup::with_symmetry(self.model, &self.band, self.vortices, self.rotation, self.tolerance)?;
        Ok(self.setup.get_or_init(|| setup))
    }

    /// Doubts about the numbers that a request gives.
    pub fn doubts(&self, request: &Request) -> Result<Vec<String>> {
        let setup = self.setup()?;
        if self.is_group {
            return Ok(setup.doubts(&setup.mesh(request.size)?, &[], request.cutoff));
        }
        let job = self.job(request)?;
        Ok(setup.doubts(&job.mesh, &job.faces, request.cutoff))
    }

    fn job<'b>(&'b self, request: &Request<'b>) -> Result<Job<'b>> {
        let job = self.setup()?.job(request.size, request.align, request.cutoff, request.method)?;
        Ok(Job { keep: request.keep, ..job })
    }

    /// From a back end's `solution` for a single band.
    pub fn of_solution(&self, request: &Request, solution: Solution) -> Result<Localized> {
        let job = self.job(request)?;
        let summary = MeshSummary::of_band(&job.mesh, &job.faces, &solution, Some(job.cutoff));
        let kept = solution.amplitudes.map(|amplitudes| WannierFunction::new(&job.mesh, amplitudes));
        Ok(Localized {
            kept: kept.into_iter().collect(),
            profile: solution.profile,
            ..Localized::new(job.chern, summary, self.doubts(request)?)
        })
    }

    /// The states of a group's last function, which has any vortices, by row, site and column. A single band's come from its
    /// Hamiltonian, so it gives none.
    pub fn last_states(&self, size: [usize; 2], method: &Method) -> Result<Option<Array3<Complex64>>> {
        self.is_group.then(|| Ok(self.last_function(size, method)?.0)).transpose()
    }

    /// Those of a group, with the warnings of its descent.
    fn last_function(&self, size: [usize; 2], method: &Method) -> Result<(Array3<Complex64>, Vec<String>)> {
        let count = self.band.indices.len();
        check_memory(&self.mesh(size)?, count, false, 1)?;
        let request = Request {
            size,
            align: Align::Gamma,
            vortices: &[],
            share_vortices: false,
            cutoff: f64::INFINITY,
            method,
            keep: Keep::Nothing,
        };
        let solved = OnMesh::new(self.setup()?, &request, &|_| Ok(()))?;
        MeshSummary::of_group(&solved.group, &solved.found).0.check()?;
        Ok((solved.states(count - 1), solved.found.warnings))
    }

    /// A group's Chern function: its states, and the band that interpolates them. That band's results change with the mesh as
    /// 1/N², so their error comes from another mesh.
    pub fn chern_band(&self, size: [usize; 2], method: &Method) -> Result<(Array3<Complex64>, Setup)> {
        /// Either change is more than half of the error.
        const MARGIN: f64 = 2.5;
        let (states, warnings) = self.last_function(size, method)?;
        let mut own = self.interpolating(&states)?;
        let on_mesh = |size: [usize; 2]| self.interpolating(&self.last_function(size, method)?.0);
        let other = match on_mesh(size.map(|side| 2 * side / 3)) {
            Err(Error::MeshTooCoarse(_) | Error::NotConverged(_) | Error::Input(_)) => {
                on_mesh(size.map(|side| (3 * side).div_ceil(2)))
            }
            coarser => coarser,
        }?;
        own.continuum.error += MARGIN * own.continuum.spreads_apart(&other.continuum);
        let group = self.setup()?;
        own.warnings.splice(0..0, [group.warnings.clone(), warnings].concat());
        own.warnings.extend(unresolved(&self.mesh(size)?, &group.continuum.peaks));
        Ok((states, own))
    }

    fn interpolating(&self, states: &Array3<Complex64>) -> Result<Setup> {
        let setup = self.setup()?;
        let (rows, _, columns) = states.dim();
        let band = setup.band.interpolating(states)?;
        if chern_number(&band).ok() != Some(setup.chern) {
            return Err(Error::MeshTooCoarse(format!(
                "the {rows} x {columns} mesh is too coarse to tell the Chern function's states between its points; use a finer mesh"
            )));
        }
        // The states are no better than their mesh, so nothing of theirs is worth refining further.
        Setup::new(self.model, &band, &[], self.tolerance.max(0.1 / (rows * columns) as f64))
    }
}

impl Subspace for Isolated<'_> {
    fn subject(&self) -> Subject {
        Subject::of_model(self.model)
    }

    fn bands(&self) -> [usize; 2] {
        self.band.numbers()
    }

    fn mesh(&self, size: [usize; 2]) -> Result<Mesh> {
        Mesh::of_sites(self.band.outline(), size)
    }

    fn check(&self, solver: &dyn Solver, request: &Request) -> Result<()> {
        let mesh = self.mesh(request.size)?;
        if self.is_group {
            return check_request(solver, &mesh, self.band.indices.len(), request);
        }
        request.check_for_one_band()?;
        // A function that is kept is copied out of the back end, and again when it is written.
        let copies = if request.keep == Keep::Functions { 2 } else { 0 };
        check_size(solver, &mesh, request.pair_sum(), 16 * copies * mesh.orbitals())
    }

    fn localize(&self, solver: &dyn Solver, request: &Request, watcher: Watcher) -> Result<Localized> {
        let setup = self.setup()?;
        if !self.is_group {
            let job = self.job(request)?;
            let solution =
                solver.solve(&job).map_err(|error| setup.suggest_mesh(error, &job, request.align))?;
            return self.of_solution(request, solution);
        }
        let mut localized = OnMesh::new(setup, request, watcher)?.localized(solver, request)?;
        localized.warnings.splice(0..0, self.doubts(request)?);
        Ok(localized)
    }

    fn facts(&self) -> Result<Facts> {
        let Setup { band, gap, bandwidth, continuum, warnings, .. } = self.setup()?;
        Ok(Facts {
            gap: *gap,
            bandwidth: Some(*bandwidth),
            continuum: Some(continuum.clone()),
            band: Some(band.clone()),
            seed: None,
            warnings: warnings.clone(),
        })
    }
}
