//! One band of a Wannier90 run's overlaps.

use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use num_complex::Complex64;

use super::plane::{Given, Plane};
use super::{OverlapOptions, OverlapResult, SeedInfo, wannier_from_overlaps};
use crate::error::Result;
use crate::formats::wannier90::overlap_run::OverlapRun;
use crate::model::subject::Subject;
use crate::model::{Lattice, Units};
use crate::numerics::principal;

/// [`wannier_from_overlaps`] for one `band` of `SEED.mmn`, with `SEED.win` and, if it is there, `SEED.eig`.
///
/// Bands count from 1 among those in the file, as in Wannier90. The function `options` gets the lattice of the plane.
/// [`Report::save`](crate::Report::save) writes the files from which Wannier90 starts in the optimal gauge.
///
/// # Errors
/// If a file is broken, the mesh is not a plane or lacks a link, or the band touches another at one of its points.
pub fn wannier_from_mmn(
    file: impl AsRef<Path>,
    band: usize,
    options: impl FnOnce(&Lattice) -> OverlapOptions,
) -> Result<OverlapResult> {
    let began = Instant::now();
    let run = OverlapRun::read(file.as_ref(), [band; 2])?;
    let plane = Plane::new(&run)?;
    let gap = plane.gap()?;
    let lattice = plane.mesh.mesh().lattice;
    let value = |index: usize| run.mmn.overlaps[index].matrix[0];
    let overlaps = plane
        .links()?
        .map(|&Given { index, reversed }| if reversed { value(index).conj() } else { value(index) });
    let mut result = wannier_from_overlaps(&plane.mesh, overlaps.view(), &options(&lattice))?;
    result.provenance.model = Subject::of_overlaps(&run.name, lattice, Some(Units::of_wannier90()));
    result.band = band;
    result.gap = gap;
    result.provenance.seconds = began.elapsed().as_secs_f64();
    let across = plane.across().map(|across| across.iter().map(|&index| value(index)).collect::<Vec<_>>());
    result.seed =
        Some(SeedInfo::new(&run, across.map(|across| out_of_plane_spread(&across, plane.step_across()))));
    let sites = plane.sites;
    Ok(OverlapResult { run: Some((Arc::new(run), sites)), ..result })
}

/// The Marzari–Vanderbilt term of the link from each point to its own image across the sheet.
fn out_of_plane_spread(overlaps: &[Complex64], step: f64) -> f64 {
    let middle = overlaps.iter().sum::<Complex64>().arg();
    let count = overlaps.len() as f64;
    let mean = |term: &dyn Fn(f64, f64) -> f64| {
        overlaps.iter().map(|m| term(principal(m.arg() - middle), m.norm_sqr())).sum::<f64>() / count
    };
    (mean(&|a, weight| 1.0 - weight + a * a) - mean(&|a, _| a).powi(2)) / (step * step)
}
