//! The eigenfunctions of d/dx on graded nodes, which take the place of cosines and sines.

use std::f64::consts::{PI, TAU};

use faer::{Col, Mat};

use super::antisymmetric::{Planes, planes};
use super::fft::{Inverse, roots};
use super::grading::Nodes;
use crate::error::Result;

pub struct Modes {
    /// The cosine and the sine of one frequency after another, times the roots of the weights. They are orthonormal columns,
    /// but for the sine of frequency 0, which is zero.
    pub vectors: Mat<f64>,
    /// Ascending from 0, in cycles for each period.
    pub frequencies: Vec<f64>,
}

impl Modes {
    /// The modes of an odd number of nodes. It diagonalises the inverse of d/dx, whose large eigenvalues are the long
    /// waves', and so come out to full precision however fine the finest step is.
    pub fn new(Nodes { weights, .. }: &Nodes) -> Result<Self> {
        let count = weights.len();
        let sawtooth = sawtooth(weights.len());
        let roots = Col::from_fn(count, |j| weights[j].sqrt());
        let integral =
            Mat::from_fn(count, count, |i, j| roots[i] * roots[j] * sawtooth[(count + i - j) % count]);

        // The constant has no periodic integral. The reflection 1 − v vᵀ makes it the first basis vector, which is left out.
        let constant = &roots / roots.norm_l2();
        let v = Col::from_fn(count, |j| (constant[j] + f64::from(j == 0)) / (1.0 + constant[0]).sqrt());
        let image = &integral * &v;
        let reflected = integral + &v * image.transpose() - &image * v.transpose();
        let Planes { vectors: waves, rates } =
            planes(reflected.submatrix(1, 1, count - 1, count - 1).to_owned())?;

        let mut vectors = Mat::zeros(count, count + 1);
        vectors.submatrix_mut(1, 2, count - 1, count - 1).copy_from(waves);
        vectors -= &v * (v.transpose() * &vectors);
        vectors.col_mut(0).copy_from(constant);
        let frequencies = [0.0].into_iter().chain(rates.iter().map(|rate| 1.0 / (TAU * rate))).collect();
        Ok(Self { vectors, frequencies })
    }
}

/// The Fourier series of ½ − s at s = j/`count`, which integrates from node to node.
fn sawtooth(count: usize) -> Vec<f64> {
    let roots = roots(count, Inverse);
    let term = |j: usize, wave: usize| roots[j * wave % count].im / (PI * wave as f64);
    (0..count).map(|j| (1..=count / 2).rev().map(|wave| term(j, wave)).sum()).collect()
}

#[cfg(test)]
mod tests {
    use num_complex::Complex64;

    use super::*;
    use crate::numerics::grading::Grading;

    #[test]
    fn the_long_modes_are_plane_waves() {
        let nodes = Grading::new([(0.7, 1e-6)]).nodes(301);
        let Modes { vectors, frequencies } = Modes::new(&nodes).unwrap();
        for (mode, norm) in [(0, 1.0), (1, 2.0), (2, 2.0), (3, 2.0)] {
            assert!((frequencies[mode] - mode as f64).abs() < 1e-12, "{}", frequencies[mode]);
            let wave =
                |j: usize| Complex64::cis(-TAU * mode as f64 * nodes.points[j]) * nodes.weights[j].sqrt();
            let found = |j: usize| Complex64::new(vectors[(j, 2 * mode)], vectors[(j, 2 * mode + 1)]);
            let overlap: Complex64 = (0..301).map(|j| wave(j) * found(j)).sum();
            assert!((overlap.norm() / f64::sqrt(norm) - 1.0).abs() < 1e-12);
        }
    }
}
