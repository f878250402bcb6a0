//! Eight inverse FFTs of a prime length p, side by side, by Rader's method.
//!
//! The powers of a primitive root g run through the indices 1 … p − 1. In that order the transform is a cyclic correlation,
//!
//! X(g^q) = x(0) + Σ_r x(g^r) exp(2πi g^(r + q)/p),
//!
//! which takes two FFTs of length p − 1. With RustFFT in its place, `scan qwz --mesh 1009 --grid 20` takes 1.27 times as
//! long as its 1.5 s on two Zen 3 cores.

use num_complex::Complex64;
use pulp::Simd;

use super::butterflies::{Passes, radices};
use super::fft::{Fft, Forward, primitive_powers, root};
use super::lanes::Pack;
use super::packs::{add, times};
use super::vectors::WidestVectors;

pub struct Rader {
    /// The powers g^r of the primitive root g, for each r.
    powers: Vec<usize>,
    /// The spectrum of exp(2πi g^r/p), divided by p − 1.
    kernel: Vec<Complex64>,
    passes: Passes,
}

impl Rader {
    /// Whether a length is an odd prime, and p − 1 has only small factors.
    pub fn serves(length: usize) -> bool {
        let is_prime = length % 2 == 1 && radices(length) == [length];
        is_prime && Passes::serves(length - 1)
    }

    pub fn new(length: usize) -> Option<Self> {
        if !Self::serves(length) {
            return None;
        }
        let passes = Passes::new(length - 1)?;
        let powers = primitive_powers(length)?;
        let mut kernel: Vec<Complex64> =
            powers.iter().map(|&power| root(power as i64, length) / (length - 1) as f64).collect();
        Fft::new(length - 1, Forward).run(&mut kernel, &mut Vec::new());
        Some(Self { powers, kernel, passes })
    }

    /// The frequency that ends up at each index.
    pub fn frequencies(&self) -> Vec<usize> {
        [0].into_iter().chain(self.passes.frequencies.iter().map(|&q| self.powers[q])).collect()
    }

    pub fn run(&self, packs: &mut [Pack], spectrum: &mut Vec<Pack>, workspace: &mut Vec<Pack>) {
        spectrum.clear();
        spectrum.extend(self.powers.iter().map(|&power| packs[power]));
        self.passes.run(spectrum, workspace);
        correlate(self, spectrum, packs);
        self.passes.run(&mut packs[1..], workspace);
    }
}

/// Leaves X(0) in the first pack, and in the others the spectrum of the X(g^q).
#[pulp::with_simd(correlate = WidestVectors)]
#[inline(always)]
fn correlate_in<S: Simd>(simd: S, rader: &Rader, spectrum: &[Pack], packs: &mut [Pack]) {
    for (&pack, &m) in spectrum.iter().zip(&rader.passes.frequencies) {
        packs[1 + m] = times(simd, rader.kernel[m], pack);
    }
    let plus_first = |pack: Pack| add(simd, pack, packs[0]);
    (packs[0], packs[1]) = (plus_first(spectrum[0]), plus_first(packs[1]));
}
