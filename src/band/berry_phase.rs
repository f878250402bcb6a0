//! The Berry phase around the zone, to spectral accuracy.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::Band;
use crate::eigensolver::solved::Wanted;
use crate::error::Result;
use crate::numerics::fft::{Fft, Inverse, frequency};
use crate::numerics::grading::{Nodes, uniform};
use crate::numerics::hermitian::{DenseEigen, braket};
use crate::numerics::matrices::{adjoint, adjoint_product, determinant_value, map_singular_values, product};
use crate::numerics::threads;
use crate::vector::Reduced;

/// The Berry phase over 2π, modulo 1, of the loop through Γ along b1 or b2. That of a group is the sum over its bands.
///
/// Parallel transport, with its holonomy shared out evenly, gives a smooth periodic gauge. The phase is
/// then the centre of that gauge's one-dimensional Wannier function. It does not depend on how the loop is traversed, so
/// the `nodes` may be graded; only the orbitals' positions need their weights.
pub fn berry_phase(band: &Band, axis: usize, nodes: &Nodes) -> Result<f64> {
    let bands = band.indices.len();
    let orbitals = band.outline().positions.len();
    let points = nodes.points.len();
    let mut states = along_loop(band, axis, nodes)?;
    let mut frames: Vec<&mut [Complex64]> = states.chunks_exact_mut(bands * orbitals).collect();
    let mut solver = DenseEigen::new(bands);
    let mut rotation = solver.matrix.clone();
    for point in 1..points {
        adjoint_product(&mut rotation, frames[point], frames[point - 1], orbitals);
        map_singular_values(&mut rotation, &mut solver, |_| 1.0)?;
        rotate(frames[point], &rotation, orbitals);
    }
    adjoint_product(&mut rotation, frames[points - 1], frames[0], orbitals);
    map_singular_values(&mut rotation, &mut solver, |_| 1.0)?;
    let holonomies = eigenphases(&rotation, &mut solver)?;
    frames.iter_mut().for_each(|frame| rotate(frame, solver.vectors(), orbitals));

    let fft = Fft::new(points, Inverse);
    let moment = |entry: usize| {
        let holonomy = holonomies[entry / orbitals];
        let position = band.outline().positions[entry % orbitals].0[axis];
        let closed =
            frames.iter().zip(uniform(points)).map(|(c, along)| c[entry] * Complex64::cis(holonomy * along));
        let mut amplitudes: Vec<Complex64> = closed.collect();
        fft.run(&mut amplitudes, &mut Vec::new());
        let cells =
            amplitudes.iter().enumerate().map(|(cell, w)| w.norm_sqr() * f64::from(frequency(cell, points)));
        let weight: f64 =
            frames.iter().zip(&nodes.weights).map(|(c, weight)| weight * c[entry].norm_sqr()).sum();
        cells.sum::<f64>() / (points * points) as f64 + weight * position
    };
    Ok((0..bands * orbitals).map(moment).sum::<f64>() + off_diagonal_phase(band, axis, nodes, &frames))
}

/// The part of the Berry phase that the position operator's off-diagonal elements add: ∮ ⟨Ã⟩·dk/2π.
fn off_diagonal_phase(band: &Band, axis: usize, nodes: &Nodes, frames: &[&mut [Complex64]]) -> f64 {
    let Some(position) = &band.outline().off_diagonal else { return 0.0 };
    let direction = band.outline().lattice.reciprocal().vectors()[axis] * (1.0 / TAU);
    let through_gamma = position.component(0.0, direction);
    let connection = |k: f64, frame: &[Complex64]| {
        if axis == 0 {
            position.component(k, direction).trace(0.0, frame)
        } else {
            through_gamma.trace(k, frame)
        }
    };
    nodes
        .points
        .iter()
        .zip(&nodes.weights)
        .zip(frames)
        .map(|((&k, weight), frame)| weight * connection(k, frame))
        .sum()
}

/// The Berry phase from the overlaps of neighbouring `nodes`. It converges slowly, but does not depend on which sites hold
/// the states.
pub fn wilson_phase(band: &Band, axis: usize, nodes: &Nodes) -> Result<f64> {
    let positions = &band.outline().positions;
    let states = along_loop(band, axis, nodes)?;
    let frames: Vec<&[Complex64]> = states.chunks_exact(band.indices.len() * positions.len()).collect();
    let mut overlaps = vec![Complex64::ZERO; band.indices.len().pow(2)];
    let mut angle = 0.0;
    for (point, frame) in frames.iter().enumerate() {
        let next = (point + 1) % frames.len();
        let step = (nodes.points[next] - nodes.points[point]).rem_euclid(1.0);
        let twist = |(c, tau): (&Complex64, &Reduced)| c * Complex64::cis(-TAU * step * tau.0[axis]);
        let twisted: Vec<Complex64> = frames[next].iter().zip(positions.iter().cycle()).map(twist).collect();
        adjoint_product(&mut overlaps, frame, &twisted, positions.len());
        angle -= determinant_value(&mut overlaps, band.indices.len()).arg();
    }
    Ok(angle / TAU)
}

/// The states on the loop through Γ along an `axis`, by point, band and site.
fn along_loop(band: &Band, axis: usize, nodes: &Nodes) -> Result<Vec<Complex64>> {
    /// The points of one thread's task.
    const TASK: usize = 128;
    let k = |&along: &f64| Reduced(if axis == 0 { [along, 0.0] } else { [0.0, along] });
    let parts = threads::try_map(nodes.points.chunks(TASK), |some| {
        let points: Vec<Reduced> = some.iter().map(k).collect();
        let solved = band.problem.points(band.indices.clone()).solve(&points, Wanted::States)?;
        Ok(solved.states.t().iter().copied().collect::<Vec<_>>())
    })?;
    Ok(parts.concat())
}

fn rotate(frame: &mut [Complex64], rotation: &[Complex64], orbitals: usize) {
    let old = frame.to_vec();
    product(frame, &old, rotation, orbitals);
}

/// The angles of a unitary matrix's eigenvalues. Its eigenvectors are left in the `solver`: they are those of the
/// Hermitian part of the matrix times a phase, for any phase that no symmetry singles out.
pub fn eigenphases(unitary: &[Complex64], solver: &mut DenseEigen) -> Result<Vec<f64>> {
    let size = solver.values.len();
    let phase = Complex64::cis(1.234_567);
    let mut image = unitary.to_vec();
    adjoint(&mut image, unitary, size);
    // Row by row, which is the conjugate.
    let hermitian = unitary.iter().zip(&image).map(|(own, adjoint)| (own * phase + adjoint / phase).conj());
    solver.matrix = hermitian.collect();
    solver.solve()?;
    product(&mut image, unitary, solver.vectors(), size);
    Ok(image.chunks_exact(size).enumerate().map(|(n, image)| braket(solver.vector(n), image).arg()).collect())
}
