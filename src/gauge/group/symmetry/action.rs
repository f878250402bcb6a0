//! What a symmetry does to the functions of any gauge: the overlaps of each one's image with the functions near it.

use std::collections::BTreeMap;

use ndarray::Array2;
use num_complex::Complex64;

use super::representation::Image;
use super::sewing::Sewing;
use crate::mesh::Mesh;
use crate::numerics::matrix_list::MatrixList;
use crate::vector::{Cartesian, Vector3};

/// The weight that a function must have in another's image to count as that image. Above a half, no two can share one.
const MOSTLY: f64 = 0.6;

pub struct Action<'a> {
    pub sewing: &'a Sewing,
    /// The overlaps ⟨w_m|g|w_n⟩ by m and n, where w_m is in the cell that is nearest to the image of w_n. They are 0 if it is far even there.
    overlaps: Array2<Complex64>,
    cells: Array2<[i32; 2]>,
}

impl<'a> Action<'a> {
    /// The action on the functions of a `gauge`, which have these `centres`.
    pub fn new(mesh: &Mesh, sewing: &'a Sewing, gauge: &MatrixList, centres: &[Vector3]) -> Self {
        let lattice = &mesh.lattice;
        let matrices = sewing.in_gauge(gauge);
        let in_plane = |n: usize| Cartesian([centres[n][0], centres[n][1]]);
        let apart = |m: usize, n: usize| sewing.moved(in_plane(n)) - in_plane(m);
        let cells = Array2::from_shape_fn([gauge.size; 2], |(m, n)| {
            lattice.nearest_cell(lattice.reduced(apart(m, n)))
        });
        let mut phases = BTreeMap::new();
        let overlaps = Array2::from_shape_fn([gauge.size; 2], |(m, n)| {
            let cell = cells[[m, n]];
            if (apart(m, n) - lattice.vector(cell)).norm_sqr() > 0.05 * lattice.area() {
                return Complex64::ZERO;
            }
            let phases: &Vec<_> = phases.entry(cell).or_insert_with(|| sewing.translation_phases(mesh, cell));
            let terms =
                phases.iter().enumerate().map(|(point, phase)| phase.conj() * matrices.column(point, n)[m]);
            terms.sum::<Complex64>() / mesh.points() as f64
        });
        Self { sewing, overlaps, cells }
    }

    /// The weight of function `m` in the image of function `n`.
    pub fn weight(&self, m: usize, n: usize) -> f64 {
        self.overlaps[[m, n]].norm_sqr()
    }

    /// The one of the first `count` functions that has most weight in the image of function `n`.
    fn likeliest(&self, n: usize, count: usize) -> usize {
        (0..count).max_by(|&a, &b| self.weight(a, n).total_cmp(&self.weight(b, n))).unwrap_or(n)
    }

    /// The most weight that the image of any of the first `count` functions has outside a single one of them.
    pub fn defect(&self, count: usize) -> f64 {
        (0..count).map(|n| 1.0 - self.weight(self.likeliest(n, count), n)).fold(0.0, f64::max)
    }

    /// The images of the first `count` functions, if each is mostly one of them.
    pub fn images(&self, count: usize) -> Option<Vec<Image>> {
        let image = |n: usize| {
            let target = self.likeliest(n, count);
            Image {
                target,
                cell: self.cells[[target, n]],
                phase: Complex64::cis(self.overlaps[[target, n]].arg()),
            }
        };
        (self.defect(count) < 1.0 - MOSTLY).then(|| (0..count).map(image).collect())
    }

    /// The one of some `sets` of functions that holds nearly all of the image of a `set`, and the overlaps with it, column by column.
    pub fn on_set(&self, set: &[usize], sets: &[Vec<usize>]) -> Option<(usize, Vec<Complex64>)> {
        const NEARLY_ALL: f64 = 0.97;
        let block = |target: &Vec<usize>| -> Vec<Complex64> {
            set.iter().flat_map(|&n| target.iter().map(move |&m| self.overlaps[[m, n]])).collect()
        };
        let holds = |(number, block): &(usize, Vec<Complex64>)| {
            sets[*number].len() == set.len()
                && block.iter().map(Complex64::norm_sqr).sum::<f64>() > NEARLY_ALL * set.len() as f64
        };
        sets.iter().map(block).enumerate().find(holds)
    }
}
