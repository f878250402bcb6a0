//! The active states, among which the mean field chooses.

use ndarray::{Array2, Array4, s};
use num_complex::Complex64;

use crate::band::Band;
use crate::band::states::eigenstates;
use crate::error::Result;
use crate::gauge::group::overlaps::GroupOverlaps;
use crate::mesh::Mesh;
use crate::numerics::matrices::{adjoint_product, product};
use crate::numerics::pages::flat;

/// Some bands on a mesh, in one or two valleys. A state's coefficients among them are by valley and band.
pub struct ActiveSpace {
    /// The mesh, with the sites of one valley.
    pub mesh: Mesh,
    /// The coefficients c of each valley, by row, column, band and site.
    pub states: Vec<Array4<Complex64>>,
    /// The particles' energies, by point and state. A hole's is minus that of the electron that is missing.
    pub levels: Array2<f64>,
}

impl ActiveSpace {
    /// The states of a `band` on a `mesh`. The second of two `valleys` is the time-reversed copy of the first.
    pub fn new(band: &Band, mesh: Mesh, valleys: usize) -> Result<Self> {
        let [k1, k2]: [Vec<f64>; 2] = [0, 1].map(|axis| mesh.coordinates(axis).collect());
        let found = eigenstates(band, &k1, &k2)?;
        let (scale, bands) = (band.outline().scale, band.indices.len());
        let levels = Array2::from_shape_fn([mesh.points(), valleys * bands], |(point, state)| {
            let [i, j] = mesh.site(if state < bands { point } else { opposite(&mesh, point) });
            scale.direction * scale.energy(found.energies[[i, j, state % bands]])
        });
        let reversed = (valleys == 2).then(|| {
            Array4::from_shape_fn(found.states.dim(), |(i, j, band, site)| {
                let [i, j] = mesh.site(opposite(&mesh, mesh.point([i, j])));
                found.states[[i, j, band, site]].conj()
            })
        });
        Ok(Self { mesh, states: [found.states].into_iter().chain(reversed).collect(), levels })
    }

    pub fn valleys(&self) -> usize {
        self.states.len()
    }

    /// The number of bands in one valley.
    pub fn bands(&self) -> usize {
        self.states[0].dim().2
    }

    /// The number of states at one point, for one spin.
    pub fn size(&self) -> usize {
        self.levels.ncols()
    }

    /// The number of sites in all valleys.
    pub fn sites(&self) -> usize {
        self.valleys() * self.mesh.orbitals()
    }

    /// The states of one `valley` at a `point`, band after band.
    pub fn states_at(&self, point: usize, valley: usize) -> &[Complex64] {
        let [i, j] = self.mesh.site(point);
        flat(self.states[valley].slice(s![i, j, .., ..]))
    }

    /// Some `columns` of coefficients at a `point`, as states on the sites of all valleys.
    pub fn on_sites(&self, point: usize, columns: &[Complex64]) -> Vec<Complex64> {
        let (bands, sites) = (self.bands(), self.mesh.orbitals());
        let mut states = vec![Complex64::ZERO; columns.len() / bands * sites];
        for (number, (state, column)) in
            states.chunks_exact_mut(sites).zip(columns.chunks_exact(bands)).enumerate()
        {
            product(state, self.states_at(point, number % self.valleys()), column, sites);
        }
        states
    }

    /// The coefficients of the active parts of some `states`, which are on the sites of all valleys.
    pub fn projected(&self, point: usize, states: &[Complex64]) -> Vec<Complex64> {
        let (bands, sites) = (self.bands(), self.mesh.orbitals());
        let mut columns = vec![Complex64::ZERO; states.len() / sites * bands];
        for (number, (column, state)) in
            columns.chunks_exact_mut(bands).zip(states.chunks_exact(sites)).enumerate()
        {
            adjoint_product(column, self.states_at(point, number % self.valleys()), state, sites);
        }
        columns
    }

    /// The overlaps of all active states between neighbouring points.
    pub fn overlaps(&self) -> GroupOverlaps {
        let (bands, size) = (self.bands(), self.size());
        let valleys: Vec<_> =
            self.states.iter().map(|states| GroupOverlaps::of_states(&self.mesh, states)).collect();
        GroupOverlaps::new(&self.mesh, None, size, |site, link, matrix| {
            for (ket, column) in matrix.chunks_exact_mut(size).enumerate() {
                let own =
                    &valleys[ket / bands].at(self.mesh.point(site), link)[ket % bands * bands..][..bands];
                column[ket / bands * bands..][..bands].copy_from_slice(own);
            }
        })
    }
}

/// The point −k of a `mesh` through Γ.
pub fn opposite(mesh: &Mesh, point: usize) -> usize {
    mesh.point(mesh.neighbour([0, 0], mesh.site(point).map(|index| -(index as i32))))
}
