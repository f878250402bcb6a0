//! From plane waves to the coefficients c on an even grid of the cell, whose points then serve as orbitals.
//!
//! The reduced points are (i + ½)/side − ½, and c is ψ_k there over the root of their number. The grid holds every plane
//! wave, so products of states are exact.

use std::f64::consts::TAU;

use multiversion::multiversion;
use num_complex::Complex64;

use super::basis::Basis;
use crate::model::Lattice;
use crate::numerics::lanes::{Complexes, Reals};
use crate::numerics::simd;
use crate::vector::Reduced;

pub struct Grid {
    pub sides: [usize; 2],
    components: Vec<Sheet>,
}

/// One component's plane waves.
struct Sheet {
    /// For each G1 from the least: the index in the basis and the G2, from the least, of each wave.
    rows: Vec<Vec<(usize, usize)>>,
    /// The phases exp(2πi G τ) along each axis, by G and point.
    phases: [Vec<Complex64>; 2],
}

fn coordinates(side: usize) -> impl Iterator<Item = f64> {
    (0..side).map(move |index| (index as f64 + 0.5) / side as f64 - 0.5)
}

/// The positions of the points of a grid with these `sides`, for each of some `components`, by component, row and column.
pub fn positions([rows, columns]: [usize; 2], components: usize) -> Vec<Reduced> {
    let points = coordinates(rows).flat_map(|x| coordinates(columns).map(move |y| Reduced([x, y])));
    points.collect::<Vec<_>>().repeat(components)
}

/// The least G of a component along an axis, and how many values G takes.
fn extent(basis: &Basis, component: usize, axis: usize) -> (i32, usize) {
    let all = || basis.waves.iter().filter(|wave| wave.component == component).map(|wave| wave.g[axis]);
    let least = all().min().unwrap_or(0);
    (least, (all().max().unwrap_or(0) - least) as usize + 1)
}

impl Grid {
    /// The fewest points on which no two waves of a disc look alike: the grid's reciprocal lattice must have no vector
    /// within the disc's diameter.
    fn sides(zone: &Lattice, radius: f64) -> [usize; 2] {
        let shortest = |lattice: Lattice| lattice.short_lengths()[0];
        let enough = |length: f64| (2.0 * radius * (1.0 + 1e-6) / length) as usize + 1;
        let own = zone.vectors().map(|vector| enough(vector.norm()));
        // In a skewed basis, only equal sides are sure to serve.
        let serves = shortest(zone.stretched(own.map(|side| side as f64))) > 2.0 * radius;
        if serves { own } else { [enough(shortest(*zone)); 2] }
    }

    pub fn new(zone: &Lattice, basis: &Basis, components: usize) -> Self {
        let sides = Self::sides(zone, basis.radius);
        let sheet = |component: usize| {
            let [(least_first, count), (least_second, _)] = [0, 1].map(|axis| extent(basis, component, axis));
            let mut rows = vec![Vec::new(); count];
            for (index, wave) in
                basis.waves.iter().enumerate().filter(|(_, wave)| wave.component == component)
            {
                rows[(wave.g[0] - least_first) as usize].push((index, (wave.g[1] - least_second) as usize));
            }
            let phases = [0, 1].map(|axis| {
                let (least, count) = extent(basis, component, axis);
                let wave = |g: i32| {
                    coordinates(sides[axis]).map(move |tau| Complex64::cis(TAU * f64::from(g) * tau))
                };
                (least..).take(count).flat_map(wave).collect()
            });
            Sheet { rows, phases }
        };
        Self { sides, components: (0..components).map(sheet).collect() }
    }

    /// Writes the coefficients of a `state` at eight reduced points `k`.
    pub fn sample(&self, k: [Reals; 2], state: &[Complexes], out: &mut [Complexes]) {
        sample(self, k, state, out);
    }
}

#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
fn sample(grid: &Grid, k: [Reals; 2], state: &[Complexes], out: &mut [Complexes]) {
    let [rows, columns] = grid.sides;
    let mut orbital_phases = [Vec::new(), Vec::new()];
    for axis in 0..2 {
        let norm = (grid.sides[axis] as f64).sqrt().recip();
        for tau in coordinates(grid.sides[axis]) {
            orbital_phases[axis]
                .push(Complexes::from_fn(|lane| simd::cis(TAU * k[axis].0[lane] * tau) * norm));
        }
    }
    let mut halfway = Vec::new();
    for (sheet, out) in grid.components.iter().zip(out.chunks_exact_mut(rows * columns)) {
        // The sum over G2 comes first, and is kept by column and G1.
        halfway.clear();
        for (j, &twist) in orbital_phases[1].iter().enumerate() {
            for row in &sheet.rows {
                let mut sum = Complexes::default();
                for &(index, second) in row {
                    sum += state[index] * Complexes::splat(sheet.phases[1][second * columns + j]);
                }
                halfway.push(sum * twist);
            }
        }
        for (i, (out, &twist)) in out.chunks_exact_mut(columns).zip(&orbital_phases[0]).enumerate() {
            for (out, column) in out.iter_mut().zip(halfway.chunks_exact(sheet.rows.len())) {
                let mut sum = Complexes::default();
                for (&part, phases) in column.iter().zip(sheet.phases[0].chunks_exact(rows)) {
                    sum += part * Complexes::splat(phases[i]);
                }
                *out = sum * twist;
            }
        }
    }
}
