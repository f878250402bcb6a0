//! The sites on which a lattice model's particles interact, and the shells of distances between them.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::mesh::Mesh;
use crate::mesh::pair_sum::sites::Distinct;
use crate::model::Lattice;
use crate::vector::Reduced;

/// An orbital is on its nearest atom, if it is within this part of the shortest bond.
const ON_AN_ATOM: f64 = 0.4;
/// The centres of one atom are at most this many Å apart, which is less than any bond.
const WIDEST_SITE: f64 = 0.7;
/// Centres are one site if all other distances are this many times longer than theirs. The second is for models without units.
const GAPS: [f64; 2] = [3.0, 4.0];
/// The distances of a shell are within this ratio of the one before, and within its square of the first.
const SAME_SHELL: f64 = 1.02;

/// An atom, or some orbitals' centres that lie close together.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Site {
    /// The name of the atom, if a file has it.
    pub atom: Option<String>,
    /// The position of the atom, or the mean of the centres.
    pub position: Reduced,
    /// The height above the plane, in the model's unit of length.
    pub height: f64,
    /// The site's orbitals, counted from 1.
    pub orbitals: Vec<usize>,
    /// For each orbital of the home cell, the cell of the site that it is on.
    #[serde(skip)]
    cells: Vec<[i32; 2]>,
}

#[derive(Debug, Clone)]
pub struct Sites {
    lattice: Lattice,
    pub list: Vec<Site>,
    /// Sites that are closer than this interact as one.
    pub radius: f64,
}

impl Site {
    fn new(atom: Option<String>, position: Reduced, height: f64) -> Self {
        Self { atom, position, height, orbitals: Vec::new(), cells: Vec::new() }
    }

    /// The index of each orbital, with its cell of the site.
    pub(crate) fn members(&self) -> impl Iterator<Item = (usize, [i32; 2])> {
        self.orbitals.iter().map(|number| number - 1).zip(self.cells.iter().copied())
    }

    /// The distance to the nearest image of this site from an `other`, and that image's cell.
    fn nearest_to(&self, other: &Self, lattice: &Lattice) -> (f64, [i32; 2]) {
        let apart = other.position - self.position;
        let cell = lattice.nearest_cell(apart);
        (lattice.cartesian(apart - Reduced::of_cell(cell)).norm().hypot(other.height - self.height), cell)
    }

    /// Takes the orbitals of a `centre` that is beside this site's image in a `cell`.
    fn take(&mut self, centre: &Self, cell: [i32; 2]) {
        self.orbitals.extend(&centre.orbitals);
        self.cells.resize(self.orbitals.len(), cell);
    }
}

impl Sites {
    /// The sites of a mesh's model. With a `radius`, each centre stays where it is, and those that are closer interact as one.
    pub fn new(mesh: &Mesh, radius: Option<f64>) -> Self {
        let lattice = mesh.lattice;
        let centres = centres(mesh);
        if let Some(radius) = radius {
            return Self { lattice, list: centres, radius };
        }
        let atom = |(name, position, height): &(String, Reduced, f64)| {
            Site::new(Some(name.clone()), *position, *height)
        };
        let mut list: Vec<Site> = mesh.structure.atoms.iter().map(atom).collect();
        let on_an_atom = ON_AN_ATOM * shortest_distance(&lattice, &list);
        let mut free = Vec::new();
        for centre in centres {
            match nearest(&lattice, &mut list, &centre, on_an_atom) {
                Some((atom, cell)) => atom.take(&centre, cell),
                None => free.push(centre),
            }
        }
        list.retain(|atom| !atom.orbitals.is_empty());
        list.extend(gathered(&lattice, &free, mesh.angstroms));
        list.iter_mut().for_each(|site| {
            let mut members: Vec<_> = site.members().collect();
            members.sort_unstable();
            (site.orbitals, site.cells) = members.into_iter().map(|(index, cell)| (index + 1, cell)).unzip();
        });
        list.sort_by_key(|site| site.orbitals[0]);
        Self { lattice, radius: 0.5 * shortest_distance(&lattice, &list), list }
    }

    /// The vector in the plane and the rise from one site of the home cell to another.
    pub fn apart(&self, to: usize, from: usize) -> (Reduced, f64) {
        let [to, from] = [to, from].map(|site| &self.list[site]);
        (to.position - from.position, to.height - from.height)
    }

    /// The cells R and the distances from one site to another in R, as far as some `reach`.
    pub fn images(
        &self,
        to: usize,
        from: usize,
        reach: f64,
    ) -> impl Iterator<Item = ([i32; 2], f64)> + use<> {
        let (lattice, (apart, rise)) = (self.lattice, self.apart(to, from));
        let distance = move |cell| lattice.cartesian(Reduced::of_cell(cell) + apart).norm().hypot(rise);
        cells_within(&lattice, apart, reach)
            .map(move |cell| (cell, distance(cell)))
            .filter(move |(_, r)| *r <= reach)
    }

    /// All distances between two sites, as far as some `reach`, from the shortest.
    pub fn distances(&self, reach: f64) -> Vec<f64> {
        let pairs = (0..self.list.len()).flat_map(|to| (0..=to).map(move |from| (to, from)));
        let images = pairs.flat_map(|(to, from)| self.images(to, from, reach));
        let mut distances: Vec<f64> = images.map(|(_, r)| r).filter(|&r| r >= self.radius).collect();
        distances.sort_by(f64::total_cmp);
        distances
    }

    /// The least and the greatest distance in each of the first `count` shells of neighbours.
    pub fn shells(&self, count: usize) -> Vec<[f64; 2]> {
        let mut shells: Vec<[f64; 2]> = Vec::new();
        let mut reach = self.radius;
        // The last shell that is found may lack some of its distances.
        while count > 0 && shells.len() <= count {
            reach *= 1.5;
            shells.clear();
            for r in self.distances(reach) {
                match shells.last_mut() {
                    Some([first, last]) if r < SAME_SHELL * last.min(SAME_SHELL * *first) => *last = r,
                    _ => shells.push([r; 2]),
                }
            }
        }
        shells.truncate(count);
        shells
    }
}

/// Some cells R, among which are all with |R + `apart`| within a `reach`.
pub fn cells_within(lattice: &Lattice, apart: Reduced, reach: f64) -> impl Iterator<Item = [i32; 2]> + use<> {
    let [rows, columns] = [0, 1].map(|axis| {
        let cells = reach * lattice.vectors()[1 - axis].norm() / lattice.area();
        (-apart.0[axis] - cells).floor() as i32..=(cells - apart.0[axis]).ceil() as i32
    });
    rows.flat_map(move |i| columns.clone().map(move |j| [i, j]))
}

/// Each distinct centre, with its orbitals.
fn centres(mesh: &Mesh) -> Vec<Site> {
    let mut distinct = Distinct::default();
    let mut centres = BTreeMap::new();
    for (orbital, &position) in mesh.positions.iter().enumerate() {
        let height = mesh.structure.height(orbital);
        let key = (distinct.index(position), height.to_bits());
        let centre = centres.entry(key).or_insert_with(|| Site::new(None, position, height));
        centre.orbitals.push(orbital + 1);
        centre.cells.push([0, 0]);
    }
    centres.into_values().collect()
}

/// The one of the `sites` that is nearest to a `centre`, with the cell of that image, if it is within some `reach`.
fn nearest<'a>(
    lattice: &Lattice,
    sites: &'a mut [Site],
    centre: &Site,
    reach: f64,
) -> Option<(&'a mut Site, [i32; 2])> {
    let candidates = sites.iter_mut().map(|site| (site.nearest_to(centre, lattice), site));
    let ((distance, cell), site) = candidates.min_by(|a, b| a.0.0.total_cmp(&b.0.0))?;
    (distance <= reach).then_some((site, cell))
}

/// The distance of each two `sites` that is shorter than any lattice vector, and then the shortest lattice vector's length.
fn short_distances<'a>(lattice: &'a Lattice, sites: &'a [Site]) -> impl Iterator<Item = f64> + 'a {
    let pairs =
        sites.iter().enumerate().flat_map(|(n, site)| sites[..n].iter().map(move |other| (site, other)));
    let [shortest, _] = lattice.short_lengths();
    pairs
        .map(|(site, other)| site.nearest_to(other, lattice).0)
        .filter(move |&r| r < shortest)
        .chain([shortest])
}

fn shortest_distance(lattice: &Lattice, sites: &[Site]) -> f64 {
    short_distances(lattice, sites).fold(f64::INFINITY, f64::min)
}

/// Gathers the `centres` whose distances are far shorter than all others. The unit of length may be known in `angstroms`.
fn gathered(lattice: &Lattice, centres: &[Site], angstroms: Option<f64>) -> Vec<Site> {
    // The least and the greatest distance within each factor of 2 show every wider gap.
    let mut octaves: BTreeMap<i32, [f64; 2]> = BTreeMap::new();
    for r in short_distances(lattice, centres) {
        let [least, greatest] = octaves.entry(r.log2().floor() as i32).or_insert([r; 2]);
        (*least, *greatest) = (least.min(r), greatest.max(r));
    }
    let (gap, widest) = angstroms.map_or((GAPS[1], f64::INFINITY), |unit| (GAPS[0], WIDEST_SITE / unit));
    let ends: Vec<f64> = octaves.into_values().flatten().collect();
    let below_a_gap = ends.windows(2).rfind(|pair| pair[0] <= widest && pair[1] >= gap * pair[0]);
    let reach = below_a_gap.map_or(0.0, |pair| 1.4 * pair[0]);

    let mut sites: Vec<Site> = Vec::new();
    for centre in centres {
        let Some((site, cell)) = nearest(lattice, &mut sites, centre, reach) else {
            sites.push(centre.clone());
            continue;
        };
        site.take(centre, cell);
        let share = centre.orbitals.len() as f64 / site.orbitals.len() as f64;
        site.position = site.position + (centre.position - Reduced::of_cell(cell) - site.position) * share;
        site.height += (centre.height - site.height) * share;
    }
    sites
}
