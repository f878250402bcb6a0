//! What a sweep finds at one point. Points do not depend on each other.

use serde::{Deserialize, Serialize};

use crate::band::Band;
use crate::continuum::result::ContinuumResult;
use crate::electrostatics::refine::{Refined, refine_with};
use crate::error::{Error, Result};
use crate::sweep::transition::Phase;
use crate::vector::Reduced;

/// The fields of a [`ContinuumResult`] that a sweep keeps.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SweepContinuum {
    /// The optimal vortices.
    pub vortices: Vec<Reduced>,
    /// The Wannier centre with the optimal vortices.
    pub centre: Reduced,
    /// The zone's mean of tr g.
    pub quantum_metric: f64,
    /// The variance less its logarithmic divergence.
    pub finite_spread: f64,
    /// The finite spread without a unit, which can be compared between points with different cells.
    pub finite_spread_in_cells: f64,
    /// The excess over the trace condition, which vanishes for an ideal band.
    pub trace_excess: f64,
    /// The Berry curvature's deviation from its mean, which vanishes if the curvature is uniform.
    pub curvature_deviation: f64,
    /// How many arrangements of the vortices tie.
    pub optima: Option<usize>,
    /// The last change under refinement.
    pub error: f64,
    /// Whether the `error` is within the tolerance.
    pub converged: bool,
}

/// One point of a [`sweep`](crate::sweep). What is not known there is `None`.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SweepPoint {
    /// The value of each swept parameter.
    pub values: Vec<f64>,
    /// The smallest direct gap to another band. Where it is closed, this is what rounding left.
    pub gap: Option<f64>,
    /// The range from the lowest energy of the bands to their highest.
    pub bandwidth: Option<f64>,
    /// The Chern number.
    pub chern: Option<i32>,
    /// The Z2 invariant, for Kramers pairs under time reversal.
    pub z2: Option<u8>,
    /// The continuum results, if any digit of them is known.
    pub continuum: Option<SweepContinuum>,
    /// Why results are missing or short of the tolerance.
    pub doubt: Option<String>,
}

impl SweepPoint {
    /// Computes one point. Only bad input or the machine makes it fail.
    pub(super) fn new(values: Vec<f64>, band: &Band, tolerance: f64) -> Result<Self> {
        let found = refine_with(band, tolerance, true).and_then(|refined| Self::of(refined, tolerance));
        let point = match found {
            Err(Error::GapClosed { lower_band, gap, k, .. }) => {
                let doubt = format!("the gap above band {lower_band} closes at k = {k:.4}");
                Self { gap: Some(gap), doubt: Some(doubt), ..Self::default() }
            }
            Err(fault) if fault.exit_status() == 3 => {
                Self { doubt: Some(fault.to_string()), ..Self::default() }
            }
            other => other?,
        };
        Ok(Self { values, ..point })
    }

    fn of(refined: Refined, tolerance: f64) -> Result<Self> {
        let Refined { gap, bandwidth, z2, .. } = refined;
        let chern = refined.continuum.chern;
        let found = ContinuumResult::new(refined, &[], tolerance)?;
        let doubt = found.check().err().map(|fault| fault.to_string());
        let continuum = SweepContinuum {
            vortices: found.vortices,
            centre: found.centre,
            quantum_metric: found.quantum_metric,
            finite_spread: found.finite_spread,
            finite_spread_in_cells: found.finite_spread_in_cells,
            trace_excess: found.trace_excess,
            curvature_deviation: found.curvature_deviation,
            optima: found.optima,
            error: found.error,
            converged: found.converged,
        };
        let continuum = Some(continuum).filter(|own| own.error < 0.1);
        Ok(Self {
            values: Vec::new(),
            gap,
            bandwidth: Some(bandwidth),
            chern: Some(chern),
            z2,
            continuum,
            doubt,
        })
    }

    pub(crate) fn phase(&self) -> Option<Phase> {
        self.chern.map(|chern| Phase { chern, z2: self.z2 })
    }
}
