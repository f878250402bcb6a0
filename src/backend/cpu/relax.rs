//! The paper's route to the Coulomb gauge: the singular phase, then relaxation.

use std::f64::consts::TAU;

use multiversion::multiversion;
use ndarray::{Array2, Array3};

use super::gauge::divergence;
use super::links::{add_scaled, largest_magnitude};
use super::rows::stepped;
use crate::error::Result;
use crate::mesh::Mesh;
use crate::mesh::relaxation::Schedule;
use crate::mesh::singular_phase::Singularities;
use crate::numerics::largest::larger;
use crate::numerics::pages::{flat, flat_mut, zeros};
use crate::numerics::threads;

pub fn singular_phase(mesh: &Mesh, links: &mut Array3<f64>, singularities: &Singularities) -> Array2<f64> {
    let mut phase: Array2<f64> = zeros(mesh.size);
    threads::each_entry(phase.view_mut(), |(i, j), theta| *theta = singularities.phase(mesh, [i, j]));
    threads::each_layered_entry(links.view_mut(), |(i, link, j), a| {
        let link = &mesh.links[link];
        let step = phase[mesh.neighbour([i, j], link.step)] - phase[[i, j]];
        *a += TAU * ((step - singularities.along(mesh, [i, j], link)) / TAU).round();
    });
    phase
}

pub fn relax(
    mesh: &Mesh,
    links: &Array3<f64>,
    mut phase: Array2<f64>,
    schedule: &Schedule,
) -> Result<(Array2<f64>, usize)> {
    // Fewer points than this are not worth waking a thread for.
    const SHARE: usize = 16_384;
    let [mut source, mut next, mut velocity]: [Array2<f64>; 3] = [(); 3].map(|()| zeros(mesh.size));
    let rows = source.outer_iter_mut().enumerate();
    threads::map(rows, |(i, row)| divergence(mesh, links, i, flat_mut(row)));

    let mut step = || {
        let rows = next.outer_iter_mut().zip(velocity.outer_iter_mut()).enumerate();
        let residuals = threads::map_with(
            rows,
            SHARE.div_ceil(mesh.size[1]),
            Vec::new,
            |buffer, (i, (next, velocity))| {
                let residual = flat_mut(next);
                let here = flat(phase.row(i));
                residual.copy_from_slice(flat(source.row(i)));
                add_scaled(residual, 1.0, here);
                for (link, sign) in mesh.links.iter().flat_map(|link| [(link, 1), (link, -1)]) {
                    add_scaled(
                        residual,
                        -link.share,
                        stepped(phase.view(), i, link.step.map(|n| sign * n), buffer),
                    );
                }
                let largest = largest_magnitude(residual);
                advance(schedule, here, flat_mut(velocity), residual);
                largest
            },
        );
        let largest = residuals.into_iter().fold(0.0, larger);
        std::mem::swap(&mut phase, &mut next);
        largest
    };
    let steps = schedule.run(|steps| Ok((0..steps).fold(0.0, |_, _| step())))?;
    Ok((phase, steps))
}

/// Turns a row of residuals into the next phases.
#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
fn advance(schedule: &Schedule, phases: &[f64], velocities: &mut [f64], residuals: &mut [f64]) {
    for ((residual, velocity), phase) in residuals.iter_mut().zip(velocities).zip(phases) {
        *velocity = schedule.momentum * *velocity - schedule.rate * *residual;
        *residual = phase + *velocity;
    }
}
