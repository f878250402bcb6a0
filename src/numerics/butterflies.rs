//! The passes of eight inverse FFTs side by side, for a length with small prime factors. They work in place, by decimation in
//! frequency, and leave the results in the order of [`Passes::frequencies`].

use num_complex::Complex64;
use pulp::Simd;

use super::fft::{Inverse, roots};
use super::lanes::Pack;
use super::packs::{
    add, add_scaled, even_and_odd, groups, plus_scaled, scaled, sum_and_difference, times, times_i, vectors,
};
use super::vectors::WidestVectors;

/// The largest prime that has a butterfly. A butterfly's cost for each point grows with its radix. Past this, other ways
/// are quicker.
pub const LARGEST_RADIX: usize = 61;
/// The number of points that fit in the first-level cache, and go through all their passes together.
const IN_CACHE: usize = 128;

pub struct Passes {
    /// The frequency that ends up at each index.
    pub frequencies: Vec<usize>,
    passes: Vec<Pass>,
}

/// Splits each transform of `span` points into `radix` shorter ones.
struct Pass {
    radix: usize,
    span: usize,
    /// For each butterfly, the factors on its results 1 … radix − 1.
    twiddles: Vec<Complex64>,
    /// The radix's root to the power q·r, for q and r from 1 to radix/2.
    powers: Vec<Complex64>,
}

/// The odd primes of a length, and its power of two as fours and at most one two.
pub fn radices(mut length: usize) -> Vec<usize> {
    let mut radices = Vec::new();
    while let Some(radix) = [4].into_iter().chain(2..=length).find(|&radix| length.is_multiple_of(radix)) {
        radices.push(radix);
        length /= radix;
    }
    radices
}

impl Passes {
    /// Whether a length has no factor past [`LARGEST_RADIX`].
    pub fn serves(length: usize) -> bool {
        radices(length).iter().all(|&radix| radix <= LARGEST_RADIX)
    }

    pub fn new(length: usize) -> Option<Self> {
        if !Self::serves(length) {
            return None;
        }
        let roots = roots(length, Inverse);
        let mut frequencies = vec![0];
        let mut passes = Vec::new();
        for radix in radices(length) {
            let done = frequencies.len();
            let span = length / done;
            let twiddles = (0..span / radix).flat_map(|n| (1..radix).map(move |q| n * q * done));
            let powers = (1..=radix / 2).flat_map(|q| (1..=radix / 2).map(move |r| q * r % radix));
            passes.push(Pass {
                radix,
                span,
                twiddles: twiddles.map(|n| roots[n]).collect(),
                powers: powers.map(|n| roots[n * (length / radix)]).collect(),
            });
            frequencies =
                frequencies.iter().flat_map(|low| (0..radix).map(move |q| low + q * done)).collect();
        }
        Some(Self { frequencies, passes })
    }

    /// Transforms the `packs` in place. A large radix keeps its terms in the `workspace`.
    pub fn run(&self, packs: &mut [Pack], workspace: &mut Vec<Pack>) {
        run_passes(&self.passes, packs, workspace);
    }
}

fn run_passes(passes: &[Pass], packs: &mut [Pack], workspace: &mut Vec<Pack>) {
    match passes {
        [first, rest @ ..] if packs.len() > IN_CACHE => {
            butterflies(first, packs, workspace);
            packs
                .chunks_exact_mut(first.span / first.radix)
                .for_each(|part| run_passes(rest, part, workspace));
        }
        _ => passes.iter().for_each(|pass| butterflies(pass, packs, workspace)),
    }
}

#[pulp::with_simd(butterflies = WidestVectors)]
#[inline(always)]
fn butterflies_in<S: Simd>(simd: S, pass: &Pass, packs: &mut [Pack], workspace: &mut Vec<Pack>) {
    let transforms = packs.chunks_exact_mut(pass.span);
    match pass.radix {
        2 => radix_2(simd, pass, transforms),
        4 => radix_4(simd, pass, transforms),
        3 => radix_3(simd, pass, transforms),
        5 => radix_5(simd, pass, transforms),
        _ => odd_radix(simd, pass, transforms, workspace),
    }
}

type Transforms<'a> = std::slice::ChunksExactMut<'a, Pack>;

#[inline(always)]
fn radix_2<S: Simd>(simd: S, pass: &Pass, transforms: Transforms) {
    for transform in transforms {
        let (first, second) = transform.split_at_mut(pass.span / 2);
        for ((a, b), &twiddle) in first.iter_mut().zip(second).zip(&pass.twiddles) {
            let (sum, difference) = sum_and_difference(simd, *a, *b);
            *a = sum;
            *b = times(simd, twiddle, difference);
        }
    }
}

/// A pass of radix 3. It takes one SIMD vector at a time, since three whole packs and their factors would not fit in the
/// registers.
#[inline(always)]
fn radix_3<S: Simd>(simd: S, pass: &Pass, transforms: Transforms) {
    let third = pass.span / 3;
    let root = pass.powers[0];
    for transform in transforms {
        let (a, rest) = transform.split_at_mut(third);
        let (b, c) = rest.split_at_mut(third);
        for (n, twiddles) in pass.twiddles.as_chunks::<2>().0.iter().enumerate() {
            let a = vectors::<S>(&mut a[n]);
            let b = vectors::<S>(&mut b[n]);
            let c = vectors::<S>(&mut c[n]);
            let factors = [simd.splat_c64s(twiddles[0]), simd.splat_c64s(twiddles[1])];
            for v in 0..a.len() {
                let sum = simd.add_c64s(b[v], c[v]);
                let difference = times_i(simd, simd.sub_c64s(b[v], c[v]));
                let even = plus_scaled(simd, a[v], root.re, sum);
                let odd = scaled(simd, root.im, difference);
                let mut rest = [simd.add_c64s(even, odd), simd.sub_c64s(even, odd)];
                if n > 0 {
                    rest = [simd.mul_e_c64s(factors[0], rest[0]), simd.mul_e_c64s(factors[1], rest[1])];
                }
                a[v] = simd.add_c64s(a[v], sum);
                b[v] = rest[0];
                c[v] = rest[1];
            }
        }
    }
}

/// A pass of radix 4. It takes one SIMD vector at a time, to stay within the registers.
#[inline(always)]
fn radix_4<S: Simd>(simd: S, pass: &Pass, transforms: Transforms) {
    let quarter = pass.span / 4;
    for transform in transforms {
        let (first, second) = transform.split_at_mut(2 * quarter);
        let (a, b) = first.split_at_mut(quarter);
        let (c, d) = second.split_at_mut(quarter);
        for (n, twiddles) in pass.twiddles.as_chunks::<3>().0.iter().enumerate() {
            let a = vectors::<S>(&mut a[n]);
            let b = vectors::<S>(&mut b[n]);
            let c = vectors::<S>(&mut c[n]);
            let d = vectors::<S>(&mut d[n]);
            let factors =
                [simd.splat_c64s(twiddles[0]), simd.splat_c64s(twiddles[1]), simd.splat_c64s(twiddles[2])];
            for v in 0..a.len() {
                let even_sum = simd.add_c64s(a[v], c[v]);
                let even_difference = simd.sub_c64s(a[v], c[v]);
                let odd_sum = simd.add_c64s(b[v], d[v]);
                let odd_difference = times_i(simd, simd.sub_c64s(b[v], d[v]));
                let mut rest = [
                    simd.add_c64s(even_difference, odd_difference),
                    simd.sub_c64s(even_sum, odd_sum),
                    simd.sub_c64s(even_difference, odd_difference),
                ];
                if n > 0 {
                    for q in 0..3 {
                        rest[q] = simd.mul_e_c64s(factors[q], rest[q]);
                    }
                }
                a[v] = simd.add_c64s(even_sum, odd_sum);
                b[v] = rest[0];
                c[v] = rest[1];
                d[v] = rest[2];
            }
        }
    }
}

/// A pass of radix 5, with the sums of [`odd_radix`] written out. It takes one SIMD vector at a time.
#[inline(always)]
fn radix_5<S: Simd>(simd: S, pass: &Pass, transforms: Transforms) {
    let fifth = pass.span / 5;
    let [near, far] = [pass.powers[0], pass.powers[1]];
    for transform in transforms {
        let (a, rest) = transform.split_at_mut(fifth);
        let (b, rest) = rest.split_at_mut(fifth);
        let (c, rest) = rest.split_at_mut(fifth);
        let (d, e) = rest.split_at_mut(fifth);
        for (n, twiddles) in pass.twiddles.as_chunks::<4>().0.iter().enumerate() {
            let a = vectors::<S>(&mut a[n]);
            let b = vectors::<S>(&mut b[n]);
            let c = vectors::<S>(&mut c[n]);
            let d = vectors::<S>(&mut d[n]);
            let e = vectors::<S>(&mut e[n]);
            for v in 0..a.len() {
                let sums = [simd.add_c64s(b[v], e[v]), simd.add_c64s(c[v], d[v])];
                let differences =
                    [times_i(simd, simd.sub_c64s(b[v], e[v])), times_i(simd, simd.sub_c64s(c[v], d[v]))];
                let even = [
                    plus_scaled(simd, plus_scaled(simd, a[v], near.re, sums[0]), far.re, sums[1]),
                    plus_scaled(simd, plus_scaled(simd, a[v], far.re, sums[0]), near.re, sums[1]),
                ];
                let odd = [
                    plus_scaled(simd, scaled(simd, near.im, differences[0]), far.im, differences[1]),
                    plus_scaled(simd, scaled(simd, far.im, differences[0]), -near.im, differences[1]),
                ];
                let mut rest = [
                    simd.add_c64s(even[0], odd[0]),
                    simd.add_c64s(even[1], odd[1]),
                    simd.sub_c64s(even[1], odd[1]),
                    simd.sub_c64s(even[0], odd[0]),
                ];
                if n > 0 {
                    for q in 0..4 {
                        rest[q] = simd.mul_e_c64s(simd.splat_c64s(twiddles[q]), rest[q]);
                    }
                }
                a[v] = simd.add_c64s(a[v], simd.add_c64s(sums[0], sums[1]));
                [b[v], c[v], d[v], e[v]] = rest;
            }
        }
    }
}

/// A pass of any odd radix. Terms r and radix − r have the same cosine and opposite sines, and so do the results q and
/// radix − q.
#[inline(always)]
fn odd_radix<S: Simd>(simd: S, pass: &Pass, transforms: Transforms, workspace: &mut Vec<Pack>) {
    let radix = pass.radix;
    let stride = pass.span / radix;
    let pairs: &mut [[Pack; 2]] = groups(workspace, radix / 2);
    for transform in transforms {
        for n in 0..stride {
            let points = &mut transform[n..];
            let twiddles = &pass.twiddles[n * (radix - 1)..];
            let first = points[0];
            let mut total = points[0];
            for (r, pair) in (1..).zip(pairs.iter_mut()) {
                let [sum, difference] = even_and_odd(simd, points[r * stride], points[(radix - r) * stride]);
                *pair = [sum, difference];
                total = add(simd, total, sum);
            }
            points[0] = total;
            for q in 1..=radix / 2 {
                let mut even = first;
                let mut odd = Pack::default();
                for (&[sum, difference], power) in pairs.iter().zip(&pass.powers[(q - 1) * pairs.len()..]) {
                    even = add_scaled(simd, even, power.re, sum);
                    odd = add_scaled(simd, odd, power.im, difference);
                }
                let (mut ahead, mut behind) = sum_and_difference(simd, even, odd);
                if n > 0 {
                    ahead = times(simd, twiddles[q - 1], ahead);
                    behind = times(simd, twiddles[radix - q - 1], behind);
                }
                points[q * stride] = ahead;
                points[(radix - q) * stride] = behind;
            }
        }
    }
}
