//! A group's overlaps M(k) = ⟨u_m(k)|u_n(k + e)⟩, and what they say whatever the gauge.

use std::ops::Range;
use std::sync::Arc;

use ndarray::{Array3, Array4};
use num_complex::Complex64;

use crate::backend::Backend;
use crate::backend::cpu::Cpu;
use crate::error::Result;
use crate::mesh::faces::Windings;
use crate::mesh::spread::Invariants;
use crate::mesh::{Mesh, Site, carried};
use crate::numerics::matrices::{adjoint_product, determinant, product};
use crate::numerics::matrix_list::{MatrixList, grain};
use crate::numerics::pages::flat;
use crate::numerics::simd::arg;
use crate::numerics::threads;
use crate::vector::Vector3;

/// A link of the mesh, or the step across the sheet that leads from each point to its own image.
#[derive(Debug, Clone, Copy)]
pub struct Step {
    /// The step in mesh indices.
    pub indices: [i32; 2],
    pub vector: Vector3,
    pub weight: f64,
}

#[derive(Clone)]
pub struct GroupOverlaps {
    pub mesh: Mesh,
    /// The mesh's links, and then the step across the sheet if there is one.
    pub steps: Vec<Step>,
    /// The length of the step across the sheet, if there is one.
    pub across: Option<f64>,
    /// The overlap matrices, by point and step. Points are counted row by row.
    matrices: Arc<MatrixList>,
    /// For each point and step, the points one step back and one step on.
    neighbours: Vec<[usize; 2]>,
}

impl GroupOverlaps {
    /// The overlaps of a group on a mesh. `fill(site, step, matrix)` writes each overlap.
    pub fn new(
        mesh: &Mesh,
        across: Option<f64>,
        bands: usize,
        fill: impl Fn(Site, usize, &mut [Complex64]) + Sync,
    ) -> Self {
        let in_plane = mesh.links.iter().map(|link| Step {
            indices: link.step,
            vector: [link.vector.0[0], link.vector.0[1], 0.0],
            weight: link.weight,
        });
        let normal = across.map(|b| Step { indices: [0, 0], vector: [0.0, 0.0, b], weight: 1.0 / (b * b) });
        let steps: Vec<Step> = in_plane.chain(normal).collect();
        let count = mesh.points() * steps.len();
        let place = |index: usize| (mesh.site(index / steps.len()), index % steps.len());
        let matrices = MatrixList::from_fn(count, bands, |index, matrix, _| {
            let (site, step) = place(index);
            fill(site, step, matrix);
        });
        let neighbours = (0..count).map(place).map(|(site, step)| {
            [-1, 1].map(|sign| mesh.point(mesh.neighbour(site, steps[step].indices.map(|n| sign * n))))
        });
        Self {
            mesh: mesh.clone(),
            neighbours: neighbours.collect(),
            steps,
            across,
            matrices: Arc::new(matrices),
        }
    }

    /// The overlaps of the states whose coefficients c are `states[[i, j, band, orbital]]`.
    pub fn of_states(mesh: &Mesh, states: &Array4<Complex64>) -> Self {
        let (_, _, bands, orbitals) = states.dim();
        let at = |site: Site| &flat(states.view())[mesh.point(site) * bands * orbitals..][..bands * orbitals];
        if let Some(position) = &mesh.off_diagonal {
            let rows = carried::overlaps(mesh, position, &|site| at(site).to_vec());
            return Self::new(mesh, None, bands, |[i, j], link, matrix| {
                matrix.copy_from_slice(
                    &rows[i][(j * mesh.links.len() + link) * bands * bands..][..bands * bands],
                );
            });
        }
        let orbital_phases: Vec<Vec<Complex64>> =
            mesh.links.iter().map(|link| mesh.orbital_phases(link)).collect();
        Self::new(mesh, None, bands, |site, link, matrix| {
            let ahead = at(mesh.neighbour(site, mesh.links[link].step));
            let twisted: Vec<Complex64> =
                ahead.iter().zip(orbital_phases[link].iter().cycle()).map(|(c, t)| c * t).collect();
            adjoint_product(matrix, at(site), &twisted, orbitals);
        })
    }

    /// The number of bands, J.
    pub fn bands(&self) -> usize {
        self.matrices.size
    }

    pub fn at(&self, point: usize, step: usize) -> &[Complex64] {
        self.matrices.at(point * self.steps.len() + step)
    }

    pub fn behind(&self, point: usize, step: usize) -> usize {
        self.neighbours[point * self.steps.len() + step][0]
    }

    pub fn ahead(&self, point: usize, step: usize) -> usize {
        self.neighbours[point * self.steps.len() + step][1]
    }

    /// The overlaps among some of the `bands` alone.
    pub fn among(&self, bands: Range<usize>) -> Self {
        if bands.len() == self.bands() {
            return self.clone();
        }
        Self::new(&self.mesh, self.across, bands.len(), |site, step, matrix| {
            let whole = self.at(self.mesh.point(site), step).chunks_exact(self.bands()).skip(bands.start);
            for (column, whole) in matrix.chunks_exact_mut(bands.len()).zip(whole) {
                column.copy_from_slice(&whole[bands.clone()]);
            }
        })
    }

    /// The rotated overlaps U(k)† M U(k + e), for the columns of the `gauge` U from `first` on.
    pub fn in_gauge(&self, gauge: &MatrixList, first: usize) -> Self {
        let bands = self.bands();
        let skipped = first * self.bands();
        Self::new(&self.mesh, self.across, gauge.columns - first, |site, step, matrix| {
            let point = self.mesh.point(site);
            let mut image = vec![Complex64::ZERO; bands * gauge.columns - skipped];
            product(&mut image, self.at(point, step), &gauge.at(self.ahead(point, step))[skipped..], bands);
            adjoint_product(matrix, &gauge.at(point)[skipped..], &image, bands);
        })
    }

    /// The weight that the subspace loses, ⟨J − ‖M‖²⟩, for each step.
    pub fn losses(&self) -> Vec<f64> {
        let loss = |point, step| {
            self.bands() as f64 - self.at(point, step).iter().map(Complex64::norm_sqr).sum::<f64>()
        };
        let mean = |step| {
            (0..self.mesh.points()).map(|point| loss(point, step)).sum::<f64>() / self.mesh.points() as f64
        };
        (0..self.steps.len()).map(mean).collect()
    }

    /// The gauge-invariant spread, Σ w ⟨J − ‖M‖²⟩.
    pub fn invariant_spread(&self) -> f64 {
        self.steps.iter().zip(self.losses()).map(|(step, loss)| step.weight * loss).sum::<f64>().max(0.0)
    }

    /// The group as one band whose overlap is det M. Its vortices are those of the gauge.
    pub fn determinant_band(&self) -> Result<(Invariants, Windings)> {
        let bands = self.bands();
        let matrices = &self.matrices.entries;
        let eliminate = |copy: &mut Vec<Complex64>, matrix: &[Complex64]| {
            matrix.clone_into(copy);
            determinant(copy, bands)
        };
        let found: Vec<_> =
            threads::map_with(matrices.chunks_exact(bands * bands), grain(bands), Vec::new, eliminate);
        let in_plane = found.chunks_exact(self.steps.len()).flat_map(|point| &point[..self.mesh.links.len()]);
        // A pivot depends on the gauge, but no singular value of an overlap is below its determinant.
        let weakest = in_plane.map(|link| link.weakest.max(link.value.norm_sqr())).fold(1.0, f64::min);
        let windings = self.windings(|point, link| found[point * self.steps.len() + link].value)?;
        Ok((Invariants { invariant_spread: self.invariant_spread(), weakest }, windings))
    }

    /// One band's `overlap(point, link)`, indexed by row, link and column.
    pub fn one_band(&self, overlap: impl Fn(usize, usize) -> Complex64) -> Array3<Complex64> {
        let [rows, columns] = self.mesh.size;
        let links = self.mesh.links.len();
        Array3::from_shape_fn([rows, links, columns], |(i, link, j)| overlap(self.mesh.point([i, j]), link))
    }

    /// The vortices of one band that has the given `overlap(point, link)`.
    pub fn windings(&self, overlap: impl Fn(usize, usize) -> Complex64) -> Result<Windings> {
        let links = Cpu.load_links(self.one_band(overlap).map(|&m| -arg(m)))?;
        Ok(Cpu.windings(&self.mesh, &links)?.remove(0))
    }
}
