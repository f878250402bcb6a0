//! What is made of a finished result, which may be from a pickle.

use chernier::{Complex64, Stored};
use numpy::{PyReadonlyArray2, PyReadonlyArray4};
use pyo3::prelude::*;

use crate::job::{InputError, run};
use crate::keywords::Keywords;
use crate::model::Model;

fn stored(parts: &Keywords) -> PyResult<Stored> {
    let map = |name| {
        parts.get::<Option<PyReadonlyArray2<f64>>>(name).map(|map| map.map(|map| map.as_array().to_owned()))
    };
    let amplitudes: Option<PyReadonlyArray4<Complex64>> = parts.get("amplitudes")?;
    Ok(Stored {
        document: parts
            .get::<String>("document")?
            .parse()
            .map_err(|_| InputError::new_err("the result is not JSON"))?,
        model: parts.get::<Option<Py<Model>>>("model")?.map(|model| model.get().0.clone()),
        amplitudes: amplitudes.map(|amplitudes| amplitudes.as_array().to_owned()),
        potential: map("potential")?,
        curvature: map("curvature")?,
        metric: map("metric")?,
        phases: map("phases")?,
        spreads: map("spreads")?,
    })
}

#[pyfunction]
pub fn figure(py: Python, parts: Keywords, components: bool) -> PyResult<String> {
    let stored = stored(&parts)?;
    run(py, None, move |_| stored.figure(components))
}

#[pyfunction]
pub fn lattice_model(py: Python, parts: Keywords) -> PyResult<Model> {
    let stored = stored(&parts)?;
    run(py, None, move |_| stored.lattice_model()).map(Model)
}
