//! A grid that is coarser than the lattice. Each site's weight is spread on the nodes around its true position with a
//! [B-spline](crate::numerics::b_spline), so that the pair sum of the nodes is that of the sites with a spline for Ṽ.

use std::f64::consts::TAU;

use ndarray::Array2;

use super::pair_potential;
use super::sites::SiteBox;
use crate::model::Lattice;
use crate::numerics::b_spline::{Sharpening, b_spline};
use crate::numerics::fourier::grain;
use crate::numerics::threads;
use crate::vector::Reduced;

/// A coarse grid. Its nodes are at multiples of the spacing from the box's middle cell, so a box and its core share them.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct CoarseGrid {
    /// The spacing h of the nodes, in cells along each axis.
    pub spacing: [usize; 2],
    /// The B-spline's order p, which is the even number of nodes that a site is spread on along each axis.
    pub order: usize,
}

/// How the sites of one place reach the nodes along one axis: node n gets Σ_m `taps[m]` ρ(n h + m − `lead`), where ρ is
/// indexed along the box and is zero outside it.
pub struct Stencil {
    pub lead: usize,
    pub taps: Vec<f64>,
}

impl CoarseGrid {
    /// The first and the last node that the sites reach, in spacings from the middle cell.
    fn ends(&self, sites: &SiteBox, axis: usize) -> (i64, i64) {
        let (least, greatest) = sites.extent(axis);
        let side = sites.size[axis] as i64;
        let node_below = |cell: i64| cell.div_euclid(self.spacing[axis] as i64);
        let half = self.order as i64 / 2;
        let first = node_below(least.floor() as i64 - side / 2) - half + 1;
        (first, node_below(greatest.floor() as i64 + (side - 1) / 2) + half)
    }

    /// The nodes that the sites reach, as a box with one place.
    pub fn nodes(&self, sites: &SiteBox) -> SiteBox {
        let count = |axis| {
            let (first, last) = self.ends(sites, axis);
            (last - first + 1) as usize
        };
        SiteBox {
            lattice: sites.lattice.stretched(self.spacing.map(|cells| cells as f64)),
            size: [0, 1].map(count),
            offsets: vec![Reduced::default()],
            cell_area: sites.cell_area,
        }
    }

    /// The stencil along an `axis` for each place.
    pub fn stencils(&self, sites: &SiteBox, axis: usize) -> Vec<Stencil> {
        let spacing = self.spacing[axis];
        let (first_node, _) = self.ends(sites, axis);
        let half_width = self.order * spacing / 2;
        let stencil = |offset: &Reduced| {
            let whole = offset.0[axis].floor();
            // Rounding can make the fraction of a tiny negative offset 1.
            let fraction = (offset.0[axis] - whole).min(1.0 - 1e-13);
            let first_cell = first_node * spacing as i64 - half_width as i64 - whole as i64;
            let from_node = |m: usize| (m as f64 - half_width as f64 + fraction) / spacing as f64;
            Stencil {
                lead: (-first_cell - sites.size[axis] as i64 / 2) as usize,
                taps: (0..2 * half_width).map(|m| b_spline(self.order, from_node(m))).collect(),
            }
        };
        sites.offsets.iter().map(stencil).collect()
    }

    /// The error in Ṽ of two sites that are at least some distance r apart, as a function of r. Each axis, with its step H,
    /// adds two parts. Theory gives their forms, and their factors cover the largest errors that were found.
    ///
    /// - Each site has two aliases, of (H/2π)ᵖ times the pth derivative of Ṽ. That is at most (p − 1)!! (p − 3)!! R/ρᵖ⁻¹,
    ///   with ρ² = R² + r².
    /// - The spectrum of Ṽ falls as exp(−qR), and the grid loses it from about qH = 2.1 on. The splines and the
    ///   sharpening carry that error some steps away from r = 0, as a Gaussian.
    pub fn pair_error(&self, sites: &SiteBox, cutoff: f64) -> impl Fn(f64) -> f64 + use<> {
        let p = self.order as i32;
        let double_factorial = |n: i32| (1..=n).rev().step_by(2).map(f64::from).product::<f64>();
        let aliases = f64::from(p + 2) * double_factorial(p - 1) * double_factorial(p - 3) / TAU.powi(p);
        let [first, second] = sites.lattice.stretched(self.spacing.map(|cells| cells as f64)).vectors();
        let steps = [first.norm(), second.norm()];
        let lost = |step: &f64| step * (-2.1 * cutoff / step).exp() / (3.0 + 4.5 * cutoff / step);
        let unresolved: f64 = steps.iter().map(lost).sum();
        // The Gaussian is round when counted in steps. Its widest axis in space goes by the larger eigenvalue of their metric.
        let [xx, yy] = [first.norm_sqr(), second.norm_sqr()];
        let widest = 0.5 * (xx + yy + (xx - yy).hypot(2.0 * first.dot(second)));
        let width_squared = 2.5 * f64::from(p) * widest;
        move |distance: f64| {
            let rho = (cutoff.powi(2) + distance.powi(2)).sqrt();
            // Within a step of the cusp of Ṽ, its derivatives say nothing.
            let smooth: f64 =
                steps.iter().map(|step| aliases * step * (step / rho).min(0.7).powi(p - 1)).sum();
            cutoff * (smooth + unresolved * (-distance.powi(2) / width_squared).exp())
        }
    }
}

/// What takes the place of Ṽ between the `nodes` of a grid of some `order`: the coefficients of its spline. They are indexed by the
/// separation along each axis, from −`furthest` to `furthest`.
pub fn node_potential(nodes: &Lattice, order: usize, cutoff: f64, furthest: [usize; 2]) -> Array2<f64> {
    let sharpening = Sharpening::new(order);
    let ends = furthest.map(|steps| (steps + Sharpening::reach(order)) as i32);
    let potential =
        |i: i32, j: i32| pair_potential(nodes.cartesian(Reduced::of_cell([i, j])).norm_sqr(), cutoff);
    // Ṽ is even, so half of the columns give the others, and then half of the rows do.
    let column = |(): &mut (), j: i32| {
        let samples: Vec<f64> = (-ends[0]..=ends[0]).map(|i| potential(i, j)).collect();
        sharpening.of(&samples)
    };
    let columns = threads::map_with(0..=ends[1], grain(64 * furthest[0]), || (), column);
    let last = furthest.map(|steps| 2 * steps);
    let row = |(): &mut (), i: usize| {
        let behind = columns[1..].iter().rev().map(|column| column[last[0] - i]);
        let samples: Vec<f64> = behind.chain(columns.iter().map(|column| column[i])).collect();
        sharpening.of(&samples)
    };
    let rows = threads::map_with(0..=furthest[0], grain(64 * furthest[1]), || (), row);
    Array2::from_shape_fn(last.map(|index| index + 1), |(i, j)| {
        if i <= furthest[0] { rows[i][j] } else { rows[last[0] - i][last[1] - j] }
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::tests::assorted;

    /// The nodes that one site is spread on, with their weights.
    fn spread(grid: CoarseGrid, sites: &SiteBox, place: usize, index: [usize; 2]) -> Vec<([usize; 2], f64)> {
        let [rows, columns] = [0, 1].map(|axis| {
            let Stencil { lead, taps } = &grid.stencils(sites, axis)[place];
            let tap = |node: usize| taps.get((index[axis] + lead).checked_sub(node * grid.spacing[axis])?);
            (0..grid.nodes(sites).size[axis]).filter_map(|node| Some((node, *tap(node)?))).collect::<Vec<_>>()
        });
        rows.iter()
            .flat_map(|&(i, first)| columns.iter().map(move |&(j, second)| ([i, j], first * second)))
            .collect()
    }

    #[test]
    fn two_spread_sites_have_their_own_potential_within_the_stated_error() {
        let mut random = fastrand::Rng::with_seed(11);
        let mut worst = 0.0_f64;
        for mesh in assorted().iter().cycle().take(2000) {
            let offsets =
                (0..2).map(|_| Reduced([random.f64(), random.f64()]) * 5.0 - Reduced([2.5; 2])).collect();
            let sites = SiteBox {
                size: [(); 2].map(|()| [4, 20, 90][random.usize(..3)]).map(|most| random.usize(1..most)),
                offsets,
                ..SiteBox::new(mesh)
            };
            let grid = CoarseGrid {
                spacing: [random.usize(1..7), random.usize(1..7)],
                order: 2 * random.usize(3..7),
            };
            let cutoff = 10.0_f64.powf(4.0 * random.f64() - 2.0);
            let potential =
                |apart: Reduced| pair_potential(sites.lattice.cartesian(apart).norm_sqr(), cutoff);

            let indices = [(); 2].map(|()| sites.size.map(|side| random.usize(..side)));
            let [first, second] = [0, 1].map(|place| spread(grid, &sites, place, indices[place]));
            let nodes = grid.nodes(&sites);
            let table = node_potential(&nodes.lattice, grid.order, cutoff, nodes.size);
            let between = |x: [usize; 2], y: [usize; 2]| table[[0, 1].map(|a| nodes.size[a] + x[a] - y[a])];
            let on_grid: f64 = first
                .iter()
                .flat_map(|&(x, u)| second.iter().map(move |&(y, v)| u * v * between(x, y)))
                .sum();
            let [x, y] = [0, 1].map(|place| Reduced(indices[place].map(|n| n as f64)) + sites.offsets[place]);
            let allowed = grid.pair_error(&sites, cutoff)(sites.lattice.cartesian(x - y).norm());
            // The sum has thousands of terms of the potential's size.
            let error = ((on_grid - potential(x - y)).abs() - 1e-13 * (potential(x - y) + 100.0)).max(0.0);
            assert!(error <= allowed, "{error:e} against {allowed:e} on {grid:?}");
            worst = crate::numerics::largest::larger(worst, error / allowed);
        }
        assert!(worst > 0.5, "the bound is needlessly large: {worst}");
    }
}
