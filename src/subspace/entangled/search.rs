//! The subspace of least invariant spread.
//!
//! There are local minima, which can differ in their Chern number. So several seeded starts descend on a coarse mesh, and the
//! lowest are carried through meshes that are each twice as fine.

use num_complex::Complex64;

use super::descent::{Lowered, descend, spread_scale};
use super::frames::Candidates;
use super::windows::Role;
use crate::error::Result;
use crate::gauge::group::transport::restricted;
use crate::numerics::matrices::adjoint_product;
use crate::numerics::matrix_list::MatrixList;
use crate::numerics::threads;
use crate::numerics::watched::Watcher;

/// The functions' spreads are of first order in the subspace's error, and so are right to about the root of this.
const TOLERANCE: f64 = 1e-15;
/// That of descents which only compare minima, or prepare a finer mesh.
pub const ROUGH: f64 = 1e-5;
pub const ROUGH_EVALUATIONS: usize = 300;
/// Rough minima that differ by less, in units of [`spread_scale`], count as one.
const SAME: f64 = 3e-3;
/// No side of a mesh is halved below this.
const LEAST_SIDE: usize = 9;

/// From J `trial` states at each point, or else from starts of its own.
pub fn least_subspace(
    candidates: &Candidates,
    trial: Option<&MatrixList>,
    most_evaluations: Option<usize>,
    watcher: Watcher,
) -> Result<Lowered> {
    let [rows, columns] = candidates.bands.mesh.size;
    let most_evaluations = most_evaluations.unwrap_or(3000 + 30 * rows.max(columns));
    let best = rough_minima(candidates, trial, &|done| watcher(0.3 * done))?.remove(0);
    descend(candidates, best, TOLERANCE, most_evaluations, &|done| watcher(0.3 + 0.7 * done))
}

/// Subspaces near the minima that could be the lowest on a finer mesh, from the lowest.
fn rough_minima(
    candidates: &Candidates,
    trial: Option<&MatrixList>,
    watcher: Watcher,
) -> Result<Vec<MatrixList>> {
    let mesh = &candidates.bands.mesh;
    let halved = mesh.size.map(|side| if side >= 2 * LEAST_SIDE { side.div_ceil(2) } else { side });
    let minima = if halved != mesh.size {
        let trial = trial.map(|trial| restricted(mesh, halved, trial));
        let coarse =
            rough_minima(&candidates.coarsened(halved)?, trial.as_ref(), &|done| watcher(0.5 * done))?;
        threads::try_map(coarse, |frames| roughly(candidates, candidates.refined(halved, &frames)?))?
    } else if let Some(trial) = trial {
        from_trial(candidates, trial, watcher)?
    } else {
        from_own_starts(candidates, watcher)?
    };
    watcher(1.0)?;
    Ok(finalists(candidates, minima))
}

fn roughly(candidates: &Candidates, frames: MatrixList) -> Result<Lowered> {
    descend(candidates, frames, ROUGH, ROUGH_EVALUATIONS, &|_| Ok(()))
}

fn finalists(candidates: &Candidates, mut minima: Vec<Lowered>) -> Vec<MatrixList> {
    const MOST: usize = 3;
    /// A finer mesh seldom reverses a larger ratio.
    const WITHIN: f64 = 1.2;
    let same = SAME * spread_scale(candidates);
    minima.sort_by(|a, b| a.invariant_spread.total_cmp(&b.invariant_spread));
    minima.dedup_by(|next, kept| next.invariant_spread <= kept.invariant_spread + same);
    let highest = WITHIN * minima[0].invariant_spread;
    let close = minima.into_iter().take(MOST).filter(|found| found.invariant_spread <= highest);
    close.map(|found| found.frames).collect()
}

/// Trial states say which functions are wanted, though others may have less spread. But poor ones lead to a minimum that is
/// flawed at some points, where its overlaps are weak. Our own minima then compete if they have the same functions, or if
/// that one is torn.
fn from_trial(candidates: &Candidates, trial: &MatrixList, watcher: Watcher) -> Result<Vec<Lowered>> {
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

/// ⟨J − ‖V† V′‖²⟩.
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
fn from_own_starts(candidates: &Candidates, watcher: Watcher) -> Result<Vec<Lowered>> {
    const BATCH: usize = 6;
    const MOST_BATCHES: usize = 4;
    let mut minima = Vec::new();
    for batch in 0..MOST_BATCHES {
        watcher(batch as f64 / MOST_BATCHES as f64)?;
        let seeds = batch * BATCH..(batch + 1) * BATCH;
        minima.extend(threads::try_map(seeds, |seed| roughly(candidates, start(candidates, seed)?))?);
        let spreads = || minima.iter().map(|found| found.invariant_spread);
        let same = spreads().fold(f64::INFINITY, f64::min) + SAME * spread_scale(candidates);
        if 2 * spreads().filter(|&spread| spread <= same).count() > minima.len() {
            break;
        }
    }
    Ok(minima)
}

/// The first two take the lowest and the highest free bands everywhere. Each of the others takes some bands at one point,
/// and grows from there.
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
