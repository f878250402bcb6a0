//! A group on a ladder of meshes, and what that says of the infinite one.

use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::result::{GroupFunction, GroupMesh};
use super::setup::{GroupContinuum, GroupSetup, check_memory};
use super::wannier::mesh_for;
use crate::band::Band;
use crate::error::Result;
use crate::gauge::group::GroupChoices;
use crate::mesh::pair_sum::PairSum;
use crate::method::Precision;
use crate::model::{Lattice, Model};
use crate::numerics::fit::weights_at_zero;
use crate::observables::function::WannierFunction;
use crate::observables::tail::{self, Ring};
use crate::run::Control;
use crate::run::identity::{identity, of_bands};
use crate::run::tasks::{Stage, Tasks};
use crate::run::workload::Workload;
use crate::study::converge::{Asymptotics, ConvergeOptions, ladder, too_small};
use crate::study::limit::{Sample, extrapolate, slope_against_log};
use crate::study::provenance::Provenance;
use crate::study::setup::{Align, check_size};

/// A group's functions on an infinite mesh.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct GroupLimit {
    /// The total spread of the functions without a vortex.
    pub smooth_spread: f64,
    /// An estimate of its error that errs on the large side.
    pub smooth_spread_error: f64,
    /// The total modified variance of all functions.
    pub modified_variance: f64,
    /// Such an estimate for both.
    pub error: f64,
}

/// What [`converge_group`] finds.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct GroupConvergeResult {
    /// The model, the back end and the warnings.
    #[serde(flatten)]
    pub provenance: Provenance,
    /// The options that were used.
    pub options: ConvergeOptions,
    /// The first and the last band, counted from 1.
    pub bands: [usize; 2],
    /// The group's Chern number.
    pub chern: i32,
    /// What belongs to the group.
    pub continuum: GroupContinuum,
    /// From the smallest mesh to the largest.
    pub meshes: Vec<GroupMesh>,
    /// The functions on the largest mesh.
    pub functions: Vec<GroupFunction>,
    /// The infinite mesh.
    pub limit: GroupLimit,
    /// The slope of the total spread against ln N.
    pub log_slope: f64,
    /// The p of |w| ~ r^p for the Chern function, if there is one and the mesh is large enough.
    pub tail_exponent: Option<f64>,
    /// What theory gives.
    pub theory: Asymptotics,
    /// The last function on the largest mesh, ring by ring.
    pub tail: Vec<Ring>,
}

/// One mesh's numbers, as the journal keeps them.
#[derive(Serialize, Deserialize)]
struct Rung {
    mesh: GroupMesh,
    functions: Vec<GroupFunction>,
    rings: Vec<Ring>,
}

/// [`converge_with`](crate::converge_with) for the group from the options' band to `last_band`. It extrapolates the
/// smooth functions' spread too. The meshes go through Γ, unless the options give the vortices.
///
/// # Errors
/// As [`wannier_group`](crate::wannier_group) and [`converge_with`](crate::converge_with).
pub fn converge_group(
    model: &Model,
    options: &ConvergeOptions,
    last_band: usize,
    control: &Control,
) -> Result<GroupConvergeResult> {
    let began = Instant::now();
    let ConvergeOptions { method, cutoff, vortices, .. } = options;
    let bands = [options.band, last_band];
    let ladder = ladder(model, &options.meshes)?;
    let count = Band::new(model, bands)?.indices.len();
    let largest = &ladder[ladder.len() - 1];
    check_memory(largest, count, false, 1)?;
    let (mut result, fallback) =
        method.run(Workload::new(method, largest, 1), control.cluster, |solver| {
            check_size(
                solver,
                largest,
                PairSum { cutoff: *cutoff, uses: 1, method: method.sum },
                16 * count * largest.orbitals(),
            )?;
            let setup = GroupSetup::new(model, Band::new(model, bands)?, options.tolerance)?;
            let mut tasks = Tasks::open(control, &of_bands(identity("converge", model, options), bands))?;
            let rung = |&index: &usize| {
                let align = if vortices.is_empty() { Align::Gamma } else { Align::Vortex };
                let choices =
                    GroupChoices { vortices, share_vortices: false, most_evaluations: method.max_iterations };
                let on = mesh_for(model, ladder[index].size, align, vortices)?;
                let solved = setup.on_mesh(model, &on, choices, &|_| Ok(()))?;
                let (mesh, functions) = solved.measure(solver, *cutoff, method)?;
                // A journal must not keep a mesh that more iterations would mend.
                mesh.check()?;
                let rings = |last: usize| {
                    WannierFunction::of_states(&on, solved.states(last)).rings(functions[last].centre)
                };
                Ok(Rung {
                    rings: if index == ladder.len() - 1 { rings(count - 1) } else { Vec::new() },
                    mesh,
                    functions,
                })
            };
            let keys: Vec<usize> = ladder.iter().map(|mesh| mesh.size[0]).collect();
            let precision = solver.describe().precision;
            let stage = Stage {
                name: precision.name(),
                keys: &keys,
                batch: 1,
                weight: &|index| ladder[index].points() as u64,
            };
            let mut rungs: Vec<Rung> =
                tasks.run(&stage, |some| some.iter().map(rung).collect()).complete()?;

            let meshes: Vec<GroupMesh> = rungs.iter().map(|rung| rung.mesh.clone()).collect();
            let Rung { functions, rings, .. } = rungs.swap_remove(rungs.len() - 1);
            let chern = setup.chern;
            let warnings = setup
                .doubts(largest, *cutoff)
                .into_iter()
                .chain(too_small(chern, &ladder, *cutoff))
                .chain(tasks.warning());
            Ok(GroupConvergeResult {
                options: options.clone(),
                bands,
                chern,
                continuum: setup.continuum,
                limit: limit(model.lattice(), chern, &meshes, *cutoff, precision),
                log_slope: slope_against_log(
                    &meshes
                        .iter()
                        .map(|mesh| Sample { size: mesh.size, value: mesh.spread })
                        .collect::<Vec<_>>(),
                ),
                tail_exponent: tail::power_law(largest, chern, &rings)
                    .filter(|_| chern != 0)
                    .map(|[exponent, _]| exponent),
                theory: Asymptotics::new(model.lattice(), chern),
                meshes,
                functions,
                tail: rings,
                provenance: Provenance::new("converge", model, solver.describe(), warnings.collect(), began),
            })
        })?;
    result.provenance.warnings.extend(fallback);
    Ok(result)
}

/// The smooth spread is a series in 1/N². Its error is the change that the last degree of the polynomial made.
fn limit(
    lattice: &Lattice,
    chern: i32,
    meshes: &[GroupMesh],
    cutoff: f64,
    precision: Precision,
) -> GroupLimit {
    const MOST_MESHES: usize = 5;
    // The best faces miss the optimum by up to half a step, which follows no series.
    const IRREGULARITY: f64 = 4.0;
    let through = |count: usize| {
        let meshes = &meshes[meshes.len() - count..];
        let places: Vec<f64> = meshes.iter().map(|mesh| (mesh.size[0] as f64).powi(-2)).collect();
        let terms = weights_at_zero(&places)
            .into_iter()
            .zip(meshes)
            .map(|(weight, mesh)| weight * mesh.smooth_spread.unwrap_or(0.0));
        terms.fold((0.0, 0.0), |(sum, rounding), term| (sum + term, rounding + 3e-9 * term.abs()))
    };
    let count = meshes.len().min(MOST_MESHES);
    let (smooth_spread, rounding) = through(count);
    let (without, _) = through(count - 1);
    let smooth_spread_error = (smooth_spread - without).abs() + rounding;
    let samples: Vec<Sample> = meshes
        .iter()
        .map(|mesh| Sample { size: mesh.size, value: mesh.modified_variance.unwrap_or(0.0) })
        .collect();
    let total = extrapolate(lattice, chern, cutoff, &samples, precision, IRREGULARITY);
    GroupLimit {
        smooth_spread,
        smooth_spread_error,
        modified_variance: total.modified_variance,
        error: total.error.max(smooth_spread_error),
    }
}
