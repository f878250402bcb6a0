//! The modified variance Σ ρρ' Ṽ(r − r') (the paper's section IV), and the plans by which the back ends take it.

pub mod coarse_grid;
pub mod parseval;
pub mod rings;
pub mod sites;
pub mod two_level;

use crate::method::SumMethod;

/// The pair potential Ṽ = R r²/(√(R² + r²) + R). This form of the paper's R√(R² + r²) − R² does not cancel.
#[inline(always)]
pub fn pair_potential(r_squared: f64, cutoff: f64) -> f64 {
    cutoff * r_squared / ((cutoff * cutoff + r_squared).sqrt() + cutoff)
}

/// The pair sums that a job will ask for.
#[derive(Debug, Clone, Copy)]
pub struct PairSum {
    pub cutoff: f64,
    /// How many functions share the kernel.
    pub uses: usize,
    pub method: SumMethod,
}

/// One function's pair sum, as a back end returns it.
#[derive(Debug, Clone, Default)]
pub struct PairTotal {
    pub modified_variance: f64,
    /// The function's weight in each of the plan's rings. A sum that took no shortcut needs none.
    pub ring_weights: Vec<f64>,
}
