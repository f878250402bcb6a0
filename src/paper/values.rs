//! Every number and figure of the paper, recomputed.

use std::f64::consts::{PI, TAU};
use std::time::Instant;

use ndarray::{Array2, Array3};
use num_complex::Complex64;
use serde::Serialize;

use crate::continuum::result::ContinuumResult;
use crate::electrostatics::weierstrass::Weierstrass;
use crate::error::{Error, Result};
use crate::model::Model;
use crate::numerics::largest::largest;
use crate::run::Control;
use crate::study::continuum::{ContinuumOptions, continuum};
use crate::study::converge::{ConvergeOptions, Extrapolation, extrapolate};
use crate::study::inspect::inspect;
use crate::study::polarization::options::{PolarizationOptions, Sweep};
use crate::study::polarization::{PolarizationResult, polarization};
use crate::study::provenance::Provenance;
use crate::study::scan::{ScanResult, scan};
use crate::study::wannier::{Localization, Source, WannierOptions, localize};
use crate::vector::Reduced;

/// The paper moves its vortex from the first of these to the second, as kₓ + ikᵧ.
const MOVE: [Complex64; 2] = [Complex64::new(PI, 1.5 * PI), Complex64::new(PI, 0.5 * PI)];

/// A value that the paper prints, beside ours.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PaperValue {
    /// The quantity's name.
    pub quantity: &'static str,
    /// The paper's value.
    pub printed: f64,
    /// The value that chernier computes.
    pub computed: f64,
    /// Half a unit of the paper's last digit, or a mesh step for a position.
    pub tolerance: f64,
    /// Whether the two values agree within the `tolerance`.
    pub agrees: bool,
}

/// What [`paper`] finds.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct PaperResult {
    /// The paper's model, and the warnings.
    #[serde(flatten)]
    pub provenance: Provenance,
    /// The paper's values beside ours.
    pub values: Vec<PaperValue>,
    /// The optimal function at N = 87.
    pub optimal: Localization,
    /// The function with its vortex at (π/4, π/4).
    pub poor: Localization,
    /// The scan of 441 positions.
    pub scan: ScanResult,
    /// The sweep of the staggered potential, with the ribbon.
    pub polarization: PolarizationResult,
    /// The infinite mesh, which the paper does not give.
    pub converge: Extrapolation,
    /// The continuum results with the vortex at (π, π), for the figure of the fields.
    #[serde(skip)]
    pub(crate) central: ContinuumResult,
    /// The singular gauge transformation exp(iθ_s) at N = 29.
    #[serde(skip)]
    pub(crate) singular_gauge: Array2<Complex64>,
    /// The size |A| of the Berry connection after the singular gauge transformation, at N = 87.
    #[serde(skip)]
    pub(crate) moved_connection: Array2<f64>,
}

/// Recomputes the figures and the printed values of Phys. Rev. Research 6, 023046 (2024).
/// [`Report::check`](crate::Report::check) fails if one of the values disagrees.
///
/// # Errors
/// If a computation does not converge.
pub fn paper() -> Result<PaperResult> {
    let began = Instant::now();
    let model = Model::load("qwz")?;
    let with_vortices = |vortices: &[Reduced]| {
        let options = WannierOptions { vortices: vortices.to_vec(), ..Default::default() };
        localize(Source::Model(&model), &options, &Control::default())
    };
    let optimal = with_vortices(&[])?;
    let poor = with_vortices(&[Reduced([0.125; 2])])?;
    let central =
        continuum(&model, &ContinuumOptions { vortices: vec![Reduced([0.5; 2])], ..Default::default() })?
            .continuum;
    let staggered = model.with_parameter("u", 0.5)?;
    let sweep = PolarizationOptions {
        ribbon: Some([20, 30]),
        ..PolarizationOptions::new(Sweep::new("delta", 0.0, 0.75, 16))
    };
    let polarization = polarization(&staggered, &sweep)?;
    let ladder = ConvergeOptions {
        meshes: [128, 256, 512, 1024, 2048].map(|side| [side; 2]).to_vec(),
        ..Default::default()
    };
    let scan = scan(&model, &Default::default())?;
    let converge = extrapolate(&model, &ladder, &Control::default())?;
    scan.continuum.check()?;
    polarization.check_convergence()?;

    let states = optimal.wannier_functions[0].states();
    let [before, after] =
        [Array2::ones([87; 2]), singular_gauge(&model, 87)].map(|gauge| connection(&states, &gauge));
    let [x_before, y_before] = peak(&before);
    let [x_after, y_after] = peak(&after);
    let step = 2.0 / 87.0;
    let apart = polarization.points[1..]
        .iter()
        .filter_map(|point| Some((point.ribbon? / point.polarization.0[0] - 1.0).abs()));
    let variance = |result: &Localization| result.mesh.modified_variance.unwrap_or(f64::MAX);
    let values = [
        ("Chern number at u = 1", 1.0, optimal.chern.into(), 0.0),
        ("Chern number at u = -1", -1.0, chern(&model, "u", -1.0)?.map_or(f64::MAX, f64::from), 0.0),
        ("Chern number at u = 3", 0.0, chern(&model, "u", 3.0)?.map_or(f64::MAX, f64::from), 0.0),
        ("kx/π of the vortex with the first entry real", 1.0, x_before, step),
        ("ky/π of the vortex with the first entry real", 1.5, y_before, step),
        ("kx/π of the vortex after the singular phase", 1.0, x_after, step),
        ("ky/π of the vortex after the singular phase", 0.5, y_after, step),
        ("modified variance, optimal vortex", 0.8461, variance(&optimal), 5e-5),
        ("modified variance, vortex at (π/4, π/4)", 0.9758, variance(&poor), 5e-5),
        ("delta where the gap closes, at u = 0.5", 0.866, transition(&staggered)?, 5e-4),
        ("ribbon against bulk, largest difference in %", 0.17, 100.0 * largest(apart), 5e-3),
    ];
    let compare = |(quantity, printed, computed, tolerance): (_, f64, f64, f64)| PaperValue {
        quantity,
        printed,
        computed,
        tolerance,
        agrees: (computed - printed).abs() <= tolerance,
    };
    let backend = optimal.provenance.backend.clone();
    let warnings = polarization.provenance.warnings.clone();
    Ok(PaperResult {
        provenance: Provenance::new("paper", &model, backend, warnings, began),
        values: values.map(compare).to_vec(),
        singular_gauge: singular_gauge(&model, 29),
        moved_connection: after,
        optimal,
        poor,
        scan,
        polarization,
        converge,
        central,
    })
}

fn singular_gauge(model: &Model, side: usize) -> Array2<Complex64> {
    let functions = Weierstrass::new(&model.lattice().reciprocal());
    let z = |i: usize, j: usize| Complex64::new(i as f64, j as f64) * (TAU / side as f64);
    Array2::from_shape_fn([side; 2], |(i, j)| {
        Complex64::cis(functions.singular_phase(z(i, j), MOVE[0], MOVE[1]))
    })
}

/// The size |A| of the Berry connection in the middle of each face, for the states with their first entry real and then
/// times `gauge`.
fn connection(states: &Array3<Complex64>, gauge: &Array2<Complex64>) -> Array2<f64> {
    let side = gauge.nrows();
    let step = TAU / side as f64;
    // The second orbital is half a cell along x, which gives its part of an overlap along kx an orbital phase.
    let state = |i: usize, j: usize| {
        let k = [i % side, j % side];
        let twist = Complex64::cis(-0.5 * step * i as f64);
        let phase = gauge[k] * Complex64::cis(-states[[k[0], k[1], 0]].arg());
        [phase * states[[k[0], k[1], 0]], phase * twist * states[[k[0], k[1], 1]]]
    };
    let link = |from: [Complex64; 2], to: [Complex64; 2]| {
        (from[0].conj() * to[0] + from[1].conj() * to[1]).arg() / step
    };
    Array2::from_shape_fn([side; 2], |(i, j)| {
        let [a, b, c, d] = [state(i, j), state(i + 1, j), state(i + 1, j + 1), state(i, j + 1)];
        (0.5 * [link(a, b), link(b, c), link(d, c), link(a, d)]
            .map(|along| along * along)
            .iter()
            .sum::<f64>())
        .sqrt()
    })
}

/// The face where |A| is largest, in units of π.
fn peak(connection: &Array2<f64>) -> [f64; 2] {
    let (i, j) =
        connection.indexed_iter().max_by(|a, b| a.1.total_cmp(b.1)).map(|(face, _)| face).unwrap_or_default();
    [i, j].map(|index| (2 * index + 1) as f64 / connection.nrows() as f64)
}

fn chern(model: &Model, parameter: &str, value: f64) -> Result<Option<i32>> {
    Ok(inspect(&model.with_parameter(parameter, value)?, &Default::default())?.bands[0].chern)
}

/// The staggered potential at which the Chern number changes, by bisection.
fn transition(model: &Model) -> Result<f64> {
    let mut ends = [0.0, 1.0];
    while ends[1] - ends[0] > 2e-4 {
        let middle = 0.5 * (ends[0] + ends[1]);
        ends[usize::from(chern(model, "delta", middle)? != Some(1))] = middle;
    }
    Ok(0.5 * (ends[0] + ends[1]))
}

impl PaperResult {
    pub(crate) fn check_values(&self) -> Result<()> {
        self.values.iter().find(|value| !value.agrees).map_or(
            Ok(()),
            |PaperValue { quantity, printed, computed, .. }| {
                Err(Error::NotConverged(format!(
                    "the paper has {printed} for the {quantity}, and we find {computed}; please report this"
                )))
            },
        )
    }
}
