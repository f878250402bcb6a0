//! The Bloch Hamiltonian H(k) = Σ_R t exp(i k·R), and its velocity operator.
//!
//! This is the periodic form, whose eigenvectors are the coefficients c = exp(i k·τ) u. Orbital positions
//! enter through the velocity, Σ_R i (R + τ_ket − τ_bra) t exp(i k·R).

use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex64;

use super::blocks::Blocks;
use crate::model::{Hopping, Lattice, Model};
use crate::numerics::largest::largest;
use crate::numerics::simd::cis;
use crate::operator::line::Line;
use crate::operator::outline::{Cost, Levels, Outline, Scale};
use crate::operator::position::PositionOperator;
use crate::vector::{Cartesian, Reduced};

/// The Bloch Hamiltonian H(k), shifted and scaled to be of order one whatever the unit of energy.
#[derive(Clone)]
pub struct Bloch {
    pub outline: Outline,
    blocks: Arc<Blocks>,
    /// The values that R2 takes, ascending. With each comes its opposite.
    pub shifts: Vec<i32>,
}

impl Bloch {
    pub fn new(model: &Model) -> Self {
        let energies: Vec<f64> = model.orbitals().iter().map(|orbital| orbital.energy).collect();
        let (lattice, rounding) = (*model.lattice(), model.notes.rounding);
        let mut bloch = Self::of_hoppings(lattice, model.positions(), &energies, model.hoppings(), rounding);
        bloch.outline.off_diagonal = PositionOperator::of_model(model).map(Arc::new);
        bloch.outline.structure = model.notes.structure.clone();
        bloch.outline.angstroms = model.notes.units.as_ref().and_then(|units| units.angstroms());
        bloch
    }

    /// Builds H from the on-site `energies`, the `hoppings` without their conjugates, and what `rounding` could change a gap by.
    pub fn of_hoppings(
        lattice: Lattice,
        positions: Vec<Reduced>,
        energies: &[f64],
        hoppings: &[Hopping],
        rounding: f64,
    ) -> Self {
        let offset = energies.iter().sum::<f64>() / energies.len() as f64;
        let levels = || energies.iter().map(|energy| energy - offset);
        let sizes = hoppings.iter().map(|hopping| hopping.amplitude.l1_norm()).chain(levels().map(f64::abs));
        // A power of two, so that scaling rounds nothing.
        let unit = largest(sizes).max(f64::MIN_POSITIVE).log2().round().exp2();
        let blocks = Blocks::new(energies.len(), || {
            let on_site = levels().enumerate().map(|(n, level)| Hopping::new(n, n, [0, 0], 0.5 * level));
            let others = hoppings.iter().copied().filter(|hopping| hopping.amplitude != Complex64::ZERO);
            on_site.chain(others).map(|term| Hopping { amplitude: term.amplitude / unit, ..term })
        });
        let scale = Scale { offset, unit, direction: 1.0, rounding: rounding / unit, noise: 1e-13 };
        Self::of_blocks(lattice, positions, blocks, scale)
    }

    fn of_blocks(lattice: Lattice, positions: Vec<Reduced>, blocks: Blocks, scale: Scale) -> Self {
        let mut shifts: Vec<i32> = blocks.cells.iter().flat_map(|cell| [cell[1], -cell[1]]).collect();
        shifts.sort_unstable();
        shifts.dedup();
        let n = positions.len();
        let cost = Cost {
            geometry: if n == 2 { 60.0 } else { 30.0 * (n * n) as f64 },
            states: (500 + blocks.terms().count() + 100 * n * n + 2 * n.pow(3)) / 3,
            bytes: 48 * shifts.len() * n * n,
            most_points: ((1 << 31) / n.pow(3)).clamp(1 << 16, 1 << 25),
            narrow: 0.04,
        };
        let survey = survey(&positions, &blocks);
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
            interpolation_error: None,
        };
        Self { outline, blocks: Arc::new(blocks), shifts }
    }

    /// This crystal in a short right-handed basis, with every orbital in the cell around the origin.
    pub fn compact(&self) -> Self {
        let given = &self.outline;
        let basis = given.lattice.short_basis();
        let lattice = given.lattice.rebased(basis);
        let positions: Vec<Reduced> =
            given.positions.iter().map(|&p| lattice.reduced(given.lattice.cartesian(p))).collect();
        let homes: Vec<[i32; 2]> = positions.iter().map(|tau| tau.0.map(|x| x.round() as i32)).collect();
        let blocks = Blocks::new(homes.len(), || self.blocks.terms().map(|term| term.rebased(basis, &homes)));
        let centred = positions.iter().map(|position| position.centred()).collect();
        let mut compact = Self::of_blocks(lattice, centred, blocks, given.scale);
        compact.outline.off_diagonal =
            given.off_diagonal.as_ref().map(|own| Arc::new(own.rebased(basis, &homes)));
        compact
    }

    pub fn orbitals(&self) -> usize {
        self.outline.positions.len()
    }

    /// The two orbitals of each hopping.
    pub fn bonds(&self) -> impl Iterator<Item = [usize; 2]> {
        self.blocks.terms().map(|term| [term.bra, term.ket])
    }

    /// For one of two bands, which have closed forms: the factor on H that makes it the lower one.
    pub fn lowering_sign(&self, bands: &Range<usize>) -> Option<f64> {
        (self.orbitals() == 2 && bands.len() == 1).then_some(if bands.start == 0 { 1.0 } else { -1.0 })
    }

    /// The matrix t(R) of each cell, row by row, sorted by R2 and then by R1.
    pub fn cell_matrices(&self) -> Vec<([i32; 2], Vec<Complex64>)> {
        let n = self.orbitals();
        let mut matrices = std::collections::BTreeMap::from([([0, 0], vec![Complex64::ZERO; n * n])]);
        for Hopping { bra, ket, cell, amplitude } in self.blocks.terms().flat_map(|t| [t, t.conjugate()]) {
            matrices.entry([cell[1], cell[0]]).or_insert_with(|| vec![Complex64::ZERO; n * n])
                [bra * n + ket] += amplitude;
        }
        matrices.into_iter().map(|([r2, r1], matrix)| ([r1, r2], matrix)).collect()
    }

    /// Writes H(k) at one of the `points` after another, row by row.
    pub fn hamiltonians(&self, points: &[Reduced], matrices: &mut [Complex64]) {
        let n = self.orbitals();
        let cells = &self.blocks.cells;
        let phases =
            points.iter().flat_map(|k| cells.iter().map(|&cell| cis(k.phase(Reduced::of_cell(cell)))));
        self.blocks.combine(0..cells.len(), &phases.collect::<Vec<_>>(), matrices);
        for matrix in matrices.chunks_exact_mut(n * n) {
            for i in 0..n {
                for j in 0..=i {
                    matrix[i * n + j] += matrix[j * n + i].conj();
                    matrix[j * n + i] = matrix[i * n + j].conj();
                }
            }
        }
    }

    /// The Hamiltonian along the line of constant k1.
    pub fn line(&self, k1: f64) -> Line {
        let [line] = self.moments(k1);
        line
    }

    /// H and the x and y components of the velocity along the line k1.
    pub fn lines(&self, k1: f64) -> [Line; 3] {
        let [line, times_r1] = self.moments(k1);
        let n = self.orbitals();
        let Outline { lattice, positions, .. } = &self.outline;
        let places: Vec<Cartesian> = positions.iter().map(|&tau| lattice.cartesian(tau)).collect();
        let [x, y] = [0, 1].map(|axis| {
            let [a1, a2] = lattice.vectors().map(|vector| vector.0[axis]);
            let mut velocity = times_r1.clone();
            let bras = self
                .shifts
                .iter()
                .flat_map(|&r2| places.iter().map(move |bra| bra.0[axis] - f64::from(r2) * a2));
            for ((row, energies), bra) in velocity.0.chunks_exact_mut(n).zip(line.0.chunks_exact(n)).zip(bras)
            {
                for ((entry, energy), ket) in row.iter_mut().zip(energies).zip(&places) {
                    *entry = Complex64::I * (*entry * a1 + energy * (ket.0[axis] - bra));
                }
            }
            velocity
        });
        [line, x, y]
    }

    /// The sums Σ R1^p t(R) exp(2πi k1 R1) over R1, for the first few powers p.
    fn moments<const POWERS: usize>(&self, k1: f64) -> [Line; POWERS] {
        let n = self.orbitals();
        let mut lines = [(); POWERS].map(|()| Line(vec![Complex64::ZERO; self.shifts.len() * n * n]));
        let mut sums = vec![Complex64::ZERO; POWERS * n * n];
        let mut factors = Vec::new();
        let mut first = 0;
        let middle = self.shifts.len() / 2;
        for (shift, cells) in self.blocks.cells.chunk_by(|a, b| a[1] == b[1]).enumerate() {
            factors.clear();
            factors.extend(cells.iter().map(|cell| Complex64::cis(TAU * k1 * f64::from(cell[0]))));
            for index in 0..(POWERS - 1) * cells.len() {
                factors.push(factors[index] * f64::from(cells[index % cells.len()][0]));
            }
            self.blocks.combine(first..first + cells.len(), &factors, &mut sums);
            first += cells.len();
            // The opposite cells have the adjoint matrices, and the opposite R1.
            for ((Line(line), sum), sign) in lines.iter_mut().zip(sums.chunks_exact(n * n)).zip([1.0, -1.0]) {
                line[(middle + shift) * n * n..][..n * n].copy_from_slice(sum);
                for (i, row) in line[(middle - shift) * n * n..][..n * n].chunks_exact_mut(n).enumerate() {
                    row.iter_mut()
                        .zip(sum[i..].iter().step_by(n))
                        .for_each(|(out, t)| *out += t.conj() * sign);
                }
            }
        }
        lines
    }

    /// The phases exp(2πi k2 R2) for each of the [`Self::shifts`], at each of the given k2.
    pub fn column_phases(&self, k2: impl IntoIterator<Item = f64>) -> Vec<Vec<Complex64>> {
        let phases =
            |k2: f64| self.shifts.iter().map(|&shift| Complex64::cis(TAU * k2 * f64::from(shift))).collect();
        k2.into_iter().map(phases).collect()
    }
}

/// The sides of a mesh that resolves H(k): eight points to the period of the longest hopping, R + τ_ket − τ_bra, along each
/// axis. Orthogonalised orbitals have tails down to the last digit, which need fewer points or none.
fn survey(positions: &[Reduced], blocks: &Blocks) -> [usize; 2] {
    let strongest =
        largest(blocks.terms().filter(|term| !term.is_on_site()).map(|term| term.amplitude.l1_norm()));
    let needed = blocks.terms().fold([0.0; 2], |most: [f64; 2], term| {
        let points = match term.amplitude.l1_norm() / strongest {
            1e-5.. => 8.0,
            1e-8.. => 4.0,
            _ => 0.0,
        };
        let reach = Reduced::of_cell(term.cell) + positions[term.ket] - positions[term.bra];
        [0, 1].map(|axis| most[axis].max(points * reach.0[axis].abs()))
    });
    needed.map(|side| (side.ceil() as usize).clamp(30, 4096).next_multiple_of(6))
}
