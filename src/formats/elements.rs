//! A model from matrix elements in memory, as other tight-binding programs hold them.

use std::collections::BTreeMap;
use std::sync::Arc;

use num_complex::Complex64;

use super::wannier90::hermiticity_fault;
use crate::error::{Error, Result};
use crate::limits;
use crate::model::crystal::{Crystal, Hamiltonian, hermitian_part, position_in};
use crate::model::{Model, check_orbital_count};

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
        check_orbital_count(positions.len())?;
        let mut sums: BTreeMap<_, Complex64> = BTreeMap::new();
        for (shift, bra, ket, value) in elements {
            let near = shift.iter().all(|n| n.unsigned_abs() <= limits::RANGE.unsigned_abs());
            if !(near && bra.max(ket) < positions.len() && value.is_finite()) {
                return Err(Error::Input(format!(
                    "the element <{bra}, 0|H|{ket}, {shift:?}> = {value} must be finite, within {} cells, and between orbitals 0 to {}",
                    limits::RANGE,
                    positions.len() - 1
                )));
            }
            *sums.entry((shift, bra, ket)).or_default() += value;
        }
        if let Some((_, fault)) = hermiticity_fault(&sums) {
            return Err(Error::Input(format!(
                "the Hamiltonian is not Hermitian: {fault}, with orbitals counted from 1; list R and -R"
            )));
        }
        let hamiltonian = Hamiltonian::new(positions.len(), hermitian_part(sums));
        let plane = hamiltonian.plane(
            cell,
            &positions.iter().map(|&position| position_in(cell, position)).collect::<Vec<_>>(),
        )?;
        Self::of_family(
            Arc::new(Crystal {
                name: name.into(),
                hamiltonian,
                plane,
                warnings: Vec::new(),
                notes: Default::default(),
                off_diagonal: None,
                overlap: None,
            }),
            Vec::new(),
        )
    }
}
