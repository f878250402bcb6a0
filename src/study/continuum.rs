//! The results that need no mesh.

use std::time::Instant;

use serde::Serialize;

use super::bands::chooses_bands;
use super::provenance::Provenance;
use crate::band::Band;
use crate::continuum::result::ContinuumResult;
use crate::continuum::setup::Setup;
use crate::defaults::TOLERANCE;
use crate::error::{Error, Result};
use crate::method::{BackendInfo, Method};
use crate::model::Model;
use crate::run::choice::ChosenSolver;
use crate::vector::Reduced;

/// The options of [`continuum`].
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ContinuumOptions {
    /// The band, or a group's first band, counted from 1.
    pub band: usize,
    /// The last band of a group that starts at `band`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_band: Option<usize>,
    /// One position for each of the |C| vortices, or none for the optimum.
    pub vortices: Vec<Reduced>,
    /// In place of `vortices`: the order of a rotation that the function of a band with C ≠ 0 must keep.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rotation: Option<u32>,
    /// The tolerance to which the results are refined.
    pub tolerance: f64,
    /// The back end and the device whose eigensolver is used. The rest of a method is for meshes.
    #[serde(skip)]
    pub method: Method,
}

impl Default for ContinuumOptions {
    fn default() -> Self {
        Self {
            band: 1,
            last_band: None,
            vortices: Vec::new(),
            rotation: None,
            tolerance: TOLERANCE,
            method: Method::default(),
        }
    }
}

chooses_bands!(ContinuumOptions);

/// What [`continuum`] finds.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct ContinuumReport {
    /// The model and the warnings.
    #[serde(flatten)]
    pub provenance: Provenance,
    /// The options that were used.
    pub options: ContinuumOptions,
    /// The first band, counted from 1.
    pub band: usize,
    /// The first and the last band, counted from 1.
    pub bands: [usize; 2],
    /// The Chern number.
    pub chern: i32,
    /// The smallest direct gap to another band, if there is one.
    pub gap: Option<f64>,
    /// The range from the lowest energy of the bands to their highest, between mesh points too.
    pub bandwidth: f64,
    /// The continuum results.
    pub continuum: ContinuumResult,
}

/// The Chern number, the gap, the quantum metric, the optimal vortices, the centre and the finite spread of an isolated band.
/// They are found on a graded mesh of their own, so a narrow gap costs little.
///
/// ```
/// let model = chernier::Model::load_with("haldane", &[("mass", 0.7793)])?;
/// let result = chernier::continuum(&model, &Default::default())?;
/// assert_eq!(format!("{:.8}", result.continuum.finite_spread), "-0.46870273");
/// # Ok::<(), chernier::Error>(())
/// ```
///
/// If the tolerance is out of reach, the result holds the best values and their error, and
/// [`Report::check`](crate::Report::check) fails.
///
/// # Errors
/// If an option makes no sense, or the band touches another.
pub fn continuum(model: &Model, options: &ContinuumOptions) -> Result<ContinuumReport> {
    let began = Instant::now();
    let band = Band::new(model, options.bands(), options.tolerance)?;
    let ChosenSolver { solver, info, warning } = options.method.eigensolver(&band)?;
    let ContinuumOptions { vortices, rotation, tolerance, .. } = options;
    let mut setup = Setup::with_symmetry(model, &band.solved_by(solver), vortices, *rotation, *tolerance)?;
    if rotation.is_some() && (setup.chern == 0 || !band.is_single()) {
        return Err(Error::Input("here --rotation places the vortices of a single band with C ≠ 0; leave it out, or give it to `wannier`".into()));
    }
    setup.warnings.extend(warning);
    Ok(ContinuumReport::new(model, options, &setup, info, began))
}

impl ContinuumReport {
    pub(super) fn new(
        model: &Model,
        options: &ContinuumOptions,
        setup: &Setup,
        backend: BackendInfo,
        began: Instant,
    ) -> Self {
        Self {
            provenance: Provenance::new("continuum", model, backend, setup.warnings.clone(), began),
            options: options.clone(),
            band: options.band,
            bands: options.bands(),
            chern: setup.chern,
            gap: setup.gap,
            bandwidth: setup.bandwidth,
            continuum: setup.continuum.clone(),
        }
    }
}
