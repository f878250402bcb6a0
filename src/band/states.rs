//! The energies and the states of a band or a group on a grid, which is each pair of a `k1` and a `k2`.

use ndarray::{Array3, Array4, Axis, s};
use num_complex::Complex64;

use super::Band;
use crate::eigensolver::solved::Wanted;
use crate::error::Result;
use crate::numerics::pages::{flat, flat_mut, zeros};
use crate::numerics::threads;

/// Energies and states on a grid, in an arbitrary gauge.
pub struct Eigenstates {
    /// The operator's eigenvalues, by k1, k2 and band.
    pub energies: Array3<f64>,
    /// The coefficients c, by k1, k2, band and site.
    pub states: Array4<Complex64>,
}

/// The coefficients c of one band, by k1, site and k2. Their projection on the trial vector is real and positive.
pub fn states_at(band: &Band, k1: &[f64], k2: &[f64]) -> Result<Array3<Complex64>> {
    let sites = band.outline().positions.len();
    let columns = k2.len();
    let trial = trial_vector(sites);
    let rows = band.problem.rows(band.indices.clone(), k2, Wanted::States);
    let mut states: Array3<Complex64> = zeros([k1.len(), sites, columns]);
    let strips = states.axis_chunks_iter_mut(Axis(0), rows.strip()).zip(k1.chunks(rows.strip()));
    threads::try_map(strips, |(mut strip, k1)| {
        let solved = rows.solve(k1)?.states;
        let mut phases = vec![Complex64::ZERO; solved.ncols()];
        for (v, site) in trial.iter().zip(solved.outer_iter()) {
            phases.iter_mut().zip(flat(site)).for_each(|(projection, c)| *projection += v.conj() * c);
        }
        phases.iter_mut().for_each(|phase| *phase = unit_phase(*phase, 1.0));
        for (index, site) in solved.outer_iter().enumerate() {
            for (row, (given, phases)) in flat(site).chunks(columns).zip(phases.chunks(columns)).enumerate() {
                let out = flat_mut(strip.slice_mut(s![row, index, ..]));
                out.iter_mut().zip(given).zip(phases).for_each(|((out, c), phase)| *out = c * phase);
            }
        }
        Ok(())
    })?;
    Ok(states)
}

pub fn eigenstates(band: &Band, k1: &[f64], k2: &[f64]) -> Result<Eigenstates> {
    let bands = band.indices.len();
    let sites = band.outline().positions.len();
    let mut energies = Array3::zeros([k1.len(), k2.len(), bands]);
    let mut states: Array4<Complex64> = zeros([k1.len(), k2.len(), bands, sites]);
    let rows = band.problem.rows(band.indices.clone(), k2, Wanted::States);
    let strip = rows.strip();
    let strips =
        energies.axis_chunks_iter_mut(Axis(0), strip).zip(states.axis_chunks_iter_mut(Axis(0), strip));
    threads::try_map(strips.zip(k1.chunks(strip)), |((energies, states), k1)| {
        let solved = rows.solve(k1)?;
        flat_mut(energies).copy_from_slice(flat(solved.energies.view()));
        for (point, frame) in flat_mut(states).chunks_exact_mut(bands * sites).enumerate() {
            frame.iter_mut().zip(solved.states_at(point)).for_each(|(out, c)| *out = *c);
        }
        Ok(())
    })?;
    Ok(Eigenstates { energies, states })
}

/// A fixed vector v without any symmetry. Making ⟨v|c⟩ real and positive gives a gauge that is smooth apart
/// from a few vortices, whereas the paper's "first entry real" can fail along whole lines.
pub fn trial_vector(sites: usize) -> Vec<Complex64> {
    let entry = |n: f64| Complex64::from_polar(1.0 + 0.3 * (1.7 * n).sin(), 0.9 * n + 0.37 * n.sqrt());
    (1..=sites).map(|n| entry(n as f64)).collect()
}

/// The factor that normalises a state and makes its projection on the trial vector real and positive.
#[inline(always)]
pub fn unit_phase(projection: Complex64, norm_squared: f64) -> Complex64 {
    let projection = if projection.norm_sqr() > 1e-200 { projection } else { Complex64::ONE };
    projection.conj() * (1.0 / (projection.norm_sqr() * norm_squared).sqrt())
}
