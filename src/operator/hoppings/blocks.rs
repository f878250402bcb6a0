//! The matrices t(R) of a Hermitian lattice operator. It is T(k) + T(k)†, where T(k) = Σ_R t(R) exp(i k·R) runs over half of the cells.

use std::collections::BTreeMap;
use std::ops::Range;

use num_complex::Complex64;

use crate::model::Hopping;
use crate::operator::line::combine;

pub struct Blocks {
    orbitals: usize,
    /// The cells that have a matrix, sorted by R2 and then by R1. They start from R = 0, whose matrix holds half of each on-site energy.
    pub cells: Vec<[i32; 2]>,
    entries: Entries,
}

enum Entries {
    /// One whole matrix after another, row by row. This is for first-principles models, in which most elements are there.
    Dense(Vec<Complex64>),
    /// For each cell, the index within its matrix and the value of each element.
    Listed(Vec<Vec<(usize, Complex64)>>),
}

/// The key by which cells are sorted.
fn order(cell: [i32; 2]) -> [i32; 2] {
    [cell[1], cell[0]]
}

impl Blocks {
    /// Gathers the `terms` of T, each of which may be given as its conjugate. It goes through them twice, and keeps no list of them.
    pub fn new<Terms: Iterator<Item = Hopping>>(orbitals: usize, terms: impl Fn() -> Terms) -> Self {
        let terms = || terms().map(|term| if order(term.cell) < [0, 0] { term.conjugate() } else { term });
        let mut indices = BTreeMap::from([([0, 0], 0)]);
        let mut count = 0;
        let mut last = [0, 0];
        for term in terms() {
            count += 1;
            if std::mem::replace(&mut last, term.cell) != term.cell {
                indices.insert(order(term.cell), 0);
            }
        }
        indices.values_mut().zip(0..).for_each(|(index, number)| *index = number);
        let size = orbitals * orbitals;
        let mut entries = if 4 * count > indices.len() * size {
            Entries::Dense(vec![Complex64::ZERO; indices.len() * size])
        } else {
            Entries::Listed(vec![Vec::new(); indices.len()])
        };
        let (mut cell, mut block) = ([0, 0], 0);
        for term in terms() {
            if term.cell != cell {
                (cell, block) = (term.cell, indices[&order(term.cell)]);
            }
            let element = term.bra * orbitals + term.ket;
            match &mut entries {
                Entries::Dense(matrices) => matrices[block * size + element] += term.amplitude,
                Entries::Listed(lists) => lists[block].push((element, term.amplitude)),
            }
        }
        Self { orbitals, cells: indices.into_keys().map(order).collect(), entries }
    }

    /// The terms of T that are not zero.
    pub fn terms(&self) -> impl Iterator<Item = Hopping> {
        let n = self.orbitals;
        self.cells.iter().enumerate().flat_map(move |(block, &cell)| {
            let (whole, listed) = match &self.entries {
                Entries::Dense(matrices) => (&matrices[block * n * n..][..n * n], &[][..]),
                Entries::Listed(lists) => (&[][..], &lists[block][..]),
            };
            let elements = whole.iter().copied().enumerate().chain(listed.iter().copied());
            elements
                .filter(|(_, amplitude)| *amplitude != Complex64::ZERO)
                .map(move |(element, amplitude)| Hopping::new(element / n, element % n, cell, amplitude))
        })
    }

    /// Writes some linear combinations of the matrices with these `indices`, one after another. The `factors` are by combination
    /// and matrix. Each matrix is read only once, which matters when they do not fit in the cache.
    pub fn combine(&self, indices: Range<usize>, factors: &[Complex64], sums: &mut [Complex64]) {
        let size = self.orbitals * self.orbitals;
        match &self.entries {
            Entries::Dense(matrices) => {
                combine(sums, &matrices[indices.start * size..indices.end * size], factors, size)
            }
            Entries::Listed(lists) => {
                sums.fill(Complex64::ZERO);
                for (sum, factors) in sums.chunks_exact_mut(size).zip(factors.chunks_exact(indices.len())) {
                    for (list, factor) in lists[indices.clone()].iter().zip(factors) {
                        list.iter().for_each(|&(element, amplitude)| sum[element] += amplitude * factor);
                    }
                }
            }
        }
    }
}
