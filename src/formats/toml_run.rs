//! A model file that gives the geometry of another program's Hamiltonian: by hand, or from the atoms of a `POSCAR`.

use std::path::{Path, PathBuf};

use super::atoms::{self, Atom, Spins};
use super::poscar::{self, Structure};
use super::text::{Text, file_name};
use super::toml_node::Node;
use super::toml_sites::{lattice, orbitals};
use super::wannier90::crystal::{Centres, crystal};
use super::wannier90::run::Run;
use super::wannier90::seed::Seed;
use crate::error::{Result, unknown};
use crate::model::centres;
use crate::model::crystal::{Crystal, Hamiltonian, Plane, position_in};
use crate::model::{Orbital, Parameters, Units};

/// The keys that need a `hamiltonian`.
pub const KEYS: [&str; 3] = ["structure", "orbitals_per_atom", "spin"];

pub struct TomlRun {
    pub run: Run,
    path: PathBuf,
    /// The geometry, if it comes from the atoms of a `structure`.
    of_atoms: Option<Crystal>,
}

impl TomlRun {
    /// Reads the run that the model file at a `path` names, if it has a `hamiltonian`.
    pub fn read(root: Node, path: &Path) -> Result<Option<Self>> {
        let given = |keys: &[&'static str]| keys.iter().find_map(|key| root.get(key));
        let Some(node) = root.get("hamiltonian") else {
            return given(&KEYS).map_or(Ok(None), |key| {
                Err(key.error(format!("'{}' goes with a hamiltonian file", key.key)))
            });
        };
        if let Some(hopping) = root.get("hopping") {
            return Err(hopping.error("a model has either hoppings or a hamiltonian file, not both"));
        }
        let seed = Seed::of_file(&named_file(node, path)?);
        let text = Text::read(&seed.file)?;
        let run = match root.get("overlap") {
            Some(node) => Run::with_overlaps(&seed, text, &named_file(node, path)?)?,
            None => Run::read(&seed, text)?,
        };
        let of_atoms = match (root.get("structure"), given(&["lattice", "orbital"]), given(&KEYS)) {
            (Some(node), None, _) => Some(of_structure(root, &named_file(node, path)?, &run)?),
            (Some(_), Some(key), _) => {
                return Err(
                    key.error(format!("the structure gives the geometry, so leave '{}' out", key.key))
                );
            }
            (None, _, Some(key)) => return Err(key.error(format!("'{}' goes with a structure", key.key))),
            (None, _, None) => None,
        };
        Ok(Some(Self { run, path: path.to_owned(), of_atoms }))
    }

    /// The run's crystal, which has no name yet.
    pub fn crystal(&self, root: Node, values: &Parameters) -> Result<Crystal> {
        if let Some(crystal) = &self.of_atoms {
            return Ok(crystal.clone());
        }
        let plane = plane(root, values, &self.run.hamiltonian)?;
        let source = file_name(&self.path);
        Ok(crystal("", &self.run, Centres { plane, source, are_its_own: false, misfit: None }, None))
    }
}

fn named_file(node: Node, model_path: &Path) -> Result<PathBuf> {
    let path = model_path.with_file_name(node.string()?);
    if !path.exists() {
        return Err(
            node.error(format!("there is no file {}; the path starts at the model's folder", path.display()))
        );
    }
    Ok(path)
}

fn of_structure(root: Node, path: &Path, run: &Run) -> Result<Crystal> {
    let Structure { cell, atoms } = poscar::read(&Text::read(path)?)?;
    let choices = [Spins::None, Spins::Blocks, Spins::Alternating];
    let chosen =
        root.get("spin").map(|node| node.index_among("spin", ["none", "blocks", "alternating"].into_iter()));
    let spins = choices[chosen.transpose()?.unwrap_or(0)];
    let counts = root.require("orbitals_per_atom")?;
    let atoms = with_orbitals(atoms, counts)?;
    if let Some(fault) = atoms::miscount(&atoms, spins, run.hamiltonian.orbitals()) {
        return Err(counts.error(format!("{fault}; check orbitals_per_atom and spin")));
    }
    let plane = centres::plane(&run.hamiltonian, cell, atoms::centres(&atoms, spins))
        .map_err(|fault| fault.in_file(path, None))?;
    let misfit = atoms::misfit(&run.hamiltonian, cell, &atoms, spins)?;
    let centres = Centres { plane, source: file_name(path), are_its_own: false, misfit };
    Ok(crystal("", run, centres, Some(Units::of_wannier90())))
}

/// Gives each atom its number of orbitals. The `counts` are a list with one for each atom, or a table by species in the
/// order of the Hamiltonian.
fn with_orbitals(atoms: Vec<Atom>, counts: Node) -> Result<Vec<Atom>> {
    let count = |node: Node| {
        usize::try_from(node.integer()?).map_err(|_| node.error("a number of orbitals cannot be negative"))
    };
    if let Ok(list) = counts.items() {
        if list.len() != atoms.len() {
            return Err(counts.error(format!(
                "there are {} numbers here, but the structure has {} atoms",
                list.len(),
                atoms.len()
            )));
        }
        return atoms
            .into_iter()
            .zip(list)
            .map(|(atom, node)| Ok(Atom { orbitals: count(node)?, ..atom }))
            .collect();
    }
    let mut ordered = Vec::new();
    for node in counts.entries()? {
        let orbitals = count(node)?;
        let before = ordered.len();
        ordered.extend(
            atoms.iter().filter(|atom| atom.name == node.key).map(|atom| Atom { orbitals, ..atom.clone() }),
        );
        if ordered.len() == before {
            let mut known: Vec<&str> = atoms.iter().map(|atom| atom.name.as_str()).collect();
            known.dedup();
            return Err(node.error(unknown("species", node.key, known)));
        }
    }
    Ok(ordered)
}

/// The geometry of a Wannier90 Hamiltonian: in its plane already, or in three dimensions.
fn plane(root: Node, values: &Parameters, hamiltonian: &Hamiltonian) -> Result<Plane> {
    let list = root.require("orbital")?;
    let expected = hamiltonian.orbitals();
    let found = list.items()?.len();
    if found != expected {
        return Err(
            list.error(format!("there are {found} orbitals here, but the hamiltonian has {expected}"))
        );
    }
    let node = root.require("lattice")?;
    if node.items()?.len() != 3 {
        let orbitals = orbitals(root, values, |position| position.array(|x| x.real(values)))?;
        return Ok(hamiltonian.flat(lattice(root, values)?, orbitals));
    }
    let cell = node.array(|vector| vector.array(|x| x.real(values)))?;
    let mut centres = Vec::new();
    let named = orbitals(root, values, |position| {
        centres.push(position_in(cell, position.array(|x| x.real(values))?));
        Ok([0.0; 2])
    })?;
    let mut plane = centres::plane(hamiltonian, cell, centres).map_err(|fault| node.blame(fault))?;
    for (orbital, named) in plane.orbitals.iter_mut().zip(named) {
        *orbital = Orbital { position: orbital.position, ..named };
    }
    Ok(plane)
}
