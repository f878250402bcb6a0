//! The Python binding of `hartree_fock`.

use chernier::{Control, HartreeFockOptions, HartreeFockResult, Report, Sweep};
use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::callback::Callback;
use crate::hubbard::potential;
use crate::job::{Abandoned, Texts, exception, study};
use crate::keywords::Keywords;
use crate::model::Model;
use crate::wannier::Found;

fn options(keywords: &Keywords) -> PyResult<(HartreeFockOptions, Callback)> {
    let (potential, callback) = potential(keywords)?;
    let mut options = HartreeFockOptions::new(potential, keywords.get("filling")?);
    options.set_bands(keywords.get("bands")?);
    options.reference = keywords.choice("reference")?;
    options.valleys = keywords.get("valleys")?;
    options.spins = keywords.get("spins")?;
    options.mesh = keywords.get("mesh")?;
    options.max_iterations = keywords.get("max_iterations")?;
    Ok((options, callback))
}

#[pyfunction]
pub fn hartree_fock<'py>(model: &Model, keywords: Keywords<'py>) -> Found<'py> {
    let (py, model) = (keywords.0.py(), model.0.clone());
    let (options, callback) = options(&keywords)?;
    let compute = move |control: &Control, _: &Abandoned| chernier::hartree_fock(&model, &options, control);
    let parts = |result: HartreeFockResult| {
        Ok((result.figure_json()?, result.density(), result.curvature()?, result.model))
    };
    let (texts, parts) = callback.or_raised(py, study(py, keywords.surroundings()?, compute, parts))?;
    let (figure, density, curvature, model) = parts.map_err(exception)?;
    let named = PyDict::new(py);
    named.set_item("_figure", figure)?;
    named.set_item("density", density.into_pyarray(py))?;
    named.set_item("curvature", curvature.map(|own| own.into_pyarray(py)))?;
    named.set_item("_bands", Model(model))?;
    Ok((texts, named))
}

/// Runs a sweep of `hartree_fock`, and returns its figure too.
#[pyfunction]
pub fn hartree_fock_sweep(model: &Model, keywords: Keywords) -> PyResult<(Texts, String)> {
    let (py, model) = (keywords.0.py(), model.0.clone());
    let (options, callback) = options(&keywords)?;
    let ranges: Vec<(String, f64, f64, usize)> = keywords.get("ranges")?;
    let sweeps: Vec<Sweep> =
        ranges.into_iter().map(|(name, start, stop, count)| Sweep::new(name, start, stop, count)).collect();
    let compute = move |control: &Control, _: &Abandoned| {
        chernier::hartree_fock_sweep(&model, &options, &sweeps, control)
    };
    let (texts, figure) = callback
        .or_raised(py, study(py, keywords.surroundings()?, compute, |result| result.figure_json()))?;
    Ok((texts, figure.map_err(exception)?))
}
