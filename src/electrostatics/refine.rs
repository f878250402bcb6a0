//! From a band to its continuum results: check that it is isolated, then refine until they stop changing.

use super::continuum::Continuum;
use super::ladder::{Ladder, Rung};
use crate::band::Band;
use crate::band::gaps::Gaps;
use crate::band::inner_mesh::Spot;
use crate::error::{Error, Result};

#[derive(Debug, Clone)]
pub struct Refined {
    pub continuum: Continuum,
    /// The smallest direct gap to a neighbouring band, in the model's unit. A model of one band has none.
    pub gap: Option<f64>,
    /// The last inner mesh, in the lattice's short basis.
    pub size: [usize; 2],
    /// The last change, as [`Continuum::change_from`] measures it. It is 1 or more if no digit is known.
    pub error: f64,
    /// Where the gap is narrow, in the same basis.
    pub spots: Vec<Spot>,
}

/// Refines to `tolerance`, or as far as the budget of k points and rounding allow.
pub fn refine(given: &Band, tolerance: f64) -> Result<Refined> {
    if !(tolerance > 0.0 && tolerance < 1.0) {
        return Err(Error::Input(format!("the tolerance must lie between 0 and 1, not {tolerance:?}")));
    }
    let band = given.compact();
    let gaps = Gaps::new(&band, given.outline().lattice)?;
    let mut ladder = Ladder { band: &band, chern: gaps.chern_number()?, gaps, tolerance };
    let (spots, Rung { continuum, mesh, error, .. }) = ladder.climb()?;
    Ok(Refined { continuum, gap: ladder.gaps.gap(), size: mesh.size(), error, spots })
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
    Ok(Gaps::new(&given.compact(), given.outline().lattice)?.gap())
}

/// The band's Chern number alone.
pub fn chern_number(given: &Band) -> Result<i32> {
    Gaps::new(&given.compact(), given.outline().lattice)?.chern_number()
}
