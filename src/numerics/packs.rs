//! Arithmetic on the eight complex numbers of a [`Pack`], for the FFTs' kernels.

use bytemuck::{cast, cast_slice_mut};
use num_complex::Complex64;
use pulp::Simd;

use super::lanes::Pack;

/// A pack as the processor's SIMD vectors.
#[inline(always)]
pub fn vectors<S: Simd>(pack: &mut Pack) -> &mut [S::c64s] {
    cast_slice_mut(std::slice::from_mut(pack))
}

/// `count` groups of packs in a `workspace`, which grows if it must. They hold what an earlier use left.
#[inline(always)]
pub fn groups<const SIZE: usize>(workspace: &mut Vec<Pack>, count: usize) -> &mut [[Pack; SIZE]] {
    workspace.resize(workspace.len().max(SIZE * count), Pack::default());
    &mut workspace.as_chunks_mut().0[..count]
}

/// The product i z.
#[inline(always)]
pub fn times_i<S: Simd>(simd: S, z: S::c64s) -> S::c64s {
    simd.swap_re_im_c64s(simd.conj_c64s(z))
}

/// The product of a real `factor` and z.
#[inline(always)]
pub fn scaled<S: Simd>(simd: S, factor: f64, z: S::c64s) -> S::c64s {
    cast(simd.mul_f64s(simd.splat_f64s(factor), cast(z)))
}

/// The sum a + `factor` b.
#[inline(always)]
pub fn plus_scaled<S: Simd>(simd: S, a: S::c64s, factor: f64, b: S::c64s) -> S::c64s {
    cast(simd.mul_add_e_f64s(simd.splat_f64s(factor), cast(b), cast(a)))
}

/// The sum a + `factor` b of whole packs.
#[inline(always)]
pub fn add_scaled<S: Simd>(simd: S, mut a: Pack, factor: f64, mut b: Pack) -> Pack {
    for (a, b) in vectors::<S>(&mut a).iter_mut().zip(vectors::<S>(&mut b)) {
        *a = plus_scaled(simd, *a, factor, *b);
    }
    a
}

#[inline(always)]
pub fn add<S: Simd>(simd: S, a: Pack, b: Pack) -> Pack {
    sum_and_difference(simd, a, b).0
}

/// The combinations a + b and i (a − b), which the cosines and the sines of an odd radix act on.
#[inline(always)]
pub fn even_and_odd<S: Simd>(simd: S, a: Pack, b: Pack) -> [Pack; 2] {
    let (sum, mut difference) = sum_and_difference(simd, a, b);
    for z in vectors::<S>(&mut difference) {
        *z = times_i(simd, *z);
    }
    [sum, difference]
}

/// The sum a + b and the difference a − b.
#[inline(always)]
pub fn sum_and_difference<S: Simd>(simd: S, mut a: Pack, mut b: Pack) -> (Pack, Pack) {
    for (a, b) in vectors::<S>(&mut a).iter_mut().zip(vectors::<S>(&mut b)) {
        (*a, *b) = (simd.add_c64s(*a, *b), simd.sub_c64s(*a, *b));
    }
    (a, b)
}

#[inline(always)]
pub fn times<S: Simd>(simd: S, factor: Complex64, mut pack: Pack) -> Pack {
    for z in vectors::<S>(&mut pack) {
        *z = simd.mul_e_c64s(simd.splat_c64s(factor), *z);
    }
    pack
}
