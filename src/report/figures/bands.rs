//! The bands along a path through the zone's special points.

use std::collections::BTreeSet;

use crate::band::Band;
use crate::band::spectrum::energies_at;
use crate::error::Result;
use crate::model::brillouin::Brillouin;
use crate::model::{Lattice, Model};
use crate::numerics::threads;
use crate::plot::{Colour, Figure, Mark, Panel, Point};
use crate::study::inspect_overlaps::OverlapBand;
use crate::subspace::entangled::choice::Disentangled;
use crate::subspace::entangled::windows::span;
use crate::vector::{Cartesian, Reduced};

const ENERGY: &str = "energy (the model's unit)";

/// The name and the colour of a band with this `chern` number, among bands with `all` those.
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

/// A closed path from Γ along the edge of the zone.
struct Path {
    /// Each with its distance along the path.
    points: Vec<(f64, Reduced)>,
    corners: Vec<Cartesian>,
    ticks: Vec<(f64, String)>,
    zone: Lattice,
    /// From one corner to the next.
    steps: usize,
}

impl Path {
    /// It has fewer points for a model of many `orbitals`.
    fn new(lattice: &Lattice, orbitals: usize) -> Self {
        let zone = lattice.reciprocal();
        let mut named = Brillouin::new(lattice).path;
        named.push(named[0]);
        let (corners, names): (Vec<_>, Vec<_>) = named.into_iter().unzip();
        let steps = (2000 / orbitals.max(1)).clamp(4, 48);
        let mut points = vec![(0.0, zone.reduced(corners[0]))];
        let mut ticks = vec![(0.0, "Γ".to_owned())];
        for (ends, name) in corners.windows(2).zip(&names[1..]) {
            let start = points[points.len() - 1].0;
            let way = ends[1] - ends[0];
            let parts = (1..=steps).map(|step| step as f64 / steps as f64);
            points.extend(parts.map(|part| (start + part * way.norm(), zone.reduced(ends[0] + way * part))));
            ticks.push((points[points.len() - 1].0, name.to_string()));
        }
        Self { points, corners, ticks, zone, steps }
    }

    /// One for each of the `bands`.
    fn curves(&self, bands: &Band) -> Result<Vec<Vec<Point>>> {
        let energies = threads::try_map(self.points.chunks(self.steps), |part| {
            let points: Vec<_> = part.iter().map(|&(_, k)| k).collect();
            energies_at(&*bands.operator, bands.indices.clone(), &points)
        })?
        .concat();
        let curve = |band: usize| {
            self.points.iter().zip(&energies).map(|((x, _), levels)| [*x, levels[band]]).collect()
        };
        Ok((0..bands.indices.len()).map(curve).collect())
    }

    /// The distances along the path at which it passes an image of `k`.
    fn passes(&self, brillouin: &Brillouin, k: Reduced) -> Vec<f64> {
        let mut distances = Vec::new();
        for image in brillouin.images(k) {
            for (ends, (start, _)) in self.corners.windows(2).zip(&self.ticks) {
                let way = ends[1] - ends[0];
                let along = (image - ends[0]).dot(way) / way.norm_sqr();
                let aside = (image - ends[0]).cross(way) / way.norm_sqr();
                if aside.abs() < 1e-4 && (-1e-4..1.0001).contains(&along) {
                    distances.push(start + along * way.norm());
                }
            }
        }
        distances
    }

    /// A panel of some `layers`, whose legend ends with the corners' places.
    fn panel(&self, layers: Vec<(String, Mark)>) -> Panel {
        let named = self.ticks.iter().zip(&self.corners).skip(1).take(self.corners.len() - 2);
        let key: Vec<String> =
            named.map(|((_, name), &k)| format!("{name} = {:.3}", self.zone.reduced(k))).collect();
        let panel = Panel { ticks: self.ticks.clone(), layers, ..Panel::new("Bands", ["k", ENERGY]) };
        // A mark without points gives a line of text in the legend.
        key.chunks(2).fold(panel, |panel, names| panel.with(names.join(", "), Mark::Labels(Vec::new())))
    }
}

/// For neighbouring bands, each with its number and its Chern number.
pub fn bands(model: &Model, bands: &[(usize, Option<i32>)]) -> Result<Figure> {
    let first = bands[0].0;
    let path = Path::new(model.lattice(), model.orbitals().len());
    let curves = path.curves(&Band::new(model, [first, first + bands.len() - 1], 1e-3)?)?;
    let layer = |(&(_, chern), curve): (&(usize, Option<i32>), Vec<Point>)| {
        let (name, colour) = style(chern, bands.iter().map(|(_, chern)| *chern));
        (name, Mark::Line(curve, colour))
    };
    let panel = path.panel(bands.iter().zip(curves).rev().map(layer).collect());
    let caption =
        "The bands along the edge of the Brillouin zone, coloured by Chern number. Its points are reduced."
            .into();
    Ok(Figure { name: "bands".into(), caption, panels: vec![panel] })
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
    let path = Path::new(lattice, hamiltonian.and_then(Band::hoppings).map_or(0, |bloch| bloch.orbitals()));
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
