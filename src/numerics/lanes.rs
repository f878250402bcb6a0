//! Eight numbers that go through the same arithmetic, which the compiler keeps in SIMD registers.

use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub, SubAssign};

use bytemuck::{cast_slice, cast_slice_mut};
use num_complex::Complex64;
use pulp::Simd;

use super::vectors::WidestVectors;

pub const WIDTH: usize = 8;

#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub struct Reals(pub [f64; WIDTH]);

#[derive(Clone, Copy, Default)]
pub struct Complexes {
    pub re: Reals,
    pub im: Reals,
}

/// Eight complex numbers as they lie in a row of an array.
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub struct Pack(pub [Complex64; WIDTH]);

impl Reals {
    #[inline(always)]
    pub fn from_fn(value: impl Fn(usize) -> f64) -> Self {
        let mut lanes = [0.0; WIDTH];
        for (lane, pack) in lanes.iter_mut().enumerate() {
            *pack = value(lane);
        }
        Self(lanes)
    }

    #[inline(always)]
    pub fn splat(value: f64) -> Self {
        Self([value; WIDTH])
    }

    /// The first eight `values`.
    #[inline(always)]
    pub fn load(values: &[f64]) -> Self {
        Self(*values.first_chunk().expect("a row has room for whole lanes"))
    }

    /// Adds `factor` times the `other`, fused where the processor can do that.
    #[inline(always)]
    pub fn add_multiple<S: Simd>(&mut self, simd: S, factor: f64, other: &Self) {
        let sums: &mut [S::f64s] = cast_slice_mut(std::slice::from_mut(self));
        for (sum, &term) in sums.iter_mut().zip(cast_slice(std::slice::from_ref(other))) {
            *sum = simd.mul_add_e_f64s(simd.splat_f64s(factor), term, *sum);
        }
    }

    /// Adds the product a b, fused where the processor can do that.
    #[inline(always)]
    pub fn add_product<S: Simd>(&mut self, simd: S, a: Self, b: Self) {
        let sums: &mut [S::f64s] = cast_slice_mut(&mut self.0);
        let a: &[S::f64s] = cast_slice(&a.0);
        let b: &[S::f64s] = cast_slice(&b.0);
        for v in 0..sums.len() {
            sums[v] = simd.mul_add_e_f64s(a[v], b[v], sums[v]);
        }
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        Self::from_fn(|lane| self.0[lane].sqrt())
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        Self::from_fn(|lane| self.0[lane].abs())
    }

    /// `then` in the lanes where this is below `limit`, and `otherwise` in the rest.
    #[inline(always)]
    pub fn if_below(self, limit: Self, then: Self, otherwise: Self) -> Self {
        Self::from_fn(|lane| if self.0[lane] < limit.0[lane] { then.0[lane] } else { otherwise.0[lane] })
    }

    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        self.if_below(other, self, other)
    }
}

macro_rules! lane_by_lane {
    ($($trait:ident $method:ident $operator:tt),*) => {$(
        impl $trait for Reals {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self::from_fn(|lane| self.0[lane] $operator other.0[lane])
            }
        }
    )*};
}

lane_by_lane!(Add add +, Sub sub -, Mul mul *, Div div /);

impl Neg for Reals {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self::from_fn(|lane| -self.0[lane])
    }
}

impl Complexes {
    #[inline(always)]
    pub fn from_fn(value: impl Fn(usize) -> Complex64) -> Self {
        Self { re: Reals::from_fn(|lane| value(lane).re), im: Reals::from_fn(|lane| value(lane).im) }
    }

    #[inline(always)]
    pub fn splat(value: Complex64) -> Self {
        Self { re: Reals::splat(value.re), im: Reals::splat(value.im) }
    }

    #[inline(always)]
    pub fn lane(&self, lane: usize) -> Complex64 {
        Complex64::new(self.re.0[lane], self.im.0[lane])
    }

    pub fn set_lane(&mut self, lane: usize, value: Complex64) {
        self.re.0[lane] = value.re;
        self.im.0[lane] = value.im;
    }

    /// The real and the imaginary parts in the lanes of the processor's `v`th vector.
    #[inline(always)]
    pub fn vectors<S: Simd>(&self, v: usize) -> [S::f64s; 2] {
        [cast_slice(&self.re.0)[v], cast_slice(&self.im.0)[v]]
    }

    #[inline(always)]
    pub fn set_vectors<S: Simd>(&mut self, v: usize, [re, im]: [S::f64s; 2]) {
        cast_slice_mut(&mut self.re.0)[v] = re;
        cast_slice_mut(&mut self.im.0)[v] = im;
    }

    /// This value in the `chosen` lanes, and the `other` in the rest.
    #[inline(always)]
    pub fn or_else(&self, chosen: [bool; WIDTH], other: Self) -> Self {
        let part = |own: Reals, other: Reals| {
            Reals::from_fn(|lane| if chosen[lane] { own.0[lane] } else { other.0[lane] })
        };
        Self { re: part(self.re, other.re), im: part(self.im, other.im) }
    }

    /// Adds a b, fused where the processor can do that.
    #[inline(always)]
    pub fn add_product<S: Simd>(&mut self, simd: S, a: Self, b: Self) {
        self.re.add_product(simd, a.re, b.re);
        self.im.add_product(simd, a.re, b.im);
        self.re.add_product(simd, -a.im, b.im);
        self.im.add_product(simd, a.im, b.re);
    }

    #[inline(always)]
    pub fn conj(self) -> Self {
        Self { re: self.re, im: -self.im }
    }

    #[inline(always)]
    pub fn norm_sqr(self) -> Reals {
        self.re * self.re + self.im * self.im
    }
}

impl Mul for Complexes {
    type Output = Self;
    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self { re: self.re * other.re - self.im * other.im, im: self.re * other.im + self.im * other.re }
    }
}

impl Mul<Reals> for Complexes {
    type Output = Self;
    #[inline(always)]
    fn mul(self, factor: Reals) -> Self {
        Self { re: self.re * factor, im: self.im * factor }
    }
}

impl Add for Complexes {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }
}

impl Sub for Complexes {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { re: self.re - other.re, im: self.im - other.im }
    }
}

impl Neg for Complexes {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self { re: -self.re, im: -self.im }
    }
}

impl AddAssign for Complexes {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl SubAssign for Complexes {
    #[inline(always)]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}

/// The inner product ⟨bra|ket⟩ in each lane.
#[inline(always)]
pub fn braket(bra: &[Complexes], ket: &[Complexes]) -> Complexes {
    let mut sum = Complexes::default();
    for (&bra, &ket) in bra.iter().zip(ket) {
        sum += bra.conj() * ket;
    }
    sum
}

/// The inner product ⟨bra|ket⟩ by fused multiply-adds, in four sums that do not wait for each other.
#[inline(always)]
pub fn fused_braket<S: Simd>(simd: S, bra: &[Complexes], ket: &[Complexes]) -> Complexes {
    let mut sums = [Reals::default(); 4];
    for (bra, ket) in bra.iter().zip(ket) {
        sums[0].add_product(simd, bra.re, ket.re);
        sums[1].add_product(simd, bra.im, ket.im);
        sums[2].add_product(simd, bra.re, ket.im);
        sums[3].add_product(simd, bra.im, ket.re);
    }
    Complexes { re: sums[0] + sums[1], im: sums[2] - sums[3] }
}

/// Writes ⟨bra|ket⟩ for each of the `kets`, and for each of the `bras` in turn. All have the same `length`.
#[pulp::with_simd(brakets = WidestVectors)]
#[inline(always)]
pub fn brakets_in<S: Simd>(
    simd: S,
    bras: &[Complexes],
    kets: &[Complexes],
    length: usize,
    out: &mut [Complexes],
) {
    let bra_count = bras.len() / length;
    let ket_count = kets.len() / length;
    // Two of each go together, which halves the loads. An odd last one is paired with itself.
    for first_ket in (0..ket_count).step_by(2) {
        let columns = [first_ket, (first_ket + 1).min(ket_count - 1)];
        let two_kets = [&kets[columns[0] * length..][..length], &kets[columns[1] * length..][..length]];
        for first_bra in (0..bra_count).step_by(2) {
            let rows = [first_bra, (first_bra + 1).min(bra_count - 1)];
            let two_bras = [&bras[rows[0] * length..][..length], &bras[rows[1] * length..][..length]];
            // A vector of lanes at a time, since four whole sums would not fit in the registers.
            for v in 0..WIDTH / S::F64_LANES {
                let mut sums = [[simd.splat_f64s(0.0); 2]; 4];
                for index in 0..length {
                    for (pair, [re, im]) in sums.iter_mut().enumerate() {
                        let [bra_re, bra_im] = two_bras[pair % 2][index].vectors::<S>(v);
                        let [ket_re, ket_im] = two_kets[pair / 2][index].vectors::<S>(v);
                        *re = simd.mul_add_e_f64s(bra_im, ket_im, simd.mul_add_e_f64s(bra_re, ket_re, *re));
                        *im = simd.mul_add_e_f64s(bra_re, ket_im, *im);
                        *im = simd.mul_add_e_f64s(simd.neg_f64s(bra_im), ket_re, *im);
                    }
                }
                for pair in 0..4 {
                    out[columns[pair / 2] * bra_count + rows[pair % 2]].set_vectors::<S>(v, sums[pair]);
                }
            }
        }
    }
}
