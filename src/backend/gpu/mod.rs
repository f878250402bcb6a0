//! The GPU back end: WGSL kernels in single or double precision, on wgpu.
//!
//! Arrays stay on the device from the hoppings to the final numbers. `array` and `launch` hide the adapter's
//! limits from the stages, which mirror the files of the CPU back end.

pub mod adapter;
mod array;
mod ceilings;
mod coarsen;
pub mod context;
mod diagonalise;
mod direct_sum;
pub mod eigensolver;
mod far_strips;
pub mod fault;
mod fft_passes;
mod fourier;
mod gauge;
mod health;
mod kernel_cache;
mod launch;
mod links;
mod narrow_rows;
mod native;
mod open_device;
mod pair_sum;
mod parseval_sum;
mod pipelines;
mod places;
mod pool;
mod queue;
mod radial_profile;
mod relax;
mod rounding;
mod scan;
mod shader;
mod singular_phase;
#[cfg(test)]
mod tests;
mod timestamps;
mod totals;
mod unroll;
mod visible;
mod wannier_transform;
mod window;
mod words;

use std::sync::Arc;

use ndarray::{Array2, Array3, Axis};
use num_complex::Complex64;

use self::adapter::Device;
use self::array::{COMPLEX, DeviceArray, REAL};
use self::context::Gpu;
use self::diagonalise::States;
use self::eigensolver::GpuEigensolver;
use self::pair_sum::{Kernel, Sums};
use self::scan::Scan;
use super::Backend;
use crate::band::Band;
use crate::eigensolver::cpu::CpuEigensolver;
use crate::eigensolver::interface::Eigensolver;
use crate::error::Result;
use crate::mesh::Mesh;
use crate::mesh::faces::Windings;
use crate::mesh::lattice_vortex::{LatticeVortex, Placement};
use crate::mesh::pair_sum::parseval::ParsevalPlan;
use crate::mesh::pair_sum::sites::SiteBox;
use crate::mesh::pair_sum::two_level::PairPlan;
use crate::mesh::pair_sum::{PairSum, PairTotal};
use crate::mesh::radial_profile::Ring;
use crate::mesh::relaxation::Schedule;
use crate::mesh::singular_phase::Singularities;
use crate::mesh::spread::{Invariants, Moments};
use crate::mesh::strings::Jump;
use crate::method::{BackendChoice, BackendInfo, Precision, SumMethod};
use crate::vector::Reduced;

/// The batches that one call of a scan queues. The device is idle only between two calls.
const BATCHES_PER_CALL: usize = 8;

impl Backend for Gpu {
    type States = States;
    type Links = DeviceArray;
    type Phase = DeviceArray;
    type Function = DeviceArray;
    type Kernel = Kernel;
    type Scan = Scan;

    fn info(&self) -> BackendInfo {
        let Device { name, api, software, .. } = &self.device;
        let device = format!("{name}, {api}{}", if *software { ", software" } else { "" });
        BackendInfo { kind: BackendChoice::Gpu, device, precision: self.precision() }
    }

    fn eigensolver(&self) -> Arc<dyn Eigensolver> {
        match self.precision() {
            Precision::F32 => Arc::new(CpuEigensolver),
            Precision::F64 => Arc::new(GpuEigensolver::new(self.handle())),
        }
    }

    fn memory(&self, mesh: &Mesh, sum: PairSum) -> f64 {
        let scan = if sum.uses > 1 { LatticeVortex::BYTES_PER_POINT + 56 + 16 * mesh.orbitals() } else { 0 };
        // A function that is too wide for two levels takes the exact sum.
        let exact = ParsevalPlan::cheapest(&self.sites(mesh), sum.cutoff, sum.uses);
        (mesh.points() * scan) as f64
            + if sum.method == SumMethod::Fft { 3.0 * exact.table_bytes() } else { 0.0 }
    }

    fn diagonalise(&self, mesh: &Mesh, band: &Band) -> Result<States> {
        diagonalise::diagonalise(self, mesh, band)
    }

    fn load_states(&self, _mesh: &Mesh, states: &Array3<Complex64>) -> Result<States> {
        self.upload(states.dim().into(), COMPLEX, |index| states[index]).map(States::from)
    }

    fn link_phases(&self, mesh: &Mesh, states: &States) -> Result<(DeviceArray, Invariants)> {
        links::link_phases(self, mesh, states)
    }

    fn load_links(&self, links: Array3<f64>) -> Result<DeviceArray> {
        self.upload(links.dim().into(), REAL, |index| links[index])
    }

    fn repeat(&self, links: DeviceArray, count: usize) -> Result<DeviceArray> {
        links::repeat(self, links, count)
    }

    fn windings(&self, mesh: &Mesh, links: &DeviceArray) -> Result<Vec<Windings>> {
        links::windings(self, mesh, links)
    }

    fn add_jumps(&self, mesh: &Mesh, links: &mut DeviceArray, jumps: &[Vec<Jump>]) -> Result<()> {
        links::add_jumps(self, mesh, links, jumps)
    }

    fn poisson(&self, mesh: &Mesh, links: &DeviceArray) -> Result<DeviceArray> {
        gauge::poisson(self, mesh, links)
    }

    fn singular_phase(
        &self,
        mesh: &Mesh,
        links: &mut DeviceArray,
        points: &[Singularities],
    ) -> Result<DeviceArray> {
        let phase = singular_phase::sigma_phase(self, mesh, points)?;
        singular_phase::follow_branch(
            self,
            mesh,
            links,
            &phase,
            &singular_phase::zeta_field(self, mesh, points)?,
        )?;
        Ok(phase)
    }

    fn relax(
        &self,
        mesh: &Mesh,
        links: &DeviceArray,
        start: DeviceArray,
        schedule: &Schedule,
    ) -> Result<(DeviceArray, usize)> {
        relax::relax(self, mesh, links, start, schedule)
    }

    fn moments(&self, mesh: &Mesh, links: &DeviceArray, phase: &DeviceArray) -> Result<Vec<Moments>> {
        gauge::moments(self, mesh, links, phase)
    }

    fn connection(&self, mesh: &Mesh, links: DeviceArray, phase: &DeviceArray) -> Result<Array3<f64>> {
        gauge::subtract_gradient(self, mesh, &links, phase)?;
        self.download(&links, |z| z.re)
    }

    fn angles(&self, phase: DeviceArray) -> Result<Array2<f64>> {
        Ok(self.download(&phase, |z| z.re)?.remove_axis(Axis(1)))
    }

    fn wannier_transform(
        &self,
        mesh: &Mesh,
        states: States,
        phase: DeviceArray,
        homes: &[[i32; 2]],
    ) -> Result<DeviceArray> {
        wannier_transform::wannier_transform(self, mesh, &states.array, &phase, homes)
    }

    /// The kernels' cost grows with the number of places, and a plane-wave model has a hundred, so its sites are unfolded
    /// onto a fine lattice.
    fn sites(&self, mesh: &Mesh) -> SiteBox {
        mesh.grid.map_or_else(|| SiteBox::new(mesh), |sides| SiteBox::unfolded(mesh, sides))
    }

    fn pair_kernel(&self, mesh: &Mesh, plan: &PairPlan) -> Result<Kernel> {
        Kernel::new(self, mesh, plan)
    }

    fn pair_sum(&self, _: &Mesh, kernel: &Kernel, function: &DeviceArray) -> Result<Vec<PairTotal>> {
        let density = kernel.density(self, function)?;
        let mut sums = Sums::default();
        kernel.queue(self, &density, None, &mut sums)?;
        kernel.read(self, sums, |n| kernel.on_the_host(self, &density, n))
    }

    fn amplitudes(&self, function: DeviceArray) -> Result<Array3<Complex64>> {
        let amplitudes = wannier_transform::amplitudes(self, &function)?;
        if self.is_dry_run() { Ok(Array3::zeros([0; 3])) } else { self.download(&amplitudes, |z| z) }
    }

    fn radial_profile(&self, mesh: &Mesh, function: DeviceArray, centre: Reduced) -> Result<Vec<Ring>> {
        radial_profile::radial_profile(self, mesh, &wannier_transform::density(self, &function)?, centre)
    }

    fn start_scan(
        &self,
        _: &Mesh,
        states: States,
        phase: DeviceArray,
        vortex: LatticeVortex,
    ) -> Result<Scan> {
        Scan::new(self, states.array, &phase, vortex)
    }

    fn scan_sums(
        &self,
        mesh: &Mesh,
        scan: &mut Scan,
        kernel: &Kernel,
        placements: &[Placement],
    ) -> Result<Vec<PairTotal>> {
        scan.sums(self, mesh, kernel, placements)
    }

    fn scan_batch(&self, mesh: &Mesh, sum: PairSum) -> usize {
        let batches = if sum.method == SumMethod::Fft { BATCHES_PER_CALL } else { 2 };
        sum.uses.min(batches * self.side_by_side(mesh))
    }

    fn side_by_side(&self, mesh: &Mesh) -> usize {
        wannier_transform::batch(self, mesh)
    }

    /// Starts to compile all the job's kernels, and gives up the idle buffers that it has no use for.
    fn dry_run(&self, mesh: &Mesh, scan: bool, stages: impl FnOnce(&Self) -> Result<()>) -> Result<()> {
        let stand_in = self.stand_in();
        stages(&stand_in)?;
        let kept = if scan { self.bytes(COMPLEX) * (mesh.orbitals() + 1) * mesh.points() } else { 0 };
        self.check_memory(stand_in.pool.held() + kept as u64)?;
        let sizes = stand_in.pool.idle_sizes();
        self.pool.release(|idle| scan || sizes.iter().any(|&size| (size..=2 * size).contains(&idle)));
        Ok(())
    }

    fn finish(&self) -> Result<()> {
        self.wait()
    }
}
