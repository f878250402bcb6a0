//! A subspace of the entangled bands of a Wannier90 run.

use ndarray::{Array2, s};

use super::Overlaps;
use super::seed::{Restart, RestartSubspace};
use crate::error::{Error, Result};
use crate::mesh::Mesh;
use crate::model::subject::Subject;
use crate::numerics::largest::span;
use crate::numerics::matrix_list::MatrixList;
use crate::subspace::entangled::choice::{InWindow, check_memory};
use crate::subspace::entangled::options::Disentanglement;
use crate::subspace::entangled::windows::Windows;
use crate::subspace::interface::{Facts, GroupStates, Means, Shape, States, Subspace};

pub struct EntangledRun<'a> {
    overlaps: &'a Overlaps,
    restart: &'a Restart,
    wanted: &'a Disentanglement,
    windows: Windows,
    /// The run's energies, by point and band.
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

    /// The chosen projections of the `.amn` on this many `bands` from the `first`, if a start is asked for.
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
}

impl Subspace for EntangledRun<'_> {
    fn subject(&self) -> Subject {
        self.overlaps.subject()
    }

    fn shape(&self) -> Shape {
        let all = self.overlaps.shape();
        Shape { functions: self.wanted.functions.min(all.functions), is_group: true, ..all }
    }

    fn mesh(&self, size: [usize; 2]) -> Result<Mesh> {
        self.overlaps.mesh(size)
    }

    fn states(&self, mesh: &Mesh, means: Means) -> Result<States<'_>> {
        let all = &self.overlaps.group;
        let functions = self.wanted.functions;
        check_memory(mesh, [all.bands(), self.shape().functions], 0)?;
        let within = self.windows.bands(mesh, self.energies.view(), functions)?;
        let overlaps = all.among(within.clone());
        let first = self.shape().bands[0] + within.start;
        let energies = self.energies.slice(s![.., within.clone()]).as_standard_layout().into_owned();
        let in_window = InWindow { overlaps, energies, first, trial: self.trial(first, within.len())? };
        let choice = in_window.choose(self.wanted, means.effort)?;
        let (chosen, overlaps) = in_window.by_time_reversal(choice, self.wanted, means.effort)?;

        let [lowest, highest] = span(&self.energies);
        let Windows { outer, frozen } = self.windows.within([lowest - 1.0, highest + 1.0]);
        let frames = chosen.among_bands(mesh, &chosen.frames, self.shape().bands);
        let restart = Restart {
            subspace: Some(RestartSubspace { window: outer, frozen, frames }),
            ..self.restart.clone()
        };
        Ok(States::Group(GroupStates {
            restart: Some(restart),
            ..GroupStates::of_choice((chosen, overlaps))?
        }))
    }

    fn facts(&self) -> Result<Facts<'_>> {
        let mut seed = self.overlaps.facts()?.seed;
        seed.iter_mut().for_each(|seed| seed.files.extend(self.restart.run.projections_file()));
        Ok(Facts { seed, ..Facts::default() })
    }
}
