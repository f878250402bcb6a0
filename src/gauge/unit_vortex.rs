//! The tables of a [`LatticeVortex`]: the Coulomb gauge of a band whose curvature is uniform.

use ndarray::Array3;

use super::coulomb::{CoulombGauge, coulomb_gauge};
use super::vortices::on_faces;
use crate::backend::Backend;
use crate::error::Result;
use crate::mesh::Mesh;
use crate::mesh::faces::Face;
use crate::mesh::lattice_vortex::{LatticeVortex, START, landau_gauge};
use crate::method::Method;

/// A lattice vortex with the sign of `chern`, and its field g for each kind of face.
pub fn unit_vortex<B: Backend>(
    backend: &B,
    mesh: &Mesh,
    chern: i32,
) -> Result<(LatticeVortex, Vec<Array3<f64>>)> {
    let sign = f64::from(chern.signum()) * mesh.lattice.signed_area().signum();
    let mut phases = Vec::new();
    let mut fields = Vec::new();
    for kind in 0..mesh.boundaries().len() {
        let links = backend.load_links(landau_gauge(mesh, sign))?;
        let present = backend.windings(mesh, &links)?.remove(0).faces;
        let wanted = [on_faces(&[Face { kind, ..START }], chern)];
        let CoulombGauge { links, phase, .. } =
            coulomb_gauge(backend, mesh, links, &present, &wanted, &Method::default())?;
        fields.push(backend.connection(mesh, links, &phase)?);
        phases.push(backend.angles(phase)?);
    }
    Ok((LatticeVortex { sign, phases }, fields))
}
