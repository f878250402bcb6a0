//! What a mesh does to the symmetry of a function.

use super::result::ContinuumResult;
use super::symmetry::kept_by_mesh;
use crate::mesh::Mesh;

/// The orders of the rotations that a function keeps on this mesh and on better ones.
#[derive(Debug, Clone)]
pub struct MeshSymmetry {
    /// The order of the rotation that this mesh keeps.
    pub kept: u32,
    /// The order that the mesh would keep if it were aligned on the vortex.
    aligned: u32,
    /// The order that an aligned mesh would keep if its steps also had equal lengths.
    best: u32,
    /// The sides of the mesh with steps of equal length.
    even: [usize; 2],
}

impl MeshSymmetry {
    /// Compares a `mesh` with better ones. Returns `None` unless the function has a single vortex.
    pub fn new(mesh: &Mesh, continuum: &ContinuumResult) -> Option<Self> {
        let rotation = continuum.rotation.filter(|_| continuum.vortices.len() == 1)?;
        let vortex = continuum.vortices[0];
        let when_aligned = |mesh: &Mesh| kept_by_mesh(&mesh.aligned_on(vortex).0, vortex, rotation);
        let even = [mesh.size[0].max(mesh.size[1]); 2];
        let best = when_aligned(&Mesh::of_lattice(mesh.lattice, even, Vec::new(), 1e-6).ok()?);
        Some(Self { kept: kept_by_mesh(mesh, vortex, rotation), aligned: when_aligned(mesh), best, even })
    }

    /// The warning that bonds which symmetry makes equal have unequal integrals on this mesh.
    pub fn unequal_bonds(&self) -> Option<String> {
        self.loss().map(|loss| format!("the integrals of equivalent bonds differ, since the mesh {loss}"))
    }

    /// A message that names the rotation which this mesh breaks, and the flags for a mesh that keeps it.
    pub fn loss(&self) -> Option<String> {
        let Self { kept, aligned, best, even: [side, _] } = *self;
        let (order, flags) =
            if aligned >= best { (aligned, String::new()) } else { (best, format!("--mesh {side} ")) };
        (kept < order).then(|| format!("breaks C{order}, which {flags}--align vortex keeps"))
    }
}
