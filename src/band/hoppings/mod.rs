//! The Bloch operator of a tight-binding model.

mod batch;
pub mod bloch;
mod motion;
mod one_by_one;
pub mod pauli;
pub mod response;
mod side_by_side;
mod two_bands;

use std::ops::{Range, RangeInclusive};

use num_complex::Complex64;

use self::bloch::Bloch;
use self::motion::Motion;
use self::one_by_one::{OneByOne, Scattered};
use self::side_by_side::SideBySide;
use self::two_bands::TwoBands;
use super::operator::{Operator, Points, Rows};
use super::outline::Outline;
use super::solved::Wanted;
use crate::error::Result;
use crate::model::Model;
use crate::model::coefficients::{Coefficients, Key, Rate};
use crate::numerics::hermitian::plain_eigenvector;
use crate::numerics::largest::largest;
use crate::vector::Reduced;

/// The numbers of orbitals for which eight points go side by side. Eight larger matrices leave the cache, and a blocked
/// solver wins.
const IN_LANES: RangeInclusive<usize> = 3..=96;
/// The same for a group, which keeps more matrices.
const GROUP_IN_LANES: RangeInclusive<usize> = 3..=64;

pub struct Hoppings {
    pub bloch: Bloch,
    motion: Option<Motion>,
}

impl Hoppings {
    pub fn new(model: &Model) -> Self {
        Self { bloch: Bloch::new(model), motion: None }
    }
}

impl Operator for Hoppings {
    fn outline(&self) -> &Outline {
        &self.bloch.outline
    }

    fn compact(&self) -> Result<Box<dyn Operator>> {
        Ok(Box::new(Self { bloch: self.bloch.compact(), motion: self.motion.as_ref().map(Motion::compact) }))
    }

    /// The one place where the eigensolver is chosen.
    fn rows<'a>(&'a self, bands: Range<usize>, k2: &'a [f64], wanted: Wanted) -> Box<dyn Rows + 'a> {
        let orbitals = self.bloch.orbitals();
        let motion = self.motion.as_ref();
        let needs_changes = matches!(wanted, Wanted::Geometry | Wanted::Current);
        let in_lanes = match bands.len() {
            1 => IN_LANES.contains(&orbitals),
            _ => needs_changes && GROUP_IN_LANES.contains(&orbitals),
        };
        if needs_changes && self.bloch.outline.off_diagonal.is_some() {
            Box::new(OneByOne::new(&self.bloch, motion, bands, k2, wanted))
        } else if let Some(sign) = self.bloch.lowering_sign(&bands).filter(|_| needs_changes) {
            Box::new(TwoBands::new(&self.bloch, motion, sign, k2, wanted))
        } else if in_lanes {
            Box::new(SideBySide::new(&self.bloch, motion, bands, k2, wanted))
        } else {
            Box::new(OneByOne::new(&self.bloch, motion, bands, k2, wanted))
        }
    }

    fn points(&self, bands: Range<usize>) -> Box<dyn Points + '_> {
        Box::new(Scattered::new(&self.bloch, bands))
    }

    fn plain_state(&self, k: Reduced, band: usize) -> Result<Vec<Complex64>> {
        let mut hamiltonian = vec![Complex64::ZERO; self.bloch.orbitals().pow(2)];
        self.bloch.hamiltonian(k, &mut hamiltonian);
        plain_eigenvector(&hamiltonian, band)
    }

    fn moving(&self, rate: &Rate) -> Result<Box<dyn Operator>> {
        Ok(Box::new(Self { bloch: self.bloch.clone(), motion: Some(Motion::new(&self.bloch, rate)) }))
    }

    /// By Weyl's inequality, that is the norm of the change at most. The largest sum along a row bounds it at any k.
    fn largest_shift(&self, _: &Range<usize>, change: &Coefficients) -> Result<f64> {
        let orbitals = self.bloch.orbitals();
        let on_site = |n: usize| change.get(&Key::of_hopping(n, n, [0, 0])).map_or(0.0, |e| e.re);
        let mean = (0..orbitals).map(on_site).sum::<f64>() / orbitals as f64;
        let mut rows: Vec<f64> = (0..orbitals).map(|n| (on_site(n) - mean).abs()).collect();
        for (key, amplitude) in change.iter().filter(|(key, _)| !key.is_own_conjugate()) {
            rows[key.bra] += amplitude.norm();
            rows[key.ket] += amplitude.norm();
        }
        Ok(largest(rows))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_closed_form_and_the_batches_equal_the_sum_over_bands() {
        // Symmetry gives these matrices exact zeros, blocks that decouple, and degenerate bands elsewhere.
        let models = [
            ("haldane", vec![], vec![[1, 1], [2, 2]]),
            ("kagome", vec![], vec![[1, 1], [2, 2], [3, 3], [1, 2], [2, 3]]),
            ("kane_mele", vec![], vec![[1, 2], [3, 4]]),
            ("hofstadter", vec![("q", 8.0)], vec![[1, 1], [2, 2], [3, 3], [4, 5], [1, 6]]),
            ("hofstadter", vec![("p", 5.0), ("q", 13.0)], vec![[7, 7], [6, 8]]),
        ];
        let [k1, k2]: [Vec<f64>; 2] = [6, 12].map(|side| crate::numerics::grading::uniform(side).collect());
        let apart = |a: &[f64], b: &[f64]| largest(a.iter().zip(b).map(|(a, b)| (a - b).abs()));
        for (name, parameters, groups) in models {
            let hoppings = Hoppings::new(&Model::load_with(name, &parameters).unwrap());
            for [first, last] in groups {
                let bands = first - 1..last;
                let quick = hoppings.rows(bands.clone(), &k2, Wanted::Geometry);
                let summed = OneByOne::new(&hoppings.bloch, None, bands, &k2, Wanted::Geometry);
                let [quick, summed]: [Vec<_>; 2] =
                    [&*quick, &summed].map(|rows| k1.iter().map(|&k1| rows.solve(&[k1]).unwrap()).collect());
                // Rounding in the energies counts in proportion to the bandwidth over the gap.
                let mean_metric = summed.iter().flat_map(|row| &row.metric).sum::<f64>() / 72.0;
                let gap = summed.iter().flat_map(|row| &row.gaps).fold(1.0, |least, gap| gap.min(least));
                let tolerance = 1e-12 * mean_metric / gap;
                for (quick, summed) in quick.iter().zip(&summed) {
                    assert!(apart(&quick.curvature, &summed.curvature) < tolerance, "{name} {first}-{last}");
                    assert!(apart(&quick.metric, &summed.metric) < tolerance, "{name} {first}-{last}");
                    assert!(apart(&quick.gaps, &summed.gaps) < 1e-14, "{name} {first}-{last}");
                }
            }
        }
    }
}
