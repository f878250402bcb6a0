//! The adiabatic current (the paper's section V): the rate at which a parameter λ moves the Wannier centres.
//!
//! It is the zone's mean of the mixed curvature −2 Im⟨d_λ|d_k⟩, plus the weight on each orbital times that
//! orbital's own speed. It needs no gauge, and so knows nothing of vortices.

use super::Band;
use super::inner_mesh::InnerMesh;
use crate::eigensolver::solved::Wanted;
use crate::error::Result;
use crate::numerics::threads;
use crate::vector::Cartesian;

/// The adiabatic current of all bands of a [moving](crate::operator::interface::Operator::moving) operator together. They
/// may touch each other.
pub fn current(band: &Band, mesh: &InnerMesh) -> Result<Cartesian> {
    let [down, along] = &mesh.axes;
    let weighted = |currents: &[Cartesian], weights: &[f64]| -> Cartesian {
        currents.iter().zip(weights).map(|(&current, &weight)| current * weight).sum()
    };
    let rows = band.problem.rows(band.indices.clone(), &along.points, Wanted::Current);
    let by_row = threads::try_map(down.points.chunks(rows.strip()), |k1| {
        let currents = rows.solve(k1)?.currents;
        Ok(currents.chunks(along.weights.len()).map(|row| weighted(row, &along.weights)).collect::<Vec<_>>())
    })?;
    Ok(weighted(&by_row.concat(), &down.weights))
}
