//! One point of a sweep, with the way to it from the point before. Legs do not depend on each other.

use serde::{Deserialize, Serialize};

use super::options::PolarizationOptions;
use crate::continuum::result::ContinuumResult;
use crate::continuum::setup::Setup;
use crate::electrostatics::refine::refine;
use crate::error::Result;
use crate::model::Lattice;
use crate::numerics::largest::larger;
use crate::sweep::Path;
use crate::sweep::gap::stations;
use crate::sweep::integral::{Integrator, Piece};
use crate::vector::Reduced;

/// A tolerance that is enough to tell which image of the centre continues the last one.
const ROUGH: f64 = 1e-3;

/// The results of one step of a sweep. Shifts are in cells.
#[derive(Serialize, Deserialize)]
pub struct Leg {
    pub chern: i32,
    pub gap: Option<f64>,
    pub vortices: Vec<Reduced>,
    pub centre: Reduced,
    /// Roughly how far the centre moved, with the vortices held still.
    pub followed: Reduced,
    /// The integral of the band's current.
    pub current: Reduced,
    /// The integrated current of all bands up to the chosen ones, if a ribbon is to be compared with them.
    pub filled: Option<Reduced>,
    /// The larger of the errors of the point and of the integrals.
    pub error: f64,
    /// The values after the start that the leg passed through, with its end.
    pub stations: Vec<f64>,
    /// The side of the k mesh that resolved the band.
    pub resolution: usize,
}

impl Leg {
    pub fn new(path: &Path, from: f64, to: f64, options: &PolarizationOptions) -> Result<Self> {
        let stations = if from == to { vec![to] } else { stations(path, from, to)? };
        let model = path.at(to)?;
        let Setup { chern, gap, continuum, .. } =
            Setup::new(&model, &path.band(to, options.tolerance)?, &[], options.tolerance)
                .map_err(|error| path.blame(to, error))?;

        let share = options.tolerance / (options.sweep.count - 1) as f64;
        let integral =
            |first: usize| Integrator::new(path, [first, path.bands[1]], share).integrate(&stations);
        let own = integral(path.bands[0])?;
        let filled = options.ribbon.filter(|_| path.bands[0] > 1).map(|_| integral(1)).transpose()?;
        let shift = |pieces: &Vec<Piece>| pieces.iter().map(|piece| piece.shift).sum();
        let error = |pieces: &Vec<Piece>| pieces.iter().map(|piece| piece.error).sum::<f64>();
        Ok(Self {
            chern,
            gap,
            followed: follow(path, from, &own)?,
            current: shift(&own),
            filled: options.ribbon.map(|_| shift(filled.as_ref().unwrap_or(&own))),
            error: filled.iter().chain([&own]).map(error).fold(continuum.error, larger),
            stations: stations[1..].to_vec(),
            resolution: resolution(&continuum, model.lattice()),
            vortices: continuum.vortices,
            centre: continuum.centre,
        })
    }
}

/// Follows the centre from image to nearest image, over the ends of the pieces.
fn follow(path: &Path, from: f64, pieces: &[Piece]) -> Result<Reduced> {
    let centre = |value: f64| -> Result<Reduced> {
        let refined = refine(&path.band(value, ROUGH)?, ROUGH).map_err(|error| path.blame(value, error))?;
        Ok(refined.band.outline().lattice.reduced(refined.continuum.centre(&[])))
    };
    let values = pieces.first().map(|_| from).into_iter().chain(pieces.iter().map(|piece| piece.end));
    let centres = values.map(centre).collect::<Result<Vec<Reduced>>>()?;
    Ok(centres.windows(2).map(|pair| (pair[1] - pair[0]).centred()).sum())
}

/// The side of a uniform mesh that would resolve a band.
fn resolution(continuum: &ContinuumResult, lattice: &Lattice) -> usize {
    let zone = lattice.reciprocal().area().sqrt();
    let for_peaks = continuum.peaks.iter().map(|peak| (7.0 * zone / peak.width) as usize);
    for_peaks.chain(continuum.inner_mesh).max().unwrap_or_default()
}
