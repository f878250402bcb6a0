//! Plane-wave models: a few components, such as layers, in a periodic potential.
//!
//! A state is ψ_α(r) = Σ_G u_αG exp(i (k + G)·r), and component α has the momentum p = k + G − κ_α. A term is
//! ⟨bra, G + wave|H|ket, G⟩ = amplitude(p̄), where p̄ is the mean of the bra's and the ket's p.

use std::collections::BTreeMap;
use std::f64::consts::PI;

use serde::{Deserialize, Serialize};

use super::coefficients::{Coefficients, Key};
use super::lattice::Lattice;
use super::polynomial::Polynomial;
use crate::error::{Error, Result};
use crate::limits;
use crate::vector::{Cartesian, Reduced};

/// A layer, a sublattice or any other inner state of a plane-wave model.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Component {
    /// The component's name in output.
    pub name: String,
    /// The k point κ from which the component's momentum is measured.
    pub momentum: Reduced,
    /// The number of the component's layer, if its file gives one. It serves only for a mean field's layer polarization.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub layer: Option<i64>,
}

/// A term of H between two plane waves. Its conjugate is implied, unless the term is its own conjugate.
#[derive(Debug, Clone)]
pub struct Term {
    pub bra: usize,
    pub ket: usize,
    pub wave: [i32; 2],
    /// The amplitude, as a polynomial in the Cartesian components of the mean momentum p̄.
    pub amplitude: Polynomial,
}

/// Which band is the first, in a spectrum that has no end.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub enum Counting {
    Up,
    Down,
    /// The first band is this many bands below charge neutrality. The others follow upwards.
    BelowNeutrality(usize),
}

#[derive(Debug, Clone)]
pub struct PlaneWaves {
    pub components: Vec<Component>,
    pub terms: Vec<Term>,
    pub counting: Counting,
}

impl Term {
    pub fn is_own_conjugate(&self) -> bool {
        self.bra == self.ket && self.wave == [0, 0]
    }

    fn conjugate(&self) -> Self {
        let amplitude = self.amplitude.map(|coefficient| coefficient.conj());
        Self { bra: self.ket, ket: self.bra, wave: self.wave.map(|n| -n), amplitude }
    }

    fn key(&self) -> (usize, usize, [i32; 2]) {
        (self.bra, self.ket, self.wave)
    }
}

impl PlaneWaves {
    /// Adds a term to any that has the same bra, ket and wave.
    pub fn add(&mut self, lattice: &Lattice, mut term: Term) -> Result<()> {
        let [bra, ket] = [term.bra, term.ket].map(|component| &self.components[component].name);
        let complaint = |fault: &str| format!("the term <{bra}, G + {:?}|H|{ket}, G> {fault}", term.wave);
        let zone = lattice.reciprocal();
        // The smallest disc that holds both its ends has this many plane waves.
        let needed = PI * zone.vector(term.wave).norm_sqr() / zone.area() * self.components.len() as f64;
        if needed > limits::PLANE_WAVES as f64 {
            let fault = format!(
                "needs a basis past the limit of {} plane waves; `wave` is reduced",
                limits::PLANE_WAVES
            );
            return Err(Error::Limit(complaint(&fault)));
        }
        let size = zone.area().sqrt();
        let sizes = |part: fn(num_complex::Complex64) -> f64| {
            term.amplitude
                .monomials()
                .map(|([m, n], c)| part(c).abs() * size.powi((m + n).into()))
                .sum::<f64>()
        };
        let magnitude = sizes(|c| c.l1_norm());
        if magnitude >= limits::MAGNITUDE || magnitude.is_nan() {
            return Err(Error::Input(complaint(&format!("must be below {:e}", limits::MAGNITUDE))));
        }
        if term.is_own_conjugate() {
            if sizes(|c| c.im) > 1e-14 * magnitude {
                return Err(Error::Input(complaint("is its own conjugate, so it must be real")));
            }
            term.amplitude = term.amplitude.map(|coefficient| coefficient.re.into());
        } else if self.terms.iter().any(|other| other.key() == (term.ket, term.bra, term.wave.map(|n| -n))) {
            return Err(Error::Input(complaint(
                "is the conjugate of an earlier one, and so implied; remove it",
            )));
        }
        match self.terms.iter_mut().find(|other| other.key() == term.key()) {
            Some(same) => same.amplitude = same.amplitude.clone() + term.amplitude,
            None => self.terms.push(term),
        }
        Ok(())
    }

    /// The mean of the κ of a term's two components.
    fn mean_momentum(&self, bra: usize, ket: usize) -> Reduced {
        (self.components[bra].momentum + self.components[ket].momentum) * 0.5
    }

    /// The coefficients of each amplitude as a polynomial in the reduced mean of k + G. In those terms the plane waves stay
    /// the same when the lattice or a κ changes.
    pub fn coefficients(&self, lattice: &Lattice) -> Coefficients {
        let zone = lattice.reciprocal();
        let [b1, b2] = zone.vectors();
        let mut coefficients = Coefficients::new();
        for term in &self.terms {
            let term = std::cmp::max_by_key(term.clone(), term.conjugate(), Term::key);
            let kappa = zone.cartesian(self.mean_momentum(term.bra, term.ket));
            let p = [0, 1].map(|axis| Polynomial::linear(-kappa.0[axis], [b1.0[axis], b2.0[axis]]));
            for (powers, coefficient) in term.amplitude.substituted(&p).monomials() {
                coefficients
                    .insert(Key { bra: term.bra, ket: term.ket, step: term.wave, powers }, coefficient);
            }
        }
        coefficients
    }

    /// The terms that have these `coefficients`, which undoes [`Self::coefficients`].
    pub fn terms_of(&self, lattice: &Lattice, coefficients: &Coefficients) -> Vec<Term> {
        let mut monomials = BTreeMap::<_, Vec<_>>::new();
        for (key, &coefficient) in coefficients {
            monomials.entry((key.bra, key.ket, key.step)).or_default().push((key.powers, coefficient));
        }
        let [along_x, along_y] = [[1.0, 0.0], [0.0, 1.0]].map(|p| lattice.reciprocal().reduced(Cartesian(p)));
        let term = |((bra, ket, wave), monomials): (_, Vec<_>)| {
            let kappa = self.mean_momentum(bra, ket);
            let q = [0, 1].map(|axis| Polynomial::linear(kappa.0[axis], [along_x.0[axis], along_y.0[axis]]));
            Term { bra, ket, wave, amplitude: Polynomial::from_iter(monomials).substituted(&q) }
        };
        monomials.into_iter().map(term).collect()
    }

    /// This Hamiltonian on another lattice, where each old reduced k point is `reduced(k)`, and a cell holds `copies` old
    /// ones.
    pub fn rebased(&self, reduced: impl Fn(Reduced) -> Reduced, copies: usize) -> Self {
        let mut new = self.clone();
        for component in &mut new.components {
            component.momentum = reduced(component.momentum);
        }
        for term in &mut new.terms {
            term.wave = reduced(Reduced::of_cell(term.wave)).0.map(|n| n.round() as i32);
        }
        if let Counting::BelowNeutrality(bands) = &mut new.counting {
            *bands *= copies;
        }
        new
    }

    /// The components that share each κ.
    pub fn valleys(&self) -> Vec<Vec<usize>> {
        let mut valleys = Vec::<Vec<usize>>::new();
        for (index, component) in self.components.iter().enumerate() {
            let is_own = |valley: &&mut Vec<usize>| {
                (self.components[valley[0]].momentum - component.momentum).largest() < 1e-12
            };
            match valleys.iter_mut().find(is_own) {
                Some(valley) => valley.push(index),
                None => valleys.push(vec![index]),
            }
        }
        valleys
    }
}
