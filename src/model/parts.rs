//! Orbitals and hoppings, and what makes them valid.

use std::collections::HashMap;

use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use super::lattice::{Basis, cell_in};
use crate::error::{Error, Result};
use crate::limits;
use crate::vector::Reduced;

/// A basis state of the home cell.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Orbital {
    /// The orbital's name in output.
    pub name: String,
    /// The orbital's position τ, which may lie outside the home cell.
    pub position: Reduced,
    /// The orbital's on-site energy.
    pub energy: f64,
}

impl Orbital {
    /// An orbital at a reduced position, with an on-site energy.
    pub fn new(name: impl Into<String>, position: [f64; 2], energy: f64) -> Self {
        Self { name: name.into(), position: Reduced(position), energy }
    }
}

/// The matrix element ⟨bra, 0|H|ket, cell⟩. Its Hermitian conjugate is implied.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Hopping {
    /// The index of the orbital in the home cell, from 0.
    pub bra: usize,
    /// The index of the orbital in `cell`, from 0.
    pub ket: usize,
    /// The ket's cell R, in lattice vectors.
    pub cell: [i32; 2],
    /// The matrix element t.
    pub amplitude: Complex64,
}

impl Hopping {
    /// The hopping with ⟨bra, 0|H|ket, cell⟩ = amplitude.
    pub fn new(bra: usize, ket: usize, cell: [i32; 2], amplitude: impl Into<Complex64>) -> Self {
        Self { bra, ket, cell, amplitude: amplitude.into() }
    }

    pub(crate) fn conjugate(self) -> Self {
        Self::new(self.ket, self.bra, self.cell.map(|n| -n), self.amplitude.conj())
    }

    /// This hopping in another `basis`, where each orbital is counted from its cell of `homes`.
    pub(crate) fn rebased(self, basis: Basis, homes: &[[i32; 2]]) -> Self {
        let cell = cell_in(basis, self.cell);
        Self { cell: [0, 1].map(|axis| cell[axis] + homes[self.ket][axis] - homes[self.bra][axis]), ..self }
    }

    pub(crate) fn is_on_site(self) -> bool {
        self.bra == self.ket && self.cell == [0, 0]
    }

    /// The bra, the ket and the cell, which identify the matrix element.
    pub(crate) fn key(self) -> (usize, usize, [i32; 2]) {
        (self.bra, self.ket, self.cell)
    }
}

/// The Bohr radius in Å (CODATA 2018).
pub const BOHR: f64 = 0.529_177_210_903;

/// The names of a model's units. They label results, and change no number but a Coulomb interaction's strength.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Units {
    pub length: String,
    pub energy: String,
}

impl Units {
    pub fn of_wannier90() -> Self {
        Self { length: "Å".into(), energy: "eV".into() }
    }

    /// The unit of length in Å, if its name is known.
    pub fn angstroms(&self) -> Option<f64> {
        match self.length.to_lowercase().as_str() {
            "å" | "a" | "ang" | "angstrom" | "ångström" => Some(1.0),
            "nm" => Some(10.0),
            "bohr" => Some(BOHR),
            _ => None,
        }
    }

    /// The unit of energy in eV, if its name is known.
    pub fn electronvolts(&self) -> Option<f64> {
        const HARTREE: f64 = 27.211_386_245_988;
        match self.energy.to_lowercase().as_str() {
            "ev" => Some(1.0),
            "mev" => Some(1e-3),
            "ha" | "hartree" => Some(HARTREE),
            "ry" | "rydberg" => Some(0.5 * HARTREE),
            _ => None,
        }
    }
}

/// The error that is left in a position operator once Wannier90's finite differences are undone.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct OperatorError {
    /// The k mesh of the differences.
    pub mesh: [i32; 3],
    /// The root of Σ |δr|² over one orbital's elements.
    pub length: f64,
}

pub(crate) fn check_orbital_count(count: usize) -> Result<()> {
    match count {
        0 => Err(Error::Input("a model needs at least one orbital".into())),
        1..=limits::ORBITALS => Ok(()),
        _ => Err(Error::Limit(format!("{count} orbitals are past the limit of {}", limits::ORBITALS))),
    }
}

pub(crate) fn check_orbital(Orbital { name, position, energy }: &Orbital) -> Result<()> {
    if !position.0.iter().all(|x| x.abs() <= f64::from(limits::RANGE)) {
        return Err(Error::Input(format!(
            "orbital {name} is at {position}; positions are reduced, and at most {} cells from the origin",
            limits::RANGE
        )));
    }
    check_energy(energy.abs()).map_err(|fault| Error::Input(format!("the energy of orbital {name} {fault}")))
}

fn check_energy(size: f64) -> Result<(), String> {
    if size < limits::MAGNITUDE {
        Ok(())
    } else {
        Err(format!("must be finite and below {:e}", limits::MAGNITUDE))
    }
}

/// Checks hoppings one at a time, so that a reader can name the line of a bad one.
pub(crate) struct HoppingRegister<'a> {
    orbitals: &'a [Orbital],
    /// What would be wrong with each matrix element, if it came again.
    taken: HashMap<(usize, usize, [i32; 2]), &'static str>,
}

impl<'a> HoppingRegister<'a> {
    pub fn new(orbitals: &'a [Orbital]) -> Self {
        Self { orbitals, taken: HashMap::new() }
    }

    pub fn admit(&mut self, hopping: Hopping) -> Result<()> {
        let (Some(bra), Some(ket)) = (self.orbitals.get(hopping.bra), self.orbitals.get(hopping.ket)) else {
            return Err(Error::Input(format!(
                "a hopping joins orbitals {} and {}, but indices run from 0 to {}",
                hopping.bra,
                hopping.ket,
                self.orbitals.len() - 1
            )));
        };
        self.take(hopping).map_err(|fault| {
            Error::Input(format!("the hopping <{}, 0|H|{}, {:?}> {fault}", bra.name, ket.name, hopping.cell))
        })
    }

    fn take(&mut self, hopping: Hopping) -> Result<(), String> {
        check_energy(hopping.amplitude.l1_norm())?;
        if hopping.cell.iter().any(|n| n.unsigned_abs() > limits::RANGE.unsigned_abs()) {
            return Err(format!("is past the limit of {} cells", limits::RANGE));
        }
        if hopping.is_on_site() {
            return Err("is an on-site term; give it as the orbital's energy".into());
        }
        if let Some(fault) = self.taken.insert(hopping.key(), "is listed twice; add the two amplitudes") {
            return Err(fault.into());
        }
        self.taken.insert(
            hopping.conjugate().key(),
            "is the conjugate of an earlier one, and so implied; remove it",
        );
        Ok(())
    }
}
