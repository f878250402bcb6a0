//! The energy of a Slater determinant among the active states.

use std::iter::repeat;

use ndarray::ArrayView1;

use super::active::ActiveSpace;
use super::convolution::Convolution;
use super::exchange_matrix::ExchangeMatrix;
use super::self_energy::SelfEnergy;
use super::slater::{Slater, add_to_diagonal};
use crate::band::Band;
use crate::error::Result;
use crate::gauge::group::overlaps::GroupOverlaps;
use crate::limits;
use crate::mesh::Mesh;
use crate::numerics::hermitian::braket;
use crate::numerics::largest::{largest, span};
use crate::numerics::matrix_list::MatrixList;
use crate::numerics::watched::Watcher;
use crate::observables::hubbard::potential::Scaled;

/// The interaction, the flavours and the filling of a mean field.
#[derive(Clone, Copy)]
pub struct Setting<'a> {
    pub potential: Scaled<'a>,
    pub valleys: usize,
    pub spins: usize,
    /// The occupation of every active state in the density matrix P₀, which does not interact.
    pub reference: f64,
    /// The particles in a cell, counted from P₀.
    pub filling: f64,
}

pub struct Problem {
    pub active: ActiveSpace,
    pub overlaps: GroupOverlaps,
    self_energy: Box<dyn SelfEnergy>,
    pub spins: usize,
    pub reference: f64,
    /// The number of filled states on the whole mesh.
    pub particles: usize,
    /// The typical size of the self-energy. Tolerances are relative to it.
    pub scale: f64,
    /// The rounding in an energy.
    pub noise: f64,
}

impl Setting<'_> {
    /// The number of filled states among this many `bands` on this many `points`. It need not be whole.
    pub fn particles(&self, bands: usize, points: usize) -> f64 {
        (self.filling + self.reference * (self.spins * self.valleys * bands) as f64) * points as f64
    }

    /// The bytes that the problem of this many `bands` takes on a `mesh`, with the descents of all threads.
    pub fn bytes(&self, mesh: &Mesh, bands: usize) -> f64 {
        /// The lists of matrices that a descent holds, with its remembered steps.
        const LISTS: usize = 16;
        let (points, size, sites) = (mesh.points(), self.valleys * bands, self.valleys * mesh.orbitals());
        let [held, for_each_use] = match mesh.grid {
            Some(_) => [ExchangeMatrix::bytes(points, self.valleys, bands, mesh.orbitals()), 0.0],
            None => Convolution::bytes(points, sites),
        };
        let descent = self.spins as f64 * (for_each_use + (16 * LISTS * points * size * size) as f64);
        held + (16 * points * size * sites * (1 + self.spins.pow(2))) as f64
            + descent * rayon::current_num_threads().min(8) as f64
    }

    pub fn check_memory(&self, mesh: &Mesh, bands: usize) -> Result<()> {
        limits::check_memory(
            self.bytes(mesh, bands),
            "the mean field",
            "choose a smaller --mesh, or fewer bands",
        )
    }
}

/// The map from a density matrix between some `active` states to its self-energy.
pub(super) fn self_energy(
    active: &ActiveSpace,
    potential: Scaled,
    watcher: Watcher,
) -> Result<Box<dyn SelfEnergy>> {
    Ok(match active.mesh.grid {
        Some(sides) => Box::new(ExchangeMatrix::new(active, sides, potential, watcher)?),
        None => Box::new(Convolution::new(active, potential)?),
    })
}

/// The mesh of this `size` on which a `band`'s mean field is found. The interaction takes orbitals for points, and so does the mesh.
pub fn mesh_of(band: &Band, size: [usize; 2]) -> Result<Mesh> {
    Ok(Mesh { off_diagonal: None, ..Mesh::of_sites(band.outline(), size)? })
}

impl Problem {
    /// The problem of the active bands of a `band`, on a mesh of this `size`. The number of particles is rounded.
    pub fn new(band: &Band, size: [usize; 2], setting: Setting, watcher: Watcher) -> Result<Self> {
        let mesh = mesh_of(band, size)?;
        setting.check_memory(&mesh, band.indices.len())?;
        let active = ActiveSpace::new(band, mesh, setting.valleys)?;
        let self_energy = self_energy(&active, setting.potential, watcher)?;
        let (points, states) = (active.mesh.points(), active.size());
        let full = MatrixList::from_fn(points, states, |_, matrix, _| add_to_diagonal(matrix, repeat(1.0)));
        let field = self_energy.of(&full).entries;
        let [lowest, highest] = span(&active.levels);
        let magnitude = largest([lowest.abs(), highest.abs(), f64::MIN_POSITIVE.sqrt()]);
        let scale = (braket(&field, &field).re / (points * states) as f64).sqrt()
            + 1e-3 * (highest - lowest)
            + 1e-9 * magnitude;
        Ok(Self {
            overlaps: active.overlaps(),
            particles: setting.particles(active.bands(), points).round() as usize,
            noise: 1e-14 * (setting.spins * states) as f64 * (magnitude + scale),
            active,
            self_energy,
            spins: setting.spins,
            reference: setting.reference,
            scale,
        })
    }

    pub fn points(&self) -> usize {
        self.active.mesh.points()
    }

    /// The part of each filled state's exchange energy that comes from q = 0. It vanishes on an infinite mesh.
    pub fn uniform_exchange(&self) -> f64 {
        self.self_energy.hartree().uniform
    }

    /// The Fock matrices h + Σ of a `density` matrix that is counted from P₀.
    pub fn fock(&self, density: &MatrixList) -> MatrixList {
        let mut fock = self.self_energy.of(density);
        let size = fock.size;
        for (matrix, levels) in fock.entries.chunks_exact_mut(size * size).zip(self.levels()) {
            add_to_diagonal(matrix, levels.iter().copied());
        }
        fock
    }

    /// The bare levels, for each spin and point.
    fn levels(&self) -> impl Iterator<Item = ArrayView1<'_, f64>> {
        (0..self.spins).flat_map(|_| self.active.levels.outer_iter())
    }

    /// The energy of a determinant for each cell, and its Fock matrices.
    pub fn evaluate(&self, slater: &Slater) -> (f64, MatrixList) {
        let (points, size) = (self.points(), self.active.size());
        let density = slater.density(self.reference);
        let fock = self.fock(&density);
        let mut energy = 0.0;
        for (index, levels) in self.levels().enumerate() {
            // The Fock matrix gives half of the bare energy of δP, and so the other half and that of P₀ are added.
            let density = density.at(index);
            let bare = density.iter().step_by(size + 1).zip(levels);
            energy += 0.5 * braket(density, fock.at(index)).re
                + bare.map(|(entry, level)| level * (0.5 * entry.re + self.reference)).sum::<f64>();
        }
        (energy / points as f64, fock)
    }
}
