//! The Berry connection on a mesh, and the Coulomb gauge.

use std::f64::consts::TAU;

use ndarray::Array2;
use num_complex::Complex64;

use super::points::{Vectors, mean, on_mesh, sites};
use crate::error::Result;
use crate::mesh::Mesh;
use crate::mesh::faces::{Face, Side, Winding, Windings};
use crate::mesh::relaxation::Schedule;
use crate::mesh::spread::{Invariants, Moments};
use crate::numerics::fft::{Forward, Inverse};
use crate::numerics::fourier;
use crate::numerics::largest::larger;

/// The link phases a and their invariants, from M(k) = ⟨u(k)|u(k + e)⟩ and a = −arg M.
pub fn link_phases(mesh: &Mesh, c: &Vectors) -> (Vec<Array2<f64>>, Invariants) {
    let mut overlaps = Invariants { invariant_spread: 0.0, weakest: 1.0 };
    let mut phases = Vec::new();
    for link in &mesh.links {
        let orbital_phases = mesh.orbital_phases(link);
        let m: Array2<Complex64> = on_mesh(mesh, |k| {
            let next = mesh.neighbour(k, link.step);
            (0..mesh.orbitals())
                .map(|orbital| c[k][orbital].conj() * orbital_phases[orbital] * c[next][orbital])
                .sum()
        });
        overlaps.invariant_spread += link.weight * mean(&m.mapv(|m| 1.0 - m.norm_sqr()));
        overlaps.weakest = m.fold(overlaps.weakest, |least, m| least.min(m.norm_sqr()));
        phases.push(m.mapv(|m| -m.arg()));
    }
    (phases, overlaps)
}

/// The winding of each face. A face's circulation is its flux plus 2π times its winding.
pub fn windings(mesh: &Mesh, a: &[Array2<f64>]) -> Windings {
    let mut windings = Windings { faces: Vec::new(), largest_flux: 0.0 };
    let boundaries = mesh.boundaries();
    for site in sites(mesh) {
        for (kind, boundary) in boundaries.iter().enumerate() {
            let along = |side: &Side| f64::from(side.sign) * a[side.link][mesh.neighbour(site, side.offset)];
            let circulation: f64 = boundary.iter().map(along).sum();
            let turns = (circulation / TAU).round();
            windings.largest_flux = windings.largest_flux.max((circulation - TAU * turns).abs());
            if turns != 0.0 {
                windings.faces.push(Winding { face: Face { site, kind }, turns: turns as i32 });
            }
        }
    }
    windings
}

/// The divergence, div a (k) = Σ w (a(k) − a(k − e)).
pub fn divergence(mesh: &Mesh, a: &[Array2<f64>]) -> Array2<f64> {
    on_mesh(mesh, |k| {
        let links = mesh.links.iter().zip(a);
        links.map(|(link, a)| link.share * (a[k] - a[mesh.neighbour(k, link.step.map(|n| -n))])).sum()
    })
}

pub fn moments(mesh: &Mesh, a: &[Array2<f64>]) -> Moments {
    Moments {
        means: a.iter().map(mean).collect(),
        mean_square: mesh.links.iter().zip(a).map(|(link, a)| link.weight * mean(&(a * a))).sum(),
        residual: residual(&divergence(mesh, a)),
    }
}

fn residual(divergence: &Array2<f64>) -> f64 {
    divergence.fold(0.0, |most, value| larger(most, value.abs()))
}

/// The gauge-transformed link phases a(k) − (θ(k + e) − θ(k)).
pub fn regauged(mesh: &Mesh, a: &[Array2<f64>], theta: &Array2<f64>) -> Vec<Array2<f64>> {
    let links = mesh.links.iter().zip(a);
    links
        .map(|(link, a)| on_mesh(mesh, |k| a[k] - (theta[mesh.neighbour(k, link.step)] - theta[k])))
        .collect()
}

/// Solves ∇²θ = div a, wave by wave.
pub fn poisson(mesh: &Mesh, a: &[Array2<f64>]) -> Array2<f64> {
    let mut source = divergence(mesh, a).mapv(Complex64::from);
    fourier::transform(&mut source, Forward);
    let mut theta = on_mesh(mesh, |wave| {
        if wave == [0, 0] { Complex64::ZERO } else { -source[wave] / mesh.laplacian_eigenvalue(wave) }
    });
    fourier::transform(&mut theta, Inverse);
    theta.mapv(|theta| theta.re / mesh.points() as f64)
}

/// Integrates dθ/dτ = −div(a − Δθ), with momentum.
pub fn relax(
    mesh: &Mesh,
    a: &[Array2<f64>],
    mut theta: Array2<f64>,
    schedule: &Schedule,
) -> Result<(Array2<f64>, usize)> {
    let mut velocity = Array2::zeros(mesh.size);
    let mut step = || {
        let source = divergence(mesh, &regauged(mesh, a, &theta));
        velocity = schedule.momentum * &velocity - schedule.rate * &source;
        theta += &velocity;
        residual(&source)
    };
    let steps = schedule.run(|steps| Ok((0..steps).fold(0.0, |_, _| step())))?;
    Ok((theta, steps))
}
