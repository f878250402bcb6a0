//! A model's bands in k space: energies, gaps, Chern numbers, and the geometry of their states.
//!
//! Each kind of model has a folder with its [`Operator`]. The other files do not know which kind they have.

pub mod berry_phase;
pub mod chern;
pub mod current;
pub mod gaps;
pub mod geometry;
pub mod hoppings;
pub mod inner_mesh;
pub mod operator;
pub mod outline;
pub mod solved;
pub mod spectrum;
pub mod states;

use std::any::Any;
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use self::hoppings::Hoppings;
use self::hoppings::bloch::Bloch;
use self::operator::Operator;
use self::outline::Outline;
use crate::error::Result;
use crate::model::Model;

/// One band of a Hamiltonian, or a group of neighbouring ones.
#[derive(Clone)]
pub struct Band {
    pub operator: Arc<dyn Operator>,
    /// Among the operator's levels.
    pub indices: Range<usize>,
}

impl fmt::Debug for Band {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Band").field("numbers", &self.numbers()).finish_non_exhaustive()
    }
}

impl Band {
    /// The bands from the first of these `numbers` to the last, in the model's own basis.
    pub fn new(model: &Model, numbers: [usize; 2]) -> Result<Self> {
        let operator = Arc::new(Hoppings::new(model));
        Ok(Self { indices: operator.outline().levels.indices(numbers)?, operator })
    }

    /// The same band in the basis of [`Operator::compact`].
    pub fn compact(&self) -> Self {
        Self { operator: self.operator.compact().into(), indices: self.indices.clone() }
    }

    pub fn outline(&self) -> &Outline {
        self.operator.outline()
    }

    /// For a back end that has kernels for hoppings.
    pub fn hoppings(&self) -> Option<&Bloch> {
        (&*self.operator as &dyn Any).downcast_ref::<Hoppings>().map(|hoppings| &hoppings.bloch)
    }

    /// That of a single band.
    pub fn index(&self) -> usize {
        debug_assert!(self.is_single());
        self.indices.start
    }

    pub fn is_single(&self) -> bool {
        self.indices.len() == 1
    }

    /// The first and the last, counted from 1.
    pub fn numbers(&self) -> [usize; 2] {
        self.outline().levels.numbers(&self.indices)
    }
}
