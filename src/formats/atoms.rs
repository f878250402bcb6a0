//! Orbitals that are put on atoms, and whether the hoppings bear that out.

use crate::error::Result;
use crate::model::bond_fit::BondFit;
use crate::model::centres::{farthest, plane};
use crate::model::crystal::{Hamiltonian, Plane};
use crate::vector::Vector3;

#[derive(Clone)]
pub struct Atom {
    pub name: String,
    /// The atom's position, in Å.
    pub place: Vector3,
    /// The number of the atom's orbitals of one spin.
    pub orbitals: usize,
}

/// The order of a Hamiltonian's orbitals.
#[derive(Clone, Copy, PartialEq)]
pub enum Spins {
    None,
    /// All orbitals of spin up, and then all of spin down.
    Blocks,
    Alternating,
}

impl Spins {
    pub fn count(self) -> usize {
        1 + usize::from(self != Self::None)
    }

    pub fn other(self) -> Self {
        match self {
            Self::None => Self::None,
            Self::Blocks => Self::Alternating,
            Self::Alternating => Self::Blocks,
        }
    }

    pub fn in_words(self) -> &'static str {
        match self {
            Self::None => "no spin",
            Self::Blocks => "spins in two blocks",
            Self::Alternating => "spins that alternate",
        }
    }

    /// Puts a list in which the spins come in blocks into this order.
    pub fn ordered(self, in_blocks: &[Vector3]) -> Vec<Vector3> {
        let half = in_blocks.len() / 2;
        let source = |orbital: usize| {
            if self == Self::Alternating { orbital / 2 + half * (orbital % 2) } else { orbital }
        };
        (0..in_blocks.len()).map(|orbital| in_blocks[source(orbital)]).collect()
    }
}

/// Why some `atoms` cannot hold a Hamiltonian's `orbitals`, if they cannot.
pub fn miscount(atoms: &[Atom], spins: Spins, orbitals: usize) -> Option<String> {
    let total = atoms.iter().fold(0_usize, |sum, atom| sum.saturating_add(atom.orbitals));
    let with = if spins == Spins::None { "without spin" } else { "for each of two spins" };
    (total.saturating_mul(spins.count()) != orbitals)
        .then(|| format!("there are {total} {with}, but the Hamiltonian has {orbitals} orbitals"))
}

/// The orbitals' centres, with each orbital at its atom.
pub fn centres<'a>(atoms: impl IntoIterator<Item = &'a Atom>, spins: Spins) -> Vec<Vector3> {
    let one_spin = atoms.into_iter().flat_map(|atom| std::iter::repeat_n(atom.place, atom.orbitals));
    spins.ordered(&one_spin.collect::<Vec<_>>().repeat(spins.count()))
}

/// What the hoppings say against orbitals that are put on atoms.
pub enum Misfit {
    /// The hoppings fit another `order` of the atoms, which is given in words and puts the orbitals in this `plane`.
    Order { plane: Box<Plane>, order: String },
    /// No one order fits, and the bonds' mean square length is `ratio` times its least.
    Unexplained { ratio: f64 },
}

/// Whether the hoppings contradict some `atoms`, in whichever cell each is taken.
///
/// It compares Σ |t|² d² over the bonds with its least value over all positions. That ratio is 1.0 to 1.3 for sound
/// first-principles sets, and 1.9 or more with functions on the wrong atoms. Dimers also raise it, since nothing keeps their two ends apart.
/// So it takes a second sign: another order of the atoms fits, or strong bonds pass a nearer image of their orbital.
pub fn misfit(
    hamiltonian: &Hamiltonian,
    cell: [Vector3; 3],
    atoms: &[Atom],
    spins: Spins,
) -> Result<Option<Misfit>> {
    const SUSPECT: f64 = 1.6;
    const SOUND: f64 = 1.4;
    /// One order is clearly better than another if their moments have this ratio.
    const CLEARLY: f64 = 1.15;
    const MUCH_DETOUR: f64 = 0.25;
    let listed = plane(hamiltonian, cell, centres(atoms, spins))?;
    let fit = BondFit::new(hamiltonian, listed.lattice);
    let in_best_cells = |plane: &Plane| hamiltonian.moved(plane, &fit.moves(plane));
    let given = in_best_cells(&listed);
    let (own, least) = (fit.moment(&given), fit.least());
    if fit.moment(&listed) <= SUSPECT * least || own <= SOUND * least {
        return Ok(None);
    }
    let mut fitting = Vec::new();
    for order in orders(atoms) {
        for spins in [spins, spins.other()] {
            let other = plane(hamiltonian, cell, centres(order.iter().map(|&atom| &atoms[atom]), spins))?;
            let moved = in_best_cells(&other);
            let moment = fit.moment(&moved);
            if moment <= SOUND * least && CLEARLY * moment < own {
                fitting.push((moment, order.clone(), spins, other, moved));
            }
        }
    }
    // Of orders that tie, the first is taken.
    let lowest = fitting.iter().map(|found| found.0).fold(f64::INFINITY, f64::min);
    let best = fitting.iter().find(|found| found.0 <= (1.0 + 1e-6) * lowest);
    let is_alone = |best: &Plane| {
        fitting
            .iter()
            .all(|(moment, .., other)| *moment > 1.05 * lowest || farthest(best, other, false).is_none())
    };
    if let Some((_, order, best_spins, plane, _)) = best.filter(|(.., moved)| is_alone(moved)) {
        let names: Vec<String> =
            order.iter().map(|&atom| format!("{} (atom {})", atoms[atom].name, atom + 1)).collect();
        let with = (*best_spins != spins).then(|| format!(", with {}", best_spins.in_words()));
        let order = names.join(", ") + &with.unwrap_or_default();
        return Ok(Some(Misfit::Order { plane: Box::new(plane.clone()), order }));
    }
    let is_contradicted = best.is_some() || (own > SUSPECT * least && fit.detour(&given) > MUCH_DETOUR * own);
    Ok(is_contradicted.then(|| Misfit::Unexplained { ratio: own / least.max(1e-3 * own) }))
}

/// The orders of the atoms to try: all permutations if the atoms are few, or else all permutations of their species.
fn orders(atoms: &[Atom]) -> Vec<Vec<usize>> {
    const MOST: usize = 6;
    let mut blocks: Vec<Vec<usize>> = Vec::new();
    for (index, atom) in atoms.iter().enumerate().filter(|(_, atom)| atom.orbitals > 0) {
        match blocks.iter_mut().find(|block| atoms.len() > MOST && atoms[block[0]].name == atom.name) {
            Some(block) => block.push(index),
            None => blocks.push(vec![index]),
        }
    }
    if blocks.len() > MOST { Vec::new() } else { permutations(&blocks) }
}

fn permutations(blocks: &[Vec<usize>]) -> Vec<Vec<usize>> {
    if blocks.is_empty() {
        return vec![Vec::new()];
    }
    let starting_with = |first: usize| {
        let rest = [&blocks[..first], &blocks[first + 1..]].concat();
        permutations(&rest).into_iter().map(move |tail| [&blocks[first][..], &tail].concat())
    };
    (0..blocks.len()).flat_map(starting_with).collect()
}
