//! The Wannier functions of a Hubbard model, on as many meshes as it takes.

use std::cell::Cell;
use std::ops::ControlFlow;

use crate::error::Result;
use crate::method::Align;
use crate::model::Model;
use crate::observables::hubbard::job::check_memory;
use crate::observables::hubbard::layers::Layers;
use crate::run::{Control, Progress};
use crate::study::wannier::{Localization, WannierOptions, localize_subspace};
use crate::subspace::interface::Subspace;
use crate::vector::Reduced;

/// The part of the progress bar that all meshes' functions share.
const FOR_FUNCTIONS: f64 = 0.5;

/// What the functions on all meshes have in common.
pub struct Series<'a> {
    pub subspace: &'a dyn Subspace,
    pub options: &'a WannierOptions,
    control: &'a Control<'a>,
    /// The part of the progress bar that is filled.
    done: &'a Cell<f64>,
}

impl Series<'_> {
    pub fn on_mesh(&self, size: [usize; 2]) -> Result<Localization> {
        let mesh = self.subspace.mesh(size)?;
        check_memory(&mesh, &Layers::new(&mesh, None), self.subspace.shape().functions)?;
        let options = WannierOptions { mesh: size, ..self.options.clone() };
        let watcher = self.stage(FOR_FUNCTIONS);
        let tell = |progress: Progress| match watcher(progress.done as f64 / progress.total as f64) {
            Ok(()) => ControlFlow::Continue(()),
            Err(_) => ControlFlow::Break(()),
        };
        localize_subspace(self.subspace, &options, &Control { progress: Some(&tell), ..*self.control })
    }

    /// The watcher of some work that may have to be done again. It fills most of the progress bar that is left before some `end`.
    pub fn stage(&self, end: f64) -> impl Fn(f64) -> Result<()> {
        let start = self.done.get();
        let length = 0.7 * (end - start).max(0.0);
        self.done.set(start + length);
        move |done| self.control.report(start + length * done)
    }
}

/// Finds a `model`'s functions on the `first` mesh, and `then` does something with them.
///
/// The mesh is aligned on the vortex, unless `align` says otherwise. A group's vortices are found on a mesh. So its mesh is aligned only on
/// given ones, or on a symmetric point beside the vortex that was found.
pub fn with_functions<T>(
    model: &Model,
    (wannier, align): (&WannierOptions, Option<Align>),
    control: &Control,
    first: impl Fn(&Series) -> Result<Localization>,
    then: impl FnOnce(&Series, Localization) -> Result<T>,
) -> Result<T> {
    let is_known =
        (wannier.last_band.is_none() && wannier.disentangle.is_none()) || !wannier.vortices.is_empty();
    let first_align = if is_known { align.unwrap_or(Align::Vortex) } else { Align::Gamma };
    let options =
        &WannierOptions { align: first_align, keep_function: true, interactions: None, ..wannier.clone() };
    let subspace = &*options.subspace_of(model)?;
    let series = Series { subspace, options, control, done: &Cell::new(0.0) };
    let found = first(&series)?;
    let symmetric = if is_known || wannier.rotation.is_some() || align == Some(Align::Gamma) {
        None
    } else {
        symmetric_vortex(&found)?
    };
    let Some(vortex) = symmetric else { return then(&series, found) };
    let options = &WannierOptions { align: Align::Vortex, vortices: vec![vortex], ..options.clone() };
    let subspace = &*options.subspace_of(model)?;
    let series = Series { subspace, options, ..series };
    then(&series, series.on_mesh(found.mesh.size)?)
}

/// The point that a rotation keeps, if there is one beside the only vortex that was `found`.
fn symmetric_vortex(found: &Localization) -> Result<Option<Reduced>> {
    let (Some(continuum), Some(band), &[face]) =
        (&found.continuum, &found.hamiltonian, &found.mesh.vortices[..])
    else {
        return Ok(None);
    };
    let is_beside = |vortex: Reduced| {
        (0..2).all(|axis| (vortex - face).centred().0[axis].abs() * (found.mesh.size[axis] as f64) < 1.5)
    };
    Ok(continuum
        .stationary_of(band)?
        .into_iter()
        .find(|own| own.rotation > 1 && is_beside(own.vortex))
        .map(|own| own.vortex))
}
