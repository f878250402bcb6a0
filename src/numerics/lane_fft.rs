//! Eight FFTs side by side, for lengths with a middling prime factor, such as the paper's 87 = 3 · 29. RustFFT has
//! no SIMD butterflies for those primes.

use multiversion::multiversion;
use num_complex::Complex64;
use rustfft::FftDirection;

use super::fourier::roots;
use super::lanes::{Complexes, Reals, WIDTH};
use super::pages::{flat, flat_mut};
use ndarray::ArrayViewMut2;

/// The largest prime factor of the lengths that gain. A butterfly's cost for each point grows with it.
const LARGEST_PRIME: std::ops::RangeInclusive<usize> = 13..=61;
/// Longer rows, eight at a time, leave the first-level cache.
const LONGEST: usize = 400;

pub struct LaneFft {
    primes: Vec<usize>,
    roots: Vec<Complex64>,
}

impl LaneFft {
    /// If it is the quicker way for this length.
    pub fn new(length: usize, direction: FftDirection) -> Option<Self> {
        let (mut primes, mut rest) = (Vec::new(), Some(length).filter(|&length| length <= LONGEST)?);
        while let Some(prime) = (2..=rest).find(|&factor| rest.is_multiple_of(factor)) {
            primes.insert(0, prime);
            rest /= prime;
        }
        LARGEST_PRIME.contains(primes.first()?).then(|| Self { primes, roots: roots(length, direction) })
    }

    /// Transforms the first half of `room`, which has twice the length. Returns the half that holds the result.
    pub fn run<'a>(&self, room: &'a mut [Complexes]) -> &'a [Complexes] {
        let ((mut input, mut output), mut done) = (room.split_at_mut(self.roots.len()), 1);
        for &radix in &self.primes {
            pass(&self.roots, radix, done, input, output);
            (input, output, done) = (output, input, done * radix);
        }
        input
    }
}

/// One pass of Stockham's FFT, which joins `radix` transforms of the length `done`. It spoils the input.
#[multiversion(targets = "simd")]
fn pass(roots: &[Complex64], radix: usize, done: usize, input: &mut [Complexes], output: &mut [Complexes]) {
    let stride = roots.len() / radix;
    for j in 0..stride {
        let (k, values) = (j % done, &mut input[j..]);
        let out = &mut output[(j - k) * radix + k..];
        for r in (1..radix).filter(|_| k > 0) {
            values[r * stride] = values[r * stride] * Complexes::splat(roots[r * k * (stride / done)]);
        }
        if radix == 2 {
            (out[0], out[done]) = values[0].sum_and_difference(values[stride]);
            continue;
        }
        // Terms r and radix − r have the same cosine and opposite sines, and so do the results q and radix − q.
        out[0] = values[0];
        for r in 1..=radix / 2 {
            let (ahead, behind) = (r * stride, (radix - r) * stride);
            (values[ahead], values[behind]) = values[ahead].sum_and_difference(values[behind]);
            out[0] += values[ahead];
        }
        for q in 1..=radix / 2 {
            let (mut even, mut odd, mut angle) = (values[0], Complexes::default(), 0);
            for r in 1..=radix / 2 {
                angle += q * stride;
                angle -= if angle >= roots.len() { roots.len() } else { 0 };
                even += values[r * stride] * Reals::splat(roots[angle].re);
                odd += values[(radix - r) * stride] * Reals::splat(roots[angle].im);
            }
            (out[q * done], out[(radix - q) * done]) =
                even.sum_and_difference(Complexes { re: -odd.im, im: odd.re });
        }
    }
}

/// Transforms at most [`WIDTH`] columns.
#[multiversion(targets = "simd")]
pub fn columns_in_lanes(plan: &LaneFft, mut block: ArrayViewMut2<Complex64>, room: &mut Vec<Complexes>) {
    room.resize(2 * block.nrows(), Complexes::default());
    for (slot, row) in room.iter_mut().zip(block.outer_iter().map(flat)) {
        *slot = match row.first_chunk::<WIDTH>() {
            Some(full) => Complexes::from_fn(|lane| full[lane]),
            None => Complexes::from_fn(|lane| row.get(lane).copied().unwrap_or_default()),
        };
    }
    for (slot, row) in plan.run(room).iter().zip(block.outer_iter_mut().map(flat_mut)) {
        match row.first_chunk_mut::<WIDTH>() {
            Some(full) => *full = std::array::from_fn(|lane| slot.lane(lane)),
            None => row.iter_mut().enumerate().for_each(|(lane, value)| *value = slot.lane(lane)),
        }
    }
}

/// Transforms at most [`WIDTH`] rows of this `length`.
pub fn rows_in_lanes(plan: &LaneFft, rows: &mut [Complex64], length: usize, room: &mut Vec<Complexes>) {
    room.resize(2 * length, Complexes::default());
    for (lane, row) in (0..WIDTH).zip(rows.chunks_exact(length)) {
        room.iter_mut()
            .zip(row)
            .for_each(|(slot, value)| (slot.re.0[lane], slot.im.0[lane]) = (value.re, value.im));
    }
    let result = plan.run(room);
    for (lane, row) in (0..WIDTH).zip(rows.chunks_exact_mut(length)) {
        row.iter_mut().zip(result).for_each(|(value, slot)| *value = slot.lane(lane));
    }
}
