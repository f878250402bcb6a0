//! The bands along a path through the zone's special points.

use std::collections::BTreeSet;

use super::path::{ENERGY, Path};
use crate::band::Band;
use crate::error::{Result, name_bands};
use crate::model::Model;
use crate::model::brillouin::Brillouin;
use crate::numerics::largest::span;
use crate::plot::{Colour, Figure, Mark, Panel, Point};
use crate::study::inspect::path::Corner;
use crate::study::inspect::topology::WilsonSpectrum;
use crate::study::inspect::{BandSummary, GapSummary};
use crate::study::inspect_overlaps::OverlapBand;
use crate::subspace::entangled::choice::Disentangled;

/// The name and the colour of a band with this `chern` number, among bands that have `all` these Chern numbers.
fn style(chern: Option<i32>, all: impl Iterator<Item = Option<i32>>) -> (String, Colour) {
    let Some(chern) = chern else { return ("no Chern number".into(), Colour::GREY) };
    let lower: BTreeSet<i32> = all.flatten().filter(|&other| other < chern).collect();
    (format!("C = {chern}"), Colour::nth(lower.len()))
}

/// All that is known of bands without a model.
pub fn ranges(bands: &[OverlapBand]) -> Figure {
    let ticks = bands
        .iter()
        .step_by(bands.len().div_ceil(12).max(1))
        .map(|band| (band.band as f64, band.band.to_string()));
    let mut panel = Panel { ticks: ticks.collect(), ..Panel::new("Bands", ["band", ENERGY]) };
    for band in bands {
        let (name, colour) = style(band.chern, bands.iter().map(|other| other.chern));
        let [left, right] = [-0.3, 0.3].map(|side| band.band as f64 + side);
        let outline = band
            .energy
            .iter()
            .flat_map(|&[low, high]| [[left, low], [right, low], [right, high], [left, high], [left, low]]);
        panel = panel.with(name, Mark::Line(outline.collect(), colour));
    }
    Figure {
        name: "bands".into(),
        caption: "Each band's range of energies, coloured by Chern number.".into(),
        panels: vec![panel],
    }
}

/// What `inspect` found, and what its figure is to show of that.
pub struct Survey<'a> {
    pub bands: &'a [BandSummary],
    pub gaps: &'a [GapSummary],
    pub path: &'a [Corner],
    pub window: Option<[f64; 2]>,
    /// The number of bands below the gap that matters, which frames the figure if no window is given.
    pub occupied: Option<usize>,
}

pub fn bands(model: &Model, survey: &Survey) -> Result<Figure> {
    /// The number of bands shown on each side of the occupied gap.
    const NEAR: usize = 4;
    let is_shown = |band: &&BandSummary| match (survey.window, survey.occupied) {
        (Some(window), _) => band.enters(window),
        (None, Some(occupied)) => band.band + NEAR > occupied && band.band <= occupied + NEAR,
        (None, None) => true,
    };
    let shown: Vec<&BandSummary> = survey.bands.iter().filter(is_shown).collect();
    let numbers = [shown[0].band, shown[shown.len() - 1].band];
    let path = Path::through(model.lattice(), survey.path, model.orbitals().len());
    // The next band bounds the last gap, which needs room for its label.
    let has_next = survey.gaps.iter().any(|gap| gap.above == numbers[1] && gap.open);
    let curves = path.curves(&Band::new(model, [numbers[0], numbers[1] + usize::from(has_next)], 1e-3)?)?;
    let window = survey.window.unwrap_or([f64::NEG_INFINITY, f64::INFINITY]);
    let mut layers = Vec::new();
    for (band, curve) in shown.iter().zip(&curves).rev() {
        let (name, colour) = style(band.chern, shown.iter().map(|other| other.chern));
        layers
            .extend(within(curve, window).into_iter().map(|piece| (name.clone(), Mark::Line(piece, colour))));
    }
    let next = curves[shown.len()..].iter().flat_map(|curve| within(curve, window));
    layers.extend(next.map(|piece| ("the next band".to_owned(), Mark::Dashes(piece, Colour::GREY))));
    layers.push((String::new(), Mark::Labels(invariants(survey.gaps, numbers[0], &curves, window))));
    let panel = Panel {
        title: format!("B{}", &name_bands(numbers)[1..]),
        heights: window.into_iter().filter(|end| end.is_finite()).collect(),
        ..path.panel(layers)
    };
    let caption = "The bands, coloured by Chern number. Each open gap has the invariant of all bands below it. The path's points are reduced.";
    Ok(Figure { name: "bands".into(), caption: caption.into(), panels: vec![panel] })
}

/// The pieces of a `curve` between two heights.
fn within(curve: &[Point], [low, high]: [f64; 2]) -> Vec<Vec<Point>> {
    let mut pieces: Vec<Vec<Point>> = Vec::new();
    for ends in curve
        .windows(2)
        .filter(|ends| ends[0][1].min(ends[1][1]) <= high && ends[0][1].max(ends[1][1]) >= low)
    {
        let [from, to] = [ends[0], ends[1]].map(|[x, y]| {
            let cut = y.clamp(low, high);
            if cut == y {
                [x, y]
            } else {
                [x + (cut - y) * (ends[1][0] - ends[0][0]) / (ends[1][1] - ends[0][1]), cut]
            }
        });
        match pieces.last_mut().filter(|piece| piece.last() == Some(&from)) {
            Some(piece) => piece.push(to),
            None => pieces.push(vec![from, to]),
        }
    }
    pieces
}

/// A label in each open gap between some `curves`, whose `first` band has that number. It stands where the gap is widest,
/// and is left out if it would meet another.
fn invariants(
    gaps: &[GapSummary],
    first: usize,
    curves: &[Vec<Point>],
    [low, high]: [f64; 2],
) -> Vec<(Point, String)> {
    let label = |gap: &GapSummary| {
        let text = gap
            .z2_below
            .map(|z2| format!("Z2 = {z2}"))
            .or(gap.chern_below.map(|chern| format!("C = {chern}")))?;
        let index = gap.above.checked_sub(first)?;
        let across = curves.get(index)?.iter().zip(curves.get(index + 1)?);
        let count = curves[0].len();
        let sides = across
            .map(|(&[x, a], &[_, b])| (x, a.clamp(low, high), b.clamp(low, high)))
            .take(3 * count / 4)
            .skip(count / 20);
        let (x, a, b) = sides.max_by(|p, q| (p.1 - p.2).abs().total_cmp(&(q.1 - q.2).abs()))?;
        Some(((a - b).abs(), [x, 0.5 * (a + b)], text))
    };
    let heights = || curves.iter().flatten().map(|point| point[1].clamp(low, high));
    let line = 0.06 * (heights().fold(f64::MIN, f64::max) - heights().fold(f64::MAX, f64::min));
    let mut wanted: Vec<_> =
        gaps.iter().filter_map(label).filter(|(width, ..)| *width > 0.2 * line).collect();
    wanted.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut labels: Vec<(Point, String)> = Vec::new();
    for (_, place, text) in wanted {
        if labels.iter().all(|(other, _)| (other[1] - place[1]).abs() > line) {
            labels.push((place, text));
        }
    }
    labels
}

pub fn wilson(WilsonSpectrum { k1, centres, .. }: &WilsonSpectrum) -> Figure {
    let points =
        k1.iter().zip(centres).flat_map(|(&k1, centres)| centres.iter().map(move |&centre| [k1, centre]));
    let panel = Panel {
        heights: vec![0.0, 1.0],
        ..Panel::new("Wilson loop along b2", ["k1 (reduced)", "centre along a2 (cells)"])
    };
    let caption =
        "The phases of the Wilson loop over 2π, which are the Wannier centres along a2 at fixed k1.";
    Figure {
        name: "wilson".into(),
        caption: caption.into(),
        panels: vec![panel.with("", Mark::Points(points.collect(), Colour::BLUE))],
    }
}

/// The bands of a subspace's `lattice_model` on those that enter its window. Without their `hamiltonian`, those are known at
/// the mesh's points alone.
pub fn interpolated(
    lattice_model: &Model,
    subspace: &Disentangled,
    hamiltonian: Option<&Band>,
) -> Result<Figure> {
    let lattice = lattice_model.lattice();
    let mesh = &subspace.hamiltonian.mesh;
    let path =
        Path::new(lattice, hamiltonian.and_then(Band::dense_matrices).map_or(0, |bloch| bloch.orbitals()))?;
    let mut marks = Vec::new();
    if let Some(all) = hamiltonian {
        let entering = Band { indices: all.outline().levels.indices(subspace.bands)?, ..all.clone() };
        marks.extend(
            path.curves(&entering)?.into_iter().map(|curve| ("original", Mark::Line(curve, Colour::GREY))),
        );
    } else {
        let brillouin = Brillouin::new(lattice);
        let mut points = Vec::new();
        for (point, energies) in subspace.energies.outer_iter().enumerate() {
            for distance in path.passes(&brillouin, mesh.k_at(point)) {
                points.extend(energies.iter().map(|&energy| [distance, energy]));
            }
        }
        marks.push(("original", Mark::Points(points, Colour::GREY)));
    }
    let own = Band::new(lattice_model, [1, lattice_model.orbitals().len()], 1e-3)?;
    marks.extend(
        path.curves(&own)?.into_iter().map(|curve| ("lattice model", Mark::Dashes(curve, Colour::RED))),
    );

    let [lowest, highest] = span(&subspace.energies);
    let length = path.ticks[path.ticks.len() - 1].0;
    let edges = |window: [f64; 2], colour: Colour| {
        let shown = window.into_iter().filter(|&edge| lowest < edge && edge < highest);
        Mark::Segments(shown.map(|edge| [[0.0, edge], [length, edge]]).collect(), colour)
    };
    marks.push(("window", edges(subspace.summary.window, Colour::GREEN)));
    marks.extend(subspace.summary.frozen.map(|frozen| ("frozen window", edges(frozen, Colour::BLUE))));

    marks.retain(|(_, mark)| !matches!(mark, Mark::Segments(segments, _) if segments.is_empty()));
    let panel = path.panel(marks.into_iter().map(|(name, mark)| (name.into(), mark)).collect());
    let caption = "The lattice model's bands on those that enter the window, with the windows' edges where they cut the \
                   spectrum. The path's points are reduced.";
    Ok(Figure { name: "bands".into(), caption: caption.into(), panels: vec![panel] })
}
