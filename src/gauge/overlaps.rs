//! From overlaps in any gauge to the Coulomb gauge.

use std::collections::VecDeque;

use ndarray::{Array2, Array3, Axis, Zip};
use num_complex::Complex64;

use super::best_faces::best_faces;
use super::coulomb::{CoulombGauge, coulomb_gauge};
use super::unit_vortex::unit_vortex;
use super::vortices::{ambiguity, given_vortices, on_faces};
use crate::backend::Backend;
use crate::error::{Error, Result};
use crate::limits;
use crate::mesh::Mesh;
use crate::mesh::faces::Face;
use crate::mesh::lattice_vortex::START;
use crate::mesh::spread::Invariants;
use crate::method::Method;
use crate::numerics::principal;
use crate::vector::Reduced;

pub struct Gauge {
    pub chern: i32,
    pub faces: Vec<Face>,
    /// θ, which takes the given states to the optimal ones.
    pub phases: Array2<f64>,
    pub centre: Reduced,
    pub variance: f64,
    pub residual: f64,
    pub overlaps: Invariants,
    pub largest_flux: f64,
    pub largest_phase: f64,
}

impl Gauge {
    /// Marzari and Vanderbilt's.
    pub fn spread(&self) -> f64 {
        self.overlaps.invariant_spread + self.variance
    }
}

/// `m` is indexed by row, link and column. Without `vortices`, they go on the faces that give the least spread.
pub fn optimal_gauge<B: Backend>(
    backend: &B,
    mesh: &Mesh,
    m: &Array3<Complex64>,
    vortices: &[Reduced],
) -> Result<Gauge> {
    let overlaps = invariants(mesh, m);
    let (transport, links) = parallel_transport(mesh, m.map(|m| -m.arg()));
    let windings = backend.windings(mesh, &backend.load_links(links.clone())?)?.remove(0);
    let [rows, columns] = mesh.size;
    let chern = windings.chern();
    if let Some(fault) = ambiguity(overlaps, &windings) {
        return Err(Error::MeshTooCoarse(format!(
            "the {rows} x {columns} mesh is too coarse to tell the Chern number, or the band touches another: {fault}; use a finer mesh"
        )));
    }
    limits::check_chern(chern)?;

    let gauge_with = |faces: &[Face]| {
        let links = backend.load_links(links.clone())?;
        let wanted = [on_faces(faces, chern)];
        coulomb_gauge(backend, mesh, links, &windings.faces, &wanted, &Method::default())
    };
    let faces: Vec<Face> = if vortices.is_empty() && chern != 0 {
        let count = chern.unsigned_abs() as usize;
        let CoulombGauge { links, phase, .. } = gauge_with(&vec![START; count])?;
        let (_, fields) = unit_vortex(backend, mesh, chern)?;
        best_faces(mesh, count, &backend.connection(mesh, links, &phase)?, &fields)
    } else {
        given_vortices(vortices, chern)?.into_iter().map(|k| mesh.face_of(k)).collect()
    };
    let CoulombGauge { links, phase, .. } = gauge_with(&faces)?;
    let moments = backend.moments(mesh, &links, &phase)?.remove(0);

    // The image nearest to the origin has the smallest link phases.
    let home = Reduced::of_cell(mesh.lattice.nearest_cell(moments.centre(mesh)));
    let shifts: Vec<f64> =
        mesh.links.iter().map(|link| link.vector.dot(mesh.lattice.cartesian(home))).collect();
    let links = backend.connection(mesh, links, &phase)?;
    let largest_phase =
        links.indexed_iter().map(|((_, link, _), a)| (a - shifts[link]).abs()).fold(0.0, f64::max);
    let mut phases = transport + backend.angles(phase)?;
    Zip::indexed(&mut phases)
        .for_each(|(i, j), theta| *theta = principal(*theta + mesh.k([i as f64, j as f64]).phase(home)));
    Ok(Gauge {
        chern,
        faces,
        phases,
        centre: moments.centre(mesh) - home,
        variance: moments.variance(mesh),
        residual: moments.residual,
        overlaps,
        largest_flux: windings.largest_flux,
        largest_phase,
    })
}

fn invariants(mesh: &Mesh, m: &Array3<Complex64>) -> Invariants {
    let weights = m.map(Complex64::norm_sqr);
    let links = mesh.links.iter().zip(weights.axis_iter(Axis(1)));
    Invariants {
        invariant_spread: links
            .map(|(link, weights)| link.weight * (1.0 - weights.mean().unwrap_or_default()))
            .sum(),
        weakest: weights.fold(1.0, |least, weight| weight.min(least)),
    }
}

/// The gauge in which the links of a spanning tree vanish, and its links. States with random phases have a vortex on
/// every third face, and this leaves only a few.
fn parallel_transport(mesh: &Mesh, mut links: Array3<f64>) -> (Array2<f64>, Array3<f64>) {
    let mut phases = Array2::from_elem(mesh.size, f64::NAN);
    let mut queue = VecDeque::from([[0, 0]]);
    phases[[0, 0]] = 0.0;
    while let Some(site @ [i, j]) = queue.pop_front() {
        for link in 0..2 {
            let next = mesh.neighbour(site, mesh.links[link].step);
            if phases[next].is_nan() {
                phases[next] = principal(phases[site] + links[[i, link, j]]);
                queue.push_back(next);
            }
        }
    }
    Zip::indexed(&mut links).for_each(|(i, link, j), a| {
        let next = mesh.neighbour([i, j], mesh.links[link].step);
        *a = principal(*a - (phases[next] - phases[[i, j]]));
    });
    (phases, links)
}
