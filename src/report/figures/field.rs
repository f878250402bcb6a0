//! A plane-wave model's function in real space, on the moiré lattice.

use ndarray::Array2;
use num_complex::Complex64;

use super::frame;
use crate::model::brillouin::Brillouin;
use crate::model::{Component, Lattice, Model};
use crate::observables::field::Field;
use crate::plot::{Colour, ColourBar, Mark, Panel};
use crate::study::on_mesh::summary::GroupFunction;
use crate::vector::Cartesian;

const PIXELS: usize = 121;

/// The square that is shown.
struct Window<'a> {
    lattice: &'a Lattice,
    centre: Cartesian,
    half_side: f64,
}

/// The density of all components together, and then the density and the phase of each.
pub fn panels(title: &str, model: &Model, field: Field, summary: &GroupFunction) -> (Panel, Vec<Panel>) {
    let lattice = model.lattice();
    let cell = lattice.area().sqrt();
    let half_side = (2.5 * summary.spread.sqrt()).clamp(1.3 * cell, 4.0 * cell);
    let window = Window { lattice, centre: lattice.cartesian(summary.centre), half_side };
    let envelope = |(index, component): (usize, &Component)| {
        Array2::from_shape_fn([PIXELS; 2], |(i, j)| {
            field.envelope(index, component.momentum, window.pixel(i, j))
        })
    };
    let envelopes: Vec<Array2<Complex64>> = model.components().iter().enumerate().map(envelope).collect();

    let densities: Vec<Array2<f64>> = envelopes.iter().map(|psi| psi.map(Complex64::norm_sqr)).collect();
    let brightest = densities.iter().flatten().fold(0.0, |most: f64, &density| most.max(density));
    let bar = ColourBar::new("|ψ|² (1/length²)");
    let mut each = Vec::new();
    for (index, component) in model.components().iter().enumerate() {
        let name = &component.name;
        let shared = ColourBar { ends: Some([0.0, brightest]), ..bar.clone() };
        each.push(window.panel(&format!("Density in {name}"), shared, densities[index].clone()));
        each.push(window.panel(
            &format!("Phase in {name}"),
            ColourBar::phase(),
            envelopes[index].mapv(Complex64::arg),
        ));
    }
    let total = densities.iter().fold(Array2::zeros([PIXELS; 2]), |sum, density| sum + density);
    let mut total = window.panel(title, bar, total);
    total.layers[1].0 = "moiré cells".into();
    total.layers[2].0 = "Wannier centre".into();
    (total, each)
}

impl Window<'_> {
    fn step(&self) -> f64 {
        2.0 * self.half_side / (PIXELS - 1) as f64
    }

    fn pixel(&self, i: usize, j: usize) -> Cartesian {
        self.centre + Cartesian([i, j].map(|index| index as f64 * self.step() - self.half_side))
    }

    fn panel(&self, title: &str, bar: ColourBar, values: Array2<f64>) -> Panel {
        let steps = [Cartesian([self.step(), 0.0]), Cartesian([0.0, self.step()])];
        Panel { bar: Some(bar), ..frame(title) }
            .with("", Mark::Image { first: self.pixel(0, 0), steps, values, outline: Vec::new() })
            .with("", Mark::Segments(self.cell_edges(), Colour::GREY))
            .with("", Mark::Points(vec![self.centre.0], Colour::RED))
    }

    /// The edges of the Wigner–Seitz cell around each point of the lattice.
    fn cell_edges(&self) -> Vec<[[f64; 2]; 2]> {
        const CELLS: i32 = 9;
        let corners = Brillouin::new(&self.lattice.reciprocal()).corners;
        let short = self.lattice.rebased(self.lattice.short_basis());
        let home = short.nearest_cell(short.reduced(self.centre));
        let mut edges = Vec::new();
        for (m, n) in (-CELLS..=CELLS).flat_map(|m| (-CELLS..=CELLS).map(move |n| (m, n))) {
            let point = short.vector([home[0] + m, home[1] + n]);
            // The other half of its edges are the neighbours'.
            let own = corners[..=corners.len() / 2].windows(2);
            edges.extend(own.filter_map(|ends| self.clipped(point + ends[0], point + ends[1])));
        }
        edges
    }

    /// The part of a segment that is within the window.
    fn clipped(&self, from: Cartesian, to: Cartesian) -> Option<[[f64; 2]; 2]> {
        let way = to - from;
        let mut part = [0.0_f64, 1.0];
        for axis in 0..2 {
            let crossing =
                |side: f64| (self.centre.0[axis] + side * self.half_side - from.0[axis]) / way.0[axis];
            let [first, second] = [-1.0, 1.0].map(crossing);
            part = [part[0].max(first.min(second)), part[1].min(first.max(second))];
        }
        (part[0] < part[1]).then(|| part.map(|fraction| (from + way * fraction).0))
    }
}
