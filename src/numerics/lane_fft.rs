//! Eight FFTs side by side, one in each SIMD lane. Eight neighbouring columns of an array are transformed as they lie,
//! without a transpose.

use num_complex::Complex64;

use super::butterflies::{LARGEST_RADIX, Passes, radices};
use super::fft::{Fft, FftDirection, Forward, Inverse};
use super::lanes::{Pack, WIDTH};
use super::pages::aligned;
use super::rader::Rader;

pub struct LaneFft {
    /// The frequency that ends up at each index.
    pub frequencies: Vec<usize>,
    way: Way,
}

/// The algorithm of a transform. Each makes an inverse transform.
enum Way {
    Passes(Passes),
    Prime(Rader),
    /// RustFFT takes one lane after the other.
    OneByOne(Fft),
}

#[derive(Default)]
pub struct LaneScratch {
    terms: Vec<Pack>,
    spectrum: Vec<Pack>,
    lines: [Vec<Complex64>; 2],
}

impl LaneFft {
    pub fn new(length: usize, direction: FftDirection) -> Self {
        let (mut frequencies, way) = if let Some(passes) = Passes::new(length) {
            (passes.frequencies.clone(), Way::Passes(passes))
        } else if let Some(rader) = Rader::new(length) {
            (rader.frequencies(), Way::Prime(rader))
        } else {
            ((0..length).collect(), Way::OneByOne(Fft::new(length, Inverse)))
        };
        // A forward transform is the inverse one at the opposite frequencies.
        if direction == Forward {
            frequencies.iter_mut().for_each(|m| *m = (length - *m) % length);
        }
        Self { frequencies, way }
    }

    /// The index that each frequency ends up at.
    pub fn indices(&self) -> Vec<usize> {
        let mut indices = vec![0; self.frequencies.len()];
        self.frequencies.iter().enumerate().for_each(|(index, &frequency)| indices[frequency] = index);
        indices
    }

    /// Whether it pays to transpose eight rows of this length into SIMD lanes. It does where RustFFT has no SIMD butterfly
    /// for a factor.
    pub fn beats_rustfft(length: usize) -> bool {
        /// The longest row that is worth transposing. Longer rows, eight at a time, leave the first-level cache. A prime
        /// gains more than that costs.
        const LONGEST: usize = 400;
        match radices(length).into_iter().max().unwrap_or(1) {
            ..13 => false,
            13..=LARGEST_RADIX => length <= LONGEST,
            _ => Rader::serves(length),
        }
    }

    pub fn run(&self, packs: &mut [Pack], scratch: &mut LaneScratch) {
        match &self.way {
            Way::Passes(passes) => passes.run(packs, &mut scratch.terms),
            Way::Prime(rader) => rader.run(packs, &mut scratch.spectrum, &mut scratch.terms),
            Way::OneByOne(fft) => one_by_one(fft, packs, &mut scratch.lines),
        }
    }
}

fn one_by_one(fft: &Fft, packs: &mut [Pack], [lines, scratch]: &mut [Vec<Complex64>; 2]) {
    let length = packs.len();
    let lines = aligned(lines, WIDTH * length);
    for (index, pack) in packs.iter().enumerate() {
        (0..WIDTH).for_each(|lane| lines[lane * length + index] = pack.0[lane]);
    }
    fft.run(lines, scratch);
    for (index, pack) in packs.iter_mut().enumerate() {
        (0..WIDTH).for_each(|lane| pack.0[lane] = lines[lane * length + index]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::fft::roots;

    #[test]
    fn each_lane_matches_the_defining_sum() {
        let mut random = fastrand::Rng::with_seed(3);
        for length in (1..=67).chain([87, 101, 134, 167, 169, 221, 256, 257, 360, 366, 403, 709, 1009]) {
            let direction = if random.bool() { Forward } else { Inverse };
            let fft = LaneFft::new(length, direction);
            let roots = roots(length, direction);
            let mut lanes = || Pack([(); WIDTH].map(|()| Complex64::new(random.f64(), random.f64())));
            let given: Vec<Pack> = (0..length).map(|_| lanes()).collect();
            let mut found = given.clone();
            fft.run(&mut found, &mut Default::default());
            assert!((0..length).all(|m| fft.frequencies.contains(&m)));
            for ((found, m), lane) in found.iter().zip(&fft.frequencies).zip((0..WIDTH).cycle()) {
                let exact: Complex64 = (0..length).map(|j| given[j].0[lane] * roots[m * j % length]).sum();
                // The sums grow as the length, and each is rounded a few times.
                assert!((found.0[lane] - exact).norm() < 2e-15 * length as f64, "entry {m} of {length}");
            }
        }
    }
}
