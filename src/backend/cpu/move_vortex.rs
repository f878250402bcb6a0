//! Scans: each thread builds and measures whole functions in its own arrays, which stay in its cache.

use std::sync::atomic::{AtomicUsize, Ordering};

use multiversion::multiversion;
use ndarray::parallel::prelude::*;
use ndarray::{Array2, Array3, Axis, Zip, s};
use num_complex::Complex64;

use super::gauge::rotate_states;
use super::wannier_transform::{ramps, transform_filled};
use super::{Kernel, direct_sum, parseval_sum};
use crate::backend::lattice_vortex::{LatticeVortex, Move, Moved, Mover};
use crate::error::Result;
use crate::mesh::Mesh;
use crate::numerics::pages::{flat, zeros};
use crate::numerics::{around, simd};

pub struct CpuMover {
    start: Start,
    lanes: Vec<Lane>,
}

/// The gauge with the starting vortex taken out, and what puts one back in.
struct Start {
    mesh: Mesh,
    states: Array3<Complex64>,
    links: Array3<f64>,
    vortex: LatticeVortex,
    /// exp(iχ) for each kind of face.
    factors: Vec<Array2<Complex64>>,
    kernel: Kernel,
}

struct Lane {
    amplitudes: Array3<Complex64>,
    halfway: Array3<Complex64>,
}

impl CpuMover {
    pub fn new(
        mesh: &Mesh,
        mut states: Array3<Complex64>,
        mut links: Array3<f64>,
        vortex: LatticeVortex,
        kernel: Kernel,
        lanes: usize,
    ) -> Self {
        rotate_states(&mut states, &-&vortex.kinds[0].phase);
        links -= &vortex.kinds[0].field;
        let factors = vortex
            .kinds
            .iter()
            .map(|kind| Zip::from(&kind.phase).par_map_collect(|&chi| simd::cis(chi)))
            .collect();
        let lane = |_| Lane {
            amplitudes: zeros(states.raw_dim()),
            halfway: match &kernel {
                Kernel::Parseval(kernel) => parseval_sum::workspace(kernel, &states),
                Kernel::Direct { .. } => zeros([0; 3]),
            },
        };
        let lanes = (0..lanes).map(lane).collect();
        Self { start: Start { mesh: mesh.clone(), states, links, vortex, factors, kernel }, lanes }
    }
}

impl Mover for CpuMover {
    fn batch(&self) -> usize {
        let each = match self.start.kernel {
            Kernel::Parseval(_) => self.start.states.len(),
            Kernel::Direct { .. } => self.start.states.len().saturating_pow(2) / 500,
        };
        self.lanes.len() * ((1 << 24) / each.max(1)).clamp(1, 512)
    }

    fn measure(&mut self, moves: &[Move]) -> Result<Vec<Moved>> {
        let (start, next) = (&self.start, AtomicUsize::new(0));
        let work = |lane: &mut Lane| -> Vec<(usize, Moved)> {
            let indices = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
            indices.map_while(|index| Some((index, start.measure(moves.get(index)?, lane)))).collect()
        };
        let mut measured: Vec<(usize, Moved)> =
            self.lanes.par_iter_mut().with_max_len(1).flat_map_iter(work).collect();
        measured.sort_by_key(|(index, _)| *index);
        Ok(measured.into_iter().map(|(_, moved)| moved).collect())
    }
}

impl Start {
    fn measure(&self, to: &Move, Lane { amplitudes, halfway }: &mut Lane) -> Moved {
        self.move_vortex(to, amplitudes);
        let modified_variance = match &self.kernel {
            Kernel::Parseval(kernel) => parseval_sum::parseval_sum(kernel, amplitudes, halfway),
            Kernel::Direct { cutoff } => direct_sum::direct_sum(&self.mesh, *cutoff, amplitudes),
        };
        Moved { variance: self.variance(to), modified_variance }
    }

    /// The row of the vortex's tables that serves row `i`, and the column that serves column 0.
    fn relative(&self, to: &Move, i: usize) -> [usize; 2] {
        [(i, 0), (0, 1)]
            .map(|(index, axis)| around(index, -(to.face.site[axis] as i32), self.mesh.size[axis]))
    }

    fn move_vortex(&self, to: &Move, amplitudes: &mut Array3<Complex64>) {
        let (mesh, site) = (&self.mesh, to.face.site);
        let [rows, columns] = ramps(mesh, to.home);
        let seam = |(j, column): (usize, &Complex64)| column * simd::cis(self.vortex.ramps(mesh, site, j)[1]);
        let before_seam: Vec<Complex64> = columns.iter().enumerate().map(seam).collect();
        let [slope, _] = self.vortex.ramps(mesh, site, 0);
        transform_filled(amplitudes, |i, row, factors| {
            let [table_row, first] = self.relative(to, i);
            let (head, tail) = flat(self.factors[to.face.kind].row(table_row)).split_at(first);
            factors.clear();
            factors.extend_from_slice(tail);
            factors.extend_from_slice(head);
            let columns = if i < site[0] { &before_seam } else { &columns };
            let states = flat(self.states.index_axis(Axis(0), i));
            multiply(states, rows[i] * simd::cis(slope * i as f64), columns, factors, row);
        });
    }

    fn variance(&self, to: &Move) -> f64 {
        let field = &self.vortex.kinds[to.face.kind].field;
        let by_row = self.links.outer_iter().into_par_iter().enumerate().with_min_len(64).map(|(i, row)| {
            let [table_row, first] = self.relative(to, i);
            let of_link = |(index, link): (usize, &crate::mesh::Link)| {
                let (head, tail) = flat(field.slice(s![table_row, index, ..])).split_at(first);
                let (a, shift) = (flat(row.row(index)), to.shifts[index]);
                link.weight * (sum_of_squares(a, tail, shift) + sum_of_squares(&a[tail.len()..], head, shift))
            };
            self.mesh.links.iter().enumerate().map(of_link).sum()
        });
        simd::sum(&by_row.collect::<Vec<f64>>()) / self.mesh.points() as f64
    }
}

/// moved = states · row · columns · factors, for each orbital.
#[multiversion(targets = "simd")]
fn multiply(
    states: &[Complex64],
    row: Complex64,
    columns: &[Complex64],
    factors: &mut [Complex64],
    moved: &mut [Complex64],
) {
    for (factor, column) in factors.iter_mut().zip(columns) {
        *factor *= row * column;
    }
    for (moved, states) in moved.chunks_exact_mut(columns.len()).zip(states.chunks_exact(columns.len())) {
        for ((moved, c), factor) in moved.iter_mut().zip(states).zip(&*factors) {
            *moved = c * factor;
        }
    }
}

/// Σ (a + g + shift)² over the length of `field`.
#[multiversion(targets = "simd")]
fn sum_of_squares(links: &[f64], field: &[f64], shift: f64) -> f64 {
    let ((links, last_links), (field, last_field)) =
        (links[..field.len()].as_chunks::<8>(), field.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, g) in links.iter().zip(field) {
        for lane in 0..8 {
            sums[lane] += (a[lane] + g[lane] + shift).powi(2);
        }
    }
    last_links.iter().zip(last_field).map(|(a, g)| (a + g + shift).powi(2)).chain(sums).sum()
}
