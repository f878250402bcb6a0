//! Prints the most multiply-adds that this machine does in a second, on all its cores. It is the yardstick of `compare.py`.

use std::hint::black_box;
use std::time::Instant;

use multiversion::multiversion;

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

fn main() {
    // Which number of chains fills the registers best depends on their width.
    println!("{}", peak::<24>().max(peak::<48>()).max(peak::<96>()));
}
