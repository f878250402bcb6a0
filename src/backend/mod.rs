//! The stages from a Hamiltonian to a Wannier function on a mesh, and how each back end runs them.
//!
//! [`Backend`] lists the stages. Their order is the method, which is in [`crate::gauge`].

pub mod cpu;
pub mod gpu;
mod processor;
pub mod reference;

use std::sync::Arc;

use ndarray::{Array2, Array3};
use num_complex::Complex64;

use crate::band::Band;
use crate::eigensolver::cpu::CpuEigensolver;
use crate::eigensolver::interface::Eigensolver;
use crate::error::Result;
use crate::mesh::Mesh;
use crate::mesh::faces::Windings;
use crate::mesh::lattice_vortex::{LatticeVortex, Placement};
use crate::mesh::pair_sum::sites::SiteBox;
use crate::mesh::pair_sum::two_level::PairPlan;
use crate::mesh::pair_sum::{PairSum, PairTotal};
use crate::mesh::radial_profile::{Ring, radial_profile};
use crate::mesh::relaxation::Schedule;
use crate::mesh::singular_phase::Singularities;
use crate::mesh::spread::{Invariants, Moments};
use crate::mesh::strings::Jump;
use crate::method::BackendInfo;
use crate::vector::Reduced;

/// The stages of the method, as one processor runs them. Arrays stay with the back end, in its own layout and precision.
///
/// Links, phases and functions come in batches: one or more gauges of the same states, which a GPU works on at once.
/// Slices and lists have an entry for each. What goes to or from the host as an array is a batch of one.
pub trait Backend: Sync {
    /// The coefficients c_α(k).
    type States: Send;
    /// The link phases a = −arg M, each on a chosen branch.
    type Links: Send;
    /// Gauge transformations θ(k).
    type Phase: Send;
    /// The amplitudes w_α(R) on the open box.
    type Function: Send;
    /// What the pair sum can prepare once for many functions.
    type Kernel: Send;
    /// States from which a scan builds its functions.
    type Scan;

    fn info(&self) -> BackendInfo;

    /// The eigensolver for the states on a mesh.
    fn eigensolver(&self) -> Arc<dyn Eigensolver> {
        Arc::new(CpuEigensolver)
    }

    /// The most bytes of the host's memory that one Wannier function takes, or a scan of `sum.uses` of them.
    fn memory(&self, mesh: &Mesh, sum: PairSum) -> f64;

    /// The band's states, with ⟨v|c⟩ real and positive for its trial vector v.
    fn diagonalise(&self, mesh: &Mesh, band: &Band) -> Result<Self::States>;

    /// Computes and stores the states of a back end that would otherwise compute each row whenever a stage reads it.
    fn store_states(&self, _mesh: &Mesh, states: Self::States) -> Self::States {
        states
    }

    /// States from elsewhere, indexed by row, orbital and column.
    fn load_states(&self, mesh: &Mesh, states: &Array3<Complex64>) -> Result<Self::States>;

    /// The link phases in (−π, π].
    fn link_phases(&self, mesh: &Mesh, states: &Self::States) -> Result<(Self::Links, Invariants)>;

    /// Link phases from elsewhere, indexed by row, link and column.
    fn load_links(&self, links: Array3<f64>) -> Result<Self::Links>;

    /// A batch of `count` copies of one gauge's links.
    fn repeat(&self, links: Self::Links, count: usize) -> Result<Self::Links>;

    fn windings(&self, mesh: &Mesh, links: &Self::Links) -> Result<Vec<Windings>>;

    fn add_jumps(&self, mesh: &Mesh, links: &mut Self::Links, jumps: &[Vec<Jump>]) -> Result<()>;

    /// The θ of zero mean with div(a − Δθ) = 0, by FFT.
    fn poisson(&self, mesh: &Mesh, links: &Self::Links) -> Result<Self::Phase>;

    /// The singular phase θ_s around some `points`, modulo 2π, from σ. Each link gains the whole turns by which the step of θ_s
    /// differs from the integral of its gradient, from ζ. Then a − Δθ_s has moved the vortices.
    fn singular_phase(
        &self,
        mesh: &Mesh,
        links: &mut Self::Links,
        points: &[Singularities],
    ) -> Result<Self::Phase>;

    /// The θ of [`Self::poisson`] by relaxation from `start`, and the most steps that it took.
    fn relax(
        &self,
        mesh: &Mesh,
        links: &Self::Links,
        start: Self::Phase,
        schedule: &Schedule,
    ) -> Result<(Self::Phase, usize)>;

    /// The moments of the gauge-transformed connection a − Δθ.
    fn moments(&self, mesh: &Mesh, links: &Self::Links, phase: &Self::Phase) -> Result<Vec<Moments>>;

    /// The gauge-transformed connection a − Δθ, indexed by row, link and column.
    fn connection(&self, mesh: &Mesh, links: Self::Links, phase: &Self::Phase) -> Result<Array3<f64>>;

    /// The gauge transformation θ, indexed by row and column.
    fn angles(&self, phase: Self::Phase) -> Result<Array2<f64>>;

    /// w(R) = ⟨exp(i k·R) exp(iθ) c(k)⟩, with k counted from the mesh's origin, translated so that its cell of `homes`
    /// comes to the middle of the box.
    fn wannier_transform(
        &self,
        mesh: &Mesh,
        states: Self::States,
        phase: Self::Phase,
        homes: &[[i32; 2]],
    ) -> Result<Self::Function>;

    /// The box that the pair sum is planned on.
    fn sites(&self, mesh: &Mesh) -> SiteBox {
        SiteBox::new(mesh)
    }

    fn pair_kernel(&self, mesh: &Mesh, plan: &PairPlan) -> Result<Self::Kernel>;

    /// The modified variance Σ ρρ' Ṽ(r − r').
    fn pair_sum(
        &self,
        mesh: &Mesh,
        kernel: &Self::Kernel,
        function: &Self::Function,
    ) -> Result<Vec<PairTotal>>;

    /// The amplitudes, indexed by row, orbital and column.
    fn amplitudes(&self, function: Self::Function) -> Result<Array3<Complex64>>;

    /// The function's mean weight in rings around its `centre`.
    fn radial_profile(&self, mesh: &Mesh, function: Self::Function, centre: Reduced) -> Result<Vec<Ring>> {
        Ok(radial_profile(mesh, &self.amplitudes(function)?, centre))
    }

    /// Takes over one Coulomb gauge, which has a vortex on the starting face of [`LatticeVortex`].
    fn start_scan(
        &self,
        mesh: &Mesh,
        states: Self::States,
        phase: Self::Phase,
        vortex: LatticeVortex,
    ) -> Result<Self::Scan>;

    /// The modified variance with the scan's vortex at each of the `placements`.
    fn scan_sums(
        &self,
        mesh: &Mesh,
        scan: &mut Self::Scan,
        kernel: &Self::Kernel,
        placements: &[Placement],
    ) -> Result<Vec<PairTotal>>;

    /// The most placements in one call. It should take a fraction of a second, or a single position's time.
    fn scan_batch(&self, mesh: &Mesh, sum: PairSum) -> usize;

    /// How many gauges it pays to have in a batch. On a large mesh, threads share one instead.
    fn side_by_side(&self, mesh: &Mesh) -> usize {
        ((1 << 23) / (mesh.points() * mesh.orbitals())).clamp(1, rayon::current_num_threads())
    }

    /// Lets a device get ready for a job, and refuse one that is too large for it. It goes through the `stages` without
    /// doing them, and all their numbers are zero. A `scan` keeps its states beside what the stages need.
    fn dry_run(&self, _mesh: &Mesh, _scan: bool, _stages: impl FnOnce(&Self) -> Result<()>) -> Result<()> {
        Ok(())
    }

    /// Waits for the stages so far, on a back end that only queues them.
    fn finish(&self) -> Result<()> {
        Ok(())
    }
}
