//! What is found of a Hubbard model.

use std::fmt;

use serde::Serialize;

use super::options::HubbardOptions;
use crate::continuum::mesh_symmetry::MeshSymmetry;
use crate::error::Result;
use crate::model::Model;
use crate::observables::band_error::Samples;
use crate::observables::hubbard::bloch::BlochModel;
use crate::observables::hubbard::integral::{Channels, Integral};
use crate::observables::hubbard::job::Found;
use crate::observables::hubbard::layers::Layers;
use crate::observables::hubbard::potential::Potential;
use crate::observables::hubbard::shells::{Shell, shells};
use crate::observables::hubbard::sites::Site;
use crate::observables::hubbard::torus::{Cells, Torus, reach_of};
use crate::study::wannier::Localization;
use crate::vector::Reduced;

/// The error of two particles' levels up to which some integrals count as a Hamiltonian.
pub const GOOD_ENOUGH: f64 = 0.01;
/// The least number of shells between sites that a result lists.
const LISTED_SHELLS: usize = 3;

/// What a cluster's model is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Particles {
    /// Electrons in the empty bands.
    Electrons,
    /// Holes in the full bands, for a model that counts its bands downwards. All of H is conjugated, and its one-body part changes sign.
    Holes,
}

/// What belongs to the cluster of a [`HubbardResult`].
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct ClusterModel {
    /// The two lattice vectors that span the cluster.
    pub vectors: [[i32; 2]; 2],
    /// The number of cells.
    pub cells: usize,
    /// The reduced shift of all k points. With 0, the boundary is periodic.
    pub twist: Reduced,
    /// The particles of `bloch` and of the files for solvers.
    pub particles: Particles,
    /// The model between Bloch states, unless a range or a threshold leaves something out.
    #[serde(skip)]
    pub bloch: Option<BlochModel>,
    #[serde(skip)]
    pub(crate) torus: Cells,
    /// Hoppings that are exact at the cluster's k points.
    #[serde(skip)]
    pub(crate) hoppings: Model,
}

impl fmt::Display for Particles {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(if *self == Self::Holes { "holes" } else { "electrons" })
    }
}

/// How far the terms of a [`Shell`] may be from those on an infinite mesh.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct MeshError {
    /// The error of a hopping's magnitude.
    pub hoppings: f64,
    /// The error of an integral.
    pub interactions: f64,
    /// The errors of the hopping, the density, the exchange, the pair hopping and the assisted hopping.
    #[serde(skip)]
    pub(crate) by_term: [f64; 5],
}

/// What [`hubbard`](crate::hubbard) finds. Energies are in the model's unit.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct HubbardResult {
    /// The functions, with all warnings.
    #[serde(flatten)]
    pub localization: Localization,
    /// The interaction.
    pub potential: Potential,
    /// The sites of a model with orbitals.
    pub sites: Vec<Site>,
    /// The least and the greatest distance in each of the first shells between sites. They are those of the potential's `neighbours`.
    pub site_distances: Vec<[f64; 2]>,
    /// What belongs to a cluster.
    pub cluster: Option<ClusterModel>,
    /// What the mesh leaves uncertain of the infinite crystal's terms.
    pub mesh_error: Option<MeshError>,
    /// The error that the range and the threshold make in the levels of two particles on a small torus, as a part of the levels'
    /// width. There is none if nothing is left out.
    pub truncation_error: Option<f64>,
    /// Whether the integrals are only the leading terms, and no Hamiltonian to solve.
    pub leading_terms_only: bool,
    /// The range of the integrals, in cells.
    pub range: f64,
    /// The size below which integrals were left out.
    pub threshold: f64,
    /// The largest error of the `hoppings`' bands, halfway between the mesh's points and at the vortices. A disentangled subspace
    /// has true bands only in a frozen window.
    pub interpolation_error: Option<f64>,
    /// The largest error of the bands if only the hoppings within the range are kept.
    pub range_error: Option<f64>,
    /// The greatest magnitude in each channel, within the range.
    pub largest: Channels,
    /// The greatest magnitude of the integrals that are left out, among those whose two pairs are at most a cell longer
    /// than the range. Below the threshold, it is a bound.
    pub largest_left_out: f64,
    /// The terms between two functions.
    pub shells: Vec<Shell>,
    /// The Hamiltonian between the functions, with all its hoppings.
    #[serde(skip)]
    pub hoppings: Model,
    /// The interaction integrals, from the largest.
    #[serde(skip)]
    pub integrals: Vec<Integral>,
}

/// Some integrals, with the range that they were chosen by and what that costs.
#[derive(Default)]
pub struct Integrals {
    pub found: Found,
    pub range: f64,
    pub truncation_error: Option<f64>,
}

pub fn centres(localization: &Localization) -> Vec<Reduced> {
    localization.functions.iter().map(|function| function.centre).collect()
}

impl HubbardResult {
    pub(super) fn new(
        localization: Localization,
        layers: &Layers,
        options: &HubbardOptions,
        torus: &Torus,
        integrals: Integrals,
    ) -> Result<Self> {
        let Integrals { found, range, truncation_error } = integrals;
        let hoppings = localization.lattice_model()?;
        let reach = reach_of(hoppings.lattice(), range);
        let [interpolation_error, range_error] = match (&localization.subspace, &localization.hamiltonian) {
            (None, Some(band)) => {
                let samples = Samples::new(
                    band,
                    Some(localization.wannier_functions[0].mesh()),
                    &localization.mesh.vortices,
                )?;
                [Some(samples.error_of(&hoppings)?), Some(samples.error_of(&truncated(&hoppings, reach)?)?)]
            }
            (subspace, _) => [subspace.as_ref().and_then(|subspace| subspace.frozen_error), None],
        };
        let listed = options.potential.neighbours.len().max(LISTED_SHELLS);
        let mut result = Self {
            shells: shells(torus, torus.within(reach), &found.two_centres, &hoppings),
            potential: options.potential.clone(),
            sites: layers.sites().map_or_else(Vec::new, |sites| sites.list.clone()),
            site_distances: layers.sites().map_or_else(Vec::new, |sites| sites.shells(listed)),
            cluster: None,
            mesh_error: None,
            truncation_error,
            leading_terms_only: truncation_error
                .is_some_and(|error| localization.chern != 0 || error > GOOD_ENOUGH),
            localization,
            range,
            threshold: found.threshold,
            interpolation_error,
            range_error,
            largest: Channels::among(found.integrals.iter().chain(&found.two_centres)),
            largest_left_out: found.left_out,
            hoppings,
            integrals: found.integrals,
        };
        // A cluster has its own symmetry, and its hoppings are exact at its k points.
        let lopsided = result.localization.mesh_symmetry.as_ref().and_then(MeshSymmetry::unequal_bonds);
        let of_a_crystal =
            result.hoppings.warnings().iter().cloned().chain(lopsided).filter(|_| options.cluster.is_none());
        let warnings: Vec<String> = of_a_crystal.chain(result.leading_terms()).collect();
        result.localization.provenance.warnings.extend(warnings);
        Ok(result)
    }

    /// Why the integrals are no Hamiltonian to solve, if they are not.
    pub(crate) fn leading_terms(&self) -> Option<String> {
        let error = self.truncation_error.filter(|_| self.leading_terms_only)?;
        let cause = match self.localization.chern {
            0 => {
                format!("those that are left out change the levels of two particles by {:.1}%", 100.0 * error)
            }
            _ => "a Chern function's tail makes any range too short".into(),
        };
        Some(format!(
            "the integrals are the leading terms, and no Hamiltonian to solve: {cause}. --cluster, without a range or a threshold, gives \
             the exact model on a torus"
        ))
    }
}

/// The `model` without the hoppings that are longer than `reach`.
pub(crate) fn truncated(model: &Model, reach: f64) -> Result<Model> {
    let near = model.hoppings().iter().filter(|t| model.lattice().cartesian(model.reach(t)).norm() <= reach);
    Model::new(model.name(), *model.lattice(), model.orbitals().to_vec(), near.copied().collect())
}
