//! Model files: a lattice with orbitals and hoppings, or with plane waves, in TOML and as functions of parameters. See `docs/models.md`.

use super::text::Text;
use super::toml_node::{self, Node};
use super::toml_pieces::{self, Piece};
use super::toml_plane_waves;
use super::toml_run::{self, TomlRun};
use super::toml_sites::{lattice, orbitals};
use crate::error::{Error, Result};
use crate::limits;
use crate::model::{
    Family, Hopping, HoppingRegister, Model, Orbital, Parameters, Reading, Units, expression, setting,
};

/// The newest version of the format.
pub const FORMAT: i64 = 1;
const KEYS: [&str; 5] = ["format", "name", "units", "lattice", "parameters"];
/// The keys that only a tight-binding model has.
const LATTICE_KEYS: [&str; 4] = ["orbital", "hopping", "overlap", "hamiltonian"];

pub struct TomlModel {
    text: Text,
    /// The text without the `pieces` of its long lists.
    rest: String,
    pieces: Vec<Piece>,
    parameter_names: Vec<String>,
    /// The Wannier90 Hamiltonian that stands in for hoppings.
    run: Option<TomlRun>,
}

impl TomlModel {
    pub fn new(text: Text) -> Result<Self> {
        const PARSED_BYTES_PER_BYTE: f64 = 50.0;
        let job = format!("reading {}", text.path.display());
        let (rest, pieces) = toml_pieces::cut(&text.content);
        let parsed = rest.bytes().filter(|&byte| byte != b' ').count();
        limits::check_memory(PARSED_BYTES_PER_BYTE * parsed as f64, &job, "give the hoppings as a _hr.dat")?;
        let document = toml_node::parse(&text, &rest, 0)?;
        let root = Node::root(&text, &document, 0);
        if let Some(format) = root.get("format")
            && format.integer()? != FORMAT
        {
            return Err(format.error(format!("this version of chernier reads format {FORMAT}; upgrade it")));
        }
        root.allow(&[&KEYS[..], &LATTICE_KEYS, &toml_run::KEYS, &toml_plane_waves::KEYS].concat())?;
        let of_plane_waves = toml_plane_waves::KEYS.into_iter().find_map(|key| root.get(key));
        if let Some((key, other)) =
            of_plane_waves.zip(LATTICE_KEYS.into_iter().find(|key| root.get(key).is_some()))
        {
            return Err(key.error(format!("'{}' belongs to a plane-wave model, and '{other}' to a tight-binding one; a file holds one kind", key.key)));
        }

        let mut parameter_names = Vec::new();
        for parameter in definitions(root)? {
            if !expression::is_free_name(parameter.key) {
                let rule = "use letters, digits and _, and not i, pi or a function's name";
                return Err(parameter.error(format!("'{}' cannot name a parameter; {rule}", parameter.key)));
            }
            if parameter_names.len() == limits::PARAMETERS {
                return Err(
                    parameter.error(format!("the parameters are past the limit of {}", limits::PARAMETERS))
                );
            }
            parameter_names.push(parameter.key.to_owned());
        }
        let run = TomlRun::read(root, &text.path)?;
        for name in run.iter().flat_map(|own| own.run.hamiltonian.parameter_names()) {
            if !parameter_names.iter().any(|known| known == name) {
                parameter_names.push(name.to_owned());
            }
        }
        drop(document);
        Ok(Self { text, rest, pieces, parameter_names, run })
    }

    /// Orthogonalises a `model` whose orbitals have the norm 1 and the overlaps of this `list`.
    fn orthogonalised(&self, model: &Model, list: Node, values: &Parameters) -> Result<Model> {
        let norms =
            model.orbitals().iter().map(|orbital| Orbital { energy: 1.0, ..orbital.clone() }).collect();
        let overlap = Model::new("", *model.lattice(), norms, self.bonds(list, values, model.orbitals())?)?;
        model.orthogonalised(&overlap).map_err(|fault| list.blame(fault))
    }

    /// Reads a `list` of hoppings or of overlaps, with the pieces that were cut from it.
    fn bonds(&self, list: Node, values: &Parameters, orbitals: &[Orbital]) -> Result<Vec<Hopping>> {
        let mut register = HoppingRegister::new(orbitals);
        let mut bonds = Vec::new();
        let mut read = |node: Node| bond(node, values, orbitals, &mut register).map(|own| bonds.push(own));
        let mut entries = list.items()?.into_iter().peekable();
        for piece in self.pieces.iter().filter(|piece| piece.list == list.key) {
            let (document, offset) = piece.document(&self.text.content);
            std::iter::from_fn(|| entries.next_if(|entry| entry.start() < piece.bytes.start))
                .try_for_each(&mut read)?;
            let document = toml_node::parse(&self.text, &document, offset)?;
            Node::root(&self.text, &document, offset)
                .require(piece.list)?
                .items()?
                .into_iter()
                .try_for_each(&mut read)?;
        }
        entries.try_for_each(read)?;
        Ok(bonds)
    }
}

impl Family for TomlModel {
    fn parameter_names(&self) -> Vec<&str> {
        self.parameter_names.iter().map(String::as_str).collect()
    }

    fn member(&self, settings: &Parameters, reading: Reading) -> Result<Model> {
        let document = toml_node::parse(&self.text, &self.rest, 0)?;
        let root = Node::root(&self.text, &document, 0);
        let stem = self.text.path.file_stem().unwrap_or_default().to_string_lossy();
        let name = root.get("name").map_or(Ok(stem.as_ref()), Node::string)?;
        let mut values = resolve(definitions(root)?, settings)?;
        let mut model = match &self.run {
            None if toml_plane_waves::KEYS.iter().any(|key| root.get(key).is_some()) => {
                let lattice = lattice(root, &values)?;
                Model::of_plane_waves(name, lattice, toml_plane_waves::read(root, &values, &lattice)?)
            }
            None => {
                let orbitals = orbitals(root, &values, |position| position.array(|x| x.real(&values)))?;
                let hoppings = root
                    .get("hopping")
                    .map_or(Ok(Vec::new()), |list| self.bonds(list, &values, &orbitals))?;
                let model = Model::new(name, lattice(root, &values)?, orbitals, hoppings)?;
                match root.get("overlap") {
                    Some(list) => self.orthogonalised(&model, list, &values)?,
                    None => model,
                }
            }
            Some(run) => {
                run.crystal(root, &values)?.member(&[&values[..], settings].concat(), reading)?.named(name)
            }
        };
        model.notes.units = root.get("units").map(units).transpose()?.or(model.notes.units);
        let mut names = model
            .orbitals()
            .iter()
            .map(|orbital| orbital.name.as_str())
            .chain(model.components().iter().map(|component| component.name.as_str()))
            .chain(root.get("name").map(|_| name));
        if names.any(|name| name.contains(char::REPLACEMENT_CHARACTER)) {
            let path = self.text.path.display();
            model.warnings.push(format!(
                "{path} is not UTF-8, so some letters of its names are lost; save it as UTF-8"
            ));
        }
        model.parameters.retain(|(name, _)| setting(&values, name).is_none());
        values.append(&mut model.parameters);
        model.parameters = values;
        Ok(model)
    }
}

fn units(node: Node) -> Result<Units> {
    node.allow(&["length", "energy"])?;
    Ok(Units {
        length: node.require("length")?.string()?.into(),
        energy: node.require("energy")?.string()?.into(),
    })
}

fn definitions(root: Node) -> Result<Vec<Node>> {
    root.get("parameters").map_or(Ok(Vec::new()), Node::entries)
}

/// The parameters' values. One may be defined by others, in any order, and follows them unless it is set.
fn resolve(definitions: Vec<Node>, settings: &Parameters) -> Result<Parameters> {
    let mut values = Parameters::new();
    let mut pending = definitions.clone();
    while let Some(&first) = pending.first() {
        let is_pending = |word: &str| pending.iter().any(|other| other.key == word);
        let ready = pending.iter().position(|node| {
            setting(settings, node.key).is_some()
                || !node.string().is_ok_and(|s| expression::words(s).any(is_pending))
        });
        let circular =
            || first.error(format!("the parameter {} depends on a circular definition", first.key));
        let node = pending.remove(ready.ok_or_else(circular)?);
        let value = setting(settings, node.key).map_or_else(|| node.real(&values), Ok)?;
        values.push((node.key.to_owned(), value));
    }
    Ok(definitions
        .iter()
        .filter_map(|node| Some((node.key.to_owned(), setting(&values, node.key)?)))
        .collect())
}

/// Reads one hopping or overlap.
fn bond(
    node: Node,
    values: &Parameters,
    orbitals: &[Orbital],
    register: &mut HoppingRegister,
) -> Result<Hopping> {
    let index =
        |node: Node| node.index_among("orbital", orbitals.iter().map(|orbital| orbital.name.as_str()));
    node.allow(&["bra", "ket", "cell", "amplitude"])?;
    let bra = index(node.require("bra")?)?;
    let ket = index(node.require("ket")?)?;
    let cell = node.require("cell")?.array(Node::step)?;
    let hopping = Hopping::new(bra, ket, cell, node.require("amplitude")?.complex(values)?);
    let in_own_words = |fault: Error| match node.key {
        "overlap" if hopping.is_on_site() => {
            node.error("each orbital has the norm 1, so leave this overlap out")
        }
        "overlap" => node.error(fault.to_string().replacen("hopping", "overlap", 1).replacen("|H|", "|", 1)),
        _ => node.blame(fault),
    };
    register.admit(hopping).map_err(in_own_words)?;
    Ok(hopping)
}
