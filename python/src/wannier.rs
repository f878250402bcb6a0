//! `wannier`, for a model or for overlaps.

use std::path::PathBuf;

use chernier::ndarray::{Array3, Array4, ArrayD, Axis, Ix3, Ix5};
use chernier::{
    Complex64, Control, Error, InteractionOptions, Lattice, Localization, OverlapMesh, Overlaps, Reduced,
    Source, WannierOptions, localize,
};
use numpy::{IntoPyArray, PyArray3, PyReadonlyArrayDyn};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::job::{Texts, exception, study};
use crate::keywords::Keywords;
use crate::model::Model;
use crate::studies::maps;

/// The texts, and the arrays by their names.
type Found<'py> = PyResult<(Texts, Bound<'py, PyDict>)>;
type Points<'py> = Bound<'py, PyArray3<f64>>;
/// Arrays with an axis for the functions, and real ones.
type Arrays = (Vec<(&'static str, Array4<Complex64>)>, Vec<(&'static str, ArrayD<f64>)>);

fn arrays(result: Localization) -> Arrays {
    let is_one_band = result.mesh.centre.is_some();
    let zone = result.continuum.iter().filter(|_| is_one_band).flat_map(maps);
    let phases = result.phases().map(|phases| ("phases", phases));
    let mut real: Vec<_> = zone.chain(phases).map(|(name, map)| (name, map.into_dyn())).collect();
    let functions = &result.wannier_functions;
    let Some(first) = functions.first() else {
        return (result.gauge.into_iter().map(|gauge| ("gauge", gauge)).collect(), real);
    };
    let mut complex = vec![
        (
            "amplitudes",
            stacked(functions.iter().map(|function| function.amplitudes().to_owned()), functions.len()),
        ),
        ("states", stacked(functions.iter().map(|function| function.states()), functions.len())),
    ];
    if let Some(field) = first.field() {
        let values = functions.iter().filter_map(|function| Some(function.field()?.values()));
        complex.push(("field", stacked(values, functions.len())));
        real.push(("field_coordinates", field.coordinates().into_dyn()));
    }
    (complex, real)
}

/// So many `arrays` along a last axis.
fn stacked(arrays: impl Iterator<Item = Array3<Complex64>>, count: usize) -> Array4<Complex64> {
    let mut all = None;
    for (n, array) in arrays.enumerate() {
        let (rows, columns, layers) = array.dim();
        let all = all.get_or_insert_with(|| Array4::zeros([rows, columns, layers, count]));
        all.index_axis_mut(Axis(3), n).assign(&array);
    }
    all.unwrap_or_default()
}

/// Adds the options that apply to every source, and runs the study.
fn run<'py>(
    keywords: &Keywords<'py>,
    mut options: WannierOptions,
    compute: impl FnOnce(&WannierOptions, &Control) -> chernier::Result<Localization> + Send + 'static,
) -> Found<'py> {
    let py = keywords.0.py();
    options.vortices = keywords.points("vortices")?;
    options.share_vortices = keywords.get("share_vortices")?;
    options.method.max_iterations = keywords.get("max_iterations")?;
    let (texts, (complex, real)) =
        study(py, keywords.surroundings()?, move |control, _| compute(&options, control), arrays)?;
    let named = PyDict::new(py);
    complex.into_iter().try_for_each(|(name, array)| named.set_item(name, array.into_pyarray(py)))?;
    real.into_iter().try_for_each(|(name, array)| named.set_item(name, array.into_pyarray(py)))?;
    Ok((texts, named))
}

#[pyfunction]
pub fn wannier<'py>(model: &Model, keywords: Keywords<'py>) -> Found<'py> {
    let model = model.0.clone();
    let mut options = WannierOptions::default();
    options.set_bands(keywords.get("bands")?);
    options.tolerance = keywords.get("tolerance")?;
    options.cutoff = keywords.get("cutoff")?;
    options.method = keywords.method()?;
    options.mesh = keywords.get("mesh")?;
    options.align = keywords.choice("align")?;
    let mut interactions = InteractionOptions::default();
    interactions.screening = keywords.get("screening")?;
    interactions.site_radius = keywords.get("site_radius")?;
    interactions.range = keywords.get("interaction_range")?;
    options.interactions = interactions.screening.map(|_| interactions);
    run(&keywords, options, move |options, control| localize(Source::Model(&model), options, control))
}

/// `overlaps` has three axes for a band, and five for a group.
#[pyfunction]
pub fn wannier_from_overlaps<'py>(
    overlaps: PyReadonlyArrayDyn<Complex64>,
    keywords: Keywords<'py>,
) -> Found<'py> {
    let array = overlaps.as_array().to_owned();
    let mesh = mesh_of(&keywords)?;
    run(&keywords, WannierOptions::default(), move |options, control| {
        let overlaps = match (
            array.view().into_dimensionality::<Ix3>(),
            array.view().into_dimensionality::<Ix5>(),
        ) {
            (Ok(band), _) => Overlaps::of_band(&mesh, band),
            (_, Ok(group)) => Overlaps::new(&mesh, group),
            _ => Err(Error::Input(format!(
                "the overlaps have the shape {:?}, and the mesh needs (N1, N2, links), with two more axes for a group",
                array.shape()
            ))),
        };
        localize(Source::Overlaps(&overlaps?), options, control)
    })
}

#[pyfunction]
pub fn wannier_from_mmn(file: PathBuf, keywords: Keywords) -> Found {
    let bands = keywords.get("bands")?;
    run(&keywords, WannierOptions::default(), move |options, control| {
        localize(Source::Overlaps(&Overlaps::read(file, bands)?), options, control)
    })
}

fn mesh_of(keywords: &Keywords) -> PyResult<OverlapMesh> {
    let size = keywords.get("mesh")?;
    let origin = Reduced(keywords.get("origin")?);
    Lattice::new(keywords.get("lattice")?)
        .and_then(|lattice| OverlapMesh::new(lattice, size, origin))
        .map_err(exception)
}

/// The k points and the links.
#[pyfunction]
pub fn overlap_mesh(keywords: Keywords) -> PyResult<(Points, Vec<[i32; 2]>)> {
    let py = keywords.0.py();
    let mesh = mesh_of(&keywords)?;
    let points = mesh.k_points();
    let points =
        Array3::from_shape_fn([points.nrows(), points.ncols(), 2], |(i, j, axis)| points[[i, j]].0[axis]);
    Ok((points.into_pyarray(py), mesh.links()))
}
