//! A plane-wave model's Wannier function as a field ψ_α(r).

use std::f64::consts::PI;

use ndarray::{Array3, Axis};
use num_complex::Complex64;

use super::function::WannierFunction;
use crate::vector::{Cartesian, Reduced};

/// A function of a plane-wave model, on the even grid that covers its box of cells.
#[derive(Debug, Clone, Copy)]
pub struct Field<'a> {
    function: &'a WannierFunction,
    /// The points of a cell along each lattice vector.
    sides: [usize; 2],
}

impl WannierFunction {
    /// The function in real space, if it is that of a plane-wave model.
    pub fn field(&self) -> Option<Field<'_>> {
        self.mesh().grid.map(|sides| Field { function: self, sides })
    }
}

impl Field<'_> {
    /// The field ψ_α, indexed by `[i, j, α]`, where i and j count points along the two lattice vectors. The integral of Σ_α
    /// |ψ_α|² over the plane is 1.
    pub fn values(&self) -> Array3<Complex64> {
        let [rows, columns] = self.size();
        Array3::from_shape_fn([rows, columns, self.components()], |(i, j, component)| {
            self.value([i, j], component)
        })
    }

    /// The x and y of each point, indexed by `[i, j, axis]`.
    pub fn coordinates(&self) -> Array3<f64> {
        let [rows, columns] = self.size();
        Array3::from_shape_fn([rows, columns, 2], |(i, j, axis)| self.position([i, j]).0[axis])
    }

    /// The integral of |ψ_α|² for each component.
    pub fn weights(&self) -> Vec<f64> {
        let amplitudes = self.function.amplitudes().permuted_axes([0, 2, 1]);
        let components = amplitudes.axis_chunks_iter(Axis(1), self.sides[0] * self.sides[1]);
        components.map(|own| own.fold(0.0, |sum, w| sum + w.norm_sqr())).collect()
    }

    /// The envelope exp(−i κ·r) ψ_α(r) between the points, for a component whose `momentum` is κ. It is smooth on the scale
    /// of the grid, and is interpolated with Lanczos's window, which is good enough for a picture.
    pub(crate) fn envelope(&self, component: usize, momentum: Reduced, r: Cartesian) -> Complex64 {
        const REACH: f64 = 3.0;
        let lattice = &self.function.mesh().lattice;
        let offset = lattice.reduced(r - self.position([0, 0]));
        let [rows, columns] = [0, 1].map(|axis| {
            let x = offset.0[axis] * self.sides[axis] as f64;
            let sinc = |x: f64| if x.abs() < 1e-9 { 1.0 } else { (PI * x).sin() / (PI * x) };
            let tap = |index: usize| {
                let along = self.coordinate(index, axis);
                let weight = sinc(x - index as f64) * sinc((x - index as f64) / REACH);
                (index, Complex64::from_polar(weight, -2.0 * PI * momentum.0[axis] * along))
            };
            let near = (x - REACH).ceil() as usize..((x + REACH).ceil() as usize).min(self.size()[axis]);
            near.map(tap).collect::<Vec<_>>()
        });
        let row = |&(i, factor): &(usize, Complex64)| {
            factor
                * columns.iter().map(|&(j, factor)| factor * self.value([i, j], component)).sum::<Complex64>()
        };
        rows.iter().map(row).sum()
    }

    fn size(&self) -> [usize; 2] {
        [0, 1].map(|axis| self.function.mesh().size[axis] * self.sides[axis])
    }

    fn components(&self) -> usize {
        self.function.mesh().orbitals() / (self.sides[0] * self.sides[1])
    }

    fn coordinate(&self, index: usize, axis: usize) -> f64 {
        f64::from(self.function.first_cell()[axis]) + (index as f64 + 0.5) / self.sides[axis] as f64 - 0.5
    }

    fn position(&self, point: [usize; 2]) -> Cartesian {
        self.function.mesh().lattice.cartesian(Reduced([0, 1].map(|axis| self.coordinate(point[axis], axis))))
    }

    fn value(&self, [i, j]: [usize; 2], component: usize) -> Complex64 {
        let [rows, columns] = self.sides;
        let site = (component * rows + i % rows) * columns + j % columns;
        let area_of_a_point = self.function.mesh().lattice.area() / (rows * columns) as f64;
        self.function.amplitudes()[[i / rows, j / columns, site]] / area_of_a_point.sqrt()
    }
}
