//! Levels of a plane-wave model that lie outside a disc of plane waves.
//!
//! The states within a disc say nothing of a well at a far momentum, to which they are not coupled. But at the momentum p, the spectrum
//! is that of the components' own small matrix h(p), give or take the sum of the other terms. So this seeks the local minima of the distance
//! from h's energies to the bands, and reports one that those terms could bridge.

use std::f64::consts::TAU;

use ndarray::Array2;
use num_complex::Complex64;

use crate::error::Result;
use crate::model::plane_waves::{Counting, Term};
use crate::numerics::hermitian::DenseEigen;
use crate::numerics::largest::largest;
use crate::numerics::minimise::{descend, grid_minima};
use crate::operator::plane_waves::scaled::ScaledModel;
use crate::vector::{Cartesian, Reduced};

/// The search has rings of this many momenta, each ring wider than the last by this ratio.
const DIRECTIONS: usize = 12;
const RINGS: usize = 28;
const RATIO: f64 = 1.3;

/// A momentum at which some components have levels among the bands.
pub struct Well {
    /// The components that share one κ.
    pub valley: Vec<usize>,
    pub momentum: Cartesian,
}

/// The farthest well beyond a `radius` that has levels between the two `energies`, or below them if the bands are counted from an end.
pub fn far_well(scaled: &ScaledModel, radius: f64, energies: [f64; 2]) -> Result<Option<Well>> {
    let mut wells = Vec::new();
    for valley in scaled.model.valleys() {
        let mut local =
            LocalSpectrum { scaled, solver: DenseEigen::new(valley.len()), valley: &valley, energies };
        let momentum = |(ring, direction): (usize, usize)| {
            let length = radius * RATIO.powi(ring as i32 - 1);
            let p = Complex64::from_polar(length, TAU * (direction as f64 + 0.3) / DIRECTIONS as f64);
            Cartesian([p.re, p.im])
        };
        let mut distances = Array2::zeros([RINGS, DIRECTIONS]);
        for (index, distance) in distances.indexed_iter_mut() {
            *distance = local.distance(momentum(index))?;
        }
        // The least values on the first ring belong to the wells within the disc.
        for minimum in grid_minima(distances.view()).into_iter().filter(|minimum| minimum.site[0] > 0) {
            let start = momentum(minimum.site.into());
            let at = |Reduced(shift): Reduced| start + Cartesian(shift) * start.norm();
            let enough = |distance: f64, uncertainty: f64| uncertainty < 1e-3 * distance.abs();
            let (distance, shift) =
                descend(|shift| local.distance(at(shift)), Reduced::default(), 0.2, enough)?;
            let momentum = at(shift);
            let is_reached = momentum.norm() > radius && distance < local.coupling(momentum);
            wells.extend(is_reached.then(|| Well { valley: valley.clone(), momentum }));
        }
    }
    Ok(wells.into_iter().max_by(|a, b| a.momentum.norm().total_cmp(&b.momentum.norm())))
}

/// The energies of the components that share one κ, without their periodic potential.
struct LocalSpectrum<'a> {
    scaled: &'a ScaledModel,
    valley: &'a [usize],
    /// The lowest and the highest energy of the bands.
    energies: [f64; 2],
    solver: DenseEigen,
}

impl LocalSpectrum<'_> {
    /// The row and the column of a `term` in h(p), if it is a part of that.
    fn entry(&self, term: &Term) -> Option<[usize; 2]> {
        let index = |component: usize| self.valley.iter().position(|&own| own == component);
        Some([index(term.bra)?, index(term.ket)?]).filter(|_| term.wave == [0, 0])
    }

    /// How far the energies at the momentum `p` stay from the bands. It is negative if one has passed into them.
    fn distance(&mut self, p: Cartesian) -> Result<f64> {
        let size = self.valley.len();
        self.solver.matrix.fill(Complex64::ZERO);
        for term in &self.scaled.model.terms {
            let Some([bra, ket]) = self.entry(term) else { continue };
            let element = term.amplitude.at(p.0);
            self.solver.matrix[bra * size + ket] += element;
            self.solver.matrix[ket * size + bra] += if bra == ket { Complex64::ZERO } else { element.conj() };
        }
        let [lowest, highest] = self.energies;
        let levels = self.solver.solve_values()?;
        Ok(match self.scaled.model.counting {
            Counting::BelowNeutrality(_) => (levels[size / 2] - highest).min(lowest - levels[size / 2 - 1]),
            Counting::Up | Counting::Down => levels[0] - highest,
        })
    }

    /// A bound on how far the other terms can move a level at the momentum `p`: the largest sum of their sizes along a row of H.
    fn coupling(&self, p: Cartesian) -> f64 {
        let others = || self.scaled.model.terms.iter().filter(|term| self.entry(term).is_none());
        let ends = |term: &Term, own: usize| f64::from(term.bra == own) + f64::from(term.ket == own);
        let row = |&own: &usize| others().map(|term| ends(term, own) * term.amplitude.at(p.0).norm()).sum();
        largest(self.valley.iter().map(row))
    }
}
