//! How a field on the links overlaps with every translate of another, by FFT.

use ndarray::{Array2, Array3, Axis, Zip};
use num_complex::Complex64;

use crate::mesh::Mesh;
use crate::numerics::fft::Inverse;
use crate::numerics::fourier;
use crate::numerics::pages::{flat, zeros};

/// Each link's waves, without its mean.
pub struct Waves(Vec<Array2<Complex64>>);

impl Waves {
    pub fn new(mesh: &Mesh, links: &Array3<f64>) -> Self {
        let of_link = |link: ndarray::ArrayView2<f64>| {
            let mut waves =
                fourier::real_transform(mesh.size, |i, row| row.copy_from_slice(flat(link.row(i))));
            waves[[0, 0]] = Complex64::ZERO;
            waves
        };
        Self(links.axis_iter(Axis(1)).map(of_link).collect())
    }

    /// Σ w ⟨f(k) h(k − t)⟩ for each t, where f is this field and h the `other`.
    pub fn covariance(&self, mesh: &Mesh, other: &Self) -> Array2<f64> {
        let mut products: Array2<Complex64> = zeros(self.0[0].raw_dim());
        for ((link, f), h) in mesh.links.iter().zip(&self.0).zip(&other.0) {
            let weight = link.weight / (mesh.points() as f64).powi(2);
            Zip::from(&mut products).and(f).and(h).for_each(|sum, f, h| *sum += weight * f * h.conj());
        }
        fourier::transform_columns(products.view_mut(), Inverse);
        fourier::inverse_real_rows(products, mesh.size[1])
    }
}
