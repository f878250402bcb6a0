//! Carrying overlaps and gauges between a mesh and a coarser one that is made of some of its lines, by parallel transport.
//! It needs overlaps alone.

use num_complex::Complex64;

use super::overlaps::GroupOverlaps;
use crate::error::Result;
use crate::mesh::{Mesh, Site};
use crate::model::lattice::cell_in;
use crate::numerics::hermitian::DenseEigen;
use crate::numerics::matrices::{
    adjoint, adjoint_product, identity, map_singular_values, orthonormalise, product,
};
use crate::numerics::matrix_list::MatrixList;
use crate::numerics::threads;

/// The fine line that is the coarse one of this `index`, which may be out of range.
fn fine_line(index: i32, coarse: usize, fine: usize) -> i32 {
    (f64::from(index) * fine as f64 / coarse as f64 + 0.5 + 1e-9).floor() as i32
}

/// The overlaps on a mesh of at most as many points along each side.
pub fn coarsened(fine: &GroupOverlaps, size: [usize; 2]) -> Result<GroupOverlaps> {
    let Mesh { lattice, positions, origin, .. } = fine.mesh.clone();
    let mesh = Mesh { origin, ..Mesh::of_lattice(lattice, size, positions, 1e-6)? };
    let in_fine = |site: Site, step: [i32; 2]| {
        [0, 1].map(|axis| fine_line(site[axis] as i32 + step[axis], size[axis], fine.mesh.size[axis]))
    };
    let overlap = |index: usize| {
        let site = mesh.site(index / mesh.links.len());
        let link = &mesh.links[index % mesh.links.len()];
        let from = in_fine(site, [0, 0]);
        let to = in_fine(site, link.step);
        let (mut matrix, steps) =
            along(fine, from.map(|n| n as usize), [0, 1].map(|axis| to[axis] - from[axis]));
        // Each of n steps loses g h²/2 of the overlap, and one long step loses g (n h)²/2.
        map_singular_values(&mut matrix, &mut DenseEigen::new(fine.bands()), |s| s.min(1.0).powi(steps))?;
        Ok(matrix)
    };
    let in_plane: Vec<Vec<Complex64>> = threads::try_map(0..mesh.points() * mesh.links.len(), overlap)?;
    Ok(GroupOverlaps::new(&mesh, fine.across, fine.bands(), |site, step, matrix| {
        matrix.copy_from_slice(if step < mesh.links.len() {
            &in_plane[mesh.point(site) * mesh.links.len() + step]
        } else {
            fine.at(fine.mesh.point(in_fine(site, [0, 0]).map(|n| n as usize)), fine.mesh.links.len())
        });
    }))
}

/// The product of the overlaps along the straightest path of links, and the number of links on it.
pub fn along(group: &GroupOverlaps, from: Site, displacement: [i32; 2]) -> (Vec<Complex64>, i32) {
    let bands = group.bands();
    let links = &group.mesh.links;
    let [u, v] = cell_in([links[0].step, links[1].step], displacement);
    let diagonal =
        if links.len() == 3 && u.signum() == v.signum() { u.signum() * u.abs().min(v.abs()) } else { 0 };
    let counts = [u - diagonal, v - diagonal, diagonal];
    let evenly = |link: usize| {
        let count = counts[link].abs();
        (0..count).map(move |n| ((f64::from(n) + 0.5) / f64::from(count), link))
    };
    let mut path: Vec<(f64, usize)> = (0..3).flat_map(evenly).collect();
    path.sort_by(|a, b| a.0.total_cmp(&b.0));

    let mut point = group.mesh.point(from);
    let mut total = identity(bands);
    let [mut factor, mut next] = [total.clone(), total.clone()];
    for &(_, link) in &path {
        if counts[link] > 0 {
            factor.copy_from_slice(group.at(point, link));
            point = group.ahead(point, link);
        } else {
            point = group.behind(point, link);
            adjoint(&mut factor, group.at(point, link), bands);
        }
        product(&mut next, &total, &factor, bands);
        std::mem::swap(&mut total, &mut next);
    }
    (total, path.len() as i32)
}

/// A gauge on the mesh of `size` that [`coarsened`] made, carried to the fine one. Its functions must be near home.
pub fn refined(fine: &GroupOverlaps, size: [usize; 2], gauge: &MatrixList) -> MatrixList {
    let bands = fine.bands();
    let [rows, columns] = fine.mesh.size;
    let down_a_column = |j: usize| {
        let start = [0, fine_line(j as i32, size[1], columns) as usize];
        interpolate(fine, start, 0, &(0..size[0]).map(|i| gauge.at(i * size[1] + j)).collect::<Vec<_>>())
    };
    let kept: Vec<MatrixList> = threads::map(0..size[1], down_a_column);
    let along_a_row = |i: usize| {
        interpolate(fine, [i, 0], 1, &kept.iter().map(|column| column.at(i)).collect::<Vec<_>>()).entries
    };
    MatrixList { size: bands, columns: bands, entries: threads::map(0..rows, along_a_row).concat() }
}

/// The gauge on a whole line, from its values at some `knots`. Each point blends what is transported from the two
/// knots beside it.
fn interpolate(group: &GroupOverlaps, start: Site, axis: usize, knots: &[&[Complex64]]) -> MatrixList {
    let bands = group.bands();
    let length = group.mesh.size[axis];
    let shift = |steps: i32| if axis == 0 { [steps, 0] } else { [0, steps] };
    let mut entries = Vec::with_capacity(length * bands * bands);
    let mut next = identity(bands);
    for knot in 0..knots.len() {
        let [first, last] = [knot, knot + 1].map(|knot| fine_line(knot as i32, knots.len(), length));
        let overlaps: Vec<_> = (first..last)
            .map(|at| along(group, group.mesh.neighbour(start, shift(at)), shift(1)).0)
            .collect();
        let mut from_behind = vec![knots[knot].to_vec()];
        for overlap in &overlaps[..overlaps.len() - 1] {
            adjoint_product(&mut next, overlap, &from_behind[from_behind.len() - 1], bands);
            from_behind.push(next.clone());
        }
        let mut from_ahead = knots[(knot + 1) % knots.len()].to_vec();
        for (at, (blend, overlap)) in from_behind.iter_mut().zip(&overlaps).enumerate().rev() {
            product(&mut next, overlap, &from_ahead, bands);
            from_ahead.copy_from_slice(&next);
            let fraction = at as f64 / overlaps.len() as f64;
            blend
                .iter_mut()
                .zip(&from_ahead)
                .for_each(|(blend, ahead)| *blend += fraction * (ahead - *blend));
            orthonormalise(blend, bands);
        }
        entries.extend(from_behind.concat());
    }
    MatrixList { size: bands, columns: bands, entries }
}

/// The point of the `fine` mesh that is a `point` of the one of `size` that [`coarsened`] makes.
pub fn fine_point(fine: &Mesh, size: [usize; 2], point: usize) -> usize {
    let site = [point / size[1], point % size[1]];
    fine.point([0, 1].map(|axis| fine_line(site[axis] as i32, size[axis], fine.size[axis]) as usize))
}

/// A gauge of the `fine` mesh at the points of the coarse mesh of this `size`.
pub fn restricted(fine: &Mesh, size: [usize; 2], gauge: &MatrixList) -> MatrixList {
    MatrixList::of_shape(size[0] * size[1], [gauge.size, gauge.columns], &|point, matrix, _| {
        matrix.copy_from_slice(gauge.at(fine_point(fine, size, point)));
    })
}
