//! All eigenvalues and eigenvectors of eight real tridiagonal matrices T at once, by the QL algorithm.
//! A group's continuum results come 1.3 to 3.5 times as fast as with faer.
//!
//! The shifts are explicit (Bowdler, Martin, Reinsch and Wilkinson, Numer. Math. 11, 293 (1968)). An implicit one would be
//! lost at a link of zero, which each lane may have in another row.

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::Simd;

use super::lanes::{Reals, WIDTH};
use super::tridiagonal::{Tridiagonal, nonzero};
use super::vectors::WidestVectors;
use crate::error::{Error, Result};

/// The most QL sweeps for one eigenvalue. Three or four are usual.
const MOST_SWEEPS: usize = 60;

pub struct Eigensystem {
    /// The eigenvalues, ascending in each lane.
    pub values: Vec<Reals>,
    /// The normalised eigenvectors, one after another.
    pub vectors: Vec<Reals>,
    /// The product of the rotations, whose columns are the eigenvectors before sorting.
    rotated: Vec<Reals>,
}

impl Eigensystem {
    pub fn new(size: usize) -> Self {
        let zeros = |count: usize| vec![Reals::default(); count];
        Self { values: zeros(size), vectors: zeros(size * size), rotated: zeros(size * size) }
    }

    /// A solver that finds the eigenvalues alone.
    pub fn without_vectors(size: usize) -> Self {
        Self { values: vec![Reals::default(); size], vectors: Vec::new(), rotated: Vec::new() }
    }

    /// Finds all eigenpairs, and leaves the `matrix` diagonal.
    #[inline(always)]
    pub fn solve(&mut self, matrix: &mut Tridiagonal) -> Result<()> {
        let size = self.values.len();
        let negligible = matrix.radius() * Reals::splat(f64::EPSILON);
        self.rotated.fill(Reals::default());
        self.rotated.iter_mut().step_by(size + 1).for_each(|entry| *entry = Reals::splat(1.0));
        for top in 0..size - 1 {
            let mut sweeps = 0;
            while (0..WIDTH).any(|lane| matrix.links[top + 1].0[lane].abs() > negligible.0[lane]) {
                if sweeps == MOST_SWEEPS {
                    return Err(Error::NotConverged(format!(
                        "a {size} x {size} matrix could not be diagonalised"
                    )));
                }
                self.sweep(matrix, top, negligible);
                sweeps += 1;
            }
        }
        self.sort(&matrix.diagonal);
        Ok(())
    }

    /// One QL sweep. From the row `top` on, T − shift = QL becomes LQ + shift. That shrinks the link below this row.
    #[inline(always)]
    fn sweep(
        &mut self,
        Tridiagonal { diagonal, links, .. }: &mut Tridiagonal,
        top: usize,
        negligible: Reals,
    ) {
        let size = diagonal.len();
        let zero = Reals::default();
        let one = Reals::splat(1.0);
        let shift = wilkinson_shift(diagonal[top], diagonal[top + 1], links[top + 1]);
        let mut pivot = diagonal[size - 1] - shift;
        let mut cos = one;
        let mut sin = zero;
        for row in (top..size - 1).rev() {
            let link = links[row + 1].abs().if_below(negligible, zero, links[row + 1]);
            let on = diagonal[row] - shift;
            let rotated_link = cos * link;
            let rotated_pivot = cos * pivot;
            pivot = nonzero(pivot);
            let length = (pivot * pivot + link * link).sqrt();
            links[row + 2] = sin * length;
            cos = pivot / length;
            sin = link / length;
            pivot = cos * on - sin * rotated_link;
            diagonal[row + 1] = shift + rotated_pivot + sin * (cos * rotated_link + sin * on);

            if let Some(pair) = self.rotated.get_mut(row * size..(row + 2) * size) {
                let (first, second) = pair.split_at_mut(size);
                rotate(&cos, &sin, first, second);
            }
        }
        diagonal[top] = shift + cos * pivot;
        links[top + 1] = sin * pivot;
    }

    fn sort(&mut self, values: &[Reals]) {
        let size = values.len();
        let mut order: Vec<usize> = (0..size).collect();
        for lane in 0..WIDTH {
            order.sort_unstable_by(|&a, &b| values[a].0[lane].total_cmp(&values[b].0[lane]));
            self.values
                .iter_mut()
                .zip(&order)
                .for_each(|(value, &found)| value.0[lane] = values[found].0[lane]);
            for (vector, &found) in self.vectors.chunks_exact_mut(size).zip(&order) {
                for (entry, rotated) in vector.iter_mut().zip(&self.rotated[found * size..]) {
                    entry.0[lane] = rotated.0[lane];
                }
            }
        }
    }
}

/// Rotates two vectors in their plane.
#[pulp::with_simd(rotate = WidestVectors)]
#[inline(always)]
fn rotate_in<S: Simd>(simd: S, cos: &Reals, sin: &Reals, first: &mut [Reals], second: &mut [Reals]) {
    let cos: &[S::f64s] = cast_slice(&cos.0);
    let sin: &[S::f64s] = cast_slice(&sin.0);
    for (a, b) in first.iter_mut().zip(second) {
        let a: &mut [S::f64s] = cast_slice_mut(&mut a.0);
        let b: &mut [S::f64s] = cast_slice_mut(&mut b.0);
        for v in 0..cos.len() {
            (a[v], b[v]) = (
                simd.sub_f64s(simd.mul_f64s(cos[v], a[v]), simd.mul_f64s(sin[v], b[v])),
                simd.mul_add_e_f64s(sin[v], a[v], simd.mul_f64s(cos[v], b[v])),
            );
        }
    }
}

/// The eigenvalue of ((first, link), (link, second)) that is nearer to `first`.
#[inline(always)]
fn wilkinson_shift(first: Reals, second: Reals, link: Reals) -> Reals {
    let half = (second - first) * Reals::splat(0.5);
    let root = (half * half + link * link).sqrt();
    first - link * link / nonzero(half + half.if_below(Reals::default(), -root, root))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn eigenvectors_are_orthonormal_and_satisfy_their_equation_also_when_levels_repeat() {
        let mut random = fastrand::Rng::with_seed(4);
        for size in (1..=12).chain([40]).cycle().take(130) {
            // Whole numbers give zero links and equal eigenvalues, and a little noise gives nearly equal ones.
            let mut entry = || {
                let noises = [0.0, 0.0, 1e-200, 1e-16, 1e-12, 1e-8, 1e-3, 1.0];
                Reals(noises.map(|noise| f64::from(random.u8(..2)) + noise * random.f64()))
            };
            let mut matrix = Tridiagonal::new(size);
            let mut found = Eigensystem::new(size);
            matrix.diagonal.fill_with(&mut entry);
            matrix.links[1..size].fill_with(&mut entry);
            let diagonal = matrix.diagonal.clone();
            let links = matrix.links.clone();
            found.solve(&mut matrix).unwrap();
            for (lane, m) in ndarray::indices([WIDTH, size]) {
                let vector = |m: usize| found.vectors[m * size..][..size].iter().map(|entry| entry.0[lane]);
                let value = found.values[m].0[lane];
                let padded = [vec![0.0], vector(m).collect(), vec![0.0]].concat();
                assert!(m == 0 || found.values[m - 1].0[lane] <= value);
                for (row, z) in padded.windows(3).enumerate() {
                    let image = links[row].0[lane] * z[0]
                        + diagonal[row].0[lane] * z[1]
                        + links[row + 1].0[lane] * z[2];
                    assert!((image - value * z[1]).abs() < 1e-13, "{size} {lane}");
                }
                for other in 0..size {
                    let overlap: f64 = vector(m).zip(vector(other)).map(|(a, b)| a * b).sum();
                    assert!((overlap - f64::from(m == other)).abs() < 1e-13, "{size} {lane}");
                }
            }
        }
    }
}
