//! The spread of each function in a gauge U(k), and the gradient of their sum. With M̃ = U(k)† M U(k + e), and
//! a = −arg M̃_nn on the branch nearest to e·centre:
//!
//! - Marzari and Vanderbilt's is Σ w ⟨1 − |M̃_nn|² + (a − e·centre)²⟩. It jumps where an M̃_nn vanishes.
//! - Stengel and Spaldin's is Σ w (1 − |⟨M̃_nn⟩|²), from Phys. Rev. B 73, 075121 (2006). It is smooth.

use multiversion::multiversion;
use ndarray::Array2;
use num_complex::Complex64;

use super::overlaps::GroupOverlaps;
use crate::error::Result;
use crate::mesh::faces::Windings;
use crate::numerics::fourier::grain;
use crate::numerics::hermitian::braket;
use crate::numerics::matrices::product;
use crate::numerics::matrix_list::MatrixList;
use crate::numerics::pages::{flat, flat_mut};
use crate::numerics::simd::{arg, sum, sum_of_squares};
use crate::numerics::threads;
use crate::vector::{Cartesian, Reduced, Vector3, dot};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Functional {
    MarzariVanderbilt,
    StengelSpaldin,
}

/// One function of a gauge.
#[derive(Debug, Clone)]
pub struct Function {
    /// The centre, measured from the mesh's anchor.
    pub centre: Vector3,
    pub marzari_vanderbilt: f64,
    /// The centre's component across the sheet.
    pub across: f64,
    pub stengel_spaldin: f64,
    /// The mean ⟨M̃_nn⟩ for each step.
    means: Vec<Complex64>,
    /// The diagonal overlaps M̃_nn, by step and point.
    pub overlaps: Array2<Complex64>,
    /// The deviations a − e·centre of the link phases, by step and point.
    deviations: Array2<f64>,
}

impl Function {
    /// Measures a function from its diagonal `overlaps` M̃_nn, by step and point.
    pub fn new(group: &GroupOverlaps, overlaps: Array2<Complex64>) -> Self {
        let steps = &group.steps;
        let points = group.mesh.points() as f64;
        // Row by row, which keeps the rounding of a sum over many points small.
        let rows = |step: usize| flat(overlaps.row(step)).chunks(group.mesh.size[1]);
        let mean = |step| rows(step).map(|row| row.iter().sum::<Complex64>()).sum::<Complex64>() / points;
        let means: Vec<Complex64> = (0..steps.len()).map(mean).collect();

        let guide = rough_centre(group, &means);
        let mut centre = guide;
        let mut deviations = Array2::zeros(overlaps.dim());
        for ((step, m), a) in steps.iter().zip(overlaps.rows()).zip(deviations.rows_mut()) {
            let a = flat_mut(a);
            link_phases(flat(m), Complex64::cis(dot(step.vector, guide)), a);
            let shift = step.weight * sum(a) / points;
            centre = [0, 1, 2].map(|axis| centre[axis] + shift * step.vector[axis]);
        }
        let mut parts = Vec::new();
        for ((step, m), mut a) in steps.iter().zip(overlaps.rows()).zip(deviations.rows_mut()) {
            a -= dot(step.vector, centre) - dot(step.vector, guide);
            let loss = |some: &[Complex64]| some.len() as f64 - sum_of_squares(bytemuck::cast_slice(some));
            let lost: f64 = flat(m).chunks(64).map(loss).sum();
            parts.push(step.weight * (lost + sum_of_squares(flat(a.view()))) / points);
        }
        Self {
            centre,
            marzari_vanderbilt: parts.iter().sum(),
            across: parts.get(group.mesh.links.len()).copied().unwrap_or(0.0),
            stengel_spaldin: steps
                .iter()
                .zip(&means)
                .map(|(step, m)| step.weight * (1.0 - m.norm_sqr()))
                .sum(),
            means,
            overlaps,
            deviations,
        }
    }

    pub fn spread(&self, functional: Functional) -> f64 {
        match functional {
            Functional::MarzariVanderbilt => self.marzari_vanderbilt,
            Functional::StengelSpaldin => self.stengel_spaldin,
        }
    }

    /// The centre in the plane, from the model's origin.
    pub fn place(&self, group: &GroupOverlaps) -> Reduced {
        group.mesh.anchor() + group.mesh.lattice.reduced(Cartesian([self.centre[0], self.centre[1]]))
    }

    pub fn windings(&self, group: &GroupOverlaps) -> Result<Windings> {
        let turns: Vec<Complex64> =
            group.steps.iter().map(|step| Complex64::cis(dot(step.vector, self.centre))).collect();
        group.windings(|point, link| self.overlaps[[link, point]] * turns[link])
    }

    /// The f for which the spread changes by Σ Re f δM̃_nn, by step and point.
    pub fn forces(&self, group: &GroupOverlaps, functional: Functional) -> Array2<Complex64> {
        let mut forces = Array2::zeros(self.overlaps.dim());
        for (step, mut forces) in forces.rows_mut().into_iter().enumerate() {
            let factor = -2.0 * group.steps[step].weight / group.mesh.points() as f64;
            match functional {
                Functional::MarzariVanderbilt => {
                    let overlaps = flat(self.overlaps.row(step));
                    phase_forces(overlaps, flat(self.deviations.row(step)), factor, flat_mut(forces));
                }
                Functional::StengelSpaldin => forces.fill(factor * self.means[step].conj()),
            }
        }
        forces
    }
}

/// Writes the link phase −arg(M `turn`) for each of the `overlaps`.
#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
fn link_phases(overlaps: &[Complex64], turn: Complex64, out: &mut [f64]) {
    for (a, m) in out.iter_mut().zip(overlaps) {
        *a = -arg(m * turn);
    }
}

/// Writes the force M* − i a/M for each of the `overlaps` and `deviations`, times a `factor`.
#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
fn phase_forces(overlaps: &[Complex64], deviations: &[f64], factor: f64, out: &mut [Complex64]) {
    for ((force, m), a) in out.iter_mut().zip(overlaps).zip(deviations) {
        *force = m.conj() * Complex64::new(factor, -factor * a / (m.norm_sqr() + 1e-30));
    }
}

/// A first estimate of the centre: the r with e·r = −arg⟨M̃_nn⟩ for the first two links, and across the sheet.
pub fn rough_centre(group: &GroupOverlaps, means: &[Complex64]) -> Vector3 {
    let [u, v] = [0, 1].map(|link| group.mesh.links[link].vector);
    let Cartesian([x, y]) =
        (v.perpendicular() * means[0].arg() - u.perpendicular() * means[1].arg()) * (1.0 / u.cross(v));
    [x, y, group.across.map_or(0.0, |b| -means[group.mesh.links.len()].arg() / b)]
}

/// The centres and the spreads of all functions of a gauge.
pub struct Spreads {
    pub functions: Vec<Function>,
}

impl Spreads {
    pub fn new(group: &GroupOverlaps, gauge: &MatrixList) -> Self {
        let bands = group.bands();
        let shape = [bands, group.steps.len()];
        let diagonals = MatrixList::of_shape(group.mesh.points(), shape, &|point, diagonals, _| {
            let mut image = vec![Complex64::ZERO; bands * bands];
            for (step, diagonal) in diagonals.chunks_exact_mut(bands).enumerate() {
                product(&mut image, group.at(point, step), gauge.at(group.ahead(point, step)), bands);
                for (n, (entry, image)) in diagonal.iter_mut().zip(image.chunks_exact(bands)).enumerate() {
                    *entry = braket(gauge.column(point, n), image);
                }
            }
        });
        Self::of_diagonals(group, &diagonals.entries)
    }

    /// Measures all functions from their diagonal overlaps M̃_nn, by point, step and function.
    pub fn of_diagonals(group: &GroupOverlaps, diagonals: &[Complex64]) -> Self {
        let bands = group.bands();
        let shape @ [steps, points] = [group.steps.len(), group.mesh.points()];
        let function = |(): &mut (), n: usize| {
            let mut overlaps = Array2::zeros(shape);
            for (step, row) in overlaps.rows_mut().into_iter().enumerate() {
                let at_points = diagonals.chunks_exact(steps * bands);
                flat_mut(row).iter_mut().zip(at_points).for_each(|(m, all)| *m = all[step * bands + n]);
            }
            Function::new(group, overlaps)
        };
        Self { functions: threads::map_with(0..bands, grain(8 * steps * points), || (), function) }
    }

    /// The least |M̃_nn|² of the first `count` functions, and the point that its link leaves.
    pub fn weakest(&self, count: usize) -> (f64, usize) {
        let mut weakest = (1.0, 0);
        for row in self.functions[..count].iter().flat_map(|function| function.overlaps.rows()) {
            for (point, m) in flat(row).iter().enumerate() {
                if m.norm_sqr() < weakest.0 {
                    weakest = (m.norm_sqr(), point);
                }
            }
        }
        weakest
    }

    /// The sum of the spreads of the first `count` functions.
    pub fn total(&self, functional: Functional, count: usize) -> f64 {
        self.functions[..count].iter().map(|function| function.spread(functional)).sum()
    }
}
