//! Products of two functions in Fourier space, where the potential acts at each q of the mesh alone.

use ndarray::{Array2, Array3, Zip, s};
use num_complex::Complex64;

use super::potential::Potential;
use super::radial::Radial;
use crate::error::Result;
use crate::mesh::Mesh;
use crate::mesh::pair_sum::sites::{Place, places};
use crate::numerics::fft::{Forward, frequency};
use crate::numerics::fourier::transform;
use crate::numerics::matrices::{adjoint_product, product};
use crate::numerics::pages::{flat, flat_mut};
use crate::numerics::threads;
use crate::vector::Reduced;

/// The Fourier transform of a density or a potential, by q1, q2 and layer. A layer is a place in the cell, or for plane
/// waves a reciprocal vector.
pub type Spectrum = Array3<Complex64>;

pub struct Kernel {
    size: [usize; 2],
    kind: Kind,
}

/// The potential V(q) over the number of cells, in the shape of a spectrum.
enum Kind {
    /// For orbitals: a matrix between the places at each q.
    Sites(Vec<Place>, Array3<Complex64>),
    /// For plane waves: the sides of a cell's grid, and V(q + G) over the cell's area.
    Field([usize; 2], Array3<f64>),
}

/// The number of layers of a spectrum.
fn layers(mesh: &Mesh) -> usize {
    mesh.grid.map_or_else(|| places(mesh).len(), |[rows, columns]| rows * columns)
}

impl Kernel {
    /// The kernel of a `potential` on the torus of a mesh. `strength` is the factor on 1/r.
    pub fn new(mesh: &Mesh, potential: &Potential, strength: f64) -> Result<Self> {
        let kind = match mesh.grid {
            Some(sides) => Kind::Field(sides, of_field(mesh, sides, potential, strength)?),
            None => {
                let positions: Vec<Reduced> = places(mesh).iter().map(|place| place.position).collect();
                let radial = Radial::new(potential, strength, mesh, &positions)?;
                Kind::Sites(places(mesh), of_sites(mesh, |apart| radial.on_torus(apart, mesh.size))?)
            }
        };
        Ok(Self { size: mesh.size, kind })
    }

    /// The kernel of a `potential` V(r) that acts only between nearest images. On a torus that is twice as wide as some
    /// densities, it gives their integrals in the infinite plane.
    pub fn without_images(mesh: &Mesh, potential: impl Fn(f64) -> f64 + Sync) -> Result<Self> {
        let sampled = |sides: [usize; 2], apart: Reduced| {
            let size = [0, 1].map(|axis| mesh.size[axis] * sides[axis]);
            Array2::from_shape_fn(size, |(i, j)| {
                let cells =
                    [0, 1].map(|axis| f64::from(frequency([i, j][axis], size[axis])) / sides[axis] as f64);
                potential(mesh.lattice.cartesian(Reduced(cells) + apart).norm())
            })
        };
        let kind = match mesh.grid {
            Some(sides) => {
                let plane = normalised_transform(&sampled(sides, Reduced::default()));
                Kind::Field(sides, by_reciprocal_vector(mesh.size, &plane).mapv(|value| value.re))
            }
            None => Kind::Sites(places(mesh), of_sites(mesh, |apart| Ok(sampled([1, 1], apart)))?),
        };
        Ok(Self { size: mesh.size, kind })
    }

    /// The bytes of a spectrum on a mesh, and those that it takes to make a kernel.
    pub fn bytes(mesh: &Mesh) -> [f64; 2] {
        let spectrum = (16 * mesh.points() * layers(mesh)) as f64;
        [spectrum, if mesh.grid.is_some() { spectrum } else { 1.5 * spectrum * layers(mesh) as f64 }]
    }

    /// The spectrum of a `density(i, j, site)`.
    pub fn spectrum(&self, sites: usize, density: impl Fn(usize, usize, usize) -> Complex64) -> Spectrum {
        let [rows, columns] = self.size;
        match &self.kind {
            Kind::Sites(places, _) => {
                let mut spectrum = Spectrum::zeros([rows, columns, places.len()]);
                for (layer, place) in places.iter().enumerate() {
                    let mut plane = Array2::from_shape_fn(self.size, |(i, j)| {
                        place.orbitals.iter().map(|&site| density(i, j, site)).sum()
                    });
                    transform(&mut plane, Forward);
                    spectrum.slice_mut(s![.., .., layer]).assign(&plane);
                }
                spectrum
            }
            &Kind::Field([down, along], _) => {
                let mut plane = Array2::<Complex64>::zeros([rows * down, columns * along]);
                for (i, site) in ndarray::indices([rows, sites]) {
                    let mut line = plane.slice_mut(s![i * down + site / along % down, site % along..;along]);
                    line.iter_mut().enumerate().for_each(|(j, sum)| *sum += density(i, j, site));
                }
                transform(&mut plane, Forward);
                by_reciprocal_vector(self.size, &plane)
            }
        }
    }

    /// Turns the spectrum of a density into that of its potential.
    pub fn potential_of(&self, mut spectrum: Spectrum) -> Spectrum {
        match &self.kind {
            Kind::Field(_, values) => {
                Zip::from(&mut spectrum).and(values).for_each(|entry, value| *entry *= value)
            }
            Kind::Sites(places, matrices) => {
                let count = places.len();
                let mut density = Vec::new();
                let matrices = flat(matrices.view()).chunks_exact(count * count);
                for (layers, matrix) in flat_mut(spectrum.view_mut()).chunks_exact_mut(count).zip(matrices) {
                    layers.clone_into(&mut density);
                    product(layers, matrix, &density, count);
                }
            }
        }
        spectrum
    }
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

/// The matrices between the places. `on_torus` gives V for two places at a given separation, in each cell of the torus.
fn of_sites(
    mesh: &Mesh,
    on_torus: impl Fn(Reduced) -> Result<Array2<f64>> + Sync,
) -> Result<Array3<Complex64>> {
    let positions: Vec<Reduced> = places(mesh).iter().map(|place| place.position).collect();
    let count = positions.len();
    let pairs: Vec<(usize, usize)> = (0..count).flat_map(|to| (0..=to).map(move |from| (to, from))).collect();
    let planes = threads::try_map(pairs.iter(), |&(to, from)| {
        Ok(normalised_transform(&on_torus(positions[to] - positions[from])?))
    })?;
    let mut matrices = Array3::zeros([mesh.size[0], mesh.size[1], count * count]);
    for (&(to, from), plane) in pairs.iter().zip(planes) {
        matrices.slice_mut(s![.., .., to * count + from]).assign(&plane.map(Complex64::conj));
        matrices.slice_mut(s![.., .., from * count + to]).assign(&plane);
    }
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
