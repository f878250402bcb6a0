//! WannierTools' sparse form of `_hr.dat`: a title, the numbers of rows and of orbitals, then rows of "R1 R2 R3 m n Re Im".
//! Before the rows, older files also have the number of cells and their degeneracies.

use std::collections::{BTreeMap, HashMap};

use num_complex::Complex64;

use super::elements::{hermiticity_fault, read_cell, read_degeneracies, read_orbitals, read_value, rounding};
use super::hr::COLUMNS;
use crate::error::Result;
use crate::formats::fortran::{Digits, Rows};
use crate::formats::text::Text;
use crate::model::check_orbital_count;
use crate::model::crystal::Element;

pub struct Sparse {
    pub orbitals: usize,
    /// Those that are listed twice are added, as in WannierTools.
    pub elements: BTreeMap<Element, Complex64>,
    pub rounding: f64,
}

pub fn read(text: &Text) -> Result<Sparse> {
    let mut rows = Rows::after_title(text);
    let count = rows.count("the number of elements")?;
    let orbitals = rows.count("the number of Wannier functions")?;
    check_orbital_count(orbitals).map_err(|fault| rows.blame(fault))?;
    let cells = (rows.peek().len() == 1).then(|| rows.count("the number of cells")).transpose()?;
    let degeneracies = cells.map(|cells| read_degeneracies(&mut rows, cells)).transpose()?;

    let mut elements = BTreeMap::<Element, Complex64>::new();
    let mut order = HashMap::new();
    let mut digits = Digits::default();
    for _ in 0..count {
        rows.expect("a row 'R1 R2 R3 m n Re Im'", &COLUMNS)?;
        let cell = read_cell(&rows, 0)?;
        let [bra, ket] = read_orbitals(&rows, 3, orbitals)?;
        let next = order.len();
        let index = *order.entry(cell).or_insert(next);
        let Some(degeneracy) = degeneracies.as_ref().map_or(Some(1), |listed| listed.get(index).copied())
        else {
            return Err(
                rows.error(format!("the cell {cell:?} is one more than the {next} that the header counts"))
            );
        };
        *elements.entry((cell, bra, ket)).or_default() +=
            read_value(&rows, 5, &mut digits)? / degeneracy as f64;
    }
    rows.finish()?;
    if let Some((_, fault)) = hermiticity_fault(&elements) {
        return Err(text.error(
            None,
            format!("the Hamiltonian is not Hermitian: {fault}; list both of each conjugate pair"),
        ));
    }
    Ok(Sparse {
        orbitals,
        elements,
        rounding: rounding(&digits, count as f64 / orbitals as f64, order.len() as f64),
    })
}
