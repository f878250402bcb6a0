//! The faces that give the least spread, from the mesh's own electrostatics.
//!
//! The links are a smooth part plus one translated lattice vortex for each face. Their variance is therefore a
//! potential for each vortex plus an interaction for each pair, and both are correlations that one FFT gives.

use ndarray::{Array2, Array3};

use crate::mesh::Mesh;
use crate::mesh::covariance::LinkSpectrum;
use crate::mesh::faces::Face;
use crate::mesh::spread::excess_product;
use crate::numerics::threads;

/// The margin within which electrostatic energies tie, in units of the cell's area.
const TIE: f64 = 1e-10;

struct Energy<'a> {
    mesh: &'a Mesh,
    faces: Vec<Face>,
    /// The energy of one vortex at each site, for each kind of face.
    potentials: Vec<Array2<f64>>,
    /// The interaction of two vortices, for each two kinds of face, against the second's site less the first's.
    interactions: Vec<Vec<Array2<f64>>>,
}

/// The faces of least spread for `count` vortices. `links` are those of the Coulomb gauge with all `count` vortices on the
/// starting face, and `fields` are those of one lattice vortex on each kind of face.
pub fn best_faces(mesh: &Mesh, count: usize, links: &Array3<f64>, fields: &[Array3<f64>]) -> Vec<Face> {
    let covariance = |f: &LinkSpectrum, h: &LinkSpectrum| {
        (f.covariance(mesh, h) + excess_product(mesh, &f.means, &h.means)) / mesh.lattice.area()
    };
    let smooth = LinkSpectrum::new(mesh, &(links - &fields[0] * count as f64));
    let kinds: Vec<_> = fields.iter().map(|field| LinkSpectrum::new(mesh, field)).collect();
    let interactions: Vec<Vec<_>> =
        kinds.iter().map(|first| kinds.iter().map(|second| covariance(first, second)).collect()).collect();
    let potential = |kind: usize| covariance(&smooth, &kinds[kind]) + 0.5 * interactions[kind][kind][[0, 0]];
    let faces = ndarray::indices([mesh.size[0], mesh.size[1], kinds.len()])
        .into_iter()
        .map(|(i, j, kind)| Face { site: [i, j], kind });
    let energy = Energy {
        mesh,
        faces: faces.collect(),
        potentials: (0..kinds.len()).map(potential).collect(),
        interactions,
    };

    // With every face as a start, the search for two vortices is exhaustive.
    let mut starts = energy.faces.clone();
    fastrand::Rng::with_seed(0).shuffle(&mut starts);
    starts.truncate(if count == 1 { 1 } else { (30_000_000 / (starts.len() * count * count)).max(8) });
    let found: Vec<(f64, Vec<Face>)> = threads::map(starts, |start| energy.descend(start, count));
    let least = found.iter().map(|(energy, _)| *energy).fold(f64::INFINITY, f64::min);
    let tied = found.into_iter().filter(|(energy, _)| *energy <= least + TIE);
    tied.map(|(_, faces)| faces).min().unwrap_or_default()
}

impl Energy<'_> {
    /// The energy that a vortex on `face` adds to that of the `others`.
    fn of(&self, face: Face, others: &[Face]) -> f64 {
        let with = |other: &Face| {
            self.interactions[other.kind][face.kind]
                [self.mesh.neighbour(face.site, other.site.map(|n| -(n as i32)))]
        };
        self.potentials[face.kind][face.site] + others.iter().map(with).sum::<f64>()
    }

    /// The first of the best faces for one more vortex.
    fn best(&self, others: &[Face]) -> (f64, Face) {
        let better = |best: (f64, Face), next: (f64, Face)| if next.0 < best.0 - TIE { next } else { best };
        self.faces
            .iter()
            .map(|&face| (self.of(face, others), face))
            .fold((f64::INFINITY, self.faces[0]), better)
    }

    /// Adds vortices to the one at `start`, then moves each to its best face until none gains.
    fn descend(&self, start: Face, count: usize) -> (f64, Vec<Face>) {
        let mut faces = vec![start];
        while faces.len() < count {
            faces.push(self.best(&faces).1);
        }
        let mut settled = 0;
        while settled < count {
            let own = faces.remove(0);
            let (energy, face) = self.best(&faces);
            settled = if energy < self.of(own, &faces) - 2.0 * TIE { 1 } else { settled + 1 };
            faces.push(face);
        }
        faces.sort();
        ((0..count).map(|index| self.of(faces[index], &faces[..index])).sum(), faces)
    }
}
