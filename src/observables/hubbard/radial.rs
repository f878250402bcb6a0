//! A potential between the sites of a lattice model, summed over the images of a torus.

use ndarray::Array2;

use super::potential::Potential;
use crate::error::{Error, Result};
use crate::mesh::Mesh;
use crate::model::Lattice;
use crate::numerics::largest::largest;
use crate::vector::Reduced;

/// Distances that differ by less than this part are one shell of neighbours.
pub const SAME_SHELL: f64 = 1e-3;
/// The reach of a screened interaction, in decay lengths. What lies beyond is 1e-13 of it.
const DECAYS: f64 = 30.0;
/// The most distances in all, which take a minute or so.
const MOST_TERMS: f64 = 3e8;

pub struct Radial<'a> {
    potential: &'a Potential,
    /// The factor on 1/r.
    strength: f64,
    lattice: Lattice,
    /// Orbitals that are closer than this are on one site.
    site_radius: f64,
    /// The distance of each shell of neighbours.
    shells: Vec<f64>,
    /// The distance beyond which the potential is negligible.
    reach: f64,
}

impl<'a> Radial<'a> {
    pub fn new(potential: &'a Potential, strength: f64, mesh: &Mesh, places: &[Reduced]) -> Result<Self> {
        let lattice = mesh.lattice;
        let site_radius = site_radius(mesh);
        let mut radial =
            Self { potential, strength, lattice, site_radius, shells: Vec::new(), reach: site_radius };
        while radial.shells.len() < potential.neighbours.len() {
            radial.reach *= 2.0;
            let between = places.iter().flat_map(|&from| places.iter().map(move |&to| to - from));
            let distances = between.flat_map(|apart| radial.images(apart)).map(|(_, r)| r);
            let mut shells: Vec<f64> = distances.filter(|&r| r >= site_radius).collect();
            shells.sort_by(f64::total_cmp);
            shells.dedup_by(|next, shell| *next < *shell * (1.0 + SAME_SHELL));
            radial.shells = shells;
        }
        radial.shells.truncate(potential.neighbours.len());
        let farthest = radial.shells.last().map_or(site_radius, |shell| shell * (1.0 + SAME_SHELL));
        radial.reach = largest([farthest, DECAYS * potential.decay_length(), radial.custom_reach()?]);
        if 4.0 * (radial.reach * places.len() as f64).powi(2) / lattice.area() > MOST_TERMS {
            return Err(Error::Limit(format!(
                "the interaction reaches over {:.0} cells, which is too far to sum over; screen it more",
                radial.reach / lattice.area().sqrt()
            )));
        }
        Ok(radial)
    }

    /// The distance beyond which r V(r) of a user's potential stays negligible.
    fn custom_reach(&self) -> Result<f64> {
        const NEGLIGIBLE: f64 = 1e-10;
        let Some(custom) = &self.potential.custom else { return Ok(0.0) };
        let probes: Vec<f64> = (0..120).map(|n| self.site_radius * 1.1_f64.powi(n)).collect();
        let sizes: Vec<f64> =
            custom.at("r", &probes)?.iter().zip(&probes).map(|(value, r)| (value * r).abs()).collect();
        let most = largest(sizes.iter().copied());
        Ok(sizes.iter().rposition(|&size| size > NEGLIGIBLE * most).map_or(0.0, |last| 1.1 * probes[last]))
    }

    /// The cells R and the distances |R + `apart`| within reach.
    fn images(&self, apart: Reduced) -> impl Iterator<Item = ([i32; 2], f64)> + use<> {
        let Self { lattice, reach, .. } = *self;
        let [rows, columns] = [0, 1].map(|axis| {
            let cells = reach * lattice.vectors()[1 - axis].norm() / lattice.area();
            (-apart.0[axis] - cells).floor() as i32..=(cells - apart.0[axis]).ceil() as i32
        });
        let cells = rows.flat_map(move |i| columns.clone().map(move |j| [i, j]));
        cells
            .map(move |cell| (cell, lattice.cartesian(Reduced::of_cell(cell) + apart).norm()))
            .filter(move |(_, r)| *r <= reach)
    }

    /// The potential V(R + `apart`), summed over images, for each cell R of a torus of this `size`.
    pub fn on_torus(&self, apart: Reduced, size: [usize; 2]) -> Result<Array2<f64>> {
        const AT_ONCE: usize = 1 << 16;
        let mut sums = Array2::zeros(size);
        let mut images = self.images(apart).peekable();
        while images.peek().is_some() {
            let (cells, distances): (Vec<[i32; 2]>, Vec<f64>) = images.by_ref().take(AT_ONCE).unzip();
            let on_a_site = |&r: &f64| if r < self.site_radius { 0.0 } else { r };
            let custom = self
                .potential
                .custom
                .as_ref()
                .map(|custom| custom.at("r", &distances.iter().map(on_a_site).collect::<Vec<_>>()));
            let custom = custom.transpose()?.unwrap_or_default();
            for (index, (cell, &r)) in cells.iter().zip(&distances).enumerate() {
                sums[[0, 1].map(|axis| cell[axis].rem_euclid(size[axis] as i32) as usize)] +=
                    self.at(r) + custom.get(index).unwrap_or(&0.0);
            }
        }
        Ok(sums)
    }

    fn at(&self, r: f64) -> f64 {
        if r < self.site_radius {
            return self.potential.on_site.unwrap_or(0.0);
        }
        let shell = self.shells.iter().position(|shell| r < shell * (1.0 + SAME_SHELL));
        shell.map_or(0.0, |shell| self.potential.neighbours[shell])
            + self.strength * self.potential.coulomb(r)
    }
}

/// Orbitals that are closer than this are on one site, unless a user says otherwise.
pub fn site_radius(mesh: &Mesh) -> f64 {
    0.25 * mesh.lattice.area().sqrt() / (mesh.orbitals() as f64).sqrt()
}
