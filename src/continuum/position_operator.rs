//! What results lose because orbitals are taken for points, where a model's files know better.

use ndarray::Array4;
use num_complex::Complex64;

use crate::band::Band;
use crate::band::geometry::Geometry;
use crate::band::inner_mesh::{GapMinimum, InnerMesh, gradings};
use crate::defaults::TOLERANCE;
use crate::electrostatics::continuum::Continuum;
use crate::electrostatics::refine::refine;
use crate::error::Result;
use crate::gauge::group::overlaps::GroupOverlaps;
use crate::mesh::Mesh;
use crate::model::Model;
use crate::vector::{Cartesian, Reduced};

/// A change of more than this part of the quantum metric, or of a function's width, is worth a warning.
const MATTERS: f64 = 0.05;

/// A model's bands with the whole position operator, if a model has one that it does not use.
fn with_the_rest(model: &Model, band: &Band) -> Option<Band> {
    let is_dropped =
        model.notes.off_diagonal.is_some() && !model.has_full_position() && band.dense_matrices().is_some();
    let full = is_dropped.then(|| model.with_full_position().ok()).flatten()?;
    Band::new(&full, band.numbers(), TOLERANCE).ok()
}

/// A warning, if the unused part of the position operator matters to a band that has these `gap_minima`. A single band's
/// `vortices` give it a finite spread, and without them the quantum metric is compared. A coarse mesh will do, since its
/// errors cancel between the two results.
pub fn dropped_positions(
    model: &Model,
    band: &Band,
    gap_minima: &[GapMinimum],
    chern: i32,
    vortices: Option<&[Reduced]>,
) -> Result<Option<String>> {
    let Some(full) = with_the_rest(model, band) else { return Ok(None) };
    let mesh = InnerMesh::first(&gradings(gap_minima), band.outline().survey.map(|side| side.min(48)));
    let results = |band: &Band| {
        let band = band.compact()?;
        Continuum::new(&band, Some(chern), &mesh, Geometry::sample(&band, &mesh)?)
    };
    let of_points = results(band)?;
    let whole = results(&full)?;
    let lattice = model.lattice();
    let places: Option<Vec<Cartesian>> =
        vortices.map(|vortices| vortices.iter().map(|&k| lattice.reciprocal().cartesian(k)).collect());
    let spread =
        |results: &Continuum| places.as_ref().map_or(results.metric, |places| results.finite_spread(places));
    let shift =
        lattice.cartesian(lattice.reduced(whole.centre(&[]) - of_points.centre(&[])).centred()).norm();
    let functions = band.indices.len() as f64;
    let square = (of_points.metric / functions).max(0.01 * lattice.area());
    let change = spread(&whole) - spread(&of_points);
    let matters = change.abs().max((whole.metric - of_points.metric).abs()) > MATTERS * square * functions
        || shift > MATTERS * square.sqrt() * functions;
    Ok(matters.then(|| {
        warning(&format!("the spread by about {change:+.2} Å² and move the centre by {shift:.2} Å"))
    }))
}

/// A warning, if the unused part of the position operator matters to the first `model` of a sweep.
pub fn dropped_along_a_sweep(model: &Model, band: &Band) -> Result<Option<String>> {
    if with_the_rest(model, band).is_none() {
        return Ok(None);
    }
    let rough = refine(band, 1e-3)?;
    dropped_positions(model, band, &rough.gap_minima, rough.continuum.chern, None)
}

/// A warning, if the unused part of the position operator matters to a subspace of some `bands` that has these `states` on
/// a mesh, and whose spread was found to be `invariant`.
pub fn dropped_on_mesh(
    model: &Model,
    bands: &Band,
    mesh: &Mesh,
    states: &Array4<Complex64>,
    invariant: f64,
) -> Option<String> {
    let off_diagonal = with_the_rest(model, bands)?.outline().off_diagonal.clone();
    let change = GroupOverlaps::of_states(&Mesh { off_diagonal, ..mesh.clone() }, states).invariant_spread()
        - invariant;
    let scale = invariant.max(0.01 * mesh.lattice.area() * states.dim().2 as f64);
    (change.abs() > MATTERS * scale)
        .then(|| warning(&format!("the invariant spread by about {change:+.2} Å²")))
}

fn warning(effect: &str) -> String {
    format!(
        "only the diagonal of the position operator is used, and the rest would change {effect}. --position full uses all of it, \
         and `wannier` on the run's .mmn needs no model"
    )
}
