//! The change of polarization along a sweep (the paper's section V), in three independent ways.

mod leg;
pub mod options;
mod result;
mod ribbons;

use std::time::Instant;

use self::leg::Leg;
use self::options::PolarizationOptions;
pub use self::result::{PolarizationPoint, PolarizationResult};
use super::provenance::Provenance;
use crate::band::Band;
use crate::error::{Error, Result};
use crate::model::Model;
use crate::run::Control;
use crate::run::choice::ChosenSolver;
use crate::run::identity::{fingerprint, identity, of_bands};
use crate::run::tasks::{Outcome, Stage, Tasks};
use crate::sweep::gap::between;
use crate::sweep::{Path, states_in_a_cell};

/// Sweeps a parameter of a model, and gives the change of polarization by the paper's formula, by the integrated
/// current and, if asked, by the dipole of a ribbon.
///
/// ```
/// use chernier::{Model, PolarizationOptions, Sweep, polarization};
///
/// let model = Model::load_with("qwz", &[("u", 0.5)])?;
/// let result = polarization(&model, &PolarizationOptions::new(Sweep::new("delta", 0.0, 0.25, 2)))?;
/// assert_eq!(format!("{:.9}", result.points[1].polarization.0[0]), "-0.008305351");
/// # Ok::<(), chernier::Error>(())
/// ```
///
/// # Errors
/// If the model has no such parameter, an option makes no sense, or the gap closes anywhere on the way.
pub fn polarization(model: &Model, options: &PolarizationOptions) -> Result<PolarizationResult> {
    let result = polarization_with(
        |value| model.with_parameter(&options.sweep.parameter, value),
        options,
        &Control::default(),
    )?;
    result.stopped.clone().map_or(Ok(result), |message| Err(Error::NotConverged(message)))
}

/// [`polarization`] of any smooth `family` of models, with a journal, a cluster or news of its progress.
///
/// If the gap closes after the first point, the result holds the points before that, and
/// [`Report::check`](crate::Report::check) fails.
///
/// # Errors
/// As [`polarization`] otherwise, and if the journal is another study's or cannot be written.
pub fn polarization_with(
    family: impl Fn(f64) -> Result<Model> + Sync,
    options: &PolarizationOptions,
    control: &Control,
) -> Result<PolarizationResult> {
    let began = Instant::now();
    let values = options.sweep.values()?;
    let rereading = control.resumed()?.rereading(&family(values[0])?);
    let family = |value: f64| rereading.applied(family(value)?);
    let first = family(values[0])?;
    first.check_geometry()?;
    let bands = options.bands();
    let ChosenSolver { solver, info, warning } =
        options.method.eigensolver(&Band::new(&first, bands, options.tolerance)?)?;
    let path = Path {
        name: &options.sweep.parameter,
        family: &family,
        bands,
        states: states_in_a_cell(&first),
        solver,
    };
    options.ribbon.map_or(Ok(()), |widths| ribbons::check(&first, widths))?;

    let later =
        [between(values[0], options.sweep.stop, 0.618), options.sweep.stop].map(|value| path.at(value));
    let later = later.into_iter().collect::<Result<Vec<Model>>>()?;
    let mut identity = of_bands(identity("polarization", &first, options), bands);
    identity["models further on"] = later.iter().map(fingerprint).collect();
    let mut tasks = Tasks::open(control, &identity)?;

    let keys: Vec<usize> = (0..values.len()).collect();
    let leg = |&index: &usize| Leg::new(&path, values[index.saturating_sub(1)], values[index], options);
    let Outcome { results: legs, ending } = tasks
        .run(&Stage { name: "legs", keys: &keys, batch: 1, weight: &|_| 1 }, |some| {
            some.iter().map(leg).collect()
        });
    let stopped = match ending {
        Err(error) if legs.is_empty() || error.exit_status() != 3 => return Err(error),
        ending => ending.err().map(|error| error.to_string()),
    };

    let mut points = result::points(first.lattice(), &values, &legs);
    let mut warnings = Vec::new();
    if let Some(widths) = options.ribbon {
        warnings.extend(ribbons::add_dipoles(&path, widths, &legs, &mut points, &mut tasks)?);
    }
    if later.iter().any(|model| model.lattice() != first.lattice()) {
        warnings.push(
            "the lattice changes along the sweep, so centres are followed in cells, and given in the lattice of the first point".into(),
        );
    }
    warnings.extend(first.position_warning().into_iter().chain(warning));
    warnings.extend(tasks.warning());
    let provenance = Provenance::new("polarization", &first, info, warnings, began);
    Ok(PolarizationResult::new(provenance, options, &legs, points, stopped))
}
