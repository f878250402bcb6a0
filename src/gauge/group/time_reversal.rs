//! Whether states that are known only by their overlaps have time reversal.

use ndarray::Array2;
use num_complex::Complex64;

use super::overlaps::GroupOverlaps;
use crate::numerics::hermitian::braket;
use crate::numerics::matrices::product;
use crate::numerics::threads;

/// Whether the trace of the overlaps around each parallelogram of the mesh is the conjugate of that around its image at −k. No gauge changes
/// those traces. Each state may have one of some `weights`, by point and band, which must be a function of its energy.
pub fn keeps_time_reversal(group: &GroupOverlaps, weights: Option<&Array2<f64>>) -> bool {
    /// First-principles overlaps keep time reversal to about this part of the traces.
    const NOISE: f64 = 1e-5;
    /// The part of the traces' imaginary parts, which carry the Berry flux, that may fail to cancel.
    const UNCANCELLED: f64 = 0.02;
    let (mesh, bands) = (&group.mesh, group.bands());
    let twice_the_origin = [0, 1].map(|axis| 2.0 * mesh.origin.0[axis] * mesh.size[axis] as f64);
    if twice_the_origin.iter().any(|steps| (steps - steps.round()).abs() > 1e-6) {
        return false;
    }
    // The overlap M of a link, with the root of each state's weight on both sides.
    let link = |point: usize, step: usize| -> Vec<Complex64> {
        let root = |point: usize, band: usize| weights.map_or(1.0, |weights| weights[[point, band]].sqrt());
        let weighted = |(at, entry): (usize, &Complex64)| {
            entry * root(point, at % bands) * root(group.ahead(point, step), at / bands)
        };
        group.at(point, step).iter().enumerate().map(weighted).collect()
    };
    let traces = threads::map(0..mesh.points(), |point| {
        let [first, second] = [[0, 1], [1, 0]].map(|[step, next]| {
            let mut path = vec![Complex64::ZERO; bands * bands];
            product(&mut path, &link(point, step), &link(group.ahead(point, step), next), bands);
            path
        });
        braket(&second, &first)
    });
    let [u, v] = [0, 1].map(|link| mesh.links[link].step);
    let image = |point: usize| {
        let step =
            [0, 1].map(|a| -(mesh.site(point)[a] as i32 + twice_the_origin[a].round() as i32 + u[a] + v[a]));
        mesh.point([0, 1].map(|a| step[a].rem_euclid(mesh.size[a] as i32) as usize))
    };
    let broken: f64 =
        traces.iter().enumerate().map(|(point, trace)| (trace - traces[image(point)].conj()).norm()).sum();
    broken <= traces.iter().map(|trace| UNCANCELLED * trace.im.abs() + NOISE * trace.norm()).sum()
}
