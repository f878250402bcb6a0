//! The inverse of the spread's Hessian, as it would be for functions that do not overlap.
//!
//! W_mn = z exp(−i k·R) mixes function n with function m of the cell R. That costs 2|z|² d², where d is the distance
//! between their centres, so the Hessian is diagonal in R, and the count of iterations does not grow with the mesh.
//!
//! A Chern function has no gauge in which that holds everywhere. So its W is split between two gauges, each of which
//! takes the part of the zone that is far from its own vortices.

use ndarray::{Array2, Array3, Axis, s};
use num_complex::Complex64;

use super::columns::{last_gauge, scattered};
use super::gradient::generator;
use super::overlaps::GroupOverlaps;
use crate::error::Result;
use crate::numerics::fft::root;
use crate::numerics::fourier::{grain, transform_filled};
use crate::numerics::matrix_list::MatrixList;
use crate::numerics::pages::flat;
use crate::numerics::threads;
use crate::vector::{Cartesian, Reduced, Vector3, dot};

pub struct Preconditioner<'a> {
    group: &'a GroupOverlaps,
    /// The number of functions whose spread is minimised.
    count: usize,
    pairs: Vec<Pair>,
    patches: Vec<Patch>,
    /// The waves exp(i e·R), by row, step and column.
    waves: Array3<Complex64>,
    /// A sixth of a function's invariant spread, which stands for the functions' own width.
    softening: f64,
}

/// One entry W_mn of the generator with m ≤ n, or its part in one patch.
#[derive(Clone, Copy)]
struct Pair {
    m: usize,
    n: usize,
    patch: Option<usize>,
}

/// One gauge of the Chern function.
struct Patch {
    /// The factor χ exp(iθ) at each point: θ leads to the patch's gauge, χ vanishes at its vortices, and Σ χ² = 1 over the
    /// patches.
    factors: Vec<Complex64>,
    centre: Cartesian,
}

impl<'a> Preconditioner<'a> {
    /// The preconditioner for a descent from `gauge`.
    pub fn new(group: &'a GroupOverlaps, gauge: &MatrixList, count: usize) -> Result<Self> {
        let [rows, columns] = group.mesh.size;
        let bands = group.bands();
        let along = |axis: usize| {
            let side = group.mesh.size[axis];
            let steps = &group.steps;
            Array2::from_shape_fn([steps.len(), side], |(step, r)| {
                root(r as i64 * i64::from(steps[step].indices[axis]), side)
            })
        };
        let first = along(0);
        let second = along(1);
        let waves = Array3::from_shape_fn([rows, group.steps.len(), columns], |(i, step, j)| {
            first[[step, i]] * second[[step, j]]
        });

        let patches = if count < bands { patches(group, gauge)? } else { Vec::new() };
        let mut pairs = Vec::new();
        for (m, n) in (0..bands).flat_map(|n| (0..count.min(n + 1)).map(move |m| (m, n))) {
            if n < count || patches.is_empty() {
                pairs.push(Pair { m, n, patch: None });
            } else {
                pairs.extend((0..patches.len()).map(|patch| Pair { m, n, patch: Some(patch) }));
            }
        }
        let softening =
            (group.invariant_spread() / (6.0 * bands as f64)).max(1e-3 * group.mesh.lattice.area());
        Ok(Self { group, count, pairs, patches, waves, softening })
    }

    /// Multiplies a gradient by the inverse Hessian. The gradient is that of a mean over the points, which makes up for the
    /// factor of the two transforms.
    pub fn apply(&self, centres: &[Vector3], vector: &mut [f64]) {
        let [rows, columns] = self.group.mesh.size;
        let bands = self.group.bands();
        let entries = bands * bands;
        let row_length = columns * bands * bands;
        let factor = |pair: &Pair, site| {
            pair.patch
                .map_or(Complex64::ONE, |patch| self.patches[patch].factors[self.group.mesh.point(site)])
        };
        let mut series = Array3::zeros([rows, self.pairs.len(), columns]);
        transform_filled(&mut series, |i, row| {
            for (j, matrix) in vector[i * row_length..][..row_length].chunks_exact(entries).enumerate() {
                for (index, pair) in self.pairs.iter().enumerate() {
                    row[index * columns + j] =
                        generator(matrix, bands, pair.m, pair.n) * factor(pair, [i, j]);
                }
            }
        });
        // The way back is the conjugate of the same transform.
        let offsets: Vec<Vec<Complex64>> =
            self.pairs.iter().map(|&pair| self.offsets(pair, centres)).collect();
        transform_filled(&mut series, |i, row| {
            let mut hessian = vec![0.0; columns];
            for (index, line) in row.chunks_exact_mut(columns).enumerate() {
                self.hessian(self.pairs[index], &offsets[index], i, &mut hessian);
                line.iter_mut().zip(&hessian).for_each(|(w, hessian)| *w = w.conj() / hessian);
            }
        });
        let by_row = vector.chunks_exact_mut(row_length).enumerate();
        threads::map_with(
            by_row,
            grain(row_length),
            || (),
            |(), (i, row)| {
                let lines = flat(series.index_axis(Axis(0), i));
                row.fill(0.0);
                for (j, matrix) in row.chunks_exact_mut(entries).enumerate() {
                    for (index, pair @ &Pair { m, n, .. }) in self.pairs.iter().enumerate() {
                        let w = (lines[index * columns + j] * factor(pair, [i, j])).conj();
                        matrix[n * bands + m] += w.im + w.re;
                        matrix[m * bands + n] += if m == n { -w.re } else { w.im - w.re };
                    }
                }
            },
        );
    }

    /// The phase factor exp(i e·(centre m − centre n)) for each step.
    fn offsets(&self, Pair { m, n, patch }: Pair, centres: &[Vector3]) -> Vec<Complex64> {
        let mut second = centres[n];
        if let Some(patch) = patch {
            second[..2].copy_from_slice(&self.patches[patch].centre.0);
        }
        let offset = |vector| Complex64::cis(dot(vector, centres[m]) - dot(vector, second));
        self.group.steps.iter().map(|step| offset(step.vector)).collect()
    }

    /// The model Hessian for one pair and one row of cells. The mesh's Laplacian stands for d².
    fn hessian(&self, Pair { m, n, .. }: Pair, offsets: &[Complex64], row: usize, hessian: &mut [f64]) {
        hessian.fill(0.0);
        for (index, (step, offset)) in self.group.steps.iter().zip(offsets).enumerate() {
            for (square, wave) in hessian.iter_mut().zip(flat(self.waves.slice(s![row, index, ..]))) {
                *square += 2.0 * step.weight * (1.0 - (wave * offset).re);
            }
        }
        // The Chern function's own spread does not count, and its width adds to the distance.
        let (counted, softening) =
            if n < self.count { (2.0, self.softening) } else { (1.0, 10.0 * self.softening) };
        // Two functions with one centre, such as spin partners, mix almost for free.
        let least = if m == n || n >= self.count { 1.0 } else { 0.01 };
        for square in hessian {
            *square = counted * (*square + square.clamp(least * softening, softening));
        }
    }
}

/// Two Coulomb gauges of the last column, with their vortices far apart, or none if the mesh cannot hold them.
fn patches(group: &GroupOverlaps, gauge: &MatrixList) -> Result<Vec<Patch>> {
    let mesh = &group.mesh;
    let last = group.in_gauge(gauge, group.bands() - 1);
    let zone = mesh.lattice.reciprocal();
    let count = last.determinant_band()?.1.chern().unsigned_abs();
    let reach = 0.5 * (zone.area() / f64::from(count.max(1))).sqrt();
    let mut patches = Vec::new();
    for shift in [0.0, 0.5] {
        let Ok(found) = last_gauge(&last, &scattered(count, shift)) else { return Ok(Vec::new()) };
        let factor = |point: usize| {
            let site = mesh.site(point);
            let offsets = found
                .faces
                .iter()
                .map(|&face| mesh.k(site.map(|index| index as f64)) - mesh.centroid_of(face));
            let distances = offsets
                .map(|offset| zone.cartesian(offset - Reduced::of_cell(zone.nearest_cell(offset))).norm());
            Complex64::from_polar(
                distances.map(|distance| (distance / reach).tanh()).product(),
                found.phases[site],
            )
        };
        let factors = threads::map(0..mesh.points(), factor);
        patches.push(Patch { factors, centre: mesh.lattice.cartesian(found.centre - mesh.anchor()) });
    }
    for point in 0..mesh.points() {
        let norm = patches.iter().map(|patch| patch.factors[point].norm_sqr()).sum::<f64>().sqrt();
        patches.iter_mut().for_each(|patch| patch.factors[point] /= norm);
    }
    Ok(patches)
}
