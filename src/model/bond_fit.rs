//! The second moment Σ |t|² d² of a Hamiltonian's bonds, as a function of where its orbitals are.

use std::collections::BTreeMap;

use faer::Mat;
use faer::linalg::solvers::Solve;

use super::Lattice;
use super::crystal::{Hamiltonian, Plane};
use crate::numerics::largest::largest;
use crate::vector::Cartesian;

/// The sums of |t|², |t|² R and |t|² R² over the bonds from one orbital to the images of another.
#[derive(Clone, Copy, Default)]
struct Pair {
    weight: f64,
    pull: Cartesian,
    square: f64,
}

pub struct BondFit {
    lattice: Lattice,
    orbitals: usize,
    pairs: BTreeMap<(usize, usize), Pair>,
}

impl BondFit {
    pub fn new(hamiltonian: &Hamiltonian, lattice: Lattice) -> Self {
        let mut pairs = BTreeMap::<_, Pair>::new();
        for (bra, ket, cell, weight) in
            hamiltonian.bonds().filter(|&(bra, ket, cell, _)| bra != ket || cell != [0, 0])
        {
            let step = lattice.vector(cell);
            let pair = pairs.entry((bra, ket)).or_default();
            pair.weight += weight;
            pair.pull = pair.pull + step * weight;
            pair.square += weight * step.norm_sqr();
        }
        Self { lattice, orbitals: hamiltonian.orbitals(), pairs }
    }

    pub fn moment(&self, plane: &Plane) -> f64 {
        self.moment_at(&|orbital| self.lattice.cartesian(plane.orbitals[orbital].position))
    }

    fn moment_at(&self, place: &dyn Fn(usize) -> Cartesian) -> f64 {
        let of_pair = |(&(bra, ket), pair): (&(usize, usize), &Pair)| {
            let apart = place(ket) - place(bra);
            pair.square + 2.0 * pair.pull.dot(apart) + pair.weight * apart.norm_sqr()
        };
        self.pairs.iter().map(of_pair).sum()
    }

    /// The least moment over all positions, where the bonds balance like springs.
    pub fn least(&self) -> f64 {
        // A faint spring to the origin holds what would otherwise float.
        let faint = 1e-10 * largest(self.pairs.values().map(|pair| pair.weight)).max(1e-200);
        let mut graph_laplacian = Mat::<f64>::identity(self.orbitals, self.orbitals) * faint;
        let mut forces = Mat::<f64>::zeros(self.orbitals, 2);
        for (&(bra, ket), pair) in self.pairs.iter().filter(|((bra, ket), _)| bra != ket) {
            graph_laplacian[(bra, bra)] += pair.weight;
            graph_laplacian[(bra, ket)] -= pair.weight;
            (0..2).for_each(|axis| forces[(bra, axis)] += pair.pull.0[axis]);
        }
        let places = graph_laplacian.partial_piv_lu().solve(&forces);
        self.moment_at(&|orbital| Cartesian([places[(orbital, 0)], places[(orbital, 1)]]))
    }

    /// How much of the moment would go, if each bond between two orbitals led to the nearest image.
    pub fn detour(&self, plane: &Plane) -> f64 {
        let direct = |(&(bra, ket), pair): (&(usize, usize), &Pair)| {
            let apart = plane.orbitals[ket].position - plane.orbitals[bra].position;
            let nearest =
                self.lattice.cartesian(apart) - self.lattice.vector(self.lattice.nearest_cell(apart));
            if bra == ket { pair.square } else { pair.weight * nearest.norm_sqr() }
        };
        self.moment(plane) - self.pairs.iter().map(direct).sum::<f64>()
    }
}
