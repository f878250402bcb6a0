//! Eight sparse Hermitian matrices, one in each lane.

use num_complex::Complex64;
use pulp::Simd;

use crate::numerics::lanes::{Complexes, Reals};
use crate::numerics::vectors::WidestVectors;

/// A row and a column that is not beyond it.
pub type EntryIndex = [u32; 2];

/// The entries of T that are the same in every lane.
pub struct SharedEntries {
    pub lower: Vec<(EntryIndex, Complex64)>,
    /// The entries of T + T† in each row, with their columns. A product then sums each row in registers.
    rows: Vec<Vec<(usize, Complex64)>>,
}

impl SharedEntries {
    pub fn new(size: usize, lower: Vec<(EntryIndex, Complex64)>) -> Self {
        let mut rows = vec![Vec::<(usize, Complex64)>::new(); size];
        for &([row, column], value) in &lower {
            for (row, column, value) in [(row, column, value), (column, row, value.conj())] {
                let entries = &mut rows[row as usize];
                match entries.iter_mut().find(|entry| entry.0 == column as usize) {
                    Some(entry) => entry.1 += value,
                    None => entries.push((column as usize, value)),
                }
            }
        }
        Self { lower, rows }
    }
}

/// A sparse Hermitian matrix T + T†, given by the entries of T. Entries at the same place add up.
pub struct Sparse<'a> {
    pub shared: &'a SharedEntries,
    pub places: &'a [EntryIndex],
    /// The values of the entries that differ between lanes, one for each of the places.
    pub values: Vec<Complexes>,
}

impl Sparse<'_> {
    /// Writes H x.
    pub fn apply(&self, vector: &[Complexes], image: &mut [Complexes]) {
        apply(self, vector, image);
    }

    /// Writes one lane's matrix, row by row.
    pub fn write_dense(&self, lane: usize, matrix: &mut [Complex64]) {
        let size = matrix.len().isqrt();
        let own = self.places.iter().zip(&self.values).map(|(&place, value)| (place, value.lane(lane)));
        matrix.fill(Complex64::ZERO);
        for (place, value) in self.shared.lower.iter().copied().chain(own) {
            let [row, column] = place.map(|index| index as usize);
            matrix[row * size + column] += value;
            matrix[column * size + row] += value.conj();
        }
    }
}

#[pulp::with_simd(apply = WidestVectors)]
#[inline(always)]
fn apply_in<S: Simd>(simd: S, matrix: &Sparse<'_>, vector: &[Complexes], image: &mut [Complexes]) {
    for (image, row) in image.iter_mut().zip(&matrix.shared.rows) {
        // Four sums, which do not wait for each other.
        let mut sums = [Reals::default(); 4];
        for &(column, value) in row {
            let entry = &vector[column];
            sums[0].add_multiple(simd, value.re, &entry.re);
            sums[1].add_multiple(simd, value.im, &entry.im);
            sums[2].add_multiple(simd, value.re, &entry.im);
            sums[3].add_multiple(simd, value.im, &entry.re);
        }
        *image = Complexes { re: sums[0] - sums[1], im: sums[2] + sums[3] };
    }
    for (&[row, column], &value) in matrix.places.iter().zip(&matrix.values) {
        let (row, column) = (row as usize, column as usize);
        let [mut sum, entry] = [image[row], vector[column]];
        if row == column {
            sum.re.add_product(simd, value.re + value.re, entry.re);
            sum.im.add_product(simd, value.re + value.re, entry.im);
        } else {
            sum.add_product(simd, value, entry);
            image[column].add_product(simd, value.conj(), vector[row]);
        }
        image[row] = sum;
    }
}
