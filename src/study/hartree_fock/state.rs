//! What is reported of a self-consistent state.

use serde::{Deserialize, Serialize};

use crate::mean_field::problem::Problem;
use crate::mean_field::solution::Solution;
use crate::model::Model;
use crate::numerics::largest::span;

/// The lowest self-consistent state that was found. Energies are in the model's unit, and counts of particles are for each cell.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MeanFieldState {
    /// The energy of a cell.
    pub energy: f64,
    /// The distance from the highest filled level on the mesh to the lowest empty one. Full bands have none.
    pub gap: Option<f64>,
    /// The Chern number of the filled states. A metal has none, and a coarse mesh may not tell it.
    pub chern: Option<i32>,
    /// The number of filled bands of each spin. A metal has none.
    pub filled_bands: Option<Vec<usize>>,
    /// Whether the number of filled states changes with k, or the gap is closed.
    pub metal: bool,
    /// The mean over the mesh of Σ |P_ab|², with a in the model's valley and b in the other, summed over the spins.
    pub coherence: f64,
    /// The particles in the model's valley, less those in the other. It is 0 with one valley.
    pub valley_polarization: f64,
    /// The particles with the majority's spin, less those with the other. It is 0 with one spin.
    pub spin_polarization: f64,
    /// The particles times their layer, which is counted from −1 for the first to 1 for the last. It needs components that name their layers.
    pub layer_polarization: Option<f64>,
    /// The particles in each orbital or component, counted from the reference.
    pub occupations: Vec<f64>,
    /// The different minima that were found, from the lowest.
    pub minima: Vec<MeanFieldMinimum>,
    /// Whether the last descent converged.
    pub converged: bool,
    /// The energy that one more step was expected to gain.
    pub residual: f64,
    /// The evaluations of the self-energy in the last descent.
    pub iterations: usize,
}

/// A local minimum of the energy. States that a symmetry relates count as one.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MeanFieldMinimum {
    /// The energy of a cell.
    pub energy: f64,
    /// The Chern number, unless the state is a metal or the mesh cannot tell it.
    pub chern: Option<i32>,
    /// The gap, unless the bands are full.
    pub gap: Option<f64>,
    /// Whether the state is a metal.
    pub metal: bool,
}

impl MeanFieldState {
    /// The first of the `minima` of a `model`'s `problem`.
    pub(super) fn new(model: &Model, problem: &Problem, minima: &[Solution]) -> Self {
        let best = &minima[0];
        let on_sites = best.occupations(problem);
        let places = problem.active.mesh.grid.map_or(1, |[rows, columns]| rows * columns);
        let occupations: Vec<f64> = on_sites.chunks_exact(places).map(|own| own.iter().sum()).collect();
        let layers: Option<Vec<f64>> = model.components().iter().map(|own| Some(own.layer? as f64)).collect();
        let layer_polarization = layers.and_then(|layers| {
            let [first, last] = span(&layers);
            (first < last).then(|| {
                layers
                    .iter()
                    .zip(&occupations)
                    .map(|(layer, n)| n * (2.0 * layer - first - last) / (last - first))
                    .sum()
            })
        });
        let listed = |own: &Solution| MeanFieldMinimum {
            energy: own.energy,
            chern: own.chern,
            gap: own.gap,
            metal: own.filled_bands.is_none(),
        };
        Self {
            energy: best.energy,
            gap: best.gap,
            chern: best.chern,
            filled_bands: best.filled_bands.clone(),
            metal: best.filled_bands.is_none(),
            coherence: best.coherence(problem),
            valley_polarization: best.valley_polarization(problem),
            spin_polarization: best.spin_polarization(problem),
            layer_polarization,
            occupations,
            minima: minima[..1]
                .iter()
                .chain(minima[1..].iter().filter(|own| own.is_converged()))
                .map(listed)
                .collect(),
            converged: best.is_converged(),
            residual: best.gain * problem.scale,
            iterations: best.evaluations,
        }
    }
}
