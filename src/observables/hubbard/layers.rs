//! Densities in Fourier space. At each q of a mesh, they have one layer for each site, or for plane waves each reciprocal vector.

use ndarray::{Array2, Array3, s};
use num_complex::Complex64;

use super::sites::Sites;
use crate::mesh::Mesh;
use crate::numerics::fft::Forward;
use crate::numerics::fourier::transform;
use crate::vector::Reduced;

/// The Fourier transform of a density or a potential, by q1, q2 and layer.
pub type Spectrum = Array3<Complex64>;

#[derive(Debug, Clone)]
pub enum Layers {
    Sites(Sites),
    /// The reciprocal vectors of a field's grid, which has these sides.
    Waves([usize; 2]),
}

impl Layers {
    /// The layers of a mesh's model. The `site_radius` is that of [`Sites::new`].
    pub fn new(mesh: &Mesh, site_radius: Option<f64>) -> Self {
        mesh.grid.map_or_else(|| Self::Sites(Sites::new(mesh, site_radius)), Self::Waves)
    }

    pub fn count(&self) -> usize {
        match self {
            Self::Sites(sites) => sites.list.len(),
            Self::Waves([down, along]) => down * along,
        }
    }

    pub fn sites(&self) -> Option<&Sites> {
        if let Self::Sites(sites) = self { Some(sites) } else { None }
    }

    /// The spectrum of a `density(i, j, orbital)` on the torus of a mesh.
    pub fn spectrum(&self, mesh: &Mesh, density: impl Fn(usize, usize, usize) -> Complex64) -> Spectrum {
        let [rows, columns] = mesh.size;
        match self {
            &Self::Waves([down, along]) => {
                let mut plane = Array2::<Complex64>::zeros([rows * down, columns * along]);
                for (i, point) in ndarray::indices([rows, mesh.orbitals()]) {
                    let mut line =
                        plane.slice_mut(s![i * down + point / along % down, point % along..;along]);
                    line.iter_mut().enumerate().for_each(|(j, sum)| *sum += density(i, j, point));
                }
                transform(&mut plane, Forward);
                by_reciprocal_vector(mesh.size, &plane)
            }
            Self::Sites(sites) => {
                let mut spectrum = Spectrum::zeros([rows, columns, self.count()]);
                for (layer, site) in sites.list.iter().enumerate() {
                    let mut plane = Array2::<Complex64>::zeros(mesh.size);
                    for (orbital, cell) in site.members() {
                        let [down, along] = mesh.neighbour([0, 0], cell);
                        let wrapped =
                            |index: usize, side: usize| if index < side { index } else { index - side };
                        for (i, j) in ndarray::indices(mesh.size) {
                            plane[[wrapped(i + down, rows), wrapped(j + along, columns)]] +=
                                density(i, j, orbital);
                        }
                    }
                    transform(&mut plane, Forward);
                    spectrum.slice_mut(s![.., .., layer]).assign(&plane);
                }
                spectrum
            }
        }
    }

    /// The layers of a density that has the one wave `q`, given in the home cell for each orbital of a mesh. For plane waves they are
    /// the sums of exp(−i Q·r) times the density, over the [`waves`] Q.
    pub fn of_one_wave(
        &self,
        mesh: &Mesh,
        q: Reduced,
        density: impl Fn(usize) -> Complex64,
    ) -> Vec<Complex64> {
        match self {
            &Self::Waves(sides) => {
                let (count, corner) = (self.count(), mesh.positions[0]);
                let mut cell = Array2::from_shape_fn(sides, |(i, j)| {
                    let point = i * sides[1] + j;
                    let of_components: Complex64 =
                        (point..mesh.orbitals()).step_by(count).map(&density).sum();
                    of_components * Complex64::cis(-q.phase(mesh.positions[point] - corner))
                });
                transform(&mut cell, Forward);
                cell.iter()
                    .zip(waves(mesh, sides, q))
                    .map(|(sum, wave)| sum * Complex64::cis(-wave.phase(corner)))
                    .collect()
            }
            Self::Sites(sites) => {
                let moved =
                    |(orbital, cell)| density(orbital) * Complex64::cis(-q.phase(Reduced::of_cell(cell)));
                sites.list.iter().map(|site| site.members().map(moved).sum()).collect()
            }
        }
    }
}

/// Some `layers` of a spectrum, or of an array of its shape.
pub fn only_layers<T: Copy>(all: &Array3<T>, layers: &[usize]) -> Array3<T> {
    Array3::from_shape_fn([all.dim().0, all.dim().1, layers.len()], |(i, j, n)| all[[i, j, layers[n]]])
}

/// The wave q + G of each layer of a grid with these `sides`. The grid cannot tell a wave from its aliases, and a smooth density has
/// the shortest.
pub fn waves(mesh: &Mesh, sides: [usize; 2], q: Reduced) -> impl Iterator<Item = Reduced> + use<> {
    let aliases = mesh.lattice.reciprocal().stretched(sides.map(|side| side as f64));
    ndarray::indices(sides).into_iter().map(move |(i, j)| {
        let wave = q + Reduced([i as f64, j as f64]);
        let alias = aliases.nearest_cell(Reduced([0, 1].map(|a| wave.0[a] / sides[a] as f64)));
        wave - Reduced::of_cell([0, 1].map(|a| alias[a] * sides[a] as i32))
    })
}

/// The transform of a whole `plane` of a field's grid points, with the wave q + G at the q of a mesh of this `size` and the layer G.
pub fn by_reciprocal_vector([rows, columns]: [usize; 2], plane: &Array2<Complex64>) -> Spectrum {
    let sides = [plane.nrows() / rows, plane.ncols() / columns];
    let split = plane.to_shape([sides[0], rows, sides[1], columns]).expect("the plane has whole cells");
    let moved = split.permuted_axes([1, 3, 0, 2]);
    moved.to_shape([rows, columns, sides[0] * sides[1]]).expect("the entries are the same").into_owned()
}
