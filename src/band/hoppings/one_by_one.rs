//! Whole spectra, one point after another, for any number of orbitals.

use std::ops::Range;

use ndarray::aview1;
use num_complex::Complex64;

use super::bloch::Bloch;
use super::motion::Motion;
use super::response::Response;
use crate::band::line::Line;
use crate::band::operator::{Points, Rows};
use crate::band::solved::{Changes, Solved, Wanted};
use crate::error::Result;
use crate::numerics::hermitian::Eigensolver;
use crate::numerics::lanes::{Complexes, Reals};
use crate::vector::Reduced;

/// For each column, and each R2.
type Phases = Vec<Vec<Complex64>>;

/// For a row of a grid.
pub struct OneByOne<'a> {
    bloch: &'a Bloch,
    phases: Phases,
    /// If the current is wanted.
    motion: Option<(&'a Motion, Phases)>,
    bands: Range<usize>,
    wanted: Wanted,
}

/// For points anywhere.
pub struct Scattered<'a> {
    bloch: &'a Bloch,
    bands: Range<usize>,
    solver: Eigensolver,
}

/// Solves the solver's matrix for the energies or the states at a `point`.
fn solve_point(
    solver: &mut Eigensolver,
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

impl<'a> OneByOne<'a> {
    pub fn new(
        bloch: &'a Bloch,
        motion: Option<&'a Motion>,
        bands: Range<usize>,
        k2: &[f64],
        wanted: Wanted,
    ) -> Self {
        let phases = |bloch: &Bloch| bloch.column_phases(k2.iter().copied());
        let motion =
            motion.filter(|_| wanted == Wanted::Current).map(|motion| (motion, phases(&motion.rate)));
        Self { bloch, phases: phases(bloch), motion, bands, wanted }
    }

    fn states(&self, k1: f64, solver: &mut Eigensolver, solved: &mut Solved) -> Result<()> {
        let line = self.bloch.line(k1);
        self.phases.iter().enumerate().try_for_each(|(point, phases)| {
            line.at(phases, &mut solver.matrix);
            solve_point(solver, &self.bands, point, solved)
        })
    }

    fn changes(&self, k1: f64, solver: &mut Eigensolver, solved: &mut Solved) -> Result<()> {
        let [line, vx, vy] = self.bloch.lines(k1);
        let moving = self.motion.as_ref().map(|(motion, phases)| (motion, motion.rate.line(k1), phases));
        let mut response = Response::new(self.bloch.orbitals(), &self.bands);
        let mut changes = Changes::default();
        let mut change = Vec::new();
        for (point, phases) in self.phases.iter().enumerate() {
            line.at(phases, &mut solver.matrix);
            solver.solve()?;
            let gap = response.gap(solver);
            let mut respond = |perturbation: &Line, phases: &[Complex64], lanes: &mut Vec<Complexes>| {
                response.to(perturbation, phases, solver, &mut change);
                lanes.clear();
                lanes.extend(change.iter().copied().map(Complexes::splat));
            };
            respond(&vx, phases, &mut changes[0]);
            respond(&vy, phases, &mut changes[1]);
            let Some((motion, rate, rate_phases)) = &moving else {
                solved.set_geometry(&[point], &changes, Reals::splat(gap));
                continue;
            };
            respond(rate, &rate_phases[point], &mut changes[2]);
            solved.set_currents(&[point], &changes, motion.units);
            let riding = motion.riding(solver.vectors_of(&self.bands).iter().map(Complex64::norm_sqr));
            solved.currents[point] = solved.currents[point] + riding;
        }
        Ok(())
    }
}

impl Rows for OneByOne<'_> {
    fn solve(&self, k1: &[f64]) -> Result<Solved> {
        let orbitals = self.bloch.orbitals();
        let mut solver = Eigensolver::new(orbitals);
        let mut solved = Solved::new(self.wanted, self.phases.len(), self.bands.len(), orbitals);
        match self.wanted {
            Wanted::Energies | Wanted::States => self.states(k1[0], &mut solver, &mut solved)?,
            Wanted::Geometry | Wanted::Current => self.changes(k1[0], &mut solver, &mut solved)?,
        }
        Ok(solved)
    }
}

impl<'a> Scattered<'a> {
    pub fn new(bloch: &'a Bloch, bands: Range<usize>) -> Self {
        Self { bloch, bands, solver: Eigensolver::new(bloch.orbitals()) }
    }
}

impl Points for Scattered<'_> {
    fn solve(&mut self, points: &[Reduced], wanted: Wanted) -> Result<Solved> {
        let mut solved = Solved::new(wanted, points.len(), self.bands.len(), self.bloch.orbitals());
        for (point, &k) in points.iter().enumerate() {
            self.bloch.hamiltonian(k, &mut self.solver.matrix);
            solve_point(&mut self.solver, &self.bands, point, &mut solved)?;
        }
        Ok(solved)
    }
}
