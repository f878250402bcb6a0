//! Figures as data, which know no physics. `svg` draws them, `json` hands them to matplotlib, and [`Figure::rows`] lists all that they show.

mod axis;
mod canvas;
mod colours;
mod json;
mod marks;
mod svg;

use ndarray::Array2;
use num_complex::Complex64;

pub use self::colours::{Colour, ColourBar};
use crate::vector::Cartesian;

pub struct Figure {
    /// The stem of the names of the figure's files.
    pub name: String,
    pub caption: String,
    /// The panels from left to right, in rows of [`Self::columns`].
    pub panels: Vec<Panel>,
}

#[derive(Default)]
pub struct Panel {
    pub title: String,
    pub labels: [String; 2],
    pub logarithmic: [bool; 2],
    /// Whether a length is the same along both axes.
    pub true_shape: bool,
    /// Whether ticks are multiples of π.
    pub in_pi: bool,
    /// Heights that the vertical axis reaches whatever the data, so that rounding does not pass for a signal.
    pub heights: Vec<f64>,
    /// Named ticks for the horizontal axis, in place of numbers.
    pub ticks: Vec<(f64, String)>,
    /// The colour bar, which colours images and discs.
    pub bar: Option<ColourBar>,
    /// How strongly each pixel of the panel's image shows, from 0 for white to 1.
    pub opacity: Option<Array2<f64>>,
    /// The marks, each with its entry in the legend. Layers without a name, or with an earlier one's, get none.
    pub layers: Vec<(String, Mark)>,
}

pub type Point = [f64; 2];

pub enum Mark {
    /// A parallelogram of pixels. The pixel of entry `[i, j]` is centred on `first + i steps[0] + j steps[1]`. A NaN is a
    /// blank.
    Image {
        first: Cartesian,
        steps: [Cartesian; 2],
        values: Array2<f64>,
        /// The corners of a convex polygon, anticlockwise, outside which it is cut off. It may have none.
        outline: Vec<Point>,
    },
    /// Amplitudes, with the area for the weight and the colour for the phase, and the radius of the largest.
    Discs(Vec<(Point, Complex64)>, f64),
    /// Straight lines, each between its two ends.
    Segments(Vec<[Point; 2]>, Colour),
    /// Points with their names.
    Labels(Vec<(Point, String)>),
    /// Words, each centred on its point.
    Notes(Vec<(Point, String)>),
    /// Arrows, each with its middle and its vector.
    Arrows(Vec<(Point, Point)>, Colour),
    Line(Vec<Point>, Colour),
    Dashes(Vec<Point>, Colour),
    Points(Vec<Point>, Colour),
    Vortices(Vec<Point>),
}

/// A point that a mark shows, with its value or its vector.
type Datum = (Point, Option<f64>, [Option<f64>; 2]);

impl Mark {
    fn data(&self) -> Vec<Datum> {
        match self {
            Self::Image { first, steps, values, outline } => {
                let place = |i: usize, j: usize| *first + steps[0] * i as f64 + steps[1] * j as f64;
                let sides = || {
                    outline
                        .iter()
                        .zip(outline.iter().cycle().skip(1))
                        .map(|(&from, &to)| (Cartesian(from), Cartesian(to)))
                };
                let is_inside = |r: Cartesian| {
                    sides().all(|(from, to)| (to - from).cross(r - from) >= -1e-9 * (to - from).norm_sqr())
                };
                let shown = values.indexed_iter().filter(|((i, j), _)| is_inside(place(*i, *j)));
                shown
                    .map(|((i, j), &value)| {
                        (place(i, j).0, Some(value).filter(|value| !value.is_nan()), [None; 2])
                    })
                    .collect()
            }
            Self::Discs(discs, _) => {
                discs.iter().map(|&(point, w)| (point, Some(w.norm_sqr()), [w.re, w.im].map(Some))).collect()
            }
            Self::Segments(segments, _) => {
                segments.as_flattened().iter().map(|&point| (point, None, [None; 2])).collect()
            }
            Self::Labels(labels) | Self::Notes(labels) => {
                labels.iter().map(|(point, _)| (*point, None, [None; 2])).collect()
            }
            Self::Arrows(arrows, _) => {
                arrows.iter().map(|&(point, vector)| (point, None, vector.map(Some))).collect()
            }
            Self::Line(points, _)
            | Self::Dashes(points, _)
            | Self::Points(points, _)
            | Self::Vortices(points) => points.iter().map(|&point| (point, None, [None; 2])).collect(),
        }
    }
}

impl Panel {
    pub fn new(title: impl Into<String>, [x, y]: [&str; 2]) -> Self {
        Self { title: title.into(), labels: [x.into(), y.into()], ..Self::default() }
    }

    pub fn with(mut self, name: impl Into<String>, mark: Mark) -> Self {
        self.layers.push((name.into(), mark));
        self
    }
}

impl Figure {
    pub const COLUMNS: [&str; 7] = ["panel", "layer", "x", "y", "value", "dx", "dy"];

    /// The number of panels in a row.
    pub fn columns(&self) -> usize {
        match self.panels.len() {
            count @ ..=3 => count.max(1),
            4..=6 => 2,
            _ => 4,
        }
    }

    /// Puts the name of a unit in place of a `quantity`, in the brackets of each label. Without a unit, those go.
    pub fn name_unit(&mut self, quantity: &str, unit: Option<&str>) {
        let labels = self
            .panels
            .iter_mut()
            .flat_map(|panel| panel.labels.iter_mut().chain(panel.bar.as_mut().map(|bar| &mut bar.label)));
        for label in labels {
            if let Some((name, within)) =
                label.rsplit_once('(').filter(|(_, within)| within.contains(quantity))
            {
                *label = unit.map_or(name.trim_end().into(), |unit| {
                    format!("{name}({}", within.replace(quantity, unit))
                });
            }
        }
    }

    /// Every datum of the figure, with its panel and its layer. Panels and layers are counted from 1.
    pub fn rows(&self) -> impl Iterator<Item = (usize, usize, Datum)> {
        let layers = (1..)
            .zip(&self.panels)
            .flat_map(|(panel, Panel { layers, .. })| (1..).zip(layers).map(move |layer| (panel, layer)));
        layers.flat_map(|(panel, (layer, (_, mark)))| {
            mark.data().into_iter().map(move |datum| (panel, layer, datum))
        })
    }
}

/// A user's text without what XML forbids, or what a terminal would obey.
pub fn plain(text: &str) -> String {
    text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), " ")
}

/// A text as it is written in XML or HTML.
pub fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}
