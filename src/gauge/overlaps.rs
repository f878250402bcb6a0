//! From overlaps in any gauge to the Coulomb gauge.

use std::collections::VecDeque;

use ndarray::{Array2, Array3, Axis, Zip};
use num_complex::Complex64;

use super::best_faces::best_faces;
use super::coulomb::{CoulombGauge, coulomb_gauge};
use super::spread_map::SpreadMap;
use super::unit_vortex::unit_vortex;
use super::vortices::{ambiguity, given_vortices, on_faces};
use crate::backend::Backend;
use crate::error::{Error, Result};
use crate::limits;
use crate::mesh::faces::{Face, Side};
use crate::mesh::lattice_vortex::START;
use crate::mesh::spread::Invariants;
use crate::mesh::{Mesh, Site};
use crate::method::Method;
use crate::numerics::principal;
use crate::vector::Reduced;

pub struct Gauge {
    pub chern: i32,
    pub faces: Vec<Face>,
    /// The gauge transformation θ, which takes the given states to the optimal ones.
    pub phases: Array2<f64>,
    pub centre: Reduced,
    pub variance: f64,
    pub residual: f64,
    pub overlaps: Invariants,
    pub largest_phase: f64,
}

impl Gauge {
    /// Marzari and Vanderbilt's spread of the optimal function.
    pub fn spread(&self) -> f64 {
        self.overlaps.invariant_spread + self.variance
    }
}

/// The Coulomb gauge of one band's overlaps `m`, which are indexed by row, link and column. Without `vortices`, they go on
/// the faces that give the least spread.
pub fn optimal_gauge<B: Backend>(
    backend: &B,
    mesh: &Mesh,
    m: &Array3<Complex64>,
    vortices: &[Reduced],
) -> Result<Gauge> {
    let overlaps = Invariants::of(mesh, m);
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
        largest_phase,
    })
}

/// What a band's overlaps say at each point of their mesh, whatever the gauge.
#[derive(Debug, Clone)]
pub struct Landscape {
    /// The flux through the parallelogram that the first two links span from the point, over its area.
    pub curvature: Array2<f64>,
    /// The spread with the first vortex in that parallelogram, on the better of its faces. It is `None` for C = 0.
    pub spreads: Option<Array2<f64>>,
    /// How many faces give the least of those spreads.
    pub ties: usize,
}

/// The curvature and the spread at each point, from the overlaps `m` that a `gauge` was found from.
pub fn landscape<B: Backend>(
    backend: &B,
    mesh: &Mesh,
    m: &Array3<Complex64>,
    gauge: &Gauge,
) -> Result<Landscape> {
    let (_, links) = parallel_transport(mesh, m.map(|m| -m.arg()));
    let boundaries = mesh.boundaries();
    let flux = |site: Site, boundary: &Vec<Side>| {
        let along = |side: &Side| {
            let [i, j] = mesh.neighbour(site, side.offset);
            f64::from(side.sign) * links[[i, side.link, j]]
        };
        principal(boundary.iter().map(along).sum())
    };
    let area = mesh.lattice.reciprocal().area() / mesh.points() as f64;
    let curvature = Array2::from_shape_fn(mesh.size, |(i, j)| {
        boundaries.iter().map(|own| flux([i, j], own)).sum::<f64>() / area
    });
    let Some((_, others)) = gauge.faces.split_first() else {
        return Ok(Landscape { curvature, spreads: None, ties: 1 });
    };

    let links = backend.load_links(links)?;
    let present = backend.windings(mesh, &links)?.remove(0).faces;
    let wanted = [on_faces(&[&[START], others].concat(), gauge.chern)];
    let CoulombGauge { links, phase, .. } =
        coulomb_gauge(backend, mesh, links, &present, &wanted, &Method::default())?;
    let (vortex, fields) = unit_vortex(backend, mesh, gauge.chern)?;
    let map = SpreadMap::new(mesh, backend.connection(mesh, links, &phase)?, &vortex, fields);
    let spread =
        |(i, j, kind)| gauge.overlaps.invariant_spread + map.variance(mesh, Face { site: [i, j], kind });
    let by_face = Array3::from_shape_fn([mesh.size[0], mesh.size[1], boundaries.len()], spread);
    let least = by_face.fold(f64::INFINITY, |least, &spread| least.min(spread));
    Ok(Landscape {
        curvature,
        spreads: Some(by_face.fold_axis(Axis(2), f64::INFINITY, |least, &spread| least.min(spread))),
        ties: by_face.iter().filter(|&&spread| spread <= least + 1e-10 * mesh.lattice.area()).count(),
    })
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
