//! From the results on a ladder of meshes to those of the infinite one.

use serde::Serialize;

use super::setup::{MeshResult, Setup};
use crate::method::Precision;
use crate::model::Lattice;
use crate::numerics::fit::{least_squares, weights_at_zero};
use crate::observables::tail::box_width;

/// The modified variance on an infinite mesh.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct MeshLimit {
    /// The extrapolated value.
    pub modified_variance: f64,
    /// An estimate of its error that errs on the large side.
    pub error: f64,
}

/// What a mesh's spreads have too much because only its first vortex is exactly in place.
fn misplacement(setup: &Setup, mesh: &MeshResult) -> f64 {
    let zone = setup.model.lattice().reciprocal();
    let vortices: Vec<_> = mesh.vortices.iter().map(|&k| zone.cartesian(k)).collect();
    let excess = setup.continuum.electrostatics.finite_spread(&vortices) - setup.continuum.finite_spread;
    if excess.is_finite() { excess } else { 0.0 }
}

/// A result on one mesh.
pub struct Sample {
    pub size: [usize; 2],
    pub value: f64,
}

/// One result of each of a band's meshes, as it would be with all vortices in place.
fn samples(setup: &Setup, meshes: &[MeshResult], value: fn(&MeshResult) -> f64) -> Vec<Sample> {
    meshes
        .iter()
        .map(|mesh| Sample { size: mesh.size, value: value(mesh) - misplacement(setup, mesh) })
        .collect()
}

pub fn limit(setup: &Setup, meshes: &[MeshResult], precision: Precision) -> MeshLimit {
    let samples = samples(setup, meshes, |mesh| mesh.modified_variance);
    extrapolate(setup.model.lattice(), setup.chern, meshes[0].cutoff, &samples, precision, 2.0)
}

pub fn log_slope(setup: &Setup, meshes: &[MeshResult]) -> f64 {
    slope_against_log(&samples(setup, meshes, |mesh| mesh.spread))
}

/// With vortices, a mesh's error is a series in R/L, where L is the width of its box. The limit is that of the
/// polynomial through the largest meshes, of the degree with the least error. That error has three parts:
///
/// - the change that the last degree made;
/// - the next term of the series at its natural size, in case that change was small by chance;
/// - what the extrapolation makes of rounding, and of the part of order 1/N² that follows no series, since
///   it depends on the parity of N and on the kind of face. `irregularity` is its size.
pub fn extrapolate(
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
        return MeshLimit { modified_variance: last.value, error };
    }
    let through = |count: usize| {
        let meshes = &meshes[meshes.len() - count..];
        let places: Vec<f64> = meshes.iter().map(|mesh| cutoff / box_width(lattice, mesh.size)).collect();
        let mut sum = 0.0;
        let mut doubt = vortices * lattice.area() * places.iter().product::<f64>();
        for (weight, mesh) in weights_at_zero(&places).into_iter().zip(meshes) {
            sum += weight * mesh.value;
            doubt += weight.abs() * noise(mesh);
        }
        (sum, doubt)
    };
    let estimate = |count: usize| {
        let (modified_variance, doubt) = through(count);
        let (without, _) = through(count - 1);
        MeshLimit { modified_variance, error: (modified_variance - without).abs() + doubt }
    };
    (3..=meshes.len().min(MOST_MESHES))
        .map(estimate)
        .fold(estimate(2), |best, next| if next.error < best.error { next } else { best })
}

/// From spread = slope · ln N + constant + c/N² on the three largest meshes, or without c if there are two.
pub fn slope_against_log(meshes: &[Sample]) -> f64 {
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
    use crate::{ConvergeOptions, Model, Reduced, converge};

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
                cutoff,
                ..Default::default()
            };
            let truth = converge(&model, &options).unwrap();
            let setup = Setup::new(&model, 1, &options.vortices, 1e-10).unwrap();
            for _ in 0..400 {
                let mut ladder: Vec<MeshResult> =
                    truth.meshes[..12].iter().filter(|_| random.f64() < 0.3).cloned().collect();
                ladder.push(truth.meshes[random.usize(12..14)].clone());
                ladder.truncate(
                    ladder.len()
                        - usize::from(
                            random.bool() && ladder.len() > 2 && ladder[ladder.len() - 2].size[0] > 170,
                        ),
                );
                if ladder.len() > 1 {
                    let found = limit(&setup, &ladder, Precision::F64);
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
