//! The refusal of a Hamiltonian without geometry, which shows the model file that would supply it.

use std::fmt::Write;

use super::run::Run;
use super::seed::{Form, Seed, TB};
use crate::error::Error;
use crate::formats::text::{existing, file_name, lines};
use crate::vector::Vector3;

/// The most orbitals that the suggested model file lists. With more orbitals, nobody types their positions.
const MOST_LISTED: usize = 100;

pub enum Lack {
    Cell,
    /// The centres are missing. The cell is given if it is known.
    Centres(Option<[Vector3; 3]>),
}

pub fn lacks_geometry(seed: &Seed, run: &Run, lack: Lack) -> Error {
    let name = &seed.name;
    let cause = match (&lack, &run.win) {
        (Lack::Cell, None) => format!("there is no {name}.win, {name}.wout or wt.in"),
        (Lack::Cell, Some(win)) => format!("{} has no unit_cell_cart", file_name(&win.text.path)),
        (Lack::Centres(_), _) => format!("there is no {name}_centres.xyz, finished {name}.wout or wt.in"),
    };
    let what = match (run.form, run.cell) {
        (Form::Tb, _) => "no position operator, and so no",
        (_, Some(_)) => "no",
        (_, None) => "no lattice and no",
    };
    let other = seed
        .companion(TB)
        .filter(|_| run.form != Form::Tb)
        .map(|tb| format!("Use {}, which has both. Or write", tb.display()));
    let head = format!(
        "    hamiltonian = {:?}\n    units = {{ length = \"Å\", energy = \"eV\" }}\n",
        file_name(&seed.file)
    );
    let structure = ["POSCAR", "CONTCAR"]
        .into_iter()
        .find(|name| existing(&seed.file.with_file_name(name), "").is_some());
    let orbitals = run.hamiltonian.orbitals();
    let message = format!(
        "this file has {what} orbital positions, and {cause} to supply them. {} a .toml file beside it, with your own values for \
         each \"?\", and give that as the model:\n\n{head}{}\nOr take the cell and the atoms from a POSCAR:\n\n{head}    \
         structure = \"{}\"\n    \
         orbitals_per_atom = [\"?\"]  # one number for each atom; they add up to {orbitals}, or to half of that with spin\n    \
         spin = \"none\"              # or \"blocks\", or \"alternating\"",
        other.as_deref().unwrap_or("Write"),
        by_hand(lack, orbitals),
        structure.unwrap_or("POSCAR")
    );
    Error::file(&seed.file, None, message)
}

/// The text of a model file's lattice and orbitals, with blanks that cannot be left in.
fn by_hand(lack: Lack, orbitals: usize) -> String {
    const BLANK: &str = r#"["?", "?", "?"]"#;
    let lattice = match lack {
        Lack::Centres(Some(cell)) => format!("{cell:?}"),
        _ => format!("[{BLANK}, {BLANK}, {BLANK}]"),
    };
    let mut rows = lines(1..=orbitals.min(MOST_LISTED), |text, n| {
        writeln!(text, "      {{ position = {BLANK} }},  # {n}")
    });
    if orbitals > MOST_LISTED {
        rows += &format!("      # and so on, up to {orbitals}\n");
    }
    format!("    lattice = {lattice}\n    orbital = [  # reduced coordinates\n{rows}    ]\n")
}
