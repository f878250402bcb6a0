//! The subspace of least invariant spread.
//!
//! There are local minima, which can differ in their Chern number. So several seeded starts descend on a coarse mesh, and the
//! lowest are carried through meshes that are each twice as fine.

use num_complex::Complex64;

use super::descent::{SubspaceMinimum, descend, spread_scale};
use super::frames::Candidates;
use super::windows::Role;
use crate::error::Result;
use crate::gauge::group::transport::restricted;
use crate::numerics::matrices::adjoint_product;
use crate::numerics::matrix_list::MatrixList;
use crate::numerics::multistart::{LocalMinimum, Selection, Starts, coarse_to_fine};
use crate::numerics::watched::Watcher;

/// The tolerance of the last descent. The functions' spreads are of first order in the subspace's error, and so are right
/// to about the root of this.
const TOLERANCE: f64 = 1e-15;
/// The tolerance of descents that only compare minima, or prepare a finer mesh.
pub const ROUGH: f64 = 1e-5;
pub const ROUGH_EVALUATIONS: usize = 300;
/// Rough minima that differ by less, in units of [`spread_scale`], count as one.
const SAME: f64 = 3e-3;
/// No side of a mesh is halved below this.
const LEAST_SIDE: usize = 9;

/// The subspace of least invariant spread, from J `trial` states at each point, or else from starts of its own.
pub fn least_subspace(
    candidates: &Candidates,
    trial: Option<&MatrixList>,
    most_evaluations: Option<usize>,
    watcher: Watcher,
) -> Result<SubspaceMinimum> {
    let [rows, columns] = candidates.bands.mesh.size;
    let most_evaluations = most_evaluations.unwrap_or(3000 + 30 * rows.max(columns));
    // Ever coarser meshes, and the trial states on the last of them.
    let (mut coarser, mut trial) = (Vec::<Candidates>::new(), trial.cloned());
    loop {
        let fine = coarser.last().unwrap_or(candidates);
        let mesh = &fine.bands.mesh;
        let halved = mesh.size.map(|side| if side >= 2 * LEAST_SIDE { side.div_ceil(2) } else { side });
        if halved == mesh.size {
            break;
        }
        trial = trial.map(|trial| restricted(mesh, halved, &trial));
        coarser.push(fine.coarsened(halved)?);
    }
    let meshes: Vec<&Candidates> = coarser.iter().rev().chain([candidates]).collect();

    let minima = match &trial {
        Some(trial) => from_trial(meshes[0], trial, &|done| watcher(0.1 * done))?,
        None => from_own_starts(meshes[0], &|done| watcher(0.1 * done))?,
    };
    let refine = |coarse: &&Candidates, fine: &&Candidates, found: SubspaceMinimum| {
        roughly(fine, fine.refined(coarse.bands.mesh.size, &found.frames)?).map(Some)
    };
    let best =
        coarse_to_fine(&meshes, minima, |mesh| selection(mesh), refine, &|done| watcher(0.1 + 0.2 * done))?
            .remove(0);
    descend(candidates, best.frames, TOLERANCE, most_evaluations, &|done| watcher(0.3 + 0.7 * done))
}

impl LocalMinimum for SubspaceMinimum {
    fn cost(&self) -> f64 {
        self.invariant_spread
    }
}

fn selection(candidates: &Candidates) -> Selection {
    Selection { same: SAME * spread_scale(candidates), ratio: 1.2, most: 3 }
}

fn roughly(candidates: &Candidates, frames: MatrixList) -> Result<SubspaceMinimum> {
    descend(candidates, frames, ROUGH, ROUGH_EVALUATIONS, &|_| Ok(()))
}

/// The minima to choose from, given `trial` states. Those say which functions are wanted, though others may have less
/// spread. But poor ones lead to a minimum that is flawed at some points, where its overlaps are weak. Our own minima then
/// compete if they have the same functions, or if that one is torn.
fn from_trial(candidates: &Candidates, trial: &MatrixList, watcher: Watcher) -> Result<Vec<SubspaceMinimum>> {
    const SOUND: f64 = 0.2;
    const TORN: f64 = 0.01;
    let given = roughly(candidates, candidates.nearest(trial)?)?;
    let (overlaps, _) = candidates.bands.in_gauge(&given.frames, 0).determinant_band()?;
    if overlaps.weakest > SOUND {
        return Ok(vec![given]);
    }
    let mut minima = from_own_starts(candidates, watcher)?;
    minima.retain(|own| overlaps.weakest < TORN || states_exchanged(&own.frames, &given.frames) < 0.5);
    minima.push(given);
    Ok(minima)
}

/// The number of states by which two subspaces differ, ⟨J − ‖V† V′‖²⟩.
fn states_exchanged(first: &MatrixList, second: &MatrixList) -> f64 {
    let mut overlap = vec![Complex64::ZERO; first.columns * first.columns];
    let mut shared = 0.0;
    for point in 0..first.count() {
        adjoint_product(&mut overlap, first.at(point), second.at(point), first.size);
        shared += overlap.iter().map(Complex64::norm_sqr).sum::<f64>();
    }
    first.columns as f64 - shared / first.count() as f64
}

/// Runs batches of starts, until half of them have found the lowest minimum.
fn from_own_starts(candidates: &Candidates, watcher: Watcher) -> Result<Vec<SubspaceMinimum>> {
    let selection = selection(candidates);
    let from_seed = |seed| roughly(candidates, start(candidates, seed)?).map(Some);
    let is_enough = |minima: &[SubspaceMinimum], _| 2 * selection.confirmations(minima) > minima.len();
    Starts { batch: 6, most_batches: 4 }.search(from_seed, is_enough, watcher)
}

/// One start of the search. The first two take the lowest and the highest free bands everywhere. Each of the others takes
/// some bands at one point, and grows from there.
fn start(candidates: &Candidates, seed: usize) -> Result<MatrixList> {
    let points = candidates.roles.nrows();
    let free = |point: usize| candidates.with_role(point, Role::Free);
    let everywhere = |frame: &dyn Fn(usize) -> _| Ok(candidates.joined((0..points).map(frame).collect()));
    match seed {
        0 => return everywhere(&|point| candidates.frame_of_bands(point, free(point))),
        1 => return everywhere(&|point| candidates.frame_of_bands(point, free(point).rev())),
        _ => {}
    }
    let mut random = fastrand::Rng::with_seed(seed as u64);
    // Where the windows leave least choice, the bands are the likeliest to be the right ones.
    let choices = |&point: &usize| {
        let open = candidates.functions - candidates.with_role(point, Role::Frozen).count();
        open * (free(point).count() - open)
    };
    let sampled = if seed.is_multiple_of(2) { 16 } else { 1 };
    let point = (0..sampled).map(|_| random.usize(..points)).min_by_key(choices).unwrap_or(0);
    let mut bands: Vec<usize> = free(point).collect();
    random.shuffle(&mut bands);
    let mut known = vec![None; points];
    known[point] = Some(candidates.frame_of_bands(point, bands.into_iter()));
    candidates.grown(known)
}
