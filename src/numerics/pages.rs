//! Arrays on cache lines, and large ones on large pages. With 4 KiB pages, first touches and TLB misses cost as
//! much as the FFTs.

use std::ops::Range;

use bytemuck::Pod;
use ndarray::{Array, Array1, Dimension, IntoDimension, s};

const CACHE_LINE: usize = 64;

/// An array of zeros whose memory is not touched until it is used, and so is first touched in parallel.
pub fn zeros<T: Pod, D: Dimension>(shape: impl IntoDimension<Dim = D>) -> Array<T, D> {
    let shape = shape.into_dimension();
    let values: Vec<T> = zeroed(shape.size() + CACHE_LINE / size_of::<T>());
    let range = on_a_cache_line(&values, shape.size());
    Array1::from(values)
        .slice_move(s![range])
        .into_shape_with_order(shape)
        .expect("the slice has the shape's size")
}

/// A plain list of zeros whose memory is not touched until it is used. It need not start on a cache line.
pub fn zeroed<T: Pod>(length: usize) -> Vec<T> {
    let mut values = bytemuck::zeroed_vec(length);
    ask_for_huge_pages(bytemuck::cast_slice_mut(&mut values));
    values
}

/// `length` elements of a buffer that start on a cache line. The buffer grows if it must. They are zeros, or what an
/// earlier use left.
pub fn aligned<T: Pod>(buffer: &mut Vec<T>, length: usize) -> &mut [T] {
    buffer.resize(buffer.len().max(length + CACHE_LINE / size_of::<T>()), T::zeroed());
    let range = on_a_cache_line(buffer, length);
    &mut buffer[range]
}

/// A range of `length` values that starts on a cache line. SIMD loads that straddle two cache lines slow an FFT by a tenth.
fn on_a_cache_line<T>(values: &[T], length: usize) -> Range<usize> {
    let start = values.as_ptr().align_offset(CACHE_LINE).min(values.len() - length);
    start..start + length
}

#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
fn ask_for_huge_pages(bytes: &mut [u8]) {
    use rustix::mm::{Advice, madvise};
    const HUGE_PAGE: usize = 2 << 20;
    if let Some(aligned) =
        bytes.get_mut(bytes.as_ptr().align_offset(HUGE_PAGE)..).filter(|b| b.len() >= HUGE_PAGE)
    {
        // SAFETY: the range is page-aligned and lies in an allocation that we borrow exclusively, and this
        // advice changes no contents. A kernel that refuses it leaves ordinary pages.
        let _ = unsafe { madvise(aligned.as_mut_ptr().cast(), aligned.len(), Advice::LinuxHugepage) };
    }
}

#[cfg(not(target_os = "linux"))]
fn ask_for_huge_pages(_: &mut [u8]) {}

/// The elements of an array, or of a row of one, that this crate laid out contiguously.
pub fn flat<'a, T, D: Dimension>(view: ndarray::ArrayView<'a, T, D>) -> &'a [T] {
    view.to_slice().expect("arrays are in standard layout")
}

/// Like [`flat`], for writing.
pub fn flat_mut<'a, T, D: Dimension>(view: ndarray::ArrayViewMut<'a, T, D>) -> &'a mut [T] {
    view.into_slice().expect("arrays are in standard layout")
}
