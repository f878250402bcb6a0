//! The radial profile of a Wannier function: its mean weight in rings around its centre.

use ndarray::{Array3, Axis};
use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use super::Mesh;
use crate::model::Lattice;
use crate::numerics::threads;
use crate::vector::Reduced;

/// The cells at about one distance from the Wannier centre.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Ring {
    /// The mean distance of the cells.
    pub radius: f64,
    /// The mean of Σ_α |w_α|² over the cells.
    pub weight: f64,
}

/// The diameter of the largest circle in the box.
pub fn box_width(lattice: &Lattice, size: [usize; 2]) -> f64 {
    let lengths = lattice.vectors().map(|vector| vector.norm());
    lattice.area() * (size[0] as f64 / lengths[1]).min(size[1] as f64 / lengths[0])
}

/// The rings of a profile. Each is a cell wide, or 4% of its radius if that is more, and the last ends at the edge of the box.
pub struct RadialBins {
    /// The unit of length, √V_c.
    pub unit: f64,
    /// The inner radius of each ring, and then the outer radius of the last.
    pub edges: Vec<f64>,
    /// The position of the box's first cell, as seen from the centre.
    pub corner: Reduced,
}

impl RadialBins {
    pub fn new(mesh: &Mesh, centre: Reduced) -> Self {
        const GROWTH: f64 = 0.04;
        let unit = mesh.lattice.area().sqrt();
        let last = 0.5 * box_width(&mesh.lattice, mesh.size) / unit;
        let edge = |n: f64| if GROWTH * n <= 1.0 { n } else { (GROWTH * n - 1.0).exp() / GROWTH };
        let inner = (0..).map(f64::from).map(edge).take_while(|&edge| edge < last);
        Self {
            unit,
            edges: inner.chain([last]).collect(),
            corner: Reduced::of_cell(mesh.first_cell()) + mesh.anchor() - centre,
        }
    }

    pub fn count(&self) -> usize {
        self.edges.len() - 1
    }

    /// The profile, from three `sums` over each ring's cells: of 1, of their distances in the unit, and of their weights. Empty
    /// rings are left out.
    pub fn profile(&self, sums: &[[f64; 3]]) -> Vec<Ring> {
        let mean = |&[cells, distance, weight]: &[f64; 3]| {
            (cells > 0.0).then(|| Ring { radius: self.unit * distance / cells, weight: weight / cells })
        };
        sums.iter().filter_map(mean).collect()
    }
}

/// The profile of a function whose `amplitudes` are indexed by row, orbital and column.
pub fn radial_profile(mesh: &Mesh, amplitudes: &Array3<Complex64>, centre: Reduced) -> Vec<Ring> {
    let bins = RadialBins::new(mesh, centre);
    let by_row = threads::map(amplitudes.outer_iter().enumerate(), |(i, row)| {
        let mut sums = vec![[0.0; 3]; bins.count()];
        let mut ring = 0;
        for (j, cell) in row.axis_iter(Axis(1)).enumerate() {
            let distance =
                mesh.lattice.cartesian(bins.corner + Reduced([i as f64, j as f64])).norm() / bins.unit;
            if distance >= bins.edges[bins.count()] {
                continue;
            }
            // Most cells are in the ring of the cell before them.
            if !(bins.edges[ring]..bins.edges[ring + 1]).contains(&distance) {
                ring = bins.edges.partition_point(|&edge| edge <= distance) - 1;
            }
            add(&mut sums[ring], [1.0, distance, cell.iter().map(|w| w.norm_sqr()).sum()]);
        }
        sums
    });
    let mut sums = vec![[0.0; 3]; bins.count()];
    for row in by_row {
        sums.iter_mut().zip(row).for_each(|(sums, terms)| add(sums, terms));
    }
    bins.profile(&sums)
}

fn add(sums: &mut [f64; 3], terms: [f64; 3]) {
    *sums = [0, 1, 2].map(|n| sums[n] + terms[n]);
}
