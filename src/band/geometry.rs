//! The Berry curvature Ω and the quantum metric tr g of a band, on an inner mesh.
//!
//! With d_a = Σ_{m≠n} |m⟩⟨m|∂_a H|n⟩/(E_n − E_m), they are Ω = −2 Im⟨d_x|d_y⟩ and tr g = |d_x|² + |d_y|².
//! Those of a group are sums over n inside it and m outside it.

use multiversion::multiversion;
use ndarray::Array2;
use ndarray::parallel::prelude::*;

use super::Band;
use super::batch::{self, Batch};
use super::inner_mesh::InnerMesh;
use super::pauli::{PauliRow, Waves};
use super::response::Response;
use crate::error::Result;
use crate::numerics::hermitian::{Eigensolver, braket};
use crate::numerics::lanes::{self, WIDTH};
use crate::numerics::pages::{flat_mut, zeros};
use crate::numerics::simd;
use crate::vector::{cross, dot};

pub struct Geometry {
    /// Ω at each point.
    pub curvature: Array2<f64>,
    /// The mean of tr g.
    pub metric: f64,
    /// The gap to the nearer neighbouring band at each point.
    pub gaps: Array2<f64>,
}

/// One row's tr g and gap, and room for its Hamiltonian and velocities.
#[derive(Default)]
struct Row {
    metric: Vec<f64>,
    gap: Vec<f64>,
    operators: [PauliRow; 3],
}

impl Geometry {
    pub fn sample(band: &Band, mesh: &InnerMesh) -> Result<Self> {
        if band.is_single() && band.bloch.orbitals() == 2 {
            let waves = Waves::new(&band.bloch, mesh.coordinates(1));
            Self::by_rows(mesh, |k1, curvature, row| {
                for (line, operator) in band.bloch.lines(k1).iter().zip(&mut row.operators) {
                    waves.evaluate(line, operator);
                }
                two_bands(band.lowering_sign(), &row.operators, curvature, &mut row.metric, &mut row.gap);
                Ok(())
            })
        } else if Batch::serves(band.bloch.orbitals(), &band.indices) {
            Self::in_batches(band, mesh)
        } else {
            Self::by_perturbation(band, mesh)
        }
    }

    fn by_rows(
        mesh: &InnerMesh,
        fill: impl Fn(f64, &mut [f64], &mut Row) -> Result<()> + Sync,
    ) -> Result<Self> {
        let size = mesh.size();
        let [down, along] = &mesh.axes;
        let mut curvature: Array2<f64> = zeros(size);
        let mut gaps: Array2<f64> = zeros(size);
        let blank = || Row { metric: vec![0.0; size[1]], gap: vec![0.0; size[1]], ..Row::default() };
        let rows = curvature.outer_iter_mut().into_par_iter().zip(gaps.outer_iter_mut()).enumerate();
        let sums = rows.map_init(blank, |row, (i, (curvature, gaps))| {
            fill(down.points[i], flat_mut(curvature), row)?;
            flat_mut(gaps).copy_from_slice(&row.gap);
            row.metric.iter_mut().zip(&along.weights).for_each(|(metric, weight)| *metric *= weight);
            Ok(down.weights[i] * simd::sum(&row.metric))
        });
        Ok(Self { metric: simd::sum(&sums.collect::<Result<Vec<f64>>>()?), curvature, gaps })
    }

    fn in_batches(Band { bloch, indices }: &Band, mesh: &InnerMesh) -> Result<Self> {
        let phases = batch::column_phases(bloch, mesh.coordinates(1));
        Self::by_rows(mesh, |k1, curvature, row| {
            let [line, vx, vy] = bloch.lines(k1);
            let mut batch = Batch::new(bloch.orbitals(), indices);
            let [mut dx, mut dy] = [(); 2].map(|()| Vec::new());
            for (start, phases) in (0..).step_by(WIDTH).zip(&phases) {
                batch.solve(&line, phases)?;
                let gaps = batch.gaps();
                batch.response(&vx, phases, &mut dx);
                batch.response(&vy, phases, &mut dy);
                let mixed = lanes::braket(&dx, &dy).im;
                let metric = lanes::braket(&dx, &dx).re + lanes::braket(&dy, &dy).re;
                for (lane, j) in (start..curvature.len()).take(WIDTH).enumerate() {
                    curvature[j] = -2.0 * mixed.0[lane];
                    row.metric[j] = metric.0[lane];
                    row.gap[j] = gaps.0[lane];
                }
            }
            Ok(())
        })
    }

    /// Point by point, for any number of orbitals.
    fn by_perturbation(Band { bloch, indices }: &Band, mesh: &InnerMesh) -> Result<Self> {
        let n = bloch.orbitals();
        let phases = bloch.column_phases(mesh.coordinates(1));
        Self::by_rows(mesh, |k1, curvature, row| {
            let [line, vx, vy] = bloch.lines(k1);
            let mut solver = Eigensolver::new(n);
            let mut response = Response::new(n, indices);
            let [mut dx, mut dy] = [(); 2].map(|()| Vec::new());
            for (j, phases) in phases.iter().enumerate() {
                line.at(phases, &mut solver.matrix);
                solver.solve()?;
                response.to(&vx, phases, &solver, &mut dx);
                response.to(&vy, phases, &solver, &mut dy);
                curvature[j] = -2.0 * braket(&dx, &dy).im;
                row.metric[j] = braket(&dx, &dx).re + braket(&dy, &dy).re;
                row.gap[j] = response.gap(&solver);
            }
            Ok(())
        })
    }
}

/// For the lower band of d·σ: Ω = d·(∂ₓd × ∂ᵧd)/2|d|³ and tr g = Σ_a |d × ∂_a d|²/4|d|⁴.
#[multiversion(targets = "simd")]
fn two_bands(
    sign: f64,
    operators: &[PauliRow; 3],
    curvature: &mut [f64],
    metric: &mut [f64],
    gap: &mut [f64],
) {
    let n = curvature.len();
    let metric = &mut metric[..n];
    let gap = &mut gap[..n];
    let [h, vx, vy] = operators.each_ref().map(|[x, y, z]| [&x[..n], &y[..n], &z[..n]]);
    for j in 0..n {
        let d = [h[0][j], h[1][j], h[2][j]];
        let dx = [vx[0][j], vx[1][j], vx[2][j]];
        let dy = [vy[0][j], vy[1][j], vy[2][j]];
        let turn_x = cross(d, dx);
        let turn_y = cross(d, dy);
        let size = dot(d, d).sqrt();
        let inverse_fourth = 1.0 / (dot(d, d) * dot(d, d));
        curvature[j] = 0.5 * sign * dot(turn_x, dy) * size * inverse_fourth;
        metric[j] = 0.25 * (dot(turn_x, turn_x) + dot(turn_y, turn_y)) * inverse_fourth;
        gap[j] = 2.0 * size;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Model;

    #[test]
    fn the_two_band_closed_form_equals_the_sum_over_bands() {
        for number in [1, 2] {
            let band = Band::new(&Model::load("haldane").unwrap(), number).unwrap();
            let closed = Geometry::sample(&band, &InnerMesh::new(&Default::default(), [7, 19])).unwrap();
            let summed =
                Geometry::by_perturbation(&band, &InnerMesh::new(&Default::default(), [7, 19])).unwrap();
            assert!((closed.curvature - summed.curvature).iter().all(|error| error.abs() < 1e-13));
            assert!((closed.metric - summed.metric).abs() < 1e-14);
            assert!((closed.gaps - summed.gaps).iter().all(|error| error.abs() < 1e-14));
        }
    }

    #[test]
    fn the_closed_form_and_the_batches_equal_the_sum_over_bands() {
        // Symmetry gives these matrices exact zeros, blocks that decouple, and degenerate bands elsewhere.
        let models = [
            ("haldane", vec![], vec![[1, 1], [2, 2]]),
            ("kagome", vec![], vec![[1, 1], [2, 2], [3, 3], [1, 2], [2, 3]]),
            ("kane_mele", vec![], vec![[1, 2], [3, 4]]),
            ("hofstadter", vec![("q", 8.0)], vec![[1, 1], [2, 2], [3, 3], [4, 5], [1, 6]]),
            ("hofstadter", vec![("p", 5.0), ("q", 13.0)], vec![[7, 7], [6, 8]]),
        ];
        for (name, parameters, groups) in models {
            for numbers in groups {
                let band = Band::group(&Model::load_with(name, &parameters).unwrap(), numbers).unwrap();
                let quick = Geometry::sample(&band, &InnerMesh::new(&Default::default(), [6, 12])).unwrap();
                let summed =
                    Geometry::by_perturbation(&band, &InnerMesh::new(&Default::default(), [6, 12])).unwrap();
                // Rounding in the energies counts in proportion to the bandwidth over the gap.
                let tolerance = 1e-13 * summed.metric / summed.gaps.fold(1.0, |least, gap| gap.min(least));
                assert!(
                    (quick.curvature - summed.curvature).iter().all(|error| error.abs() < 10.0 * tolerance),
                    "{name} {numbers:?}"
                );
                assert!((quick.metric - summed.metric).abs() < tolerance);
                assert!((quick.gaps - summed.gaps).iter().all(|error| error.abs() < 1e-14));
            }
        }
    }
}
