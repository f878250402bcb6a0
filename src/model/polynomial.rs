//! Polynomials in two real variables, with complex coefficients.

use std::collections::BTreeMap;
use std::ops::{Add, Mul};

use num_complex::Complex64;

/// The powers of the first and of the second variable in a monomial.
pub type Powers = [u8; 2];

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Polynomial {
    constant: Complex64,
    /// The other coefficients, none of which is zero. A constant then takes no allocation.
    others: BTreeMap<Powers, Complex64>,
}

impl From<Complex64> for Polynomial {
    fn from(constant: Complex64) -> Self {
        Self { constant, others: BTreeMap::new() }
    }
}

impl FromIterator<(Powers, Complex64)> for Polynomial {
    /// The sum of some monomials.
    fn from_iter<I: IntoIterator<Item = (Powers, Complex64)>>(monomials: I) -> Self {
        let mut sum = Self::default();
        monomials.into_iter().for_each(|(powers, coefficient)| sum.add_monomial(powers, coefficient));
        sum
    }
}

impl Polynomial {
    /// The polynomial constant + slopes · (x, y).
    pub fn linear(constant: f64, slopes: [f64; 2]) -> Self {
        [([0, 0], constant.into()), ([1, 0], slopes[0].into()), ([0, 1], slopes[1].into())]
            .into_iter()
            .collect()
    }

    fn add_monomial(&mut self, powers: Powers, coefficient: Complex64) {
        if powers == [0, 0] {
            self.constant += coefficient;
            return;
        }
        let sum = self.others.remove(&powers).unwrap_or_default() + coefficient;
        if sum != Complex64::ZERO {
            self.others.insert(powers, sum);
        }
    }

    /// The monomials with their coefficients. The constant comes first, even if it is zero.
    pub fn monomials(&self) -> impl Iterator<Item = (Powers, Complex64)> {
        [([0, 0], self.constant)].into_iter().chain(self.others.iter().map(|(&powers, &c)| (powers, c)))
    }

    pub fn as_constant(&self) -> Option<Complex64> {
        self.others.is_empty().then_some(self.constant)
    }

    pub fn degree(&self) -> u8 {
        self.others.keys().map(|[first, second]| first + second).max().unwrap_or(0)
    }

    pub fn at(&self, [x, y]: [f64; 2]) -> Complex64 {
        self.monomials().map(|([m, n], c)| c * (x.powi(m.into()) * y.powi(n.into()))).sum()
    }

    /// This polynomial with `change` applied to each coefficient.
    pub fn map(&self, change: impl Fn(Complex64) -> Complex64) -> Self {
        self.monomials().map(|(powers, coefficient)| (powers, change(coefficient))).collect()
    }

    pub fn power(&self, exponent: u8) -> Self {
        (0..exponent).fold(Complex64::ONE.into(), |product: Self, _| &product * self)
    }

    pub fn derivative(&self, variable: usize) -> Self {
        let lowered = |(mut powers, coefficient): (Powers, Complex64)| {
            let power = powers[variable];
            powers[variable] = power.checked_sub(1)?;
            Some((powers, coefficient * f64::from(power)))
        };
        self.monomials().filter_map(lowered).collect()
    }

    /// The coefficient of a monomial in Taylor's series, as a function of the point that the series is about.
    pub fn taylor(&self, powers: Powers) -> Self {
        let steps = (0..2).flat_map(|variable| (1..=powers[variable]).map(move |order| (variable, order)));
        steps.fold(self.clone(), |part, (variable, order)| {
            part.derivative(variable).map(|c| c / f64::from(order))
        })
    }

    /// This polynomial with the polynomials `x` and `y` in place of its variables.
    pub fn substituted(&self, [x, y]: &[Self; 2]) -> Self {
        let monomial =
            |([m, n], coefficient): (Powers, Complex64)| &(&x.power(m) * &y.power(n)) * &coefficient.into();
        self.monomials().map(monomial).fold(Self::default(), Add::add)
    }
}

impl Add for Polynomial {
    type Output = Self;
    fn add(mut self, other: Self) -> Self {
        other.monomials().for_each(|(powers, coefficient)| self.add_monomial(powers, coefficient));
        self
    }
}

impl Mul for &Polynomial {
    type Output = Polynomial;
    fn mul(self, other: Self) -> Polynomial {
        let mut product = Polynomial::default();
        for ([m, n], first) in self.monomials() {
            for ([p, q], second) in other.monomials() {
                product.add_monomial([m + p, n + q], first * second);
            }
        }
        product
    }
}
