//! How far each row of a scan's functions reaches along a₂, once it is transformed.
//!
//! A row of the mesh that passes the vortex at a distance Δk is analytic in k₂, so its transform falls as exp(−Δk R₂). Only
//! the few rows near the vortex carry the tail. Each of the others fits in the middle of the box.
//!
//! A row is the product of smooth states and a vortex, so its transform is the convolution of theirs, s and v, and
//!
//! ‖s ∗ v beyond r‖ ≤ Σ_m |s_m| ‖v beyond r − |m|‖.
//!
//! For |s_m| the largest of any row is taken, so the reach depends on the vortex's row alone, and is found once. With |C| > 1
//! the other vortices stay in the states, and every row then fills the box.

use ndarray::{Array2, Array3, Axis};
use num_complex::Complex64;

use crate::numerics::around;
use crate::numerics::fft::frequency;
use crate::numerics::fourier::grain;
use crate::numerics::pages::flat;
use crate::numerics::threads;

/// The norm that a row of norm 1 may have beyond its reach. What is lost oscillates against the function, so the
/// modified variance moves a thousand times less, in units of the cell's area.
const LOST_NORM: f64 = 1e-8;

pub struct Reach {
    /// The column of cells in which the smooth states' transform is largest.
    pub middle: usize,
    columns: usize,
    /// For each kind of face and each row of its vortex: the cells on either side of the middle.
    cells: Vec<Vec<usize>>,
}

impl Reach {
    /// From the rows' transforms: those of the smooth `states`, by row, orbital and cell, and those of each kind of vortex.
    pub fn new(states: &Array3<Complex64>, vortices: &[Array2<Complex64>]) -> Self {
        let (_, orbitals, columns) = states.dim();
        let rows = flat(states.view()).chunks(orbitals * columns);
        let by_row =
            threads::map_with(rows, grain(orbitals * columns), || (), |(), row| weights(row, columns));
        let mut envelope = vec![0.0_f64; columns];
        for row in by_row {
            envelope.iter_mut().zip(row).for_each(|(most, weight)| *most = most.max(weight));
        }
        let middle = (0..columns).max_by(|&a, &b| envelope[a].total_cmp(&envelope[b])).unwrap_or(0);
        let amplitudes: Vec<f64> = envelope.iter().map(|weight| weight.sqrt()).collect();
        let amplitudes = by_distance(&amplitudes, middle);

        let of_vortex = |vortex: &Array2<Complex64>| {
            let rows = vortex.axis_iter(Axis(0));
            threads::map_with(
                rows,
                grain(8 * columns),
                || (),
                |(), row| reach(&amplitudes, &by_distance(&weights(flat(row), columns), 0)),
            )
        };
        Self { middle, columns, cells: vortices.iter().map(of_vortex).collect() }
    }

    /// The signed distance from the middle to a `cell`.
    pub fn past_middle(&self, cell: i32) -> i32 {
        frequency(around(0, cell - self.middle as i32, self.columns), self.columns)
    }

    /// For each row of a `kind` of vortex, the fewest columns around the cell `home` that hold the function's row.
    pub fn widths_around(&self, kind: usize, home: i32) -> Vec<usize> {
        let off_middle = self.past_middle(home).unsigned_abs() as usize;
        self.cells[kind].iter().map(|cells| width_of(cells + off_middle)).collect()
    }

    /// The widths, below the box's, that are worth having. The first holds half of all rows, and each is twice the last.
    /// Together they are no wider than the box.
    pub fn narrow_widths(&self) -> Vec<usize> {
        let mut cells = self.cells.concat();
        cells.sort_unstable();
        let usual = width_of(cells[cells.len() / 2] + 1);
        let first = usual.next_power_of_two().min(3 * usual.div_ceil(3).next_power_of_two());
        let widths = std::iter::successors(Some(first), |width| Some(2 * width));
        // A narrow row costs one more transform, that of the vortex.
        widths
            .take_while(|&width| {
                2 * width <= self.columns || (width == first && 4 * width <= 3 * self.columns)
            })
            .collect()
    }
}

/// So many cells on either side of the middle one, and one more, by which the Landau gauge's seam shifts some rows.
fn width_of(cells: usize) -> usize {
    2 * (cells + 1) + 1
}

/// The weight in each column of cells, summed over a row's orbitals.
fn weights(row: &[Complex64], columns: usize) -> Vec<f64> {
    let mut weights = vec![0.0; columns];
    for orbital in row.chunks_exact(columns) {
        weights.iter_mut().zip(orbital).for_each(|(weight, w)| *weight += w.norm_sqr());
    }
    weights
}

/// Adds up the `values` of the columns at each distance from the `middle` one.
fn by_distance(values: &[f64], middle: usize) -> Vec<f64> {
    let mut sums = vec![0.0; values.len() / 2 + 1];
    for (column, value) in values.iter().enumerate() {
        let apart = column.abs_diff(middle);
        sums[apart.min(values.len() - apart)] += value;
    }
    sums
}

/// The least r beyond which a convolution is faint, from the amplitudes of the `states` and the weights of the `vortex`, both
/// by distance.
fn reach(states: &[f64], vortex: &[f64]) -> usize {
    // The vortex's norm at each distance and beyond it.
    let mut norms = vec![0.0; vortex.len() + 1];
    let mut weight = 0.0;
    for distance in (0..vortex.len()).rev() {
        weight += vortex[distance];
        norms[distance] = weight.sqrt();
    }
    let beyond = |r: usize| -> f64 {
        states.iter().enumerate().map(|(m, amplitude)| amplitude * norms[(r + 1).saturating_sub(m)]).sum()
    };
    let distances: Vec<usize> = (0..vortex.len()).collect();
    distances.partition_point(|&r| beyond(r) > LOST_NORM)
}
