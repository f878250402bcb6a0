//! The formula of [`LatticeVortex`], one position at a time.

use ndarray::Array2;
use num_complex::Complex64;

use super::points::{Vectors, on_mesh};
use super::real_space::wannier_transform;
use crate::mesh::Mesh;
use crate::mesh::lattice_vortex::{LatticeVortex, Placement};

pub struct Scan {
    pub states: Vectors,
    /// The Coulomb gauge with the vortex on its starting face.
    pub phase: Array2<f64>,
    pub vortex: LatticeVortex,
}

impl Scan {
    pub fn function(&self, mesh: &Mesh, &Placement { face, home }: &Placement) -> Vec<Array2<Complex64>> {
        let old = &self.vortex.phases[0];
        let new = &self.vortex.phases[face.kind];
        let phase = on_mesh(mesh, |k| {
            let from_vortex = mesh.neighbour(k, face.site.map(|n| -(n as i32)));
            self.phase[k] + new[from_vortex] - old[k] + self.vortex.ramp(mesh, face.site, k)
        });
        wannier_transform(mesh, &self.states, &phase, home)
    }
}
