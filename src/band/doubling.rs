//! The geometry on ever finer uniform meshes, for a gap that is narrow along a curve.
//!
//! Each mesh has twice the lines of the one before. Its new points are interpolated where the geometry is smooth, and solved only near
//! the curve. So the eigenproblems grow as N, and not as N².

use std::f64::consts::TAU;

use ndarray::{Array2, Axis, Zip};

use super::Band;
use crate::eigensolver::solved::Wanted;
use crate::error::Result;
use crate::numerics::pages::{flat, flat_mut, zeros};
use crate::numerics::{around, simd, threads};
use crate::vector::Reduced;

/// The weights of six points in the polynomial's value halfway between the middle two.
const HALFWAY: [f64; 6] = [3. / 256., -25. / 256., 150. / 256., 150. / 256., -25. / 256., 3. / 256.];
/// The error of that value is about 5/1024 of the sixth difference.
const SIXTH_DIFFERENCE: [f64; 7] = [1.0, -6.0, 15.0, -20.0, 15.0, -6.0, 1.0];
const ERROR_PER_DIFFERENCE: f64 = 5.0 / 1024.0;

/// The Berry curvature Ω and the quantum metric tr g on a uniform mesh, some of whose points are interpolated.
pub struct Doubling {
    pub curvature: Array2<f64>,
    pub metric: Array2<f64>,
    /// The error that all interpolation may have left: of the flux in turns, or of ⟨tr g⟩ over the larger of itself and the cell's area.
    pub error: f64,
    /// The number of points that were solved for the last mesh.
    pub solved: usize,
}

impl Doubling {
    /// The geometry on the mesh with twice as many lines, where interpolation may add the `allowed` error.
    pub fn doubled(&self, band: &Band, allowed: f64) -> Result<Self> {
        /// The points of one thread's task.
        const TASK: usize = 2048;
        let errors = self.interpolation_errors(band);
        let (threshold, error) = threshold(flat(errors.view()), allowed);
        let [mut curvature, mut metric] =
            [&self.curvature, &self.metric].map(|values| with_rows_between(&with_columns_between(values)));
        let (rows, columns) = metric.dim();
        let is_solved = |&[i, j]: &[usize; 2]| {
            let is_rough = |i: usize, j: usize| errors[[i % (rows / 2), j % (columns / 2)]] > threshold;
            (i % 2 == 1 || j % 2 == 1)
                && [i / 2, i.div_ceil(2)]
                    .into_iter()
                    .any(|i| is_rough(i, j / 2) || is_rough(i, j.div_ceil(2)))
        };
        let sites: Vec<[usize; 2]> = tile_by_tile([rows, columns]).filter(is_solved).collect();
        let found = threads::try_map(sites.chunks(TASK), |sites| {
            let k = |&[i, j]: &[usize; 2]| Reduced([i as f64 / rows as f64, j as f64 / columns as f64]);
            band.problem
                .points(band.indices.clone())
                .solve(&sites.iter().map(k).collect::<Vec<_>>(), Wanted::Geometry)
        })?;
        for (&site, values) in
            sites.iter().zip(found.iter().flat_map(|own| own.curvature.iter().zip(&own.metric)))
        {
            (curvature[site], metric[site]) = (*values.0, *values.1);
        }
        Ok(Self { curvature, metric, error: self.error + error, solved: sites.len() })
    }

    /// For each point, what interpolating beside it would add to the [`Self::error`].
    fn interpolation_errors(&self, band: &Band) -> Array2<f64> {
        let (rows, columns) = self.metric.dim();
        let area = band.outline().lattice.area();
        let points = self.metric.len() as f64;
        let scales = [area / TAU, area.max(simd::sum(flat(self.metric.view())) / points)];
        let mut errors: Array2<f64> = zeros([rows, columns]);
        threads::each_entry(errors.view_mut(), |(i, j), error| {
            for (values, scale) in [&self.curvature, &self.metric].into_iter().zip(scales) {
                let terms = || SIXTH_DIFFERENCE.iter().zip(-3..);
                let down: f64 =
                    terms().map(|(weight, step)| weight * values[[around(i, step, rows), j]]).sum();
                let along: f64 =
                    terms().map(|(weight, step)| weight * values[[i, around(j, step, columns)]]).sum();
                // Half of the points are new along each axis.
                *error =
                    error.max(0.5 * ERROR_PER_DIFFERENCE * (down.abs() + along.abs()) / (scale * points));
            }
        });
        errors
    }
}

/// The largest threshold, from a series of halves, for which the `errors` that do not pass it add up to no more than is `allowed`, and their sum.
fn threshold(errors: &[f64], allowed: f64) -> (f64, f64) {
    let below = |threshold: f64| errors.iter().filter(|&&error| error <= threshold).sum::<f64>();
    let halves = std::iter::successors(Some(allowed), |threshold| Some(0.5 * threshold));
    halves.map(|threshold| (threshold, below(threshold))).find(|&(_, sum)| sum <= allowed).unwrap_or_default()
}

fn with_columns_between(values: &Array2<f64>) -> Array2<f64> {
    let (rows, columns) = values.dim();
    let mut wider: Array2<f64> = zeros([rows, 2 * columns]);
    threads::map(wider.outer_iter_mut().zip(values.outer_iter()), |(wider, row)| {
        for (j, pair) in flat_mut(wider).chunks_exact_mut(2).enumerate() {
            pair[0] = row[j];
            pair[1] =
                HALFWAY.iter().zip(-2..).map(|(weight, step)| weight * row[around(j, step, columns)]).sum();
        }
    });
    wider
}

fn with_rows_between(values: &Array2<f64>) -> Array2<f64> {
    let (rows, columns) = values.dim();
    let mut taller: Array2<f64> = zeros([2 * rows, columns]);
    threads::map(taller.axis_chunks_iter_mut(Axis(0), 2).enumerate(), |(i, mut pair)| {
        pair.row_mut(0).assign(&values.row(i));
        for (weight, step) in HALFWAY.iter().zip(-2..) {
            Zip::from(pair.row_mut(1))
                .and(values.row(around(i, step, rows)))
                .for_each(|sum, value| *sum += weight * value);
        }
    });
    taller
}

/// The sites of a mesh, to and fro within one small square after another. An iterative eigensolver then takes mostly short steps.
fn tile_by_tile([rows, columns]: [usize; 2]) -> impl Iterator<Item = [usize; 2]> {
    const SIDE: usize = 32;
    let tiles = ndarray::indices([rows.div_ceil(SIDE), columns.div_ceil(SIDE)]).into_iter();
    let sites = tiles.flat_map(|(down, along)| {
        let site = move |(i, j): (usize, usize)| {
            [SIDE * down + i, SIDE * along + if i % 2 == 0 { j } else { SIDE - 1 - j }]
        };
        ndarray::indices([SIDE; 2]).into_iter().map(site)
    });
    sites.filter(move |&[i, j]| i < rows && j < columns)
}
