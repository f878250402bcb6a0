//! Proof that a gap stays open between two values, and not only at them.
//!
//! By Weyl's inequality a gap changes by at most twice the norm of the change in H. An interval is safe once the
//! gaps at its ends add up to more than H can undo on its way across, and is halved until it is.

use super::{Elements, Path, add_change, elements};
use crate::band::Band;
use crate::electrostatics::refine::gap;
use crate::error::{Error, Result};
use crate::numerics::largest::largest;

/// The most values at which the gap is sought between two points of a sweep.
const MOST_STATIONS: usize = 20_000;

#[derive(Clone, Copy)]
struct Station {
    value: f64,
    gap: f64,
}

/// Values from `from` to `to`, between any two neighbours of which the band stays isolated and its states turn
/// by less than a right angle.
pub fn stations(path: &Path, from: f64, to: f64) -> Result<Vec<f64>> {
    let station = |value: f64| -> Result<Station> {
        let found =
            gap(&Band::group(&path.at(value)?, path.bands)?).map_err(|error| path.blame(value, error))?;
        Ok(Station { value, gap: found.unwrap_or(f64::INFINITY) })
    };
    let mut open = vec![[station(from)?, station(to)?]];
    let mut values = vec![from, to];
    // The narrowest gap first, which runs straight into a closing, even one that the bands only graze.
    let narrowest = |open: &[[Station; 2]]| {
        let gap = |index: &usize| open[*index][0].gap.min(open[*index][1].gap);
        (0..open.len()).min_by(|a, b| gap(a).total_cmp(&gap(b)))
    };
    while let Some(index) = narrowest(&open) {
        let [first, last] = open.swap_remove(index);
        if first.gap + last.gap > 2.0 * length(path, first.value, last.value)? {
            continue;
        }
        let middle = station(0.5 * (first.value + last.value))?;
        if values.len() > MOST_STATIONS || [first.value, last.value].contains(&middle.value) {
            let fault = format!(
                "the model jumps, or changes too fast for its gap of {:.1e}; sweep a shorter range",
                middle.gap
            );
            return Err(path.blame(middle.value, Error::NotConverged(fault)));
        }
        values.push(middle.value);
        open.extend([[first, middle], [middle, last]]);
    }
    values.sort_by(|a, b| (a - from).abs().total_cmp(&(b - from).abs()));
    Ok(values)
}

/// The length of the way of H between two values. Its steps are uneven, so that no period hides between them, and
/// a margin covers what their chords cut off.
fn length(path: &Path, from: f64, to: f64) -> Result<f64> {
    const FRACTIONS: [f64; 8] = [0.0973, 0.2281, 0.3607, 0.4871, 0.6309, 0.7523, 0.8837, 1.0];
    const MARGIN: f64 = 1.25;
    let mut last = elements(&path.at(from)?);
    let mut length = 0.0;
    for fraction in FRACTIONS {
        let next = elements(&path.at(between(from, to, fraction))?);
        let mut change = Elements::new();
        add_change(&mut change, 1.0, &last, &next);
        last = next;
        length += norm(&change, path.orbitals);
    }
    Ok(MARGIN * length)
}

/// The point at a `fraction` of the way, which is exactly an end at 0 and at 1.
pub fn between(from: f64, to: f64, fraction: f64) -> f64 {
    (from * (1.0 - fraction) + to * fraction).clamp(from.min(to), from.max(to))
}

/// A bound on the norm of H(k) at any k, less a multiple of the identity: the largest sum along a row.
fn norm(elements: &Elements, orbitals: usize) -> f64 {
    let mut rows = vec![0.0; orbitals];
    let mean =
        (0..orbitals).filter_map(|n| elements.get(&(n, n, [0, 0]))).map(|energy| energy.re).sum::<f64>()
            / orbitals as f64;
    for (n, row) in rows.iter_mut().enumerate() {
        *row = (elements.get(&(n, n, [0, 0])).map_or(0.0, |energy| energy.re) - mean).abs();
    }
    for (&(bra, ket, _), amplitude) in
        elements.iter().filter(|((bra, ket, cell), _)| bra != ket || *cell != [0, 0])
    {
        rows[bra] += amplitude.norm();
        rows[ket] += amplitude.norm();
    }
    largest(rows)
}
