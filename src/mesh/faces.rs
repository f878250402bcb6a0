//! The faces of a mesh, where vortices live: triangles, which pair into rectangles on a rectangular mesh.

use super::{Mesh, Site};
use crate::model::lattice::cell_in;
use crate::vector::{Cartesian, Reduced};

/// A face of the parallelogram that u and v span from `site`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Face {
    pub site: Site,
    /// The kind of face: 0 for the triangle along u, or for the whole rectangle; 1 for the triangle along v.
    pub kind: usize,
}

/// A link on a face's boundary.
#[derive(Debug, Clone, Copy)]
pub struct Side {
    pub link: usize,
    /// The step from the face's site to the link's start.
    pub offset: [i32; 2],
    /// +1 if the link runs anticlockwise around the face, and −1 if not.
    pub sign: i32,
}

/// By how many turns the anticlockwise circulation of a around a face exceeds its flux in (−π, π].
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Winding {
    pub face: Face,
    pub turns: i32,
}

/// The vortices of a gauge.
#[derive(Debug, Clone)]
pub struct Windings {
    /// The faces whose winding is not zero, sorted.
    pub faces: Vec<Winding>,
    /// The largest magnitude of a face's flux.
    pub largest_flux: f64,
}

impl Windings {
    /// The mesh's Chern number. The circulations of all faces cancel, so their windings add up to minus the mesh's Chern
    /// number.
    pub fn chern(&self) -> i32 {
        -self.faces.iter().map(|winding| winding.turns).sum::<i32>()
    }
}

impl Mesh {
    pub fn is_rectangular(&self) -> bool {
        self.links.len() == 2
    }

    /// The boundary of each kind of face.
    pub fn boundaries(&self) -> Vec<Vec<Side>> {
        let side = |link, offset, sign| Side { link, offset, sign };
        let along_u = [side(0, [0, 0], 1), side(1, self.links[0].step, 1)];
        let along_v = [side(0, self.links[1].step, -1), side(1, [0, 0], -1)];
        if self.is_rectangular() {
            vec![[along_u, along_v].concat()]
        } else {
            vec![
                [&along_u[..], &[side(2, [0, 0], -1)]].concat(),
                [&along_v[..], &[side(2, [0, 0], 1)]].concat(),
            ]
        }
    }

    /// The face that holds a point. A tiny nudge breaks ties on edges and corners the same way everywhere.
    pub fn face_of(&self, k: Reduced) -> Face {
        const NUDGE: [f64; 2] = [2e-6, 1e-6];
        let k = (k - self.origin).wrapped();
        let indices = [0, 1].map(|axis| k.0[axis] * self.size[axis] as f64 + NUDGE[axis]);
        let u = self.links[0].step;
        let v = self.links[1].step;
        let axes = [[1, 0], [0, 1]].map(|axis| Reduced::of_cell(cell_in([u, v], axis)));
        let Reduced([along_u, along_v]) = axes[0] * indices[0].fract() + axes[1] * indices[1].fract();
        let corner = [0, 1].map(|a| along_u.floor() as i32 * u[a] + along_v.floor() as i32 * v[a]);
        let beyond_diagonal = along_v - along_v.floor() > along_u - along_u.floor();
        Face {
            site: self.neighbour(indices.map(|index| index as usize), corner),
            kind: usize::from(beyond_diagonal && !self.is_rectangular()),
        }
    }

    /// The circumcentre of a face, about which the field of its vortex is symmetric.
    pub fn centre_of(&self, face: Face) -> Reduced {
        self.beside(face.site, self.circumcentre(face))
    }

    /// The circumcentre of a face, measured from the face's site.
    pub fn circumcentre(&self, face: Face) -> Cartesian {
        let u = self.links[0].vector;
        let v = self.links[1].vector;
        let side = [u, v][face.kind];
        let diagonal = u + v;
        (diagonal.perpendicular() * side.norm_sqr() - side.perpendicular() * diagonal.norm_sqr())
            * (0.5 / diagonal.cross(side))
    }

    /// The mean of a face's corners, which is well inside it even where the circumcentre is on its edge.
    pub fn centroid_of(&self, face: Face) -> Reduced {
        let u = self.links[0].vector;
        let v = self.links[1].vector;
        let of_triangle = ([u, v][face.kind] + u + v) * (1.0 / 3.0);
        self.beside(face.site, if self.is_rectangular() { (u + v) * 0.5 } else { of_triangle })
    }

    fn beside(&self, site: Site, offset: Cartesian) -> Reduced {
        (self.k(site.map(|index| index as f64)) + self.lattice.reciprocal().reduced(offset)).wrapped()
    }

    /// This mesh, moved by less than a step so that `k` is the centre of the face that holds it. Returns that face too.
    pub fn aligned_on(&self, k: Reduced) -> (Self, Face) {
        let face = self.face_of(k);
        (Self { origin: self.origin + (k - self.centre_of(face)).centred(), ..self.clone() }, face)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::tests::assorted;

    #[test]
    fn a_faces_centre_is_in_it_and_equally_far_from_its_corners() {
        let mut random = fastrand::Rng::with_seed(4);
        for mesh in assorted() {
            for _ in 0..50 {
                let k = Reduced([random.f64(), random.f64()]) * 3.0 - Reduced([1.0; 2]);
                let (moved, face) = mesh.aligned_on(k);
                assert_eq!(mesh.face_of(mesh.centre_of(face)), face);
                let distance = |side: &Side| {
                    let corner = moved.k([0, 1].map(|a| face.site[a] as f64 + f64::from(side.offset[a])));
                    mesh.lattice.reciprocal().cartesian((corner - k).centred()).norm()
                };
                let distances: Vec<f64> = mesh.boundaries()[face.kind].iter().map(distance).collect();
                assert!(distances.iter().all(|d| (d - distances[0]).abs() < 1e-12), "{distances:?}");
            }
        }
    }
}
