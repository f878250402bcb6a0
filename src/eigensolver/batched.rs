//! A row of a grid, eight points at a time.

use super::batch::{Batch, column_phases};
use super::interface::{GridSolver, RowTask};
use super::solved::{CovariantDerivatives, Solved, Wanted};
use crate::error::Result;
use crate::numerics::lanes::{Complexes, WIDTH};
use crate::operator::hoppings::bloch::Bloch;
use crate::operator::hoppings::motion::Motion;

/// The phase factors exp(2πi k2 R2), for each eight columns and each R2.
type Phases = Vec<Vec<Complexes>>;

pub struct BatchedRows<'a> {
    bloch: &'a Bloch,
    phases: Phases,
    /// The derivative ∂H/∂λ with its phase factors, if the adiabatic current is wanted.
    motion: Option<(&'a Motion, Phases)>,
    columns: Vec<usize>,
    task: RowTask<'a>,
}

impl<'a> BatchedRows<'a> {
    pub fn new(bloch: &'a Bloch, motion: Option<&'a Motion>, task: RowTask<'a>) -> Self {
        let phases = |bloch: &Bloch| column_phases(bloch, task.k2.iter().copied());
        let motion = motion.map(|motion| (motion, phases(&motion.rate)));
        Self { bloch, phases: phases(bloch), motion, columns: (0..task.k2.len()).collect(), task }
    }

    fn states(&self, k1: f64, batch: &mut Batch, solved: &mut Solved) -> Result<()> {
        let line = self.bloch.line(k1);
        for (points, phases) in self.columns.chunks(WIDTH).zip(&self.phases) {
            batch.solve(&line, phases)?;
            solved.set_energies(points, batch.energies());
            solved.set_states(points, batch.states());
        }
        Ok(())
    }

    fn changes(&self, k1: f64, batch: &mut Batch, solved: &mut Solved) -> Result<()> {
        let [line, vx, vy] = self.bloch.lines(k1);
        let moving = self.motion.as_ref().map(|(motion, phases)| (motion, motion.rate.line(k1), phases));
        let mut changes = CovariantDerivatives::default();
        for (block, (points, phases)) in self.columns.chunks(WIDTH).zip(&self.phases).enumerate() {
            batch.solve(&line, phases)?;
            batch.response(&vx, phases, &mut changes[0]);
            batch.response(&vy, phases, &mut changes[1]);
            let Some((motion, rate, rate_phases)) = &moving else {
                solved.set_geometry(points, &changes, batch.gaps());
                continue;
            };
            batch.response(rate, &rate_phases[block], &mut changes[2]);
            solved.set_currents(points, &changes, motion.units);
            for (lane, &point) in points.iter().enumerate() {
                let riding = motion.riding(batch.states().iter().map(|c| c.lane(lane).norm_sqr()));
                solved.currents[point] = solved.currents[point] + riding;
            }
        }
        Ok(())
    }
}

impl GridSolver for BatchedRows<'_> {
    fn solve(&self, k1: &[f64]) -> Result<Solved> {
        let orbitals = self.bloch.orbitals();
        let mut batch = Batch::new(orbitals, &self.task.bands);
        let mut solved = Solved::new(self.task.wanted, self.columns.len(), self.task.bands.len(), orbitals);
        match self.task.wanted {
            Wanted::Energies | Wanted::States => self.states(k1[0], &mut batch, &mut solved)?,
            Wanted::Geometry | Wanted::Current => self.changes(k1[0], &mut batch, &mut solved)?,
        }
        Ok(solved)
    }
}
