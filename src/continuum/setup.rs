//! A model's band or group with its continuum results.

use super::result::ContinuumResult;
use super::symmetry::check_rotation;
use crate::band::Band;
use crate::electrostatics::refine::refine;
use crate::error::Result;
use crate::mesh::Mesh;
use crate::model::Model;
use crate::vector::Reduced;

/// Isolated bands with their vortices chosen.
pub struct Setup {
    pub band: Band,
    pub chern: i32,
    pub gap: Option<f64>,
    pub bandwidth: f64,
    pub continuum: ContinuumResult,
    pub warnings: Vec<String>,
}

impl Setup {
    /// Isolates the bands and computes their continuum results, with the optimal vortices if `vortices` is empty.
    pub fn new(model: &Model, band: &Band, vortices: &[Reduced], tolerance: f64) -> Result<Self> {
        Self::finished_by(model, band, vortices, tolerance, |_, _| Ok(None))
    }

    /// As [`Self::new`], and also finds the function's symmetry. If a `rotation` is given, the result has the best vortex
    /// that keeps it.
    pub fn with_symmetry(
        model: &Model,
        band: &Band,
        vortices: &[Reduced],
        rotation: Option<u32>,
        tolerance: f64,
    ) -> Result<Self> {
        check_rotation(rotation, vortices)?;
        Self::finished_by(model, band, vortices, tolerance, |continuum, band| {
            continuum.classify(band, rotation)
        })
    }

    /// As [`Self::new`], with a last step. `finish` may change the continuum results, and returns any warning.
    fn finished_by(
        model: &Model,
        band: &Band,
        vortices: &[Reduced],
        tolerance: f64,
        finish: impl FnOnce(&mut ContinuumResult, &Band) -> Result<Option<String>>,
    ) -> Result<Self> {
        model.check_geometry()?;
        let refined = refine(band, tolerance)?;
        let band = refined.band.clone();
        let bandwidth = refined.bandwidth;
        let chern = refined.continuum.chern;
        let gap = refined.gap;
        let mut continuum = ContinuumResult::new(refined, vortices, tolerance)?;
        let warning = finish(&mut continuum, &band)?;
        let tie = continuum.optima.filter(|&ties| ties > 1 && band.is_single()).map(|ties| {
            format!(
                "at least {ties} arrangements of the vortices tie for the optimum; this is the one with the \
                 smallest k1, then k2. Choose another with --vortex"
            )
        });
        continuum.position_error = model.position_error(band.indices.len(), continuum.quantum_metric);
        Ok(Self {
            band,
            chern,
            gap,
            bandwidth,
            continuum,
            warnings: tie.into_iter().chain(warning).collect(),
        })
    }

    pub fn mesh(&self, size: [usize; 2]) -> Result<Mesh> {
        Mesh::of_sites(self.band.outline(), size)
    }
}
