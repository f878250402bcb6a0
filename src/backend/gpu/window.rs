//! A box of cells within a function's whole density.

use std::ops::Range;

use super::words::Words;
use crate::method::Precision;

/// The `Window` of `window.wgsl`: some rows and some columns.
#[derive(Debug, Clone)]
pub struct Window(pub [Range<usize>; 2]);

impl Window {
    /// The cells in the middle of a box.
    pub fn centred(size: [usize; 2], within: [usize; 2]) -> Self {
        Self([0, 1].map(|axis| {
            let start = within[axis] / 2 - size[axis] / 2;
            start..start + size[axis]
        }))
    }

    pub fn corner(&self) -> [usize; 2] {
        [self.0[0].start, self.0[1].start]
    }
}

impl Words for Window {
    fn put(&self, words: &mut Vec<u32>, precision: Precision) {
        [self.corner(), [self.0[0].end, self.0[1].end]].put(words, precision);
    }
}
