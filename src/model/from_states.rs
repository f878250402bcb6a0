//! Models whose bands are given on a mesh.

use std::sync::Arc;

use ndarray::{Array3, Array4, s};
use num_complex::Complex64;

use super::given_bands::{GivenBands, Provider};
use super::plane_waves::{Component, Counting, PlaneWaves};
use super::{Lattice, Model, Notes, Orbital};
use crate::error::{Error, Result};
use crate::limits;
use crate::numerics::largest::largest;
use crate::numerics::matrices::{adjoint_product, identity};
use crate::numerics::pages::flat;
use crate::vector::Reduced;

impl GivenBands {
    /// Refuses arrays that are not the orthonormal states of a `model`, in the order of their energies.
    pub fn check(&self, model: &Model) -> Result<()> {
        const ORTHONORMAL: f64 = 1e-6;
        let (rows, columns, bands, sites) = self.states.dim();
        limits::check_sides("mesh", [rows, columns], limits::MESH_SIDE)?;
        let expected = match (self.grid, &model.plane_waves) {
            (Some(([down, along], _)), Some(waves)) => {
                down.saturating_mul(along).saturating_mul(waves.components.len())
            }
            (None, None) => model.orbitals.len(),
            _ => 0,
        };
        if self.energies.dim() != (rows, columns, bands) || bands == 0 || sites != expected || sites == 0 {
            return Err(Error::Input(format!(
                "the states have the shape {:?} and the energies {:?}, which do not fit each other and a model of {expected} sites",
                self.states.shape(),
                self.energies.shape()
            )));
        }
        let direction = if model.counts_down() { -1.0 } else { 1.0 };
        let (mut overlaps, one) = (identity(bands), identity(bands));
        for (i, j) in ndarray::indices([rows, columns]) {
            let (states, energies) =
                (flat(self.states.slice(s![i, j, .., ..])), flat(self.energies.slice(s![i, j, ..])));
            adjoint_product(&mut overlaps, states, states, sites);
            let defect = largest(overlaps.iter().zip(&one).map(|(overlap, one)| (overlap - one).norm()));
            let fault = if defect.is_nan() || defect > ORTHONORMAL {
                format!("the states are not orthonormal: their overlaps are off by {defect:.1e}")
            } else if !energies.iter().all(|energy| energy.abs() < limits::MAGNITUDE) {
                "an energy is not finite".into()
            } else if !energies.is_sorted_by(|a, b| direction * a <= direction * b) {
                "the bands are not in the order of their energies".into()
            } else {
                continue;
            };
            return Err(Error::Input(format!("at the mesh's point ({i}, {j}), {fault}")));
        }
        Ok(())
    }
}

impl Model {
    /// The model that has these orbitals, and whose bands are given by their `energies` and `states` at k = (i/N1, j/N2). Between those points they
    /// are interpolated.
    ///
    /// The energies are by i, j and band, and ascend. The states are the periodic coefficients c, by i, j, band and orbital, in any gauge.
    ///
    /// # Errors
    /// If the arrays' shapes do not fit, or the states are not orthonormal.
    pub fn from_states(
        name: &str,
        lattice: Lattice,
        positions: &[Reduced],
        energies: Array3<f64>,
        states: Array4<Complex64>,
    ) -> Result<Self> {
        let orbitals =
            (1..).zip(positions).map(|(number, position)| Orbital::new(format!("{number}"), position.0, 0.0));
        Self::new(name, lattice, orbitals.collect(), Vec::new())?.with_own_states(energies, states, None)
    }

    /// As [`Self::from_states`], for states that are sampled on a `grid` of the cell in each of some named components. It serves the Python package, and is no
    /// part of the API.
    #[doc(hidden)]
    pub fn from_sampled_states(
        name: &str,
        lattice: Lattice,
        components: Vec<(String, Reduced)>,
        grid: ([usize; 2], f64),
        (energies, states): (Array3<f64>, Array4<Complex64>),
        counts_down: bool,
    ) -> Result<Self> {
        let components =
            components.into_iter().map(|(name, momentum)| Component { name, momentum, layer: None });
        Self::of_components(name, lattice, components.collect(), counts_down).with_own_states(
            energies,
            states,
            Some(grid),
        )
    }

    /// The model of some plane-wave `components` without any terms.
    pub(crate) fn of_components(
        name: &str,
        lattice: Lattice,
        components: Vec<Component>,
        counts_down: bool,
    ) -> Self {
        let counting = if counts_down { Counting::Down } else { Counting::Up };
        Self::of_plane_waves(name, lattice, PlaneWaves { components, terms: Vec::new(), counting })
    }

    fn with_own_states(
        self,
        energies: Array3<f64>,
        states: Array4<Complex64>,
        grid: Option<([usize; 2], f64)>,
    ) -> Result<Self> {
        let (energies, states) =
            (energies.as_standard_layout().into_owned(), states.as_standard_layout().into_owned());
        let given = GivenBands { energies, states, grid, skipped: 0, provider: Provider::User };
        given.check(&self)?;
        Ok(self.with_given_bands(given))
    }

    pub(crate) fn with_given_bands(self, given: GivenBands) -> Self {
        Self { given_bands: Some(Arc::new(given)), origin: None, ..self }
    }

    /// Whether the first band is the highest.
    pub(crate) fn counts_down(&self) -> bool {
        self.plane_waves.as_ref().is_some_and(|waves| waves.counting == Counting::Down)
    }

    /// This model's orbitals or components, without its hoppings, its terms and its parameters.
    pub(crate) fn without_hamiltonian(&self) -> Self {
        let bare = match &self.plane_waves {
            Some(waves) => {
                Self::of_components(&self.name, self.lattice, waves.components.clone(), self.counts_down())
            }
            None => Self { orbitals: self.orbitals.clone(), ..Self::empty(self.name.clone(), self.lattice) },
        };
        bare.with_notes_of(self)
    }

    /// This model with the units, the structure and the occupied bands of an `other`, and with the fault of its centres if it has one.
    pub(crate) fn with_notes_of(self, other: &Self) -> Self {
        let Notes { units, structure, occupied, centres_fault, .. } = other.notes.clone();
        Self { notes: Notes { units, structure, occupied, centres_fault, ..Notes::default() }, ..self }
    }

    /// The given bands, if they take the place of a Hamiltonian.
    pub(crate) fn interpolated_bands(&self) -> Option<&GivenBands> {
        self.given_bands
            .as_deref()
            .filter(|given| given.grid.is_some() || given.provider != Provider::MeanField)
    }

    /// Whether the model has no Hamiltonian, but only its bands on a mesh, between whose points they are interpolated.
    pub fn is_interpolated(&self) -> bool {
        self.interpolated_bands().is_some()
    }

    /// Refuses a `task` that needs a bare Hamiltonian, if this model is a mean field or is given by its states.
    pub(crate) fn check_is_bare(&self, task: &str) -> Result<()> {
        match self.given_bands.as_ref().map(|given| given.provider) {
            None => Ok(()),
            Some(Provider::User) => Err(Error::Input(format!(
                "{task} needs a Hamiltonian, and this model is given by its states"
            ))),
            Some(_) => Err(Error::Input(format!(
                "{task} does not apply to a mean field; give the model that it came from"
            ))),
        }
    }
}
