//! A self-consistent state, and what is measured on it.

use std::f64::consts::PI;

use ndarray::Array2;
use num_complex::Complex64;

use super::active::opposite;
use super::descent::Descent;
use super::problem::Problem;
use super::slater::{Slater, diagonalised};
use crate::error::Result;
use crate::numerics::matrix_list::MatrixList;
use crate::numerics::multistart::LocalMinimum;

/// A state has converged if another step would gain less than this part of the problem's scale.
const CONVERGED: f64 = 1e-12;
/// A gap below this part of the problem's scale is closed.
const CLOSED: f64 = 1e-6;

#[derive(Clone)]
pub struct Solution {
    pub(super) slater: Slater,
    pub energy: f64,
    /// The eigenvectors of the Fock matrices, for each spin and point.
    pub frames: MatrixList,
    /// The eigenvalues of the Fock matrices, by spin and point, and from the lowest.
    pub levels: Array2<f64>,
    /// The distance from the highest filled level to the lowest empty one, if there is an empty one.
    pub gap: Option<f64>,
    /// The number of filled bands of each spin, unless the state is a metal.
    pub filled_bands: Option<Vec<usize>>,
    /// The Chern number of the filled bands, unless the mesh cannot tell it.
    pub chern: Option<i32>,
    /// The largest Berry flux of one spin through a face of the mesh.
    pub largest_flux: f64,
    /// The energy that another step was expected to gain, relative to the problem's scale.
    pub gain: f64,
    pub evaluations: usize,
}

impl LocalMinimum for Solution {
    fn cost(&self) -> f64 {
        self.energy
    }

    /// Time reversal relates the two signs.
    fn class(&self) -> Option<i32> {
        self.chern.map(i32::abs)
    }
}

impl Solution {
    /// The state at which a `descent` has ended, or the copy of it with more particles in the first valley.
    pub(super) fn new(problem: &Problem, descent: Descent) -> Result<Self> {
        let Descent { mut slater, energy, gain, evaluations } = descent;
        for spin in 0..problem.spins {
            if valley_excess(problem, &slater, spin) < -1e-6 {
                slater = with_valleys_swapped(problem, &slater, spin);
            }
        }
        let (frames, levels) = diagonalised(&problem.evaluate(&slater).1)?;
        let edges = levels.outer_iter().zip(&slater.filled);
        let lowest = edges.filter_map(|(own, &filled)| own.get(filled).copied()).reduce(f64::min);
        let gap = lowest.map(|lowest| lowest - highest_filled(&levels, &slater));
        let filled_bands = slater
            .filled_bands(problem.points())
            .filter(|_| gap.is_none_or(|gap| gap > CLOSED * problem.scale));
        let mut found = Self {
            slater,
            energy,
            frames,
            levels,
            gap,
            filled_bands,
            chern: None,
            largest_flux: 0.0,
            gain,
            evaluations,
        };
        found.find_chern(problem).map(|()| found)
    }

    fn find_chern(&mut self, problem: &Problem) -> Result<()> {
        /// States whose overlap is below this count as orthogonal, and a flux within it of π has no sign.
        const AMBIGUOUS: f64 = 1e-5;
        let Some(bands) = &self.filled_bands else { return Ok(()) };
        let (points, size) = (problem.points(), problem.active.size());
        let (mut chern, mut weakest) = (0, 1.0_f64);
        for (spin, &count) in bands.iter().enumerate().filter(|(_, count)| **count > 0) {
            let filled = MatrixList::of_shape(points, [size, count], &|point, columns, _| {
                columns.copy_from_slice(self.slater.occupied(spin * points + point))
            });
            let (invariants, windings) = problem.overlaps.in_gauge(&filled, 0).determinant_band()?;
            chern += windings.chern();
            weakest = weakest.min(invariants.weakest);
            self.largest_flux = self.largest_flux.max(windings.largest_flux);
        }
        self.chern = (weakest > AMBIGUOUS.powi(2) && self.largest_flux < PI - AMBIGUOUS).then_some(chern);
        Ok(())
    }

    /// The time-reversed determinant, if there are two valleys, or if one valley's states are their own reversed ones.
    pub(super) fn time_reversed(&self, problem: &Problem) -> Option<Slater> {
        let (active, points) = (&problem.active, problem.points());
        if active.valleys() == 2 {
            return Some(
                (0..problem.spins)
                    .fold(self.slater.clone(), |slater, spin| with_valleys_swapped(problem, &slater, spin)),
            );
        }
        let frames = MatrixList::from_fn(self.frames.count(), active.size(), |index, frame, _| {
            let (point, other) = (index % points, opposite(&active.mesh, index % points));
            let states = active.on_sites(other, self.slater.frames.at(index - point + other));
            frame.copy_from_slice(
                &active.projected(point, &states.iter().map(Complex64::conj).collect::<Vec<_>>()),
            );
        });
        let weight = frames.entries.iter().map(Complex64::norm_sqr).sum::<f64>()
            / (frames.count() * frames.size) as f64;
        (weight > 1.0 - 1e-10).then(|| Slater { frames, filled: self.slater.filled.clone() })
    }

    pub fn is_converged(&self) -> bool {
        self.gain <= CONVERGED
    }

    /// The particles of a cell in the first valley, less those in the second.
    pub fn valley_polarization(&self, problem: &Problem) -> f64 {
        (0..problem.spins).map(|spin| valley_excess(problem, &self.slater, spin)).sum()
    }

    /// The particles of a cell with one spin, less those with the other.
    pub fn spin_polarization(&self, problem: &Problem) -> f64 {
        let counts = self.slater.filled.chunks_exact(problem.points()).map(|own| own.iter().sum::<usize>());
        counts.reduce(usize::abs_diff).filter(|_| problem.spins == 2).unwrap_or(0) as f64
            / problem.points() as f64
    }

    /// The mean over the mesh of Σ |P_ab|², with a in the first valley and b in the second, summed over the spins.
    pub fn coherence(&self, problem: &Problem) -> f64 {
        let (bands, size) = (problem.active.bands(), problem.active.size());
        let density = self.slater.density(0.0);
        let between = density
            .entries
            .iter()
            .enumerate()
            .filter(|(at, _)| at % size < bands && at / size % size >= bands);
        between.fold(0.0, |sum, (_, entry)| sum + entry.norm_sqr()) / problem.points() as f64
    }

    /// The particles of a cell on each site, counted from the reference, and summed over valleys and spins.
    pub fn occupations(&self, problem: &Problem) -> Vec<f64> {
        let (active, points) = (&problem.active, problem.points());
        let mut occupations = vec![0.0; active.mesh.orbitals()];
        for (index, &filled) in self.slater.filled.iter().enumerate() {
            let states = active.on_sites(index % points, self.slater.frames.at(index));
            for (number, state) in states.chunks_exact(occupations.len()).enumerate() {
                let weight =
                    (f64::from(number / active.valleys() < filled) - problem.reference) / points as f64;
                occupations.iter_mut().zip(state).for_each(|(sum, c)| *sum += weight * c.norm_sqr());
            }
        }
        occupations
    }

    /// The level halfway between the highest filled one and the lowest empty one.
    pub fn fermi_level(&self) -> f64 {
        highest_filled(&self.levels, &self.slater) + 0.5 * self.gap.unwrap_or_default()
    }
}

/// The highest of the `levels` that a `slater` determinant fills.
fn highest_filled(levels: &Array2<f64>, slater: &Slater) -> f64 {
    let edges = levels.outer_iter().zip(&slater.filled);
    edges.filter_map(|(own, &filled)| Some(own[filled.checked_sub(1)?])).fold(f64::MIN, f64::max)
}

/// The particles of a cell with one `spin` in the first valley, less those in the second.
fn valley_excess(problem: &Problem, slater: &Slater, spin: usize) -> f64 {
    let (points, bands) = (problem.points(), problem.active.bands());
    if problem.active.valleys() == 1 {
        return 0.0;
    }
    let parts =
        (spin * points..(spin + 1) * points).flat_map(|index| slater.occupied(index).chunks_exact(bands));
    let signed = parts
        .zip([1.0, -1.0].into_iter().cycle())
        .map(|(part, sign)| sign * part.iter().map(Complex64::norm_sqr).sum::<f64>());
    signed.sum::<f64>() / points as f64
}

/// A determinant in two valleys after time reversal of one `spin`'s orbital motion. That keeps its energy, since the spins interact only by their densities.
fn with_valleys_swapped(problem: &Problem, slater: &Slater, spin: usize) -> Slater {
    let (points, size) = (problem.points(), problem.active.size());
    let mut swapped = slater.clone();
    for point in 0..points {
        let [to, from] = [point, opposite(&problem.active.mesh, point)].map(|point| spin * points + point);
        swapped.filled[to] = slater.filled[from];
        let frame = &mut swapped.frames.entries[to * size * size..][..size * size];
        frame.iter_mut().zip(slater.frames.at(from)).for_each(|(out, entry)| *out = entry.conj());
        frame.chunks_exact_mut(size).for_each(|column| column.rotate_left(size / 2));
    }
    swapped
}
