//! Starts for a metal, from a self-consistent iteration that is slowly cooled.
//!
//! On a finite mesh a metal has a minimum for almost every way to share its particles among the points and the flavours, and a descent ends in the
//! nearest. At a finite temperature the occupations change smoothly, and so can flow to the best shares.

use ndarray::Array2;

use super::problem::Problem;
use super::slater::{Slater, add_projector, diagonalised};
use crate::error::Result;
use crate::numerics::largest::span;
use crate::numerics::matrix_list::MatrixList;

/// The determinant that some `fock` matrices lead to, when they are cooled from the `hottest` temperature. Temperatures are relative to the problem's scale.
pub fn annealed(problem: &Problem, mut fock: MatrixList, hottest: f64) -> Result<Slater> {
    const STEPS: i32 = 120;
    /// The ratio of the last temperature to the first.
    const COOLING: f64 = 0.03;
    /// The share of the new Fock matrices in each step.
    const MIXING: f64 = 0.5;
    let size = fock.size;
    for step in 0..STEPS {
        let temperature = problem.scale * hottest * COOLING.powf(f64::from(step) / f64::from(STEPS));
        let (frames, levels) = diagonalised(&fock)?;
        let occupations = fermi_occupations(&levels, problem.particles, temperature);
        let density = MatrixList::from_fn(fock.count(), size, |index, density, _| {
            for (column, &occupation) in occupations.row(index).iter().enumerate() {
                add_projector(density, frames.column(index, column), occupation - problem.reference);
            }
        });
        let new = problem.fock(&density).entries;
        fock.entries.iter_mut().zip(new).for_each(|(old, new)| *old += MIXING * (new - *old));
    }
    Slater::aufbau(&fock, problem.particles)
}

/// The occupations of some `levels` that hold this many `particles`. The chemical potential is found by bisection.
fn fermi_occupations(levels: &Array2<f64>, particles: usize, temperature: f64) -> Array2<f64> {
    let at = |potential: f64| levels.mapv(|level| 1.0 / (1.0 + ((level - potential) / temperature).exp()));
    let [lowest, highest] = span(levels);
    let [mut below, mut above] = [lowest - 20.0 * temperature, highest + 20.0 * temperature];
    for _ in 0..24 {
        let middle = 0.5 * (below + above);
        *(if at(middle).sum() < particles as f64 { &mut below } else { &mut above }) = middle;
    }
    at(0.5 * (below + above))
}
