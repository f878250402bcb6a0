//! Arithmetic on the eight complex numbers of a [`Slot`], for the FFTs' kernels.

use bytemuck::{cast, cast_slice_mut};
use num_complex::Complex64;
use pulp::Simd;

use super::lanes::Slot;

/// A slot as the processor's vectors.
#[inline(always)]
pub fn vectors<S: Simd>(slot: &mut Slot) -> &mut [S::c64s] {
    cast_slice_mut(std::slice::from_mut(slot))
}

/// So many groups of slots in a `room`, which grows if it must. They hold what an earlier use left.
#[inline(always)]
pub fn groups<const SIZE: usize>(room: &mut Vec<Slot>, count: usize) -> &mut [[Slot; SIZE]] {
    room.resize(room.len().max(SIZE * count), Slot::default());
    &mut room.as_chunks_mut().0[..count]
}

/// i z.
#[inline(always)]
pub fn turned<S: Simd>(simd: S, z: S::c64s) -> S::c64s {
    simd.swap_re_im_c64s(simd.conj_c64s(z))
}

/// a + `factor` b, lane by lane.
#[inline(always)]
pub fn add_scaled<S: Simd>(simd: S, mut a: Slot, factor: f64, mut b: Slot) -> Slot {
    for (a, b) in vectors::<S>(&mut a).iter_mut().zip(vectors::<S>(&mut b)) {
        *a = cast(simd.mul_add_e_f64s(simd.splat_f64s(factor), cast(*b), cast(*a)));
    }
    a
}

/// a + b and a − b.
#[inline(always)]
pub fn sum_and_difference<S: Simd>(simd: S, mut a: Slot, mut b: Slot) -> (Slot, Slot) {
    for (a, b) in vectors::<S>(&mut a).iter_mut().zip(vectors::<S>(&mut b)) {
        (*a, *b) = (simd.add_c64s(*a, *b), simd.sub_c64s(*a, *b));
    }
    (a, b)
}

#[inline(always)]
pub fn times<S: Simd>(simd: S, factor: Complex64, mut slot: Slot) -> Slot {
    for z in vectors::<S>(&mut slot) {
        *z = simd.mul_e_c64s(simd.splat_c64s(factor), *z);
    }
    slot
}
