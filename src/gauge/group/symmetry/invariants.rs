//! The invariants that forbid functions with an antiunitary symmetry. They are read from its sewing matrices in a smooth gauge.

use std::f64::consts::PI;

use ndarray::Array2;
use num_complex::Complex64;

use super::operation::{Obstacle, Operation};
use super::sewing::{Sewing, nearest_point};
use crate::mesh::Mesh;
use crate::numerics::matrices::determinant_value;
use crate::numerics::matrix_list::MatrixList;
use crate::numerics::principal;
use crate::numerics::unitary::pfaffian;
use crate::vector::{cross, dot};

/// What forbids functions that keep an antiunitary `sewing`, given any smooth `gauge`.
pub fn obstacle(mesh: &Mesh, sewing: &Sewing, gauge: &MatrixList) -> Option<Obstacle> {
    let matrices = || sewing.in_gauge(gauge);
    match (sewing.operation, sewing.has_kramers_pairs) {
        (Operation::TimeReversal, true) => is_z2_odd(mesh, sewing, &matrices()).then_some(Obstacle::OddZ2),
        (Operation::C2T, false) if gauge.size == 2 => {
            has_euler_number(mesh, &matrices()).then_some(Obstacle::Euler)
        }
        _ => None,
    }
}

/// The continuous square root of the determinant of some `matrices` on a `mesh`. It has one more row and column, which are the first ones once around the zone.
fn root_of_determinant(mesh: &Mesh, matrices: &MatrixList) -> Array2<Complex64> {
    let [rows, columns] = mesh.size;
    let mut angles = Array2::<f64>::zeros([rows + 1, columns + 1]);
    for (i, j) in ndarray::indices(angles.dim()) {
        let own =
            determinant_value(&mut matrices.at(mesh.point([i % rows, j % columns])).to_vec(), matrices.size)
                .arg();
        let before = if j > 0 { angles[[i, j - 1]] } else { angles[[i.saturating_sub(1), 0]] };
        angles[[i, j]] = before + principal(own - before);
    }
    angles.mapv(|angle| Complex64::cis(0.5 * angle))
}

/// The product of Pf B/√det B over the four momenta that are their own opposites is (−1)^Z2 (Fu and Kane, Phys. Rev. B 74, 195312 (2006)).
fn is_z2_odd(mesh: &Mesh, sewing: &Sewing, matrices: &MatrixList) -> bool {
    let roots = root_of_determinant(mesh, matrices);
    let points = sewing
        .in_the_zone(mesh)
        .symmetric_orbits()
        .into_iter()
        .map(|orbit| nearest_point(mesh, orbit.points[0]).0);
    points.map(|point| (pfaffian(matrices.at(point)) / roots[mesh.site(point)]).re).product::<f64>() < 0.0
}

/// For two bands with C2T, B/√det B is a symmetric matrix of SU(2), and so a point on a sphere. The Euler number counts how often the zone covers that sphere.
/// It has no sign, and is not defined here, if the root changes its sign around the zone.
fn has_euler_number(mesh: &Mesh, matrices: &MatrixList) -> bool {
    let [rows, columns] = mesh.size;
    let roots = root_of_determinant(mesh, matrices);
    let on_the_sphere = |[i, j]: [usize; 2]| {
        let [diagonal, beside] =
            [0, 1].map(|row| matrices.at(mesh.point([i % rows, j % columns]))[row] / roots[[i, j]]);
        [diagonal.re, diagonal.im, beside.im]
    };
    let solid_angle = |corners: [[usize; 2]; 3]| {
        let [a, b, c] = corners.map(on_the_sphere);
        2.0 * dot(a, cross(b, c)).atan2(1.0 + dot(a, b) + dot(b, c) + dot(c, a))
    };
    let of_square = |(i, j)| {
        solid_angle([[i, j], [i + 1, j], [i + 1, j + 1]]) + solid_angle([[i, j], [i + 1, j + 1], [i, j + 1]])
    };
    let is_periodic =
        [[rows, 0], [0, columns]].into_iter().all(|corner| (roots[corner] / roots[[0, 0]]).re > 0.0);
    is_periodic && ndarray::indices(mesh.size).into_iter().map(of_square).sum::<f64>().abs() > 2.0 * PI
}
