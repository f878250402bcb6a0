//! The words that are passed to a shader.

use std::ops::Range;

use num_complex::Complex64;

use crate::mesh::Mesh;
use crate::method::Precision;
use crate::numerics::around;

/// A value as a shader reads it: integers as `u32`, and real numbers as `Real`, which takes one word or two.
pub trait Words {
    fn put(&self, words: &mut Vec<u32>, precision: Precision);
}

/// The words of several values, in the order of a WGSL struct's members, for the precision of a GPU. Nothing is padded, so a
/// struct's members come in an order that leaves no gap in either precision.
macro_rules! words {
    ($gpu:expr; $($value:expr),* $(,)?) => {{
        let mut words = Vec::new();
        $($crate::backend::gpu::words::Words::put(&$value, &mut words, $gpu.precision());)*
        words
    }};
}
pub(super) use words;

impl Words for u32 {
    fn put(&self, words: &mut Vec<u32>, _: Precision) {
        words.push(*self);
    }
}

impl Words for i32 {
    fn put(&self, words: &mut Vec<u32>, _: Precision) {
        words.push(self.cast_unsigned());
    }
}

impl Words for usize {
    fn put(&self, words: &mut Vec<u32>, _: Precision) {
        words.push(*self as u32);
    }
}

impl Words for bool {
    fn put(&self, words: &mut Vec<u32>, _: Precision) {
        words.push((*self).into());
    }
}

impl Words for f64 {
    fn put(&self, words: &mut Vec<u32>, precision: Precision) {
        match precision {
            Precision::F32 => words.push((*self as f32).to_bits()),
            Precision::F64 => words.extend(bytemuck::cast::<f64, [u32; 2]>(*self)),
        }
    }
}

impl Words for Complex64 {
    fn put(&self, words: &mut Vec<u32>, precision: Precision) {
        [self.re, self.im].put(words, precision);
    }
}

impl<T: Words, const N: usize> Words for [T; N] {
    fn put(&self, words: &mut Vec<u32>, precision: Precision) {
        self.iter().for_each(|value| value.put(words, precision));
    }
}

impl<T: Words> Words for Vec<T> {
    fn put(&self, words: &mut Vec<u32>, precision: Precision) {
        self.iter().for_each(|value| value.put(words, precision));
    }
}

impl Words for Range<usize> {
    fn put(&self, words: &mut Vec<u32>, precision: Precision) {
        [self.start, self.end].put(words, precision);
    }
}

impl<T: Words> Words for &T {
    fn put(&self, words: &mut Vec<u32>, precision: Precision) {
        (*self).put(words, precision);
    }
}

/// The `Mesh` of `grid.wgsl`.
impl Words for Mesh {
    fn put(&self, words: &mut Vec<u32>, precision: Precision) {
        for index in 0..3 {
            let (step, share) = self.links.get(index).map_or(([0; 2], 0.0), |link| (link.step, link.share));
            let end = words.len() + 4;
            [0, 1].map(|axis| around(0, step[axis], self.size[axis])).put(words, precision);
            share.put(words, precision);
            words.resize(end, 0);
        }
        [self.size[0], self.size[1], self.links.len(), self.orbitals()].put(words, precision);
    }
}

/// The real numbers that some `words` hold.
pub fn reals(words: &[u32], precision: Precision) -> impl Iterator<Item = f64> + Clone {
    words.chunks_exact(precision.bytes() / 4).map(|own| match *own {
        [first, second] => bytemuck::cast([first, second]),
        _ => f64::from(f32::from_bits(own[0])),
    })
}

/// The number in a real or a complex element's `words`.
pub fn number(words: &[u32], precision: Precision) -> Complex64 {
    let mut parts = reals(words, precision);
    Complex64::new(parts.next().unwrap_or(0.0), parts.next().unwrap_or(0.0))
}
