//! H − σ = L D L†, where each row of L is stored from its first entry on.
//!
//! All lanes share the order of the pivots, so none is chosen by its size. D has blocks of two rows where the caller knows
//! that the diagonal is weak, as for a Dirac cone. A pivot that is small by chance costs digits, which the callers win back
//! from true residuals.

use multiversion::multiversion;

use super::matrix::{Place, Sparse};
use crate::numerics::lanes::{Complexes, Reals, WIDTH, braket};

pub struct Envelope {
    rows: Vec<Row>,
    entries: usize,
}

#[derive(Clone, Copy)]
struct Row {
    /// Its first column.
    first: usize,
    /// Where that is stored.
    start: usize,
    /// Whether it shares a block of D with the row before.
    ends_pair: bool,
}

/// Those of the conjugate matrix, so that every sum along a row is a [`braket`].
pub struct Factors<'a> {
    rows: &'a [Row],
    lower: Vec<Complexes>,
    /// The diagonal of D⁻¹.
    inverse: Vec<Reals>,
    /// The entry to the left of that, in a row that ends a pair.
    coupling: Vec<Complexes>,
}

impl Envelope {
    /// For a matrix with entries at these `places`. Each row says whether it `ends_pair`.
    pub fn new(ends_pair: &[bool], places: impl Iterator<Item = Place>) -> Self {
        let block_start = |row: usize| row - usize::from(ends_pair[row]);
        let mut first: Vec<usize> = (0..ends_pair.len()).map(block_start).collect();
        for [row, column] in places.map(|place| place.map(|index| index as usize)) {
            first[row] = first[row].min(block_start(column));
        }
        let mut entries = 0;
        let row = |(index, (first, &ends_pair)): (usize, (usize, &bool))| {
            let start = entries;
            entries += index - first;
            Row { first, start, ends_pair }
        };
        Self { rows: first.into_iter().zip(ends_pair).enumerate().map(row).collect(), entries }
    }

    pub fn size(&self) -> usize {
        self.rows.len()
    }

    /// Those of L.
    pub fn entries(&self) -> usize {
        self.entries
    }

    /// The complex products of one factorisation.
    pub fn products(&self) -> usize {
        self.rows.iter().enumerate().map(|(index, row)| (index - row.first).pow(2) / 2).sum()
    }
}

impl<'a> Factors<'a> {
    pub fn new(Envelope { rows, entries }: &'a Envelope) -> Self {
        Self {
            rows,
            lower: vec![Complexes::default(); *entries],
            inverse: vec![Reals::default(); rows.len()],
            coupling: vec![Complexes::default(); rows.len()],
        }
    }

    /// Returns how many eigenvalues are below each `shift`.
    pub fn factorise(&mut self, matrix: &Sparse, shift: Reals) -> [usize; WIDTH] {
        factorise(self, matrix, shift).0.map(|count| count as usize)
    }

    /// x → (H − σ)⁻¹ x.
    pub fn solve(&self, vector: &mut [Complexes]) {
        solve(self, vector);
    }

    /// Adds an entry of T, where the matrix is T + T†. The diagonal waits in `inverse`.
    #[inline(always)]
    fn add(&mut self, place: Place, value: Complexes) {
        let [index, column] = [place[0] as usize, place[1] as usize];
        let row = self.rows[index];
        if index == column {
            self.inverse[index] = self.inverse[index] + value.re + value.re;
        } else {
            self.lower[row.start + column - row.first] += value.conj();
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

#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
fn factorise(factors: &mut Factors, matrix: &Sparse, shift: Reals) -> Reals {
    factors.lower.fill(Complexes::default());
    factors.inverse.fill(-shift);
    for &(place, value) in matrix.shared {
        factors.add(place, Complexes::splat(value));
    }
    for (&place, &value) in matrix.places.iter().zip(&matrix.values) {
        factors.add(place, value);
    }

    let Factors { rows, lower, inverse, coupling } = factors;
    let mut negatives = Reals::default();
    for (index, row) in rows.iter().enumerate() {
        let (done, rest) = lower.split_at_mut(row.start);
        let own = &mut rest[..index - row.first];
        // First the row of L D.
        for (offset, earlier) in rows[row.first..index].iter().enumerate().skip(1) {
            let column = row.first + offset;
            let from = row.first.max(earlier.first);
            let above = &done[earlier.start + from - earlier.first..][..column - from];
            let sum = braket(above, &own[from - row.first..offset]);
            own[offset] -= sum;
        }
        let beside = if row.ends_pair {
            std::mem::take(&mut own[index - 1 - row.first])
        } else {
            Complexes::default()
        };
        let end = index - usize::from(row.ends_pair);
        let pivot = inverse[index]
            - divide(&rows[row.first..end], &inverse[row.first..], &coupling[row.first..], own);

        if row.ends_pair {
            let before = inverse[index - 1];
            let determinant = before * pivot - beside.norm_sqr();
            let factor = inverse_of(determinant);
            inverse[index - 1] = pivot * factor;
            inverse[index] = before * factor;
            coupling[index] = beside * -factor;
            let both = is_negative(before) + is_negative(before);
            negatives = negatives + determinant.if_below(Reals::default(), Reals::splat(1.0), both);
        } else if rows.get(index + 1).is_some_and(|next| next.ends_pair) {
            inverse[index] = pivot;
        } else {
            inverse[index] = inverse_of(pivot);
            negatives = negatives + is_negative(pivot);
        }
    }
    negatives
}

/// Turns a row of L D into that of L, and returns the product of the two.
#[inline(always)]
fn divide(columns: &[Row], inverse: &[Reals], coupling: &[Complexes], row: &mut [Complexes]) -> Reals {
    let product = |a: Complexes, b: Complexes| a.re * b.re + a.im * b.im;
    let mut sum = Reals::default();
    let mut j = 0;
    while j < columns.len() {
        let first = row[j];
        if columns.get(j + 1).is_some_and(|next| next.ends_pair) {
            let second = row[j + 1];
            row[j] = first * inverse[j] + second * coupling[j + 1];
            row[j + 1] = first * coupling[j + 1].conj() + second * inverse[j + 1];
            sum = sum + (product(first, row[j]) + product(second, row[j + 1]));
            j += 2;
        } else {
            row[j] = first * inverse[j];
            sum = sum + product(first, row[j]);
            j += 1;
        }
    }
    sum
}

#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
fn solve(Factors { rows, lower, inverse, coupling }: &Factors, x: &mut [Complexes]) {
    for (index, row) in rows.iter().enumerate() {
        let sum = braket(&lower[row.start..][..index - row.first], &x[row.first..index]);
        x[index] -= sum;
    }
    let mut before = Complexes::default();
    for (index, row) in rows.iter().enumerate() {
        let own = x[index];
        x[index] = own * inverse[index];
        if row.ends_pair {
            x[index - 1] += coupling[index] * own;
            x[index] += coupling[index].conj() * before;
        }
        before = own;
    }
    for (index, row) in rows.iter().enumerate().rev() {
        let own = x[index];
        for (entry, &factor) in x[row.first..index].iter_mut().zip(&lower[row.start..]) {
            *entry -= factor * own;
        }
    }
}
