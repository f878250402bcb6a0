//! What rounding loses in a pair sum, from the function's weight in the rings of its box.
//!
//! Each level of the sum takes the pairs that have a site outside its core. Their total is rounded at the size of that
//! tail's weight times the level's largest Ṽ. A function that is wide, or whose orbitals are counted from far cells, has
//! much weight outside the cores.

use crate::mesh::pair_sum::pair_potential;
use crate::mesh::pair_sum::sites::SiteBox;
use crate::method::Precision;
use crate::numerics::largest::largest;
use crate::vector::Reduced;

/// The most roundings that the transforms of one level accumulate.
const GATHERED: f64 = 3.0;

pub struct Rounding {
    /// For each ring, the error that a unit of weight there makes.
    errors: Vec<f64>,
    /// The error of a site's position.
    misplacement: f64,
    cell_area: f64,
    /// The largest error that a sum may have, in units of the larger of the sum and the cell's area.
    allowed: f64,
}

impl Rounding {
    /// The error model of one plan. The `levels` are the box and its cores, from the outside in. The `rings` are cores too,
    /// from the inside out.
    pub fn new(
        precision: Precision,
        sites: &SiteBox,
        cutoff: f64,
        levels: &[[usize; 2]],
        rings: &[[usize; 2]],
    ) -> Self {
        let (rounding, allowed) = if precision == Precision::F32 { (1e-7, 5e-6) } else { (2e-16, 1e-10) };
        let mut errors = vec![0.0; rings.len()];
        for (size, core) in levels.iter().zip(&levels[1..]) {
            let [rows, columns] = sites.core(*size).reach();
            let diagonals =
                [columns, -columns].map(|columns| sites.lattice.cartesian(Reduced([rows, columns])));
            let potential = pair_potential(largest(diagonals.map(|r| r.norm_sqr())), cutoff);
            let first = rings.partition_point(|ring| ring[0] <= core[0] && ring[1] <= core[1]);
            let last = rings.partition_point(|ring| ring[0] < size[0] || ring[1] < size[1]);
            errors[first..=last].iter_mut().for_each(|error| *error += GATHERED * rounding * potential);
        }
        let furthest = largest(sites.offsets.iter().map(|&offset| sites.lattice.cartesian(offset).norm()));
        Self { errors, misplacement: rounding * furthest, cell_area: sites.cell_area, allowed }
    }

    /// Whether to believe the `sum` of a function with these `weights` in the rings.
    pub fn allows(&self, sum: f64, weights: &[f64]) -> bool {
        let scale = sum.max(self.cell_area);
        let cancelled: f64 = self.errors.iter().zip(weights).map(|(error, weight)| error * weight).sum();
        cancelled + self.misplacement * scale.sqrt() <= self.allowed * scale
    }
}
