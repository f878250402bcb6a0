//! The radius of the disc of plane waves.
//!
//! What a disc cuts off changes energies and the geometry in the second order: by the weight of the states beyond it, times
//! their energy there. That tail is measured in a disc that is larger by at least one step of the potential.

use std::f64::consts::PI;
use std::ops::Range;

use super::far_wells::{Well, far_well};
use crate::eigensolver::walker::Walker;
use crate::error::{Error, Result};
use crate::limits;
use crate::model::Lattice;
use crate::model::plane_waves::{Counting, PlaneWaves};
use crate::numerics::lanes::{Reals, WIDTH};
use crate::numerics::largest::{largest, span};
use crate::operator::outline::Levels;
use crate::operator::plane_waves::PlaneWaveOperator;
use crate::operator::plane_waves::scaled::ScaledModel;
use crate::operator::plane_waves::truncated::Truncated;
use crate::vector::Reduced;

/// The largest weight that a state may have beyond the disc at any tolerance, so that gaps and energies have seven digits.
const LARGEST_TAIL: f64 = 1e-8;
/// The least weight beyond the disc that is worth asking for. A smaller one is lost in rounding.
const LEAST_TAIL: f64 = 1e-16;
/// The ratio of the allowed tail weight to the tolerance. Results change by about a tenth of their states' tail.
const MARGIN: f64 = 1.0;

/// The k points at which tails are measured. They lie near the middle, the edges and the corners of a zone in its short
/// basis, and on no line of symmetry.
const PROBES: [[f64; 2]; WIDTH] = [
    [0.02, 0.01],
    [0.49, 0.02],
    [0.03, 0.52],
    [0.47, 0.48],
    [0.33, 0.66],
    [0.65, 0.34],
    [0.34, 0.32],
    [0.67, 0.65],
];

pub fn probes(scaled: &ScaledModel) -> [Reduced; WIDTH] {
    let zone = scaled.lattice.reciprocal();
    let short = zone.rebased(zone.short_basis());
    PROBES.map(|k| zone.reduced(short.cartesian(Reduced(k))))
}

/// The operator of a plane-wave `model`, in a basis that should give the bands of these `numbers` to a `tolerance`.
pub fn truncated_operator(
    lattice: Lattice,
    model: &PlaneWaves,
    numbers: [usize; 2],
    tolerance: f64,
) -> Result<PlaneWaveOperator> {
    /// The number of levels beyond the chosen ones that are searched for an open gap.
    const FURTHER_LEVELS: usize = 16;
    let mut scaled = ScaledModel::new(lattice, model);
    let unnumbered = usize::from(matches!(model.counting, Counting::BelowNeutrality(_)));
    let count = unnumbered + numbers[0].max(numbers[1]).min(limits::PLANE_WAVES) + FURTHER_LEVELS;
    let levels = Levels { count, unnumbered, omitted: 0, is_whole: false };
    let (radius, tail) = least_radius(&scaled, &levels.around(&levels.indices(numbers)?), tolerance)?;
    // Energies jump by about the tail where k is folded.
    scaled.scale.noise = scaled.scale.noise.max(tail);
    scaled.accuracy = 0.01 * tolerance.min(LARGEST_TAIL);
    PlaneWaveOperator::with_radius(scaled, levels, radius)
}

/// The least radius that should serve some `levels` to a `tolerance`, and the tail that it leaves.
fn least_radius(scaled: &ScaledModel, levels: &Range<usize>, tolerance: f64) -> Result<(f64, f64)> {
    let allowed = (MARGIN * tolerance).clamp(LEAST_TAIL, LARGEST_TAIL);
    let step = scaled.reach();
    // Free waves would fill a disc with the levels. Those of a cone go two to a wave.
    let filled = match scaled.model.counting {
        Counting::BelowNeutrality(below) => 2 * (below + 1).max(levels.end.saturating_sub(below + 1)),
        Counting::Up | Counting::Down => levels.end,
    };
    let zone = scaled.lattice.reciprocal().area();
    let mut inner = (filled as f64 / scaled.model.components.len() as f64 * zone / PI).sqrt() + zone.sqrt();
    let mut truncated =
        Truncated::new(scaled, inner + 2.0 * step).or_else(|_| Truncated::new(scaled, inner + step))?;
    loop {
        let radius = truncated.basis.radius;
        let mut walker = Walker::new(&truncated, levels);
        walker.go_to(probes(scaled))?;
        let tails = tails(scaled, &truncated, &walker, levels);
        // The bands reach further than they do at the probes, by less than their range there.
        let ranges: Vec<[f64; 2]> = walker.slicer.values.iter().map(|level| span(&level.0)).collect();
        let widest = largest(ranges.iter().map(|[low, high]| high - low));
        let [lowest, highest] = span(ranges.iter().flatten());
        let energies = [lowest - 0.5 * widest, highest + 0.5 * widest];
        let within = |allowed: f64| {
            let shells = tails.iter().filter(|&&(shell, tail)| tail <= allowed && shell <= radius - step);
            shells.copied().min_by(|a, b| a.0.total_cmp(&b.0)).map(|(shell, tail)| (shell.max(inner), tail))
        };
        if let Some(found) = within(allowed) {
            let Some(well) = far_well(scaled, found.0, energies)? else { return Ok(found) };
            inner = well.momentum.norm() + step;
            truncated = Truncated::new(scaled, inner + step).map_err(|_| too_far(scaled, &well))?;
            continue;
        }
        truncated = match Truncated::new(scaled, radius + step.max(0.2 * radius)) {
            Ok(larger) => larger,
            // The best that the limit allows has its error measured, as any other.
            Err(limit) => return within(LARGEST_TAIL).ok_or(limit),
        };
    }
}

fn too_far(scaled: &ScaledModel, Well { valley, momentum }: &Well) -> Error {
    let names: Vec<&str> = valley.iter().map(|&own| scaled.model.components[own].name.as_str()).collect();
    Error::Limit(format!(
        "these bands have levels at the momentum p = {momentum:.2} of the component {}, and a disc that reaches so far is past the limit of {} \
         plane waves; give that component the `momentum` of its well, and measure p from there",
        names.join(" or "),
        limits::PLANE_WAVES
    ))
}

/// For the radius of each plane wave: the largest tail beyond it, among the levels that a `walker` has found at the probes.
fn tails(
    scaled: &ScaledModel,
    truncated: &Truncated,
    walker: &Walker,
    levels: &Range<usize>,
) -> Vec<(f64, f64)> {
    let basis = &truncated.basis;
    let energy = |index: usize| {
        let terms = scaled
            .model
            .terms
            .iter()
            .filter(|term| [term.bra, term.ket].contains(&basis.waves[index].component));
        1.0 + largest(terms.map(|term| term.amplitude.at(basis.momenta[index].0).norm()))
    };
    let mut inwards: Vec<(f64, usize)> = basis.momenta.iter().map(|p| -p.norm()).zip(0..).collect();
    inwards.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut sums = vec![Reals::default(); levels.len()];
    let mut tails = Vec::new();
    for (radius, index) in inwards {
        tails.push((-radius, largest(sums.iter().flat_map(|sum| sum.0))));
        let energy = Reals::splat(energy(index));
        for (sum, state) in sums.iter_mut().zip(walker.slicer.vectors.chunks_exact(basis.waves.len())) {
            *sum = *sum + state[index].norm_sqr() * energy;
        }
    }
    tails
}
