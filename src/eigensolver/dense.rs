//! Dense matrices of any size. Only the energies and the states that are wanted are found, but their changes take the whole spectrum.

use std::ops::Range;

use ndarray::aview1;
use num_complex::Complex64;

use super::interface::{GridSolver, PointSolver, RowTask};
use super::response::Response;
use super::solved::{CovariantDerivatives, Solved, Wanted};
use crate::error::Result;
use crate::numerics::hermitian::DenseEigen;
use crate::numerics::lanes::{Complexes, Reals, WIDTH};
use crate::numerics::selected::{SelectedEigen, each_spectrum};
use crate::operator::hoppings::bloch::Bloch;
use crate::operator::hoppings::motion::Motion;
use crate::vector::Reduced;

/// The phase factors exp(2πi k2 R2), for each column and each R2.
type Phases = Vec<Vec<Complex64>>;

/// The dense eigensolver for the rows of a grid.
pub struct DenseRows<'a> {
    bloch: &'a Bloch,
    phases: Phases,
    /// The derivative ∂H/∂λ with its phase factors, if the adiabatic current is wanted.
    motion: Option<(&'a Motion, Phases)>,
    task: RowTask<'a>,
}

/// The dense eigensolver for scattered points.
pub struct DensePoints<'a> {
    bloch: &'a Bloch,
    solver: DenseLevels,
}

/// A solver for the energies and the states of some bands, from matrices that its caller writes.
struct DenseLevels {
    orbitals: usize,
    bands: Range<usize>,
    matrices: Vec<Complex64>,
    method: LevelMethod,
}

enum LevelMethod {
    /// The whole spectrum of one matrix after another, which for two orbitals has a closed form.
    Whole(DenseEigen),
    Selected(Box<SelectedEigen>),
}

impl DenseLevels {
    /// A solver for some `bands`. It finds the whole spectrum if that `is_wanted_whole`, or quicker.
    fn new(orbitals: usize, bands: Range<usize>, is_wanted_whole: bool) -> Self {
        let method = if is_wanted_whole || orbitals <= 2 {
            LevelMethod::Whole(DenseEigen::new(orbitals))
        } else {
            LevelMethod::Selected(Box::new(SelectedEigen::new(orbitals, bands.clone())))
        };
        Self { orbitals, bands, matrices: Vec::new(), method }
    }

    /// Solves this many `points`. `write` gives the matrices of a range of them.
    fn solve(
        &mut self,
        points: usize,
        wanted: Wanted,
        write: &dyn Fn(Range<usize>, &mut [Complex64]),
    ) -> Result<Solved> {
        /// The most entries of the matrices that are held at once.
        const MOST_ENTRIES: usize = 1 << 21;
        let Self { orbitals, bands, matrices, method } = self;
        let entries = orbitals.pow(2);
        let mut solved = Solved::new(wanted, points, bands.len(), *orbitals);
        let with_states = wanted == Wanted::States;
        for some in (0..points).collect::<Vec<_>>().chunks((MOST_ENTRIES / entries).clamp(1, WIDTH)) {
            matrices.resize(some.len() * entries, Complex64::ZERO);
            write(some[0]..some[0] + some.len(), matrices);
            match method {
                LevelMethod::Selected(solver) => {
                    solver.solve(matrices, with_states)?;
                    solved.set_energies(some, &solver.values);
                    solved.set_states(some, &solver.vectors);
                }
                LevelMethod::Whole(solver) => {
                    for (&point, matrix) in some.iter().zip(matrices.chunks_exact(entries)) {
                        solver.matrix.copy_from_slice(matrix);
                        solver.solve()?;
                        solved.energies.row_mut(point).assign(&aview1(&solver.values[bands.clone()]));
                        if with_states {
                            solved.states.column_mut(point).assign(&aview1(solver.vectors_of(bands)));
                        }
                    }
                }
            }
        }
        Ok(solved)
    }
}

impl<'a> DenseRows<'a> {
    pub fn new(bloch: &'a Bloch, motion: Option<&'a Motion>, task: RowTask<'a>) -> Self {
        let phases = |bloch: &Bloch| bloch.column_phases(task.k2.iter().copied());
        let motion = motion.map(|motion| (motion, phases(&motion.rate)));
        Self { bloch, phases: phases(bloch), motion, task }
    }

    fn states(&self, k1: f64) -> Result<Solved> {
        let orbitals = self.bloch.orbitals();
        let line = self.bloch.line(k1);
        let write = |columns: Range<usize>, matrices: &mut [Complex64]| {
            line.at(orbitals * orbitals, &self.phases[columns].concat(), matrices)
        };
        // Disentanglement starts from all states of a mesh. Where its minimum is flat, the functions' centres depend on those states' phases,
        // and faer's are the ones that stored results have.
        let is_wanted_whole = self.task.wanted == Wanted::States && self.task.bands.len() == orbitals;
        DenseLevels::new(orbitals, self.task.bands.clone(), is_wanted_whole).solve(
            self.phases.len(),
            self.task.wanted,
            &write,
        )
    }

    fn changes(&self, k1: f64) -> Result<Solved> {
        let orbitals = self.bloch.orbitals();
        let mut solved = Solved::new(self.task.wanted, self.phases.len(), self.task.bands.len(), orbitals);
        let [line, vx, vy] = self.bloch.lines(k1);
        let moving = self.motion.as_ref().map(|(motion, phases)| (motion, motion.rate.line(k1), phases));
        let position = self.bloch.outline.off_diagonal.as_ref().map(|position| position.line(k1));
        let position_rate = self
            .motion
            .as_ref()
            .and_then(|(motion, _)| Some(motion.rate.outline.off_diagonal.as_ref()?.line(k1)));
        let mut response = Response::new(orbitals, &self.task.bands);
        let mut changes = CovariantDerivatives::default();
        let mut change = Vec::new();
        let in_lanes = |change: &[Complex64], lanes: &mut Vec<Complexes>| {
            lanes.clear();
            lanes.extend(change.iter().copied().map(Complexes::splat));
        };
        let write = |point: usize, matrix: &mut [Complex64]| {
            line.at(orbitals * orbitals, &self.phases[point], matrix)
        };
        each_spectrum(orbitals, self.phases.len(), &write, &mut |point, solver| {
            let (phases, k2) = (&self.phases[point], self.task.k2[point]);
            let states = solver.vectors_of(&self.task.bands);
            let action = position.as_ref().map(|position| position.act_on(k2, states));
            for (axis, velocity) in [&vx, &vy].into_iter().enumerate() {
                response.to(velocity, phases, solver, &mut change);
                if let Some(action) = &action {
                    response.add_position(&action.images[axis], solver, &mut change);
                }
                in_lanes(&change, &mut changes[axis]);
            }
            let Some((motion, rate, rate_phases)) = &moving else {
                solved.set_geometry(&[point], &changes, Reals::splat(response.gap(solver)));
                solved.curvature[point] += action.map_or(0.0, |action| action.curvature);
                return;
            };
            response.to(rate, &rate_phases[point], solver, &mut change);
            in_lanes(&change, &mut changes[2]);
            solved.set_currents(&[point], &changes, motion.units);
            let riding = motion.riding(states.iter().map(Complex64::norm_sqr));
            let reshaping = position_rate.as_ref().map(|rate| rate.mean(k2, states)).unwrap_or_default();
            solved.currents[point] = solved.currents[point] + riding + reshaping;
        })?;
        Ok(solved)
    }
}

impl GridSolver for DenseRows<'_> {
    fn solve(&self, k1: &[f64]) -> Result<Solved> {
        match self.task.wanted {
            Wanted::Energies | Wanted::States => self.states(k1[0]),
            Wanted::Geometry | Wanted::Current => self.changes(k1[0]),
        }
    }
}

impl<'a> DensePoints<'a> {
    pub fn new(bloch: &'a Bloch, bands: Range<usize>) -> Self {
        Self { bloch, solver: DenseLevels::new(bloch.orbitals(), bands, false) }
    }
}

impl PointSolver for DensePoints<'_> {
    fn solve(&mut self, points: &[Reduced], wanted: Wanted) -> Result<Solved> {
        self.solver
            .solve(points.len(), wanted, &|some, matrices| self.bloch.hamiltonians(&points[some], matrices))
    }
}
