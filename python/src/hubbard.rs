//! The Python binding of `hubbard`.

use std::sync::Arc;

use chernier::ndarray::Array2;
use chernier::{
    Complex64, Control, Custom, HubbardOptions, HubbardResult, Integral, Potential, Reduced, Report,
};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::callback::Callback;
use crate::job::{Abandoned, exception, study};
use crate::keywords::Keywords;
use crate::model::Model;
use crate::wannier::{Found, arrays, model_options};

/// An integral's indices: the functions, their four cells, and the copies.
fn indices(integral: &Integral) -> [i64; 13] {
    let mut row = [i64::from(integral.copies); 13];
    row[..4].copy_from_slice(&integral.functions.map(|function| function as i64));
    row[4..12].iter_mut().zip(integral.cells.as_flattened()).for_each(|(entry, &cell)| *entry = cell.into());
    row
}

/// The potential that some `keywords` give. Their `function` is None, or gives it for an array of distances or wave numbers, and is returned too.
pub fn potential(keywords: &Keywords) -> PyResult<(Potential, Callback)> {
    let function = keywords.0.as_any().get_item("function")?;
    let is_given = !function.is_none();
    let callback = Callback::new(function);
    let own = callback.clone();
    let values = move |points: &[f64]| {
        own.call(|function| {
            let values = function.call1((PyArray1::from_slice(function.py(), points),))?;
            Ok(values.extract::<PyReadonlyArray1<f64>>()?.as_array().to_vec())
        })
    };
    let mut potential = Potential::default();
    potential.on_site = keywords.get("on_site")?;
    potential.neighbours = keywords.get("neighbours")?;
    potential.screening = keywords.get("screening")?;
    potential.gates = keywords.get("gates")?;
    potential.coulomb = keywords.get("coulomb")?;
    potential.epsilon = keywords.get("epsilon")?;
    potential.custom = is_given.then(|| Custom(Arc::new(values)));
    Ok((potential, callback))
}

/// Runs `hubbard`.
#[pyfunction]
pub fn hubbard<'py>(model: &Model, keywords: Keywords<'py>) -> Found<'py> {
    let py = keywords.0.py();
    let model = model.0.clone();
    let (potential, callback) = potential(&keywords)?;
    let mut options = HubbardOptions::new(potential);
    options.wannier = model_options(&model, &keywords)?;
    options.align = keywords.get::<Option<String>>("align")?.map(|_| keywords.choice("align")).transpose()?;
    options.cluster = keywords.get("cluster")?;
    options.twist = keywords.get::<Option<[f64; 2]>>("twist")?.map(Reduced);
    options.range = keywords.get("range")?;
    options.threshold = keywords.get("threshold")?;

    let parts = |result: HubbardResult| {
        let figure = result.figure_json()?;
        let mut arrays = arrays(result.localization);
        arrays.figure = Some(figure);
        arrays.lattice_model = Some(result.hoppings);
        Ok((arrays, result.integrals, result.cluster.and_then(|cluster| cluster.bloch)))
    };
    let compute = move |control: &Control, _: &Abandoned| chernier::hubbard(&model, &options, control);
    let (texts, parts) = callback.or_raised(py, study(py, keywords.surroundings()?, compute, parts))?;
    let (arrays, integrals, bloch) = parts.map_err(exception)?;
    let named = arrays.named(py)?;
    let values: Vec<Complex64> = integrals.iter().map(|integral| integral.value).collect();
    named.set_item("values", values.into_pyarray(py))?;
    named.set_item(
        "indices",
        Array2::from(integrals.iter().map(indices).collect::<Vec<_>>()).into_pyarray(py),
    )?;
    if let Some(bloch) = bloch {
        named.set_item("bloch_momenta", bloch.momenta.into_pyarray(py))?;
        named.set_item("bloch_energies", bloch.energies.into_pyarray(py))?;
        named.set_item("bloch_form_factors", bloch.form_factors.into_pyarray(py))?;
        bloch
            .waves
            .into_iter()
            .try_for_each(|waves| named.set_item("bloch_waves", waves.into_pyarray(py)))?;
        named.set_item("bloch_potential", bloch.potential.into_pyarray(py))?;
        named.set_item("bloch_integrals", bloch.integrals.into_pyarray(py))?;
    }
    Ok((texts, named))
}
