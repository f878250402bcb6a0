//! Products of two functions in Fourier space, where the potential acts at each q of the mesh alone.

use std::ops::Range;

use ndarray::{Array2, Array3, Zip, s};
use num_complex::Complex64;

use super::potential::Potential;
use super::radial::Radial;
use crate::error::Result;
use crate::mesh::Mesh;
use crate::mesh::pair_sum::sites::places;
use crate::numerics::fft::{Forward, frequency};
use crate::numerics::fourier::transform;
use crate::numerics::matrices::{adjoint_product, product};
use crate::numerics::pages::{flat, flat_mut, zeros};
use crate::numerics::threads;
use crate::vector::Reduced;

/// The Fourier transform of a density or a potential, by q1, q2 and layer. A layer is a place in the cell, or for plane
/// waves a reciprocal vector.
pub type Spectrum = Array3<Complex64>;

/// The potential V(q) over the number of cells, in the shape of a spectrum.
pub enum Kernel {
    /// For orbitals: a matrix at each q, column by column, from all places to those at which the potential is wanted.
    Sites(Array3<Complex64>),
    /// For plane waves: V(q + G) over the cell's area.
    Field(Array3<f64>),
}

/// The most places in one of [`Kernel::parts`]. The matrices between all places would grow as their number squared.
const PLACES_IN_A_PART: usize = 4;

/// The number of layers of a spectrum.
fn layers(mesh: &Mesh) -> usize {
    mesh.grid.map_or_else(|| places(mesh).len(), |[rows, columns]| rows * columns)
}

impl Kernel {
    /// The kernel of a `potential` on the torus of a mesh. `strength` is the factor on 1/r.
    pub fn new(mesh: &Mesh, potential: &Potential, strength: f64) -> Result<Self> {
        if let Some(sides) = mesh.grid {
            return Ok(Self::Field(of_field(mesh, sides, potential, strength)?));
        }
        let positions: Vec<Reduced> = places(mesh).iter().map(|place| place.position).collect();
        let radial = Radial::new(potential, strength, mesh, &positions)?;
        Ok(Self::Sites(of_sites(mesh, 0..positions.len(), |apart| radial.on_torus(apart, mesh.size))?))
    }

    /// Ranges of layers, for each of which a kernel takes only a few times the memory of a spectrum.
    pub fn parts(mesh: &Mesh) -> impl Iterator<Item = Range<usize>> + use<> {
        let layers = layers(mesh);
        let length = if mesh.grid.is_some() { layers } else { PLACES_IN_A_PART };
        (0..layers).step_by(length).map(move |first| first..layers.min(first + length))
    }

    /// The kernel of a `potential` V(r) that acts only between nearest images. On a torus that is twice as wide as some
    /// densities, it gives their integrals in the infinite plane. It gives potentials in the layers of one of the [`Self::parts`].
    pub fn without_images(
        mesh: &Mesh,
        part: Range<usize>,
        potential: impl Fn(f64) -> f64 + Sync,
    ) -> Result<Self> {
        let sampled = |sides: [usize; 2], apart: Reduced| {
            let size = [0, 1].map(|axis| mesh.size[axis] * sides[axis]);
            Array2::from_shape_fn(size, |(i, j)| {
                let cells =
                    [0, 1].map(|axis| f64::from(frequency([i, j][axis], size[axis])) / sides[axis] as f64);
                potential(mesh.lattice.cartesian(Reduced(cells) + apart).norm())
            })
        };
        Ok(match mesh.grid {
            Some(sides) => {
                let plane = normalised_transform(&sampled(sides, Reduced::default()));
                Self::Field(by_reciprocal_vector(mesh.size, &plane).mapv(|value| value.re))
            }
            None => Self::Sites(of_sites(mesh, part, |apart| Ok(sampled([1, 1], apart)))?),
        })
    }

    /// The bytes of a spectrum on a mesh, those that it takes to make a whole kernel, and those for one of its parts.
    pub fn bytes(mesh: &Mesh) -> [f64; 3] {
        let spectrum = (16 * mesh.points() * layers(mesh)) as f64;
        let of_places = |count: usize| if mesh.grid.is_some() { spectrum } else { spectrum * count as f64 };
        [spectrum, 1.5 * of_places(layers(mesh)), 2.0 * of_places(PLACES_IN_A_PART)]
    }

    /// The spectrum of the potential that a `density` makes.
    pub fn potential_of(&self, density: &Spectrum) -> Spectrum {
        let (rows, columns, layers) = density.dim();
        match self {
            Self::Field(values) => Zip::from(density).and(values).map_collect(|entry, value| entry * value),
            Self::Sites(matrices) => {
                let wanted = matrices.dim().2 / layers;
                let mut potential: Spectrum = zeros([rows, columns, wanted]);
                let matrices = flat(matrices.view()).chunks_exact(wanted * layers);
                let by_q = matrices.zip(flat(density.view()).chunks_exact(layers));
                for (out, (matrix, density)) in
                    flat_mut(potential.view_mut()).chunks_exact_mut(wanted).zip(by_q)
                {
                    product(out, matrix, density, wanted);
                }
                potential
            }
        }
    }
}

/// The spectrum of a `density(i, j, site)` on the torus of a mesh.
pub fn spectrum(mesh: &Mesh, density: impl Fn(usize, usize, usize) -> Complex64) -> Spectrum {
    let [rows, columns] = mesh.size;
    if let Some([down, along]) = mesh.grid {
        let mut plane = Array2::<Complex64>::zeros([rows * down, columns * along]);
        for (i, site) in ndarray::indices([rows, mesh.orbitals()]) {
            let mut line = plane.slice_mut(s![i * down + site / along % down, site % along..;along]);
            line.iter_mut().enumerate().for_each(|(j, sum)| *sum += density(i, j, site));
        }
        transform(&mut plane, Forward);
        return by_reciprocal_vector(mesh.size, &plane);
    }
    let places = places(mesh);
    let mut spectrum: Spectrum = zeros([rows, columns, places.len()]);
    for (layer, place) in places.iter().enumerate() {
        let mut plane = Array2::from_shape_fn(mesh.size, |(i, j)| {
            place.orbitals.iter().map(|&site| density(i, j, site)).sum()
        });
        transform(&mut plane, Forward);
        spectrum.slice_mut(s![.., .., layer]).assign(&plane);
    }
    spectrum
}

/// The transform of a whole `plane` of a field's grid points, with the wave q + G at the q of a mesh of this `size` and the layer G.
fn by_reciprocal_vector([rows, columns]: [usize; 2], plane: &Array2<Complex64>) -> Spectrum {
    let along = plane.ncols() / columns;
    Spectrum::from_shape_fn([rows, columns, plane.len() / (rows * columns)], |(i, j, layer)| {
        plane[[i + rows * (layer / along), j + columns * (layer % along)]]
    })
}

fn normalised_transform(values: &Array2<f64>) -> Array2<Complex64> {
    let mut plane = values.mapv(|value| Complex64::from(value / values.len() as f64));
    transform(&mut plane, Forward);
    plane
}

/// The matrices from all places to the `wanted` ones. `on_torus` gives V for two places at a given separation, in each cell of
/// the torus.
fn of_sites(
    mesh: &Mesh,
    wanted: Range<usize>,
    on_torus: impl Fn(Reduced) -> Result<Array2<f64>> + Sync,
) -> Result<Array3<Complex64>> {
    let positions: Vec<Reduced> = places(mesh).iter().map(|place| place.position).collect();
    let entry = |to: usize, from: usize| from * wanted.len() + to - wanted.start;
    let pairs: Vec<(usize, usize)> =
        (0..positions.len()).flat_map(|from| wanted.clone().map(move |to| (to, from))).collect();
    // Among the wanted places the matrix is Hermitian, so one triangle is the conjugate of the other.
    let planes = threads::try_map(pairs.iter(), |&(to, from)| {
        if wanted.contains(&from) && from > to {
            return Ok(None);
        }
        Ok(Some(normalised_transform(&on_torus(positions[to] - positions[from])?)))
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

/// The potential V(q + G) on a field's grid. The grid cannot tell a wave from its aliases, and a smooth density has the
/// shortest.
fn of_field(mesh: &Mesh, sides: [usize; 2], potential: &Potential, strength: f64) -> Result<Array3<f64>> {
    let aliases = mesh.lattice.reciprocal().stretched(sides.map(|side| side as f64));
    let mut values = Array3::<f64>::zeros([mesh.size[0], mesh.size[1], sides[0] * sides[1]]);
    threads::each_layered_entry(values.view_mut(), |(i, j, layer), q| {
        let indices = [(i, layer / sides[1]), (j, layer % sides[1])];
        let wave =
            Reduced([0, 1].map(|a| {
                (indices[a].0 as f64 / mesh.size[a] as f64 + indices[a].1 as f64) / sides[a] as f64
            }));
        *q = aliases.cartesian(wave - Reduced::of_cell(aliases.nearest_cell(wave))).norm();
    });
    let custom = potential
        .custom
        .as_ref()
        .map(|custom| custom.at("q", flat(values.view())))
        .transpose()?
        .unwrap_or_default();
    let area = mesh.lattice.area() * mesh.points() as f64;
    for (index, q) in values.iter_mut().enumerate() {
        let others = potential.on_site.unwrap_or(0.0) + custom.get(index).unwrap_or(&0.0);
        *q = (strength * potential.coulomb_transform(*q) + others) / area;
    }
    Ok(values)
}

/// The integral of the conjugate of a `density` in a `potential` that is moved by each cell of the torus.
pub fn at_each_distance(density: &Spectrum, potential: &Spectrum) -> Array2<Complex64> {
    let (rows, columns, layers) = density.dim();
    let mut values = Array2::zeros([rows, columns]);
    let by_q = flat(density.view()).chunks_exact(layers).zip(flat(potential.view()).chunks_exact(layers));
    for (value, (density, potential)) in flat_mut(values.view_mut()).chunks_exact_mut(1).zip(by_q) {
        adjoint_product(value, density, potential, layers);
    }
    transform(&mut values, Forward);
    values
}
