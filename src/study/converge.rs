//! A ladder of meshes, and what it says of the infinite one.

use std::f64::consts::TAU;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::bands::chooses_bands;
use super::limit::{MeshLimit, limit, log_slope};
use super::on_mesh::automatic::{self, CUTOFFS_IN_A_BOX};
use super::on_mesh::band::of_solution;
use super::on_mesh::localize::localize_on_mesh;
use super::on_mesh::localized::Localized;
use super::on_mesh::request::Request;
use super::on_mesh::summary::{GroupFunction, MeshSummary};
use super::provenance::Provenance;
use crate::continuum::result::ContinuumResult;
use crate::continuum::symmetry::check_rotation;
use crate::defaults::TOLERANCE;
use crate::error::{Error, Result};
use crate::gauge::any_backend::AnyBackend;
use crate::gauge::group::symmetry::operation::Demands;
use crate::gauge::job::Keep;
use crate::gauge::solve::Solution;
use crate::mesh::Mesh;
use crate::mesh::radial_profile::{Ring, box_width};
use crate::method::Align;
use crate::method::Method;
use crate::model::{Lattice, Model};
use crate::observables::tail;
use crate::run::Control;
use crate::run::identity::{identity, of_bands};
use crate::run::tasks::{Stage, Tasks};
use crate::run::workload::Workload;
use crate::subspace::interface::Subspace;
use crate::subspace::isolated::Isolated;
use crate::vector::Reduced;

/// The options of [`extrapolate`].
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ConvergeOptions {
    /// The band, or a group's first band, counted from 1.
    pub band: usize,
    /// The last band of a group that starts at `band`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_band: Option<usize>,
    /// The sides N1 and N2 of two or more meshes of one shape, in any order. With none, they are 64, 128, 256 and 512, or
    /// as much finer as the gap and the cutoff need.
    pub meshes: Vec<[usize; 2]>,
    /// One position for each of the |C| vortices, or none for the optimum.
    pub vortices: Vec<Reduced>,
    /// The order of a rotation that the functions must keep. It then places the meshes, and any vortices.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rotation: Option<u32>,
    /// Whether the functions must keep time reversal, or C2T if the bands have only that.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub time_reversal: bool,
    /// The R of the modified variance, in the model's unit of length. By default it is 30 of the shortest lattice vector.
    pub cutoff: Option<f64>,
    /// How far continuum results are refined.
    pub tolerance: f64,
    /// How mesh results are computed.
    #[serde(flatten)]
    pub method: Method,
}

impl Default for ConvergeOptions {
    fn default() -> Self {
        Self {
            band: 1,
            last_band: None,
            meshes: Vec::new(),
            vortices: Vec::new(),
            rotation: None,
            time_reversal: false,
            cutoff: None,
            tolerance: TOLERANCE,
            method: Method::default(),
        }
    }
}

chooses_bands!(ConvergeOptions);

/// What theory gives for the fits of an [`Extrapolation`].
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Asymptotics {
    /// The slope of the spread against ln N, which is V_c |C|/2π.
    pub log_slope: f64,
    /// The tail's exponent, which is −2. There is none for C = 0.
    pub tail_exponent: Option<f64>,
}

impl Asymptotics {
    fn new(lattice: &Lattice, chern: i32) -> Self {
        Self {
            log_slope: lattice.area() * f64::from(chern.abs()) / TAU,
            tail_exponent: (chern != 0).then_some(-2.0),
        }
    }
}

/// What [`extrapolate`] finds. A fit is `None` where it does not apply, or where the meshes are too small for it.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Extrapolation {
    /// The model, the back end and the warnings.
    #[serde(flatten)]
    pub provenance: Provenance,
    /// The options that were used.
    pub options: ConvergeOptions,
    /// The first band, counted from 1.
    pub band: usize,
    /// The first and the last band, counted from 1.
    pub bands: [usize; 2],
    /// The Chern number.
    pub chern: i32,
    /// The continuum results, which need no mesh.
    pub continuum: ContinuumResult,
    /// The results on each mesh, from the smallest to the largest.
    pub meshes: Vec<MeshSummary>,
    /// The functions on the largest mesh.
    pub functions: Vec<GroupFunction>,
    /// The results extrapolated to an infinite mesh.
    pub limit: MeshLimit,
    /// The slope of the total spread against ln N.
    pub log_slope: f64,
    /// The exponent p of |w| ~ r^p, for C ≠ 0.
    pub tail_exponent: Option<f64>,
    /// The tail's weight over theory's |C| (V_c/2πr²)², for C ≠ 0.
    pub tail_ratio: Option<f64>,
    /// The decay length ξ of |w| ~ exp(−r/ξ), for C = 0.
    pub decay_length: Option<f64>,
    /// What theory gives for the slope and the exponent.
    pub theory: Asymptotics,
    /// The last function on the largest mesh, ring by ring.
    pub tail: Vec<Ring>,
}

/// One mesh's numbers. Only the largest has rings.
#[derive(Serialize, Deserialize)]
struct OnOneMesh {
    mesh: MeshSummary,
    functions: Vec<GroupFunction>,
    rings: Vec<Ring>,
    /// The warnings of a group's descent.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    warnings: Vec<String>,
}

/// One mesh's results as journals keep them.
#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum Record {
    Whole(OnOneMesh),
    /// A single band's record may hold only what the back end found.
    Solution {
        #[serde(flatten)]
        solution: Solution,
        rings: Vec<Ring>,
    },
}

/// Solves on a ladder of meshes, extrapolates the modified variance and the spread of a group's smooth functions, and fits
/// the growth of the spread and the last function's tail.
///
/// The meshes are aligned on the first vortex. A group's go through Γ, unless the options give its vortices.
///
/// # Errors
/// As [`localize`](crate::localize), and if the meshes are fewer than two or differ in shape, or the journal is another
/// study's or cannot be written.
pub fn extrapolate(model: &Model, options: &ConvergeOptions, control: &Control) -> Result<Extrapolation> {
    let began = Instant::now();
    let resumed = control.resumed()?;
    let model = &resumed.rereading(model).applied(model.clone())?;
    check_rotation(options.rotation, &options.vortices)?;
    let mut bands = Isolated::new(model, options.bands(), &options.vortices, options.tolerance)?;
    bands.rotation = options.rotation;
    let bands = &bands;
    let ConvergeOptions { method, vortices, .. } = options;
    let cutoff =
        options.cutoff.or(resumed.option("cutoff")).unwrap_or_else(|| automatic::cutoff(model.lattice()));
    let given = Some(options.meshes.clone()).filter(|meshes| !meshes.is_empty()).or(resumed.option("meshes"));
    let meshes = given.map_or_else(|| automatic::ladder(bands.setup()?, cutoff), Ok)?;
    let options = &ConvergeOptions { meshes, cutoff: Some(cutoff), ..options.clone() };
    let ladder = ladder(bands, &options.meshes)?;
    let largest = &ladder[ladder.len() - 1];
    let request = |mesh: &Mesh| Request {
        origin: Default::default(),
        size: mesh.size,
        align: if bands.shape().is_group && vortices.is_empty() { Align::Gamma } else { Align::Vortex },
        vortices,
        share_vortices: false,
        symmetry: Demands::new(options.rotation, options.time_reversal),
        cutoff,
        method,
        keep: if mesh.size == largest.size { Keep::Profile } else { Keep::Nothing },
    };
    let requests =
        ladder.iter().map(|mesh| request(mesh).with_symmetric_mesh(bands)).collect::<Result<Vec<_>>>()?;
    let workload =
        ladder.iter().map(|mesh| Workload::new(method, mesh, 1)).fold(Workload::default(), Workload::and);
    let ((mut found, backend, damage), fallback) = method.run(workload, control.cluster, |backend| {
        request(largest).check(bands, backend)?;
        bands.setup()?;
        let mut tasks =
            Tasks::open(control, &of_bands(identity("converge", model, options), options.bands()))?;
        Ok((climb(backend, bands, &requests, &mut tasks)?, backend.describe(), tasks.warning()))
    })?;

    let setup = bands.setup()?;
    let chern = setup.chern;
    let precision = backend.precision;
    let meshes: Vec<MeshSummary> = found.iter().map(|found| found.mesh.clone()).collect();
    let of_descents = found.iter().flat_map(|found| found.warnings.clone()).collect();
    let OnOneMesh { functions, rings, .. } = found.swap_remove(found.len() - 1);
    let power_law = tail::power_law(largest, chern, &rings).filter(|_| chern != 0);
    // The smallest mesh has every warning that any mesh has.
    let mut warnings = [setup.warnings.clone(), setup.warnings_of(&requests[0])?, of_descents].concat();
    warnings.extend([too_small(chern, largest, cutoff), damage, fallback].into_iter().flatten());
    Ok(Extrapolation {
        options: options.clone(),
        band: options.band,
        bands: options.bands(),
        chern,
        continuum: setup.continuum.clone(),
        limit: limit(setup, &meshes, cutoff, precision),
        log_slope: log_slope(setup, &meshes),
        tail_exponent: power_law.map(|[exponent, _]| exponent),
        tail_ratio: power_law.map(|[_, ratio]| ratio),
        decay_length: tail::decay_length(largest, &rings, precision).filter(|_| chern == 0),
        theory: Asymptotics::new(model.lattice(), chern),
        meshes,
        functions,
        tail: rings,
        provenance: Provenance::new("converge", model, backend, warnings, began),
    })
}

fn ladder(bands: &dyn Subspace, sizes: &[[usize; 2]]) -> Result<Vec<Mesh>> {
    let mut meshes = sizes.iter().map(|&size| bands.mesh(size)).collect::<Result<Vec<Mesh>>>()?;
    meshes.sort_by_key(Mesh::points);
    meshes.dedup_by_key(|mesh| mesh.size);
    if meshes.len() < 2 {
        return Err(Error::Input(
            "a ladder needs at least two different meshes, such as --meshes 128,256,512".into(),
        ));
    }
    let [rows, columns] = meshes[0].size;
    match meshes.iter().find(|mesh| mesh.size[0] * columns != mesh.size[1] * rows) {
        None => Ok(meshes),
        Some(Mesh { size, .. }) => Err(Error::Input(format!(
            "the meshes {rows} x {columns} and {} x {} differ in shape, so no one series in 1/N holds; keep N1/N2 the same",
            size[0], size[1]
        ))),
    }
}

fn climb(
    backend: &dyn AnyBackend,
    bands: &Isolated,
    requests: &[Request],
    tasks: &mut Tasks,
) -> Result<Vec<OnOneMesh>> {
    let keys: Vec<usize> = requests.iter().map(|request| request.size[0]).collect();
    let weight = |index: usize| requests[index].size.iter().product::<usize>() as u64;
    let solve = |&index: &usize| {
        let Localized { mesh, functions, profile, warnings, .. } =
            localize_on_mesh(bands, backend, &requests[index], &|_| Ok(()))?;
        // A journal must not keep a mesh that more iterations would mend.
        mesh.check()?;
        Ok(Record::Whole(OnOneMesh { rings: profile, mesh, functions, warnings }))
    };
    let completed = |(record, request)| match record {
        Record::Whole(whole) => Ok(whole),
        Record::Solution { solution, rings } => {
            let Localized { mesh, functions, .. } =
                of_solution(&bands.setup()?.requested_job(request)?, solution);
            Ok(OnOneMesh { mesh, functions, rings, warnings: Vec::new() })
        }
    };
    let stage = Stage { name: backend.describe().precision.name(), keys: &keys, batch: 1, weight: &weight };
    let records = tasks.run(&stage, |some| some.iter().map(solve).collect()).complete()?;
    records.into_iter().zip(requests).map(completed).collect()
}

fn too_small(chern: i32, largest: &Mesh, cutoff: f64) -> Option<String> {
    let shortfall = CUTOFFS_IN_A_BOX * cutoff / box_width(&largest.lattice, largest.size);
    (chern != 0 && shortfall > 1.0).then(|| {
        format!(
            "the meshes are too small for the cutoff {cutoff}, so the limit and its error are not to be trusted; go up \
             to N = {:.0} or more, or lower --cutoff",
            (shortfall * largest.size[0] as f64).ceil()
        )
    })
}
