//! WannierTools' sparse form of `_hr.dat`: a title, the numbers of rows and of orbitals, then rows of "R1 R2 R3 m n Re Im".
//! Some versions have the number of cells before the rows, and older ones their degeneracies too.

use std::collections::{BTreeMap, HashSet};

use num_complex::Complex64;

use super::elements::{read_cell, read_degeneracies, read_orbitals, read_value, rounding};
use super::hr::COLUMNS;
use crate::error::Result;
use crate::formats::fortran::{Digits, Rows, integer};
use crate::formats::text::Text;
use crate::model::check_orbital_count;
use crate::model::crystal::Element;

pub struct Sparse {
    pub orbitals: usize,
    /// The matrix elements. Any that are listed twice are added, as in WannierTools.
    pub elements: BTreeMap<Element, Complex64>,
    pub rounding: f64,
    /// Whether a cell has a degeneracy above 1. WannierTools does not divide by them, and neither does this.
    pub has_degeneracies: bool,
}

pub fn read(text: &Text) -> Result<Sparse> {
    let mut rows = Rows::after_title(text);
    let count = rows.count("the number of elements")?;
    let orbitals = rows.count("the number of Wannier functions")?;
    check_orbital_count(orbitals).map_err(|fault| rows.blame(fault))?;
    let cells = (rows.peek().len() == 1).then(|| rows.count("the number of cells")).transpose()?;
    let are_listed =
        rows.peek().into_iter().all(|field| integer(field).is_ok_and(|n| n > 0)) && rows.left() != count;
    let degeneracies =
        cells.filter(|_| are_listed).map(|cells| read_degeneracies(&mut rows, cells)).transpose()?;

    let mut elements = BTreeMap::<Element, Complex64>::new();
    let mut digits = Digits::default();
    for _ in 0..count {
        rows.expect("a row 'R1 R2 R3 m n Re Im'", &COLUMNS)?;
        let [bra, ket] = read_orbitals(&rows, 3, orbitals)?;
        *elements.entry((read_cell(&rows, 0)?, bra, ket)).or_default() += read_value(&rows, 5, &mut digits)?;
    }
    rows.finish()?;
    let cells: HashSet<[i32; 3]> = elements.keys().map(|(cell, ..)| *cell).collect();
    Ok(Sparse {
        orbitals,
        elements,
        rounding: rounding(&digits, count as f64 / orbitals as f64, cells.len() as f64),
        has_degeneracies: degeneracies.into_iter().flatten().any(|degeneracy| degeneracy > 1),
    })
}
