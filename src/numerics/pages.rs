//! Large arrays on large pages. With 4 KiB pages, first touches and TLB misses cost as much as the FFTs.

use bytemuck::Pod;
use ndarray::{Array, Dimension, IntoDimension};

/// An array of zeros whose memory is not touched until it is used, and so is first touched in parallel.
pub fn zeros<T: Pod, D: Dimension>(shape: impl IntoDimension<Dim = D>) -> Array<T, D> {
    let shape = shape.into_dimension();
    let mut values: Vec<T> = bytemuck::zeroed_vec(shape.size());
    ask_for_huge_pages(bytemuck::cast_slice_mut(&mut values));
    Array::from_shape_vec(shape, values).expect("the vector has the shape's size")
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
