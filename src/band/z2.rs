//! The Z2 invariant of bands in Kramers pairs, which needs no operator of time reversal.
//!
//! On the lines k1 = 0 and ½, the Wilson loop's centres come in equal pairs, so their sum is defined modulo 2. The change
//! of that sum between the two lines, less the Berry flux between them, is the invariant (Fu and Kane, Phys. Rev. B 74,
//! 195312 (2006)).

use std::ops::Range;

use super::chern::Flux;
use super::wilson::Loops;
use crate::eigensolver::interface::Eigenproblem;
use crate::eigensolver::solved::Wanted;
use crate::error::Result;
use crate::numerics::largest::{larger, largest};
use crate::numerics::threads;
use crate::vector::Reduced;

/// First-principles fits keep time reversal to about this part of the spectrum's width.
const KEPT: f64 = 1e-3;
/// The momenta that are their own opposites, and then some that have no symmetry.
const INVARIANT: [[f64; 2]; 4] = [[0.0, 0.0], [0.5, 0.0], [0.0, 0.5], [0.5, 0.5]];
const GENERAL: [[f64; 2]; 4] = [[0.31, 0.36], [0.34, -0.29], [0.13, 0.41], [-0.22, 0.09]];

/// How far the energies of some `bands` are from Kramers pairs with E(k) = E(−k), if that is little against the `width` of the
/// spectrum, and against the gaps beside them.
pub fn time_reversal_error(problem: &Eigenproblem, bands: &Range<usize>, width: f64) -> Result<Option<f64>> {
    if !bands.len().is_multiple_of(2) {
        return Ok(None);
    }
    let around = problem.outline().levels.around(bands);
    let general = GENERAL.into_iter().map(Reduced).flat_map(|k| [k, -k]);
    let points: Vec<Reduced> = INVARIANT.into_iter().map(Reduced).chain(general).collect();
    let energies = problem.points(around.clone()).solve(&points, Wanted::Energies)?.energies;
    let energy = |point: usize, band: usize| energies[[point, band - around.start]];
    // The partner of a state, under time reversal.
    let error = |point: usize, band: usize| {
        let partner = if point < INVARIANT.len() {
            energy(point, bands.start + ((band - bands.start) ^ 1))
        } else {
            energy(point ^ 1, band)
        };
        (energy(point, band) - partner).abs()
    };
    let mut worst = 0.0;
    for point in 0..points.len() {
        worst = larger(worst, largest(bands.clone().map(|band| error(point, band))));
        let edges = [(bands.start, around.start), (bands.end - 1, around.end - 1)];
        let is_blurred = |&(own, beyond): &(usize, usize)| {
            own != beyond && error(point, own) > (energy(point, own) - energy(point, beyond)).abs()
        };
        if edges.iter().any(is_blurred) {
            return Ok(None);
        }
    }
    Ok(Some(worst).filter(|&worst| worst <= KEPT * width))
}

/// The Z2 invariant of `bands` that have this `flux`, if their states have time reversal too.
pub fn z2(
    problem: &Eigenproblem,
    bands: &Range<usize>,
    sharp_minima: &[Reduced],
    flux: Flux,
) -> Result<Option<u8>> {
    /// How far the Wilson loop may miss what time reversal demands, in cells. The errors of long links and of
    /// first-principles fits are far below it.
    const SLACK: f64 = 0.2;
    /// How far the loops at k1 and −k1 may differ, in cells. Time reversal makes them alike, where inversion alone would
    /// mirror them.
    const ALIKE: f64 = 0.02;
    if flux.chern != 0 {
        return Ok(None);
    }
    let loops = Loops { problem, bands: bands.clone(), sharp_minima, position: None, loss: 0.05 };
    let found = threads::try_map([0.0, 0.5, 0.23, -0.23], |k1| loops.centres(k1))?;
    let [Some(first), Some(second), Some(forth), Some(back)] = &found[..] else { return Ok(None) };
    let (first, first_splitting) = paired_sum(first);
    let (second, second_splitting) = paired_sum(second);
    let fraction = |x: f64| (x - x.round()).abs();
    let turns = second - first - flux.half;
    let holds = first_splitting.max(second_splitting).max(fraction(turns)) < SLACK
        && fraction(forth.iter().sum::<f64>() - back.iter().sum::<f64>()) < ALIKE;
    Ok(holds.then(|| turns.round().rem_euclid(2.0) as u8))
}

/// The sum of some ascending `centres`, on a branch that parts no pair, and how far the pairs are split in all.
fn paired_sum(centres: &[f64]) -> (f64, f64) {
    let sum: f64 = centres.iter().sum();
    let splitting: f64 = centres.chunks_exact(2).map(|pair| pair[1] - pair[0]).sum();
    // Otherwise the first and the last are a pair, around the end of the cell.
    if splitting < 0.5 { (sum, splitting) } else { (sum - 1.0, 1.0 - splitting) }
}
