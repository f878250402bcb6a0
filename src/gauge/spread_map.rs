//! The centre and the spread for every face of one vortex, without building any function.
//!
//! The links are a part f that stays, plus the translated field g of a [`LatticeVortex`], plus a constant. Of their
//! variance, only the covariance of f and g depends on the vortex's site, and one FFT gives it for all sites.

use ndarray::{Array2, Array3};

use crate::mesh::Mesh;
use crate::mesh::covariance::LinkSpectrum;
use crate::mesh::faces::Face;
use crate::mesh::lattice_vortex::{LatticeVortex, Placement, link_shift};
use crate::mesh::spread::{displacement, home_cell};
use crate::method::Precision;

pub struct SpreadMap {
    sign: f64,
    /// For each kind of face: ⟨f + g⟩ on each link.
    means: Vec<Vec<f64>>,
    /// For each kind of face and each site: Σ w times the variance of f + g about those means.
    variances: Vec<Array2<f64>>,
}

impl SpreadMap {
    /// Builds the map from the `links` of a Coulomb gauge that has a vortex on the starting face, and that vortex's
    /// `fields`.
    pub fn new(
        mesh: &Mesh,
        mut links: Array3<f64>,
        vortex: &LatticeVortex,
        fields: Vec<Array3<f64>>,
    ) -> Self {
        links -= &fields[0];
        let staying = LinkSpectrum::new(mesh, &links);
        drop(links);
        let mut map = Self { sign: vortex.sign, means: Vec::new(), variances: Vec::new() };
        for moving in fields.into_iter().map(|field| LinkSpectrum::new(mesh, &field)) {
            map.means.push(staying.means.iter().zip(&moving.means).map(|(f, g)| f + g).collect());
            let apart = staying.variance(mesh) + moving.variance(mesh);
            map.variances.push(2.0 * staying.covariance(mesh, &moving) + apart);
        }
        map
    }

    /// The mean link phase ⟨a⟩ on each link, with the vortex on a `face`.
    fn means(&self, mesh: &Mesh, face: Face) -> Vec<f64> {
        let links = mesh.links.iter().zip(&self.means[face.kind]);
        links.map(|(link, mean)| mean + link_shift(mesh, self.sign, face.site, link)).collect()
    }

    /// The face, with the cell that its function is centred in.
    pub fn placement(&self, mesh: &Mesh, face: Face, precision: Precision) -> Placement {
        let centre = mesh.anchor() + mesh.lattice.reduced(displacement(mesh, &self.means(mesh, face)));
        Placement { face, home: home_cell(mesh, centre, precision) }
    }

    /// The gauge's part of the spread, Σ w ⟨(a − e·centre)²⟩.
    pub fn variance(&self, mesh: &Mesh, face: Face) -> f64 {
        let means = self.means(mesh, face);
        let centre = displacement(mesh, &means);
        let excesses = mesh
            .links
            .iter()
            .zip(means)
            .map(|(link, mean)| link.weight * (mean - link.vector.dot(centre)).powi(2));
        self.variances[face.kind][face.site] + excesses.sum::<f64>()
    }
}
