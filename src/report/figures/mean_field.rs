//! The figures of a mean field: its bands, its density, its curvature and its phase diagram.

use std::f64::consts::TAU;

use ndarray::{Array2, Axis, Ix3};
use num_complex::Complex64;

use super::field::Window;
use super::frame;
use super::path::{Path, UNIT_OF_ENERGY};
use super::phases::parameter_map;
use super::zone::CURVATURE;
use crate::band::Band;
use crate::error::Result;
use crate::model::Lattice;
use crate::model::brillouin::Brillouin;
use crate::numerics::fft::Forward;
use crate::numerics::fourier::transform;
use crate::numerics::largest::{largest, span};
use crate::plot::{Colour, ColourBar, Figure, Mark, Panel, Point, plain};
use crate::study::hartree_fock::HartreeFockResult;
use crate::study::hartree_fock::options::Reference;
use crate::study::hartree_fock::state::MeanFieldState;
use crate::study::hartree_fock::sweep::HartreeFockSweep;
use crate::vector::{Cartesian, Reduced};

pub fn phase_name(is_metal: bool, chern: Option<i32>) -> String {
    if is_metal { "metal".into() } else { chern.map_or("unknown".into(), |chern| format!("C = {chern}")) }
}

pub fn bands(result: &HartreeFockResult) -> Result<Figure> {
    let model = &result.model;
    let given = model.given_bands.as_ref().expect("a mean field has its bands");
    let ((rows, columns, count), path) =
        (given.energies.dim(), Path::new(model.lattice(), model.orbitals().len())?);
    let groups = match model.notes.occupied {
        Some(filled) => {
            vec![("filled", [1, filled], Colour::BLUE), ("empty", [filled + 1, count], Colour::GREY)]
        }
        None => vec![("bands", [1, count], Colour::BLUE)],
    };
    let mut layers = Vec::new();
    for (name, numbers, colour) in groups.into_iter().filter(|(_, [first, last], _)| first <= last) {
        let mut curves = path.curves(&Band::new(model, numbers, 1e-3)?)?;
        // A Fourier series overshoots where the last active band touches the next, so each curve is kept within the mesh's energies around it.
        for (curve, band) in curves.iter_mut().zip(numbers[0] - 1..).filter(|_| model.is_interpolated()) {
            for (point, k) in curve.iter_mut().zip(path.k_points()) {
                let [i, j] = [0, 1].map(|axis| (k.wrapped().0[axis] * [rows, columns][axis] as f64) as usize);
                let corners = [[0, 0], [0, 1], [1, 0], [1, 1]]
                    .map(|[m, n]| given.energies[[(i + m) % rows, (j + n) % columns, band]]);
                let [lowest, highest] = span(&corners);
                point[1] = point[1].clamp(lowest, highest);
            }
        }
        layers.extend(curves.into_iter().map(|curve| (name.to_owned(), Mark::Line(curve, colour))));
    }
    let (brillouin, mut points) = (Brillouin::new(model.lattice()), Vec::new());
    for (i, j) in ndarray::indices([rows, columns]) {
        for distance in path.passes(&brillouin, Reduced([i as f64 / rows as f64, j as f64 / columns as f64]))
        {
            points.extend((0..count).map(|band| [distance, given.energies[[i, j, band]]]));
        }
    }
    let (length, level) = (path.ticks[path.ticks.len() - 1].0, result.maps.fermi_level);
    layers.push(("on the mesh".into(), Mark::Points(points, Colour::BLACK)));
    layers.push(("Fermi level".into(), Mark::Dashes(vec![[0.0, level], [length, level]], Colour::RED)));
    let caption = "The bands of the mean field. The points are those of the mesh, and the curves are interpolated between them.";
    Ok(Figure { name: "bands".into(), caption: caption.into(), panels: vec![path.panel(layers)] })
}

pub fn density(result: &HartreeFockResult) -> Figure {
    let model = &result.provenance.model;
    let (lattice, particles) = (model.lattice(), if model.counts_down() { "holes" } else { "electrons" });
    let title = format!("Density of the {particles}");
    let panel = if let Ok(on_the_grid) = result.density().into_dimensionality::<Ix3>() {
        let window = Window { lattice, centre: Cartesian::default(), half_side: 1.3 * lattice.area().sqrt() };
        let values = window.sampled(periodic_function(lattice, &on_the_grid.sum_axis(Axis(0))));
        let label = "density (1/length²)";
        // Rounding must not pass for a charge density wave.
        let most = largest(values.iter().map(|value| value.abs())).max(1e-3 / lattice.area());
        let signed = ColourBar { ends: Some([-most, most]), ..ColourBar::signed(label) };
        window.panel(
            &title,
            if result.options.reference == Reference::Half { signed } else { ColourBar::new(label) },
            values,
        )
    } else {
        let in_cell = |(i, j): (usize, usize)| {
            model.orbitals().iter().zip(&result.state.occupations).map(move |(orbital, &count)| {
                (
                    lattice.cartesian(orbital.position + Reduced([i as f64, j as f64])).0,
                    Complex64::from_polar(count.abs().sqrt(), Complex64::from(count).arg()),
                )
            })
        };
        let radius = 0.25 * (lattice.area() / model.orbitals().len() as f64).sqrt();
        frame(&title)
            .with("", Mark::Discs(ndarray::indices([3, 3]).into_iter().flat_map(in_cell).collect(), radius))
    };
    let caption = "The density of the particles, counted from the reference and summed over valleys and spins. On a lattice it is the area of each orbital's disc.";
    Figure { name: "density".into(), caption: caption.into(), panels: vec![panel] }
}

/// The periodic function with the shortest waves that has these `values` on the grid of a `lattice`'s cell.
fn periodic_function(lattice: &Lattice, values: &Array2<f64>) -> impl Fn(Cartesian) -> f64 {
    let sides = <[usize; 2]>::from(values.dim());
    let mut spectrum = values.mapv(|value| Complex64::from(value / values.len() as f64));
    transform(&mut spectrum, Forward);
    let aliases = lattice.reciprocal().stretched(sides.map(|side| side as f64));
    let wave = |((i, j), &amplitude): ((usize, usize), &Complex64)| {
        let alias = aliases.nearest_cell(Reduced([i as f64 / sides[0] as f64, j as f64 / sides[1] as f64]));
        ([0, 1].map(|axis| [i, j][axis] as f64 - f64::from(alias[axis]) * sides[axis] as f64), amplitude)
    };
    let waves: Vec<([f64; 2], Complex64)> = spectrum.indexed_iter().map(wave).collect();
    move |r| {
        let [x, y] = [0, 1].map(|axis| lattice.reduced(r).0[axis] + 0.5 - 0.5 / sides[axis] as f64);
        waves.iter().map(|([m, n], amplitude)| (amplitude * Complex64::cis(TAU * (m * x + n * y))).re).sum()
    }
}

pub fn curvature(result: &HartreeFockResult) -> Result<Option<Figure>> {
    Ok(result.curvature()?.map(|values| Figure {
        name: "curvature".into(),
        caption: "The Berry curvature of the filled bands, interpolated between the points of the mesh."
            .into(),
        panels: vec![CURVATURE.map(result.model.lattice(), values, &[], &[])],
    }))
}

type Quantity = (&'static str, fn(&MeanFieldState) -> Option<f64>);

pub fn diagram(sweep: &HartreeFockSweep) -> Figure {
    let chern: Quantity = ("Chern number", |state| state.chern.map(f64::from));
    let gap: Quantity = ("gap", |state| state.gap.filter(|_| !state.metal));
    let orders: [(bool, Quantity); 4] = [
        (sweep.options.valleys == 2, ("valley polarization", |state| Some(state.valley_polarization))),
        (sweep.options.valleys == 2, ("valley coherence", |state| Some(state.coherence))),
        (sweep.options.spins == 2, ("spin polarization", |state| Some(state.spin_polarization))),
        (
            sweep.points[0].state.layer_polarization.is_some(),
            ("layer polarization", |state| state.layer_polarization),
        ),
    ];
    let orders: Vec<Quantity> = orders.into_iter().filter(|own| own.0).map(|own| own.1).collect();
    let (names, energy) =
        (Vec::from_iter(sweep.parameters.iter().map(|name| plain(name))), format!("gap ({UNIT_OF_ENERGY})"));
    let panels = if let [rows, columns] = sweep.shape[..] {
        let corners = [&sweep.points[0], &sweep.points[sweep.points.len() - 1]]
            .map(|point| [point.values[0], point.values[1]]);
        let map = |(title, of): Quantity, label: &str| {
            let values = Array2::from_shape_fn([rows, columns], |(i, j)| {
                of(&sweep.points[i * columns + j].state).unwrap_or(f64::NAN)
            });
            Panel {
                bar: Some(ColourBar::new(label)),
                ..parameter_map(&capitalised(title), [&names[0], &names[1]], corners, values)
            }
        };
        [map(chern, "C"), map(gap, &energy)]
            .into_iter()
            .chain(orders.iter().map(|&own| map(own, "particles in a cell")))
            .collect()
    } else {
        let curves = |title: &str, label: &str, quantities: &[Quantity]| {
            quantities.iter().enumerate().fold(
                Panel { heights: vec![0.0, 1.0], ..Panel::new(title, [&names[0], label]) },
                |panel, (index, (name, of))| {
                    let points: Vec<Point> = sweep
                        .points
                        .iter()
                        .filter_map(|point| Some([point.values[0], of(&point.state)?]))
                        .collect();
                    panel.with(
                        if title == "Order" { name } else { "" },
                        Mark::Points(points, Colour::nth(index)),
                    )
                },
            )
        };
        let order = (!orders.is_empty()).then(|| curves("Order", "particles in a cell", &orders));
        [
            curves("Phase", "Chern number", &[chern]),
            Panel { heights: vec![0.0], ..curves("Gap", &energy, &[gap]) },
        ]
        .into_iter()
        .chain(order)
        .collect()
    };
    let caption = "The lowest self-consistent state at each point. A metal has no Chern number and no gap, and is grey in those maps.";
    Figure { name: "sweep".into(), caption: caption.into(), panels }
}

fn capitalised(name: &str) -> String {
    name[..1].to_uppercase() + &name[1..]
}
