//! The gauge of states that are known by their overlaps.

use std::path::PathBuf;

use chernier::ndarray::{Array2, Array3};
use chernier::{Complex64, Control, GroupOverlapOptions, Lattice, OverlapMesh, OverlapOptions, Reduced};
use numpy::{IntoPyArray, PyReadonlyArray3, PyReadonlyArray5};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::job::{Abandoned, Texts, exception, study};
use crate::keywords::Keywords;
use crate::studies::{Complex4, Real2, Real3};

fn mesh_of(keywords: &Keywords) -> PyResult<OverlapMesh> {
    let size = keywords.get("mesh")?;
    let origin = Reduced(keywords.get("origin")?);
    Lattice::new(keywords.get("lattice")?)
        .and_then(|lattice| OverlapMesh::new(lattice, size, origin))
        .map_err(exception)
}

/// The k points and the links.
#[pyfunction]
pub fn overlap_mesh(keywords: Bound<PyDict>) -> PyResult<(Real3, Vec<[i32; 2]>)> {
    let py = keywords.py();
    let mesh = mesh_of(&Keywords(keywords))?;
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
    let py = keywords.py();
    let overlaps = overlaps.as_array().to_owned();
    let keywords = Keywords(keywords);
    let mesh = mesh_of(&keywords)?;
    let options = overlap_options(&keywords)?;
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
    let py = keywords.py();
    let keywords = Keywords(keywords);
    let band = keywords.get("band")?;
    let options = overlap_options(&keywords)?;
    let found = study(
        py,
        keywords.surroundings()?,
        move |_, _| chernier::wannier_from_mmn(file, band, |_| options),
        |result| result.phases,
    );
    Ok(with_phases(py, found?))
}

fn group_options(keywords: &Keywords) -> PyResult<GroupOverlapOptions> {
    let mut options = GroupOverlapOptions::default();
    options.vortices = keywords.points("vortices")?;
    options.share_vortices = keywords.get("share_vortices")?;
    options.max_iterations = keywords.get("max_iterations")?;
    Ok(options)
}

#[pyfunction]
pub fn group_from_overlaps<'py>(
    overlaps: PyReadonlyArray5<Complex64>,
    keywords: Bound<'py, PyDict>,
) -> PyResult<(Texts, Complex4<'py>)> {
    let py = keywords.py();
    let overlaps = overlaps.as_array().to_owned();
    let keywords = Keywords(keywords);
    let mesh = mesh_of(&keywords)?;
    let options = group_options(&keywords)?;
    let compute = move |control: &Control, _: &Abandoned| {
        chernier::group_from_overlaps(&mesh, overlaps.view(), &options, control)
    };
    let (texts, gauge) = study(py, keywords.surroundings()?, compute, |result| result.gauge)?;
    Ok((texts, gauge.into_pyarray(py)))
}

#[pyfunction]
pub fn group_from_mmn(file: PathBuf, keywords: Bound<PyDict>) -> PyResult<(Texts, Complex4)> {
    let py = keywords.py();
    let keywords = Keywords(keywords);
    let bands = keywords.get("bands")?;
    let options = group_options(&keywords)?;
    let compute =
        move |control: &Control, _: &Abandoned| chernier::group_from_mmn(file, bands, |_| options, control);
    let (texts, gauge) = study(py, keywords.surroundings()?, compute, |result| result.gauge)?;
    Ok((texts, gauge.into_pyarray(py)))
}

#[pyfunction]
pub fn inspect_mmn(file: PathBuf, keywords: Bound<PyDict>) -> PyResult<Texts> {
    let py = keywords.py();
    let keywords = Keywords(keywords);
    let bands = keywords.get("bands")?;
    Ok(study(py, keywords.surroundings()?, move |_, _| chernier::inspect_mmn(file, bands), drop)?.0)
}
