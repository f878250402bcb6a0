//! Overlaps between orbitals that are not points: M(k, e) = c(k)† exp(−i e·A(k + e/2)) c(k + e).
//!
//! They cost a matrix at each link, so the host finds them for every back end.

use ndarray::{Array3, Axis, Zip, s};
use num_complex::Complex64;

use super::spread::{Invariants, Moments};
use super::{Mesh, Site};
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

/// How the overlaps of one band change if its orbitals are taken for points. No gauge changes that.
///
/// The modified variance has the density on the orbitals' centres, and so lacks what the position operator adds at short range. That
/// is the function's spread, less the spread of the same coefficients on points.
pub struct OnPoints {
    /// What each link phase gains, by row, link and column.
    pub phases: Array3<f64>,
    /// What the invariant spread loses.
    pub invariant_spread: f64,
}

impl OnPoints {
    /// What the position operator adds to the spread of a function that has this `connection` a.
    pub fn added_spread(&self, mesh: &Mesh, connection: &Array3<f64>) -> f64 {
        let variance = |phases: &Array3<f64>| {
            let by_link = || phases.axis_iter(Axis(1));
            let squares = by_link().map(|a| a.iter().map(|a| a * a).sum::<f64>() / a.len() as f64);
            let mean_square = mesh.links.iter().zip(squares).map(|(link, square)| link.weight * square).sum();
            let means = by_link().map(|a| a.mean().unwrap_or_default()).collect();
            Moments { means, mean_square, residual: 0.0 }.variance(mesh)
        };
        self.invariant_spread + variance(connection) - variance(&(connection + &self.phases))
    }
}

/// The link phases −arg M of one band's `states`. Both are indexed by row, layer and column.
pub fn link_phases(
    mesh: &Mesh,
    position: &PositionOperator,
    states: &Array3<Complex64>,
) -> (Array3<f64>, Invariants, OnPoints) {
    let links = mesh.links.len();
    let shape = [mesh.size[0], links, mesh.size[1]];
    let rows = overlaps(mesh, position, &|[i, j]| states.slice(s![i, .., j]).to_vec());
    let whole = Array3::from_shape_fn(shape, |(i, link, j)| rows[i][j * links + link]);
    let orbital_phases: Vec<_> = mesh.links.iter().map(|link| mesh.orbital_phases(link)).collect();
    let of_points = Array3::from_shape_fn(shape, |(i, link, j)| {
        let [m, n] = mesh.neighbour([i, j], mesh.links[link].step);
        let term = |(orbital, phase)| states[[i, orbital, j]].conj() * states[[m, orbital, n]] * phase;
        orbital_phases[link].iter().enumerate().map(term).sum::<Complex64>()
    });
    let invariants = Invariants::of(mesh, &whole);
    let on_points = OnPoints {
        phases: Zip::from(&whole).and(&of_points).map_collect(|whole, own| (whole * own.conj()).arg()),
        invariant_spread: invariants.invariant_spread - Invariants::of(mesh, &of_points).invariant_spread,
    };
    (whole.map(|m| -m.arg()), invariants, on_points)
}
