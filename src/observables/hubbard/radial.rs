//! The potential between the sites of a lattice model, on the torus of a mesh.

use ndarray::Array2;

use super::ewald::Periodic;
use super::potential::{Images, Potential, Scaled};
use super::sites::Sites;
use super::torus::cell_length;
use crate::error::{Error, Result};
use crate::mesh::Mesh;
use crate::numerics::largest::largest;
use crate::vector::Reduced;

/// The reach of a screened interaction, in decay lengths. What lies beyond is 1e-13 of it.
const DECAYS: f64 = 30.0;
/// The most distances in all, which take a minute or so.
const MOST_TERMS: f64 = 3e8;

pub struct Radial<'a> {
    potential: Scaled<'a>,
    mesh: &'a Mesh,
    sites: &'a Sites,
    /// The greatest distance in each shell of neighbours.
    shells: Vec<f64>,
    /// The parts of the potential that are summed image by image. If all images count, the long ones are left to Ewald's method.
    direct: Potential,
    /// If all images count: the distance beyond which those parts are negligible.
    reach: Option<f64>,
}

impl<'a> Radial<'a> {
    pub fn new(potential: Scaled<'a>, mesh: &'a Mesh, sites: &'a Sites, images: Images) -> Result<Self> {
        const ROUNDING: f64 = 1.0 + 1e-9;
        let shells =
            sites.shells(potential.parts.neighbours.len()).iter().map(|shell| ROUNDING * shell[1]).collect();
        let mut radial =
            Self { potential, mesh, sites, shells, direct: potential.parts.clone(), reach: None };
        if images != Images::Nearest {
            let is_short = |length: &f64| *length < 0.4 * (mesh.lattice.area() * mesh.points() as f64).sqrt();
            let Potential { screening, gates, coulomb, .. } = &mut radial.direct;
            (*screening, *gates, *coulomb) = (screening.filter(is_short), gates.filter(is_short), false);
            let farthest = radial.shells.last().copied().unwrap_or(sites.radius);
            let reach = largest([farthest, DECAYS * radial.direct.decay_length(), radial.custom_reach()?]);
            radial.check_reach(reach, MOST_TERMS)?;
            radial.reach = Some(reach);
        }
        Ok(radial)
    }

    fn check_reach(&self, reach: f64, most_terms: f64) -> Result<()> {
        let area = self.mesh.lattice.area();
        if 4.0 * (reach * self.sites.list.len() as f64).powi(2) / area <= most_terms {
            return Ok(());
        }
        Err(Error::Limit(format!(
            "the interaction reaches over {:.0} cells, which is too far to sum over a cluster's images; make it fall faster, or give its tail as a screened or a bare 1/r",
            reach / area.sqrt()
        )))
    }

    /// The distance beyond which r V(r) of a user's potential stays negligible. It is tried on every distance between the sites, until
    /// the outer half of them all is negligible.
    fn custom_reach(&self) -> Result<f64> {
        const NEGLIGIBLE: f64 = 1e-10;
        const LEAST_CELLS: f64 = 16.0;
        let Some(custom) = &self.potential.parts.custom else { return Ok(0.0) };
        let mut tried = LEAST_CELLS * cell_length(&self.mesh.lattice);
        loop {
            let distances = self.sites.distances(tried);
            let sizes: Vec<f64> =
                custom.at("r", &distances)?.iter().zip(&distances).map(|(v, r)| (v * r).abs()).collect();
            let most = largest(sizes.iter().copied());
            let reach =
                sizes.iter().rposition(|&size| size > NEGLIGIBLE * most).map_or(0.0, |last| distances[last]);
            if reach < 0.5 * tried {
                return Ok(1.01 * reach);
            }
            tried *= 2.0;
            self.check_reach(tried, 0.3 * MOST_TERMS)?;
        }
    }

    /// The potential `to` one site in each cell of the torus, `from` another in the home cell.
    pub fn on_torus(&self, to: usize, from: usize) -> Result<Array2<f64>> {
        let (mesh, (apart, rise)) = (self.mesh, self.sites.apart(to, from));
        let torus = mesh.torus();
        let in_torus = |(i, j): (usize, usize)| {
            let point = Reduced([0, 1].map(|a| ([i, j][a] as f64 + apart.0[a]) / mesh.size[a] as f64));
            point - Reduced::of_cell(torus.nearest_cell(point))
        };
        let Some(reach) = self.reach else {
            let nearest =
                |(i, j)| ([i as i32, j as i32], torus.cartesian(in_torus((i, j))).norm().hypot(rise));
            return self.summed(ndarray::indices(mesh.size).into_iter().map(nearest));
        };
        let mut sums = self.summed(self.sites.images(to, from, reach))?;
        let Scaled { parts, strength } = self.potential;
        for (cell, sum) in sums.indexed_iter_mut() {
            let periodic = Periodic { torus: &torus, point: in_torus(cell), z: rise };
            let long = [
                parts.coulomb.then(|| periodic.yukawa(0.0)),
                parts.screening.xor(self.direct.screening).map(|length| periodic.yukawa(1.0 / length)),
                parts.gates.xor(self.direct.gates).map(|distance| periodic.between_gates(distance)),
            ];
            *sum += strength * long.into_iter().flatten().sum::<f64>();
        }
        Ok(sums)
    }

    /// The direct parts of the potential at some cells and distances, summed for each cell of the torus.
    fn summed(&self, images: impl Iterator<Item = ([i32; 2], f64)>) -> Result<Array2<f64>> {
        const AT_ONCE: usize = 1 << 16;
        let (parts, strength) = (&self.direct, self.potential.strength);
        let mut sums = Array2::zeros(self.mesh.size);
        let mut images =
            images.map(|(cell, r)| (cell, if r < self.sites.radius { 0.0 } else { r })).peekable();
        let built_in = |r: f64| {
            if r == 0.0 {
                return parts.on_site.unwrap_or(0.0);
            }
            let shell = self.shells.iter().position(|&shell| r <= shell);
            let bare = if parts.coulomb { 1.0 / r } else { 0.0 };
            shell.map_or(0.0, |shell| parts.neighbours[shell]) + strength * (parts.screened(r) + bare)
        };
        while images.peek().is_some() {
            let (cells, distances): (Vec<[i32; 2]>, Vec<f64>) = images.by_ref().take(AT_ONCE).unzip();
            let custom = parts
                .custom
                .as_ref()
                .map(|custom| custom.at("r", &distances))
                .transpose()?
                .unwrap_or_default();
            for (index, (&cell, &r)) in cells.iter().zip(&distances).enumerate() {
                sums[self.mesh.neighbour([0, 0], cell)] += built_in(r) + custom.get(index).unwrap_or(&0.0);
            }
        }
        Ok(sums)
    }
}
