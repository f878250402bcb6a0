//! The continuum results of a band whose gap is narrow along a curve.
//!
//! A graded mesh is a product of two axes, and cannot follow a curve. Such a gap takes uniform meshes. If all their points would be
//! too many, only those near the curve are solved, and three digits are sought.

use super::continuum::Continuum;
use crate::band::Band;
use crate::band::doubling::Doubling;
use crate::band::gaps::Gaps;
use crate::band::geometry::Geometry;
use crate::band::inner_mesh::{BYTES_PER_POINT, GapMinimum, InnerMesh, LONGEST_GRADED, gradings, narrowest};
use crate::error::Result;
use crate::limits;
use crate::numerics::largest::{larger, largest};

/// The error that doubling seeks. Each further digit would take several times as long.
pub const THREE_DIGITS: f64 = 1e-3;

/// The kind of inner mesh with which a refinement starts.
#[derive(Clone, Copy, PartialEq)]
pub enum Route {
    /// A mesh that is graded around the narrow minima of the gap, if there are any.
    Graded,
    Uniform,
    /// A uniform mesh of which only the points near the curve are solved.
    Doubling,
}

/// The side of a uniform mesh that resolves some `gap_minima` to about three digits.
fn resolving_side(gap_minima: &[GapMinimum]) -> f64 {
    2.0 / narrowest(gap_minima)
}

impl Route {
    /// The route for a `band` with these `gaps` and their narrow minima.
    pub fn new(band: &Band, gaps: &Gaps, gap_minima: &[GapMinimum]) -> Self {
        /// A minimum with less elongation counts as a point.
        const ROUND: f64 = 8.0;
        let elongation = largest(gap_minima.iter().map(|gap_minimum| gap_minimum.elongation));
        if elongation < ROUND || !gaps.has_valley() {
            return Self::Graded;
        }
        // A graded mesh would have to resolve the valley's width over all of its length.
        let graded = elongation * InnerMesh::first(&gradings(gap_minima), [0; 2]).size()[0] as f64;
        let most = band.outline().cost.most_points.isqrt().min(LONGEST_GRADED) as f64;
        if graded < resolving_side(gap_minima).min(most) {
            Self::Graded
        } else {
            Self::along_curve(band, gap_minima)
        }
    }

    /// The route for a gap that is known to be narrow along a curve. Whole meshes serve if they can reach about five digits.
    fn along_curve(band: &Band, gap_minima: &[GapMinimum]) -> Self {
        let most = band.outline().cost.most_points.isqrt() as f64;
        if resolving_side(gap_minima) < 0.85 * most { Self::Uniform } else { Self::Doubling }
    }

    /// Whether doubling is worth a try after this route has ended with an `error`. A valley that lies along an axis at its minimum can pass
    /// for one that a graded mesh can follow.
    pub fn needs_doubling(self, gaps: &Gaps, gap_minima: &[GapMinimum], error: f64) -> bool {
        self != Self::Doubling && error > THREE_DIGITS && gaps.has_valley() && !gap_minima.is_empty()
    }

    /// The `tolerance`, or a looser one if that is out of this route's reach.
    pub fn within_reach(self, tolerance: f64) -> f64 {
        if self == Self::Doubling { tolerance.max(THREE_DIGITS) } else { tolerance }
    }
}

/// Doubles a uniform mesh until the results are good to the `tolerance`, or until that is seen to be out of reach. Returns the results
/// with their mesh and their error.
pub fn double(
    band: &Band,
    chern: Option<i32>,
    gap_minima: &[GapMinimum],
    tolerance: f64,
) -> Result<(Continuum, InnerMesh, f64)> {
    const FIRST_SIDE: usize = 40;
    const LONGEST_SIDE: usize = 5120;
    /// The part of the tolerance that each doubling may use up by interpolation.
    const SHARE: f64 = 0.08;
    let mesh = |side: usize| InnerMesh::new(&Default::default(), [side; 2]);
    let results = |Doubling { curvature, metric, .. }: &Doubling| {
        let geometry =
            Geometry { curvature: curvature.clone(), metric: metric.clone(), gaps: Default::default() };
        Continuum::new(band, chern, &mesh(metric.nrows()), geometry)
    };
    let Geometry { curvature, metric, .. } = Geometry::sample(band, &mesh(FIRST_SIDE))?;
    let mut doubling = Doubling { curvature, metric, error: 0.0, solved: 0 };
    let mut continuum = results(&doubling)?;
    let mut error = 1.0;
    let needed = resolving_side(gap_minima);
    loop {
        let side = doubling.metric.nrows();
        let last_side = needed.max(2.0 * side as f64);
        // The points that are solved grow as the side.
        let solved = doubling.solved as f64 * last_side / side as f64;
        let is_affordable = last_side <= LONGEST_SIDE as f64
            && solved <= 3.0 * band.outline().cost.most_points as f64
            && limits::check_memory(1.5 * BYTES_PER_POINT * (4 * side * side) as f64, "", "").is_ok();
        // A mesh that steps over the curve can agree with the one before by chance.
        error = larger(error, if 2.0 * (side as f64) < needed { 1.0 } else { 0.0 });
        if error <= tolerance || !is_affordable {
            return Ok((continuum, mesh(side), error));
        }
        doubling = doubling.doubled(band, SHARE * tolerance.min(THREE_DIGITS))?;
        let finer = results(&doubling)?;
        error = finer.change_from(&continuum) + doubling.error;
        continuum = finer;
    }
}
