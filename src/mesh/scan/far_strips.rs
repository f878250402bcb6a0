//! The strips of columns that are far from a function's centre. Only a few runs of rows [reach](super::reach) them, one
//! around each vortex. If h_a are those rows' transforms, the density down a column is the short Fourier series
//!
//! ρ(x) = Σ_a |h_a|² + 2 Re Σ_(a > b) h_a h_b* exp(2πi (a − b) x/N₁).
//!
//! What a pair sum wants of a strip is linear in its density, and so follows from the [`Responses`] to those waves.

use std::ops::Range;

use num_complex::Complex64;

use crate::mesh::pair_sum::coarse_grid::Stencil;
use crate::mesh::pair_sum::two_level::{PairPlan, Split};
use crate::numerics::around;
use crate::numerics::fft::{Inverse, frequency, root, roots};

/// Neighbouring rows, counted both ways from the moving vortex's.
pub type Run = Range<i32>;

/// The columns in the middle of a box that a row of some `width` holds.
pub fn middle_columns(columns: usize, width: usize) -> Range<usize> {
    let width = width.min(columns);
    let first = columns / 2 - width / 2;
    first..first + width
}

/// The rows of one function that reach past the near columns.
pub struct WideRows {
    /// The wide rows in ascending order, each with the columns that it reaches.
    rows: Vec<(i32, Range<usize>)>,
    near: Range<usize>,
}

impl WideRows {
    /// Picks the wide rows by the `widths` of all rows, given the numbers of `columns` and of `near` columns.
    pub fn new(widths: &[usize], columns: usize, near: usize) -> Self {
        let count = widths.len();
        let lowest = (0..count).position(|row| frequency(row, count) < 0).unwrap_or(0);
        let wide = (lowest..count).chain(0..lowest).filter(|&row| widths[row] > near);
        Self {
            rows: wide.map(|row| (frequency(row, count), middle_columns(columns, widths[row]))).collect(),
            near: middle_columns(columns, near),
        }
    }

    pub fn count(&self) -> usize {
        self.rows.len()
    }

    pub fn is_far(&self, strip: &Range<usize>) -> bool {
        !meet(strip, &self.near)
    }

    /// Lists the `runs` that reach a far `strip`, in ascending order.
    pub fn list_runs(&self, strip: &Range<usize>, runs: &mut Vec<Run>) {
        runs.clear();
        for &(row, _) in self.rows.iter().filter(|(_, reached)| meet(strip, reached)) {
            match runs.last_mut() {
                Some(run) if run.end == row => run.end += 1,
                _ => runs.push(row..row + 1),
            }
        }
    }
}

fn meet(a: &Range<usize>, b: &Range<usize>) -> bool {
    a.start < b.end && b.start < a.end
}

/// What the wave exp(2πi f x/N₁) down a column gives to a pair sum. A frequency above 0 counts twice, for its conjugate.
pub struct Responses {
    /// The number of nodes down a column.
    pub nodes: usize,
    pub rings: usize,
    /// The stencil down a column, for each place.
    stencils: Vec<Stencil>,
    spacing: usize,
    /// The ring of each row.
    row_rings: Vec<usize>,
    roots: Vec<Complex64>,
}

impl Responses {
    /// The responses for the first split of a `plan`.
    pub fn new(plan: &PairPlan, Split { sites, grid, .. }: &Split) -> Self {
        Self {
            nodes: grid.nodes(sites).size[0],
            rings: plan.rings.cores.len(),
            stencils: grid.stencils(sites, 0),
            spacing: grid.spacing[0],
            row_rings: plan.rings.of_lines(sites, 0),
            roots: roots(sites.size[0], Inverse),
        }
    }

    /// The response of each node to a wave on the sites of one `place`.
    pub fn at_nodes(&self, place: usize, frequency: usize) -> Vec<Complex64> {
        let Stencil { lead, taps } = &self.stencils[place];
        let rows = self.roots.len() as i32;
        let from_origin: Complex64 = taps.iter().zip(0..).map(|(tap, x)| tap * self.wave(frequency, x)).sum();
        let node = |node: usize| {
            let first = (node * self.spacing) as i32 - *lead as i32;
            if first >= 0 && first + taps.len() as i32 <= rows {
                return from_origin * self.wave(frequency, first);
            }
            let in_box = taps.iter().zip(first..).filter(|(_, x)| (0..rows).contains(x));
            in_box.map(|(tap, x)| tap * self.wave(frequency, x)).sum()
        };
        (0..self.nodes).map(|n| conjugates(frequency) * node(n)).collect()
    }

    /// The nodes whose sites all lie in the box. From one of them to the next, a wave's response only changes its phase.
    pub fn inner_nodes(&self) -> Range<usize> {
        let of_place = |Stencil { lead, taps }: &Stencil| {
            lead.div_ceil(self.spacing)
                ..(lead + self.roots.len() + 1).saturating_sub(taps.len()).div_ceil(self.spacing)
        };
        let common = self
            .stencils
            .iter()
            .map(of_place)
            .fold(0..self.nodes, |a, b| a.start.max(b.start)..a.end.min(b.end));
        if common.is_empty() { 0..0 } else { common }
    }

    /// The phase factor that a wave gains in some `half_steps` between nodes.
    pub fn turn(&self, frequency: usize, half_steps: usize) -> Complex64 {
        root((frequency * self.spacing * half_steps) as i64, 2 * self.roots.len())
    }

    /// The wave's sum over the rows of each ring.
    pub fn in_rings(&self, frequency: usize) -> Vec<Complex64> {
        let mut sums = vec![Complex64::ZERO; self.rings];
        for (&ring, x) in self.row_rings.iter().zip(0..) {
            sums[ring] += conjugates(frequency) * self.wave(frequency, x);
        }
        sums
    }

    fn wave(&self, frequency: usize, x: i32) -> Complex64 {
        self.roots[frequency * around(0, x, self.roots.len()) % self.roots.len()]
    }
}

fn conjugates(frequency: usize) -> f64 {
    if frequency == 0 { 1.0 } else { 2.0 }
}
