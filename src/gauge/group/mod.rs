//! The gauge U(k) of a group of J bands, from their overlaps alone. It runs on the CPU, in f64.
//!
//! With C = 0 there are J smooth functions. Otherwise there are J − 1, and what they leave of the group is one band with
//! the whole Chern number, to which the paper's method applies.

mod columns;
mod descent;
mod gradient;
pub mod overlaps;
mod partners;
mod preconditioner;
mod shared;
mod smooth;
pub mod spread;
mod start;
pub mod symmetry;
pub mod time_reversal;
pub mod transport;

use self::columns::{bring_home, gauge_last, sorted};
use self::descent::{Descent, Goal};
use self::overlaps::GroupOverlaps;
use self::shared::{core_direction, share};
use self::smooth::smooth_functions;
use self::spread::{Function, Functional, Spreads};
use self::symmetry::choose::{Chooser, SymmetrySummary};
use self::symmetry::detect::{Spectrum, Symmetries};
use self::symmetry::operation::Demands;
use self::time_reversal::keeps_time_reversal;
use super::vortices::{ambiguity, coarseness, given_vortices};
use crate::error::{Error, Result};
use crate::limits;
use crate::mesh::Mesh;
use crate::mesh::faces::Face;
use crate::numerics::matrix_list::MatrixList;
use crate::numerics::secants::MEMORY;
use crate::numerics::watched::Watcher;
use crate::vector::Reduced;

/// A descent has converged when a step would gain less than this part of the spread. Single functions' spreads and
/// centres are then right to about its square root.
const TOLERANCE: f64 = 1e-14;
const MOST_EVALUATIONS: usize = 3000;

#[derive(Clone, Copy)]
pub struct GroupChoices<'a> {
    /// The position of each of the |C| vortices, or an empty list for the best faces.
    pub vortices: &'a [Reduced],
    pub share_vortices: bool,
    pub symmetry: Demands,
    pub most_evaluations: Option<usize>,
}

pub struct GroupGauge {
    pub chern: i32,
    /// The matrix U at each point. Column n is function n, in the basis of the given states.
    pub gauge: MatrixList,
    pub functions: Vec<Function>,
    /// The number of functions, from the first, that have no vortex.
    pub smooth: usize,
    pub faces: Vec<Face>,
    /// Each function's share of the vortices.
    pub shares: Vec<f64>,
    pub symmetries: Vec<SymmetrySummary>,
    /// The order of the rotation that each function keeps, if the symmetries were sought.
    pub rotations: Option<Vec<u32>>,
    pub residual: f64,
    pub converged: bool,
    pub evaluations: usize,
    pub warnings: Vec<String>,
}

/// The most bytes that [`group_gauge`] takes, with the overlaps: two copies of them and their images, some gauges and
/// gradients, the history of the descent, and each function's own overlaps.
pub fn memory(mesh: &Mesh, bands: usize, share_vortices: bool) -> f64 {
    let steps = mesh.links.len() + 1;
    let bands = bands as f64;
    let descent = (16 * (steps + 4) + 8 * (MEMORY + 4)) as f64 * bands * bands + 64.0 * steps as f64 * bands;
    let descents = if share_vortices { rayon::current_num_threads().min(12) } else { 1 };
    // The sewing matrices of up to five symmetries count as kept.
    let kept = (32 * steps + 5 * 16 + if share_vortices { 12 * 16 } else { 0 }) as f64 * bands * bands;
    mesh.points() as f64 * (descents as f64 * descent + kept + 300.0)
}

/// The group's Chern number on its mesh, or why the mesh cannot tell it.
pub fn chern_on_mesh(group: &GroupOverlaps) -> Result<Result<i32, &'static str>> {
    let (overlaps, windings) = group.determinant_band()?;
    Ok(ambiguity(overlaps, &windings).map_or(Ok(windings.chern()), Err))
}

/// The Chern number of a group that is known on its mesh alone, and why the mesh may have missed some of the flux.
/// Bands with time reversal have none to miss.
pub fn chern_by_the_mesh(group: &GroupOverlaps) -> Result<(i32, Option<String>)> {
    let [rows, columns] = group.mesh.size;
    let (invariants, windings) = group.determinant_band()?;
    if let Some(fault) = ambiguity(invariants, &windings) {
        return Err(Error::MeshTooCoarse(format!(
            "the {rows} x {columns} mesh is too coarse to tell the Chern number, or the group touches another band: {fault}; use a finer mesh"
        )));
    }
    let doubt = coarseness(invariants, windings.largest_flux);
    Ok((windings.chern(), doubt.filter(|_| windings.chern() != 0 || !keeps_time_reversal(group, None))))
}

/// The optimal gauge of a group whose mesh holds the Chern number `chern`. Its symmetries are sought if its `spectrum` is known.
pub fn group_gauge(
    group: &GroupOverlaps,
    spectrum: Option<&Spectrum>,
    chern: i32,
    choices: GroupChoices,
    watcher: Watcher,
) -> Result<GroupGauge> {
    limits::check_chern(chern)?;
    if !choices.vortices.is_empty() {
        given_vortices(choices.vortices, chern)?;
    }
    if choices.most_evaluations == Some(0) {
        return Err(Error::Input("the most iterations must be at least 1".into()));
    }
    let bands = group.bands();
    let sharing = choices.share_vortices && chern != 0 && group.bands() > 1;
    let smooth = bands - usize::from(chern != 0);
    let goal = Goal {
        functional: Functional::MarzariVanderbilt,
        count: smooth,
        tolerance: TOLERANCE,
        to_beat: f64::INFINITY,
        most_evaluations: choices.most_evaluations.unwrap_or(MOST_EVALUATIONS),
    };
    let goal_of_the_mesh = |is_trapped: bool| Goal {
        functional: if is_trapped { Functional::StengelSpaldin } else { goal.functional },
        ..goal
    };
    let symmetries = spectrum.map(|spectrum| Symmetries::find(group, spectrum)).transpose()?;
    // A symmetry that the bands lack is refused before any descent.
    symmetries
        .iter()
        .try_for_each(|found| found.demanded(choices.symmetry, chern, group.mesh.size).map(drop))?;
    let first_part = if sharing { 0.1 } else { 1.0 };
    let (mut descent, no_minimum) = smooth_functions(group, chern, goal, &|done| watcher(first_part * done))?;
    let chooser = spectrum.zip(symmetries).map(|(spectrum, symmetries)| Chooser {
        group,
        spectrum,
        symmetries,
        chern,
        goal: goal_of_the_mesh(no_minimum.is_some()),
    });
    let mut symmetries = Vec::new();
    if let Some(chooser) = chooser.as_ref().filter(|_| !sharing && smooth > 0) {
        (descent, symmetries) = chooser.choose(descent, choices.symmetry)?;
    }
    let mut faces = Vec::new();
    let mut chern_spread = None;
    if chern != 0 {
        let symmetric = chooser
            .as_ref()
            .zip(choices.symmetry.rotation)
            .map(|(chooser, order)| chooser.symmetric_vortices(&descent.gauge, order));
        let coulomb = gauge_last(
            group,
            &mut descent.gauge,
            symmetric.transpose()?.as_deref().unwrap_or(choices.vortices),
        )?;
        chern_spread = Some(coulomb.spread()).filter(|_| !sharing);
        faces = coulomb.faces;
    }
    bring_home(group, &mut descent.gauge);
    if sharing {
        let goal = Goal { functional: Functional::StengelSpaldin, count: bands, ..goal };
        let found =
            share(group, chern, &descent.gauge, choices.vortices, goal, &|done| watcher(0.1 + 0.9 * done))?;
        faces = found.faces;
        descent = Descent { evaluations: descent.evaluations + found.descent.evaluations, ..found.descent };
        bring_home(group, &mut descent.gauge);
    }

    let gauge = sorted(group, &descent.gauge, if sharing { bands } else { smooth });
    let mut shares: Vec<f64> = (0..bands).map(|n| f64::from(n >= smooth && !sharing)).collect();
    for &face in faces.iter().filter(|_| sharing) {
        let direction = core_direction(group, &gauge, face)?;
        shares.iter_mut().zip(direction).for_each(|(share, v)| *share += v.norm_sqr() / faces.len() as f64);
    }
    let mut functions = Spreads::new(group, &gauge).functions;
    // A Chern function's link phases stay on the branches that hold its vortices, as those of a single band do.
    if let (Some(in_plane), Some(last)) = (chern_spread, functions.last_mut()) {
        last.marzari_vanderbilt = in_plane + last.across;
    }
    let slipped = choices.vortices.iter().any(|&k| !faces.contains(&group.mesh.face_of(k)));
    let slipped = slipped.then(|| "a shared vortex did not stay on the face that was given for it; the result says where it came to rest".into());
    Ok(GroupGauge {
        warnings: no_minimum.filter(|_| !sharing).into_iter().chain(slipped).collect(),
        chern,
        functions,
        symmetries,
        rotations: chooser.map(|chooser| chooser.rotations(&gauge)),
        gauge,
        smooth: if sharing { 0 } else { smooth },
        faces,
        shares,
        residual: descent.residual,
        converged: descent.converged,
        evaluations: descent.evaluations,
    })
}
