//! A model from matrix elements in memory, as other tight-binding programs hold them.

use std::collections::BTreeMap;
use std::sync::Arc;

use num_complex::Complex64;

use super::wannier90::hermiticity_fault;
use crate::error::{Error, Result};
use crate::limits;
use crate::model::crystal::{Crystal, Element, Hamiltonian, OffDiagonal, hermitian_part, position_in};
use crate::model::{Model, Reading, check_orbital_count};
use crate::vector::{Vector3, dot};

/// The cell R, the bra, the ket and ⟨bra, 0|O|ket, R⟩ of each element of an operator O.
type Elements = Vec<([i32; 3], usize, usize, Complex64)>;

/// A model's operators in three dimensions. Each lists all its elements (R, bra, ket, ⟨bra, 0|O|ket, R⟩), with conjugates and
/// on-site terms. Elements that are listed twice are added.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Matrices {
    /// The lattice vectors, as rows.
    pub cell: [[f64; 3]; 3],
    /// The orbitals' reduced positions.
    pub positions: Vec<[f64; 3]>,
    /// The elements of the Hamiltonian H.
    pub hamiltonian: Elements,
    /// The overlaps S, if the orbitals overlap. They are then made orthonormal by Löwdin's method.
    pub overlaps: Option<Elements>,
    /// The Cartesian x, y and z of the position operator, with the `positions` on their diagonals. Results then use all of it.
    pub position_operator: Option<[Elements; 3]>,
}

impl Matrices {
    /// The matrices of orthonormal orbitals that are points.
    pub fn new(cell: [[f64; 3]; 3], positions: Vec<[f64; 3]>, hamiltonian: Elements) -> Self {
        Self { cell, positions, hamiltonian, overlaps: None, position_operator: None }
    }

    fn summed(&self, symbol: &str, elements: &Elements) -> Result<BTreeMap<Element, Complex64>> {
        let mut sums: BTreeMap<_, Complex64> = BTreeMap::new();
        for &(shift, bra, ket, value) in elements {
            let near = shift.iter().all(|n| n.unsigned_abs() <= limits::RANGE.unsigned_abs());
            if !(near && bra.max(ket) < self.positions.len() && value.is_finite()) {
                return Err(Error::Input(format!(
                    "the element <{bra}, 0|{symbol}|{ket}, {shift:?}> = {value} must be finite, within {} cells, and between orbitals 0 to {}",
                    limits::RANGE,
                    self.positions.len() - 1
                )));
            }
            *sums.entry((shift, bra, ket)).or_default() += value;
        }
        Ok(sums)
    }

    fn hermitian(
        &self,
        name: &str,
        symbol: &str,
        elements: &Elements,
    ) -> Result<BTreeMap<Element, Complex64>> {
        let sums = self.summed(symbol, elements)?;
        match hermiticity_fault(&sums) {
            Some((_, fault)) => Err(Error::Input(format!(
                "the {name} is not Hermitian: {fault}, with orbitals counted from 1; list R and -R"
            ))),
            None => Ok(hermitian_part(sums)),
        }
    }

    /// The position `operator` less the `centres`. First-principles ones are only roughly Hermitian, so that is not checked.
    fn off_diagonal(&self, operator: &[Elements; 3], centres: &[Vector3]) -> Result<OffDiagonal> {
        /// How far the position operator's diagonal may be from the orbitals' positions, in lengths of the first lattice
        /// vector.
        const AGREEMENT: f64 = 0.02;
        let mut rest = OffDiagonal::new();
        for (axis, (symbol, part)) in ["x", "y", "z"].into_iter().zip(operator).enumerate() {
            for (element, value) in self.summed(symbol, part)? {
                rest.entry(element).or_default()[axis] = value;
            }
        }
        for (orbital, centre) in centres.iter().enumerate() {
            let own = rest.entry(([0; 3], orbital, orbital)).or_default();
            own.iter_mut().zip(centre).for_each(|(value, centre)| *value -= centre);
            if own.iter().map(Complex64::norm_sqr).sum::<f64>()
                > AGREEMENT.powi(2) * dot(self.cell[0], self.cell[0])
            {
                return Err(Error::Input(format!(
                    "the position operator must have orbital {orbital}'s Cartesian position {centre:?} on its diagonal in the home cell"
                )));
            }
        }
        Ok(rest)
    }
}

impl Model {
    /// A model from all its matrix elements (R, bra, ket, ⟨bra, 0|H|ket, R⟩) in three dimensions, with conjugates
    /// and on-site terms listed. Elements that are listed twice are added. Positions are reduced.
    ///
    /// It becomes a sheet or a crystal with the parameter `k3`, as a Wannier90 run would.
    ///
    /// # Errors
    /// If H is not Hermitian, the cell is flat, or an index or a number is out of range.
    pub fn from_elements(
        name: impl Into<String>,
        cell: [[f64; 3]; 3],
        positions: &[[f64; 3]],
        elements: impl IntoIterator<Item = ([i32; 3], usize, usize, Complex64)>,
    ) -> Result<Self> {
        Self::from_matrices(name, &Matrices::new(cell, positions.to_vec(), elements.into_iter().collect()))
    }

    /// A model from its matrix elements, as in [`Self::from_elements`], with overlaps or a position operator.
    ///
    /// # Errors
    /// As [`Self::from_elements`], and if the overlap matrix is not positive or nearly singular, or if both are given.
    pub fn from_matrices(name: impl Into<String>, matrices: &Matrices) -> Result<Self> {
        let Matrices { cell, positions, overlaps, position_operator, .. } = matrices;
        check_orbital_count(positions.len())?;
        if overlaps.is_some() && position_operator.is_some() {
            return Err(Error::Input(
                "a position operator needs orthonormal orbitals; give it or the overlaps".into(),
            ));
        }
        let hamiltonian =
            Hamiltonian::new(positions.len(), matrices.hermitian("Hamiltonian", "H", &matrices.hamiltonian)?);
        let centres: Vec<Vector3> = positions.iter().map(|&position| position_in(*cell, position)).collect();
        let plane = hamiltonian.plane(*cell, &centres)?;
        let overlaps = overlaps
            .as_ref()
            .map(|elements| matrices.hermitian("overlap matrix", "S", elements))
            .transpose()?;
        let rest = position_operator
            .as_ref()
            .map(|operator| matrices.off_diagonal(operator, &centres))
            .transpose()?;
        let crystal = Crystal {
            name: name.into(),
            off_diagonal: rest.map(|rest| hamiltonian.in_plane(&rest, &plane)),
            overlap: overlaps.map(|elements| hamiltonian.with_elements(elements)),
            hamiltonian,
            plane,
            atoms: Vec::new(),
            warnings: Vec::new(),
            notes: Default::default(),
            as_written: None,
        };
        let model = Self::of_family(Arc::new(crystal), Vec::new(), Reading::Mended)?;
        if position_operator.is_some() { model.with_full_position() } else { Ok(model) }
    }
}
