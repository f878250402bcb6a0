//! A grid that is coarser than the lattice. Each site's weight is spread on the nodes around its true position with
//! Lagrange's weights, so that the pair sum of the nodes is that of the sites with Ṽ interpolated.

use super::sites::SiteBox;
use crate::vector::Reduced;

/// The nodes are at multiples of the spacing from the box's middle cell, so a box and its core share them.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct CoarseGrid {
    /// h, in cells along each axis.
    pub spacing: [usize; 2],
    /// p, the even number of nodes that a site is spread on along each axis.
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

    /// One for each place.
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
                taps: (0..2 * half_width).map(|m| self.lagrange_weight(from_node(m))).collect(),
            }
        };
        sites.offsets.iter().map(stencil).collect()
    }

    /// The weight on the node 0 of a site at x, in spacings, among the p nodes around x.
    fn lagrange_weight(&self, x: f64) -> f64 {
        let first = x.floor() as i32 - self.order as i32 / 2 + 1;
        let others = (first..).take(self.order).filter(|&node| node != 0).map(f64::from);
        others.map(|node| (node - x) / node).product()
    }

    /// The error in Ṽ of two sites that are at least some distance apart, as a function of that distance.
    ///
    /// Interpolation over steps H errs by at most c Hᵖ times the pth derivative, where c = ((p − 1)!!)²/(2ᵖ p!). That of
    /// Ṽ is at most (p − 1)!! (p − 3)!! R/ρᵖ⁻¹, with ρ² = R² + r². Both sites are interpolated along both axes, and
    /// their nodes feel Ṽ closer than they are: by a step, or by more where Ṽ changes much across them.
    pub fn pair_error(&self, sites: &SiteBox, cutoff: f64) -> impl Fn(f64) -> f64 + use<> {
        let p = self.order as i32;
        let double_factorial = |n: i32| (1..=n).rev().step_by(2).map(f64::from).product::<f64>();
        let remainder = double_factorial(p - 1) / (2.0_f64.powi(p) * double_factorial(p));
        let constant = 2.0 * remainder * double_factorial(p - 1) * double_factorial(p - 3);
        let steps = [0, 1].map(|axis| self.spacing[axis] as f64 * sites.lattice.vectors()[axis].norm());
        move |distance: f64| {
            let step = steps[0].max(steps[1]);
            let closer =
                step * (f64::from(p * p) / 8.0 * step / (cutoff.powi(2) + distance.powi(2)).sqrt()).max(1.0);
            let rho = (cutoff.powi(2) + (distance - closer).max(0.0).powi(2)).sqrt();
            constant * cutoff * rho * ((steps[0] / rho).powi(p) + (steps[1] / rho).powi(p))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::pair_sum::pair_potential;
    use crate::mesh::tests::assorted;

    /// The nodes that one site is spread on, with their weights.
    fn spread(grid: CoarseGrid, sites: &SiteBox, place: usize, index: [usize; 2]) -> Vec<(Reduced, f64)> {
        let [rows, columns] = [0, 1].map(|axis| {
            let Stencil { lead, taps } = &grid.stencils(sites, axis)[place];
            let (first, last) = grid.ends(sites, axis);
            let spacing = grid.spacing[axis];
            let tap =
                |node: i64| taps.get((index[axis] + lead).checked_sub((node - first) as usize * spacing)?);
            (first..=last)
                .filter_map(|node| Some(((node * spacing as i64) as f64, *tap(node)?)))
                .collect::<Vec<_>>()
        });
        rows.iter()
            .flat_map(|&(x, first)| columns.iter().map(move |&(y, second)| (Reduced([x, y]), first * second)))
            .collect()
    }

    #[test]
    fn two_spread_sites_have_their_own_potential_within_the_stated_error() {
        let mut random = fastrand::Rng::with_seed(11);
        let mut worst = 0.0_f64;
        for mesh in assorted().iter().cycle().take(600) {
            let offsets =
                (0..2).map(|_| Reduced([random.f64(), random.f64()]) * 5.0 - Reduced([2.5; 2])).collect();
            let sites =
                SiteBox { size: [random.usize(1..90), random.usize(1..90)], offsets, ..SiteBox::new(mesh) };
            let grid = CoarseGrid {
                spacing: [random.usize(1..7), random.usize(1..7)],
                order: 2 * random.usize(2..7),
            };
            let cutoff = [0.5, 4.0, 12.0, 30.0][random.usize(..4)];
            let potential =
                |apart: Reduced| pair_potential(sites.lattice.cartesian(apart).norm_sqr(), cutoff);

            let indices = [(); 2].map(|()| sites.size.map(|side| random.usize(..side)));
            let [first, second] = [0, 1].map(|place| spread(grid, &sites, place, indices[place]));
            let on_grid: f64 = first
                .iter()
                .flat_map(|&(x, u)| second.iter().map(move |&(y, v)| u * v * potential(x - y)))
                .sum();
            let [x, y] = [0, 1].map(|place| Reduced(indices[place].map(|n| n as f64)) + sites.offsets[place]);
            let allowed = grid.pair_error(&sites, cutoff)(sites.lattice.cartesian(x - y).norm());
            // The sum has thousands of terms of the potential's size.
            let error = ((on_grid - potential(x - y)).abs() - 1e-13 * (potential(x - y) + 100.0)).max(0.0);
            assert!(error <= allowed, "{error:e} against {allowed:e} on {grid:?}");
            worst = crate::numerics::largest::larger(worst, error / allowed);
        }
        assert!(worst > 0.1, "the bound is needlessly large: {worst}");
    }
}
