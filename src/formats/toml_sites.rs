//! The lattice and the orbitals of a model file.

use super::toml_node::Node;
use crate::error::Result;
use crate::model::{Lattice, Orbital, Parameters, check_orbital, check_orbital_count};

pub fn lattice(root: Node, values: &Parameters) -> Result<Lattice> {
    let node = root.require("lattice")?;
    Lattice::new(node.array(|vector| vector.array(|x| x.real(values)))?).map_err(|fault| node.blame(fault))
}

pub fn orbitals<'a>(
    root: Node<'a>,
    values: &Parameters,
    mut position: impl FnMut(Node<'a>) -> Result<[f64; 2]>,
) -> Result<Vec<Orbital>> {
    let list = root.require("orbital")?;
    let nodes = list.items()?;
    check_orbital_count(nodes.len()).map_err(|fault| list.blame(fault))?;
    let mut orbitals: Vec<Orbital> = Vec::new();
    for node in nodes {
        node.allow(&["name", "position", "energy"])?;
        let number = (orbitals.len() + 1).to_string();
        let name = node.get("name").map_or(Ok(number.as_str()), Node::string)?;
        if orbitals.iter().any(|other| other.name == name) {
            return Err(node.error(format!("two orbitals are named '{name}'; give each its own name")));
        }
        let energy = node.get("energy").map_or(Ok(0.0), |energy| energy.real(values))?;
        let orbital = Orbital::new(name, position(node.require("position")?)?, energy);
        check_orbital(&orbital).map_err(|fault| node.blame(fault))?;
        orbitals.push(orbital);
    }
    Ok(orbitals)
}
