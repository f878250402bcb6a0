//! Spreading a density on a coarse grid, eight columns at a time.

use std::ops::Range;

use multiversion::multiversion;
use pulp::Simd;

use super::parseval_sum::Column;
use crate::mesh::pair_sum::coarse_grid::{CoarseGrid, Stencil};
use crate::mesh::pair_sum::sites::{SiteBox, group};
use crate::numerics::lanes::{Reals, WIDTH};
use crate::numerics::vectors::WidestVectors;
use crate::vector::Reduced;

/// The number of coarse-grid nodes that are summed side by side, which keeps the adders busy.
const SUMS_AT_ONCE: usize = 4;

/// The interpolation weights that carry the density from the sites of one box to the nodes of its coarse grid.
pub struct Coarsening {
    /// The interpolation stencil for each axis and place.
    stencils: [Vec<Stencil>; 2],
    /// The sets of places that share a coordinate τ₂. The densities of one set are added once they are spread along the
    /// columns.
    merged_places: Vec<Vec<usize>>,
    /// For each place, the index of its set in `merged_places`.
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

    /// The length that a strip of eight columns takes once it is spread along them: nodes for each set of merged places.
    pub fn strip_length(&self) -> usize {
        self.merged_places.len() * self.nodes[0].next_multiple_of(WIDTH)
    }

    /// The part of a `strip` of nodes that a place is spread on.
    pub fn nodes_of<'a>(&self, place: usize, strip: &'a mut [Reals]) -> &'a mut [Reals] {
        let length = self.nodes[0].next_multiple_of(WIDTH);
        &mut strip[self.sets[place] * length..][..length]
    }

    /// Adds to the `nodes` the [`Self::line`] of one place in a `buffer`.
    pub fn spread_line(&self, axis: usize, place: usize, buffer: &[Reals], nodes: &mut [Reals]) {
        let Stencil { lead, taps } = &self.stencils[axis][place];
        let nodes = &mut nodes[..self.nodes[axis].next_multiple_of(SUMS_AT_ONCE)];
        let in_box = *lead..lead + self.size[axis];
        filter(&buffer[self.padding(axis).0 - lead..], in_box, taps, self.spacing[axis], nodes);
    }

    /// Spreads along the rows the `strips` that are spread along the columns already. It writes the `line` of the grid's rows
    /// from `first` on.
    pub fn spread_rows(
        &self,
        strips: &[Reals],
        first: usize,
        workspace: &mut [Vec<Reals>; 2],
        line: &mut [Column],
    ) {
        let [buffer, nodes] = workspace;
        for (half, first) in (first..self.nodes[0]).step_by(WIDTH).take(2).enumerate() {
            nodes.clear();
            nodes.resize(self.nodes[1].next_multiple_of(SUMS_AT_ONCE), Reals::default());
            for (set, places) in self.merged_places.iter().enumerate() {
                let start = set * self.nodes[0].next_multiple_of(WIDTH) + first;
                transpose(&strips[start..], self.strip_length(), self.line(1, buffer));
                self.spread_line(1, places[0], buffer, nodes);
            }
            line.iter_mut().zip(&*nodes).for_each(|(column, &node)| column[half] = node);
        }
    }
}

/// Transposes the first eight rows of each strip, so that SIMD lanes run over rows instead of columns.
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

/// nodes[n] += Σ_m taps[m] sites[n · spacing + m]. The sites are zero but for those `in_box`.
#[pulp::with_simd(filter = WidestVectors)]
#[inline(always)]
fn filter_in<S: Simd>(
    simd: S,
    sites: &[Reals],
    in_box: Range<usize>,
    taps: &[f64],
    spacing: usize,
    nodes: &mut [Reals],
) {
    for (number, nodes) in nodes.as_chunks_mut::<SUMS_AT_ONCE>().0.iter_mut().enumerate() {
        let start = |node: usize| (number * SUMS_AT_ONCE + node) * spacing;
        let skipped = in_box.start.saturating_sub(start(SUMS_AT_ONCE - 1));
        let Some(taps) = taps.get(skipped..taps.len().min(in_box.end.saturating_sub(start(0)))) else {
            continue;
        };
        let under = |node: usize| &sites[start(node) + skipped..][..taps.len()];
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
