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
    layers.extend(invariants(survey.gaps, numbers[0], &curves, window));
    let panel = Panel {
        title: format!("B{}", &name_bands(numbers)[1..]),
        heights: window.into_iter().filter(|end| end.is_finite()).collect(),
        ..path.panel(layers)
    };
    let caption = "The bands, coloured by Chern number. Each open gap has the invariant of all bands below it, or the legend has if the gap is too narrow. The path's points are reduced.";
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

/// The invariant of each open gap between some `curves`, whose `first` band has that number. It is written within the gap, where the two bands leave it
/// most room. If there is too little, it goes to the legend.
fn invariants(
    gaps: &[GapSummary],
    first: usize,
    curves: &[Vec<Point>],
    [low, high]: [f64; 2],
) -> Vec<(String, Mark)> {
    /// The parts of the panel's width and height that a label takes.
    const LABEL: [f64; 2] = [0.17, 0.065];
    const MOST_IN_LEGEND: usize = 4;
    let heights: Vec<f64> = curves
        .iter()
        .flatten()
        .map(|point| point[1].clamp(low, high))
        .chain([low, high])
        .filter(|y| y.is_finite())
        .collect();
    let ([lowest, highest], length) = (span(&heights), curves[0][curves[0].len() - 1][0]);
    let (mut notes, mut legend) = (Vec::new(), Vec::new());
    for gap in gaps {
        let text = gap
            .z2_below
            .map(|z2| format!("Z2 = {z2}"))
            .or(gap.chern_below.map(|chern| format!("C = {chern}")));
        let sides = gap.above.checked_sub(first).and_then(|index| curves.get(index..index + 2));
        let Some((text, sides)) = text.zip(sides) else { continue };
        let room = |&[x, _]: &Point| {
            let beside = |curve: &Vec<Point>| {
                span(
                    curve
                        .iter()
                        .filter(|point| (point[0] - x).abs() <= 0.6 * LABEL[0] * length)
                        .map(|point| &point[1]),
                )
            };
            let [[a, b], [c, d]] =
                [beside(&sides[0]), beside(&sides[1])].map(|ends| ends.map(|end| end.clamp(low, high)));
            (a.max(c) - b.min(d), [x, 0.5 * (a.max(c) + b.min(d))])
        };
        let places = sides[0].iter().filter(|point| (point[0] / length - 0.5).abs() < 0.5 - 0.6 * LABEL[0]);
        match places.map(room).max_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((height, place)) if height > LABEL[1] * (highest - lowest) => notes.push((place, text)),
            Some((_, [_, energy])) if low < energy && energy < high => {
                legend.push(format!("gap after band {}: {text}", gap.above))
            }
            _ => {}
        }
    }
    // A mark without points gives a line of text in the legend.
    let lines = legend.into_iter().take(MOST_IN_LEGEND).map(|line| (line, Mark::Labels(Vec::new())));
    lines.chain([(String::new(), Mark::Notes(notes))]).collect()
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
