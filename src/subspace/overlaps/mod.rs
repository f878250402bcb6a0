//! A band or a group that is known only by the overlaps of its states on a mesh.

pub mod entangled;
pub mod mesh;
pub mod plane;
pub mod seed;
mod tilt;

use std::borrow::Cow;
use std::fmt;
use std::path::Path;
use std::sync::Arc;

use ndarray::{ArrayView3, ArrayView5, ArrayViewD, Axis, Dimension};
use num_complex::Complex64;

use self::mesh::OverlapMesh;
use self::plane::Plane;
use self::seed::{Restart, SeedInfo, out_of_plane_spread};
use super::interface::{Facts, GroupStates, Means, Shape, States, Subspace};
use crate::error::{Error, Result};
use crate::formats::wannier90::overlap_run::OverlapRun;
use crate::gauge::group::memory;
use crate::gauge::group::overlaps::GroupOverlaps;
use crate::limits;
use crate::mesh::Mesh;
use crate::model::subject::Subject;
use crate::model::{Lattice, Units};

/// The overlaps of a band or a group on a mesh, for [`localize`](crate::localize).
pub struct Overlaps {
    group: GroupOverlaps,
    gap: Option<f64>,
    restart: Option<Restart>,
    /// Whether the bands take the descent over U(J). Several must.
    is_group: bool,
}

impl Overlaps {
    /// The overlaps of a group, from `overlaps[[i, j, link, m, n]]` = ⟨u_m(k)|u_n(k + e)⟩ on the points and links of
    /// `mesh`.
    ///
    /// The states may be in any gauge, but the Bloch functions must be periodic: where k + e leaves the mesh by a
    /// reciprocal vector G, its state is exp(−iG·r) times that of the mesh's point.
    ///
    /// # Errors
    /// If the array's shape is not the mesh's, or an overlap is not finite or is above 1 in size.
    pub fn new(mesh: &OverlapMesh, overlaps: ArrayView5<Complex64>) -> Result<Self> {
        let mesh = mesh.mesh();
        let bands = overlaps.dim().3.max(1);
        check_values(overlaps.into_dyn(), &[mesh.size[0], mesh.size[1], mesh.links.len(), bands, bands])?;
        check_memory(mesh, bands, false)?;
        let group = GroupOverlaps::new(mesh, None, bands, |[i, j], link, matrix| {
            matrix
                .iter_mut()
                .enumerate()
                .for_each(|(at, entry)| *entry = overlaps[[i, j, link, at % bands, at / bands]]);
        });
        Ok(Self { group, gap: None, restart: None, is_group: true })
    }

    /// The overlaps of a single band, from `overlaps[[i, j, link]]`.
    ///
    /// # Errors
    /// As [`Overlaps::new`].
    pub fn of_band(mesh: &OverlapMesh, overlaps: ArrayView3<Complex64>) -> Result<Self> {
        let Mesh { size, links, .. } = mesh.mesh();
        check_values(overlaps.into_dyn(), &[size[0], size[1], links.len()])?;
        Ok(Self { is_group: false, ..Self::new(mesh, overlaps.insert_axis(Axis(3)).insert_axis(Axis(4)))? })
    }

    /// Reads the first to the last of the `bands` of `SEED.mmn`, with `SEED.win` and, if it is there, `SEED.eig`. Bands
    /// count from 1 among those in the file, as in Wannier90.
    ///
    /// If the file has overlaps across the sheet, a group's spread in that direction is minimised too, as in Wannier90.
    /// [`Report::save`](crate::Report::save) writes the files from which Wannier90 starts in the optimal gauge.
    ///
    /// # Errors
    /// If a file is broken, the mesh is not a plane or lacks a link, or the bands touch another at one of its points.
    pub fn read(file: impl AsRef<Path>, bands: [usize; 2]) -> Result<Self> {
        Self::of_run(OverlapRun::read(file.as_ref(), bands)?)
    }

    /// Reads all bands of `SEED.mmn`, as a [`Disentanglement`](crate::Disentanglement) takes them.
    ///
    /// # Errors
    /// As [`Overlaps::read`].
    pub fn read_all(file: impl AsRef<Path>) -> Result<Self> {
        Self::of_run(OverlapRun::read_all(file.as_ref())?)
    }

    fn of_run(run: OverlapRun) -> Result<Self> {
        let run = Arc::new(run);
        let bands = run.bands;
        let plane = Plane::new(&run)?;
        let gap = plane.gap()?;
        let count = bands[1] + 1 - bands[0];
        check_memory(plane.mesh.mesh(), count, false)?;
        let (group, tilt) = plane.levelled(plane.group(0..count, plane.across().as_ref())?)?;
        let step_across = plane.step_across();
        let restart = Restart {
            run: run.clone(),
            sites: plane.sites,
            axes: plane.axes,
            step_across,
            tilt,
            centres: Vec::new(),
            subspace: None,
        };
        Ok(Self { group, gap, restart: Some(restart), is_group: count > 1 })
    }

    /// The lattice of the plane.
    pub fn lattice(&self) -> &Lattice {
        &self.group.mesh.lattice
    }
}

impl Subspace for Overlaps {
    fn subject(&self) -> Subject {
        match &self.restart {
            Some(restart) => {
                Subject::of_overlaps(&restart.run.name, *self.lattice(), Some(Units::of_wannier90()))
            }
            None => Subject::of_overlaps("overlaps", *self.lattice(), None),
        }
    }

    fn shape(&self) -> Shape {
        let functions = self.group.bands();
        let bands = self.restart.as_ref().map_or([1, functions], |restart| restart.run.bands);
        Shape { bands, functions, is_group: self.is_group, has_states: false }
    }

    fn mesh(&self, _size: [usize; 2]) -> Result<Mesh> {
        Ok(self.group.mesh.clone())
    }

    fn states(&self, _: &Mesh, _: Means) -> Result<States<'_>> {
        if !self.is_group {
            return Ok(States::BandOverlaps(&self.group, self.restart.as_ref()));
        }
        let states = GroupStates::of_overlaps(Cow::Borrowed(&self.group))?;
        Ok(States::Group(GroupStates { restart: self.restart.clone(), ..states }))
    }

    fn facts(&self) -> Result<Facts<'_>> {
        let across = if self.is_group { None } else { out_of_plane_spread(&self.group) };
        let seed = self.restart.as_ref().map(|restart| SeedInfo::new(&restart.run, across));
        Ok(Facts { gap: self.gap, seed, ..Facts::default() })
    }
}

impl fmt::Debug for Overlaps {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Overlaps")
            .field("mesh", &self.group.mesh.size)
            .field("bands", &self.shape().bands)
            .finish_non_exhaustive()
    }
}

/// Refuses a group whose descent is too large for memory. A single band is allowed for by its [`OverlapMesh`].
pub(crate) fn check_memory(mesh: &Mesh, bands: usize, share_vortices: bool) -> Result<()> {
    let bytes = if bands > 1 { memory(mesh, bands, share_vortices) } else { 0.0 };
    limits::check_memory(bytes, &format!("a group of {bands} bands on this mesh"), "choose fewer bands")
}

fn check_values(overlaps: ArrayViewD<Complex64>, shape: &[usize]) -> Result<()> {
    if overlaps.shape() != shape {
        return Err(Error::Input(format!(
            "the overlaps have the shape {:?}, and the mesh needs {shape:?}",
            overlaps.shape()
        )));
    }
    let is_sound = |value: &Complex64| value.is_finite() && value.norm() <= limits::OVERLAP;
    let Some((index, value)) = overlaps.indexed_iter().find(|(_, value)| !is_sound(value)) else {
        return Ok(());
    };
    let index: Vec<String> = index.slice().iter().map(usize::to_string).collect();
    Err(Error::Input(format!(
        "the overlap at ({}) is {value}; normalised states give at most 1 in size",
        index.join(", ")
    )))
}
