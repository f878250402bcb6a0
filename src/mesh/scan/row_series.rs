//! The rows of an array as Fourier series in k₂, each cut where it becomes faint.

use num_complex::Complex64;

use crate::numerics::around;
use crate::numerics::fft::Inverse;
use crate::numerics::fourier::grain;
use crate::numerics::line_fft::{FftScratch, LineFft};
use crate::numerics::threads;

/// The Fourier series of an array's rows, as the coefficients of exp(−i k₂ R₂).
pub struct RowSeries {
    /// The cell that each series is cut around.
    pub middle: usize,
    pub layers: usize,
    pub columns: usize,
    /// The terms of each row, for one layer after the other. A layer's terms start half their number of cells before the
    /// middle.
    pub rows: Vec<Vec<Complex64>>,
}

/// A function that writes a row's values, layer after layer.
type WriteRow<'a, Workspace> = dyn Fn(&mut Workspace, usize, &mut [Complex64]) + Sync + 'a;

/// One thread's workspace for transforming a row into its whole series.
#[derive(Default)]
struct Transformer<Workspace> {
    workspace: Workspace,
    terms: Vec<Complex64>,
    scratch: FftScratch,
}

impl<Workspace> Transformer<Workspace> {
    /// Transforms row `i`, and returns the weight in each cell, summed over the layers.
    fn transform(&mut self, fft: &LineFft, layers: usize, i: usize, write: &WriteRow<Workspace>) -> Vec<f64> {
        self.terms.resize(layers * fft.length, Complex64::ZERO);
        write(&mut self.workspace, i, &mut self.terms);
        fft.run(&mut self.terms, &mut self.scratch);
        let norm = 1.0 / fft.length as f64;
        self.terms.iter_mut().for_each(|term| *term *= norm);
        weights(&self.terms, fft.length)
    }
}

/// The cell in which the series of a few rows have most weight. The `shape` counts rows, layers and columns.
pub fn heaviest_cell<Workspace: Default>(
    [rows, layers, columns]: [usize; 3],
    write: &WriteRow<Workspace>,
) -> usize {
    const SAMPLES: usize = 4;
    let fft = LineFft::new(columns, Inverse);
    let mut transformer = Transformer::default();
    let mut sums = vec![0.0_f64; columns];
    for sample in 0..SAMPLES {
        let weights = transformer.transform(&fft, layers, sample * rows / SAMPLES, write);
        sums.iter_mut().zip(weights).for_each(|(sum, weight)| *sum += weight);
    }
    (0..columns).max_by(|&a, &b| sums[a].total_cmp(&sums[b])).unwrap_or(0)
}

impl RowSeries {
    /// Transforms all rows. Each row has the norm 1, of which at most `lost` is cut off.
    pub fn new<Workspace: Default>(
        shape: [usize; 3],
        middle: usize,
        lost: f64,
        write: &WriteRow<Workspace>,
    ) -> Self {
        let [rows, layers, columns] = shape;
        let fft = LineFft::new(columns, Inverse);
        let cut = |transformer: &mut Transformer<Workspace>, i: usize| {
            let weights = by_distance(&transformer.transform(&fft, layers, i, write), middle);
            let furthest = norms_from(&weights).partition_point(|&norm| norm > lost).saturating_sub(1);
            let length = (2 * furthest + 1).min(columns);
            let first = around(middle, -((length / 2) as i32), columns);
            let mut kept = Vec::with_capacity(layers * length);
            for layer in transformer.terms.chunks_exact(columns) {
                kept.extend(layer[first..].iter().chain(layer).take(length));
            }
            kept
        };
        // Making, transforming and weighing a value takes far longer than one pass over it.
        let rows = threads::map_with(0..rows, grain(32 * layers * columns), Transformer::default, cut);
        Self { middle, layers, columns, rows }
    }

    /// The number of a row's terms.
    pub fn length(&self, row: usize) -> usize {
        self.rows[row].len() / self.layers
    }

    pub fn terms(&self, row: usize, layer: usize) -> &[Complex64] {
        &self.rows[row][layer * self.length(row)..][..self.length(row)]
    }

    /// A row's weight at each distance from the middle.
    pub fn weights(&self, row: usize) -> Vec<f64> {
        by_distance(&weights(&self.rows[row], self.length(row)), self.length(row) / 2)
    }

    /// The sum of the sizes of a row's two terms at each distance from the middle.
    pub fn amplitudes(&self, row: usize) -> Vec<f64> {
        let mut sizes = weights(&self.rows[row], self.length(row));
        sizes.iter_mut().for_each(|weight| *weight = weight.sqrt());
        by_distance(&sizes, self.length(row) / 2)
    }
}

/// The norm at each distance and beyond it, from the `weights` by distance.
pub fn norms_from(weights: &[f64]) -> Vec<f64> {
    let mut norms = vec![0.0; weights.len()];
    let mut beyond = 0.0;
    for (norm, weight) in norms.iter_mut().zip(weights).rev() {
        beyond += weight;
        *norm = f64::sqrt(beyond);
    }
    norms
}

/// The weight in each cell, summed over the layers of a row that has this many `cells`.
fn weights(row: &[Complex64], cells: usize) -> Vec<f64> {
    let mut weights = vec![0.0; cells];
    for layer in row.chunks_exact(cells) {
        weights.iter_mut().zip(layer).for_each(|(weight, term)| *weight += term.norm_sqr());
    }
    weights
}

/// Adds up the `values` of the cells at each distance from the `middle` one.
fn by_distance(values: &[f64], middle: usize) -> Vec<f64> {
    let mut sums = vec![0.0; values.len() / 2 + 1];
    for (cell, value) in values.iter().enumerate() {
        let apart = cell.abs_diff(middle);
        sums[apart.min(values.len() - apart)] += value;
    }
    sums
}
