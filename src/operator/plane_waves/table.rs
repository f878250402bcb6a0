//! An operator between plane waves, as a sparse matrix whose entries are polynomials in k.

use multiversion::multiversion;
use num_complex::Complex64;

use super::basis::Basis;
use crate::model::plane_waves::Term;
use crate::model::polynomial::Powers;
use crate::numerics::lanes::{Complexes, Reals};
use crate::numerics::sparse::matrix::{EntryIndex, SharedEntries, Sparse};

pub struct Table {
    constants: SharedEntries,
    /// The places of the entries that depend on k.
    places: Vec<EntryIndex>,
    /// The monomials in kx and ky. The first is 1.
    pub powers: Vec<Powers>,
    /// The polynomials' coefficients, by place and monomial.
    coefficients: Vec<Complex64>,
}

impl Table {
    pub fn new(terms: &[Term], basis: &Basis) -> Self {
        let degree = terms.iter().map(|term| term.amplitude.degree()).max().unwrap_or(0);
        let powers: Vec<Powers> = (0..=degree).flat_map(|m| (0..=degree - m).map(move |n| [m, n])).collect();
        let (mut constants, mut places, mut coefficients) = (Vec::new(), Vec::new(), Vec::new());
        for term in terms.iter().filter(|term| term.amplitude.as_constant() != Some(Complex64::ZERO)) {
            // Taylor's series in k, about the p̄ of k = 0.
            let series: Vec<_> = powers.iter().map(|&powers| term.amplitude.taylor(powers)).collect();
            for (bra, ket, momentum) in basis.elements(term) {
                let place = [bra.max(ket) as u32, bra.min(ket) as u32];
                let entry = |value: Complex64| match bra.cmp(&ket) {
                    std::cmp::Ordering::Less => value.conj(),
                    std::cmp::Ordering::Equal => 0.5 * value,
                    std::cmp::Ordering::Greater => value,
                };
                if let Some(constant) = term.amplitude.as_constant() {
                    constants.push((place, entry(constant)));
                } else {
                    places.push(place);
                    coefficients.extend(series.iter().map(|part| entry(part.at(momentum.0))));
                }
            }
        }
        Self { constants: SharedEntries::new(basis.waves.len(), constants), places, powers, coefficients }
    }

    /// The x or the y component of the velocity ∂H/∂k.
    pub fn velocity(terms: &[Term], basis: &Basis, axis: usize) -> Self {
        let slope = |term: &Term| Term { amplitude: term.amplitude.derivative(axis), ..*term };
        Self::new(&terms.iter().map(slope).collect::<Vec<_>>(), basis)
    }

    pub fn places(&self) -> Vec<EntryIndex> {
        self.constants.lower.iter().map(|(place, _)| *place).chain(self.places.iter().copied()).collect()
    }

    /// Each coefficient of T, where the operator is T + T†, with the index of its monomial and its place.
    pub fn coefficients(&self) -> impl Iterator<Item = (usize, EntryIndex, Complex64)> {
        let polynomials = self.places.iter().zip(self.coefficients.chunks_exact(self.powers.len()));
        let varying = polynomials
            .flat_map(|(&place, own)| (0..).zip(own).map(move |(monomial, &c)| (monomial, place, c)));
        self.constants.lower.iter().map(|&(place, constant)| (0, place, constant)).chain(varying)
    }

    /// A matrix for [`Self::write`].
    pub fn blank(&self) -> Sparse<'_> {
        Sparse {
            shared: &self.constants,
            places: &self.places,
            values: vec![Complexes::default(); self.places.len()],
        }
    }

    /// Writes the operator at eight Cartesian points.
    pub fn write(&self, [x, y]: [Reals; 2], matrix: &mut Sparse) {
        let monomial =
            |&[m, n]: &Powers| Reals::from_fn(|lane| x.0[lane].powi(m.into()) * y.0[lane].powi(n.into()));
        evaluate(
            &self.coefficients,
            &self.powers.iter().map(monomial).collect::<Vec<_>>(),
            &mut matrix.values,
        );
    }
}

#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
fn evaluate(coefficients: &[Complex64], monomials: &[Reals], values: &mut [Complexes]) {
    for (value, coefficients) in values.iter_mut().zip(coefficients.chunks_exact(monomials.len())) {
        let mut sum = Complexes::default();
        for (&coefficient, &monomial) in coefficients.iter().zip(monomials) {
            sum += Complexes::splat(coefficient) * monomial;
        }
        *value = sum;
    }
}
