//! The rotations of a lattice, and the points that they keep. They serve the cell and the Brillouin zone alike.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::Lattice;
use crate::numerics::largest::largest;
use crate::vector::Cartesian;

/// The orders of the rotations that a lattice can have, from the largest.
pub const ORDERS: [u32; 4] = [6, 4, 3, 2];
/// A symmetry counts as exact if it changes no relative measure by more. Six printed digits pass.
pub const KEPT: f64 = 1e-4;
/// How far a symmetry may be broken and still be found, as a first-principles fit breaks it.
pub const NEARLY_KEPT: f64 = 2e-2;

/// A `vector` after some anticlockwise `turns`.
pub fn rotated(vector: Cartesian, turns: f64) -> Cartesian {
    let turned = vector.complex() * Complex64::cis(TAU * turns);
    Cartesian([turned.re, turned.im])
}

/// The point that stays in place under some `turns` about the origin, followed by a `translation`.
pub fn fixed_point(turns: f64, translation: Cartesian) -> Cartesian {
    let point = translation.complex() / (1.0 - Complex64::cis(TAU * turns));
    Cartesian([point.re, point.im])
}

/// The image of a `point` that is nearest to the origin.
pub fn nearest_image(lattice: &Lattice, point: Cartesian) -> Cartesian {
    point - lattice.vector(lattice.nearest_cell(lattice.reduced(point)))
}

/// How far a `point` is from the lattice, in its cells.
pub fn off_lattice(lattice: &Lattice, point: Cartesian) -> f64 {
    lattice.rebased(lattice.short_basis()).reduced(point).centred().largest()
}

/// How far a lattice is from having a rotation of this `order`.
pub fn misfit(lattice: &Lattice, order: u32) -> f64 {
    let turns = 1.0 / f64::from(order);
    largest(lattice.short_basis().map(|cell| off_lattice(lattice, rotated(lattice.vector(cell), turns))))
}

/// A rotation of a lattice about one of its symmetric points.
#[derive(Clone, Copy)]
pub struct Rotation {
    pub lattice: Lattice,
    pub centre: Cartesian,
    pub order: u32,
}

/// Points that a rotation maps onto each other. In the cell they are a Wyckoff position, and in the zone a star.
#[derive(Clone)]
pub struct Orbit {
    /// The order of the rotation that keeps each point, but for a lattice vector.
    pub order: u32,
    /// The points. Each is the image of the one before.
    pub points: Vec<Cartesian>,
}

impl Rotation {
    /// The orbit of a `point` that a rotation of some `order` keeps.
    pub fn orbit(self, point: Cartesian, order: u32) -> Orbit {
        let image =
            |step: u32| self.centre + rotated(point - self.centre, f64::from(step) / f64::from(self.order));
        Orbit { order, points: (0..self.order / order).map(image).collect() }
    }

    /// The orbits of all points that this rotation or a power of it keeps, from the most symmetric. The first is that of the centre.
    pub fn symmetric_orbits(self) -> Vec<Orbit> {
        let short = self.lattice.rebased(self.lattice.short_basis());
        let mut orbits = Vec::<Orbit>::new();
        for order in ORDERS.into_iter().filter(|&order| self.order.is_multiple_of(order)) {
            for cell in [[0, 0], [1, 0], [0, 1], [1, 1]] {
                let point = self.centre + fixed_point(1.0 / f64::from(order), short.vector(cell));
                let mut known = orbits.iter().flat_map(|orbit| &orbit.points);
                if known.all(|&other| off_lattice(&short, point - other) > 0.1) {
                    orbits.push(self.orbit(nearest_image(&short, point), order));
                }
            }
        }
        orbits
    }

    /// The ways to place `count` vortices on whole orbits. Those that no symmetric point takes go on the orbits of some `seeds`.
    pub fn arrangements(self, count: usize, seeds: &[Cartesian]) -> Vec<Vec<Orbit>> {
        let symmetric = self.symmetric_orbits();
        let mut all = Vec::new();
        for subset in 0..1_usize << symmetric.len() {
            let chosen =
                || symmetric.iter().enumerate().filter(|(n, _)| subset >> n & 1 == 1).map(|(_, orbit)| orbit);
            let left = count.checked_sub(chosen().map(|orbit| orbit.points.len()).sum());
            let Some(left) = left.filter(|left| left.is_multiple_of(self.order as usize)) else { continue };
            for first in 0..if left == 0 { 1 } else { seeds.len() } {
                let free = seeds.iter().cycle().skip(first).take(left / self.order as usize);
                all.push(chosen().cloned().chain(free.map(|&seed| self.orbit(seed, 1))).collect());
            }
        }
        all
    }
}

/// All points of some `orbits`.
pub fn points_of(orbits: &[Orbit]) -> Vec<Cartesian> {
    orbits.iter().flat_map(|orbit| orbit.points.iter().copied()).collect()
}
