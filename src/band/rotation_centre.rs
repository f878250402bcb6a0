//! The k point about which the energies have a rotation. A gauge with a phase on every hopping moves it away from Γ.

use ndarray::Array2;

use super::Band;
use crate::eigensolver::solved::Wanted;
use crate::error::Result;
use crate::model::rotation::{NEARLY_KEPT, misfit, rotated};
use crate::numerics::largest::{largest, span};
use crate::numerics::minimise::{descend, grid_minima};
use crate::vector::Reduced;

/// Reduced steps from the centre, which have no symmetry among them.
pub const PROBES: [[f64; 2]; 4] = [[0.113, 0.047], [-0.219, 0.163], [0.071, -0.307], [0.337, 0.251]];
/// The side of the grid of centres from which the search starts.
const SIDE: usize = 10;
/// The nanoseconds for one k point beyond which no search is made. Such models come from first principles, and rotate about Γ.
const COSTLY: usize = 200_000;

/// The centre of the first of some `orders` of rotation that the energies of a `band` have. It is Γ if that will do, or if there is none.
pub fn rotation_centre(band: &Band, orders: &[u32]) -> Result<Reduced> {
    let outline = band.outline();
    let zone = outline.lattice.reciprocal();
    let short = zone.rebased(zone.short_basis());
    let mut solver = band.problem.points(outline.levels.around(&band.indices));
    // How much a rotation about a centre changes the energies, against how much they differ from probe to probe.
    let mut mismatch = |order: u32, centre: Reduced| -> Result<f64> {
        let steps = PROBES.map(|step| short.cartesian(Reduced(step)));
        let points = [steps, steps.map(|step| rotated(step, 1.0 / f64::from(order)))];
        let points: Vec<Reduced> =
            points.as_flattened().iter().map(|&step| zone.reduced(short.cartesian(centre) + step)).collect();
        let energies = solver.solve(&points, Wanted::Energies)?.energies;
        let (before, after) = energies.view().split_at(ndarray::Axis(0), PROBES.len());
        let width = largest(energies.columns().into_iter().map(span).map(|[low, high]| high - low));
        Ok((&before - &after).mapv(|change| change * change).sum().sqrt()
            / (width + 1e4 * outline.scale.noise))
    };
    let orders = || orders.iter().copied().filter(|&order| misfit(&zone, order) < NEARLY_KEPT);
    let at_gamma = orders().map(|order| mismatch(order, Reduced::default())).collect::<Result<Vec<f64>>>()?;
    let least = at_gamma.into_iter().fold(1.0, f64::min);
    if least < 1e-5 || outline.cost.states > COSTLY {
        return Ok(Reduced::default());
    }
    for order in orders() {
        let centres = ndarray::indices([SIDE; 2])
            .into_iter()
            .map(|(i, j)| Reduced([i, j].map(|n| n as f64 / SIDE as f64)));
        let samples = centres.map(|centre| mismatch(order, centre)).collect::<Result<Vec<f64>>>()?;
        let mut minima =
            grid_minima(Array2::from_shape_vec([SIDE; 2], samples).expect("the grid is square").view());
        minima.sort_by(|a, b| a.value.total_cmp(&b.value));
        // A centre must be far better than Γ, or it only follows the noise of a fit.
        let enough = NEARLY_KEPT.min(0.01 * least);
        for start in minima.iter().take(3) {
            let is_hopeless = |value: f64, uncertainty: f64| value - 3.0 * uncertainty > enough;
            let (value, centre) =
                descend(|centre| mismatch(order, centre), start.point, 0.5 / SIDE as f64, is_hopeless)?;
            if value < enough {
                return Ok(zone.reduced(short.cartesian(centre.centred())));
            }
        }
    }
    Ok(Reduced::default())
}
