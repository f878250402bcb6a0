//! Products of matrices that fit in the first-level cache, each a slice that holds one column after another. At these sizes a
//! library spends as long on planning a product as on making it. With faer in their place, `wannier kagome --band 1-2 --mesh 192
//! --share-vortices` takes 1.5 times as long as its 2.3 s on two Zen 3 cores.

use bytemuck::cast;
use multiversion::multiversion;
use num_complex::Complex64;
use pulp::Simd;

use super::vectors::WidestVectors;

/// The fewest rows that fill a vector on any processor.
pub const LEAST_ROWS: usize = 4;

/// `out` = a b, where a and `out` have this many `rows`, and at least [`LEAST_ROWS`].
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

/// Computes all rows of some `columns`. The sums of two vectors of rows in three columns fill twelve registers.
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

/// Computes the vectors of rows from each of the `tops`, in some `columns`. The real and the imaginary parts of b are
/// summed apart.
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
        let mut vectors = [simd.splat_f64s(0.0); VECTORS];
        for v in 0..VECTORS {
            vectors[v] = vector_at::<S>(column, tops[v]);
        }
        // In this order one register serves all the factors, and no sum has to leave its own.
        for n in 0..COLUMNS {
            let real = simd.splat_f64s(factors[n][k].re);
            for v in 0..VECTORS {
                of_real[n][v] = simd.mul_add_e_f64s(vectors[v], real, of_real[n][v]);
            }
            let imaginary = simd.splat_f64s(factors[n][k].im);
            for v in 0..VECTORS {
                of_imaginary[n][v] = simd.mul_add_e_f64s(vectors[v], imaginary, of_imaginary[n][v]);
            }
        }
    }
    for n in 0..COLUMNS {
        for v in 0..VECTORS {
            let times_i = simd.swap_re_im_c64s(simd.conj_c64s(cast(of_imaginary[n][v])));
            let pack = &mut out[columns[n] * rows + tops[v]..][..S::C64_LANES];
            S::as_mut_simd_c64s(pack).0[0] = simd.add_c64s(cast(of_real[n][v]), times_i);
        }
    }
}

/// The real and imaginary parts of a `column`'s entries from `first` on, as many as fill a vector.
#[inline(always)]
fn vector_at<S: Simd>(column: &[Complex64], first: usize) -> S::f64s {
    cast(S::as_simd_c64s(&column[first..][..S::C64_LANES]).0[0])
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

/// `out` = a† b, where a and b have this many `rows`, and at least [`LEAST_ROWS`]. It suits a small result.
#[pulp::with_simd(brakets = WidestVectors)]
#[inline(always)]
pub fn brakets_in<S: Simd>(simd: S, out: &mut [Complex64], a: &[Complex64], b: &[Complex64], rows: usize) {
    let bras = a.len() / rows;
    let mut done = 0;
    while done * rows < b.len() {
        let out = &mut out[done * bras..];
        let kets = &b[done * rows..];
        done += if kets.len() >= 3 * rows {
            brakets_of::<S, 3>(simd, out, a, kets, [rows, bras])
        } else if kets.len() >= 2 * rows {
            brakets_of::<S, 2>(simd, out, a, kets, [rows, bras])
        } else {
            brakets_of::<S, 1>(simd, out, a, kets, [rows, bras])
        };
    }
}

/// The columns of a† b for the first few of b, and their number.
#[inline(always)]
fn brakets_of<S: Simd, const KETS: usize>(
    simd: S,
    out: &mut [Complex64],
    a: &[Complex64],
    b: &[Complex64],
    [rows, bras]: [usize; 2],
) -> usize {
    /// A slice of this mask hides those lanes of a column's last vector which the vector before it has covered already.
    const MASK: [f64; 16] = [0., 0., 0., 0., 0., 0., 0., 0., 1., 1., 1., 1., 1., 1., 1., 1.];
    let last = rows - S::C64_LANES;
    let repeated = rows.next_multiple_of(S::C64_LANES) - rows;
    let mask = S::as_simd_f64s(&MASK[8 - 2 * repeated..]).0[0];
    let mut kets = [b; KETS];
    let mut whole_kets: [&[S::c64s]; KETS] = [&[]; KETS];
    for n in 0..KETS {
        kets[n] = &b[n * rows..][..rows];
        whole_kets[n] = S::as_simd_c64s(&kets[n][..last + repeated]).0;
    }
    for m in 0..bras {
        let bra = &a[m * rows..][..rows];
        // Taken as real vectors, the bra times the ket is the real part, and i times the bra gives the imaginary part.
        let mut sums = [[simd.splat_f64s(0.0); 2]; KETS];
        let parts = with_times_i(simd, simd.mul_f64s(mask, vector_at::<S>(bra, last)));
        for n in 0..KETS {
            add_products(simd, &mut sums[n], parts, vector_at::<S>(kets[n], last));
        }
        for (index, &bra) in S::as_simd_c64s(&bra[..last + repeated]).0.iter().enumerate() {
            let parts = with_times_i(simd, cast(bra));
            for n in 0..KETS {
                add_products(simd, &mut sums[n], parts, cast(whole_kets[n][index]));
            }
        }
        for n in 0..KETS {
            let real = simd.reduce_sum_c64s(cast(sums[n][0]));
            let imaginary = simd.reduce_sum_c64s(cast(sums[n][1]));
            out[n * bras + m] = Complex64::new(real.re + real.im, imaginary.re + imaginary.im);
        }
    }
    KETS
}

/// The pair z and i z.
#[inline(always)]
fn with_times_i<S: Simd>(simd: S, z: S::f64s) -> [S::f64s; 2] {
    [z, cast(simd.swap_re_im_c64s(simd.conj_c64s(cast(z))))]
}

#[inline(always)]
fn add_products<S: Simd>(simd: S, sums: &mut [S::f64s; 2], factors: [S::f64s; 2], vector: S::f64s) {
    sums[0] = simd.mul_add_e_f64s(factors[0], vector, sums[0]);
    sums[1] = simd.mul_add_e_f64s(factors[1], vector, sums[1]);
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

/// `out` = a b, where a and `out` have too few `ROWS` for a vector.
#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
pub fn short_product<const ROWS: usize>(out: &mut [Complex64], a: &[Complex64], b: &[Complex64]) {
    let mut factors = b.iter();
    for column in out.as_chunks_mut::<ROWS>().0 {
        let mut sums = [Complex64::ZERO; ROWS];
        for (term, factor) in a.as_chunks::<ROWS>().0.iter().zip(&mut factors) {
            for row in 0..ROWS {
                sums[row] += term[row] * factor;
            }
        }
        *column = sums;
    }
}

/// `out` = a† b, where a and b have too few `ROWS` for a vector.
#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
pub fn short_brakets<const ROWS: usize>(out: &mut [Complex64], a: &[Complex64], b: &[Complex64]) {
    let mut entries = out.iter_mut();
    for ket in b.as_chunks::<ROWS>().0 {
        for (bra, entry) in a.as_chunks::<ROWS>().0.iter().zip(&mut entries) {
            let mut sum = Complex64::ZERO;
            for row in 0..ROWS {
                sum += bra[row].conj() * ket[row];
            }
            *entry = sum;
        }
    }
}

#[cfg(test)]
mod tests {
    use pulp::{Scalar128b, Scalar256b, Scalar512b};

    use super::*;

    fn assert_products_are_their_sums(simd: impl Simd) {
        let mut random = fastrand::Rng::with_seed(2);
        for (extra, columns) in ndarray::indices([9, 7]) {
            let rows = LEAST_ROWS + extra;
            let mut matrix = |columns: usize| -> Vec<Complex64> {
                (0..rows * columns).map(|_| Complex64::new(random.f64() - 0.5, random.f64() - 0.5)).collect()
            };
            let a = matrix(rows);
            let b = matrix(columns + 1);
            let mut plain = b.clone();
            let mut adjoint = b.clone();
            tiled_product_in(simd, &mut plain, &a, &b, rows);
            brakets_in(simd, &mut adjoint, &a, &b, rows);
            for (n, m) in ndarray::indices([columns + 1, rows]) {
                let sum = |entry: &dyn Fn(usize) -> Complex64| {
                    (0..rows).map(|k| entry(k) * b[n * rows + k]).sum::<Complex64>()
                };
                assert!((plain[n * rows + m] - sum(&|k| a[k * rows + m])).norm() < 1e-14);
                assert!((adjoint[n * rows + m] - sum(&|k| a[m * rows + k].conj())).norm() < 1e-14);
            }
        }
    }

    #[test]
    fn vectors_of_any_width_serve_any_number_of_rows() {
        assert_products_are_their_sums(Scalar128b);
        assert_products_are_their_sums(Scalar256b);
        assert_products_are_their_sums(Scalar512b);
    }
}
