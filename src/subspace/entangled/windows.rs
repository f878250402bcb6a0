//! The energy windows: which states they hold, and the nearest windows that hold enough or few enough.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, Axis};

use crate::error::{Error, Result};
use crate::mesh::Mesh;
use crate::numerics::largest::span;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Role {
    Outside,
    /// The subspace may take this state.
    Free,
    /// The subspace must hold this state.
    Frozen,
}

/// The outer and the frozen window. Each holds its ends, which may be infinite.
#[derive(Debug, Clone, Copy)]
pub struct Windows {
    pub outer: [f64; 2],
    pub frozen: Option<[f64; 2]>,
}

/// The frozen window without a band of which it holds only a tip.
pub struct Trimmed {
    pub windows: Windows,
    /// The point at which that band reaches furthest into the window.
    pub point: usize,
    pub band: usize,
}

const EVERYTHING: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

fn holds([low, high]: [f64; 2], energy: f64) -> bool {
    (low..=high).contains(&energy)
}

/// A window as the flags take it. An infinite end is left out.
pub fn spelled(window: [f64; 2]) -> String {
    window.map(|end| if end.is_finite() { end.to_string() } else { String::new() }).join(":")
}

/// All `energies` are indexed by point and band.
impl Windows {
    pub fn new(outer: Option<[f64; 2]>, frozen: Option<[f64; 2]>) -> Result<Self> {
        for (name, window) in [("window", outer), ("frozen window", frozen)] {
            if let Some([low, high]) = window.filter(|[low, high]| !low.lt(high)) {
                return Err(Error::Input(format!(
                    "the {name} from {low} to {high} is empty; give the lower energy first"
                )));
            }
        }
        Ok(Self { outer: outer.unwrap_or(EVERYTHING), frozen })
    }

    pub fn role(&self, energy: f64) -> Role {
        if !holds(self.outer, energy) {
            Role::Outside
        } else if self.frozen.is_some_and(|frozen| holds(frozen, energy)) {
            Role::Frozen
        } else {
            Role::Free
        }
    }

    pub fn roles(&self, energies: ArrayView2<f64>) -> Array2<Role> {
        Array2::from_shape_fn(energies.dim(), |index| self.role(energies[index]))
    }

    /// These windows with each infinite end at the `limit` on its side, and a frozen one at the outer window's.
    pub fn within(&self, limits: [f64; 2]) -> Self {
        let finite = |window: [f64; 2], limits: [f64; 2]| {
            [0, 1].map(|end| if window[end].is_finite() { window[end] } else { limits[end] })
        };
        let outer = finite(self.outer, limits);
        Self { outer, frozen: self.frozen.map(|frozen| finite(frozen, outer)) }
    }

    /// The bands that enter the window. It is refused unless every point can give this many `functions`.
    pub fn bands(&self, mesh: &Mesh, energies: ArrayView2<f64>, functions: usize) -> Result<Range<usize>> {
        if functions > energies.ncols() {
            return Err(Error::Input(format!(
                "no window can give {functions} functions from {} bands; lower --functions",
                energies.ncols()
            )));
        }
        self.check_outer(mesh, energies, functions)?;
        self.check_frozen(mesh, energies, functions)?;
        let enters = |band: &usize| energies.column(*band).iter().any(|&energy| holds(self.outer, energy));
        let all = 0..energies.ncols();
        Ok(all.clone().find(enters).unwrap_or(0)..all.clone().rfind(enters).map_or(0, |last| last + 1))
    }

    fn check_outer(&self, mesh: &Mesh, energies: ArrayView2<f64>, functions: usize) -> Result<()> {
        let (fewest, point) = counts(self.outer, energies).zip(0..).min().unwrap_or_default();
        if fewest >= functions {
            return Ok(());
        }
        Err(Error::Input(format!(
            "the window {} holds {} at k = {} (reduced), which is too few for {}; the nearest that would do on this mesh is \
             --window {}",
            spelled(self.outer),
            counted(fewest, "state"),
            mesh.k_at(point),
            counted(functions, "function"),
            spelled(widened(self.outer, energies, functions))
        )))
    }

    fn check_frozen(&self, mesh: &Mesh, energies: ArrayView2<f64>, functions: usize) -> Result<()> {
        let Some(given) = self.frozen else { return Ok(()) };
        let frozen = [0, 1].map(|end| if given[end].is_finite() { given[end] } else { self.outer[end] });
        let inside = [frozen[0].max(self.outer[0]), frozen[1].min(self.outer[1])];
        let most = counts(inside, energies).max().unwrap_or(0);
        if most > functions {
            let point = counts(inside, energies).position(|count| count == most).unwrap_or(0);
            let remedy = narrowed(inside, energies, functions).map_or("leave it out".into(), |window| {
                format!("the nearest that would do on this mesh is --frozen {}", spelled(window))
            });
            return Err(Error::Input(format!(
                "the frozen window {} holds {most} states at k = {} (reduced), which is too many for {}; {remedy}",
                spelled(given),
                mesh.k_at(point),
                counted(functions, "function")
            )));
        }
        if energies.iter().any(|&energy| holds(frozen, energy) && !holds(self.outer, energy)) {
            let both = [frozen[0].min(self.outer[0]), frozen[1].max(self.outer[1])];
            return Err(Error::Input(format!(
                "the frozen window {} holds states that the window {} does not; narrow it, or take --window {}",
                spelled(given),
                spelled(self.outer),
                spelled(both)
            )));
        }
        Ok(())
    }

    /// A trimmed window for each end of the frozen window at which some band is frozen in a small part of the zone only.
    pub fn without_tips(&self, energies: ArrayView2<f64>) -> Vec<Trimmed> {
        const SMALL_PART: f64 = 0.25;
        let Some(frozen) = self.frozen else { return Vec::new() };
        let trimmed = |(end, outwards): (usize, f64)| {
            let is_tip = |band: &usize| {
                let levels = energies.column(*band);
                let inside = levels.iter().filter(|&&energy| holds(frozen, energy)).count();
                let beyond = levels.iter().filter(|&&energy| outwards * (energy - frozen[end]) > 0.0).count();
                inside > 0 && beyond as f64 >= (1.0 - SMALL_PART) * levels.len() as f64
            };
            let tips = (0..energies.ncols()).filter(is_tip);
            let states = tips.flat_map(|band| (0..energies.nrows()).map(move |point| [point, band]));
            let deepest =
                states.min_by(|&a, &b| (outwards * energies[a]).total_cmp(&(outwards * energies[b])))?;
            let mut window = frozen;
            window[end] = rounded_past(energies[deepest], -outwards, energies);
            let windows = Self { frozen: (window[0] < window[1]).then_some(window), ..*self };
            Some(Trimmed { windows, point: deepest[0], band: deepest[1] })
        };
        [(0, -1.0), (1, 1.0)].into_iter().filter_map(trimmed).collect()
    }
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// The number of states that a `window` holds at each point.
fn counts(window: [f64; 2], energies: ArrayView2<f64>) -> impl Iterator<Item = usize> {
    (0..energies.nrows()).map(move |point| energies.row(point).iter().filter(|&&e| holds(window, e)).count())
}

/// A number of few digits just beyond an `edge`, upwards or downwards by the sign of `direction`.
fn rounded_past(edge: f64, direction: f64, energies: ArrayView2<f64>) -> f64 {
    let [lowest, highest] = span(energies);
    let size = (highest - lowest).max(1e-6 * edge.abs()).max(f64::MIN_POSITIVE.sqrt());
    let exponent = size.log10().floor() - 3.0;
    // A hundredth of the last digit keeps the edge clear of the energies' own rounding.
    let digits = direction * (direction * edge / 10_f64.powf(exponent) + 0.01).ceil() + 0.0;
    format!("{digits}e{exponent}").parse().unwrap_or(edge)
}

/// Each level at each point, with the one that is this many `places` above it there, from the lowest level. A point's
/// levels begin with one at −∞, and any past its last are at +∞.
fn runs(energies: ArrayView2<f64>, places: usize) -> Vec<[f64; 2]> {
    let mut runs = Vec::new();
    for at_point in energies.axis_iter(Axis(0)) {
        let mut levels = at_point.to_vec();
        levels.push(f64::NEG_INFINITY);
        levels.sort_by(f64::total_cmp);
        let above = |index: usize| levels.get(index + places).copied().unwrap_or(f64::INFINITY);
        runs.extend((0..levels.len()).map(|index| [levels[index], above(index)]));
    }
    runs.sort_by(|a, b| a[0].total_cmp(&b[0]));
    runs
}

/// How far the ends of a window are from those of the `given` one. An infinite end counts from the spectrum's.
fn distance(window: [f64; 2], given: [f64; 2], [lowest, highest]: [f64; 2]) -> f64 {
    (0..2).map(|end| (window[end].clamp(lowest, highest) - given[end].clamp(lowest, highest)).abs()).sum()
}

fn nearest(windows: Vec<[f64; 2]>, given: [f64; 2], energies: ArrayView2<f64>) -> Option<[f64; 2]> {
    let spectrum = span(energies);
    windows.into_iter().min_by(|&a, &b| distance(a, given, spectrum).total_cmp(&distance(b, given, spectrum)))
}

/// Rounds each end of a `window` that is not the `given` one's, outwards or inwards by the sign of `outwards`.
fn rounded(window: [f64; 2], given: [f64; 2], outwards: f64, energies: ArrayView2<f64>) -> [f64; 2] {
    [(0, -outwards), (1, outwards)].map(|(end, direction)| {
        if window[end] == given[end] { given[end] } else { rounded_past(window[end], direction, energies) }
    })
}

/// The nearest window around the `given` one that holds this many `states` everywhere. For each level that it leaves below
/// itself, it must reach the one that is `states` places higher.
fn widened(given: [f64; 2], energies: ArrayView2<f64>, states: usize) -> [f64; 2] {
    let mut windows = Vec::new();
    let mut needed = given[1];
    for [level, above] in runs(energies, states) {
        if level.is_finite() {
            windows.push([level.min(given[0]), needed]);
        }
        if above.is_infinite() {
            break;
        }
        needed = needed.max(above);
    }
    nearest(windows, given, energies).map_or(EVERYTHING, |window| rounded(window, given, 1.0, energies))
}

/// The nearest window within the `given` one that holds at most this many `states` anywhere, and some somewhere. For each
/// level that it holds, it must stop short of the one that is `states` places higher.
fn narrowed(given: [f64; 2], energies: ArrayView2<f64>, states: usize) -> Option<[f64; 2]> {
    let mut windows = Vec::new();
    let mut allowed = given[1];
    let mut lowest_held = f64::INFINITY;
    for [level, above] in runs(energies, states).into_iter().rev() {
        let is_last = level < given[0] || level.is_infinite();
        if lowest_held < allowed {
            windows.push([if is_last { given[0] } else { level }, allowed]);
        }
        if is_last {
            break;
        }
        allowed = allowed.min(above);
        lowest_held = level;
    }
    let window = rounded(nearest(windows, given, energies)?, given, -1.0, energies);
    (window[0] < window[1]).then_some(window)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_windows_that_are_named_would_do_and_no_nearer_ones_would() {
        let mut random = fastrand::Rng::with_seed(3);
        let mut refusals = [0, 0];
        for _ in 0..300 {
            let energies = Array2::from_shape_fn([7, 5], |(_, band)| band as f64 + 2.0 * random.f64());
            let energies = energies.view();
            let states = random.usize(1..=3);
            let low = 5.0 * random.f64() - 1.0;
            let given = [if random.u8(..4) == 0 { f64::NEG_INFINITY } else { low }, low + 3.0 * random.f64()];
            let apart = |window| distance(window, given, span(energies));
            let edges = || energies.iter().flat_map(|e| [e - 1e-9, e + 1e-9]).chain(given);
            let all = || edges().flat_map(|low| edges().map(move |high| [low, high]));
            let holds_enough = |window| counts(window, energies).all(|count| count >= states);
            let holds_few = |window| (1..=states).contains(&counts(window, energies).max().unwrap());
            if !holds_enough(given) {
                let named = widened(given, energies, states);
                let around = all().filter(|w| w[0] <= given[0] && w[1] >= given[1] && holds_enough(*w));
                assert!(holds_enough(named), "{given:?}: {named:?}");
                assert!(around.map(apart).all(|least| apart(named) < least + 0.003), "{given:?}: {named:?}");
                refusals[0] += 1;
            }
            if counts(given, energies).any(|count| count > states) {
                let named = narrowed(given, energies, states).unwrap();
                let inside = all().filter(|w| w[0] >= given[0] && w[1] <= given[1] && holds_few(*w));
                assert!(counts(named, energies).all(|count| count <= states), "{given:?}: {named:?}");
                assert!(inside.map(apart).all(|least| apart(named) < least + 0.003), "{given:?}: {named:?}");
                refusals[1] += 1;
            }
        }
        assert!(refusals.iter().all(|&count| count > 50), "{refusals:?}");
    }
}
