//! The part Ã of the position operator that is not the orbitals' centres: A(k) = τ + Ã(k), with Ã(k) = Σ_R r(R) exp(i k·R).
//!
//! It turns the change ∇u of a state into (∇ − iÃ) u, and adds ⟨u|Ã|u⟩ to the Berry connection. The curvature gains the
//! field ∂_x A_y − ∂_y A_x − i [A_x, A_y] of the orbitals themselves (Wang, Yates, Souza and Vanderbilt, Phys. Rev. B 74,
//! 195118 (2006)).

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::line::Line;
use crate::model::lattice::Basis;
use crate::model::{Hopping, Lattice, Model};
use crate::numerics::hermitian::braket;
use crate::numerics::largest::largest;
use crate::numerics::matrices::product;
use crate::vector::{Cartesian, Reduced};

#[derive(Debug)]
pub struct PositionOperator {
    orbitals: usize,
    /// Every element of Ã_x, of Ã_y, and of the curl of Ã between the orbitals' centres.
    parts: [Vec<Hopping>; 3],
}

/// One Cartesian component of Ã, or a sum of them, along a line of fixed k1.
pub struct Component {
    orbitals: usize,
    /// The first R2. The others follow one by one.
    first_shift: i32,
    /// The matrices for each R2, stored column by column.
    pub line: Line,
}

/// Ã_x, Ã_y and the curl of Ã along a line of fixed k1.
pub struct PositionLine(pub [Component; 3]);

/// What Ã does to the states of a group at one point.
pub struct Action {
    /// Ã_x and Ã_y times each state.
    pub images: [Vec<Complex64>; 2],
    /// The orbitals' own field, summed over the states.
    pub curvature: f64,
}

impl PositionOperator {
    /// The position operator of a model whose results include it.
    pub fn of_model(model: &Model) -> Option<Self> {
        let parts = model.off_diagonal()?.each_ref().map(|part| part.elements().collect());
        Some(Self::new(model.lattice(), &model.positions(), parts))
    }

    /// Builds the operator from every element of Ã_x and Ã_y.
    pub fn new(lattice: &Lattice, positions: &[Reduced], [x, y]: [Vec<Hopping>; 2]) -> Self {
        let slope = |term: &Hopping, axis: usize, sign: f64| {
            let reach = Reduced::of_cell(term.cell) + positions[term.ket] - positions[term.bra];
            Hopping {
                amplitude: term.amplitude * Complex64::I * sign * lattice.cartesian(reach).0[axis],
                ..*term
            }
        };
        let curl = y
            .iter()
            .map(|term| slope(term, 0, 1.0))
            .chain(x.iter().map(|term| slope(term, 1, -1.0)))
            .collect();
        Self { orbitals: positions.len(), parts: [x, y, curl] }
    }

    /// This operator in another `basis`, where each orbital is counted from its cell of `homes`.
    pub fn rebased(&self, basis: Basis, homes: &[[i32; 2]]) -> Self {
        let moved = |term: &Hopping| term.rebased(basis, homes);
        Self {
            orbitals: self.orbitals,
            parts: self.parts.each_ref().map(|part| part.iter().map(moved).collect()),
        }
    }

    /// The component e·Ã along the line k1.
    pub fn component(&self, k1: f64, Cartesian([x, y]): Cartesian) -> Component {
        self.weighted(k1, [x, y, 0.0])
    }

    pub fn line(&self, k1: f64) -> PositionLine {
        PositionLine([[1., 0., 0.], [0., 1., 0.], [0., 0., 1.]].map(|weights| self.weighted(k1, weights)))
    }

    fn weighted(&self, k1: f64, weights: [f64; 3]) -> Component {
        let n = self.orbitals;
        let parts = || self.parts.iter().zip(weights).filter(|(_, weight)| *weight != 0.0);
        let reach = parts().flat_map(|(part, _)| part).map(|term| term.cell[1].abs()).max().unwrap_or(0);
        let mut matrices = vec![Complex64::ZERO; (2 * reach as usize + 1) * n * n];
        for (part, weight) in parts() {
            // Elements alternate with their conjugates, so a phase serves many in a row but for its sign.
            let mut known = (0, Complex64::from(weight));
            for Hopping { bra, ket, cell: [r1, r2], amplitude } in part {
                if known.0 != r1.abs() {
                    known = (r1.abs(), Complex64::from_polar(weight, TAU * k1 * f64::from(r1.abs())));
                }
                let factor = if *r1 < 0 { known.1.conj() } else { known.1 };
                matrices[((r2 + reach) as usize * n + ket) * n + bra] += amplitude * factor;
            }
        }
        Component { orbitals: n, first_shift: -reach, line: Line(matrices) }
    }
}

impl Component {
    /// The R2 of each of the line's matrices.
    pub fn shifts(&self) -> impl Iterator<Item = i32> {
        self.first_shift..=-self.first_shift
    }

    /// The matrix at k2, column by column.
    pub fn at(&self, k2: f64) -> Vec<Complex64> {
        let phases: Vec<Complex64> =
            self.shifts().map(|shift| Complex64::cis(TAU * k2 * f64::from(shift))).collect();
        let mut matrix = vec![Complex64::ZERO; self.orbitals * self.orbitals];
        self.line.at(matrix.len(), &phases, &mut matrix);
        matrix
    }

    /// The matrix at k2 times each of some `states`.
    pub fn times(&self, k2: f64, states: &[Complex64]) -> Vec<Complex64> {
        let mut images = states.to_vec();
        product(&mut images, &self.at(k2), states, self.orbitals);
        images
    }

    /// For the component along a step e that has its middle at k2: exp(−i e·A) times the `states`. The `angles` are e·τ.
    pub fn carry(&self, k2: f64, angles: &[f64], states: Vec<Complex64>) -> Vec<Complex64> {
        let mut generator = self.at(k2);
        generator
            .iter_mut()
            .step_by(self.orbitals + 1)
            .zip(angles)
            .for_each(|(entry, angle)| *entry += angle);
        rotated(&generator, states, self.orbitals)
    }

    /// The component's expectation value at k2, summed over the `states`.
    pub fn trace(&self, k2: f64, states: &[Complex64]) -> f64 {
        braket(states, &self.times(k2, states)).re
    }
}

impl PositionLine {
    pub fn act_on(&self, k2: f64, states: &[Complex64]) -> Action {
        let [x, y, curl] = &self.0;
        let images = [x, y].map(|part| part.times(k2, states));
        Action { curvature: curl.trace(k2, states) + 2.0 * braket(&images[0], &images[1]).im, images }
    }

    /// The expectation value ⟨Ã⟩ at k2, summed over the `states`.
    pub fn mean(&self, k2: f64, states: &[Complex64]) -> Cartesian {
        Cartesian([0, 1].map(|axis| self.0[axis].trace(k2, states)))
    }
}

/// exp(−iG) times some `states`, by Taylor's series. It takes enough steps that none rotates by more than one radian.
fn rotated(generator: &[Complex64], mut states: Vec<Complex64>, orbitals: usize) -> Vec<Complex64> {
    let norm =
        largest(generator.chunks_exact(orbitals).map(|column| column.iter().map(Complex64::l1_norm).sum()));
    let steps = norm.ceil().max(1.0);
    let mut image = states.clone();
    for _ in 0..steps as usize {
        let mut term = states.clone();
        let mut order = 1.0;
        let mut bound = norm / steps;
        while bound > 0.1 * f64::EPSILON {
            product(&mut image, generator, &term, orbitals);
            let factor = -Complex64::I / (steps * order);
            term.iter_mut().zip(&image).for_each(|(term, image)| *term = image * factor);
            states.iter_mut().zip(&term).for_each(|(sum, term)| *sum += term);
            order += 1.0;
            bound *= norm / (steps * order);
        }
    }
    states
}
