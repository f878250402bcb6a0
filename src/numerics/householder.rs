//! Eight Hermitian matrices at once as H = Q T Q†, with T real and tridiagonal.

use pulp::Simd;

use super::lanes::{Complexes, Reals, fused_braket};
use super::tridiagonal::Tridiagonal;

pub struct Householder {
    size: usize,
    /// The matrix, column by column. Its lower triangle goes in, and the vectors v of the reflections 1 − β v v† come out.
    pub matrix: Vec<Complexes>,
    betas: Vec<Reals>,
    /// The diagonal unitary that makes T real.
    phases: Vec<Complexes>,
    scratch: Vec<Complexes>,
}

impl Householder {
    pub fn new(size: usize) -> Self {
        let ones = vec![Complexes::splat(1.0.into()); size];
        Self {
            size,
            matrix: vec![Complexes::default(); size * size],
            betas: vec![Reals::default(); size],
            phases: ones.clone(),
            scratch: ones,
        }
    }

    #[inline(always)]
    pub fn reduce<S: Simd>(&mut self, simd: S, out: &mut Tridiagonal) {
        let n = self.size;
        let zero = Reals::default();
        let one = Reals::splat(1.0);
        let negligible = Reals::splat(1e-140);
        for k in 0..n - 1 {
            let (done, rest) = self.matrix.split_at_mut((k + 1) * n);
            out.diagonal[k] = done[k * n + k].re;
            let v = &mut done[k * n + k + 1..];
            let norm = fused_braket(simd, v, v).re.sqrt();
            let first = v[0].norm_sqr().sqrt();
            let phase = Complexes {
                re: first.if_below(negligible, one, v[0].re / first),
                im: first.if_below(negligible, zero, v[0].im / first),
            };
            v[0] += phase * norm;
            let beta = norm.if_below(negligible, zero, one / (norm * (norm + first)));
            self.betas[k] = beta;
            out.links[k + 1] = norm;
            self.phases[k + 1] = self.phases[k] * phase * -one;

            // The rest of the matrix loses v w† + w v†, where w = β A v − (β² v†Av/2) v.
            let w = &mut self.scratch[..v.len()];
            w.fill(Complexes::default());
            for (j, column) in rest.chunks_exact(n).enumerate() {
                let column = &column[k + 1 + j..];
                let along = v[j];
                let mut sum = along * column[0].re;
                for ((&entry, &v), w) in column[1..].iter().zip(&v[j + 1..]).zip(&mut w[j + 1..]) {
                    w.add_product(simd, entry, along);
                    sum.add_product(simd, entry.conj(), v);
                }
                w[j] += sum;
            }
            let half = fused_braket(simd, v, w).re * beta * Reals::splat(0.5);
            for (w, &v) in w.iter_mut().zip(&*v) {
                *w -= v * half;
                *w = *w * beta;
            }
            for (j, column) in rest.chunks_exact_mut(n).enumerate() {
                let v_j = -v[j].conj();
                let w_j = -w[j].conj();
                for ((entry, &v), &w) in column[k + 1 + j..].iter_mut().zip(&v[j..]).zip(&w[j..]) {
                    entry.add_product(simd, v, w_j);
                    entry.add_product(simd, w, v_j);
                }
            }
        }
        out.diagonal[n - 1] = self.matrix[n * n - 1].re;
    }

    #[inline(always)]
    fn reflect<S: Simd>(&self, simd: S, k: usize, vector: &mut [Complexes]) {
        let v = &self.matrix[k * self.size + k + 1..(k + 1) * self.size];
        let vector = &mut vector[k + 1..];
        let along = -fused_braket(simd, v, vector) * self.betas[k];
        for (entry, &v) in vector.iter_mut().zip(v) {
            entry.add_product(simd, v, along);
        }
    }

    /// Writes Q z for each of some vectors z.
    #[inline(always)]
    pub fn expand<S: Simd>(&self, simd: S, z: &[Reals], out: &mut [Complexes]) {
        /// The entries that stay in the first-level cache while the reflections pass.
        const IN_CACHE: usize = 150;
        let together = IN_CACHE.div_ceil(self.size) * self.size;
        for (z, out) in z.chunks(together).zip(out.chunks_mut(together)) {
            for ((out, &phase), &z) in out.iter_mut().zip(self.phases.iter().cycle()).zip(z) {
                *out = phase * z;
            }
            for k in (0..self.size - 1).rev() {
                for vector in out.chunks_exact_mut(self.size) {
                    self.reflect(simd, k, vector);
                }
            }
        }
    }

    /// Applies the reflections to a vector: y → Q† y.
    #[inline(always)]
    pub fn contract<S: Simd>(&self, simd: S, vector: &mut [Complexes]) {
        for k in 0..self.size - 1 {
            self.reflect(simd, k, vector);
        }
        for (entry, phase) in vector.iter_mut().zip(&self.phases) {
            *entry = phase.conj() * *entry;
        }
    }
}
