//! The Hubbard model of a band, a group or a disentangled subspace: its hoppings, and every interaction within a range.

use std::time::Instant;

use serde::Serialize;

use super::wannier::{Localization, Source, WannierOptions, localize, localize_from};
use crate::band::Band;
use crate::continuum::mesh_symmetry::MeshSymmetry;
use crate::defaults;
use crate::error::{Error, Result};
use crate::mesh::Mesh;
use crate::method::Align;
use crate::model::Model;
use crate::observables::band_error::Samples;
use crate::observables::hubbard::integral::{Channels, Integral};
use crate::observables::hubbard::kernel::Kernel;
use crate::observables::hubbard::potential::Potential;
use crate::observables::hubbard::shells::{Shell, shells};
use crate::observables::hubbard::torus::{Torus, reach_of};
use crate::observables::hubbard::{Job, check_memory};
use crate::run::{Control, Progress};
use crate::vector::Reduced;

/// The options of [`hubbard`].
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct HubbardOptions {
    /// The options that choose the Wannier functions. An automatic mesh is at least 48 x 48, and the field `align` below overrules
    /// theirs.
    pub wannier: WannierOptions,
    /// Where the mesh lies. By default it is aligned on the vortex, so that equivalent bonds are equal.
    pub align: Option<Align>,
    /// The interaction.
    pub potential: Potential,
    /// The greatest distance between any two of an integral's four functions, in cells. A cell is the longer of the lattice's
    /// two shortest vectors.
    pub range: f64,
    /// The size below which integrals are left out. By default it is 1e-4 of the largest between densities.
    pub threshold: Option<f64>,
}

impl HubbardOptions {
    /// The options for the lowest band, with functions up to two cells apart.
    pub fn new(potential: Potential) -> Self {
        let wannier = WannierOptions::default();
        Self { wannier, align: None, potential, range: defaults::RANGE as f64, threshold: None }
    }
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
    /// than the range.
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

/// The hoppings and the interaction integrals between the Wannier functions that [`localize`] finds.
///
/// The integrals are summed over the torus of the mesh's cells, with the potential's images and its q = 0 term. With an
/// infinite range and no threshold, the model is therefore exactly the projected one on that mesh.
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
/// As [`localize`], and if the potential makes no sense for the model, or the integrals are too many for memory.
pub fn hubbard(model: &Model, options: &HubbardOptions, control: &Control) -> Result<HubbardResult> {
    let began = Instant::now();
    let HubbardOptions { wannier, potential, range, threshold, .. } = options;
    let strength = potential.check(model.notes.units.as_ref(), model.plane_waves.is_some())?;
    if [Some(*range), *threshold].into_iter().flatten().any(|value| value.is_nan() || value < 0.0) {
        return Err(Error::Input("--range and --threshold cannot be negative".into()));
    }
    // No two functions on a torus are further apart.
    let range = range.min(1e9);
    let reach = reach_of(model.lattice(), range);
    let bands = wannier.disentangle.as_ref().map_or(wannier.bands(), |wanted| [1, wanted.functions.max(1)]);
    let outline = Band::new(model, bands, wannier.tolerance)?.outline().clone();
    let least =
        if wannier.mesh == defaults::AUTOMATIC_MESH { [defaults::HUBBARD_MESH; 2] } else { wannier.mesh };
    check_memory(&Mesh::of_sites(&outline, least)?, bands[1] + 1 - bands[0], reach)?;

    let mut localization = functions(model, options, control)?;
    let mesh = localization.wannier_functions[0].mesh().clone();
    let centres: Vec<Reduced> = localization.functions.iter().map(|function| function.centre).collect();
    check_memory(&mesh, centres.len(), reach)?;
    let torus = Torus::new(&mesh, &centres);
    let kernel = Kernel::new(&mesh, potential, strength)?;
    let job = Job { functions: &localization.wannier_functions, torus: &torus, kernel: &kernel, reach };
    let found = job.integrals(*threshold, &|done| control.report(0.5 + 0.5 * done))?;

    let hoppings = localization.lattice_model()?;
    let [interpolation_error, range_error] = match (&localization.subspace, &localization.hamiltonian) {
        (None, Some(band)) => {
            let samples = Samples::new(band, Some(&mesh), &localization.mesh.vortices)?;
            [Some(samples.error_of(&hoppings)?), Some(samples.error_of(&truncated(&hoppings, reach)?)?)]
        }
        (subspace, _) => [subspace.as_ref().and_then(|subspace| subspace.frozen_error), None],
    };
    let lopsided = localization.mesh_symmetry.as_ref().and_then(MeshSymmetry::unequal_bonds);
    let provenance = &mut localization.provenance;
    provenance.warnings.extend(hoppings.warnings().iter().cloned().chain(lopsided));
    provenance.command = "hubbard";
    provenance.seconds = began.elapsed().as_secs_f64();
    Ok(HubbardResult {
        shells: shells(&torus, torus.within(reach), &found.two_centres, &hoppings),
        localization,
        potential: potential.clone(),
        range,
        threshold: found.threshold,
        interpolation_error,
        range_error,
        largest: found.largest,
        largest_left_out: found.left_out,
        hoppings,
        integrals: found.integrals,
    })
}

/// The Wannier functions, on a mesh that is aligned as the options ask. A group's vortices are found on a mesh. So its mesh
/// is aligned only on given ones, or on a symmetric point beside the vortex that was found.
fn functions(
    model: &Model,
    HubbardOptions { wannier, align, .. }: &HubbardOptions,
    control: &Control,
) -> Result<Localization> {
    let halved = |progress: Progress| {
        control.progress.map_or(std::ops::ControlFlow::Continue(()), |tell| {
            tell(Progress { done: progress.done / 2, ..progress })
        })
    };
    let control = &Control { progress: Some(&halved), ..*control };
    let is_known =
        (wannier.last_band.is_none() && wannier.disentangle.is_none()) || !wannier.vortices.is_empty();
    let first_align = if is_known { align.unwrap_or(Align::Vortex) } else { Align::Gamma };
    let options =
        WannierOptions { align: first_align, keep_function: true, interactions: None, ..wannier.clone() };
    let found = localize_from(defaults::HUBBARD_MESH, Source::Model(model), &options, control)?;
    let options = WannierOptions { mesh: found.mesh.size, ..options };
    let (Some(continuum), Some(band), &[face]) =
        (&found.continuum, &found.hamiltonian, &found.mesh.vortices[..])
    else {
        return Ok(found);
    };
    if is_known || *align == Some(Align::Gamma) {
        return Ok(found);
    }
    let is_beside = |vortex: Reduced| {
        (0..2).all(|axis| (vortex - face).centred().0[axis].abs() * (options.mesh[axis] as f64) < 1.5)
    };
    match continuum.stationary_of(band)?.into_iter().find(|own| own.rotation > 1 && is_beside(own.vortex)) {
        Some(own) => localize(
            Source::Model(model),
            &WannierOptions { align: Align::Vortex, vortices: vec![own.vortex], ..options },
            control,
        ),
        None => Ok(found),
    }
}

/// The `model` without the hoppings that are longer than `reach`.
pub(crate) fn truncated(model: &Model, reach: f64) -> Result<Model> {
    let near = model.hoppings().iter().filter(|t| model.lattice().cartesian(model.reach(t)).norm() <= reach);
    Model::new(model.name(), *model.lattice(), model.orbitals().to_vec(), near.copied().collect())
}
