//! The schedule of the paper's relaxation dU/dτ = −i (∇·A) U, with U = exp(iθ) and Polyak's momentum:
//!
//! v → β v − α div(a − Δθ), then θ → θ + v.
//!
//! With α and β chosen from the Laplacian's extreme eigenvalues, every wave dies at the same rate √β. That
//! takes O(N) steps, where plain descent takes O(N²).

use super::Mesh;
use crate::error::{Error, Result};
use crate::method::Precision;
use crate::numerics::around;

/// A bound on the size of the Laplacian's eigenvalues. They reach −2. A margin keeps rounding noise in the shortest waves
/// damped.
const STIFFEST: f64 = 2.1;

#[derive(Debug, Clone, Copy)]
pub struct Schedule {
    /// The step size α.
    pub rate: f64,
    /// The momentum β.
    pub momentum: f64,
    tolerance: f64,
    /// The number of steps between two checks of the residual.
    burst: usize,
    /// The fewest steps to take. The residual of a long wave sinks below single precision well before its error does, so
    /// steps are counted too.
    least: usize,
    most: usize,
}

impl Schedule {
    pub fn new(mesh: &Mesh, precision: Precision, most: Option<usize>) -> Self {
        let low = softest(mesh).sqrt();
        let high = STIFFEST.sqrt();
        let decay = (high - low) / (high + low);
        let steps_per_fold = 1.0 / (1.0 - decay);
        let side = mesh.size[0].max(mesh.size[1]);
        let epsilon = if precision == Precision::F32 { f32::EPSILON.into() } else { f64::EPSILON };
        Self {
            rate: 4.0 / (high + low).powi(2),
            momentum: decay * decay,
            // Momentum keeps the rounding errors of about N steps alive.
            tolerance: 256.0 * epsilon * (side as f64 / 256.0).sqrt().max(1.0),
            burst: (side / 2).clamp(16, 512),
            least: (20.0 * steps_per_fold) as usize,
            most: most.unwrap_or(200 + (150.0 * steps_per_fold) as usize),
        }
    }

    /// Calls `advance(steps)`, which returns the residual at its last step, until that is small. Returns the
    /// number of steps.
    pub fn run(&self, mut advance: impl FnMut(usize) -> Result<f64>) -> Result<usize> {
        let mut done = 0;
        let mut residual = f64::INFINITY;
        while done < self.most {
            // No look before the least number of steps could end the run.
            let steps =
                self.least.saturating_sub(done).max(1).next_multiple_of(self.burst).min(self.most - done);
            residual = advance(steps)?;
            done += steps;
            if residual <= self.tolerance && done >= self.least {
                return Ok(done);
            }
        }
        Err(Error::NotConverged(format!(
            "the relaxation did not converge in {done} steps: its residual is {residual:.1e}, and it needs {:.1e} \
             and at least {} steps; raise --max-iterations, or use --gauge poisson",
            self.tolerance, self.least
        )))
    }
}

/// The smallest non-zero eigenvalue of minus the Laplacian. Its wave runs along a short lattice vector.
fn softest(mesh: &Mesh) -> f64 {
    let [u, v] = mesh.lattice.short_basis();
    let cells = [[1, 0], [0, 1], [1, 1], [1, -1]].map(|[m, n]| [0, 1].map(|axis| m * u[axis] + n * v[axis]));
    let waves = cells
        .into_iter()
        .chain([[1, 0], [0, 1]])
        .map(|cell| [0, 1].map(|a| around(0, cell[a], mesh.size[a])));
    waves.filter(|wave| *wave != [0, 0]).map(|wave| mesh.laplacian_eigenvalue(wave)).fold(1.0, f64::min)
}
