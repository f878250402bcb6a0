//! The Bloch operator of a tight-binding model.

pub mod bloch;
mod blocks;
pub mod motion;

use self::bloch::Bloch;
use self::motion::Motion;
use super::interface::{BlochMatrices, Operator};
use super::outline::Outline;
use crate::error::Result;
use crate::model::Model;
use crate::model::coefficients::Rate;

pub struct Hoppings {
    bloch: Bloch,
    motion: Option<Motion>,
}

impl Hoppings {
    pub fn new(model: &Model) -> Self {
        Self { bloch: Bloch::new(model), motion: None }
    }
}

impl Operator for Hoppings {
    fn outline(&self) -> &Outline {
        &self.bloch.outline
    }

    fn matrices(&self) -> BlochMatrices<'_> {
        BlochMatrices::Dense { bloch: &self.bloch, motion: self.motion.as_ref() }
    }

    fn compact(&self) -> Result<Box<dyn Operator>> {
        Ok(Box::new(Self { bloch: self.bloch.compact(), motion: self.motion.as_ref().map(Motion::compact) }))
    }

    fn moving(&self, rate: &Rate) -> Result<Box<dyn Operator>> {
        Ok(Box::new(Self { bloch: self.bloch.clone(), motion: Some(Motion::new(&self.bloch, rate)) }))
    }
}
