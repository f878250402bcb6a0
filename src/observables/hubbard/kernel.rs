//! The potential in Fourier space, where it acts at each q of a mesh alone.

use std::ops::Range;

use ndarray::{Array2, Array3, Zip, s};
use num_complex::Complex64;

use super::far_field::FarField;
use super::layers::{Layers, Spectrum, by_reciprocal_vector, only_layers, waves};
use super::potential::{Images, Scaled};
use super::radial::Radial;
use crate::error::Result;
use crate::mesh::{Mesh, Site};
use crate::numerics::fft::Forward;
use crate::numerics::fourier::transform;
use crate::numerics::hermitian::braket;
use crate::numerics::largest::largest;
use crate::numerics::matrices::{adjoint_product, product};
use crate::numerics::pages::{flat, flat_mut, zeros};
use crate::numerics::threads;
use crate::vector::Reduced;

/// The potential V(q) over the number of cells, in the shape of a spectrum.
pub enum Kernel {
    /// For orbitals: a matrix at each q, column by column, from all sites to those at which the potential is wanted.
    Sites(Array3<Complex64>),
    /// For plane waves: V(q + G) over the cell's area.
    Field(Array3<f64>),
}

/// The most sites in one of [`Kernel::parts`]. The matrices between all sites would grow as their number squared.
const SITES_IN_A_PART: usize = 4;

impl Kernel {
    pub fn new(mesh: &Mesh, layers: &Layers, potential: Scaled, images: Images) -> Result<Self> {
        Self::of_part(mesh, layers, 0..layers.count(), potential, images)
    }

    /// Ranges of layers, for each of which a kernel takes only a few times the memory of a spectrum.
    pub fn parts(layers: &Layers) -> impl Iterator<Item = Range<usize>> + use<> {
        let count = layers.count();
        let length = layers.sites().map_or(count, |_| SITES_IN_A_PART);
        (0..count).step_by(length).map(move |first| first..count.min(first + length))
    }

    /// The kernel that gives potentials in the layers of one of the [`Self::parts`].
    pub fn of_part(
        mesh: &Mesh,
        layers: &Layers,
        part: Range<usize>,
        potential: Scaled,
        images: Images,
    ) -> Result<Self> {
        let copies = if let Images::All { copies } = images { copies as f64 } else { 1.0 };
        match layers {
            &Layers::Waves(sides) => Ok(Self::Field(of_field(mesh, sides, potential, images)? * copies)),
            Layers::Sites(sites) => {
                let radial = Radial::new(potential, mesh, sites, images)?;
                let between = |to, from| Ok(radial.on_torus(to, from)? * copies);
                Ok(Self::Sites(of_sites(mesh, layers.count(), part, between)?))
            }
        }
    }

    /// The bytes of a spectrum on a mesh, those that it takes to make a whole kernel, and those for one of its parts.
    pub fn bytes(mesh: &Mesh, layers: &Layers) -> [f64; 3] {
        let spectrum = (16 * mesh.points() * layers.count()) as f64;
        let of_sites = |count: usize| spectrum * layers.sites().map_or(2, |_| count) as f64;
        [spectrum, 1.5 * of_sites(layers.count()), 2.0 * of_sites(SITES_IN_A_PART)]
    }

    /// A field's kernel for spectra that have only some `layers`.
    pub fn with_layers(&self, layers: &[usize]) -> Option<Self> {
        if let Self::Field(values) = self { Some(Self::Field(only_layers(values, layers))) } else { None }
    }

    /// The spectrum of the potential that a `density` makes.
    pub fn potential_of(&self, density: &Spectrum) -> Spectrum {
        let (rows, columns, layers) = density.dim();
        let wanted = if let Self::Sites(matrices) = self { matrices.dim().2 / layers } else { layers };
        let mut potential: Spectrum = zeros([rows, columns, wanted]);
        let by_q = flat_mut(potential.view_mut())
            .chunks_exact_mut(wanted)
            .zip(flat(density.view()).chunks_exact(layers));
        for (q, (out, density)) in ndarray::indices([rows, columns]).into_iter().zip(by_q) {
            self.apply(q.into(), density, out);
        }
        potential
    }

    /// Writes the potential that the layers of a `density` make at one `q`.
    pub fn apply(&self, [i, j]: Site, density: &[Complex64], out: &mut [Complex64]) {
        match self {
            Self::Field(values) => Zip::from(out)
                .and(density)
                .and(values.slice(s![i, j, ..]))
                .for_each(|out, entry, value| *out = entry * value),
            Self::Sites(matrices) => product(out, flat(matrices.slice(s![i, j, ..])), density, out.len()),
        }
    }

    /// A weight for each entry of a spectrum. No integral of two densities exceeds the product of their norms with these weights.
    pub fn weights(&self, layers: usize) -> Array3<f64> {
        match self {
            Self::Field(values) => values.mapv(f64::abs),
            Self::Sites(matrices) => {
                Array3::from_shape_fn([matrices.dim().0, matrices.dim().1, layers], |(i, j, site)| {
                    matrices
                        .slice(s![i, j, site * layers..(site + 1) * layers])
                        .fold(0.0, |sum, v| sum + v.norm_sqr().sqrt())
                })
            }
        }
    }
}

fn normalised_transform(values: &Array2<f64>) -> Array2<Complex64> {
    let mut plane = values.mapv(|value| Complex64::from(value / values.len() as f64));
    transform(&mut plane, Forward);
    plane
}

/// The matrices from a `count` of sites to the `wanted` ones. `on_torus` gives V to one site from another, in each cell of the torus.
fn of_sites(
    mesh: &Mesh,
    count: usize,
    wanted: Range<usize>,
    on_torus: impl Fn(usize, usize) -> Result<Array2<f64>> + Sync,
) -> Result<Array3<Complex64>> {
    let entry = |to: usize, from: usize| from * wanted.len() + to - wanted.start;
    let pairs: Vec<(usize, usize)> =
        (0..count).flat_map(|from| wanted.clone().map(move |to| (to, from))).collect();
    // Among the wanted sites the matrix is Hermitian, so one triangle is the conjugate of the other.
    let planes = threads::try_map(pairs.iter(), |&(to, from)| {
        if wanted.contains(&from) && from > to {
            return Ok(None);
        }
        Ok(Some(normalised_transform(&on_torus(to, from)?)))
    })?;
    let sources: Vec<(&Array2<Complex64>, bool)> = pairs
        .iter()
        .filter_map(|&(to, from)| match &planes[entry(to, from)] {
            Some(plane) => Some((plane, false)),
            None => planes[entry(from, to)].as_ref().map(|plane| (plane, true)),
        })
        .collect();
    let mut matrices: Array3<Complex64> = zeros([mesh.size[0], mesh.size[1], pairs.len()]);
    threads::each_layered_entry(matrices.view_mut(), |(i, j, n), value| {
        let (plane, is_conjugate) = sources[n];
        *value = if is_conjugate { plane[[i, j]].conj() } else { plane[[i, j]] };
    });
    Ok(matrices)
}

/// The potential V(q + G) on a field's grid. Without images, its long waves are taken in real space, where they can be cut off.
pub fn of_field(mesh: &Mesh, sides: [usize; 2], potential: Scaled, images: Images) -> Result<Array3<f64>> {
    let zone = mesh.lattice.reciprocal();
    let lengths = threads::map(0..mesh.points(), |point| {
        let waves = waves(mesh, sides, transfer(mesh, mesh.site(point)));
        waves.map(|wave| zone.cartesian(wave).norm()).collect::<Vec<_>>()
    })
    .concat();
    let far = (images == Images::Nearest).then(|| FarField::new(mesh, potential)).transpose()?;
    let area = mesh.lattice.area() * mesh.points() as f64;
    let near = potential.transforms(&lengths)?.into_iter().zip(&lengths).map(|(value, &q)| {
        let share = far.as_ref().map_or(1.0, |far| 1.0 - far.share(q));
        (share * value + potential.parts.on_site.unwrap_or(0.0)) / area
    });
    let shape = [mesh.size[0], mesh.size[1], sides[0] * sides[1]];
    let mut values = Array3::from_shape_vec(shape, near.collect()).expect("each wave has a value");
    if let Some(far) = far {
        let points = [0, 1].map(|axis| mesh.size[axis] * sides[axis]);
        let torus = mesh.torus();
        let mut sampled = Array2::zeros(points);
        threads::each_entry(sampled.view_mut(), |(i, j), value| {
            let point = Reduced([i as f64 / points[0] as f64, j as f64 / points[1] as f64]);
            *value = far.at(torus.cartesian(point - Reduced::of_cell(torus.nearest_cell(point))).norm());
        });
        values.zip_mut_with(&by_reciprocal_vector(mesh.size, &normalised_transform(&sampled)), |sum, far| {
            *sum += far.re
        });
    }
    Ok(values)
}

/// The wave q at some `indices` of a mesh's spectra.
pub fn transfer(mesh: &Mesh, indices: Site) -> Reduced {
    Reduced([0, 1].map(|axis| indices[axis] as f64 / mesh.size[axis] as f64))
}

/// The integral of the conjugate of a `density` in a `potential` that is moved by each cell of the torus.
pub fn at_each_distance(density: &Spectrum, potential: &Spectrum) -> Array2<Complex64> {
    let (rows, columns, layers) = density.dim();
    let mut values = Array2::zeros([rows, columns]);
    let by_q = flat(density.view()).chunks_exact(layers).zip(flat(potential.view()).chunks_exact(layers));
    for (value, (density, potential)) in flat_mut(values.view_mut()).chunks_exact_mut(1).zip(by_q) {
        match layers {
            // A call would cost more than so few products.
            ..=4 => value[0] = braket(density, potential),
            _ => adjoint_product(value, density, potential, layers),
        }
    }
    transform(&mut values, Forward);
    values
}

/// The greatest magnitude among some `values`.
pub fn greatest<'a>(values: impl IntoIterator<Item = &'a Complex64>) -> f64 {
    largest(values.into_iter().map(Complex64::norm_sqr)).sqrt()
}
