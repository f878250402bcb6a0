//! The Python binding of `wannier`, for a model or for overlaps.

use std::path::PathBuf;

use chernier::ndarray::{Array2, Array3, Array4, Ix3, Ix5};
use chernier::{
    Complex64, Control, Disentanglement, Error, InteractionOptions, Lattice, Localization, OverlapMesh,
    Overlaps, Reduced, Report, Source, WannierOptions, localize, localize_or_salvage,
};
use numpy::{IntoPyArray, PyArray3, PyReadonlyArrayDyn};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::functions::Functions;
use crate::job::{InputError, Texts, exception, study};
use crate::keywords::Keywords;
use crate::model::Model;
use crate::studies::{maps, with_maps};

/// The texts, and the arrays by their names.
pub type Found<'py> = PyResult<(Texts, Bound<'py, PyDict>)>;
type Points<'py> = Bound<'py, PyArray3<f64>>;

#[derive(Default)]
pub struct Arrays {
    functions: Option<Functions>,
    gauge: Option<Array4<Complex64>>,
    maps: Vec<(&'static str, Array2<f64>)>,
    /// The figure as JSON, if the result's other fields could not give it again.
    pub figure: Option<String>,
    pub lattice_model: Option<chernier::Model>,
    /// The model of a disentangled subspace, which may number its bands otherwise than the given one.
    model: Option<chernier::Model>,
}

impl Arrays {
    pub fn named(self, py: Python<'_>) -> PyResult<Bound<'_, PyDict>> {
        let named = PyDict::new(py);
        self.functions.into_iter().try_for_each(|functions| named.set_item("_functions", functions))?;
        self.gauge.into_iter().try_for_each(|gauge| named.set_item("gauge", gauge.into_pyarray(py)))?;
        self.maps.into_iter().try_for_each(|(name, map)| named.set_item(name, map.into_pyarray(py)))?;
        self.figure.into_iter().try_for_each(|figure| named.set_item("_figure", figure))?;
        self.lattice_model
            .into_iter()
            .try_for_each(|model| named.set_item("_lattice_model", Model(model)))?;
        self.model.into_iter().try_for_each(|model| named.set_item("_renumbered", Model(model)))?;
        Ok(named)
    }
}

fn with_subspace(result: Localization) -> chernier::Result<Arrays> {
    let figure = result.subspace.as_ref().map(|_| result.figure_json()).transpose()?;
    let lattice_model = result.subspace.as_ref().map(|_| result.lattice_model()).transpose()?;
    Ok(Arrays { figure, lattice_model, ..arrays(result) })
}

pub fn arrays(result: Localization) -> Arrays {
    let is_one_band = result.mesh.centre.is_some();
    let zone = result.continuum.iter().filter(|_| is_one_band).flat_map(maps);
    let of_overlaps =
        [("phases", result.phases()), ("curvature", result.curvature), ("spreads", result.spreads)];
    let of_overlaps = of_overlaps.into_iter().filter_map(|(name, map)| Some((name, map?)));
    let functions = Some(result.wannier_functions).filter(|functions| !functions.is_empty());
    Arrays {
        model: result
            .subspace
            .and(result.provenance.model.model())
            .filter(|model| !model.components().is_empty())
            .cloned(),
        gauge: result.gauge.filter(|_| functions.is_none()),
        functions: functions.map(|functions| Functions(functions.into())),
        maps: zone.chain(of_overlaps).collect(),
        ..Arrays::default()
    }
}

/// The options that apply to every source.
fn common_options(keywords: &Keywords) -> PyResult<WannierOptions> {
    let mut options = WannierOptions::default();
    options.vortices = keywords.points("vortices")?;
    options.share_vortices = keywords.get("share_vortices")?;
    options.method.max_iterations = keywords.get("max_iterations")?;
    Ok(options)
}

/// What the keywords ask to be disentangled, over what a `run` asks.
fn disentanglement(keywords: &Keywords, run: Option<Disentanglement>) -> PyResult<Option<Disentanglement>> {
    let functions: Option<usize> = keywords.get("functions")?;
    let window: Option<[f64; 2]> = keywords.get("window")?;
    let frozen: Option<[f64; 2]> = keywords.get("frozen")?;
    let orbitals: Vec<usize> = keywords.get("orbitals")?;
    let chern: Option<i32> = keywords.get("chern")?;
    let Some(mut wanted) = run.or(functions.map(Disentanglement::new)) else {
        let are_unused = window.or(frozen).is_some() || !orbitals.is_empty() || chern.is_some();
        return if are_unused {
            Err(InputError::new_err("window, frozen, orbital_index and chern need functions"))
        } else {
            Ok(None)
        };
    };
    wanted.overrule(functions, window, frozen, &orbitals);
    wanted.bands = keywords.get("bands")?;
    wanted.chern = chern;
    Ok(Some(wanted))
}

/// The options that choose a model's functions.
pub fn model_options(model: &chernier::Model, keywords: &Keywords) -> PyResult<WannierOptions> {
    let mut options = common_options(keywords)?;
    options.set_bands(keywords.get::<Option<_>>("bands")?.unwrap_or(model.default_bands()));
    options.disentangle = disentanglement(keywords, None)?;
    options.rotation = keywords.get("rotation")?;
    options.time_reversal = keywords.get("time_reversal")?;
    options.tolerance = keywords.get("tolerance")?;
    options.cutoff = keywords.get("cutoff")?;
    options.method = keywords.method()?;
    options.mesh = keywords.mesh()?;
    Ok(options)
}

fn run<'py>(
    keywords: &Keywords<'py>,
    options: WannierOptions,
    compute: impl FnOnce(&WannierOptions, &Control) -> chernier::Result<Localization> + Send + 'static,
) -> Found<'py> {
    let py = keywords.0.py();
    let (texts, arrays) =
        study(py, keywords.surroundings()?, move |control, _| compute(&options, control), with_subspace)?;
    Ok((texts, arrays.map_err(exception)?.named(py)?))
}

#[pyfunction]
pub fn wannier<'py>(model: &Model, keywords: Keywords<'py>) -> Found<'py> {
    let model = model.0.clone();
    let mut options = model_options(&model, &keywords)?;
    options.align = keywords.choice("align")?;
    options.all_arrays = keywords.get("all_arrays")?;
    let mut interactions = InteractionOptions::default();
    interactions.screening = keywords.get("screening")?;
    interactions.site_radius = keywords.get("site_radius")?;
    interactions.range = keywords.get("interaction_range")?;
    options.interactions = interactions.screening.map(|_| interactions);
    let (sender, salvaged) = std::sync::mpsc::channel();
    let outcome = run(&keywords, options, move |options, control| {
        localize_or_salvage(&model, options, control, |continuum| drop(sender.send(continuum)))
    });
    // The package makes the error's `result` of these.
    if let (Err(error), Ok(continuum)) = (&outcome, salvaged.try_recv()) {
        error.value(keywords.0.py()).setattr("result", with_maps(&keywords, || Ok(continuum))?)?;
    }
    outcome
}

/// Runs `wannier` on `overlaps`, which has three axes for a band, and five for a group.
#[pyfunction]
pub fn wannier_from_overlaps<'py>(
    overlaps: PyReadonlyArrayDyn<Complex64>,
    keywords: Keywords<'py>,
) -> Found<'py> {
    let array = overlaps.as_array().to_owned();
    let mesh = mesh_of(&keywords)?;
    run(&keywords, common_options(&keywords)?, move |options, control| {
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
    let bands = keywords.get::<Option<_>>("bands")?.unwrap_or([1, 1]);
    let of_run = keywords
        .get::<bool>("disentangle")?
        .then(|| Disentanglement::of_run(&file))
        .transpose()
        .map_err(exception)?;
    let mut options = common_options(&keywords)?;
    options.disentangle = disentanglement(&keywords, of_run)?;
    run(&keywords, options, move |options, control| {
        let overlaps = if options.disentangle.is_some() {
            Overlaps::read_all(file)
        } else {
            Overlaps::read(file, bands)
        };
        localize(Source::Overlaps(&overlaps?), options, control)
    })
}

fn mesh_of(keywords: &Keywords) -> PyResult<OverlapMesh> {
    let size = keywords.get("mesh")?;
    let origin = Reduced(keywords.get("origin")?);
    Lattice::new(keywords.get("lattice")?)
        .and_then(|lattice| OverlapMesh::new(lattice, size, origin))
        .map_err(exception)
}

/// The origin of the mesh that is aligned on a `vortex`.
#[pyfunction]
pub fn aligned_origin(keywords: Keywords, vortex: [f64; 2]) -> PyResult<[f64; 2]> {
    Ok(mesh_of(&keywords)?.aligned_on(Reduced(vortex)).map_err(exception)?.k_points()[[0, 0]].0)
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
