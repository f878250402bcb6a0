//! The Bloch Hamiltonian H(k) = Σ_R t exp(i k·R), and its velocity operator.
//!
//! This is the periodic form, whose eigenvectors are the coefficients c = exp(i k·τ) u. Orbital positions
//! enter through the velocity, Σ_R i (R + τ_ket − τ_bra) t exp(i k·R).

use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use num_complex::Complex64;

use crate::model::{Hopping, Lattice, Model};
use crate::numerics::largest::largest;
use crate::numerics::simd::cis;
use crate::operator::line::{Line, add_multiple};
use crate::operator::outline::{Cost, Levels, Outline, Scale};
use crate::operator::position::PositionOperator;
use crate::vector::{Cartesian, Reduced};

/// The Bloch Hamiltonian H(k), shifted and scaled to be of order one whatever the unit of energy.
#[derive(Clone)]
pub struct Bloch {
    pub outline: Outline,
    /// Every matrix element, conjugates and on-site terms included, sorted by cell.
    pub terms: Vec<Hopping>,
    /// The values that R2 takes, ascending.
    pub shifts: Vec<i32>,
    /// If most elements are there, as from first principles: the matrix of each cell, in the order of the terms.
    dense: OnceLock<Option<Vec<Block>>>,
}

#[derive(Clone)]
struct Block {
    cell: [i32; 2],
    matrix: Vec<Complex64>,
}

impl Bloch {
    pub fn new(model: &Model) -> Self {
        let elements = model.elements().collect();
        let mut bloch =
            Self::of_elements(*model.lattice(), model.positions(), elements, model.notes.rounding);
        bloch.outline.off_diagonal = PositionOperator::of_model(model).map(Arc::new);
        bloch.outline.structure = model.notes.structure.clone();
        bloch.outline.angstroms = model.notes.units.as_ref().and_then(|units| units.angstroms());
        bloch
    }

    /// Builds H from every matrix element, on-site ones included, and what `rounding` could change a gap by.
    pub fn of_elements(
        lattice: Lattice,
        positions: Vec<Reduced>,
        mut terms: Vec<Hopping>,
        rounding: f64,
    ) -> Self {
        terms.retain(|term| term.is_on_site() || term.amplitude != Complex64::ZERO);
        let on_site = terms.iter().filter(|term| term.is_on_site());
        let offset = on_site.map(|term| term.amplitude.re).sum::<f64>() / positions.len() as f64;
        terms.iter_mut().filter(|term| term.is_on_site()).for_each(|term| term.amplitude -= offset);
        let largest = terms.iter().map(|term| term.amplitude.l1_norm()).fold(f64::MIN_POSITIVE, f64::max);
        // A power of two, so that scaling rounds nothing.
        let unit = largest.log2().round().exp2();
        terms.iter_mut().for_each(|term| term.amplitude /= unit);
        let scale = Scale { offset, unit, direction: 1.0, rounding: rounding / unit, noise: 1e-13 };
        Self::of_terms(lattice, positions, terms, scale)
    }

    fn of_terms(lattice: Lattice, positions: Vec<Reduced>, mut terms: Vec<Hopping>, scale: Scale) -> Self {
        terms.sort_by_key(|term| [term.cell[1], term.cell[0]]);
        let mut shifts: Vec<i32> = terms.iter().map(|term| term.cell[1]).collect();
        shifts.dedup();
        let n = positions.len();
        let cost = Cost {
            geometry: if n == 2 { 60.0 } else { 30.0 * (n * n) as f64 },
            states: 500 + terms.len() / 2 + 100 * n * n + 2 * n.pow(3),
            bytes: 48 * shifts.len() * n * n,
            most_points: ((1 << 31) / n.pow(3)).clamp(1 << 16, 1 << 25),
            narrow: 0.04,
        };
        let survey = survey(&positions, &terms);
        let outline = Outline {
            lattice,
            positions,
            off_diagonal: None,
            structure: Arc::default(),
            angstroms: None,
            levels: Levels::whole(n),
            scale,
            survey,
            cost,
            basis: None,
        };
        Self { outline, terms, shifts, dense: OnceLock::new() }
    }

    /// This crystal in a short right-handed basis, with every orbital in the cell around the origin.
    pub fn compact(&self) -> Self {
        let given = &self.outline;
        let basis = given.lattice.short_basis();
        let lattice = given.lattice.rebased(basis);
        let positions: Vec<Reduced> =
            given.positions.iter().map(|&p| lattice.reduced(given.lattice.cartesian(p))).collect();
        let homes: Vec<[i32; 2]> = positions.iter().map(|tau| tau.0.map(|x| x.round() as i32)).collect();
        let terms = self.terms.iter().map(|term| term.rebased(basis, &homes));
        let centred = positions.iter().map(|position| position.centred()).collect();
        let mut compact = Self::of_terms(lattice, centred, terms.collect(), given.scale);
        compact.outline.off_diagonal =
            given.off_diagonal.as_ref().map(|own| Arc::new(own.rebased(basis, &homes)));
        compact
    }

    pub fn orbitals(&self) -> usize {
        self.outline.positions.len()
    }

    /// For one of two bands, which have closed forms: the factor on H that makes it the lower one.
    pub fn lowering_sign(&self, bands: &Range<usize>) -> Option<f64> {
        (self.orbitals() == 2 && bands.len() == 1).then_some(if bands.start == 0 { 1.0 } else { -1.0 })
    }

    /// Writes H(k), row by row.
    pub fn hamiltonian(&self, k: Reduced, matrix: &mut [Complex64]) {
        matrix.fill(Complex64::ZERO);
        if let Some(blocks) = self.blocks() {
            // The other half of the cells gives the adjoint.
            for block in blocks.iter().filter(|block| block.cell >= [0, 0]) {
                let share = if block.cell == [0, 0] { 0.5 } else { 1.0 };
                add_multiple(matrix, share * cis(k.phase(Reduced::of_cell(block.cell))), &block.matrix);
            }
            let n = self.orbitals();
            for (i, j) in (0..n).flat_map(|i| (0..=i).map(move |j| (i, j))) {
                let sum = matrix[i * n + j] + matrix[j * n + i].conj();
                matrix[i * n + j] = sum;
                matrix[j * n + i] = sum.conj();
            }
            return;
        }
        for terms in self.terms.chunk_by(|a, b| a.cell == b.cell) {
            let phase = cis(k.phase(Reduced::of_cell(terms[0].cell)));
            for term in terms {
                matrix[term.bra * self.orbitals() + term.ket] += term.amplitude * phase;
            }
        }
    }

    fn blocks(&self) -> Option<&[Block]> {
        let n = self.orbitals();
        let by_cell = || self.terms.chunk_by(|a, b| a.cell == b.cell);
        let block = |terms: &[Hopping]| {
            let mut matrix = vec![Complex64::ZERO; n * n];
            terms.iter().for_each(|term| matrix[term.bra * n + term.ket] += term.amplitude);
            Block { cell: terms[0].cell, matrix }
        };
        let is_dense = || 4 * self.terms.len() > by_cell().count() * n * n;
        self.dense.get_or_init(|| is_dense().then(|| by_cell().map(block).collect())).as_deref()
    }

    /// The Hamiltonian along the line of constant k1.
    pub fn line(&self, k1: f64) -> Line {
        self.weighted_line(k1, |_| 1.0)
    }

    /// H and the x and y components of the velocity along the line k1.
    pub fn lines(&self, k1: f64) -> [Line; 3] {
        let line = self.line(k1);
        let n = self.orbitals();
        let Outline { lattice, positions, .. } = &self.outline;
        let places: Vec<Cartesian> = positions.iter().map(|&tau| lattice.cartesian(tau)).collect();
        let [x, y] = [0, 1].map(|axis| {
            let mut velocity = self.weighted_line(k1, |cell| lattice.vector(cell).0[axis]);
            for ((row, energies), bra) in
                velocity.0.chunks_exact_mut(n).zip(line.0.chunks_exact(n)).zip(places.iter().cycle())
            {
                for ((entry, energy), ket) in row.iter_mut().zip(energies).zip(&places) {
                    *entry = Complex64::I * (*entry + energy * (ket.0[axis] - bra.0[axis]));
                }
            }
            velocity
        });
        [line, x, y]
    }

    /// An operator along the line of constant k1, in which each cell's terms are multiplied by its `weight`.
    fn weighted_line(&self, k1: f64, weight: impl Fn([i32; 2]) -> f64) -> Line {
        let n = self.orbitals();
        let mut matrices = vec![Complex64::ZERO; self.shifts.len() * n * n];
        let factor = |cell: [i32; 2]| Complex64::from_polar(weight(cell), TAU * k1 * f64::from(cell[0]));
        let start = |cell: [i32; 2]| self.shifts.partition_point(|&shift| shift < cell[1]) * n * n;
        if let Some(blocks) = self.blocks() {
            for Block { cell, matrix } in blocks {
                add_multiple(&mut matrices[start(*cell)..][..n * n], factor(*cell), matrix);
            }
        } else {
            for terms in self.terms.chunk_by(|a, b| a.cell == b.cell) {
                let matrix = &mut matrices[start(terms[0].cell)..];
                let factor = factor(terms[0].cell);
                terms.iter().for_each(|term| matrix[term.bra * n + term.ket] += term.amplitude * factor);
            }
        }
        Line(matrices)
    }

    /// The phases exp(2πi k2 R2) for each of the [`Self::shifts`], at each of the given k2.
    pub fn column_phases(&self, k2: impl IntoIterator<Item = f64>) -> Vec<Vec<Complex64>> {
        let phases =
            |k2: f64| self.shifts.iter().map(|&shift| Complex64::cis(TAU * k2 * f64::from(shift))).collect();
        k2.into_iter().map(phases).collect()
    }
}

/// The sides of a mesh that resolves H(k): eight points to the period of the longest hopping, R + τ_ket − τ_bra, along each
/// axis.
fn survey(positions: &[Reduced], terms: &[Hopping]) -> [usize; 2] {
    let reach = |term: &Hopping| Reduced::of_cell(term.cell) + positions[term.ket] - positions[term.bra];
    // Orthogonalised orbitals have tails down to the last digit, which make no features.
    const FAINT: f64 = 1e-8;
    let strongest =
        largest(terms.iter().filter(|term| !term.is_on_site()).map(|term| term.amplitude.l1_norm()));
    let felt = || terms.iter().filter(|term| term.amplitude.l1_norm() >= FAINT * strongest);
    [0, 1].map(|axis| {
        let range = felt().map(|term| reach(term).0[axis].abs()).fold(0.0, f64::max);
        ((8.0 * range).ceil() as usize).clamp(30, 4096).next_multiple_of(6)
    })
}
