//! Phase diagrams: the continuum results of a band or a group over one or two parameters.

pub mod point;

use std::time::Instant;

use serde::Serialize;

use self::point::SweepPoint;
use super::bands::chooses_bands;
use super::polarization::options::Sweep;
use super::provenance::Provenance;
use crate::band::Band;
use crate::defaults::TOLERANCE;
use crate::error::{Error, Result};
use crate::limits;
use crate::method::Method;
use crate::model::Model;
use crate::numerics::largest::largest;
use crate::numerics::threads;
use crate::run::Control;
use crate::run::choice::ChosenSolver;
use crate::run::identity::{fingerprint, identity, of_bands};
use crate::run::tasks::{Stage, Tasks};
use crate::sweep::transition::{Closing, Search};
use crate::sweep::{Path, states_in_a_cell};
use crate::vector::{Reduced, short};

/// The options of [`sweep`].
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SweepOptions {
    /// One or two parameters, with their values.
    pub sweeps: Vec<Sweep>,
    /// The band, or a group's first band, counted from 1.
    pub band: usize,
    /// The last band of a group that starts at `band`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_band: Option<usize>,
    /// How far each point is refined.
    pub tolerance: f64,
    /// The back end and the device whose eigensolver is used. The rest of a method is for meshes.
    #[serde(skip)]
    pub method: Method,
}

impl SweepOptions {
    /// The options for the lowest band.
    pub fn new(sweeps: Vec<Sweep>) -> Self {
        Self { sweeps, band: 1, last_band: None, tolerance: TOLERANCE, method: Method::default() }
    }
}

chooses_bands!(SweepOptions);

/// The values of the parameters at each point of one or two `sweeps`.
pub(super) fn grid(sweeps: &[Sweep]) -> Result<Vec<Vec<f64>>> {
    match sweeps {
        [only] => Ok(only.values()?.into_iter().map(|value| vec![value]).collect()),
        [first, second] if first.parameter == second.parameter => {
            Err(Error::Input(format!("the parameter {} is swept twice; keep one", first.parameter)))
        }
        [first, second] if first.count.saturating_mul(second.count) > limits::SWEEP_POINTS => {
            Err(Error::Limit(format!(
                "{} x {} points are past the limit of {}",
                first.count,
                second.count,
                limits::SWEEP_POINTS
            )))
        }
        [first, second] => {
            let along = second.values()?;
            Ok(first.values()?.into_iter().flat_map(|a| along.iter().map(move |&b| vec![a, b])).collect())
        }
        others => Err(Error::Input(format!("a sweep has one or two parameters, not {}", others.len()))),
    }
}

/// A change of the invariants along the last parameter.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Transition {
    /// The value of the last parameter at which the gap closes.
    pub value: f64,
    /// The values of all swept parameters at the transition.
    pub values: Vec<f64>,
    /// The nearest values on its two sides at which the gap was found open. They are far apart if a metal lies between.
    pub between: [f64; 2],
    /// The k point at which the gap closes. Of points that tie, this is one.
    pub k: Reduced,
    /// The Chern number on the side of the sweep's start.
    pub chern_before: i32,
    /// The Chern number on the side of the sweep's end.
    pub chern_after: i32,
    /// The Z2 invariant on the side of the start.
    pub z2_before: Option<u8>,
    /// The Z2 invariant on the side of the sweep's end.
    pub z2_after: Option<u8>,
}

/// What [`sweep`] finds.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct SweepResult {
    /// The model at the first point, and the warnings.
    #[serde(flatten)]
    pub provenance: Provenance,
    /// The options that were used.
    pub options: SweepOptions,
    /// The first and the last band, counted from 1.
    pub bands: [usize; 2],
    /// The names of the swept parameters.
    pub parameters: Vec<String>,
    /// The number of values of each swept parameter.
    pub shape: Vec<usize>,
    /// The points of the grid, with the last parameter changing fastest.
    pub points: Vec<SweepPoint>,
    /// The transitions between points whose invariants differ, in the order of the points.
    pub transitions: Vec<Transition>,
}

/// The gap, the invariants and the continuum results of a band or a group on a grid of one or two parameters, and the
/// transitions between its points. A closed gap is a result, and so is a point that does not converge.
///
/// ```
/// use chernier::{Model, Sweep, SweepOptions, sweep};
///
/// let result = sweep(&Model::load("qwz")?, &SweepOptions::new(vec![Sweep::new("u", 1.0, 2.5, 2)]))?;
/// assert_eq!(format!("{:.7}", result.transitions[0].value), "2.0000000");
/// # Ok::<(), chernier::Error>(())
/// ```
///
/// # Errors
/// If the model has no such parameter or makes no sense at a point, or an option makes no sense.
pub fn sweep(model: &Model, options: &SweepOptions) -> Result<SweepResult> {
    sweep_with(|settings| model.with_parameters(settings), options, &Control::default())
}

/// [`sweep`] of any `family` of models, with a journal, a cluster or news of its progress. The family gets each parameter's name
/// with its value.
///
/// # Errors
/// As [`sweep`], and if the journal is another study's or cannot be written.
pub fn sweep_with(
    family: impl Fn(&[(&str, f64)]) -> Result<Model> + Sync,
    options: &SweepOptions,
    control: &Control,
) -> Result<SweepResult> {
    let began = Instant::now();
    let grid = grid(&options.sweeps)?;
    let bands = options.bands();
    let parameters: Vec<String> = options.sweeps.iter().map(|sweep| sweep.parameter.clone()).collect();
    let as_given = |values: &[f64]| {
        family(&parameters.iter().map(String::as_str).zip(values.iter().copied()).collect::<Vec<_>>())
    };
    let rereading = control.resumed()?.rereading(&as_given(&grid[0])?);
    let at = |values: &[f64]| rereading.applied(as_given(values)?);
    let first = at(&grid[0])?;
    first.check_geometry()?;
    let band = Band::new(&first, bands, options.tolerance)?;
    let ChosenSolver { solver, info, warning } = options.method.eigensolver(&band)?;
    let mut identity = of_bands(identity("sweep", &first, options), bands);
    identity["models further on"] = [grid.len() * 5 / 8, grid.len() - 1]
        .map(|index| at(&grid[index]).map(|model| fingerprint(&model)).ok())
        .into_iter()
        .collect();
    let mut tasks = Tasks::open(control, &identity)?;

    // Each thread takes whole points, for about a second in a batch. A few points share the threads instead.
    const MANY_POINTS: usize = 32;
    let batch =
        rayon::current_num_threads() * (3e5 / band.outline().cost.geometry).clamp(10.0, 256.0) as usize;
    let point = |&index: &usize| {
        let values = &grid[index];
        let find = || {
            let band = Band::new(&at(values)?, bands, options.tolerance)?;
            SweepPoint::new(values.clone(), &band.solved_by(solver.clone()), options.tolerance)
        };
        let found = if grid.len() >= MANY_POINTS { threads::alone(find) } else { find() };
        found.map_err(|fault| blame(&parameters, values, fault))
    };
    let keys: Vec<usize> = (0..grid.len()).collect();
    let stage = Stage { name: "points", keys: &keys, batch, weight: &|_| 1 };
    let points: Vec<SweepPoint> = tasks.run_in_parallel(&stage, point).complete()?;

    let shape: Vec<usize> = options.sweeps.iter().map(|sweep| sweep.count).collect();
    let last = shape.len() - 1;
    let changes = changes(&points, shape[last]);
    let closings = |&index: &usize| {
        let [from, to] = changes[index].map(|point| &grid[point]);
        let along = |value: f64| at(&[&from[..last], &[value]].concat());
        let path = Path {
            name: &parameters[last],
            family: &along,
            bands,
            states: states_in_a_cell(&along(from[last])?),
            solver: solver.clone(),
        };
        match (Search { path, tolerance: options.tolerance }).closings(from[last], to[last]) {
            // A parameter such as a flux's denominator has no values in between.
            Err(fault) if fault.exit_status() == 2 => Ok(None),
            other => other.map(Some),
        }
    };
    let keys: Vec<usize> = changes.iter().map(|[from, _]| *from).collect();
    let stage = Stage { name: "transitions", keys: &keys, batch, weight: &|_| 1 };
    let found: Vec<Option<Vec<Closing>>> = tasks.run_in_parallel(&stage, closings).complete()?;
    let in_row = |([from, _], closings): (&[usize; 2], &Option<Vec<Closing>>)| {
        closings
            .iter()
            .flatten()
            .map(|closing| Transition::new(&grid[*from][..last], closing))
            .collect::<Vec<_>>()
    };
    let transitions = changes.iter().zip(&found).flat_map(in_row).collect();

    let mut warnings: Vec<String> = shortfall(&points).into_iter().chain(tasks.warning()).collect();
    warnings.extend(found.iter().any(Option::is_none).then(|| {
        format!(
            "the model makes no sense between some values of {}, so the transitions there are not located",
            parameters[last]
        )
    }));
    warnings.extend(first.position_warning().into_iter().chain(warning));
    let provenance = Provenance::new("sweep", &first, info, warnings, began);
    Ok(SweepResult { provenance, options: options.clone(), bands, parameters, shape, points, transitions })
}

impl Transition {
    /// The transition at a closing of the gap, where the other parameters have the values `others`.
    fn new(others: &[f64], &Closing { value, between, k, phases: [before, after] }: &Closing) -> Self {
        Self {
            value,
            values: [others, &[value]].concat(),
            between,
            k,
            chern_before: before.chern,
            chern_after: after.chern,
            z2_before: before.z2,
            z2_after: after.z2,
        }
    }
}

/// The indices of each two points of a row whose invariants differ, and that have only closed gaps between them.
fn changes(points: &[SweepPoint], row: usize) -> Vec<[usize; 2]> {
    let known: Vec<_> =
        points.iter().enumerate().filter_map(|(index, point)| Some((index, point.phase()?))).collect();
    let differing = known
        .windows(2)
        .filter(|pair| pair[0].0 / row == pair[1].0 / row && pair[0].1.differs_from(pair[1].1));
    differing.map(|pair| [pair[0].0, pair[1].0]).collect()
}

/// A warning, if points with an open gap are short of the tolerance.
fn shortfall(points: &[SweepPoint]) -> Option<String> {
    let is_closed = |point: &SweepPoint| point.chern.is_none() && point.gap.is_some();
    let short = || points.iter().filter(|point| point.doubt.is_some() && !is_closed(point));
    let worst = largest(short().map(|point| point.continuum.as_ref().map_or(1.0, |own| own.error)));
    let outcome = if worst < 1.0 {
        format!("are good to {worst:.0e} only")
    } else {
        "have no continuum results or few digits".into()
    };
    let count = short().count();
    (count > 0).then(|| {
        format!(
            "{count} of the {} points did not reach the tolerance, and {outcome}; each has its doubt",
            points.len()
        )
    })
}

/// Says at which point bad input arose.
pub(super) fn blame(names: &[String], values: &[f64], fault: Error) -> Error {
    let place: Vec<String> =
        names.iter().zip(values).map(|(name, &value)| format!("{name} = {}", short(value, 7))).collect();
    if fault.exit_status() == 2 {
        Error::Input(format!("at {}, {fault}", place.join(" and ")))
    } else {
        fault
    }
}
