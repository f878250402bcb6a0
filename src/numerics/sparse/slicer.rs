//! Neighbouring eigenpairs of given indices, and how they change under a perturbation.

use std::array::from_fn;
use std::ops::Range;

use num_complex::Complex64;

use super::factors::Factors;
use super::matrix::Sparse;
use super::pattern::Pattern;
use super::search::{CLEARANCE, Estimate, Search};
use super::vectors::{
    add_multiple, copy_lanes, extrapolate, length_squared, project_out, rayleigh, shortfall, stir,
};
use crate::error::{Error, Result};
use crate::numerics::hermitian::DenseEigen;
use crate::numerics::lanes::{Complexes, Reals, WIDTH};

/// The most shifts for one eigenvalue. Bisection alone would need half as many. A lane that is still lost then is
/// diagonalised whole.
const MOST_ROUNDS: usize = 90;
/// The size of the noise that goes into each round's vector, so that no symmetry can hide the nearest eigenvector from it.
const NOISE: f64 = 1e-5;
/// A step that leaves more than this of the residual calls for a nearer shift.
const SLOW: f64 = 0.03;

/// An eigensolver by spectrum slicing and inverse iteration. It starts from its last eigenvectors, and so is quickest on a
/// path of similar matrices.
pub struct Slicer<'a> {
    indices: Range<usize>,
    /// The residual that a vector may have, and the relative error of its response. Neither is sought below rounding.
    accuracy: f64,
    factors: Factors<'a>,
    pub values: Vec<Reals>,
    /// The normalised eigenvectors, one after another.
    pub vectors: Vec<Complexes>,
    /// The eigenvectors of the matrix before the last.
    earlier: Vec<Complexes>,
    /// Whether the `vectors` are worth starting from.
    pub is_warm: bool,
    /// For each eigenpair, how far the last start's Rayleigh quotient was from the eigenvalue, over its squared residual. That changes
    /// slowly along a path, and so corrects the next start's quotient.
    biases: Vec<Reals>,
    /// Random numbers, from which each eigenpair takes its own noise. With the same, the second of two equal levels would get none.
    noise: Vec<Complex64>,
    trial: Vec<Complexes>,
    residual: Vec<Complexes>,
}

impl<'a> Slicer<'a> {
    pub fn new(pattern: &'a Pattern, indices: Range<usize>, accuracy: f64) -> Self {
        let size = pattern.size();
        let zeros = |count: usize| vec![Complexes::default(); count];
        let mut random = fastrand::Rng::with_seed(1);
        let mut part = || NOISE * (random.f64() - 0.5) * (6.0 / size as f64).sqrt();
        Self {
            factors: Factors::new(pattern),
            values: vec![Reals::default(); indices.len()],
            vectors: zeros(indices.len() * size),
            earlier: zeros(indices.len() * size),
            is_warm: false,
            biases: vec![Reals::default(); indices.len()],
            noise: (0..2 * size).map(|_| Complex64::new(part(), part())).collect(),
            trial: zeros(size),
            residual: zeros(size),
            indices,
            accuracy: accuracy.max(1e-13),
        }
    }

    /// Rearranges the entries of one `lane`'s vectors. Each takes the one at its index among the `sources`, or zero.
    pub fn rename(&mut self, lane: usize, sources: &[Option<usize>]) {
        for vector in [&mut self.vectors, &mut self.earlier]
            .into_iter()
            .flat_map(|all| all.chunks_exact_mut(sources.len()))
        {
            let moved: Vec<_> =
                sources.iter().map(|source| source.map(|index| vector[index].lane(lane))).collect();
            vector
                .iter_mut()
                .zip(moved)
                .for_each(|(entry, value)| entry.set_lane(lane, value.unwrap_or_default()));
        }
    }

    /// Moves the vectors on by some `parts` of their last step, towards those of the next matrix on a smooth path.
    pub fn extrapolate(&mut self, parts: Reals) {
        let size = self.trial.len();
        for (vector, earlier) in self.vectors.chunks_exact_mut(size).zip(self.earlier.chunks_exact_mut(size))
        {
            extrapolate(vector, earlier, parts);
        }
    }

    pub fn solve(&mut self, matrix: &Sparse) -> Result<()> {
        let mut lost = [false; WIDTH];
        for band in 0..self.indices.len() {
            let found = self.find(matrix, band, lost);
            lost = from_fn(|lane| lost[lane] || !found[lane]);
        }
        self.is_warm = true;
        (0..WIDTH).filter(|&lane| lost[lane]).try_for_each(|lane| self.diagonalise(matrix, lane))
    }

    /// Seeks one eigenpair, after those before it, in the lanes that are not `lost`. Returns where it is done.
    fn find(&mut self, matrix: &Sparse, band: usize, lost: [bool; WIDTH]) -> [bool; WIDTH] {
        let size = self.trial.len();
        let first = self.indices.start;
        let lowest =
            band.checked_sub(1).map_or(Reals::splat(f64::NEG_INFINITY), |before| self.values[before]);
        let mut searches = lowest.0.map(|lowest| Search::new(first, first + band, lowest, self.accuracy));
        let mut done = lost;
        self.trial.copy_from_slice(&self.vectors[band * size..][..size]);
        let start = self.is_warm.then(|| self.estimate(matrix, band));
        let corrected = |lane: usize, Estimate { value, residual }: Estimate| {
            let bias = self.biases[band].0[lane] * residual * residual;
            Estimate { value: value - if bias.abs() < residual { bias } else { 0.0 }, residual }
        };
        let mut estimates = start.map(|start| from_fn::<_, WIDTH, _>(|lane| corrected(lane, start[lane])));
        for _ in 0..MOST_ROUNDS {
            let shifts = Reals::from_fn(|lane| searches[lane].next_shift(estimates.map(|all| all[lane])));
            self.count_below(matrix, shifts, &mut searches);
            let is_promising =
                |lane: usize| estimates.is_some_and(|all| searches[lane].allows(all[lane].value));
            stir(&mut self.trial, &self.noise[first + band..], from_fn(is_promising));
            self.factors.solve(&mut self.trial);
            estimates = Some(self.improve(matrix, band, &searches, &mut done));
            if !done.contains(&false) {
                break;
            }
        }
        if let Some(start) = start {
            let error = |lane: usize| start[lane].value - self.values[band].0[lane];
            self.biases[band] = Reals::from_fn(|lane| error(lane) / start[lane].residual.powi(2));
        }
        done
    }

    /// Factorises, and tells the `searches` the counts. A shift that meets an eigenvalue of a leading block, as zero does in
    /// a chiral matrix, steps aside.
    fn count_below(&mut self, matrix: &Sparse, mut shifts: Reals, searches: &mut [Search; WIDTH]) {
        let mut counts = self.factors.factorise(matrix, shifts);
        while counts.contains(&None) {
            for (shift, _) in shifts.0.iter_mut().zip(counts).filter(|(_, count)| count.is_none()) {
                *shift += CLEARANCE * (1.0 + shift.abs());
            }
            counts = self.factors.factorise(matrix, shifts);
        }
        for (lane, count) in counts.into_iter().flatten().enumerate() {
            searches[lane].note(shifts.0[lane], count);
        }
    }

    /// Takes steps with the present factors for as long as that pays, and keeps each lane that is `done`.
    fn improve(
        &mut self,
        matrix: &Sparse,
        band: usize,
        searches: &[Search; WIDTH],
        done: &mut [bool; WIDTH],
    ) -> [Estimate; WIDTH] {
        let mut before = None::<[Estimate; WIDTH]>;
        loop {
            let estimates = self.estimate(matrix, band);
            let is_new =
                from_fn(|lane| !done[lane] && searches[lane].is_done(estimates[lane], before.is_some()));
            self.keep(band, estimates, is_new);
            *done = from_fn(|lane| done[lane] || is_new[lane]);
            let gains = |lane: usize| {
                let Estimate { value, residual } = estimates[lane];
                searches[lane].confirms(value)
                    && before.is_none_or(|before| residual < SLOW * before[lane].residual)
            };
            // A search that only lacks a correction gets it, whatever the other lanes need.
            let is_all_but_done = |lane: usize| !done[lane] && searches[lane].is_done(estimates[lane], true);
            let pays = (0..WIDTH).all(|lane| done[lane] || gains(lane)) || (0..WIDTH).any(is_all_but_done);
            if !done.contains(&false) || !pays {
                return estimates;
            }
            // x − (H − σ)⁻¹ r is a step of inverse iteration whose rounding is in proportion to the residual r.
            self.factors.solve(&mut self.residual);
            add_multiple(&mut self.trial, Complexes::splat(-Complex64::ONE), &self.residual);
            before = Some(estimates);
        }
    }

    /// Makes the trial vector normal to those before a `band`, normalises it, and leaves its residual. The residual's part along those
    /// vectors is their own error, and does not count.
    fn estimate(&mut self, matrix: &Sparse, band: usize) -> [Estimate; WIDTH] {
        project_out(&self.vectors[..band * self.trial.len()], &mut self.trial);
        matrix.apply(&self.trial, &mut self.residual);
        let values = rayleigh(&mut self.trial, &mut self.residual);
        project_out(&self.vectors[..band * self.trial.len()], &mut self.residual);
        let residuals = length_squared(&self.residual).sqrt();
        from_fn(|lane| Estimate { value: values.0[lane], residual: residuals.0[lane] })
    }

    fn keep(&mut self, band: usize, estimates: [Estimate; WIDTH], lanes: [bool; WIDTH]) {
        if lanes.contains(&true) {
            let old = self.values[band];
            self.values[band] =
                Reals::from_fn(|lane| if lanes[lane] { estimates[lane].value } else { old.0[lane] });
            copy_lanes(&self.trial, lanes, &mut self.vectors[band * self.trial.len()..]);
        }
    }

    fn diagonalise(&mut self, matrix: &Sparse, lane: usize) -> Result<()> {
        let mut solver = DenseEigen::new(self.trial.len());
        matrix.write_dense(lane, &mut solver.matrix);
        solver.solve()?;
        self.values
            .iter_mut()
            .zip(&solver.values[self.indices.clone()])
            .for_each(|(out, value)| out.0[lane] = *value);
        self.vectors
            .iter_mut()
            .zip(solver.vectors_of(&self.indices))
            .for_each(|(out, c)| out.set_lane(lane, *c));
        Ok(())
    }

    /// Writes d = Σ_m |m⟩⟨m|V|n⟩/(E_m − E_n) for each of the `perturbations` V, where n runs over the eigenpairs that were
    /// found and m over all others. Returns the least |V n|/|d|, which bounds the gap to those others from above.
    pub fn respond(
        &mut self,
        matrix: &Sparse,
        perturbations: &[Sparse],
        changes: &mut [Vec<Complexes>],
    ) -> Result<Reals> {
        /// The offsets from E_n to the shift σ. The later ones serve if a pivot vanishes for the first.
        const OFFSETS: [f64; 3] = [1e-9, -3e-7, 1e-4];
        /// The factors that found the last eigenpair serve again if their shift is this near to it.
        const NEAR: f64 = 3e-4;
        let size = self.trial.len();
        let mut gap = Reals::splat(f64::INFINITY);
        changes.iter_mut().for_each(|change| change.resize(self.vectors.len(), Complexes::default()));
        for band in (0..self.values.len()).rev() {
            let is_near =
                (self.factors.shift - self.values[band]).abs().0.iter().all(|&offset| offset < NEAR);
            let mut attempt = |offset: Option<f64>| {
                if let Some(offset) = offset {
                    self.factors.factorise(matrix, self.values[band] + Reals::splat(offset));
                }
                let most_steps = if offset.is_some() { 20 } else { 4 };
                // A state that nothing moves says nothing of the gap, and its ratio is then large.
                let mut pushed = Reals::splat(1e-24);
                let mut moved = Reals::splat(1e-28);
                for (perturbation, change) in perturbations.iter().zip(changes.iter_mut()) {
                    let [source, change] = self.resolve(
                        matrix,
                        perturbation,
                        band,
                        most_steps,
                        &mut change[band * size..][..size],
                    )?;
                    pushed = pushed + source;
                    moved = moved + change;
                }
                Some((pushed / moved).sqrt())
            };
            let failure =
                || Error::NotConverged(format!("the response of a {size} x {size} matrix did not converge"));
            let mut offsets = is_near.then_some(None).into_iter().chain(OFFSETS.map(Some));
            gap = gap.min(offsets.find_map(&mut attempt).ok_or_else(failure)?);
        }
        Ok(gap)
    }

    /// Finds one first-order `change` d by iterative refinement. Returns |V n|² and |d|², if it converges.
    fn resolve(
        &mut self,
        matrix: &Sparse,
        perturbation: &Sparse,
        band: usize,
        most_steps: usize,
        change: &mut [Complexes],
    ) -> Option<[Reals; 2]> {
        /// Steps of this relative size may be rounding, and need not shrink.
        const ROUNDING: f64 = 1e-7;
        let Self { accuracy, factors, values, vectors, trial: source, residual, .. } = self;
        let size = source.len();
        let state = &vectors[band * size..][..size];
        perturbation.apply(state, source);
        // What the projection leaves of a smaller source is rounding.
        let rounding = length_squared(source) * Reals::splat(1e-28);
        project_out(vectors, source);
        change.copy_from_slice(source);
        factors.solve(change);
        project_out(vectors, change);
        let mut before = length_squared(change);
        for _ in 0..most_steps {
            matrix.apply(change, residual);
            shortfall(source, values[band], change, residual);
            project_out(vectors, residual);
            factors.solve(residual);
            project_out(vectors, residual);
            add_multiple(change, Complexes::splat(Complex64::ONE), residual);
            let step = length_squared(residual);
            let moved = length_squared(change);
            // Steps shrink geometrically, so the last two tell the size of the next.
            let is_last = |lane: usize| {
                let [step, before, moved] = [step, before, moved].map(|squares| squares.0[lane]);
                let has_stalled = step > 0.1 * before && step <= ROUNDING * ROUNDING * moved;
                step <= rounding.0[lane]
                    || has_stalled
                    || step * step <= (0.1 * *accuracy).powi(2) * moved * before
            };
            if (0..WIDTH).all(is_last) {
                return Some([length_squared(source), moved]);
            }
            before = step;
        }
        None
    }
}
