//! How a symmetry permutes symmetric functions, and the means over its powers that make a gauge or a step keep it.

use num_complex::Complex64;

use super::sewing::Sewing;
use crate::gauge::group::gradient::generator;
use crate::mesh::Mesh;
use crate::numerics::hermitian::braket;
use crate::numerics::matrices::orthonormalise;
use crate::numerics::matrix_list::{MatrixList, grain};
use crate::numerics::threads;
use crate::numerics::unitary::make_unitary;

/// What a symmetry makes of a function: the function `target` in a `cell`, times a `phase`.
#[derive(Clone, Copy)]
pub struct Image {
    pub target: usize,
    pub cell: [i32; 2],
    pub phase: Complex64,
}

/// The matrices d(k), each of which has one phase in each row and column.
pub struct Representation<'a> {
    sewing: &'a Sewing,
    /// The point whose image each point is.
    sources: Vec<usize>,
    /// The number of smooth functions, from the first.
    smooth: usize,
    targets: Vec<usize>,
    /// The phases, by function and point.
    phases: Vec<Vec<Complex64>>,
}

impl<'a> Representation<'a> {
    /// The representation on smooth functions that have these `images`.
    pub fn new(mesh: &Mesh, sewing: &'a Sewing, images: &[Image]) -> Self {
        let mut sources = sewing.images.clone();
        sewing.images.iter().enumerate().for_each(|(point, &image)| sources[image] = point);
        let phases = |image: &Image| {
            sewing.translation_phases(mesh, image.cell).into_iter().map(|phase| phase * image.phase).collect()
        };
        let targets = images.iter().map(|image| image.target).collect();
        Self { sewing, sources, smooth: images.len(), targets, phases: images.iter().map(phases).collect() }
    }

    /// Adds the Chern function of a symmetric `gauge`, if it has one. That function's states are their own images, with whatever phases it gives them.
    pub fn completed_by(mut self, gauge: &MatrixList) -> Self {
        for last in self.targets.len()..gauge.size {
            let mut image = vec![Complex64::ZERO; gauge.size];
            let phase = |(point, &other): (usize, &usize)| {
                self.sewing.apply(point, gauge.column(point, last), &mut image);
                Complex64::cis(braket(gauge.column(other, last), &image).arg())
            };
            self.phases.push(self.sewing.images.iter().enumerate().map(phase).collect());
            self.targets.push(last);
        }
        self
    }

    /// The symmetric gauge that is nearest to any `gauge`.
    pub fn symmetrised(&self, gauge: &MatrixList) -> MatrixList {
        let size = gauge.size;
        let entries = self.smooth * size;
        // By Horner's rule, each round adds the gauge to the image of the sum so far.
        let mut sum = gauge.clone();
        for round in (1..self.sewing.operation.order()).rev() {
            sum = MatrixList::from_fn(gauge.count(), size, |point, matrix, images| {
                let source = self.sources[point];
                self.sewing.apply(source, &sum.at(source)[..entries], &mut images[..entries]);
                matrix.copy_from_slice(gauge.at(point));
                for (n, image) in images[..entries].chunks_exact(size).enumerate() {
                    let column = &mut matrix[self.targets[n] * size..][..size];
                    column
                        .iter_mut()
                        .zip(image)
                        .for_each(|(sum, entry)| *sum += entry * self.phases[n][source].conj());
                }
                if round == 1 {
                    make_unitary(&mut matrix[..entries], size);
                    orthonormalise(matrix, size);
                }
            });
        }
        sum
    }

    /// Replaces a `step` U → U exp(W) by its symmetric part. It is given as the real matrices Re W + Im W.
    pub fn symmetrise_step(&self, step: &mut [f64]) {
        let size = self.targets.len();
        let (order, is_conjugated) = (self.sewing.operation.order(), self.sewing.operation.is_antiunitary());
        let own: Vec<f64> = step.iter().map(|entry| entry / f64::from(order)).collect();
        step.copy_from_slice(&own);
        for _ in 1..order {
            let before = step.to_vec();
            let matrices =
                step.chunks_exact_mut(size * size).zip(own.chunks_exact(size * size)).zip(&self.sources);
            threads::map_with(
                matrices,
                grain(size),
                || (),
                |(), ((sum, own), &source)| {
                    let before = &before[source * size * size..][..size * size];
                    for (n, m) in ndarray::indices([size; 2]) {
                        let w = generator(before, size, m, n);
                        let image = self.phases[m][source]
                            * if is_conjugated { w.conj() } else { w }
                            * self.phases[n][source].conj();
                        let at = self.targets[n] * size + self.targets[m];
                        sum[at] = own[at] + image.re + image.im;
                    }
                },
            );
        }
    }
}
