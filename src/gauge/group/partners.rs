//! The best constant rotations among functions that share a centre, such as spin partners.
//!
//! In the continuum, rotating a Kramers pair changes no spread. On a mesh that leaves a valley whose depth falls as 1/N², and
//! along which a descent over all of U(k) would crawl for a hundred steps. The rotations need only the partners' own block
//! of M̃, so that all their steps together cost about as much as one of those.

use ndarray::Array2;
use num_complex::Complex64;

use super::gradient::{RotatedOverlaps, real_slope, retract};
use super::overlaps::GroupOverlaps;
use super::spread::{Function, Functional};
use crate::error::Result;
use crate::numerics::lbfgs::{Landscape, Sample, minimise};
use crate::numerics::matrices::{identity, product};
use crate::numerics::matrix_list::MatrixList;
use crate::numerics::pages::{flat, flat_mut};
use crate::numerics::secants::dot;
use crate::numerics::simd::largest_magnitude;
use crate::numerics::threads;
use crate::vector::{Cartesian, Reduced, Vector3};

/// Two centres count as the same if their squared distance is below this part of a function's invariant spread.
const TOGETHER: f64 = 2e-3;
const MOST_EVALUATIONS: usize = 60;

/// A function, with the lattice vector that leads to it from the first of its partners.
#[derive(Clone, Copy)]
struct Partner {
    number: usize,
    cell: Reduced,
}

/// What the rotations minimise, and how far.
#[derive(Clone, Copy)]
pub struct Aim {
    pub functional: Functional,
    /// The total invariant spread.
    pub scale: f64,
    pub least_gain: f64,
    pub noise: f64,
}

/// Rotates the partners among the functions at some `centres`. The overlaps must be `rotated` to this `gauge`. Returns the
/// new gauge, and the spread that it saves.
pub fn rotated(
    rotated: &RotatedOverlaps,
    gauge: &MatrixList,
    centres: &[Vector3],
    aim: Aim,
) -> Result<(MatrixList, f64)> {
    let group = rotated.group;
    let bands = group.bands();
    let mut sets = partners(group, centres, aim.scale);
    sets.retain(|set| set.len() > 1);
    let found = threads::try_map(&sets, |set| Rotations::new(rotated, set, aim).best())?;
    let gauge = MatrixList::from_fn(gauge.count(), bands, |point, matrix, scratch| {
        matrix.copy_from_slice(gauge.at(point));
        for (set, (rotation, _)) in sets.iter().zip(&found) {
            let columns = &mut scratch[..set.len() * bands];
            for (column, partner) in columns.chunks_exact_mut(bands).zip(set) {
                let shift = translation(group, point, partner);
                column
                    .iter_mut()
                    .zip(gauge.column(point, partner.number))
                    .for_each(|(to, from)| *to = shift * from);
            }
            for (partner, shares) in set.iter().zip(rotation.chunks_exact(set.len())) {
                product(&mut matrix[partner.number * bands..][..bands], columns, shares, bands);
            }
        }
    });
    Ok((gauge, found.iter().map(|(_, gain)| gain).sum()))
}

/// The numbers of the functions with these `centres`, in sets that share one. It brings each set into one cell, in the `gauge` and among the `centres`.
/// `scale` is the total invariant spread.
pub fn on_one_centre(
    group: &GroupOverlaps,
    gauge: &mut MatrixList,
    centres: &mut [Vector3],
    scale: f64,
) -> Vec<Vec<usize>> {
    let sets = partners(group, centres, scale);
    for partner in sets.iter().flatten().filter(|partner| partner.cell != Reduced::default()) {
        gauge.scale_column(partner.number, |point| translation(group, point, partner));
        let Cartesian(shift) = group.mesh.lattice.cartesian(partner.cell);
        centres[partner.number].iter_mut().zip(shift).for_each(|(centre, shift)| *centre -= shift);
    }
    sets.iter().map(|set| set.iter().map(|partner| partner.number).collect()).collect()
}

/// The sets of functions that have the centre of their first, in some cell. `scale` is the total invariant spread.
fn partners(group: &GroupOverlaps, centres: &[Vector3], scale: f64) -> Vec<Vec<Partner>> {
    let within = TOGETHER * scale / group.bands() as f64;
    let lattice = &group.mesh.lattice;
    let mut sets = Vec::<Vec<Partner>>::new();
    for (number, centre) in centres.iter().enumerate() {
        let joined = sets.iter_mut().find_map(|set| {
            let [x, y, z] = [0, 1, 2].map(|axis| centre[axis] - centres[set[0].number][axis]);
            let apart = lattice.reduced(Cartesian([x, y]));
            let cell = Reduced::of_cell(lattice.nearest_cell(apart));
            (lattice.cartesian(apart - cell).norm_sqr() + z * z < within).then_some((set, cell))
        });
        match joined {
            Some((set, cell)) => set.push(Partner { number, cell }),
            None => sets.push(vec![Partner { number, cell: Reduced::default() }]),
        }
    }
    sets
}

/// The factor at a point that takes a function to the cell of its first partner.
fn translation(group: &GroupOverlaps, point: usize, partner: &Partner) -> Complex64 {
    Complex64::cis(group.mesh.k_at(point).phase(partner.cell))
}

/// The spread of one set of partners, against their rotation R.
struct Rotations<'a> {
    group: &'a GroupOverlaps,
    aim: Aim,
    size: usize,
    /// B_ab, the partners' block of M̃, by b, a, step and point.
    block: Vec<Complex64>,
    /// The spread's curvature along the last step. It stands for the Hessian, whose size is not known beforehand.
    curvature: f64,
}

struct Rotation {
    matrix: Vec<Complex64>,
    gradient: Vec<f64>,
}

impl<'a> Rotations<'a> {
    fn new(rotated: &RotatedOverlaps<'a>, set: &[Partner], aim: Aim) -> Self {
        let group = rotated.group;
        let points = group.mesh.points();
        let shifts: Vec<Vec<Complex64>> = set
            .iter()
            .map(|partner| (0..points).map(|point| translation(group, point, partner)).collect())
            .collect();
        let entry = |(b, a, step, point): (usize, usize, usize, usize)| {
            let overlap = rotated.at(point, step)[set[b].number * group.bands() + set[a].number];
            shifts[a][point].conj() * overlap * shifts[b][group.ahead(point, step)]
        };
        let size = set.len();
        let block =
            ndarray::indices([size, size, group.steps.len(), points]).into_iter().map(entry).collect();
        Self { group, aim, size, block, curvature: 1e-5 * aim.scale / group.bands() as f64 }
    }

    /// The best rotation, and the spread that it saves.
    fn best(mut self) -> Result<(Vec<Complex64>, f64)> {
        let start = self.sample(identity(self.size));
        let before = start.cost;
        let least_gain = self.aim.least_gain;
        let found = minimise(&mut self, start, least_gain, MOST_EVALUATIONS)?.sample;
        Ok((found.point.matrix, before - found.cost))
    }

    /// The spread and its gradient at a `rotation`. As in [`super::gradient`], D_mn = (R† (F_n − F_m) R)_mn, where F_n is
    /// the sum of f_n B over all links.
    fn sample(&self, rotation: Vec<Complex64>) -> Sample<Rotation> {
        let Self { group, size, .. } = *self;
        let shape = [group.steps.len(), group.mesh.points()];
        let links = shape[0] * shape[1];
        let columns: Vec<&[Complex64]> = rotation.chunks_exact(size).collect();
        let weights = |m: usize, n: usize| -> Vec<Complex64> {
            ndarray::indices([size; 2])
                .into_iter()
                .map(|(b, a)| columns[m][a].conj() * columns[n][b])
                .collect()
        };
        let mut cost = 0.0;
        let mut sums = Vec::new();
        for n in 0..size {
            let mut overlaps = Array2::zeros(shape);
            product(flat_mut(overlaps.view_mut()), &self.block, &weights(n, n), links);
            let function = Function::new(group, overlaps);
            cost += function.spread(self.aim.functional);
            let mut sum = vec![Complex64::ZERO; size * size];
            product(&mut sum, flat(function.forces(group, self.aim.functional).view()), &self.block, 1);
            sums.push(sum);
        }
        let derivative = |(n, m): (usize, usize)| {
            weights(m, n)
                .iter()
                .zip(&sums[n])
                .zip(&sums[m])
                .map(|((weight, own), other)| weight * (own - other))
                .sum()
        };
        let derivatives: Vec<Complex64> = ndarray::indices([size; 2]).into_iter().map(derivative).collect();
        let mut gradient = vec![0.0; size * size];
        real_slope(&derivatives, size, &mut gradient);
        Sample { cost, gradient: gradient.clone(), point: Rotation { matrix: rotation, gradient } }
    }
}

impl Landscape for Rotations<'_> {
    type Point = Rotation;

    fn step(&mut self, from: &Rotation, direction: &[f64], length: f64) -> Sample<Rotation> {
        let mut matrix = from.matrix.clone();
        retract(&mut matrix, &from.matrix, direction, length, &mut from.matrix.clone());
        let sample = self.sample(matrix);
        let bend = dot(direction, &sample.gradient) - dot(direction, &from.gradient);
        if bend > 0.0 {
            self.curvature = bend / (length * dot(direction, direction));
        }
        sample
    }

    fn precondition(&self, _: &Rotation, vector: &mut [f64]) {
        vector.iter_mut().for_each(|entry| *entry /= self.curvature);
    }

    fn longest_step(&self, direction: &[f64]) -> f64 {
        0.5 / largest_magnitude(direction)
    }

    fn noise(&self) -> f64 {
        self.aim.noise
    }
}
