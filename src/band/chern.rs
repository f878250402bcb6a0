//! Chern numbers from the Berry flux through squares of the zone (Fukui, Hatsugai and Suzuki, J. Phys. Soc. Jpn. 74,
//! 1674 (2005)). For a group of bands, a link is the determinant of their overlaps.
//!
//! A square is split until neighbouring states are close, so a gap that is narrow at a point costs its logarithm, and
//! one that is narrow along a curve costs the curve's length over its width. Where a split square meets a whole one,
//! the flux through the sliver between their two paths is counted too. Every link then enters twice, once each way,
//! and the sum is an exact integer.

use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::Complex64;

use crate::eigensolver::interface::{Eigenproblem, PointSolver};
use crate::eigensolver::solved::Wanted;
use crate::error::Result;
use crate::numerics::matrices::{adjoint_product, determinant_value};
use crate::numerics::simd;
use crate::numerics::watched::{Watcher, map_watched};
use crate::vector::Reduced;

/// The overlap |⟨u|u'⟩|² below which a link is bisected. Above it, no square's flux comes near ±π, since a loop's Berry phase is at most
/// its length, which is then below 4 arccos √0.7 = 2.3.
const CLOSE: f64 = 0.7;
const DEEPEST: u32 = 40;
/// The number of squares in one task, which share their corners' states.
const TASK: usize = 16;
/// The steps from a square's first corner to the others, anticlockwise. Side n runs from corner n to the next.
const CORNERS: [[i64; 2]; 4] = [[0, 0], [1, 0], [1, 1], [0, 1]];
/// The steps from a square to the one beyond each side.
const BEYOND: [[i64; 2]; 4] = [[0, -1], [1, 0], [0, 1], [-1, 0]];

/// A group of bands that a gap separates from all others.
pub struct Isolated {
    pub bands: Range<usize>,
    /// The gap minima that are so sharp that a rotation of the states could hide within a square.
    pub sharp_minima: Vec<Reduced>,
}

/// How long to follow a gap that is narrow along a curve.
#[derive(Clone, Copy)]
pub enum Patience {
    /// Give up after about a second, for a gap that nobody asked about.
    Short,
    Long,
}

/// A square of the first mesh, halved `depth` times.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Square {
    depth: u32,
    place: [i64; 2],
}

/// The Berry fluxes and link lengths of one group of bands, from the nine points of a square that is split in four.
#[derive(Clone, Copy, Default)]
struct Split {
    /// The flux through each quarter, in the order of [`CORNERS`].
    fluxes: [f64; 4],
    /// The flux through the sliver between each side and its two halves.
    slivers: [f64; 4],
    /// For each quarter, which of its sides are too long.
    far: [[bool; 4]; 4],
    /// For each quarter, whether it holds a sharp gap minimum whose states differ from those at its corner.
    hides_minimum: [bool; 4],
}

/// The Berry flux of some bands, in turns.
#[derive(Debug, Clone, Copy, Default)]
pub struct Flux {
    /// The flux through the whole zone, which is the Chern number.
    pub chern: i32,
    /// The flux through the half zone 0 < k1 < ½, to a small part of a turn.
    pub half: f64,
}

impl Flux {
    /// Adds the flux of `other` bands, or subtracts it, according to the `sign`.
    pub fn and(self, sign: i32, other: Self) -> Self {
        Self { chern: self.chern + sign * other.chern, half: self.half + f64::from(sign) * other.half }
    }
}

/// The Berry flux of each group of a right-handed `operator`, or `None` for one whose states turn too fast to follow.
pub fn fluxes(
    problem: &Eigenproblem,
    groups: &[Isolated],
    patience: Patience,
    watcher: Watcher,
) -> Result<Vec<Option<Flux>>> {
    let survey = Survey { problem, groups, size: problem.outline().survey.map(|side| side as i64 / 3) };
    let first = ndarray::indices(survey.size.map(|side| side as usize)).into_iter();
    let first: Vec<Square> = first.map(|(i, j)| Square { depth: 0, place: [i as i64, j as i64] }).collect();
    let most = first.len() + most_squares(problem, patience);
    let mut trees: Vec<_> = groups
        .iter()
        .map(|_| Some(first.iter().map(|&square| (square, Split::default())).collect::<HashMap<_, _>>()))
        .collect();
    let mut waiting: BTreeMap<Square, Vec<usize>> =
        first.iter().map(|&square| (square, (0..groups.len()).collect())).collect();
    let mut left = 1.0;
    while !waiting.is_empty() {
        let mut round: Vec<_> = std::mem::take(&mut waiting).into_iter().collect();
        round.sort_by_key(|(square, _)| (square.depth, square.place.map(|index| index / 4)));
        // Nobody knows how many rounds there will be, so each counts as a part of what is left.
        let tasks: Vec<_> = round.chunks(TASK).collect();
        let found = map_watched(&tasks, &|done| watcher(1.0 - left * (1.0 - 0.4 * done)), |squares| {
            survey.split(squares)
        })?;
        left *= 0.6;
        for (square, group, split) in found.into_iter().flatten() {
            let Some(tree) = &mut trees[group] else { continue };
            tree.insert(square, split);
            for next in survey.to_be_split(square, &split) {
                // A square is split with all that hold it.
                for depth in (1..=next.depth).rev() {
                    let holder =
                        Square { depth, place: next.place.map(|index| index >> (next.depth - depth)) };
                    let Entry::Vacant(entry) = tree.entry(holder) else { break };
                    entry.insert(Split::default());
                    waiting.entry(holder).or_default().push(group);
                }
            }
            if tree.len() > most || square.depth == DEEPEST {
                trees[group] = None;
            }
        }
        waiting.retain(|_, groups| {
            groups.retain(|&group| trees[group].is_some());
            !groups.is_empty()
        });
    }
    let flux = |tree| Flux {
        chern: (survey.flux(tree, 1.0) / TAU).round() as i32,
        half: survey.flux(tree, 0.5) / TAU,
    };
    Ok(trees.iter().map(|tree| tree.as_ref().map(flux)).collect())
}

fn most_squares(problem: &Eigenproblem, patience: Patience) -> usize {
    let nanoseconds = 6 * problem.outline().cost.states;
    let seconds = match patience {
        Patience::Short => 1,
        Patience::Long => 40,
    };
    (seconds * 1_000_000_000 / nanoseconds).clamp(500, 1 << 22)
}

struct Survey<'a> {
    problem: &'a Eigenproblem,
    groups: &'a [Isolated],
    /// The squares of the first mesh along each axis.
    size: [i64; 2],
}

impl Square {
    fn quarter(self, corner: usize) -> Self {
        Self { depth: self.depth + 1, place: [0, 1].map(|axis| 2 * self.place[axis] + CORNERS[corner][axis]) }
    }

    /// The corners of this square's quarters, row by row.
    fn nine_points(self) -> [Self; 9] {
        let first = self.quarter(0);
        let [i, j] = first.place;
        std::array::from_fn(|n| Self { place: [i + n as i64 / 3, j + n as i64 % 3], ..first })
    }

    fn corner(self, corner: usize) -> Self {
        Self { place: [0, 1].map(|axis| self.place[axis] + CORNERS[corner % 4][axis]), ..self }
    }
}

impl Survey<'_> {
    fn beyond(&self, square: Square, side: usize) -> Square {
        let around = |axis: usize| {
            (square.place[axis] + BEYOND[side][axis]).rem_euclid(self.size[axis] << square.depth)
        };
        Square { place: [0, 1].map(around), ..square }
    }

    /// A square's first corner.
    fn k(&self, square: Square) -> Reduced {
        Reduced([0, 1].map(|axis| square.place[axis] as f64 / (self.size[axis] << square.depth) as f64))
    }

    fn holds(&self, square: Square, k: Reduced) -> bool {
        let [low, high] = [0, 2].map(|corner| self.k(square.corner(corner)));
        (0..2).all(|axis| (low.0[axis]..=high.0[axis]).contains(&k.0[axis]))
    }

    /// The quarters that are too large, and the squares beyond their long sides.
    fn to_be_split(&self, square: Square, split: &Split) -> Vec<Square> {
        let mut squares = Vec::new();
        for corner in 0..4 {
            let quarter = square.quarter(corner);
            let far = split.far[corner];
            squares.extend((split.hides_minimum[corner] || far.contains(&true)).then_some(quarter));
            squares.extend((0..4).filter(|&side| far[side]).map(|side| self.beyond(quarter, side)));
        }
        squares
    }

    /// The Berry flux through the part of the zone up to k1 = `end`, which is ½ or 1.
    fn flux(&self, tree: &HashMap<Square, Split>, end: f64) -> f64 {
        let is_within = |square: Square| self.k(square).0[0] < end;
        let own = |(&square, split): (&Square, &Split)| {
            let whole = (0..4).filter(|&corner| !tree.contains_key(&square.quarter(corner)));
            let exposed = (0..4).filter(|&side| !tree.contains_key(&self.beyond(square, side)));
            whole
                .filter(|&corner| is_within(square.quarter(corner)))
                .map(|corner| split.fluxes[corner])
                .chain(exposed.filter(|_| is_within(square)).map(|side| split.slivers[side]))
                .sum::<f64>()
        };
        tree.iter().map(own).sum()
    }

    /// Splits each square for each of its groups.
    fn split(&self, squares: &[(Square, Vec<usize>)]) -> Result<Vec<(Square, usize, Split)>> {
        let all = || squares.iter().flat_map(|(_, groups)| groups).map(|&group| &self.groups[group].bands);
        let lowest = all().map(|bands| bands.start).min().unwrap_or(0);
        let Some(end) = all().map(|bands| bands.end).max() else { return Ok(Vec::new()) };
        let mut solver = self.problem.points(lowest..end);
        let points: BTreeSet<Square> = squares.iter().flat_map(|(square, _)| square.nine_points()).collect();
        let points: Vec<Square> = points.into_iter().collect();
        let mut places: Vec<Reduced> = points.iter().map(|&point| self.k(point)).collect();
        // Each sharp minimum within a square, with the index of its states.
        let mut minima = Vec::new();
        for (square, groups) in squares {
            for &group in groups {
                for &k in self.groups[group].sharp_minima.iter().filter(|&&k| self.holds(*square, k)) {
                    minima.push((*square, group, places.len()));
                    places.push(k);
                }
            }
        }
        let states = self.states(&mut *solver, &places)?;
        let mut links = Links { survey: self, lowest, states, known: HashMap::new() };
        let mut found = Vec::new();
        for (square, groups) in squares {
            let nine = square.nine_points().map(|point| points.partition_point(|other| *other < point));
            let at = |quarter: usize, corner: usize| {
                let [i, j] = [0, 1].map(|axis| CORNERS[quarter][axis] + CORNERS[corner % 4][axis]);
                nine[(3 * i + j) as usize]
            };
            for &group in groups {
                let mut link = |from: usize, to: usize| links.between(from, to, group, groups);
                let mut split = Split::default();
                let sides =
                    [0, 1, 2, 3].map(|own| [0, 1, 2, 3].map(|side| link(at(own, side), at(own, side + 1))));
                for (corner, sides) in sides.iter().enumerate() {
                    split.fluxes[corner] = -sides.iter().product::<Complex64>().arg();
                    split.far[corner] = sides.map(|link| link.norm_sqr() < CLOSE);
                    split.hides_minimum[corner] = minima.iter().any(|&(holder, own, point)| {
                        (holder, own) == (*square, group)
                            && self.holds(square.quarter(corner), places[point])
                            && link(at(corner, 0), point).norm_sqr() < CLOSE
                    });
                }
                // All squares of the first mesh are split, so they leave no slivers.
                for (side, next) in (0..4).map(|side| (side, (side + 1) % 4)).filter(|_| square.depth > 0) {
                    let back = link(at(next, next), at(side, side));
                    split.slivers[side] = (sides[side][side] * sides[next][side] * back).arg();
                }
                found.push((*square, group, split));
            }
        }
        Ok(found)
    }

    /// The cell-periodic states u = exp(−i k·τ) c at each point, by band and site.
    fn states(&self, solver: &mut dyn PointSolver, points: &[Reduced]) -> Result<Vec<Vec<Complex64>>> {
        let solved = solver.solve(points, Wanted::States)?;
        let positions = &self.problem.outline().positions;
        let twisted = |(point, k): (usize, &Reduced)| {
            let orbital_phases: Vec<_> = positions.iter().map(|&tau| simd::cis(-k.phase(tau))).collect();
            solved
                .states_at(point)
                .iter()
                .zip(orbital_phases.iter().cycle())
                .map(|(c, twist)| c * twist)
                .collect()
        };
        Ok(points.iter().enumerate().map(twisted).collect())
    }
}

/// The links between the points of one task, each of which is found only once.
struct Links<'a> {
    survey: &'a Survey<'a>,
    /// The first band of the `states`.
    lowest: usize,
    /// The states at each point, by band and site.
    states: Vec<Vec<Complex64>>,
    /// The link from a point to a later one, for a group.
    known: HashMap<[usize; 3], Complex64>,
}

impl Links<'_> {
    /// The determinant of the overlaps of a `group` at two points. Those of the `others` that start from the same band are minors of one
    /// matrix, and are found with it.
    fn between(&mut self, from: usize, to: usize, group: usize, others: &[usize]) -> Complex64 {
        if to < from {
            return self.between(to, from, group, others).conj();
        }
        if !self.known.contains_key(&[from, to, group]) {
            let Survey { problem, groups, .. } = self.survey;
            let sites = problem.outline().positions.len();
            let start = groups[group].bands.start;
            let nested = || others.iter().filter(|&&other| groups[other].bands.start == start);
            let size = nested().map(|&other| groups[other].bands.len()).max().unwrap_or(0);
            let [bras, kets] =
                [from, to].map(|at| &self.states[at][(start - self.lowest) * sites..][..size * sites]);
            let mut overlaps = vec![Complex64::ZERO; size * size];
            adjoint_product(&mut overlaps, bras, kets, sites);
            for &other in nested() {
                let count = groups[other].bands.len();
                let columns = overlaps.chunks_exact(size).take(count);
                let mut minor: Vec<Complex64> =
                    columns.flat_map(|column| &column[..count]).copied().collect();
                self.known.insert([from, to, other], determinant_value(&mut minor, count));
            }
        }
        self.known[&[from, to, group]]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Model;

    #[test]
    fn squares_of_different_sizes_leave_an_exact_integer() {
        let band = crate::band::Band::new(&Model::load("haldane").unwrap(), [1, 1], 1e-10)
            .unwrap()
            .compact()
            .unwrap();
        let survey = Survey {
            problem: &band.problem,
            groups: &[Isolated { bands: 0..1, sharp_minima: vec![] }],
            size: [9, 9],
        };
        let mut squares: Vec<Square> = (0..81).map(|n| Square { depth: 0, place: [n / 9, n % 9] }).collect();
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..200 {
            squares.push(squares[random.usize(..squares.len())].quarter(random.usize(..4)));
        }
        let found =
            survey.split(&squares.into_iter().map(|square| (square, vec![0])).collect::<Vec<_>>()).unwrap();
        let tree = found.into_iter().map(|(square, _, split)| (square, split)).collect();
        assert!((survey.flux(&tree, 1.0) / TAU + 1.0).abs() < 1e-12);
    }
}
