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

/// The Z2 invariant of `bands` that have this `flux`, if their states have time reversal too. Their energies keep it to a part
/// `blur` of the gap beside them.
///
/// Energies cannot tell, since a magnet that keeps the product of time reversal and inversion has pairs at every k. Time reversal also
/// makes the Wilson loops at k1 and −k1 alike, and pairs their centres at k1 = 0 and ½. Both must hold as well as the energies do.
pub fn z2(
    problem: &Eigenproblem,
    bands: &Range<usize>,
    sharp_minima: &[Reduced],
    flux: Flux,
    blur: f64,
) -> Result<Option<u8>> {
    /// The most by which the loops may miss what time reversal demands, in cells. Beyond that, the invariant is not sure.
    const SLACK: f64 = 0.2;
    /// What a truncated basis and rounding may leave, in cells.
    const NOISE: f64 = 1e-4;
    if flux.chern != 0 {
        return Ok(None);
    }
    let loops = Loops { problem, bands: bands.clone(), sharp_minima, position: None, loss: 0.05 };
    let found = threads::try_map([0.0, 0.5, 0.23, -0.23], |k1| loops.centres(k1))?;
    let [Some(first), Some(second), Some(forth), Some(back)] = &found[..] else { return Ok(None) };
    let fraction = |x: f64| (x - x.round()).abs();
    let to_nearest =
        |centre: f64, others: &[f64]| others.iter().map(|other| fraction(centre - other)).fold(1.0, f64::min);
    let unlike = largest(
        [(forth, back), (back, forth)]
            .into_iter()
            .flat_map(|(own, others)| own.iter().map(|&centre| to_nearest(centre, others))),
    );
    let (first, first_splitting) = paired_sum(first);
    let (second, second_splitting) = paired_sum(second);
    let splitting = first_splitting.max(second_splitting);
    let turns = second - first - flux.half;
    let allowed = NOISE + 2.0 * blur + 2.0 * unpaired_sites(problem);
    let holds = splitting.max(fraction(turns)) < SLACK
        && unlike.max(2.0 * splitting / bands.len() as f64) < allowed.min(0.5 * SLACK);
    Ok(holds.then(|| turns.round().rem_euclid(2.0) as u8))
}

/// The mean distance along a2 between orbitals that are taken in pairs, in cells. Wannier functions that are not quite Kramers partners have
/// centres that differ, and then so have those of the Wilson loop.
fn unpaired_sites(problem: &Eigenproblem) -> f64 {
    let mut heights: Vec<f64> =
        problem.outline().positions.iter().map(|tau| tau.0[1].rem_euclid(1.0)).collect();
    heights.sort_by(f64::total_cmp);
    if heights.len().is_multiple_of(2) { 2.0 * paired_sum(&heights).1 / heights.len() as f64 } else { 0.0 }
}

/// The sum of some ascending `centres`, on a branch that parts no pair, and how far the pairs are split in all.
fn paired_sum(centres: &[f64]) -> (f64, f64) {
    let sum: f64 = centres.iter().sum();
    let splitting: f64 = centres.chunks_exact(2).map(|pair| pair[1] - pair[0]).sum();
    // Otherwise the first and the last are a pair, around the end of the cell.
    if splitting < 0.5 { (sum, splitting) } else { (sum - 1.0, 1.0 - splitting) }
}
