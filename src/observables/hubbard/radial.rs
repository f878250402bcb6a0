//! The potential between the sites of a lattice model, on the torus of a mesh.

use std::f64::consts::{PI, TAU};

use libm::{erf, erfc};
use ndarray::Array2;

use super::kernel::Images;
use super::potential::Scaled;
use super::sites::{Sites, cells_within};
use super::torus::cell_length;
use crate::error::{Error, Result};
use crate::mesh::Mesh;
use crate::model::Lattice;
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
    /// If all images count: the distance beyond which the potential is negligible, but for a bare 1/r.
    reach: Option<f64>,
}

impl<'a> Radial<'a> {
    pub fn new(potential: Scaled<'a>, mesh: &'a Mesh, sites: &'a Sites, images: Images) -> Result<Self> {
        const ROUNDING: f64 = 1.0 + 1e-9;
        let shells =
            sites.shells(potential.parts.neighbours.len()).iter().map(|shell| ROUNDING * shell[1]).collect();
        let mut radial = Self { potential, mesh, sites, shells, reach: None };
        if images != Images::Nearest {
            let farthest = radial.shells.last().copied().unwrap_or(sites.radius);
            let reach = largest([farthest, DECAYS * potential.parts.decay_length(), radial.custom_reach()?]);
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
            "the interaction reaches over {:.0} cells, which is too far to sum over a cluster's images; screen it more, or give --coulomb",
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
        let torus = mesh.lattice.stretched(mesh.size.map(|side| side as f64));
        let in_torus = |(i, j): (usize, usize)| {
            let point = Reduced([0, 1].map(|a| ([i, j][a] as f64 + apart.0[a]) / mesh.size[a] as f64));
            point - Reduced::of_cell(torus.nearest_cell(point))
        };
        let Some(reach) = self.reach else {
            let nearest =
                |(i, j)| ([i as i32, j as i32], torus.cartesian(in_torus((i, j))).norm().hypot(rise));
            return self
                .summed(ndarray::indices(mesh.size).into_iter().map(nearest), self.potential.parts.coulomb);
        };
        let mut sums = self.summed(self.sites.images(to, from, reach), false)?;
        if self.potential.parts.coulomb {
            for (cell, sum) in sums.indexed_iter_mut() {
                *sum += self.potential.strength * ewald_sum(&torus, in_torus(cell), rise, self.sites.radius);
            }
        }
        Ok(sums)
    }

    /// The potential at some cells and distances, summed for each cell of the torus. It may be `with_coulomb`, the bare 1/r.
    fn summed(
        &self,
        images: impl Iterator<Item = ([i32; 2], f64)>,
        with_coulomb: bool,
    ) -> Result<Array2<f64>> {
        const AT_ONCE: usize = 1 << 16;
        let Scaled { parts, strength } = self.potential;
        let mut sums = Array2::zeros(self.mesh.size);
        let mut images =
            images.map(|(cell, r)| (cell, if r < self.sites.radius { 0.0 } else { r })).peekable();
        let built_in = |r: f64| {
            if r == 0.0 {
                return parts.on_site.unwrap_or(0.0);
            }
            let shell = self.shells.iter().position(|&shell| r <= shell);
            let bare = if with_coulomb { 1.0 / r } else { 0.0 };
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

/// The sum of 1/r over the images on a `lattice` of a `point` at the height `z`, by Ewald's method. It leaves out an image within the
/// `site_radius`, and the 2π/q of the term at q = 0. That term keeps its −2π|z|, by which two planes are a capacitor.
fn ewald_sum(lattice: &Lattice, point: Reduced, z: f64, site_radius: f64) -> f64 {
    /// The argument beyond which erfc is below 1e-16.
    const FAR: f64 = 6.0;
    let (area, zone, z) = (lattice.area(), lattice.reciprocal(), z.abs());
    let alpha = (PI / area).sqrt();
    let of_image = |cell| match lattice.cartesian(point + Reduced::of_cell(cell)).norm().hypot(z) {
        0.0 => -2.0 * alpha / PI.sqrt(),
        r if r < site_radius => -erf(alpha * r) / r,
        r => erfc(alpha * r) / r,
    };
    let of_wave = |cell| match zone.vector(cell).norm() {
        0.0 => -TAU * (z * erf(alpha * z) + (-(alpha * z).powi(2)).exp() / (alpha * PI.sqrt())),
        q => {
            let side = |z: f64| (q * z).min(700.0).exp() * erfc(0.5 * q / alpha + alpha * z);
            PI / q * (side(z) + side(-z)) * Reduced::of_cell(cell).phase(point).cos()
        }
    };
    cells_within(lattice, point, (FAR / alpha).max(site_radius)).map(of_image).sum::<f64>()
        + cells_within(&zone, Reduced::default(), 2.0 * FAR * alpha).map(of_wave).sum::<f64>() / area
}

#[test]
fn the_ewald_sum_has_the_madelung_constants_of_a_square_lattice_and_of_two_planes() {
    let square = Lattice::new([[1.0, 0.0], [0.0, 1.0]]).unwrap();
    let sum = |point, z| ewald_sum(&square, Reduced(point), z, 0.1);
    // 4 ζ(1/2) β(1/2)
    approx::assert_abs_diff_eq!(sum([0.0, 0.0], 0.0), -3.900_264_920_001_956, epsilon = 1e-12);
    approx::assert_abs_diff_eq!(sum([0.3, 0.1], 5.0), -5.0 * TAU, epsilon = 1e-12);
}
