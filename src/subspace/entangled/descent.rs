//! Downhill in the invariant spread Σ w ⟨J − ‖V(k)† M V(k + e)‖²⟩, by L-BFGS. Its gradient is −2 (1 − V V†) Z V.
//!
//! The steps of Souza, Marzari and Vanderbilt are those of a diffusion, and so their number grows as N². Here a preconditioner keeps it all but constant.

use bytemuck::{cast_slice, cast_slice_mut};
use num_complex::Complex64;

use super::frames::Candidates;
use super::multilevel::Multilevel;
use super::windows::Role;
use crate::error::Result;
use crate::gauge::vortices::ambiguity;
use crate::numerics::lbfgs::{Landscape, Sample, minimise};
use crate::numerics::matrices::{adjoint_product, orthonormalise, product};
use crate::numerics::matrix_list::{MatrixList, grain};
use crate::numerics::simd::{largest_magnitude, sum, sum_of_squares};
use crate::numerics::threads;
use crate::numerics::watched::Watcher;

/// Where a descent ended.
pub struct SubspaceMinimum {
    pub frames: MatrixList,
    pub invariant_spread: f64,
    /// The Chern number on the mesh, unless rounding decides it.
    pub chern: Option<i32>,
    /// About the least weight that a state keeps along any link.
    pub weakest: f64,
    /// The largest magnitude of a face's flux.
    pub largest_flux: f64,
    pub converged: bool,
    pub evaluations: usize,
}

/// The size of a usual invariant spread.
pub fn spread_scale(candidates: &Candidates) -> f64 {
    0.1 * candidates.bands.mesh.lattice.area() * candidates.functions as f64
}

/// Descends until a step would gain less than the `tolerance`, in units of [`spread_scale`].
pub fn descend(
    candidates: &Candidates,
    frames: MatrixList,
    tolerance: f64,
    most_evaluations: usize,
    watcher: Watcher,
) -> Result<SubspaceMinimum> {
    let least_gain = tolerance * spread_scale(candidates);
    let mut landscape = Subspaces {
        candidates,
        preconditioner: Multilevel::new(candidates, &frames),
        least_gain,
        tolerance,
        watcher,
    };
    let start = candidates.sample(frames);
    let found = minimise(&mut landscape, start, least_gain, most_evaluations.saturating_sub(1))?;
    let (overlaps, windings) = candidates.bands.in_gauge(&found.sample.point, 0).determinant_band()?;
    Ok(SubspaceMinimum {
        chern: ambiguity(overlaps, &windings).is_none().then(|| windings.chern()),
        weakest: overlaps.weakest,
        largest_flux: windings.largest_flux,
        frames: found.sample.point,
        invariant_spread: found.sample.cost.max(0.0),
        converged: found.gain <= least_gain,
        evaluations: found.evaluations + 1,
    })
}

struct Subspaces<'a> {
    candidates: &'a Candidates,
    preconditioner: Multilevel,
    least_gain: f64,
    tolerance: f64,
    watcher: Watcher<'a>,
}

/// One thread's matrices: X, X†V, and the part of Z V that is within the subspace.
type PointWorkspace = [Vec<Complex64>; 3];

impl Candidates {
    /// The total weight Σ w over both directions of every step.
    fn total_weight(&self) -> f64 {
        2.0 * self.bands.steps.iter().map(|step| step.weight).sum::<f64>()
    }

    fn sample(&self, frames: MatrixList) -> Sample<MatrixList> {
        let [bands, functions] = self.shape();
        let mut gradient = vec![0.0; 2 * frames.entries.len()];
        let slopes = cast_slice_mut(&mut gradient).chunks_exact_mut(bands * functions).enumerate();
        let losses =
            threads::map_with(slopes, grain(bands), PointWorkspace::default, |workspace, (point, slope)| {
                self.at_point(&frames, point, workspace, slope)
            });
        Sample { cost: sum(&losses) / frames.count() as f64, gradient, point: frames }
    }

    /// Writes the gradient at a point, and returns half of what its links lose.
    fn at_point(
        &self,
        frames: &MatrixList,
        point: usize,
        workspace: &mut PointWorkspace,
        slope: &mut [Complex64],
    ) -> f64 {
        let [images, overlaps, within] = workspace;
        let [bands, functions] = self.shape();
        let frame = frames.at(point);
        self.list_neighbours(point, |other| Some(frames.at(other)), images);
        overlaps.resize(images.len() / bands * functions, Complex64::ZERO);
        adjoint_product(overlaps, images, frame, bands);
        let loss = 0.5 * (self.total_weight() * functions as f64 - sum_of_squares(cast_slice(overlaps)));

        let frozen = self.with_role(point, Role::Frozen).count();
        if frozen == functions || self.with_role(point, Role::Free).count() == functions - frozen {
            return loss;
        }
        let moving = &frame[frozen * bands..];
        let slope = &mut slope[frozen * bands..];
        product(slope, images, &overlaps[frozen * overlaps.len() / functions..], bands);
        overlaps.truncate((functions - frozen).pow(2));
        adjoint_product(overlaps, moving, slope, bands);
        within.resize(slope.len(), Complex64::ZERO);
        product(within, moving, overlaps, bands);
        let factor = -2.0 / frames.count() as f64;
        for ((entry, within), role) in slope.iter_mut().zip(&*within).zip(self.roles_at(point).iter().cycle())
        {
            *entry = if *role == Role::Free { factor * (*entry - within) } else { Complex64::ZERO };
        }
        loss
    }
}

impl Landscape for Subspaces<'_> {
    type Point = MatrixList;

    fn step(&mut self, from: &MatrixList, direction: &[f64], length: f64) -> Sample<MatrixList> {
        let direction: &[Complex64] = cast_slice(direction);
        self.candidates.sample(MatrixList::of_shape(
            from.count(),
            self.candidates.shape(),
            &|point, frame, _| {
                let moved = from.at(point).iter().zip(&direction[point * frame.len()..]);
                frame
                    .iter_mut()
                    .zip(moved)
                    .for_each(|(entry, (start, change))| *entry = start + length * change);
                orthonormalise(frame, from.size);
            },
        ))
    }

    fn precondition(&self, _: &MatrixList, vector: &mut [f64]) {
        self.preconditioner.apply(cast_slice_mut(vector));
    }

    fn longest_step(&self, direction: &[f64]) -> f64 {
        1.0 / largest_magnitude(direction)
    }

    fn noise(&self) -> f64 {
        2e-15 * self.candidates.total_weight() * self.candidates.functions as f64
    }

    fn report(&self, gain: f64) -> Result<()> {
        (self.watcher)((1.0 - (self.least_gain / gain).ln() / self.tolerance.ln()).clamp(0.0, 1.0))
    }
}
