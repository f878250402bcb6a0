//! An approximate inverse of the invariant spread's Hessian, with which the number of steps of a descent hardly grows with the mesh.
//!
//! That Hessian is near the covariant Laplacian. Its inverse is taken as a sum over ever coarser meshes, each of which divides the
//! gradient by the Laplacian's diagonal (the method of Bramble, Pasciak and Xu). A change of the frames goes from one mesh to the next by
//! linear interpolation with parallel transport, first along one axis and then along the other.

use std::collections::VecDeque;

use num_complex::Complex64;

use super::frames::Candidates;
use super::windows::Role;
use crate::gauge::group::transport::along;
use crate::numerics::matrices::{adjoint, adjoint_product, product};
use crate::numerics::matrix_list::MatrixList;
use crate::numerics::threads;

/// On a mesh with shorter sides, the coarser ones cost more than they save.
const LEAST_SIDE: usize = 40;
/// No side with fewer points is halved.
const COARSEST_SIDE: usize = 16;

pub struct Multilevel {
    /// The rows and the columns of a frame.
    shape: [usize; 2],
    /// The meshes, from the given one on. Each has half the lines of the one before along one axis.
    levels: Vec<Level>,
}

struct Level {
    size: [usize; 2],
    /// The factor on the gradient at each point. It is empty on a mesh that only leads to the next.
    factors: Vec<f64>,
    /// The axis along which the next mesh has only this one's even lines.
    axis: usize,
    /// For each point of an odd line, and for its neighbour behind and ahead: the matrices A, B and B† that take a change X there to A X B here.
    transports: Option<MatrixList>,
}

impl Multilevel {
    /// The preconditioner for subspaces that are near some `frames`.
    pub fn new(candidates: &Candidates, frames: &MatrixList) -> Self {
        let mesh = &candidates.bands.mesh;
        let inverse_diagonal = 0.5 * mesh.points() as f64 / mesh.total_weight();
        let is_large = mesh.size.iter().any(|&side| side >= LEAST_SIDE);
        let distances = if is_large { distances_to_edges(candidates) } else { vec![1; mesh.points()] };
        let mut lines: [Vec<usize>; 2] = mesh.size.map(|side| (0..side).collect());
        let mut levels = Vec::new();
        for spacing in (0..).map(|halvings| 2_f64.powi(halvings)) {
            let axes: Vec<usize> =
                (0..2).filter(|&axis| is_large && lines[axis].len() >= COARSEST_SIDE).collect();
            // The coarsest mesh also stands for the longer waves, and so has a larger share.
            let share = if axes.is_empty() { 2.0 } else { 0.7 };
            let factor = |site: [usize; 2]| {
                // A change at a point is cut off at a window's edge, and is the stiffer the nearer that is.
                let nearness = spacing / f64::from(distances[mesh.point(site)]);
                share * inverse_diagonal / (1.0 + 0.4 * (nearness - 1.0).max(0.0))
            };
            let mut factors: Vec<f64> =
                lines[0].iter().flat_map(|&i| lines[1].iter().map(move |&j| factor([i, j]))).collect();
            let size = |lines: &[Vec<usize>; 2]| lines.each_ref().map(Vec::len);
            for &axis in &axes {
                let transports = Some(transports(candidates, frames, &lines, axis));
                levels.push(Level {
                    size: size(&lines),
                    factors: std::mem::take(&mut factors),
                    axis,
                    transports,
                });
                lines[axis] = lines[axis].iter().copied().step_by(2).collect();
            }
            if axes.is_empty() {
                levels.push(Level { size: size(&lines), factors, axis: 0, transports: None });
                break;
            }
        }
        Self { shape: candidates.shape(), levels }
    }

    /// Turns a `gradient`, by point, function and band, into a step.
    pub fn apply(&self, gradient: &mut [Complex64]) {
        self.apply_from(0, gradient);
    }

    fn apply_from(&self, depth: usize, values: &mut [Complex64]) {
        let Level { size, factors, axis, transports } = &self.levels[depth];
        let entries = self.shape[0] * self.shape[1];
        let Some(transports) = transports else {
            let points = values.chunks_exact_mut(entries).zip(factors);
            return points.for_each(|(value, factor)| value.iter_mut().for_each(|entry| *entry *= factor));
        };
        let (axis, coarse_size) = (*axis, self.levels[depth + 1].size);
        // The index of a point on a mesh of some `size`, from its place along the axis and across it.
        let index = |size: [usize; 2], along: usize, across: usize| {
            if axis == 0 { along * size[1] + across } else { across * size[1] + along }
        };
        let transport = |line: usize, across: usize, side: usize| {
            transports.at(2 * (line / 2 * size[1 - axis] + across) + side)
        };
        let place = |i: usize, j: usize| if axis == 0 { (i, j) } else { (j, i) };
        let workspace = || [(); 2].map(|()| vec![Complex64::ZERO; entries]);

        let mut coarse = vec![Complex64::ZERO; coarse_size[0] * coarse_size[1] * entries];
        let rows = coarse.chunks_exact_mut(coarse_size[1] * entries).enumerate();
        threads::map_with(rows, 4, workspace, |workspace, (i, row)| {
            for (j, sum) in row.chunks_exact_mut(entries).enumerate() {
                let (line, across) = place(i, j);
                let at = |line: usize| &values[index(*size, line, across) * entries..][..entries];
                sum.copy_from_slice(at(2 * line));
                let beside = [2 * line + 1, 2 * line + size[axis] - 1].map(|line| line % size[axis]);
                for (side, odd) in beside.into_iter().enumerate().filter(|(_, line)| line % 2 == 1) {
                    self.add_transported(transport(odd, across, side), true, at(odd), sum, workspace);
                }
            }
        });
        self.apply_from(depth + 1, &mut coarse);
        threads::map_with(
            values.chunks_exact_mut(size[1] * entries).enumerate(),
            4,
            workspace,
            |workspace, (i, row)| {
                for (j, value) in row.chunks_exact_mut(entries).enumerate() {
                    let (line, across) = place(i, j);
                    let at = |line: usize| {
                        &coarse[index(coarse_size, line % coarse_size[axis], across) * entries..][..entries]
                    };
                    let factor = factors.get(i * size[1] + j).unwrap_or(&0.0);
                    value.iter_mut().for_each(|entry| *entry *= factor);
                    if line % 2 == 0 {
                        value.iter_mut().zip(at(line / 2)).for_each(|(entry, coarse)| *entry += coarse);
                    } else {
                        for side in 0..2 {
                            self.add_transported(
                                transport(line, across, side),
                                false,
                                at(line / 2 + side),
                                value,
                                workspace,
                            );
                        }
                    }
                }
            },
        );
    }

    /// Adds A X B to a `sum`, or A† X B† if the transport goes `backwards`.
    fn add_transported(
        &self,
        transport: &[Complex64],
        backwards: bool,
        change: &[Complex64],
        sum: &mut [Complex64],
        [left, whole]: &mut [Vec<Complex64>; 2],
    ) {
        let [bands, functions] = self.shape;
        let (of_bands, of_functions) = transport.split_at(bands * bands);
        if backwards {
            adjoint_product(left, of_bands, change, bands)
        } else {
            product(left, of_bands, change, bands)
        }
        let square = functions * functions;
        product(whole, left, &of_functions[usize::from(backwards) * square..][..square], bands);
        sum.iter_mut().zip(whole).for_each(|(sum, term)| *sum += *term);
    }
}

/// The [`Level::transports`] along an `axis` of the mesh that is made of some `lines` of the given one.
fn transports(
    candidates: &Candidates,
    frames: &MatrixList,
    lines: &[Vec<usize>; 2],
    axis: usize,
) -> MatrixList {
    let mesh = &candidates.bands.mesh;
    let [bands, functions] = candidates.shape();
    let (own, others) = (&lines[axis], &lines[1 - axis]);
    let count = 2 * (own.len() / 2) * others.len();
    MatrixList::of_shape(
        count,
        [bands * bands + 2 * functions * functions, 1],
        &|index, transport, scratch| {
            let (odd, across, side) =
                (2 * (index / 2 / others.len()) + 1, others[index / 2 % others.len()], index % 2);
            let ends = [own[odd - 1], own.get(odd + 1).copied().unwrap_or(mesh.size[axis])];
            let steps = ends.map(|end| end as i32 - own[odd] as i32);
            let (site, step) = if axis == 0 {
                ([own[odd], across], [steps[side], 0])
            } else {
                ([across, own[odd]], [0, steps[side]])
            };
            let points = [site, mesh.neighbour(site, step)].map(|site| mesh.point(site));
            let overlap = along(&candidates.bands, site, step).0;
            let (of_bands, of_functions) = transport.split_at_mut(bands * bands);
            let (forth, back) = of_functions.split_at_mut(functions * functions);

            // B† = V† M V′, between the columns that are not frozen.
            let image = &mut scratch[..bands * functions];
            product(image, &overlap, frames.at(points[1]), bands);
            adjoint_product(back, frames.at(points[0]), image, bands);
            let frozen = points.map(|point| candidates.with_role(point, Role::Frozen).count());
            let weight = f64::from(steps[1 - side].abs()) / (ends[1] - ends[0]) as f64;
            for (at, entry) in back.iter_mut().enumerate() {
                *entry *= if at % functions < frozen[0] || at / functions < frozen[1] { 0.0 } else { weight };
            }
            adjoint(forth, back, functions);

            // A = Q M Q′, where Q projects on the free states outside the subspace.
            let [here, there] = points.map(|point| outside(candidates, frames, point));
            let half = &mut scratch[..bands * bands];
            product(half, &here, &overlap, bands);
            product(of_bands, half, &there, bands);
        },
    )
}

/// The projector on the free states at a `point` that the subspace does not hold.
fn outside(candidates: &Candidates, frames: &MatrixList, point: usize) -> Vec<Complex64> {
    let bands = frames.size;
    let mut projector = vec![Complex64::ZERO; bands * bands];
    for n in candidates.with_role(point, Role::Free) {
        let column = &mut projector[n * bands..][..bands];
        column[n] = Complex64::ONE;
        for state in frames.at(point).chunks_exact(bands) {
            column.iter_mut().zip(state).for_each(|(entry, c)| *entry -= c * state[n].conj());
        }
    }
    projector
}

/// The number of links from each point to the nearest at which the states have other roles.
fn distances_to_edges(Candidates { bands, roles, .. }: &Candidates) -> Vec<u32> {
    let neighbours = |point: usize| {
        (0..bands.steps.len()).flat_map(move |step| [bands.ahead(point, step), bands.behind(point, step)])
    };
    let is_at_edge = |&point: &usize| neighbours(point).any(|other| roles.row(other) != roles.row(point));
    let mut front: VecDeque<usize> = (0..roles.nrows()).filter(is_at_edge).collect();
    let mut distances = vec![u32::MAX; roles.nrows()];
    front.iter().for_each(|&point| distances[point] = 1);
    while let Some(point) = front.pop_front() {
        for other in neighbours(point) {
            if distances[other] == u32::MAX {
                distances[other] = distances[point] + 1;
                front.push_back(other);
            }
        }
    }
    distances
}
