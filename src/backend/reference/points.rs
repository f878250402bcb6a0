//! Values at the points of a mesh.

use ndarray::Array2;
use num_complex::Complex64;

use crate::mesh::{Mesh, Site};

/// A vector over the orbitals at each point.
pub type Vectors = Array2<Vec<Complex64>>;

pub fn on_mesh<T>(mesh: &Mesh, value: impl Fn(Site) -> T) -> Array2<T> {
    Array2::from_shape_fn(mesh.size, |(i, j)| value([i, j]))
}

pub fn sites(mesh: &Mesh) -> impl Iterator<Item = Site> {
    ndarray::indices(mesh.size).into_iter().map(|(i, j)| [i, j])
}

/// The mean over the mesh. It is summed row by row, so that rounding grows with N and not N².
pub fn mean(field: &Array2<f64>) -> f64 {
    field.outer_iter().map(|row| row.sum()).sum::<f64>() / field.len() as f64
}
