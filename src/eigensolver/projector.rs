//! The states at a point are the leading left singular vectors of A, the columns of the projector there.

use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::Complex64;

use super::interface::{GridSolver, PointSolver, RowTask};
use super::solved::{Solved, Wanted};
use crate::error::{Error, Result};
use crate::numerics::hermitian::{DenseEigen, braket};
use crate::numerics::matrices::{adjoint_product, product};
use crate::numerics::pages::flat;
use crate::numerics::unitary::{diagonalised, hermitian_part};
use crate::operator::interpolated::projector::{Projector, Series};
use crate::operator::outline::Outline;
use crate::operator::position::Action;
use crate::vector::Reduced;

#[derive(Clone)]
pub struct ProjectorPoints<'a> {
    pub outline: &'a Outline,
    pub projector: &'a Projector,
    pub bands: Range<usize>,
}

pub struct ProjectorRows<'a> {
    pub solver: ProjectorPoints<'a>,
    pub task: RowTask<'a>,
}

/// Points that share their k1, with the k2 and the index of each.
type Line = (f64, Vec<f64>, Vec<usize>);

impl Series {
    /// Sums the first index of some `terms`, which counts cells along an `axis`, with the waves of each `k`. Each term is multiplied by its cell to a `power`.
    fn sum(&self, terms: &[Complex64], axis: usize, k: &[f64], power: i32) -> Vec<Complex64> {
        let count = self.amplitudes.shape()[axis];
        let cells = || (self.first_cell[axis]..).take(count).map(f64::from);
        let waves: Vec<Complex64> = k
            .iter()
            .flat_map(|&k| cells().map(move |cell| Complex64::cis(TAU * k * cell) * cell.powi(power)))
            .collect();
        let mut sums = vec![Complex64::ZERO; terms.len() / count * k.len()];
        product(&mut sums, terms, &waves, terms.len() / count);
        sums
    }

    /// The sums over R1 on each of some `lines`, with each term times R1 to a `power`.
    fn on_lines(&self, lines: &[Line], power: i32) -> Vec<Complex64> {
        self.sum(flat(self.amplitudes.view()), 0, &lines.iter().map(|line| line.0).collect::<Vec<_>>(), power)
    }
}

impl ProjectorPoints<'_> {
    fn solve_lines(&self, lines: &[Line], wanted: Wanted) -> Result<Solved> {
        let Projector { columns: series, hamiltonian } = self.projector;
        let ((_, _, columns, sites), rank) = (series.amplitudes.dim(), self.outline.levels.count);
        let mut solved =
            Solved::new(wanted, lines.iter().map(|line| line.1.len()).sum(), self.bands.len(), sites);
        if lines.is_empty() || wanted == Wanted::Energies && hamiltonian.is_none() {
            return Ok(solved);
        }
        if wanted == Wanted::Geometry && self.bands.len() < rank {
            return Err(Error::Input("bands that are given by their states have a geometry only as a whole; choose them with --band".into()));
        }
        let values = series.on_lines(lines, 0);
        let slopes = (wanted == Wanted::Geometry).then(|| series.on_lines(lines, 1));
        let hamiltonian =
            hamiltonian.as_ref().filter(|_| slopes.is_none()).map(|own| (own, own.on_lines(lines, 0)));
        let block = columns * sites;
        let mut gram = DenseEigen::new(columns);
        for (index, (k1, k2, points)) in lines.iter().enumerate() {
            let along = |series: &Series, all: &[Complex64], power: i32| {
                let length = all.len() / lines.len();
                series.sum(&all[index * length..][..length], 1, k2, power)
            };
            let position =
                self.outline.off_diagonal.as_ref().filter(|_| slopes.is_some()).map(|own| own.line(*k1));
            let matrices = along(series, &values, 0);
            let moments = slopes.as_ref().map(|slopes| [along(series, slopes, 0), along(series, &values, 1)]);
            let hamiltonians = hamiltonian.as_ref().map(|(series, values)| along(series, values, 0));
            for (j, (&point, matrix)) in points.iter().zip(matrices.chunks_exact(block)).enumerate() {
                let singular = Singular::new(matrix, sites, rank, &mut gram)?;
                if let Some(moments) = &moments {
                    let moments = moments.each_ref().map(|all| &all[j * block..][..block]);
                    let slopes = [0, 1].map(|axis| self.slope(matrix, moments, axis));
                    for n in 0..rank {
                        let action =
                            position.as_ref().map(|position| position.act_on(k2[j], singular.state(n)));
                        let [curvature, metric] = singular.geometry(n, &slopes, action);
                        solved.curvature[point] += curvature;
                        solved.metric[point] += metric;
                    }
                } else {
                    let hamiltonian =
                        hamiltonians.as_ref().map(|all| &all[j * columns * columns..][..columns * columns]);
                    self.store(&singular, hamiltonian, point, &mut solved)?;
                }
            }
        }
        Ok(solved)
    }

    /// Stores the energies and the states of one `point`. They are those of the `hamiltonian` between the columns, unless the bands are flat.
    fn store(
        &self,
        singular: &Singular,
        hamiltonian: Option<&[Complex64]>,
        point: usize,
        solved: &mut Solved,
    ) -> Result<()> {
        let mut states = singular.states.clone();
        if let Some(hamiltonian) = hamiltonian {
            let (columns, rank) = (singular.squares.len(), self.outline.levels.count);
            let (mut image, mut within) = (singular.mixtures.clone(), vec![Complex64::ZERO; rank * rank]);
            product(&mut image, hamiltonian, &singular.mixtures, columns);
            adjoint_product(&mut within, &singular.mixtures, &image, columns);
            let eigen = diagonalised(&hermitian_part(&within, 0.0))?;
            solved.energies.row_mut(point).assign(&ndarray::aview1(&eigen.values[self.bands.clone()]));
            states.truncate(self.bands.len() * singular.sites);
            product(&mut states, &singular.states, eigen.vectors_of(&self.bands), singular.sites);
        }
        if !solved.states.is_empty() {
            solved.states.column_mut(point).assign(&ndarray::aview1(&states));
        }
        Ok(())
    }

    /// The derivative ∂A/∂k = i Σ (R − τ) A(R) exp(i k·R) along a Cartesian `axis`, from the sums with R1 and with R2.
    fn slope(&self, matrix: &[Complex64], [first, second]: [&[Complex64]; 2], axis: usize) -> Vec<Complex64> {
        let [a1, a2] = self.outline.lattice.vectors().map(|vector| vector.0[axis]);
        let places: Vec<f64> =
            self.outline.positions.iter().map(|tau| tau.0[0] * a1 + tau.0[1] * a2).collect();
        let mut slope = matrix.to_vec();
        let columns = slope
            .chunks_exact_mut(places.len())
            .zip(first.chunks_exact(places.len()).zip(second.chunks_exact(places.len())));
        for (column, (first, second)) in columns {
            for ((entry, place), (first, second)) in
                column.iter_mut().zip(&places).zip(first.iter().zip(second))
            {
                let moment = first * a1 + second * a2 - *entry * place;
                *entry = Complex64::new(-moment.im, moment.re);
            }
        }
        slope
    }
}

/// The singular value decomposition of A.
struct Singular<'a> {
    matrix: &'a [Complex64],
    sites: usize,
    /// The squared singular values σ², in rising order.
    squares: Vec<f64>,
    /// Each singular value σ times its left singular vector.
    images: Vec<Complex64>,
    /// The left singular vectors of the largest σ, which are the states.
    states: Vec<Complex64>,
    /// The mixture of A's columns that gives each state.
    mixtures: Vec<Complex64>,
}

impl<'a> Singular<'a> {
    /// The decomposition of a `matrix` that is nearly of this `rank`.
    fn new(matrix: &'a [Complex64], sites: usize, rank: usize, gram: &mut DenseEigen) -> Result<Self> {
        adjoint_product(&mut gram.matrix, matrix, matrix, sites);
        // The solver reads row by row, and the transpose of a Hermitian matrix is its conjugate.
        gram.matrix.iter_mut().for_each(|entry| *entry = entry.conj());
        gram.solve()?;
        let columns = gram.values.len();
        let mut images = matrix.to_vec();
        product(&mut images, matrix, gram.vectors(), sites);
        let leading = |vectors: &[Complex64], length: usize| -> Vec<Complex64> {
            let own = vectors.chunks_exact(length).zip(&gram.values).skip(columns - rank);
            own.flat_map(|(vector, square)| {
                let factor = square.max(f64::MIN_POSITIVE).sqrt().recip();
                vector.iter().map(move |entry| entry * factor)
            })
            .collect()
        };
        Ok(Self {
            matrix,
            sites,
            squares: gram.values.clone(),
            states: leading(&images, sites),
            mixtures: leading(gram.vectors(), columns),
            images,
        })
    }

    fn state(&self, n: usize) -> &[Complex64] {
        &self.states[n * self.sites..][..self.sites]
    }

    /// The parts of Ω and of tr g that state `n` has, from the two `slopes` of A and from the position operator's `action` on that state.
    fn geometry(&self, n: usize, slopes: &[Vec<Complex64>; 2], action: Option<Action>) -> [f64; 2] {
        let mut changes = slopes.each_ref().map(|slope| self.change(n, slope));
        for (change, image) in changes.iter_mut().zip(action.iter().flat_map(|action| &action.images)) {
            change.iter_mut().zip(image).for_each(|(entry, image)| *entry -= Complex64::I * image);
            for state in self.states.chunks_exact(self.sites) {
                let inside = Complex64::I * braket(state, image);
                change.iter_mut().zip(state).for_each(|(entry, u)| *entry += inside * u);
            }
        }
        let [dx, dy] = changes;
        [
            -2.0 * braket(&dx, &dy).im + action.map_or(0.0, |action| action.curvature),
            braket(&dx, &dx).re + braket(&dy, &dy).re,
        ]
    }

    /// The first-order change of state `n` outside the bands, as an eigenvector of A A†, when A changes by a `slope`.
    fn change(&self, n: usize, slope: &[Complex64]) -> Vec<Complex64> {
        let sites = self.sites;
        let mut source = vec![Complex64::ZERO; sites];
        let mut term = source.clone();
        let mut overlaps = vec![Complex64::ZERO; self.squares.len()];
        for (left, right) in [(slope, self.matrix), (self.matrix, slope)] {
            adjoint_product(&mut overlaps, right, self.state(n), sites);
            product(&mut term, left, &overlaps, sites);
            source.iter_mut().zip(&term).for_each(|(sum, term)| *sum += term);
        }
        // The resolvent is 1/σ² on all that the columns do not span.
        let others = self.squares.len() - self.states.len() / sites;
        let own = self.squares[others + n];
        adjoint_product(&mut overlaps, &self.images, &source, sites);
        for (m, (overlap, square)) in overlaps.iter_mut().zip(&self.squares).enumerate() {
            *overlap /= if m < others { own - square } else { -square };
        }
        product(&mut term, &self.images, &overlaps, sites);
        source.iter().zip(&term).map(|(source, term)| (source + term) / own).collect()
    }
}

impl PointSolver for ProjectorPoints<'_> {
    fn solve(&mut self, points: &[Reduced], wanted: Wanted) -> Result<Solved> {
        let mut lines = Vec::<Line>::new();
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
        self.solver.clone().solve(&Reduced::grid(k1, self.task.k2), self.task.wanted)
    }
}
