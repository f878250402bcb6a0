//! The other studies. Each returns its texts with any arrays.

use std::path::PathBuf;

use chernier::ndarray::Array2;
use chernier::{
    ContinuumOptions, ContinuumReport, ContinuumResult, Control, ConvergeOptions, InspectOptions,
    PolarizationOptions, Report, ScanOptions, Sweep, SweepOptions,
};
use numpy::{IntoPyArray, PyArray2};
use pyo3::prelude::*;
use pyo3::types::PyTuple;

use crate::callback::Callback;
use crate::job::{Abandoned, Surroundings, Texts, exception, study};
use crate::keywords::Keywords;
use crate::model::Model;

type Maps<'py> = Vec<(&'static str, Bound<'py, PyArray2<f64>>)>;

/// The maps of the zone, each with its name.
pub fn maps(continuum: &ContinuumResult) -> Vec<(&'static str, Array2<f64>)> {
    const SIZE: [usize; 2] = [96; 2];
    vec![
        ("potential", continuum.potential(SIZE)),
        ("curvature", continuum.curvature(SIZE)),
        ("metric", continuum.metric(SIZE)),
    ]
}

/// Runs a study that has no arrays.
fn texts<R: Report + 'static>(
    keywords: &Keywords,
    compute: impl FnOnce(&Control) -> chernier::Result<R> + Send + 'static,
) -> PyResult<Texts> {
    Ok(study(keywords.0.py(), keywords.surroundings()?, |control, _| compute(control), drop)?.0)
}

#[pyfunction]
pub fn continuum<'py>(model: &Model, keywords: Keywords<'py>) -> PyResult<(Texts, Maps<'py>)> {
    let model = model.0.clone();
    let mut options = ContinuumOptions::default();
    options.set_bands(keywords.get::<Option<_>>("bands")?.unwrap_or(model.default_bands()));
    options.vortices = keywords.points("vortices")?;
    options.rotation = keywords.get("rotation")?;
    options.tolerance = keywords.get("tolerance")?;
    options.method = keywords.solver()?;
    with_maps(&keywords, move || chernier::continuum(&model, &options))
}

/// The texts and the maps of the continuum results that `compute` gives.
pub fn with_maps<'py>(
    keywords: &Keywords<'py>,
    compute: impl FnOnce() -> chernier::Result<ContinuumReport> + Send + 'static,
) -> PyResult<(Texts, Maps<'py>)> {
    let py = keywords.0.py();
    let arrays = |result: ContinuumReport| maps(&result.continuum);
    let (texts, maps) = study(py, keywords.surroundings()?, move |_, _| compute(), arrays)?;
    Ok((texts, maps.into_iter().map(|(name, array)| (name, array.into_pyarray(py))).collect()))
}

#[pyfunction]
pub fn scan(model: &Model, keywords: Keywords) -> PyResult<Texts> {
    let model = model.0.clone();
    let mut options = ScanOptions::default();
    let bands: Option<[usize; 2]> = keywords.get("bands")?;
    options.tolerance = keywords.get("tolerance")?;
    options.cutoff = keywords.get("cutoff")?;
    options.method = keywords.method()?;
    options.mesh = keywords.mesh()?;
    options.grid = keywords.get("grid")?;
    texts(&keywords, move |control| {
        options.set_bands(bands.map_or_else(|| control.default_bands(&model), Ok)?);
        chernier::scan_with(&model, &options, control)
    })
}

#[pyfunction]
pub fn converge(model: &Model, keywords: Keywords) -> PyResult<Texts> {
    let model = model.0.clone();
    let mut options = ConvergeOptions::default();
    let bands: Option<[usize; 2]> = keywords.get("bands")?;
    options.tolerance = keywords.get("tolerance")?;
    options.cutoff = keywords.get("cutoff")?;
    options.method = keywords.method()?;
    options.meshes = keywords.get::<Option<_>>("meshes")?.unwrap_or_default();
    options.vortices = keywords.points("vortices")?;
    options.rotation = keywords.get("rotation")?;
    options.time_reversal = keywords.get("time_reversal")?;
    texts(&keywords, move |control| {
        options.set_bands(bands.map_or_else(|| control.default_bands(&model), Ok)?);
        chernier::extrapolate(&model, &options, control)
    })
}

#[pyfunction]
pub fn polarization(family: Bound<PyAny>, keywords: Keywords) -> PyResult<Texts> {
    let py = keywords.0.py();
    let sweep = Sweep::new(
        keywords.get::<String>("parameter")?,
        keywords.get("start")?,
        keywords.get("stop")?,
        keywords.get("count")?,
    );
    let mut options = PolarizationOptions::new(sweep);
    let bands: Option<[usize; 2]> = keywords.get("bands")?;
    options.tolerance = keywords.get("tolerance")?;
    options.ribbon = keywords.get("ribbon")?;
    options.method = keywords.solver()?;

    let family = Family::new(family);
    let own = family.clone();
    let compute = move |control: &Control, abandoned: &Abandoned| {
        let Sweep { parameter, start, .. } = options.sweep.clone();
        let at = |value| abandoned.check().and_then(|()| own.at(&[(&parameter, value)]));
        options.set_bands(bands.map_or_else(|| control.default_bands(&at(start)?), Ok)?);
        chernier::polarization_with(at, &options, control)
    };
    Ok(family.function.or_raised(py, study(py, keywords.surroundings()?, compute, drop))?.0)
}

/// Runs `sweep`, and returns its figure too.
#[pyfunction]
pub fn sweep(family: Bound<PyAny>, keywords: Keywords) -> PyResult<(Texts, String)> {
    let py = keywords.0.py();
    let ranges: Vec<(String, f64, f64, usize)> = keywords.get("ranges")?;
    let mut options = SweepOptions::new(
        ranges.into_iter().map(|(name, start, stop, count)| Sweep::new(name, start, stop, count)).collect(),
    );
    let bands: Option<[usize; 2]> = keywords.get("bands")?;
    options.tolerance = keywords.get("tolerance")?;
    options.method = keywords.solver()?;
    let family = Family::new(family);
    let own = family.clone();
    let compute = move |control: &Control, abandoned: &Abandoned| {
        let start: Vec<(&str, f64)> =
            options.sweeps.iter().map(|own| (own.parameter.as_str(), own.start)).collect();
        let bands = bands.map_or_else(|| control.default_bands(&own.at(&start)?), Ok)?;
        options.set_bands(bands);
        chernier::sweep_with(|settings| abandoned.check().and_then(|()| own.at(settings)), &options, control)
    };
    let outcome = study(py, keywords.surroundings()?, compute, |result| result.figure_json());
    let (texts, figure) = family.function.or_raised(py, outcome)?;
    Ok((texts, figure.map_err(exception)?))
}

/// A model with the swept parameters, or a function from their values to a model.
#[derive(Clone)]
struct Family {
    model: Option<chernier::Model>,
    function: Callback,
}

impl Family {
    fn new(family: Bound<PyAny>) -> Self {
        Self {
            model: family.cast::<Model>().ok().map(|model| model.get().0.clone()),
            function: Callback::new(family),
        }
    }

    fn at(&self, settings: &[(&str, f64)]) -> chernier::Result<chernier::Model> {
        if let Some(model) = &self.model {
            return model.with_parameters(settings);
        }
        self.function.call(|function| {
            let values = PyTuple::new(function.py(), settings.iter().map(|(_, value)| value))?;
            Ok(function.call1(values)?.cast::<Model>()?.get().0.clone())
        })
    }
}

#[pyfunction]
pub fn inspect(model: &Model, keywords: Keywords) -> PyResult<Texts> {
    let model = model.0.clone();
    let mut options = InspectOptions::default();
    options.at = keywords.points("at")?;
    options.window = keywords.get("window")?;
    let path: Vec<String> = keywords.get("path")?;
    options.path =
        path.iter().map(|point| point.parse()).collect::<chernier::Result<_>>().map_err(exception)?;
    options.bands = keywords.get("bands")?;
    options.method = keywords.solver()?;
    texts(&keywords, move |control| chernier::inspect_with(&model, &options, control))
}

#[pyfunction]
pub fn inspect_mmn(file: PathBuf, keywords: Keywords) -> PyResult<Texts> {
    let bands = keywords.get("bands")?;
    texts(&keywords, move |_| chernier::inspect_mmn(file, bands))
}

#[pyfunction]
pub fn devices(py: Python) -> PyResult<Texts> {
    let listed = |_: &chernier::Control, _: &_| {
        let found = chernier::devices();
        chernier::Report::check(&found).map(|()| found)
    };
    Ok(study(py, Surroundings::default(), listed, drop)?.0)
}
