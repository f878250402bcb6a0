//! What a solver finds at some k points, and how that follows from the changes of the states.
//!
//! Under a perturbation V, state n changes by d = Σ_m |m⟩⟨m|V|n⟩/(E_n − E_m), where m runs over the bands outside its
//! group. With V = ∂H/∂k_x, ∂H/∂k_y and ∂H/∂λ, and summed over the group,
//!
//! Ω = −2 Im⟨d_x|d_y⟩, tr g = |d_x|² + |d_y|², and the current is −2 Im⟨d_λ|d_k⟩.

use std::sync::atomic::{AtomicU64, Ordering};

use ndarray::{Array2, ArrayView1};
use num_complex::Complex64;

use crate::numerics::lanes::{Complexes, Reals, braket};
use crate::vector::Cartesian;

static SOLVED_POINTS: AtomicU64 = AtomicU64::new(0);

/// The number of k points that this process has given to an eigensolver. It shows the progress of work whose end is not known.
pub fn solved_points() -> u64 {
    SOLVED_POINTS.load(Ordering::Relaxed)
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Wanted {
    Energies,
    /// The states, with their energies.
    States,
    /// The Berry curvature Ω, the quantum metric tr g and the gap.
    Geometry,
    Current,
}

/// An eigensolver's results at some k points. Whatever was not asked for is empty.
#[derive(Default)]
pub struct Solved {
    /// The energies, by point and band.
    pub energies: Array2<f64>,
    /// The states, by band and site, and then by point. Each is normalised, and has any phase.
    pub states: Array2<Complex64>,
    pub curvature: Vec<f64>,
    pub metric: Vec<f64>,
    /// The gap at each point to the nearest band outside the group, or an upper bound on it that is as narrow where the
    /// states change fast.
    pub gaps: Vec<f64>,
    pub currents: Vec<Cartesian>,
}

/// The covariant derivatives d_x, d_y and d_λ of the states at eight points, in any one orthonormal basis.
pub type CovariantDerivatives = [Vec<Complexes>; 3];

impl Solved {
    pub fn new(wanted: Wanted, points: usize, bands: usize, sites: usize) -> Self {
        SOLVED_POINTS.fetch_add(points as u64, Ordering::Relaxed);
        let energies = || Array2::zeros([points, bands]);
        let zeros = || vec![0.0; points];
        let empty = Self::default();
        match wanted {
            Wanted::Energies => Self { energies: energies(), ..empty },
            Wanted::States => {
                Self { energies: energies(), states: Array2::zeros([bands * sites, points]), ..empty }
            }
            Wanted::Geometry => Self { curvature: zeros(), metric: zeros(), gaps: zeros(), ..empty },
            Wanted::Current => Self { currents: vec![Cartesian::default(); points], ..empty },
        }
    }

    /// Replaces the results at one `point` by the only ones of an `other` solver.
    pub fn replace(&mut self, point: usize, other: &Self) {
        if !self.energies.is_empty() {
            self.energies.row_mut(point).assign(&other.energies.row(0));
        }
        if !self.states.is_empty() {
            self.states.column_mut(point).assign(&other.states_at(0));
        }
        if !self.curvature.is_empty() {
            (self.curvature[point], self.metric[point], self.gaps[point]) =
                (other.curvature[0], other.metric[0], other.gaps[0]);
        }
        if !self.currents.is_empty() {
            self.currents[point] = other.currents[0];
        }
    }

    /// The states at one `point`, of one band after another.
    pub fn states_at(&self, point: usize) -> ArrayView1<'_, Complex64> {
        self.states.column(point)
    }

    /// Stores the energies of some `points`, each of which has one SIMD lane.
    pub fn set_energies(&mut self, points: &[usize], energies: &[Reals]) {
        for (lane, &point) in points.iter().enumerate() {
            self.energies.row_mut(point).iter_mut().zip(energies).for_each(|(out, e)| *out = e.0[lane]);
        }
    }

    /// Stores the states of some `points`, each of which has one SIMD lane.
    pub fn set_states(&mut self, points: &[usize], states: &[Complexes]) {
        for (mut row, state) in self.states.outer_iter_mut().zip(states) {
            points.iter().enumerate().for_each(|(lane, &point)| row[point] = state.lane(lane));
        }
    }

    /// Stores Ω, tr g and the gap of some `points`, from the covariant derivatives in their SIMD lanes.
    pub fn set_geometry(&mut self, points: &[usize], [dx, dy, _]: &CovariantDerivatives, gaps: Reals) {
        let mixed = braket(dx, dy).im;
        let metric = braket(dx, dx).re + braket(dy, dy).re;
        for (lane, &point) in points.iter().enumerate() {
            self.curvature[point] = -2.0 * mixed.0[lane];
            self.metric[point] = metric.0[lane];
            self.gaps[point] = gaps.0[lane];
        }
    }

    /// Stores the adiabatic current of some `points`, from the covariant derivatives in their SIMD lanes. d_λ is multiplied
    /// by `factor`.
    pub fn set_currents(&mut self, points: &[usize], [dx, dy, rate]: &CovariantDerivatives, factor: f64) {
        let mixed = [dx, dy].map(|along| braket(rate, along).im);
        for (lane, &point) in points.iter().enumerate() {
            self.currents[point] = Cartesian(mixed.map(|along| -2.0 * factor * along.0[lane]));
        }
    }
}
