//! Overlaps of a sheet whose third lattice vector is not along its normal.
//!
//! A run's steps b are normal to a3, and so leave the sheet's plane: b = e + ρ b3, where b3 is along the normal. The overlap of a step is
//! ⟨exp(−i b·r)⟩, so that of its part e in the plane follows once the heights are known:
//!
//! - The phase of the heights is taken off by Z^(−ρ/2) at both ends, where Z is the unitary part of the overlap along b3.
//! - The loss L(b) = −ln M M† is a quadratic form in b. It is fitted to all of a point's overlaps, and L(b) − L(e) is given back.

use std::collections::HashMap;
use std::f64::consts::TAU;

use faer::Mat;
use num_complex::Complex64;

use crate::band::berry_phase::eigenphases;
use crate::error::Result;
use crate::gauge::group::overlaps::GroupOverlaps;
use crate::mesh::Mesh;
use crate::model::lattice::cell_in;
use crate::numerics::hermitian::DenseEigen;
use crate::numerics::matrices::{adjoint, identity, map_singular_values, product};
use crate::numerics::{principal, threads};
use crate::vector::Reduced;

/// A step between k points: two mesh indices, and a multiple of b3.
pub type Step = [i32; 3];
/// The overlaps from one point, each with its step.
pub type Neighbours = HashMap<Step, Vec<Complex64>>;

#[derive(Clone, Copy)]
pub struct Tilt {
    /// The part of a3 in the plane.
    pub lean: Reduced,
    /// A height near which the sheet lies, in units of a3. Overlaps give heights only modulo a3.
    pub near: f64,
}

/// The eigenvectors of Z at one point, and its eigenphases, which are −2π times the heights.
type Heights = (Vec<Complex64>, Vec<f64>);

impl Tilt {
    /// The ρ of a step.
    fn rise(self, mesh: &Mesh, step: Step) -> f64 {
        f64::from(step[2])
            - (0..2).map(|a| self.lean.0[a] * f64::from(step[a]) / mesh.size[a] as f64).sum::<f64>()
    }

    /// The overlaps along the links in the plane, from those of the `given` links and all `neighbours` of each point, with the sheet's mean
    /// height. There are none if the neighbours do not tell enough.
    pub fn levelled(
        self,
        given: &GroupOverlaps,
        neighbours: &[Neighbours],
    ) -> Result<Option<(GroupOverlaps, f64)>> {
        let (mesh, bands) = (&given.mesh, given.bands());
        let mut steps: Vec<Step> = neighbours[0].keys().copied().collect();
        steps.retain(|step| neighbours.iter().all(|own| own.contains_key(step)));
        steps.sort_by_key(|&[i, j, n]| (i.abs() + j.abs(), [i, j, n]));
        let upwards = steps.iter().find(|step| step[2] == 1);
        let Some((&upwards, shares)) = upwards.zip(self.shares(mesh, &steps)) else { return Ok(None) };

        let heights: Vec<Heights> = threads::try_map(0..mesh.points(), |point| {
            let mut solver = DenseEigen::new(bands);
            let mut around = times(&neighbours[point][&upwards], &way_back(given, point, upwards), bands);
            map_singular_values(&mut around, &mut solver, |_| 1.0)?;
            let phases = eigenphases(&around, &mut solver)?;
            Ok((solver.vectors().to_vec(), phases))
        })?;
        let mean = heights
            .iter()
            .flat_map(|(_, phases)| phases)
            .map(|&phase| Complex64::cis(phase))
            .sum::<Complex64>()
            .arg();
        let middle = principal(mean + TAU * self.near) - TAU * self.near;
        let power = |point: usize, exponent: f64| {
            let (vectors, phases) = &heights[point];
            function_of(
                vectors,
                phases.iter().map(|phase| Complex64::cis(exponent * (middle + principal(phase - middle)))),
            )
        };

        let restored: Vec<Vec<Vec<Complex64>>> = threads::try_map(neighbours, |own| {
            let mut solver = DenseEigen::new(bands);
            let losses =
                steps.iter().map(|step| loss(&own[step], &mut solver)).collect::<Result<Vec<_>>>()?;
            let of_link = |shares: &Vec<f64>| {
                for (at, entry) in solver.matrix.iter_mut().enumerate() {
                    // The solver reads row by row, which is the conjugate.
                    *entry = losses.iter().zip(shares).map(|(loss, share)| loss[at].conj() * share).sum();
                }
                solver.solve()?;
                Ok(function_of(
                    solver.vectors(),
                    solver.values.iter().map(|excess| (0.5 * excess).exp().into()),
                ))
            };
            shares.iter().map(of_link).collect()
        })?;
        let levelled = GroupOverlaps::new(mesh, given.across, bands, |site, link, matrix| {
            let point = mesh.point(site);
            matrix.copy_from_slice(given.at(point, link));
            let Some(&[i, j]) = mesh.links.get(link).map(|link| &link.step) else { return };
            let [here, there] =
                [point, given.ahead(point, link)].map(|end| power(end, -0.5 * self.rise(mesh, [i, j, 0])));
            let factors = [&restored[point][link][..], matrix, &there];
            let whole = factors.into_iter().fold(here, |so_far, factor| times(&so_far, factor, bands));
            matrix.copy_from_slice(&whole);
        });
        Ok(Some((levelled, -middle / TAU)))
    }

    /// For each link, the share of each of the `steps`' losses in L(b) − L(e), if they determine that.
    fn shares(self, mesh: &Mesh, steps: &[Step]) -> Option<Vec<Vec<f64>>> {
        let products = |[i, j, _]: Step, rise: f64| {
            let [x, y] = [i, j].map(f64::from);
            [x * x, y * y, x * y, x * rise, y * rise, rise * rise]
        };
        let of_step = |step: Step| products(step, self.rise(mesh, step));
        let known = Mat::from_fn(6, steps.len(), |row, n| of_step(steps[n])[row]);
        let inverse = known.thin_svd().ok()?.pseudoinverse();
        let of_link = |&[i, j]: &[i32; 2]| {
            let wanted = Mat::from_fn(6, 1, |row, _| of_step([i, j, 0])[row] - products([i, j, 0], 0.0)[row]);
            let shares = &inverse * &wanted;
            ((&known * &shares - wanted).norm_max() < 1e-7).then(|| shares.col(0).iter().copied().collect())
        };
        mesh.links.iter().map(|link| of_link(&link.step)).collect()
    }
}

fn times(first: &[Complex64], second: &[Complex64], size: usize) -> Vec<Complex64> {
    let mut both = first.to_vec();
    product(&mut both, first, second, size);
    both
}

fn adjoint_of(matrix: &[Complex64], size: usize) -> Vec<Complex64> {
    let mut other = matrix.to_vec();
    adjoint(&mut other, matrix, size);
    other
}

/// The matrix that has these orthonormal `vectors`, each with one of the `values`.
fn function_of(vectors: &[Complex64], values: impl ExactSizeIterator<Item = Complex64>) -> Vec<Complex64> {
    let size = values.len();
    let scaled = vectors
        .chunks_exact(size)
        .zip(values)
        .flat_map(|(vector, value)| vector.iter().map(move |x| x * value));
    times(&scaled.collect::<Vec<_>>(), &adjoint_of(vectors, size), size)
}

/// The loss −ln M M† of an `overlap` M. A state that leaves the bands altogether, as the last of entangled ones may, has a bounded one.
fn loss(overlap: &[Complex64], solver: &mut DenseEigen) -> Result<Vec<Complex64>> {
    const LEAST_WEIGHT: f64 = 0.05;
    let size = solver.values.len();
    solver.matrix = times(overlap, &adjoint_of(overlap, size), size).iter().map(Complex64::conj).collect();
    solver.solve()?;
    Ok(function_of(
        solver.vectors(),
        solver.values.iter().map(|weight| (-weight.max(LEAST_WEIGHT).ln()).into()),
    ))
}

/// The product of the overlaps along the mesh's links, from the end of a `step` back to the `point` where it starts.
fn way_back(given: &GroupOverlaps, mut point: usize, [i, j, _]: Step) -> Vec<Complex64> {
    let bands = given.bands();
    let mut way = identity(bands);
    for (link, count) in
        cell_in([0, 1].map(|link| given.mesh.links[link].step), [i, j]).into_iter().enumerate()
    {
        for _ in 0..count.abs() {
            let next = if count > 0 { given.ahead(point, link) } else { given.behind(point, link) };
            let back = if count > 0 {
                adjoint_of(given.at(point, link), bands)
            } else {
                given.at(next, link).to_vec()
            };
            (way, point) = (times(&back, &way, bands), next);
        }
    }
    way
}
