//! The search for the lowest Slater determinant, from many seeded starts.

use num_complex::Complex64;

use super::annealing::annealed;
use super::descent::{Descent, descend};
use super::problem::{Problem, Setting};
use super::slater::{Slater, add_projector, add_to_diagonal, diagonalised};
use super::solution::Solution;
use crate::band::Band;
use crate::error::Result;
use crate::numerics::hermitian::braket;
use crate::numerics::matrix_list::MatrixList;
use crate::numerics::multistart::{Selection, Starts};
use crate::numerics::threads;
use crate::numerics::watched::{Watcher, map_watched};
use crate::vector::Reduced;

/// The gains, relative to the problem's scale, at which the descent of a start and that of a finalist end.
const TOLERANCES: [f64; 2] = [1e-9, 1e-17];
/// The most evaluations in the descent of a start.
const SHORT_DESCENT: usize = 400;
/// The most evaluations in the descent of a finalist, unless the user says otherwise.
const LONG_DESCENT: usize = 3000;
/// The part of the problem's scale within which the energies of two starts count as one.
const ROUGHLY: f64 = 1e-5;
const STARTS: Starts = Starts { batch: 8, most_batches: 8 };
/// The further starts that are made if the lowest state is a metal.
const ANNEALED_STARTS: usize = 24;
/// The most minima that are listed.
const MOST_MINIMA: usize = 6;

/// Minima count as one if their energies are within this `part` of the `problem`'s scale.
fn selection(problem: &Problem, part: f64) -> Selection {
    Selection { same: part * problem.scale, ratio: f64::MAX.sqrt(), most: 2 }
}

/// The minima on the mesh that was asked for, and on the coarser one of the search if there was one. Each list starts with the lowest.
pub struct Found {
    pub problem: Problem,
    pub minima: Vec<Solution>,
    coarse: Option<(Problem, Vec<Solution>)>,
}

impl Found {
    pub fn on_the_coarse_mesh(self) -> (Problem, Vec<Solution>) {
        self.coarse.unwrap_or((self.problem, self.minima))
    }
}

/// The lowest minima among the active bands of a `band`, on a mesh of this `size`. A descent takes at `most` so many evaluations.
pub fn lowest_minima(
    band: &Band,
    size: [usize; 2],
    setting: Setting,
    most: Option<usize>,
    watcher: Watcher,
) -> Result<Found> {
    /// The seeds that also start on the fine mesh, since a coarse one may miss a state near a transition. They keep the bare bands' shape.
    const FRESH_SEEDS: [usize; 2] = [2, 11];
    let most = most.unwrap_or(LONG_DESCENT);
    let coarse_size = coarse_mesh(band, size, setting);
    let share = if coarse_size == size { 1.0 } else { 0.3 };
    let coarse = Problem::new(band, coarse_size, setting, &|done| watcher(share * 0.2 * done))?;
    let found = from_many_starts(&coarse, most, &|done| watcher(share * (0.2 + 0.8 * done)))?;
    if coarse_size == size {
        return Ok(Found { problem: coarse, minima: found, coarse: None });
    }
    let problem = Problem::new(band, size, setting, &|done| watcher(0.3 + 0.4 * done))?;
    let mut starts: Vec<Slater> =
        found.iter().map(|own| carried(own, &coarse, &problem)).collect::<Result<_>>()?;
    starts.extend(threads::try_map(FRESH_SEEDS, |seed| start(&problem, seed))?);
    let minima = finalists(
        &problem,
        map_watched(&starts, &|done| watcher(0.7 + 0.2 * done), |start| {
            rough(&problem, start.clone(), most)
        })?,
        most,
    )?;
    Ok(Found { problem, minima, coarse: Some((coarse, found)) })
}

/// The mesh on which the many starts descend. Its sides are multiples of 3, which hit the corners of a hexagonal zone.
fn coarse_mesh(band: &Band, size: [usize; 2], setting: Setting) -> [usize; 2] {
    /// The bytes of an exchange matrix that stays in the processor's cache.
    const CACHED: f64 = 8e6;
    let points = (size[0] * size[1]) as f64;
    let exchange = 2.0 * (setting.valleys as f64 * points * (band.indices.len() as f64).powi(2)).powi(2);
    let side: f64 = if band.outline().basis.is_some() && exchange > CACHED { 9.0 } else { 12.0 };
    if points <= 1.3 * side * side {
        size
    } else {
        size.map(|own| own.min(3 * (own as f64 * side / points.sqrt() / 3.0).ceil() as usize))
    }
}

/// The different minima of a `problem`, from the lowest.
fn from_many_starts(problem: &Problem, most: usize, watcher: Watcher) -> Result<Vec<Solution>> {
    const LEAST_BATCHES: usize = 3;
    const CONFIRMATIONS: usize = 3;
    let from_seed = |seed: usize| threads::alone(|| rough(problem, start(problem, seed)?, most).map(Some));
    let is_enough = |found: &[Solution], batches: usize| {
        batches >= LEAST_BATCHES && selection(problem, ROUGHLY).confirmations(found) >= CONFIRMATIONS
    };
    let mut found = STARTS.search(from_seed, is_enough, watcher)?;
    if found[0].filled_bands.is_none() {
        found.extend(threads::try_map(0..ANNEALED_STARTS, |seed| {
            let hottest = [0.3, 0.1, 0.03, 0.01][seed % 4];
            threads::alone(|| rough(problem, annealed(problem, random_fields(problem, seed), hottest)?, most))
        })?);
    }
    finalists(problem, found, most)
}

/// Where a short descent from a `start` ends.
fn rough(problem: &Problem, start: Slater, most: usize) -> Result<Solution> {
    Solution::new(problem, descend(problem, start, TOLERANCES[0], SHORT_DESCENT.min(most))?)
}

/// The minimum that one `start` leads to, with the few digits that a comparison needs.
pub fn relaxed(problem: &Problem, start: Slater) -> Result<Solution> {
    rough(problem, start, SHORT_DESCENT)?.with_positive_chern(problem)
}

/// The lowest different ones of some `rough` minima, after a long descent.
fn finalists(problem: &Problem, rough: Vec<Solution>, most: usize) -> Result<Vec<Solution>> {
    let mut rough = selection(problem, ROUGHLY).finalists(rough);
    // A metal has a minimum for each way to fill the points near its Fermi surface, and only the lowest is of interest.
    let lowest_metal = rough.iter().find(|own| own.filled_bands.is_none()).map(|own| own.energy);
    rough.retain(|own| own.filled_bands.is_some() || Some(own.energy) == lowest_metal);
    rough.truncate(MOST_MINIMA);
    let found = threads::try_map(rough, |own| {
        Solution::new(problem, descend(problem, own.slater, TOLERANCES[1], most)?)
    })?;
    selection(problem, 1e-8)
        .finalists(found)
        .into_iter()
        .map(|own| own.with_positive_chern(problem))
        .collect()
}

/// The bare Hamiltonian in the random field of one `seed`. The seeds take turns among three kinds of field.
fn random_fields(problem: &Problem, seed: usize) -> MatrixList {
    let (active, points, size) = (&problem.active, problem.points(), problem.active.size());
    let mut random = fastrand::Rng::with_seed(seed as u64);
    let strength = problem.scale * 10_f64.powf(random.f64() - 0.7);
    // A smooth field makes crystals, a rough one makes any Chern number, and a splitting of the flavours keeps the bands as they are.
    let [smooth, rough, splitting] =
        [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.05, 0.0, 1.0]][seed % 3].map(|share| share * strength);
    let mut noise = |count: usize| -> Vec<Complex64> {
        (0..count).map(|_| Complex64::new(random.f64() - 0.5, random.f64() - 0.5)).collect()
    };
    let vectors = 2 * size;
    let mut fields = MatrixList::from_fn(problem.spins * points, size, |_, _, _| ());
    for (spin, fields) in fields.entries.chunks_exact_mut(points * size * size).enumerate() {
        let in_the_cell = noise(vectors * active.sites());
        for (point, field) in fields.chunks_exact_mut(size * size).enumerate() {
            // A vector's entries have a mean square of 1/6, and so this factor gives a field of order one.
            let factor = 6.0 / (vectors as f64).sqrt();
            for (strength, columns) in [
                (smooth, (smooth > 0.0).then(|| active.projected(point, &in_the_cell))),
                (rough, (rough > 0.0).then(|| noise(vectors * size))),
            ] {
                for (half, sign) in
                    columns.iter().flat_map(|columns| columns.chunks_exact(size * size)).zip([1.0, -1.0])
                {
                    add_projector(field, half, sign * factor * strength);
                }
            }
            for (state, level) in active.levels.row(point).iter().enumerate() {
                field[state * (size + 1)] +=
                    level + splitting * (spin * active.valleys() + state / active.bands()) as f64;
            }
        }
    }
    fields
}

/// The determinant of one `seed`, which fills the lowest levels in its random field. The seeds take turns among the ways to share whole bands
/// between the spins. Every fourth start may be a metal.
fn start(problem: &Problem, seed: usize) -> Result<Slater> {
    let (fields, points, size) = (random_fields(problem, seed), problem.points(), problem.active.size());
    if seed % 4 == 3 || !problem.particles.is_multiple_of(points) {
        return Slater::aufbau(&fields, problem.particles);
    }
    let bands = problem.particles / points;
    let (least, most) = (bands.div_ceil(problem.spins), bands.min(size));
    // The most even ways get more turns.
    let turn = seed / 4;
    let up = if turn.is_multiple_of(2) { least } else { least + (turn / 2 + 1) % (most - least + 1) };
    let filled =
        (0..problem.spins * points).map(|index| if index < points { up } else { bands - up }).collect();
    Ok(Slater { frames: diagonalised(&fields)?.0, filled })
}

/// A `solution` of one problem, as a start for another that has the same sites. That may have another mesh, and more bands.
pub fn carried(solution: &Solution, from: &Problem, to: &Problem) -> Result<Slater> {
    /// Among the states that were not filled, the lower bands come first.
    const TILT: f64 = 0.1;
    let slater = &solution.slater;
    let (given, wanted, size) = (&from.active.mesh, &to.active.mesh, to.active.size());
    let fields = MatrixList::from_fn(to.spins * to.points(), size, |index, field, _| {
        let (spin, point) = (index / to.points(), index % to.points());
        let k = wanted.k_at(point);
        let steps = [0, 1].map(|axis| (k.0[axis] * given.size[axis] as f64).round());
        let nearest = given.point(given.neighbour([0, 0], steps.map(|step| step as i32)));
        let apart: Reduced = k - given.k(steps);
        let phases: Vec<Complex64> =
            given.positions.iter().map(|&tau| Complex64::cis(apart.phase(tau))).collect();
        let mut states = from.active.on_sites(nearest, slater.occupied(spin * from.points() + nearest));
        states.iter_mut().zip(phases.iter().cycle()).for_each(|(c, phase)| *c *= phase);
        for column in to.active.projected(point, &states).chunks_exact(size) {
            add_projector(field, column, -1.0 / (braket(column, column).re + 1e-6));
        }
        add_to_diagonal(
            field,
            (0..size).map(|state| TILT * (state % to.active.bands()) as f64 / size as f64),
        );
    });
    let added = (to.reference * (size - from.active.size()) as f64).round() as usize;
    match slater.filled_bands(from.points()) {
        Some(bands) if (bands.iter().sum::<usize>() + to.spins * added) * to.points() == to.particles => {
            let filled = (0..fields.count()).map(|index| bands[index / to.points()] + added).collect();
            Ok(Slater { frames: diagonalised(&fields)?.0, filled })
        }
        _ => Slater::aufbau(&fields, to.particles),
    }
}

impl Solution {
    /// Of two states that time reversal relates and that fill the valleys alike, the one with the positive Chern number.
    fn with_positive_chern(self, problem: &Problem) -> Result<Self> {
        if self.chern.is_none_or(|chern| chern >= 0) {
            return Ok(self);
        }
        let Some(slater) = self.time_reversed(problem) else { return Ok(self) };
        let energy = problem.evaluate(&slater).0;
        let other =
            Self::new(problem, Descent { slater, energy, gain: self.gain, evaluations: self.evaluations })?;
        Ok(if (energy - self.energy).abs() < 1e-7 * problem.scale && other.chern > self.chern {
            other
        } else {
            self
        })
    }
}
