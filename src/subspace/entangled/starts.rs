//! Subspaces from which a descent can start: fresh ones, and known minima with a patch of the zone chosen anew.

use num_complex::Complex64;

use super::frames::Candidates;
use super::windows::Role;
use crate::error::Result;
use crate::numerics::matrices::orthonormalise;
use crate::numerics::matrix_list::MatrixList;

/// A fresh start. The first two take the lowest and the highest free bands everywhere. Each of the others takes some bands at one
/// point or at a few, and grows from there.
pub fn fresh(candidates: &Candidates, seed: usize) -> Result<MatrixList> {
    let points = candidates.roles.nrows();
    let free = |point: usize| candidates.with_role(point, Role::Free);
    let everywhere = |frame: &dyn Fn(usize) -> _| Ok(candidates.joined((0..points).map(frame).collect()));
    match seed {
        0 => return everywhere(&|point| candidates.frame_of_bands(point, free(point))),
        1 => return everywhere(&|point| candidates.frame_of_bands(point, free(point).rev())),
        _ => {}
    }
    let mut random = fastrand::Rng::with_seed(seed as u64);
    // Where the windows leave least choice, the bands are the likeliest to be the right ones.
    let choices = |&point: &usize| {
        let open = candidates.functions - candidates.with_role(point, Role::Frozen).count();
        open * (free(point).count() - open)
    };
    let sampled = if seed.is_multiple_of(2) { 16 } else { 1 };
    let mut known = vec![None; points];
    for _ in 0..if seed < 6 { 1 } else { random.usize(1..=3) } {
        let point = (0..sampled).map(|_| random.usize(..points)).min_by_key(choices).unwrap_or(0);
        known[point] = Some(random_frame(candidates, point, &mut random));
    }
    let grown = candidates.grown(known)?;
    Ok(if seed < 4 { grown } else { shaken(candidates, &grown, seed) })
}

/// The `frames` of a minimum, with a random disc of the zone grown anew: from its rim, and mostly from other bands at its middle too. That
/// can make, move or remove a knot of the subspace, and so change its Chern number.
pub fn patched(candidates: &Candidates, frames: &MatrixList, seed: usize) -> Result<MatrixList> {
    let mesh = &candidates.bands.mesh;
    let zone = mesh.lattice.reciprocal();
    let mut random = fastrand::Rng::with_seed(seed as u64);
    let middle = random.usize(..mesh.points());
    let radius = (0.15 + 0.3 * random.f64()) * zone.area().sqrt();
    let is_outside = |point: usize| {
        let apart = mesh.k_at(point) - mesh.k_at(middle);
        (zone.cartesian(apart) - zone.vector(zone.nearest_cell(apart))).norm() > radius
    };
    let mut known: Vec<_> =
        (0..mesh.points()).map(|point| is_outside(point).then(|| frames.at(point).to_vec())).collect();
    if random.u8(..4) > 0 || known.iter().all(Option::is_none) {
        known[middle] = Some(random_frame(candidates, middle, &mut random));
    }
    candidates.grown(known)
}

/// Some `frames` with noise in their free states. A start that keeps a symmetry can end on a saddle.
fn shaken(candidates: &Candidates, frames: &MatrixList, seed: usize) -> MatrixList {
    const NOISE: f64 = 0.3;
    MatrixList::of_shape(frames.count(), candidates.shape(), &|point, frame, _| {
        let mut random = fastrand::Rng::with_seed((seed * frames.count() + point) as u64);
        frame.copy_from_slice(frames.at(point));
        let frozen = candidates.with_role(point, Role::Frozen).count();
        for column in frame.chunks_exact_mut(frames.size).skip(frozen) {
            for band in candidates.with_role(point, Role::Free) {
                column[band] += NOISE * Complex64::new(random.f64() - 0.5, random.f64() - 0.5);
            }
        }
        orthonormalise(frame, frames.size);
    })
}

/// The frame of the frozen states and of some free bands at a `point`.
fn random_frame(candidates: &Candidates, point: usize, random: &mut fastrand::Rng) -> Vec<Complex64> {
    let mut bands: Vec<usize> = candidates.with_role(point, Role::Free).collect();
    random.shuffle(&mut bands);
    candidates.frame_of_bands(point, bands.into_iter())
}
