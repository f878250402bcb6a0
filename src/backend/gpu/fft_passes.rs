//! How a transform of any length is cut into passes that each fit in workgroup memory.

use crate::numerics::fft::fast_length;

/// The largest prime that has a butterfly. Lengths with a larger one take Bluestein's convolution.
const LARGEST_RADIX: usize = 31;
/// Neighbouring columns that share a workgroup. Four complex numbers fill the 32 bytes that a GPU fetches at once.
const LEAST_COLUMNS: usize = 4;
/// The points that a workgroup takes if its transforms are short: a butterfly of eight for each thread.
const POINTS_PER_THREAD: usize = 8;

/// The constants of `fft/transform.wgsl`.
#[derive(Debug, Clone, Copy)]
pub struct Pass {
    pub length: usize,
    pub span: usize,
    pub done: usize,
    pub forward: bool,
    pub loaded: usize,
    pub stored: usize,
    pub chirp_before: bool,
    pub chirp_after: bool,
    /// Whether its input is multiplied by the spectrum of Bluestein's chirp.
    pub filtered: bool,
}

impl Pass {
    /// A pass that only copies this many `points`.
    pub fn copy(points: usize) -> Self {
        Self {
            length: points,
            span: 1,
            done: 1,
            forward: false,
            loaded: points,
            stored: points,
            chirp_before: false,
            chirp_after: false,
            filtered: false,
        }
    }

    /// The radices of the pass's stages. The last needs no twiddles, and so is the largest.
    pub fn radices(&self) -> Vec<usize> {
        let twos = self.span.trailing_zeros() as usize;
        let even = match twos % 3 {
            1 if twos > 1 => [vec![8; twos / 3 - 1], vec![4, 4]].concat(),
            0 => vec![8; twos / 3],
            rest => [vec![8; twos / 3], vec![1 << rest]].concat(),
        };
        [even, primes(self.span >> twos)].concat()
    }

    /// The rows and columns of a workgroup's tile, if it has room for `capacity` points.
    pub fn tile(&self, axis: usize, workgroup: usize, capacity: usize) -> [usize; 2] {
        let fitting = |points: usize| (points.min(capacity) / self.span).max(1);
        // A stage of a large radix has few butterflies, and would leave most threads idle.
        let lines = fitting(self.radices().into_iter().fold(POINTS_PER_THREAD, usize::max) * workgroup);
        if axis == 1 && self.span == self.length {
            return [lines.min(workgroup), 1];
        }
        let lines = 1 << lines.max(fitting(2 * LEAST_COLUMNS * self.span)).ilog2();
        let columns = usize::min(lines, 2 * workgroup.isqrt());
        [lines / columns, columns]
    }
}

/// The prime factors of `n`, ascending.
fn primes(mut n: usize) -> Vec<usize> {
    let mut primes = Vec::new();
    while let Some(prime) = (2..=n).find(|&factor| n.is_multiple_of(factor)) {
        primes.push(prime);
        n /= prime;
    }
    primes
}

/// The fewest factors of a `length` that are at most `most`, and about equal.
fn spans(length: usize, most: usize) -> Vec<usize> {
    let primes = primes(length);
    let shared_among = |count: usize| {
        let mut spans = vec![1; count];
        for prime in primes.iter().rev() {
            spans.sort();
            spans[0] *= prime;
        }
        spans
    };
    let fit = |spans: &Vec<usize>| spans.iter().all(|span| *span <= most || primes.contains(span));
    (1..=primes.len()).map(shared_among).find(fit).unwrap_or(vec![1])
}

/// The passes of a transform along an `axis`, of which only the first points are `loaded` and `stored`.
pub fn passes(
    length: usize,
    forward: bool,
    loaded: usize,
    stored: usize,
    axis: usize,
    capacity: usize,
) -> Vec<Pass> {
    let stockham = |length: usize, forward: bool| {
        let whole_rows = axis == 1 && length <= capacity;
        let mut done = 1;
        let pass = |span: usize| {
            done *= span;
            Pass { span, done: done / span, forward, ..Pass::copy(length) }
        };
        spans(length, if whole_rows { capacity } else { capacity / LEAST_COLUMNS })
            .into_iter()
            .map(pass)
            .collect::<Vec<_>>()
    };
    let bluestein = primes(length).last().is_some_and(|&prime| prime > LARGEST_RADIX);
    let mut passes = if bluestein {
        // nk = (n² + k² − (k − n)²)/2 turns the transform into a convolution.
        let padded = fast_length(2 * length - 1);
        let there = stockham(padded, true);
        let mut back = stockham(padded, false);
        back[0].filtered = true;
        [there, back].concat()
    } else {
        stockham(length, forward)
    };
    let last = passes.len() - 1;
    passes[0].loaded = loaded;
    passes[0].chirp_before = bluestein;
    passes[last].stored = stored;
    passes[last].chirp_after = bluestein;
    passes
}
