//! The tuned CPU back end: all cores, and SIMD chosen at run time.
//!
//! Arrays are indexed by row (k1), layer (orbital or link) and column (k2). Threads share out rows, and
//! each kernel is a plain loop along one; work along columns takes eight at a time, in SIMD lanes. Sums are made
//! piece by piece and then added in order, so results do
//! not depend on the number of threads.

pub mod coarsen;
pub mod direct_sum;
mod far_strips;
pub mod gauge;
pub mod links;
pub mod move_vortex;
pub mod pair_sum;
pub mod parseval_sum;
pub mod partial_transform;
pub mod relax;
mod ring_weights;
mod rows;
mod smooth_states;
pub mod states;
pub mod vortex_rows;
mod wannier_transform;

use ndarray::{Array2, Array3};
use num_complex::Complex64;

use self::pair_sum::Kernel;
use self::parseval_sum::ParsevalSum;
use self::partial_transform::PartialTransform;
use self::states::States;
use self::wannier_transform::wannier_transform;
use super::Backend;
use super::processor::processor;
use crate::band::Band;
use crate::error::Result;
use crate::mesh::Mesh;
use crate::mesh::faces::Windings;
use crate::mesh::lattice_vortex::{LatticeVortex, Placement};
use crate::mesh::pair_sum::parseval::ParsevalPlan;
use crate::mesh::pair_sum::sites::SiteBox;
use crate::mesh::pair_sum::two_level::PairPlan;
use crate::mesh::pair_sum::{PairSum, PairTotal};
use crate::mesh::relaxation::Schedule;
use crate::mesh::singular_phase::Singularities;
use crate::mesh::spread::{Invariants, Moments};
use crate::mesh::strings::Jump;
use crate::method::{BackendChoice, BackendInfo, Precision, SumMethod};
use crate::numerics::threads;

pub struct Cpu;

impl Backend for Cpu {
    type States = States;
    type Links = Vec<Array3<f64>>;
    type Phase = Vec<Array2<f64>>;
    type Function = Vec<PartialTransform>;
    type Kernel = Kernel;
    type Scan = move_vortex::Scan;

    fn info(&self) -> BackendInfo {
        let threads = rayon::current_num_threads();
        let device = format!("{}, {threads} thread{}", processor(), if threads == 1 { "" } else { "s" });
        BackendInfo { kind: BackendChoice::Cpu, device, precision: Precision::F64 }
    }

    fn memory(&self, mesh: &Mesh, sum: PairSum) -> f64 {
        let bytes = |per_point: usize| (per_point * mesh.points()) as f64;
        let function = bytes(16 * mesh.orbitals());
        let stored_states = if mesh.orbitals() == 2 { 0.0 } else { function };
        let gauge = stored_states + bytes(8 * (mesh.links.len() + 4));
        // A function that is too wide for two levels takes the exact sum.
        let pairs = match sum.method {
            SumMethod::Fft => {
                ParsevalSum::bytes(&ParsevalPlan::cheapest(&SiteBox::new(mesh), sum.cutoff, sum.uses))
            }
            SumMethod::Direct => function,
        };
        let one = gauge.max(function + pairs.max(bytes(8)));
        if sum.uses <= 1 {
            return one;
        }
        // A scan keeps its states whole and narrowed. Until its threads start, it also has their series and their source.
        let tables = 2.0 * function + bytes(LatticeVortex::BYTES_PER_POINT + 56);
        tables
            + (self.side_by_side(mesh) as f64 * (one + vortex_rows::KeptRow::bytes(mesh)))
                .max(function + stored_states)
    }

    fn diagonalise(&self, mesh: &Mesh, band: &Band) -> Result<Self::States> {
        States::new(mesh, band)
    }

    fn store_states(&self, mesh: &Mesh, states: States) -> States {
        states.stored(mesh)
    }

    fn load_states(&self, _mesh: &Mesh, states: &Array3<Complex64>) -> Result<States> {
        Ok(States::Stored(states.clone()))
    }

    fn link_phases(&self, mesh: &Mesh, states: &States) -> Result<(Self::Links, Invariants)> {
        let (links, overlaps) = links::link_phases(mesh, states);
        Ok((vec![links], overlaps))
    }

    fn load_links(&self, links: Array3<f64>) -> Result<Self::Links> {
        Ok(vec![links])
    }

    fn repeat(&self, mut links: Self::Links, count: usize) -> Result<Self::Links> {
        Ok(vec![links.remove(0); count])
    }

    fn windings(&self, mesh: &Mesh, links: &Self::Links) -> Result<Vec<Windings>> {
        Ok(threads::map(links.iter(), |a| links::windings(mesh, a)))
    }

    fn add_jumps(&self, _: &Mesh, links: &mut Self::Links, jumps: &[Vec<Jump>]) -> Result<()> {
        links.iter_mut().zip(jumps).for_each(|(a, jumps)| links::add_jumps(a, jumps));
        Ok(())
    }

    fn poisson(&self, mesh: &Mesh, links: &Self::Links) -> Result<Self::Phase> {
        Ok(threads::map(links.iter(), |a| gauge::poisson(mesh, a)))
    }

    fn singular_phase(
        &self,
        mesh: &Mesh,
        links: &mut Self::Links,
        points: &[Singularities],
    ) -> Result<Self::Phase> {
        Ok(links.iter_mut().zip(points).map(|(a, points)| relax::singular_phase(mesh, a, points)).collect())
    }

    fn relax(
        &self,
        mesh: &Mesh,
        links: &Self::Links,
        start: Self::Phase,
        schedule: &Schedule,
    ) -> Result<(Self::Phase, usize)> {
        let relaxed =
            threads::try_map(links.iter().zip(start), |(a, theta)| relax::relax(mesh, a, theta, schedule));
        let (phases, steps): (Self::Phase, Vec<usize>) = relaxed?.into_iter().unzip();
        Ok((phases, steps.into_iter().max().unwrap_or(0)))
    }

    fn moments(&self, mesh: &Mesh, links: &Self::Links, phase: &Self::Phase) -> Result<Vec<Moments>> {
        Ok(threads::map(links.iter().zip(phase), |(a, theta)| gauge::moments(mesh, a, theta)))
    }

    fn connection(&self, mesh: &Mesh, mut links: Self::Links, phase: &Self::Phase) -> Result<Array3<f64>> {
        gauge::subtract_gradient(mesh, &mut links[0], &phase[0]);
        Ok(links.remove(0))
    }

    fn angles(&self, mut phase: Self::Phase) -> Result<Array2<f64>> {
        Ok(phase.remove(0))
    }

    fn wannier_transform(
        &self,
        mesh: &Mesh,
        states: States,
        phase: Self::Phase,
        homes: &[[i32; 2]],
    ) -> Result<Self::Function> {
        let gauges = vec![states; homes.len()].into_iter().zip(phase).zip(homes);
        Ok(threads::map(gauges, |((states, theta), &home)| wannier_transform(mesh, states, &theta, home)))
    }

    fn pair_kernel(&self, mesh: &Mesh, plan: &PairPlan) -> Result<Kernel> {
        Ok(Kernel::new(mesh, plan))
    }

    fn pair_sum(&self, _: &Mesh, kernel: &Kernel, function: &Self::Function) -> Result<Vec<PairTotal>> {
        Ok(threads::map(function.iter(), |function| kernel.sum(function)))
    }

    fn amplitudes(&self, mut function: Self::Function) -> Result<Array3<Complex64>> {
        Ok(function.remove(0).amplitudes())
    }

    fn start_scan(
        &self,
        mesh: &Mesh,
        states: States,
        phase: Self::Phase,
        vortex: LatticeVortex,
    ) -> Result<Self::Scan> {
        Ok(move_vortex::Scan::new(mesh, states, self.angles(phase)?, vortex, self.side_by_side(mesh)))
    }

    fn scan_sums(
        &self,
        mesh: &Mesh,
        scan: &mut Self::Scan,
        kernel: &Self::Kernel,
        placements: &[Placement],
    ) -> Result<Vec<PairTotal>> {
        Ok(scan.map(mesh, placements, |function| kernel.sum(function)))
    }

    fn scan_batch(&self, mesh: &Mesh, sum: PairSum) -> usize {
        let sites = mesh.points() * mesh.orbitals();
        let each = if sum.method == SumMethod::Direct { sites.saturating_pow(2) / 500 } else { sites };
        self.side_by_side(mesh) * ((1 << 24) / each.max(1)).clamp(1, 512)
    }
}
