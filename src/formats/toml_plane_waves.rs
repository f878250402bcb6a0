//! The keys of a model file that make it a plane-wave model. See `docs/moire.md`.

use super::toml_node::Node;
use crate::error::Result;
use crate::limits;
use crate::model::expression::MOMENTA;
use crate::model::plane_waves::{Component, Counting, PlaneWaves, Term};
use crate::model::{Lattice, Parameters};
use crate::vector::Reduced;

pub const KEYS: [&str; 4] = ["component", "term", "count", "below_neutrality"];

pub fn read(root: Node, values: &Parameters, lattice: &Lattice) -> Result<PlaneWaves> {
    if let Some(momentum) =
        root.get("parameters").and_then(|all| MOMENTA.into_iter().find_map(|name| all.get(name)))
    {
        return Err(momentum.error(format!("'{}' is a momentum, and cannot name a parameter", momentum.key)));
    }
    let (counting, stated) = counting(root)?;
    let mut model = PlaneWaves { components: components(root, values)?, terms: Vec::new(), counting };
    let list = root.require("term")?;
    // If the counting does not fit, its key is to blame, or else the first term of the highest degree.
    let mut kinetic = (0, list);
    for node in list.items()? {
        let term = term(node, values, &model.components)?;
        if term.amplitude.degree() > kinetic.0 {
            kinetic = (term.amplitude.degree(), node);
        }
        model.add(lattice, term).map_err(|fault| node.blame(fault))?;
    }
    model.check_counting(lattice).map_err(|fault| stated.unwrap_or(kinetic.1).blame(fault))?;
    Ok(model)
}

/// How the model counts its bands, with the key that states it.
fn counting(root: Node) -> Result<(Counting, Option<Node>)> {
    match (root.get("count"), root.get("below_neutrality")) {
        (None, None) => Ok((Counting::Up, None)),
        (Some(_), Some(both)) => {
            Err(both.error("bands are counted either by count or by below_neutrality; keep one"))
        }
        (Some(node), None) => {
            let direction = node.index_among("direction", ["up", "down"].into_iter())?;
            Ok(([Counting::Up, Counting::Down][direction], Some(node)))
        }
        (None, Some(node)) => match usize::try_from(node.integer()?) {
            Ok(bands @ 0..=limits::PLANE_WAVES) => Ok((Counting::BelowNeutrality(bands), Some(node))),
            _ => Err(node
                .error(format!("below_neutrality is a number of bands, from 0 to {}", limits::PLANE_WAVES))),
        },
    }
}

fn components(root: Node, values: &Parameters) -> Result<Vec<Component>> {
    let list = root.require("component")?;
    let nodes = list.items()?;
    if !(1..=limits::COMPONENTS).contains(&nodes.len()) {
        return Err(list.error(format!(
            "there are {} components, and the limit is 1 to {}",
            nodes.len(),
            limits::COMPONENTS
        )));
    }
    let mut components: Vec<Component> = Vec::new();
    for node in nodes {
        node.allow(&["name", "momentum", "layer"])?;
        let number = (components.len() + 1).to_string();
        let name = node.get("name").map_or(Ok(number.as_str()), Node::string)?;
        if components.iter().any(|other| other.name == name) {
            return Err(node.error(format!("two components are named '{name}'; give each its own name")));
        }
        let momentum = Reduced(node.get("momentum").map_or(Ok([0.0; 2]), |k| k.array(|x| x.real(values)))?);
        if momentum.largest() > limits::RANGE.into() {
            return Err(
                node.error(format!("the momentum is reduced, and at most {} zones from Γ", limits::RANGE))
            );
        }
        components.push(Component {
            name: name.into(),
            momentum,
            layer: node.get("layer").map(Node::integer).transpose()?,
        });
    }
    Ok(components)
}

fn term(node: Node, values: &Parameters, components: &[Component]) -> Result<Term> {
    node.allow(&["bra", "ket", "wave", "amplitude"])?;
    let index =
        |key| node.require(key)?.index_among("component", components.iter().map(|own| own.name.as_str()));
    Ok(Term {
        bra: index("bra")?,
        ket: index("ket")?,
        wave: node.get("wave").map_or(Ok([0, 0]), |wave| wave.array(Node::step))?,
        amplitude: node.require("amplitude")?.polynomial(values)?,
    })
}
