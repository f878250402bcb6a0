//! How well a disentangled subspace's lattice model gives the bands in the frozen window.

use ndarray::ArrayView2;

use super::windows::{Role, Windows};
use crate::band::Band;
use crate::error::Result;
use crate::mesh::Mesh;
use crate::model::Model;
use crate::numerics::largest::{larger, largest};
use crate::numerics::pages::flat;
use crate::observables::band_error::{HALFWAY, all_bands, energies_at_points};

/// How far a `lattice_model` is from the frozen ones of the exact `bands`, at the middles of the mesh's links and cells.
pub fn frozen_error(bands: &Band, windows: Windows, mesh: &Mesh, lattice_model: &Model) -> Result<f64> {
    let interpolated = all_bands(lattice_model)?;
    let mut error = 0.0;
    for shift in HALFWAY {
        let exact = energies_at_points(bands, mesh, shift)?;
        let levels = energies_at_points(&interpolated, mesh, shift)?;
        error = larger(error, mismatch(windows, exact.view(), levels.view()));
    }
    Ok(error)
}

/// The largest distance between the frozen ones of the `exact` energies, and the run of ascending `levels` that fits them best.
fn mismatch(windows: Windows, exact: ArrayView2<f64>, levels: ArrayView2<f64>) -> f64 {
    let at_point = |point: usize| {
        let mut frozen: Vec<f64> = exact.row(point).to_vec();
        frozen.retain(|&energy| windows.role(energy) == Role::Frozen);
        frozen.sort_by(f64::total_cmp);
        let levels = flat(levels.row(point));
        let (fewer, more) =
            if frozen.len() <= levels.len() { (&frozen[..], levels) } else { (levels, &frozen[..]) };
        let from = |start: usize| largest(fewer.iter().zip(&more[start..]).map(|(a, b)| (a - b).abs()));
        (0..=more.len() - fewer.len()).map(from).min_by(f64::total_cmp).unwrap_or(0.0)
    };
    largest((0..exact.nrows()).map(at_point))
}
