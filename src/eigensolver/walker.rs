//! The eigenvectors of a plane-wave Hamiltonian along eight paths through the zone, one in each SIMD lane.

use std::f64::consts::TAU;
use std::ops::Range;

use crate::error::Result;
use crate::model::Lattice;
use crate::numerics::lanes::{Complexes, Reals, WIDTH};
use crate::numerics::sparse::matrix::Sparse;
use crate::numerics::sparse::slicer::Slicer;
use crate::operator::plane_waves::truncated::Truncated;
use crate::vector::{Cartesian, Reduced};

/// An iterative eigensolver for eight k points. Each lane starts from the states of its last point.
pub struct Walker<'a> {
    truncated: &'a Truncated,
    /// The eigenvalues' indices in the whole spectrum.
    indices: Range<usize>,
    pub matrix: Sparse<'a>,
    pub slicer: Slicer<'a>,
    /// The present points, folded into the first zone, where the disc serves best.
    pub reduced: [Reals; 2],
    pub cartesian: [Reals; 2],
    /// The reciprocal lattice vector that was subtracted from each point to fold it.
    cells: [[i32; 2]; WIDTH],
    /// The last step of each lane.
    steps: [Reduced; WIDTH],
}

impl<'a> Walker<'a> {
    pub fn new(truncated: &'a Truncated, levels: &Range<usize>) -> Self {
        let indices = truncated.skipped + levels.start..truncated.skipped + levels.end;
        Self {
            truncated,
            indices: indices.clone(),
            matrix: truncated.hamiltonian.blank(),
            slicer: Slicer::new(&truncated.pattern, indices, truncated.accuracy),
            reduced: Default::default(),
            cartesian: Default::default(),
            cells: Default::default(),
            steps: Default::default(),
        }
    }

    /// Solves at the next `points`, as [`Self::go_to`] does. A first point sets out from the states of the nearest start,
    /// since bisection from nothing is slow.
    pub fn walk_to(&mut self, points: [Reduced; WIDTH]) -> Result<()> {
        if !self.slicer.is_warm {
            self.start_near(points);
        }
        self.go_to(points)
    }

    fn start_near(&mut self, points: [Reduced; WIDTH]) {
        let Truncated { zone, skipped, .. } = self.truncated;
        let starts = starts(zone);
        let known: Vec<_> =
            self.indices.clone().map(|index| vectors_at_starts(self.truncated, index - skipped)).collect();
        for (lane, k) in points.into_iter().enumerate() {
            self.cells[lane] = zone.nearest_cell(k);
            let nearest = nearest_start(zone, &starts, k - Reduced::of_cell(self.cells[lane]));
            for (entry, start) in self.slicer.vectors.iter_mut().zip(known.iter().copied().flatten()) {
                entry.set_lane(lane, start.lane(nearest));
            }
        }
        self.slicer.is_warm = true;
    }

    pub fn go_to(&mut self, points: [Reduced; WIDTH]) -> Result<()> {
        let zone = self.truncated.zone;
        let mut parts = Reals::default();
        for (lane, k) in points.into_iter().enumerate() {
            let cell = zone.nearest_cell(k);
            let folded = k - Reduced::of_cell(cell);
            let here = Reduced(self.reduced.map(|coordinate| coordinate.0[lane]));
            let step = k - Reduced::of_cell(self.cells[lane]) - here;
            parts.0[lane] = part_of(step, std::mem::replace(&mut self.steps[lane], step));
            self.refold(lane, cell);
            for axis in 0..2 {
                self.reduced[axis].0[lane] = folded.0[axis];
                self.cartesian[axis].0[lane] = zone.cartesian(folded).0[axis];
            }
        }
        self.truncated.hamiltonian.write(self.cartesian, &mut self.matrix);
        self.slicer.extrapolate(parts);
        self.slicer.solve(&self.matrix)
    }

    /// Renames a lane's plane waves for a point that is folded by another `cell`.
    fn refold(&mut self, lane: usize, cell: [i32; 2]) {
        let old = std::mem::replace(&mut self.cells[lane], cell);
        if old == cell {
            return;
        }
        let basis = &self.truncated.basis;
        let shift = [old[0] - cell[0], old[1] - cell[1]];
        let sources: Vec<_> = basis.waves.iter().map(|wave| basis.index(wave.shifted(shift))).collect();
        self.slicer.rename(lane, &sources);
    }
}

/// The ratio of a `step` to the `last`, if it goes straight on and is not much longer. Otherwise it is 0.
fn part_of(step: Reduced, last: Reduced) -> f64 {
    let part = step.largest() / last.largest();
    if part < 2.0 && (step - last * part).largest() < 0.1 * step.largest() { part } else { 0.0 }
}

/// The eigenvector of one `level` at each of the [`starts`], in its lane.
pub fn vectors_at_starts(truncated: &Truncated, level: usize) -> &[Complexes] {
    truncated.warm_starts[truncated.skipped + level].get_or_init(|| {
        let mut scout = Walker::new(truncated, &(level..level + 1));
        // A scout that fails leaves zeros, from which the search starts as from nothing.
        scout.go_to(starts(&truncated.zone)).ok();
        scout.slicer.vectors
    })
}

/// The index of the one of the `starts` that is nearest to a point `k` of the first zone.
pub fn nearest_start(zone: &Lattice, starts: &[Reduced; WIDTH], k: Reduced) -> usize {
    let distance = |start: usize| zone.cartesian(k - starts[start]).norm();
    (0..WIDTH).min_by(|&a, &b| distance(a).total_cmp(&distance(b))).unwrap_or(0)
}

/// The points from whose states a walk can set out: one near the middle of the first zone, where levels are often equal, and a ring around it.
pub fn starts(zone: &Lattice) -> [Reduced; WIDTH] {
    let radius = 0.35 * zone.area().sqrt();
    std::array::from_fn(|lane| {
        let (sine, cosine) = (TAU * lane as f64 / (WIDTH - 1) as f64).sin_cos();
        let k = zone.reduced(Cartesian([cosine, sine]) * if lane == 0 { 0.1 * radius } else { radius });
        k - Reduced::of_cell(zone.nearest_cell(k))
    })
}
