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
mod interpolated;
pub mod line;
pub mod operator;
pub mod outline;
mod plane_waves;
pub mod position;
pub mod solved;
pub mod spectrum;
pub mod states;
pub mod wilson;
pub mod wilson_flow;
pub mod z2;

use std::any::Any;
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use self::hoppings::Hoppings;
use self::hoppings::bloch::Bloch;
use self::operator::Operator;
use self::outline::Outline;
use self::plane_waves::PlaneWaveOperator;
use crate::error::{Error, Result};
use crate::model::Model;

/// The tolerance of a study that has no option for it, and the default of the others.
pub const TOLERANCE: f64 = 1e-10;

/// One band of a Hamiltonian, or a group of neighbouring ones.
#[derive(Clone)]
pub struct Band {
    pub operator: Arc<dyn Operator>,
    /// Among the operator's levels.
    pub indices: Range<usize>,
    /// The smallest direct gap to a neighbouring band, in the model's unit, once it is known.
    pub gap: Option<f64>,
}

impl fmt::Debug for Band {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Band").field("numbers", &self.numbers()).finish_non_exhaustive()
    }
}

impl Band {
    /// The bands from the first of these `numbers` to the last, in the model's own basis. A basis that must be truncated
    /// should give them to the `tolerance`.
    pub fn new(model: &Model, numbers: [usize; 2], tolerance: f64) -> Result<Self> {
        if !(tolerance > 0.0 && tolerance < 1.0) {
            return Err(Error::Input(format!("the tolerance must lie between 0 and 1, not {tolerance:?}")));
        }
        let operator: Arc<dyn Operator> = match &model.plane_waves {
            Some(waves) => Arc::new(PlaneWaveOperator::new(*model.lattice(), waves, numbers, tolerance)?),
            None => Arc::new(Hoppings::new(model)),
        };
        Ok(Self { indices: operator.outline().levels.indices(numbers)?, operator, gap: None })
    }

    /// The same band of another form of its operator.
    pub fn with(&self, operator: Box<dyn Operator>) -> Self {
        Self { operator: operator.into(), indices: self.indices.clone(), gap: self.gap }
    }

    /// In the basis of [`Operator::compact`].
    pub fn compact(&self) -> Result<Self> {
        Ok(self.with(self.operator.compact()?))
    }

    /// In that of [`Operator::finer`].
    pub fn finer(&self) -> Option<Self> {
        self.operator.finer().map(|operator| self.with(operator))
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
