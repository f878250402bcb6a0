//! Finding the eigenpairs of a batch. The device does the linear algebra, and the host chooses the shifts and judges the residuals.

use std::ops::Range;

use ndarray::{Array2, s};

use super::batch::{Batch, Task};
use super::request::Matrices;
use crate::backend::gpu::array::pieces;
use crate::backend::gpu::launch::LONGEST_LOOP;
use crate::eigensolver::solved::Wanted;
use crate::error::Result;
use crate::numerics::sparse::search::{CLEARANCE, Estimate, Search};

/// The distance of a shift from an eigenvalue of a tridiagonal matrix. It is well above that eigenvalue's rounding.
const DENSE_OFFSET: f64 = 3e-12;
/// The distance of a shift from an eigenvalue of a sparse matrix, whose factors have more rounding.
const SPARSE_OFFSET: f64 = 1e-9;
/// The steps of inverse iteration with one shift.
const STEPS: usize = 3;
/// The most shifts for one eigenvalue of a sparse matrix. The few points that need more would keep the batch waiting.
const MOST_ROUNDS: usize = 40;

/// The eigenvalues of a batch. Their eigenvectors stay on the device.
pub struct Eigenpairs {
    /// The eigenvalues, by point and band.
    pub values: Array2<f64>,
    /// The gap at each point to the bands outside the group, if it has been found.
    pub gaps: Option<Vec<f64>>,
    /// Whether each point has failed a check.
    pub is_lost: Vec<bool>,
}

impl Eigenpairs {
    pub fn find(batch: &Batch) -> Result<Self> {
        match &batch.kind.matrices {
            Matrices::Dense { orbitals, levels, .. } => Self::of_dense(batch, *orbitals, levels),
            Matrices::Sparse => Self::of_sparse(batch),
        }
    }

    /// Tasks with a shift just beside each point's eigenvalue of a `band`.
    fn beside(&self, band: usize, offset: f64) -> Vec<Task> {
        let task =
            |(point, &energy): (usize, &f64)| Task { point, shift: energy + offset, energy, is_warm: false };
        self.values.column(band).iter().enumerate().map(task).collect()
    }

    /// Makes the device ready to solve with H − σ, for a σ beside each point's eigenvalue of a `band`, and returns the tasks for that.
    pub fn shift_beside(&self, batch: &Batch, band: usize) -> Result<Vec<Task>> {
        if batch.kind.matrices != Matrices::Sparse {
            return Ok(self.beside(band, DENSE_OFFSET));
        }
        let tasks = self.beside(band, SPARSE_OFFSET);
        factorise(batch, &tasks).map(|_| tasks)
    }

    /// Householder's reduction, multisection for the eigenvalues, and inverse iteration for their vectors.
    fn of_dense(batch: &Batch, orbitals: usize, levels: &Range<usize>) -> Result<Self> {
        let (all, wanted) = (batch.all_points(), batch.kind.wanted);
        let entries = orbitals * (orbitals + 1) / 2;
        let is_held = 2 * (entries + 3 * batch.kind.threads) <= batch.workgroup_reals();
        let householder =
            batch.kernel("eigen/householder").with(&[("HELD_ENTRIES", if is_held { entries } else { 1 })]);
        for steps in pieces(0..orbitals, 4 * LONGEST_LOOP / orbitals) {
            batch.run(householder.clone(), &all, steps, 0)?;
        }

        let reach = usize::from(wanted == Wanted::Geometry);
        let around = levels.start.saturating_sub(reach)..orbitals.min(levels.end + reach);
        let values =
            batch.run(batch.kernel("eigen/multisection"), &all, around.clone(), around.len())?.mapv(|z| z.re);
        let [first, end] = [levels.start, levels.end].map(|level| level - around.start);
        let gap = |values: ndarray::ArrayView1<f64>| {
            let edges = [first, end].into_iter().filter(|edge| (1..values.len()).contains(edge));
            edges.map(|edge| values[edge] - values[edge - 1]).fold(f64::INFINITY, f64::min)
        };
        let mut pairs = Self {
            gaps: Some(values.outer_iter().map(gap).collect()),
            is_lost: values.outer_iter().map(|own| !own.sum().is_finite()).collect(),
            values: values.slice_move(s![.., first..end]),
        };
        for band in (0..levels.len()).filter(|_| wanted != Wanted::Energies) {
            let tasks = pairs.shift_beside(batch, band)?;
            for (task, Estimate { value, residual }) in tasks.iter().zip(iterate(batch, &tasks, band, STEPS)?)
            {
                // Eigenvalues within the offset stay mixed, which no sum over both can tell.
                let is_found = residual + (value - task.energy).abs() < 10.0 * DENSE_OFFSET;
                pairs.is_lost[task.point] |= !is_found;
            }
        }
        Ok(pairs)
    }

    /// Spectrum slicing and inverse iteration, with the CPU's choice of shifts. Each round has only the points that are not done.
    fn of_sparse(batch: &Batch) -> Result<Self> {
        let values = Array2::zeros([batch.len(), batch.kind.bands]);
        let mut pairs = Self { values, gaps: None, is_lost: vec![false; batch.len()] };
        let warm: Vec<Task> =
            batch.all_points().into_iter().map(|task| Task { is_warm: true, ..task }).collect();
        for band in 0..batch.kind.bands {
            let search = |(point, estimate): (usize, Estimate)| {
                let start = batch.request_of(point).start.as_ref().filter(|_| !pairs.is_lost[point])?;
                let lowest =
                    band.checked_sub(1).map_or(f64::NEG_INFINITY, |before| pairs.values[[point, before]]);
                let search = Search::new(start.first_index, start.first_index + band, lowest, start.accuracy);
                Some(Open { point, search, estimate })
            };
            let mut open: Vec<Open> =
                iterate(batch, &warm, band, 0)?.into_iter().enumerate().filter_map(search).collect();
            for _ in 0..MOST_ROUNDS {
                if open.is_empty() {
                    break;
                }
                round(batch, band, &mut open)?;
                for Open { point, estimate, .. } in
                    open.extract_if(.., |own| own.search.is_done(own.estimate, true))
                {
                    pairs.values[[point, band]] = estimate.value;
                }
            }
            open.iter().for_each(|own| pairs.is_lost[own.point] = true);
        }
        Ok(pairs)
    }
}

/// A point whose eigenpair is still sought.
struct Open {
    point: usize,
    search: Search,
    estimate: Estimate,
}

/// Factorises at the next shift of each `open` search for a `band`, and iterates with those factors.
fn round(batch: &Batch, band: usize, open: &mut [Open]) -> Result<()> {
    let task = |own: &Open| Task {
        point: own.point,
        shift: own.search.next_shift(Some(own.estimate)),
        ..Task::default()
    };
    let mut tasks: Vec<Task> = open.iter().map(task).collect();
    let mut uncounted: Vec<usize> = (0..open.len()).collect();
    // A shift that meets an eigenvalue of a leading block, as zero does in a chiral matrix, steps aside. The steps grow, so this ends.
    let mut step = CLEARANCE;
    while !uncounted.is_empty() {
        let some: Vec<Task> = uncounted.iter().map(|&index| tasks[index]).collect();
        for (index, count) in std::mem::take(&mut uncounted).into_iter().zip(factorise(batch, &some)?) {
            let shift = &mut tasks[index].shift;
            if let Some(count) = count {
                open[index].search.note(*shift, count);
            } else if step < 1.0 {
                *shift += step * (1.0 + shift.abs());
                uncounted.push(index);
            }
        }
        step *= 4.0;
    }
    tasks.iter_mut().zip(&*open).for_each(|(task, own)| task.is_warm = own.search.allows(own.estimate.value));
    open.iter_mut()
        .zip(iterate(batch, &tasks, band, STEPS)?)
        .for_each(|(own, estimate)| own.estimate = estimate);
    Ok(())
}

/// Factorises H − σ for each task, and returns how many eigenvalues are below σ, unless a pivot vanishes and rounding decides the count.
fn factorise(batch: &Batch, tasks: &[Task]) -> Result<Vec<Option<usize>>> {
    let counts = batch.run(batch.kernel("eigen/factorise"), tasks, 0..0, 1)?;
    Ok(counts.iter().map(|counts| (counts.im == 0.0).then_some(counts.re as usize)).collect())
}

/// Takes some `steps` of inverse iteration for a `band`, and returns each task's Rayleigh quotient and residual.
fn iterate(batch: &Batch, tasks: &[Task], band: usize, steps: usize) -> Result<Vec<Estimate>> {
    let found =
        batch.run(batch.kernel("eigen/iterate").with(&[("STEPS", steps)]), tasks, band..band + 1, 1)?;
    Ok(found.iter().map(|found| Estimate { value: found.re, residual: found.im }).collect())
}
