//! Products of two functions in Fourier space, where the potential acts at each q of the mesh alone.

use ndarray::{Array2, Array3, Zip, s};
use num_complex::Complex64;

use super::potential::Potential;
use super::radial::Radial;
use crate::error::Result;
use crate::mesh::Mesh;
use crate::mesh::pair_sum::sites::{Place, places};
use crate::numerics::fft::Forward;
use crate::numerics::fourier::transform;
use crate::numerics::matrices::product;
use crate::numerics::pages::{flat, flat_mut};
use crate::numerics::threads;
use crate::vector::Reduced;

/// By q1, q2 and layer. A layer is a place in the cell, or for plane waves a reciprocal vector.
pub type Spectrum = Array3<Complex64>;

pub struct Kernel {
    size: [usize; 2],
    kind: Kind,
}

/// V over the number of cells, in the shape of a spectrum.
enum Kind {
    /// With a matrix between the places at each q.
    Sites(Vec<Place>, Array3<Complex64>),
    /// With the sides of a cell's grid, and V(q + G) over the cell's area.
    Field([usize; 2], Array3<f64>),
}

/// The layers of a spectrum.
pub fn layers(mesh: &Mesh) -> usize {
    mesh.grid.map_or_else(|| places(mesh).len(), |[rows, columns]| rows * columns)
}

impl Kernel {
    /// `strength` is the factor on 1/r.
    pub fn new(mesh: &Mesh, potential: &Potential, strength: f64) -> Result<Self> {
        let kind = match mesh.grid {
            Some(sides) => Kind::Field(sides, of_field(mesh, sides, potential, strength)?),
            None => Kind::Sites(places(mesh), of_sites(mesh, potential, strength)?),
        };
        Ok(Self { size: mesh.size, kind })
    }

    /// That of a `density(i, j, site)`.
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
                Spectrum::from_shape_fn([rows, columns, down * along], |(i, j, layer)| {
                    plane[[i + rows * (layer / along), j + columns * (layer % along)]]
                })
            }
        }
    }

    /// Turns the spectrum of a density into that of its potential.
    pub fn apply(&self, spectrum: &mut Spectrum) {
        match &self.kind {
            Kind::Field(_, values) => {
                Zip::from(spectrum).and(values).for_each(|entry, value| *entry *= value)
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
    }
}

fn of_sites(mesh: &Mesh, potential: &Potential, strength: f64) -> Result<Array3<Complex64>> {
    let positions: Vec<Reduced> = places(mesh).iter().map(|place| place.position).collect();
    let count = positions.len();
    let radial = Radial::new(potential, strength, mesh, &positions)?;
    let pairs: Vec<(usize, usize)> = (0..count).flat_map(|to| (0..=to).map(move |from| (to, from))).collect();
    let planes = threads::try_map(pairs.iter(), |&(to, from)| {
        let sums = radial.on_torus(positions[to] - positions[from], mesh.size)?;
        let mut plane = sums.mapv(|sum| Complex64::from(sum / mesh.points() as f64));
        transform(&mut plane, Forward);
        Ok(plane)
    })?;
    let mut matrices = Array3::zeros([mesh.size[0], mesh.size[1], count * count]);
    for (&(to, from), plane) in pairs.iter().zip(planes) {
        matrices.slice_mut(s![.., .., to * count + from]).assign(&plane.map(Complex64::conj));
        matrices.slice_mut(s![.., .., from * count + to]).assign(&plane);
    }
    Ok(matrices)
}

/// The grid cannot tell a wave from its aliases, and a smooth density has the shortest.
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
