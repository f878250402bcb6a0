//! The bands along a path through the zone's special points.

use super::brillouin::Brillouin;
use crate::band::Band;
use crate::band::spectrum::energies_at;
use crate::error::Result;
use crate::numerics::threads;
use crate::plot::{Colour, Figure, Mark, Panel};
use crate::study::inspect::InspectResult;

pub fn bands(result: &InspectResult) -> Result<Figure> {
    let model = &result.provenance.model;
    let zone = model.lattice().reciprocal();
    let first = result.bands[0].band;
    let shown = Band::new(model, [first, first + result.bands.len() - 1])?;
    let mut points = Brillouin::new(model.lattice()).path;
    points.push(points[0]);
    let (corners, names): (Vec<_>, Vec<_>) = points.into_iter().unzip();
    let steps = (2000 / model.orbitals().len()).clamp(4, 48);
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
    let mut panel = Panel { ticks, ..Panel::new("Bands", ["k", "energy (the model's unit)"]) };
    let mut cherns: Vec<i32> = result.bands.iter().filter_map(|band| band.chern).collect();
    cherns.sort_unstable();
    cherns.dedup();
    for band in result.bands.iter().rev() {
        let style = |chern: i32| {
            (format!("C = {chern}"), Colour::nth(cherns.partition_point(|&other| other < chern)))
        };
        let (name, colour) = band.chern.map_or(("no Chern number".into(), Colour::GREY), style);
        panel = panel.with(
            name,
            Mark::Line(
                path.iter().zip(&energies).map(|((x, _), levels)| [*x, levels[band.band - first]]).collect(),
                colour,
            ),
        );
    }
    // A mark without points gives a line of text in the legend.
    panel = key.chunks(2).fold(panel, |panel, names| panel.with(names.join(", "), Mark::Labels(Vec::new())));
    let caption =
        "The bands along the edge of the Brillouin zone, coloured by Chern number. Its points are reduced."
            .into();
    Ok(Figure { name: "bands".into(), caption, panels: vec![panel] })
}
