//! The operations of inverse iteration on eight vectors, one in each SIMD lane.

use multiversion::multiversion;
use num_complex::Complex64;
use pulp::Simd;

use crate::numerics::lanes::{Complexes, Reals, WIDTH, braket, fused_braket};
use crate::numerics::vectors::WidestVectors;

/// Moves a vector on by some `parts` of its last step. The `earlier` vector then becomes the present one. After a long
/// step, as where levels cross, nothing is guessed.
#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
pub fn extrapolate(vector: &mut [Complexes], earlier: &mut [Complexes], parts: Reals) {
    const CLOSE: Reals = Reals([0.9; WIDTH]);
    let overlap = braket(earlier, vector);
    let size = overlap.norm_sqr().sqrt();
    let parts = size.if_below(CLOSE, Reals::default(), parts);
    let phase = overlap * (Reals::splat(1.0) / size.if_below(CLOSE, CLOSE, size));
    for (entry, earlier) in vector.iter_mut().zip(earlier) {
        let step = *entry - phase * *earlier;
        *earlier = *entry;
        *entry += step * parts;
    }
}

/// Adds noise in the lanes that are `kept`, and leaves nothing else in the others.
#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
pub fn stir(vector: &mut [Complexes], noise: &[Complex64], kept: [bool; WIDTH]) {
    for (entry, &noise) in vector.iter_mut().zip(noise) {
        *entry = entry.or_else(kept, Complexes::default()) + Complexes::splat(noise);
    }
}

#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
pub fn copy_lanes(from: &[Complexes], lanes: [bool; WIDTH], to: &mut [Complexes]) {
    for (to, from) in to.iter_mut().zip(from) {
        *to = from.or_else(lanes, *to);
    }
}

#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
pub fn add_multiple(sum: &mut [Complexes], factor: Complexes, term: &[Complexes]) {
    for (sum, &term) in sum.iter_mut().zip(term) {
        *sum += factor * term;
    }
}

/// The real part of ⟨bra|ket⟩.
#[inline(always)]
fn real_braket<S: Simd>(simd: S, bra: &[Complexes], ket: &[Complexes]) -> Reals {
    let mut sums = [Reals::default(); 2];
    for (bra, ket) in bra.iter().zip(ket) {
        sums[0].add_product(simd, bra.re, ket.re);
        sums[1].add_product(simd, bra.im, ket.im);
    }
    sums[0] + sums[1]
}

#[pulp::with_simd(length_squared = WidestVectors)]
#[inline(always)]
pub fn length_squared_in<S: Simd>(simd: S, vector: &[Complexes]) -> Reals {
    real_braket(simd, vector, vector)
}

/// Takes from a vector its parts along some orthonormal `others`.
#[pulp::with_simd(project_out = WidestVectors)]
#[inline(always)]
pub fn project_out_in<S: Simd>(simd: S, others: &[Complexes], vector: &mut [Complexes]) {
    for other in others.chunks_exact(vector.len()) {
        let overlap = -fused_braket(simd, other, vector);
        for (entry, &other) in vector.iter_mut().zip(other) {
            entry.add_product(simd, overlap, other);
        }
    }
}

/// Normalises x, and turns its `image` H x into the residual. Returns the Rayleigh quotient.
#[pulp::with_simd(rayleigh = WidestVectors)]
#[inline(always)]
pub fn rayleigh_in<S: Simd>(simd: S, vector: &mut [Complexes], image: &mut [Complexes]) -> Reals {
    let length = real_braket(simd, vector, vector);
    let value = real_braket(simd, vector, image) / length;
    let norm = Reals::splat(1.0) / length.sqrt();
    for (x, y) in vector.iter_mut().zip(image) {
        for (x, y) in [(&mut x.re, &mut y.re), (&mut x.im, &mut y.im)] {
            let (mut unit, mut residual) = (Reals::default(), Reals::default());
            unit.add_product(simd, *x, norm);
            residual.add_product(simd, *y, norm);
            residual.add_product(simd, unit, -value);
            (*x, *y) = (unit, residual);
        }
    }
    value
}

/// Turns the `image` H x into b − (H − E) x.
#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
pub fn shortfall(source: &[Complexes], energy: Reals, vector: &[Complexes], image: &mut [Complexes]) {
    for ((image, &source), &entry) in image.iter_mut().zip(source).zip(vector) {
        *image = source - (*image - entry * energy);
    }
}
