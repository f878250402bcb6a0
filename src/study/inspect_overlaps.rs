//! A survey of the bands of a Wannier90 run's overlaps.

use std::path::Path;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::provenance::Provenance;
use crate::backend::Backend;
use crate::backend::cpu::Cpu;
use crate::error::{Error, Result};
use crate::formats::wannier90::overlap_run::OverlapRun;
use crate::gauge::group::chern_by_the_mesh;
use crate::model::Units;
use crate::model::subject::Subject;
use crate::operator::outline::Levels;
use crate::subspace::overlaps::plane::Plane;
use crate::vector::Reduced;

/// One band of a run, like a [`BandSummary`](crate::BandSummary) but at the mesh's points. Energies and gaps need
/// `SEED.eig`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct OverlapBand {
    /// The band's number, counted from 1 among the file's bands.
    pub band: usize,
    /// The band's lowest and its highest energy.
    pub energy: Option<[f64; 2]>,
    /// The smallest gap to a neighbouring band.
    pub gap: Option<f64>,
    /// Whether both of the band's gaps are open.
    pub isolated: bool,
    /// The band's Chern number, if it is isolated and the mesh can tell.
    pub chern: Option<i32>,
}

/// One gap of a run, like a [`GapSummary`](crate::GapSummary) but at the mesh's points.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct OverlapGap {
    /// The band below the gap.
    pub above: usize,
    /// The gap's smallest width.
    pub gap: Option<f64>,
    /// The k point where the gap is smallest.
    pub k: Option<Reduced>,
    /// Whether the gap is open. That is judged by the energies, or without them by whether the overlaps of the bands below
    /// have a Chern number.
    pub open: bool,
    /// The Chern number of the file's bands below the gap, if that is open and the mesh can tell.
    pub chern_below: Option<i32>,
}

/// What [`inspect_mmn`] finds.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct OverlapSurvey {
    #[serde(flatten)]
    pub(crate) provenance: Provenance<Subject>,
    /// The mesh's sides N1 and N2.
    pub mesh: [usize; 2],
    /// The bands, from the lowest.
    pub bands: Vec<OverlapBand>,
    /// The gaps between them and beside them.
    pub gaps: Vec<OverlapGap>,
}

/// [`inspect`](crate::inspect) for the first to the last of the `bands` of `SEED.mmn`, or for all.
///
/// # Errors
/// If a file is broken, the mesh is not a plane or lacks a link, or there is no such band.
pub fn inspect_mmn(file: impl AsRef<Path>, bands: Option<[usize; 2]>) -> Result<OverlapSurvey> {
    let began = Instant::now();
    let run = OverlapRun::read_all(file.as_ref())?;
    let plane = Plane::new(&run)?;
    let count = run.mmn.bands;
    let chosen = Levels::whole(count).indices(bands.unwrap_or([1, count]))?;
    // The Chern number that the mesh gives, if any, and whether it is certain.
    let on_the_mesh = |bands| match chern_by_the_mesh(&plane.group(bands, None)?) {
        Err(Error::MeshTooCoarse(_)) => Ok(None),
        found => found.map(|(chern, doubt)| Some((chern, doubt.is_none()))),
    };
    let certain = |(chern, is_certain): (i32, bool)| is_certain.then_some(chern);
    let gap = |above: usize| {
        let energies = plane.gap_above(above);
        let below = if energies.as_ref().is_none_or(|gap| gap.open) { on_the_mesh(0..above)? } else { None };
        let open = energies.as_ref().map_or(below.is_some(), |gap| gap.open);
        Ok(OverlapGap {
            above,
            gap: energies.as_ref().map(|gap| gap.gap),
            k: energies.map(|gap| gap.k),
            open,
            chern_below: below.and_then(certain),
        })
    };
    let gaps: Vec<OverlapGap> =
        (chosen.start.max(1)..=chosen.end.min(count - 1)).map(gap).collect::<Result<_>>()?;
    let summarise = |band: usize| {
        let beside = || gaps.iter().filter(|gap| [band, band + 1].contains(&gap.above));
        let ends = |energies: &Vec<Vec<f64>>| {
            energies.iter().fold([f64::MAX, f64::MIN], |[low, high], e| [low.min(e[band]), high.max(e[band])])
        };
        let isolated = beside().all(|gap| gap.open);
        Ok(OverlapBand {
            band: band + 1,
            energy: run.energies.as_ref().map(ends),
            gap: beside().filter_map(|gap| gap.gap).min_by(f64::total_cmp),
            isolated,
            chern: if isolated { on_the_mesh(band..band + 1)?.and_then(certain) } else { None },
        })
    };
    let bands = chosen.map(summarise).collect::<Result<_>>()?;
    let mesh = plane.mesh.mesh();
    let provenance = Provenance::new(
        "inspect",
        &Subject::of_overlaps(&run.name, mesh.lattice, Some(Units::of_wannier90())),
        Cpu.info(),
        Vec::new(),
        began,
    );
    Ok(OverlapSurvey { provenance, mesh: mesh.size, bands, gaps })
}
