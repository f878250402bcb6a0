//! Whole spectra, one point after another, for any number of orbitals.

use std::ops::Range;

use ndarray::aview1;
use num_complex::Complex64;

use super::interface::{GridSolver, PointSolver, RowTask};
use super::response::Response;
use super::solved::{CovariantDerivatives, Solved, Wanted};
use crate::error::Result;
use crate::numerics::hermitian::DenseEigen;
use crate::numerics::lanes::{Complexes, Reals};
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
    bands: Range<usize>,
    solver: DenseEigen,
}

/// Solves the solver's matrix for the energies or the states at a `point`.
fn solve_point(
    solver: &mut DenseEigen,
    bands: &Range<usize>,
    point: usize,
    solved: &mut Solved,
) -> Result<()> {
    if solved.states.is_empty() {
        solver.solve_values()?;
    } else {
        solver.solve()?;
        solved.states.column_mut(point).assign(&aview1(solver.vectors_of(bands)));
    }
    solved.energies.row_mut(point).assign(&aview1(&solver.values[bands.clone()]));
    Ok(())
}

impl<'a> DenseRows<'a> {
    pub fn new(bloch: &'a Bloch, motion: Option<&'a Motion>, task: RowTask<'a>) -> Self {
        let phases = |bloch: &Bloch| bloch.column_phases(task.k2.iter().copied());
        let motion = motion.map(|motion| (motion, phases(&motion.rate)));
        Self { bloch, phases: phases(bloch), motion, task }
    }

    fn states(&self, k1: f64, solver: &mut DenseEigen, solved: &mut Solved) -> Result<()> {
        let line = self.bloch.line(k1);
        self.phases.iter().enumerate().try_for_each(|(point, phases)| {
            line.at(phases, &mut solver.matrix);
            solve_point(solver, &self.task.bands, point, solved)
        })
    }

    fn changes(&self, k1: f64, solver: &mut DenseEigen, solved: &mut Solved) -> Result<()> {
        let [line, vx, vy] = self.bloch.lines(k1);
        let moving = self.motion.as_ref().map(|(motion, phases)| (motion, motion.rate.line(k1), phases));
        let position = self.bloch.outline.off_diagonal.as_ref().map(|position| position.line(k1));
        let position_rate = self
            .motion
            .as_ref()
            .and_then(|(motion, _)| Some(motion.rate.outline.off_diagonal.as_ref()?.line(k1)));
        let mut response = Response::new(self.bloch.orbitals(), &self.task.bands);
        let mut changes = CovariantDerivatives::default();
        let mut change = Vec::new();
        let in_lanes = |change: &[Complex64], lanes: &mut Vec<Complexes>| {
            lanes.clear();
            lanes.extend(change.iter().copied().map(Complexes::splat));
        };
        for (point, (phases, &k2)) in self.phases.iter().zip(self.task.k2).enumerate() {
            line.at(phases, &mut solver.matrix);
            solver.solve()?;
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
                continue;
            };
            response.to(rate, &rate_phases[point], solver, &mut change);
            in_lanes(&change, &mut changes[2]);
            solved.set_currents(&[point], &changes, motion.units);
            let riding = motion.riding(states.iter().map(Complex64::norm_sqr));
            let reshaping = position_rate.as_ref().map(|rate| rate.mean(k2, states)).unwrap_or_default();
            solved.currents[point] = solved.currents[point] + riding + reshaping;
        }
        Ok(())
    }
}

impl GridSolver for DenseRows<'_> {
    fn solve(&self, k1: &[f64]) -> Result<Solved> {
        let orbitals = self.bloch.orbitals();
        let mut solver = DenseEigen::new(orbitals);
        let mut solved = Solved::new(self.task.wanted, self.phases.len(), self.task.bands.len(), orbitals);
        match self.task.wanted {
            Wanted::Energies | Wanted::States => self.states(k1[0], &mut solver, &mut solved)?,
            Wanted::Geometry | Wanted::Current => self.changes(k1[0], &mut solver, &mut solved)?,
        }
        Ok(solved)
    }
}

impl<'a> DensePoints<'a> {
    pub fn new(bloch: &'a Bloch, bands: Range<usize>) -> Self {
        Self { bloch, bands, solver: DenseEigen::new(bloch.orbitals()) }
    }
}

impl PointSolver for DensePoints<'_> {
    fn solve(&mut self, points: &[Reduced], wanted: Wanted) -> Result<Solved> {
        let mut solved = Solved::new(wanted, points.len(), self.bands.len(), self.bloch.orbitals());
        for (point, &k) in points.iter().enumerate() {
            self.bloch.hamiltonian(k, &mut self.solver.matrix);
            solve_point(&mut self.solver, &self.bands, point, &mut solved)?;
        }
        Ok(solved)
    }
}
