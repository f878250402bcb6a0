//! The strips of columns that are far from a function's centre. Only the few rows near the vortex [reach](super::reach) them,
//! so their density is a short Fourier series along the column, which a few evenly spaced samples fix. What a pair sum wants of
//! a strip is linear in its density, and so is one small matrix times those samples.

use std::f64::consts::PI;

use multiversion::multiversion;
use pulp::Simd;

use super::coarsen::Coarsening;
use super::ring_weights::RingLines;
use crate::numerics::fft::Inverse;
use crate::numerics::lane_fft::LaneFft;
use crate::numerics::lanes::{Reals, SUMS_AT_ONCE, WIDTH};
use crate::numerics::simd;

/// For one number of samples.
pub struct FarStrips {
    pub fft: LaneFft,
    /// For each place, what its samples give to the nodes along the column.
    pub to_nodes: Vec<Response>,
    /// What they give to each ring of rows.
    pub to_rings: Response,
}

/// For each eight samples and each result, the samples' factors.
#[derive(Default, Clone)]
pub struct Response(Vec<Vec<Reals>>);

/// The numbers of samples that are quicker than a column of so many `rows`, with so many `results`.
pub fn sample_counts(rows: usize, results: usize) -> impl Iterator<Item = usize> {
    /// What it costs to transform and square a point, in multiply-adds.
    const TRANSFORM: usize = 50;
    let counts = (1..).flat_map(|doublings| [2, 3].map(|factor| (factor * WIDTH / 2) << doublings));
    counts.take_while(move |count| count * (results + TRANSFORM) <= rows * TRANSFORM)
}

impl FarStrips {
    pub fn new(samples: usize, places: usize, coarsening: &Coarsening, rings: &RingLines) -> Self {
        let mut to_nodes = vec![Response::default(); places];
        let mut to_rings = Response::default();
        let mut buffer = Vec::new();
        for first in (0..samples).step_by(WIDTH) {
            let line = coarsening.line(0, &mut buffer);
            interpolants(samples, first, line);
            let mut by_ring = Vec::new();
            rings.clear(&mut by_ring);
            rings.add_rows(line, &mut by_ring);
            to_rings.0.push(by_ring);
            for (place, response) in to_nodes.iter_mut().enumerate() {
                let mut nodes = coarsening.zero_nodes(0);
                coarsening.spread_line(0, place, &buffer, &mut nodes);
                response.0.push(nodes);
            }
        }
        Self { fft: LaneFft::new(samples, Inverse), to_nodes, to_rings }
    }
}

/// For eight of P `samples`, from `first` on: the density of each row if that sample is 1 and the others are 0. This is
/// Dirichlet's kernel sin(π(P − 1)x)/(P sin πx), which has the frequencies below P/2.
#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
fn interpolants(samples: usize, first: usize, rows: &mut [Reals]) {
    let count = samples as f64;
    let length = rows.len() as f64;
    for (row, out) in rows.iter_mut().enumerate() {
        *out = Reals::from_fn(|lane| {
            // The difference is a whole number, and exact.
            let x = (row as f64 * count - (first + lane) as f64 * length) / (count * length);
            let angle = PI * (x - simd::nearest(x));
            let kernel = simd::cis((count - 1.0) * angle).im / simd::cis(angle).im;
            (if angle == 0.0 { count - 1.0 } else { kernel }) / count
        });
    }
}

impl Response {
    /// Adds to the `results` what the `samples` give.
    pub fn add(&self, samples: &[Reals], results: &mut [Reals]) {
        add_products(&self.0, samples, results);
    }
}

#[pulp::with_simd(add_products = pulp::Arch::new())]
#[inline(always)]
fn add_products_in<S: Simd>(simd: S, factors: &[Vec<Reals>], samples: &[Reals], results: &mut [Reals]) {
    for (number, results) in results.as_chunks_mut::<SUMS_AT_ONCE>().0.iter_mut().enumerate() {
        let mut sums = *results;
        for (factors, samples) in factors.iter().zip(samples.as_chunks::<WIDTH>().0) {
            let factors = &factors.as_chunks::<SUMS_AT_ONCE>().0[number];
            for (lane, sample) in samples.iter().enumerate() {
                for result in 0..SUMS_AT_ONCE {
                    sums[result].add_multiple(simd, factors[result].0[lane], sample);
                }
            }
        }
        *results = sums;
    }
}
