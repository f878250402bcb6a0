//! A density over the zone, such as Ω or tr g, between the points of an inner mesh.

use ndarray::{Array2, Zip};

use crate::band::inner_mesh::InnerMesh;
use crate::model::Lattice;
use crate::model::lattice::Basis;
use crate::numerics::grading::{Grading, MappedPoint};
use crate::numerics::series::Series;
use crate::numerics::threads;
use crate::vector::{Cartesian, Reduced};

#[derive(Debug, Clone)]
pub struct Density {
    lattice: Lattice,
    /// The maps from reduced k to the variables s of the series.
    pub gradings: [Grading; 2],
    /// The Fourier series of the density times (dk1/ds1)(dk2/ds2), which has no peaks.
    pub series: Series,
}

/// The points k = origin + (i/N1, j/N2) in a basis of which the density's lattice vectors are the rows of `basis`.
#[derive(Clone, Copy)]
pub struct Grid {
    pub basis: Basis,
    pub size: [usize; 2],
    pub origin: Cartesian,
}

impl Grid {
    /// The grid of a mesh of this `size`, for a density in the short basis of a model's `lattice`.
    pub fn new(lattice: &Lattice, size: [usize; 2], origin: Reduced) -> Self {
        Self { basis: lattice.short_basis(), size, origin: lattice.reciprocal().cartesian(origin) }
    }
}

impl Density {
    /// Interpolates the `values` on a `mesh`. Fourier components of the `values` below the `noise` are dropped.
    pub fn new(lattice: Lattice, mesh: &InnerMesh, values: &Array2<f64>, noise: f64) -> Self {
        let stretch = |i, j| mesh.steps([i, j]).iter().product::<f64>() * values.len() as f64;
        let stretched = (!mesh.is_uniform())
            .then(|| Zip::indexed(values).map_collect(|(i, j), value| value * stretch(i, j)));
        Self {
            lattice,
            gradings: mesh.gradings.clone(),
            series: Series::of_samples(stretched.as_ref().unwrap_or(values), noise),
        }
    }

    /// This density without the Fourier terms beyond `reach`.
    pub fn truncated(&self, reach: [usize; 2]) -> Self {
        Self { lattice: self.lattice, gradings: self.gradings.clone(), series: self.series.truncated(reach) }
    }

    pub fn places(&self, k: Cartesian) -> [MappedPoint; 2] {
        let Reduced(reduced) = self.lattice.reciprocal().reduced(k);
        [0, 1].map(|axis| self.gradings[axis].at(reduced[axis]))
    }

    pub fn at(&self, k: Cartesian) -> f64 {
        let [first, second] = self.places(k);
        self.series.moments([first.s, second.s])[0][0].re * first.slope * second.slope
    }

    pub fn map(&self, grid: Grid) -> Array2<f64> {
        self.sample(&self.series, grid, &[0, 1])
    }

    /// Evaluates any series in this density's variables on a grid, times ds/dk along some `axes`.
    pub fn sample(&self, series: &Series, Grid { basis, size, origin }: Grid, axes: &[usize]) -> Array2<f64> {
        let origin = self.lattice.reciprocal().reduced(origin);
        if self.gradings.iter().all(Grading::is_uniform) {
            return series.on_mesh(basis, size, origin);
        }
        let [rows, columns] = size.map(|side| side as i64);
        let mut places = Array2::from_elem(size, ([0.0; 2], 1.0));
        threads::each_entry(places.view_mut(), |(i, j), (s, factor)| {
            for (axis, [down, along]) in basis.map(|row| row.map(i64::from)).into_iter().enumerate() {
                // In whole numbers, so that points of one line have exactly the same coordinate.
                let steps = (i as i64 * down * columns + j as i64 * along * rows).rem_euclid(rows * columns);
                let place = self.gradings[axis].at(origin.0[axis] + steps as f64 / (rows * columns) as f64);
                s[axis] = place.s;
                *factor *= if axes.contains(&axis) { place.slope } else { 1.0 };
            }
        });
        let values = series.at_points(&places.iter().map(|(s, _)| *s).collect::<Vec<_>>());
        Zip::indexed(&places).map_collect(|(i, j), (_, factor)| values[i * size[1] + j] * factor)
    }
}
