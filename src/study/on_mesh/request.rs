//! What a study asks for on one mesh, and the checks that it gets before any work.

use crate::error::{Error, Result, name_bands};
use crate::gauge::any_backend::AnyBackend;
use crate::gauge::group::symmetry::operation::Demands;
use crate::gauge::group::{GroupChoices, memory};
use crate::gauge::job::Keep;
use crate::limits;
use crate::mesh::Mesh;
use crate::mesh::pair_sum::PairSum;
use crate::method::{Align, Method};
use crate::subspace::interface::{Facts, Shape, Subspace};
use crate::subspace::overlaps;
use crate::subspace::symmetry::symmetric_origin;
use crate::vector::Reduced;

#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub size: [usize; 2],
    pub align: Align,
    /// The first point of a mesh that is not aligned on a vortex.
    pub origin: Reduced,
    /// The position of each of the |C| vortices, or an empty list for the best.
    pub vortices: &'a [Reduced],
    pub share_vortices: bool,
    pub symmetry: Demands,
    pub cutoff: f64,
    pub method: &'a Method,
    pub keep: Keep,
}

impl Request<'_> {
    /// The mesh on which a `subspace` is to supply its states. A model's single band is aligned later, on its optimal vortex.
    pub fn mesh(&self, subspace: &dyn Subspace) -> Result<Mesh> {
        let Shape { is_group, has_states, .. } = subspace.shape();
        let mut mesh = subspace.mesh(self.size)?;
        mesh.origin = mesh.origin + self.origin;
        if self.align == Align::Gamma || !(is_group && has_states) {
            return Ok(mesh);
        }
        match self.vortices.first() {
            Some(&first) => Ok(mesh.aligned_on(first).0),
            None => Err(Error::Input(
                "a group's best vortices are found on the mesh, so --align vortex needs their positions; give them with --vortex".into(),
            )),
        }
    }

    /// This request with a mesh that keeps its symmetry, for a `subspace` of a model. A single band's is aligned on its vortex.
    pub fn with_symmetric_mesh(self, subspace: &dyn Subspace) -> Result<Self> {
        if self.symmetry.is_empty() {
            return Ok(self);
        }
        let Facts { setup, bands: Some(bands), .. } = subspace.facts()? else { return Ok(self) };
        let has_vortices = setup.is_some_and(|setup| setup.chern != 0);
        if has_vortices && !subspace.shape().is_group {
            return Ok(Self { align: Align::Vortex, ..self });
        }
        let origin = symmetric_origin(bands, &subspace.mesh(self.size)?, self.symmetry, has_vortices)?;
        Ok(Self { align: Align::Gamma, origin, ..self })
    }

    /// Refuses a request that makes no sense for a `subspace`, or is too large for memory.
    pub fn check(&self, subspace: &dyn Subspace, backend: &dyn AnyBackend) -> Result<()> {
        let Shape { functions, is_group, has_states, .. } = subspace.shape();
        let mesh = self.mesh(subspace)?;
        if self.share_vortices && !is_group {
            return Err(Error::Input(
                "--share-vortices applies to a group, such as --band 1-2; leave it out".into(),
            ));
        }
        if self.share_vortices && !self.symmetry.is_empty() {
            return Err(Error::Input(
                "shared vortices cannot be held to a symmetry; leave out --share-vortices".into(),
            ));
        }
        if !has_states {
            return overlaps::check_memory(&mesh, functions, self.share_vortices);
        }
        // A function that is kept is copied out of the back end, and again when it is written.
        let kept_copies = if self.keep == Keep::Functions { 2 } else { 0 };
        if is_group {
            check_group_memory(&mesh, functions, self.share_vortices, 1 + kept_copies)?;
        }
        let states_beside = if is_group { functions } else { kept_copies };
        let pair_sum = PairSum { cutoff: self.cutoff, uses: 1, method: self.method.sum };
        check_size(backend, &mesh, pair_sum, 16 * states_beside * mesh.orbitals())
    }

    pub fn choices(&self) -> GroupChoices<'_> {
        let most_evaluations = self.method.max_iterations;
        GroupChoices {
            vortices: self.vortices,
            share_vortices: self.share_vortices,
            symmetry: self.symmetry,
            most_evaluations,
        }
    }
}

/// Refuses a mesh that is too large for memory. The study keeps this many `copies` of the states.
pub fn check_group_memory(mesh: &Mesh, bands: usize, share_vortices: bool, copies: usize) -> Result<()> {
    let states = (16 * copies * bands * mesh.orbitals() * mesh.points()) as f64;
    let job = format!(
        "a mesh of {} x {} for {bands} bands of {} orbitals",
        mesh.size[0],
        mesh.size[1],
        mesh.orbitals()
    );
    limits::check_memory(states + memory(mesh, bands, share_vortices), &job, "choose a smaller mesh")
}

/// Refuses a bad cutoff, or a mesh too large for memory, before any work is done. `extra` counts the bytes
/// per point that the study itself needs.
pub fn check_size(backend: &dyn AnyBackend, mesh: &Mesh, sum: PairSum, extra: usize) -> Result<()> {
    if !(1.0 / limits::MAGNITUDE..limits::MAGNITUDE).contains(&sum.cutoff) {
        return Err(Error::Input(format!(
            "the cutoff must be a positive length below 1e60, not {:?}",
            sum.cutoff
        )));
    }
    // The host then holds the states and their overlaps too.
    let extra =
        extra + mesh.off_diagonal.as_ref().map_or(0, |_| 16 * mesh.orbitals() + 80 * mesh.links.len());
    let job = format!("a mesh of {} x {} with {} orbitals", mesh.size[0], mesh.size[1], mesh.orbitals());
    limits::check_memory(
        backend.bytes(mesh, sum) + (extra * mesh.points()) as f64,
        &job,
        "choose a smaller mesh",
    )
}

/// Refuses to scan bands that have no vortex.
pub fn check_vortex(chern: i32, bands: [usize; 2]) -> Result<()> {
    if chern != 0 {
        return Ok(());
    }
    Err(Error::Input(if bands[0] == bands[1] {
        format!(
            "band {} has the Chern number 0, so it has no vortex to scan; `wannier` gives its function",
            bands[0]
        )
    } else {
        format!(
            "{} have the Chern number 0, so they have no vortex to scan; `wannier` gives their functions",
            name_bands(bands)
        )
    }))
}
