//! Many Wannier functions of one band, which differ in the face of the first vortex.

use serde::{Deserialize, Serialize};

use super::coulomb::{CoulombGauge, coulomb_gauge};
use super::job::{Job, LinkedStates};
use super::modified_variance::PreparedSum;
use super::solve::{Solution, StartingGauge, dry_run, solve_batch, starting_gauge};
use super::spread_map::SpreadMap;
use super::unit_vortex::unit_vortex;
use super::vortices::on_faces;
use crate::backend::Backend;
use crate::backend::cpu::Cpu;
use crate::error::Result;
use crate::mesh::faces::Face;
use crate::mesh::lattice_vortex::{Placement, START};
use crate::mesh::pair_sum::PairTotal;
use crate::mesh::pair_sum::two_level::PairPlan;
use crate::method::GaugeMethod;
use crate::numerics::threads;

/// What a scan finds at one position. Journals hold it as a pair.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(from = "(f64, f64)", into = "(f64, f64)")]
pub struct Spreads {
    pub spread: f64,
    pub modified_variance: f64,
}

impl From<(f64, f64)> for Spreads {
    fn from((spread, modified_variance): (f64, f64)) -> Self {
        Self { spread, modified_variance }
    }
}

impl From<Solution> for Spreads {
    fn from(Solution { spread, modified_variance, .. }: Solution) -> Self {
        Self { spread, modified_variance }
    }
}

impl From<Spreads> for (f64, f64) {
    fn from(spreads: Spreads) -> Self {
        (spreads.spread, spreads.modified_variance)
    }
}

type Measure<'a> = dyn FnMut(&[Face]) -> Result<Vec<Spreads>> + 'a;

pub struct Scanner<'a> {
    /// The most faces in one call.
    pub batch: usize,
    pub measure: Box<Measure<'a>>,
}

/// The scanner for a scan of `positions` faces in all. It does no work until it is first asked for a face.
pub fn scanner<'a, B: Backend>(backend: &'a B, job: &'a Job, positions: usize) -> Scanner<'a> {
    if job.method.gauge == GaugeMethod::Relax {
        return relaxing_scanner(backend, job, positions);
    }
    let mut solved = None;
    let measure = move |faces: &[Face]| {
        let scan = match &mut solved {
            Some(scan) => scan,
            None => solved.insert(TranslatedVortex::new(backend, job, positions)?),
        };
        scan.measure(backend, job, faces)
    };
    Scanner { batch: backend.scan_batch(&job.mesh, job.pair_sum(positions)), measure: Box::new(measure) }
}

/// A scanner that goes the paper's own way: each position has its singular phase and its relaxation.
fn relaxing_scanner<'a, B: Backend>(backend: &'a B, job: &'a Job, positions: usize) -> Scanner<'a> {
    let batch =
        if job.mesh.off_diagonal.is_some() { 1 } else { backend.side_by_side(&job.mesh).min(positions) };
    let mut has_had_dry_run = false;
    let measure = move |faces: &[Face]| {
        if !std::mem::replace(&mut has_had_dry_run, true) {
            dry_run(backend, job, batch, batch)?;
        }
        let faces: Vec<Vec<Face>> = faces.iter().map(|&face| with_first_on(job, face)).collect();
        let solutions = solve_batch(backend, job, &faces)?.into_iter();
        Ok(solutions.map(Spreads::from).collect())
    };
    Scanner { batch, measure: Box::new(measure) }
}

fn with_first_on(job: &Job, face: Face) -> Vec<Face> {
    [&[face], &job.faces[1..]].concat()
}

/// One Coulomb gauge, from which all the others follow by translating a lattice vortex.
struct TranslatedVortex<B: Backend> {
    states: B::Scan,
    invariant_spread: f64,
    spreads: SpreadMap,
    /// If the job has the whole position operator: the invariant spread and the map of the same coefficients on points.
    on_points: Option<(f64, SpreadMap)>,
    pair_sum: PreparedSum<B>,
    /// An exact pair sum, for the rare function that is too wide for the others' plan.
    exact_sum: Option<PreparedSum<B>>,
}

impl<B: Backend> TranslatedVortex<B> {
    fn new(backend: &B, job: &Job, positions: usize) -> Result<Self> {
        let mesh = &job.mesh;
        dry_run(backend, job, 1, positions)?;
        let gauge = || {
            let StartingGauge { linked, vortices } = starting_gauge(backend, job)?;
            let LinkedStates { states, links, overlaps, on_points } = linked;
            let wanted = [on_faces(&with_first_on(job, START), job.chern)];
            coulomb_gauge(backend, mesh, links, &vortices, &wanted, job.method)
                .map(|gauge| (states, overlaps, on_points, gauge))
        };
        // Like all tables, the vortex is made in double precision on the host, and meanwhile.
        let tables = || (unit_vortex(&Cpu, mesh, job.chern), PreparedSum::expected(backend, job, positions));
        let (gauge, (vortex, pair_sum)) = threads::join(gauge, tables);
        let (states, overlaps, on_points, CoulombGauge { links, phase, .. }) = gauge?;
        let (vortex, fields) = vortex?;
        let mut pair_sum = pair_sum?;

        let connection = backend.connection(mesh, links, &phase)?;
        let on_points = on_points.map(|own| {
            let map = SpreadMap::new(mesh, own.phases + &connection, &vortex, fields.clone());
            (overlaps.invariant_spread - own.invariant_spread, map)
        });
        let spreads = SpreadMap::new(mesh, connection, &vortex, fields);
        let mut states = backend.start_scan(mesh, states, phase, vortex)?;

        // The plan is fitted to one fixed function, so that no result depends on the order of the work.
        if !pair_sum.plan.splits.is_empty() {
            let sample = [spreads.placement(mesh, START, backend.info().precision)];
            pair_sum
                .fit_and_sum(backend, job, |kernel| backend.scan_sums(mesh, &mut states, kernel, &sample))?;
        }
        Ok(Self {
            states,
            invariant_spread: overlaps.invariant_spread,
            spreads,
            on_points,
            pair_sum,
            exact_sum: None,
        })
    }

    fn measure(&mut self, backend: &B, job: &Job, faces: &[Face]) -> Result<Vec<Spreads>> {
        let mesh = &job.mesh;
        let precision = backend.info().precision;
        let plan = &self.pair_sum.plan;
        let (map, invariant_spread) = (&self.spreads, self.invariant_spread);
        // A GPU finishes a position in microseconds, so even these small steps go to all threads.
        const GRAIN: usize = 256;
        let in_k_space = |(): &mut (), &face: &Face| {
            (map.placement(mesh, face, precision), invariant_spread + map.variance(mesh, face))
        };
        let (placements, spreads): (Vec<Placement>, Vec<f64>) =
            threads::map_with(faces, GRAIN, || (), in_k_space).into_iter().unzip();
        let mut totals = backend.scan_sums(mesh, &mut self.states, &self.pair_sum.kernel, &placements)?;

        let suited = threads::map_with(&totals, GRAIN, || (), |(), total| plan.suits(&total.ring_weights));
        let (too_wide, places): (Vec<&mut PairTotal>, Vec<Placement>) = totals
            .iter_mut()
            .zip(placements)
            .zip(suited)
            .filter(|(_, suited)| !suited)
            .map(|(pair, _)| pair)
            .unzip();
        if !too_wide.is_empty() {
            let exact = match &mut self.exact_sum {
                Some(exact) => exact,
                none => none.insert(PreparedSum::new(backend, job, PairPlan::exact(&plan.sites, plan.sum))?),
            };
            let redone = backend.scan_sums(mesh, &mut self.states, &exact.kernel, &places)?;
            too_wide.into_iter().zip(redone).for_each(|(total, exact)| *total = exact);
        }

        let both = |((spread, total), &face): ((f64, PairTotal), &Face)| {
            let on_points = self.on_points.as_ref();
            let of_operator =
                on_points.map_or(0.0, |(invariant, map)| spread - invariant - map.variance(mesh, face));
            Spreads { spread, modified_variance: total.modified_variance + of_operator }
        };
        Ok(spreads.into_iter().zip(totals).zip(faces).map(both).collect())
    }
}
