//! A gauge to start from, without trial orbitals.
//!
//! Two or more bands always hold a smooth state, whatever their topology, since a unit vector in two or more complex
//! dimensions can unwind any vortex. So random vectors, each turned towards its neighbours again and again, settle into
//! one localized function. It is taken out of the group, and the next is found among the rest. The last band that is
//! left has the whole Chern number.

use num_complex::Complex64;

use super::overlaps::GroupOverlaps;
use crate::numerics::hermitian::braket;
use crate::numerics::matrices::{identity, orthonormalise, product};
use crate::numerics::matrix_list::MatrixList;
use crate::vector::{Cartesian, Reduced, dot};

/// All columns but the last are smooth, unless the mesh is coarse enough to hide a vortex.
pub fn random_start(group: &GroupOverlaps, random: &mut fastrand::Rng) -> MatrixList {
    let bands = group.bands();
    let points = group.mesh.points();
    let one = identity(bands);
    let mut gauge = MatrixList::from_fn(points, bands, |_, u, _| u.copy_from_slice(&one));
    let mut rest = group.clone();
    for found in 0..bands - 1 {
        let state = smooth_state(&rest, random);
        let rank = rest.bands();
        let basis = MatrixList::from_fn(points, rank, |point, basis, _| {
            complete(&state[point * rank..][..rank], basis)
        });
        gauge = MatrixList::from_fn(points, bands, |point, u, _| {
            let (settled, open) = gauge.at(point).split_at(found * bands);
            u[..settled.len()].copy_from_slice(settled);
            product(&mut u[settled.len()..], open, basis.at(point), bands);
        });
        rest = rest.in_gauge(&basis, 1);
    }
    gauge
}

/// A unit vector at each point, by over-relaxation of its Stengel–Spaldin spread. The function is held at a random
/// centre at first, so that all parts of the zone settle on the same one.
fn smooth_state(group: &GroupOverlaps, random: &mut fastrand::Rng) -> Vec<Complex64> {
    let bands = group.bands();
    let mesh = &group.mesh;
    let side = (mesh.points() as f64).sqrt().max(4.0);
    let sweeps = (2.0 * side) as usize;
    let over_relaxation = 2.0 / (1.0 + 4.0 / side);
    let mut centred = || random.f64() - 0.5;
    let Cartesian([x, y]) =
        mesh.lattice.rebased(mesh.lattice.short_basis()).cartesian(Reduced([centred(), centred()]));
    // exp(i e·centre), which undoes the mean phase of each step. Across the sheet, the first sweeps leave it free.
    let mut turns: Vec<Complex64> =
        group.steps.iter().map(|step| Complex64::cis(dot(step.vector, [x, y, 0.0]))).collect();
    turns[mesh.links.len()..].fill(Complex64::ZERO);

    let mut state: Vec<Complex64> =
        (0..mesh.points() * bands).map(|_| Complex64::new(centred(), centred())).collect();
    let [mut pull, mut image] = [(); 2].map(|()| vec![Complex64::ZERO; bands]);
    for sweep in 0..sweeps {
        let mut means = vec![Complex64::ZERO; turns.len()];
        for point in 0..mesh.points() {
            let at = |point: usize| &state[point * bands..][..bands];
            pull.fill(Complex64::ZERO);
            for (index, step) in group.steps.iter().enumerate() {
                let behind = group.behind(point, index);
                let factor = step.weight * turns[index];
                product(&mut image, group.at(point, index), at(group.ahead(point, index)), bands);
                means[index] += braket(at(point), &image);
                let columns = group.at(behind, index).chunks_exact(bands);
                for ((pull, ahead), column) in pull.iter_mut().zip(&image).zip(columns) {
                    *pull += factor * ahead + factor.conj() * braket(column, at(behind));
                }
            }
            orthonormalise(&mut pull, bands);
            let own = &mut state[point * bands..][..bands];
            own.iter_mut().zip(&pull).for_each(|(own, pull)| *own += over_relaxation * (pull - *own));
            orthonormalise(own, bands);
        }
        if 2 * sweep >= sweeps {
            turns = means.iter().map(|mean| Complex64::cis(-mean.arg())).collect();
        }
    }
    state
}

/// A unitary matrix whose first column is the unit vector.
fn complete(vector: &[Complex64], basis: &mut [Complex64]) {
    let size = vector.len();
    let largest = (0..size).max_by(|&a, &b| vector[a].norm_sqr().total_cmp(&vector[b].norm_sqr()));
    basis[..size].copy_from_slice(vector);
    for (column, axis) in (1..).zip((0..size).filter(|&axis| Some(axis) != largest)) {
        basis[column * size + axis] = Complex64::ONE;
    }
    orthonormalise(basis, size);
}
