//! Where a panel lies on the page, and how its values become pixels.

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::axis::Axis;
use super::colours::Palette;
use super::{Colour, Point, plain};

pub type Canvas<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub type Drawn<T = ()> = Result<T, Box<dyn std::error::Error + Send + Sync>>;
pub type Pixel = (i32, i32);

// plotters rounds to whole units, so these are half pixels.
pub const PLOT: Pixel = (720, 640);
pub const LEFT: i32 = 170;
pub const TOP: i32 = 70;
pub const BOTTOM: i32 = 110;
pub const BAR: i32 = 250;
pub const LEGEND_ROW: i32 = 40;
pub const FONT: (&str, i32) = ("sans-serif", 32);

pub fn text(canvas: &Canvas, words: &str, at: Pixel, side: HPos, colour: Colour) -> Drawn {
    Ok(canvas.draw_text(
        &plain(words),
        &FONT.into_font().color(&colour.0).pos(Pos::new(side, VPos::Center)),
        at,
    )?)
}

/// A panel's place on the canvas, and its scales.
pub struct Frame {
    pub left: i32,
    pub axes: [Axis; 2],
    pub colours: Axis,
    pub palette: Palette,
    pub opacity: Option<ndarray::Array2<f64>>,
}

impl Frame {
    pub fn exact(&self, [x, y]: Point) -> Point {
        [
            f64::from(self.left) + self.axes[0].fraction(x) * f64::from(PLOT.0),
            f64::from(TOP) + (1.0 - self.axes[1].fraction(y)) * f64::from(PLOT.1),
        ]
    }

    /// The pixel of a `point`, or `None` if a logarithmic axis cannot show it.
    pub fn pixel(&self, point: Point) -> Option<Pixel> {
        let [x, y] = self.exact(point);
        (x + y).is_finite().then(|| (x.round() as i32, y.round() as i32))
    }

    pub fn pixels(&self, points: &[Point]) -> Vec<Pixel> {
        points.iter().filter_map(|&point| self.pixel(point)).collect()
    }
}
