//! A subspace of a model's entangled bands.

use std::ops::Range;

use ndarray::{Array4, ArrayView2, s};
use num_complex::Complex64;

use super::choice::{Chosen, InWindow, check_memory};
use super::options::Disentanglement;
use super::windows::{Role, Windows};
use crate::band::Band;
use crate::band::states::eigenstates;
use crate::error::{Error, Result};
use crate::gauge::group::overlaps::GroupOverlaps;
use crate::gauge::solver::Solver;
use crate::mesh::Mesh;
use crate::model::Model;
use crate::model::subject::Subject;
use crate::numerics::largest::{larger, largest};
use crate::numerics::matrices::product;
use crate::numerics::matrix_list::MatrixList;
use crate::numerics::pages::flat;
use crate::numerics::watched::Watcher;
use crate::observables::band_error::{HALFWAY, all_bands, energies_at_points};
use crate::observables::function::WannierFunction;
use crate::subspace::group::{OnMesh, aligned, check_request};
use crate::subspace::interface::{Facts, Localized, Request, Subspace};
use crate::subspace::position_operator::dropped_on_mesh;

pub struct Entangled<'a> {
    model: &'a Model,
    wanted: &'a Disentanglement,
    windows: Windows,
    /// All that the window may hold.
    bands: Band,
}

impl<'a> Entangled<'a> {
    pub fn new(model: &'a Model, wanted: &'a Disentanglement, tolerance: f64) -> Result<Self> {
        let windows = wanted.windows()?;
        let orbitals = model.orbitals().len();
        if orbitals == 0 && !wanted.orbitals.is_empty() {
            return Err(Error::Input(
                "a plane-wave model has no orbitals to start from; leave out --orbitals".into(),
            ));
        }
        wanted.orbital_indices(orbitals, "this model")?;
        let bands = match wanted.bands {
            Some(numbers) => Band::new(model, numbers, tolerance)?,
            None if orbitals > 0 => Band::new(model, [1, orbitals], tolerance)?,
            None => past_the_window(model, windows, wanted.functions, tolerance)?,
        };
        Ok(Self { model, wanted, windows, bands })
    }

    /// The bands that enter the window on a mesh, with their states by row, column, band and site.
    fn in_window(&self, mesh: &Mesh) -> Result<(InWindow, Array4<Complex64>)> {
        let functions = self.wanted.functions;
        let energies = energies_at_points(&self.bands, mesh, [0.0; 2])?;
        let within = self.windows.bands(mesh, energies.view(), functions)?;
        check_memory(mesh, [within.len(), functions], 16 * within.len() * mesh.orbitals())?;
        let band = self.some_bands(&within);
        let [k1, k2]: [Vec<f64>; 2] = [0, 1].map(|axis| mesh.coordinates(axis).collect());
        let states = eigenstates(&band, &k1, &k2)?.states;

        let orbitals = self.wanted.orbital_indices(mesh.orbitals(), "this model")?;
        let projections = || {
            MatrixList::of_shape(mesh.points(), [within.len(), functions], &|point, trial, _| {
                let [i, j] = mesh.site(point);
                for (entry, (n, band)) in trial.iter_mut().zip(ndarray::indices([functions, within.len()])) {
                    *entry = states[[i, j, band, orbitals[n]]].conj();
                }
            })
        };
        let in_window = InWindow {
            overlaps: GroupOverlaps::of_states(mesh, &states),
            energies: energies.slice(s![.., within.clone()]).as_standard_layout().into_owned(),
            first: band.numbers()[0],
            trial: (!orbitals.is_empty()).then(projections),
        };
        Ok((in_window, states))
    }

    fn some_bands(&self, within: &Range<usize>) -> Band {
        let start = self.bands.indices.start;
        Band { indices: start + within.start..start + within.end, ..self.bands.clone() }
    }

    /// How far a `lattice_model` is from the frozen bands, at the middles of the mesh's links and cells.
    fn frozen_error(&self, mesh: &Mesh, lattice_model: &Model) -> Result<f64> {
        let interpolated = all_bands(lattice_model)?;
        let mut error = 0.0;
        for shift in HALFWAY {
            let exact = energies_at_points(&self.bands, mesh, shift)?;
            let levels = energies_at_points(&interpolated, mesh, shift)?;
            error = larger(error, mismatch(self.windows, exact.view(), levels.view()));
        }
        Ok(error)
    }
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

/// The bands of an endless spectrum, up to one that is past the window everywhere.
fn past_the_window(model: &Model, windows: Windows, functions: usize, tolerance: f64) -> Result<Band> {
    let mut count = functions.saturating_add(1);
    loop {
        let bands = Band::new(model, [1, count], tolerance)?;
        let outline = bands.outline();
        let direction = outline.scale.direction;
        let [near_end, far_end] = if direction > 0.0 { [0, 1] } else { [1, 0] }.map(|end| windows.outer[end]);
        if far_end.is_infinite() {
            return Err(Error::Input(
                "a plane-wave model has no last band; give a --window with both ends, or some bands with --band".into(),
            ));
        }
        let survey = Mesh::of_sites(outline, outline.survey)?;
        let all = Band { indices: 0..bands.indices.end, ..bands.clone() };
        let energies = energies_at_points(&all, &survey, [0.0; 2])?;
        if outline.levels.unnumbered > 0 && energies.column(0).iter().any(|&energy| energy >= near_end) {
            return Err(Error::Input(
                "the window reaches the band below band 1, which has no number; narrow it, choose some bands with --band, or \
                 raise below_neutrality in the model's file"
                    .into(),
            ));
        }
        // One more is kept, for the band may dip between the survey's points.
        if energies.column(energies.ncols() - 2).iter().all(|&energy| direction * (energy - far_end) > 0.0) {
            return Ok(bands);
        }
        count += count.div_ceil(2);
    }
}

/// The subspace's states, from those of the `bands`. Both are by row, column, band and site.
fn states_of(chosen: &Chosen, bands: &Array4<Complex64>) -> Array4<Complex64> {
    let (rows, columns, _, sites) = bands.dim();
    let functions = chosen.frames.columns;
    let states = MatrixList::of_shape(rows * columns, [sites, functions], &|point, states, _| {
        let own = flat(bands.slice(s![point / columns, point % columns, .., ..]));
        product(states, own, chosen.frames.at(point), sites);
    });
    Array4::from_shape_vec([rows, columns, functions, sites], states.entries)
        .expect("each point has its matrix")
}

impl Subspace for Entangled<'_> {
    fn subject(&self) -> Subject {
        Subject::of_model(self.model)
    }

    fn bands(&self) -> [usize; 2] {
        self.bands.numbers()
    }

    fn mesh(&self, size: [usize; 2]) -> Result<Mesh> {
        Mesh::of_sites(self.bands.outline(), size)
    }

    fn check(&self, solver: &dyn Solver, request: &Request) -> Result<()> {
        let functions = self.wanted.functions.min(self.bands.indices.len());
        check_request(solver, &self.mesh(request.size)?, functions, request)
    }

    fn localize(&self, solver: &dyn Solver, request: &Request, watcher: Watcher) -> Result<Localized> {
        let mesh = aligned(self.mesh(request.size)?, request.align, request.vortices)?;
        let (in_window, states) = self.in_window(&mesh)?;
        let most_evaluations = request.method.max_iterations;
        let chosen = in_window
            .choose(self.windows, self.wanted.functions, most_evaluations, &|done| watcher(0.6 * done))?;
        let states = states_of(&chosen, &states);
        let dropped =
            dropped_on_mesh(self.model, &self.bands, &mesh, &states, chosen.summary.invariant_spread);
        let solved =
            OnMesh::of_states(chosen.group.clone(), states, request, &|done| watcher(0.6 + 0.4 * done))?;
        let mut localized = solved.localized(solver, request)?;
        localized.warnings.splice(0..0, chosen.warnings.iter().cloned().chain(dropped));

        let mut disentangled = chosen.in_gauge(&solved.found);
        if localized.kept.len() == self.wanted.functions {
            let phases: Vec<Complex64> = localized.kept.iter().map(WannierFunction::phase).collect();
            disentangled.hamiltonian.rephase(&phases);
        }
        if self.windows.frozen.is_some() {
            let lattice_model = disentangled.hamiltonian.interpolated(self.model.name())?;
            disentangled.summary.frozen_error = Some(self.frozen_error(&mesh, &lattice_model)?);
        }
        Ok(Localized { disentangled: Some(disentangled), ..localized })
    }

    fn facts(&self) -> Result<Facts> {
        Ok(Facts { band: Some(self.bands.clone()), ..Facts::default() })
    }
}
