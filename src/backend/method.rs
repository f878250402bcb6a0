//! How mesh results are computed. No choice here changes them by more than rounding.

use serde::Serialize;

use super::cpu::Cpu;
use super::reference::Reference;
use super::solve::Solver;
use crate::error::Result;

/// Where and by which route mesh results are computed.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Method {
    /// The back end.
    pub backend: BackendChoice,
}

/// A back end to ask for.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum BackendChoice {
    /// All cores, with SIMD, in f64
    #[default]
    Cpu,
    /// Plain f64 code that reads like the formulas
    Reference,
}

/// The back end that computed a result.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct BackendInfo {
    /// Which one it was.
    pub kind: BackendChoice,
    /// The hardware.
    pub device: String,
    /// The arithmetic of the mesh results. Continuum results are always f64.
    pub precision: Precision,
}

/// A floating-point format.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Precision {
    /// Single.
    F32,
    /// Double.
    F64,
}

impl Method {
    pub(crate) fn solver(&self) -> Result<Box<dyn Solver>> {
        Ok(match self.backend {
            BackendChoice::Cpu => Box::new(Cpu),
            BackendChoice::Reference => Box::new(Reference),
        })
    }
}
