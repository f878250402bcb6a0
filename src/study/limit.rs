//! From the results on a ladder of meshes to those of the infinite one.

use serde::{Deserialize, Serialize};

use super::on_mesh::summary::MeshSummary;
use crate::continuum::setup::Setup;
use crate::mesh::radial_profile::box_width;
use crate::method::Precision;
use crate::model::Lattice;
use crate::numerics::fit::{least_squares, weights_at_zero};
use crate::numerics::largest::larger;

/// The functions' spreads, extrapolated to an infinite mesh.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MeshLimit {
    /// The functions' total modified variance.
    pub modified_variance: f64,
    /// An estimate of the modified variance's error that errs on the large side. It covers `smooth_spread` too.
    pub error: f64,
    /// The total spread of a group's functions without a vortex.
    pub smooth_spread: Option<f64>,
    /// An estimate of the error of `smooth_spread` alone, which errs on the large side.
    pub smooth_spread_error: Option<f64>,
}

impl MeshLimit {
    fn new(modified_variance: f64, error: f64) -> Self {
        Self { modified_variance, error, smooth_spread: None, smooth_spread_error: None }
    }
}

/// The excess of a single band's spreads that arises because only its first vortex is exactly in place.
fn misplacement(setup: &Setup, mesh: &MeshSummary) -> f64 {
    let zone = setup.band.outline().lattice.reciprocal();
    let vortices: Vec<_> = mesh.vortices.iter().map(|&k| zone.cartesian(k)).collect();
    let excess = setup.continuum.electrostatics.finite_spread(&vortices) - setup.continuum.finite_spread;
    if excess.is_finite() && !mesh.is_of_group() { excess } else { 0.0 }
}

/// A result on one mesh.
struct Sample {
    size: [usize; 2],
    value: f64,
}

/// One result of each of a band's meshes, as it would be with all vortices in place.
fn samples(setup: &Setup, meshes: &[MeshSummary], value: fn(&MeshSummary) -> f64) -> Vec<Sample> {
    meshes
        .iter()
        .map(|mesh| Sample { size: mesh.size, value: value(mesh) - misplacement(setup, mesh) })
        .collect()
}

pub fn limit(setup: &Setup, meshes: &[MeshSummary], cutoff: f64, precision: Precision) -> MeshLimit {
    let is_group = meshes[0].is_of_group();
    // A group's best faces miss the optimum by up to half a step, which follows no series.
    let irregularity = if is_group { 4.0 } else { 2.0 };
    let samples = samples(setup, meshes, |mesh| mesh.modified_variance.unwrap_or(0.0));
    let total =
        extrapolate(&setup.band.outline().lattice, setup.chern, cutoff, &samples, precision, irregularity);
    if !is_group {
        return total;
    }
    let (smooth, error) = smooth_limit(meshes, setup.continuum.quantum_metric);
    MeshLimit {
        error: larger(total.error, error),
        smooth_spread: Some(smooth),
        smooth_spread_error: Some(error),
        ..total
    }
}

/// The limit of the smooth spread, which is a series in 1/N², and its error. The error counts the change that the last
/// degree of the polynomial made, and how far the same fit of the invariant spread misses its known limit, the quantum
/// `metric`. While the meshes are too coarse for the series, both can be small by chance, so those of shorter ladders count
/// too.
fn smooth_limit(meshes: &[MeshSummary], metric: f64) -> (f64, f64) {
    const MOST_MESHES: usize = 5;
    const MARGIN: f64 = 2.0;
    /// Close to a transition, the gauge's part of the spread misses by much more than the invariant part.
    const GAUGE_MARGIN: f64 = 15.0;
    /// A mesh is coarse if its invariant spread is off by this part.
    const COARSE: f64 = 0.01;
    let all = &meshes[meshes.len().saturating_sub(MOST_MESHES)..];
    let finer = &all[1..];
    let coarser = &all[..all.len() - 1];
    let smooth = |meshes| at_infinity(meshes, |mesh| mesh.smooth_spread.unwrap_or(0.0));
    let miss = |meshes| (at_infinity(meshes, |mesh| mesh.invariant_spread).0 - metric).abs();
    let (limit, rounding) = smooth(all);
    let own = MARGIN * (smooth(finer).0 - limit).abs() + GAUGE_MARGIN * miss(all);
    let of_shorter = MARGIN * (smooth(coarser).0 - limit).abs() + GAUGE_MARGIN * miss(finer);
    let finest_miss = miss(&all[all.len() - 1..]);
    let coarseness = if finest_miss < COARSE * metric { finest_miss / (COARSE * metric) } else { 1.0 };
    (limit, own + coarseness * of_shorter + rounding)
}

/// The limit of the polynomial in 1/N² through a `value` of each mesh, and what the descents' own errors do to it.
fn at_infinity(meshes: &[MeshSummary], value: fn(&MeshSummary) -> f64) -> (f64, f64) {
    let places: Vec<f64> = meshes.iter().map(|mesh| (mesh.size[0] as f64).powi(-2)).collect();
    let terms = weights_at_zero(&places).into_iter().zip(meshes).map(|(weight, mesh)| weight * value(mesh));
    terms.fold((0.0, 0.0), |(sum, rounding), term| (sum + term, rounding + 3e-9 * term.abs()))
}

pub fn log_slope(setup: &Setup, meshes: &[MeshSummary]) -> f64 {
    slope_against_log(&samples(setup, meshes, |mesh| mesh.spread))
}

/// The results on an infinite mesh. With vortices, a mesh's error is a series in R/L, where L is the width of its box. The
/// limit is that of the polynomial through the largest meshes, of the degree with the least error. That error has three
/// parts:
///
/// - the change that the last degree made;
/// - the next term of the series at its natural size, in case that change was small by chance;
/// - what the extrapolation makes of rounding, and of the part of order 1/N² that follows no series, since
///   it depends on the parity of N and on the kind of face. `irregularity` is its size.
fn extrapolate(
    lattice: &Lattice,
    chern: i32,
    cutoff: f64,
    meshes: &[Sample],
    precision: Precision,
    irregularity: f64,
) -> MeshLimit {
    const MOST_MESHES: usize = 6;
    let vortices = f64::from(chern.abs());
    let noise = |mesh: &Sample| {
        let size = mesh.value.max(lattice.area());
        let width = box_width(lattice, mesh.size);
        let rounding =
            if precision == Precision::F32 { 3e-6 * size } else { 1e-14 * cutoff.min(width) * width };
        rounding + irregularity * vortices * size * lattice.area() / (width * width)
    };
    if chern == 0 {
        // The error falls faster than 1/N², so the last step bounds the rest.
        let [before, last] = [2, 1].map(|back| &meshes[meshes.len() - back]);
        let growth = (last.size[0] as f64 / before.size[0] as f64).powi(2);
        let error = (last.value - before.value).abs() / (growth - 1.0).min(1.0) + noise(last);
        return MeshLimit::new(last.value, error);
    }
    let through = |count: usize| {
        let meshes = &meshes[meshes.len() - count..];
        let places: Vec<f64> = meshes.iter().map(|mesh| cutoff / box_width(lattice, mesh.size)).collect();
        let mut sum = 0.0;
        let mut uncertainty = vortices * lattice.area() * places.iter().product::<f64>();
        for (weight, mesh) in weights_at_zero(&places).into_iter().zip(meshes) {
            sum += weight * mesh.value;
            uncertainty += weight.abs() * noise(mesh);
        }
        (sum, uncertainty)
    };
    let estimate = |count: usize| {
        let (modified_variance, uncertainty) = through(count);
        let (without, _) = through(count - 1);
        MeshLimit::new(modified_variance, (modified_variance - without).abs() + uncertainty)
    };
    (3..=meshes.len().min(MOST_MESHES))
        .map(estimate)
        .fold(estimate(2), |best, next| if next.error < best.error { next } else { best })
}

/// The slope of the spread against ln N, from spread = slope · ln N + constant + c/N² on the three largest meshes, or
/// without c if there are two.
fn slope_against_log(meshes: &[Sample]) -> f64 {
    let last = meshes[meshes.len() - 1].size[0] as f64;
    let from = meshes.len().saturating_sub(3);
    let point = |mesh: &Sample| {
        let ratio = mesh.size[0] as f64 / last;
        ([ratio.ln(), 1.0, ratio.powi(-2)], mesh.value)
    };
    let points: Vec<_> = meshes[from..].iter().map(point).collect();
    least_squares(&points)
        .map_or((points[1].1 - points[0].1) / (points[1].0[0] - points[0].0[0]), |[slope, ..]| slope)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::band::Band;
    use crate::{ConvergeOptions, Model, Reduced};

    #[test]
    fn the_error_estimate_covers_the_true_error_of_any_ladder() {
        let cases = [
            ("qwz", vec![], vec![], 15.0),
            ("qwz", vec![("u", 0.5), ("delta", 0.6)], vec![[0.13, 0.21]], 4.0),
            ("haldane", vec![], vec![], 10.0),
            ("haldane", vec![("t2", 0.3), ("mass", 0.1), ("t3", -0.8)], vec![[0.1, 0.2], [0.57, 0.81]], 10.0),
            ("qwz", vec![("u", 2.3)], vec![], 30.0),
        ];
        let mut random = fastrand::Rng::with_seed(10);
        let mut worst = 0.0_f64;
        for (name, parameters, vortices, cutoff) in cases {
            let model = Model::load_with(name, &parameters).unwrap();
            let vortices = vortices.into_iter().map(Reduced).collect();
            let sides = [24, 32, 45, 48, 64, 87, 96, 128, 129, 174, 192, 256, 300, 384, 768, 1280];
            let options = ConvergeOptions {
                meshes: sides.map(|side| [side; 2]).to_vec(),
                vortices,
                cutoff: Some(cutoff),
                ..Default::default()
            };
            let truth = crate::extrapolate(&model, &options, &Default::default()).unwrap();
            let setup =
                Setup::new(&model, &Band::new(&model, [1, 1], 1e-10).unwrap(), &options.vortices, 1e-10)
                    .unwrap();
            for _ in 0..400 {
                let mut ladder: Vec<MeshSummary> =
                    truth.meshes[..12].iter().filter(|_| random.f64() < 0.3).cloned().collect();
                ladder.push(truth.meshes[random.usize(12..14)].clone());
                ladder.truncate(
                    ladder.len()
                        - usize::from(
                            random.bool() && ladder.len() > 2 && ladder[ladder.len() - 2].size[0] > 170,
                        ),
                );
                if ladder.len() > 1 {
                    let found = limit(&setup, &ladder, cutoff, Precision::F64);
                    let miss = (found.modified_variance - truth.limit.modified_variance).abs();
                    assert!(
                        miss < found.error,
                        "{name} {parameters:?}: {miss:e}, {found:?}, {:?}",
                        ladder.iter().map(|m| m.size).collect::<Vec<_>>()
                    );
                    worst = worst.max(miss / found.error);
                }
            }
        }
        assert!(worst > 0.3, "the estimate is needlessly large: {worst}");
    }
}
