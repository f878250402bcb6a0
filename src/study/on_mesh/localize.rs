//! From any subspace to its optimal functions on one mesh.

use super::band;
use super::group::GaugedGroup;
use super::localized::Localized;
use super::request::Request;
use crate::error::Result;
use crate::gauge::any_backend::AnyBackend;
use crate::numerics::watched::Watcher;
use crate::subspace::entangled::choice::Effort;
use crate::subspace::interface::{Means, States, Subspace};

/// The part of the progress bar that a disentanglement takes.
const DISENTANGLING: f64 = 0.6;

/// The results leave out the warnings that follow from the continuum results alone.
pub fn localize_on_mesh(
    subspace: &dyn Subspace,
    backend: &dyn AnyBackend,
    request: &Request,
    watcher: Watcher,
) -> Result<Localized> {
    match supplied_states(subspace, backend, request, &|done| watcher(DISENTANGLING * done))? {
        States::Band(setup) => band::of_model(setup, backend, request),
        States::BandOverlaps(overlaps, restart) => {
            Ok(Localized { restart: restart.cloned(), ..band::of_overlaps(overlaps, request)? })
        }
        States::Group(states) => {
            let before = if states.disentangled.is_some() { DISENTANGLING } else { 0.0 };
            GaugedGroup::new(states, request, &|done| watcher(before + (1.0 - before) * done))?
                .localized(subspace, backend, request)
        }
    }
}

/// The states of a `subspace` on the request's mesh, by the eigensolver of a back end.
pub fn supplied_states<'a>(
    subspace: &'a dyn Subspace,
    backend: &dyn AnyBackend,
    request: &Request,
    watcher: Watcher,
) -> Result<States<'a>> {
    let effort = Effort { most_evaluations: request.method.max_iterations, watcher };
    let means = Means { eigensolver: backend.eigensolver(), effort };
    subspace.states(&request.mesh(subspace)?, means)
}
