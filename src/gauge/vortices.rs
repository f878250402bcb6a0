//! Which vortices a gauge is to have, and whether a mesh can tell.

use std::f64::consts::PI;

use crate::electrostatics::continuum::pairs;
use crate::error::{Error, Result};
use crate::mesh::faces::{Face, Winding, Windings};
use crate::mesh::spread::Invariants;
use crate::vector::Reduced;

/// The windings of a band that has one vortex on each of the `faces`.
pub fn on_faces(faces: &[Face], chern: i32) -> Vec<Winding> {
    faces.iter().map(|&face| Winding { face, turns: -chern.signum() }).collect()
}

/// What leaves a mesh's Chern number to rounding, if anything does.
pub fn ambiguity(overlaps: Invariants, windings: &Windings) -> Option<&'static str> {
    const MARGIN: f64 = 1e-4;
    let orthogonal = (overlaps.weakest < MARGIN).then_some("neighbouring states on it are orthogonal");
    orthogonal.or((windings.largest_flux > PI - MARGIN)
        .then_some("one of its faces holds a flux of π, whose sign is undefined"))
}

/// Checks the positions that a user chose, and brings them into the zone.
pub fn given_vortices(vortices: &[Reduced], chern: i32) -> Result<Vec<Reduced>> {
    let count = vortices.len();
    let needed = chern.unsigned_abs() as usize;
    if count != needed {
        return Err(Error::Input(format!(
            "the band has the Chern number {chern}, so the number of vortices must be {needed}, not {count}; \
             give one position for each vortex, or none for the optimum"
        )));
    }
    if let Some(vortex) = vortices.iter().find(|k| !k.0.iter().all(|x| x.abs() < 1e6)) {
        return Err(Error::Input(format!(
            "the vortex {:?} is not a k point within 1e6 zones of Γ",
            vortex.0
        )));
    }
    if let Some((v, _)) = pairs(count).find(|&(v, w)| vortices[v].coincides_with(vortices[w])) {
        return Err(Error::Input(format!(
            "two vortices at {} would have an infinite spread; part them",
            vortices[v]
        )));
    }
    Ok(vortices.iter().map(|k| k.wrapped()).collect())
}

/// Why a mesh may have missed some of the flux, if it may.
pub fn coarseness(overlaps: Invariants, largest_flux: f64) -> Option<String> {
    (largest_flux > 0.5 * PI || overlaps.weakest < 0.5).then(|| {
        format!(
            "overlaps fall to {:.2}, and a face holds a flux of {:.2}π",
            overlaps.weakest.sqrt(),
            largest_flux / PI
        )
    })
}
