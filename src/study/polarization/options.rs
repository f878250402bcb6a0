//! Which parameter is swept, and how.

use serde::Serialize;

use crate::defaults::TOLERANCE;
use crate::error::{Error, Result};
use crate::limits;
use crate::method::Method;
use crate::study::bands::chooses_bands;
use crate::sweep::gap::between;

/// Evenly spaced values of a parameter, with both ends.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Sweep {
    /// The parameter's name.
    pub parameter: String,
    /// The parameter's first value.
    pub start: f64,
    /// The parameter's last value.
    pub stop: f64,
    /// The number of values that are reported. The results at them do not depend on it.
    pub count: usize,
}

impl Sweep {
    /// A sweep of `count` values from `start` to `stop`.
    pub fn new(parameter: impl Into<String>, start: f64, stop: f64, count: usize) -> Self {
        Self { parameter: parameter.into(), start, stop, count }
    }

    pub(crate) fn values(&self) -> Result<Vec<f64>> {
        if !(2..=limits::SWEEP_POINTS).contains(&self.count) {
            return Err(Error::Limit(format!(
                "a sweep has 2 to {} points, not {}",
                limits::SWEEP_POINTS,
                self.count
            )));
        }
        if !(self.stop - self.start).is_finite() {
            return Err(Error::Input(format!(
                "the sweep from {} to {} is not finite",
                self.start, self.stop
            )));
        }
        let steps = (self.count - 1) as f64;
        let step = (self.stop - self.start) / steps;
        let value = |index: usize| match step.fract() == 0.0 && self.start.fract() == 0.0 {
            // Whole numbers stay whole, as the p of a flux p/q must.
            true => self.start + step * index as f64,
            false => between(self.start, self.stop, index as f64 / steps),
        };
        Ok((0..self.count).map(value).collect())
    }
}

/// The options of [`polarization`](crate::polarization).
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PolarizationOptions {
    /// The parameter and its values.
    pub sweep: Sweep,
    /// The band, or a group's first band, counted from 1.
    pub band: usize,
    /// The last band of a group that starts at `band`, such as all occupied bands. The result is the sum over the group.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_band: Option<usize>,
    /// Two widths in cells, for the dipole of a ribbon that is open along a1.
    pub ribbon: Option<[usize; 2]>,
    /// How far continuum results and the integral of the current are refined.
    pub tolerance: f64,
    /// The back end and the device whose eigensolver is used. The rest of a method is for meshes.
    #[serde(skip)]
    pub method: Method,
}

impl PolarizationOptions {
    /// The options for the lowest band, without a ribbon.
    pub fn new(sweep: Sweep) -> Self {
        Self {
            sweep,
            band: 1,
            last_band: None,
            ribbon: None,
            tolerance: TOLERANCE,
            method: Method::default(),
        }
    }
}

chooses_bands!(PolarizationOptions);
