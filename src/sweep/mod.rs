//! A model along one of its parameters: whether its gap stays open, where it closes, the current that flows, and a ribbon's dipole.

pub mod gap;
pub mod integral;
pub mod ribbon;
pub mod transition;

use std::sync::Arc;

use crate::band::Band;
use crate::eigensolver::interface::Eigensolver;
use crate::error::{Error, Result};
use crate::model::Model;

/// A band or a group of a model, as a function of a parameter.
pub struct Path<'a> {
    pub name: &'a str,
    pub family: &'a (dyn Fn(f64) -> Result<Model> + Sync),
    /// The first and the last band, counted from 1.
    pub bands: [usize; 2],
    /// The [`states_in_a_cell`] of the sweep's first model.
    pub states: [usize; 2],
    pub solver: Arc<dyn Eigensolver>,
}

/// The numbers of orbitals and of components, which no sweep may change.
pub fn states_in_a_cell(model: &Model) -> [usize; 2] {
    [model.orbitals().len(), model.components().len()]
}

impl Path<'_> {
    pub fn at(&self, value: f64) -> Result<Model> {
        let model = (self.family)(value).map_err(|error| self.blame(value, error))?;
        if states_in_a_cell(&model) != self.states {
            return Err(self.blame(
                value,
                Error::Input(
                    "the number of orbitals or components changes, which no adiabatic process can do".into(),
                ),
            ));
        }
        Ok(model)
    }

    pub fn band(&self, value: f64, tolerance: f64) -> Result<Band> {
        let band =
            Band::new(&self.at(value)?, self.bands, tolerance).map_err(|error| self.blame(value, error))?;
        Ok(band.solved_by(self.solver.clone()))
    }

    /// Says at which value an error arose.
    pub fn blame(&self, value: f64, error: Error) -> Error {
        let message = format!("at {} = {}, {error}", self.name, crate::vector::short(value, 7));
        match error.exit_status() {
            2 => Error::Input(message),
            3 => Error::NotConverged(message),
            _ => error,
        }
    }
}
