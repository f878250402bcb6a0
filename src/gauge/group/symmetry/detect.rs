//! Finding the symmetries of a group from its energies and its overlaps. That holds for any origin, basis and gauge of the model.
//!
//! A symmetry that takes r to R r + t and a step e to e′ relates the overlaps: M(k, e) = exp(i e′·t) B(k)† M(g k, e′) B(k + e). So B at one point must
//! map every product of overlaps around a loop to that around the loop's image, and the Hamiltonian too. That fixes it there. The loops around
//! the whole zone then give t, and the relation carries B to all other points.

use std::collections::VecDeque;
use std::f64::consts::{FRAC_PI_2, TAU};

use ndarray::Array2;
use num_complex::Complex64;

use super::intertwiner::{intertwiner, with_one_phase};
use super::operation::{Operation, PointMap};
use super::sewing::Sewing;
use crate::error::Result;
use crate::gauge::group::overlaps::GroupOverlaps;
use crate::gauge::group::transport::along;
use crate::model::lattice::cell_in;
use crate::model::rotation::{KEPT, NEARLY_KEPT, ORDERS, Rotation, nearest_image, rotated};
use crate::numerics::hermitian::braket;
use crate::numerics::largest::{larger, largest};
use crate::numerics::matrices::{adjoint_product, identity, product};
use crate::numerics::matrix_list::{MatrixList, grain};
use crate::numerics::threads;
use crate::numerics::unitary::{dagger, hermitian_part, make_unitary, times};
use crate::vector::{Cartesian, Reduced};

/// What a model tells of a group's states beside their overlaps. They are eigenstates of its Hamiltonian within the group.
#[derive(Clone)]
pub struct Spectrum {
    /// The energies by point and band, in units of their whole range.
    pub energies: Array2<f64>,
    /// The number of sectors that the Hamiltonian does not mix, and the matrices of [`Operation::Sectors`], if there are several.
    pub sectors: Option<(u32, MatrixList)>,
}

/// The symmetries that a group has on its mesh.
#[derive(Default)]
pub struct Symmetries {
    /// The rotations, from the largest order.
    pub rotations: Vec<Sewing>,
    /// Time reversal, or else C2T.
    pub antiunitary: Option<Sewing>,
    pub sectors: Option<Sewing>,
}

impl Symmetries {
    pub fn find(group: &GroupOverlaps, spectrum: &Spectrum) -> Result<Self> {
        let seek = |operation| Detective { group, spectrum, operation }.find();
        let mut rotations = Vec::<Sewing>::new();
        for order in ORDERS {
            let exact =
                rotations.iter().find(|own| own.error <= KEPT && own.operation.order().is_multiple_of(order));
            let found = exact
                .map_or_else(|| seek(Operation::Rotation(order)), |exact| Ok(Some(exact.subgroup(order))))?;
            rotations.extend(found);
        }
        let antiunitary = match seek(Operation::TimeReversal)? {
            None => seek(Operation::C2T)?,
            Some(rough) if rough.error > KEPT => {
                seek(Operation::C2T)?.filter(|own| own.error <= KEPT).or(Some(rough))
            }
            exact => exact,
        };
        let sectors = spectrum.sectors.as_ref().and_then(|(count, matrices)| {
            let detective = Detective { group, spectrum, operation: Operation::Sectors(*count) };
            let map = PointMap::about(&group.mesh, detective.operation, Cartesian::default())?;
            let mut sewing = detective.sewing(map, Cartesian::default(), matrices.clone());
            sewing.error = detective.error(&sewing, &detective.links(map, &sewing)?);
            Some(sewing).filter(|sewing| sewing.error <= KEPT)
        });
        Ok(Self { rotations, antiunitary, sectors })
    }

    /// The order of the largest rotation of a density that has all these symmetries. C2T counts as a half turn.
    pub fn of_a_density(&self) -> u32 {
        let order = self.rotations.first().map_or(1, |own| own.operation.order());
        let has_c2t = self.antiunitary.as_ref().is_some_and(|own| own.operation == Operation::C2T);
        if has_c2t && order % 2 == 1 { 2 * order } else { order }
    }

    pub fn all(&self) -> impl Iterator<Item = &Sewing> {
        self.rotations.iter().chain(&self.antiunitary).chain(&self.sectors)
    }
}

struct Detective<'a> {
    group: &'a GroupOverlaps,
    spectrum: &'a Spectrum,
    operation: Operation,
}

/// A link of the mesh, with whether it is followed forwards.
type Direction = (usize, bool);

/// A direction with its image, and the phase exp(−i e′·t).
#[derive(Clone, Copy)]
struct MappedLink {
    own: Direction,
    image: Direction,
    phase: Complex64,
}

impl Detective<'_> {
    /// The best sewing matrices of the operation, if it is nearly a symmetry.
    fn find(&self) -> Result<Option<Sewing>> {
        let mut best = None::<Sewing>;
        for map in self.likely_maps() {
            let found = self.with_map(map)?.filter(|found| found.error <= NEARLY_KEPT);
            best = best.into_iter().chain(found).min_by(|a, b| a.error.total_cmp(&b.error));
            if best.as_ref().is_some_and(|best| best.error <= KEPT) {
                break;
            }
        }
        Ok(best)
    }

    /// The few maps of the mesh that keep the energies and the overlaps' sizes best. Of those that tie, the one about Γ is first.
    fn likely_maps(&self) -> Vec<PointMap> {
        const MOST: usize = 3;
        let (group, energies) = (self.group, &self.spectrum.energies);
        let mesh = &group.mesh;
        let Some(about_gamma) = PointMap::about(mesh, self.operation, Cartesian::default()) else {
            return Vec::new();
        };
        let loss = |point: usize| -> f64 {
            let lost = |point: usize, link: usize| {
                group.bands() as f64 - braket(group.at(point, link), group.at(point, link)).re
            };
            mesh.links
                .iter()
                .enumerate()
                .map(|(n, link)| link.weight * (lost(point, n) + lost(group.behind(point, n), n)))
                .sum()
        };
        let losses = threads::map_with(0..mesh.points(), 1024, || (), |(), point| loss(point));
        let scale = largest(losses.iter().copied()) + mesh.lattice.area();
        let mismatch = |map: PointMap| {
            let apart = |point: usize| {
                let image = map.image(mesh, point);
                let levels =
                    energies.row(point).into_iter().zip(energies.row(image)).map(|(a, b)| (a - b).abs());
                larger(largest(levels), (losses[point] - losses[image]).abs() / scale)
            };
            (1..=8)
                .map(|probe| apart(self.generic_point(probe)))
                .try_fold(0.0, |most, apart| (apart <= NEARLY_KEPT).then(|| larger(most, apart)))
        };
        let shifted = |point: usize| {
            let mut map = about_gamma;
            map.shift = [0, 1].map(|axis| map.shift[axis] + mesh.site(point)[axis] as i32);
            Some((mismatch(map)?.max(1e-7), map))
        };
        let mut maps: Vec<_> = (0..if self.operation.k_turns() == 0.0 { 1 } else { mesh.points() })
            .filter_map(shifted)
            .collect();
        maps.sort_by(|a, b| a.0.total_cmp(&b.0));
        maps.into_iter().take(MOST).map(|(_, map)| map).collect()
    }

    /// One of a sequence of points that are spread over the zone, and lie on no special line.
    fn generic_point(&self, number: u32) -> usize {
        let mesh = &self.group.mesh;
        let k = [0.1459, 0.3820].map(|step| (step * f64::from(number) + 0.04).fract());
        mesh.point([0, 1].map(|axis| (k[axis] * mesh.size[axis] as f64) as usize))
    }

    fn sewing(&self, map: PointMap, translation: Cartesian, matrices: MatrixList) -> Sewing {
        let mesh = &self.group.mesh;
        let order = self.operation.order();
        let mut k_centre = map.centre(mesh);
        if self.operation.k_turns() != 0.0 {
            let centres =
                Rotation { lattice: mesh.lattice.reciprocal(), centre: k_centre, order }.symmetric_orbits();
            let centres = centres.iter().filter(|orbit| orbit.order == order).map(|orbit| orbit.points[0]);
            k_centre = centres.min_by(|a, b| a.norm().total_cmp(&b.norm())).unwrap_or(k_centre);
        }
        let images = (0..mesh.points()).map(|point| map.image(mesh, point)).collect();
        Sewing {
            operation: self.operation,
            translation,
            k_centre,
            images,
            matrices,
            has_kramers_pairs: false,
            error: 0.0,
        }
    }

    /// The sewing matrices for one `map` of the mesh, unless it plainly is no symmetry.
    fn with_map(&self, map: PointMap) -> Result<Option<Sewing>> {
        /// The sweeps that smooth the seams of a symmetry that is only nearly kept.
        const SWEEPS: usize = 10;
        let (group, base) = (self.group, self.generic_point(1));
        let Some(mut first) = self.at_one_point(map, base)? else { return Ok(None) };
        let translation = self.translation(map, base, &mut first)?;
        if self.operation == Operation::TimeReversal
            && translation.norm() > NEARLY_KEPT * group.mesh.lattice.area().sqrt()
        {
            return Ok(None);
        }
        let blank = MatrixList::from_fn(group.mesh.points(), group.bands(), |_, matrix, _| {
            matrix.copy_from_slice(&first)
        });
        let mut sewing = self.sewing(map, translation, blank);
        let Some(links) = self.links(map, &sewing) else { return Ok(None) };
        self.spread_from(base, &mut sewing, &links);
        sewing.error = self.error(&sewing, &links);
        if sewing.error > 10.0 * NEARLY_KEPT {
            return Ok(None);
        }
        let sweeps = if sewing.error > KEPT { SWEEPS } else { 0 };
        for _ in 0..sweeps {
            let smoothed = |point: usize, matrix: &mut [Complex64], _: &mut _| {
                self.consensus(&sewing, &links, point, &|_| true, matrix)
            };
            sewing.matrices = MatrixList::from_fn(group.mesh.points(), group.bands(), smoothed);
        }
        if sewing.make_cyclic()? {
            sewing.error = self.error(&sewing, &links);
        }
        if self.operation == Operation::TimeReversal {
            sewing.translation = Cartesian::default();
        }
        Ok(Some(sewing))
    }

    /// The product of the overlaps along a path from a `start`, and the point where it ends. The path has `legs` along the first two links in turn.
    /// If there is a `map`, it is that path's image.
    fn path(&self, start: usize, legs: &[i32], map: Option<PointMap>) -> (Vec<Complex64>, usize) {
        let mesh = &self.group.mesh;
        let mut site = mesh.site(map.map_or(start, |map| map.image(mesh, start)));
        let mut whole = identity(self.group.bands());
        for (leg, link) in legs.iter().zip(mesh.links[..2].iter().cycle()) {
            let step = map.map_or(link.step, |map| map.step(link.step)).map(|n| n * leg);
            whole = times(&whole, &along(self.group, site, step).0);
            site = mesh.neighbour(site, step);
        }
        (whole, mesh.point(site))
    }

    /// The sewing matrix at one point, the `base`, if there is one.
    fn at_one_point(&self, map: PointMap, base: usize) -> Result<Option<Vec<Complex64>>> {
        let (size, energies) = (self.group.bands(), &self.spectrum.energies);
        let image = map.image(&self.group.mesh, base);
        let side = (self.group.mesh.points() as f64).sqrt();
        let [short, long] = [0.13, 0.29].map(|part| (part * side).ceil() as i32);
        // The Hamiltonian at the end of a path, carried back to its start.
        let hamiltonian = |legs: &[i32], map: Option<PointMap>| {
            let (path, end) = self.path(base, legs, map);
            let weighted = path.iter().enumerate().map(|(at, entry)| entry * energies[[end, at / size]]);
            times(&weighted.collect::<Vec<_>>(), &dagger(&path))
        };
        let mut pairs: Vec<[Vec<Complex64>; 2]> = Vec::new();
        for legs in [[0, 0], [long, 0], [0, long], [-long, short], [short, -long]] {
            pairs.push([None, Some(map)].map(|map| hamiltonian(&legs, map)));
        }
        for legs in [[long, short, -long, -short], [-short, -long, short, long], [long, -long, -long, long]] {
            pairs.push([None, Some(map)].map(|map| self.path(base, &legs, map).0));
        }
        let as_equations = |[own, image]: &[Vec<Complex64>; 2]| {
            [0.0, FRAC_PI_2]
                .map(|angle| [hermitian_part(&self.operation.past(own), angle), hermitian_part(image, angle)])
        };
        let equations: Vec<_> = pairs.iter().flat_map(as_equations).collect();
        let is_alike =
            |&[i, j]: &[usize; 2]| (energies[[image, i]] - energies[[base, j]]).abs() <= 2.0 * NEARLY_KEPT;
        let places: Vec<[usize; 2]> =
            (0..size * size).map(|at| [at % size, at / size]).filter(is_alike).collect();
        if places.is_empty() {
            return Ok(None);
        }

        // A rotation had best keep each sector, and time reversal had best swap them. Last, the sectors are ignored.
        let mut of_sectors = Vec::new();
        if let Some((count, phases)) = &self.spectrum.sectors {
            let own = if self.operation.is_antiunitary() {
                dagger(phases.at(base))
            } else {
                phases.at(base).to_vec()
            };
            let reversed = dagger(phases.at(image))
                .into_iter()
                .map(|entry| entry * Complex64::cis(-TAU / f64::from(*count)));
            of_sectors = [phases.at(image).to_vec(), reversed.collect()]
                .map(|image| as_equations(&[own.clone(), image]).to_vec())
                .into();
            of_sectors.rotate_left(usize::from(self.operation == Operation::TimeReversal));
        }
        let mut best = None::<(Vec<Complex64>, f64)>;
        for more in of_sectors.into_iter().chain([Vec::new()]) {
            let found = intertwiner(&[&equations[..], &more].concat(), &places)?;
            if best.as_ref().is_none_or(|best| 10.0 * found.1 + 1e-7 < best.1) {
                best = Some(found);
            }
        }
        Ok(best.filter(|best| best.1 <= NEARLY_KEPT).map(|best| best.0))
    }

    /// The operation's translation t, from the phases that the loops around the zone gain. `first` is the sewing matrix at the `base`. In a supercell
    /// it can be a mixture of those with several translations, and is then replaced by one of them.
    fn translation(&self, map: PointMap, base: usize, first: &mut Vec<Complex64>) -> Result<Cartesian> {
        let mesh = &self.group.mesh;
        let mut turns = [0.0; 2];
        for (axis, turn) in turns.iter_mut().enumerate() {
            let around = [0, 1].map(|own| i32::from(own == axis) * mesh.size[axis] as i32);
            let legs = cell_in([mesh.links[0].step, mesh.links[1].step], around);
            let [own, image] = [None, Some(map)].map(|map| {
                let mut around = self.path(base, &legs, map).0;
                make_unitary(&mut around, self.group.bands());
                around
            });
            let own = self.operation.past(&own);
            let gain = |first: &[Complex64]| braket(&times(&image, first), &times(first, &own));
            let defect = |first: &[Complex64]| 1.0 - gain(first).norm() / self.group.bands() as f64;
            let pure = with_one_phase(first, &own, &image)?;
            // A symmetry that is only nearly kept has a small defect too, which choosing one phase does not remove.
            if defect(first) > 0.01 || defect(&pure) < 1e-4 * defect(first) {
                *first = pure;
            }
            *turn = gain(first).arg() / TAU;
        }
        let translation = rotated(mesh.lattice.cartesian(Reduced(turns)), self.operation.k_turns());
        Ok(nearest_image(&mesh.lattice, translation))
    }

    /// The first two links in both directions, with their images. There are none if an image is no link.
    fn links(&self, map: PointMap, sewing: &Sewing) -> Option<Vec<MappedLink>> {
        let links = &self.group.mesh.links;
        let directions = || (0..links.len()).flat_map(|link| [(link, true), (link, false)]);
        let sign = |forwards: bool| if forwards { 1 } else { -1 };
        let step = |(link, forwards): Direction| links[link].step.map(|n| n * sign(forwards));
        let mapped = |own: Direction| {
            let image = directions().find(|&other| step(other) == map.step(step(own)))?;
            let angle = f64::from(sign(image.1)) * links[image.0].vector.dot(sewing.translation);
            Some(MappedLink { own, image, phase: Complex64::cis(-angle) })
        };
        directions().take(4).map(mapped).collect()
    }

    /// The overlap from a `point` in a `direction`.
    fn overlap(&self, point: usize, (link, forwards): Direction) -> std::borrow::Cow<'_, [Complex64]> {
        if forwards {
            self.group.at(point, link).into()
        } else {
            dagger(self.group.at(self.group.behind(point, link), link)).into()
        }
    }

    /// The point one step from a `point` in a `direction`.
    fn beside(&self, point: usize, (link, forwards): Direction) -> usize {
        if forwards { self.group.ahead(point, link) } else { self.group.behind(point, link) }
    }

    /// Writes the sewing matrix at a `point` on which those of its neighbours agree best, as far as each `is_known`.
    fn consensus(
        &self,
        sewing: &Sewing,
        links: &[MappedLink],
        point: usize,
        is_known: &dyn Fn(usize) -> bool,
        out: &mut [Complex64],
    ) {
        let size = self.group.bands();
        let [mut image, mut term] = [out.to_vec(), out.to_vec()];
        out.fill(Complex64::ZERO);
        for link in links {
            let from = self.beside(point, (link.own.0, !link.own.1));
            if is_known(from) {
                sewing.apply(from, &self.overlap(from, link.own), &mut image);
                adjoint_product(&mut term, &self.overlap(sewing.images[from], link.image), &image, size);
                out.iter_mut().zip(&term).for_each(|(sum, term)| *sum += link.phase * term);
            }
        }
        make_unitary(out, size);
    }

    /// Carries the sewing matrix from the `base` to all other points, the nearest first.
    fn spread_from(&self, base: usize, sewing: &mut Sewing, links: &[MappedLink]) {
        let mut is_known = vec![false; sewing.images.len()];
        is_known[base] = true;
        let mut matrix = sewing.matrices.at(base).to_vec();
        let mut frontier = VecDeque::from([base]);
        while let Some(known) = frontier.pop_front() {
            for point in links.iter().map(|link| self.beside(known, link.own)) {
                if !is_known[point] {
                    self.consensus(sewing, links, point, &|point| is_known[point], &mut matrix);
                    sewing.matrices.entries[point * matrix.len()..][..matrix.len()].copy_from_slice(&matrix);
                    is_known[point] = true;
                    frontier.push_back(point);
                }
            }
        }
    }

    /// The most by which a `sewing` fails to keep the energies or an overlap at any point, as the root mean square over the states.
    fn error(&self, sewing: &Sewing, links: &[MappedLink]) -> f64 {
        let (size, energies) = (self.group.bands(), &self.spectrum.energies);
        let at = |[left, right]: &mut [Vec<Complex64>; 2], point: usize| {
            let (image, own) = (sewing.images[point], sewing.matrices.at(point));
            let of_energies = |(at, entry): (usize, &Complex64)| {
                entry.norm_sqr() * (energies[[image, at % size]] - energies[[point, at / size]]).powi(2)
            };
            let mut worst = larger(
                own.iter().enumerate().map(of_energies).sum(),
                (braket(own, own).re - size as f64).powi(2),
            );
            for link in links.iter().filter(|link| link.own.1) {
                sewing.apply(point, &self.overlap(point, link.own), left);
                product(
                    right,
                    &self.overlap(image, link.image),
                    sewing.matrices.at(self.beside(point, link.own)),
                    size,
                );
                worst = larger(
                    worst,
                    left.iter()
                        .zip(&*right)
                        .map(|(left, right)| (link.phase * left - right).norm_sqr())
                        .sum(),
                );
            }
            worst
        };
        let workspace = || [(); 2].map(|()| identity(size));
        (largest(threads::map_with(0..sewing.images.len(), grain(size), workspace, at)) / size as f64).sqrt()
    }
}
