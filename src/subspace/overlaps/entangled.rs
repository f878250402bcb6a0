//! A subspace of the entangled bands of a Wannier90 run.

use ndarray::{Array2, Array4, s};
use num_complex::Complex64;

use super::Overlaps;
use super::seed::{Restart, RestartSubspace};
use crate::error::{Error, Result};
use crate::gauge::solver::Solver;
use crate::mesh::Mesh;
use crate::model::subject::Subject;
use crate::numerics::matrices::product;
use crate::numerics::matrix_list::MatrixList;
use crate::numerics::watched::Watcher;
use crate::subspace::entangled::choice::{InWindow, check_memory};
use crate::subspace::entangled::options::Disentanglement;
use crate::subspace::entangled::windows::{Windows, span};
use crate::subspace::interface::{Facts, Localized, Request, Subspace};

pub struct EntangledRun<'a> {
    overlaps: &'a Overlaps,
    restart: &'a Restart,
    wanted: &'a Disentanglement,
    windows: Windows,
    /// By point and band.
    energies: Array2<f64>,
}

impl<'a> EntangledRun<'a> {
    pub fn new(overlaps: &'a Overlaps, wanted: &'a Disentanglement) -> Result<Self> {
        if wanted.bands.is_some() {
            return Err(Error::Input(
                "a window chooses among the bands of overlaps; leave out --band".into(),
            ));
        }
        let lacks_energies = || {
            Error::Input(
                "disentangling overlaps takes their energies; put the run's .eig beside its .mmn".into(),
            )
        };
        let restart = overlaps.restart.as_ref().ok_or_else(lacks_energies)?;
        let run = &restart.run;
        let given = run.energies.as_ref().ok_or_else(lacks_energies)?;
        let mesh = &overlaps.group.mesh;
        let mut energies = Array2::zeros([mesh.points(), overlaps.group.bands()]);
        for (&site, levels) in restart.sites.iter().zip(given) {
            energies
                .row_mut(mesh.point(site))
                .assign(&ndarray::aview1(&levels[run.bands[0] - 1..run.bands[1]]));
        }
        Ok(Self { overlaps, restart, wanted, windows: wanted.windows()?, energies })
    }

    /// The chosen projections of the `.amn` on so many `bands` from the `first`, if a start is asked for.
    fn trial(&self, first: usize, bands: usize) -> Result<Option<MatrixList>> {
        if self.wanted.orbitals.is_empty() {
            return Ok(None);
        }
        let projections = self.restart.run.projections()?;
        let chosen = self.wanted.orbital_indices(projections.dim().1, "the .amn")?;
        let mesh = &self.overlaps.group.mesh;
        let mut run_points = vec![0; mesh.points()];
        self.restart.sites.iter().enumerate().for_each(|(k, &site)| run_points[mesh.point(site)] = k);
        Ok(Some(MatrixList::of_shape(mesh.points(), [bands, chosen.len()], &|point, trial, _| {
            for (entry, (n, band)) in trial.iter_mut().zip(ndarray::indices([chosen.len(), bands])) {
                *entry = projections[[run_points[point], chosen[n], first - 1 + band]];
            }
        })))
    }

    /// The `matrices` of some bands after so many `skipped` ones, by row, column, band among all, and function.
    fn padded(&self, matrices: &MatrixList, skipped: usize) -> Array4<Complex64> {
        let [rows, columns] = self.overlaps.group.mesh.size;
        Array4::from_shape_fn([rows, columns, self.energies.ncols(), matrices.columns], |(i, j, band, n)| {
            let column = matrices.column(i * columns + j, n);
            band.checked_sub(skipped).and_then(|row| column.get(row)).copied().unwrap_or_default()
        })
    }
}

impl Subspace for EntangledRun<'_> {
    fn subject(&self) -> Subject {
        self.overlaps.subject()
    }

    fn bands(&self) -> [usize; 2] {
        self.overlaps.bands()
    }

    fn mesh(&self, size: [usize; 2]) -> Result<Mesh> {
        self.overlaps.mesh(size)
    }

    fn check(&self, _: &dyn Solver, request: &Request) -> Result<()> {
        let all = &self.overlaps.group;
        let functions = self.wanted.functions.min(all.bands());
        check_memory(&all.mesh, [all.bands(), functions], 0)?;
        super::check_memory(&all.mesh, functions, request.share_vortices)
    }

    fn localize(&self, _: &dyn Solver, request: &Request, watcher: Watcher) -> Result<Localized> {
        let all = &self.overlaps.group;
        let mesh = &all.mesh;
        let functions = self.wanted.functions;
        let within = self.windows.bands(mesh, self.energies.view(), functions)?;
        let overlaps = all.among(within.clone());
        let first = self.bands()[0] + within.start;
        let energies = self.energies.slice(s![.., within.clone()]).as_standard_layout().into_owned();
        let in_window = InWindow { overlaps, energies, first, trial: self.trial(first, within.len())? };
        let chosen = in_window
            .choose(self.windows, functions, request.method.max_iterations, &|done| watcher(0.6 * done))?;

        let (found, mut localized) =
            self.overlaps.localize_group(&chosen.group, request, &|done| watcher(0.6 + 0.4 * done))?;
        let gauge = MatrixList::of_shape(mesh.points(), [within.len(), functions], &|point, matrix, _| {
            product(matrix, chosen.frames.at(point), found.gauge.at(point), within.len())
        });
        let [lowest, highest] = span(&self.energies);
        let Windows { outer, frozen } = self.windows.within([lowest - 1.0, highest + 1.0]);
        let subspace =
            RestartSubspace { window: outer, frozen, frames: self.padded(&chosen.frames, within.start) };
        localized.warnings.splice(0..0, chosen.warnings.clone());
        Ok(Localized {
            gauge: Some(self.padded(&gauge, within.start)),
            restart: localized.restart.take().map(|restart| Restart { subspace: Some(subspace), ..restart }),
            disentangled: Some(chosen.in_gauge(&found)),
            ..localized
        })
    }

    fn facts(&self) -> Result<Facts> {
        let mut seed = self.overlaps.facts()?.seed;
        seed.iter_mut().for_each(|seed| seed.files.extend(self.restart.run.projections_file()));
        Ok(Facts { seed, ..Facts::default() })
    }
}
