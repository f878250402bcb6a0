//! Phase diagrams of a mean field, over one or two parameters of the model or of the interaction.

use std::time::Instant;

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::options::HartreeFockOptions;
use super::state::MeanFieldState;
use crate::backend::Backend;
use crate::backend::cpu::Cpu;
use crate::band::Band;
use crate::defaults::HUBBARD_TOLERANCE;
use crate::error::{Error, Result};
use crate::limits;
use crate::mean_field::problem::mesh_of;
use crate::mean_field::search::lowest_minima;
use crate::model::Model;
use crate::numerics::threads;
use crate::run::Control;
use crate::run::identity::{identity, of_bands};
use crate::run::tasks::{Stage, Tasks};
use crate::study::polarization::options::Sweep;
use crate::study::provenance::Provenance;
use crate::study::sweep::{blame, grid};

/// The state at one point of a [`hartree_fock_sweep`].
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MeanFieldPoint {
    /// The value of each swept parameter.
    pub values: Vec<f64>,
    /// The lowest state at these values.
    #[serde(flatten)]
    pub state: MeanFieldState,
}

/// What [`hartree_fock_sweep`] finds.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct HartreeFockSweep {
    /// The model and the warnings.
    #[serde(flatten)]
    pub provenance: Provenance,
    /// The options at the first point.
    pub options: HartreeFockOptions,
    /// The first and the last active band, counted from 1.
    pub bands: [usize; 2],
    /// The names of the swept parameters.
    pub parameters: Vec<String>,
    /// The number of values of each swept parameter.
    pub shape: Vec<usize>,
    /// The points of the grid, with the last parameter changing fastest.
    pub points: Vec<MeanFieldPoint>,
}

impl HartreeFockOptions {
    /// Sets the option of this `name`, and returns whether there is one that can be swept.
    fn set(&mut self, name: &str, value: f64) -> bool {
        let potential = &mut self.potential;
        match name {
            "filling" => self.filling = value,
            "epsilon" => potential.epsilon = Some(value),
            "gates" => potential.gates = Some(value),
            "screening" => potential.screening = Some(value),
            "on_site" | "on-site" => potential.on_site = Some(value),
            "neighbours" => drop(potential.neighbours.splice(..potential.neighbours.len().min(1), [value])),
            _ => return false,
        }
        true
    }
}

/// [`hartree_fock`](crate::hartree_fock) at each point of one or two `sweeps`. Each is over a parameter of the `model`, or else over `filling`, `epsilon`,
/// `gates`, `screening`, `on_site` or the first of the `neighbours`. Every point is searched afresh, so the diagram has no hysteresis.
///
/// # Errors
/// If the model or the options make no sense at a point, or if the journal is another study's or cannot be written.
pub fn hartree_fock_sweep(
    model: &Model,
    options: &HartreeFockOptions,
    sweeps: &[Sweep],
    control: &Control,
) -> Result<HartreeFockSweep> {
    let began = Instant::now();
    let grid = grid(sweeps)?;
    let parameters: Vec<String> = sweeps.iter().map(|sweep| sweep.parameter.clone()).collect();
    let at = |values: &[f64]| -> Result<(Model, HartreeFockOptions)> {
        let mut options = options.clone();
        let is_the_models = |name: &str| model.parameters().any(|(own, _)| own == name);
        let settings = parameters.iter().map(String::as_str).zip(values.iter().copied());
        let settings: Vec<_> =
            settings.filter(|&(name, value)| is_the_models(name) || !options.set(name, value)).collect();
        Ok((model.with_parameters(&settings)?, options))
    };
    let (first, first_options) = at(&grid[0])?;
    if options.potential.custom.is_some()
        && control.directory.is_some_and(|directory| directory.journal().exists() && !directory.replaces())
    {
        return Err(Error::Input(
            "a journal cannot tell whether a potential that is a function is still the same; start afresh"
                .into(),
        ));
    }
    let setting = first_options.setting(&first)?;
    let band = Band::new(&first, options.bands(), HUBBARD_TOLERANCE)?;
    let bytes = setting.bytes(&mesh_of(&band, options.mesh)?, band.indices.len());
    let mut identity = of_bands(identity("hartree-fock", &first, &first_options), options.bands());
    identity["sweeps"] = json!(sweeps);
    let mut tasks = Tasks::open(control, &identity)?;

    // Each thread takes whole points, if the memory holds a problem for each. Otherwise the threads share each point.
    let threads = rayon::current_num_threads();
    let is_apart = grid.len() >= 2 * threads
        && limits::available_memory()
            .is_none_or(|available| 2.0 * bytes * (threads as f64) < available as f64);
    let point = |&index: &usize| {
        let values = &grid[index];
        let find = || {
            let (model, options) = at(values)?;
            let setting = options.setting(&model)?;
            let band = Band::new(&model, options.bands(), HUBBARD_TOLERANCE)?;
            let found = lowest_minima(&band, options.mesh, setting, options.max_iterations, &|_| Ok(()))?;
            Ok(MeanFieldPoint {
                values: values.clone(),
                state: MeanFieldState::new(&model, &found.problem, &found.minima),
            })
        };
        if is_apart { threads::alone(find) } else { find() }
            .map_err(|fault| blame(&parameters, values, fault))
    };
    let keys: Vec<usize> = (0..grid.len()).collect();
    let stage =
        Stage { name: "points", keys: &keys, batch: if is_apart { 4 * threads } else { 1 }, weight: &|_| 1 };
    let points: Vec<MeanFieldPoint> = tasks.run_in_parallel(&stage, point).complete()?;

    let short = points.iter().filter(|point| !point.state.converged).count();
    let shortfall = (short > 0).then(|| {
        format!(
            "{short} of the {} points did not converge, and are marked so; raise --max-iterations",
            points.len()
        )
    });
    Ok(HartreeFockSweep {
        provenance: Provenance::new(
            "hartree-fock",
            &first,
            Cpu.info(),
            shortfall.into_iter().chain(tasks.warning()).collect(),
            began,
        ),
        options: first_options,
        bands: options.bands(),
        parameters,
        shape: sweeps.iter().map(|sweep| sweep.count).collect(),
        points,
    })
}
