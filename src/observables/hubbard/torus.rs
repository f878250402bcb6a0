//! The cells of a torus, and the pairs of functions on it that are near each other.

use ndarray::Array4;

use crate::error::{Error, Result};
use crate::limits;
use crate::mesh::Site;
use crate::model::Lattice;
use crate::vector::Reduced;

/// Distances between functions that differ by less than this part are equal.
pub const SAME_DISTANCE: f64 = 1e-3;

/// A function, counted from 0, and its cell.
pub type WannierIndex = (usize, [i32; 2]);

/// The cells modulo two lattice vectors. Those are brought to Hermite's form, (rows, shear) and (0, columns).
#[derive(Debug, Clone, Copy)]
pub struct Cells {
    /// The rows and the columns of a box that holds each cell once.
    pub size: [usize; 2],
    shear: i32,
}

/// A function in the home cell, and another in its image that is nearest.
#[derive(Debug, Clone, Copy)]
pub struct Pair {
    pub from: usize,
    pub to: usize,
    pub cell: [i32; 2],
    pub distance: f64,
}

pub struct Torus {
    pub cells: Cells,
    /// All pairs, from the nearest. Each function with itself comes first.
    pub pairs: Vec<Pair>,
    /// The number of each pair in `pairs`, by its functions and its cell on the torus.
    numbers: Array4<usize>,
}

/// The length in which ranges are measured: the longer of the lattice's two shortest vectors.
pub fn cell_length(lattice: &Lattice) -> f64 {
    lattice.short_lengths()[1]
}

/// The distance of a `range` in such cells, with the whole of its last shell.
pub fn reach_of(lattice: &Lattice, range: f64) -> f64 {
    range * cell_length(lattice) * (1.0 + SAME_DISTANCE)
}

impl Cells {
    pub fn of_size(size: [usize; 2]) -> Self {
        Self { size, shear: 0 }
    }

    /// The cells of the torus that two lattice `vectors` span.
    pub fn new(vectors: [[i32; 2]; 2]) -> Result<Self> {
        let [mut first, mut second] = vectors.map(|vector| vector.map(i128::from));
        while second[0] != 0 {
            let times = first[0] / second[0];
            (first, second) = (second, [0, 1].map(|axis| first[axis] - times * second[axis]));
        }
        if first[0] == 0 || second[1] == 0 {
            return Err(Error::Input(format!(
                "the cluster's vectors {vectors:?} span no cell; give two that are not parallel"
            )));
        }
        let size = [first[0], second[1]].map(|side| side.unsigned_abs() as usize);
        limits::check_sides("cluster", size, limits::MESH_SIDE)?;
        Ok(Self { size, shear: (first[1] * first[0].signum()).rem_euclid(second[1].abs()) as i32 })
    }

    pub fn count(self) -> usize {
        self.size[0] * self.size[1]
    }

    fn vectors(self) -> [[i32; 2]; 2] {
        [[self.size[0] as i32, self.shear], [0, self.size[1] as i32]]
    }

    /// The sides of the smallest mesh that has all of this torus's k points. Its own torus consists of copies of this one.
    pub fn cover(self) -> [usize; 2] {
        let [rows, columns] = self.size;
        let turns = (1..columns).find(|turns| (turns * self.shear as usize).is_multiple_of(columns));
        [rows * turns.unwrap_or(columns), columns]
    }

    /// Whether the point with these `indices` on the mesh of [`Self::cover`] is a k point of this torus.
    pub fn has_wave(self, [i, j]: Site) -> bool {
        let [rows, columns] = self.cover();
        (i * self.size[0] * columns + j * self.shear as usize * rows).is_multiple_of(rows * columns)
    }

    /// The image of a `cell` in the box.
    pub fn site(self, [i, j]: [i32; 2]) -> Site {
        let [rows, columns] = self.size.map(|side| side as i32);
        [i.rem_euclid(rows) as usize, (j - i.div_euclid(rows) * self.shear).rem_euclid(columns) as usize]
    }

    /// The number of a `cell`'s image, row by row, and the vector of the torus that leads from that image to the cell.
    pub fn wrapped(self, cell: [i32; 2]) -> (usize, [i32; 2]) {
        let [i, j] = self.site(cell);
        (i * self.size[1] + j, [cell[0] - i as i32, cell[1] - j as i32])
    }

    /// The cells of the box, row by row.
    pub fn all(self) -> impl Iterator<Item = [i32; 2]> + Clone {
        ndarray::indices(self.size).into_iter().map(|(i, j)| [i as i32, j as i32])
    }
}

impl Torus {
    pub fn new(lattice: &Lattice, cells: Cells, centres: &[Reduced]) -> Self {
        let vectors @ [u, v] = cells.vectors();
        let whole = lattice.rebased(vectors);
        let shape = [centres.len(), centres.len(), cells.size[0], cells.size[1]];
        let pair = |(from, to, i, j): (usize, usize, usize, usize)| {
            let (apart, in_box) = (centres[to] - centres[from], [i as i32, j as i32]);
            let [m, n] =
                whole.nearest_cell(whole.reduced(lattice.cartesian(Reduced::of_cell(in_box) + apart)));
            let cell = [0, 1].map(|axis| in_box[axis] - m * u[axis] - n * v[axis]);
            Pair { from, to, cell, distance: lattice.cartesian(Reduced::of_cell(cell) + apart).norm() }
        };
        let mut pairs: Vec<Pair> = ndarray::indices(shape).into_iter().map(pair).collect();
        // Distances that differ by rounding keep the order of their indices.
        let unit = 1e-7 * cell_length(lattice);
        pairs.sort_by_key(|pair| (!pair.is_of_one(), (pair.distance / unit + 0.3) as u64));
        let mut numbers = Array4::zeros(shape);
        for (number, pair) in pairs.iter().enumerate() {
            let [i, j] = cells.site(pair.cell);
            numbers[[pair.from, pair.to, i, j]] = number;
        }
        Self { cells, pairs, numbers }
    }

    /// The number of the pair from one function in its cell to another.
    pub fn number(&self, (from, first): WannierIndex, (to, second): WannierIndex) -> usize {
        let [i, j] = self.cells.site([0, 1].map(|axis| second[axis] - first[axis]));
        self.numbers[[from, to, i, j]]
    }

    /// The number of the same pair, from its other end.
    pub fn reversed(&self, number: usize) -> usize {
        let Pair { from, to, cell, .. } = self.pairs[number];
        self.number((to, cell), (from, [0, 0]))
    }

    /// The numbers of three pairs that fix four `indices` up to a translation.
    pub fn key(&self, [a, b, c, d]: [WannierIndex; 4]) -> [usize; 3] {
        [self.number(a, b), self.number(c, d), self.number(a, c)]
    }

    /// The greatest distance between any two of four `indices`.
    pub fn diameter(&self, [a, b, c, d]: [WannierIndex; 4]) -> f64 {
        let numbers =
            [(a, b), (a, c), (a, d), (b, c), (b, d), (c, d)].map(|(from, to)| self.number(from, to));
        self.pairs[numbers.into_iter().fold(0, usize::max)].distance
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
