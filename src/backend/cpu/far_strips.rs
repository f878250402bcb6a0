//! The [far strips](crate::mesh::scan::far_strips) of a scan's function, eight columns at a time.

use std::ops::Range;
use std::sync::OnceLock;

use multiversion::multiversion;
use num_complex::Complex64;
use pulp::Simd;

use super::halfway::Halfway;
use crate::mesh::pair_sum::two_level::{PairPlan, Split};
use crate::mesh::scan::far_strips::{Responses, Run, WideRows};
use crate::mesh::scan::reach::nth_largest;
use crate::numerics::lanes::{Complexes, Reals, SUMS_AT_ONCE, Slot, WIDTH, braket};
use crate::numerics::vectors::WidestVectors;

pub struct FarStrips {
    responses: Responses,
    places: usize,
    columns: usize,
    /// The most rows for which a strip's series is quicker than its transform.
    most_rows: usize,
    /// For each frequency. Each is made when a function first needs it.
    tables: Vec<OnceLock<Table>>,
}

/// The responses to one frequency, with zeros that fill the last [`SUMS_AT_ONCE`].
struct Table {
    /// For each place.
    at_nodes: Vec<Vec<Complex64>>,
    in_rings: Vec<Complex64>,
}

/// The density of one strip, and the room to find it.
#[derive(Default)]
pub struct Series {
    runs: Vec<Run>,
    /// Those rows of one orbital, run after run.
    slots: Vec<Slot>,
    amplitudes: Vec<Complexes>,
    /// Ascending.
    frequencies: Vec<usize>,
    terms: Vec<Complexes>,
}

impl FarStrips {
    pub fn new(plan: &PairPlan, split: &Split) -> Self {
        /// What it costs to transform and square a point, in multiply-adds.
        const TRANSFORM: usize = 50;
        let [rows, columns] = plan.sites.size;
        let responses = Responses::new(plan, split);
        let results = responses.nodes + responses.rings;
        Self {
            places: plan.sites.offsets.len(),
            columns,
            most_rows: (1..).take_while(|count| 2 * count * (count + results) <= rows * TRANSFORM).count(),
            tables: (0..rows).map(|_| OnceLock::new()).collect(),
            responses,
        }
    }

    pub fn wide_rows(&self, function: &Halfway) -> WideRows {
        let near = nth_largest(function.widths().to_vec(), self.most_rows.min(self.tables.len() - 1));
        WideRows::new(function.widths(), self.columns, near)
    }

    /// Adds what the `series` of a `place` gives to its `nodes`, and to the sums over the rows of each ring.
    pub fn add(&self, series: &Series, place: usize, nodes: &mut [Reals], by_ring: &mut [Reals]) {
        let tables: Vec<&Table> = series.frequencies.iter().map(|&frequency| self.table(frequency)).collect();
        let at_nodes: Vec<&[Complex64]> = tables.iter().map(|table| &table.at_nodes[place][..]).collect();
        add_responses(
            &at_nodes,
            &series.terms,
            &mut nodes[..self.responses.nodes.next_multiple_of(SUMS_AT_ONCE)],
        );
        let in_rings: Vec<&[Complex64]> = tables.iter().map(|table| &table.in_rings[..]).collect();
        add_responses(&in_rings, &series.terms, by_ring);
    }

    fn table(&self, frequency: usize) -> &Table {
        let filled = |mut responses: Vec<Complex64>| {
            responses.resize(responses.len().next_multiple_of(SUMS_AT_ONCE), Complex64::ZERO);
            responses
        };
        self.tables[frequency].get_or_init(|| Table {
            at_nodes: (0..self.places)
                .map(|place| filled(self.responses.at_nodes(place, frequency)))
                .collect(),
            in_rings: filled(self.responses.in_rings(frequency)),
        })
    }
}

impl Series {
    /// Takes up the far strip from the column `first` on.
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

    /// Finds the terms of Σ |w|² over some `orbitals`.
    pub fn find(&mut self, function: &Halfway, orbitals: &[usize], first: usize) {
        self.terms.clear();
        self.terms.resize(self.frequencies.len(), Complexes::default());
        for &orbital in orbitals {
            function.gather_runs(&self.runs, orbital, first, &mut self.slots);
            self.amplitudes.clear();
            self.amplitudes.extend(self.slots.iter().map(|slot| Complexes::from_fn(|lane| slot.0[lane])));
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

/// results[n] += Re Σ_f responses[f][n] terms[f].
#[pulp::with_simd(add_responses = WidestVectors)]
#[inline(always)]
fn add_responses_in<S: Simd>(
    simd: S,
    responses: &[&[Complex64]],
    terms: &[Complexes],
    results: &mut [Reals],
) {
    for (number, results) in results.as_chunks_mut::<SUMS_AT_ONCE>().0.iter_mut().enumerate() {
        let mut of_real_parts = *results;
        let mut of_imaginary_parts = [Reals::default(); SUMS_AT_ONCE];
        for (responses, term) in responses.iter().zip(terms) {
            let responses = &responses.as_chunks::<SUMS_AT_ONCE>().0[number];
            for n in 0..SUMS_AT_ONCE {
                of_real_parts[n].add_multiple(simd, responses[n].re, &term.re);
                of_imaginary_parts[n].add_multiple(simd, responses[n].im, &term.im);
            }
        }
        for n in 0..SUMS_AT_ONCE {
            results[n] = of_real_parts[n] - of_imaginary_parts[n];
        }
    }
}
