//! Densities in Fourier space. At each q of a mesh, they have one layer for each site, or for plane waves each reciprocal vector.

use std::f64::consts::TAU;

use ndarray::{Array2, Array3, ArrayView3, s};
use num_complex::Complex64;

use super::sites::Sites;
use crate::mesh::Mesh;
use crate::numerics::fft::Forward;
use crate::numerics::fourier::transform;
use crate::numerics::pages::{flat, flat_mut, zeros};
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

    /// The spectrum of the density w_a* w_b, from two functions' `amplitudes`. The second function is moved to some `cell`.
    pub fn of_pair(&self, mesh: &Mesh, amplitudes: [ArrayView3<Complex64>; 2], cell: [i32; 2]) -> Spectrum {
        let [first, second] = amplitudes.map(|own| flat(own.permuted_axes([0, 2, 1])));
        // A function that leaves its box comes back with the phase of the mesh's origin.
        let source = |axis: usize, index: usize| {
            let (side, moved) = (mesh.size[axis] as i32, index as i32 - cell[axis]);
            (
                moved.rem_euclid(side) as usize,
                Complex64::cis(TAU * mesh.origin.0[axis] * f64::from(moved.div_euclid(side) * side)),
            )
        };
        let rows: Vec<(usize, Complex64)> = (0..mesh.size[0]).map(|i| source(0, i)).collect();
        let (columns, (start, _)) = (mesh.size[1], source(1, 0));
        // A row of the second function is read from `start` to its end, and then from its beginning.
        let pieces =
            [(0, start..columns), (columns - start, 0..start)].map(|(j, range)| (j, range, source(1, j).1));
        self.spectrum(mesh, |i, orbital, sums| {
            let [bras, kets] = [(first, i), (second, rows[i].0)]
                .map(|(all, row)| &all[(row * mesh.orbitals() + orbital) * columns..][..columns]);
            for (j, range, phase) in &pieces {
                let phase = phase * rows[i].1;
                for ((sum, bra), ket) in sums[*j..].iter_mut().zip(&bras[*j..]).zip(&kets[range.clone()]) {
                    *sum += bra.conj() * ket * phase;
                }
            }
        })
    }

    /// The spectrum of a density on the torus of a mesh. `add_row(i, orbital, sums)` adds that orbital's part in row i of the cells.
    fn spectrum(&self, mesh: &Mesh, add_row: impl Fn(usize, usize, &mut [Complex64])) -> Spectrum {
        let ([rows, columns], count) = (mesh.size, self.count());
        match self {
            &Self::Waves([down, along]) => {
                let mut plane: Array2<Complex64> = zeros([rows * down, columns * along]);
                let mut sums = vec![Complex64::ZERO; columns];
                for (i, point) in ndarray::indices([rows, count]) {
                    sums.fill(Complex64::ZERO);
                    (point..mesh.orbitals())
                        .step_by(count)
                        .for_each(|orbital| add_row(i, orbital, &mut sums));
                    let line = flat_mut(plane.row_mut(i * down + point / along)).chunks_exact_mut(along);
                    line.zip(&sums).for_each(|(cell, &sum)| cell[point % along] = sum);
                }
                transform(&mut plane, Forward);
                by_reciprocal_vector(mesh.size, &plane)
            }
            Self::Sites(sites) => {
                let mut spectrum = Spectrum::zeros([rows, columns, count]);
                for (layer, site) in sites.list.iter().enumerate() {
                    let mut plane = Array2::<Complex64>::zeros(mesh.size);
                    for ((orbital, cell), i) in
                        site.members().flat_map(|member| (0..rows).map(move |i| (member, i)))
                    {
                        let [row, shift] = mesh.neighbour([i, 0], cell);
                        let sums = flat_mut(plane.row_mut(row));
                        sums.rotate_left(shift);
                        add_row(i, orbital, sums);
                        sums.rotate_right(shift);
                    }
                    transform(&mut plane, Forward);
                    spectrum.slice_mut(s![.., .., layer]).assign(&plane);
                }
                spectrum
            }
        }
    }

    /// Some `layers` of the spectrum of a density's conjugate, from the density's own whole `spectrum`.
    pub fn of_the_conjugate(&self, spectrum: &Spectrum, layers: &[usize]) -> Spectrum {
        let (rows, columns, _) = spectrum.dim();
        // The wave −(q + G) has its q in the mesh again, which takes one more reciprocal vector along an axis where q is not 0.
        let opposite = |carries: [usize; 2], layer: usize| match *self {
            Self::Waves([down, along]) => {
                (2 * down - carries[0] - layer / along) % down * along
                    + (2 * along - carries[1] - layer % along) % along
            }
            Self::Sites(_) => layer,
        };
        let sources = [[0, 0], [0, 1], [1, 0], [1, 1]]
            .map(|carries| Vec::from_iter(layers.iter().map(|&layer| opposite(carries, layer))));
        let mut conjugate = Spectrum::zeros([rows, columns, layers.len()]);
        for ((i, j), out) in ndarray::indices([rows, columns])
            .into_iter()
            .zip(flat_mut(conjugate.view_mut()).chunks_exact_mut(layers.len()))
        {
            let given = flat(spectrum.slice(s![(rows - i) % rows, (columns - j) % columns, ..]));
            out.iter_mut()
                .zip(&sources[2 * i.min(1) + j.min(1)])
                .for_each(|(out, &layer)| *out = given[layer].conj());
        }
        conjugate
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
    let (rows, columns, count) = all.dim();
    let mut kept = Vec::with_capacity(rows * columns * layers.len());
    flat(all.view()).chunks_exact(count).for_each(|own| kept.extend(layers.iter().map(|&layer| own[layer])));
    Array3::from_shape_vec([rows, columns, layers.len()], kept).expect("each q has those layers")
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
    let (along, count) = (plane.ncols() / columns, plane.len() / (rows * columns));
    let mut spectrum: Spectrum = zeros([rows, columns, count]);
    for (row, line) in plane.outer_iter().enumerate() {
        let (line, first) = (flat(line), row / rows * along);
        for (j, layers) in
            flat_mut(spectrum.slice_mut(s![row % rows, .., ..])).chunks_exact_mut(count).enumerate()
        {
            layers[first..first + along]
                .iter_mut()
                .zip(line.chunks_exact(columns))
                .for_each(|(out, waves)| *out = waves[j]);
        }
    }
    spectrum
}
