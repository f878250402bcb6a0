//! The band's states on a grid of k points: eight points at a time, or one by one for very many orbitals.

use ndarray::parallel::prelude::*;
use ndarray::{Array3, Array4, ArrayViewMut2, Axis};
use num_complex::Complex64;

use super::batch::{self, OneBand};
use super::{Band, trial_vector};
use crate::error::Result;
use crate::numerics::hermitian::{Eigensolver, braket};
use crate::numerics::lanes::WIDTH;
use crate::numerics::pages::{flat_mut, zeros};

/// The coefficients c at each pair of a `k1` and a `k2`, indexed by k1, orbital and k2. Their projection on the trial
/// vector is real and positive.
pub fn states_at(band: &Band, k1: &[f64], k2: &[f64]) -> Result<Array3<Complex64>> {
    let rows = k1.len();
    let orbitals = band.bloch.orbitals();
    let columns = k2.len();
    let trial = trial_vector(orbitals);
    let mut states: Array3<Complex64> = zeros([rows, orbitals, columns]);
    let lines = states.outer_iter_mut().into_par_iter().enumerate();
    let lines = lines.map(|(i, row)| (band.bloch.line(k1[i]), row));
    if batch::ORBITALS.contains(&orbitals) {
        let phases = batch::column_phases(&band.bloch, k2.iter().copied());
        lines.for_each_init(
            || OneBand::new(orbitals, band.index()),
            |batch, (line, mut row)| {
                for (mut block, phases) in row.axis_chunks_iter_mut(Axis(1), WIDTH).zip(&phases) {
                    batch.solve(&line, phases);
                    for (lane, mut column) in block.columns_mut().into_iter().enumerate() {
                        let state = || batch.states.iter().map(|c| c.lane(lane));
                        let phase =
                            unit_phase(trial.iter().zip(state()).map(|(v, c)| v.conj() * c).sum(), 1.0);
                        column.iter_mut().zip(state()).for_each(|(out, c)| *out = c * phase);
                    }
                }
            },
        );
    } else {
        let phases = band.bloch.column_phases(k2.iter().copied());
        let solve = |solver: &mut Eigensolver,
                     (line, mut row): (crate::band::bloch::Line, ArrayViewMut2<_>)| {
            for (mut column, phases) in row.columns_mut().into_iter().zip(&phases) {
                line.at(phases, &mut solver.matrix);
                solver.solve()?;
                let state = solver.vector(band.index());
                let phase = unit_phase(braket(&trial, state), 1.0);
                column.iter_mut().zip(state).for_each(|(out, c)| *out = c * phase);
            }
            Result::<()>::Ok(())
        };
        lines.try_for_each_init(|| Eigensolver::new(orbitals), solve)?;
    }
    Ok(states)
}

/// The same for a band or a group, in any gauge, indexed by k1, k2, band and orbital.
pub fn group_states(band: &Band, k1: &[f64], k2: &[f64]) -> Result<Array4<Complex64>> {
    let bands = &band.indices;
    let orbitals = band.bloch.orbitals();
    if band.is_single() {
        let states = states_at(band, k1, k2)?.permuted_axes([0, 2, 1]).insert_axis(Axis(2));
        return Ok(states.as_standard_layout().into_owned());
    }
    let mut states = Array4::zeros([k1.len(), k2.len(), bands.len(), orbitals]);
    let phases = band.bloch.column_phases(k2.iter().copied());
    states.outer_iter_mut().into_par_iter().zip(k1).try_for_each(|(mut row, &k1)| {
        let line = band.bloch.line(k1);
        let solve = |solver: &mut Eigensolver, (frame, phases): (ArrayViewMut2<_>, &Vec<_>)| {
            line.at(phases, &mut solver.matrix);
            solver.solve()?;
            flat_mut(frame).copy_from_slice(&solver.vectors()[bands.start * orbitals..bands.end * orbitals]);
            Result::<()>::Ok(())
        };
        let points = row.outer_iter_mut().into_par_iter().zip(&phases).with_min_len(16);
        points.try_for_each_init(|| Eigensolver::new(orbitals), solve)
    })?;
    Ok(states)
}

/// The factor that normalises a state and makes its projection on the trial vector real and positive.
#[inline(always)]
pub fn unit_phase(projection: Complex64, norm_squared: f64) -> Complex64 {
    let projection = if projection.norm_sqr() > 1e-200 { projection } else { Complex64::ONE };
    projection.conj() * (1.0 / (projection.norm_sqr() * norm_squared).sqrt())
}
