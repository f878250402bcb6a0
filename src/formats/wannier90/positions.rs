//! The position operator, in Å: the second half of `SEED_tb.dat`, or `SEED_r.dat`. The `_r.dat` has a title, the numbers of
//! orbitals and of cells, and then rows of "R1 R2 R3 m n x y z", each coordinate complex. Its degeneracies are those of
//! `SEED_hr.dat`.

use std::collections::HashMap;
use std::path::PathBuf;

use num_complex::Complex64;

use super::elements::{describe, read_cell, read_orbitals};
use crate::error::Result;
use crate::formats::fortran::Rows;
use crate::formats::text::Text;
use crate::limits;
use crate::model::crystal::{Element, OffDiagonal, position_in};
use crate::vector::{Vector3, sum};

#[derive(Clone)]
pub struct Positions {
    pub path: PathBuf,
    /// The position operator's diagonal in the home cell.
    pub centres: Vec<Vector3>,
    pub off_diagonal: OffDiagonal,
    /// The centres as they were written, before any orbital was moved to another cell.
    pub origins: Vec<Vector3>,
    /// Whether the file's title is Wannier90's, "written on DATE at TIME".
    pub is_by_wannier90: bool,
}

impl Positions {
    /// Rewrites the operator as that between orbitals that are each moved by their `steps` in a `cell`.
    pub fn move_orbitals(&mut self, cell: [Vector3; 3], steps: &[[i32; 3]]) {
        let moved = |((cell, bra, ket), value): (Element, _)| {
            (([0, 1, 2].map(|axis| cell[axis] + steps[bra][axis] - steps[ket][axis]), bra, ket), value)
        };
        self.off_diagonal = std::mem::take(&mut self.off_diagonal).into_iter().map(moved).collect();
        for (centre, step) in self.centres.iter_mut().zip(steps) {
            *centre = sum(*centre, position_in(cell, step.map(f64::from)));
        }
    }
}

/// The elements that have been read so far.
pub struct Reader {
    degeneracies: HashMap<[i32; 3], usize>,
    centres: Vec<Option<Vector3>>,
    off_diagonal: OffDiagonal,
}

impl Reader {
    pub fn new(orbitals: usize, degeneracies: HashMap<[i32; 3], usize>) -> Self {
        Self { degeneracies, centres: vec![None; orbitals], off_diagonal: OffDiagonal::new() }
    }

    /// Takes the fields "m n x y z" of the current row, from field `first` on, as an element of `cell`.
    pub fn read_element(&mut self, rows: &Rows, cell: [i32; 3], first: usize) -> Result<()> {
        let [bra, ket] = read_orbitals(rows, first, self.centres.len())?;
        let degeneracy = self.degeneracies.get(&cell).map_or(1.0, |&degeneracy| degeneracy as f64);
        let real = rows.vector(first + 2, 2)?;
        let imaginary = rows.vector(first + 3, 2)?;
        let value = [0, 1, 2].map(|axis| Complex64::new(real[axis], imaginary[axis]) / degeneracy);
        if value.iter().any(|x| x.l1_norm() >= 0.1 * limits::MAGNITUDE) {
            return Err(rows.error(format!("{} is too large for a position", describe((cell, bra, ket)))));
        }
        if cell == [0; 3] && bra == ket {
            self.centres[bra] = Some(value.map(|x| x.re));
        } else if value != [Complex64::ZERO; 3] {
            self.off_diagonal.insert((cell, bra, ket), value);
        }
        Ok(())
    }

    pub fn finish(self, text: &Text) -> Result<Positions> {
        let centres = self.centres.into_iter().collect::<Option<_>>();
        let centres: Vec<Vector3> =
            centres.ok_or_else(|| text.error(None, "the position operator lacks the cell [0, 0, 0]"))?;
        Ok(Positions {
            path: text.path.clone(),
            origins: centres.clone(),
            centres,
            off_diagonal: self.off_diagonal,
            is_by_wannier90: text.content.trim_start().starts_with("written on"),
        })
    }
}

/// Reads the `_r.dat` of a Hamiltonian with this many `orbitals`, and with these cells.
pub fn read(text: &Text, orbitals: usize, degeneracies: HashMap<[i32; 3], usize>) -> Result<Positions> {
    const ANOTHER_RUN: &str = "use the files of one run";
    let mut rows = Rows::after_title(text);
    let cells = degeneracies.len();
    for (what, expected) in [("Wannier functions", orbitals), ("cells", cells)] {
        let found = rows.count(&format!("the number of {what}"))?;
        if found != expected {
            return Err(rows.error(format!(
                "there are {found} {what}, but the Hamiltonian has {expected}; {ANOTHER_RUN}"
            )));
        }
    }
    let mut reader = Reader::new(orbitals, degeneracies);
    for _ in 0..cells * orbitals * orbitals {
        rows.expect(
            "a row 'R1 R2 R3 m n x y z' of complex positions",
            &[5, 5, 5, 5, 5, 12, 12, 12, 12, 12, 12],
        )?;
        let cell = read_cell(&rows, 0)?;
        if !reader.degeneracies.contains_key(&cell) {
            return Err(rows.error(format!("the Hamiltonian has no cell {cell:?}; {ANOTHER_RUN}")));
        }
        reader.read_element(&rows, cell, 3)?;
    }
    rows.finish()?;
    reader.finish(text)
}
