//! The stages in their order: one Wannier function on any back end.

use std::f64::consts::PI;

use ndarray::Array3;
use num_complex::Complex64;

use super::method::{BackendInfo, Precision};
use super::pair_kernel::PairSum;
use super::{Backend, Moments, Overlaps};
use crate::band::Band;
use crate::error::{Error, Result};
use crate::mesh::Mesh;
use crate::mesh::faces::{Face, Winding};
use crate::mesh::strings::{strings, surplus};
use crate::model::{Cartesian, Reduced};

/// A band on a mesh, with its vortices on chosen faces.
#[derive(Clone)]
pub struct Job<'a> {
    pub band: &'a Band,
    pub chern: i32,
    pub mesh: Mesh,
    /// One for each of the |C| vortices.
    pub faces: Vec<Face>,
    pub cutoff: f64,
    pub keep_amplitudes: bool,
}

pub struct Solution {
    /// After the translation to the home cell.
    pub centre: Reduced,
    pub invariant_spread: f64,
    pub spread: f64,
    pub modified_variance: f64,
    pub residual: f64,
    pub iterations: usize,
    /// As [`Backend::amplitudes`] gives them.
    pub amplitudes: Option<Array3<Complex64>>,
}

/// A back end as the studies see it, with its array types hidden.
pub trait Solver: Sync {
    fn describe(&self) -> BackendInfo;
    fn bytes(&self, mesh: &Mesh, sum: PairSum) -> f64;
    fn solve(&self, job: &Job) -> Result<Solution>;
}

impl<B: Backend> Solver for B {
    fn describe(&self) -> BackendInfo {
        self.info()
    }

    fn bytes(&self, mesh: &Mesh, sum: PairSum) -> f64 {
        self.memory(mesh, sum)
    }

    fn solve(&self, job: &Job) -> Result<Solution> {
        let mesh = &job.mesh;
        let Coulomb { states, links, overlaps, moments } = coulomb_gauge(self, job)?;
        drop(links);
        let (centre, variance) = centre_and_variance(mesh, &moments.links);
        let home = home_cell(mesh, centre, self.info().precision);
        let function = self.wannier_transform(mesh, states, home)?;
        let kernel = self.pair_kernel(mesh, PairSum { cutoff: job.cutoff, uses: 1 })?;
        Ok(Solution {
            centre: centre - Reduced::of_cell(home),
            invariant_spread: overlaps.invariant_spread,
            spread: overlaps.invariant_spread + variance,
            modified_variance: self.pair_sum(mesh, &kernel, &function)?,
            residual: moments.residual,
            iterations: 0,
            amplitudes: job.keep_amplitudes.then(|| self.amplitudes(function)).transpose()?,
        })
    }
}

/// States with div a = 0, and with vortices on the job's faces only.
pub struct Coulomb<B: Backend> {
    pub states: B::States,
    pub links: B::Links,
    pub overlaps: Overlaps,
    pub moments: Moments,
}

pub fn coulomb_gauge<B: Backend>(backend: &B, job: &Job) -> Result<Coulomb<B>> {
    let mesh = &job.mesh;
    let mut states = backend.diagonalise(mesh, job.band)?;
    let (mut links, overlaps) = backend.link_phases(mesh, &states)?;
    let present = vortices(backend, job, &links, overlaps)?;
    let wanted: Vec<Winding> =
        job.faces.iter().map(|&face| Winding { face, turns: -job.chern.signum() }).collect();
    backend.add_jumps(mesh, &mut links, &strings(mesh, &surplus(&present, &wanted)))?;
    let phase = backend.poisson(mesh, &links)?;
    backend.regauge(mesh, &mut states, &mut links, phase)?;
    let moments = backend.moments(mesh, &links)?;
    Ok(Coulomb { states, links, overlaps, moments })
}

/// Refuses a mesh that cannot hold the band's Chern number, as [`Solver::solve`] would.
pub fn check_mesh<B: Backend>(backend: &B, job: &Job) -> Result<()> {
    let (links, overlaps) = backend.link_phases(&job.mesh, &backend.diagonalise(&job.mesh, job.band)?)?;
    vortices(backend, job, &links, overlaps).map(drop)
}

/// The vortices of a gauge. The circulations of all faces cancel, so their windings add up to −C.
fn vortices<B: Backend>(
    backend: &B,
    job: &Job,
    links: &B::Links,
    overlaps: Overlaps,
) -> Result<Vec<Winding>> {
    // So near to orthogonal states, or to a flux of π, rounding would choose the result.
    const MARGIN: f64 = 1e-4;
    let windings = backend.windings(&job.mesh, links)?;
    let held = -windings.faces.iter().map(|winding| winding.turns).sum::<i32>();
    let fault = if overlaps.weakest < MARGIN {
        "neighbouring states on it are orthogonal".into()
    } else if windings.largest_flux > PI - MARGIN {
        "one of its faces holds a flux of π, whose sign is undefined".into()
    } else if held != job.chern {
        format!("its fluxes add up to {held}")
    } else {
        return Ok(windings.faces);
    };
    let [rows, columns] = job.mesh.size;
    Err(Error::MeshTooCoarse(format!(
        "the {rows} x {columns} mesh is too coarse to hold the Chern number {}: {fault}",
        job.chern
    )))
}

/// The centre Σ w e ⟨a⟩ and the gauge's part of the Marzari–Vanderbilt spread, Σ w ⟨(a − e·centre)²⟩.
pub fn centre_and_variance(mesh: &Mesh, moments: &[[f64; 2]]) -> (Reduced, f64) {
    let links = || mesh.links.iter().zip(moments);
    let centre: Cartesian = links().map(|(link, [mean, _])| link.vector * (link.weight * mean)).sum();
    let second_moment: f64 = links().map(|(link, [_, square])| link.weight * square).sum();
    (mesh.anchor() + mesh.lattice.reduced(centre), (second_moment - centre.norm_sqr()).max(0.0))
}

/// The lattice vector whose subtraction brings a centre nearest to the mean orbital position. Ties within
/// 1e-4 of a mesh step, or within the rounding of single precision, go to the higher lattice vector.
pub fn home_cell(mesh: &Mesh, centre: Reduced, precision: Precision) -> [i32; 2] {
    let rounding = if precision == Precision::F32 { 5e-6 } else { 0.0 };
    centre.cell_from(mesh.anchor(), mesh.size.map(|side| (1e-4 / side as f64).max(rounding)))
}
