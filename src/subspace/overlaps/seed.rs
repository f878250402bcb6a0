//! What ties some overlaps to the Wannier90 run that they are from.

use std::f64::consts::TAU;
use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use ndarray::Array4;
use num_complex::Complex64;
use serde::Serialize;

use super::tilt::Tilt;
use crate::formats::wannier90::disentangle::{matrices_text, window_keywords};
use crate::formats::wannier90::overlap_run::{OverlapRun, Start};
use crate::gauge::group::overlaps::GroupOverlaps;
use crate::mesh::Site;
use crate::numerics::principal;
use crate::vector::{Reduced, Vector3};

/// What belongs to the Wannier90 run that some overlaps are from.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SeedInfo {
    /// The seed name.
    pub name: String,
    /// The number of bands in the `.mmn`.
    pub bands: usize,
    /// The number of the band, or of a group's first, in the first-principles run, which counts those of `exclude_bands` too.
    pub original_band: usize,
    /// A single band's spread across the sheet, which no gauge changes, if the `.mmn` has links across it. Wannier90 prints
    /// the sum of this and the spread in the plane.
    pub out_of_plane_spread: Option<f64>,
    /// The files that were read.
    #[serde(skip)]
    pub(crate) files: Vec<PathBuf>,
}

impl SeedInfo {
    pub(crate) fn new(run: &OverlapRun, out_of_plane_spread: Option<f64>) -> Self {
        let name = run.name.clone();
        let files = run.files.clone();
        Self { name, bands: run.mmn.bands, original_band: run.original_band, out_of_plane_spread, files }
    }
}

/// What Wannier90 needs to start from a gauge.
#[derive(Clone)]
pub struct Restart {
    pub run: Arc<OverlapRun>,
    /// The mesh point of each of the run's k points.
    pub sites: Vec<Site>,
    /// The run's axes: those of the mesh, and the third.
    pub axes: [usize; 3],
    /// The length of a step across the sheet.
    pub step_across: f64,
    pub tilt: Option<Tilt>,
    /// The centres of a group's functions, in the run's reduced coordinates.
    pub centres: Vec<Vector3>,
    pub subspace: Option<RestartSubspace>,
}

/// A disentangled subspace, whose windows have finite ends.
#[derive(Clone)]
pub struct RestartSubspace {
    pub window: [f64; 2],
    pub frozen: Option<[f64; 2]>,
    /// The subspace's eigenstates, by row, column, band and state.
    pub frames: Array4<Complex64>,
}

impl Restart {
    /// This restart with `centres` in the plane, each with its height.
    pub fn with_centres(&self, centres: impl Iterator<Item = (Reduced, f64)>) -> Self {
        let in_cell = |(place, height): (Reduced, f64)| {
            let mut third = height * self.step_across / TAU;
            third += self.tilt.map_or(0.0, |tilt| (tilt.near - third).round());
            let Reduced([first, second]) =
                place - self.tilt.map_or(Reduced::default(), |tilt| tilt.lean * third);
            let mut centre = [0.0; 3];
            let reduced = [first, second, third];
            self.axes.iter().zip(reduced).for_each(|(&axis, value)| centre[axis] = value);
            centre
        };
        Self { centres: centres.map(in_cell).collect(), ..self.clone() }
    }

    /// The names and the contents of the files from which Wannier90 starts in a `gauge`.
    pub fn files(&self, gauge: &Array4<Complex64>) -> Vec<(String, String)> {
        let entry = |k: usize, m: usize, n: usize| gauge[[self.sites[k][0], self.sites[k][1], m, n]];
        let keywords =
            self.subspace.as_ref().map(|subspace| window_keywords(subspace.window, subspace.frozen));
        let start = Start {
            functions: gauge.dim().3,
            gauge: &entry,
            centres: &self.centres,
            keywords: keywords.unwrap_or_default(),
        };
        let mut files = self.run.files_in_gauge(&start);
        files.extend(self.subspace.iter().flat_map(|subspace| self.matrix_files(subspace, gauge)));
        files
    }

    /// Wannier90's two files of gauge matrices. `_u_dis.mat` leads from the states in the window to those of the subspace,
    /// and `_u.mat` from there to the functions.
    fn matrix_files(&self, subspace: &RestartSubspace, gauge: &Array4<Complex64>) -> [(String, String); 2] {
        let RestartSubspace { window: [low, high], frames, .. } = subspace;
        let (_, _, bands, functions) = gauge.dim();
        let run = &self.run;
        let in_window = |k: usize, row: usize| {
            let energies = &run.energies.as_ref()?[k][run.bands[0] - 1..run.bands[1]];
            (0..bands).filter(|&band| (low..=high).contains(&&energies[band])).nth(row)
        };
        let to_subspace = |k: usize, row: usize, n: usize| {
            let [i, j] = self.sites[k];
            in_window(k, row).map_or(Complex64::ZERO, |band| frames[[i, j, band, n]])
        };
        let to_functions = |k: usize, m: usize, n: usize| {
            let [i, j] = self.sites[k];
            (0..bands).map(|band| frames[[i, j, band, m]].conj() * gauge[[i, j, band, n]]).sum()
        };
        let points = &run.grid.points;
        [
            (format!("{}_u_dis.mat", run.name), matrices_text(points, [bands, functions], to_subspace)),
            (format!("{}_u.mat", run.name), matrices_text(points, [functions; 2], to_functions)),
        ]
    }
}

impl fmt::Debug for Restart {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Restart").field("run", &self.run.name).finish_non_exhaustive()
    }
}

/// For a single band: the Marzari–Vanderbilt term of the link from each point to its own image across the sheet.
pub fn out_of_plane_spread(band: &GroupOverlaps) -> Option<f64> {
    let step = band.across?;
    let overlaps = || (0..band.mesh.points()).map(|point| band.at(point, band.mesh.links.len())[0]);
    let middle = overlaps().sum::<Complex64>().arg();
    let mean = |term: &dyn Fn(f64, f64) -> f64| {
        overlaps().map(|m| term(principal(m.arg() - middle), m.norm_sqr())).sum::<f64>()
            / band.mesh.points() as f64
    };
    Some((mean(&|a, weight| 1.0 - weight + a * a) - mean(&|a, _| a).powi(2)) / (step * step))
}
