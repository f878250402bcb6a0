//! Downhill from one gauge, by steps U → U exp(W).

use super::gradient::{RotatedOverlaps, advance, retract};
use super::overlaps::GroupOverlaps;
use super::partners::{Aim, rotated};
use super::preconditioner::Preconditioner;
use super::spread::Functional;
use super::symmetry::representation::Representation;
use crate::error::Result;
use crate::numerics::lbfgs::{Landscape, Sample, minimise};
use crate::numerics::matrix_list::MatrixList;
use crate::numerics::multistart::LocalMinimum;
use crate::numerics::simd::largest_magnitude;
use crate::numerics::unitary::make_unitary;
use crate::numerics::watched::Watcher;
use crate::vector::Vector3;

/// The number of evaluations in a row with an all but vanishing |M̃_nn|², after which a descent is given up.
const PATIENCE: usize = 15;
const VANISHING: f64 = 1e-3;

/// What is minimised, and how far.
#[derive(Clone, Copy)]
pub struct Goal {
    pub functional: Functional,
    /// The number of functions, from the first, whose spreads are summed.
    pub count: usize,
    /// The minimum is reached when a step would gain less than this, in units of [`spread_scale`].
    pub tolerance: f64,
    pub most_evaluations: usize,
    /// The descent is given up once it is plain that it will not get below this.
    pub to_beat: f64,
}

/// Where a descent ended.
#[derive(Clone)]
pub struct Descent {
    pub gauge: MatrixList,
    pub cost: f64,
    /// The largest angle of the next step.
    pub residual: f64,
    pub converged: bool,
    /// Whether the descent has slid to where an overlap M̃_nn vanishes. On a coarse mesh Marzari and Vanderbilt's spread
    /// can be lower there than at any minimum, since the phase of that link is then free.
    pub is_trapped: bool,
    pub evaluations: usize,
}

impl LocalMinimum for Descent {
    fn cost(&self) -> f64 {
        self.cost
    }
}

/// The typical size of the group's total spread, which is the unit of tolerances.
pub fn spread_scale(group: &GroupOverlaps) -> f64 {
    group.invariant_spread().max(0.1 * group.mesh.lattice.area())
}

pub fn descend(group: &GroupOverlaps, gauge: MatrixList, goal: Goal, watcher: Watcher) -> Result<Descent> {
    descend_keeping(group, gauge, goal, &[], watcher)
}

/// A descent among the gauges that keep some `symmetries`, from one that does. A symmetric minimum is often a saddle among all gauges, from
/// which rounding alone would lead off. So each gradient and each step is made symmetric.
pub fn descend_keeping(
    group: &GroupOverlaps,
    gauge: MatrixList,
    goal: Goal,
    symmetries: &[Representation],
    watcher: Watcher,
) -> Result<Descent> {
    let scale = spread_scale(group);
    let preconditioner = Preconditioner::new(group, &gauge, goal.count)?;
    let mut landscape = Gauges {
        group,
        goal,
        symmetries,
        rotated: RotatedOverlaps::new(group),
        samples: 0,
        near_trap: 0,
        preconditioner,
        scale,
        watcher,
    };
    let start = landscape.sample(gauge);
    let found =
        minimise(&mut landscape, start, goal.tolerance * scale, goal.most_evaluations.saturating_sub(1))?;
    let converged = found.gain <= goal.tolerance * scale || landscape.is_flat(found.gain);
    Ok(Descent {
        gauge: found.sample.point.gauge,
        cost: found.sample.cost,
        residual: found.step,
        converged,
        is_trapped: !converged && landscape.near_trap > 0,
        evaluations: found.evaluations + 1,
    })
}

struct Gauges<'a> {
    group: &'a GroupOverlaps,
    goal: Goal,
    symmetries: &'a [Representation<'a>],
    /// The overlaps in the gauge of the latest sample.
    rotated: RotatedOverlaps<'a>,
    samples: usize,
    /// How many samples, in a row up to the latest, had an overlap that all but vanishes.
    near_trap: usize,
    preconditioner: Preconditioner<'a>,
    scale: f64,
    watcher: Watcher<'a>,
}

struct Point {
    gauge: MatrixList,
    centres: Vec<Vector3>,
    /// The number of the sample that this point belongs to.
    number: usize,
}

impl Gauges<'_> {
    /// Whether the descent crawls along a valley that is flat but for the mesh, with too little left to `gain` there.
    fn is_flat(&self, gain: f64) -> bool {
        const CRAWL: usize = 40;
        const LITTLE: f64 = 3e-11;
        self.samples > CRAWL && gain <= LITTLE * self.scale
    }

    fn sample(&mut self, gauge: MatrixList) -> Sample<Point> {
        let Goal { functional, count, .. } = self.goal;
        let spreads = self.rotated.rotate_to(&gauge);
        self.samples += 1;
        let is_near = functional == Functional::MarzariVanderbilt && spreads.weakest(count).0 < VANISHING;
        self.near_trap = if is_near { self.near_trap + 1 } else { 0 };
        let mut gradient = self.rotated.gradient(&spreads, functional, count);
        self.symmetries.iter().for_each(|symmetry| symmetry.symmetrise_step(&mut gradient));
        Sample {
            cost: spreads.total(functional, count),
            gradient,
            point: Point {
                gauge,
                number: self.samples,
                centres: spreads.functions.iter().map(|function| function.centre).collect(),
            },
        }
    }
}

impl Landscape for Gauges<'_> {
    type Point = Point;

    fn step(&mut self, from: &Point, direction: &[f64], length: f64) -> Sample<Point> {
        let bands = self.group.bands();
        self.sample(MatrixList::from_fn(self.group.mesh.points(), bands, |point, matrix, scratch| {
            let real = &direction[point * bands * bands..][..bands * bands];
            if self.symmetries.is_empty() {
                retract(matrix, from.gauge.at(point), real, length, scratch);
            } else {
                advance(matrix, from.gauge.at(point), real, length, scratch);
                make_unitary(matrix, bands);
            }
        }))
    }

    fn shortcut(&mut self, from: &Point, least_gain: f64) -> Result<Option<Sample<Point>>> {
        if from.number != self.samples || !self.symmetries.is_empty() {
            return Ok(None);
        }
        let Goal { functional, count, tolerance, .. } = self.goal;
        let aim = Aim {
            functional,
            scale: self.scale,
            least_gain: 0.01 * tolerance * self.scale,
            noise: self.noise(),
        };
        let (gauge, gain) = rotated(&self.rotated, &from.gauge, &from.centres[..count], aim)?;
        Ok((gain > least_gain.max(aim.noise)).then(|| self.sample(gauge)))
    }

    fn precondition(&self, at: &Point, vector: &mut [f64]) {
        self.preconditioner.apply(&at.centres, vector);
        self.symmetries.iter().for_each(|symmetry| symmetry.symmetrise_step(vector));
    }

    fn longest_step(&self, direction: &[f64]) -> f64 {
        1.0 / largest_magnitude(direction)
    }

    fn noise(&self) -> f64 {
        1e-15 * self.group.mesh.total_weight() * self.goal.count as f64 + 1e-14 * self.scale
    }

    fn should_stop(&self, cost: f64, gain: f64) -> bool {
        /// A bound on the remaining gain, in units of the next step's. All later steps together seldom gain more than three
        /// times what the next is expected to.
        const MARGIN: f64 = 5.0;
        cost - MARGIN * gain > self.goal.to_beat || self.near_trap > PATIENCE || self.is_flat(gain)
    }

    fn report(&self, gain: f64) -> Result<()> {
        (self.watcher)(((gain / self.scale).ln() / self.goal.tolerance.ln()).clamp(0.0, 1.0))
    }
}
