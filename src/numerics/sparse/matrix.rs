//! Eight sparse Hermitian matrices, one in each lane.

use num_complex::Complex64;
use pulp::Simd;

use crate::numerics::lanes::Complexes;
use crate::numerics::vectors::WidestVectors;

/// A row and a column that is not beyond it.
pub type EntryIndex = [u32; 2];

/// A sparse Hermitian matrix T + T†, given by the entries of T. Entries at the same place add up.
pub struct Sparse<'a> {
    /// The entries that are the same in every lane.
    pub shared: &'a [(EntryIndex, Complex64)],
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
        for (place, value) in self.shared.iter().copied().chain(own) {
            let [row, column] = place.map(|index| index as usize);
            matrix[row * size + column] += value;
            matrix[column * size + row] += value.conj();
        }
    }
}

#[pulp::with_simd(apply = WidestVectors)]
#[inline(always)]
fn apply_in<S: Simd>(simd: S, matrix: &Sparse<'_>, vector: &[Complexes], image: &mut [Complexes]) {
    image.fill(Complexes::default());
    for &(place, value) in matrix.shared {
        add_pair(simd, place, Complexes::splat(value), vector, image);
    }
    for (&place, &value) in matrix.places.iter().zip(&matrix.values) {
        add_pair(simd, place, value, vector, image);
    }
}

#[inline(always)]
fn add_pair<S: Simd>(
    simd: S,
    [row, column]: EntryIndex,
    value: Complexes,
    vector: &[Complexes],
    image: &mut [Complexes],
) {
    image[row as usize].add_product(simd, value, vector[column as usize]);
    image[column as usize].add_product(simd, value.conj(), vector[row as usize]);
}
