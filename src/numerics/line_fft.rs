//! Many FFTs of one length, one by one or side by side.

use num_complex::Complex64;

use super::fft::{Fft, FftDirection};
use super::lane_fft::{LaneFft, LaneScratch};
use super::lanes::{Pack, WIDTH};

/// The quickest way to transform the rows of an array.
pub struct LineFft {
    pub length: usize,
    way: Way,
}

enum Way {
    OneByOne(Fft),
    InLanes(LaneFft),
}

/// What one thread's transforms need beside their data.
#[derive(Default)]
pub struct FftScratch {
    pub packs: Vec<Pack>,
    pub lanes: LaneScratch,
    line: Vec<Complex64>,
}

impl LineFft {
    pub fn new(length: usize, direction: FftDirection) -> Self {
        let way = if LaneFft::beats_rustfft(length) {
            Way::InLanes(LaneFft::new(length, direction))
        } else {
            Way::OneByOne(Fft::new(length, direction))
        };
        Self { length, way }
    }

    /// How many lines it pays to give [`Self::run`] at once.
    pub fn lines_at_once(&self) -> usize {
        if matches!(self.way, Way::InLanes(_)) { WIDTH } else { 1 }
    }

    /// Transforms each of the consecutive `lines`.
    pub fn run(&self, lines: &mut [Complex64], scratch: &mut FftScratch) {
        match &self.way {
            Way::OneByOne(fft) => fft.run(lines, &mut scratch.line),
            Way::InLanes(fft) => {
                lines.chunks_mut(WIDTH * self.length).for_each(|lines| in_lanes(fft, lines, scratch))
            }
        }
    }
}

fn in_lanes(fft: &LaneFft, lines: &mut [Complex64], scratch: &mut FftScratch) {
    let length = fft.frequencies.len();
    scratch.packs.resize(length, Pack::default());
    // Where lines are lacking, the last one fills the other lanes.
    let starts: [usize; WIDTH] = std::array::from_fn(|lane| (lane * length).min(lines.len() - length));
    let rows = starts.map(|start| &lines[start..][..length]);
    for (j, pack) in scratch.packs[..length].iter_mut().enumerate() {
        (0..WIDTH).for_each(|lane| pack.0[lane] = rows[lane][j]);
    }
    fft.run(&mut scratch.packs, &mut scratch.lanes);
    for (pack, &m) in scratch.packs.iter().zip(&fft.frequencies) {
        (0..WIDTH).for_each(|lane| lines[starts[lane] + m] = pack.0[lane]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::fft::{Forward, Inverse, roots};

    #[test]
    fn lines_match_the_defining_sum_either_way_and_in_blocks_that_are_not_full() {
        let mut random = fastrand::Rng::with_seed(3);
        let mut scratch = FftScratch::default();
        let mut ways = std::collections::HashSet::new();
        for length in (1..=64).chain([87, 167, 169, 211, 366, 399, 403, 521]) {
            let direction = if random.bool() { Forward } else { Inverse };
            let fft = LineFft::new(length, direction);
            let roots = roots(length, direction);
            ways.insert(std::mem::discriminant(&fft.way));
            let count = WIDTH + random.usize(1..=WIDTH);
            let given: Vec<Complex64> =
                (0..count * length).map(|_| Complex64::new(random.f64(), random.f64())).collect();
            let mut lines = given.clone();
            fft.run(&mut lines, &mut scratch);
            for (given, found) in given.chunks(length).zip(lines.chunks(length)) {
                for m in 0..length {
                    let exact: Complex64 = (0..length).map(|j| given[j] * roots[m * j % length]).sum();
                    // The sums grow as the length, and each is rounded a few times.
                    assert!((found[m] - exact).norm() < 2e-15 * length as f64, "entry {m} of {length}");
                }
            }
        }
        assert_eq!(ways.len(), 2, "both ways must be tried");
    }
}
