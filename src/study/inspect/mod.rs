//! A survey of the bands of a model.

pub mod path;
pub mod symmetry;
pub mod topology;

use std::ops::Range;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use self::path::{Corner, PathPoint};
use self::symmetry::{BandSymmetry, Topology, band_symmetry};
use self::topology::{WilsonSpectrum, flux_below, wilson_spectrum, z2_below};
use super::provenance::Provenance;
use crate::band::Band;
use crate::band::chern::Patience;
use crate::band::spectrum::{Minimum, Spectrum, energies_at};
use crate::defaults::TOLERANCE;
use crate::error::{Error, Result};
use crate::method::Method;
use crate::model::Model;
use crate::numerics::watched::map_watched;
use crate::operator::outline::PlaneWaveBasis;
use crate::run::Control;
use crate::run::choice::ChosenSolver;
use crate::vector::Reduced;

/// The number of a plane-wave model's bands that are surveyed, unless others are chosen.
const FIRST_BANDS: usize = 6;

/// The options of [`inspect`].
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct InspectOptions {
    /// k points at which to list the energies.
    pub at: Vec<Reduced>,
    /// The first and the last band to look at, counted from 1, or none for all, which is six of a plane-wave model's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bands: Option<[usize; 2]>,
    /// The energies that the figure shows. An end may be infinite. By default, it has the chosen bands, or those near the occupied gap.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub window: Option<[f64; 2]>,
    /// The figure's path, if not along the edge of the zone.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub path: Vec<PathPoint>,
    /// The back end and the device whose eigensolver is used. The rest of a method is for meshes.
    #[serde(skip)]
    pub method: Method,
}

impl InspectOptions {
    /// Chooses the first and the last band, counted from 1.
    pub fn set_bands(&mut self, bands: [usize; 2]) {
        self.bands = Some(bands);
    }
}

/// One band of a model.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BandSummary {
    /// The band's number, counted from 1.
    pub band: usize,
    /// The band's lowest and its highest energy.
    pub energy: [f64; 2],
    /// The smallest direct gap to a neighbouring band. A model of one band has none.
    pub gap: Option<f64>,
    /// Whether the `gap` exceeds 1e-6 of the spectrum's width, and what the rounding of a file could change.
    pub isolated: bool,
    /// The band's Chern number, if it is isolated and its states could be followed.
    pub chern: Option<i32>,
}

impl BandSummary {
    /// Whether the band has an energy within a window.
    pub(crate) fn enters(&self, [low, high]: [f64; 2]) -> bool {
        self.energy[0] <= high && low <= self.energy[1]
    }
}

/// The direct gap between one band and the next. The bands between any two open gaps are a group that can be asked for.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct GapSummary {
    /// The band below the gap, counted from 1. The band below band 1 of a cone is 0.
    pub above: usize,
    /// The gap's smallest width.
    pub gap: f64,
    /// The k point where the gap is smallest.
    pub k: Reduced,
    /// Whether the gap exceeds 1e-6 of the spectrum's width, and what the rounding of a file could change.
    pub open: bool,
    /// The Chern number of all bands from band 1 up to the gap, if that is open.
    pub chern_below: Option<i32>,
    /// The Z2 invariant of the bands below the gap, if they are Kramers pairs under time reversal.
    pub z2_below: Option<u8>,
    /// If the bands below have a Z2 invariant: how far their energies are from keeping time reversal.
    pub time_reversal_error: Option<f64>,
}

/// What [`inspect`] finds.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct InspectResult {
    /// The model and the warnings.
    #[serde(flatten)]
    pub provenance: Provenance,
    /// The options that were used.
    pub options: InspectOptions,
    /// The bands, by their numbers.
    pub bands: Vec<BandSummary>,
    /// The gaps between them and beside them.
    pub gaps: Vec<GapSummary>,
    /// The number of occupied bands, if the model's file gives it.
    pub occupied: Option<usize>,
    /// All energies at each of the options' k points. For a plane-wave model they end with the last band.
    pub energies: Vec<Vec<f64>>,
    /// The truncated basis of a plane-wave model.
    pub basis: Option<PlaneWaveBasis>,
    /// The Wilson loop's spectrum of the chosen bands, if they are isolated.
    pub wilson: Option<WilsonSpectrum>,
    /// The symmetries of the chosen bands, if they are isolated.
    pub symmetry: Option<BandSymmetry>,
    /// The corners of the figure's path.
    pub path: Vec<Corner>,
}

/// The energy range, the gap and the Chern number of every band, and the invariants below each gap.
///
/// ```
/// let kagome = chernier::inspect(&chernier::Model::load("kagome")?, &Default::default())?;
/// let chern: Vec<_> = kagome.bands.iter().map(|band| band.chern).collect();
/// assert_eq!(chern, [Some(1), Some(0), Some(-1)]);
/// # Ok::<(), chernier::Error>(())
/// ```
///
/// # Errors
/// If a k point is not finite, there is no such band, or the model is too large for memory.
pub fn inspect(model: &Model, options: &InspectOptions) -> Result<InspectResult> {
    inspect_with(model, options, &Control::default())
}

/// [`inspect`] with news of its progress.
///
/// # Errors
/// As [`inspect`].
pub fn inspect_with(model: &Model, options: &InspectOptions, control: &Control) -> Result<InspectResult> {
    let began = Instant::now();
    if let Some(k) = options.at.iter().find(|k| !k.0.iter().all(|x| x.is_finite())) {
        return Err(Error::Input(format!("the k point {k} is not finite")));
    }
    if model.is_interpolated() {
        return Err(Error::Input("this model's bands are given on a mesh, so their gaps cannot be sought; `continuum --band` gives a group's Chern number".into()));
    }
    let path = path::corners(model.lattice(), &options.path)?;
    let last_by_default = if model.components().is_empty() { model.orbitals().len() } else { FIRST_BANDS };
    let given = Band::new(model, options.bands.unwrap_or([1, last_by_default]), TOLERANCE)?;
    let ChosenSolver { solver, info, warning } = options.method.eigensolver(&given)?;
    let given = given.solved_by(solver);
    let levels = given.outline().levels;
    let listed = levels.unnumbered..if levels.is_whole { levels.count } else { given.indices.end };
    let energies = energies_at(&given.problem, listed, &options.at)?;

    let Band { problem, indices: chosen, .. } = given.compact()?;
    let outline = problem.outline();
    let spectrum = Spectrum::new(&problem, &chosen, &|done| control.report(0.1 * done))?;
    let edges: Vec<usize> = (chosen.start.max(1)..=chosen.end.min(levels.count - 1)).collect();
    let minima =
        map_watched(&edges, &|done| control.report(0.1 + 0.2 * done), |edge| spectrum.gap_above(edge - 1))?;
    let chosen: Vec<usize> = chosen.collect();
    let ranges = map_watched(&chosen, &|done| control.report(0.3 + 0.2 * done), |&band| {
        spectrum.range(&(band..band + 1))
    })?;

    // Chern numbers are summed from the gap below band 1, which only a spectrum without a lowest band has.
    let floor = (levels.unnumbered > 0 && edges[0] > levels.unnumbered)
        .then(|| spectrum.gap_above(levels.unnumbered - 1))
        .transpose()?;
    let known = floor.iter().map(|gap| (levels.unnumbered, gap)).chain(edges.iter().copied().zip(&minima));
    let open: Vec<_> = known.filter(|(_, gap)| spectrum.isolates(gap.value)).collect();
    let has_floor =
        levels.unnumbered == 0 || open.first().is_some_and(|(edge, _)| *edge == levels.unnumbered);
    let patience = if options.bands.is_some() { Patience::Long } else { Patience::Short };
    let below = flux_below(&problem, &open, patience, &|done| control.report(0.5 + 0.3 * done))?;
    let z2 = z2_below(&problem, spectrum.width, &open, &below)?;
    control.report(0.85)?;
    let in_given_basis = |k: Reduced| {
        model.lattice().reciprocal().reduced(outline.lattice.reciprocal().cartesian(k)).wrapped()
    };
    let gap = |(&edge, gap): (&usize, &Minimum)| GapSummary {
        above: levels.number(edge - 1),
        gap: gap.value * outline.scale.unit,
        k: in_given_basis(gap.k),
        open: spectrum.isolates(gap.value),
        chern_below: below[edge].filter(|_| has_floor).map(|flux| flux.chern),
        z2_below: z2.get(&edge).map(|&(z2, _)| z2),
        time_reversal_error: z2.get(&edge).map(|(_, error)| error * outline.scale.unit),
    };
    let gaps: Vec<GapSummary> = edges.iter().zip(&minima).map(gap).collect();
    let summarise = |(band, energy): (usize, [f64; 2])| {
        let number = levels.number(band);
        let beside = || gaps.iter().filter(|gap| [number - 1, number].contains(&gap.above));
        BandSummary {
            band: number,
            energy,
            gap: beside().map(|gap| gap.gap).min_by(f64::total_cmp),
            isolated: beside().all(|gap| gap.open),
            chern: below[band].zip(below[band + 1]).map(|(below, above)| above.chern - below.chern),
        }
    };
    let bands: Vec<BandSummary> = chosen.into_iter().zip(ranges).map(summarise).collect();
    options.window.map_or(Ok(()), |window| check_window(window, &bands))?;

    let Range { start, end } = given.indices;
    let beside = edges.iter().zip(&minima).filter(|(edge, _)| [start, end].contains(edge));
    let sharp_minima: Vec<Reduced> =
        beside.flat_map(|(_, gap)| &gap.sharp_minima).map(|&k| in_given_basis(k)).collect();
    let geometry_fault = model.check_geometry().err();
    let own_chern = below[start]
        .zip(below[end])
        .filter(|_| options.bands.is_some() && geometry_fault.is_none())
        .map(|(below, above)| above.chern - below.chern);
    let z2_at = |edge: usize| {
        if edge == 0 || edge == levels.count { Some(0) } else { z2.get(&edge).map(|&(z2, _)| z2) }
    };
    let is_odd = z2_at(start).zip(z2_at(end)).is_some_and(|(below, above)| below != above);
    let wilson =
        own_chern.map(|chern| wilson_spectrum(&given, &sharp_minima, chern, is_odd)).transpose()?.flatten();
    let winds = wilson.as_ref().is_some_and(|wilson| wilson.winds);
    let symmetry = own_chern
        .map(|chern| band_symmetry(&given, Topology { chern, is_z2_odd: is_odd, winds }))
        .transpose()?;
    let warnings = gaps
        .iter()
        .filter(|gap| has_floor && gap.open && gap.chern_below.is_none())
        .map(|gap| unknown_chern_warning(gap, patience))
        .chain(geometry_fault.map(|fault| {
            format!("no result here depends on the orbitals' positions, but others would be refused: {fault}")
        }));
    let provenance = Provenance::new("inspect", model, info, warnings.chain(warning).collect(), began);
    Ok(InspectResult {
        provenance,
        options: options.clone(),
        bands,
        gaps,
        occupied: model.notes.occupied,
        energies,
        basis: given.outline().basis,
        wilson,
        symmetry,
        path,
    })
}

fn check_window([low, high]: [f64; 2], bands: &[BandSummary]) -> Result<()> {
    if low < high && bands.iter().any(|band| band.enters([low, high])) {
        return Ok(());
    }
    let ends = || bands.iter().flat_map(|band| band.energy);
    Err(Error::Input(format!(
        "the window {low}:{high} holds none of the bands, which lie from {:.4} to {:.4}; give the lower energy first",
        ends().fold(f64::INFINITY, f64::min),
        ends().fold(f64::NEG_INFINITY, f64::max)
    )))
}

fn unknown_chern_warning(GapSummary { above, gap, .. }: &GapSummary, patience: Patience) -> String {
    let remedy = match patience {
        Patience::Short => format!("; --band {above} searches longer"),
        Patience::Long => String::new(),
    };
    format!(
        "the gap of {gap:.1e} above band {above} is open, but the states turn too fast there to find the Chern numbers beside it{remedy}"
    )
}
