//! What a result holds for [`Report::save`](super::Report::save). Other crates cannot name this trait.

use super::staging::Staging;
use crate::continuum::result::ContinuumResult;
use crate::error::Result;
use crate::plot::{Figure, Panel};
use crate::study::provenance::Origin;

pub trait Contents {
    fn provenance(&self) -> Option<&Origin> {
        None
    }

    /// The continuum results, with the warnings.
    fn continuum_mut(&mut self) -> Option<(&mut ContinuumResult, &mut Vec<String>)> {
        None
    }

    /// Writes the arrays and the tables.
    fn write_files(&self, _staging: &mut Staging) -> Result<()> {
        Ok(())
    }

    fn figures(&self) -> Result<Vec<Figure>> {
        Ok(Vec::new())
    }

    /// The panels that say most, for results that Python does not draw from their own fields.
    fn overview(&self) -> Result<Vec<Panel>> {
        Ok(self.figures()?.into_iter().flat_map(|figure| figure.panels).collect())
    }
}
