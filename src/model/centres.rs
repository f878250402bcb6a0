//! Whether Wannier centres from a file fit a Hamiltonian: in one layer, and at the ends of its strong bonds.

use super::crystal::{Hamiltonian, Plane, height};
use crate::vector::{Reduced, Vector3, cross, dot};

/// Brings the centres of a sheet into one layer, since Wannier90 may put any of them across the vacuum. Lengths are in Å.
pub fn bring_into_one_layer(hamiltonian: &Hamiltonian, cell: [Vector3; 3], centres: &mut [Vector3]) {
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

/// A warning, if moving an orbital by a lattice vector would make its strong bonds much shorter.
pub fn misplaced_orbital(hamiltonian: &Hamiltonian, plane: &Plane, source: &str) -> Option<String> {
    const MUCH_SHORTER: f64 = 0.4;
    let lattice = &plane.lattice;
    let mut sums = vec![(0.0, Reduced::default(), 0.0); plane.orbitals.len()];
    for (orbital, reach, weight) in bonds(hamiltonian, plane) {
        let (total, pull, moment) = sums[orbital];
        sums[orbital] =
            (total + weight, pull + reach * weight, moment + weight * lattice.cartesian(reach).norm_sqr());
    }
    let strongest = sums.iter().map(|(total, ..)| *total).fold(0.0, f64::max);
    let moves = sums.iter().enumerate().filter(|(_, (total, ..))| *total > 1e-3 * strongest).filter_map(
        |(orbital, &(total, pull, moment))| {
            let cell = lattice.nearest_cell(Some(pull * (1.0 / total)).filter(|mean| mean.largest() < 1e6)?);
            let step = lattice.vector(cell);
            let before = moment / total;
            let after = before - 2.0 * step.dot(lattice.cartesian(pull)) / total + step.norm_sqr();
            (after < MUCH_SHORTER * before).then_some((orbital, cell, before.sqrt(), after.max(0.0).sqrt()))
        },
    );
    // Moving either end mends a bond, so this names the one that is farthest from the home cell.
    let distance = |orbital: usize| (plane.orbitals[orbital].position - Reduced([0.5; 2])).largest();
    let (orbital, cell, before, after) = moves.max_by(|a, b| distance(a.0).total_cmp(&distance(b.0)))?;
    Some(format!(
        "the centres of {source} may not fit the hoppings: moving orbital {} by the lattice vector {cell:?} would shorten its strong \
         bonds from {before:.3} to {after:.3}. If a program moved it and rewrote only the Hamiltonian, spreads are wrong; move its centre too",
        orbital + 1
    ))
}
