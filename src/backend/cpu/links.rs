//! Link phases, and the vortices that they hold.

use std::f64::consts::TAU;

use multiversion::multiversion;
use ndarray::Array3;
use num_complex::Complex64;

use super::rows::{layer, stepped};
use super::states::{StateRow, States};
use crate::mesh::faces::{Face, Winding, Windings};
use crate::mesh::spread::Invariants;
use crate::mesh::strings::Jump;
use crate::mesh::{Mesh, Site};
use crate::numerics::lanes::{Complexes, Reals, WIDTH};
use crate::numerics::pages::{flat_mut, zeros};
use crate::numerics::threads;
use crate::numerics::{principal, simd};

/// One thread's arrays for computing link phases.
#[derive(Default)]
struct LinkWorkspace {
    /// The last few rows of states, each with its index.
    rows: Vec<(usize, StateRow)>,
    /// The real and the imaginary parts of M, and 1 − |M|², along a row.
    overlaps: [Vec<[f64; WIDTH]>; 3],
}

impl LinkWorkspace {
    /// Reads those `wanted` rows of states that the workspace lacks, over those that it no longer needs.
    fn hold(&mut self, states: &States, wanted: &[usize]) {
        self.rows.resize_with(wanted.len(), || (usize::MAX, StateRow::default()));
        for &i in wanted {
            if self.rows.iter().all(|(held, _)| *held != i)
                && let Some((held, row)) = self.rows.iter_mut().find(|(held, _)| !wanted.contains(held))
            {
                states.read_row(i, row);
                *held = i;
            }
        }
    }
}

pub fn link_phases(mesh: &Mesh, states: &States) -> (Array3<f64>, Invariants) {
    let [rows, columns] = mesh.size;
    let orbital_phases: Vec<Vec<Complex64>> =
        mesh.links.iter().map(|link| mesh.orbital_phases(link)).collect();
    let mut links: Array3<f64> = zeros([rows, mesh.links.len(), columns]);
    let by_row = links.outer_iter_mut().enumerate();
    let by_row = threads::map_with(by_row, 8, LinkWorkspace::default, |workspace, (i, mut row)| {
        let neighbours: Vec<Site> = mesh.links.iter().map(|link| mesh.neighbour([i, 0], link.step)).collect();
        let mut wanted: Vec<usize> = neighbours.iter().map(|site| site[0]).chain([i]).collect();
        wanted.sort();
        wanted.dedup();
        workspace.hold(states, &wanted);
        let held =
            |i: usize| &workspace.rows.iter().find(|(held, _)| *held == i).expect("the row was just read").1;

        let mut spread = 0.0;
        let mut worst = 0.0_f64;
        for (index, phases) in row.outer_iter_mut().enumerate() {
            let [other_row, turn] = neighbours[index];
            overlaps(
                held(i),
                held(other_row),
                turn,
                &orbital_phases[index],
                columns,
                &mut workspace.overlaps,
            );
            let (sum, largest) = phases_and_deficits(&workspace.overlaps, flat_mut(phases));
            spread += mesh.links[index].weight * sum;
            worst = worst.max(largest);
        }
        (spread, worst)
    });
    let (spreads, worst): (Vec<f64>, Vec<f64>) = by_row.into_iter().unzip();
    let invariant_spread = simd::sum(&spreads) / mesh.points() as f64;
    (links, Invariants { invariant_spread, weakest: 1.0 - simd::largest_magnitude(&worst) })
}

/// M and 1 − |M|² between a row and another that is shifted cyclically by some columns. With δ = u' − u they are 1 + ⟨u|δ⟩
/// and |δ|² − |⟨u|δ⟩|², which does not cancel on a fine mesh.
#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
fn overlaps(
    here: &StateRow,
    there: &StateRow,
    turn: usize,
    orbital_phases: &[Complex64],
    columns: usize,
    out: &mut [Vec<[f64; WIDTH]>; 3],
) {
    out.iter_mut().for_each(|part| part.resize(columns.div_ceil(WIDTH), [0.0; WIDTH]));
    let [re, im, deficits] = out;
    for (j, ((re, im), deficit)) in (0..).step_by(WIDTH).zip(re.iter_mut().zip(im).zip(deficits)) {
        let turned = if j + turn < columns { j + turn } else { j + turn - columns };
        let mut along = Complexes::default();
        let mut length = Reals::default();
        for (orbital, &orbital_phase) in orbital_phases.iter().enumerate() {
            let u = here.lanes(orbital, j);
            let delta = Complexes::splat(orbital_phase) * there.lanes(orbital, turned) - u;
            along += u.conj() * delta;
            length = length + delta.norm_sqr();
        }
        *re = (Reals::splat(1.0) + along.re).0;
        *im = along.im.0;
        *deficit = (length - along.norm_sqr()).0;
    }
}

/// Writes −arg M, and returns the sum and the largest of 1 − |M|².
#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
fn phases_and_deficits([re, im, deficits]: &[Vec<[f64; WIDTH]>; 3], phases: &mut [f64]) -> (f64, f64) {
    const RUN: usize = 256;
    let parts = re.as_flattened().chunks(RUN).zip(im.as_flattened().chunks(RUN));
    for (phases, (re, im)) in phases.chunks_mut(RUN).zip(parts) {
        // Away from the vortices of a fine mesh, all angles are small.
        let large = re.iter().zip(im).filter(|&(re, im)| im.abs() >= simd::TAN_PI_16 * re).count();
        let points = phases.iter_mut().zip(re).zip(im);
        if large == 0 {
            for ((phase, re), im) in points {
                *phase = -simd::small_arctangent(im / re);
            }
        } else {
            for ((phase, &re), &im) in points {
                *phase = -simd::arg(Complex64::new(re, im));
            }
        }
    }
    let deficits = &deficits.as_flattened()[..phases.len()];
    (simd::sum(deficits), simd::largest_magnitude(deficits))
}

pub fn windings(mesh: &Mesh, links: &Array3<f64>) -> Windings {
    let boundaries = mesh.boundaries();
    let scratch = || (vec![0.0; mesh.size[1]], Vec::new());
    let by_row = threads::map_with(0..mesh.size[0], 1, scratch, |(circulations, buffer), i| {
        let mut faces = Vec::new();
        let mut largest_flux = 0.0_f64;
        for (kind, boundary) in boundaries.iter().enumerate() {
            circulations.fill(0.0);
            for side in boundary {
                add_scaled(
                    circulations,
                    side.sign.into(),
                    stepped(layer(links, side.link), i, side.offset, buffer),
                );
            }
            // Most rows have no vortex, and then each circulation is its own flux.
            let mut flux = largest_magnitude(circulations);
            if flux >= 0.5 * TAU {
                let turns = circulations.iter().map(|circulation| simd::nearest(circulation / TAU) as i32);
                let wound = turns.enumerate().filter(|(_, turns)| *turns != 0);
                faces.extend(wound.map(|(j, turns)| Winding { face: Face { site: [i, j], kind }, turns }));
                flux =
                    circulations.iter().map(|&circulation| principal(circulation).abs()).fold(0.0, f64::max);
            }
            largest_flux = largest_flux.max(flux);
        }
        faces.sort();
        (faces, largest_flux)
    });
    let (faces, fluxes): (Vec<Vec<Winding>>, Vec<f64>) = by_row.into_iter().unzip();
    Windings { faces: faces.concat(), largest_flux: largest_magnitude(&fluxes) }
}

pub fn add_jumps(links: &mut Array3<f64>, jumps: &[Jump]) {
    for &Jump { site: [i, j], link, turns } in jumps {
        links[[i, link, j]] += TAU * f64::from(turns);
    }
}

#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
pub fn add_scaled(sums: &mut [f64], factor: f64, values: &[f64]) {
    for (sum, value) in sums.iter_mut().zip(values) {
        *sum += factor * value;
    }
}

/// sums += factor · (first − second).
#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
pub fn add_difference(sums: &mut [f64], factor: f64, first: &[f64], second: &[f64]) {
    for ((sum, first), second) in sums.iter_mut().zip(first).zip(second) {
        *sum += factor * (first - second);
    }
}

#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
pub fn largest_magnitude(values: &[f64]) -> f64 {
    simd::largest_magnitude(values)
}
