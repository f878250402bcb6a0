//! Downhill from one Slater determinant, by L-BFGS on its filled subspaces.
//!
//! A step mixes the empty states of each frame into its filled ones, and costs one self-energy. Unlike a damped iteration, it learns the soft
//! modes, such as the sliding of a crystal or the rotation of spin and valley. Between rounds of steps, particles move to any lower empty levels.

use num_complex::Complex64;

use super::problem::Problem;
use super::slater::Slater;
use crate::error::Result;
use crate::numerics::lbfgs::{Landscape, Sample, minimise};
use crate::numerics::matrices::{adjoint_product, orthonormalise, product};
use crate::numerics::matrix_list::MatrixList;
use crate::numerics::simd::largest_magnitude;
use crate::numerics::threads;
use crate::numerics::unitary::diagonalised;

/// Where a descent has ended.
#[derive(Clone)]
pub struct Descent {
    pub slater: Slater,
    pub energy: f64,
    /// The energy that another step was expected to gain, relative to the problem's scale.
    pub gain: f64,
    pub evaluations: usize,
}

/// A determinant, with its Fock matrices in its own frames.
struct Point {
    slater: Slater,
    fock: MatrixList,
}

struct Determinants<'a>(&'a Problem);

/// Descends until a step would gain less than a `tolerance` of the problem's scale, or for about the `most` evaluations.
pub fn descend(problem: &Problem, start: Slater, tolerance: f64, most: usize) -> Result<Descent> {
    /// The evaluations in the first round. Each round has twice as many as the one before.
    const FIRST_ROUND: usize = 8;
    let mut landscape = Determinants(problem);
    let mut sample = landscape.sample(start);
    let (mut evaluations, mut round) = (1, FIRST_ROUND.min(most));
    loop {
        sample = landscape.canonical(sample)?;
        let found = minimise(&mut landscape, sample, tolerance * problem.scale, round)?;
        evaluations += found.evaluations;
        let has_ended = found.evaluations < round;
        sample = found.sample;
        let is_metal = sample.point.slater.filled_bands(problem.points()).is_none();
        if (has_ended || is_metal) && evaluations < most {
            sample = landscape.canonical(sample)?;
            if let Some(lower) = landscape.refilled(&sample, &mut evaluations) {
                (sample, round) = (lower, FIRST_ROUND);
                continue;
            }
        }
        if has_ended || evaluations >= most {
            return Ok(Descent {
                slater: sample.point.slater,
                energy: sample.cost,
                gain: found.gain / problem.scale,
                evaluations,
            });
        }
        round = (2 * round).min(most - evaluations);
    }
}

/// The index of a frame, with a filled and an empty one of its columns, for each entry of a step.
fn mixings(slater: &Slater) -> impl Iterator<Item = (usize, usize, usize)> {
    let size = slater.frames.size;
    let of_frame = move |(index, &count): (usize, &usize)| {
        (0..count).flat_map(move |filled| (count..size).map(move |empty| (index, filled, empty)))
    };
    slater.filled.iter().enumerate().flat_map(of_frame)
}

impl Point {
    /// The energy of one column of the frame with this `index`.
    fn level(&self, index: usize, column: usize) -> f64 {
        self.fock.column(index, column)[column].re
    }
}

impl Determinants<'_> {
    fn sample(&self, slater: Slater) -> Sample<Point> {
        let (energy, fock) = self.0.evaluate(&slater);
        let fock = in_frames(&fock, &slater.frames);
        self.sample_of(Point { slater, fock }, energy)
    }

    fn sample_of(&self, point: Point, cost: f64) -> Sample<Point> {
        let factor = 2.0 / self.0.points() as f64;
        let mut gradient = Vec::new();
        mixings(&point.slater).for_each(|(index, filled, empty)| {
            let element = factor * point.fock.column(index, filled)[empty];
            gradient.extend([element.re, element.im]);
        });
        Sample { point, cost, gradient }
    }

    /// The same determinant, in frames that make the Fock matrices diagonal among the filled states and among the empty ones.
    fn canonical(
        &self,
        Sample { point: Point { slater, fock }, cost, .. }: Sample<Point>,
    ) -> Result<Sample<Point>> {
        let size = fock.size;
        let rotations = threads::try_map(slater.filled.iter().enumerate(), |(index, &filled)| {
            let mut rotation = vec![Complex64::ZERO; size * size];
            for part in [0..filled, filled..size].into_iter().filter(|part| !part.is_empty()) {
                let block: Vec<Complex64> =
                    part.clone().flat_map(|n| &fock.column(index, n)[part.clone()]).copied().collect();
                let vectors = if part.len() == 1 {
                    vec![Complex64::ONE]
                } else {
                    diagonalised(&block)?.vectors().to_vec()
                };
                for (n, vector) in part.clone().zip(vectors.chunks_exact(part.len())) {
                    rotation[n * size..][part.clone()].copy_from_slice(vector);
                }
            }
            Ok(rotation)
        })?;
        let rotations = MatrixList { entries: rotations.concat(), ..fock };
        let frames = MatrixList::from_fn(fock.count(), size, |index, frame, _| {
            product(frame, slater.frames.at(index), rotations.at(index), size)
        });
        Ok(self.sample_of(
            Point { slater: Slater { frames, ..slater }, fock: in_frames(&fock, &rotations) },
            cost,
        ))
    }

    /// A lower determinant, in which particles have moved from the highest filled levels of a canonical `sample` to lower empty ones. If moving all of them
    /// overshoots, fewer move.
    fn refilled(&self, sample: &Sample<Point>, evaluations: &mut usize) -> Option<Sample<Point>> {
        let (slater, size) = (&sample.point.slater, sample.point.fock.size);
        let (mut filled, mut empty): (Vec<_>, Vec<_>) = ndarray::indices([slater.filled.len(), size])
            .into_iter()
            .partition(|&(index, column)| column < slater.filled[index]);
        let level = |&(index, column): &(usize, usize)| sample.point.level(index, column);
        filled.sort_by(|a, b| level(b).total_cmp(&level(a)));
        empty.sort_by(|a, b| level(a).total_cmp(&level(b)));
        let mut count = filled.iter().zip(&empty).take_while(|(from, to)| level(to) < level(from)).count();
        while count > 0 {
            let mut is_filled =
                ndarray::Array2::from_shape_fn([slater.filled.len(), size], |(index, column)| {
                    column < slater.filled[index]
                });
            filled[..count].iter().chain(&empty[..count]).for_each(|&state| is_filled[state] ^= true);
            let frames = MatrixList::from_fn(slater.filled.len(), size, |index, frame, _| {
                let mut columns: Vec<usize> = (0..size).collect();
                columns.sort_by_key(|&column| !is_filled[[index, column]]);
                frame
                    .chunks_exact_mut(size)
                    .zip(columns)
                    .for_each(|(out, column)| out.copy_from_slice(slater.frames.column(index, column)));
            });
            let counts = is_filled.outer_iter().map(|own| own.iter().filter(|&&is_filled| is_filled).count());
            let moved = self.sample(Slater { frames, filled: counts.collect() });
            *evaluations += 1;
            if moved.cost < sample.cost - self.0.noise {
                return Some(moved);
            }
            count /= 2;
        }
        None
    }
}

/// Each of some `matrices` between the columns of its frame.
fn in_frames(matrices: &MatrixList, frames: &MatrixList) -> MatrixList {
    MatrixList::from_fn(frames.count(), frames.size, |index, matrix, image| {
        product(image, matrices.at(index), frames.at(index), frames.size);
        adjoint_product(matrix, frames.at(index), image, frames.size);
    })
}

impl Landscape for Determinants<'_> {
    type Point = Point;

    fn step(&mut self, from: &Point, direction: &[f64], length: f64) -> Sample<Point> {
        let Slater { frames, filled } = &from.slater;
        let size = frames.size;
        let mut generators = MatrixList { entries: vec![Complex64::ZERO; frames.entries.len()], ..*frames };
        for ((index, filled, empty), &[re, im]) in mixings(&from.slater).zip(direction.as_chunks().0) {
            let (generator, angle) =
                (&mut generators.entries[index * size * size..], length * Complex64::new(re, im));
            (generator[filled * size + empty], generator[empty * size + filled]) = (angle, -angle.conj());
        }
        let frames = MatrixList::from_fn(frames.count(), size, |index, frame, _| {
            product(frame, frames.at(index), generators.at(index), size);
            frame.iter_mut().zip(frames.at(index)).for_each(|(entry, before)| *entry += before);
            orthonormalise(frame, size);
        });
        self.sample(Slater { frames, filled: filled.clone() })
    }

    /// Mixing two levels costs their difference, less the attraction between the particle and the hole, which is left to L-BFGS.
    fn precondition(&self, at: &Point, vector: &mut [f64]) {
        const LEAST_GAP: f64 = 0.2;
        let factor = 0.5 * self.0.points() as f64;
        for ((index, filled, empty), entries) in mixings(&at.slater).zip(vector.as_chunks_mut::<2>().0) {
            let gap = (at.level(index, empty) - at.level(index, filled)).abs().max(LEAST_GAP * self.0.scale);
            *entries = entries.map(|entry| entry * factor / gap);
        }
    }

    fn longest_step(&self, direction: &[f64]) -> f64 {
        1.0 / largest_magnitude(direction).max(1e-9)
    }

    fn noise(&self) -> f64 {
        self.0.noise
    }
}
