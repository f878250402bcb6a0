//! The Hubbard model of a band, a group or a disentangled subspace: its hoppings and its interaction integrals.

mod cluster;
mod crystal;
pub mod options;
pub mod result;
mod series;

use std::time::Instant;

use self::options::HubbardOptions;
use self::result::HubbardResult;
use crate::error::{Error, Result};
use crate::mean_field::double_counting::without_own_mean_field;
use crate::model::Model;
use crate::model::given_bands::Provider;
use crate::run::Control;

/// The hoppings and the interaction integrals between the Wannier functions that [`localize`](crate::localize) finds.
///
/// The integrals are those of the infinite crystal. On a cluster they are exactly the projected interaction on that torus, with the
/// potential's images. The hoppings and the integrals are for electrons. If the `model` is a mean field, the hoppings lack the part of it that the
/// integrals give again.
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
    let is_mean_field = model.given_bands.as_ref().is_some_and(|given| given.provider == Provider::MeanField);
    if is_mean_field && options.wannier.disentangle.is_some() {
        return Err(Error::Input("a mean field's own interaction can be taken out only of whole bands; give --band in place of --functions".into()));
    }
    let one_body = is_mean_field
        .then(|| without_own_mean_field(model, options.wannier.bands(), potential))
        .transpose()?
        .flatten();
    let model = one_body.as_ref().unwrap_or(model);
    let mut result = match options.cluster {
        Some(vectors) => cluster::hubbard(model, vectors, options, potential, control)?,
        None => crystal::hubbard(model, options, potential, control)?,
    };
    let provenance = &mut result.localization.provenance;
    provenance.command = "hubbard";
    provenance.seconds = began.elapsed().as_secs_f64();
    Ok(result)
}
