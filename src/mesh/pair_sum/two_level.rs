//! The pair sum on two levels. Ṽ is smooth on the scale of the cutoff, and ρ is faint outside a core, so all pairs with
//! a site in that tail can be summed on a [`CoarseGrid`]. With S_h the sum on the grid,
//!
//! S(box) ≈ S_h(box) − S_h(core) + S(core).
//!
//! The core can be split again. What is left is summed exactly. A plan is made for the weights that a function is
//! expected to have in its [`Rings`], and its result counts only if it [suits](PairPlan::suits) the measured ones.

use ndarray::{Array2, aview1};

use super::PairSum;
use super::coarse_grid::CoarseGrid;
use super::parseval::ParsevalPlan;
use super::rings::Rings;
use super::sites::SiteBox;
use crate::method::{Precision, SumMethod};

/// The most sites along one axis that reach a node. On a long cell, this ends the search for ever coarser grids.
const WIDEST_STENCIL: usize = 128;
/// A plan allows for a tail this much heavier than it expects, so that it serves all functions of a scan.
const MARGIN: f64 = 2.0;

#[derive(Debug, Clone)]
pub struct PairPlan {
    pub sum: PairSum,
    /// The whole box.
    pub sites: SiteBox,
    /// The rings in which the back end measures the weight. A plan without splits has none.
    pub rings: Rings,
    /// The splits of a box into a core and a tail, from the outside in.
    pub splits: Vec<Split>,
    /// The error that each split may have.
    tolerance: f64,
    precision: Precision,
}

/// The narrowest core for a box of this `side`. A tail's pairs are rounded at its weight, which falls as 1/core², times
/// the largest Ṽ. That grows as the side, or as its square if the cutoff is longer.
pub fn least_core(side: usize, precision: Precision) -> usize {
    side.div_ceil(16).max(if precision == Precision::F32 { (3 * side).isqrt().min(side) } else { 0 })
}

/// A box whose tail goes on a coarse grid.
#[derive(Debug, Clone)]
pub struct Split {
    pub sites: SiteBox,
    pub core: SiteBox,
    pub grid: CoarseGrid,
    /// The error for each pair of rings. The whole error is at most Σ W_a `errors[a, b]` W_b over the weights in the box's
    /// rings.
    errors: Array2<f64>,
}

impl PairPlan {
    /// A plan without any split, which is exact for any function.
    pub fn exact(sites: &SiteBox, sum: PairSum) -> Self {
        let rings = Rings::default();
        let splits = Vec::new();
        Self { sum, sites: sites.clone(), rings, splits, tolerance: 0.0, precision: Precision::F64 }
    }

    /// The quickest plan for functions with these weights in the box's [`Rings`].
    pub fn for_weights(sites: &SiteBox, sum: PairSum, precision: Precision, weights: &[f64]) -> Self {
        let area_per_place = sites.cell_area / sites.offsets.len() as f64;
        let scale = area_per_place.min(sum.cutoff * area_per_place.sqrt());
        let tolerance = scale * if precision == Precision::F32 { 4e-7 } else { 6e-10 };
        let mut plan = Self { rings: Rings::new(sites), tolerance, precision, ..Self::exact(sites, sum) };
        while let Some(split) = plan.best_split(weights) {
            plan.splits.push(split);
        }
        if plan.splits.is_empty() { Self::exact(sites, sum) } else { plan }
    }

    /// The quickest plan for the weights that theory gives a function with this many `vortices`.
    pub fn for_vortices(sites: &SiteBox, sum: PairSum, precision: Precision, vortices: usize) -> Self {
        Self::for_weights(sites, sum, precision, &Rings::new(sites).expected_weights(sites, vortices))
    }

    /// Whether the sum of a function with these `weights` in the rings is within the tolerance.
    pub fn suits(&self, weights: &[f64]) -> bool {
        weights.is_empty() || self.splits.iter().all(|split| split.error(weights) <= self.tolerance)
    }

    /// The sites that are summed exactly.
    pub fn innermost(&self) -> &SiteBox {
        self.splits.last().map_or(&self.sites, |split| &split.core)
    }

    pub fn parseval(&self, sites: &SiteBox) -> ParsevalPlan {
        ParsevalPlan::cheapest(sites, self.sum.cutoff, self.sum.uses)
    }

    /// The split of the innermost box that saves most time, if any does.
    fn best_split(&self, weights: &[f64]) -> Option<Split> {
        /// The time that the search for a split takes. No split gains on an exact sum that is quicker than the search for
        /// one.
        const SEARCH_NANOSECONDS: f64 = 1e6;
        let sites = self.innermost();
        let mut least = self.parseval(sites).nanoseconds(self.sum.uses);
        if self.sum.method == SumMethod::Direct || least < SEARCH_NANOSECONDS {
            return None;
        }
        let count = self.rings.cores.iter().position(|&core| core == sites.size)? + 1;
        let distances =
            Array2::from_shape_fn([count; 2], |(inner, outer)| self.rings.distance(sites, inner, outer));
        let mut best = None;
        for split in grids(sites).filter_map(|grid| self.smallest_core(grid, &distances, weights)) {
            let cost =
                split.nanoseconds(self.sum.uses) + self.parseval(&split.core).nanoseconds(self.sum.uses);
            if cost < least {
                best = Some(split);
                least = cost;
            }
        }
        best
    }

    /// The split with the smallest core for a `grid`. It moves ring after ring into the tail, for as long as the `grid` can
    /// bear it.
    fn smallest_core(&self, grid: CoarseGrid, distances: &Array2<f64>, weights: &[f64]) -> Option<Split> {
        let sites = self.innermost();
        let pair_error = grid.pair_error(sites, self.sum.cutoff);
        // A tail's weight goes by the model's cells, of which a fine lattice has fewer than it has sites.
        let fineness = (sites.cell_area / sites.lattice.area()).sqrt().round() as usize;
        let least = sites.size.map(|side| fineness * least_core(side.div_ceil(fineness), self.precision));
        let mut errors = Array2::zeros(distances.raw_dim());
        let mut total = 0.0;
        let mut core = None;
        for outer in (1..distances.nrows()).rev() {
            // A pair counts in both orders, and those within one ring are in it already.
            let error =
                |inner: usize| if inner < outer { 2.0 } else { 1.0 } * pair_error(distances[[inner, outer]]);
            let column: Vec<f64> = (0..=outer).map(error).collect();
            total += MARGIN * weights[outer] * aview1(&column).dot(&aview1(&weights[..=outer]));
            let left = self.rings.cores[outer - 1];
            let wide_enough = (0..2).all(|axis| left[axis] >= least[axis]);
            if !(total <= self.tolerance && wide_enough) {
                break;
            }
            errors.slice_mut(ndarray::s![..=outer, outer]).assign(&aview1(&column));
            core = Some(left);
        }
        Some(Split { sites: sites.clone(), core: sites.core(core?), grid, errors })
    }
}

/// The grids to choose from. Their steps are about as long along both axes.
fn grids(sites: &SiteBox) -> impl Iterator<Item = CoarseGrid> {
    let lengths = sites.lattice.vectors().map(|vector| vector.norm());
    let shortest = lengths[0].min(lengths[1]);
    let spacing =
        move |cells: f64| lengths.map(|length| (cells * shortest / length).round().max(1.0) as usize);
    let all = [2.0, 3.0, 4.0, 5.0, 6.0, 8.0, 10.0, 12.0, 16.0]
        .into_iter()
        .flat_map(move |cells| [6, 8, 10, 12].map(|order| CoarseGrid { spacing: spacing(cells), order }));
    all.filter(|grid| grid.spacing.iter().all(|cells| cells * grid.order <= WIDEST_STENCIL))
}

impl Split {
    fn error(&self, weights: &[f64]) -> f64 {
        let weights = aview1(&weights[..self.errors.nrows()]);
        weights.dot(&self.errors.dot(&weights))
    }

    /// One core's rough time to spread the box and the core on the grid, and to sum them there.
    fn nanoseconds(&self, uses: usize) -> f64 {
        const OVERHEAD: f64 = 5e3;
        let part = |sites: &SiteBox| {
            let nodes = self.grid.nodes(sites);
            let taps = self.grid.spacing.map(|cells| cells * self.grid.order);
            let products = nodes.size[0] * (sites.size[1] * taps[0] + nodes.size[1] * taps[1]);
            let spreading = 0.06 * (products * sites.offsets.len()) as f64 + OVERHEAD;
            uses as f64 * spreading + 1.5 * ParsevalPlan::on_grid(self.grid, sites).nanoseconds(uses)
        };
        part(&self.sites) + part(&self.core)
    }
}
