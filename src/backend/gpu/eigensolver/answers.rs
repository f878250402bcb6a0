//! What is read back from a batch: energies, states, and the geometry or the current from the states' changes.

use ndarray::{Array2, Array3};
use num_complex::Complex64;

use super::batch::Batch;
use super::eigenpairs::Eigenpairs;
use super::request::{Matrices, Request, perturbations};
use crate::backend::gpu::context::Gpu;
use crate::eigensolver::solved::Wanted;
use crate::error::Result;
use crate::vector::Cartesian;

/// The largest relative error that a state's change may have.
const CHANGE_ACCURACY: f64 = 1e-11;

/// The results at all points of a batch.
pub struct Answers {
    pub pairs: Eigenpairs,
    /// The eigenvectors by point, band and row, if they were asked for or a current needs them. Rows beyond a matrix's size are zero.
    pub vectors: Array3<Complex64>,
    pub responses: Vec<Response>,
}

/// The sums over a group's bands at one point.
#[derive(Clone, Copy, Default)]
pub struct Response {
    pub curvature: f64,
    pub metric: f64,
    /// The mixed curvature −2 Im⟨d_λ|d_k⟩.
    pub current: Cartesian,
    /// The largest |d|²/|V n|² of the bands, which bounds the inverse square of the gap from below.
    pub softness: f64,
}

impl Answers {
    pub fn find(gpu: &Gpu, requests: &[&Request]) -> Result<Self> {
        let batch = Batch::new(gpu, requests)?;
        let mut pairs = Eigenpairs::find(&batch)?;
        let kind = batch.kind;
        let responses =
            if perturbations(kind.wanted) > 0 { respond(&batch, &mut pairs)? } else { Vec::new() };
        // Orbitals that move carry their weights along.
        let has_vectors = kind.wanted == Wanted::States
            || (kind.wanted == Wanted::Current && kind.matrices != Matrices::Sparse);
        let rows =
            requests.iter().map(|own| own.table[0] as usize).filter(|_| has_vectors).max().unwrap_or(0);
        let vectors = if has_vectors {
            batch.run(batch.kernel("eigen/states"), &batch.all_points(), 0..rows, kind.bands * rows)?
        } else {
            Array2::zeros([0, 0])
        };
        let vectors =
            vectors.into_shape_with_order([batch.len(), kind.bands, rows]).expect("each band has its rows");
        Ok(Self { pairs, vectors, responses })
    }
}

/// Sums the response of each band. A point whose refinement has not converged is lost.
fn respond(batch: &Batch, pairs: &mut Eigenpairs) -> Result<Vec<Response>> {
    let has_position = matches!(batch.kind.matrices, Matrices::Dense { has_position: true, .. });
    let kernel = batch
        .kernel("eigen/respond")
        .with(&[("PERTURBATIONS", perturbations(batch.kind.wanted))])
        .with_flags(&[("HAS_POSITION", has_position)]);
    let mut responses = vec![Response::default(); batch.len()];
    for band in 0..batch.kind.bands {
        let results = batch.run(kernel.clone(), &pairs.shift_beside(batch, band)?, band..band + 1, 4)?;
        for ((sum, is_lost), own) in responses.iter_mut().zip(&mut pairs.is_lost).zip(results.outer_iter()) {
            let [geometry, current, squares, error] = std::array::from_fn(|index| own[index]);
            sum.curvature += geometry.re;
            sum.metric += geometry.im;
            sum.current = sum.current + Cartesian([current.re, current.im]);
            // A state that nothing moves says nothing of the gap.
            sum.softness = sum.softness.max((squares.im + 1e-28) / (squares.re + 1e-24));
            let is_converged = error.re < CHANGE_ACCURACY.powi(2);
            *is_lost |= !is_converged;
        }
    }
    Ok(responses)
}
