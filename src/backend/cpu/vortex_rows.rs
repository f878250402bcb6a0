//! The factors that put a scan's vortex on a face: exp(iΦ), with the Φ of [`LatticeVortex`], and the ramps that normalise the
//! transform and bring the function home.
//!
//! The rows are counted from the vortex's. But for a phase of the whole function, a row's factors then depend on t₁ only through
//! the side of the seam that it is on. So a thread keeps them for as long as its faces are in one column of the mesh.
//!
//! [`LatticeVortex`]: crate::mesh::lattice_vortex::LatticeVortex

use std::f64::consts::TAU;

use num_complex::Complex64;
use pulp::Simd;

use super::smooth_states::{Sampling, SmoothStates, Vortex};
use crate::mesh::Mesh;
use crate::mesh::lattice_vortex::Placement;
use crate::numerics::pages::{aligned, flat};
use crate::numerics::vectors::WidestVectors;
use crate::numerics::{around, simd};

/// The longest row whose vortex factors are kept between placements. Longer rows are few, and are not kept. This bounds the
/// memory.
const LONGEST_KEPT: usize = 512;

/// What the placements in one column of the mesh share, if they have one kind of face and one home.
pub struct Column {
    first: Placement,
    /// For each sampling: the translation on the vortex's side of the seam, and past it.
    translations: Vec<[Translation; 2]>,
    row_factors: Vec<Complex64>,
}

/// What the move does along the rows on one side of the seam, in one sampling: entry x of the vortex's table is the
/// `ramp`'s entry x times the table's entry `start` + x. A sampling without a table has the vortex's series.
struct Translation {
    ramp: Vec<Complex64>,
    start: usize,
}

/// A request for one row of a [`Column`]'s factors.
#[derive(Clone, Copy, PartialEq)]
pub struct Wanted {
    pub vortex_row: usize,
    pub sampling: usize,
    pub past_the_seam: bool,
}

/// The vortex factors that were last computed for one row.
#[derive(Clone, Default)]
pub struct KeptRow {
    holds: Option<Wanted>,
    factors: Vec<Complex64>,
}

impl KeptRow {
    /// The most bytes that the kept factors of all rows of a `mesh` take.
    pub fn bytes(mesh: &Mesh) -> f64 {
        (16 * mesh.size[0] * mesh.size[1].min(LONGEST_KEPT)) as f64
    }

    /// Drops the kept factors, which a new [`Column`] cannot use.
    pub fn forget(&mut self) {
        self.holds = None;
    }
}

impl Column {
    pub fn new(mesh: &Mesh, smooth: &SmoothStates, to: &Placement) -> Self {
        let rows = mesh.size[0];
        let corner = mesh.corner(to.home)[0];
        let slope = smooth.sign * TAU * to.face.site[1] as f64 / mesh.points() as f64;
        let row_factor = |row: usize| smooth.roots[0][row * corner % rows] * simd::cis(slope * row as f64);
        let either_side =
            |sampling| [0, smooth.sign as i32].map(|seam| translation(mesh, smooth, sampling, to, seam));
        Self {
            first: *to,
            translations: smooth.samplings.iter().map(either_side).collect(),
            row_factors: (0..rows).map(row_factor).collect(),
        }
    }

    pub fn serves(&self, to: &Placement) -> bool {
        let shared = |placement: &Placement| (placement.face.site[1], placement.face.kind, placement.home);
        shared(&self.first) == shared(to)
    }

    /// The `wanted` factors, which are made unless they are `kept`. The `workspace` is a thread's.
    pub fn factors<'a>(
        &self,
        smooth: &SmoothStates,
        wanted: Wanted,
        kept: &'a mut KeptRow,
        workspace: &'a mut [Vec<Complex64>; 2],
    ) -> &'a [Complex64] {
        let [long_row, scratch] = workspace;
        let width = smooth.samplings[wanted.sampling].width();
        let is_long = width > LONGEST_KEPT;
        let factors = aligned(if is_long { long_row } else { &mut kept.factors }, width);
        if is_long || kept.holds.replace(wanted) != Some(wanted) {
            self.write(smooth, wanted, factors, scratch);
        }
        factors
    }

    fn write(
        &self,
        smooth: &SmoothStates,
        wanted: Wanted,
        factors: &mut [Complex64],
        scratch: &mut Vec<Complex64>,
    ) {
        let Wanted { vortex_row, sampling, past_the_seam } = wanted;
        let Translation { ramp, start } = &self.translations[sampling][usize::from(past_the_seam)];
        let row_factor = self.row_factors[vortex_row];
        let kind = self.first.face.kind;
        match &smooth.samplings[sampling].vortex {
            Vortex::Tables(tables) => {
                shifted_product(row_factor, ramp, flat(tables[kind].row(vortex_row)), *start, factors);
            }
            Vortex::FromSeries(to_points) => {
                let series = &smooth.vortex_series[kind];
                let terms = series.terms(vortex_row, 0);
                let first = (start + terms.len() / 2) % series.columns;
                factors.fill(Complex64::ZERO);
                // The terms from the first on, and then those that come around the box.
                for (x, term) in [(0, first), (series.columns - first, 0)] {
                    let count = ramp.len().saturating_sub(x).min(terms.len().saturating_sub(term));
                    if count > 0 {
                        shifted_product(
                            row_factor,
                            &ramp[x..][..count],
                            terms,
                            term,
                            &mut factors[x..][..count],
                        );
                    }
                }
                to_points.run(factors, scratch);
            }
        }
    }
}

/// The translation of the vortex along the rows on one side of the seam. The `seam` is σ for the rows past it, and 0 for
/// the others.
fn translation(
    mesh: &Mesh,
    smooth: &SmoothStates,
    sampling: &Sampling,
    to: &Placement,
    seam: i32,
) -> Translation {
    let [rows, columns] = mesh.size;
    let t2 = to.face.site[1];
    let width = sampling.width();
    let roots = &smooth.roots[1];
    let norm = 1.0 / (rows * width) as f64;
    let ramp = |first: usize, step: usize| {
        let powers = std::iter::successors(Some(first), |n| {
            Some(if n + step < columns { n + step } else { n + step - columns })
        });
        powers.take(width).map(|n| norm * roots[n]).collect()
    };
    // Of the move and the way home, one shifts the table cyclically and the other is a ramp. A series has them exchanged.
    if matches!(sampling.vortex, Vortex::FromSeries(_)) {
        let first_cell = around(0, smooth.reach.past_middle(to.home[1]) - width as i32 / 2 - seam, columns);
        Translation { ramp: ramp(first_cell * t2 % columns, t2), start: first_cell }
    } else {
        let first_cell = around(mesh.corner(to.home)[1], -seam, columns);
        Translation { ramp: ramp(0, first_cell), start: (columns - t2) % columns }
    }
}

/// out[x] = row · ramp[x] · table[start + x], around the table.
#[pulp::with_simd(shifted_product = WidestVectors)]
#[inline(always)]
fn shifted_product_in<S: Simd>(
    simd: S,
    row: Complex64,
    ramp: &[Complex64],
    table: &[Complex64],
    start: usize,
    out: &mut [Complex64],
) {
    let (first, second) = out.split_at_mut(ramp.len().min(table.len() - start));
    for (ramp, table, out) in [(&ramp[first.len()..], table, second), (ramp, &table[start..], first)] {
        let factors = S::as_simd_c64s(ramp).0.iter().zip(S::as_simd_c64s(table).0);
        let (whole, _) = S::as_mut_simd_c64s(out);
        for (out, (&ramp, &table)) in whole.iter_mut().zip(factors) {
            *out = simd.mul_e_c64s(simd.mul_e_c64s(simd.splat_c64s(row), ramp), table);
        }
        for x in whole.len() * S::C64_LANES..out.len() {
            out[x] = row * ramp[x] * table[x];
        }
    }
}
