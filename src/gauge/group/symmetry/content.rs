//! Which orbitals a symmetry allows: on which sites symmetric functions can sit, and with which angular momenta.
//!
//! The trace of a rotation about a site counts only the functions on that site, and is the mean of its traces at the k points that it keeps. So the
//! eigenvalues there give each site's angular momenta, but for complete sets of them, which can move off a site together. Those are counted apart, as
//! free orbits. If that count is negative, the bands are fragile.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::operation::Operation;
use super::representation::Image;
use super::sewing::{Sewing, carried, nearest_point};
use crate::error::Result;
use crate::gauge::group::overlaps::GroupOverlaps;
use crate::mesh::Mesh;
use crate::model::rotation::{Orbit, off_lattice, rotated};
use crate::numerics::unitary::{eigenphases, times};
use crate::vector::Cartesian;

/// The angular momenta l of the states at some equivalent k points, or of the functions on some equivalent sites. A rotation of the orbit's order n
/// has the eigenvalues exp(2πi l/n).
#[derive(Clone)]
pub struct Momenta {
    pub orbit: Orbit,
    pub momenta: Vec<u32>,
}

/// Symmetric functions that a group can have.
#[derive(Clone)]
pub struct Content {
    pub sites: Vec<Momenta>,
    /// The number of orbits whose centres the symmetry leaves free.
    pub free_orbits: usize,
}

/// The angular momenta at the k points that a `rotation` or its powers keep. There are none if the mesh is too coarse to tell them between its points.
pub fn eigenvalues(group: &GroupOverlaps, rotation: &Sewing) -> Result<Option<Vec<Momenta>>> {
    let mut all = Vec::new();
    for orbit in rotation.in_the_zone(&group.mesh).symmetric_orbits() {
        let (order, repeats) = (f64::from(orbit.order), orbit.points.len() as u32);
        let (point, step) = nearest_point(&group.mesh, orbit.points[0]);
        let (matrix, image) = rotation.repeated(point, repeats);
        let of_translation =
            rotated(step, 1.0 / order).dot(rotation.moved_times(Cartesian::default(), repeats));
        let phases = eigenphases(&times(&carried(group, point, image), &matrix))?.0;
        let Some(mut momenta) =
            whole_numbers(phases.iter().map(|phase| (phase + of_translation) * order / TAU))
        else {
            return Ok(None);
        };
        momenta.iter_mut().for_each(|l| *l = l.rem_euclid(orbit.order as i32));
        momenta.sort_unstable();
        all.push(Momenta { orbit, momenta: momenta.into_iter().map(|l| l as u32).collect() });
    }
    Ok(Some(all))
}

fn whole_numbers(values: impl Iterator<Item = f64>) -> Option<Vec<i32>> {
    values.map(|value| ((value - value.round()).abs() < 0.15).then_some(value.round() as i32)).collect()
}

/// The functions that have these `eigenvalues` of a `rotation`, if any have.
pub fn with_eigenvalues(mesh: &Mesh, rotation: &Sewing, eigenvalues: &[Momenta]) -> Option<Content> {
    let mut left = eigenvalues[0].momenta.len();
    let mut sites = Vec::new();
    for orbit in rotation.in_the_cell(mesh).symmetric_orbits() {
        let (order, site) = (orbit.order, orbit.points[0]);
        let root = |power: u32| Complex64::cis(TAU * f64::from(power) / f64::from(order));
        let trace = |power: u32| {
            let cell = rotation.moved_times(site, power * orbit.points.len() as u32) - site;
            let kept = eigenvalues.iter().filter(|own| (own.orbit.order * power).is_multiple_of(order));
            let traces: Vec<Complex64> = kept
                .flat_map(|own| own.orbit.points.iter().map(move |&k| (own, k)))
                .map(|(own, k)| {
                    Complex64::cis((k - rotation.k_centre).dot(cell))
                        * own.momenta.iter().map(|l| root(l * power)).sum::<Complex64>()
                })
                .collect();
            traces.iter().sum::<Complex64>() / traces.len() as f64
        };
        let traces: Vec<Complex64> = (1..order).map(trace).collect();
        let count = |l: u32| {
            (1..).zip(&traces).map(|(power, trace)| (trace * root(l * power).conj()).re).sum::<f64>()
                / f64::from(order)
        };
        let least = (0..order).map(count).fold(f64::INFINITY, f64::min);
        let counts = whole_numbers((0..order).map(|l| count(l) - least))?;
        let momenta: Vec<u32> =
            (0..).zip(counts).flat_map(|(l, count)| std::iter::repeat_n(l, count as usize)).collect();
        left = left.checked_sub(momenta.len() * orbit.points.len())?;
        sites.extend((!momenta.is_empty()).then_some(Momenta { orbit, momenta }));
    }
    let order = rotation.operation.order() as usize;
    let content = Content { sites, free_orbits: left / order };
    (left.is_multiple_of(order) && content.has(rotation, eigenvalues)).then_some(content)
}

/// Every content that the smooth functions of a group with these `eigenvalues` can have. If it has a Chern function, that takes any one eigenvalue at each k.
pub fn beside_a_chern_function(mesh: &Mesh, rotation: &Sewing, eigenvalues: &[Momenta]) -> Vec<Content> {
    let mut choices = vec![eigenvalues.to_vec()];
    for (index, Momenta { momenta, .. }) in eigenvalues.iter().enumerate() {
        let different = || (0..momenta.len()).filter(|&n| n == 0 || momenta[n] != momenta[n - 1]);
        let without = |mut choice: Vec<Momenta>, n: usize| {
            choice[index].momenta.remove(n);
            choice
        };
        choices = choices.iter().flat_map(|choice| different().map(|n| without(choice.clone(), n))).collect();
    }
    choices.iter().filter_map(|choice| with_eigenvalues(mesh, rotation, choice)).collect()
}

/// Every content of `count` functions with an antiunitary symmetry, whose centres add up to `sum`. A single function keeps C2T only on the centre of a half turn.
pub fn antiunitary(mesh: &Mesh, sewing: &Sewing, count: usize, sum: Cartesian) -> Vec<Content> {
    let length = orbit_length(sewing);
    if sewing.operation == Operation::TimeReversal || sewing.has_kramers_pairs {
        return vec![Content { sites: Vec::new(), free_orbits: count / length }];
    }
    let centres = sewing.in_the_cell(mesh).symmetric_orbits();
    let of_subset = |subset: usize| {
        let chosen = centres.iter().enumerate().filter(|(n, _)| subset >> n & 1 == 1);
        let sites: Vec<Momenta> =
            chosen.map(|(_, orbit)| Momenta { orbit: orbit.clone(), momenta: vec![0] }).collect();
        let free_orbits = count.checked_sub(sites.len()).filter(|left| left.is_multiple_of(2))? / 2;
        let own = sites.iter().map(|site| site.orbit.points[0]).sum::<Cartesian>()
            + sewing.translation * free_orbits as f64;
        (off_lattice(&mesh.lattice, own - sum) < 0.2).then_some(Content { sites, free_orbits })
    };
    (0..1 << centres.len()).filter_map(of_subset).collect()
}

/// The number of functions in a free orbit.
pub fn orbit_length(sewing: &Sewing) -> usize {
    let is_real = sewing.operation == Operation::TimeReversal && !sewing.has_kramers_pairs;
    if is_real { 1 } else { sewing.operation.order() as usize }
}

impl Content {
    /// Whether these functions have the `eigenvalues` of a `rotation`. Rounding can make a Chern band's counts look whole.
    fn has(&self, rotation: &Sewing, eigenvalues: &[Momenta]) -> bool {
        eigenvalues.iter().all(|Momenta { orbit: star, momenta }| {
            let root = |l: u32| Complex64::cis(TAU * f64::from(l) / f64::from(star.order));
            let on_site = |own: &Momenta, site: Cartesian| {
                let cell = rotation.moved_times(site, star.points.len() as u32) - site;
                Complex64::cis(-(star.points[0] - rotation.k_centre).dot(cell))
                    * own.momenta.iter().copied().map(root).sum::<Complex64>()
            };
            let kept = self.sites.iter().filter(|own| own.orbit.order.is_multiple_of(star.order));
            let trace: Complex64 =
                kept.flat_map(|own| own.orbit.points.iter().map(move |&site| on_site(own, site))).sum();
            (trace - momenta.iter().copied().map(root).sum::<Complex64>()).norm() < 0.3
        })
    }
}

/// Adds to some `images` those of the functions on one orbit of `length` sites, of which the first is at `position`. They have this angular `momentum`.
pub fn add_orbit(
    images: &mut Vec<Image>,
    mesh: &Mesh,
    sewing: &Sewing,
    (position, length): (Cartesian, usize),
    momentum: u32,
) {
    let first = images.len();
    images.extend((1..length).map(|n| Image { target: first + n, cell: [0, 0], phase: Complex64::ONE }));
    let cell = mesh
        .lattice
        .nearest_cell(mesh.lattice.reduced(sewing.moved_times(position, length as u32) - position));
    let turns = f64::from(momentum) * length as f64 / f64::from(sewing.operation.order());
    images.push(Image {
        target: first,
        cell,
        phase: Complex64::cis(TAU * turns) * if sewing.has_kramers_pairs { -1.0 } else { 1.0 },
    });
}
