//! Drawing a figure as SVG. Its text stays text, so no font is needed here.

use std::io;

use ndarray::Array2;
use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::axis::Axis;
use super::canvas::{BAR, BOTTOM, Canvas, Drawn, FONT, Frame, LEFT, LEGEND_ROW, PLOT, TOP, text};
use super::colours::image;
use super::{Colour, ColourBar, Figure, Mark, Panel, escaped, plain};

impl Figure {
    /// The figure as SVG, with a `heading` in its metadata that says what made it. The picture itself has only the panels, so it can go into a paper.
    pub fn svg(&self, heading: &str) -> io::Result<String> {
        let columns = self.columns();
        let width_of = |panel: &Panel| LEFT + PLOT.0 + if panel.bar.is_some() { BAR } else { 60 };
        let widths: Vec<i32> = (0..columns)
            .map(|column| self.panels.iter().skip(column).step_by(columns).map(width_of).max().unwrap_or(0))
            .collect();
        let width = widths.iter().sum::<i32>();
        let mut height = 0;
        let mut body = String::new();
        for panels in self.panels.chunks(columns) {
            let (drawing, own_height) = row(panels, &widths).map_err(io::Error::other)?;
            body += &format!("<g transform=\"translate(0 {height})\">\n{drawing}</g>\n");
            height += own_height;
        }
        Ok(format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" xmlns:xlink=\"http://www.w3.org/1999/xlink\" width=\"{}\" height=\"{}\" \
             viewBox=\"0 0 {width} {height}\">\n<title>{}</title>\n<desc>{}</desc>\n<rect width=\"{width}\" height=\"{height}\" fill=\"white\"/>\n{body}</svg>\n",
            width / 2,
            height / 2,
            escaped(&plain(heading)),
            escaped(&plain(&self.caption)),
        ))
    }
}

/// The SVG elements of some `panels` side by side, and their height.
fn row(panels: &[Panel], widths: &[i32]) -> Drawn<(String, i32)> {
    let legend_rows = panels.iter().map(|panel| panel.legend().len()).max().unwrap_or(0);
    let height = TOP + PLOT.1 + BOTTOM + LEGEND_ROW * legend_rows as i32 + 20;
    let mut drawing = String::new();
    let mut images = String::new();
    let size = (widths.iter().sum::<i32>() as u32, height as u32);
    let canvas = SVGBackend::with_string(&mut drawing, size).into_drawing_area();
    let mut left = LEFT;
    for (panel, width) in panels.iter().zip(widths) {
        panel.draw(&canvas, left, &mut images)?;
        left += width;
    }
    canvas.present()?;
    drop(canvas);
    // plotters cannot shear an image, so ours go under its drawing, which loses its own outer tags.
    let elements = drawing.split_once('>').and_then(|(_, rest)| rest.rsplit_once("</svg>"));
    Ok((images + elements.map_or("", |(elements, _)| elements), height))
}

/// Lines that fit the `room`, which is counted in letters. They are broken at spaces where there are any.
fn wrapped(words: &str, room: usize) -> Vec<String> {
    let mut lines = vec![String::new()];
    for word in words.split_inclusive(' ').map(|word| word.chars().collect::<Vec<char>>()) {
        for piece in word.chunks(room) {
            match lines.last_mut().filter(|line| line.chars().count() + piece.len() <= room) {
                Some(line) => line.extend(piece),
                None => lines.push(piece.iter().collect()),
            }
        }
    }
    lines
}

impl Panel {
    /// The lines of the legend. A long entry takes several, of which the first has the mark.
    fn legend(&self) -> Vec<(String, Option<&Mark>)> {
        const LETTERS: usize = 42;
        let first = |(index, (name, _)): &(usize, &(String, Mark))| {
            !name.is_empty() && self.layers[..*index].iter().all(|(other, _)| other != name)
        };
        self.layers
            .iter()
            .enumerate()
            .filter(first)
            .flat_map(|(_, (name, mark))| {
                wrapped(name, LETTERS)
                    .into_iter()
                    .enumerate()
                    .map(move |(line, words)| (words, (line == 0).then_some(mark)))
            })
            .collect()
    }

    pub(super) fn frame(&self, left: i32) -> Frame {
        let data: Vec<_> = self.layers.iter().flat_map(|(_, mark)| mark.data()).collect();
        // The names of a zone's points need more room.
        let margin = if self.in_pi { 0.08 } else { 0.05 };
        let margins = [if self.ticks.is_empty() { margin } else { 0.0 }, margin];
        let mut axes = [0, 1].map(|a| {
            Axis::around(
                data.iter().map(|datum| datum.0[a]).chain(self.heights.iter().copied().filter(|_| a == 1)),
                self.logarithmic[a],
                margins[a],
            )
        });
        axes[0].names.clone_from(&self.ticks);
        axes.iter_mut().for_each(|axis| axis.in_pi = self.in_pi);
        if self.true_shape {
            let sides = [PLOT.0, PLOT.1].map(f64::from);
            let scale = (axes[0].length() / sides[0]).max(axes[1].length() / sides[1]);
            for (axis, side) in axes.iter_mut().zip(sides) {
                let pad = 0.5 * (scale * side - axis.length());
                axis.ends = [axis.ends[0] - pad, axis.ends[1] + pad];
            }
        }
        let bar = self.bar.clone().unwrap_or_default();
        Frame {
            left,
            axes,
            colours: bar.scale(data.iter().filter_map(|datum| datum.1).collect()),
            palette: bar.palette,
            opacity: self.opacity.clone(),
        }
    }

    fn draw(&self, canvas: &Canvas, left: i32, images: &mut String) -> Drawn {
        let frame = self.frame(left);
        let area = canvas
            .clone()
            .shrink((left - LEFT + 10, TOP), (LEFT - 10 + PLOT.0 + 1, PLOT.1 + 1 + BOTTOM - 10));
        let mut builder = ChartBuilder::on(&area);
        builder.x_label_area_size(BOTTOM - 10).y_label_area_size(LEFT - 10);
        let mut chart = builder.build_cartesian_2d(frame.axes[0].clone(), frame.axes[1].clone())?;
        let grid = if self.true_shape { TRANSPARENT } else { BLACK.mix(0.1) };
        let [x, y] = self.labels.each_ref().map(|label| plain(label));
        chart
            .configure_mesh()
            .x_desc(x)
            .y_desc(y)
            .label_style(FONT)
            .bold_line_style(grid.stroke_width(2))
            .set_all_tick_mark_size(8)
            .draw()?;
        canvas.draw(&Rectangle::new(
            [(left, TOP), (left + PLOT.0, TOP + PLOT.1)],
            Colour::BLACK.0.stroke_width(2),
        ))?;
        text(canvas, &self.title, (left + PLOT.0 / 2, TOP - 32), HPos::Center, Colour::BLACK)?;

        self.layers.iter().try_for_each(|(_, mark)| mark.draw(canvas, &frame, images))?;
        for ((name, mark), row) in self.legend().into_iter().zip(0..) {
            let y = TOP + PLOT.1 + BOTTOM + LEGEND_ROW * row + LEGEND_ROW / 2;
            let sample = if matches!(mark, Some(Mark::Points(..) | Mark::Vortices(_))) {
                vec![(left + 30, y)]
            } else {
                vec![(left, y), (left + 60, y)]
            };
            mark.map_or(Ok(()), |mark| mark.trace(canvas, sample))?;
            text(canvas, &name, (left + 80, y), HPos::Left, Colour::BLACK)?;
        }
        self.bar.as_ref().map_or(Ok(()), |bar| bar.draw(canvas, &frame, images))
    }
}

impl ColourBar {
    fn draw(&self, canvas: &Canvas, frame: &Frame, images: &mut String) -> Drawn {
        const WIDTH: i32 = 30;
        let left = frame.left + PLOT.0 + 24;
        let unit = Axis::around([0.0, 1.0].into_iter(), false, 0.0);
        let ramp = Array2::from_shape_fn([1, 256], |(_, step)| step as f64 / 255.0);
        let corners =
            [[left.into(), (TOP + PLOT.1).into()], [WIDTH.into(), 0.0], [0.0, -f64::from(PLOT.1) / 256.0]];
        images.push_str(&image(self.palette, &unit, &ramp, None, corners)?);
        let area = canvas.clone().shrink((left, TOP), (BAR - 50, PLOT.1 + 1));
        let mut chart = ChartBuilder::on(&area)
            .right_y_label_area_size(BAR - 50 - WIDTH)
            .build_cartesian_2d(unit, frame.colours.clone())?;
        Ok(chart
            .configure_mesh()
            .disable_mesh()
            .y_desc(&self.label)
            .label_style(FONT)
            .set_all_tick_mark_size(8)
            .draw()?)
    }
}
