//! The factorisation H − σ = L D L†, found row by row and stored column by column.
//!
//! All lanes share the order of the pivots, so none is chosen by its size. D has blocks of two rows where the caller knows
//! that the diagonal is weak, as for a Dirac cone. A pivot that is small by chance costs digits, which the callers win back
//! from true residuals.

use std::array::from_fn;

use pulp::Simd;

use super::matrix::{EntryIndex, Sparse};
use super::pattern::Pattern;
use crate::numerics::lanes::{Complexes, Reals, WIDTH};
use crate::numerics::vectors::WidestVectors;

pub struct Factors<'a> {
    pattern: &'a Pattern,
    /// The entries of L, and then for each row that ends a pair, the entry of D⁻¹ to the left of its diagonal.
    entries: Vec<Complexes>,
    /// The diagonal of D⁻¹.
    inverse: Vec<Reals>,
    /// A row of L D, with all its zeros.
    row: Vec<Complexes>,
    /// The shift σ of the last factorisation.
    pub shift: Reals,
}

impl<'a> Factors<'a> {
    pub fn new(pattern: &'a Pattern) -> Self {
        Self {
            pattern,
            entries: vec![Complexes::default(); pattern.entries() + pattern.size()],
            inverse: vec![Reals::default(); pattern.size()],
            row: vec![Complexes::default(); pattern.size()],
            shift: Reals::default(),
        }
    }

    /// Factorises H − σ, and returns how many eigenvalues are below each `shift`, unless a pivot vanishes and rounding
    /// decides the count. The `matrix` has the places that made the pattern.
    pub fn factorise(&mut self, matrix: &Sparse, shift: Reals) -> [Option<usize>; WIDTH] {
        /// The size below which a pivot counts as zero. The eigenvalues that matter are of order one.
        const VANISHING: f64 = 1e-12;
        self.shift = shift;
        let (negatives, least_pivot) = factorise(self, matrix, shift);
        from_fn(|lane| if least_pivot.0[lane] < VANISHING { None } else { Some(negatives.0[lane] as usize) })
    }

    /// Solves in place: x → (H − σ)⁻¹ x.
    pub fn solve(&self, vector: &mut [Complexes]) {
        solve(self, vector);
    }

    /// Adds an entry of T, where the matrix is T + T†. The diagonal waits in `inverse`.
    #[inline(always)]
    fn add(&mut self, [row, column]: EntryIndex, home: u32, value: Complexes) {
        if row == column {
            self.inverse[row as usize] = self.inverse[row as usize] + value.re + value.re;
        } else {
            self.entries[home as usize] += value;
        }
    }
}

/// 1 in the lanes where a value is negative.
#[inline(always)]
fn is_negative(value: Reals) -> Reals {
    value.if_below(Reals::default(), Reals::splat(1.0), Reals::default())
}

#[inline(always)]
fn inverse_of(pivot: Reals) -> Reals {
    const TINY: Reals = Reals([1e-30; WIDTH]);
    Reals::splat(1.0) / pivot.abs().if_below(TINY, TINY, pivot)
}

/// Factorises, and returns the number of D's negative eigenvalues, and about the size of its least.
#[pulp::with_simd(factorise = WidestVectors)]
#[inline(always)]
fn factorise_in<S: Simd>(
    simd: S,
    factors: &mut Factors<'_>,
    matrix: &Sparse<'_>,
    shift: Reals,
) -> (Reals, Reals) {
    let pattern = factors.pattern;
    factors.entries.fill(Complexes::default());
    factors.inverse.fill(-shift);
    let (shared, own) = pattern.homes.split_at(matrix.shared.lower.len());
    for (&(place, value), &home) in matrix.shared.lower.iter().zip(shared) {
        factors.add(place, home, Complexes::splat(value));
    }
    for ((&place, &value), &home) in matrix.places.iter().zip(&matrix.values).zip(own) {
        factors.add(place, home, value);
    }

    let Factors { entries, inverse, row, .. } = factors;
    let (lower, coupling) = entries.split_at_mut(pattern.entries());
    let mut negatives = Reals::default();
    let mut least = Reals::splat(f64::INFINITY);
    for index in 0..pattern.size() {
        let pivot = inverse[index] - eliminate(simd, pattern, index, lower, inverse, coupling, row);
        if pattern.ends_pair[index] {
            let before = inverse[index - 1];
            let beside = coupling[index] + std::mem::take(&mut row[index - 1]);
            let determinant = before * pivot - beside.norm_sqr();
            let factor = inverse_of(determinant);
            inverse[index - 1] = pivot * factor;
            inverse[index] = before * factor;
            coupling[index] = beside * -factor;
            let both = is_negative(before) + is_negative(before);
            negatives = negatives + determinant.if_below(Reals::default(), Reals::splat(1.0), both);
            let size = before.abs() + pivot.abs() + beside.re.abs() + beside.im.abs();
            least = least.min(determinant.abs() * inverse_of(size));
        } else if pattern.starts_pair(index) {
            inverse[index] = pivot;
        } else {
            inverse[index] = inverse_of(pivot);
            negatives = negatives + is_negative(pivot);
            least = least.min(pivot.abs());
        }
    }
    (negatives, least)
}

/// Turns a row of H into that of L, and returns what its diagonal loses. `row` gathers the corrections from earlier columns.
#[inline(always)]
fn eliminate<S: Simd>(
    simd: S,
    pattern: &Pattern,
    index: usize,
    lower: &mut [Complexes],
    inverse: &[Reals],
    coupling: &[Complexes],
    row: &mut [Complexes],
) -> Reals {
    let product = |a: Complexes, b: Complexes| a.re * b.re + a.im * b.im;
    let mut loss = Reals::default();
    let mut entries = pattern.across[index].iter().map(|entry| (entry[0] as usize, entry[1] as usize));
    while let Some((column, home)) = entries.next() {
        let above = pattern.column(column).start..home;
        let rows = &pattern.rows[above.clone()];
        let first = lower[home] + std::mem::take(&mut row[column]);
        if pattern.starts_pair(column)
            && let Some((_, next_home)) = entries.next()
        {
            let second = lower[next_home] + std::mem::take(&mut row[column + 1]);
            let both = lower[above].iter().zip(&lower[next_home - rows.len()..next_home]);
            for (&target, (&left, &right)) in rows.iter().zip(both) {
                let entry = &mut row[target as usize];
                entry.add_product(simd, left.conj(), -first);
                entry.add_product(simd, right.conj(), -second);
            }
            lower[home] = first * inverse[column] + second * coupling[column + 1];
            lower[next_home] = first * coupling[column + 1].conj() + second * inverse[column + 1];
            loss = loss + (product(first, lower[home]) + product(second, lower[next_home]));
        } else {
            for (&target, &entry) in rows.iter().zip(&lower[above]) {
                row[target as usize].add_product(simd, entry.conj(), -first);
            }
            lower[home] = first * inverse[column];
            loss = loss + product(first, lower[home]);
        }
    }
    loss
}

#[pulp::with_simd(solve = WidestVectors)]
#[inline(always)]
fn solve_in<S: Simd>(simd: S, factors: &Factors<'_>, x: &mut [Complexes]) {
    let Factors { pattern, entries, inverse, .. } = factors;
    let (lower, coupling) = entries.split_at(pattern.entries());
    let mut before = Complexes::default();
    for index in 0..pattern.size() {
        let own = x[index];
        let column = pattern.column(index);
        for (&row, &entry) in pattern.rows[column.clone()].iter().zip(&lower[column]) {
            x[row as usize].add_product(simd, entry, -own);
        }
        x[index] = own * inverse[index];
        if pattern.ends_pair[index] {
            x[index - 1] += coupling[index].conj() * own;
            x[index] += coupling[index] * before;
        }
        before = own;
    }
    for index in (0..pattern.size()).rev() {
        let column = pattern.column(index);
        let mut sum = Complexes::default();
        for (&row, &entry) in pattern.rows[column.clone()].iter().zip(&lower[column]) {
            sum.add_product(simd, entry.conj(), x[row as usize]);
        }
        x[index] -= sum;
    }
}
