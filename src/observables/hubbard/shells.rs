//! The terms between two functions, shell by shell.

use std::collections::HashMap;
use std::f64::consts::PI;

use num_complex::Complex64;
use serde::Serialize;

use super::integral::{Channel, Integral};
use super::torus::{Pair, SAME_DISTANCE, Torus};
use crate::model::Model;
use crate::numerics::largest::largest;

/// Bonds between two functions that have one length and terms of one size. Energies are in the model's unit.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Shell {
    /// The functions a and b, counted from 1.
    pub functions: [usize; 2],
    /// The cell of b in the first bond.
    pub cell: [i32; 2],
    /// The number of neighbours of a in this shell.
    pub count: usize,
    /// The distance between the two functions' centres.
    pub distance: f64,
    /// The hopping's magnitude |⟨a|H|b⟩|, or the energy of a function with itself.
    pub hopping: f64,
    /// The phase of ⟨a|H|b⟩ in the first bond. The phases of the other bonds depend on the gauge.
    pub phase: f64,
    /// The density–density interaction (aa|bb), or U = (aa|aa) for a function with itself.
    pub density: f64,
    /// The exchange integral (ab|ba).
    pub exchange: f64,
    /// The pair hopping's magnitude |(ab|ab)|.
    pub pair_hopping: f64,
    /// The density-assisted hopping: the larger of |(aa|ab)| and |(bb|ba)|.
    pub assisted_hopping: f64,
}

/// A hopping's phase. A negative number has the phase π, whatever the rounding of its imaginary part.
fn phase_of(hopping: Complex64) -> f64 {
    const ROUNDING: f64 = 1e-6;
    if hopping.arg() < ROUNDING - PI { PI } else { hopping.arg() }
}

/// The number of the pair that has all of an integral's Wannier indices, if there is one. Of its two directions, this is
/// the first.
pub fn bond_of(torus: &Torus, integral: &Integral) -> Option<usize> {
    let indices = integral.indices();
    let numbers = indices.map(|letter| torus.number(indices[0], letter));
    let other = numbers.into_iter().max()?;
    numbers
        .iter()
        .all(|number| [numbers[0], other].contains(number))
        .then(|| other.min(torus.reversed(other)))
}

impl Shell {
    fn sizes(&self) -> [f64; 5] {
        [self.hopping, self.density, self.exchange, self.pair_hopping, self.assisted_hopping]
    }

    /// Whether two shells are alike. Terms count as equal to about the digits of a table, against the largest of their
    /// kind.
    fn is_like(&self, other: &Self, scales: [f64; 5]) -> bool {
        let mut sizes = self.sizes().into_iter().zip(other.sizes()).zip(scales);
        self.functions == other.functions
            && (self.distance - other.distance).abs() <= SAME_DISTANCE * self.distance
            && sizes.all(|((own, other), scale)| (own - other).abs() <= 2e-3 * scale)
    }
}

/// By how much each term of some `shells` differs from that of the `others` of another mesh. The two meshes may order their functions
/// differently, so a term is compared with the most similar at the same distance, to a twentieth of a cell's `length`.
pub fn difference(shells: &[Shell], others: &[Shell], length: f64) -> [f64; 5] {
    let of_term = |shell: &Shell, term: usize| {
        let miss = |other: &Shell| (other.distance - shell.distance).abs();
        let nearest = others.iter().map(miss).fold(f64::INFINITY, f64::min);
        let alike = others.iter().filter(|other| miss(other) <= nearest + 0.05 * length);
        alike.map(|other| (other.sizes()[term] - shell.sizes()[term]).abs()).fold(f64::INFINITY, f64::min)
    };
    [0, 1, 2, 3, 4].map(|term| largest(shells.iter().map(|shell| of_term(shell, term))))
}

/// The shells of the first `near` pairs, from the integrals with `two_centres` and a lattice `model`.
pub fn shells(torus: &Torus, near: usize, two_centres: &[Integral], model: &Model) -> Vec<Shell> {
    let hoppings: HashMap<_, Complex64> = model.elements().map(|t| (t.key(), t.amplitude)).collect();
    let mut terms = HashMap::<usize, Vec<&Integral>>::new();
    for integral in two_centres {
        terms.entry(bond_of(torus, integral).unwrap_or_default()).or_default().push(integral);
    }
    let bond = |(number, pair): (usize, &Pair)| {
        let own = terms.get(&number.min(torus.reversed(number))).map_or(&[][..], Vec::as_slice);
        let values = |channel: Channel| {
            own.iter().filter(move |integral| integral.channel == channel).map(|integral| integral.value)
        };
        let hopping = hoppings.get(&(pair.from, pair.to, pair.cell)).copied().unwrap_or_default();
        Shell {
            functions: [pair.from + 1, pair.to + 1],
            cell: pair.cell,
            count: 1,
            distance: pair.distance,
            hopping: if pair.is_of_one() { hopping.re } else { hopping.norm() },
            phase: if pair.is_of_one() { 0.0 } else { phase_of(hopping) },
            density: values(Channel::OnSite)
                .chain(values(Channel::Density))
                .map(|value| value.re)
                .sum::<f64>()
                + 0.0,
            exchange: values(Channel::Exchange).map(|value| value.re).sum::<f64>() + 0.0,
            pair_hopping: largest(values(Channel::PairHopping).map(Complex64::norm)),
            assisted_hopping: largest(values(Channel::AssistedHopping).map(Complex64::norm)),
        }
    };
    let bonds: Vec<Shell> =
        torus.pairs[..near].iter().enumerate().filter(|(_, pair)| pair.from <= pair.to).map(bond).collect();
    let between_two = || bonds.iter().skip(model.orbitals().len());
    let mut scales = [0, 1, 2, 3, 4].map(|kind| largest(between_two().map(|bond| bond.sizes()[kind].abs())));
    // A term that vanishes everywhere is only rounding.
    let floor = 1e-9 * largest(bonds.iter().flat_map(Shell::sizes).map(f64::abs));
    scales.iter_mut().for_each(|scale| *scale = scale.max(floor));
    let mut shells = Vec::<Shell>::new();
    for bond in bonds {
        match shells.iter_mut().find(|shell| shell.is_like(&bond, scales)) {
            Some(shell) => shell.count += 1,
            None => shells.push(bond),
        }
    }
    shells
}
