//! The second moment Σ |t|² d² of a Hamiltonian's bonds, as a function of where its orbitals are.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use faer::Mat;
use faer::linalg::solvers::Solve;
use num_complex::Complex64;

use super::Lattice;
use super::crystal::{Hamiltonian, Plane};
use crate::numerics::largest::largest;
use crate::vector::{Cartesian, Reduced};

/// The sums of |t|², |t|² R and |t|² R² over the bonds from one orbital to the images of another.
#[derive(Clone, Copy, Default)]
struct Pair {
    weight: f64,
    pull: Cartesian,
    square: f64,
}

impl Pair {
    /// The pair's Σ |t|² d², with the ket this far `apart` from the bra.
    fn moment(&self, apart: Cartesian) -> f64 {
        self.square + 2.0 * self.pull.dot(apart) + self.weight * apart.norm_sqr()
    }
}

pub struct BondFit {
    lattice: Lattice,
    orbitals: usize,
    pairs: BTreeMap<(usize, usize), Pair>,
    /// The positions at which the bonds balance like springs. Each cluster of joined orbitals may be shifted as a whole.
    balanced: Vec<Cartesian>,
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
        let orbitals = hamiltonian.orbitals();
        Self { lattice, orbitals, balanced: balanced(orbitals, &pairs), pairs }
    }

    pub fn moment(&self, plane: &Plane) -> f64 {
        self.moment_at(&|orbital| self.lattice.cartesian(plane.orbitals[orbital].position))
    }

    fn moment_at(&self, place: &dyn Fn(usize) -> Cartesian) -> f64 {
        self.pairs.iter().map(|(&(bra, ket), pair)| pair.moment(place(ket) - place(bra))).sum()
    }

    /// The least moment over all positions.
    pub fn least(&self) -> f64 {
        self.moment_at(&|orbital| self.balanced[orbital])
    }

    /// The bonds from one orbital to the others, each with its ket.
    fn bonds_of(&self, bra: usize) -> impl Iterator<Item = (usize, &Pair)> {
        let all = self.pairs.range((bra, 0)..(bra + 1, 0)).map(|(&(_, ket), pair)| (ket, pair));
        all.filter(move |&(ket, _)| ket != bra)
    }

    /// The lattice vector by which to move each orbital of a `plane`. All are zero, unless moving some makes the bonds that it changes
    /// much shorter. Orbitals that are all at one place are a toy model's, whose strong bonds may well be long, and stay there.
    pub fn moves(&self, plane: &Plane) -> Vec<[i32; 2]> {
        /// A wrong cell takes a square lattice's bonds from a² to 2 a², and those of other lattices further.
        const MUCH_SHORTER: f64 = 0.55;
        let given: Vec<Reduced> = plane.orbitals.iter().map(|orbital| orbital.position).collect();
        let mut all = vec![[0, 0]; self.orbitals];
        if given.iter().all(|&position| (position - given[0]).largest() < 1e-3) {
            return all;
        }
        for cluster in self.clusters() {
            let mut moves = self.best_moves(&cluster, &given);
            // Only differences matter, so the move that most orbitals share is taken from all. In a tie, those nearest to the home
            // cell stay.
            let mut votes = BTreeMap::<[i32; 2], f64>::new();
            for &orbital in &cluster {
                *votes.entry(moves[orbital]).or_default() +=
                    1.0 - 1e-7 * (given[orbital] - Reduced([0.5; 2])).largest();
            }
            let common = votes.into_iter().max_by(|a, b| a.1.total_cmp(&b.1)).map_or([0, 0], |vote| vote.0);
            cluster
                .iter()
                .for_each(|&orbital| moves[orbital] = [0, 1].map(|a| moves[orbital][a] - common[a]));

            let [mut before, mut after] = [0.0; 2];
            for &bra in &cluster {
                for (ket, pair) in self.bonds_of(bra).filter(|&(ket, _)| moves[ket] != moves[bra]) {
                    let apart = self.lattice.cartesian(given[ket] - given[bra]);
                    before += pair.moment(apart);
                    after += pair
                        .moment(apart + self.lattice.vector(moves[ket]) - self.lattice.vector(moves[bra]));
                }
            }
            if after < MUCH_SHORTER * before {
                cluster.iter().for_each(|&orbital| all[orbital] = moves[orbital]);
            }
        }
        all
    }

    /// The sets of orbitals that bonds of some strength join.
    fn clusters(&self) -> Vec<Vec<usize>> {
        let faint = 1e-4 * largest(self.pairs.values().map(|pair| pair.weight));
        let mut is_taken = vec![false; self.orbitals];
        let mut clusters = Vec::new();
        for first in 0..self.orbitals {
            let mut cluster = Vec::new();
            let mut waiting = vec![first];
            while let Some(bra) = waiting.pop() {
                if !std::mem::replace(&mut is_taken[bra], true) {
                    cluster.push(bra);
                    waiting.extend(
                        self.bonds_of(bra).filter(|(_, pair)| pair.weight > faint).map(|(ket, _)| ket),
                    );
                }
            }
            clusters.extend((cluster.len() > 1).then_some(cluster));
        }
        clusters
    }

    /// The moves of a `cluster` that give the least moment. Each orbital first goes to the cell that is nearest to its balanced position,
    /// and then to the one that its own bonds pull it to.
    fn best_moves(&self, cluster: &[usize], given: &[Reduced]) -> Vec<[i32; 2]> {
        const MOST_SWEEPS: usize = 20;
        let nearest =
            |shift: Reduced| if shift.largest() < 1e6 { self.lattice.nearest_cell(shift) } else { [0, 0] };
        let offset = |orbital: usize| self.lattice.reduced(self.balanced[orbital]) - given[orbital];
        // The cluster's own shift, as a mean on the circle.
        let turns =
            |axis: usize| cluster.iter().map(|&n| Complex64::cis(TAU * offset(n).0[axis])).sum::<Complex64>();
        let shift = Reduced([0, 1].map(|axis| turns(axis).arg() / TAU));
        let mut moves = vec![[0, 0]; self.orbitals];
        cluster.iter().for_each(|&orbital| moves[orbital] = nearest(offset(orbital) - shift));
        for _ in 0..MOST_SWEEPS {
            let before = moves.clone();
            for &bra in cluster {
                let (mut weight, mut pull) = (0.0, Reduced::default());
                for (ket, pair) in self.bonds_of(bra) {
                    let apart = given[ket] + Reduced::of_cell(moves[ket]) - given[bra];
                    weight += pair.weight;
                    pull = pull + self.lattice.reduced(pair.pull) + apart * pair.weight;
                }
                moves[bra] = nearest(pull * (1.0 / weight));
            }
            if moves == before {
                break;
            }
        }
        moves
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

/// The positions of least moment, where the bonds balance like springs.
fn balanced(orbitals: usize, pairs: &BTreeMap<(usize, usize), Pair>) -> Vec<Cartesian> {
    // A faint spring to the origin holds what would otherwise float.
    let faint = 1e-10 * largest(pairs.values().map(|pair| pair.weight)).max(1e-200);
    let mut graph_laplacian = Mat::<f64>::identity(orbitals, orbitals) * faint;
    let mut forces = Mat::<f64>::zeros(orbitals, 2);
    for (&(bra, ket), pair) in pairs.iter().filter(|((bra, ket), _)| bra != ket) {
        graph_laplacian[(bra, bra)] += pair.weight;
        graph_laplacian[(bra, ket)] -= pair.weight;
        (0..2).for_each(|axis| forces[(bra, axis)] += pair.pull.0[axis]);
    }
    let places = graph_laplacian.partial_piv_lu().solve(&forces);
    (0..orbitals).map(|orbital| Cartesian([places[(orbital, 0)], places[(orbital, 1)]])).collect()
}
