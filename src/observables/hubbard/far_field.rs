//! The long waves of a potential V(q), in real space.
//!
//! A smooth filter splits V(q) in two. The short waves make a potential that dies out within a mesh's torus, so its images do not
//! count. The long waves make one that is smooth at r = 0, so a field's grid can sample it between nearest images.

use std::f64::consts::TAU;

use super::potential::Scaled;
use crate::error::Result;
use crate::mesh::Mesh;
use crate::mesh::radial_profile::box_width;
use crate::numerics::threads;

/// The filter's width, times that of the torus. The short waves' potential falls as exp(−(width r/2)²).
const WIDTH: f64 = 12.0;
/// The filter falls to a half at this many of its widths, and to 1e-10 at twice as many.
const MIDDLE: f64 = 4.5;
/// The table's step in r, times the filter's width.
const STEP: f64 = 0.01;

pub struct FarField {
    width: f64,
    /// V at r = −1, 0, 1, 2, … steps.
    table: Vec<f64>,
}

impl FarField {
    pub fn new(mesh: &Mesh, potential: Scaled) -> Result<Self> {
        const STEP_IN_U: f64 = 0.25;
        let mut far = Self { width: WIDTH / box_width(&mesh.lattice, mesh.size), table: Vec::new() };
        let [first, second] = mesh.torus().vectors();
        let farthest = 0.5 * (first.norm() + second.norm());
        // V(r) = ∫ q V(q) J0(qr) dq/2π, by the trapezoidal rule in u, with q = unit × ln(1 + exp u). That resolves any screening length.
        let unit = 2.0 / farthest;
        let nodes = (-120..).map(|n| STEP_IN_U * f64::from(n));
        let nodes =
            nodes.map(|u| (unit * (u.max(0.0) + (-u.abs()).exp().ln_1p()), unit / (1.0 + (-u).exp())));
        let (waves, slopes): (Vec<f64>, Vec<f64>) =
            nodes.take_while(|&(q, _)| q < 2.0 * MIDDLE * far.width).unzip();
        let values = potential.transforms(&waves)?;
        let weights: Vec<f64> = (0..waves.len())
            .map(|n| STEP_IN_U * slopes[n] * waves[n] * values[n] * far.share(waves[n]) / TAU)
            .collect();
        let step = STEP / far.width;
        far.table = threads::map(0..(farthest / step) as usize + 5, |index| {
            let r = step * (index as f64 - 1.0);
            waves.iter().zip(&weights).map(|(q, weight)| weight * libm::j0(q * r)).sum()
        });
        Ok(far)
    }

    /// The part of V(q) that belongs to the long waves.
    pub fn share(&self, q: f64) -> f64 {
        0.5 * libm::erfc(q / self.width - MIDDLE)
    }

    /// The long waves' potential at a distance `r`, by cubic interpolation.
    pub fn at(&self, r: f64) -> f64 {
        let steps = r * self.width / STEP;
        let (x, index) = (steps.fract(), steps as usize);
        let [a, b, c, d] = [0, 1, 2, 3].map(|n| self.table[index + n]);
        x * (x - 1.0) * ((x + 1.0) * d - (x - 2.0) * a) / 6.0
            + (x + 1.0) * (x - 2.0) * ((x - 1.0) * b - x * c) / 2.0
    }
}
