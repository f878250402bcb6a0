//! Hoppings and orbitals on their way through a sweep.

use super::bloch::Bloch;
use crate::model::Hopping;
use crate::model::coefficients::{Key, Rate};
use crate::vector::Cartesian;

pub struct Motion {
    /// ∂H/∂λ, in the basis of H.
    pub rate: Bloch,
    /// The rate's unit over that of H.
    pub units: f64,
    /// The speed of each orbital within its cell.
    pub speeds: Vec<Cartesian>,
}

impl Motion {
    pub fn new(bloch: &Bloch, Rate { coefficients, speeds }: &Rate) -> Self {
        let outline = &bloch.outline;
        let on_site = (0..bloch.orbitals()).map(|n| {
            let rate = coefficients.get(&Key::of_hopping(n, n, [0, 0]));
            Hopping::new(n, n, [0, 0], rate.map_or(0.0, |rate| rate.re))
        });
        let hoppings = coefficients.iter().filter(|(key, _)| !key.is_own_conjugate());
        let hoppings = hoppings.map(|(key, &rate)| Hopping::new(key.bra, key.ket, key.step, rate));
        let elements = on_site.chain(hoppings.flat_map(|hopping| [hopping, hopping.conjugate()]));
        let rate = Bloch::of_elements(outline.lattice, outline.positions.clone(), elements.collect(), 0.0);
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
