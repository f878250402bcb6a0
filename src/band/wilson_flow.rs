//! The Wilson loop's spectrum from k1 = 0 to 1, and whether it winds.

use super::wilson::Loops;
use crate::error::Result;
use crate::numerics::grading::uniform;
use crate::numerics::largest::largest;
use crate::numerics::threads;

/// The most that a centre may move from one loop to the next, in cells.
const LONGEST_MOVE: f64 = 0.04;
const MOST_LOOPS: usize = 400;
/// Centres that come this close, in cells, count as crossing.
const CROSSING: f64 = 1e-3;

/// The Wilson loop's spectrum, as each k1 with its Wannier centres. The centres ascend, lie within one cell's length, and
/// follow on from the loop before.
pub struct Flow(pub Vec<(f64, Vec<f64>)>);

/// The image of some `centres` whose sum is nearest to that of the centres `before`.
fn following(mut centres: Vec<f64>, before: &[f64]) -> Vec<f64> {
    let count = centres.len() as f64;
    let turns = (before.iter().sum::<f64>() - centres.iter().sum::<f64>()).round();
    let raised = turns.rem_euclid(count) as usize;
    centres[..raised].iter_mut().for_each(|centre| *centre += 1.0);
    centres.rotate_left(raised);
    centres.iter().map(|centre| centre + turns.div_euclid(count)).collect()
}

/// The distance from centre n to the next, where the last is followed by the first in the next cell.
fn gap(centres: &[f64], n: usize) -> f64 {
    centres.get(n + 1).unwrap_or(&(centres[0] + 1.0)) - centres[n]
}

impl Flow {
    /// Follows the centres from k1 = 0 to 1, adding loops where they move fast. Returns `None` if the states change too
    /// fast to follow.
    pub fn new(loops: &Loops) -> Result<Option<Self>> {
        let mut new: Vec<f64> =
            uniform(24).chain([1.0]).chain(loops.sharp_minima.iter().map(|minimum| minimum.0[0])).collect();
        let mut flow = Vec::new();
        while !new.is_empty() && flow.len() < MOST_LOOPS {
            let found =
                threads::try_map(new.iter(), |&k1| Ok(loops.centres(k1)?.map(|centres| (k1, centres))))?;
            let Some(found) = found.into_iter().collect::<Option<Vec<_>>>() else { return Ok(None) };
            flow.extend(found);
            flow.sort_by(|a, b| a.0.total_cmp(&b.0));
            flow.dedup_by(|a, b| (a.0 - b.0).abs() < 1e-12);
            new.clear();
            for index in 1..flow.len() {
                flow[index].1 = following(flow[index].1.clone(), &flow[index - 1].1);
                let [(from, before), (to, after)] = [&flow[index - 1], &flow[index]];
                let is_long = largest(before.iter().zip(after).map(|(a, b)| (a - b).abs())) > LONGEST_MOVE;
                new.extend((is_long && to - from > 1e-9).then_some(0.5 * (from + to)));
            }
        }
        Ok(Some(Self(flow)))
    }

    /// Whether no gap between the centres stays open, so that they pass each other on through the cell. The bands then have
    /// no exponentially localized Wannier functions that keep the symmetry which protects the crossings.
    pub fn winds(&self, loops: &Loops) -> Result<bool> {
        let narrowest = |n: usize| self.0.iter().map(|(_, centres)| gap(centres, n)).fold(1.0, f64::min);
        let mut order: Vec<usize> = (0..loops.bands.len()).collect();
        order.sort_by(|&a, &b| narrowest(b).total_cmp(&narrowest(a)));
        for n in order {
            if narrowest(n) > CROSSING && !self.closes_between_loops(loops, n)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Whether gap n closes between two loops. It closes in on each minimum of that gap, for as long as its sides are steep
    /// enough to meet at zero.
    fn closes_between_loops(&self, loops: &Loops, n: usize) -> Result<bool> {
        const MOST_HALVINGS: usize = 20;
        for three in self.0.windows(3) {
            let mut around = [0, 1, 2].map(|at| (three[at].0, gap(&three[at].1, n)));
            for _ in 0..MOST_HALVINGS {
                let [left, middle, right] = around;
                let slope = |side: (f64, f64)| (side.1 - middle.1) / (side.0 - middle.0).abs();
                if middle.1 <= CROSSING {
                    return Ok(true);
                }
                if left.1.min(right.1) < middle.1
                    || slope(left).max(slope(right)) * (right.0 - left.0) < middle.1
                {
                    break;
                }
                let between = |side: (f64, f64)| -> Result<(f64, f64)> {
                    let k1 = 0.5 * (side.0 + middle.0);
                    Ok((
                        k1,
                        loops.centres(k1)?.map_or(1.0, |centres| gap(&following(centres, &three[1].1), n)),
                    ))
                };
                let five = [left, between(left)?, middle, between(right)?, right];
                let least = (1..4).min_by(|&a, &b| five[a].1.total_cmp(&five[b].1)).unwrap_or(2);
                around = [five[least - 1], five[least], five[least + 1]];
            }
        }
        Ok(false)
    }
}
