//! A plane-wave model in the units of its operator.

use std::f64::consts::TAU;

use num_complex::Complex64;

use crate::model::Lattice;
use crate::model::coefficients::Coefficients;
use crate::model::plane_waves::{Counting, PlaneWaves, Term};
use crate::numerics::largest::largest;
use crate::operator::outline::Scale;
use crate::vector::Reduced;

/// A plane-wave model, shifted and scaled. Its eigenvalues are of order one near the first bands, and rise with the bands'
/// numbers.
#[derive(Clone)]
pub struct ScaledModel {
    pub lattice: Lattice,
    pub model: PlaneWaves,
    pub scale: Scale,
    /// The error that an iterative eigensolver may leave, since the truncated basis leaves more.
    pub accuracy: f64,
    /// The terms of ∂H/∂λ along a sweep, in the same units.
    pub rate: Option<Vec<Term>>,
}

impl ScaledModel {
    /// The terms that some `coefficients` of the model stand for, scaled as its own are.
    pub fn terms_of(&self, coefficients: &Coefficients) -> Vec<Term> {
        scaled_terms(&self.model.terms_of(&self.lattice, coefficients), self.scale)
    }

    pub fn new(lattice: Lattice, given: &PlaneWaves) -> Self {
        let mut model = given.clone();
        model.terms.retain(|term| term.amplitude.as_constant() != Some(Complex64::ZERO));
        let own = || model.terms.iter().filter(|term| term.is_own_conjugate());
        let offset =
            own().map(|term| term.amplitude.at([0.0; 2]).re).sum::<f64>() / model.components.len() as f64;
        let shift = |component| Term {
            bra: component,
            ket: component,
            wave: [0, 0],
            amplitude: Complex64::from(-offset).into(),
        };
        model.terms.extend((0..model.components.len()).map(shift));

        // The unit is the largest amplitude at the edge of the zone. The components' own levels do not count, since one may be far away.
        let edge = 0.5 * lattice.reciprocal().area().sqrt();
        let size = |term: &Term| {
            let level = if term.is_own_conjugate() { term.amplitude.at([0.0; 2]) } else { Complex64::ZERO };
            let around = (0..12).map(|step| Complex64::from_polar(edge, TAU * f64::from(step) / 12.0));
            largest(around.map(|p| (term.amplitude.at([p.re, p.im]) - level).norm()))
        };
        let unit = largest(model.terms.iter().map(size)).max(f64::MIN_POSITIVE);
        let direction = if model.counting == Counting::Down { -1.0 } else { 1.0 };
        let scale = Scale { offset, unit, direction, rounding: 0.0, noise: 1e-12 };
        model.terms = scaled_terms(&model.terms, scale);
        Self { lattice, model, scale, accuracy: 0.0, rate: None }
    }

    /// This model in another basis of the `lattice`.
    pub fn rebased(&self, lattice: Lattice) -> Self {
        let reduced = |k: Reduced| lattice.reciprocal().reduced(self.lattice.reciprocal().cartesian(k));
        let rate = self
            .rate
            .clone()
            .map(|terms| PlaneWaves { terms, ..self.model.clone() }.rebased(reduced, 1).terms);
        Self { lattice, model: self.model.rebased(reduced, 1), rate, ..*self }
    }

    /// How far one term can carry a plane wave, or the size of the zone if that is more.
    pub fn reach(&self) -> f64 {
        let zone = self.lattice.reciprocal();
        largest(self.model.terms.iter().map(|term| zone.vector(term.wave).norm())).max(zone.area().sqrt())
    }

    /// The pivot blocks of a factorisation: each component alone, or with the one that it forms a cone with. No pivot can
    /// part those two.
    pub fn pivots(&self) -> Vec<Vec<usize>> {
        let valleys = self.model.valleys();
        let is_cone = |term: &&Term| {
            let holds_both = |valley: &Vec<usize>| valley.contains(&term.bra) && valley.contains(&term.ket);
            term.bra != term.ket
                && term.wave == [0, 0]
                && term.amplitude.degree() > 0
                && valleys.iter().any(holds_both)
        };
        let mut cones: Vec<&Term> = self.model.terms.iter().filter(is_cone).collect();
        let far = 10.0 * self.reach();
        let strength = |term: &Term| term.amplitude.at([far, 0.3 * far]).norm();
        let mut pivots = Vec::new();
        while let Some(&strongest) = cones.iter().max_by(|a, b| strength(a).total_cmp(&strength(b))) {
            let pair = vec![strongest.bra, strongest.ket];
            cones.retain(|term| !pair.contains(&term.bra) && !pair.contains(&term.ket));
            pivots.push(pair);
        }
        let paired = pivots.concat();
        pivots.extend(
            (0..self.model.components.len()).filter(|own| !paired.contains(own)).map(|own| vec![own]),
        );
        pivots
    }
}

/// Converts `terms` from the model's unit to the operator's.
fn scaled_terms(terms: &[Term], scale: Scale) -> Vec<Term> {
    let factor = scale.direction / scale.unit;
    terms.iter().map(|term| Term { amplitude: term.amplitude.map(|c| c * factor), ..*term }).collect()
}
