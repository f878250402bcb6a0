//! Phase diagrams: curves along one parameter, and maps over two.

use ndarray::Array2;

use super::path::UNIT_OF_ENERGY;
use crate::plot::{Colour, ColourBar, Figure, Mark, Panel, Point, plain};
use crate::study::sweep::SweepResult;
use crate::study::sweep::point::SweepPoint;
use crate::vector::{Cartesian, Reduced};

/// An optimal vortex that moves by more than this part of the zone between two points has jumped.
const JUMP: f64 = 0.15;

/// A quantity that a sweep's point may have.
#[derive(Clone, Copy)]
pub struct Quantity {
    /// The quantity's name in file names.
    pub stem: &'static str,
    title: &'static str,
    of: fn(&SweepPoint) -> Option<f64>,
}

const CHERN: Quantity =
    Quantity { stem: "chern", title: "Chern number", of: |point| point.chern.map(f64::from) };
const Z2: Quantity = Quantity { stem: "z2", title: "Z2", of: |point| point.z2.map(f64::from) };
const GAP: Quantity = Quantity { stem: "gap", title: "gap", of: |point| point.gap };
const BANDWIDTH: Quantity = Quantity { stem: "bandwidth", title: "bandwidth", of: |point| point.bandwidth };
const EXCESS: Quantity = Quantity {
    stem: "trace_excess",
    title: "trace excess",
    of: |point| Some(point.continuum.as_ref()?.trace_excess),
};
const DEVIATION: Quantity = Quantity {
    stem: "curvature_deviation",
    title: "deviation of Ω",
    of: |point| Some(point.continuum.as_ref()?.curvature_deviation),
};
const METRIC: Quantity = Quantity {
    stem: "quantum_metric",
    title: "quantum metric",
    of: |point| Some(point.continuum.as_ref()?.quantum_metric),
};
const SPREAD: Quantity = Quantity {
    stem: "finite_spread_in_cells",
    title: "finite spread in cells",
    of: |point| Some(point.continuum.as_ref()?.finite_spread_in_cells),
};
pub const QUANTITIES: [Quantity; 8] = [CHERN, Z2, GAP, BANDWIDTH, EXCESS, DEVIATION, METRIC, SPREAD];

impl Quantity {
    /// The quantity at each point in turn, with a NaN where it is not known.
    pub fn values(self, sweep: &SweepResult) -> Vec<f64> {
        sweep.points.iter().map(|point| (self.of)(point).unwrap_or(f64::NAN)).collect()
    }
}

/// The invariant that tells the phases apart.
fn invariant(sweep: &SweepResult) -> Quantity {
    let has_z2 = sweep.points.iter().any(|point| point.z2.is_some());
    if has_z2 && sweep.points.iter().all(|point| point.chern.is_none_or(|chern| chern == 0)) {
        Z2
    } else {
        CHERN
    }
}

/// Whether the optimum is somewhere else at two points of one phase. Which of some that tie is chosen says nothing.
fn jumps(first: &SweepPoint, second: &SweepPoint) -> bool {
    let Some((own, other)) = first.continuum.as_ref().zip(second.continuum.as_ref()) else { return false };
    let is_far = |&vortex: &Reduced| other.vortices.iter().all(|&k| (k - vortex).centred().largest() > JUMP);
    let tie_alike = own.optima == other.optima && own.optima > Some(1);
    first.chern == second.chern && !tie_alike && own.vortices.iter().any(is_far)
}

pub fn diagram(sweep: &SweepResult) -> Figure {
    let (panels, caption) = if sweep.shape.len() == 1 {
        (
            curves(sweep),
            "The results at each point. Dashed lines are the transitions, which are located between the points.",
        )
    } else {
        (
            maps(sweep),
            "The results at each point, in grey where the gap is closed. Transitions are located along the second parameter.",
        )
    };
    Figure { name: "sweep".into(), caption: caption.into(), panels }
}

fn is_of_one_band(sweep: &SweepResult) -> bool {
    sweep.bands[0] == sweep.bands[1]
}

fn curves(sweep: &SweepResult) -> Vec<Panel> {
    let parameter = plain(&sweep.parameters[0]);
    let panel = |title: &str, label: &str, quantities: &[Quantity]| {
        let mut panel = Panel::new(title, [&parameter, label]);
        for (index, quantity) in quantities.iter().enumerate() {
            let name = if quantities.len() > 1 { quantity.title } else { "" };
            for phase in sweep.points.chunk_by(|a, b| a.phase() == b.phase()) {
                let line: Vec<Point> =
                    phase.iter().filter_map(|point| Some([point.values[0], (quantity.of)(point)?])).collect();
                let mark = if line.len() == 1 { Mark::Points } else { Mark::Line };
                panel =
                    if line.is_empty() { panel } else { panel.with(name, mark(line, Colour::nth(index))) };
            }
        }
        let heights = || quantities.iter().flat_map(|quantity| sweep.points.iter().filter_map(quantity.of));
        let ends = heights().reduce(f64::min).zip(heights().reduce(f64::max));
        let borders = sweep
            .transitions
            .iter()
            .filter_map(|border| ends.map(|(low, high)| vec![[border.value, low], [border.value, high]]));
        borders.fold(panel, |panel, border| panel.with("", Mark::Dashes(border, Colour::GREY)))
    };
    let invariant = invariant(sweep);
    let mut panels = vec![
        Panel { heights: vec![-1.0, 1.0], ..panel("Phase", invariant.title, &[invariant]) },
        panel("Gap and width", &format!("energy ({UNIT_OF_ENERGY})"), &[GAP, BANDWIDTH]),
        panel("Ideality", "distance from a Landau level", &[EXCESS, DEVIATION]),
    ];
    if !is_of_one_band(sweep) {
        panels.push(panel("Invariant spread", "quantum metric (length²)", &[METRIC]));
        return panels;
    }
    panels.push(panel("Spread", SPREAD.title, &[SPREAD]));
    let coordinates = |axis: usize| {
        let known =
            sweep.points.iter().filter_map(|point| Some((point.values[0], point.continuum.as_ref()?)));
        known
            .flat_map(|(value, own)| own.vortices.iter().map(move |k| [value, k.0[axis]]))
            .collect::<Vec<Point>>()
    };
    if !coordinates(0).is_empty() {
        let vortex =
            Panel { heights: vec![0.0, 1.0], ..Panel::new("Optimal vortex", [&parameter, "k (reduced)"]) }
                .with("k1", Mark::Points(coordinates(0), Colour::BLUE))
                .with("k2", Mark::Points(coordinates(1), Colour::RED));
        let middles = sweep
            .points
            .windows(2)
            .filter(|pair| jumps(&pair[0], &pair[1]))
            .map(|pair| 0.5 * (pair[0].values[0] + pair[1].values[0]));
        panels.push(middles.fold(vortex, |panel, x| {
            panel.with("it jumps", Mark::Dashes(vec![[x, 0.0], [x, 1.0]], Colour::GREEN))
        }));
    }
    panels
}

/// A panel of some `values` on an even grid of two parameters, from its `first` point to its `last`.
pub(super) fn parameter_map(
    title: &str,
    labels: [&str; 2],
    [first, last]: [Point; 2],
    values: Array2<f64>,
) -> Panel {
    let [across, up] = [0, 1].map(|axis| (last[axis] - first[axis]) / (values.shape()[axis] - 1) as f64);
    let [[left, right], [low, high]] =
        [0, 1].map(|axis| [first[axis].min(last[axis]), first[axis].max(last[axis])]);
    let outline = vec![[left, low], [right, low], [right, high], [left, high]];
    let steps = [Cartesian([across, 0.0]), Cartesian([0.0, up])];
    Panel::new(title, labels).with("", Mark::Image { first: Cartesian(first), steps, values, outline })
}

fn maps(sweep: &SweepResult) -> Vec<Panel> {
    let shape = [sweep.shape[0], sweep.shape[1]];
    let labels = [0, 1].map(|axis| plain(&sweep.parameters[axis]));
    let place = |point: &SweepPoint| Cartesian([point.values[0], point.values[1]]);
    let first = place(&sweep.points[0]);
    let last = place(&sweep.points[sweep.points.len() - 1]);
    let steps = [shape[1], 1].map(|index| place(&sweep.points[index]) - first);
    let [[left, right], [low, high]] =
        [0, 1].map(|axis| [first.0[axis].min(last.0[axis]), first.0[axis].max(last.0[axis])]);
    let panel = |title: &str, bar: Option<ColourBar>, quantity: Quantity| {
        let known = quantity.values(sweep);
        let values = Array2::from_shape_fn(shape, |(i, j)| known[i * shape[1] + j]);
        Panel { bar, ..parameter_map(title, [&labels[0], &labels[1]], [first.0, last.0], values) }
    };
    let bar = |label: &str| Some(ColourBar::new(label));
    let invariant = invariant(sweep);
    let borders: Vec<Point> =
        sweep.transitions.iter().map(|border| [border.values[0], border.value]).collect();
    let phases = panel("Phases", None, invariant)
        .with(if borders.is_empty() { "" } else { "transition" }, Mark::Points(borders, Colour::RED))
        .with("", Mark::Labels(phase_names(sweep, invariant)));
    let mut panels = vec![
        phases,
        panel("Gap", bar(&format!("gap ({UNIT_OF_ENERGY})")), GAP),
        panel("Ideality", bar(EXCESS.title), EXCESS),
    ];
    if !is_of_one_band(sweep) {
        panels.push(panel("Invariant spread", bar("quantum metric (length²)"), METRIC));
        return panels;
    }
    let mut edges = Vec::new();
    for (index, point) in sweep.points.iter().enumerate() {
        let neighbours = [Some(index + shape[1]), Some(index + 1).filter(|next| next % shape[1] != 0)];
        for (axis, other) in neighbours
            .into_iter()
            .enumerate()
            .filter_map(|(axis, next)| Some((axis, sweep.points.get(next?)?)))
        {
            let end = |side: f64| (place(point) + steps[axis] * 0.5 + steps[1 - axis] * side).0;
            edges.extend(
                jumps(point, other)
                    .then(|| [end(-0.5), end(0.5)].map(|[x, y]| [x.clamp(left, right), y.clamp(low, high)])),
            );
        }
    }
    let name = if edges.is_empty() { "" } else { "the optimal vortex jumps" };
    panels.push(panel("Spread", bar(SPREAD.title), SPREAD).with(name, Mark::Segments(edges, Colour::RED)));
    panels
}

/// Each phase's name, at its point with the widest gap. That must leave room for it.
fn phase_names(sweep: &SweepResult, invariant: Quantity) -> Vec<(Point, String)> {
    let mut widest = std::collections::BTreeMap::<i32, (f64, Point)>::new();
    for (index, point) in sweep.points.iter().enumerate() {
        let Some((value, gap)) = (invariant.of)(point).zip(point.gap) else { continue };
        let [across, up] = [(index / sweep.shape[1], 0), (index % sweep.shape[1], 1)]
            .map(|(step, axis)| step as f64 / (sweep.shape[axis] - 1) as f64);
        let has_room = (0.02..0.8).contains(&across) && (0.05..0.9).contains(&up);
        let candidate = (if has_room { gap } else { -1.0 }, [point.values[0], point.values[1]]);
        let best = widest.entry(value as i32).or_insert(candidate);
        *best = if candidate.0 > best.0 { candidate } else { *best };
    }
    let symbol = if invariant.stem == Z2.stem { "Z2" } else { "C" };
    widest.into_iter().map(|(value, (_, place))| (place, format!("{symbol} = {value}"))).collect()
}
