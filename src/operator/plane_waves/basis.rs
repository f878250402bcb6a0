//! The plane waves in a disc around each component's κ, in an order that keeps the factors of H sparse.

use std::collections::HashMap;
use std::f64::consts::{PI, TAU};

use super::scaled::ScaledModel;
use crate::error::{Error, Result};
use crate::limits;
use crate::model::Lattice;
use crate::model::plane_waves::Term;
use crate::numerics::sparse::ordering::minimum_degree;
use crate::vector::{Cartesian, Reduced};

/// A plane wave exp(i (k + G)·r) in one component.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Wave {
    pub component: usize,
    pub g: [i32; 2],
}

pub struct Basis {
    pub radius: f64,
    pub waves: Vec<Wave>,
    /// The momentum G − κ of each plane wave.
    pub momenta: Vec<Cartesian>,
    /// Whether each plane wave shares its pivot with the one before.
    pub ends_pair: Vec<bool>,
    indices: HashMap<Wave, usize>,
}

impl Wave {
    pub fn shifted(self, by: [i32; 2]) -> Self {
        Self { g: [self.g[0] + by[0], self.g[1] + by[1]], ..self }
    }
}

impl Basis {
    pub fn new(scaled: &ScaledModel, radius: f64) -> Result<Self> {
        let zone = scaled.lattice.reciprocal();
        let components = &scaled.model.components;
        let count = PI * radius * radius / zone.area() * components.len() as f64;
        if count > limits::PLANE_WAVES as f64 {
            return Err(Error::Limit(format!(
                "these bands need a basis past the limit of {} plane waves; choose bands with lower numbers, or a model \
                 with a weaker potential or a smaller cell",
                limits::PLANE_WAVES
            )));
        }
        // Each node of the graph is one G of a pivot's components.
        let mut nodes: Vec<Vec<Wave>> = Vec::new();
        for pivot in scaled.pivots() {
            let at = |g| pivot.iter().map(|&component| Wave { component, g }).collect();
            nodes.extend(disc(&scaled.lattice, components[pivot[0]].momentum, radius).map(at));
        }
        let momentum =
            |wave: &Wave| zone.cartesian(Reduced::of_cell(wave.g) - components[wave.component].momentum);
        // Fast waves have large pivots. Those of the slowest can vanish, and so wait for their neighbours' self-energy.
        nodes.sort_by(|a, b| momentum(&b[0]).norm().total_cmp(&momentum(&a[0]).norm()));
        let slow = nodes.partition_point(|node| momentum(&node[0]).norm() > zone.area().sqrt());
        let order = minimum_degree(&neighbours(&nodes, &scaled.model.terms), slow);
        let waves: Vec<Wave> = order.iter().flat_map(|&node| nodes[node].iter().copied()).collect();
        Ok(Self {
            radius,
            momenta: waves.iter().map(momentum).collect(),
            ends_pair: order
                .iter()
                .flat_map(|&node| (0..nodes[node].len()).map(|place| place == 1))
                .collect(),
            indices: waves.iter().copied().zip(0..).collect(),
            waves,
        })
    }

    pub fn index(&self, wave: Wave) -> Option<usize> {
        self.indices.get(&wave).copied()
    }

    /// The bra, the ket and p̄ − k of each element that a term has.
    pub fn elements(&self, term: &Term) -> impl Iterator<Item = (usize, usize, Cartesian)> {
        let kets = self.waves.iter().enumerate().filter(|(_, wave)| wave.component == term.ket);
        kets.filter_map(|(ket, wave)| {
            let bra = self.index(Wave { component: term.bra, ..wave.shifted(term.wave) })?;
            Some((bra, ket, (self.momenta[bra] + self.momenta[ket]) * 0.5))
        })
    }
}

/// The reciprocal vectors G within a `radius` of a `centre`. Any on the rim are included, whatever the rounding.
pub fn disc(lattice: &Lattice, centre: Reduced, radius: f64) -> impl Iterator<Item = [i32; 2]> + use<> {
    let radius = radius * (1.0 + 1e-9);
    let given = lattice.reciprocal();
    let [u, v] = given.short_basis();
    let zone = given.rebased([u, v]);
    let Reduced(middle) = zone.reduced(given.cartesian(centre));
    let [rows, columns] = [0, 1].map(|axis| {
        let reach = radius * zone.reciprocal().vectors()[axis].norm() / TAU;
        (middle[axis] - reach).ceil() as i32..=(middle[axis] + reach).floor() as i32
    });
    let around =
        rows.flat_map(move |m| columns.clone().map(move |n| [0, 1].map(|axis| m * u[axis] + n * v[axis])));
    around.filter(move |&g| given.cartesian(Reduced::of_cell(g) - centre).norm() <= radius)
}

/// The nodes that the `terms` join each node to.
fn neighbours(nodes: &[Vec<Wave>], terms: &[Term]) -> Vec<Vec<usize>> {
    let owners: HashMap<Wave, usize> =
        nodes.iter().zip(0..).flat_map(|(waves, node)| waves.iter().map(move |&wave| (wave, node))).collect();
    let mut neighbours = vec![Vec::new(); nodes.len()];
    for (node, waves) in nodes.iter().enumerate() {
        for (wave, term) in waves.iter().flat_map(|wave| terms.iter().map(move |term| (wave, term))) {
            if term.ket == wave.component
                && let Some(&other) = owners.get(&Wave { component: term.bra, ..wave.shifted(term.wave) })
                && other != node
                && !neighbours[node].contains(&other)
            {
                neighbours[node].push(other);
                neighbours[other].push(node);
            }
        }
    }
    neighbours
}
