//! The Hubbard model of a band, a group or a disentangled subspace: its hoppings and its interaction integrals.

pub mod cluster;
mod crystal;
mod series;

use std::time::Instant;

use serde::Serialize;

use self::cluster::ClusterModel;
use super::wannier::{Localization, WannierOptions};
use crate::continuum::mesh_symmetry::MeshSymmetry;
use crate::error::{Error, Result};
use crate::method::Align;
use crate::model::Model;
use crate::observables::band_error::Samples;
use crate::observables::hubbard::integral::{Channels, Integral};
use crate::observables::hubbard::job::Found;
use crate::observables::hubbard::layers::Layers;
use crate::observables::hubbard::potential::Potential;
use crate::observables::hubbard::shells::{Shell, shells};
use crate::observables::hubbard::sites::Site;
use crate::observables::hubbard::torus::{Torus, reach_of};
use crate::run::Control;
use crate::vector::Reduced;

/// The error of two particles' levels up to which some integrals count as a Hamiltonian.
const GOOD_ENOUGH: f64 = 0.01;
/// The least number of shells between sites that a result lists.
const LISTED_SHELLS: usize = 3;

/// The options of [`hubbard`].
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct HubbardOptions {
    /// The options that choose the Wannier functions. The field `align` below overrules theirs.
    pub wannier: WannierOptions,
    /// Where the mesh lies. By default a crystal's is aligned on the vortex, so that equivalent bonds are equal, and a cluster's is not.
    pub align: Option<Align>,
    /// The interaction.
    pub potential: Potential,
    /// The two lattice vectors that span a torus. The model is then the projected one on that cluster, and not the infinite crystal's.
    pub cluster: Option<[[i32; 2]; 2]>,
    /// A shift of all the cluster's k points, which twists its boundary.
    pub twist: Option<Reduced>,
    /// The greatest distance between any two of an integral's four functions, in cells. A cell is the longer of the lattice's two
    /// shortest vectors. By default a cluster has all integrals, smooth functions get the range that is good to a percent, and others 2.
    pub range: Option<f64>,
    /// The size below which integrals are left out. By default it is 1e-4 of the largest between densities, or 0 on a cluster.
    pub threshold: Option<f64>,
}

impl HubbardOptions {
    /// The options for the lowest band of the infinite crystal.
    pub fn new(potential: Potential) -> Self {
        let wannier =
            WannierOptions { tolerance: crate::defaults::HUBBARD_TOLERANCE, ..WannierOptions::default() };
        Self { wannier, align: None, potential, cluster: None, twist: None, range: None, threshold: None }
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

/// What [`hubbard`] finds. Energies are in the model's unit.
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

/// The hoppings and the interaction integrals between the Wannier functions that [`localize`](crate::localize) finds.
///
/// The integrals are those of the infinite crystal. On a cluster they are exactly the projected interaction on that torus, with the
/// potential's images. The hoppings and the integrals are for electrons.
///
/// ```
/// use chernier::{Control, HubbardOptions, Model, Potential, hubbard};
///
/// let mut potential = Potential::default();
/// potential.neighbours = vec![1.0];
/// let result = hubbard(&Model::load("kagome")?, &HubbardOptions::new(potential), &Control::default())?;
/// assert_eq!((result.shells[1].count, result.shells[1].distance.round()), (6, 1.0));
/// # Ok::<(), chernier::Error>(())
/// ```
///
/// # Errors
/// As [`localize`](crate::localize), and if the potential makes no sense for the model, or the integrals are too many for memory.
pub fn hubbard(model: &Model, options: &HubbardOptions, control: &Control) -> Result<HubbardResult> {
    let began = Instant::now();
    let potential = options.potential.check(model.notes.units.as_ref(), model.plane_waves.is_some())?;
    if [options.range, options.threshold].into_iter().flatten().any(|value| value.is_nan() || value < 0.0) {
        return Err(Error::Input("--range and --threshold cannot be negative".into()));
    }
    if options.twist.is_some_and(|twist| options.cluster.is_none() || !twist.0.iter().all(|k| k.abs() <= 1e3))
    {
        return Err(Error::Input(
            "--twist is the reduced shift of a cluster's k points; give one such as 1/12,0, with --cluster"
                .into(),
        ));
    }
    let mut result = match options.cluster {
        Some(vectors) => cluster::hubbard(model, vectors, options, potential, control)?,
        None => crystal::hubbard(model, options, potential, control)?,
    };
    let provenance = &mut result.localization.provenance;
    provenance.command = "hubbard";
    provenance.seconds = began.elapsed().as_secs_f64();
    Ok(result)
}

/// Some integrals, with the range that they were chosen by and what that costs.
#[derive(Default)]
struct Integrals {
    found: Found,
    range: f64,
    truncation_error: Option<f64>,
}

fn centres(localization: &Localization) -> Vec<Reduced> {
    localization.functions.iter().map(|function| function.centre).collect()
}

impl HubbardResult {
    fn new(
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
