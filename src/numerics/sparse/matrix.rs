//! Eight sparse Hermitian matrices, one in each lane.

use multiversion::multiversion;
use num_complex::Complex64;

use crate::numerics::lanes::Complexes;

/// A row and a column that is not beyond it.
pub type Place = [u32; 2];

/// It is T + T†, where T has these entries. Those of one place add up.
pub struct Sparse<'a> {
    /// The same in every lane.
    pub shared: &'a [(Place, Complex64)],
    pub places: &'a [Place],
    /// For each of the places.
    pub values: Vec<Complexes>,
}

impl Sparse<'_> {
    /// Writes H x.
    pub fn apply(&self, vector: &[Complexes], image: &mut [Complexes]) {
        apply(self, vector, image);
    }

    /// One lane's matrix, row by row.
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

#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
fn apply(matrix: &Sparse, vector: &[Complexes], image: &mut [Complexes]) {
    image.fill(Complexes::default());
    for &(place, value) in matrix.shared {
        add_pair(place, Complexes::splat(value), vector, image);
    }
    for (&place, &value) in matrix.places.iter().zip(&matrix.values) {
        add_pair(place, value, vector, image);
    }
}

#[inline(always)]
fn add_pair([row, column]: Place, value: Complexes, vector: &[Complexes], image: &mut [Complexes]) {
    image[row as usize] += value * vector[column as usize];
    image[column as usize] += value.conj() * vector[row as usize];
}
