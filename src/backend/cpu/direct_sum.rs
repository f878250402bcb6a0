//! The modified variance as the paper's double sum, at one multiply-add for each unordered pair.
//!
//! All pairs that are d rows apart, in the columns j and j', have the same Ṽ. The sum of their ρρ' is an entry
//! of a matrix product, which is then weighed with a table of Ṽ.

use std::ops::Range;

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};
use multiversion::multiversion;
use ndarray::Array3;

use crate::mesh::pair_sum::pair_potential;
use crate::mesh::pair_sum::sites::SiteBox;
use crate::numerics::simd;
use crate::numerics::threads;
use crate::vector::Reduced;

/// The most columns in one product, which then stays in cache.
const TILE: usize = 256;

/// The sum over all pairs of sites of ρρ' Ṽ(r − r'). `density` is indexed by row, place and column.
pub fn direct_sum(sites: &SiteBox, cutoff: f64, density: &Array3<f64>) -> f64 {
    let [rows, columns] = sites.size;
    let places = &sites.offsets;
    let by_column = |place: usize| Mat::from_fn(columns, rows, |j, i| density[[i, place, j]]);
    let densities: Vec<Mat<f64>> = (0..places.len()).map(by_column).collect();
    let tiles: Vec<Range<usize>> =
        (0..columns).step_by(TILE).map(|start| start..columns.min(start + TILE)).collect();
    let workspace = || (Mat::zeros(TILE.min(columns), TILE.min(columns)), vec![0.0; TILE.min(columns)]);

    let by_offset = threads::map_with(0..rows, 1, workspace, |(products, scratch), apart| {
        let mut sum = 0.0;
        for (a, b) in (0..places.len()).flat_map(|a| (0..places.len()).map(move |b| (a, b))) {
            // Entry n is for j − j' = n − (columns − 1).
            let potential = |n: usize| {
                let cell = Reduced([apart as f64, n as f64 - (columns - 1) as f64]);
                let r = sites.lattice.cartesian(cell + places[a] - places[b]);
                pair_potential(r.norm_sqr(), cutoff)
            };
            let table: Vec<f64> = (0..2 * columns - 1).map(potential).collect();
            for (first, second) in
                tiles.iter().flat_map(|first| tiles.iter().map(move |second| (first, second)))
            {
                let lower = densities[a].get(first.clone(), apart..);
                let upper = densities[b].get(second.clone(), ..rows - apart);
                let mut products = products.get_mut(..first.len(), ..second.len());
                matmul(products.as_mut(), Accum::Replace, lower, upper.transpose(), 1.0, Par::Seq);
                sum += weigh(products.as_ref(), &table[columns + first.start - second.end..], scratch);
            }
        }
        if apart == 0 { sum } else { 2.0 * sum }
    });
    by_offset.iter().sum()
}

/// Σ products[j, j'] table[j − j' + last j'].
#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
fn weigh(products: MatRef<f64>, table: &[f64], sums: &mut [f64]) -> f64 {
    sums.fill(0.0);
    for (shift, column) in products.col_iter().rev().enumerate() {
        let column = column.try_as_col_major().expect("a matrix's columns are contiguous").as_slice();
        for ((sum, product), potential) in sums.iter_mut().zip(column).zip(&table[shift..]) {
            *sum += product * potential;
        }
    }
    simd::sum(sums)
}
