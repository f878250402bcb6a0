//! Whether Wannier centres from a file fit a Hamiltonian: in one layer, and at the ends of its strong bonds.

use super::crystal::{Hamiltonian, Plane, height};
use crate::error::Result;
use crate::vector::{Cartesian, Reduced, Vector3, cross, dot};

/// How far two files' centres may differ in the plane, in Å.
pub const AGREEMENT: f64 = 0.05;

/// The plane of a cell, with some centres brought into one layer.
pub fn plane(hamiltonian: &Hamiltonian, cell: [Vector3; 3], mut centres: Vec<Vector3>) -> Result<Plane> {
    bring_into_one_layer(hamiltonian, cell, &mut centres);
    hamiltonian.plane(cell, &centres)
}

/// Brings the centres of a sheet into one layer, since Wannier90 may put any of them across the vacuum. Lengths are in Å.
fn bring_into_one_layer(hamiltonian: &Hamiltonian, cell: [Vector3; 3], centres: &mut [Vector3]) {
    /// The least thickness of a vacuum, in Å. Any thinner empty layer may be a part of the sheet.
    const VACUUM: f64 = 5.0;
    let Some(third) = hamiltonian.vacuum() else { return };
    let vectors = [1, 2, 3].map(|step| cell[(third + step) % 3]);
    let across = cross(vectors[0], vectors[1]);
    let level = |centre: Vector3| dot(across, centre) / dot(across, vectors[2]);
    let mut levels: Vec<f64> = centres.iter().map(|&centre| level(centre).rem_euclid(1.0)).collect();
    levels.sort_by(f64::total_cmp);
    levels.extend(levels.first().map(|lowest| lowest + 1.0));
    let widest = levels.windows(2).max_by(|a, b| (a[1] - a[0]).total_cmp(&(b[1] - b[0])));
    let Some(&[below, above]) = widest.filter(|ends| (ends[1] - ends[0]) * height(vectors) > VACUUM) else {
        return;
    };
    // The first orbital stays where it is.
    let layer = |centre: Vector3| (level(centre) - 0.5 * (below + above)).floor();
    let home = layer(centres[0]);
    for centre in centres {
        let shift = home - layer(*centre);
        *centre = [0, 1, 2].map(|axis| centre[axis] + shift * vectors[2][axis]);
    }
}

/// For each bond between two orbitals: its bra, its vector and its |t|².
fn bonds<'a>(hamiltonian: &'a Hamiltonian, plane: &'a Plane) -> impl Iterator<Item = (usize, Reduced, f64)> {
    let position = |orbital: usize| plane.orbitals[orbital].position;
    hamiltonian.bonds().filter(|(bra, ket, ..)| bra != ket).map(move |(bra, ket, cell, weight)| {
        (bra, Reduced::of_cell(cell) + position(ket) - position(bra), weight)
    })
}

/// The second moment Σ |t|² d² of the bonds between different orbitals. Of two sets of centres, a wrong one makes it much
/// larger.
pub fn bond_moment(hamiltonian: &Hamiltonian, plane: &Plane) -> f64 {
    bonds(hamiltonian, plane)
        .map(|(_, reach, weight)| weight * plane.lattice.cartesian(reach).norm_sqr())
        .sum()
}

/// The orbital, counted from 1, whose two positions are farthest apart, and its distance. A shift of all is only another
/// origin, unless the first are `absent`.
pub fn farthest(first: &Plane, second: &Plane, absent: bool) -> Option<(usize, f64)> {
    let shifts: Vec<_> = first
        .orbitals
        .iter()
        .zip(&second.orbitals)
        .map(|(a, b)| first.lattice.cartesian(b.position - a.position))
        .collect();
    let largest = |from: Cartesian| {
        (1..).zip(&shifts).map(|(n, &shift)| (n, (shift - from).norm())).max_by(|a, b| a.1.total_cmp(&b.1))
    };
    largest(Default::default())
        .filter(|_| absent || largest(shifts[0]).is_some_and(|(_, distance)| distance > AGREEMENT))
}
