//! The mesh on which a caller gives overlaps.

use ndarray::Array2;

use crate::error::{Error, Result};
use crate::gauge::vortices::given_vortices;
use crate::limits;
use crate::mesh::Mesh;
use crate::model::Lattice;
use crate::vector::Reduced;

/// The k points and the links on which [`Overlaps::new`](crate::Overlaps::new) needs overlaps.
#[derive(Debug, Clone)]
pub struct OverlapMesh(Mesh);

impl OverlapMesh {
    /// The mesh k = `origin` + (i/N1, j/N2) of a real-space lattice.
    ///
    /// # Errors
    /// If a side is out of range, or the origin is not finite.
    pub fn new(lattice: Lattice, size: [usize; 2], origin: Reduced) -> Result<Self> {
        if !origin.0.iter().all(|k| k.abs() < 1e6) {
            return Err(Error::Input(format!("the origin {origin} is not a k point within 1e6 zones of Γ")));
        }
        // Wannier90 too takes a cell for rectangular within 1e-6, and then gives no diagonal links.
        let mesh = Mesh::of_lattice(lattice, size, vec![Reduced::default()], 1e-6)?;
        limits::check_memory(
            400.0 * mesh.points() as f64,
            "a mesh of overlaps of that size",
            "choose a smaller mesh",
        )?;
        Ok(Self(Mesh { origin, ..mesh }))
    }

    /// This mesh, moved by less than a step so that a `vortex` is at the centre of a face. Results then converge smoothly,
    /// and keep the rotations that the face has.
    ///
    /// # Errors
    /// If the vortex is not finite.
    pub fn aligned_on(&self, vortex: Reduced) -> Result<Self> {
        Ok(Self(self.0.aligned_on(given_vortices(&[vortex], 1)?[0]).0))
    }

    pub(crate) fn mesh(&self) -> &Mesh {
        &self.0
    }

    /// The reduced k points.
    pub fn k_points(&self) -> Array2<Reduced> {
        Array2::from_shape_fn(self.0.size, |(i, j)| self.0.k([i as f64, j as f64]))
    }

    /// The two or three steps (Δi, Δj) from each point to the neighbours that it needs.
    pub fn links(&self) -> Vec<[i32; 2]> {
        self.0.links.iter().map(|link| link.step).collect()
    }
}
