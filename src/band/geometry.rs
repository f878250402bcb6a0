//! The Berry curvature Ω and the quantum metric tr g of a band or a group, on an inner mesh.

use ndarray::{Array2, Axis};

use super::Band;
use super::inner_mesh::InnerMesh;
use super::solved::Wanted;
use crate::error::Result;
use crate::numerics::pages::{flat_mut, zeros};
use crate::numerics::{simd, threads};

pub struct Geometry {
    /// Ω at each point.
    pub curvature: Array2<f64>,
    /// The mean of tr g.
    pub metric: f64,
    /// The gap to the nearer neighbouring band at each point.
    pub gaps: Array2<f64>,
}

impl Geometry {
    pub fn sample(band: &Band, mesh: &InnerMesh) -> Result<Self> {
        let [down, along] = &mesh.axes;
        let rows = band.operator.rows(band.indices.clone(), &along.points, Wanted::Geometry);
        let strip = rows.strip();
        let mut curvature: Array2<f64> = zeros(mesh.size());
        let mut gaps: Array2<f64> = zeros(mesh.size());
        let strips =
            curvature.axis_chunks_iter_mut(Axis(0), strip).zip(gaps.axis_chunks_iter_mut(Axis(0), strip));
        let sums = threads::try_map(strips.zip(down.points.chunks(strip)), |((curvature, gaps), k1)| {
            let mut solved = rows.solve(k1)?;
            flat_mut(curvature).copy_from_slice(&solved.curvature);
            flat_mut(gaps).copy_from_slice(&solved.gaps);
            let sum_of_row = |metric: &mut [f64]| {
                metric.iter_mut().zip(&along.weights).for_each(|(metric, weight)| *metric *= weight);
                simd::sum(metric)
            };
            Ok(solved.metric.chunks_mut(along.weights.len()).map(sum_of_row).collect::<Vec<f64>>())
        })?;
        let by_row: Vec<f64> =
            sums.iter().flatten().zip(&down.weights).map(|(sum, weight)| sum * weight).collect();
        Ok(Self { metric: simd::sum(&by_row), curvature, gaps })
    }
}
