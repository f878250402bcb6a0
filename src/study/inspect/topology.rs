//! The invariants below each open gap, and the Wilson loop of the chosen bands.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::band::Band;
use crate::band::chern::{Flux, Isolated, Patience, fluxes};
use crate::band::spectrum::Minimum;
use crate::band::wilson::Loops;
use crate::band::wilson_flow::Flow;
use crate::band::z2::{time_reversal_error, z2};
use crate::eigensolver::interface::Eigenproblem;
use crate::error::Result;
use crate::numerics::threads;
use crate::numerics::watched::Watcher;
use crate::operator::outline::Levels;
use crate::vector::Reduced;

/// The spectrum of the Wilson loop along b2, against k1.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct WilsonSpectrum {
    /// The values of k1. They run from 0 to 1, and lie closer together where the centres move fast.
    pub k1: Vec<f64>,
    /// For each k1, the loop's phases over 2π, ascending in [0, 1). They are Wannier centres along a2, good to about 1e-3.
    pub centres: Vec<Vec<f64>>,
    /// The bands' Chern number. The sum of the centres winds by that much.
    pub chern: i32,
    /// Whether no gap between the centres stays open. With C = 0, that is a spin Hall or a fragile topology.
    pub winds: bool,
}

/// The flux of the lowest n bands for each n, from the `open` gaps with their n. Each is counted from the last wide gap, or
/// from the top if that is much nearer. So groups stay small, and a gap that cannot be followed spoils no other.
pub fn flux_below(
    problem: &Eigenproblem,
    open: &[(usize, &Minimum)],
    patience: Patience,
    watcher: Watcher,
) -> Result<Vec<Option<Flux>>> {
    let Levels { count, unnumbered, is_whole, .. } = problem.outline().levels;
    // Without a lowest band, the first open gap takes its place.
    let (floor, open) = open.split_at(usize::from(unnumbered > 0).min(open.len()));
    let mut wide = floor.first().map_or(0, |(edge, _)| *edge);
    let mut below = vec![None; count + 1];
    below[wide] = Some(Flux::default());
    below[count] = is_whole.then_some(Flux::default());
    let group = |&(edge, gap): &(usize, &Minimum)| {
        let bands = if is_whole && 2 * (count - edge) < edge - wide { edge..count } else { wide..edge };
        wide = if gap.sharp_minima.is_empty() { edge } else { wide };
        let beneath =
            floor.iter().filter(|(edge, _)| *edge == bands.start).flat_map(|(_, gap)| &gap.sharp_minima);
        Isolated { sharp_minima: gap.sharp_minima.iter().chain(beneath).copied().collect(), bands }
    };
    let groups: Vec<Isolated> = open.iter().map(group).collect();
    for (Isolated { bands, .. }, flux) in groups.iter().zip(fluxes(problem, &groups, patience, watcher)?) {
        if bands.end == count {
            below[bands.start] = flux.map(|flux| Flux::default().and(-1, flux));
        } else {
            below[bands.end] = below[bands.start].zip(flux).map(|(below, own)| below.and(1, own));
        }
    }
    Ok(below)
}

/// For those n that have one, the Z2 invariant of the lowest n bands, and the error of their time reversal.
pub fn z2_below(
    problem: &Eigenproblem,
    width: f64,
    open: &[(usize, &Minimum)],
    below: &[Option<Flux>],
) -> Result<BTreeMap<usize, (u8, f64)>> {
    let Levels { count, unnumbered, is_whole, .. } = problem.outline().levels;
    let floor = open.first().filter(|(edge, _)| *edge == unnumbered);
    let found =
        threads::try_map(open.iter().filter(|_| unnumbered == 0 || floor.is_some()), |&(edge, gap)| {
            let Some(flux) = below[edge].filter(|flux| flux.chern == 0 && edge > unnumbered) else {
                return Ok(None);
            };
            let Some(error) = time_reversal_error(problem, &(unnumbered..edge), width)? else {
                return Ok(None);
            };
            // All bands together are trivial, so those above have the same invariant.
            let is_near_the_top = is_whole && count.is_multiple_of(2) && count - edge < edge;
            let (bands, flux) = if is_near_the_top {
                (edge..count, Flux::default().and(-1, flux))
            } else {
                (unnumbered..edge, flux)
            };
            let sharp_minima: Vec<Reduced> = gap
                .sharp_minima
                .iter()
                .chain(floor.iter().flat_map(|(_, gap)| &gap.sharp_minima))
                .copied()
                .collect();
            Ok(z2(problem, &bands, &sharp_minima, flux, error / gap.value)?.map(|z2| (edge, (z2, error))))
        })?;
    Ok(found.into_iter().flatten().collect())
}

/// The Wilson loop's spectrum of isolated bands with these `sharp_minima`. If their Z2 invariant `is_odd`, the loop
/// has shown that its pairs part and swap, and it winds even where a fit splits their crossings a little.
pub fn wilson_spectrum(
    band: &Band,
    sharp_minima: &[Reduced],
    chern: i32,
    is_odd: bool,
) -> Result<Option<WilsonSpectrum>> {
    let loops = Loops {
        problem: &band.problem,
        bands: band.indices.clone(),
        sharp_minima,
        position: band.outline().off_diagonal.as_deref(),
        loss: 0.004 * band.indices.len() as f64,
    };
    let Some(flow) = Flow::new(&loops)? else { return Ok(None) };
    let winds = chern != 0 || is_odd || flow.winds(&loops)?;
    let (k1, mut centres): (Vec<f64>, Vec<Vec<f64>>) = flow.0.into_iter().unzip();
    for centres in &mut centres {
        centres.iter_mut().for_each(|centre| *centre = Reduced([*centre; 2]).wrapped().0[0]);
        centres.sort_by(f64::total_cmp);
    }
    Ok(Some(WilsonSpectrum { k1, centres, chern, winds }))
}
