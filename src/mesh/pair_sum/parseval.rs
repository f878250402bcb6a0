//! The spectrum of Ṽ for Parseval's theorem on a zero-padded grid:
//!
//! Σ ρρ' Ṽ = Σ_terms Σ_q Re[K(q) S_a(q)* S_b(q)], where S_a sums the transformed densities of channel a.
//!
//! Two spectra give the same sum to rounding, and the cheaper is taken.
//!
//! - *Sampled.* Ṽ is sampled on the lattice once for each offset between two orbitals. Every distinct
//!   position is a channel.
//! - *Band-limited.* Ṽ is analytic on the scale of the cutoff R, so its spectrum falls as exp(−qR). If its
//!   periodic images are blended smoothly in the padding, where no pair reaches, only low frequencies are
//!   left. Offsets are then exact phases, so one small table and one channel serve all orbitals.

use std::f64::consts::TAU;

use ndarray::Array2;
use num_complex::Complex64;

use super::coarse_grid::{CoarseGrid, node_potential};
use super::pair_potential;
use super::sites::{Distinct, SiteBox, group};
use crate::numerics::fft::{fast_length, frequency, nanoseconds};
use crate::numerics::pages::zeros;
use crate::numerics::real_fourier::real_transform;
use crate::numerics::threads;
use crate::numerics::{around, kaiser};
use crate::vector::Reduced;

/// The spectrum of Ṽ is cut at qR = 34, where it has fallen to 2e-15. The blend's spectrum has fallen as far where q times
/// half its width is 34.
const DECAY: f64 = 34.0;

/// The sizes of a Parseval sum, which are known before any table is made.
#[derive(Debug, Clone)]
pub struct ParsevalPlan {
    pub sites: SiteBox,
    pub padded: [usize; 2],
    /// The highest frequency kept along each axis, if the spectrum is band-limited.
    pub highest: Option<[usize; 2]>,
    /// The order of the coarse grid, if the sites are its nodes.
    spline_order: Option<usize>,
}

/// A product of two channels' spectra and one of the tables.
#[derive(Debug, Clone, Copy)]
pub struct Term {
    pub channels: [usize; 2],
    pub table: usize,
}

pub struct PairKernel {
    pub plan: ParsevalPlan,
    pub terms: Vec<Term>,
    /// The index on the padded grid of each frequency kept. Along the second axis none is negative.
    pub modes: [Vec<usize>; 2],
    /// For each place and axis, its factor at each frequency.
    pub phases: Vec<[Vec<Complex64>; 2]>,
    /// The kernel K, indexed by the second frequency and then the first. It counts the frequencies and terms left out as
    /// conjugates.
    pub tables: Vec<Array2<Complex64>>,
}

impl ParsevalPlan {
    /// The quickest plan for a kernel that serves `uses` functions.
    pub fn cheapest(sites: &SiteBox, cutoff: f64, uses: usize) -> Self {
        let margins = [40.0, 60.0, 80.0, 110.0, 160.0, 220.0, 320.0, 440.0];
        let mut best = Self::sampled(sites);
        let mut least = best.nanoseconds(uses);
        for plan in margins.into_iter().filter_map(|margin| Self::band_limited(sites, cutoff, margin)) {
            let cost = plan.nanoseconds(uses);
            if cost < least {
                best = plan;
                least = cost;
            }
        }
        best
    }

    pub fn sampled(sites: &SiteBox) -> Self {
        let padded = sites.size.map(|side| fast_length(2 * side - 1));
        Self { sites: sites.clone(), padded, highest: None, spline_order: None }
    }

    /// The plan for some `sites` once they are spread on a `grid`.
    pub fn on_grid(grid: CoarseGrid, sites: &SiteBox) -> Self {
        Self { spline_order: Some(grid.order), ..Self::sampled(&grid.nodes(sites)) }
    }

    /// A band-limited plan with at least `margin` cells to blend in, unless the cutoff is too short for it to be of use.
    pub fn band_limited(sites: &SiteBox, cutoff: f64, margin: f64) -> Option<Self> {
        let reach = sites.reach();
        let padded = reach.map(|reach| fast_length((2.0 * reach + margin).ceil() as usize));
        let lengths = sites.lattice.vectors().map(|vector| vector.norm());
        let bandwidth = [0, 1].map(|axis| {
            // Where the blend starts, Ṽ is smooth on the scale of the distance from the origin.
            let distance = reach[axis] * sites.line_spacing(axis);
            let blend = DECAY / (0.5 * padded[axis] as f64 - reach[axis]);
            (DECAY * lengths[axis] / cutoff).max(blend + DECAY * lengths[axis] / cutoff.hypot(distance))
        });
        bandwidth.iter().all(|&radians| radians < 100.0).then(|| Self {
            sites: sites.clone(),
            padded,
            highest: Some([0, 1].map(|axis| (bandwidth[axis] * padded[axis] as f64 / TAU).ceil() as usize)),
            spline_order: None,
        })
    }

    /// Places whose densities can be added once their rows are transformed: those of one channel at one τ₁.
    pub fn merged_places(&self) -> Vec<Vec<usize>> {
        if self.highest.is_none() {
            return (0..self.sites.offsets.len()).map(|place| vec![place]).collect();
        }
        let along_a1 = self.sites.offsets.iter().map(|offset| Reduced([offset.0[0], 0.0]));
        group(along_a1).into_iter().map(|(_, places)| places).collect()
    }

    /// The terms, and τ_a − τ_b for each of their tables.
    pub fn terms(&self) -> (Vec<Term>, Vec<Reduced>) {
        let offsets = &self.sites.offsets;
        let mut separations = Distinct::default();
        let pairs = (0..self.channel_count()).flat_map(|b| (0..=b).map(move |a| [a, b]));
        let terms =
            pairs.map(|[a, b]| Term { channels: [a, b], table: separations.index(offsets[a] - offsets[b]) });
        (terms.collect(), separations.list)
    }

    /// The number of channels: one for all places together, or one for each.
    pub fn channel_count(&self) -> usize {
        if self.highest.is_some() { 1 } else { self.sites.offsets.len() }
    }

    /// The number of frequencies kept along each axis.
    pub fn kept(&self) -> [usize; 2] {
        self.highest
            .map_or([self.padded[0], self.padded[1] / 2 + 1], |[first, second]| [2 * first + 1, second + 1])
    }

    fn frequencies(&self, axis: usize) -> impl Iterator<Item = i32> {
        let count = self.kept()[axis];
        (0..count).map(move |index| if axis == 0 { frequency(index, count) } else { index as i32 })
    }

    /// One core's rough time for the tables and for `uses` sums.
    pub fn nanoseconds(&self, uses: usize) -> f64 {
        let [column, row] = self.padded.map(nanoseconds);
        let [first, second] = self.kept().map(|n| n as f64);
        let rows = self.sites.size[0] as f64;
        let terms = (self.channel_count() * (self.channel_count() + 1) / 2) as f64;
        let along_rows = self.sites.offsets.len() as f64 * rows * (0.5 * row + second);
        let along_columns = self.merged_places().len() as f64 * second * (rows + column + 0.5 * first);
        // Counting the distinct tables would take longer than many a sum.
        uses as f64 * (along_rows + along_columns + 0.5 * terms * first * second)
            + 15.0 * terms * first * second
    }

    /// The bytes of the tables, including what it takes to make them.
    pub fn table_bytes(&self) -> f64 {
        16.0 * (self.terms().1.len() as f64 + 1.2) * self.kept()[0] as f64 * self.kept()[1] as f64
    }

    pub fn kernel(self, cutoff: f64) -> PairKernel {
        let phases = |&offset: &Reduced| {
            let shift = if self.highest.is_some() { offset } else { Reduced::default() };
            [0, 1].map(|axis| {
                let angle = -TAU * shift.0[axis] / self.padded[axis] as f64;
                self.frequencies(axis).map(|m| Complex64::cis(angle * f64::from(m))).collect()
            })
        };
        let modes = |axis| self.frequencies(axis).map(|m| around(0, m, self.padded[axis])).collect();
        let (terms, separations) = self.terms();
        let tables = separations.iter().enumerate().map(|(index, &apart)| self.table(cutoff, apart, index));
        PairKernel {
            terms,
            modes: [0, 1].map(modes),
            phases: self.sites.offsets.iter().map(phases).collect(),
            tables: tables.collect(),
            plan: self,
        }
    }

    /// Along one axis: the separations that each sample of the periodic kernel blends, with their weights.
    fn samples(&self, axis: usize) -> Vec<Vec<(f64, f64)>> {
        let period = self.padded[axis];
        let Some(highest) = self.highest else {
            return (0..period).map(|index| vec![(f64::from(frequency(index, period)), 1.0)]).collect();
        };
        let count = fast_length(2 * highest[axis] + 2);
        let period = period as f64;
        let half_width = 0.5 * period - self.sites.reach()[axis];
        let images = |index: usize| {
            let near = period * f64::from(frequency(index, count)) / count as f64;
            let weight = |x: f64| kaiser::step((0.5 * period - x.abs()) / half_width, DECAY);
            let images = [near, near - period.copysign(near)].map(|x| (x, weight(x)));
            images.into_iter().filter(|(_, weight)| *weight > 0.0).collect()
        };
        (0..count).map(images).collect()
    }

    /// The spectrum of the potential between the nodes of a coarse grid of some `order`.
    fn spline_spectrum(&self, cutoff: f64, order: usize) -> Array2<Complex64> {
        let furthest = self.padded.map(|period| period / 2);
        let potential = node_potential(&self.sites.lattice, order, cutoff, furthest);
        let index =
            |axis: usize, n: usize| (furthest[axis] as i32 + frequency(n, self.padded[axis])) as usize;
        real_transform(self.padded, |i, row| {
            let potential = potential.row(index(0, i));
            row.iter_mut().enumerate().for_each(|(j, value)| *value = potential[index(1, j)]);
        })
    }

    /// The spectrum of Ṽ between two channels at some `offset`, and the number of its samples along each axis.
    fn spectrum(&self, cutoff: f64, offset: Reduced) -> (Array2<Complex64>, [usize; 2]) {
        if let Some(order) = self.spline_order {
            return (self.spline_spectrum(cutoff, order), self.padded);
        }
        let [rows, columns] = [0, 1].map(|axis| self.samples(axis));
        let potential =
            |r| pair_potential(self.sites.lattice.cartesian(Reduced(r) + offset).norm_sqr(), cutoff);
        let spectrum = real_transform([rows.len(), columns.len()], |i, row| {
            row.fill(0.0);
            for &(x, row_weight) in &rows[i] {
                for (value, images) in row.iter_mut().zip(&columns) {
                    *value += images
                        .iter()
                        .map(|&(y, weight)| row_weight * weight * potential([x, y]))
                        .sum::<f64>();
                }
            }
        });
        (spectrum, [rows.len(), columns.len()])
    }

    fn table(&self, cutoff: f64, offset: Reduced, index: usize) -> Array2<Complex64> {
        let (spectrum, [rows, columns]) = self.spectrum(cutoff, offset);
        // Table 0 is that of a channel with itself; the others also stand for the terms with a and b swapped.
        let scale = if index == 0 { 1.0 } else { 2.0 } / (rows * columns) as f64;
        let sources: Vec<usize> = self.frequencies(0).map(|m| around(0, m, rows)).collect();
        let mut table: Array2<Complex64> = zeros([self.kept()[1], sources.len()]);
        threads::each_entry(table.view_mut(), |(second, first), value| {
            let conjugates = if second == 0 || 2 * second == columns { 1.0 } else { 2.0 };
            *value = spectrum[[sources[first], second]] * (scale * conjugates);
        });
        table
    }
}
