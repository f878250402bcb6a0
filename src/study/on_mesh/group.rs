//! A group of bands on a mesh: its gauge U(k), and what is measured of its functions.

use ndarray::{Array3, Array4, s};
use num_complex::Complex64;

use super::localized::Localized;
use super::request::Request;
use super::summary::MeshSummary;
use crate::band::Band;
use crate::error::Result;
use crate::gauge::any_backend::AnyBackend;
use crate::gauge::group::{GroupGauge, group_gauge};
use crate::gauge::job::{Job, Keep, StateSource};
use crate::numerics::matrices::product;
use crate::numerics::matrix_list::MatrixList;
use crate::numerics::pages::{flat, zeros};
use crate::numerics::threads;
use crate::numerics::watched::Watcher;
use crate::observables::function::WannierFunction;
use crate::subspace::entangled::frozen_error::frozen_error;
use crate::subspace::interface::{GroupStates, Subspace};

/// A group's states, with the gauge of least spread.
pub struct GaugedGroup<'a> {
    pub given: GroupStates<'a>,
    pub found: GroupGauge,
}

impl<'a> GaugedGroup<'a> {
    pub fn new(given: GroupStates<'a>, request: &Request, watcher: Watcher) -> Result<Self> {
        Ok(Self {
            found: group_gauge(
                &given.overlaps,
                given.spectrum.as_ref(),
                given.chern,
                request.choices(),
                watcher,
            )?,
            given,
        })
    }

    /// All results for the `subspace` that supplied the states.
    pub fn localized(
        self,
        subspace: &dyn Subspace,
        backend: &dyn AnyBackend,
        request: &Request,
    ) -> Result<Localized> {
        let Self { given, found } = &self;
        let of_choice = given.disentangled.as_ref().map_or(&[][..], |chosen| &chosen.warnings);
        let warnings = [of_choice, &found.warnings].concat();
        let mut localized =
            Localized::new(found.chern, MeshSummary::of_group(&given.overlaps, found), warnings)
                .doubted(given.doubt.as_deref());
        match &given.coefficients {
            Some(coefficients) => self.measure(coefficients, backend, request, &mut localized)?,
            None => localized.gauge = Some(self.gauge_of_bands(subspace.shape().bands)),
        }
        let centres =
            found.functions.iter().map(|function| (function.place(&given.overlaps), function.centre[2]));
        localized.restart = given.restart.as_ref().map(|restart| restart.with_centres(centres));
        self.add_subspace(subspace.facts()?.bands, subspace.subject().name(), &mut localized)?;
        Ok(localized)
    }

    /// The states of function n by row, orbital and column, from the `coefficients` of the given states.
    pub fn states(&self, coefficients: &Array4<Complex64>, n: usize) -> Array3<Complex64> {
        let (rows, columns, _, orbitals) = coefficients.dim();
        let mut states: Array3<Complex64> = zeros([rows, orbitals, columns]);
        threads::map(states.outer_iter_mut().enumerate(), |(i, mut row)| {
            let mut state = vec![Complex64::ZERO; orbitals];
            for (j, mut column) in row.columns_mut().into_iter().enumerate() {
                let frame = flat(coefficients.slice(s![i, j, .., ..]));
                product(&mut state, frame, self.found.gauge.column(i * columns + j, n), orbitals);
                column.assign(&ndarray::aview1(&state));
            }
        });
        states
    }

    /// U(k) between the functions and `all` the bands that the caller has, by row, column, band and function.
    fn gauge_of_bands(&self, all: [usize; 2]) -> Array4<Complex64> {
        let (mesh, gauge) = (&self.given.overlaps.mesh, &self.found.gauge);
        let Some(chosen) = &self.given.disentangled else {
            let shape = [mesh.size[0], mesh.size[1], gauge.size, gauge.size];
            return Array4::from_shape_fn(shape, |(i, j, m, n)| gauge.column(mesh.point([i, j]), n)[m]);
        };
        let bands = chosen.frames.size;
        let whole = MatrixList::of_shape(mesh.points(), [bands, gauge.size], &|point, matrix, _| {
            product(matrix, chosen.frames.at(point), gauge.at(point), bands)
        });
        chosen.among_bands(mesh, &whole, all)
    }

    /// Adds what takes the functions themselves: their modified variances, and what the request keeps. A Chern function goes
    /// through the back end as one band does.
    fn measure(
        &self,
        coefficients: &Array4<Complex64>,
        backend: &dyn AnyBackend,
        request: &Request,
        localized: &mut Localized,
    ) -> Result<()> {
        let found = &self.found;
        let mesh = &self.given.overlaps.mesh;
        let count = found.functions.len();
        let states = |n: usize| self.states(coefficients, n);
        let last = states(count - 1);
        let job = Job {
            source: StateSource::States(&last),
            chern: found.chern,
            mesh: mesh.clone(),
            faces: found.faces.clone(),
            cutoff: request.cutoff,
            method: request.method,
            keep: Keep::Nothing,
            stopwatch: None,
        };
        let has_chern_function = found.smooth + 1 == count;
        let as_they_are =
            Job { faces: if has_chern_function { Vec::new() } else { found.faces.clone() }, ..job.clone() };
        let mut variances =
            backend.modified_variances(&as_they_are, count - usize::from(has_chern_function), &states)?;
        if has_chern_function {
            variances.push(backend.solve(&job)?.modified_variance);
        }
        localized.mesh.modified_variance = Some(variances.iter().sum());
        localized.mesh.cutoff = Some(request.cutoff);
        for (function, variance) in localized.functions.iter_mut().zip(variances) {
            function.modified_variance = Some(variance);
        }

        let function = |n: usize| WannierFunction::of_states(mesh, states(n));
        match request.keep {
            Keep::Nothing => {}
            Keep::Profile => {
                localized.profile = function(count - 1).radial_profile(localized.functions[count - 1].centre)
            }
            Keep::Functions => localized.kept = (0..count).map(function).collect(),
        }
        Ok(())
    }

    /// Adds a disentangled subspace's Hamiltonian, and how well that gives the frozen ones of a model's exact `bands`.
    fn add_subspace(self, bands: Option<&Band>, name: &str, localized: &mut Localized) -> Result<()> {
        let GroupStates { overlaps, disentangled: Some(chosen), .. } = self.given else { return Ok(()) };
        let windows = chosen.windows;
        let subspace = localized.disentangled.insert(chosen.in_gauge(&overlaps, &self.found));
        if !localized.kept.is_empty() {
            let phases: Vec<Complex64> = localized.kept.iter().map(WannierFunction::phase).collect();
            subspace.hamiltonian.rephase(&phases);
        }
        if let Some(bands) = bands.filter(|_| windows.frozen.is_some()) {
            let lattice_model = localized.lattice_model.insert(subspace.hamiltonian.interpolated(name)?);
            subspace.summary.frozen_error =
                Some(frozen_error(bands, windows, &overlaps.mesh, lattice_model)?);
        }
        Ok(())
    }
}
