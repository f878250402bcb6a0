//! Hoppings and orbitals on their way through a sweep.

use std::sync::Arc;

use super::bloch::Bloch;
use crate::model::Hopping;
use crate::model::coefficients::{Coefficients, Key, Rate};
use crate::operator::position::PositionOperator;
use crate::vector::Cartesian;

pub struct Motion {
    /// The derivative ∂H/∂λ, in the basis of H. Its outline has ∂Ã/∂λ.
    pub rate: Bloch,
    /// The rate's unit over that of H.
    pub units: f64,
    /// The speed of each orbital within its cell.
    pub speeds: Vec<Cartesian>,
}

impl Motion {
    pub fn new(bloch: &Bloch, Rate { coefficients, speeds, off_diagonal }: &Rate) -> Self {
        let outline = &bloch.outline;
        let (energies, hoppings) = terms(bloch.orbitals(), coefficients);
        let mut rate =
            Bloch::of_hoppings(outline.lattice, outline.positions.clone(), &energies, &hoppings, 0.0);
        let elements = |coefficients| {
            let (energies, hoppings) = terms(bloch.orbitals(), coefficients);
            let on_site =
                energies.into_iter().enumerate().map(|(n, energy)| Hopping::new(n, n, [0, 0], energy));
            on_site.chain(hoppings.into_iter().flat_map(|hopping| [hopping, hopping.conjugate()])).collect()
        };
        rate.outline.off_diagonal = off_diagonal.as_ref().map(|parts| {
            Arc::new(PositionOperator::new(
                &outline.lattice,
                &outline.positions,
                parts.each_ref().map(elements),
            ))
        });
        Self {
            units: rate.outline.scale.unit / outline.scale.unit,
            speeds: speeds.iter().map(|&speed| outline.lattice.cartesian(speed)).collect(),
            rate,
        }
    }

    pub fn compact(&self) -> Self {
        Self { rate: self.rate.compact(), units: self.units, speeds: self.speeds.clone() }
    }

    /// The current that the orbitals carry along, from the `weights` |c|² of one band after another.
    pub fn riding(&self, weights: impl Iterator<Item = f64>) -> Cartesian {
        weights.zip(self.speeds.iter().cycle()).map(|(weight, &speed)| speed * weight).sum()
    }
}

/// The on-site terms and the hoppings of an operator between this many `orbitals`.
fn terms(orbitals: usize, coefficients: &Coefficients) -> (Vec<f64>, Vec<Hopping>) {
    let on_site = |n: usize| coefficients.get(&Key::of_hopping(n, n, [0, 0])).map_or(0.0, |rate| rate.re);
    let hoppings = coefficients.iter().filter(|(key, _)| !key.is_own_conjugate());
    let hoppings = hoppings.map(|(key, &rate)| Hopping::new(key.bra, key.ket, key.step, rate));
    ((0..orbitals).map(on_site).collect(), hoppings.collect())
}
