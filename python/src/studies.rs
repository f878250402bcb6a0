//! The studies of a model. Each returns its texts with any arrays.

use std::sync::{Arc, OnceLock};

use chernier::ndarray::{Array2, Array4, Axis};
use chernier::{
    Complex64, ContinuumOptions, ContinuumResult, Control, ConvergeOptions, Error, GroupOptions, GroupResult,
    InspectOptions, InteractionOptions, PolarizationOptions, Reduced, ScanOptions, Sweep, WannierOptions,
    WannierResult,
};
use numpy::{IntoPyArray, PyArray2, PyArray3, PyArray4};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::job::{Abandoned, Surroundings, Texts, run, study};
use crate::keywords::Keywords;
use crate::model::Model;

pub type Complex4<'py> = Bound<'py, PyArray4<Complex64>>;
type Complex3<'py> = Bound<'py, PyArray3<Complex64>>;
pub type Real3<'py> = Bound<'py, PyArray3<f64>>;
pub type Real2<'py> = Bound<'py, PyArray2<f64>>;

/// The potential and the curvature.
fn maps(continuum: &ContinuumResult) -> [Array2<f64>; 2] {
    [continuum.potential([96; 2]), continuum.curvature([96; 2])]
}

/// The amplitudes, the states, the potential and the curvature.
#[pyfunction]
pub fn wannier<'py>(
    model: &Model,
    keywords: Bound<'py, PyDict>,
) -> PyResult<(Texts, [Complex3<'py>; 2], [Real2<'py>; 2])> {
    let py = keywords.py();
    let model = model.0.clone();
    let keywords = Keywords(keywords);
    let mut options = WannierOptions::default();
    (options.band, options.tolerance, options.cutoff, options.method) = keywords.mesh_study()?;
    options.mesh = keywords.get("mesh")?;
    options.vortices = keywords.points("vortices")?;
    options.align = keywords.choice("align")?;
    let mut interactions = InteractionOptions::default();
    interactions.screening = keywords.get("screening")?;
    interactions.site_radius = keywords.get("site_radius")?;
    interactions.range = keywords.get("interaction_range")?;
    options.interactions = interactions.screening.map(|_| interactions);
    let arrays = |WannierResult { function, continuum, .. }| {
        let function = function.map(|function| [function.amplitudes().to_owned(), function.states()]);
        (function.unwrap_or_default(), maps(&continuum))
    };
    let (texts, (function, maps)) =
        study(py, keywords.surroundings()?, move |_, _| chernier::wannier(&model, &options), arrays)?;
    Ok((texts, function.map(|array| array.into_pyarray(py)), maps.map(|array| array.into_pyarray(py))))
}

fn group_options(keywords: &Keywords) -> PyResult<GroupOptions> {
    let [first, last] = keywords.get("bands")?;
    let mut options = GroupOptions::new(first, last);
    (_, options.tolerance, options.cutoff, options.method) = keywords.mesh_study()?;
    options.mesh = keywords.get("mesh")?;
    options.vortices = keywords.points("vortices")?;
    options.align = keywords.choice("align")?;
    options.share_vortices = keywords.get("share_vortices")?;
    Ok(options)
}

/// The amplitudes and the states, with the function as their last index.
#[pyfunction]
pub fn wannier_group<'py>(
    model: &Model,
    keywords: Bound<'py, PyDict>,
) -> PyResult<(Texts, [Complex4<'py>; 2])> {
    let py = keywords.py();
    let model = model.0.clone();
    let keywords = Keywords(keywords);
    let options = group_options(&keywords)?;
    let orbitals = model.orbitals().len();
    let arrays = move |GroupResult { wannier_functions, mesh, .. }| {
        let [mut amplitudes, mut states] =
            [(); 2].map(|()| Array4::zeros([mesh.size[0], mesh.size[1], orbitals, wannier_functions.len()]));
        for (n, function) in wannier_functions.into_iter().enumerate() {
            amplitudes.index_axis_mut(Axis(3), n).assign(&function.amplitudes());
            states.index_axis_mut(Axis(3), n).assign(&function.states());
        }
        [amplitudes, states]
    };
    let (texts, arrays) = study(
        py,
        keywords.surroundings()?,
        move |control, _| chernier::wannier_group_with(&model, &options, control),
        arrays,
    )?;
    Ok((texts, arrays.map(|array| array.into_pyarray(py))))
}

#[pyfunction]
pub fn group_lattice_model(model: &Model, keywords: Bound<PyDict>) -> PyResult<Model> {
    let py = keywords.py();
    let model = model.0.clone();
    let options = group_options(&Keywords(keywords))?;
    run(py, None, move |_| chernier::wannier_group(&model, &options)?.lattice_model()).map(Model)
}

#[pyfunction]
pub fn continuum<'py>(model: &Model, keywords: Bound<'py, PyDict>) -> PyResult<(Texts, [Real2<'py>; 2])> {
    let py = keywords.py();
    let model = model.0.clone();
    let keywords = Keywords(keywords);
    let mut options = ContinuumOptions::default();
    options.band = keywords.get("band")?;
    options.last_band = keywords.get("last_band")?;
    options.vortices = keywords.points("vortices")?;
    options.tolerance = keywords.get("tolerance")?;
    let (texts, maps) = study(
        py,
        keywords.surroundings()?,
        move |_, _| chernier::continuum(&model, &options),
        |result| maps(&result.continuum),
    )?;
    Ok((texts, maps.map(|array| array.into_pyarray(py))))
}

#[pyfunction]
pub fn scan(model: &Model, keywords: Bound<PyDict>) -> PyResult<Texts> {
    let py = keywords.py();
    let model = model.0.clone();
    let keywords = Keywords(keywords);
    let mut options = ScanOptions::default();
    (options.band, options.tolerance, options.cutoff, options.method) = keywords.mesh_study()?;
    options.mesh = keywords.get("mesh")?;
    options.grid = keywords.get("grid")?;
    options.last_band = keywords.get("last_band")?;
    Ok(study(
        py,
        keywords.surroundings()?,
        move |control, _| chernier::scan_with(&model, &options, control),
        drop,
    )?
    .0)
}

#[pyfunction]
pub fn converge(model: &Model, keywords: Bound<PyDict>) -> PyResult<Texts> {
    let py = keywords.py();
    let model = model.0.clone();
    let keywords = Keywords(keywords);
    let mut options = ConvergeOptions::default();
    (options.band, options.tolerance, options.cutoff, options.method) = keywords.mesh_study()?;
    options.meshes = keywords.get("meshes")?;
    options.vortices = keywords.points("vortices")?;
    if let Some(last) = keywords.get("last_band")? {
        let compute =
            move |control: &Control, _: &Abandoned| chernier::converge_group(&model, &options, last, control);
        return Ok(study(py, keywords.surroundings()?, compute, drop)?.0);
    }
    Ok(study(
        py,
        keywords.surroundings()?,
        move |control, _| chernier::converge_with(&model, &options, control),
        drop,
    )?
    .0)
}

/// `family` is a model with the swept parameter, or a function from its value to a model.
#[pyfunction]
pub fn polarization(family: Bound<PyAny>, keywords: Bound<PyDict>) -> PyResult<Texts> {
    let py = keywords.py();
    let keywords = Keywords(keywords);
    let sweep = Sweep::new(
        keywords.get::<String>("parameter")?,
        keywords.get("start")?,
        keywords.get("stop")?,
        keywords.get("count")?,
    );
    let mut options = PolarizationOptions::new(sweep);
    options.band = keywords.get("band")?;
    options.tolerance = keywords.get("tolerance")?;
    options.ribbon = keywords.get("ribbon")?;
    options.last_band = keywords.get("last_band")?;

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
pub fn inspect(model: &Model, keywords: Bound<PyDict>) -> PyResult<Texts> {
    let py = keywords.py();
    let model = model.0.clone();
    let keywords = Keywords(keywords);
    let mut options = InspectOptions::default();
    options.at = keywords.points("at")?;
    options.bands = keywords.get("bands")?;
    Ok(study(
        py,
        keywords.surroundings()?,
        move |control, _| chernier::inspect_with(&model, &options, control),
        drop,
    )?
    .0)
}

#[pyfunction]
pub fn devices(py: Python) -> PyResult<Texts> {
    Ok(study(py, Surroundings::default(), |_, _| Ok(chernier::devices()), drop)?.0)
}

#[pyfunction]
pub fn lattice_model(py: Python, model: &Model, band: usize, centre: [f64; 2]) -> PyResult<Model> {
    let model = model.0.clone();
    run(py, None, move |_| chernier::lattice_model(&model, band, Reduced(centre))).map(Model)
}
