//! The studies. Each takes its keywords as one dictionary, and returns its texts with any arrays.

use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use chernier::ndarray::{Array2, Array3};
use chernier::{
    Complex64, ConvergeOptions, Error, InspectOptions, InteractionOptions, Lattice, Method, OverlapMesh,
    OverlapOptions, PolarizationOptions, Reduced, ScanOptions, Sweep, WannierOptions, WannierResult,
};
use clap::ValueEnum;
use numpy::{IntoPyArray, PyArray2, PyArray3, PyReadonlyArray3};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::job::{InputError, Surroundings, Texts, exception, run, study};
use crate::model::Model;

struct Keywords<'py>(Bound<'py, PyDict>);

impl<'py> Keywords<'py> {
    fn get<T: FromPyObjectOwned<'py>>(&self, name: &str) -> PyResult<T> {
        let value = self.0.as_any().get_item(name)?;
        value.extract().map_err(|fault: T::Error| {
            InputError::new_err(format!("{name} cannot be {value:?} ({})", fault.into()))
        })
    }

    fn choice<T: ValueEnum>(&self, name: &str) -> PyResult<T> {
        let word: String = self.get(name)?;
        T::from_str(&word, false).map_err(|_| {
            let values = T::value_variants().iter().filter_map(T::to_possible_value);
            let names: Vec<String> = values.map(|value| value.get_name().into()).collect();
            InputError::new_err(format!("{name} must be one of {}, not '{word}'", names.join(", ")))
        })
    }

    fn points(&self, name: &str) -> PyResult<Vec<Reduced>> {
        Ok(self.get::<Vec<[f64; 2]>>(name)?.into_iter().map(Reduced).collect())
    }

    /// The band, the tolerance, the cutoff and the method.
    fn mesh_study(&self) -> PyResult<(usize, f64, f64, Method)> {
        let mut method = Method::default();
        (method.backend, method.gauge, method.sum) =
            (self.choice("backend")?, self.choice("gauge")?, self.choice("sum")?);
        (method.device, method.max_iterations) = (self.get("device")?, self.get("max_iterations")?);
        Ok((self.get("band")?, self.get("tolerance")?, self.get("cutoff")?, method))
    }

    fn surroundings(&self) -> PyResult<Surroundings> {
        self.0.extract()
    }
}

type Complex3<'py> = Bound<'py, PyArray3<Complex64>>;
type Real3<'py> = Bound<'py, PyArray3<f64>>;
type Real2<'py> = Bound<'py, PyArray2<f64>>;

/// The amplitudes, the states, the potential and the curvature.
#[pyfunction]
pub fn wannier<'py>(
    model: &Model,
    keywords: Bound<'py, PyDict>,
) -> PyResult<(Texts, [Complex3<'py>; 2], [Real2<'py>; 2])> {
    let (py, model, keywords, mut options) =
        (keywords.py(), model.0.clone(), Keywords(keywords), WannierOptions::default());
    (options.band, options.tolerance, options.cutoff, options.method) = keywords.mesh_study()?;
    (options.mesh, options.vortices, options.align) =
        (keywords.get("mesh")?, keywords.points("vortices")?, keywords.choice("align")?);
    let mut interactions = InteractionOptions::default();
    (interactions.screening, interactions.site_radius) =
        (keywords.get("screening")?, keywords.get("site_radius")?);
    interactions.range = keywords.get("interaction_range")?;
    options.interactions = interactions.screening.map(|_| interactions);
    let arrays = |WannierResult { function, continuum, .. }| {
        let function = function.map(|function| [function.amplitudes().to_owned(), function.states()]);
        (function.unwrap_or_default(), [continuum.potential([96; 2]), continuum.curvature([96; 2])])
    };
    let (texts, (function, maps)) =
        study(py, keywords.surroundings()?, move |_, _| chernier::wannier(&model, &options), arrays)?;
    Ok((texts, function.map(|array| array.into_pyarray(py)), maps.map(|array| array.into_pyarray(py))))
}

#[pyfunction]
pub fn scan(model: &Model, keywords: Bound<PyDict>) -> PyResult<Texts> {
    let (py, model, keywords, mut options) =
        (keywords.py(), model.0.clone(), Keywords(keywords), ScanOptions::default());
    (options.band, options.tolerance, options.cutoff, options.method) = keywords.mesh_study()?;
    (options.mesh, options.grid) = (keywords.get("mesh")?, keywords.get("grid")?);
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
    let (py, model, keywords, mut options) =
        (keywords.py(), model.0.clone(), Keywords(keywords), ConvergeOptions::default());
    (options.band, options.tolerance, options.cutoff, options.method) = keywords.mesh_study()?;
    (options.meshes, options.vortices) = (keywords.get("meshes")?, keywords.points("vortices")?);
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
    let (py, keywords) = (keywords.py(), Keywords(keywords));
    let sweep = Sweep::new(
        keywords.get::<String>("parameter")?,
        keywords.get("start")?,
        keywords.get("stop")?,
        keywords.get("count")?,
    );
    let mut options = PolarizationOptions::new(sweep);
    (options.band, options.tolerance, options.ribbon) =
        (keywords.get("band")?, keywords.get("tolerance")?, keywords.get("ribbon")?);

    let (model, function) = (family.cast::<Model>().ok().map(|model| model.get().0.clone()), family.unbind());
    let raised: Arc<OnceLock<PyErr>> = Arc::default();
    let noted = raised.clone();
    let call = move |value: f64| {
        let called = Python::try_attach(|py| {
            Ok::<_, PyErr>(function.bind(py).call1((value,))?.cast::<Model>()?.get().0.clone())
        });
        called.and_then(|model| model.map_err(|error| noted.set(error)).ok()).ok_or(Error::Interrupted)
    };
    let compute = move |control: &chernier::Control, abandoned: &crate::job::Abandoned| {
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
    let (py, model, keywords, mut options) =
        (keywords.py(), model.0.clone(), Keywords(keywords), InspectOptions::default());
    options.at = keywords.points("at")?;
    Ok(study(py, keywords.surroundings()?, move |_, _| chernier::inspect(&model, &options), drop)?.0)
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

fn mesh_of(keywords: &Keywords) -> PyResult<OverlapMesh> {
    let (size, origin) = (keywords.get("mesh")?, Reduced(keywords.get("origin")?));
    Lattice::new(keywords.get("lattice")?)
        .and_then(|lattice| OverlapMesh::new(lattice, size, origin))
        .map_err(exception)
}

/// The k points and the links.
#[pyfunction]
pub fn overlap_mesh(keywords: Bound<PyDict>) -> PyResult<(Real3, Vec<[i32; 2]>)> {
    let (py, mesh) = (keywords.py(), mesh_of(&Keywords(keywords))?);
    let points = mesh.k_points();
    let points =
        Array3::from_shape_fn([points.nrows(), points.ncols(), 2], |(i, j, axis)| points[[i, j]].0[axis]);
    Ok((points.into_pyarray(py), mesh.links()))
}

fn overlap_options(keywords: &Keywords) -> PyResult<OverlapOptions> {
    let mut options = OverlapOptions::default();
    options.vortices = keywords.points("vortices")?;
    Ok(options)
}

fn with_phases(py: Python, (texts, phases): (Texts, Array2<f64>)) -> (Texts, Real2) {
    (texts, phases.into_pyarray(py))
}

#[pyfunction]
pub fn wannier_from_overlaps<'py>(
    overlaps: PyReadonlyArray3<Complex64>,
    keywords: Bound<'py, PyDict>,
) -> PyResult<(Texts, Real2<'py>)> {
    let (py, overlaps, keywords) = (keywords.py(), overlaps.as_array().to_owned(), Keywords(keywords));
    let (mesh, options) = (mesh_of(&keywords)?, overlap_options(&keywords)?);
    let found = study(
        py,
        keywords.surroundings()?,
        move |_, _| chernier::wannier_from_overlaps(&mesh, overlaps.view(), &options),
        |result| result.phases,
    );
    Ok(with_phases(py, found?))
}

#[pyfunction]
pub fn wannier_from_mmn(file: PathBuf, keywords: Bound<PyDict>) -> PyResult<(Texts, Real2)> {
    let (py, keywords) = (keywords.py(), Keywords(keywords));
    let (band, options) = (keywords.get("band")?, overlap_options(&keywords)?);
    let found = study(
        py,
        keywords.surroundings()?,
        move |_, _| chernier::wannier_from_mmn(file, band, |_| options),
        |result| result.phases,
    );
    Ok(with_phases(py, found?))
}
