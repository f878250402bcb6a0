//! The bands along a path through the zone's special points.

use std::collections::BTreeSet;

use super::brillouin::Brillouin;
use crate::band::Band;
use crate::band::spectrum::energies_at;
use crate::error::Result;
use crate::model::Model;
use crate::numerics::threads;
use crate::plot::{Colour, Figure, Mark, Panel};
use crate::study::inspect_overlaps::OverlapBand;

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

/// For neighbouring bands, each with its number and its Chern number.
pub fn bands(model: &Model, bands: &[(usize, Option<i32>)]) -> Result<Figure> {
    let zone = model.lattice().reciprocal();
    let first = bands[0].0;
    let shown = Band::new(model, [first, first + bands.len() - 1], 1e-3)?;
    let mut points = Brillouin::new(model.lattice()).path;
    points.push(points[0]);
    let (corners, names): (Vec<_>, Vec<_>) = points.into_iter().unzip();
    let steps = (2000 / model.orbitals().len().max(1)).clamp(4, 48);
    let mut path = vec![(0.0, corners[0])];
    let mut ticks = vec![(0.0, "Γ".to_owned())];
    for (ends, name) in corners.windows(2).zip(&names[1..]) {
        let start = path[path.len() - 1].0;
        let way = ends[1] - ends[0];
        path.extend(
            (1..=steps)
                .map(|step| step as f64 / steps as f64)
                .map(|part| (start + part * way.norm(), ends[0] + way * part)),
        );
        ticks.push((path[path.len() - 1].0, name.to_string()));
    }
    let energies = threads::try_map(path.chunks(steps), |part| {
        let points: Vec<_> = part.iter().map(|&(_, k)| zone.reduced(k)).collect();
        energies_at(&*shown.operator, shown.indices.clone(), &points)
    })?
    .concat();

    let named = ticks.iter().zip(&corners).skip(1).take(corners.len() - 2);
    let key: Vec<String> = named.map(|((_, name), &k)| format!("{name} = {:.3}", zone.reduced(k))).collect();
    let mut panel = Panel { ticks, ..Panel::new("Bands", ["k", ENERGY]) };
    for (index, &(_, chern)) in bands.iter().enumerate().rev() {
        let (name, colour) = style(chern, bands.iter().map(|(_, chern)| *chern));
        let curve = path.iter().zip(&energies).map(|((x, _), levels)| [*x, levels[index]]);
        panel = panel.with(name, Mark::Line(curve.collect(), colour));
    }
    // A mark without points gives a line of text in the legend.
    panel = key.chunks(2).fold(panel, |panel, names| panel.with(names.join(", "), Mark::Labels(Vec::new())));
    let caption =
        "The bands along the edge of the Brillouin zone, coloured by Chern number. Its points are reduced."
            .into();
    Ok(Figure { name: "bands".into(), caption, panels: vec![panel] })
}
