//! Arrays on the device. One that exceeds the largest buffer is split into slabs of whole rows.

use std::ops::Range;
use std::sync::Arc;

use ndarray::Array3;
use num_complex::Complex64;

use super::context::Gpu;
use super::pool::Lease;
use super::words::{Words, number};
use crate::error::Result;

/// What one element of an array holds.
#[derive(Clone, Copy)]
pub enum Element {
    /// This many real numbers, in the job's precision.
    Reals(usize),
    /// This many 32-bit words.
    Words(usize),
}

pub const REAL: Element = Element::Reals(1);
pub const COMPLEX: Element = Element::Reals(2);
pub const WORD: Element = Element::Words(1);

/// An array on the device. It is indexed by row, layer and column, like the CPU's arrays.
pub struct DeviceArray {
    pub shape: [usize; 3],
    /// The 32-bit words of an element.
    pub width: usize,
    /// The first layer and the first column, which are not 0 in a strip of a larger array.
    pub origin: [usize; 2],
    /// The rows in each slab. The number is even if there are several slabs, so that no pair of rows is split.
    pub slab_rows: usize,
    pub slabs: Vec<Arc<Lease>>,
}

/// An array, with the rows of it that a kernel uses. A kernel may write only to rows within one slab: its grid's own, or
/// fixed ones.
#[derive(Clone)]
pub struct Operand<'a> {
    pub array: &'a DeviceArray,
    pub rows: UsedRows,
}

#[derive(Clone)]
pub enum UsedRows {
    /// Each row of the grid uses the array's rows that it stands for, moved by `shift`, and all within `halo` of them.
    Following { pairing: Pairing, shift: i64, halo: usize },
    /// Every row of the grid uses the same rows of the array.
    Fixed(Range<usize>),
}

/// How rows of the grid map to rows of an array when two real rows share one complex transform.
#[derive(Clone, Copy)]
pub enum Pairing {
    None,
    /// Each row of the grid stands for two rows of the array.
    InGrid,
    /// Each row of the array stands for two rows of the grid.
    InField,
}

impl DeviceArray {
    pub fn size(&self) -> [usize; 2] {
        [self.shape[0], self.shape[2]]
    }

    pub fn layers(&self) -> usize {
        self.shape[1]
    }

    pub fn row_bytes(&self) -> usize {
        4 * self.width * self.shape[1] * self.shape[2]
    }

    pub fn is_split(&self) -> bool {
        self.slabs.len() > 1
    }

    /// The rows of each slab.
    pub fn ranges(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        pieces(0..self.shape[0], self.slab_rows)
    }

    /// This array as an operand of which each row of the grid uses its own row.
    pub fn rows(&self) -> Operand<'_> {
        self.near(0)
    }

    pub fn near(&self, halo: usize) -> Operand<'_> {
        self.paired(Pairing::None, halo)
    }

    pub fn paired(&self, pairing: Pairing, halo: usize) -> Operand<'_> {
        Operand { array: self, rows: UsedRows::Following { pairing, shift: 0, halo } }
    }

    pub fn shifted(&self, shift: i64) -> Operand<'_> {
        Operand { array: self, rows: UsedRows::Following { pairing: Pairing::None, shift, halo: 0 } }
    }

    pub fn fixed(&self, rows: Range<usize>) -> Operand<'_> {
        Operand { array: self, rows: UsedRows::Fixed(rows) }
    }

    pub fn whole(&self) -> Operand<'_> {
        self.fixed(0..self.shape[0])
    }
}

impl Operand<'_> {
    /// The first row that some rows of the grid use, and how many they use.
    fn used_by(&self, grid: &Range<usize>) -> (i64, usize) {
        match self.rows {
            UsedRows::Fixed(ref rows) => (rows.start as i64, rows.len()),
            UsedRows::Following { pairing, shift, halo } => {
                let own = match pairing {
                    Pairing::None => grid.clone(),
                    Pairing::InGrid => 2 * grid.start..self.array.shape[0].min(2 * grid.end),
                    Pairing::InField => grid.start / 2..grid.end.div_ceil(2),
                };
                (own.start as i64 + shift - halo as i64, own.len() + 2 * halo)
            }
        }
    }

    /// How many rows of the grid, from `start` on, one dispatch can take. The rows at a slab's edge go apart from the
    /// rest, so that only they are copied together with their halo.
    pub fn rows_in_reach(&self, start: usize) -> usize {
        let (&UsedRows::Following { pairing, halo, .. }, true) = (&self.rows, self.array.is_split()) else {
            return usize::MAX;
        };
        let rows = self.array.shape[0];
        let slab_rows = self.array.slab_rows;
        let row = (self.used_by(&(start..start + 1)).0 + halo as i64).rem_euclid(rows as i64) as usize;
        let behind = row % slab_rows;
        let ahead = (slab_rows - row % slab_rows).min(rows - row);
        let own = if behind >= halo && ahead > halo {
            ahead - halo
        } else {
            ahead.min(halo).min(slab_rows.saturating_sub(2 * halo))
        };
        match pairing {
            Pairing::None => own.max(1),
            Pairing::InGrid => (own / 2).max(1),
            Pairing::InField => 2 * own.max(1) - start % 2,
        }
    }
}

/// A range in pieces of at most `length`.
pub fn pieces(range: Range<usize>, length: usize) -> impl Iterator<Item = Range<usize>> + Clone {
    range.clone().step_by(length).map(move |start| start..range.end.min(start.saturating_add(length)))
}

/// The intersection of two ranges.
pub fn overlap(a: &Range<usize>, b: &Range<usize>) -> Range<usize> {
    a.start.max(b.start)..a.end.min(b.end)
}

/// A buffer that holds some rows of an array.
pub struct HeldRows {
    pub lease: Arc<Lease>,
    pub first_row: usize,
    pub rows: usize,
}

impl Gpu {
    pub(super) fn bytes(&self, element: Element) -> usize {
        match element {
            Element::Reals(count) => count * self.precision().bytes(),
            Element::Words(count) => 4 * count,
        }
    }

    fn allocate(&self, shape: [usize; 3], element: Element, for_upload: bool) -> Result<DeviceArray> {
        let width = self.bytes(element) / 4;
        let row_bytes = (4 * width * shape[1] * shape[2]).max(4);
        let slab_rows = match self.limits.buffer_bytes / row_bytes {
            0 => return Err(self.too_small(format_args!("one row of an array takes {row_bytes} bytes"))),
            fitting if fitting >= shape[0] => shape[0],
            fitting => (fitting / 2 * 2).max(1),
        };
        let slabs = pieces(0..shape[0], slab_rows)
            .map(|rows| self.lease(rows.len() * row_bytes, for_upload).map(Arc::new));
        Ok(DeviceArray { shape, width, origin: [0, 0], slab_rows, slabs: slabs.collect::<Result<_>>()? })
    }

    /// An array whose contents are left over from earlier work.
    pub fn array(&self, shape: [usize; 3], element: Element) -> Result<DeviceArray> {
        self.allocate(shape, element, false)
    }

    /// Uploads an array with the element `value([row, layer, column])`.
    pub fn upload<T: Words>(
        &self,
        shape: [usize; 3],
        element: Element,
        value: impl Fn([usize; 3]) -> T,
    ) -> Result<DeviceArray> {
        self.upload_in_pieces(shape, element, usize::MAX, |rows| {
            let mut words = Vec::with_capacity(rows.len() * shape[1] * shape[2] * self.bytes(element) / 4);
            for (i, layer, j) in ndarray::indices([rows.len(), shape[1], shape[2]]) {
                value([rows.start + i, layer, j]).put(&mut words, self.precision());
            }
            Ok(words)
        })
    }

    /// Uploads an array whose `words` are made for a limited number of rows at a time. Each piece is on its way while the
    /// next is made.
    pub fn upload_in_pieces(
        &self,
        shape: [usize; 3],
        element: Element,
        most_rows: usize,
        words: impl Fn(Range<usize>) -> Result<Vec<u32>>,
    ) -> Result<DeviceArray> {
        let array = self.allocate(shape, element, true)?;
        for (slab, all) in array.slabs.iter().zip(array.ranges()).filter(|_| !self.is_dry_run()) {
            for rows in pieces(all.clone(), most_rows) {
                self.write(slab, (rows.start - all.start) * array.row_bytes(), &words(rows.clone())?);
                if most_rows < shape[0] {
                    self.submit()?;
                }
            }
        }
        Ok(array)
    }

    /// Uploads an array of one row and one layer, for a kernel to read as it likes.
    pub fn table(&self, words: &[u32], element: Element) -> Result<DeviceArray> {
        self.upload_in_pieces([1, 1, 4 * words.len() / self.bytes(element)], element, 1, |_| {
            Ok(words.to_vec())
        })
    }

    /// Reads an array back. `convert` makes each element from its number.
    pub fn download<T>(&self, array: &DeviceArray, convert: impl Fn(Complex64) -> T) -> Result<Array3<T>> {
        let mut values = Vec::with_capacity(array.shape.iter().product());
        for (slab, rows) in array.slabs.iter().zip(array.ranges()) {
            let words = self.read(&[(slab, rows.len() * array.row_bytes())])?;
            values.extend(words.chunks_exact(array.width).map(|own| convert(number(own, self.precision()))));
        }
        Ok(Array3::from_shape_vec(array.shape, values).expect("the slabs hold the array's elements"))
    }

    /// The rows of an operand that some rows of a `grid` use. Those from several slabs are copied together.
    pub(super) fn window(&self, operand: &Operand, grid: &Range<usize>) -> Result<HeldRows> {
        let array = operand.array;
        let (start, count) = operand.used_by(grid);
        let rows = array.shape[0];
        let row_bytes = array.row_bytes();
        let first = start.rem_euclid(rows as i64) as usize;
        let left_in_slab = |row: usize| (array.slab_rows - row % array.slab_rows).min(rows - row);
        if !array.is_split() || count <= left_in_slab(first) {
            let first_row = first - first % array.slab_rows;
            return Ok(HeldRows {
                lease: array.slabs[first / array.slab_rows].clone(),
                first_row,
                rows: left_in_slab(first_row),
            });
        }
        if count > array.slab_rows {
            return Err(
                self.too_small(format_args!("a kernel needs {count} rows of {row_bytes} bytes at once"))
            );
        }
        let window = self.lease(count * row_bytes, false)?;
        let mut done = 0;
        while done < count {
            let row = (first + done) % rows;
            let run = left_in_slab(row).min(count - done);
            let source = &array.slabs[row / array.slab_rows];
            self.copy(source, row % array.slab_rows * row_bytes, &window, done * row_bytes, run * row_bytes)?;
            done += run;
        }
        Ok(HeldRows { lease: Arc::new(window), first_row: first, rows: count })
    }
}
