//! The mesh and the cutoff of a study whose options name none.

use crate::continuum::setup::Setup;
use crate::defaults::{AUTOMATIC_MESH, CUTOFF_IN_CELLS, LADDER};
use crate::error::{Error, Result};
use crate::mesh::radial_profile::box_width;
use crate::model::Lattice;
use crate::numerics::fft::fast_length;
use crate::subspace::interface::Subspace;
use crate::vector::short;

/// The part of the quantum metric by which a spread on an automatic mesh may miss that on an infinite one.
const MESH_ERROR: f64 = 0.005;
/// The most work and memory for which a mesh is refined without being asked. They do not depend on the machine, so results do not.
const MOST_NANOSECONDS: f64 = 6e10;
const MOST_BYTES: f64 = 2e9;
/// The bytes of a mesh's states from which a ladder is kept as short as its accuracy allows.
const LARGE_BYTES: f64 = 5e8;
/// A ladder's limit holds if its largest box spans this many cutoffs.
pub const CUTOFFS_IN_A_BOX: f64 = 8.0;

/// The default R of the modified variance.
pub fn cutoff(lattice: &Lattice) -> f64 {
    // A lattice vector of the length 1 gives 30, whatever its rounding.
    short(CUTOFF_IN_CELLS * lattice.short_lengths()[0], 14)
}

/// The `given` mesh, unless that is automatic. Then it has the `usual` side, or the least that resolves the gap of a `subspace`, on
/// which this many `functions` are to be built.
pub fn mesh(
    subspace: &dyn Subspace,
    given: [usize; 2],
    usual: usize,
    functions: usize,
) -> Result<[usize; 2]> {
    if given != AUTOMATIC_MESH {
        return Ok(given);
    }
    let Some(setup) = subspace.facts()?.setup else { return Ok([usual; 2]) };
    let needed = resolving_side(setup)?;
    if needed <= usual {
        return Ok([usual; 2]);
    }
    // A multiple of 6 has points on M and K, and this one is quick to transform.
    let side = 3 * fast_length(needed.div_ceil(3));
    check_reach(setup, side, functions, format!("--mesh {side}"))?;
    Ok([side; 2])
}

/// The usual ladder, with its sides doubled until the last two resolve the gap, and the last spans the `cutoff` often enough.
pub fn ladder(setup: &Setup, cutoff: f64) -> Result<Vec<[usize; 2]>> {
    let largest = LADDER[LADDER.len() - 1];
    let width = box_width(&setup.band.outline().lattice, [largest; 2]);
    let for_the_cutoff = if setup.chern == 0 { 1.0 } else { CUTOFFS_IN_A_BOX * cutoff / width };
    let for_the_gap = 2.0 * resolving_side(setup)? as f64 / largest as f64;
    let needed = for_the_gap.max(for_the_cutoff).min(1e6);
    let factor = (needed.ceil() as usize).next_power_of_two();
    // The largest mesh's states take nearly all of the memory. If they are large, a quarter is taken off each side where that will do.
    let sites = setup.band.outline().positions.len() * setup.band.indices.len();
    let is_large = 16.0 * sites as f64 * ((factor * largest) as f64).powi(2) > LARGE_BYTES;
    let quarters = if is_large && needed <= 0.75 * factor as f64 { 3 } else { 4 };
    let sides = LADDER.map(|side| factor * side * quarters / 4);
    if factor > 1 {
        let flag = format!("--meshes {}", sides.map(|side| side.to_string()).join(","));
        check_reach(setup, sides[sides.len() - 1], 1, flag)?;
    }
    Ok(sides.map(|side| [side; 2]).into())
}

/// The N from which on an N x N mesh is within [`MESH_ERROR`].
///
/// A link e loses the weight g e² less a term in (g e²)², so a spread on the mesh is too low by about 0.4 e² ⟨(tr g)²⟩. That factor is a
/// Dirac cone's. Only the variance of tr g counts here, since its mean is no sign of a narrow gap.
fn resolving_side(setup: &Setup) -> Result<usize> {
    const CONE: f64 = 0.4;
    let continuum = &setup.continuum;
    let links = setup.mesh([1, 1])?.links;
    let mean_square_step =
        links.iter().map(|link| 0.5 * link.weight * link.vector.norm_sqr().powi(2)).sum::<f64>();
    let allowed = MESH_ERROR * continuum.quantum_metric.max(1e-6 * setup.band.outline().lattice.area());
    let by_the_metric = CONE * continuum.electrostatics.metric_variance() / allowed;
    // Where no inner mesh has resolved the gap, the metric is not known, and the narrowest peak must tell.
    let narrowest = continuum.peaks.first().filter(|_| continuum.error >= 0.1);
    let by_the_peak = narrowest.map_or(0.0, |peak| (2.0 / peak.width).powi(2));
    Ok((mean_square_step * by_the_metric.max(by_the_peak)).sqrt().min(1e9).ceil() as usize)
}

/// Refuses to take a mesh of this `side` unasked, if building some `functions` on it would take minutes. The `flag` asks for it.
fn check_reach(setup: &Setup, side: usize, functions: usize, flag: String) -> Result<()> {
    let outline = setup.band.outline();
    let (sites, bands) = (outline.positions.len() as f64, setup.band.indices.len() as f64);
    let descent = if setup.band.is_single() { 0.0 } else { bands * bands };
    let links = if outline.off_diagonal.is_some() { 5.0 } else { 1.0 };
    let nanoseconds =
        links * outline.cost.geometry + sites * (30.0 * bands + 3.0 * functions as f64) + 2000.0 * descent;
    let bytes = 100.0 + 48.0 * sites * bands + 600.0 * descent;
    let points = (side as f64).powi(2);
    if points * nanoseconds <= MOST_NANOSECONDS && points * bytes <= MOST_BYTES {
        return Ok(());
    }
    Err(Error::MeshOutOfReach(format!(
        "results on a mesh need {flag}, since the gap is so narrow or the cutoff so long, and that would take about {:.0} s on one core and \
         {:.1} GB. Give that flag to ask for them; the continuum results need no mesh",
        1e-9 * points * nanoseconds,
        1e-9 * points * bytes
    )))
}
