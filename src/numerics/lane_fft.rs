//! Eight FFTs side by side, for lengths with a middling prime factor, such as the paper's 87 = 3 · 29. RustFFT has
//! no SIMD butterflies for those primes.

use multiversion::multiversion;
use num_complex::Complex64;

use super::fft::{FftDirection, roots};
use super::pages::aligned;
use super::transpose::{LINES, Slot, to_slots};

/// The largest prime factor of the lengths that gain. A butterfly's cost for each point grows with it.
const LARGEST_PRIME: std::ops::RangeInclusive<usize> = 13..=61;
/// Longer rows, eight at a time, leave the first-level cache.
const LONGEST: usize = 400;

pub struct LaneFft {
    roots: Vec<Complex64>,
    passes: Vec<Pass>,
}

/// A pass of Stockham's FFT, which joins `radix` transforms of the length `done`.
struct Pass {
    radix: usize,
    done: usize,
    /// The radix's root to the power q·r, for q and r from 1 to radix/2.
    powers: Vec<Complex64>,
}

impl LaneFft {
    /// If it is the quicker way for this length.
    pub fn new(length: usize, direction: FftDirection) -> Option<Self> {
        let (mut primes, mut rest) = (Vec::new(), Some(length).filter(|&length| length <= LONGEST)?);
        while let Some(prime) = (2..=rest).find(|&factor| rest.is_multiple_of(factor)) {
            primes.insert(0, prime);
            rest /= prime;
        }
        LARGEST_PRIME.contains(primes.first()?).then(|| {
            let roots = roots(length, direction);
            let pass = |(index, &radix): (usize, &usize)| {
                let exponents = (1..=radix / 2).flat_map(|q| (1..=radix / 2).map(move |r| q * r % radix));
                let powers = exponents.map(|n| roots[n * (length / radix)]).collect();
                Pass { radix, done: primes[..index].iter().product(), powers }
            };
            Self { passes: primes.iter().enumerate().map(pass).collect(), roots }
        })
    }

    /// The transforms of at most [`LINES`] lines, as slots. Lanes without a line hold rubbish.
    pub fn run<'a>(&self, lines: &[Complex64], stride: usize, scratch: &'a mut Vec<Complex64>) -> &'a [Slot] {
        let (length, count) = (self.roots.len(), lines.len().div_ceil(stride));
        let (slots, _) = aligned(scratch, LINES * (2 * length + self.passes[0].radix)).as_chunks_mut();
        let (slots, pairs) = slots.split_at_mut(2 * length);
        let (mut input, mut output) = slots.split_at_mut(length);
        to_slots(lines, stride, input.iter_mut().map(|slot: &mut Slot| &mut slot[..count]));
        for pass in &self.passes {
            butterflies(pass, &self.roots, input, output, &mut pairs.as_chunks_mut().0[..pass.radix / 2]);
            (input, output) = (output, input);
        }
        input
    }
}

#[inline(always)]
fn each(mut a: Slot, b: Slot, operation: impl Fn(Complex64, Complex64) -> Complex64) -> Slot {
    for lane in 0..LINES {
        a[lane] = operation(a[lane], b[lane]);
    }
    a
}

#[multiversion(targets = "simd")]
fn butterflies(
    pass: &Pass,
    roots: &[Complex64],
    input: &[Slot],
    output: &mut [Slot],
    pairs: &mut [[Slot; 2]],
) {
    let (&Pass { radix, done, .. }, stride) = (pass, roots.len() / pass.radix);
    for (group, out) in output.chunks_exact_mut(radix * done).enumerate() {
        for k in 0..done {
            let (values, step) = (&input[group * done + k..], k * (stride / done));
            let twiddled = |r: usize| match step {
                0 => values[r * stride],
                _ => each(values[r * stride], [roots[r * step]; LINES], |value, root| value * root),
            };
            butterfly(pass, values[0], twiddled, pairs, &mut out[k..]);
        }
    }
}

/// The transform of `first` and the terms 1 … radix − 1, to every `done`-th slot of `out`.
#[inline(always)]
fn butterfly(
    &Pass { radix, done, ref powers }: &Pass,
    first: Slot,
    term: impl Fn(usize) -> Slot,
    pairs: &mut [[Slot; 2]],
    out: &mut [Slot],
) {
    if radix == 2 {
        let second = term(1);
        (out[0], out[done]) = (each(first, second, |a, b| a + b), each(first, second, |a, b| a - b));
        return;
    }
    // Terms r and radix − r have the same cosine and opposite sines, and so do the results q and radix − q.
    let mut total = first;
    for (r, pair) in (1..).zip(pairs.iter_mut()) {
        let (ahead, behind) = (term(r), term(radix - r));
        let turned = |a: Complex64, b: Complex64| Complex64::new(b.im - a.im, a.re - b.re);
        *pair = [each(ahead, behind, |a, b| a + b), each(ahead, behind, turned)];
        total = each(total, pair[0], |a, b| a + b);
    }
    out[0] = total;
    for (q, powers) in (1..).zip(powers.chunks_exact(pairs.len())) {
        let (mut even, mut odd) = (first, Slot::default());
        for (pair, power) in pairs.iter().zip(powers) {
            even = each(even, pair[0], |sum, value| sum + value * power.re);
            odd = each(odd, pair[1], |sum, value| sum + value * power.im);
        }
        out[q * done] = each(even, odd, |a, b| a + b);
        out[(radix - q) * done] = each(even, odd, |a, b| a - b);
    }
}
