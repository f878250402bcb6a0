//! The symmetries of the chosen bands: their eigenvalues, and the symmetric functions that those allow.

use serde::{Deserialize, Serialize};

use crate::band::Band;
use crate::error::Result;
use crate::gauge::group::symmetry::content::{Momenta, eigenvalues, with_eigenvalues};
use crate::gauge::group::symmetry::operation::{Obstacle, Operation};
use crate::gauge::group::symmetry::sewing::Sewing;
use crate::subspace::symmetry::survey;
use crate::vector::Reduced;

/// The symmetries of isolated bands.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BandSymmetry {
    /// The order of the largest rotation, or 1 if there is none.
    pub rotation: u32,
    /// The point of the cell that the `k_points`' rotations are about.
    pub centre: Option<Reduced>,
    /// `time reversal`, or else `C2T`, if the bands have one.
    pub antiunitary: Option<String>,
    /// Whether the antiunitary symmetry's square is −1.
    pub kramers_pairs: bool,
    /// The number of spins or valleys that the Hamiltonian does not mix.
    pub sectors: u32,
    /// How far the bands are from having the rotation, relative to one.
    pub rotation_error: f64,
    /// How far the bands are from having the antiunitary symmetry, relative to one.
    pub antiunitary_error: f64,
    /// The states' angular momenta at one of each kind of k point that a rotation keeps.
    pub k_points: Vec<AngularMomenta>,
    /// The sites that functions with the rotation must sit on, with their angular momenta.
    pub sites: Vec<AngularMomenta>,
    /// The number of further functions, whose centres the rotation leaves free.
    pub free_functions: usize,
    /// Each reason why no exponentially localized functions keep one of the symmetries.
    pub obstacles: Vec<String>,
}

/// The angular momenta at a symmetric point of the zone or of the cell.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct AngularMomenta {
    /// The point, in reduced coordinates.
    pub at: Reduced,
    /// The order n of the rotation that keeps the point. Its eigenvalues are exp(2πi l/n).
    pub order: u32,
    /// The angular momenta l. A Hamiltonian fixes them only up to a constant that is common to all points.
    pub momenta: Vec<f64>,
}

/// What other means have found of the bands' topology.
pub struct Topology {
    pub chern: i32,
    pub is_z2_odd: bool,
    /// Whether the spectrum of the Wilson loop winds.
    pub winds: bool,
}

pub fn band_symmetry(band: &Band, topology: Topology) -> Result<BandSymmetry> {
    let (group, symmetries) = survey(band)?;
    let (mesh, antiunitary) = (&group.mesh, symmetries.antiunitary.as_ref());
    let mut found = BandSymmetry {
        rotation: 1,
        centre: None,
        antiunitary: antiunitary.map(|own| own.operation.to_string()),
        kramers_pairs: antiunitary.is_some_and(|own| own.has_kramers_pairs),
        sectors: symmetries.sectors.as_ref().map_or(1, |own| own.operation.order()),
        rotation_error: symmetries.rotations.first().map_or(0.0, |own| own.error),
        antiunitary_error: antiunitary.map_or(0.0, |own| own.error),
        k_points: Vec::new(),
        sites: Vec::new(),
        free_functions: 0,
        obstacles: Vec::new(),
    };
    if topology.chern != 0 {
        found.obstacles.push(format!(
            "No exponentially localized functions exist, since {}",
            Obstacle::Chern(topology.chern)
        ));
    }
    let mut forbid = |symmetry: Operation, obstacle: Obstacle| {
        found
            .obstacles
            .push(format!("No exponentially localized functions keep {symmetry}, since {obstacle}"))
    };
    match antiunitary.map(|own| own.operation) {
        Some(own @ Operation::TimeReversal) if topology.is_z2_odd && found.kramers_pairs => {
            forbid(own, Obstacle::OddZ2)
        }
        Some(own @ Operation::C2T) if topology.winds && group.bands() == 2 && !found.kramers_pairs => {
            forbid(own, Obstacle::Euler)
        }
        _ => {}
    }
    let Some(rotation) = symmetries.rotations.first() else { return Ok(found) };
    let Some(eigenvalues) = eigenvalues(&group, rotation)? else { return Ok(found) };
    let content = with_eigenvalues(mesh, rotation, &eigenvalues).filter(|_| topology.chern == 0);
    if content.is_none() && topology.chern == 0 {
        forbid(rotation.operation, Obstacle::Eigenvalues(rotation.operation.order()));
    }

    let offset = offset(&eigenvalues, antiunitary);
    let listed = |own: &Momenta, at: Reduced| AngularMomenta {
        at,
        order: own.orbit.order,
        momenta: shifted(own, offset),
    };
    let in_the_cell =
        |position| (mesh.anchor() + mesh.lattice.reduced(position)).wrapped_within(1e-6 + rotation.error);
    found.rotation = rotation.operation.order();
    found.centre = Some(in_the_cell(rotation.in_the_cell(mesh).centre));
    let in_the_zone = |own: &Momenta| {
        listed(own, mesh.lattice.reciprocal().reduced(own.orbit.points[0]).wrapped_within(1e-6))
    };
    found.k_points = eigenvalues.iter().map(in_the_zone).collect();
    if let Some(content) = content {
        let on_sites = content
            .sites
            .iter()
            .flat_map(|own| own.orbit.points.iter().map(|&site| listed(own, in_the_cell(site))));
        found.sites = on_sites.collect();
        found.free_functions = content.free_orbits * found.rotation as usize;
    }
    Ok(found)
}

/// Some angular momenta plus an `offset`, each between −n/2 and n/2 for the order n, and sorted.
fn shifted(own: &Momenta, offset: f64) -> Vec<f64> {
    let order = f64::from(own.orbit.order);
    let mut momenta: Vec<f64> = own
        .momenta
        .iter()
        .map(|&l| 0.5 * order - (0.5 * order - f64::from(l) - offset).rem_euclid(order))
        .collect();
    momenta.sort_by(f64::total_cmp);
    momenta
}

/// The constant that makes the angular momenta look as a physicist would write them: half-integers for Kramers pairs, in opposite pairs under an
/// `antiunitary` symmetry, and as small as they can be at the most symmetric k point.
fn offset(eigenvalues: &[Momenta], antiunitary: Option<&Sewing>) -> f64 {
    let order = eigenvalues[0].orbit.order;
    let half = if antiunitary.is_some_and(|own| own.has_kramers_pairs) { 0.5 } else { 0.0 };
    let awkwardness = |offset: f64| {
        let kept = eigenvalues.iter().filter(|own| own.orbit.order == order);
        let imbalance: f64 = kept
            .flat_map(|own| shifted(own, offset))
            .map(|l| (std::f64::consts::TAU * l / f64::from(order)).sin())
            .sum();
        let size: f64 = shifted(&eigenvalues[0], offset).iter().map(|l| l.abs()).sum();
        f64::from(antiunitary.is_some() && imbalance.abs() > 1e-6) * 1e6 + size
    };
    (0..order)
        .map(|l| f64::from(l) + half)
        .min_by(|&a, &b| awkwardness(a).total_cmp(&awkwardness(b)))
        .unwrap_or(half)
}
