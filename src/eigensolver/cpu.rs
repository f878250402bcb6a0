//! The CPU's eigensolver, which takes the quickest method for the form and the size of the matrices.

use std::ops::{Range, RangeInclusive};

use super::batched::BatchedRows;
use super::dense::{DensePoints, DenseRows};
use super::interface::{Eigensolver, GridSolver, PointSolver, RowTask};
use super::projector::{ProjectorPoints, ProjectorRows};
use super::solved::{Solved, Wanted};
use super::sparse::{SparsePoints, SparseRows};
use super::two_bands::TwoBands;
use crate::error::Result;
use crate::numerics::selected::LARGEST_IN_LANES;
use crate::operator::hoppings::bloch::Bloch;
use crate::operator::hoppings::motion::Motion;
use crate::operator::interface::{BlochMatrices, Operator};
use crate::vector::Reduced;

/// The numbers of orbitals for which eight points are solved at once, one in each SIMD lane. Eight larger matrices leave the
/// cache, and a blocked solver for one matrix wins.
const BAND_IN_LANES: RangeInclusive<usize> = 3..=LARGEST_IN_LANES;
/// The range is longer for the changes of one band, which would otherwise take the whole spectrum.
const CHANGES_IN_LANES: RangeInclusive<usize> = 3..=256;
/// The range is shorter for a group of bands, which keeps more matrices.
const GROUP_IN_LANES: RangeInclusive<usize> = 3..=64;

pub struct CpuEigensolver;

impl Eigensolver for CpuEigensolver {
    fn rows<'a>(&'a self, operator: &'a dyn Operator, task: RowTask<'a>) -> Box<dyn GridSolver + 'a> {
        match operator.matrices() {
            BlochMatrices::Dense { bloch, motion } => dense_rows(bloch, motion, task),
            BlochMatrices::Sparse(matrices) => Box::new(SparseRows { matrices, task }),
            BlochMatrices::Projector(projector) => Box::new(ProjectorRows {
                solver: ProjectorPoints { outline: operator.outline(), projector, bands: task.bands.clone() },
                task,
            }),
        }
    }

    fn points<'a>(&'a self, operator: &'a dyn Operator, bands: Range<usize>) -> Box<dyn PointSolver + 'a> {
        match operator.matrices() {
            BlochMatrices::Dense { bloch, .. } => {
                Box::new(HoppingPoints { levels: DensePoints::new(bloch, bands.clone()), bloch, bands })
            }
            BlochMatrices::Sparse(matrices) => Box::new(SparsePoints::new(matrices, &bands)),
            BlochMatrices::Projector(projector) => {
                Box::new(ProjectorPoints { outline: operator.outline(), projector, bands })
            }
        }
    }
}

/// The solver for scattered points of a tight-binding model. For the geometry, neighbours in the list that share their k1 make a row.
struct HoppingPoints<'a> {
    bloch: &'a Bloch,
    bands: Range<usize>,
    levels: DensePoints<'a>,
}

impl PointSolver for HoppingPoints<'_> {
    fn solve(&mut self, points: &[Reduced], wanted: Wanted) -> Result<Solved> {
        if wanted != Wanted::Geometry {
            return self.levels.solve(points, wanted);
        }
        let mut all = Solved::default();
        for row in points.chunk_by(|a, b| a.0[0] == b.0[0]) {
            let k2: Vec<f64> = row.iter().map(|k| k.0[1]).collect();
            let task = RowTask { bands: self.bands.clone(), k2: &k2, wanted };
            let solved = dense_rows(self.bloch, None, task).solve(&[row[0].0[0]])?;
            all.curvature.extend(solved.curvature);
            all.metric.extend(solved.metric);
            all.gaps.extend(solved.gaps);
        }
        Ok(all)
    }
}

fn dense_rows<'a>(
    bloch: &'a Bloch,
    motion: Option<&'a Motion>,
    task: RowTask<'a>,
) -> Box<dyn GridSolver + 'a> {
    let motion = motion.filter(|_| task.wanted == Wanted::Current);
    let needs_derivatives = matches!(task.wanted, Wanted::Geometry | Wanted::Current);
    let in_lanes = match task.bands.len() {
        1 if needs_derivatives => CHANGES_IN_LANES.contains(&bloch.orbitals()),
        1 => BAND_IN_LANES.contains(&bloch.orbitals()),
        _ => needs_derivatives && GROUP_IN_LANES.contains(&bloch.orbitals()),
    };
    if needs_derivatives && bloch.outline.off_diagonal.is_some() {
        // Only this method adds the position operator's part to the derivatives.
        Box::new(DenseRows::new(bloch, motion, task))
    } else if let Some(sign) = bloch.lowering_sign(&task.bands).filter(|_| needs_derivatives) {
        Box::new(TwoBands::new(bloch, motion, sign, task))
    } else if in_lanes {
        Box::new(BatchedRows::new(bloch, motion, task))
    } else {
        Box::new(DenseRows::new(bloch, motion, task))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Model;
    use crate::numerics::largest::largest;
    use crate::operator::hoppings::Hoppings;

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
        let [k1, k2]: [Vec<f64>; 2] = [6, 12].map(|side| crate::numerics::grading::uniform(side).collect());
        let apart = |a: &[f64], b: &[f64]| largest(a.iter().zip(b).map(|(a, b)| (a - b).abs()));
        for (name, parameters, groups) in models {
            let model = Model::load_with(name, &parameters).unwrap();
            let (hoppings, bloch) = (Hoppings::new(&model), Bloch::new(&model));
            for [first, last] in groups {
                let task = RowTask { bands: first - 1..last, k2: &k2, wanted: Wanted::Geometry };
                let quick = CpuEigensolver.rows(&hoppings, task.clone());
                let summed = DenseRows::new(&bloch, None, task);
                let [quick, summed]: [Vec<_>; 2] =
                    [&*quick, &summed].map(|rows| k1.iter().map(|&k1| rows.solve(&[k1]).unwrap()).collect());
                // Rounding in the energies counts in proportion to the bandwidth over the gap.
                let mean_metric = summed.iter().flat_map(|row| &row.metric).sum::<f64>() / 72.0;
                let gap = summed.iter().flat_map(|row| &row.gaps).fold(1.0, |least, gap| gap.min(least));
                let tolerance = 1e-12 * mean_metric / gap;
                for (quick, summed) in quick.iter().zip(&summed) {
                    assert!(apart(&quick.curvature, &summed.curvature) < tolerance, "{name} {first}-{last}");
                    assert!(apart(&quick.metric, &summed.metric) < tolerance, "{name} {first}-{last}");
                    assert!(apart(&quick.gaps, &summed.gaps) < 1e-14, "{name} {first}-{last}");
                }
            }
        }
    }
}
