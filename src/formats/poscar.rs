//! VASP's `POSCAR`: a title, a scale, the cell, the species and their counts, and the atoms' positions.

use super::atoms::Atom;
use super::fortran::{Rows, integer, real};
use super::text::Text;
use crate::error::Result;
use crate::limits;
use crate::model::crystal::position_in;
use crate::vector::{Vector3, cross, dot};

/// A crystal's cell and atoms, in Å.
pub struct Structure {
    pub cell: [Vector3; 3],
    /// The atoms, which have no orbitals yet.
    pub atoms: Vec<Atom>,
}

pub fn read(text: &Text) -> Result<Structure> {
    let mut rows = Rows::after_title(text);
    rows.advance("the scale")?;
    let given = rows.vector(0, 1).or_else(|_| rows.real(0).map(|scale| [scale; 3]))?;
    let mut cell = [[0.0; 3]; 3];
    for vector in &mut cell {
        rows.advance("a lattice vector")?;
        *vector = rows.vector(0, 1)?;
    }
    // A negative scale is the cell's volume.
    let volume = dot(cross(cell[0], cell[1]), cell[2]).abs();
    let scales = if given[0] < 0.0 { [(-given[0] / volume).cbrt(); 3] } else { given };
    if !scales.iter().all(|scale| scale.is_finite() && *scale > 0.0) {
        return Err(
            text.error(None, "the scale must be positive, or minus the volume of a cell that is not flat")
        );
    }
    let scaled = |vector: Vector3| [0, 1, 2].map(|axis| vector[axis] * scales[axis]);
    let cell = cell.map(scaled);

    let names = species(&mut rows)?;
    let mut first_word = || rows.advance("Direct or Cartesian").map(|_| rows.field(0).to_lowercase());
    let mut kind = first_word()?;
    if kind.starts_with('s') {
        kind = first_word()?;
    }
    if real(&kind).is_ok() {
        return Err(rows.error(format!("expected Direct or Cartesian, found '{kind}'")));
    }
    let atom = |name: String| {
        rows.advance("an atom's position")?;
        let given = rows.vector(0, 1)?;
        let place = if kind.starts_with(['c', 'k']) { scaled(given) } else { position_in(cell, given) };
        Ok(Atom { name, place, orbitals: 0 })
    };
    Ok(Structure { cell, atoms: names.into_iter().map(atom).collect::<Result<_>>()? })
}

/// The species of each atom. Files of VASP 4 name none, and theirs are numbered.
fn species(rows: &mut Rows) -> Result<Vec<String>> {
    let mut names = Vec::new();
    if rows.peek().first().is_some_and(|first| integer(first).is_err()) {
        // VASP 6 writes the potential after the element, as in Mo_pv/3a9f.
        names = rows
            .peek()
            .iter()
            .map(|name| name.split(['_', '/']).next().unwrap_or_default().to_owned())
            .collect();
        rows.advance("the species")?;
    }
    let fields = rows.advance("the number of atoms of each species")?;
    let kinds = (1..fields).find(|&field| rows.integer(field).is_err()).unwrap_or(fields);
    if !names.is_empty() && names.len() != kinds {
        return Err(rows.error(format!("there are {kinds} counts for {} species", names.len())));
    }
    let mut atoms = Vec::new();
    for kind in 0..kinds {
        let count = rows.positive(kind, "a number of atoms")?;
        if count > limits::ATOMS - atoms.len() {
            return Err(rows.error(format!("the atoms are past the limit of {}", limits::ATOMS)));
        }
        atoms.extend(std::iter::repeat_n(
            names.get(kind).cloned().unwrap_or_else(|| (kind + 1).to_string()),
            count,
        ));
    }
    Ok(atoms)
}
