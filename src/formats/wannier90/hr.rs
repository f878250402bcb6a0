//! `SEED_hr.dat`: a title, the counts, the degeneracies, then rows of "R1 R2 R3 m n Re Im".

use std::collections::BTreeMap;
use std::fmt::Write;

use num_complex::Complex64;

use super::elements::{Elements, read_cell};
use super::preface::Preface;
use crate::error::Result;
use crate::formats::fortran::Rows;
use crate::formats::text::{Text, file_name, lines};
use crate::model::Model;
use crate::vector::{Cartesian, Vector3};

/// The columns' widths. Wannier90's format is (5I5, 2F12.6).
pub const COLUMNS: [usize; 7] = [5, 5, 5, 5, 5, 12, 12];

pub struct Hr {
    pub elements: Elements,
    /// The cell that the file's preface gives, if it has one.
    pub cell: Option<[Vector3; 3]>,
    pub warning: Option<String>,
}

pub fn read(text: &Text) -> Result<Hr> {
    let preface = Preface::of(text);
    let mut rows =
        preface.as_ref().map_or_else(|| Rows::after_title(text), |preface| Rows::new(text, preface.title));
    let mut elements = Elements::read_header(text, &mut rows)?;
    for _ in 0..elements.cells() * elements.orbitals.pow(2) {
        rows.expect("a row 'R1 R2 R3 m n Re Im'", &COLUMNS)?;
        elements.read_element(&rows, read_cell(&rows, 0)?, 3)?;
    }
    rows.finish()?;
    let has_scissors = preface.as_ref().is_some_and(|preface| preface.scissors != 0.0);
    let warning =
        has_scissors.then(|| format!("{} has a scissors shift, which is not applied", file_name(&text.path)));
    Ok(Hr { elements, cell: preface.map(|preface| preface.cell), warning })
}

impl Model {
    /// The `.win` with the cell and the `_centres.xyz` that go with [`Self::to_hr`], with their suffixes.
    pub(crate) fn geometry_files(&self) -> [(&'static str, String); 2] {
        let title = format!("Written by chernier {}", env!("CARGO_PKG_VERSION"));
        let lattice = self.lattice();
        let row = |Cartesian([x, y]): Cartesian| format!("{x:24.16e} {y:24.16e} 0.0\n");
        let [first, second] = lattice.vectors().map(row);
        let height = 10.0 * lattice.signed_area() / lattice.area().sqrt();
        let count = self.orbitals().len();
        let win = format!(
            "! {title}\nnum_wann = {count}\nuse_ws_distance = false\n\n\
             begin unit_cell_cart\nang\n{first}{second}0.0 0.0 {height:e}\nend unit_cell_cart\n"
        );
        let centres = lines(self.orbitals().iter(), |text, orbital| {
            write!(text, "X {}", row(lattice.cartesian(orbital.position)))
        });
        [(".win", win), ("_centres.xyz", format!("{count}\n{title}\n{centres}"))]
    }

    /// The Hamiltonian as the text of a Wannier90 `_hr.dat`, with all the digits of an f64. That format holds neither the
    /// lattice nor the positions. The text for a plane-wave model is empty.
    pub fn to_hr(&self) -> String {
        let orbitals = self.orbitals().len();
        let mut cells: BTreeMap<[i32; 2], Vec<Complex64>> = BTreeMap::new();
        for t in self.elements() {
            cells.entry(t.cell).or_insert_with(|| vec![Complex64::ZERO; orbitals * orbitals])
                [t.ket * orbitals + t.bra] = t.amplitude;
        }
        let degeneracies = lines(1..=cells.len(), |text, n| {
            write!(text, "    1{}", if n % 15 == 0 || n == cells.len() { "\n" } else { "" })
        });
        let elements =
            cells.iter().flat_map(|(cell, matrix)| matrix.iter().enumerate().map(move |entry| (cell, entry)));
        let elements = lines(elements, |text, ([r1, r2], (at, t))| {
            writeln!(
                text,
                "{r1:5}{r2:5}    0{:5}{:5} {:24.16e} {:24.16e}",
                at % orbitals + 1,
                at / orbitals + 1,
                t.re,
                t.im
            )
        });
        let notes: String =
            self.warnings().iter().map(|warning| format!("; {}", warning.replace('\n', " "))).collect();
        format!(
            "Written by chernier {}{notes}\n{orbitals:12}\n{:12}\n{degeneracies}{elements}",
            env!("CARGO_PKG_VERSION"),
            cells.len()
        )
    }
}
