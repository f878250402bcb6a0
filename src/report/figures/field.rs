//! A plane-wave model's function in real space, on the moiré lattice.

use ndarray::Array2;
use num_complex::Complex64;

use super::frame;
use crate::model::brillouin::Brillouin;
use crate::model::{Component, Lattice, Model};
use crate::numerics::largest::largest;
use crate::numerics::threads;
use crate::observables::field::Field;
use crate::plot::{Colour, ColourBar, Mark, Panel};
use crate::study::on_mesh::summary::GroupFunction;
use crate::vector::Cartesian;

const PIXELS: usize = 121;

/// The square that is shown.
pub struct Window<'a> {
    pub lattice: &'a Lattice,
    pub centre: Cartesian,
    pub half_side: f64,
}

/// A function's components near its centre.
pub struct Picture<'a> {
    window: Window<'a>,
    components: &'a [Component],
    /// The envelope exp(−iκ·r) ψ of each component, at the pixels.
    envelopes: Vec<Array2<Complex64>>,
}

const DENSITY: &str = "|ψ|² (1/length²)";

impl<'a> Picture<'a> {
    pub fn new(model: &'a Model, field: Field, summary: &GroupFunction) -> Self {
        let lattice = model.lattice();
        let cell = lattice.area().sqrt();
        let half_side = (2.5 * summary.spread.sqrt()).clamp(1.3 * cell, 4.0 * cell);
        let window = Window { lattice, centre: lattice.cartesian(summary.centre), half_side };
        let envelopes = threads::map(model.components().iter().enumerate(), |(index, own)| {
            window.sampled(|r| field.envelope(index, own.momentum, r))
        });
        Self { window, components: model.components(), envelopes }
    }

    /// The density of all components together.
    pub fn density(&self, title: &str) -> Panel {
        let total = self
            .envelopes
            .iter()
            .fold(Array2::zeros([PIXELS; 2]), |sum, psi| sum + psi.map(Complex64::norm_sqr));
        self.window
            .panel(title, ColourBar::new(DENSITY), total)
            .with("Wannier centre", Mark::Points(vec![self.window.centre.0], Colour::RED))
    }

    /// The phase of the component with the most weight. Of those that tie, it is the first.
    pub fn main_phase(&self) -> Panel {
        let weights: Vec<f64> =
            self.envelopes.iter().map(|psi| psi.iter().map(Complex64::norm_sqr).sum()).collect();
        self.phase(
            weights.iter().position(|&weight| weight > 0.99 * largest(weights.iter().copied())).unwrap_or(0),
        )
    }

    /// The density and the phase of each component that has any weight.
    pub fn components(&self) -> Vec<Panel> {
        const INVISIBLE: f64 = 1e-6;
        let brightest = largest(self.envelopes.iter().flatten().map(Complex64::norm_sqr));
        let of_one = |index: usize| {
            let bar = ColourBar { ends: Some([0.0, brightest]), ..ColourBar::new(DENSITY) };
            let title = format!("Density in {}", self.components[index].name);
            [
                self.window.panel(&title, bar, self.envelopes[index].map(Complex64::norm_sqr)),
                self.phase(index),
            ]
        };
        let is_visible =
            |&index: &usize| self.envelopes[index].iter().any(|psi| psi.norm_sqr() > INVISIBLE * brightest);
        (0..self.envelopes.len()).filter(is_visible).flat_map(of_one).collect()
    }

    /// The phase of one component, which fades where that component has no weight.
    fn phase(&self, index: usize) -> Panel {
        let psi = &self.envelopes[index];
        let greatest = largest(psi.iter().map(|psi| psi.norm())).max(f64::MIN_POSITIVE);
        let panel = self.window.panel(
            &format!("Phase in {}", self.components[index].name),
            ColourBar::phase(),
            psi.mapv(Complex64::arg),
        );
        Panel { opacity: Some(psi.map(|psi| (1.5 * psi.norm() / greatest).min(1.0))), ..panel }
    }
}

impl Window<'_> {
    fn step(&self) -> f64 {
        2.0 * self.half_side / (PIXELS - 1) as f64
    }

    /// The values of a `function` at the pixels.
    pub fn sampled<T>(&self, function: impl Fn(Cartesian) -> T) -> Array2<T> {
        Array2::from_shape_fn([PIXELS; 2], |(i, j)| function(self.pixel(i, j)))
    }

    fn pixel(&self, i: usize, j: usize) -> Cartesian {
        self.centre + Cartesian([i, j].map(|index| index as f64 * self.step() - self.half_side))
    }

    pub fn panel(&self, title: &str, bar: ColourBar, values: Array2<f64>) -> Panel {
        let steps = [Cartesian([self.step(), 0.0]), Cartesian([0.0, self.step()])];
        Panel { bar: Some(bar), ..frame(title) }
            .with("", Mark::Image { first: self.pixel(0, 0), steps, values, outline: Vec::new() })
            .with("", Mark::Segments(self.cell_edges(), Colour::GREY))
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
