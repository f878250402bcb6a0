//! A function's weight in each ring of a plan, from strips of eight columns.

use multiversion::multiversion;

use crate::mesh::pair_sum::two_level::PairPlan;
use crate::numerics::lanes::{Reals, WIDTH};

/// The ring of each row and of each column of the box. A cell's ring is the larger of its row's and its column's.
pub struct RingLines {
    count: usize,
    row_runs: Vec<Run>,
    of_columns: Vec<usize>,
}

/// Neighbouring rows of one ring.
struct Run {
    ring: usize,
    rows: usize,
}

impl RingLines {
    pub fn new(plan: &PairPlan) -> Self {
        let [of_rows, of_columns] = [0, 1].map(|axis| plan.rings.of_lines(&plan.sites, axis));
        let runs = of_rows.chunk_by(|a, b| a == b).map(|run| Run { ring: run[0], rows: run.len() });
        Self { count: plan.rings.cores.len(), row_runs: runs.collect(), of_columns }
    }

    /// Resets `by_ring`, which will hold a strip's sum over the rows of each ring.
    pub fn clear(&self, by_ring: &mut Vec<Reals>) {
        by_ring.clear();
        by_ring.resize(self.count, Reals::default());
    }

    pub fn add_rows(&self, strip: &[Reals], by_ring: &mut [Reals]) {
        add_runs(strip, &self.row_runs, by_ring);
    }

    /// The weight in each ring of the strip whose first column is `first`, from its sums over the rows of each ring.
    pub fn weights(&self, first: usize, by_ring: &[Reals]) -> Vec<f64> {
        let own = &self.of_columns[first..self.of_columns.len().min(first + WIDTH)];
        let narrowest = own.iter().copied().min().unwrap_or(0);
        let mut weights = vec![0.0; self.count];
        let within = by_ring[..=narrowest].iter().fold(Reals::default(), |sums, &ring| sums + ring);
        for (ring, sums) in (narrowest..).zip([&within].into_iter().chain(&by_ring[narrowest + 1..])) {
            sums.0.iter().zip(own).for_each(|(sum, &own)| weights[own.max(ring)] += sum);
        }
        weights
    }
}

#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
fn add_runs(mut strip: &[Reals], runs: &[Run], by_ring: &mut [Reals]) {
    for run in runs {
        let mut sums = by_ring[run.ring];
        for &row in strip.split_off(..run.rows).unwrap_or_default() {
            sums = sums + row;
        }
        by_ring[run.ring] = sums;
    }
}
