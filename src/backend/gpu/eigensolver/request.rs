//! Eigenproblems at some k points, in the form that is uploaded.

use std::ops::Range;

use num_complex::Complex64;

use super::elimination::{running_starts, slots, table};
use crate::eigensolver::solved::Wanted;
use crate::eigensolver::walker::{nearest_start, starts, vectors_at_starts};
use crate::numerics::lanes::WIDTH;
use crate::numerics::simd::cis;
use crate::operator::hoppings::bloch::Bloch;
use crate::operator::hoppings::motion::Motion;
use crate::operator::line::Line;
use crate::operator::plane_waves::matrices::SparseMatrices;
use crate::operator::plane_waves::table::Table;
use crate::vector::Reduced;

/// What requests must have in common to be solved by the same launches.
#[derive(Clone, PartialEq)]
pub struct Kind {
    pub matrices: Matrices,
    pub wanted: Wanted,
    /// The number of bands that are sought.
    pub bands: usize,
    /// The threads of a workgroup, which has one for each row of the matrices.
    pub threads: usize,
}

#[derive(Clone, PartialEq)]
pub enum Matrices {
    /// Matrices between this many `orbitals`, with the indices of the `levels` that are sought.
    Dense {
        orbitals: usize,
        levels: Range<usize>,
        has_position: bool,
    },
    Sparse,
}

pub struct Request {
    pub kind: Kind,
    /// The size of the matrices, and for sparse ones the rest of the table of `eigen/sparse.wgsl`.
    pub table: Vec<u32>,
    /// The numbers that the factors of H take at one point.
    pub factor_entries: usize,
    /// H, its derivatives and the position operator, in the order of `eigen/respond.wgsl`.
    pub operators: Vec<Combination>,
    /// For sparse matrices, where the search for eigenpairs starts.
    pub start: Option<Start>,
}

pub struct Start {
    /// The eigenvectors at a nearby point, each filled up to the threads of a workgroup.
    pub vectors: Combination,
    /// The index of the first eigenvalue that is sought.
    pub first_index: usize,
    /// The residual of a converged eigenvector.
    pub accuracy: f64,
}

/// A matrix or some vectors at each k point, as a linear combination of fixed terms.
#[derive(Default)]
pub struct Combination {
    /// The entries of a term.
    pub length: usize,
    pub terms: Vec<Complex64>,
    /// For each point, where the first of its terms starts. The others follow.
    pub firsts: Vec<usize>,
    /// The factors of the terms, for one point after another. All points have equally many.
    pub factors: Vec<Complex64>,
}

/// The threads of a workgroup for matrices of this `size`. Cards run them in sets of 32.
pub fn threads(size: usize) -> usize {
    size.next_multiple_of(32)
}

/// The number of derivatives of H that it takes to find what is `wanted`.
pub fn perturbations(wanted: Wanted) -> usize {
    match wanted {
        Wanted::Energies | Wanted::States => 0,
        Wanted::Geometry => 2,
        Wanted::Current => 3,
    }
}

impl Combination {
    pub fn factors_at(&self, point: usize) -> &[Complex64] {
        let count = self.factors.len() / self.firsts.len();
        &self.factors[point * count..][..count]
    }

    /// Adds some `matrices` between this many `orbitals` as terms, and returns where they start. A term is a lower triangle,
    /// column by column, and `index` finds its entry (i, j) in a matrix.
    fn add_triangles(
        &mut self,
        matrices: &[Complex64],
        orbitals: usize,
        index: impl Fn(usize, usize) -> usize,
    ) -> usize {
        let first = self.terms.len();
        self.length = orbitals * (orbitals + 1) / 2;
        for matrix in matrices.chunks_exact(orbitals * orbitals) {
            (0..orbitals).for_each(|j| self.terms.extend((j..orbitals).map(|i| matrix[index(i, j)])));
        }
        first
    }

    /// Adds the `points` of one line of the zone. The terms from `first` on are its matrices for these `shifts` R2.
    fn add_line(&mut self, first: usize, shifts: &[i32], points: &[Reduced]) {
        for k in points {
            self.firsts.push(first);
            self.factors.extend(shifts.iter().map(|&r2| cis(k.phase(Reduced::of_cell([0, r2])))));
        }
    }

    /// An operator between plane waves at some Cartesian `points`. Its entries are those of the `columns` of each row.
    fn of_polynomials(operator: &Table, columns: &[Vec<usize>], points: &[[f64; 2]]) -> Self {
        let starts = running_starts(columns);
        let length = starts[columns.len()];
        let mut terms = vec![Complex64::ZERO; operator.powers.len() * length];
        for (monomial, place, coefficient) in operator.coefficients() {
            let [i, j] = place.map(|index| index as usize);
            for (row, column, value) in [(i, j, coefficient), (j, i, coefficient.conj())] {
                let index = starts[row] + columns[row].partition_point(|&other| other < column);
                terms[monomial * length + index] += value;
            }
        }
        let monomials = |&[x, y]: &[f64; 2]| {
            operator.powers.iter().map(move |&[m, n]| Complex64::from(x.powi(m.into()) * y.powi(n.into())))
        };
        Self {
            length,
            terms,
            firsts: vec![0; points.len()],
            factors: points.iter().flat_map(monomials).collect(),
        }
    }
}

/// The runs of `points` that share their k1.
pub fn lines(points: &[Reduced]) -> impl Iterator<Item = &[Reduced]> {
    points.chunk_by(|a, b| a.0[0] == b.0[0])
}

impl Request {
    /// The request for a tight-binding model. The host sums over R1 for each line of `points`, and the device over R2.
    pub fn dense(
        bloch: &Bloch,
        motion: Option<&Motion>,
        levels: Range<usize>,
        points: &[Reduced],
        wanted: Wanted,
    ) -> Self {
        let orbitals = bloch.orbitals();
        let by_rows = |i: usize, j: usize| i * orbitals + j;
        let position = bloch.outline.off_diagonal.as_ref().filter(|_| wanted == Wanted::Geometry);
        let count = 1 + perturbations(wanted) + if position.is_some() { 3 } else { 0 };
        let mut operators: Vec<Combination> = (0..count).map(|_| Combination::default()).collect();
        // The matrices at scattered points are less to upload than their lines.
        let is_scattered = count == 1 && points.len() < lines(points).count() * bloch.shifts.len();
        for line in lines(points) {
            let k1 = line[0].0[0];
            if is_scattered {
                let mut matrices = vec![Complex64::ZERO; line.len() * orbitals * orbitals];
                bloch.hamiltonians(line, &mut matrices);
                for (matrix, k) in matrices.chunks_exact(orbitals * orbitals).zip(line) {
                    let first = operators[0].add_triangles(matrix, orbitals, by_rows);
                    operators[0].add_line(first, &[0], &[*k]);
                }
                continue;
            }
            let own: Vec<Line> = if count == 1 { vec![bloch.line(k1)] } else { bloch.lines(k1).into() };
            let rate =
                motion.filter(|_| wanted == Wanted::Current).map(|own| (own.rate.line(k1), &own.rate.shifts));
            let mut operators = operators.iter_mut();
            let series = own.into_iter().map(|matrices| (matrices, &bloch.shifts)).chain(rate);
            for ((Line(matrices), shifts), operator) in series.zip(&mut operators) {
                let first = operator.add_triangles(&matrices, orbitals, by_rows);
                operator.add_line(first, shifts, line);
            }
            for (component, operator) in position.iter().flat_map(|own| own.line(k1).0).zip(operators) {
                let first = operator.add_triangles(&component.line.0, orbitals, |i, j| by_rows(j, i));
                operator.add_line(first, &component.shifts().collect::<Vec<_>>(), line);
            }
        }
        let threads = threads(orbitals);
        let bands = levels.len();
        let matrices = Matrices::Dense { orbitals, levels, has_position: position.is_some() };
        let kind = Kind { matrices, wanted, bands, threads };
        Self { kind, table: vec![orbitals as u32], factor_entries: 2 * threads, operators, start: None }
    }

    /// The request for a plane-wave model.
    pub fn sparse(
        matrices: &SparseMatrices,
        levels: Range<usize>,
        points: &[Reduced],
        wanted: Wanted,
    ) -> Self {
        let truncated = &matrices.truncated;
        let size = truncated.pattern.size();
        let tables =
            || [&truncated.hamiltonian].into_iter().chain(&matrices.perturbations[..perturbations(wanted)]);
        let mut columns = vec![Vec::new(); size];
        for [i, j] in tables().flat_map(Table::places).map(|place| place.map(|index| index as usize)) {
            columns[i].push(j);
            columns[j].push(i);
        }
        for row in &mut columns {
            row.sort_unstable();
            row.dedup();
        }
        let points: Vec<Reduced> = points.iter().map(|&k| truncated.folded(k)).collect();
        let cartesian: Vec<[f64; 2]> = points.iter().map(|&k| truncated.zone.cartesian(k).0).collect();

        let kind = Kind { matrices: Matrices::Sparse, wanted, bands: levels.len(), threads: threads(size) };
        let length = kind.bands * kind.threads;
        let mut terms = vec![Complex64::ZERO; WIDTH * length];
        for (band, level) in levels.clone().enumerate() {
            for (row, entries) in vectors_at_starts(truncated, level).iter().enumerate() {
                (0..WIDTH)
                    .for_each(|lane| terms[lane * length + band * kind.threads + row] = entries.lane(lane));
            }
        }
        let starts = starts(&truncated.zone);
        let firsts = points.iter().map(|&k| length * nearest_start(&truncated.zone, &starts, k)).collect();
        Self {
            kind,
            table: table(&truncated.pattern, &columns),
            factor_entries: 2 * slots(&truncated.pattern).unwrap_or_default(),
            operators: tables()
                .map(|table| Combination::of_polynomials(table, &columns, &cartesian))
                .collect(),
            start: Some(Start {
                vectors: Combination { length, terms, firsts, factors: vec![Complex64::ONE; points.len()] },
                first_index: truncated.skipped + levels.start,
                accuracy: truncated.accuracy,
            }),
        }
    }

    pub fn points(&self) -> usize {
        self.operators[0].firsts.len()
    }
}
