//! Proof that a gap stays open between two values, and not only at them.
//!
//! By Weyl's inequality a gap changes by at most twice the norm of the change in H. An interval is safe once the
//! gaps at its ends add up to more than H can undo on its way across, and is halved until it is.

use super::Path;
use crate::band::level_shift::largest_shift;
use crate::electrostatics::refine::gap;
use crate::error::{Error, Result};
use crate::model::coefficients::{Coefficients, add_change};

/// The most values at which the gap is sought between two points of a sweep.
const MOST_STATIONS: usize = 20_000;

/// The tolerance of a truncated basis. A gap that counts as open is far wider.
const TOLERANCE: f64 = 1e-7;

#[derive(Clone, Copy)]
struct Station {
    value: f64,
    gap: f64,
}

/// Values from `from` to `to`, between any two neighbours of which the band stays isolated and its states rotate by less
/// than a right angle.
pub fn stations(path: &Path, from: f64, to: f64) -> Result<Vec<f64>> {
    let station = |value: f64| -> Result<Station> {
        let found = gap(&path.band(value, TOLERANCE)?).map_err(|error| path.blame(value, error))?;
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
    let band = path.band(between(from, to, 0.5), TOLERANCE)?;
    let beside_the_gaps = band.outline().levels.around(&band.indices);
    let mut last = path.at(from)?.coefficients();
    let mut length = 0.0;
    for fraction in FRACTIONS {
        let next = path.at(between(from, to, fraction))?.coefficients();
        let mut change = Coefficients::new();
        add_change(&mut change, 1.0, &last, &next);
        last = next;
        length += largest_shift(band.operator(), &beside_the_gaps, &change)?;
    }
    Ok(MARGIN * length)
}

/// The point at a `fraction` of the way, which is exactly an end at 0 and at 1.
pub fn between(from: f64, to: f64, fraction: f64) -> f64 {
    (from * (1.0 - fraction) + to * fraction).clamp(from.min(to), from.max(to))
}
