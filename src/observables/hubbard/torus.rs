//! The functions in the cells of a mesh's torus, and the pairs of them that are near each other.

use ndarray::Array4;

use super::radial::SAME_SHELL;
use crate::mesh::{Mesh, Site};
use crate::model::Lattice;
use crate::vector::Reduced;

/// A function in the home cell, and another in its image that is nearest.
#[derive(Debug, Clone, Copy)]
pub struct Pair {
    pub from: usize,
    pub to: usize,
    pub cell: [i32; 2],
    pub distance: f64,
}

pub struct Torus {
    pub size: [usize; 2],
    /// All pairs, from the nearest. Each function with itself comes first.
    pub pairs: Vec<Pair>,
    /// The number of each pair in `pairs`, by its functions and its cell on the torus.
    numbers: Array4<usize>,
}

/// The length in which ranges are measured: the longer of the lattice's two shortest vectors.
pub fn cell_length(lattice: &Lattice) -> f64 {
    let [first, second] = lattice.short_basis().map(|cell| lattice.vector(cell).norm());
    first.max(second)
}

/// The distance of a `range` in such cells, with the whole of its last shell.
pub fn reach_of(lattice: &Lattice, range: f64) -> f64 {
    range * cell_length(lattice) * (1.0 + SAME_SHELL)
}

impl Torus {
    pub fn new(mesh: &Mesh, centres: &[Reduced]) -> Self {
        let size = mesh.size;
        let whole = mesh.lattice.stretched(size.map(|side| side as f64));
        let shape = [centres.len(), centres.len(), size[0], size[1]];
        let pair = |(from, to, i, j): (usize, usize, usize, usize)| {
            let apart = centres[to] - centres[from];
            let image = whole.nearest_cell(Reduced(
                [0, 1].map(|axis| ([i, j][axis] as f64 + apart.0[axis]) / size[axis] as f64),
            ));
            let cell = [0, 1].map(|axis| [i, j][axis] as i32 - image[axis] * size[axis] as i32);
            Pair { from, to, cell, distance: mesh.lattice.cartesian(Reduced::of_cell(cell) + apart).norm() }
        };
        let mut pairs: Vec<Pair> = ndarray::indices(shape).into_iter().map(pair).collect();
        // Distances that differ by rounding keep the order of their indices.
        let unit = 1e-7 * cell_length(&mesh.lattice);
        pairs.sort_by_key(|pair| (!pair.is_of_one(), (pair.distance / unit + 0.3) as u64));
        let mut torus = Self { size, pairs, numbers: Array4::zeros(shape) };
        for (number, pair) in torus.pairs.iter().enumerate() {
            let [i, j] = torus.site(pair.cell);
            torus.numbers[[pair.from, pair.to, i, j]] = number;
        }
        torus
    }

    pub fn site(&self, cell: [i32; 2]) -> Site {
        [0, 1].map(|axis| cell[axis].rem_euclid(self.size[axis] as i32) as usize)
    }

    /// The number of the pair from one function in its cell to another.
    pub fn number(&self, (from, first): (usize, [i32; 2]), (to, second): (usize, [i32; 2])) -> usize {
        let [i, j] = self.site([0, 1].map(|axis| second[axis] - first[axis]));
        self.numbers[[from, to, i, j]]
    }

    /// The number of the same pair, from its other end.
    pub fn reversed(&self, number: usize) -> usize {
        let Pair { from, to, cell, .. } = self.pairs[number];
        self.number((to, cell), (from, [0, 0]))
    }

    /// How many pairs are within a `distance`.
    pub fn within(&self, distance: f64) -> usize {
        self.pairs.partition_point(|pair| pair.distance <= distance)
    }
}

impl Pair {
    /// Whether this pair is a function with itself.
    pub fn is_of_one(&self) -> bool {
        self.from == self.to && self.cell == [0, 0]
    }
}
