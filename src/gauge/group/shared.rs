//! The least total spread of a group with C ≠ 0, whose functions then share the vortices.
//!
//! Near a vortex the gauge is 1 + (exp(iθ) − 1) v v†, for a unit vector v in the space of the functions. The divergence
//! is the same for every v, and the finite part prefers to share. A descent finds v, but the mesh pins each vortex to
//! its face, so the faces are searched: all over a coarse mesh, and then among the neighbours on finer ones.

use num_complex::Complex64;

use super::columns::{bring_home, gauge_last};
use super::descent::{Descent, Goal, descend, spread_scale};
use super::overlaps::GroupOverlaps;
use super::smooth::ladder;
use super::spread::{Functional, Spreads};
use super::transport::{coarsened, refined, restricted};
use crate::error::{Error, Result};
use crate::mesh::Mesh;
use crate::mesh::faces::Face;
use crate::numerics::hermitian::{DenseEigen, braket};
use crate::numerics::matrices::{identity, orthonormalise, product};
use crate::numerics::matrix_list::MatrixList;
use crate::numerics::multistart::{LocalMinimum, Selection, Starts, coarse_to_fine};
use crate::numerics::threads;
use crate::numerics::watched::Watcher;
use crate::vector::{Reduced, dot};

/// The tolerance of the descents that compare faces for the vortices.
const COMPARISON: f64 = 1e-8;

/// A minimum, with the faces of its |C| vortices.
#[derive(Clone)]
pub struct Shared {
    pub descent: Descent,
    pub faces: Vec<Face>,
}

/// Minimises the total spread, starting from a gauge with one Chern function. With `vortices`, they start on those faces,
/// and no others are tried.
pub fn share(
    group: &GroupOverlaps,
    chern: i32,
    gauge: &MatrixList,
    vortices: &[Reduced],
    goal: Goal,
    watcher: Watcher,
) -> Result<Shared> {
    let own = Level { group, chern };
    let searched = if vortices.is_empty() { search(&own, gauge, &|done| watcher(0.8 * done))? } else { None };
    let (start, evaluations) = searched
        .map_or_else(|| (stirred(gauge, 0), 0), |found| (found.descent.gauge, found.descent.evaluations));
    let mut descent = descend(group, start, goal, &|done| watcher(0.8 + 0.2 * done))?;
    descent.evaluations += evaluations;
    let [rows, columns] = group.mesh.size;
    own.with_faces(descent)?.ok_or_else(|| {
        Error::MeshTooCoarse(format!("the {rows} x {columns} mesh is too coarse to share the vortices, which multiply on it; use a finer mesh"))
    })
}

impl LocalMinimum for Shared {
    fn cost(&self) -> f64 {
        self.descent.cost
    }
}

/// The best faces, from a coarse mesh through ones that are each twice as fine. Returns `None` if the vortices multiply.
fn search(own: &Level, gauge: &MatrixList, watcher: Watcher) -> Result<Option<Shared>> {
    let whole = own.group.in_gauge(gauge, 0);
    let chern = own.chern;
    let mut meshes = Vec::from_iter(ladder(&whole, chern).next().transpose()?);
    while let Some(coarse) = meshes.last().filter(|last| last.mesh.size != whole.mesh.size) {
        let doubled = [0, 1].map(|axis| whole.mesh.size[axis].min(2 * coarse.mesh.size[axis]));
        let is_last = 2 * doubled[0] * doubled[1] > whole.mesh.points();
        meshes.push(if is_last { whole.clone() } else { coarsened(&whole, doubled)? });
    }
    let coarsest = Level { group: &meshes[0], chern };
    let first = coarsest.survey()?.map(|start| coarsest.settle(start)).transpose()?;
    let refine = |coarse: &GroupOverlaps, fine: &GroupOverlaps, mut found: Shared| {
        bring_home(coarse, &mut found.descent.gauge);
        let on_whole = refined(&whole, coarse.mesh.size, &found.descent.gauge);
        let level = Level { group: fine, chern };
        let start = level.relaxed(restricted(&whole.mesh, fine.mesh.size, &on_whole), f64::INFINITY)?;
        start.map(|start| level.settle(start)).transpose()
    };
    let only_the_best = |_: &GroupOverlaps| Selection { same: 0.0, ratio: 1.0, most: 1 };
    let mut best = coarse_to_fine(&meshes, Vec::from_iter(first), only_the_best, refine, watcher)?.pop();
    best.iter_mut().for_each(|found| found.descent.gauge = composed(gauge, &found.descent.gauge));
    Ok(best)
}

/// The group on one mesh.
struct Level<'a> {
    group: &'a GroupOverlaps,
    chern: i32,
}

impl Level<'_> {
    /// The end of a `descent` with the faces of its vortices, or `None` if there are more than |C| of them.
    fn with_faces(&self, descent: Descent) -> Result<Option<Shared>> {
        let mut centred = descent.gauge.clone();
        bring_home(self.group, &mut centred);
        let (_, windings) = self.group.in_gauge(&centred, 0).determinant_band()?;
        let each = windings
            .faces
            .iter()
            .flat_map(|winding| vec![winding.face; winding.turns.unsigned_abs() as usize]);
        let faces: Vec<Face> = each.collect();
        Ok((faces.len() == self.chern.unsigned_abs() as usize).then_some(Shared { descent, faces }))
    }

    fn relaxed(&self, gauge: MatrixList, to_beat: f64) -> Result<Option<Shared>> {
        let goal = Goal {
            functional: Functional::StengelSpaldin,
            count: gauge.size,
            tolerance: COMPARISON,
            most_evaluations: 500,
            to_beat,
        };
        let descent = descend(self.group, gauge, goal, &|_| Ok(()))?;
        if descent.cost < to_beat { self.with_faces(descent) } else { Ok(None) }
    }

    /// The best of starts with the vortices all over the zone, for overlaps in a gauge with one Chern function.
    fn survey(&self) -> Result<Option<Shared>> {
        const STARTS: u64 = 16;
        let mesh = &self.group.mesh;
        let one = identity(self.group.bands());
        let start = |seed: usize| {
            let seed = seed as u64;
            let mut random = fastrand::Rng::with_seed(seed);
            let first = Reduced([seed / 4, seed % 4].map(|index| (index as f64 + 0.3) / 4.0));
            let places = std::iter::once(first)
                .chain(std::iter::repeat_with(|| Reduced([random.f64(), random.f64()])));
            // One more start has the Chern function's own best faces.
            let count = if seed < STARTS { self.chern.unsigned_abs() as usize } else { 0 };
            let mut gauge =
                MatrixList::from_fn(mesh.points(), self.group.bands(), |_, u, _| u.copy_from_slice(&one));
            match gauge_last(self.group, &mut gauge, &places.take(count).collect::<Vec<_>>()) {
                Err(Error::MeshTooCoarse(_) | Error::Input(_)) => Ok(None),
                other => other.and_then(|_| self.relaxed(stirred(&gauge, seed), f64::INFINITY)),
            }
        };
        Ok(lowest(Starts { batch: STARTS as usize + 1, most_batches: 1 }.search(
            start,
            |_, _| true,
            &|_| Ok(()),
        )?))
    }

    /// Moves each vortex to the best face beside it, until none gains.
    fn settle(&self, mut best: Shared) -> Result<Shared> {
        let mut evaluations = best.descent.evaluations;
        let mut tried = vec![best.faces.clone()];
        let mut settled = 0;
        let mut vortex = 0;
        while settled < best.faces.len() {
            let mut targets = faces_around(&self.group.mesh, best.faces[vortex]);
            targets.retain(|&face| {
                let mut faces = best.faces.clone();
                faces[vortex] = face;
                faces.sort();
                let is_new = !tried.contains(&faces);
                tried.push(faces);
                is_new
            });
            let direction = core_direction(self.group, &best.descent.gauge, best.faces[vortex])?;
            let to_beat = best.descent.cost - 10.0 * COMPARISON * spread_scale(self.group);
            let moved = |&to: &Face| {
                self.relaxed(self.moved(&best.descent.gauge, &direction, best.faces[vortex], to), to_beat)
            };
            let found = lowest(threads::try_map(targets.iter(), moved)?.into_iter().flatten().collect());
            evaluations += found.as_ref().map_or(0, |found| found.descent.evaluations);
            match found {
                Some(better) => (best, settled) = (better, 0),
                None => (settled, vortex) = (settled + 1, (vortex + 1) % best.faces.len()),
            }
        }
        best.descent.evaluations = evaluations;
        Ok(best)
    }

    /// The gauge with one vortex moved: U (1 + (exp(iθ) − 1) v v†), where θ winds one way around `to` and the other way
    /// around `from`.
    fn moved(&self, gauge: &MatrixList, v: &[Complex64], from: Face, to: Face) -> MatrixList {
        let mesh = &self.group.mesh;
        let zone = mesh.lattice.reciprocal();
        let start = mesh.centroid_of(from);
        let from_start =
            |k: Reduced| zone.cartesian(k - start - Reduced::of_cell(zone.nearest_cell(k - start))).complex();
        let target = from_start(mesh.centroid_of(to));
        MatrixList::from_fn(mesh.points(), gauge.size, |point, u, scratch| {
            let z = from_start(mesh.k_at(point));
            let turn = Complex64::cis(f64::from(self.chern.signum()) * ((z - target) / z).arg()) - 1.0;
            let image = &mut scratch[..v.len()];
            product(image, gauge.at(point), v, v.len());
            u.copy_from_slice(gauge.at(point));
            for (column, share) in u.chunks_exact_mut(v.len()).zip(v) {
                column
                    .iter_mut()
                    .zip(&*image)
                    .for_each(|(entry, image)| *entry += turn * image * share.conj());
            }
        })
    }
}

/// The lowest of the minima that were `found`, with the evaluations of all added up.
fn lowest(found: Vec<Shared>) -> Option<Shared> {
    let evaluations = found.iter().map(|found| found.descent.evaluations).sum();
    let mut best = found.into_iter().min_by(|a, b| a.descent.cost.total_cmp(&b.descent.cost))?;
    best.descent.evaluations = evaluations;
    Some(best)
}

/// The faces that share a corner with the given `face`.
fn faces_around(mesh: &Mesh, face: Face) -> Vec<Face> {
    let boundaries = mesh.boundaries();
    let [u, v] = [0, 1].map(|link| mesh.links[link].step);
    let corners = |face: Face| {
        let ends =
            boundaries[face.kind].iter().map(move |side| (mesh.neighbour(face.site, side.offset), side.link));
        ends.flat_map(|(start, link)| [start, mesh.neighbour(start, mesh.links[link].step)])
    };
    let sites = ndarray::indices([3, 3]).into_iter().map(|(a, b)| {
        mesh.neighbour(face.site, [0, 1].map(|axis| (a as i32 - 1) * u[axis] + (b as i32 - 1) * v[axis]))
    });
    let faces = sites.flat_map(|site| (0..boundaries.len()).map(move |kind| Face { site, kind }));
    faces
        .filter(|&other| other != face && corners(other).any(|corner| corners(face).any(|own| own == corner)))
        .collect()
}

/// The vector v of the vortex on a face: the direction in which the links around it rotate the functions most.
pub fn core_direction(group: &GroupOverlaps, gauge: &MatrixList, face: Face) -> Result<Vec<Complex64>> {
    let mesh = &group.mesh;
    let bands = group.bands();
    let functions = Spreads::new(group, gauge).functions;
    let mut solver = DenseEigen::new(bands);
    let mut image = identity(bands);
    for side in &mesh.boundaries()[face.kind] {
        let point = mesh.point(mesh.neighbour(face.site, side.offset));
        product(&mut image, group.at(point, side.link), gauge.at(group.ahead(point, side.link)), bands);
        // Half of each centre's phase on either side leaves 1 − M̃ small away from a vortex.
        let half_turn =
            |n: usize| Complex64::cis(0.5 * dot(group.steps[side.link].vector, functions[n].centre));
        for (m, n) in ndarray::indices([bands, bands]) {
            let overlap =
                braket(gauge.column(point, m), &image[n * bands..][..bands]) * half_turn(m) * half_turn(n);
            solver.matrix[m * bands + n] += overlap;
            solver.matrix[n * bands + m] += overlap.conj();
        }
    }
    solver.solve()?;
    Ok(solver.vector(0).to_vec())
}

/// The gauge times a constant rotation near 1, since symmetry can make one Chern function a saddle point.
fn stirred(gauge: &MatrixList, seed: u64) -> MatrixList {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut rotation = identity(gauge.size);
    let size = 0.3 / (gauge.size as f64).sqrt();
    rotation
        .iter_mut()
        .for_each(|entry| *entry += size * Complex64::new(random.f64() - 0.5, random.f64() - 0.5));
    orthonormalise(&mut rotation, gauge.size);
    MatrixList::from_fn(gauge.count(), gauge.size, |point, u, _| {
        product(u, gauge.at(point), &rotation, gauge.size)
    })
}

fn composed(first: &MatrixList, second: &MatrixList) -> MatrixList {
    MatrixList::from_fn(first.count(), first.size, |point, u, _| {
        product(u, first.at(point), second.at(point), first.size)
    })
}
