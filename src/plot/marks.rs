//! Drawing each kind of mark.

use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::canvas::{Canvas, Drawn, Frame, PLOT, Pixel, text};
use super::colours::{image, shade};
use super::{Colour, Mark};
use crate::vector::Cartesian;

/// An SVG element within a polygon. Its name comes from its corners, since a report has many figures on one page.
fn clipped(element: &str, corners: &[Pixel]) -> String {
    let points = corners.iter().map(|(x, y)| format!("{x},{y}")).collect::<Vec<_>>().join(" ");
    let name = format!("zone{:x}", crc32fast::hash(points.as_bytes()));
    format!(
        "<clipPath id=\"{name}\"><polygon points=\"{points}\"/></clipPath>\n<g clip-path=\"url(#{name})\">{element}</g>\n"
    )
}

impl Mark {
    pub(super) fn draw(&self, canvas: &Canvas, frame: &Frame, images: &mut String) -> Drawn {
        match self {
            Self::Image { first, steps, values, outline } => {
                let corner = *first - (steps[0] + steps[1]) * 0.5;
                let [origin, across, down] =
                    [corner, corner + steps[0], corner + steps[1]].map(|r| Cartesian(frame.exact(r.0)));
                let image = image(
                    frame.palette,
                    &frame.colours,
                    values,
                    frame.opacity.as_ref(),
                    [origin.0, (across - origin).0, (down - origin).0],
                )?;
                images.push_str(&if outline.is_empty() {
                    image
                } else {
                    clipped(&image, &frame.pixels(outline))
                });
            }
            Self::Discs(discs, radius) => {
                let largest = discs.iter().map(|(_, w)| w.norm()).fold(f64::MIN_POSITIVE, f64::max);
                for (centre, w) in discs.iter().filter_map(|&(point, w)| Some((frame.pixel(point)?, w))) {
                    let radius = (radius * w.norm() / largest / frame.axes[0].length() * f64::from(PLOT.0))
                        .round() as i32;
                    canvas.draw(&Circle::new(
                        centre,
                        radius,
                        shade(frame.palette, &frame.colours, w.arg()).filled(),
                    ))?;
                }
            }
            Self::Segments(segments, _) => {
                segments.iter().try_for_each(|ends| self.trace(canvas, frame.pixels(ends)))?
            }
            Self::Labels(labels) => {
                for ((x, y), name) in
                    labels.iter().filter_map(|(point, name)| Some((frame.pixel(*point)?, name)))
                {
                    // A white rim keeps it legible on any colour.
                    for (dx, dy) in [(-2, -2), (-2, 2), (2, -2), (2, 2), (0, 0)] {
                        let colour = if dx == 0 { Colour::BLACK } else { Colour::WHITE };
                        text(canvas, name, (x + dx + 14, y + dy - 16), HPos::Left, colour)?;
                    }
                    canvas.draw(&Circle::new((x, y), 5, Colour::BLACK.0.filled()))?;
                }
            }
            Self::Notes(notes) => {
                let placed = notes.iter().filter_map(|(point, words)| Some((frame.pixel(*point)?, words)));
                placed
                    .into_iter()
                    .try_for_each(|(at, words)| text(canvas, words, at, HPos::Center, Colour::BLACK))?
            }
            Self::Arrows(arrows, _) => {
                for (middle, vector) in
                    arrows.iter().map(|&(middle, vector)| (Cartesian(middle), Cartesian(vector)))
                {
                    let tip = middle + vector * 0.5;
                    let barb = |side: f64| tip - vector * 0.3 + vector.perpendicular() * side;
                    self.trace(
                        canvas,
                        frame.pixels(&[tip - vector, tip, barb(0.18), tip, barb(-0.18)].map(|r| r.0)),
                    )?;
                }
            }
            Self::Line(points, _)
            | Self::Dashes(points, _)
            | Self::Points(points, _)
            | Self::Vortices(points) => {
                self.trace(canvas, frame.pixels(points))?;
            }
        }
        Ok(())
    }

    /// Draws the mark's line through the pixels, or its symbol on each.
    pub(super) fn trace(&self, canvas: &Canvas, pixels: Vec<Pixel>) -> Drawn {
        let discs = |radius: i32, style: ShapeStyle| {
            pixels.iter().try_for_each(|&at| canvas.draw(&Circle::new(at, radius, style)))
        };
        match self {
            Self::Arrows(_, colour) | Self::Segments(_, colour) => {
                canvas.draw(&PathElement::new(pixels, colour.0.stroke_width(2)))?
            }
            Self::Line(_, colour) => canvas.draw(&PathElement::new(pixels, colour.0.stroke_width(4)))?,
            Self::Dashes(_, colour) => canvas.draw(&plotters::element::DashedPathElement::new(
                pixels,
                14,
                10,
                colour.0.stroke_width(3),
            ))?,
            Self::Points(_, colour) => discs(9, colour.0.filled())?,
            // A wide, thin ring leaves in view the peak of the curvature that a vortex often sits on.
            Self::Vortices(_) => {
                discs(19, Colour::WHITE.0.stroke_width(5)).and(discs(19, Colour::BLACK.0.stroke_width(3)))?
            }
            Self::Image { .. } | Self::Discs(..) | Self::Labels(_) | Self::Notes(_) => {}
        }
        Ok(())
    }
}
