//! What a result is about: a model, or states that are known only by their overlaps.

use super::{Lattice, Model, Units};

/// The model or the overlaps that [`localize`](crate::localize) was given.
#[derive(Debug, Clone)]
pub struct Subject {
    name: String,
    lattice: Lattice,
    units: Option<Units>,
    model: Option<Model>,
}

/// What reports ask of a [`Model`] and of a [`Subject`] alike.
pub trait Described {
    fn name(&self) -> &str;
    fn lattice(&self) -> &Lattice;
    fn units(&self) -> Option<&Units>;
    fn model(&self) -> Option<&Model>;
}

impl Subject {
    pub(crate) fn of_model(model: &Model) -> Self {
        let units = model.notes.units.clone();
        Self { model: Some(model.clone()), ..Self::of_overlaps(model.name(), *model.lattice(), units) }
    }

    pub(crate) fn of_overlaps(name: &str, lattice: Lattice, units: Option<Units>) -> Self {
        Self { name: name.into(), lattice, units, model: None }
    }

    /// The model's name, or that of a Wannier90 run.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The lattice.
    pub fn lattice(&self) -> &Lattice {
        &self.lattice
    }

    /// The model. Overlaps have none.
    pub fn model(&self) -> Option<&Model> {
        self.model.as_ref()
    }
}

impl Described for Subject {
    fn name(&self) -> &str {
        &self.name
    }

    fn lattice(&self) -> &Lattice {
        &self.lattice
    }

    fn units(&self) -> Option<&Units> {
        self.units.as_ref()
    }

    fn model(&self) -> Option<&Model> {
        self.model.as_ref()
    }
}

impl Described for Model {
    fn name(&self) -> &str {
        self.name()
    }

    fn lattice(&self) -> &Lattice {
        self.lattice()
    }

    fn units(&self) -> Option<&Units> {
        self.notes.units.as_ref()
    }

    fn model(&self) -> Option<&Model> {
        Some(self)
    }
}
