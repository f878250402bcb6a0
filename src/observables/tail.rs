//! How a Wannier function falls off: as a power if the band has vortices, and exponentially if not.

use std::f64::consts::TAU;

use crate::mesh::Mesh;
use crate::mesh::radial_profile::{Ring, box_width};
use crate::method::Precision;
use crate::numerics::fit::least_squares;

/// A far cell's weight in theory, |C| (V_c/2πr²)²: Li, Dong, Ledwith and Khalaf, arXiv:2407.02561.
pub fn far_weight(chern: i32, area: f64, radius: f64) -> f64 {
    f64::from(chern.abs()) * (area / (TAU * radius * radius)).powi(2)
}

/// The exponent p of |w| ~ r^p, and the mean of the weight over [`far_weight`]. They are taken between 1/24 and 1/8 of the
/// box's width: far from the core, and from the function's periodic images.
pub fn power_law(mesh: &Mesh, chern: i32, rings: &[Ring]) -> Option<[f64; 2]> {
    let width = box_width(&mesh.lattice, mesh.size);
    let window = width / 24.0..=width / 8.0;
    let rings: Vec<&Ring> = rings.iter().filter(|ring| window.contains(&ring.radius)).collect();
    let [_, exponent] = least_squares(
        &rings.iter().map(|ring| ([1.0, ring.radius.ln()], 0.5 * ring.weight.ln())).collect::<Vec<_>>(),
    )?;
    let ratios = rings.iter().map(|ring| ring.weight / far_weight(chern, mesh.lattice.area(), ring.radius));
    Some([exponent, ratios.sum::<f64>() / rings.len() as f64])
}

/// The decay length ξ of |w| ~ r^p exp(−r/ξ), from the rings that are clear of the core, of rounding and of the images.
pub fn decay_length(mesh: &Mesh, rings: &[Ring], precision: Precision) -> Option<f64> {
    let cell = mesh.lattice.area().sqrt();
    let floor = if precision == Precision::F32 { 1e-14 } else { 1e-29 };
    let clear = rings
        .iter()
        .take_while(|ring| ring.weight > floor && ring.radius < box_width(&mesh.lattice, mesh.size) / 3.0);
    let point = |ring: &Ring| ([1.0, (ring.radius / cell).ln(), ring.radius / cell], 0.5 * ring.weight.ln());
    let points: Vec<_> = clear.skip(2).map(point).collect();
    let [_, _, rate] = least_squares(&points).filter(|_| points.len() >= 6)?;
    (rate < 0.0).then(|| -cell / rate)
}
