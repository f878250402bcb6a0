//! The subspace of least invariant spread.
//!
//! There are local minima, which can differ in their Chern number. So several seeded starts descend on a coarse mesh, and the
//! lowest are carried through meshes that are each twice as fine. If the starts disagree, the search goes on from the minima that it
//! has, on each of the coarser meshes, until it stops finding lower ones.

use num_complex::Complex64;

use super::descent::{SubspaceMinimum, descend, spread_scale};
use super::frames::Candidates;
use super::starts;
use crate::error::{Error, Result};
use crate::gauge::group::transport::restricted;
use crate::numerics::matrices::adjoint_product;
use crate::numerics::matrix_list::MatrixList;
use crate::numerics::multistart::{LocalMinimum, Selection, coarse_to_fine};
use crate::numerics::threads;
use crate::numerics::watched::Watcher;

/// The tolerance of the last descent. The functions' spreads are of first order in the subspace's error, and so are right
/// to about the root of this.
const TOLERANCE: f64 = 1e-15;
/// The tolerance of descents that only compare minima, or prepare a finer mesh.
pub const ROUGH: f64 = 3e-6;
pub const ROUGH_EVALUATIONS: usize = 300;
/// Rough minima that differ by less, in units of [`spread_scale`], count as one.
const SAME: f64 = 2e-4;
/// Starts that end within this, in the same units, agree.
const CLOSE: f64 = 3e-3;
/// No side of a mesh is halved below this.
const LEAST_SIDE: usize = 9;

/// The number of starts that must agree for a search to end with them.
const FRESH_STARTS: usize = 12;
/// The search looks for new minima on meshes of at most this many points.
const SEARCHED_POINTS: usize = 700;

/// What a search looks for.
#[derive(Clone, Copy)]
pub struct Goal<'a> {
    /// J states to start from at each point, in place of the search's own starts.
    pub trial: Option<&'a MatrixList>,
    /// The Chern number that the subspace must have.
    pub chern: Option<i32>,
    pub most_evaluations: Option<usize>,
}

pub struct Found {
    pub least: SubspaceMinimum,
    /// The other minima that came close, from the lowest.
    pub others: Vec<SubspaceMinimum>,
    pub coarser: Option<Coarser>,
}

/// What the search found on a mesh that is half as fine.
pub struct Coarser {
    pub points: usize,
    pub invariant_spread: f64,
    /// The Chern numbers of the least subspace and of those that all but tie with it.
    pub chern_numbers: Vec<i32>,
}

/// The subspace of least invariant spread.
pub fn least_subspace(candidates: &Candidates, goal: Goal, watcher: Watcher) -> Result<Found> {
    let [rows, columns] = candidates.bands.mesh.size;
    let most_evaluations = goal.most_evaluations.unwrap_or(3000 + 30 * rows.max(columns));
    // Ever coarser meshes, and the trial states on the last of them.
    let (mut coarser, mut trial) = (Vec::<Candidates>::new(), goal.trial.cloned());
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

    let mut minima = match &trial {
        Some(trial) => from_trial(meshes[0], trial, &|done| watcher(0.05 * done))?,
        None => from_fresh_starts(meshes[0], &|done| watcher(0.05 * done))?,
    };
    let is_rugged = trial.is_none()
        && minima.iter().any(|found| found.cost() > minima[0].cost() + CLOSE * spread_scale(candidates));
    let refine = |coarse: &&Candidates, fine: &&Candidates, found: SubspaceMinimum| {
        roughly(fine, fine.refined(coarse.bands.mesh.size, &found.frames)?).map(Some)
    };
    let mut coarser = None;
    for (level, &mesh) in meshes.iter().enumerate() {
        // Each mesh has about four times the points of the one before.
        let watcher = &|_| watcher(0.05 + 0.25 * 0.25_f64.powi((meshes.len() - level) as i32));
        if level > 0 {
            let (points, invariant_spread) = (meshes[level - 1].bands.mesh.points(), minima[0].cost());
            let tying =
                minima.iter().filter(|own| own.cost() < invariant_spread + CLOSE * spread_scale(mesh));
            coarser = Some(Coarser {
                points,
                invariant_spread,
                chern_numbers: tying.filter_map(|own| own.chern).collect(),
            });
            minima =
                coarse_to_fine(&meshes[level - 1..=level], minima, |mesh| selection(mesh), refine, watcher)?;
        }
        let is_small = level == 0 || mesh.bands.mesh.points() <= SEARCHED_POINTS;
        let lacks_chern = goal.chern.is_some() && minima.iter().all(|found| found.chern != goal.chern);
        if lacks_chern || (is_small && (is_rugged || goal.chern.is_some())) {
            minima = searched_further(mesh, minima, goal.chern, watcher)?;
        }
        minima = finalists(mesh, minima, goal.chern);
    }

    // Rough descents cannot rank minima that all but tie.
    let close =
        minima.partition_point(|found| found.cost() <= minima[0].cost() + 2.0 * selection(candidates).same);
    for found in &mut minima[..close] {
        let watcher = &|done| watcher(0.3 + 0.7 * done);
        *found = descend(candidates, found.frames.clone(), TOLERANCE, most_evaluations, watcher)?;
    }
    // Time reversal gives two subspaces of one spread, and of those the one with the positive Chern number is taken.
    let tie = 1e-9 * spread_scale(candidates);
    let best = (0..close).min_by(|&a, &b| match (minima[a].cost() - minima[b].cost()).abs() < tie {
        true => minima[b].chern.cmp(&minima[a].chern),
        false => minima[a].cost().total_cmp(&minima[b].cost()),
    });
    let least = minima.remove(best.unwrap_or(0));
    match goal.chern.filter(|&wanted| least.chern != Some(wanted)) {
        None => Ok(Found { least, others: minima, coarser }),
        Some(wanted) => Err(Error::NotConverged(format!(
            "no subspace with the Chern number {wanted} was found to be a minimum on the {rows} x {columns} mesh; widen the window, take a \
             finer mesh, or leave out --chern"
        ))),
    }
}

/// The `minima` that are worth going on with, from the lowest. If a `chern` number is wanted, they are those that come nearest to it.
fn finalists(
    candidates: &Candidates,
    mut minima: Vec<SubspaceMinimum>,
    chern: Option<i32>,
) -> Vec<SubspaceMinimum> {
    let miss = |found: &SubspaceMinimum| {
        chern.map(|wanted| found.chern.map_or(u32::MAX, |own| own.abs_diff(wanted)))
    };
    let least_miss = minima.iter().map(miss).min().flatten();
    minima.retain(|found| miss(found) == least_miss);
    selection(candidates).finalists(minima)
}

/// Adds to some `minima` those that their patched copies and fresh starts lead to, until several batches in a row have found no rival of
/// the lowest.
fn searched_further(
    candidates: &Candidates,
    minima: Vec<SubspaceMinimum>,
    chern: Option<i32>,
    watcher: Watcher,
) -> Result<Vec<SubspaceMinimum>> {
    const BATCH: usize = 8;
    /// The number of fresh starts in a batch.
    const FRESH: usize = 3;
    const PATIENCE: usize = 6;
    const MOST_BATCHES: usize = 24;
    /// A finer mesh often reverses the order of minima whose spreads have this ratio.
    const RIVAL: f64 = 1.02;
    let mut minima = finalists(candidates, minima, chern);
    let mut idle = 0;
    for batch in 1..=MOST_BATCHES {
        watcher(0.0)?;
        let start = |seed: usize| match seed % BATCH {
            ..FRESH => starts::fresh(candidates, FRESH_STARTS + seed),
            // The lowest minimum has every other turn.
            place => {
                let parent = if place.is_multiple_of(2) { 0 } else { seed / 2 % minima.len() };
                starts::patched(candidates, &minima[parent].frames, seed + candidates.roles.nrows())
            }
        };
        let found =
            threads::try_map(batch * BATCH..(batch + 1) * BATCH, |seed| roughly(candidates, start(seed)?))?;
        let lowest_news = selection(candidates).admit(&mut minima, found);
        minima = finalists(candidates, minima, chern);
        let has_news = lowest_news.is_some_and(|news| {
            news <= RIVAL * minima[0].cost() && minima.iter().any(|own| own.cost() == news)
        });
        idle = if has_news { 0 } else { idle + 1 };
        if idle >= PATIENCE && chern.is_none_or(|wanted| minima[0].chern == Some(wanted)) {
            break;
        }
    }
    Ok(minima)
}

impl LocalMinimum for SubspaceMinimum {
    fn cost(&self) -> f64 {
        self.invariant_spread
    }

    fn class(&self) -> Option<i32> {
        self.chern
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
    if given.weakest > SOUND {
        return Ok(vec![given]);
    }
    let mut minima = from_fresh_starts(candidates, watcher)?;
    minima.retain(|own| given.weakest < TORN || states_exchanged(&own.frames, &given.frames) < 0.5);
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

/// The different minima of the first fresh starts, from the lowest.
fn from_fresh_starts(candidates: &Candidates, watcher: Watcher) -> Result<Vec<SubspaceMinimum>> {
    watcher(0.0)?;
    let mut minima = Vec::new();
    let found =
        threads::try_map(0..FRESH_STARTS, |seed| roughly(candidates, starts::fresh(candidates, seed)?))?;
    selection(candidates).admit(&mut minima, found);
    Ok(minima)
}
