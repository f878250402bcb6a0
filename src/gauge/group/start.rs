//! A gauge to start from, without trial orbitals.
//!
//! Two or more bands always hold a smooth state, whatever their topology, since a unit vector in two or more complex
//! dimensions can unwind any vortex. So random vectors, each turned towards its neighbours again and again, settle into
//! one localized function. It is taken out of the group, and the next is found among the rest. The last band that is
//! left has the whole Chern number.

use num_complex::Complex64;

use super::overlaps::GroupOverlaps;
use crate::numerics::hermitian::braket;
use crate::numerics::matrices::{adjoint_product, identity, orthonormalise, product};
use crate::numerics::matrix_list::MatrixList;
use crate::vector::{Cartesian, Reduced, dot};

/// A random starting gauge. All columns but the last are smooth, unless the mesh is coarse enough to hide a vortex.
pub fn random_start(group: &GroupOverlaps, random: &mut fastrand::Rng) -> MatrixList {
    let bands = group.bands();
    let points = group.mesh.points();
    let one = identity(bands);
    let mut gauge = MatrixList::from_fn(points, bands, |_, u, _| u.copy_from_slice(&one));
    let mut rest = group.clone();
    for found in 0..bands - 1 {
        let state = smooth_state(&rest, random);
        let rank = rest.bands();
        let reflectors: Vec<Householder> = state.chunks_exact(rank).map(Householder::to_first_axis).collect();
        for (u, reflector) in gauge.entries.chunks_exact_mut(bands * bands).zip(&reflectors) {
            reflector.reflect_rows(&mut u[found * bands..], bands);
        }
        rest = GroupOverlaps::new(&group.mesh, group.across, rank - 1, |site, step, matrix| {
            let point = group.mesh.point(site);
            let mut rotated = rest.at(point, step).to_vec();
            reflectors[rest.ahead(point, step)].reflect_rows(&mut rotated, rank);
            for (column, whole) in
                matrix.chunks_exact_mut(rank - 1).zip(rotated.chunks_exact_mut(rank).skip(1))
            {
                reflectors[point].reflect(whole);
                column.copy_from_slice(&whole[1..]);
            }
        });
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
    let [mut pull, mut image, mut from_behind] = [(); 3].map(|()| vec![Complex64::ZERO; bands]);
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
                adjoint_product(&mut from_behind, group.at(behind, index), at(behind), bands);
                for ((pull, ahead), behind) in pull.iter_mut().zip(&image).zip(&from_behind) {
                    *pull += factor * ahead + factor.conj() * behind;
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

/// The unitary matrix P = (1 − v v†) diag(phase, 1, …), which is Householder's but for the phase of its first column.
struct Householder {
    normal: Vec<Complex64>,
    phase: Complex64,
}

impl Householder {
    /// The reflector whose first column is a unit `vector`.
    fn to_first_axis(vector: &[Complex64]) -> Self {
        let phase = -Complex64::cis(vector[0].arg());
        let factor = 1.0 / (1.0 + vector[0].norm()).sqrt();
        let mut normal = vector.to_vec();
        normal[0] -= phase;
        normal.iter_mut().for_each(|entry| *entry *= factor);
        Self { normal, phase }
    }

    /// Reflects a column: x → (1 − v v†) x.
    fn reflect(&self, column: &mut [Complex64]) {
        let along = braket(&self.normal, column);
        column.iter_mut().zip(&self.normal).for_each(|(entry, v)| *entry -= along * v);
    }

    /// Multiplies a matrix with this many `rows` from the right: X → X P.
    fn reflect_rows(&self, matrix: &mut [Complex64], rows: usize) {
        let mut image = vec![Complex64::ZERO; rows];
        product(&mut image, matrix, &self.normal, rows);
        for (column, v) in matrix.chunks_exact_mut(rows).zip(&self.normal) {
            column.iter_mut().zip(&image).for_each(|(entry, image)| *entry -= image * v.conj());
        }
        matrix[..rows].iter_mut().for_each(|entry| *entry *= self.phase);
    }
}
