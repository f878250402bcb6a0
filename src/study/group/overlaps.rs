//! The gauge of a group that is known only by the overlaps of its states on a mesh.

use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use ndarray::{Array4, ArrayView5};
use num_complex::Complex64;
use serde::Serialize;

use super::result::{GroupFunction, GroupMesh};
use crate::backend::Backend;
use crate::backend::cpu::Cpu;
use crate::error::{Error, Result};
use crate::formats::wannier90::overlap_run::OverlapRun;
use crate::gauge::group::overlaps::GroupOverlaps;
use crate::gauge::group::{GroupChoices, chern_on_mesh, group_gauge, memory};
use crate::limits;
use crate::mesh::{Mesh, Site};
use crate::model::subject::Subject;
use crate::model::{Lattice, Units};
use crate::run::Control;
use crate::study::overlaps::plane::Plane;
use crate::study::overlaps::{OverlapMesh, SeedInfo, check_overlaps, coarseness};
use crate::study::provenance::Provenance;
use crate::vector::{Reduced, Vector3};

/// The options of [`group_from_overlaps`] and [`group_from_mmn`].
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct GroupOverlapOptions {
    /// One position for each of the |C| vortices, or none for the faces that give the least spread.
    pub vortices: Vec<Reduced>,
    /// For C ≠ 0: whether to seek the least total spread, with the vortices in all functions.
    pub share_vortices: bool,
    /// The most evaluations of the cost in the last descent, or none for 3000.
    pub max_iterations: Option<usize>,
}

/// What [`group_from_overlaps`] finds. Its JSON is that of a model's group, with null for what needs a model.
#[derive(Clone, Serialize)]
#[non_exhaustive]
pub struct GroupOverlapResult {
    #[serde(flatten)]
    pub(crate) provenance: Provenance<Subject>,
    /// The options that were used.
    pub options: GroupOverlapOptions,
    /// The first and the last band, counted from 1 among those of the file.
    pub bands: [usize; 2],
    /// The sum of the faces' fluxes over 2π.
    pub chern: i32,
    /// The smallest gap to a band outside the group at the mesh's points, if the energies are known.
    pub gap: Option<f64>,
    continuum: (),
    /// What belongs to all functions on the mesh.
    pub mesh: GroupMesh,
    /// By growing spread. A Chern function comes last.
    pub functions: Vec<GroupFunction>,
    /// What belongs to a Wannier90 run.
    pub seed: Option<SeedInfo>,
    /// `gauge[[i, j, m, n]]` is U_mn(k): function n has the states Σ_m U_mn times the given state m.
    #[serde(skip)]
    pub gauge: Array4<Complex64>,
    /// The run, the site of each of its k points, and the centres in its reduced coordinates.
    #[serde(skip)]
    pub(crate) run: Option<(Arc<OverlapRun>, Vec<Site>, Vec<Vector3>)>,
}

impl std::fmt::Debug for GroupOverlapResult {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.debug_struct("GroupOverlapResult")
            .field("chern", &self.chern)
            .field("mesh", &self.mesh)
            .finish_non_exhaustive()
    }
}

/// [`wannier_group`](crate::wannier_group) from `overlaps[[i, j, link, m, n]]` = ⟨u_m(k)|u_n(k + e)⟩ on the points and links
/// of `mesh`. The states may be in any gauge, and must be periodic as for
/// [`wannier_from_overlaps`](crate::wannier_from_overlaps).
///
/// # Errors
/// If the array's shape is not the mesh's, an overlap is not finite or is above 1 in size, or the mesh is too coarse
/// to tell the Chern number.
pub fn group_from_overlaps(
    mesh: &OverlapMesh,
    overlaps: ArrayView5<Complex64>,
    options: &GroupOverlapOptions,
    control: &Control,
) -> Result<GroupOverlapResult> {
    let began = Instant::now();
    let mesh = mesh.mesh();
    let bands = overlaps.dim().3.max(1);
    check_overlaps(overlaps.into_dyn(), &[mesh.size[0], mesh.size[1], mesh.links.len(), bands, bands])?;
    check_memory(mesh, bands, options)?;
    let group = GroupOverlaps::new(mesh, None, bands, |[i, j], link, matrix| {
        matrix
            .iter_mut()
            .enumerate()
            .for_each(|(at, entry)| *entry = overlaps[[i, j, link, at % bands, at / bands]]);
    });
    Ok(solve(&group, None, options, control, began)?.0)
}

/// [`group_from_overlaps`] for the first to the last of the `bands` of `SEED.mmn`, with the files and the counting of
/// [`wannier_from_mmn`](crate::wannier_from_mmn). If the file has overlaps across the sheet, the spread in that direction
/// is minimised too, as in Wannier90.
///
/// # Errors
/// As [`wannier_from_mmn`](crate::wannier_from_mmn).
pub fn group_from_mmn(
    file: impl AsRef<Path>,
    bands: [usize; 2],
    options: impl FnOnce(&Lattice) -> GroupOverlapOptions,
    control: &Control,
) -> Result<GroupOverlapResult> {
    let began = Instant::now();
    let run = OverlapRun::read(file.as_ref(), bands)?;
    let plane = Plane::new(&run)?;
    let gap = plane.gap()?;
    let mesh = plane.mesh.mesh();
    let count = bands[1] + 1 - bands[0];
    let options = options(&plane.mesh.mesh().lattice);
    check_memory(mesh, count, &options)?;
    let group = plane.group(0..count, plane.across().as_ref())?;
    let (result, heights) = solve(&group, Some(&run.name), &options, control, began)?;
    let in_cell = |(function, height): (&GroupFunction, f64)| {
        let mut centre = [0.0; 3];
        let reduced = [
            function.centre.0[0],
            function.centre.0[1],
            height * plane.step_across() / std::f64::consts::TAU,
        ];
        plane.axes.iter().zip(reduced).for_each(|(&axis, value)| centre[axis] = value);
        centre
    };
    let centres = result.functions.iter().zip(heights).map(in_cell).collect();
    let sites = plane.sites;
    Ok(GroupOverlapResult {
        bands,
        gap,
        seed: Some(SeedInfo::new(&run, None)),
        run: Some((Arc::new(run), sites, centres)),
        ..result
    })
}

fn check_memory(mesh: &Mesh, bands: usize, options: &GroupOverlapOptions) -> Result<()> {
    let job = format!("a group of {bands} bands on this mesh");
    limits::check_memory(memory(mesh, bands, options.share_vortices), &job, "choose fewer bands")
}

/// The result, and each function's centre across the sheet. Only a Wannier90 run has a `name`.
fn solve(
    group: &GroupOverlaps,
    name: Option<&str>,
    options: &GroupOverlapOptions,
    control: &Control,
    began: Instant,
) -> Result<(GroupOverlapResult, Vec<f64>)> {
    let [rows, columns] = group.mesh.size;
    let bands = group.bands();
    let chern = chern_on_mesh(group)?.map_err(|fault| {
        Error::MeshTooCoarse(format!(
            "the {rows} x {columns} mesh is too coarse to tell the Chern number, or the group touches another band: {fault}; use a finer mesh"
        ))
    })?;
    let choices = GroupChoices {
        vortices: &options.vortices,
        share_vortices: options.share_vortices,
        most_evaluations: options.max_iterations,
    };
    let found = group_gauge(group, chern, choices, &|done| control.report(done))?;
    let (overlaps, windings) = group.determinant_band()?;
    let warnings = coarseness(overlaps, windings.largest_flux).into_iter().chain(found.warning.clone());
    let (mesh, functions) = GroupMesh::new(group, &found);
    let result = GroupOverlapResult {
        options: options.clone(),
        bands: [1, bands],
        chern,
        gap: None,
        continuum: (),
        mesh,
        functions,
        seed: None,
        gauge: Array4::from_shape_fn([rows, columns, bands, bands], |(i, j, m, n)| {
            found.gauge.column(i * columns + j, n)[m]
        }),
        run: None,
        provenance: Provenance::new(
            "wannier",
            &Subject::of_overlaps(
                name.unwrap_or("overlaps"),
                group.mesh.lattice,
                name.map(|_| Units::of_wannier90()),
            ),
            Cpu.info(),
            warnings.collect(),
            began,
        ),
    };
    Ok((result, found.functions.iter().map(|function| function.centre[2]).collect()))
}
