//! The mesh on which continuum results are integrated. It is graded around the narrow minima of the gaps, and is uniform if
//! there are none.

use ndarray::Array2;

use crate::numerics::fft::fast_length;
use crate::numerics::fourier::grain;
use crate::numerics::grading::{Grading, Nodes};
use crate::numerics::pages::flat;
use crate::numerics::{simd, threads};
use crate::vector::Reduced;

/// The most points on a graded axis. The modes of a graded axis cost the cube of its length.
pub const LONGEST_GRADED: usize = 1500;
/// The memory that the continuum results take for each point.
pub const BYTES_PER_POINT: f64 = 80.0;

/// A local minimum of a gap, around which the states change fast.
#[derive(Debug, Clone, Copy)]
pub struct GapMinimum {
    pub k: Reduced,
    /// How far along each reduced axis the gap grows by √2. A cone's width is gap/(2 |⟨m|∂H|n⟩|). A width is infinite if
    /// the axis needs no grading.
    pub widths: [f64; 2],
    /// The ratio of the minimum's length to its breadth, where each axis is measured in its width. It is large in a valley that is
    /// oblique to the axes, or curved.
    pub elongation: f64,
}

#[derive(Debug, Clone)]
pub struct InnerMesh {
    pub gradings: [Grading; 2],
    pub axes: [Nodes; 2],
}

impl GapMinimum {
    pub fn width(&self) -> f64 {
        self.widths[0].min(self.widths[1])
    }
}

/// The least width of some `gap_minima`, or 1 if there are none.
pub fn narrowest(gap_minima: &[GapMinimum]) -> f64 {
    gap_minima.iter().map(GapMinimum::width).fold(1.0, f64::min)
}

pub fn gradings(gap_minima: &[GapMinimum]) -> [Grading; 2] {
    [0, 1].map(|axis| {
        Grading::new(
            gap_minima
                .iter()
                .map(|gap_minimum| (gap_minimum.k.0[axis], gap_minimum.widths[axis]))
                .filter(|(_, width)| width.is_finite()),
        )
    })
}

impl InnerMesh {
    /// A mesh with at least `least` points along each axis: an odd number if it is graded, and else one that an FFT likes.
    pub fn new(gradings: &[Grading; 2], least: [usize; 2]) -> Self {
        let uniform = gradings.iter().all(Grading::is_uniform);
        let size = least.map(|side| if uniform { fast_length(side) } else { side | 1 });
        Self { gradings: gradings.clone(), axes: [0, 1].map(|axis| gradings[axis].nodes(size[axis])) }
    }

    /// The coarsest mesh that is worth a try, for a Hamiltonian that a uniform mesh of this size would `survey`.
    pub fn first(gradings: &[Grading; 2], survey: [usize; 2]) -> Self {
        Self::new(
            gradings,
            [0, 1].map(|axis| survey[axis] / 2 + (12.0 * (gradings[axis].mass() - 1.0)) as usize),
        )
    }

    pub fn is_uniform(&self) -> bool {
        self.gradings.iter().all(Grading::is_uniform)
    }

    pub fn size(&self) -> [usize; 2] {
        self.axes.each_ref().map(|nodes| nodes.points.len())
    }

    /// The k1 of the rows or the k2 of the columns.
    pub fn coordinates(&self, axis: usize) -> impl Iterator<Item = f64> {
        self.axes[axis].points.iter().copied()
    }

    pub fn k(&self, site: [usize; 2]) -> Reduced {
        Reduced([0, 1].map(|axis| self.axes[axis].points[site[axis]]))
    }

    /// The zone's mean of a `function` of some `values` at the points.
    pub fn mean(&self, values: &Array2<f64>, function: impl Fn(f64) -> f64 + Sync) -> f64 {
        let [down, along] = &self.axes;
        let rows = values.outer_iter().zip(&down.weights);
        let sums = threads::map_with(rows, grain(along.weights.len()), Vec::new, |terms, (row, weight)| {
            terms.clear();
            terms.extend(
                flat(row).iter().zip(&along.weights).map(|(&value, weight)| function(value) * weight),
            );
            weight * simd::sum(terms)
        });
        simd::sum(&sums)
    }

    /// The mesh's spacing at a point, along each axis.
    pub fn steps(&self, site: [usize; 2]) -> [f64; 2] {
        [0, 1].map(|axis| self.axes[axis].weights[site[axis]])
    }
}
