//! Products of matrices that fit in the first-level cache, each a slice that holds one column after another. At these sizes a
//! library spends as long on planning a product as on making it.

use bytemuck::cast;
use num_complex::Complex64;
use pulp::Simd;

use super::vectors::WidestVectors;

/// The fewest rows that fill a vector on any processor.
pub const LEAST_ROWS: usize = 4;

/// `out` = a b, where a and `out` have so many `rows`, and at least [`LEAST_ROWS`].
#[pulp::with_simd(tiled_product = WidestVectors)]
#[inline(always)]
pub fn tiled_product_in<S: Simd>(
    simd: S,
    out: &mut [Complex64],
    a: &[Complex64],
    b: &[Complex64],
    rows: usize,
) {
    let columns = out.len() / rows;
    if columns == 1 {
        return tiles(simd, out, a, b, rows, [0]);
    }
    for first in (0..columns).step_by(3) {
        tiles(simd, out, a, b, rows, [first, (first + 1).min(columns - 1), (first + 2).min(columns - 1)]);
    }
}

/// All rows of some `columns`. The sums of two vectors of rows in three columns fill twelve registers.
#[inline(always)]
fn tiles<S: Simd, const COLUMNS: usize>(
    simd: S,
    out: &mut [Complex64],
    a: &[Complex64],
    b: &[Complex64],
    rows: usize,
    columns: [usize; COLUMNS],
) {
    let lanes = S::C64_LANES;
    // A tile that would pass an edge overlaps the one before it instead.
    let row = |first: usize| first.min(rows - lanes);
    let inner = a.len() / rows;
    let mut factors = [b; COLUMNS];
    for n in 0..COLUMNS {
        factors[n] = &b[columns[n] * inner..][..inner];
    }
    let mut top = 0;
    while top + lanes < rows {
        tile(simd, out, a, factors, rows, [top, row(top + lanes)], columns);
        top += 2 * lanes;
    }
    if top < rows {
        tile(simd, out, a, factors, rows, [row(top)], columns);
    }
}

/// The vectors of rows from each of the `tops`, in some `columns`. The real and the imaginary parts of b are summed apart.
#[inline(always)]
fn tile<S: Simd, const VECTORS: usize, const COLUMNS: usize>(
    simd: S,
    out: &mut [Complex64],
    a: &[Complex64],
    factors: [&[Complex64]; COLUMNS],
    rows: usize,
    tops: [usize; VECTORS],
    columns: [usize; COLUMNS],
) {
    let mut of_real = [[simd.splat_f64s(0.0); VECTORS]; COLUMNS];
    let mut of_imaginary = of_real;
    for (k, column) in (0..factors[0].len()).zip(a.chunks_exact(rows)) {
        for v in 0..VECTORS {
            let vector: S::f64s = cast(S::as_simd_c64s(&column[tops[v]..][..S::C64_LANES]).0[0]);
            for n in 0..COLUMNS {
                let factor = factors[n][k];
                of_real[n][v] = simd.mul_add_e_f64s(vector, simd.splat_f64s(factor.re), of_real[n][v]);
                of_imaginary[n][v] =
                    simd.mul_add_e_f64s(vector, simd.splat_f64s(factor.im), of_imaginary[n][v]);
            }
        }
    }
    for n in 0..COLUMNS {
        for v in 0..VECTORS {
            let turned = simd.swap_re_im_c64s(simd.conj_c64s(cast(of_imaginary[n][v])));
            let slot = &mut out[columns[n] * rows + tops[v]..][..S::C64_LANES];
            S::as_mut_simd_c64s(slot).0[0] = simd.add_c64s(cast(of_real[n][v]), turned);
        }
    }
}

#[inline(always)]
fn braket<S: Simd>(simd: S, bra: &[Complex64], ket: &[Complex64]) -> Complex64 {
    let (bra, last_bra) = S::as_simd_c64s(bra);
    let (ket, last_ket) = S::as_simd_c64s(ket);
    let mut sum = simd.conj_mul_e_c64s(simd.partial_load_c64s(last_bra), simd.partial_load_c64s(last_ket));
    for (&bra, &ket) in bra.iter().zip(ket) {
        sum = simd.add_c64s(sum, simd.conj_mul_e_c64s(bra, ket));
    }
    simd.reduce_sum_c64s(sum)
}

/// `out` = a† b, where a and b have so many `rows`. It suits a small result.
#[pulp::with_simd(brakets = WidestVectors)]
#[inline(always)]
pub fn brakets_in<S: Simd>(simd: S, out: &mut [Complex64], a: &[Complex64], b: &[Complex64], rows: usize) {
    for (column, ket) in out.chunks_exact_mut(a.len() / rows).zip(b.chunks_exact(rows)) {
        for (out, bra) in column.iter_mut().zip(a.chunks_exact(rows)) {
            *out = braket(simd, bra, ket);
        }
    }
}

/// Takes from each of some `columns` its part along a `unit` vector.
#[pulp::with_simd(project_out = WidestVectors)]
#[inline(always)]
pub fn project_out_in<S: Simd>(simd: S, unit: &[Complex64], columns: &mut [Complex64]) {
    let (whole_unit, last_unit) = S::as_simd_c64s(unit);
    for column in columns.chunks_exact_mut(unit.len()) {
        let overlap = -braket(simd, unit, column);
        let factor = simd.splat_c64s(overlap);
        let (whole, last) = S::as_mut_simd_c64s(column);
        for (entry, &unit) in whole.iter_mut().zip(whole_unit) {
            *entry = simd.mul_add_e_c64s(factor, unit, *entry);
        }
        for (entry, unit) in last.iter_mut().zip(last_unit) {
            *entry += overlap * unit;
        }
    }
}
