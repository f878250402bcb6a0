//! `SEED_tb.dat`: the cell in Å, then the Hamiltonian and the position operator, each in one block per cell.

use std::collections::BTreeMap;

use num_complex::Complex64;

use super::elements::{Elements, read_cell, read_orbitals};
use crate::error::Result;
use crate::formats::fortran::Rows;
use crate::formats::text::Text;
use crate::model::crystal::Element;
use crate::vector::Vector3;

pub struct Tb {
    pub cell: [Vector3; 3],
    pub elements: Elements,
    /// The diagonal of the position operator in the home cell, if the file has that operator.
    pub centres: Option<Vec<Vector3>>,
    pub off_diagonal: OffDiagonal,
}

/// The other elements of the position operator, without those too small to matter.
pub type OffDiagonal = BTreeMap<Element, [Complex64; 3]>;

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
    let mut off_diagonal = OffDiagonal::new();
    let centres =
        (!rows.at_end()).then(|| read_positions(&mut rows, &elements, &mut off_diagonal)).transpose()?;
    rows.finish()?;
    let lacks_home = || text.error(None, "the position operator lacks the cell [0, 0, 0]");
    Ok(Tb {
        cell,
        elements,
        centres: centres.map(|centres| centres.ok_or_else(lacks_home)).transpose()?,
        off_diagonal,
    })
}

fn start_block(rows: &mut Rows) -> Result<[i32; 3]> {
    rows.expect("a cell 'R1 R2 R3'", &[5; 3])?;
    read_cell(rows, 0)
}

fn read_positions(
    rows: &mut Rows,
    elements: &Elements,
    off_diagonal: &mut OffDiagonal,
) -> Result<Option<Vec<Vector3>>> {
    /// In Å.
    const NEGLIGIBLE: f64 = 1e-4;
    let mut centres = vec![None; elements.orbitals];
    for _ in 0..elements.cells() {
        let cell = start_block(rows)?;
        let degeneracy = elements.degeneracy(cell).unwrap_or(1) as f64;
        for _ in 0..elements.orbitals.pow(2) {
            rows.expect("a row 'm n x y z' of complex positions", &[5, 5, 18, 16, 16, 16, 16, 16])?;
            let [bra, ket] = read_orbitals(rows, 0, elements.orbitals)?;
            let real = rows.vector(2, 2)?;
            let imaginary = rows.vector(3, 2)?;
            let value = [0, 1, 2].map(|axis| Complex64::new(real[axis], imaginary[axis]) / degeneracy);
            if cell == [0; 3] && bra == ket {
                centres[bra] = Some(value.map(|x| x.re));
            } else if value.iter().any(|x| x.l1_norm() > NEGLIGIBLE) {
                off_diagonal.insert((cell, bra, ket), value);
            }
        }
    }
    Ok(centres.into_iter().collect())
}
