//! The potential of the smooth charge: φ_s(k) = Σ_{R≠0} Ω_R exp(−i k·R)/R² (the paper's section III C).
//!
//! On a graded mesh, the modes of d/dk along each axis take the place of the plane waves, and their frequencies that of R.

use std::f64::consts::TAU;

use faer::{Mat, MatRef};
use ndarray::{Array2, Zip};
use num_complex::Complex64;

use super::density::{Density, Grid};
use crate::band::inner_mesh::InnerMesh;
use crate::error::Result;
use crate::model::Lattice;
use crate::numerics::modes::Modes;
use crate::numerics::series::Series;
use crate::numerics::threads;
use crate::vector::{Cartesian, Reduced};

/// A function's value, gradient and Hessian at a point.
#[derive(Debug, Clone, Copy, Default)]
pub struct Jet {
    pub value: f64,
    pub gradient: Cartesian,
    pub hessian: [[f64; 2]; 2],
}

/// The smooth potential φ_s, which is dimensionless, with its charge.
#[derive(Debug, Clone)]
pub struct Potential {
    pub lattice: Lattice,
    /// The Fourier series of φ_s, in the variables s of the charge.
    pub series: Series,
    /// The smooth charge, which is the Berry curvature Ω.
    pub charge: Density,
    /// The smooth field's energy, ⟨E_s²⟩ = Σ_{R≠0} |Ω_R|²/R².
    pub field_energy: f64,
}

/// A wave's 1/R², or 0 for the constant.
fn inverse_square(lattice: &Lattice, frequencies: [f64; 2]) -> f64 {
    if frequencies == [0.0; 2] { 0.0 } else { 1.0 / lattice.cartesian(Reduced(frequencies)).norm_sqr() }
}

/// The matrix product a b c, whose two halves are made side by side.
fn triple_product(a: MatRef<f64>, b: MatRef<f64>, c: MatRef<f64>) -> Mat<f64> {
    let (top, bottom) = a.split_at_row(a.nrows() / 2);
    let (top, bottom) = threads::join(|| top * b * c, || bottom * b * c);
    faer::concat![[top], [bottom]]
}

/// φ_s at the points of a graded mesh, and ⟨E_s²⟩.
fn solve_in_modes(
    lattice: &Lattice,
    mesh: &InnerMesh,
    curvature: &Array2<f64>,
) -> Result<(Array2<f64>, f64)> {
    let (down, along) = threads::join(|| Modes::new(&mesh.axes[0]), || Modes::new(&mesh.axes[1]));
    let [rows, columns] = mesh.size();
    let down = down?;
    let along = along?;
    let root = |i: usize, j: usize| mesh.steps([i, j]).iter().product::<f64>().sqrt();
    let weighted = Mat::from_fn(rows, columns, |i, j| root(i, j) * curvature[[i, j]]);
    let charge = triple_product(down.vectors.transpose(), weighted.as_ref(), along.vectors.as_ref());
    let mut potential = Mat::<f64>::zeros(charge.nrows(), charge.ncols());
    let mut energy = 0.0;
    for (n, &second) in along.frequencies.iter().enumerate() {
        for (m, &first) in down.frequencies.iter().enumerate() {
            // A product of sines or cosines holds two waves. On an oblique lattice their R² differ, and that mixes it with
            // the product in which sine and cosine are exchanged.
            let [with, against] = [second, -second].map(|second| inverse_square(lattice, [first, second]));
            let own = 0.5 * (with + against);
            let mixed = 0.5 * (with - against);
            for (a, b, sign) in [(0, 0, -1.0), (1, 1, -1.0), (0, 1, 1.0), (1, 0, 1.0)] {
                let product = (2 * m + a, 2 * n + b);
                let exchanged = (2 * m + 1 - a, 2 * n + 1 - b);
                potential[product] = own * charge[product] + sign * mixed * charge[exchanged];
                energy += potential[product] * charge[product];
            }
        }
    }
    let weighted = triple_product(down.vectors.as_ref(), potential.as_ref(), along.vectors.transpose());
    Ok((Array2::from_shape_fn([rows, columns], |(i, j)| weighted[(i, j)] / root(i, j)), energy))
}

impl Potential {
    /// Solves ∇²φ_s = ⟨Ω⟩ − Ω. Components of Ω below `noise` are dropped.
    pub fn of_curvature(
        lattice: Lattice,
        mesh: &InnerMesh,
        curvature: &Array2<f64>,
        noise: f64,
    ) -> Result<Self> {
        let charge = Density::new(lattice, mesh, curvature, noise);
        if mesh.is_uniform() {
            // The modes are plane waves, and an FFT finds their components.
            let factor = |cell: [i32; 2]| inverse_square(&lattice, cell.map(f64::from));
            let share = |cell: [i32; 2]| if cell[1] > 0 { 0.5 } else { 1.0 };
            let field_energy =
                charge.series.terms().map(|(cell, c)| share(cell) * c.norm_sqr() * factor(cell)).sum();
            return Ok(Self {
                lattice,
                series: charge.series.filtered(|cell| factor(cell).into()),
                charge,
                field_energy,
            });
        }
        let (potential, field_energy) = solve_in_modes(&lattice, mesh, curvature)?;
        Ok(Self {
            lattice,
            series: Series::of_samples(&potential, noise / lattice.area()),
            charge,
            field_energy,
        })
    }

    /// This potential without the Fourier terms beyond `reach`.
    pub fn truncated(&self, reach: [usize; 2]) -> Self {
        let series = self.series.truncated(reach);
        let charge = self.charge.truncated(reach);
        Self { series, charge, ..*self }
    }

    /// The mean of the flux, over 2π, that a line has passed on its way across the zone along one axis.
    pub fn mean_flux_passed(&self, axis: usize, mesh: &InnerMesh) -> f64 {
        let on_axis = self.charge.series.terms().filter(|(n, _)| n[1 - axis] == 0 && n[axis] >= 0);
        // The series along the first axis has each term twice, and that along the second has it doubled.
        let terms: Vec<_> = on_axis
            .map(|(n, c)| (f64::from(n[axis]), if axis == 0 && n[0] > 0 { 2.0 * c } else { c }))
            .collect();
        // This is the integral of (1 − k) times the charge, and 1 − k is 1 − s and a periodic rest.
        let sawtooth: f64 =
            terms.iter().map(|&(n, c)| if n == 0.0 { 0.5 * c.re } else { c.im / (TAU * n) }).sum();
        let count = mesh.size()[axis] as f64;
        let rest = |(j, k): (usize, f64)| {
            let s = j as f64 / count;
            if s == k {
                0.0
            } else {
                (s - k) * terms.iter().map(|&(n, c)| (c * Complex64::cis(-TAU * n * s)).re).sum::<f64>()
            }
        };
        (sawtooth + mesh.coordinates(axis).enumerate().map(rest).sum::<f64>() / count)
            * self.lattice.reciprocal().area()
            / TAU
    }

    /// The potential φ_s at `k`, with its gradient and Hessian.
    pub fn at(&self, k: Cartesian) -> Jet {
        let places = self.charge.places(k);
        let vectors = self.lattice.vectors();
        let moments = self.series.moments(places.map(|place| place.s));
        let [a1, a2] = [0, 1].map(|axis| vectors[axis] * places[axis].slope);
        let slopes = [moments[1][0].im, moments[0][1].im];
        let bend = |x: usize, y: usize| {
            let mixed = a1.0[x] * a2.0[y] + a2.0[x] * a1.0[y];
            let of_series = moments[2][0].re * a1.0[x] * a1.0[y]
                + moments[1][1].re * mixed
                + moments[0][2].re * a2.0[x] * a2.0[y];
            let of_grading = |a: usize| slopes[a] * places[a].bend * vectors[a].0[x] * vectors[a].0[y] / TAU;
            of_grading(0) + of_grading(1) - of_series
        };
        Jet {
            value: moments[0][0].re,
            gradient: a1 * slopes[0] + a2 * slopes[1],
            hessian: [0, 1].map(|x| [0, 1].map(|y| bend(x, y))),
        }
    }

    pub fn map(&self, grid: Grid) -> Array2<f64> {
        self.charge.sample(&self.series, grid, &[])
    }

    pub fn gradient_map(&self, grid: Grid) -> Array2<Cartesian> {
        let along = |axis: usize| {
            self.charge.sample(&self.series.filtered(|n| -Complex64::I * f64::from(n[axis])), grid, &[axis])
        };
        let [a1, a2] = self.lattice.vectors();
        Zip::from(&along(0)).and(&along(1)).map_collect(|&first, &second| a1 * first + a2 * second)
    }
}
