//! The self-energy of a model with orbitals. The Fock term is a convolution in k, and so a product in real space: Σ_ij(R) = −V_ij(R) P_ij(R).

use ndarray::{Array2, Array3, Axis, s};
use num_complex::Complex64;

use super::active::ActiveSpace;
use super::self_energy::{Hartree, SelfEnergy};
use crate::error::Result;
use crate::numerics::fft::{Forward, Inverse};
use crate::numerics::fourier::map_columns;
use crate::numerics::hermitian::braket;
use crate::numerics::lane_fft::LaneFft;
use crate::numerics::matrices::{adjoint_product, product};
use crate::numerics::matrix_list::{MatrixList, grain};
use crate::numerics::pages::{flat, flat_mut};
use crate::numerics::threads;
use crate::observables::hubbard::potential::{Images, Scaled};
use crate::observables::hubbard::radial::Radial;
use crate::observables::hubbard::sites::Sites;

pub struct Convolution {
    /// At each point, the conjugates of the active states' coefficients, with a column for each orbital of each valley.
    orbitals: MatrixList,
    /// The pairs of orbitals that interact, each once. Those of an orbital with itself come first.
    pairs: Vec<[usize; 2]>,
    /// The site of each orbital.
    sites: Vec<usize>,
    /// −V over the number of cells, by the cell of a pair's first orbital and by pair.
    exchange: Array3<f64>,
    /// The transforms along the two axes: to real space, and back.
    transforms: [[LaneFft; 2]; 2],
    hartree: Hartree,
}

impl Convolution {
    /// The bytes that it holds, and those that one use takes for each spin, for this many `points` and `orbitals` in all valleys.
    pub fn bytes(points: usize, orbitals: usize) -> [f64; 2] {
        [16.0, 8.0].map(|bytes| bytes * points as f64 * (orbitals * (orbitals + 1)) as f64)
    }

    pub fn new(active: &ActiveSpace, potential: Scaled) -> Result<Self> {
        let mesh = &active.mesh;
        let sites = Sites::new(mesh, None);
        let radial = Radial::new(potential, mesh, &sites, Images::All { copies: 1 })?;
        let count = sites.list.len();
        let between = threads::try_map(0..count * count, |pair| {
            Ok(radial.on_torus(pair / count, pair % count)? / mesh.points() as f64)
        })?;
        let mut homes = vec![(0, [0; 2]); mesh.orbitals()];
        for (number, site) in sites.list.iter().enumerate() {
            site.members().for_each(|(orbital, cell)| homes[orbital] = (number, cell));
        }
        let homes = homes.repeat(active.valleys());
        let table = |[i, j]: [usize; 2]| &between[homes[i].0 * count + homes[j].0];
        let others = (0..homes.len()).flat_map(|j| (0..j).map(move |i| [i, j]));
        let pairs: Vec<[usize; 2]> = (0..homes.len())
            .map(|i| [i, i])
            .chain(others.filter(|&pair| table(pair).iter().any(|&v| v != 0.0)))
            .collect();
        let exchange =
            Array3::from_shape_fn([mesh.size[0], mesh.size[1], pairs.len()], |(row, column, pair)| {
                let [to, from] = pairs[pair].map(|orbital| homes[orbital].1);
                -table(pairs[pair])[mesh.neighbour([row, column], [0, 1].map(|axis| to[axis] - from[axis]))]
            });
        let (size, bands) = (active.size(), active.bands());
        let orbitals = MatrixList::of_shape(mesh.points(), [size, homes.len()], &|point, matrix, _| {
            for (state, orbital) in ndarray::indices([size, mesh.orbitals()]) {
                let (valley, band) = (state / bands, state % bands);
                matrix[(valley * mesh.orbitals() + orbital) * size + state] =
                    active.states_at(point, valley)[band * mesh.orbitals() + orbital].conj();
            }
        });
        Ok(Self {
            orbitals,
            sites: homes.iter().map(|home| home.0).collect(),
            exchange,
            transforms: [Inverse, Forward]
                .map(|direction| mesh.size.map(|side| LaneFft::new(side, direction))),
            hartree: Hartree::new(Array2::from_shape_fn([count; 2], |(to, from)| {
                between[to * count + from].sum()
            })),
            pairs,
        })
    }

    /// A `density` matrix between the orbitals, by row, column, and spin and pair.
    fn between_orbitals(&self, density: &MatrixList) -> Array3<Complex64> {
        let ((rows, columns, pairs), size) = (self.exchange.dim(), density.size);
        let points = rows * columns;
        let mut elements = Array3::zeros([rows, columns, density.count() / points * pairs]);
        let by_point =
            flat_mut(elements.view_mut()).chunks_exact_mut(density.count() / points * pairs).enumerate();
        threads::map_with(
            by_point,
            grain(size),
            || self.orbitals.at(0).to_vec(),
            |images, (point, elements)| {
                for (spin, elements) in elements.chunks_exact_mut(pairs).enumerate() {
                    product(images, density.at(spin * points + point), self.orbitals.at(point), size);
                    for (element, &[i, j]) in elements.iter_mut().zip(&self.pairs) {
                        *element = braket(self.orbitals.column(point, i), &images[j * size..][..size]);
                    }
                }
            },
        );
        elements
    }
}

/// Transforms an `array` along its first two axes.
fn transform(array: &mut Array3<Complex64>, [down, along]: &[LaneFft; 2]) {
    let (rows, columns, layers) = array.dim();
    let by_row = array
        .view_mut()
        .into_shape_with_order([rows, columns * layers])
        .expect("arrays are in standard layout");
    map_columns(by_row, down, |(), _, _| {});
    let least = crate::numerics::fourier::grain(columns * layers);
    threads::map_with(array.outer_iter_mut(), least, || (), |(), row| map_columns(row, along, |(), _, _| {}));
}

impl SelfEnergy for Convolution {
    fn of(&self, density: &MatrixList) -> MatrixList {
        let ((rows, columns, pairs), size) = (self.exchange.dim(), density.size);
        let mut elements = self.between_orbitals(density);
        transform(&mut elements, &self.transforms[0]);
        let mut charges = vec![0.0; self.hartree.places()];
        for of_spin in flat(elements.slice(s![0, 0, ..])).chunks_exact(pairs) {
            self.sites.iter().zip(of_spin).for_each(|(&site, element)| charges[site] += element.re);
        }
        let potential = self.hartree.potential(&charges);
        for mut of_spin in elements.axis_chunks_iter_mut(Axis(2), pairs) {
            of_spin.zip_mut_with(&self.exchange, |element, v| *element *= v);
            self.sites
                .iter()
                .enumerate()
                .for_each(|(orbital, &site)| of_spin[[0, 0, orbital]] += potential[site]);
        }
        transform(&mut elements, &self.transforms[1]);

        let (points, count, spins) = (rows * columns, self.sites.len(), elements.dim().2 / pairs);
        let mut field = density.clone();
        let workspace = || [(); 2].map(|()| vec![Complex64::ZERO; count * size]);
        let matrices = field.entries.chunks_exact_mut(size * size).enumerate();
        threads::map_with(matrices, grain(size), workspace, |[states, images], (index, matrix)| {
            let (spin, point) = (index / points, index % points);
            let own = &flat(elements.view())[(point * spins + spin) * pairs..][..pairs];
            let conjugates = self.orbitals.at(point);
            for (n, (state, image)) in
                states.chunks_exact_mut(count).zip(images.chunks_exact_mut(count)).enumerate()
            {
                for orbital in 0..count {
                    state[orbital] = conjugates[orbital * size + n].conj();
                    image[orbital] = own[orbital].re * state[orbital];
                }
                for (element, &[i, j]) in own.iter().zip(&self.pairs).skip(count) {
                    image[i] += element * state[j];
                    image[j] += element.conj() * state[i];
                }
            }
            adjoint_product(matrix, states, images, count);
        });
        field
    }

    fn hartree(&self) -> &Hartree {
        &self.hartree
    }
}
