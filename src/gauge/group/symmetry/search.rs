//! The functions of least spread among those that keep a symmetry.
//!
//! Each content that the symmetry allows gets several starts on a coarse mesh. A start mixes the unconstrained functions near each of its sites at
//! random, and takes the symmetric part of that.

use num_complex::Complex64;

use super::content::{
    Content, add_orbit, antiunitary, beside_a_chern_function, eigenvalues, orbit_length, with_eigenvalues,
};
use super::keep::centres;
use super::representation::Representation;
use super::sewing::Sewing;
use crate::error::Result;
use crate::gauge::group::columns::bring_home;
use crate::gauge::group::descent::Descent;
use crate::gauge::group::overlaps::GroupOverlaps;
use crate::gauge::group::smooth::{BATCH, from_start, prepared, selection};
use crate::gauge::group::transport::{refined, restricted};
use crate::model::rotation::nearest_image;
use crate::numerics::matrices::product;
use crate::numerics::matrix_list::MatrixList;
use crate::numerics::multistart::Starts;
use crate::vector::{Cartesian, Reduced};

/// The contents that a `sewing` allows the smooth functions of a group, if its mesh can tell them. An antiunitary symmetry
/// needs the `centres` of any smooth functions, whose sum is invariant.
pub fn contents(
    group: &GroupOverlaps,
    chern: i32,
    sewing: &Sewing,
    centres: &[Cartesian],
) -> Result<Option<Vec<Content>>> {
    if sewing.operation.is_antiunitary() {
        return Ok(Some(antiunitary(&group.mesh, sewing, group.bands(), centres.iter().copied().sum())));
    }
    Ok(eigenvalues(group, sewing)?.map(|eigenvalues| match chern {
        0 => Vec::from_iter(with_eigenvalues(&group.mesh, sewing, &eigenvalues)),
        _ => beside_a_chern_function(&group.mesh, sewing, &eigenvalues),
    }))
}

fn centres_in_plane(group: &GroupOverlaps, gauge: &MatrixList) -> Vec<Cartesian> {
    centres(group, gauge).into_iter().map(|[x, y, _]| Cartesian([x, y])).collect()
}

/// A search on one `level` of the ladder of meshes.
pub struct Search<'a> {
    group: &'a GroupOverlaps,
    level: &'a GroupOverlaps,
    chern: i32,
    sewing: Sewing,
    /// The gauge of least spread without any symmetry, on this level.
    free: MatrixList,
    centres: Vec<Cartesian>,
    contents: Vec<Content>,
}

impl<'a> Search<'a> {
    /// The search on a `level` for a `sewing` of a `group` that has a `free` minimum. There is none if that level cannot hold the symmetry.
    pub fn new(
        group: &'a GroupOverlaps,
        level: &'a GroupOverlaps,
        chern: i32,
        sewing: &Sewing,
        free: &MatrixList,
    ) -> Result<Option<Self>> {
        let is_own = level.mesh.size == group.mesh.size;
        let sewing = if is_own { Some(sewing.clone()) } else { sewing.coarsened(group, &level.mesh)? };
        let Some(sewing) = sewing else { return Ok(None) };
        let centres = centres_in_plane(group, free);
        let contents = contents(level, chern, &sewing, &centres)?.filter(|contents| !contents.is_empty());
        let free = restricted(&group.mesh, level.mesh.size, free);
        Ok(contents.map(|contents| Self { group, level, chern, sewing, free, centres, contents }))
    }

    fn smooth_count(&self) -> usize {
        self.level.bands() - usize::from(self.chern != 0)
    }

    /// The different minima that could be the lowest on a finer mesh, from the lowest. Each content gets at least one start in each of at most some `batches`.
    pub fn minima(&self, batches: usize) -> Result<Vec<Descent>> {
        let selection = selection(self.level);
        let is_enough = |minima: &[Descent], done: usize| done > 1 && selection.confirmations(minima) >= 3;
        let starts = Starts { batch: BATCH.max(self.contents.len()), most_batches: batches };
        Ok(selection.finalists(starts.search(|seed| self.descend_from(seed), is_enough, &|_| Ok(()))?))
    }

    /// A `minimum`'s gauge on the group's own mesh, unless it loses its Chern function on the way.
    pub fn on_own_mesh(&self, mut minimum: Descent) -> Result<Option<MatrixList>> {
        if self.level.mesh.size == self.group.mesh.size {
            return Ok(Some(minimum.gauge));
        }
        bring_home(self.level, &mut minimum.gauge);
        prepared(self.group, self.chern, refined(self.group, self.level.mesh.size, &minimum.gauge))
    }

    fn descend_from(&self, seed: usize) -> Result<Option<Descent>> {
        let (mesh, count) = (&self.level.mesh, self.smooth_count());
        let mut random = fastrand::Rng::with_seed(seed as u64);
        let Content { sites, free_orbits } = &self.contents[seed % self.contents.len()];
        let on_sites = sites.iter().flat_map(|site| {
            site.momenta.iter().map(|&l| Some((site.orbit.points[0], site.orbit.points.len(), l)))
        });
        // Each function of the start takes after one that is there, so that many functions stay independent.
        let mut unclaimed: Vec<usize> = (0..count).collect();
        random.shuffle(&mut unclaimed);
        let mut trial = self.free.clone();
        let mut images = Vec::new();
        for orbit in on_sites.chain(std::iter::repeat_n(None, *free_orbits)) {
            let (position, length, momentum) =
                orbit.unwrap_or_else(|| (self.centres[unclaimed[0]], orbit_length(&self.sewing), 0));
            for step in 0..length {
                let site = self.sewing.moved_times(position, step as u32);
                let distance = |&place: &usize| {
                    nearest_image(&mesh.lattice, self.centres[unclaimed[place]] - site).norm()
                };
                let nearest =
                    (0..unclaimed.len()).min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(0);
                let model = unclaimed.remove(nearest);
                // The mean over the symmetry makes the others of an orbit from its first.
                let terms = if step == 0 { self.mixture(site, model, &mut random) } else { Vec::new() };
                self.write(&terms, images.len() + step, &mut trial);
            }
            add_orbit(&mut images, mesh, &self.sewing, (position, length), momentum);
        }
        let representation = Representation::new(mesh, &self.sewing, &images);
        let Some(start) = prepared(self.level, self.chern, representation.symmetrised(&trial))? else {
            return Ok(None);
        };
        let representation = representation.completed_by(&start);
        let (found, is_smooth) = from_start(self.level, self.chern, count, start, &[representation])?;
        Ok(is_smooth.then_some(found))
    }

    /// A random mixture of the free functions near a `site`, in which the one that is its `model` leads. Each term is a function, its cell and its factor.
    fn mixture(
        &self,
        site: Cartesian,
        model: usize,
        random: &mut fastrand::Rng,
    ) -> Vec<(usize, Reduced, Complex64)> {
        let lattice = &self.level.mesh.lattice;
        let short = lattice.rebased(lattice.short_basis());
        let squared_width = lattice.area() * (0.1 + 0.5 * random.f64());
        let admixture = 1.0 / (self.centres.len() as f64).sqrt();
        let mut terms = Vec::new();
        for (function, &centre) in self.centres.iter().enumerate() {
            let nearest = nearest_image(lattice, centre - site);
            for (i, j) in ndarray::indices([3, 3]) {
                let apart = nearest + short.vector([i as i32 - 1, j as i32 - 1]);
                let size = admixture * random.f64() * (-apart.norm_sqr() / squared_width).exp()
                    + f64::from(function == model && (i, j) == (1, 1));
                terms.push((
                    function,
                    lattice.reduced(site + apart - centre),
                    Complex64::from_polar(size, std::f64::consts::TAU * random.f64()),
                ));
            }
        }
        terms.retain(|term| term.2.norm() > 1e-3);
        terms
    }

    /// Writes the function that has some `terms` as one `column` of a `gauge`.
    fn write(&self, terms: &[(usize, Reduced, Complex64)], column: usize, gauge: &mut MatrixList) {
        let size = gauge.size;
        for (point, matrix) in gauge.entries.chunks_exact_mut(size * size).enumerate() {
            let mut shares = vec![Complex64::ZERO; size];
            let k = self.level.mesh.k_at(point);
            terms.iter().for_each(|&(function, cell, factor)| {
                shares[function] += factor * Complex64::cis(-k.phase(cell))
            });
            product(&mut matrix[column * size..][..size], self.free.at(point), &shares, size);
        }
    }
}
