//! Moving a vortex without solving again. Coulomb gauges differ by the fields of lattice vortices, and that of
//! any face is one table, translated.

use std::f64::consts::TAU;

use ndarray::{Array2, Array3};

use super::faces::Face;
use super::{Link, Mesh, Site};
use crate::numerics::pages::zeros;
use crate::numerics::threads;

/// The face from which all moves start.
pub const START: Face = Face { site: [0, 0], kind: 0 };

/// A vortex in a uniform field, in the Coulomb gauge, on a face at the site (0, 0).
///
/// Its links are g = σb − Δχ plus whole turns, where b is the Landau gauge of one flux quantum. To move a vortex
/// from [`START`] to the face of kind κ at the site t, multiply the states by exp(iΦ), where
///
/// Φ(i, j) = χ_κ(i − t₁, j − t₂) − χ₀(i, j) + 2πσ (i t₂/N₁N₂ − [i < t₁] (j − t₂)/N₂).
///
/// The last term makes up for the Landau gauge, which is not invariant under translation. The links change by
/// g_κ(i − t₁, j − t₂) − g₀(i, j) + 2πσ (t₁e₂ − t₂e₁)/N₁N₂.
pub struct LatticeVortex {
    /// The vortex's sign σ: the sign of C, reversed in a left-handed basis.
    pub sign: f64,
    /// The vortex's phase χ, for each kind of face.
    pub phases: Vec<Array2<f64>>,
}

/// Where a scan puts the vortex, and the cell that the function then sits in.
#[derive(Debug, Clone, Copy)]
pub struct Placement {
    pub face: Face,
    pub home: [i32; 2],
}

/// The link phases σb of a uniform field in the Landau gauge, by row, link and column.
pub fn landau_gauge(mesh: &Mesh, sign: f64) -> Array3<f64> {
    let [rows, columns] = mesh.size.map(|side| side as f64);
    let mut links: Array3<f64> = zeros([mesh.size[0], mesh.links.len(), mesh.size[1]]);
    threads::each_layered_entry(links.view_mut(), |(i, link, j), b| {
        let [i, j] = [i as f64, j as f64];
        let [e1, e2] = mesh.links[link].step.map(f64::from);
        let along_columns = (i + 0.5 * e1) * e2 / rows;
        let across_the_seam = ((i + e1) / rows).floor() * (j + e2);
        *b = sign * TAU * (along_columns - across_the_seam) / columns;
    });
    links
}

impl LatticeVortex {
    /// The peak bytes for each mesh point while a vortex is made with its fields g, on a mesh with three links and two
    /// kinds of face.
    pub const BYTES_PER_POINT: usize = 80;

    /// The last term of Φ at the point k, for a move `to` a site.
    pub fn ramp(&self, mesh: &Mesh, to: Site, k: Site) -> f64 {
        let [i, j] = k.map(|index| index as f64);
        let t2 = to[1] as f64;
        let seam = if k[0] < to[0] { j - t2 } else { 0.0 };
        self.sign * TAU * (i * t2 / mesh.size[0] as f64 - seam) / mesh.size[1] as f64
    }
}

/// The constant that a link gains when a vortex of the `sign` σ moves `to` a site.
pub fn link_shift(mesh: &Mesh, sign: f64, to: Site, link: &Link) -> f64 {
    let [t1, t2] = to.map(|index| index as f64);
    let [e1, e2] = link.step.map(f64::from);
    sign * TAU * (t1 * e2 - t2 * e1) / mesh.points() as f64
}
