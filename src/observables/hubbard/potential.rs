//! The interaction V between two particles.

use std::f64::consts::{PI, TAU};
use std::fmt;
use std::sync::Arc;

use serde::{Serialize, Serializer};

use crate::error::{Error, Result};
use crate::limits;
use crate::model::Units;

/// e²/4πε₀ in eV Å (CODATA 2018).
const COULOMB: f64 = 14.399_645_478;

pub type Values = dyn Fn(&[f64]) -> Result<Vec<f64>> + Send + Sync;

/// Any isotropic interaction. It gives V(r) for a list of distances if the model has orbitals, and V(q) = ∫ V(r) exp(−i q·r) d²r
/// for a list of wave numbers if it has plane waves. V(q) must be finite, and on a cluster V(r) must fall off quickly.
#[derive(Clone)]
pub struct Custom(pub Arc<Values>);

/// The sum of some interactions. Lengths and energies are in the model's units.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Potential {
    /// The repulsion U between all orbitals of one site. For plane waves it is the contact interaction U δ(r).
    pub on_site: Option<f64>,
    /// The interaction at the shortest distance between sites, at the next, and so on.
    pub neighbours: Vec<f64>,
    /// The screening length L of exp(−r/L)/r, which is 0 on a site.
    pub screening: Option<f64>,
    /// The distance D to each of two gates that screen 1/r, so that V(q) = 2π tanh(q D)/q. This interaction is 0 on a site.
    pub gates: Option<f64>,
    /// Whether there is the bare 1/r, which is 0 on a site. On a cluster it has no term at q = 0.
    pub coulomb: bool,
    /// The dielectric constant ε. If it is given, the three interactions above are multiplied by e²/4πε₀ε.
    pub epsilon: Option<f64>,
    /// Any other isotropic interaction.
    pub custom: Option<Custom>,
}

/// Which images of a mesh's torus the potential acts between.
#[derive(Clone, Copy, PartialEq)]
pub enum Images {
    /// Only the nearest, which gives the integrals of the infinite crystal.
    Nearest,
    /// All, as on a cluster. The mesh's torus may consist of several `copies` of it.
    All { copies: usize },
}

/// A potential that makes sense for its model.
#[derive(Clone, Copy)]
pub struct Scaled<'a> {
    pub parts: &'a Potential,
    /// The factor on 1/r.
    pub strength: f64,
}

impl Scaled<'_> {
    /// V(q) at some wave numbers, without a contact interaction. The bare 1/r has no term at q = 0.
    pub fn transforms(&self, waves: &[f64]) -> Result<Vec<f64>> {
        let Potential { screening, gates, coulomb, custom, .. } = self.parts;
        let built_in = |q: f64| {
            let gated =
                |distance: f64| if q * distance < 1e-8 { distance } else { (q * distance).tanh() / q };
            let bare = if *coulomb && q > 0.0 { 1.0 / q } else { 0.0 };
            TAU * self.strength
                * (screening.map_or(0.0, |length| 1.0 / q.hypot(1.0 / length))
                    + gates.map_or(0.0, gated)
                    + bare)
        };
        let custom = custom.as_ref().map(|custom| custom.at("q", waves)).transpose()?.unwrap_or_default();
        Ok(waves
            .iter()
            .enumerate()
            .map(|(index, &q)| built_in(q) + custom.get(index).unwrap_or(&0.0))
            .collect())
    }
}

impl fmt::Debug for Custom {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("Custom")
    }
}

impl Serialize for Custom {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str("a function")
    }
}

impl Custom {
    pub(super) fn at(&self, variable: &str, points: &[f64]) -> Result<Vec<f64>> {
        let values = (self.0)(points)?;
        if values.len() != points.len() {
            return Err(Error::Input(format!(
                "the potential gave {} values for {} points",
                values.len(),
                points.len()
            )));
        }
        match points.iter().zip(&values).find(|(_, value)| !value.is_finite()) {
            Some((point, value)) => Err(Error::Input(format!(
                "the potential is {value} at {variable} = {point}; make it finite there"
            ))),
            None => Ok(values),
        }
    }
}

impl Potential {
    /// Refuses what makes no sense for a model with these `units`, and with plane waves or without.
    pub(crate) fn check(&self, units: Option<&Units>, has_plane_waves: bool) -> Result<Scaled<'_>> {
        let is_positive = |value: f64| (1.0 / limits::MAGNITUDE..limits::MAGNITUDE).contains(&value);
        let fault = if !self.has_coulomb()
            && self.on_site.is_none()
            && self.neighbours.is_empty()
            && self.custom.is_none()
        {
            "there is no interaction; give --on-site, --neighbours, --screening, --gates or --coulomb"
        } else if ![self.screening, self.gates, self.epsilon].into_iter().flatten().all(is_positive) {
            "--screening, --gates and --epsilon must be positive and finite"
        } else if !self.on_site.iter().chain(&self.neighbours).all(|value| value.abs() < limits::MAGNITUDE) {
            "--on-site and --neighbours must be finite"
        } else if has_plane_waves && !self.neighbours.is_empty() {
            "a plane-wave model has no sites, and so no --neighbours; give --gates, --screening or --coulomb"
        } else if self.epsilon.is_some() && !self.has_coulomb() {
            "--epsilon applies to --screening, --gates and --coulomb; give one, or leave it out"
        } else {
            let Some(epsilon) = self.epsilon else { return Ok(Scaled { parts: self, strength: 1.0 }) };
            let strength = units
                .and_then(|units| Some(COULOMB / (units.angstroms()? * units.electronvolts()? * epsilon)));
            return strength.map(|strength| Scaled { parts: self, strength }).ok_or_else(|| {
                Error::Input(
                    "--epsilon needs the model's units, in Å, nm or bohr and in eV, meV, Ry or Ha; give them in its file, as units = \
                     { length = \"nm\", energy = \"meV\" }, or leave it out"
                        .into(),
                )
            });
        };
        Err(Error::Input(fault.into()))
    }

    /// Whether the interaction is in the model's unit of energy. Otherwise its unit is e²/4πε over the unit of length.
    pub(crate) fn is_in_energy(&self) -> bool {
        self.epsilon.is_some() || !self.has_coulomb()
    }

    fn has_coulomb(&self) -> bool {
        self.screening.is_some() || self.gates.is_some() || self.coulomb
    }

    /// The length over which the slower of the two screened interactions falls by e.
    pub(super) fn decay_length(&self) -> f64 {
        self.screening.unwrap_or(0.0).max(self.gates.map_or(0.0, |distance| 2.0 * distance / PI))
    }

    /// The sum of the two screened interactions at a distance r > 0.
    pub(super) fn screened(&self, r: f64) -> f64 {
        self.screening.map_or(0.0, |length| (-r / length).exp() / r)
            + self.gates.map_or(0.0, |distance| between_gates(r, distance))
    }
}

/// The potential between two gates. The sum over the image charges, Σ (−1)ⁿ/√(r² + (2nD)²), is (1/D) ∫ dt/sinh(x cosh t)
/// over t > 0, with x = πr/2D. The trapezoidal rule converges exponentially on that.
pub(super) fn between_gates(r: f64, distance: f64) -> f64 {
    const STEP: f64 = 0.2;
    const FAR: f64 = 40.0;
    let x = PI * r / (2.0 * distance);
    let arguments = (1..).map(|n| x * (STEP * f64::from(n)).cosh()).take_while(|&argument| argument < FAR);
    (0.5 / x.sinh() + arguments.map(|argument| 1.0 / argument.sinh()).sum::<f64>()) * STEP / distance
}

#[test]
fn the_potential_between_gates_is_that_of_the_image_charges() {
    for (r, distance) in [(0.01_f64, 3.0), (1.0, 1.0), (2.5, 0.7)] {
        // The last image counts half, which ends an alternating sum smoothly.
        let image = |n: i32| f64::from(1 - 2 * (n % 2)) / r.hypot(2.0 * f64::from(n) * distance);
        let sum = 1.0 / r + 2.0 * (1..1_000_000).map(image).sum::<f64>() + image(1_000_000);
        approx::assert_abs_diff_eq!(between_gates(r, distance), sum, epsilon = 1e-11);
    }
}
