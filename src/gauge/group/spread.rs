//! The spread of each function in a gauge U(k), and the gradient of their sum. With M̃ = U(k)† M U(k + e), and
//! a = −arg M̃_nn on the branch nearest to e·centre:
//!
//! - Marzari and Vanderbilt's is Σ w ⟨1 − |M̃_nn|² + (a − e·centre)²⟩. It jumps where an M̃_nn vanishes.
//! - Stengel and Spaldin's is Σ w (1 − |⟨M̃_nn⟩|²), from Phys. Rev. B 73, 075121 (2006). It is smooth.

use ndarray::{Array2, Array3, Axis, Zip};
use num_complex::Complex64;

use super::overlaps::GroupOverlaps;
use crate::error::Result;
use crate::mesh::faces::Windings;
use crate::numerics::hermitian::braket;
use crate::numerics::matrices::{adjoint_product, product};
use crate::numerics::matrix_list::{MatrixList, grain};
use crate::numerics::pages::flat_mut;
use crate::numerics::simd::arg;
use crate::numerics::threads;
use crate::vector::{Cartesian, Reduced, Vector3, dot};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Functional {
    MarzariVanderbilt,
    StengelSpaldin,
}

/// One function of a gauge.
#[derive(Debug, Clone)]
pub struct Function {
    /// From the mesh's anchor.
    pub centre: Vector3,
    pub marzari_vanderbilt: f64,
    /// The part of that across the sheet.
    pub across: f64,
    pub stengel_spaldin: f64,
    /// ⟨M̃_nn⟩ for each step.
    means: Vec<Complex64>,
    /// M̃_nn, by point and step.
    pub overlaps: Array2<Complex64>,
    /// a − e·centre, likewise.
    pub deviations: Array2<f64>,
}

impl Function {
    fn new(group: &GroupOverlaps, overlaps: Array2<Complex64>) -> Self {
        let steps = &group.steps;
        let points = group.mesh.points() as f64;
        // Row by row, which keeps the rounding of a sum over many points small.
        let rows = || overlaps.axis_chunks_iter(Axis(0), group.mesh.size[1]);
        let mean = |step| rows().map(|row| row.column(step).sum()).sum::<Complex64>() / points;
        let means: Vec<Complex64> = (0..steps.len()).map(mean).collect();

        let guide = rough_centre(group, &means);
        let mut centre = guide;
        let mut deviations = Array2::zeros(overlaps.dim());
        for ((step, m), mut a) in steps.iter().zip(overlaps.columns()).zip(deviations.columns_mut()) {
            let turn = Complex64::cis(dot(step.vector, guide));
            Zip::from(&mut a).and(m).for_each(|a, m| *a = -arg(m * turn));
            let shift = step.weight * a.sum() / points;
            centre = [0, 1, 2].map(|axis| centre[axis] + shift * step.vector[axis]);
        }
        let mut parts = Vec::new();
        for ((step, m), mut a) in steps.iter().zip(overlaps.columns()).zip(deviations.columns_mut()) {
            a -= dot(step.vector, centre) - dot(step.vector, guide);
            let sum = Zip::from(&a).and(m).fold(0.0, |sum, a, m| sum + (1.0 - m.norm_sqr() + a * a));
            parts.push(step.weight * sum / points);
        }
        Self {
            centre,
            marzari_vanderbilt: parts.iter().sum(),
            across: parts.get(group.mesh.links.len()).copied().unwrap_or(0.0),
            stengel_spaldin: steps
                .iter()
                .zip(&means)
                .map(|(step, m)| step.weight * (1.0 - m.norm_sqr()))
                .sum(),
            means,
            overlaps,
            deviations,
        }
    }

    pub fn spread(&self, functional: Functional) -> f64 {
        match functional {
            Functional::MarzariVanderbilt => self.marzari_vanderbilt,
            Functional::StengelSpaldin => self.stengel_spaldin,
        }
    }

    /// The centre in the plane, from the model's origin.
    pub fn place(&self, group: &GroupOverlaps) -> Reduced {
        group.mesh.anchor() + group.mesh.lattice.reduced(Cartesian([self.centre[0], self.centre[1]]))
    }

    pub fn windings(&self, group: &GroupOverlaps) -> Result<Windings> {
        let turns: Vec<Complex64> =
            group.steps.iter().map(|step| Complex64::cis(dot(step.vector, self.centre))).collect();
        group.windings(|point, link| self.overlaps[[point, link]] * turns[link])
    }

    /// The f for which the spread changes by Σ w ⟨Re f* δM̃_nn⟩.
    fn force(&self, functional: Functional, point: usize, step: usize) -> Complex64 {
        let m = self.overlaps[[point, step]];
        let a = self.deviations[[point, step]];
        match functional {
            Functional::MarzariVanderbilt => m * Complex64::new(-2.0, -2.0 * a / m.norm_sqr().max(1e-30)),
            Functional::StengelSpaldin => -2.0 * self.means[step],
        }
    }
}

/// The r with e·r = −arg⟨M̃_nn⟩ for the first two links, and across the sheet.
pub fn rough_centre(group: &GroupOverlaps, means: &[Complex64]) -> Vector3 {
    let [u, v] = [0, 1].map(|link| group.mesh.links[link].vector);
    let Cartesian([x, y]) = (v.turned() * means[0].arg() - u.turned() * means[1].arg()) * (1.0 / u.cross(v));
    [x, y, group.across.map_or(0.0, |b| -means[group.mesh.links.len()].arg() / b)]
}

/// All functions of a gauge.
pub struct Spreads {
    pub functions: Vec<Function>,
    /// M U(k + e), by point and step.
    images: MatrixList,
}

impl Spreads {
    pub fn new(group: &GroupOverlaps, gauge: &MatrixList) -> Self {
        let bands = group.bands();
        let points = group.mesh.points();
        let steps = group.steps.len();
        let images = MatrixList::from_fn(points * steps, bands, |index, image, _| {
            let point = index / steps;
            let step = index % steps;
            product(image, group.at(point, step), gauge.at(group.ahead(point, step)), bands);
        });
        let function = |n: usize| {
            let overlap =
                |(point, step)| braket(gauge.column(point, n), images.column(point * steps + step, n));
            Function::new(group, Array2::from_shape_fn([points, steps], overlap))
        };
        Self { functions: threads::map(0..bands, function), images }
    }

    /// The sum of the spreads of the first `count` functions.
    pub fn total(&self, functional: Functional, count: usize) -> f64 {
        self.functions[..count].iter().map(|function| function.spread(functional)).sum()
    }

    /// The derivative of that sum along U → U exp(W), by point, column and row. An anti-Hermitian W is given by the
    /// real matrix Re W + Im W, which has the same norm.
    pub fn gradient(
        &self,
        group: &GroupOverlaps,
        gauge: &MatrixList,
        functional: Functional,
        count: usize,
    ) -> Vec<f64> {
        let bands = group.bands();
        let points = group.mesh.points();
        let steps = group.steps.len();
        let mut gradient = Array3::zeros([points, bands, bands]);
        let matrices = flat_mut(gradient.view_mut()).chunks_exact_mut(bands * bands).enumerate();
        let room = || [(); 2].map(|()| vec![Complex64::ZERO; bands * bands]);
        threads::map_with(matrices, grain(bands) / 4, room, |[pull, image], (point, matrix)| {
            // `pull` is the derivative with respect to U(k)*, from the steps that start at k and that end there.
            pull.fill(Complex64::ZERO);
            for step in 0..steps {
                let behind = group.behind(point, step);
                let weight = group.steps[step].weight / points as f64;
                adjoint_product(image, group.at(behind, step), gauge.at(behind), bands);
                for (n, function) in self.functions[..count].iter().enumerate() {
                    let [outgoing, incoming] =
                        [point, behind].map(|from| weight * function.force(functional, from, step));
                    let sides = self.images.column(point * steps + step, n).iter().zip(&image[n * bands..]);
                    for (entry, (ahead, behind)) in pull[n * bands..].iter_mut().zip(sides) {
                        *entry += ahead * outgoing.conj() + behind * incoming;
                    }
                }
            }
            adjoint_product(image, gauge.at(point), pull, bands);
            for (n, column) in matrix.chunks_exact_mut(bands).enumerate() {
                for (m, entry) in column.iter_mut().enumerate() {
                    let w = 0.5 * (image[n * bands + m] - image[m * bands + n].conj());
                    *entry = w.re + w.im;
                }
            }
        });
        gradient.into_raw_vec_and_offset().0
    }
}

/// W_mn, from the real matrix Re W + Im W.
#[inline]
pub fn generator(real: &[f64], bands: usize, m: usize, n: usize) -> Complex64 {
    let own = real[n * bands + m];
    let transposed = real[m * bands + n];
    0.5 * Complex64::new(own - transposed, own + transposed)
}
