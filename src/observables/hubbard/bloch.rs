//! The projected interaction on a cluster, between Bloch states.

use ndarray::{Array3, Array5, ArrayD, Axis, s};
use num_complex::Complex64;

use super::kernel::{Kernel, transfer};
use super::layers::{Layers, waves};
use super::torus::Cells;
use crate::error::Result;
use crate::mesh::{Mesh, Site};
use crate::model::Model;
use crate::numerics::hermitian::DenseEigen;
use crate::numerics::matrices::{adjoint_product, product};
use crate::numerics::pages::{flat, flat_mut};
use crate::numerics::threads;
use crate::observables::function::WannierFunction;
use crate::vector::Reduced;

/// A cluster's model between the eigenstates of its bands. It is for holes if the model counts its bands downwards, and a hole then has the k
/// of the electron that is missing.
///
/// The momenta are labelled (x, y), and labels add modulo the first two sides (Nx, Ny) of `momenta`. The number of a momentum is
/// x Ny + y. The Hamiltonian is Σ ε c†c + ½ Σ U c†₁ c†₂ c₃ c₄.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct BlochModel {
    /// The reduced k, by x, y and axis.
    pub momenta: Array3<f64>,
    /// The energies ε, by x, y and band.
    pub energies: Array3<f64>,
    /// F by k, k', band m, band n and layer. For electrons it is ⟨k m|exp(−i Q·r)|k' n⟩ for each of the `waves` Q, or for orbitals the
    /// part of Σ c*(k m) c(k' n) on each site. For holes it is the conjugate.
    pub form_factors: Array5<Complex64>,
    /// For plane waves: the reduced Q, by the number of k' − k, layer and axis.
    pub waves: Option<Array3<f64>>,
    /// The potential P, by the number of k' − k and two layers. For plane waves it is diagonal and has one, and is V(Q) over the
    /// cluster's area.
    pub potential: ArrayD<Complex64>,
    /// U by k₁, k₂, k₃ and four bands, with k₄ = k₁ + k₂ − k₃. It is the sum over the layers of F*(k₄, k₁) P(k₃ − k₂) F(k₂, k₃).
    pub integrals: ArrayD<Complex64>,
}

/// The Bloch states at the k points of a cluster.
pub struct BlochStates<'a> {
    /// The mesh that covers the cluster.
    mesh: &'a Mesh,
    layers: &'a Layers,
    kernel: &'a Kernel,
    /// The sides (Nx, Ny) modulo which the momenta's labels add.
    pub sides: [usize; 2],
    /// Each momentum's indices on the mesh.
    points: Vec<Site>,
    /// The coefficients, by momentum, state and orbital.
    states: Array3<Complex64>,
}

impl<'a> BlochStates<'a> {
    /// The states in the gauge of some `functions` that are folded on a cluster's `cells`.
    pub fn new(
        functions: &'a [WannierFunction],
        cells: Cells,
        layers: &'a Layers,
        kernel: &'a Kernel,
    ) -> Self {
        let mesh = functions[0].mesh();
        let (sides, points) = momenta(cells);
        let norm = (mesh.points() as f64 / cells.count() as f64).sqrt();
        let all: Vec<_> = functions.iter().map(WannierFunction::states).collect();
        let states = Array3::from_shape_fn([points.len(), all.len(), mesh.orbitals()], |(k, n, orbital)| {
            all[n][[points[k][0], points[k][1], orbital]] / norm
        });
        Self { mesh, layers, kernel, sides, points, states }
    }

    /// The number of the momentum `first` − `second`.
    pub fn difference(&self, first: usize, second: usize) -> usize {
        let [rows, columns] = self.sides;
        (first / columns + rows - second / columns) % rows * columns
            + (first + columns - second % columns) % columns
    }

    fn k(&self, number: usize) -> Reduced {
        self.mesh.k(self.points[number].map(|index| index as f64))
    }

    /// The form factors by k, k', two states and layer, and the potentials that they make.
    pub fn form_factors(&self) -> [Array5<Complex64>; 2] {
        let (momenta, count, _) = self.states.dim();
        let mut factors = Array5::zeros([momenta, momenta, count, count, self.layers.count()]);
        let mut potentials = factors.clone();
        threads::map(
            factors.outer_iter_mut().zip(potentials.outer_iter_mut()).enumerate(),
            |(bra, (mut factors, mut potentials))| {
                for (ket, m, n) in ndarray::indices([momenta, count, count]) {
                    let q = self.points[self.difference(ket, bra)];
                    let density =
                        |orbital| self.states[[bra, m, orbital]].conj() * self.states[[ket, n, orbital]];
                    let own = self.layers.of_one_wave(self.mesh, transfer(self.mesh, q), density);
                    self.kernel.apply(q, &own, flat_mut(potentials.slice_mut(s![ket, m, n, ..])));
                    flat_mut(factors.slice_mut(s![ket, m, n, ..])).copy_from_slice(&own);
                }
            },
        );
        [factors, potentials]
    }

    /// Writes U(k₁, k₂, k₃) by its four states, from the [`Self::form_factors`].
    pub fn scattering(
        &self,
        [factors, potentials]: &[Array5<Complex64>; 2],
        [k1, k2, k3]: [usize; 3],
        out: &mut [Complex64],
    ) {
        let count = self.states.dim().1;
        let k4 = self.difference(k1, self.difference(k3, k2));
        let mut sums = out.to_vec();
        let [first, second] =
            [factors.slice(s![k4, k1, .., .., ..]), potentials.slice(s![k2, k3, .., .., ..])];
        adjoint_product(&mut sums, flat(first), flat(second), self.layers.count());
        for (entry, (m1, m2, m3, m4)) in out.iter_mut().zip(ndarray::indices([count; 4])) {
            *entry = sums[((m2 * count + m3) * count + m4) * count + m1];
        }
    }

    /// The model between the eigenstates of the functions' `hoppings`, for electrons or for `holes`.
    pub fn model(mut self, hoppings: &Model, holes: bool) -> Result<BlochModel> {
        let ((momenta, count, orbitals), [rows, columns]) = (self.states.dim(), self.sides);
        let sign = if holes { -1.0 } else { 1.0 };
        let mut energies = Array3::zeros([rows, columns, count]);
        let mut solver = DenseEigen::new(count);
        for (number, energies) in flat_mut(energies.view_mut()).chunks_exact_mut(count).enumerate() {
            let k = self.k(number);
            solver.matrix.fill(Complex64::ZERO);
            for t in hoppings.elements() {
                solver.matrix[t.bra * count + t.ket] +=
                    sign * t.amplitude * Complex64::cis(k.phase(Reduced::of_cell(t.cell)));
            }
            solver.solve()?;
            energies.copy_from_slice(&solver.values);
            let states = flat_mut(self.states.index_axis_mut(Axis(0), number));
            let given = states.to_vec();
            product(states, &given, solver.vectors(), orbitals);
        }

        let form_factors = self.form_factors();
        let mut integrals = ArrayD::zeros(&[momenta, momenta, momenta, count, count, count, count][..]);
        threads::map(integrals.outer_iter_mut().enumerate(), |(k1, own)| {
            for (out, (k2, k3)) in
                flat_mut(own).chunks_exact_mut(count.pow(4)).zip(ndarray::indices([momenta; 2]))
            {
                self.scattering(&form_factors, [k1, k2, k3], out);
            }
        });
        let (layers, points) = (self.layers.count(), &self.points);
        let potential = match self.kernel {
            Kernel::Field(values) => ArrayD::from_shape_fn(&[momenta, layers][..], |at| {
                values[[points[at[0]][0], points[at[0]][1], at[1]]].into()
            }),
            Kernel::Sites(matrices) => ArrayD::from_shape_fn(&[momenta, layers, layers][..], |at| {
                matrices[[points[at[0]][0], points[at[0]][1], at[2] * layers + at[1]]]
            }),
        };
        let waves = self.mesh.grid.map(|sides| {
            let all: Vec<Reduced> =
                points.iter().flat_map(|&q| waves(self.mesh, sides, transfer(self.mesh, q))).collect();
            Array3::from_shape_fn([momenta, layers, 2], |(q, layer, axis)| all[q * layers + layer].0[axis])
        });
        let [form_factors, _] = form_factors;
        let momenta =
            Array3::from_shape_fn([rows, columns, 2], |(x, y, axis)| self.k(x * columns + y).0[axis]);
        let mut model = BlochModel { momenta, energies, form_factors, waves, potential, integrals };
        let arrays = [
            model.form_factors.view_mut().into_dyn(),
            model.potential.view_mut(),
            model.integrals.view_mut(),
        ];
        arrays.into_iter().flatten().for_each(|entry| entry.im *= sign);
        Ok(model)
    }
}

/// The sides (Nx, Ny) of the group of a cluster's momenta, and the indices of each on the mesh that covers the cluster's `cells`.
fn momenta(cells: Cells) -> ([usize; 2], Vec<Site>) {
    let cover = cells.cover();
    let all: Vec<Site> =
        ndarray::indices(cover).into_iter().map(Site::from).filter(|&point| cells.has_wave(point)).collect();
    if cover == cells.size {
        return (cover, all);
    }
    // A momentum of the greatest order always has a partner with which it makes all others once.
    let times = |point: Site, n: usize| [0, 1].map(|axis| n * point[axis] % cover[axis]);
    let order = |point: Site| (1..all.len()).find(|&n| times(point, n) == [0, 0]).unwrap_or(all.len());
    let along = all.iter().copied().rev().max_by_key(|&point| order(point)).unwrap_or_default();
    let sides = [all.len() / order(along), order(along)];
    let spanned = |down: Site| {
        let point = |(x, y)| [0, 1].map(|axis| (x * down[axis] + y * along[axis]) % cover[axis]);
        ndarray::indices(sides).into_iter().map(point).collect::<Vec<Site>>()
    };
    let is_whole = |points: &Vec<Site>| points[1..].iter().all(|&point| point != [0, 0]);
    let partners = all.iter().filter(|&&down| times(down, sides[0]) == [0, 0]);
    (sides, partners.map(|&down| spanned(down)).find(is_whole).expect("a finite abelian group has a basis"))
}
