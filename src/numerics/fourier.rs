//! Two-dimensional FFTs on all cores, with the conventions of [`super::fft`].

use multiversion::multiversion;
use ndarray::{Array2, Array3, ArrayViewMut2, Axis};
use num_complex::Complex64;

use super::fft::{FftDirection, Inverse};
use super::lane_fft::LaneFft;
use super::lanes::{Pack, WIDTH};
use super::line_fft::{FftScratch, LineFft};
use super::pages::{flat, flat_mut};
use super::threads;

/// The fewest pieces, of this many `values` each, that are worth handing to another thread.
pub fn grain(values: usize) -> usize {
    (1_usize << 16).div_ceil(values.max(1))
}

/// Transforms the lines of which each row has one or more. `fill(workspace, i, row)` prepares row i while it is in cache.
pub fn transform_rows<Workspace: Default>(
    mut array: ArrayViewMut2<Complex64>,
    fft: &LineFft,
    fill: impl Fn(&mut Workspace, usize, &mut [Complex64]) + Sync,
) {
    let length = array.ncols();
    let together = fft.lines_at_once().div_ceil(length / fft.length);
    let chunks = array.axis_chunks_iter_mut(Axis(0), together).enumerate();
    threads::map_with(
        chunks,
        grain(together * length),
        <(Workspace, FftScratch)>::default,
        |(workspace, scratch), (number, chunk)| {
            let chunk = flat_mut(chunk);
            for (i, row) in (number * together..).zip(chunk.chunks_mut(length)) {
                fill(workspace, i, row);
            }
            fft.run(chunk, scratch);
        },
    );
}

#[inline(always)]
fn copy_to_pack(values: &[Complex64], pack: &mut Pack) {
    match values.first_chunk() {
        Some(full) => pack.0 = *full,
        None => pack.0 = std::array::from_fn(|lane| values.get(lane).copied().unwrap_or_default()),
    }
}

/// Transforms eight columns at a time. `prepare(workspace, first, scratch)` can work on each strip's SIMD packs before
/// that.
pub fn map_columns<Workspace: Default>(
    mut array: ArrayViewMut2<Complex64>,
    fft: &LaneFft,
    prepare: impl Fn(&mut Workspace, usize, &mut FftScratch) + Sync,
) {
    let least = grain(WIDTH * array.nrows());
    let strips = array.axis_chunks_iter_mut(Axis(1), WIDTH).enumerate();
    threads::map_with(
        strips,
        least,
        <(Workspace, FftScratch)>::default,
        |(workspace, scratch), (number, mut strip)| {
            scratch.packs.resize(strip.nrows(), Pack::default());
            scratch
                .packs
                .iter_mut()
                .zip(strip.outer_iter())
                .for_each(|(pack, row)| copy_to_pack(flat(row), pack));
            prepare(workspace, number * WIDTH, scratch);
            fft.run(&mut scratch.packs, &mut scratch.lanes);
            for (pack, &m) in scratch.packs.iter().zip(&fft.frequencies) {
                let row = flat_mut(strip.row_mut(m));
                match row.first_chunk_mut() {
                    Some(full) => *full = pack.0,
                    None => row.copy_from_slice(&pack.0[..row.len()]),
                }
            }
        },
    );
}

pub fn transform_columns(array: ArrayViewMut2<Complex64>, direction: FftDirection) {
    let fft = LaneFft::new(array.nrows(), direction);
    map_columns(array, &fft, |(), _, _| {});
}

/// The complex transform along both axes, in place.
pub fn transform(array: &mut Array2<Complex64>, direction: FftDirection) {
    let fft = LineFft::new(array.ncols(), direction);
    transform_rows(array.view_mut(), &fft, |(), _, _| {});
    transform_columns(array.view_mut(), direction);
}

/// The inverse transform of each layer of an array that is indexed by row, layer and column. `fill(i, row)` prepares
/// the rows while they are in cache.
pub fn transform_filled(array: &mut Array3<Complex64>, fill: impl Fn(usize, &mut [Complex64]) + Sync) {
    let (rows, layers, columns) = array.dim();
    let mut array = array
        .view_mut()
        .into_shape_with_order([rows, layers * columns])
        .expect("arrays are in standard layout");
    transform_rows(array.view_mut(), &LineFft::new(columns, Inverse), |(), i, row| fill(i, row));
    transform_columns(array, Inverse);
}

/// Multiplies each layer of a row by a factor for the row and one for each column.
#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
pub fn apply_ramp(array: &mut [Complex64], row: Complex64, columns: &[Complex64]) {
    for layer in array.chunks_exact_mut(columns.len()) {
        for (c, column) in layer.iter_mut().zip(columns) {
            *c *= row * column;
        }
    }
}
