//! How a field on the links overlaps with every translate of another, by FFT.

use ndarray::{Array2, Array3, ArrayView1, Axis, Zip};
use num_complex::Complex64;

use super::Mesh;
use crate::numerics::fft::Inverse;
use crate::numerics::fourier;
use crate::numerics::pages::flat;
use crate::numerics::real_fourier::{HalfSpectra, real_transform};

/// A field on the links, as its means and its waves.
pub struct LinkSpectrum {
    /// The field's mean on each link.
    pub means: Vec<f64>,
    waves: Vec<Array2<Complex64>>,
}

impl LinkSpectrum {
    pub fn new(mesh: &Mesh, links: &Array3<f64>) -> Self {
        let mut spectrum = Self { means: Vec::new(), waves: Vec::new() };
        for link in links.axis_iter(Axis(1)) {
            let mut waves = real_transform(mesh.size, |i, row| row.copy_from_slice(flat(link.row(i))));
            spectrum.means.push(std::mem::take(&mut waves[[0, 0]]).re / mesh.points() as f64);
            spectrum.waves.push(waves);
        }
        spectrum
    }

    /// The covariance with itself at t = 0, by Parseval's theorem.
    pub fn variance(&self, mesh: &Mesh) -> f64 {
        let power = |row: ArrayView1<Complex64>| {
            let conjugates = |wave: usize| if (2 * wave).is_multiple_of(mesh.size[1]) { 1.0 } else { 2.0 };
            row.indexed_iter().map(|(wave, f)| conjugates(wave) * f.norm_sqr()).sum::<f64>()
        };
        let links = mesh.links.iter().zip(&self.waves);
        let sum: f64 =
            links.map(|(link, waves)| link.weight * waves.outer_iter().map(power).sum::<f64>()).sum();
        sum / (mesh.points() as f64).powi(2)
    }

    /// The covariance Σ w ⟨f(k) h(k − t)⟩ for each t, where f is this field and h the `other`, both less their means.
    pub fn covariance(&self, mesh: &Mesh, other: &Self) -> Array2<f64> {
        let mut products = HalfSpectra::zeros(mesh.size);
        for ((link, f), h) in mesh.links.iter().zip(&self.waves).zip(&other.waves) {
            let weight = link.weight / (mesh.points() as f64).powi(2);
            Zip::from(products.waves()).and(f).and(h).for_each(|sum, f, h| *sum += weight * f * h.conj());
        }
        fourier::transform_columns(products.waves(), Inverse);
        products.into_rows()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::tests::assorted;

    #[test]
    fn the_covariance_is_the_defining_sum_for_every_translation() {
        let mut random = fastrand::Rng::with_seed(8);
        for mesh in assorted() {
            let shape = [mesh.size[0], mesh.links.len(), mesh.size[1]];
            let [f, h] = [(); 2].map(|()| Array3::from_shape_simple_fn(shape, || random.f64()));
            let found = LinkSpectrum::new(&mesh, &f).covariance(&mesh, &LinkSpectrum::new(&mesh, &h));
            let own = LinkSpectrum::new(&mesh, &f);
            assert!((own.variance(&mesh) / own.covariance(&mesh, &own)[[0, 0]] - 1.0).abs() < 1e-14);
            for ((t1, t2), found) in found.indexed_iter() {
                let of_link = |link: usize| {
                    let [f, h] = [&f, &h].map(|field| field.index_axis(Axis(1), link));
                    let shifted = |(i, j)| h[mesh.neighbour([i, j], [-(t1 as i32), -(t2 as i32)])];
                    let products = &f * &Array2::from_shape_fn(mesh.size, shifted);
                    mesh.links[link].weight
                        * (products.mean().unwrap() - f.mean().unwrap() * h.mean().unwrap())
                };
                let exact: f64 = (0..mesh.links.len()).map(of_link).sum();
                assert!((found - exact).abs() < 1e-15 * mesh.total_weight(), "{found} against {exact}");
            }
        }
    }
}
