//! Spreading a density on a coarse grid, eight columns at a time.

use multiversion::multiversion;
use ndarray::{Array3, Axis};
use pulp::Simd;

use crate::mesh::pair_sum::coarse_grid::{CoarseGrid, Stencil};
use crate::mesh::pair_sum::sites::{SiteBox, group};
use crate::numerics::fourier::grain;
use crate::numerics::lanes::{Reals, SUMS_AT_ONCE, WIDTH};
use crate::numerics::pages::flat_mut;
use crate::numerics::threads;
use crate::numerics::vectors::WidestVectors;
use crate::vector::Reduced;

/// The way of one box's sites to the nodes.
pub struct Coarsening {
    /// For each axis and place.
    stencils: [Vec<Stencil>; 2],
    /// Places at one τ₂, which are added once they are spread along the columns.
    merged_places: Vec<Vec<usize>>,
    /// The set of those that each place is in.
    sets: Vec<usize>,
    spacing: [usize; 2],
    size: [usize; 2],
    nodes: [usize; 2],
}

impl Coarsening {
    pub fn new(grid: CoarseGrid, sites: &SiteBox) -> Self {
        let stencils = [0, 1].map(|axis| grid.stencils(sites, axis));
        let along_a2 = sites.offsets.iter().map(|offset| Reduced([0.0, offset.0[1]]));
        let merged_places: Vec<Vec<usize>> = group(along_a2).into_iter().map(|(_, places)| places).collect();
        let mut sets = vec![0; sites.offsets.len()];
        for (set, places) in merged_places.iter().enumerate() {
            places.iter().for_each(|&place| sets[place] = set);
        }
        Self {
            stencils,
            merged_places,
            sets,
            spacing: grid.spacing,
            size: sites.size,
            nodes: grid.nodes(sites).size,
        }
    }

    /// Where a line of sites starts among the zeros around it, and the length of both.
    fn padding(&self, axis: usize) -> (usize, usize) {
        let start = self.stencils[axis].iter().map(|stencil| stencil.lead).max().unwrap_or(0);
        let reach =
            (self.nodes[axis] + SUMS_AT_ONCE) * self.spacing[axis] + self.stencils[axis][0].taps.len();
        (start, start + reach.max(self.size[axis]))
    }

    /// The part of a `buffer` for a line of sites along an axis. The rest must stay zero.
    pub fn line<'a>(&self, axis: usize, buffer: &'a mut Vec<Reals>) -> &'a mut [Reals] {
        let (start, length) = self.padding(axis);
        buffer.resize(length, Reals::default());
        &mut buffer[start..][..self.size[axis]]
    }

    /// Room for the nodes along an axis.
    pub fn zero_nodes(&self, axis: usize) -> Vec<Reals> {
        vec![Reals::default(); self.nodes[axis].next_multiple_of(WIDTH)]
    }

    /// The room that a strip of eight columns takes once it is spread along them: nodes for each set of merged places.
    pub fn strip_length(&self) -> usize {
        self.merged_places.len() * self.nodes[0].next_multiple_of(WIDTH)
    }

    /// The part of such a `strip` that a place is spread on.
    pub fn nodes_of<'a>(&self, place: usize, strip: &'a mut [Reals]) -> &'a mut [Reals] {
        let length = self.nodes[0].next_multiple_of(WIDTH);
        &mut strip[self.sets[place] * length..][..length]
    }

    /// Adds to the `nodes` the [`Self::line`] of one place in a `buffer`.
    pub fn spread_line(&self, axis: usize, place: usize, buffer: &[Reals], nodes: &mut [Reals]) {
        let Stencil { lead, taps } = &self.stencils[axis][place];
        let nodes = &mut nodes[..self.nodes[axis].next_multiple_of(SUMS_AT_ONCE)];
        filter(&buffer[self.padding(axis).0 - lead..], taps, self.spacing[axis], nodes);
    }

    /// Spreads along the rows the `strips` that are spread along the columns already.
    /// The grid is indexed by row, its one place, and column.
    pub fn spread_rows(&self, strips: &[Reals]) -> Array3<f64> {
        let mut grid = Array3::zeros([self.nodes[0], 1, self.nodes[1]]);
        let blocks = grid.axis_chunks_iter_mut(Axis(0), WIDTH).enumerate();
        threads::map_with(
            blocks,
            grain(WIDTH * self.size[1]),
            || (Vec::new(), self.zero_nodes(1)),
            |(buffer, nodes), (number, block)| {
                nodes.fill(Reals::default());
                for (set, places) in self.merged_places.iter().enumerate() {
                    let first = set * self.nodes[0].next_multiple_of(WIDTH) + number * WIDTH;
                    transpose(&strips[first..], self.strip_length(), self.line(1, buffer));
                    self.spread_line(1, places[0], buffer, nodes);
                }
                for (lane, row) in flat_mut(block).chunks_exact_mut(self.nodes[1]).enumerate() {
                    row.iter_mut().zip(&*nodes).for_each(|(out, node)| *out = node.0[lane]);
                }
            },
        );
        grid
    }
}

/// Turns the first eight rows of each strip.
#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
fn transpose(strips: &[Reals], strip_length: usize, columns: &mut [Reals]) {
    for (strip, columns) in strips.chunks(strip_length).zip(columns.chunks_mut(WIDTH)) {
        let rows: &[Reals; WIDTH] = strip.first_chunk().expect("the nodes fill whole lanes");
        let turned: [Reals; WIDTH] = std::array::from_fn(|j| Reals::from_fn(|lane| rows[lane].0[j]));
        match columns.first_chunk_mut() {
            Some(whole) => *whole = turned,
            None => columns.copy_from_slice(&turned[..columns.len()]),
        }
    }
}

/// nodes[n] += Σ_m taps[m] sites[n · spacing + m].
#[pulp::with_simd(filter = WidestVectors)]
#[inline(always)]
fn filter_in<S: Simd>(simd: S, sites: &[Reals], taps: &[f64], spacing: usize, nodes: &mut [Reals]) {
    for (number, nodes) in nodes.as_chunks_mut::<SUMS_AT_ONCE>().0.iter_mut().enumerate() {
        let under = |node: usize| &sites[(number * SUMS_AT_ONCE + node) * spacing..][..taps.len()];
        let lines = [under(0), under(1), under(2), under(3)];
        let mut sums = *nodes;
        for (m, &tap) in taps.iter().enumerate() {
            for node in 0..SUMS_AT_ONCE {
                sums[node].add_multiple(simd, tap, &lines[node][m]);
            }
        }
        *nodes = sums;
    }
}
