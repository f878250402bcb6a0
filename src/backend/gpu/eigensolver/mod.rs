//! The eigensolver on the device, in double precision: dense for tight-binding models, and sparse for plane waves.
//!
//! Each k point has a workgroup. Every result is checked by its residual, and the CPU solves any point that fails again. This file decides
//! what goes to the device, and puts its answers in the form that the CPU's have.

mod answers;
mod batch;
mod eigenpairs;
mod elimination;
mod request;
mod sharing;

use std::ops::{Range, RangeInclusive};
use std::sync::atomic::{AtomicUsize, Ordering};

use ndarray::{Array3, ArrayView3, Axis, s};
use num_complex::Complex64;

use self::answers::{Answers, Response};
use self::batch::largest_buffer;
use self::request::{Request, lines, threads};
use self::sharing::SharedDevice;
use super::context::Gpu;
use crate::eigensolver::cpu::CpuEigensolver;
use crate::eigensolver::interface::{Eigensolver, GridSolver, PointSolver, RowTask};
use crate::eigensolver::solved::{Solved, Wanted};
use crate::error::Result;
use crate::numerics::lanes::{Complexes, Reals, WIDTH};
use crate::operator::interface::{BlochMatrices, Operator};
use crate::operator::plane_waves::matrices::SparseMatrices;
use crate::vector::Reduced;

/// The numbers of orbitals that go to the device. With fewer, a workgroup would be mostly idle.
pub const ORBITALS: RangeInclusive<usize> = 9..=256;
/// The most plane waves that go to the device. No card has more threads in a workgroup.
pub const MOST_PLANE_WAVES: usize = 1024;
/// The most bands whose states the device finds. It takes them one after another.
const MOST_BANDS: usize = 64;
/// The fewest scattered points that repay a trip to the device. Searches ask for fewer.
const FEWEST_POINTS: usize = 32;
/// The points in a strip of a grid. The strips of all threads go to the device together.
const STRIP_POINTS: usize = 2048;

pub struct GpuEigensolver {
    device: SharedDevice,
    /// The points that went to the device.
    pub points: AtomicUsize,
    /// Those of them that failed a check, and that the CPU solved again.
    pub repeated: AtomicUsize,
}

/// Whether the matrices of an `operator` have a size that the device is meant for.
pub fn suits_the_device(operator: &dyn Operator) -> bool {
    match operator.matrices() {
        BlochMatrices::Dense { bloch, .. } => ORBITALS.contains(&bloch.orbitals()),
        BlochMatrices::Sparse(SparseMatrices { truncated, .. }) => {
            truncated.pattern.size() <= MOST_PLANE_WAVES && elimination::slots(&truncated.pattern).is_some()
        }
        BlochMatrices::Projector(_) => false,
    }
}

impl GpuEigensolver {
    /// The eigensolver on a `gpu` that works in double precision.
    pub fn new(gpu: Gpu) -> Self {
        Self { device: SharedDevice::new(gpu), points: 0.into(), repeated: 0.into() }
    }

    /// Whether the device can find what is `wanted` of some `bands`.
    fn serves(&self, operator: &dyn Operator, bands: &Range<usize>, wanted: Wanted) -> bool {
        // The real numbers of workgroup memory that each thread takes.
        let (size, reals, is_possible) = match operator.matrices() {
            BlochMatrices::Dense { bloch, .. } => {
                let is_reshaped = wanted == Wanted::Current && bloch.outline.off_diagonal.is_some();
                (
                    bloch.orbitals(),
                    10,
                    wanted == Wanted::Energies || (bands.len() <= MOST_BANDS && !is_reshaped),
                )
            }
            BlochMatrices::Sparse(matrices) => {
                (matrices.truncated.pattern.size(), 3, bands.len() <= MOST_BANDS)
            }
            BlochMatrices::Projector(_) => return false,
        };
        let limits = self.device.gpu.limits;
        is_possible
            && suits_the_device(operator)
            && threads(size) <= limits.most_threads.min(limits.workgroup_reals / reals)
    }
}

impl Eigensolver for GpuEigensolver {
    fn rows<'a>(&'a self, operator: &'a dyn Operator, task: RowTask<'a>) -> Box<dyn GridSolver + 'a> {
        if !self.serves(operator, &task.bands, task.wanted) {
            return CpuEigensolver.rows(operator, task);
        }
        let problem = DeviceProblem { solver: self, operator, bands: task.bands };
        Box::new(DeviceRows { problem, k2: task.k2, wanted: task.wanted })
    }

    fn points<'a>(&'a self, operator: &'a dyn Operator, bands: Range<usize>) -> Box<dyn PointSolver + 'a> {
        let on_the_cpu = CpuEigensolver.points(operator, bands.clone());
        Box::new(DevicePoints { problem: DeviceProblem { solver: self, operator, bands }, on_the_cpu })
    }
}

struct DeviceRows<'a> {
    problem: DeviceProblem<'a>,
    k2: &'a [f64],
    wanted: Wanted,
}

struct DevicePoints<'a> {
    problem: DeviceProblem<'a>,
    on_the_cpu: Box<dyn PointSolver + 'a>,
}

impl GridSolver for DeviceRows<'_> {
    fn strip(&self) -> usize {
        STRIP_POINTS.div_ceil(self.k2.len().max(1))
    }

    fn solve(&self, k1: &[f64]) -> Result<Solved> {
        self.problem.solve(&Reduced::grid(k1, self.k2), self.wanted)
    }
}

impl PointSolver for DevicePoints<'_> {
    fn solve(&mut self, points: &[Reduced], wanted: Wanted) -> Result<Solved> {
        let DeviceProblem { solver, operator, bands } = &self.problem;
        if points.len() >= FEWEST_POINTS && solver.serves(*operator, bands, wanted) {
            self.problem.solve(points, wanted)
        } else {
            self.on_the_cpu.solve(points, wanted)
        }
    }
}

struct DeviceProblem<'a> {
    solver: &'a GpuEigensolver,
    operator: &'a dyn Operator,
    bands: Range<usize>,
}

impl DeviceProblem<'_> {
    fn solve(&self, points: &[Reduced], wanted: Wanted) -> Result<Solved> {
        let sites = self.operator.outline().positions.len();
        let mut solved = Solved::new(wanted, points.len(), self.bands.len(), sites);
        let mut lost = Vec::new();
        let mut first = 0;
        for piece in self.pieces(points, wanted) {
            let request = self.request(piece, wanted);
            if largest_buffer(&[&request]) <= self.solver.device.most_bytes() {
                let (answers, offset) = self.solver.device.solve(request)?;
                self.store(&answers, offset, piece, &mut solved, first);
                lost.extend(
                    (0..piece.len()).filter(|n| answers.pairs.is_lost[offset + n]).map(|n| first + n),
                );
            } else {
                lost.extend(first..first + piece.len());
            }
            first += piece.len();
        }
        self.solver.points.fetch_add(points.len(), Ordering::Relaxed);
        self.solver.repeated.fetch_add(lost.len(), Ordering::Relaxed);
        for point in lost {
            let Reduced([k1, k2]) = points[point];
            let task = RowTask { bands: self.bands.clone(), k2: &[k2], wanted };
            solved.replace(point, &CpuEigensolver.rows(self.operator, task).solve(&[k1])?);
        }
        Ok(solved)
    }

    /// The `points` in pieces that each take at most a quarter of a batch.
    fn pieces<'p>(&self, points: &'p [Reduced], wanted: Wanted) -> Vec<&'p [Reduced]> {
        let mut pieces = Vec::new();
        let Some(first) = points.get(..1) else { return pieces };
        let one = self.request(first, wanted);
        let room = self.solver.device.most_bytes() / 4;
        let most_points = (room / batch::bytes_of_a_point(&one)).max(1);
        // Each line of a tight-binding model brings its own terms.
        let most_lines =
            if one.start.is_some() { usize::MAX } else { (room / largest_buffer(&[&one])).max(1) };
        let mut rest = points;
        while !rest.is_empty() {
            let some = &rest[..most_points.min(rest.len())];
            pieces.extend(rest.split_off(..lines(some).take(most_lines).map(<[_]>::len).sum::<usize>()));
        }
        pieces
    }

    fn request(&self, points: &[Reduced], wanted: Wanted) -> Request {
        match self.operator.matrices() {
            BlochMatrices::Dense { bloch, motion } => {
                Request::dense(bloch, motion, self.bands.clone(), points, wanted)
            }
            BlochMatrices::Sparse(matrices) => Request::sparse(matrices, self.bands.clone(), points, wanted),
            BlochMatrices::Projector(_) => unreachable!("the device serves no projector"),
        }
    }

    /// Stores the `answers` from an `offset` on, which are those at some `points`, in `solved` from its point `first` on.
    fn store(&self, answers: &Answers, offset: usize, points: &[Reduced], solved: &mut Solved, first: usize) {
        let (own, places) = (offset..offset + points.len(), first..first + points.len());
        let vectors = answers.vectors.slice(s![own.clone(), .., ..]);
        if !solved.energies.is_empty() {
            solved
                .energies
                .slice_mut(s![places.clone(), ..])
                .assign(&answers.pairs.values.slice(s![own.clone(), ..]));
        }
        if !solved.states.is_empty() {
            let sampled;
            let states = match self.operator.matrices() {
                BlochMatrices::Sparse(matrices) => {
                    sampled = on_the_grid(matrices, points, vectors);
                    sampled.view()
                }
                _ => vectors,
            };
            let by_site = states
                .into_shape_with_order([points.len(), solved.states.nrows()])
                .expect("a point has all sites");
            solved.states.slice_mut(s![.., places.clone()]).assign(&by_site.t());
        }
        for ((index, place), vectors) in own.zip(places).zip(vectors.outer_iter()) {
            let Some(&Response { curvature, metric, current, softness }) = answers.responses.get(index)
            else {
                break;
            };
            if solved.currents.is_empty() {
                let gap = answers.pairs.gaps.as_ref().map_or(softness.sqrt().recip(), |gaps| gaps[index]);
                (solved.curvature[place], solved.metric[place], solved.gaps[place]) =
                    (curvature, metric, gap);
            } else if let BlochMatrices::Dense { motion: Some(motion), .. } = self.operator.matrices() {
                solved.currents[place] =
                    current * motion.units + motion.riding(vectors.iter().map(Complex64::norm_sqr));
            } else {
                solved.currents[place] = current;
            }
        }
    }
}

/// The coefficients on the sites, by point, band and site, of `vectors` in the plane waves at some `points`.
fn on_the_grid(
    matrices: &SparseMatrices,
    points: &[Reduced],
    vectors: ArrayView3<Complex64>,
) -> Array3<Complex64> {
    let (_, bands, rows) = vectors.dim();
    let mut states = Array3::zeros([points.len(), bands, matrices.sites]);
    let mut sampled = vec![Complexes::default(); matrices.sites];
    let blocks = states.axis_chunks_iter_mut(Axis(0), WIDTH).zip(vectors.axis_chunks_iter(Axis(0), WIDTH));
    for ((mut states, vectors), points) in blocks.zip(points.chunks(WIDTH)) {
        // Lanes that have run out stay at the last point.
        let point = |lane: usize| lane.min(points.len() - 1);
        let folded: [Reduced; WIDTH] =
            std::array::from_fn(|lane| matrices.truncated.folded(points[point(lane)]));
        let k = [0, 1].map(|axis| Reals::from_fn(|lane| folded[lane].0[axis]));
        for band in 0..bands {
            let vector: Vec<_> =
                (0..rows).map(|row| Complexes::from_fn(|lane| vectors[[point(lane), band, row]])).collect();
            matrices.grid.sample(k, &vector, &mut sampled);
            for (lane, mut state) in states.index_axis_mut(Axis(1), band).outer_iter_mut().enumerate() {
                state.iter_mut().zip(&sampled).for_each(|(out, c)| *out = c.lane(lane));
            }
        }
    }
    states
}
