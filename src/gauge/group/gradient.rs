//! The derivative of a total spread along U → U exp(W).
//!
//! A step changes M̃ by M̃ W(k + e) − W(k) M̃. With each function's [forces](super::spread::Function::forces) f, the derivative
//! is therefore the anti-Hermitian part of
//!
//! D_mn(k) = Σ_e [M̃_mn(k) f_n(k) − f_m(k − e) M̃_mn(k − e)].
//!
//! An anti-Hermitian W is given by the real matrix Re W + Im W, which has the same norm.

use multiversion::multiversion;
use ndarray::Array2;
use num_complex::Complex64;

use super::overlaps::GroupOverlaps;
use super::spread::{Functional, Spreads};
use crate::numerics::matrices::{adjoint, orthonormalise, product};
use crate::numerics::matrix_list::{MatrixList, grain};
use crate::numerics::pages::{flat, flat_mut, zeros};
use crate::numerics::threads;

/// The rotated overlaps M̃ = U(k)† M U(k + e), in one gauge after another.
pub struct RotatedOverlaps<'a> {
    pub group: &'a GroupOverlaps,
    /// The matrices M̃. Each row holds those of one point.
    matrices: Array2<Complex64>,
    /// The diagonals M̃_nn. Each row holds those of one point.
    diagonals: Array2<Complex64>,
}

impl<'a> RotatedOverlaps<'a> {
    pub fn new(group: &'a GroupOverlaps) -> Self {
        let points = group.mesh.points();
        let columns = group.steps.len() * group.bands();
        Self {
            group,
            matrices: zeros([points, columns * group.bands()]),
            diagonals: zeros([points, columns]),
        }
    }

    /// Rotates the overlaps to another `gauge`, and returns its spreads.
    pub fn rotate_to(&mut self, gauge: &MatrixList) -> Spreads {
        let group = self.group;
        let bands = group.bands();
        let entries = bands * bands;
        let steps = group.steps.len();
        let matrices = flat_mut(self.matrices.view_mut()).chunks_exact_mut(steps * entries);
        let points =
            matrices.zip(flat_mut(self.diagonals.view_mut()).chunks_exact_mut(steps * bands)).enumerate();
        let workspace = || [(); 2].map(|()| vec![Complex64::ZERO; entries]);
        threads::map_with(
            points,
            grain(bands),
            workspace,
            |[bras, image], (point, (matrices, diagonals))| {
                adjoint(bras, gauge.at(point), bands);
                for step in 0..steps {
                    let matrix = &mut matrices[step * entries..][..entries];
                    product(image, group.at(point, step), gauge.at(group.ahead(point, step)), bands);
                    product(matrix, bras, image, bands);
                    (0..bands).for_each(|n| diagonals[step * bands + n] = matrix[n * bands + n]);
                }
            },
        );
        Spreads::of_diagonals(group, flat(self.diagonals.view()))
    }

    pub fn at(&self, point: usize, step: usize) -> &[Complex64] {
        let entries = self.group.bands().pow(2);
        &flat(self.matrices.row(point))[step * entries..][..entries]
    }

    /// The gradient of the sum of the first `count` of the present gauge's `spreads`, by point, column and row.
    pub fn gradient(&self, spreads: &Spreads, functional: Functional, count: usize) -> Vec<f64> {
        let group = self.group;
        let bands = group.bands();
        let entries = bands * bands;
        let points = group.mesh.points();
        let forces = threads::map_with(
            &spreads.functions[..count],
            crate::numerics::fourier::grain(8 * points),
            || (),
            |(), function| function.forces(group, functional),
        );
        let forces: Vec<&[Complex64]> = forces.iter().map(|forces| flat(forces.view())).collect();
        let mut gradient = vec![0.0; points * entries];
        let workspace = || [entries, bands, bands].map(|length| vec![Complex64::ZERO; length]);
        let slopes = gradient.chunks_exact_mut(entries).enumerate();
        threads::map_with(slopes, grain(bands), workspace, |[sum, outgoing, incoming], (point, slope)| {
            sum.fill(Complex64::ZERO);
            for step in 0..group.steps.len() {
                let behind = group.behind(point, step);
                for (n, forces) in forces.iter().enumerate() {
                    outgoing[n] = forces[step * points + point];
                    incoming[n] = forces[step * points + behind];
                }
                add_link_terms(sum, self.at(point, step), outgoing, self.at(behind, step), incoming);
            }
            real_slope(sum, bands, slope);
        });
        gradient
    }
}

/// Adds to D the terms of the link that leaves a point, and of the one that arrives there.
#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
fn add_link_terms(
    sum: &mut [Complex64],
    leaving: &[Complex64],
    outgoing: &[Complex64],
    arriving: &[Complex64],
    incoming: &[Complex64],
) {
    let bands = outgoing.len();
    for (n, force) in outgoing.iter().enumerate() {
        let column = n * bands..(n + 1) * bands;
        let terms = leaving[column.clone()].iter().zip(&arriving[column.clone()]).zip(incoming);
        for (sum, ((leaving, arriving), incoming)) in sum[column].iter_mut().zip(terms) {
            *sum += leaving * force - incoming * arriving;
        }
    }
}

/// The generator's entry W_mn, from the real matrix Re W + Im W.
#[inline]
pub fn generator(real: &[f64], bands: usize, m: usize, n: usize) -> Complex64 {
    let own = real[n * bands + m];
    let transposed = real[m * bands + n];
    0.5 * Complex64::new(own - transposed, own + transposed)
}

/// The real matrix of the anti-Hermitian part of D.
pub fn real_slope(derivative: &[Complex64], bands: usize, slope: &mut [f64]) {
    for (n, column) in slope.chunks_exact_mut(bands).enumerate() {
        for (m, entry) in column.iter_mut().enumerate() {
            let w = 0.5 * (derivative[n * bands + m] - derivative[m * bands + n].conj());
            *entry = w.re + w.im;
        }
    }
}

/// `out` = U (1 + W), where W is `length` times that of a `real` matrix.
pub fn advance(out: &mut [Complex64], u: &[Complex64], real: &[f64], length: f64, scratch: &mut [Complex64]) {
    let bands = u.len().isqrt();
    for (n, column) in scratch.chunks_exact_mut(bands).enumerate() {
        column.iter_mut().enumerate().for_each(|(m, w)| *w = length * generator(real, bands, m, n));
        column[n] += Complex64::ONE;
    }
    product(out, u, scratch, bands);
}

/// The retraction: [`advance`], made unitary. This is U exp(W) to first order, and gathers no rounding from step to step.
pub fn retract(out: &mut [Complex64], u: &[Complex64], real: &[f64], length: f64, scratch: &mut [Complex64]) {
    advance(out, u, real, length, scratch);
    orthonormalise(out, u.len().isqrt());
}
