//! The [far strips](crate::mesh::scan::far_strips) of a scan's function, eight columns at a time.
//!
//! Without them, `scan qwz --mesh 1024 --grid 24` takes 1.8 times as long as its 1.3 s on two Zen 3 cores.

use std::iter::repeat;
use std::ops::Range;
use std::sync::OnceLock;

use multiversion::multiversion;
use num_complex::Complex64;
use pulp::Simd;

use super::partial_transform::PartialTransform;
use crate::mesh::pair_sum::two_level::{PairPlan, Split};
use crate::mesh::scan::far_strips::{Responses, Run, WideRows};
use crate::mesh::scan::reach::nth_largest;
use crate::numerics::lanes::{Complexes, Pack, Reals, WIDTH, braket};
use crate::numerics::vectors::WidestVectors;

/// The number of results that are summed side by side, which fills twelve registers.
const TILE: usize = 6;

pub struct FarStrips {
    responses: Responses,
    places: usize,
    columns: usize,
    /// The most rows for which a strip's series is quicker than its transform.
    most_rows: usize,
    /// Some of the inner nodes, which go in pairs from their ends to their middle.
    mirrored: Range<usize>,
    /// The responses of the coarse nodes and the rings to each frequency. A table is made when a function first needs it.
    tables: Vec<OnceLock<Table>>,
}

/// The responses to one frequency. Their real and imaginary parts are apart, each with zeros that fill the last [`TILE`].
struct Table {
    /// For each place: the responses at the nodes that are not mirrored, and then in the rings.
    plain: Vec<[Vec<f64>; 2]>,
    /// For each place: the response in the middle of the mirrored nodes.
    in_the_middle: Vec<Complex64>,
    /// The phase factors from the middle of the mirrored nodes to the later node of each pair. The earlier one has the
    /// conjugate, so a pair costs what one node does.
    turns: [Vec<f64>; 2],
}

/// The Fourier series of the density in one strip, and the workspace to find it.
#[derive(Default)]
pub struct Series {
    runs: Vec<Run>,
    /// One orbital's values in the rows that reach the strip, run after run.
    packs: Vec<Pack>,
    amplitudes: Vec<Complexes>,
    /// The frequencies of the series' terms, ascending.
    frequencies: Vec<usize>,
    terms: Vec<Complexes>,
    /// The real and the imaginary parts of the terms, each times its table's factor.
    parts: [Vec<Reals>; 2],
    /// The real and the imaginary parts' separate sums over one table of responses.
    sums: [Vec<Reals>; 2],
}

impl FarStrips {
    pub fn new(plan: &PairPlan, split: &Split) -> Self {
        /// What it costs to transform and square a point, and to take up a series at all, in multiply-adds.
        const TRANSFORM: usize = 50;
        const OVERHEAD: usize = 3000;
        let [rows, columns] = plan.sites.size;
        let responses = Responses::new(plan, split);
        let inner = responses.inner_nodes();
        let results = responses.nodes - inner.len() / 2 + responses.rings;
        let is_quicker = |count: &usize| OVERHEAD + 2 * count * (count + results) <= rows * TRANSFORM;
        Self {
            mirrored: inner.start..inner.end - inner.len() % 2,
            places: plan.sites.offsets.len(),
            columns,
            most_rows: (1..).take_while(is_quicker).count(),
            tables: (0..rows).map(|_| OnceLock::new()).collect(),
            responses,
        }
    }

    pub fn wide_rows(&self, function: &PartialTransform) -> WideRows {
        let near = nth_largest(function.widths().to_vec(), self.most_rows.min(self.tables.len() - 1));
        WideRows::new(function.widths(), self.columns, near)
    }

    /// Adds the contribution of one `place`'s `series` to its `nodes`, and to the sums over the rows of each ring.
    pub fn add(&self, series: &mut Series, place: usize, nodes: &mut [Reals], by_ring: &mut [Reals]) {
        let tables: Vec<&Table> = series.frequencies.iter().map(|&frequency| self.table(frequency)).collect();
        let (before, rest) = nodes[..self.responses.nodes].split_at_mut(self.mirrored.start);
        let (mirrored, after) = rest.split_at_mut(self.mirrored.len());

        let plain = self.responses.nodes - mirrored.len() + self.responses.rings;
        let [real, imaginary] = series.respond(&tables, |table| (Complex64::ONE, &table.plain[place]), plain);
        for (result, (&real, &imaginary)) in
            before.iter_mut().chain(after).chain(by_ring).zip(real.iter().zip(imaginary))
        {
            *result = *result + (real - imaginary);
        }

        let [even, odd] =
            series.respond(&tables, |table| (table.in_the_middle[place], &table.turns), mirrored.len() / 2);
        let (earlier, later) = mirrored.split_at_mut(even.len());
        for ((earlier, later), (&even, &odd)) in
            earlier.iter_mut().zip(later.iter_mut().rev()).zip(even.iter().zip(odd))
        {
            *earlier = *earlier + (even + odd);
            *later = *later + (even - odd);
        }
    }

    fn table(&self, frequency: usize) -> &Table {
        self.tables[frequency].get_or_init(|| {
            let Self { responses, mirrored, .. } = self;
            let at_nodes: Vec<Vec<Complex64>> =
                (0..self.places).map(|place| responses.at_nodes(place, frequency)).collect();
            let in_rings = responses.in_rings(frequency);
            let plain = |nodes: &Vec<Complex64>| {
                parts(&[&nodes[..mirrored.start], &nodes[mirrored.end..], &in_rings].concat())
            };
            let turns: Vec<Complex64> = (0..mirrored.len() / 2)
                .map(|pair| responses.turn(frequency, mirrored.len() - 1 - 2 * pair))
                .collect();
            let to_the_middle = turns.first().copied().unwrap_or_default();
            Table {
                plain: at_nodes.iter().map(plain).collect(),
                in_the_middle: at_nodes.iter().map(|nodes| nodes[mirrored.start] * to_the_middle).collect(),
                turns: parts(&turns),
            }
        })
    }
}

fn parts(responses: &[Complex64]) -> [Vec<f64>; 2] {
    let filled =
        || responses.iter().chain(repeat(&Complex64::ZERO)).take(responses.len().next_multiple_of(TILE));
    [filled().map(|response| response.re).collect(), filled().map(|response| response.im).collect()]
}

impl Series {
    /// Starts on the far strip whose first column is `first`.
    pub fn start(&mut self, wide: &WideRows, first: usize) {
        wide.list_runs(&(first..first + WIDTH), &mut self.runs);
        self.frequencies.clear();
        for (index, later) in self.runs.iter().enumerate() {
            self.runs[..=index]
                .iter()
                .for_each(|earlier| self.frequencies.extend(differences(later, earlier)));
        }
        self.frequencies.sort_unstable();
        self.frequencies.dedup();
    }

    /// Sums Σ Re(term) Re(response) and Σ Im(term) Im(response), for this many `results`. Each table has a factor on its
    /// term.
    fn respond(
        &mut self,
        tables: &[&Table],
        of_table: impl Fn(&Table) -> (Complex64, &[Vec<f64>; 2]),
        results: usize,
    ) -> [&[Reals]; 2] {
        let factors: Vec<Complex64> = tables.iter().map(|table| of_table(table).0).collect();
        split_products(&self.terms, &factors, &mut self.parts);
        for part in 0..2 {
            let responses: Vec<&[[f64; TILE]]> =
                tables.iter().map(|table| of_table(table).1[part].as_chunks().0).collect();
            self.sums[part].resize(results.next_multiple_of(TILE), Reals::default());
            sum_responses(&responses, &self.parts[part], &mut self.sums[part]);
        }
        [&self.sums[0][..results], &self.sums[1][..results]]
    }

    /// Finds the terms of Σ |w|² over some `orbitals`.
    pub fn find(&mut self, function: &PartialTransform, orbitals: &[usize], first: usize) {
        self.terms.clear();
        self.terms.resize(self.frequencies.len(), Complexes::default());
        for &orbital in orbitals {
            function.gather_runs(&self.runs, orbital, first, &mut self.packs);
            self.amplitudes.clear();
            self.amplitudes.extend(self.packs.iter().map(|pack| Complexes::from_fn(|lane| pack.0[lane])));
            let mut rest = &self.amplitudes[..];
            let rows: Vec<&[Complexes]> =
                self.runs.iter().filter_map(|run| rest.split_off(..run.len())).collect();
            for later in 0..rows.len() {
                for earlier in 0..=later {
                    let frequencies = differences(&self.runs[later], &self.runs[earlier]);
                    let start = self.frequencies.partition_point(|&frequency| frequency < frequencies.start);
                    correlate(rows[later], rows[earlier], &mut self.terms[start..][..frequencies.len()]);
                }
            }
        }
    }
}

/// The values of a − b that are not negative, for a in a `later` run and b in an `earlier` one or the same.
fn differences(later: &Run, earlier: &Run) -> Range<usize> {
    (later.start - earlier.end + 1).max(0) as usize..(later.end - earlier.start) as usize
}

/// Adds Σ h_a h_b* to the `terms` of the largest differences a − b, as many as there are.
#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
fn correlate(later: &[Complexes], earlier: &[Complexes], terms: &mut [Complexes]) {
    for (below_largest, term) in terms.iter_mut().rev().enumerate() {
        let a = (later.len() - 1).saturating_sub(below_largest);
        let b = below_largest.saturating_sub(later.len() - 1);
        *term += braket(&earlier[b..], &later[a..]);
    }
}

/// Lists the real and the imaginary parts of each term times its factor.
#[pulp::with_simd(split_products = WidestVectors)]
#[inline(always)]
fn split_products_in<S: Simd>(
    simd: S,
    terms: &[Complexes],
    factors: &[Complex64],
    parts: &mut [Vec<Reals>; 2],
) {
    parts.iter_mut().for_each(Vec::clear);
    for (&term, &factor) in terms.iter().zip(factors) {
        let mut product = Complexes::default();
        product.add_product(simd, Complexes::splat(factor), term);
        parts[0].push(product.re);
        parts[1].push(product.im);
    }
}

/// results[n] = Σ_f responses[f][n] terms[f].
#[pulp::with_simd(sum_responses = WidestVectors)]
#[inline(always)]
fn sum_responses_in<S: Simd>(simd: S, responses: &[&[[f64; TILE]]], terms: &[Reals], results: &mut [Reals]) {
    for (number, results) in results.as_chunks_mut::<TILE>().0.iter_mut().enumerate() {
        let mut sums = [Reals::default(); TILE];
        for (responses, term) in responses.iter().zip(terms) {
            for (sum, &response) in sums.iter_mut().zip(&responses[number]) {
                sum.add_multiple(simd, response, term);
            }
        }
        *results = sums;
    }
}
