//! `SEED_tb.dat`: the cell in Å, then the Hamiltonian and the position operator, each in one block per cell.

use super::elements::{Elements, read_cell};
use super::positions::{Positions, Reader};
use crate::error::Result;
use crate::formats::fortran::Rows;
use crate::formats::text::Text;
use crate::vector::Vector3;

pub struct Tb {
    pub cell: [Vector3; 3],
    pub elements: Elements,
    /// The position operator, which some programs leave out.
    pub positions: Option<Positions>,
}

pub fn read(text: &Text) -> Result<Tb> {
    let mut rows = Rows::after_title(text);
    let mut cell = [[0.0; 3]; 3];
    for vector in &mut cell {
        rows.expect("a lattice vector", &[26, 26, 26])?;
        *vector = rows.vector(0, 1)?;
    }
    let mut elements = Elements::read_header(text, &mut rows)?;
    for _ in 0..elements.cells() {
        let cell = start_block(&mut rows)?;
        for _ in 0..elements.orbitals.pow(2) {
            rows.expect("a row 'm n Re Im'", &[5, 5, 18, 16])?;
            elements.read_element(&rows, cell, 0)?;
        }
    }
    let reader = (!rows.at_end()).then(|| read_positions(&mut rows, &elements)).transpose()?;
    rows.finish()?;
    Ok(Tb { cell, elements, positions: reader.map(|reader| reader.finish(text)).transpose()? })
}

fn start_block(rows: &mut Rows) -> Result<[i32; 3]> {
    rows.expect("a cell 'R1 R2 R3'", &[5; 3])?;
    read_cell(rows, 0)
}

fn read_positions(rows: &mut Rows, elements: &Elements) -> Result<Reader> {
    let mut reader = Reader::new(elements.orbitals, elements.degeneracies());
    for _ in 0..elements.cells() {
        let cell = start_block(rows)?;
        for _ in 0..elements.orbitals.pow(2) {
            rows.expect("a row 'm n x y z' of complex positions", &[5, 5, 18, 16, 16, 16, 16, 16])?;
            reader.read_element(rows, cell, 0)?;
        }
    }
    Ok(reader)
}
