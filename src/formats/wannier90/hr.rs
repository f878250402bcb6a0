//! `SEED_hr.dat`: a title, the counts, the degeneracies, then rows of "R1 R2 R3 m n Re Im".

use super::elements::{Elements, read_cell};
use crate::error::Result;
use crate::formats::fortran::Rows;
use crate::formats::text::Text;

/// Wannier90's format is (5I5, 2F12.6).
const COLUMNS: [usize; 7] = [5, 5, 5, 5, 5, 12, 12];

pub fn read(text: &Text) -> Result<Elements> {
    let mut rows = Rows::after_title(text);
    let mut elements = Elements::read_header(text, &mut rows)?;
    for _ in 0..elements.cells() * elements.orbitals.pow(2) {
        rows.expect("a row 'R1 R2 R3 m n Re Im'", &COLUMNS)?;
        elements.read_element(&rows, read_cell(&rows)?, 3)?;
    }
    rows.finish()?;
    Ok(elements)
}
