//! The reference back end: plain f64 code, one point at a time, that reads like the formulas. It is slow,
//! and the other back ends are tested against it.

mod gauge;
mod move_vortex;
mod points;
mod real_space;

use std::f64::consts::TAU;

use std::sync::Arc;

use ndarray::{Array2, Array3, Axis};
use num_complex::Complex64;

use self::points::{Vectors, on_mesh};
use super::Backend;
use crate::band::Band;
use crate::band::states::trial_vector;
use crate::eigensolver::interface::Eigensolver;
use crate::eigensolver::reference::ReferenceEigensolver;
use crate::eigensolver::solved::Wanted;
use crate::error::Result;
use crate::mesh::Mesh;
use crate::mesh::faces::Windings;
use crate::mesh::lattice_vortex::{LatticeVortex, Placement};
use crate::mesh::pair_sum::two_level::PairPlan;
use crate::mesh::pair_sum::{PairSum, PairTotal};
use crate::mesh::relaxation::Schedule;
use crate::mesh::singular_phase::Singularities;
use crate::mesh::spread::{Invariants, Moments};
use crate::mesh::strings::Jump;
use crate::method::{BackendChoice, BackendInfo, Precision};
use crate::numerics::hermitian::braket;
use crate::numerics::threads;

pub struct Reference;

impl Backend for Reference {
    type States = Vectors;
    /// The link phases of each gauge and link.
    type Links = Vec<Vec<Array2<f64>>>;
    type Phase = Vec<Array2<f64>>;
    /// The amplitudes of each gauge and orbital.
    type Function = Vec<Vec<Array2<Complex64>>>;
    type Kernel = PairSum;
    type Scan = move_vortex::Scan;

    fn info(&self) -> BackendInfo {
        BackendInfo {
            kind: BackendChoice::Reference,
            device: super::processor::processor(),
            precision: Precision::F64,
        }
    }

    fn eigensolver(&self) -> Arc<dyn Eigensolver> {
        Arc::new(ReferenceEigensolver)
    }

    fn memory(&self, mesh: &Mesh, sum: PairSum) -> f64 {
        let copies = if sum.uses > 1 { 1 + self.side_by_side(mesh) } else { 1 };
        (copies * mesh.points() * (96 * mesh.orbitals() + 128)) as f64
    }

    fn diagonalise(&self, mesh: &Mesh, band: &Band) -> Result<Vectors> {
        let trial = trial_vector(mesh.orbitals());
        let mut states = on_mesh(mesh, |_| Vec::new());
        let mut solver = band.problem.points(band.indices.clone());
        for (i, row) in states.outer_iter_mut().enumerate() {
            let points: Vec<_> = (0..row.len()).map(|j| mesh.k([i as f64, j as f64])).collect();
            let solved = solver.solve(&points, Wanted::States)?;
            for (j, state) in row.into_iter().enumerate() {
                *state = solved.states_at(j).to_vec();
                let phase = Complex64::cis(-braket(&trial, state).arg());
                state.iter_mut().for_each(|c| *c *= phase);
            }
        }
        Ok(states)
    }

    fn load_states(&self, mesh: &Mesh, states: &Array3<Complex64>) -> Result<Vectors> {
        Ok(on_mesh(mesh, |[i, j]| states.slice(ndarray::s![i, .., j]).to_vec()))
    }

    fn link_phases(&self, mesh: &Mesh, states: &Vectors) -> Result<(Self::Links, Invariants)> {
        let (links, overlaps) = gauge::link_phases(mesh, states);
        Ok((vec![links], overlaps))
    }

    fn load_links(&self, links: Array3<f64>) -> Result<Self::Links> {
        Ok(vec![links.axis_iter(Axis(1)).map(|link| link.to_owned()).collect()])
    }

    fn repeat(&self, links: Self::Links, count: usize) -> Result<Self::Links> {
        Ok(links.into_iter().cycle().take(count).collect())
    }

    fn windings(&self, mesh: &Mesh, links: &Self::Links) -> Result<Vec<Windings>> {
        Ok(links.iter().map(|a| gauge::windings(mesh, a)).collect())
    }

    fn add_jumps(&self, _: &Mesh, links: &mut Self::Links, jumps: &[Vec<Jump>]) -> Result<()> {
        for (a, jumps) in links.iter_mut().zip(jumps) {
            jumps.iter().for_each(|jump| a[jump.link][jump.site] += TAU * f64::from(jump.turns));
        }
        Ok(())
    }

    fn poisson(&self, mesh: &Mesh, links: &Self::Links) -> Result<Self::Phase> {
        Ok(links.iter().map(|a| gauge::poisson(mesh, a)).collect())
    }

    fn singular_phase(
        &self,
        mesh: &Mesh,
        links: &mut Self::Links,
        points: &[Singularities],
    ) -> Result<Self::Phase> {
        let phase: Self::Phase =
            points.iter().map(|points| on_mesh(mesh, |k| points.phase(mesh, k))).collect();
        for ((a, theta), points) in links.iter_mut().zip(&phase).zip(points) {
            let gradient: Vec<_> =
                mesh.links.iter().map(|link| on_mesh(mesh, |k| points.along(mesh, k, link))).collect();
            for (a, excess) in a.iter_mut().zip(gauge::regauged(mesh, &gradient, theta)) {
                *a -= &excess.mapv(|angle| TAU * (angle / TAU).round());
            }
        }
        Ok(phase)
    }

    fn relax(
        &self,
        mesh: &Mesh,
        links: &Self::Links,
        start: Self::Phase,
        schedule: &Schedule,
    ) -> Result<(Self::Phase, usize)> {
        let relaxed =
            threads::try_map(links.iter().zip(start), |(a, theta)| gauge::relax(mesh, a, theta, schedule));
        let (phases, steps): (Self::Phase, Vec<usize>) = relaxed?.into_iter().unzip();
        Ok((phases, steps.into_iter().max().unwrap_or(0)))
    }

    fn moments(&self, mesh: &Mesh, links: &Self::Links, phase: &Self::Phase) -> Result<Vec<Moments>> {
        Ok(links
            .iter()
            .zip(phase)
            .map(|(a, theta)| gauge::moments(mesh, &gauge::regauged(mesh, a, theta)))
            .collect())
    }

    fn connection(&self, mesh: &Mesh, links: Self::Links, phase: &Self::Phase) -> Result<Array3<f64>> {
        Ok(stacked(&gauge::regauged(mesh, &links[0], &phase[0])))
    }

    fn angles(&self, mut phase: Self::Phase) -> Result<Array2<f64>> {
        Ok(phase.remove(0))
    }

    fn wannier_transform(
        &self,
        mesh: &Mesh,
        states: Vectors,
        phase: Self::Phase,
        homes: &[[i32; 2]],
    ) -> Result<Self::Function> {
        Ok(phase
            .iter()
            .zip(homes)
            .map(|(theta, &home)| real_space::wannier_transform(mesh, &states, theta, home))
            .collect())
    }

    /// The reference takes no shortcut, whatever the plan.
    fn pair_kernel(&self, _: &Mesh, plan: &PairPlan) -> Result<PairSum> {
        Ok(plan.sum)
    }

    fn pair_sum(&self, mesh: &Mesh, sum: &PairSum, function: &Self::Function) -> Result<Vec<PairTotal>> {
        Ok(threads::map(function.iter(), |w| real_space::pair_sum(mesh, w, *sum)))
    }

    fn amplitudes(&self, function: Self::Function) -> Result<Array3<Complex64>> {
        Ok(stacked(&function[0]))
    }

    fn start_scan(
        &self,
        _: &Mesh,
        states: Vectors,
        phase: Self::Phase,
        vortex: LatticeVortex,
    ) -> Result<Self::Scan> {
        Ok(move_vortex::Scan { states, phase: self.angles(phase)?, vortex })
    }

    fn scan_sums(
        &self,
        mesh: &Mesh,
        scan: &mut Self::Scan,
        kernel: &Self::Kernel,
        placements: &[Placement],
    ) -> Result<Vec<PairTotal>> {
        Ok(placements
            .iter()
            .map(|to| real_space::pair_sum(mesh, &scan.function(mesh, to), *kernel))
            .collect())
    }

    fn scan_batch(&self, _: &Mesh, _: PairSum) -> usize {
        1
    }
}

/// Stacks planes into one array, indexed by row, plane and column.
fn stacked<T: Copy>(planes: &[Array2<T>]) -> Array3<T> {
    let (rows, columns) = planes[0].dim();
    Array3::from_shape_fn([rows, planes.len(), columns], |(i, plane, j)| planes[plane][[i, j]])
}
