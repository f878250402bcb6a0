//! A periodic table of values, drawn on k space.

use ndarray::Array2;

use crate::model::Lattice;
use crate::model::brillouin::Brillouin;
use crate::plot::{Colour, ColourBar, Mark, Panel};
use crate::vector::{Cartesian, Reduced};

/// The most pixels along a side of any map.
const MOST_PIXELS: usize = 160;

/// Means over square blocks that bring a table down to [`MOST_PIXELS`], and the side of a block along each axis.
fn coarsened(values: &Array2<f64>) -> (Array2<f64>, [f64; 2]) {
    let full = <[usize; 2]>::from(values.dim());
    let size = <[usize; 2]>::from(values.dim()).map(|side| side.min(MOST_PIXELS));
    let span =
        |index: usize, axis: usize| index * full[axis] / size[axis]..(index + 1) * full[axis] / size[axis];
    let mean = |(i, j)| values.slice(ndarray::s![span(i, 0), span(j, 1)]).mean().unwrap_or_default();
    (Array2::from_shape_fn(size, mean), [0, 1].map(|axis| full[axis] as f64 / size[axis] as f64))
}

/// The part of k space that a map shows.
#[derive(Clone, Copy, PartialEq)]
pub enum Region {
    FirstZone,
    /// The cell that b1 and b2 span, as in the paper.
    Cell,
}

#[derive(Clone, Copy)]
pub struct View<'a> {
    pub lattice: &'a Lattice,
    pub region: Region,
}

impl<'a> View<'a> {
    pub fn first_zone(lattice: &'a Lattice) -> Self {
        Self { lattice, region: Region::FirstZone }
    }

    /// A panel of this region, with the outline and the named points of the first zone on top of some `layers`, and then
    /// the vortices.
    pub fn panel(self, title: &str, layers: impl IntoIterator<Item = Mark>, vortices: &[Reduced]) -> Panel {
        let frame =
            Panel { true_shape: true, in_pi: true, ..Panel::new(title, ["kx (1/length)", "ky (1/length)"]) };
        let mut panel = layers.into_iter().fold(frame, |panel, mark| panel.with("", mark));
        let first = Brillouin::new(self.lattice);
        let mut places: Vec<Cartesian> =
            vortices.iter().map(|&k| self.lattice.reciprocal().cartesian(k)).collect();
        if self.region == Region::FirstZone {
            let outline = first.corners.iter().chain(&first.corners[..1]).map(|corner| corner.0).collect();
            let names = first.path.iter().map(|&(k, name)| (k.0, name.into())).collect();
            panel = panel.with("", Mark::Line(outline, Colour::BLACK)).with("", Mark::Labels(names));
            places = vortices.iter().flat_map(|&k| first.images(k)).collect();
        }
        panel.with(
            if places.is_empty() { "" } else { "vortex" },
            Mark::Vortices(places.into_iter().map(|k| k.0).collect()),
        )
    }

    /// An image of the `values` at ((i + `offset`)/N1, (j + `offset`)/N2).
    pub fn image(self, values: &Array2<f64>, offset: f64) -> Mark {
        let zone = self.lattice.reciprocal();
        let size = <[usize; 2]>::from(values.dim());
        let (values, blocks) = coarsened(values);
        let first = zone
            .cartesian(Reduced([0, 1].map(|axis| (offset + 0.5 * (blocks[axis] - 1.0)) / size[axis] as f64)));
        let steps = [0, 1].map(|axis| zone.vectors()[axis] * (blocks[axis] / size[axis] as f64));
        if self.region == Region::Cell {
            return Mark::Image { first, steps, values, outline: Vec::new() };
        }
        // The table goes on periodically until it covers the zone. In a very skewed basis, that takes only some of its lines.
        let corners = Brillouin::new(self.lattice).corners;
        let sides = <[usize; 2]>::from(values.dim());
        let reach = [0, 1].map(|a| {
            corners.iter().map(|&k| (zone.reduced(k).0[a] * sides[a] as f64) as usize + 2).max().unwrap_or(0)
        });
        let stride = reach.map(|reach| reach.div_ceil(MOST_PIXELS));
        let index = |pixel: usize, a: usize| (pixel * stride[a] + sides[a] - reach[a] % sides[a]) % sides[a];
        Mark::Image {
            first: first - steps[0] * reach[0] as f64 - steps[1] * reach[1] as f64,
            steps: [0, 1].map(|a| steps[a] * stride[a] as f64),
            values: Array2::from_shape_fn([0, 1].map(|a| 2 * reach[a] / stride[a] + 1), |(i, j)| {
                values[[index(i, 0), index(j, 1)]]
            }),
            outline: corners.into_iter().map(|corner| corner.0).collect(),
        }
    }

    /// A panel with the image of some values, its colour bar, and the vortices.
    pub fn map(
        self,
        title: &str,
        bar: ColourBar,
        values: &Array2<f64>,
        offset: f64,
        vortices: &[Reduced],
    ) -> Panel {
        Panel { bar: Some(bar), ..self.panel(title, [self.image(values, offset)], vortices) }
    }

    /// Arrows of one length along `field`, at every `stride`th of the points `origin` + (i/N1, j/N2).
    pub fn directions(
        self,
        field: &Array2<Cartesian>,
        origin: Reduced,
        stride: usize,
        colour: Colour,
    ) -> Mark {
        let zone = self.lattice.reciprocal();
        let first = Brillouin::new(self.lattice);
        let (rows, columns) = field.dim();
        let [b1, b2] = zone.vectors();
        let length = 0.75
            * stride as f64
            * (zone.area() / b2.norm() / rows as f64).min(zone.area() / b1.norm() / columns as f64);
        let shown = field.indexed_iter().filter(|((i, j), vector)| {
            [i % stride, j % stride] == [stride / 2; 2] && vector.norm().is_normal()
        });
        let arrow = |((i, j), vector): ((usize, usize), &Cartesian)| {
            let k = origin + Reduced([i as f64 / rows as f64, j as f64 / columns as f64]);
            let place = if self.region == Region::Cell { zone.cartesian(k) } else { first.folded(k) };
            (place.0, (*vector * (length / vector.norm())).0)
        };
        Mark::Arrows(shown.map(arrow).collect(), colour)
    }
}
