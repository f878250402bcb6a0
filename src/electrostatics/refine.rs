//! From a band to its continuum results: check that it is isolated, then refine until they stop changing.

use super::along_curve::Route;
use super::continuum::Continuum;
use super::ladder::{Ladder, Rung};
use crate::band::Band;
use crate::band::gaps::Gaps;
use crate::band::inner_mesh::{GapMinimum, InnerMesh, gradings};
use crate::error::{Error, Result};
use crate::numerics::threads;

#[derive(Debug, Clone)]
pub struct Refined {
    /// The given band, in the basis that proved large enough.
    pub band: Band,
    pub continuum: Continuum,
    /// The smallest direct gap to a neighbouring band, in the model's unit. A model of one band has none.
    pub gap: Option<f64>,
    pub bandwidth: f64,
    /// The Z2 invariant, if it was asked for and the bands have time reversal.
    pub z2: Option<u8>,
    /// The last inner mesh, in the lattice's short basis.
    pub size: [usize; 2],
    /// The last change, as [`Continuum::change_from`] measures it, under a finer mesh or a larger basis. It is 1 or more if no digit is known.
    pub error: f64,
    /// The narrow minima of the gap, in the lattice's short basis.
    pub gap_minima: Vec<GapMinimum>,
}

/// The factor from a change under a larger basis to the error. The larger basis leaves an error too, so a change counts
/// twice.
const BASIS_MARGIN: f64 = 2.0;
/// The least change that counts as a truncation error. A smaller change is the rounding of the eigensolver.
const LEAST_CUT: f64 = 1e-12;

/// The error below which the curvature's integral is trusted for the Chern number. A cone that a mesh misses keeps its
/// results from settling this far.
const TELLS_CHERN: f64 = 1e-6;

/// Refines to `tolerance`, or as far as the budget of k points, the limit of the basis and rounding allow.
pub fn refine(given: &Band, tolerance: f64) -> Result<Refined> {
    refine_with(given, tolerance, false)
}

/// As [`refine`], and also finds the Z2 invariant if `with_z2` is set.
pub fn refine_with(given: &Band, tolerance: f64, with_z2: bool) -> Result<Refined> {
    let (mut given, tolerance) = (given.clone(), given.outline().worthwhile(tolerance));
    let mut last_cut = f64::INFINITY;
    let mut checks_chern = tolerance > TELLS_CHERN;
    loop {
        let band = given.compact()?;
        let mut gaps = Gaps::new(&band, given.outline().lattice)?;
        let gap_minima = gaps.narrow_minima()?;
        let route = Route::new(&band, &gaps, &gap_minima);
        let tolerance = route.within_reach(tolerance);
        let finer = given.finer();
        let cut = || {
            finer.as_ref().map(|finer| truncation_error(&band, &finer.compact()?, &gap_minima)).transpose()
        };
        // A gap without sharp minima leaves the Chern number to the curvature's integral, which has to converge anyway.
        let needs_flux =
            checks_chern || gaps.has_sharp_minima() || (with_z2 && gaps.time_reversal_error()?.is_some());
        let flux = || needs_flux.then(|| gaps.flux()).transpose();
        let ((flux, bandwidth), cut) = threads::join(|| (flux(), gaps.bandwidth()), cut);
        // At the limit of the basis, the last change stands.
        let cut = cut?.unwrap_or(if last_cut.is_finite() { last_cut } else { 0.0 });
        if let Some(finer) = finer.filter(|_| cut > tolerance && cut < 0.5 * last_cut && cut > LEAST_CUT) {
            given = finer;
            last_cut = cut;
            continue;
        }
        let flux = flux?;
        let z2 = flux.filter(|_| with_z2).map(|flux| gaps.z2(flux)).transpose()?.flatten();
        let mut ladder =
            Ladder { band: &band, chern: flux.map(|flux| flux.chern), gaps, route, tolerance, floor: cut };
        let (gap_minima, Rung { continuum, mesh, error, .. }) = ladder.climb()?;
        if !needs_flux
            && (error > TELLS_CHERN || !gap_minima.is_empty())
            && ladder.gaps.chern_number()? != continuum.chern
        {
            checks_chern = true;
            continue;
        }
        let gap = ladder.gaps.gap();
        return Ok(Refined {
            band: Band { gap, ..given },
            continuum,
            gap,
            bandwidth: bandwidth?,
            z2,
            size: mesh.size(),
            error,
            gap_minima,
        });
    }
}

/// How much a `finer` basis changes the results. A very coarse mesh shows that as well as any.
fn truncation_error(band: &Band, finer: &Band, gap_minima: &[GapMinimum]) -> Result<f64> {
    let mesh = InnerMesh::new(&gradings(gap_minima), [8; 2]);
    let results = |band: &Band| Continuum::for_comparison(band, &mesh);
    let (coarse, fine) = threads::join(|| results(band), || results(finer));
    Ok(BASIS_MARGIN * fine?.distance(&coarse?))
}

/// The verdict on a refinement that ended with this `error` and inner mesh.
pub fn check_refinement(converged: bool, error: f64, [rows, columns]: [usize; 2]) -> Result<()> {
    if converged {
        return Ok(());
    }
    Err(Error::NotConverged(if error < 1.0 {
        format!(
            "the continuum results did not converge: they still change by {error:.1e} on an inner mesh of {rows} x \
             {columns}, and a finer one is out of reach or no help; raise --tolerance, or widen the band's gap"
        )
    } else {
        "the continuum results did not converge, and are out of reach apart from the Chern number and the gap: no inner mesh \
         resolves the gap, as when it is narrow all along a curve; widen it"
            .into()
    }))
}

/// The band's gap alone, as [`Refined::gap`].
pub fn gap(given: &Band) -> Result<Option<f64>> {
    Ok(Gaps::new(&given.compact()?, given.outline().lattice)?.gap())
}

/// The band's Chern number alone.
pub fn chern_number(given: &Band) -> Result<i32> {
    Gaps::new(&given.compact()?, given.outline().lattice)?.chern_number()
}
