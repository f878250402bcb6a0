//! Where the invariants of some bands change along a parameter.
//!
//! The gap falls to zero there from both sides. With the sign of the side, it is a smooth function with a simple root.

use serde::{Deserialize, Serialize};

use super::Path;
use super::gap::between;
use crate::band::gaps::Gaps;
use crate::error::{Error, Result};
use crate::vector::Reduced;

const MOST_STEPS: usize = 100;
/// The last two stations have gaps of about this many times the widest closed one.
const FLANK: f64 = 8.0;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Phase {
    pub chern: i32,
    pub z2: Option<u8>,
}

/// A value at which the bands are isolated.
#[derive(Clone, Copy)]
pub struct Station {
    value: f64,
    phase: Phase,
    gap: f64,
    k: Reduced,
    /// The widest gap that would count as closed.
    closed: f64,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Closing {
    pub value: f64,
    /// The nearest values on its two sides at which the gap was found open.
    pub between: [f64; 2],
    pub k: Reduced,
    pub phases: [Phase; 2],
}

impl Phase {
    /// Whether a transition lies between two sets of invariants. Bands that only lose or gain time reversal have passed no
    /// transition.
    pub fn differs_from(self, other: Self) -> bool {
        self.chern != other.chern || self.z2.zip(other.z2).is_some_and(|(own, other)| own != other)
    }
}

pub struct Search<'a> {
    pub path: Path<'a>,
    /// The tolerance of a truncated basis.
    pub tolerance: f64,
}

impl Search<'_> {
    /// The closings of the gap between two values at which the bands are isolated, in order.
    pub fn closings(&self, from: f64, to: f64) -> Result<Vec<Closing>> {
        match (self.station(from)?, self.station(to)?) {
            (Some(first), Some(last)) => self.within(first, last),
            _ => Ok(Vec::new()),
        }
    }

    /// The invariants at a `value`, or `None` where the gap is closed, or too narrow for the invariants.
    fn station(&self, value: f64) -> Result<Option<Station>> {
        let given = self.path.band(value, self.tolerance)?;
        let band = given.compact()?;
        let station = Gaps::new(&band, given.outline().lattice).and_then(|gaps| {
            let flux = gaps.flux()?;
            let phase = Phase { chern: flux.chern, z2: gaps.z2(flux)? };
            let gap = gaps.gap().unwrap_or(f64::INFINITY);
            Ok(Station { value, phase, gap, k: gaps.place().unwrap_or_default(), closed: gaps.closed() })
        });
        match station {
            Err(Error::GapClosed { .. } | Error::NotConverged(_)) => Ok(None),
            other => other.map(Some),
        }
    }

    /// The closings between two stations, found by false position, in the Illinois form: an end that stays counts for half
    /// as much each time.
    fn within(&self, first: Station, last: Station) -> Result<Vec<Closing>> {
        if !first.phase.differs_from(last.phase) {
            return Ok(Vec::new());
        }
        let mut ends = [first, last];
        let mut weights = [1.0; 2];
        let mut moved = None;
        for _ in 0..MOST_STEPS {
            let [before, after] = [0, 1].map(|end| weights[end] * ends[end].gap);
            let value = between(ends[0].value, ends[1].value, before / (before + after));
            if ends.iter().any(|end| end.value == value)
                || ends.iter().all(|end| end.gap < 4.0 * FLANK * end.closed)
            {
                break;
            }
            let Some(found) = self.station(value)? else {
                let flanks = [self.flank(value, ends[0])?, self.flank(value, ends[1])?];
                let own = flanks[0].phase.differs_from(flanks[1].phase).then(|| closing(flanks));
                return Ok([
                    self.within(ends[0], flanks[0])?,
                    own.into_iter().collect(),
                    self.within(flanks[1], ends[1])?,
                ]
                .concat());
            };
            let Some(end) = (0..2).find(|&end| ends[end].phase == found.phase) else {
                return Ok([self.within(ends[0], found)?, self.within(found, ends[1])?].concat());
            };
            ends[end] = found;
            weights[end] = 1.0;
            weights[1 - end] *= if moved.replace(end) == Some(end) { 0.5 } else { 1.0 };
        }
        Ok(vec![closing(ends)])
    }

    /// A station just beside a value at which the gap is `closed`, on the side of an `outer` one. If the gap stays closed for a
    /// while, it is where that ends.
    fn flank(&self, closed: f64, outer: Station) -> Result<Station> {
        const HALVINGS: usize = 12;
        let near = between(closed, outer.value, (FLANK * outer.closed / outer.gap).min(1.0));
        if let Some(station) = self.station(near)? {
            return Ok(station);
        }
        let mut inner = near;
        let mut outer = outer;
        for _ in 0..HALVINGS {
            let middle = between(inner, outer.value, 0.5);
            match self.station(middle)? {
                Some(station) => outer = station,
                None => inner = middle,
            }
        }
        Ok(outer)
    }
}

/// Where the straight lines through the gaps at two `ends` meet.
fn closing([first, last]: [Station; 2]) -> Closing {
    Closing {
        value: between(first.value, last.value, first.gap / (first.gap + last.gap)),
        between: [first.value, last.value],
        k: if first.gap < last.gap { first.k } else { last.k },
        phases: [first.phase, last.phase],
    }
}
