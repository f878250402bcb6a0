//! Overlaps between orbitals that are not points: M(k, e) = c(k)† exp(−i e·A(k + e/2)) c(k + e).
//!
//! They cost a matrix at each link, so the host finds them for every back end.

use ndarray::{Array3, s};
use num_complex::Complex64;

use super::spread::Invariants;
use super::{Mesh, Site};
use crate::numerics::largest::largest;
use crate::numerics::matrices::adjoint_product;
use crate::numerics::threads;
use crate::operator::position::PositionOperator;

/// The overlaps M between the states of each site's `frame`. They are listed by row, and within that by column, link and
/// entry.
pub fn overlaps(
    mesh: &Mesh,
    position: &PositionOperator,
    frame: &(dyn Fn(Site) -> Vec<Complex64> + Sync),
) -> Vec<Vec<Complex64>> {
    let orbitals = mesh.orbitals();
    let entries = (frame([0, 0]).len() / orbitals).pow(2);
    let anchor = mesh.anchor();
    threads::map(0..mesh.size[0], |i| {
        let mut row = vec![Complex64::ZERO; mesh.size[1] * mesh.links.len() * entries];
        for (index, link) in mesh.links.iter().enumerate() {
            let middle =
                |j: usize| mesh.k([0, 1].map(|axis| [i, j][axis] as f64 + 0.5 * f64::from(link.step[axis])));
            let along = position.component(middle(0).0[0], link.vector);
            let angles: Vec<f64> = mesh
                .positions
                .iter()
                .map(|&tau| link.vector.dot(mesh.lattice.cartesian(tau - anchor)))
                .collect();
            for (j, matrix) in row.chunks_exact_mut(entries).skip(index).step_by(mesh.links.len()).enumerate()
            {
                let carried = along.carry(middle(j).0[1], &angles, frame(mesh.neighbour([i, j], link.step)));
                adjoint_product(matrix, &frame([i, j]), &carried, orbitals);
            }
        }
        row
    })
}

/// The link phases −arg M of one band's `states`. Both are indexed by row, layer and column.
pub fn link_phases(
    mesh: &Mesh,
    position: &PositionOperator,
    states: &Array3<Complex64>,
) -> (Array3<f64>, Invariants) {
    let [rows, columns] = mesh.size;
    let links = mesh.links.len();
    let found = overlaps(mesh, position, &|[i, j]| states.slice(s![i, .., j]).to_vec());
    let loss = |row: &Vec<Complex64>| -> f64 {
        row.iter().zip(mesh.links.iter().cycle()).map(|(m, link)| link.weight * (1.0 - m.norm_sqr())).sum()
    };
    let invariants = Invariants {
        invariant_spread: found.iter().map(loss).sum::<f64>() / mesh.points() as f64,
        weakest: 1.0 - largest(found.iter().flatten().map(|m| 1.0 - m.norm_sqr())),
    };
    (
        Array3::from_shape_fn([rows, links, columns], |(i, link, j)| -found[i][j * links + link].arg()),
        invariants,
    )
}
