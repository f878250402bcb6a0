//! What `_hr.dat` and `_tb.dat` share: their counts, the degeneracies, and the matrix elements.

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;

use num_complex::Complex64;

use crate::error::{Error, Result};
use crate::formats::fortran::{Digits, Rows};
use crate::formats::text::Text;
use crate::limits;
use crate::model::check_orbital_count;
use crate::model::crystal::{Element, conjugate};

/// The matrix elements of a file, each divided by the degeneracy of its cell.
pub struct Elements {
    pub path: PathBuf,
    pub orbitals: usize,
    /// The cells' degeneracies, in the order in which the cells first appear in the file.
    degeneracies: Vec<usize>,
    cell_order: HashMap<[i32; 3], usize>,
    /// Cell by cell, each value with its line. Line 0 marks a value not yet read.
    values: Vec<(Complex64, usize)>,
    digits: Digits,
}

impl Elements {
    /// Reads the number of orbitals, the number of cells and the cells' degeneracies.
    pub fn read_header(text: &Text, rows: &mut Rows) -> Result<Self> {
        let orbitals = rows.count("the number of Wannier functions")?;
        check_orbital_count(orbitals).map_err(|fault| rows.blame(fault))?;
        let cells = rows.count("the number of cells")?;
        // No row is shorter than "1 1 0 0\n", so this bounds what a header can make us allocate.
        if cells.saturating_mul(8 * orbitals * orbitals) > text.content.len() {
            return Err(rows.error(format!(
                "the file is cut short: it is too small for {cells} cells of {orbitals} x {orbitals} elements"
            )));
        }
        let degeneracies = read_degeneracies(rows, cells)?;
        let values = vec![(Complex64::ZERO, 0); cells * orbitals * orbitals];
        Ok(Self {
            path: text.path.clone(),
            orbitals,
            degeneracies,
            cell_order: HashMap::new(),
            values,
            digits: Digits::default(),
        })
    }

    pub fn cells(&self) -> usize {
        self.degeneracies.len()
    }

    /// Takes the fields "m n Re Im" of the current row, from field `first` on, as an element of `cell`.
    pub fn read_element(&mut self, rows: &Rows, cell: [i32; 3], first: usize) -> Result<()> {
        let [bra, ket] = read_orbitals(rows, first, self.orbitals)?;
        let value = read_value(rows, first + 2, &mut self.digits)?;
        let next = self.cell_order.len();
        let order = *self.cell_order.entry(cell).or_insert(next);
        let Some(&degeneracy) = self.degeneracies.get(order) else {
            return Err(
                rows.error(format!("the cell {cell:?} is one more than the {next} that the header counts"))
            );
        };
        let slot = &mut self.values[(order * self.orbitals + bra) * self.orbitals + ket];
        if slot.1 != 0 {
            return Err(rows.error(format!(
                "{} stands on line {} already",
                describe((cell, bra, ket)),
                slot.1
            )));
        }
        *slot = (value / degeneracy as f64, rows.line);
        Ok(())
    }

    /// The degeneracy of a cell that has been read.
    pub fn degeneracy(&self, cell: [i32; 3]) -> Option<usize> {
        self.cell_order.get(&cell).map(|&order| self.degeneracies[order])
    }

    /// The degeneracy of every cell.
    pub fn degeneracies(&self) -> HashMap<[i32; 3], usize> {
        self.cell_order.iter().map(|(&cell, &order)| (cell, self.degeneracies[order])).collect()
    }

    pub fn rounding(&self) -> f64 {
        let shares = || self.degeneracies.iter().map(|&degeneracy| 1.0 / degeneracy as f64);
        rounding(
            &self.digits,
            self.orbitals as f64 * shares().sum::<f64>(),
            shares().map(|share| share * share).sum(),
        )
    }

    /// All elements, zeros included, once they are found to be Hermitian.
    pub fn hermitian(&self) -> Result<BTreeMap<Element, Complex64>> {
        let n = self.orbitals;
        let entries = || {
            self.cell_order.iter().flat_map(|(&cell, &order)| {
                (0..n * n).map(move |at| ((cell, at / n, at % n), self.values[order * n * n + at]))
            })
        };
        let elements = entries().map(|(element, (value, _))| (element, value)).collect();
        let Some((element, fault)) = hermiticity_fault(&elements) else { return Ok(elements) };
        let line = entries().find(|entry| entry.0 == element).map(|(_, (_, line))| line);
        let cell = element.0;
        let opposite = element.0.map(|n| -n);
        let remedy = match self.degeneracy(opposite) {
            Some(other) if Some(other) != self.degeneracy(cell) => {
                "the two cells have different degeneracies, which must come in the order of the cells' rows"
            }
            _ => "check the program that wrote the file",
        };
        Err(Error::file(&self.path, line, format!("the Hamiltonian is not Hermitian: {fault}; {remedy}")))
    }
}

pub fn read_degeneracies(rows: &mut Rows, cells: usize) -> Result<Vec<usize>> {
    let mut degeneracies = Vec::new();
    while degeneracies.len() < cells {
        // Some programs pad the last row, so a surplus is dropped, as Fortran would.
        for index in 0..rows.advance("the cells' degeneracies")?.min(cells - degeneracies.len()) {
            degeneracies.push(rows.positive(index, "a cell's degeneracy")?);
        }
    }
    Ok(degeneracies)
}

/// Two fields of the current row as a complex number.
pub fn read_value(rows: &Rows, first: usize, digits: &mut Digits) -> Result<Complex64> {
    let parts = [rows.real(first)?, rows.real(first + 1)?];
    (first..).zip(parts).for_each(|(field, part)| digits.note(rows.field(field), part));
    Ok(Complex64::new(parts[0], parts[1]))
}

/// How much rounding could change a gap: twice what it adds up to along a row of H, which has `in_a_row` elements. In a
/// large file it cannot all point one way, and the bound is some twenty standard deviations of a sum over the `cells`.
pub fn rounding(digits: &Digits, in_a_row: f64, cells: f64) -> f64 {
    std::f64::consts::SQRT_2 * digits.last() * in_a_row.min(6.0 * cells.sqrt())
}

/// The first element that differs from the conjugate of its partner by more than rounding.
pub fn hermiticity_fault(elements: &BTreeMap<Element, Complex64>) -> Option<(Element, String)> {
    let largest = elements.values().map(|value| value.l1_norm()).fold(0.0, f64::max);
    // Files carry five or more significant digits, or the six decimals of Wannier90's `_hr.dat`.
    let rounding = 1e-5 * largest + (1e-3 * largest).min(2e-6);
    elements.iter().find_map(|(&element, value)| {
        let partner = elements.get(&conjugate(element)).copied().unwrap_or_default();
        ((value - partner.conj()).l1_norm() > rounding).then(|| {
            (
                element,
                format!(
                    "{} is {value}, but {} is {partner}",
                    describe(element),
                    describe(conjugate(element))
                ),
            )
        })
    })
}

pub fn describe((cell, bra, ket): Element) -> String {
    format!("the element ({}, {}) of cell {cell:?}", bra + 1, ket + 1)
}

/// Three fields of the current row as a lattice vector.
pub fn read_cell(rows: &Rows, first: usize) -> Result<[i32; 3]> {
    let component = |index| {
        let value = rows.integer(first + index)?;
        let within = i32::try_from(value).ok().filter(|n| (-limits::RANGE..=limits::RANGE).contains(n));
        within.ok_or_else(|| {
            rows.error(format!("a step of {value} cells is past the limit of {}", limits::RANGE))
        })
    };
    Ok([component(0)?, component(1)?, component(2)?])
}

/// Two fields of the current row as orbital indices from 0.
pub fn read_orbitals(rows: &Rows, first: usize, orbitals: usize) -> Result<[usize; 2]> {
    let index = |field| match rows.positive(field, "an orbital's number")? {
        number if number <= orbitals => Ok(number - 1),
        number => Err(rows.error(format!("there is no orbital {number}: the Hamiltonian has {orbitals}"))),
    };
    Ok([index(first)?, index(first + 1)?])
}
