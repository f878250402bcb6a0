//! The lowest self-consistent state of a model in the Hartree-Fock approximation.

mod more_bands;
pub mod options;
pub mod state;
pub mod sweep;

use std::f64::consts::FRAC_PI_2;
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use ndarray::{Array1, Array2, ArrayD};
use serde::Serialize;

pub use self::more_bands::MoreBands;
use self::more_bands::with_more;
use self::options::HartreeFockOptions;
use self::state::MeanFieldState;
use super::provenance::Provenance;
use crate::backend::Backend;
use crate::backend::cpu::Cpu;
use crate::band::Band;
use crate::band::spectrum::{ISOLATION, energies_on};
use crate::defaults::HUBBARD_TOLERANCE;
use crate::eigensolver::solved::Wanted;
use crate::error::{Error, Result};
use crate::mean_field::bands;
use crate::mean_field::problem::{Problem, mesh_of};
use crate::mean_field::search::lowest_minima;
use crate::mean_field::solution::Solution;
use crate::model::Model;
use crate::numerics::grading::uniform;
use crate::numerics::threads;
use crate::operator::outline::PlaneWaveBasis;
use crate::run::Control;
use crate::vector::short;

/// What [`hartree_fock`] finds.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct HartreeFockResult {
    /// The bare model, and the warnings.
    #[serde(flatten)]
    pub provenance: Provenance,
    /// The options that were used.
    pub options: HartreeFockOptions,
    /// The first and the last active band, counted from 1.
    pub bands: [usize; 2],
    /// The plane waves that were used, if the model has any.
    pub basis: Option<PlaneWaveBasis>,
    /// The lowest self-consistent state.
    #[serde(flatten)]
    pub state: MeanFieldState,
    /// How much the state still changes with more bands. There is nothing if the model has no more, or if they do not fit in memory.
    pub more_bands: Option<MoreBands>,
    /// The mean field's bands, as a model whose default bands are the filled ones. Its energies are those of electrons, as the bare model's are.
    #[serde(skip)]
    pub model: Model,
    #[serde(skip)]
    pub(crate) maps: Arc<Maps>,
}

/// What the figures show of a state.
#[derive(Debug)]
pub(crate) struct Maps {
    /// The particles of a cell on each site of one valley, counted from the reference.
    pub occupations: Vec<f64>,
    /// The energy that parts filled from empty states.
    pub fermi_level: f64,
    /// The Berry curvature, once it has been asked for.
    curvature: OnceLock<Array2<f64>>,
}

/// The lowest self-consistent state among some active bands of a `model`, from many starts. It gives the same answer on every run.
///
/// ```
/// use chernier::{Control, HartreeFockOptions, Model, Potential, hartree_fock};
///
/// let mut potential = Potential::default();
/// potential.on_site = Some(5.0);
/// let mut options = HartreeFockOptions::new(potential, 2.0);
/// options.set_bands([1, 2]);
/// options.spins = 2;
/// let model = Model::load_with("haldane", &[("t2", 0.2), ("mass", 2.0)])?;
/// // Only one spin is topological.
/// assert_eq!(hartree_fock(&model, &options, &Control::default())?.state.chern, Some(-1));
/// # Ok::<(), chernier::Error>(())
/// ```
///
/// # Errors
/// If an option makes no sense for the model, or the job does not fit in memory. A metal is a result. So is a descent that has not converged, which
/// then fails its [`check`](crate::Report::check).
pub fn hartree_fock(
    model: &Model,
    options: &HartreeFockOptions,
    control: &Control,
) -> Result<HartreeFockResult> {
    let began = Instant::now();
    let setting = options.setting(model)?;
    let (band, wider) = with_more(model, options.bands(), setting)?;
    setting.check_memory(&mesh_of(&band, options.mesh)?, band.indices.len())?;
    let found = lowest_minima(&band, options.mesh, setting, options.max_iterations, &|done| {
        control.report(0.8 * done)
    })?;
    let (problem, best) = (&found.problem, &found.minima[0]);
    let state = MeanFieldState::new(model, problem, &found.minima);
    let mut warnings: Vec<String> =
        doubts(problem, best).chain(cut_degeneracy(&band, problem, options.bands())?).collect();
    let maps = Maps {
        occupations: best.occupations(problem),
        fermi_level: band.outline().scale.direction * best.fermi_level(),
        curvature: OnceLock::new(),
    };
    let bands = bands::model(model, band.outline(), &problem.active, best)?;

    let (coarse, coarse_minima) = found.on_the_coarse_mesh();
    let more_bands = match wider
        .map(|wider| MoreBands::new([&band, &wider], setting, &coarse, &coarse_minima, state.chern))
        .transpose()
    {
        Err(Error::Limit(_)) => None,
        other => other?,
    };
    warnings.extend(more_bands.as_ref().and_then(|more| more.warning(state.chern)));
    Ok(HartreeFockResult {
        provenance: Provenance::new("hartree-fock", model, Cpu.info(), warnings, began),
        options: options.clone(),
        bands: options.bands(),
        basis: band.outline().basis,
        state,
        more_bands,
        model: bands,
        maps: Arc::new(maps),
    })
}

impl HartreeFockResult {
    /// The particles, counted from the reference and summed over valleys and spins. For orbitals it is their number on each. For plane waves it is their
    /// density by component, and by the point (i + ½)/S1 − ½, (j + ½)/S2 − ½ of the cell's grid.
    pub fn density(&self) -> ArrayD<f64> {
        let occupations = Array1::from(self.maps.occupations.clone());
        let Some(PlaneWaveBasis { grid: [rows, columns], .. }) = self.basis else {
            return occupations.into_dyn();
        };
        let density = occupations * ((rows * columns) as f64 / self.model.lattice().area());
        let shape = vec![density.len() / (rows * columns), rows, columns];
        density.into_shape_with_order(shape).expect("each component has a grid")
    }

    /// The Berry curvature of the filled bands at k = (i/48, j/48), unless the state is a metal.
    ///
    /// # Errors
    /// If the states cannot be interpolated in the memory at hand.
    pub fn curvature(&self) -> Result<Option<Array2<f64>>> {
        const SIDE: usize = 48;
        if self.state.metal {
            return Ok(None);
        }
        if let Some(known) = self.maps.curvature.get() {
            return Ok(Some(known.clone()));
        }
        let band = Band::new(&self.model, self.model.default_bands(), HUBBARD_TOLERANCE)?;
        let k: Vec<f64> = uniform(SIDE).collect();
        let rows = band.problem.rows(band.indices.clone(), &k, Wanted::Geometry);
        let values = threads::try_map(k.chunks(rows.strip()), |k1| Ok(rows.solve(k1)?.curvature))?.concat();
        Ok(Some(
            self.maps
                .curvature
                .get_or_init(|| Array2::from_shape_fn([SIDE; 2], |(i, j)| values[i * SIDE + j]))
                .clone(),
        ))
    }
}

/// The warnings that the mesh may be too coarse for an insulating `state`.
fn doubts(problem: &Problem, state: &Solution) -> impl Iterator<Item = String> {
    let of_the_mesh = problem.uniform_exchange();
    let is_insulating = state.filled_bands.is_some();
    let gap = state.gap.filter(|&gap| is_insulating && gap < 2.0 * of_the_mesh).map(|gap| {
        format!(
            "the gap of {} may be the finite mesh's own, since the exchange at q = 0 alone opens {}; compare a finer --mesh",
            short(gap, 3),
            short(of_the_mesh, 3)
        )
    });
    let chern = (is_insulating && (state.chern.is_none() || state.largest_flux > FRAC_PI_2)).then(|| {
        "the filled states turn too fast between the mesh's points to be sure of the Chern number, as they do where a gap closes; compare a finer --mesh".into()
    });
    gap.into_iter().chain(chern)
}

/// A warning if the first or the last of the active bands, which have these `numbers`, touches the next one at a point of the `problem`'s mesh.
fn cut_degeneracy(band: &Band, problem: &Problem, numbers: [usize; 2]) -> Result<Option<String>> {
    let (mesh, outline) = (&problem.active.mesh, band.outline());
    let [k1, k2]: [Vec<f64>; 2] = [0, 1].map(|axis| mesh.coordinates(axis).collect());
    for (edge, number) in [band.indices.start, band.indices.end]
        .into_iter()
        .zip(numbers)
        .filter(|(edge, _)| (1..outline.levels.count).contains(edge))
    {
        let energies = energies_on(&band.problem, &(edge - 1..edge + 1), &k1, &k2)?;
        if let Some(point) =
            energies.outer_iter().position(|pair| (pair[1] - pair[0]).abs() < ISOLATION * outline.scale.unit)
        {
            return Ok(Some(format!(
                "band {number} touches an inactive band at k = {:.4}, where the active states are an arbitrary choice; take both bands or neither, with --band",
                mesh.k_at(point)
            )));
        }
    }
    Ok(None)
}
