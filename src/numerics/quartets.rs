//! The butterfly of a prime radix p = 4h + 1, with 5h² products where the plain sums have 8h².
//!
//! With a primitive root g, the points fall into h quartets ±gʳ, ±gʳ⁺ʰ. Let s₀, s₁ be the sums of the two opposite pairs, and
//! d₀, d₁ their differences. Quartet r reaches the results of quartet q through the roots at gⁿ and gⁿ⁺ʰ, with n = q + r. As
//! g²ʰ = −1, their cosines c₀, c₁ and their sines t₀, t₁ act as
//!
//! ```text
//! even₀ = c₀ s₀ + c₁ s₁      odd₀ = t₀ d₀ + t₁ d₁
//! even₁ = c₁ s₀ + c₀ s₁      odd₁ = t₁ d₀ − t₀ d₁
//! ```
//!
//! The even parts take two products, of s₀ ± s₁. The odd ones take three, as in Gauss's product of complex numbers.

use pulp::Simd;

use super::fft::{primitive_powers, root};
use super::lanes::Slot;
use super::slots::{add, add_scaled, even_and_odd, groups, sum_and_difference};

pub struct Quartets {
    radix: usize,
    /// gʳ and gʳ⁺ʰ for each r.
    members: Vec<[usize; 2]>,
    /// For each n: the factors on a quartet's [`Terms`].
    factors: Vec<[f64; 5]>,
}

/// s₀ + s₁, s₀ − s₁, and i times d₀, d₁ and d₀ + d₁.
type Terms = [Slot; 5];

impl Quartets {
    /// For an inverse transform, if the `prime` has that form.
    pub fn new(prime: usize) -> Option<Self> {
        let powers = primitive_powers(prime).filter(|_| prime % 4 == 1)?;
        let count = prime / 4;
        let factors = |n: usize| {
            let [first, second] = [n, n + count].map(|power| root(powers[power] as i64, prime));
            let (c0, t0) = (first.re, first.im);
            let (c1, t1) = (second.re, second.im);
            [0.5 * (c0 + c1), 0.5 * (c0 - c1), t0 - t1, -t0 - t1, t1]
        };
        Some(Self {
            radix: prime,
            members: (0..count).map(|r| [powers[r], powers[r + count]]).collect(),
            factors: (0..2 * count - 1).map(factors).collect(),
        })
    }

    /// Transforms the `points` that are a `stride` apart.
    #[inline(always)]
    pub fn butterfly<S: Simd>(&self, simd: S, points: &mut [Slot], stride: usize, room: &mut Vec<Slot>) {
        let terms: &mut [Terms] = groups(room, self.members.len());
        let first = points[0];
        let mut total = first;
        let opposites = |m: usize| [m * stride, (self.radix - m) * stride];
        for (terms, members) in terms.iter_mut().zip(&self.members) {
            let [near, far] = members.map(opposites);
            let [s0, d0] = even_and_odd(simd, points[near[0]], points[near[1]]);
            terms[2] = d0;
            let [s1, d1] = even_and_odd(simd, points[far[0]], points[far[1]]);
            terms[3] = d1;
            terms[4] = add(simd, terms[2], d1);
            (terms[0], terms[1]) = sum_and_difference(simd, s0, s1);
            total = add(simd, total, terms[0]);
        }
        points[0] = total;

        // The even parts wait in the points, since all five sums would not fit in the registers.
        for (q, members) in self.members.iter().enumerate() {
            let [near, far] = members.map(opposites);
            let factors = &self.factors[q..][..terms.len()];
            let mut even = [first, Slot::default()];
            for (terms, factors) in terms.iter().zip(factors) {
                for n in 0..2 {
                    even[n] = add_scaled(simd, even[n], factors[n], terms[n]);
                }
            }
            (points[near[0]], points[far[0]]) = sum_and_difference(simd, even[0], even[1]);
            let mut odd = [Slot::default(); 3];
            for (terms, factors) in terms.iter().zip(factors) {
                for n in 0..3 {
                    odd[n] = add_scaled(simd, odd[n], factors[2 + n], terms[2 + n]);
                }
            }
            for (own, [ahead, behind]) in [(odd[0], near), (odd[1], far)] {
                (points[ahead], points[behind]) =
                    sum_and_difference(simd, points[ahead], add(simd, own, odd[2]));
            }
        }
    }
}
