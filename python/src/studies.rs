//! The other studies. Each returns its texts with any arrays.

use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use chernier::ndarray::Array2;
use chernier::{
    ContinuumOptions, ContinuumReport, ContinuumResult, Control, ConvergeOptions, Error, InspectOptions,
    PolarizationOptions, Report, ScanOptions, Sweep,
};
use numpy::{IntoPyArray, PyArray2};
use pyo3::prelude::*;

use crate::job::{Abandoned, Surroundings, Texts, study};
use crate::keywords::Keywords;
use crate::model::Model;

type Maps<'py> = Vec<(&'static str, Bound<'py, PyArray2<f64>>)>;

/// Each with its name.
pub fn maps(continuum: &ContinuumResult) -> Vec<(&'static str, Array2<f64>)> {
    const SIZE: [usize; 2] = [96; 2];
    vec![
        ("potential", continuum.potential(SIZE)),
        ("curvature", continuum.curvature(SIZE)),
        ("metric", continuum.metric(SIZE)),
    ]
}

/// A study that has no arrays.
fn texts<R: Report + 'static>(
    keywords: &Keywords,
    compute: impl FnOnce(&Control) -> chernier::Result<R> + Send + 'static,
) -> PyResult<Texts> {
    Ok(study(keywords.0.py(), keywords.surroundings()?, |control, _| compute(control), drop)?.0)
}

#[pyfunction]
pub fn continuum<'py>(model: &Model, keywords: Keywords<'py>) -> PyResult<(Texts, Maps<'py>)> {
    let py = keywords.0.py();
    let model = model.0.clone();
    let mut options = ContinuumOptions::default();
    options.set_bands(keywords.get("bands")?);
    options.vortices = keywords.points("vortices")?;
    options.tolerance = keywords.get("tolerance")?;
    let arrays = |result: ContinuumReport| maps(&result.continuum);
    let (texts, maps) =
        study(py, keywords.surroundings()?, move |_, _| chernier::continuum(&model, &options), arrays)?;
    Ok((texts, maps.into_iter().map(|(name, array)| (name, array.into_pyarray(py))).collect()))
}

#[pyfunction]
pub fn scan(model: &Model, keywords: Keywords) -> PyResult<Texts> {
    let model = model.0.clone();
    let mut options = ScanOptions::default();
    options.set_bands(keywords.get("bands")?);
    options.tolerance = keywords.get("tolerance")?;
    options.cutoff = keywords.get("cutoff")?;
    options.method = keywords.method()?;
    options.mesh = keywords.get("mesh")?;
    options.grid = keywords.get("grid")?;
    texts(&keywords, move |control| chernier::scan_with(&model, &options, control))
}

#[pyfunction]
pub fn converge(model: &Model, keywords: Keywords) -> PyResult<Texts> {
    let model = model.0.clone();
    let mut options = ConvergeOptions::default();
    options.set_bands(keywords.get("bands")?);
    options.tolerance = keywords.get("tolerance")?;
    options.cutoff = keywords.get("cutoff")?;
    options.method = keywords.method()?;
    options.meshes = keywords.get("meshes")?;
    options.vortices = keywords.points("vortices")?;
    texts(&keywords, move |control| chernier::extrapolate(&model, &options, control))
}

/// `family` is a model with the swept parameter, or a function from its value to a model.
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
    options.set_bands(keywords.get("bands")?);
    options.tolerance = keywords.get("tolerance")?;
    options.ribbon = keywords.get("ribbon")?;

    let model = family.cast::<Model>().ok().map(|model| model.get().0.clone());
    let function = family.unbind();
    let raised: Arc<OnceLock<PyErr>> = Arc::default();
    let noted = raised.clone();
    let call = move |value: f64| {
        let called = Python::try_attach(|py| {
            Ok::<_, PyErr>(function.bind(py).call1((value,))?.cast::<Model>()?.get().0.clone())
        });
        called.and_then(|model| model.map_err(|error| noted.set(error)).ok()).ok_or(Error::Interrupted)
    };
    let compute = move |control: &Control, abandoned: &Abandoned| {
        let at = |value| {
            model
                .as_ref()
                .map_or_else(|| call(value), |model| model.with_parameter(&options.sweep.parameter, value))
        };
        chernier::polarization_with(|value| abandoned.check().and_then(|()| at(value)), &options, control)
    };
    let outcome = study(py, keywords.surroundings()?, compute, drop);
    raised.get().map_or(outcome.map(|(texts, ())| texts), |error| Err(error.clone_ref(py)))
}

#[pyfunction]
pub fn inspect(model: &Model, keywords: Keywords) -> PyResult<Texts> {
    let model = model.0.clone();
    let mut options = InspectOptions::default();
    options.at = keywords.points("at")?;
    options.bands = keywords.get("bands")?;
    texts(&keywords, move |control| chernier::inspect_with(&model, &options, control))
}

#[pyfunction]
pub fn inspect_mmn(file: PathBuf, keywords: Keywords) -> PyResult<Texts> {
    let bands = keywords.get("bands")?;
    texts(&keywords, move |_| chernier::inspect_mmn(file, bands))
}

#[pyfunction]
pub fn devices(py: Python) -> PyResult<Texts> {
    Ok(study(py, Surroundings::default(), |_, _| Ok(chernier::devices()), drop)?.0)
}
