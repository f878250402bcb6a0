//! The state at a point is the leading left singular vector of A, the columns of the projector there.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::interface::{GridSolver, PointSolver, RowTask};
use super::solved::{Solved, Wanted};
use crate::error::Result;
use crate::numerics::hermitian::{DenseEigen, braket};
use crate::numerics::matrices::{adjoint_product, product};
use crate::numerics::pages::flat;
use crate::operator::interpolated::projector::Series;
use crate::operator::outline::Outline;
use crate::vector::Reduced;

#[derive(Clone, Copy)]
pub struct ProjectorPoints<'a> {
    pub outline: &'a Outline,
    pub series: &'a Series,
}

pub struct ProjectorRows<'a> {
    pub solver: ProjectorPoints<'a>,
    pub task: RowTask<'a>,
}

#[derive(Default)]
struct Waves {
    k: Vec<f64>,
    plain: Vec<Complex64>,
    times_cell: Vec<Complex64>,
}

impl ProjectorPoints<'_> {
    /// The waves exp(i k R), and R times that, by `k` and cell along an `axis`.
    fn waves(self, axis: usize, k: &[f64]) -> Waves {
        let cells =
            || (self.series.first_cell[axis]..).take(self.series.amplitudes.shape()[axis]).map(f64::from);
        let plain: Vec<Complex64> =
            k.iter().flat_map(|&k| cells().map(move |cell| Complex64::cis(TAU * k * cell))).collect();
        let times_cell = plain.iter().zip(cells().cycle()).map(|(wave, cell)| wave * cell).collect();
        Waves { k: k.to_vec(), plain, times_cell }
    }

    /// Sums the first index of some `terms`, which counts cells along an `axis`, with each k's `waves`.
    fn sum(self, terms: &[Complex64], axis: usize, waves: &[Complex64]) -> Vec<Complex64> {
        let cells = self.series.amplitudes.shape()[axis];
        let mut sums = vec![Complex64::ZERO; terms.len() / cells * (waves.len() / cells)];
        product(&mut sums, terms, waves, terms.len() / cells);
        sums
    }

    /// Solves the points of some `lines` of constant k1. Each line has its k1, and the k2 and the index of each of its
    /// points.
    fn solve_lines(self, lines: &[(f64, Vec<f64>, Vec<usize>)], wanted: Wanted) -> Result<Solved> {
        let (_, cells, columns, sites) = self.series.amplitudes.dim();
        let mut solved = Solved::new(wanted, lines.iter().map(|line| line.1.len()).sum(), 1, sites);
        if wanted == Wanted::Energies {
            return Ok(solved);
        }
        let k1: Vec<f64> = lines.iter().map(|line| line.0).collect();
        let all = flat(self.series.amplitudes.view());
        let down = self.waves(0, &k1);
        let values = self.sum(all, 0, &down.plain);
        let slopes = (wanted == Wanted::Geometry).then(|| self.sum(all, 0, &down.times_cell));
        let block = columns * sites;
        let mut gram = DenseEigen::new(columns);
        let mut along = Waves::default();
        for (index, (k1, k2, points)) in lines.iter().enumerate() {
            let position =
                self.outline.off_diagonal.as_ref().filter(|_| slopes.is_some()).map(|own| own.line(*k1));
            if along.k != *k2 {
                along = self.waves(1, k2);
            }
            let line = index * cells * block..(index + 1) * cells * block;
            let matrices = self.sum(&values[line.clone()], 1, &along.plain);
            let moments = slopes.as_ref().map(|slopes| {
                [
                    self.sum(&slopes[line.clone()], 1, &along.plain),
                    self.sum(&values[line], 1, &along.times_cell),
                ]
            });
            for (j, (&point, matrix)) in points.iter().zip(matrices.chunks_exact(block)).enumerate() {
                let singular = Singular::new(matrix, sites, &mut gram)?;
                let Some(moments) = &moments else {
                    solved.states.column_mut(point).assign(&ndarray::aview1(&singular.state));
                    continue;
                };
                let moments = moments.each_ref().map(|all| &all[j * block..][..block]);
                let mut changes = [0, 1].map(|axis| singular.change(&self.slope(matrix, moments, axis)));
                let action = position.as_ref().map(|position| position.act_on(k2[j], &singular.state));
                for (change, image) in changes.iter_mut().zip(action.iter().flat_map(|action| &action.images))
                {
                    let mean = braket(&singular.state, image);
                    let outside = image.iter().zip(&singular.state).map(|(image, u)| image - mean * u);
                    change
                        .iter_mut()
                        .zip(outside)
                        .for_each(|(entry, outside)| *entry -= Complex64::I * outside);
                }
                let [dx, dy] = changes;
                solved.curvature[point] =
                    -2.0 * braket(&dx, &dy).im + action.map_or(0.0, |action| action.curvature);
                solved.metric[point] = braket(&dx, &dx).re + braket(&dy, &dy).re;
            }
        }
        Ok(solved)
    }

    /// The derivative ∂A/∂k = i Σ (R − τ) A(R) exp(i k·R) along a Cartesian `axis`, from the sums with R1 and with R2.
    fn slope(self, matrix: &[Complex64], [first, second]: [&[Complex64]; 2], axis: usize) -> Vec<Complex64> {
        let [a1, a2] = self.outline.lattice.vectors().map(|vector| vector.0[axis]);
        let entries = matrix.iter().zip(first).zip(second).zip(self.outline.positions.iter().cycle());
        entries
            .map(|(((a, first), second), tau)| {
                Complex64::I * ((first - a * tau.0[0]) * a1 + (second - a * tau.0[1]) * a2)
            })
            .collect()
    }
}

/// The singular value decomposition of A.
struct Singular<'a> {
    matrix: &'a [Complex64],
    /// The squared singular values σ², in rising order.
    squares: Vec<f64>,
    /// Each singular value σ times its left singular vector.
    images: Vec<Complex64>,
    /// The left singular vector of the largest σ, which is the state.
    state: Vec<Complex64>,
}

impl<'a> Singular<'a> {
    fn new(matrix: &'a [Complex64], sites: usize, gram: &mut DenseEigen) -> Result<Self> {
        let columns = || matrix.chunks_exact(sites);
        let overlaps = columns().flat_map(|bra| columns().map(move |ket| braket(bra, ket)));
        gram.matrix.iter_mut().zip(overlaps).for_each(|(entry, overlap)| *entry = overlap);
        gram.solve()?;
        let mut images = matrix.to_vec();
        product(&mut images, matrix, gram.vectors(), sites);
        let largest = gram.values[gram.values.len() - 1].sqrt();
        let state = images[images.len() - sites..].iter().map(|c| c / largest).collect();
        Ok(Self { matrix, squares: gram.values.clone(), images, state })
    }

    /// The first-order change of the state, as an eigenvector of A A†, when A changes by a `slope`.
    fn change(&self, slope: &[Complex64]) -> Vec<Complex64> {
        let sites = self.state.len();
        let mut source = vec![Complex64::ZERO; sites];
        let mut term = source.clone();
        let mut overlaps = vec![Complex64::ZERO; self.squares.len()];
        for (left, right) in [(slope, self.matrix), (self.matrix, slope)] {
            adjoint_product(&mut overlaps, right, &self.state, sites);
            product(&mut term, left, &overlaps, sites);
            source.iter_mut().zip(&term).for_each(|(sum, term)| *sum += term);
        }
        // The resolvent is 1/σ² on all that the columns do not span.
        let others = &self.squares[..self.squares.len() - 1];
        let largest = self.squares[others.len()];
        adjoint_product(&mut overlaps, &self.images, &source, sites);
        overlaps.iter_mut().zip(others).for_each(|(overlap, square)| *overlap /= largest - square);
        overlaps[others.len()] /= -largest;
        product(&mut term, &self.images, &overlaps, sites);
        source.iter().zip(&term).map(|(source, term)| (source + term) / largest).collect()
    }
}

impl PointSolver for ProjectorPoints<'_> {
    fn solve(&mut self, points: &[Reduced], wanted: Wanted) -> Result<Solved> {
        let mut lines = Vec::<(f64, Vec<f64>, Vec<usize>)>::new();
        for (index, &Reduced([k1, k2])) in points.iter().enumerate() {
            match lines.iter_mut().find(|line| line.0 == k1) {
                Some(line) => {
                    line.1.push(k2);
                    line.2.push(index);
                }
                None => lines.push((k1, vec![k2], vec![index])),
            }
        }
        self.solve_lines(&lines, wanted)
    }
}

impl GridSolver for ProjectorRows<'_> {
    /// The rows in one strip of a grid. Each strip reads the whole series, so strips are wide.
    fn strip(&self) -> usize {
        8
    }

    fn solve(&self, k1: &[f64]) -> Result<Solved> {
        let mut solver = self.solver;
        solver.solve(&Reduced::grid(k1, self.task.k2), self.task.wanted)
    }
}
