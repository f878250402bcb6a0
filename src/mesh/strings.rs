//! Moving vortices by Dirac strings: whole turns added to the link phases along a path of faces.
//!
//! That changes no state, only which branch each phase is on. The Poisson solve that follows smooths the
//! strings away, and leaves the vortices at their ends.

use std::collections::BTreeMap;

use super::faces::{Face, Winding};
use super::{Mesh, Site};
use crate::model::lattice::cell_in;
use crate::numerics::around;
use crate::numerics::fft::frequency;

/// A jump of `turns` · 2π, to be added to one link's phase.
#[derive(Debug, Clone, Copy)]
pub struct Jump {
    pub site: Site,
    pub link: usize,
    pub turns: i32,
}

/// The excess winding of each face, when it has the `present` windings and should have the `wanted` ones.
pub fn surplus(present: &[Winding], wanted: &[Winding]) -> Vec<Winding> {
    let mut surplus: BTreeMap<Face, i32> = BTreeMap::new();
    for (windings, sign) in [(present, 1), (wanted, -1)] {
        windings.iter().for_each(|winding| *surplus.entry(winding.face).or_default() += sign * winding.turns);
    }
    surplus
        .into_iter()
        .filter(|(_, turns)| *turns != 0)
        .map(|(face, turns)| Winding { face, turns })
        .collect()
}

/// The jumps that cancel a `surplus` whose turns add up to zero. Each link comes at most once.
pub fn strings(mesh: &Mesh, surplus: &[Winding]) -> Vec<Jump> {
    let with_sign = |sign: i32| surplus.iter().flat_map(move |w| (0..sign * w.turns).map(|_| w.face));
    let mut walk = Walk { mesh, jumps: BTreeMap::new() };
    for (from, to) in with_sign(1).zip(with_sign(-1)) {
        walk.carry(from, to);
    }
    // A rectangular mesh is walked as triangles too, but has no diagonals.
    let jumps = walk.jumps.into_iter().filter(|&((_, link), turns)| turns != 0 && link < mesh.links.len());
    jumps.map(|((site, link), turns)| Jump { site, link, turns }).collect()
}

struct Walk<'a> {
    mesh: &'a Mesh,
    jumps: BTreeMap<(Site, usize), i32>,
}

impl Walk<'_> {
    /// Carries one turn from face to face, along u and then along v.
    fn carry(&mut self, mut at: Face, to: Face) {
        let size = self.mesh.size;
        let steps = [0, 1].map(|link| self.mesh.links[link].step);
        let way = [0, 1].map(|a| frequency(around(to.site[a], -(at.site[a] as i32), size[a]), size[a]));
        for (axis, count) in cell_in(steps, way).into_iter().enumerate() {
            let direction = count.signum();
            // Triangle 0 has the sides that face +u and −v, and triangle 1 the other two.
            let exit = usize::from((direction > 0) == (axis == 1));
            for _ in 0..count.abs() {
                self.cross_diagonal(at, exit);
                let next = self.mesh.neighbour(at.site, steps[axis].map(|n| n * direction));
                let start = if direction > 0 { next } else { at.site };
                self.jump(start, 1 - axis, if exit == 0 { -1 } else { 1 });
                at = Face { site: next, kind: 1 - exit };
            }
        }
        self.cross_diagonal(at, to.kind);
    }

    fn cross_diagonal(&mut self, from: Face, kind: usize) {
        self.jump(from.site, 2, kind as i32 - from.kind as i32);
    }

    fn jump(&mut self, site: Site, link: usize, turns: i32) {
        *self.jumps.entry((site, link)).or_default() += turns;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::tests::assorted;
    use crate::vector::Reduced;

    #[test]
    fn strings_change_the_windings_at_their_ends_and_nowhere_else() {
        let mut random = fastrand::Rng::with_seed(5);
        for mesh in assorted() {
            let mut winding =
                |turns| Winding { face: mesh.face_of(Reduced([random.f64(), random.f64()])), turns };
            let present = [1, -1, 2, 1].map(&mut winding);
            let wanted = [1, 1, 1].map(&mut winding);
            let mut after = present.to_vec();
            for jump in strings(&mesh, &surplus(&present, &wanted)) {
                for (kind, boundary) in mesh.boundaries().into_iter().enumerate() {
                    after.extend(boundary.iter().filter(|side| side.link == jump.link).map(|side| Winding {
                        face: Face { site: mesh.neighbour(jump.site, side.offset.map(|n| -n)), kind },
                        turns: side.sign * jump.turns,
                    }));
                }
            }
            assert_eq!(surplus(&after, &wanted), []);
        }
    }
}
