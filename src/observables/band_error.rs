//! How far a lattice model is from the true bands, between the points of its mesh.

use ndarray::Array2;

use crate::band::Band;
use crate::band::spectrum::{energies_at, energies_on};
use crate::defaults::TOLERANCE;
use crate::error::Result;
use crate::mesh::Mesh;
use crate::model::Model;
use crate::numerics::largest::largest;
use crate::vector::Reduced;

/// The shifts to the middles of a mesh's links and cells, in its steps.
pub const HALFWAY: [[f64; 2]; 3] = [[0.5, 0.0], [0.0, 0.5], [0.5, 0.5]];

/// The energies of some `bands` by point and band, on a mesh that is moved by a `shift` in its steps.
pub fn energies_at_points(bands: &Band, mesh: &Mesh, shift: [f64; 2]) -> Result<Array2<f64>> {
    let moved = Mesh { origin: mesh.k(shift), ..mesh.clone() };
    let [k1, k2]: [Vec<f64>; 2] = [0, 1].map(|axis| moved.coordinates(axis).collect());
    energies_on(&bands.problem, &bands.indices, &k1, &k2)
}

pub fn all_bands(model: &Model) -> Result<Band> {
    Band::new(model, [1, model.orbitals().len()], TOLERANCE)
}

/// The energies of a band or a group where an interpolation is worst.
pub struct Samples<'a> {
    /// The mesh halfway between whose points the samples lie.
    mesh: Option<&'a Mesh>,
    vortices: &'a [Reduced],
    /// The true energies, ascending at each point.
    energies: Vec<f64>,
}

impl<'a> Samples<'a> {
    pub fn new(bands: &Band, mesh: Option<&'a Mesh>, vortices: &'a [Reduced]) -> Result<Self> {
        let mut energies = energies_at(&bands.problem, bands.indices.clone(), vortices)?.concat();
        for (mesh, shift) in mesh.into_iter().flat_map(|mesh| HALFWAY.map(|shift| (mesh, shift))) {
            energies.extend(energies_at_points(bands, mesh, shift)?);
        }
        energies.chunks_exact_mut(bands.indices.len()).for_each(|levels| levels.sort_by(f64::total_cmp));
        Ok(Self { mesh, vortices, energies })
    }

    /// The largest distance of a `model`'s bands from the samples.
    pub fn error_of(&self, model: &Model) -> Result<f64> {
        let own = Self::new(&all_bands(model)?, self.mesh, self.vortices)?;
        Ok(largest(own.energies.iter().zip(&self.energies).map(|(a, b)| (a - b).abs())))
    }
}
