//! The smooth functions of least spread: all J of them if C = 0, and otherwise J − 1.
//!
//! There are local minima, so several seeded starts descend on a coarse mesh, and the best is carried to the fine one.
//! Minima that the coarse mesh cannot rank are compared again on one in between.

use std::sync::atomic::{AtomicUsize, Ordering};

use num_complex::Complex64;

use super::columns::{bring_home, gauge_last, is_smooth, scattered};
use super::descent::{Descent, Goal, descend, descend_keeping, spread_scale};
use super::overlaps::GroupOverlaps;
use super::spread::{Functional, Spreads};
use super::start::random_start;
use super::symmetry::representation::Representation;
use super::transport::{coarsened, refined, restricted};
use crate::error::{Error, Result};
use crate::gauge::vortices::ambiguity;
use crate::mesh::Mesh;
use crate::numerics::matrix_list::MatrixList;
use crate::numerics::multistart::{Selection, Starts};
use crate::numerics::watched::Watcher;

/// The number of starts that run at a time, whatever the number of threads.
pub const BATCH: usize = 4;
/// The search ends once this many starts have found its best minimum.
const CONFIRMATIONS: usize = 3;
/// Minima that differ by less, in units of [`spread_scale`], count as one.
const SAME: f64 = 1e-4;

/// The number of different minima that are compared again on a finer mesh.
const FINALISTS: usize = 4;

/// What a function's overlap loses on the mesh's longest link. The mesh's relative error in a spread is about that.
pub fn loss(group: &GroupOverlaps) -> f64 {
    group.losses()[..group.mesh.links.len()].iter().copied().fold(0.0, f64::max) / group.bands() as f64
}

/// Meshes of growing size that hold the group's Chern number, and on which a function's overlaps are not far from 1.
/// The last is the group's own.
pub fn ladder(group: &GroupOverlaps, chern: i32) -> impl Iterator<Item = Result<GroupOverlaps>> {
    const MOST_LOSS: f64 = 0.1;
    const LEAST_SIDE: f64 = 8.0;
    let own = group.mesh.size;
    let losses = group.losses();
    let least = [0, 1].map(|axis| {
        let link = group.mesh.links.iter().position(|link| link.step[1 - axis] == 0);
        let loss = link.map_or_else(|| loss(group), |link| losses[link] / group.bands() as f64);
        LEAST_SIDE.max(own[axis] as f64 * (loss / MOST_LOSS).sqrt())
    });
    let sizes = (0..).map(move |rung| {
        [0, 1].map(|axis| own[axis].min((least[axis] * 1.5_f64.powi(rung)).round() as usize))
    });
    let sizes = sizes.take_while(|size| 2 * size[0] * size[1] <= group.mesh.points());
    let level = move |size: [usize; 2]| {
        let coarse = coarsened(group, size)?;
        let (overlaps, windings) = coarse.determinant_band()?;
        Ok((windings.chern() == chern && ambiguity(overlaps, &windings).is_none()).then_some(coarse))
    };
    sizes.filter_map(move |size| level(size).transpose()).chain(std::iter::once_with(|| Ok(group.clone())))
}

/// The descent that ends on the group's own mesh, with all the evaluations that were made there. If the mesh traps every
/// descent of the `goal`, it is one of Stengel and Spaldin's spread, and a warning says so.
pub fn smooth_functions(
    group: &GroupOverlaps,
    chern: i32,
    goal: Goal,
    watcher: Watcher,
) -> Result<(Descent, Option<String>)> {
    if goal.count == 0 {
        let gauge = MatrixList::from_fn(group.mesh.points(), 1, |_, u, _| u.fill(Complex64::ONE));
        return Ok((
            Descent { gauge, cost: 0.0, residual: 0.0, converged: true, is_trapped: false, evaluations: 0 },
            None,
        ));
    }
    let last_half = |done: f64| watcher(0.5 + 0.5 * done);
    let mut trapped = Vec::new();
    let mut evaluations = 0;
    for level in ladder(group, chern) {
        let starts;
        (starts, evaluations) = starts_from(group, &level?, chern, goal.count, &|done| watcher(0.4 * done))?;
        for start in starts {
            let found = descend(group, start.clone(), goal, &last_half)?;
            evaluations += found.evaluations;
            if found.is_trapped {
                trapped.push((start, Spreads::new(group, &found.gauge).weakest(goal.count).1));
            } else if is_smooth(group, &found.gauge, goal.count, chern)? {
                return Ok((Descent { evaluations, ..found }, None));
            }
        }
        if trapped.len() >= FINALISTS {
            break;
        }
    }
    for (start, point) in trapped {
        let found =
            descend(group, start, Goal { functional: Functional::StengelSpaldin, ..goal }, &last_half)?;
        evaluations += found.evaluations;
        if is_smooth(group, &found.gauge, goal.count, chern)? {
            return Ok((Descent { evaluations, ..found }, Some(no_minimum(&group.mesh, point))));
        }
    }
    let [rows, columns] = group.mesh.size;
    Err(Error::MeshTooCoarse(format!(
        "the {rows} x {columns} mesh is too coarse for a smooth gauge of these bands: every start ended with vortices; use a finer mesh"
    )))
}

fn no_minimum(mesh: &Mesh, point: usize) -> String {
    let [rows, columns] = mesh.size;
    format!(
        "on the {rows} x {columns} mesh Marzari and Vanderbilt's spread has no minimum: the states turn so fast near k = {:.3} \
         (reduced) that it falls until a function's overlap there vanishes. These functions minimise Stengel and Spaldin's spread \
         instead; a mesh that resolves that spot has both minima",
        mesh.k_at(point)
    )
}

/// Gauges of the group from the minima on a `level` of its ladder, the likeliest first, and the evaluations on its own mesh.
fn starts_from(
    group: &GroupOverlaps,
    level: &GroupOverlaps,
    chern: i32,
    count: usize,
    watcher: Watcher,
) -> Result<(Vec<MatrixList>, usize)> {
    let (minima, evaluations) = lowest_minima(level, chern, count, watcher)?;
    let gauges = minima.into_iter().map(|found| found.gauge);
    if level.mesh.size == group.mesh.size {
        return Ok((gauges.collect(), evaluations));
    }
    let carried = gauges.map(|gauge| prepared(group, chern, refined(group, level.mesh.size, &gauge)));
    let mut starts = carried.filter_map(Result::transpose).collect::<Result<_>>()?;
    let evaluations = rank(group, level.mesh.size, count, &mut starts)?;
    Ok((starts, evaluations))
}

/// Sorts gauges that came from a `coarse` mesh by the minima that they lead to on one three times as fine, or on the
/// group's own. Returns the evaluations on the group's own mesh.
fn rank(
    group: &GroupOverlaps,
    coarse: [usize; 2],
    count: usize,
    gauges: &mut Vec<MatrixList>,
) -> Result<usize> {
    if gauges.len() < 2 {
        return Ok(0);
    }
    let size = [0, 1].map(|axis| group.mesh.size[axis].min(3 * coarse[axis]));
    let between =
        (2 * size[0] * size[1] <= group.mesh.points()).then(|| coarsened(group, size)).transpose()?;
    let goal = Goal {
        functional: Functional::MarzariVanderbilt,
        count,
        tolerance: 0.01 * SAME,
        most_evaluations: 300,
        to_beat: f64::INFINITY,
    };
    let mut ranked = Vec::<(f64, MatrixList)>::new();
    let mut evaluations = 0;
    for gauge in gauges.drain(..) {
        let goal =
            Goal { to_beat: ranked.iter().map(|(cost, _)| *cost).fold(f64::INFINITY, f64::min), ..goal };
        if let Some(between) = &between {
            ranked.push((
                descend(between, restricted(&group.mesh, size, &gauge), goal, &|_| Ok(()))?.cost,
                gauge,
            ));
        } else {
            let found = descend(group, gauge.clone(), goal, &|_| Ok(()))?;
            evaluations += found.evaluations;
            ranked.push((found.cost, if found.is_trapped { gauge } else { found.gauge }));
        }
    }
    ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
    gauges.extend(ranked.into_iter().map(|(_, gauge)| gauge));
    Ok(evaluations)
}

/// The gauge with its last column in the Coulomb gauge, unless that column lacks the group's Chern number. Where its
/// vortices are makes no difference to the other functions.
pub fn prepared(group: &GroupOverlaps, chern: i32, mut gauge: MatrixList) -> Result<Option<MatrixList>> {
    match gauge_last(group, &mut gauge, &scattered(chern.unsigned_abs(), 0.0)) {
        Ok(found) => Ok((found.chern == chern).then_some(gauge)),
        Err(Error::MeshTooCoarse(_) | Error::Input(_)) => Ok(None),
        Err(other) => Err(other),
    }
}

/// Which minima on a `group`'s mesh could be the lowest on a finer one.
pub fn selection(group: &GroupOverlaps) -> Selection {
    Selection { same: SAME * spread_scale(group), ratio: 1.0 + 0.25 * loss(group), most: FINALISTS }
}

/// The smooth minima that could be the lowest on a finer mesh, from the lowest, and the evaluations of all starts.
fn lowest_minima(
    group: &GroupOverlaps,
    chern: i32,
    count: usize,
    watcher: Watcher,
) -> Result<(Vec<Descent>, usize)> {
    const WORK: usize = 1 << 26;
    let most_batches = (WORK / (BATCH * group.mesh.points() * (group.bands().pow(3) + 300))).clamp(1, 8);
    let selection = selection(group);
    let evaluations = AtomicUsize::new(0);
    let if_smooth = |(found, smooth): (Descent, bool)| {
        evaluations.fetch_add(found.evaluations, Ordering::Relaxed);
        smooth.then_some(found)
    };
    let is_enough = |minima: &[Descent], batches: usize| {
        let all_trapped = minima.len() >= 2 * BATCH && minima.iter().all(|found| found.is_trapped);
        // The more different minima there are, the likelier it is that one has been missed.
        all_trapped
            || selection.confirmations(minima) >= CONFIRMATIONS
                && batches + 1 >= 2 * selection.different(minima)
    };
    let descend = |seed: usize| {
        let start = prepared(group, chern, random_start(group, &mut fastrand::Rng::with_seed(seed as u64)))?;
        Ok(start.map(|start| from_start(group, chern, count, start, &[])).transpose()?.and_then(if_smooth))
    };
    let mut minima =
        selection.finalists(Starts { batch: BATCH, most_batches }.search(descend, is_enough, watcher)?);
    minima.iter_mut().for_each(|found| bring_home(group, &mut found.gauge));
    Ok((minima, evaluations.into_inner()))
}

/// Where a `start` that keeps some `symmetries` ends, and whether that is smooth. The first functional cannot be trapped by a rough start.
pub fn from_start(
    group: &GroupOverlaps,
    chern: i32,
    count: usize,
    start: MatrixList,
    symmetries: &[Representation],
) -> Result<(Descent, bool)> {
    let goal = |functional, tolerance| Goal {
        functional,
        count,
        tolerance,
        most_evaluations: 300,
        to_beat: f64::INFINITY,
    };
    let rough =
        descend_keeping(group, start, goal(Functional::StengelSpaldin, 1e-3), symmetries, &|_| Ok(()))?;
    let fine = goal(Functional::MarzariVanderbilt, 0.01 * SAME);
    let mut found = descend_keeping(group, rough.gauge.clone(), fine, symmetries, &|_| Ok(()))?;
    if found.is_trapped {
        // A finer mesh has no such trap, and is best started from the gauge before it.
        found.cost = Spreads::new(group, &rough.gauge).total(fine.functional, count);
        found.gauge = rough.gauge;
    }
    let smooth = is_smooth(group, &found.gauge, count, chern)?;
    Ok((Descent { evaluations: rough.evaluations + found.evaluations, ..found }, smooth))
}
