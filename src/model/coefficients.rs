//! A model as a list of numbers in which H is linear, so that a sweep can take their differences.

use std::collections::BTreeMap;

use num_complex::Complex64;

use super::polynomial::Powers;
use crate::vector::Reduced;

/// Which term a coefficient belongs to.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Key {
    pub bra: usize,
    pub ket: usize,
    /// A hopping's cell, or the wave of a term between plane waves.
    pub step: [i32; 2],
    /// The powers of the monomial, for a term between plane waves.
    pub powers: Powers,
}

/// The coefficients of the terms that are their own conjugates, and of one of each conjugate pair.
pub type Coefficients = BTreeMap<Key, Complex64>;

/// The derivative of a model along a sweep.
pub struct Rate {
    pub coefficients: Coefficients,
    /// The derivative of each orbital's position.
    pub speeds: Vec<Reduced>,
    /// The derivative of the x and y parts of the rest of the position operator, if results include it.
    pub off_diagonal: Option<[Coefficients; 2]>,
}

impl Key {
    pub fn of_hopping(bra: usize, ket: usize, cell: [i32; 2]) -> Self {
        Self { bra, ket, step: cell, powers: [0, 0] }
    }

    pub fn is_own_conjugate(self) -> bool {
        self.bra == self.ket && self.step == [0, 0]
    }
}

/// Adds `factor` (`to` − `from`) to `sum`.
pub fn add_change(sum: &mut Coefficients, factor: f64, from: &Coefficients, to: &Coefficients) {
    for key in to.keys().chain(from.keys().filter(|key| !to.contains_key(key))) {
        let [from, to] = [from, to].map(|coefficients| coefficients.get(key).copied().unwrap_or_default());
        if from != to {
            *sum.entry(*key).or_default() += factor * (to - from);
        }
    }
}
