//! From a band of a model to its Wannier function, on any back end.

use ndarray::Array3;
use num_complex::Complex64;

use super::coulomb::{CoulombGauge, coulomb_gauge};
use super::job::{Job, Keep, LinkedStates};
use super::modified_variance::PreparedSum;
use super::vortices::{ambiguity, on_faces};
use crate::backend::Backend;
use crate::error::{Error, Result};
use crate::mesh::faces::{Face, Winding};
use crate::mesh::radial_profile::Ring;
use crate::mesh::spread::{Moments, home_cell};
use crate::numerics::threads;
use crate::vector::Reduced;

/// One Wannier function's results on a mesh. Journals hold these fields by name.
#[derive(Default, serde::Serialize, serde::Deserialize)]
pub struct Solution {
    /// The Wannier centre, after the translation to the home cell.
    pub centre: Reduced,
    pub invariant_spread: f64,
    pub spread: f64,
    pub modified_variance: f64,
    pub residual: f64,
    pub iterations: usize,
    /// The function's amplitudes as [`Backend::amplitudes`] gives them, if the job keeps them.
    #[serde(skip)]
    pub amplitudes: Option<Array3<Complex64>>,
    /// The radial profile, if the job asked for it.
    #[serde(skip)]
    pub profile: Vec<Ring>,
}

pub fn solve<B: Backend>(backend: &B, job: &Job) -> Result<Solution> {
    dry_run(backend, job, 1, 1)?;
    job.lap(backend, "start")?;
    Ok(solve_batch(backend, job, std::slice::from_ref(&job.faces))?.remove(0))
}

/// The job's function with its vortices on each list of faces.
pub fn solve_batch<B: Backend>(backend: &B, job: &Job, faces: &[Vec<Face>]) -> Result<Vec<Solution>> {
    let wanted: Vec<Vec<Winding>> = faces.iter().map(|faces| on_faces(faces, job.chern)).collect();
    let build = || functions(backend, job, starting_gauge(backend, job)?, &wanted);
    let prepare = || PreparedSum::expected(backend, job, faces.len());
    // The pair sum's tables are made meanwhile, unless that would add their time to another stage's.
    let (functions, pair_sum) =
        if job.stopwatch.is_some() { (build(), prepare()) } else { threads::join(build, prepare) };
    let (function, mut solutions) = functions?;
    let mut pair_sum = pair_sum?;
    let sums = pair_sum.fit_and_sum(backend, job, |kernel| backend.pair_sum(&job.mesh, kernel, &function))?;
    job.lap(backend, "sum")?;

    solutions.iter_mut().zip(sums).for_each(|(solution, sum)| solution.modified_variance += sum);
    keep(backend, job, function, &mut solutions[0])?;
    Ok(solutions)
}

/// Adds to a `solution` what the job is to keep of its `function`.
fn keep<B: Backend>(backend: &B, job: &Job, function: B::Function, solution: &mut Solution) -> Result<()> {
    match job.keep {
        Keep::Nothing => {}
        Keep::Profile => solution.profile = backend.radial_profile(&job.mesh, function, solution.centre)?,
        Keep::Functions => solution.amplitudes = Some(backend.amplitudes(function)?),
    }
    Ok(())
}

/// The Wannier function for each list of `wanted` vortices, and all that k space says of it. Of the modified variance, that is the
/// position operator's part, which a batch of one alone can have.
fn functions<B: Backend>(
    backend: &B,
    job: &Job,
    StartingGauge { linked, vortices }: StartingGauge<B>,
    wanted: &[Vec<Winding>],
) -> Result<(B::Function, Vec<Solution>)> {
    let mesh = &job.mesh;
    let LinkedStates { states, links, overlaps, on_points } = linked;
    let CoulombGauge { links, phase, iterations } =
        coulomb_gauge(backend, mesh, links, &vortices, wanted, job.method)?;
    let moments = backend.moments(mesh, &links, &phase)?;
    let of_operator = match on_points.zip(Some(links)) {
        Some((own, links)) => own.added_spread(mesh, &backend.connection(mesh, links, &phase)?),
        None => 0.0,
    };
    job.lap(backend, "gauge")?;

    let precision = backend.info().precision;
    let homes: Vec<[i32; 2]> =
        moments.iter().map(|moments| home_cell(mesh, moments.centre(mesh), precision)).collect();
    let function = backend.wannier_transform(mesh, states, phase, &homes)?;
    job.lap(backend, "transform")?;

    let solution = |(moments, home): (&Moments, [i32; 2])| Solution {
        centre: moments.centre(mesh) - Reduced::of_cell(home),
        invariant_spread: overlaps.invariant_spread,
        spread: overlaps.invariant_spread + moments.variance(mesh),
        modified_variance: of_operator,
        residual: moments.residual,
        iterations,
        ..Solution::default()
    };
    Ok((function, moments.iter().zip(homes).map(solution).collect()))
}

/// Makes a dry run of a `batch` of gauges on a back end, with a pair sum that is planned for this many `uses`.
pub fn dry_run<B: Backend>(backend: &B, job: &Job, batch: usize, uses: usize) -> Result<()> {
    let job = &Job { stopwatch: None, ..job.clone() };
    backend.dry_run(&job.mesh, uses > batch, |stand_in| {
        let states = job.states(stand_in)?;
        let (links, overlaps) = stand_in.link_phases(&job.mesh, &states)?;
        let vortices = stand_in.windings(&job.mesh, &links)?.remove(0).faces;
        let start =
            StartingGauge { linked: LinkedStates { states, links, overlaps, on_points: None }, vortices };
        let (function, _) = functions(stand_in, job, start, &vec![Vec::new(); batch])?;
        stand_in.pair_sum(&job.mesh, &PreparedSum::expected(stand_in, job, uses)?.kernel, &function)?;
        keep(stand_in, job, function, &mut Solution::default())
    })
}

/// A band's states as they are diagonalised, with the few vortices that they happen to have.
pub struct StartingGauge<B: Backend> {
    pub linked: LinkedStates<B>,
    pub vortices: Vec<Winding>,
}

/// Diagonalises the job's band and finds its vortices. It refuses a mesh that cannot hold the band's Chern number.
pub fn starting_gauge<B: Backend>(backend: &B, job: &Job) -> Result<StartingGauge<B>> {
    let linked = job.linked_states(backend)?;
    let windings = backend.windings(&job.mesh, &linked.links)?.remove(0);
    job.lap(backend, "links")?;

    let fault = match ambiguity(linked.overlaps, &windings) {
        Some(fault) => fault.into(),
        None if windings.chern() != job.chern => format!("its fluxes add up to {}", windings.chern()),
        None => return Ok(StartingGauge { linked, vortices: windings.faces }),
    };
    let [rows, columns] = job.mesh.size;
    Err(Error::MeshTooCoarse(format!(
        "the {rows} x {columns} mesh is too coarse to hold the Chern number {}: {fault}",
        job.chern
    )))
}
