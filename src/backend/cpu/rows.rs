//! Rows of the CPU's arrays, as the kernels read them.

use ndarray::{Array3, ArrayView2};

use crate::numerics::around;
use crate::numerics::pages::flat;

/// The values at k + `step` for all k of row `i`. `buffer` holds them if the step shifts the row cyclically.
pub fn stepped<'a, T: Copy>(
    plane: ArrayView2<'a, T>,
    i: usize,
    step: [i32; 2],
    buffer: &'a mut Vec<T>,
) -> &'a [T] {
    let (rows, columns) = plane.dim();
    let row = flat(plane.index_axis_move(ndarray::Axis(0), around(i, step[0], rows)));
    let (head, tail) = row.split_at(around(0, step[1], columns));
    if head.is_empty() {
        return row;
    }
    buffer.clear();
    buffer.extend_from_slice(tail);
    buffer.extend_from_slice(head);
    buffer
}

/// One orbital's or one link's values over the mesh.
pub fn layer<T>(array: &Array3<T>, index: usize) -> ArrayView2<'_, T> {
    array.index_axis(ndarray::Axis(1), index)
}
