//! What this machine can do at best, on all its cores: the yardsticks of `compare.py`, as JSON.

use std::hint::black_box;
use std::time::Instant;

use multiversion::multiversion;
use num_complex::Complex64;

/// The best time of `work`, when every thread does it at once.
fn best_seconds(work: impl Fn() + Sync) -> f64 {
    let time = |_| {
        let began = Instant::now();
        rayon::broadcast(|_| work());
        began.elapsed().as_secs_f64()
    };
    (0..9).map(time).fold(f64::INFINITY, f64::min)
}

/// Independent chains that stay in registers, so that nothing but the multiply-add units sets the pace.
///
/// They are returned whole: a sum at the end makes the compiler shuffle them inside the loop.
#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
fn multiply_adds<const CHAINS: usize>(steps: usize) -> [f64; CHAINS] {
    let mut chains = black_box([1.0_f64; CHAINS]);
    let factor = black_box(0.5);
    let term = black_box(0.25);
    for _ in 0..steps {
        for chain in &mut chains {
            *chain = chain.mul_add(factor, term);
        }
    }
    chains
}

fn peak<const CHAINS: usize>() -> f64 {
    let steps = 1_000_000_000 / CHAINS;
    (rayon::current_num_threads() * CHAINS * steps) as f64
        / best_seconds(|| _ = black_box(multiply_adds::<CHAINS>(steps)))
}

/// The 2N transforms of length N that make one two-dimensional FFT, with their data in cache and no transposes.
fn fft_seconds(side: usize) -> f64 {
    let fft = rustfft::FftPlanner::new().plan_fft_inverse(side);
    let count = 4_000_000 / side;
    let seconds = best_seconds(|| {
        let [mut row, mut scratch] =
            [side, fft.get_inplace_scratch_len()].map(|length| vec![Complex64::ZERO; length]);
        (0..count).for_each(|_| fft.process_with_scratch(black_box(&mut row), &mut scratch));
    });
    seconds * (2 * side) as f64 / (count * rayon::current_num_threads()) as f64
}

fn main() {
    let sides = [45, 87, 256, 512, 1009, 1024, 2048, 4096];
    let ffts: serde_json::Map<_, _> =
        sides.into_iter().map(|side| (side.to_string(), fft_seconds(side).into())).collect();
    // Which number of chains fills the registers best depends on their width.
    let peak = peak::<24>().max(peak::<48>()).max(peak::<96>());
    println!("{}", serde_json::json!({ "multiply_adds_per_second": peak, "fft_seconds": ffts }));
}
