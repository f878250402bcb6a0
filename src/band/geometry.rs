//! The Berry curvature Ω and the quantum metric tr g of a band or a group, on an inner mesh.

use ndarray::{Array2, Axis};

use super::Band;
use super::inner_mesh::InnerMesh;
use crate::eigensolver::solved::Wanted;
use crate::error::Result;
use crate::numerics::pages::{flat_mut, zeros};
use crate::numerics::threads;

pub struct Geometry {
    /// The Berry curvature Ω at each point.
    pub curvature: Array2<f64>,
    /// The quantum metric's trace, tr g, at each point.
    pub metric: Array2<f64>,
    /// The gap to the nearer neighbouring band at each point.
    pub gaps: Array2<f64>,
}

impl Geometry {
    pub fn sample(band: &Band, mesh: &InnerMesh) -> Result<Self> {
        let [down, along] = &mesh.axes;
        let rows = band.problem.rows(band.indices.clone(), &along.points, Wanted::Geometry);
        let strip = rows.strip();
        let [mut curvature, mut metric, mut gaps]: [Array2<f64>; 3] = [(); 3].map(|()| zeros(mesh.size()));
        let [first, second, third] =
            [&mut curvature, &mut metric, &mut gaps].map(|array| array.axis_chunks_iter_mut(Axis(0), strip));
        let strips = first.zip(second).zip(third).zip(down.points.chunks(strip));
        threads::try_map(strips, |(((curvature, metric), gaps), k1)| {
            let solved = rows.solve(k1)?;
            flat_mut(curvature).copy_from_slice(&solved.curvature);
            flat_mut(metric).copy_from_slice(&solved.metric);
            flat_mut(gaps).copy_from_slice(&solved.gaps);
            Ok(())
        })?;
        Ok(Self { curvature, metric, gaps })
    }
}
