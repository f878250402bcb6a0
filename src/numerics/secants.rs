//! What L-BFGS remembers of the Hessian: some steps s, and the changes y that they made to the gradient.
//!
//! Reading them is most of a step's work on a large mesh. So they are kept in single precision, which is ample for a
//! curvature, and the two-loop recursion runs on their products, so that each is read twice and no more.

use std::collections::VecDeque;

use multiversion::multiversion;

use super::simd::{LANES, largest_magnitude};
use super::threads;

/// The number of steps that are remembered.
pub const MEMORY: usize = 10;
/// The numbers in one task. They stay in cache, and fix the order of sums whatever the number of threads.
const PIECE: usize = 1 << 13;

/// The remembered steps, of which the latest comes first.
#[derive(Default)]
pub struct Secants(VecDeque<Secant>);

struct Secant {
    step: Compact,
    change: Compact,
    /// The product s·y of the step and the gradient's change.
    curvature: f64,
    /// The product s·g of the step and the present gradient.
    slope: f64,
    /// The products s·y of this secant's y with the s of each earlier secant.
    with_earlier: Vec<f64>,
}

/// A vector as its `entries` times a `unit`, which keeps them in range.
struct Compact {
    unit: f64,
    entries: Vec<f32>,
}

impl Compact {
    fn new(vector: &[f64], factor: f64) -> Self {
        let largest = largest_magnitude(vector).max(f64::MIN_POSITIVE);
        let inverse = 1.0 / largest;
        Self {
            unit: factor * largest,
            entries: vector.iter().map(|entry| (entry * inverse) as f32).collect(),
        }
    }
}

impl Secants {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Takes in a step of some `length` along a `direction`, with the gradient `before` and `after` it.
    pub fn learn(&mut self, direction: &[f64], length: f64, before: Vec<f64>, after: &[f64]) {
        let [slope_before, slope] = [&before, after].map(|gradient| length * dot(direction, gradient));
        let slopes = dots(&self.0.iter().map(|secant| &secant.step).collect::<Vec<_>>(), after);
        let with_earlier = self.0.iter().zip(&slopes).map(|(secant, slope)| slope - secant.slope).collect();
        self.0.iter_mut().zip(slopes).for_each(|(secant, slope)| secant.slope = slope);
        let curvature = slope - slope_before;
        if curvature > -1e-3 * slope_before {
            let mut change = before;
            change.iter_mut().zip(after).for_each(|(entry, after)| *entry = after - *entry);
            let step = Compact::new(direction, length);
            let change = Compact::new(&change, 1.0);
            self.0.truncate(MEMORY - 1);
            self.0.push_front(Secant { step, change, curvature, slope, with_earlier });
        }
    }

    /// Minus the inverse Hessian times the `gradient` that was learnt last.
    pub fn newton_step(&self, gradient: &[f64], precondition: &dyn Fn(&mut [f64])) -> Vec<f64> {
        let secants = &self.0;
        let steps: Vec<&Compact> = secants.iter().map(|secant| &secant.step).collect();
        let changes: Vec<&Compact> = secants.iter().map(|secant| &secant.change).collect();
        let step_with_change =
            |earlier: usize, later: usize| secants[later].with_earlier[earlier - later - 1];

        let mut shares = Vec::<f64>::new();
        for (index, secant) in secants.iter().enumerate() {
            let taken: f64 = (0..index).map(|later| shares[later] * step_with_change(index, later)).sum();
            shares.push(-(secant.slope + taken) / secant.curvature);
        }
        let mut direction = gradient.to_vec();
        combine(&mut direction, &shares, &changes, -1.0);
        precondition(&mut direction);

        let along_changes = dots(&changes, &direction);
        for (index, secant) in secants.iter().enumerate().rev() {
            let added: f64 = (index + 1..secants.len())
                .map(|earlier| shares[earlier] * step_with_change(earlier, index))
                .sum();
            shares[index] -= (along_changes[index] + added) / secant.curvature;
        }
        combine(&mut direction, &shares, &steps, 1.0);
        direction
    }
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let piece = |(): &mut (), (a, b): (&[f64], &[f64])| {
        faer::ColRef::from_slice(a).transpose() * faer::ColRef::from_slice(b)
    };
    threads::map_with(a.chunks(PIECE).zip(b.chunks(PIECE)), 8, || (), piece).iter().sum()
}

/// The product of a `vector` with each of some `others`.
fn dots(others: &[&Compact], vector: &[f64]) -> Vec<f64> {
    let pieces = threads::map(vector.chunks(PIECE).enumerate(), |(number, piece)| {
        others
            .iter()
            .map(|other| mixed_dot(piece, &other.entries[number * PIECE..][..piece.len()]))
            .collect::<Vec<f64>>()
    });
    let total = |(index, other): (usize, &&Compact)| {
        other.unit * pieces.iter().map(|piece| piece[index]).sum::<f64>()
    };
    others.iter().enumerate().map(total).collect()
}

/// Adds some `terms` times their `factors` to a `vector`, and multiplies that by a `sign`.
fn combine(vector: &mut [f64], factors: &[f64], terms: &[&Compact], sign: f64) {
    threads::map(vector.chunks_mut(PIECE).enumerate(), |(number, piece)| {
        for (factor, term) in factors.iter().zip(terms) {
            add_multiple(piece, factor * term.unit, &term.entries[number * PIECE..]);
        }
        piece.iter_mut().for_each(|entry| *entry *= sign);
    });
}

#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
fn mixed_dot(a: &[f64], b: &[f32]) -> f64 {
    let (a, last_a) = a.as_chunks::<LANES>();
    let (b, last_b) = b.as_chunks::<LANES>();
    let mut sums = [0.0; LANES];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..LANES {
            sums[lane] += a[lane] * f64::from(b[lane]);
        }
    }
    sums.into_iter().chain(last_a.iter().zip(last_b).map(|(a, &b)| a * f64::from(b))).sum()
}

#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
fn add_multiple(sum: &mut [f64], factor: f64, term: &[f32]) {
    for (sum, &term) in sum.iter_mut().zip(term) {
        *sum += factor * f64::from(term);
    }
}
