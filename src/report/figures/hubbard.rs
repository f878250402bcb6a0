//! A Hubbard model's bands on the true ones, and its terms against distance.

use super::bands::interpolated;
use super::path::{ENERGY, Path};
use crate::band::Band;
use crate::error::Result;
use crate::model::Model;
use crate::observables::band_error::all_bands;
use crate::observables::hubbard::integral::Channel;
use crate::observables::hubbard::torus::{cell_length, reach_of};
use crate::plot::{Colour, Figure, Mark, Panel, Point};
use crate::study::hubbard::result::{HubbardResult, truncated};
use crate::vector::Reduced;

pub fn bands(result: &HubbardResult) -> Result<Figure> {
    let HubbardResult { localization, hoppings, .. } = result;
    if let Some(subspace) = &localization.disentangled {
        return interpolated(hoppings, subspace, localization.hamiltonian.as_ref());
    }
    let near = truncated(hoppings, reach_of(hoppings.lattice(), result.range))?;
    let orbitals = localization.provenance.model.model().map_or(0, |model| model.orbitals().len());
    let path = Path::new(hoppings.lattice(), orbitals)?;
    let mut layers = Vec::new();
    let mut draw = |name: &str, bands: &Band, mark: fn(Vec<Point>, Colour) -> Mark, colour: Colour| {
        path.curves(bands).map(|curves| {
            layers.extend(curves.into_iter().map(|curve| (name.to_owned(), mark(curve, colour))))
        })
    };
    localization.hamiltonian.iter().try_for_each(|band| draw("true", band, Mark::Line, Colour::GREY))?;
    draw("all hoppings", &all_bands(hoppings)?, Mark::Dashes, Colour::RED)?;
    draw("hoppings within the range", &all_bands(&near)?, Mark::Dashes, Colour::BLUE)?;
    let caption = "The lattice model's bands on the true ones. The path's points are reduced.";
    Ok(Figure { name: "bands".into(), caption: caption.into(), panels: vec![path.panel(layers)] })
}

/// The largest of the sizes at each distance.
fn envelope(mut points: Vec<Point>, cell: f64) -> Vec<Point> {
    points.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let shells = points.chunk_by(|a, b| b[0] - a[0] < 0.02 * cell);
    shells
        .filter_map(|shell| shell.iter().copied().max_by(|a, b| a[1].total_cmp(&b[1])))
        .filter(|point| point[1] > 0.0)
        .collect()
}

/// The hoppings' sizes against their lengths. They are drawn to twice the range.
fn hopping_sizes(model: &Model, reach: f64) -> Vec<Point> {
    let sizes = model
        .hoppings()
        .iter()
        .map(|t| [model.lattice().cartesian(model.reach(t)).norm(), t.amplitude.norm()]);
    sizes.filter(|point| point[0] <= 2.0 * reach).collect()
}

pub fn terms(result: &HubbardResult) -> Figure {
    let lattice = result.hoppings.lattice();
    let cell = cell_length(lattice);
    let functions = &result.localization.functions;
    let panel = |title: &str, label: &str| Panel {
        logarithmic: [false, true],
        ..Panel::new(title, ["distance (length)", label])
    };
    let hoppings = envelope(hopping_sizes(&result.hoppings, reach_of(lattice, result.range.max(1.0))), cell);
    let is_in_energy = result.potential.is_in_energy();
    let mut interactions =
        panel("Interactions", if is_in_energy { ENERGY } else { "energy over e²/4πε (1/length)" });
    for (index, channel) in Channel::ALL.into_iter().enumerate() {
        let sizes = result.integrals.iter().filter(|integral| integral.channel == channel).map(|integral| {
            let places = integral.indices().map(|(function, cell)| {
                lattice.cartesian(functions[function].centre + Reduced::of_cell(cell))
            });
            let distances = places.iter().flat_map(|&a| places.iter().map(move |&b| (a - b).norm()));
            [distances.fold(0.0, f64::max), integral.value.norm()]
        });
        let points = envelope(sizes.collect(), cell);
        if !points.is_empty() {
            interactions = interactions.with(channel.in_words(), Mark::Points(points, Colour::nth(index)));
        }
    }
    let caption = "The largest term at each distance. That of an integral is the greatest between two of its functions.";
    let panels =
        vec![panel("Hoppings", ENERGY).with("", Mark::Points(hoppings, Colour::BLACK)), interactions];
    Figure { name: "terms".into(), caption: caption.into(), panels }
}
