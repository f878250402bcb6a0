//! The optimal gauge of a band that is known only by the overlaps of its states on a mesh.

pub mod plane;
pub mod seed;
pub mod survey;

use std::f64::consts::PI;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use ndarray::{Array2, Array3, ArrayView3, ArrayViewD, Dimension};
use num_complex::Complex64;
use serde::Serialize;

use super::provenance::Provenance;
use crate::backend::Backend;
use crate::backend::cpu::Cpu;
use crate::error::{Error, Result};
use crate::formats::wannier90::overlap_run::OverlapRun;
use crate::gauge::overlaps::optimal_gauge;
use crate::limits;
use crate::mesh::Mesh;
use crate::mesh::spread::Invariants;
use crate::model::Lattice;
use crate::model::subject::Subject;
use crate::vector::Reduced;

/// The k points and the links on which [`wannier_from_overlaps`] needs overlaps.
#[derive(Debug, Clone)]
pub struct OverlapMesh(Mesh);

impl OverlapMesh {
    /// The mesh k = `origin` + (i/N1, j/N2) of a real-space lattice.
    ///
    /// # Errors
    /// If a side is out of range, or the origin is not finite.
    pub fn new(lattice: Lattice, size: [usize; 2], origin: Reduced) -> Result<Self> {
        if !origin.0.iter().all(|k| k.abs() < 1e6) {
            return Err(Error::Input(format!("the origin {origin} is not a k point within 1e6 zones of Γ")));
        }
        // Wannier90 too takes a cell for rectangular within 1e-6, and then gives no diagonal links.
        let mesh = Mesh::of_lattice(lattice, size, vec![Reduced::default()], 1e-6)?;
        limits::check_memory(
            400.0 * mesh.points() as f64,
            "a mesh of overlaps of that size",
            "choose a smaller mesh",
        )?;
        Ok(Self(Mesh { origin, ..mesh }))
    }

    pub(crate) fn mesh(&self) -> &Mesh {
        &self.0
    }

    /// The reduced k points.
    pub fn k_points(&self) -> Array2<Reduced> {
        Array2::from_shape_fn(self.0.size, |(i, j)| self.0.k([i as f64, j as f64]))
    }

    /// The two or three steps (Δi, Δj) from each point to the neighbours that it needs.
    pub fn links(&self) -> Vec<[i32; 2]> {
        self.0.links.iter().map(|link| link.step).collect()
    }
}

/// The options of [`wannier_from_overlaps`] and [`wannier_from_mmn`](crate::wannier_from_mmn).
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct OverlapOptions {
    /// One position for each of the |C| vortices, or none for the faces that give the least spread.
    pub vortices: Vec<Reduced>,
}

/// The fields of [`MeshResult`](crate::MeshResult) that overlaps can give.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct OverlapSpread {
    /// N1 and N2.
    pub size: [usize; 2],
    /// The mesh's first point.
    pub origin: Reduced,
    /// The circumcentres of the faces that hold the vortices.
    pub vortices: Vec<Reduced>,
    /// The Wannier centre. Of its images, this is the nearest to the origin.
    pub centre: Reduced,
    /// The gauge-invariant part of `spread`.
    pub invariant_spread: f64,
    /// The Marzari–Vanderbilt spread in the plane.
    pub spread: f64,
    /// The largest |div a| that is left.
    pub residual: f64,
    iterations: usize,
    modified_variance: (),
    cutoff: (),
}

/// What belongs to the Wannier90 run that some overlaps are from.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SeedInfo {
    /// The seed name.
    pub name: String,
    /// The number of bands in the `.mmn`.
    pub bands: usize,
    /// The number of the band, or of a group's first, in the first-principles run, which counts those of `exclude_bands` too.
    pub original_band: usize,
    /// The spread across the sheet, which no gauge changes, if the `.mmn` has links across it. Wannier90 prints
    /// the sum of this and the spread in the plane.
    pub out_of_plane_spread: Option<f64>,
    /// The files that were read.
    #[serde(skip)]
    pub(crate) files: Vec<PathBuf>,
}

impl SeedInfo {
    pub(crate) fn new(run: &OverlapRun, out_of_plane_spread: Option<f64>) -> Self {
        let name = run.name.clone();
        let files = run.files.clone();
        Self { name, bands: run.mmn.bands, original_band: run.original_band, out_of_plane_spread, files }
    }
}

/// What [`wannier_from_overlaps`] finds. Its JSON is that of `wannier`, with null for what needs a model.
#[derive(Clone, Serialize)]
#[non_exhaustive]
pub struct OverlapResult {
    #[serde(flatten)]
    pub(crate) provenance: Provenance<Subject>,
    /// The options that were used.
    pub options: OverlapOptions,
    /// Counted from 1 among the bands of the file.
    pub band: usize,
    /// The sum of the faces' fluxes over 2π.
    pub chern: i32,
    /// The smallest gap to a neighbouring band at the mesh's points, if the energies are known.
    pub gap: Option<f64>,
    continuum: (),
    /// What belongs to the function on the mesh.
    pub mesh: OverlapSpread,
    /// What belongs to a Wannier90 run.
    pub seed: Option<SeedInfo>,
    /// θ at each k point. The optimal states are exp(iθ) times the given ones.
    #[serde(skip)]
    pub phases: Array2<f64>,
    #[serde(skip)]
    pub(crate) run: Option<(Arc<OverlapRun>, Vec<[usize; 2]>)>,
}

impl std::fmt::Debug for OverlapResult {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.debug_struct("OverlapResult")
            .field("chern", &self.chern)
            .field("mesh", &self.mesh)
            .finish_non_exhaustive()
    }
}

/// The gauge of least spread, from `overlaps[[i, j, link]]` = ⟨u(k)|u(k + e)⟩ on the points and links of `mesh`.
///
/// The states may have any phases, but the Bloch functions must be periodic: where k + e leaves the mesh by a
/// reciprocal vector G, its state is exp(−iG·r) times that of the mesh's point.
///
/// # Errors
/// If the array's shape is not the mesh's, an overlap is not finite or is above 1 in size, or the mesh is too coarse
/// to tell the Chern number.
pub fn wannier_from_overlaps(
    mesh: &OverlapMesh,
    overlaps: ArrayView3<Complex64>,
    options: &OverlapOptions,
) -> Result<OverlapResult> {
    let began = Instant::now();
    let OverlapMesh(mesh) = mesh;
    check_overlaps(overlaps.into_dyn(), &[mesh.size[0], mesh.size[1], mesh.links.len()])?;
    let overlaps: Array3<Complex64> = overlaps.permuted_axes([0, 2, 1]).as_standard_layout().into_owned();
    let found = optimal_gauge(&Cpu, mesh, &overlaps, &options.vortices)?;

    let coarse = coarseness(found.overlaps, found.largest_flux);
    let branch = (found.largest_phase > PI).then(|| {
        "some link phases exceed π, so a program that takes their principal values, as Wannier90 does, finds another spread".into()
    });
    let warnings = coarse.into_iter().chain(branch).collect();
    Ok(OverlapResult {
        provenance: Provenance::new(
            "wannier",
            &Subject::of_overlaps("overlaps", mesh.lattice, None),
            Cpu.info(),
            warnings,
            began,
        ),
        options: options.clone(),
        band: 1,
        chern: found.chern,
        gap: None,
        continuum: (),
        mesh: OverlapSpread {
            size: mesh.size,
            origin: mesh.origin,
            vortices: found.faces.iter().map(|&face| mesh.centre_of(face)).collect(),
            centre: found.centre,
            invariant_spread: found.overlaps.invariant_spread,
            spread: found.spread(),
            residual: found.residual,
            iterations: 0,
            modified_variance: (),
            cutoff: (),
        },
        seed: None,
        phases: found.phases,
        run: None,
    })
}

pub(super) fn check_overlaps(overlaps: ArrayViewD<Complex64>, shape: &[usize]) -> Result<()> {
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

/// A warning, if a mesh may have missed some of the flux.
pub(super) fn coarseness(overlaps: Invariants, largest_flux: f64) -> Option<String> {
    (largest_flux > 0.5 * PI || overlaps.weakest < 0.5).then(|| {
        format!(
            "the mesh is coarse (overlaps fall to {:.2}, and a face holds a flux of {:.2}π), so check the Chern number on a finer one",
            overlaps.weakest.sqrt(),
            largest_flux / PI
        )
    })
}
