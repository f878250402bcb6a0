//! The adiabatic current (the paper's section V): the rate at which a parameter λ moves the Wannier centres.
//!
//! It is the zone's mean of the mixed curvature −2 Im⟨d_λ|d_k⟩, plus the weight on each orbital times that
//! orbital's own speed. It needs no gauge, and so knows nothing of vortices.

use std::ops::Range;

use num_complex::Complex64;
use rayon::prelude::*;

use super::batch::{self, Batch};
use super::bloch::Bloch;
use super::inner_mesh::InnerMesh;
use super::pauli::{PauliRow, Waves};
use super::response::Response;
use crate::error::Result;
use crate::numerics::hermitian::{Eigensolver, braket};
use crate::numerics::lanes::{self, Complexes, WIDTH};
use crate::vector::{Cartesian, cross, dot};

/// A Hamiltonian on its way through a sweep.
pub struct Motion {
    pub bloch: Bloch,
    /// ∂H/∂λ, in the same basis.
    pub rate: Bloch,
    /// The speed of each orbital within its cell.
    pub speeds: Vec<Cartesian>,
}

impl Motion {
    /// The current of some `bands` together. They may touch each other.
    pub fn current(&self, bands: &Range<usize>, mesh: &InnerMesh) -> Result<Cartesian> {
        let rows = mesh.axes[0].points.par_iter();
        let weights = &mesh.axes[1].weights[..];
        let by_row: Vec<Cartesian> = if self.bloch.orbitals() == 2 && bands.len() == 1 {
            let waves = [&self.bloch, &self.rate].map(|bloch| Waves::new(bloch, mesh.coordinates(1)));
            rows.map_init(Default::default, |room, &k1| {
                self.two_bands(bands.start, k1, &waves, weights, room)
            })
            .collect()
        } else if Batch::serves(self.bloch.orbitals(), bands) {
            let phases =
                [&self.bloch, &self.rate].map(|bloch| batch::column_phases(bloch, mesh.coordinates(1)));
            rows.map(|&k1| self.in_batches(bands, k1, &phases, weights)).collect::<Result<_>>()?
        } else {
            let phases = [&self.bloch, &self.rate].map(|bloch| bloch.column_phases(mesh.coordinates(1)));
            rows.map(|&k1| self.point_by_point(bands, k1, &phases, weights)).collect::<Result<_>>()?
        };
        Ok(by_row.into_iter().zip(&mesh.axes[0].weights).map(|(row, &weight)| row * weight).sum())
    }

    /// For the lower band of d·σ, the mixed curvature is d·(∂_λ d × ∂_k d)/2|d|³.
    fn two_bands(
        &self,
        band: usize,
        k1: f64,
        waves: &[Waves; 2],
        weights: &[f64],
        room: &mut [PauliRow; 4],
    ) -> Cartesian {
        let [line, vx, vy] = self.bloch.lines(k1);
        let lines = [(line, 0), (self.rate.line(k1), 1), (vx, 0), (vy, 0)];
        lines.iter().zip(room.iter_mut()).for_each(|((line, own), row)| waves[*own].evaluate(line, row));
        let sign = if band == 0 { 0.5 } else { -0.5 };
        let units = self.rate.unit / self.bloch.unit;
        let at = |j: usize| {
            let [d, rate, dx, dy] = room.each_ref().map(|[x, y, z]| [x[j], y[j], z[j]]);
            let size = dot(d, d).sqrt();
            let turn = cross(d, rate);
            let on_first = 0.5 - sign * d[2] / size;
            let riding = self.speeds[0] * on_first + self.speeds[1] * (1.0 - on_first);
            Cartesian([dot(turn, dx), dot(turn, dy)]) * (sign * units / size.powi(3)) + riding
        };
        weights.iter().enumerate().map(|(j, &weight)| at(j) * weight).sum()
    }

    fn in_batches(
        &self,
        bands: &Range<usize>,
        k1: f64,
        phases: &[Vec<Vec<Complexes>>; 2],
        weights: &[f64],
    ) -> Result<Cartesian> {
        let n = self.bloch.orbitals();
        let [line, vx, vy] = self.bloch.lines(k1);
        let lines = [(self.rate.line(k1), 1), (vx, 0), (vy, 0)];
        let units = self.rate.unit / self.bloch.unit;
        let mut batch = Batch::new(n, bands);
        let mut changes = [(); 3].map(|()| Vec::new());
        let mut sum = Cartesian::default();
        for (block, own_phases) in phases[0].iter().enumerate() {
            batch.solve(&line, own_phases)?;
            lines
                .iter()
                .zip(&mut changes)
                .for_each(|((line, own), change)| batch.response(line, &phases[*own][block], change));
            let mixed = [1, 2].map(|axis| lanes::braket(&changes[0], &changes[axis]).im);
            for (lane, &weight) in weights[block * WIDTH..].iter().take(WIDTH).enumerate() {
                let riding = batch
                    .states()
                    .iter()
                    .zip(self.speeds.iter().cycle())
                    .map(|(c, &speed)| speed * c.lane(lane).norm_sqr());
                sum = sum
                    + (Cartesian(mixed.map(|along| -2.0 * units * along.0[lane])) + riding.sum()) * weight;
            }
        }
        Ok(sum)
    }

    fn point_by_point(
        &self,
        bands: &Range<usize>,
        k1: f64,
        phases: &[Vec<Vec<Complex64>>; 2],
        weights: &[f64],
    ) -> Result<Cartesian> {
        let n = self.bloch.orbitals();
        let [line, vx, vy] = self.bloch.lines(k1);
        let lines = [(self.rate.line(k1), 1), (vx, 0), (vy, 0)];
        let units = self.rate.unit / self.bloch.unit;
        let mut solver = Eigensolver::new(n);
        let mut response = Response::new(n, bands);
        let mut changes = [(); 3].map(|()| Vec::new());
        let mut sum = Cartesian::default();
        for (j, own_phases) in phases[0].iter().enumerate() {
            line.at(own_phases, &mut solver.matrix);
            solver.solve()?;
            for ((line, own), change) in lines.iter().zip(&mut changes) {
                response.to(line, &phases[*own][j], &solver, change);
            }
            let mixed = Cartesian([1, 2].map(|axis| -2.0 * units * braket(&changes[0], &changes[axis]).im));
            let on_orbitals = bands.clone().flat_map(|band| solver.vector(band).iter().zip(&self.speeds));
            sum = sum + (mixed + on_orbitals.map(|(c, &speed)| speed * c.norm_sqr()).sum()) * weights[j];
        }
        Ok(sum)
    }
}
