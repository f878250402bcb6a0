//! The points of a sweep, and the paper's formula that joins them.

use serde::{Deserialize, Serialize};

use super::leg::Leg;
use super::options::PolarizationOptions;
use crate::error::{Error, Result};
use crate::model::Lattice;
use crate::numerics::largest::{larger, largest};
use crate::study::provenance::Provenance;
use crate::vector::{Cartesian, Reduced};

/// One value of the parameter. Polarizations are changes since the first point, in units of −e over length.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PolarizationPoint {
    /// The parameter's value.
    pub value: f64,
    /// The smallest direct gap to a neighbouring band. A model of one band has none.
    pub gap: Option<f64>,
    /// The optimal vortices, in [0, 1)².
    pub vortices: Vec<Reduced>,
    /// The optimal Wannier centre. Of its images, this is the nearest to the orbitals.
    pub centre: Reduced,
    /// The polarization by the paper's formula: the sum of `centre_term` and `vortex_term`.
    pub polarization: Cartesian,
    /// The centre's part of the formula, Δr̄/V_c. It jumps when the optimal vortex does.
    pub centre_term: Cartesian,
    /// The vortices' part of the formula, −(s/2π) ẑ × ΣΔk_v, which makes up for the moves and the jumps of the vortices.
    pub vortex_term: Cartesian,
    /// The polarization by the integral of the adiabatic current.
    pub current: Cartesian,
    /// The ribbon's dipole per area, extrapolated in the width: the length of its part along a1, when it is
    /// split along a1 and a2.
    pub ribbon: Option<f64>,
    /// What to compare the ribbon with: the same part of the integrated current of all bands up to this one.
    pub ribbon_bulk: Option<f64>,
}

/// What [`polarization`](crate::polarization) finds.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct PolarizationResult {
    /// The model at the first point, and the warnings.
    #[serde(flatten)]
    pub provenance: Provenance,
    /// The options that were used.
    pub options: PolarizationOptions,
    /// The parameter's name.
    pub parameter: String,
    /// The band, or a group's first band, counted from 1.
    pub band: usize,
    /// The first and the last band. A group's centre is the sum of its functions', and its vortices are those of det M.
    pub bands: [usize; 2],
    /// The band's Chern number.
    pub chern: i32,
    /// The points, up to where the sweep stopped.
    pub points: Vec<PolarizationPoint>,
    /// The largest error that refinement left in a point or between two, in cells.
    pub error: f64,
    /// The largest difference between the formula and the current, in cells.
    pub disagreement: f64,
    /// Why the sweep ended early, if it did.
    pub stopped: Option<String>,
    /// Whether the error will do, though it is not within the tolerance.
    #[serde(skip)]
    is_accepted: bool,
}

/// The sweep's points, with ΔP = Δr̄/V_c − (s/2π) ẑ × ΣΔk_v, with each change followed to its nearest image.
pub(super) fn points(lattice: &Lattice, values: &[f64], legs: &[Leg]) -> Vec<PolarizationPoint> {
    let polarization = |cells: Reduced| lattice.cartesian(cells) * (1.0 / lattice.area());
    let vortices = |leg: &Leg| leg.vortices.iter().copied().sum::<Reduced>();
    let [mut centre, mut vortex, mut current, mut filled] = [Reduced::default(); 4];
    let point = |(index, leg): (usize, &Leg)| {
        let before = &legs[index.saturating_sub(1)];
        // In cells, the second term is a quarter turn of the reduced Δk.
        let Reduced([k1, k2]) = (vortices(leg) - vortices(before)).centred();
        let compensation =
            Reduced([k2, -k1]) * (f64::from(leg.chern.signum()) * lattice.signed_area().signum());
        let expected = leg.followed - compensation;
        centre = centre + expected + (leg.centre - before.centre - expected).centred();
        vortex = vortex + compensation;
        current = current + leg.current;
        filled = filled + leg.filled.unwrap_or_default();
        PolarizationPoint {
            value: values[index],
            gap: leg.gap,
            vortices: leg.vortices.clone(),
            centre: leg.centre,
            polarization: polarization(centre + vortex),
            centre_term: polarization(centre),
            vortex_term: polarization(vortex),
            current: polarization(current),
            ribbon: None,
            ribbon_bulk: leg.filled.map(|_| along_a1(lattice, filled.0[0])),
        }
    };
    legs.iter().enumerate().map(point).collect()
}

/// The polarization of a shift by this many `cells` along a1.
pub(super) fn along_a1(lattice: &Lattice, cells: f64) -> f64 {
    cells * lattice.vectors()[0].norm() / lattice.area()
}

impl PolarizationResult {
    pub(super) fn new(
        provenance: Provenance,
        options: &PolarizationOptions,
        legs: &[Leg],
        points: Vec<PolarizationPoint>,
        stopped: Option<String>,
    ) -> Self {
        let lattice = *provenance.model.lattice();
        let apart = |point: &PolarizationPoint| {
            lattice.reduced((point.polarization - point.current) * lattice.area()).largest()
        };
        Self {
            provenance,
            options: options.clone(),
            parameter: options.sweep.parameter.clone(),
            band: options.band,
            bands: options.bands(),
            chern: legs[0].chern,
            error: largest(legs.iter().map(|leg| leg.error)),
            disagreement: largest(points.iter().map(apart)),
            points,
            stopped,
            is_accepted: false,
        }
    }

    /// The error, if that is past the tolerance and has not been accepted.
    fn shortfall(&self) -> Option<f64> {
        let worst = larger(self.error, 0.1 * self.disagreement);
        (!self.is_accepted && (worst > self.options.tolerance || worst.is_nan())).then_some(worst)
    }

    /// Accepts an error that is past the tolerance, with a warning, if it is small `enough`.
    pub(crate) fn accept(&mut self, enough: f64) {
        if let Some(worst) = self.shortfall().filter(|&worst| worst <= enough) {
            self.is_accepted = true;
            self.provenance.warnings.push(format!(
                "the polarization is good to about {worst:.0e} cells only, since a finer mesh is out of reach or no help; \
                 --tolerance {enough:e} asks for no more"
            ));
        }
    }

    pub(crate) fn check_convergence(&self) -> Result<()> {
        let unconverged = self.shortfall().map(|worst| {
            format!(
                "the polarization did not converge: its error is about {worst:.1e} cells, and a finer mesh is out of \
                 reach or no help; raise --tolerance, or keep to a wider gap"
            )
        });
        self.stopped.clone().or(unconverged).map_or(Ok(()), |message| Err(Error::NotConverged(message)))
    }
}
