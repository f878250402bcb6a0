//! How far each row of a scan's functions reaches along a₂, once it is transformed. For a convolution,
//!
//! ‖s ∗ v beyond r‖ ≤ Σ_m |s_m| ‖v beyond r − |m|‖.
//!
//! Each row of the vortex is bounded against the largest |s_m| of the usual rows of the states, and each unusual row of the
//! states against the usual rows of the vortex. So no bound depends on the vortex's position. Where two unusual rows meet,
//! their product is analytic in the narrower of their strips, and falls as the slower of the two but for a factor linear in r.

use super::row_series::{RowSeries, norms_from};
use crate::mesh::lattice_vortex::Placement;
use crate::numerics::around;
use crate::numerics::fft::frequency;
use crate::numerics::fourier::grain;
use crate::numerics::threads;

/// How far the rows of a scan's functions reach. Each reach counts the cells on either side of the states' middle.
pub struct Reach {
    middle: usize,
    columns: usize,
    /// The reach that the moving vortex causes, for each kind of face and each row of its vortex.
    moving: Vec<Vec<usize>>,
    /// The reach that the fixed vortices cause, for each row of the states. It is zero for the usual rows.
    fixed: Vec<usize>,
}

impl Reach {
    /// Finds the reaches. A row may have the norm `lost` beyond its reach.
    pub fn new(states: &RowSeries, vortices: &[RowSeries], lost: f64) -> Self {
        let against = |usual: &[f64], series: &RowSeries, shortest: usize| {
            let of_row = |(): &mut (), row: usize| match series.length(row) {
                length if length < shortest => 0,
                _ => reach(usual, &series.weights(row), lost),
            };
            threads::map_with(0..series.rows.len(), grain(8 * usual.len()), || (), of_row)
        };
        let usual_states = usual_amplitudes(states);
        Self {
            middle: states.middle,
            columns: states.columns,
            moving: vortices.iter().map(|vortex| against(&usual_states, vortex, 0)).collect(),
            fixed: against(&usual_amplitudes(&vortices[0]), states, longest_usual(states) + 1),
        }
    }

    /// The signed distance from the middle to a `cell`.
    pub fn past_middle(&self, cell: i32) -> i32 {
        frequency(around(0, cell - self.middle as i32, self.columns), self.columns)
    }

    /// All that [`Self::widths`] depends on: the vortex's row, its kind of face, and how far the home is from the middle.
    pub fn class_of(&self, to: &Placement) -> [usize; 3] {
        [to.face.site[0], to.face.kind, self.past_middle(to.home[1]).unsigned_abs() as usize]
    }

    /// For each row from the vortex's on, the fewest columns in the middle of the box that hold it.
    pub fn widths(&self, to: &Placement) -> Vec<usize> {
        let [row, kind, off_middle] = self.class_of(to);
        let (before, from_vortex) = self.fixed.split_at(row);
        let rows = self.moving[kind].iter().zip(from_vortex.iter().chain(before));
        rows.map(|(&moving, &fixed)| width_of(moving.max(fixed) + off_middle)).collect()
    }

    /// The width that holds all rows but `rows` of them, in any function whose home is at most `off_middle` cells from the
    /// middle.
    pub fn width_of_all_but(&self, rows: usize, off_middle: usize) -> usize {
        let of_kind = |moving: &Vec<usize>| nth_largest([&moving[..], &self.fixed].concat(), rows);
        width_of(self.moving.iter().map(of_kind).fold(0, usize::max) + off_middle)
    }
}

/// The nth largest of some `values`, counted from 0. It is zero if there are too few `values`.
pub fn nth_largest(mut values: Vec<usize>, n: usize) -> usize {
    let Some(index) = values.len().checked_sub(n + 1) else { return 0 };
    *values.select_nth_unstable(index).1
}

/// The width with this many `cells` on either side of the middle one, and one more, by which the Landau gauge's seam shifts
/// some rows.
fn width_of(cells: usize) -> usize {
    2 * (cells + 1) + 1
}

/// The length of the longest usual row. A usual row is at most twice as long as the median.
fn longest_usual(series: &RowSeries) -> usize {
    let lengths: Vec<usize> = (0..series.rows.len()).map(|row| series.length(row)).collect();
    2 * nth_largest(lengths, series.rows.len() / 2)
}

/// The largest amplitude of any usual row, at each distance from the middle.
fn usual_amplitudes(series: &RowSeries) -> Vec<f64> {
    let longest = longest_usual(series);
    let mut largest = vec![0.0_f64; longest / 2 + 1];
    for row in (0..series.rows.len()).filter(|&row| series.length(row) <= longest) {
        largest.iter_mut().zip(series.amplitudes(row)).for_each(|(most, own)| *most = most.max(own));
    }
    largest
}

/// The least r beyond which a convolution has less than the norm `lost`, from the `amplitudes` of one series and the
/// `weights` of the other, both by distance.
fn reach(amplitudes: &[f64], weights: &[f64], lost: f64) -> usize {
    let norms = norms_from(weights);
    let norm_from = |distance: usize| norms.get(distance).copied().unwrap_or(0.0);
    let beyond = |r: usize| -> f64 {
        amplitudes
            .iter()
            .enumerate()
            .map(|(m, amplitude)| amplitude * norm_from((r + 1).saturating_sub(m)))
            .sum()
    };
    let distances: Vec<usize> = (0..amplitudes.len() + weights.len()).collect();
    distances.partition_point(|&r| beyond(r) > lost)
}
