//! From functions that nearly keep some symmetries to the best ones nearby that keep them exactly.
//!
//! Functions on one centre can be mixed at no cost in spread, so a descent leaves them in any mixture. They are turned into eigenstates first.

use ndarray::Array2;
use num_complex::Complex64;

use super::action::Action;
use super::operation::Operation;
use super::representation::Representation;
use super::sewing::Sewing;
use crate::error::Result;
use crate::gauge::group::columns::is_smooth;
use crate::gauge::group::descent::{Descent, Goal, descend_keeping, spread_scale};
use crate::gauge::group::overlaps::GroupOverlaps;
use crate::gauge::group::partners::on_one_centre;
use crate::gauge::group::spread::Spreads;
use crate::model::rotation::KEPT;
use crate::numerics::largest::largest;
use crate::numerics::matrices::{identity, product};
use crate::numerics::matrix_list::MatrixList;
use crate::numerics::unitary::{GENERIC_ANGLE, diagonalised, hermitian_part, make_unitary, times};
use crate::vector::Vector3;

/// Functions whose images miss a single function by less weight than this need no mixing.
const UNMIXED: f64 = 1e-4;

pub fn centres(group: &GroupOverlaps, gauge: &MatrixList) -> Vec<Vector3> {
    Spreads::new(group, gauge).functions.iter().map(|function| function.centre).collect()
}

/// The smooth functions of a gauge, in sets that share a centre.
pub struct Sites {
    /// The gauge, with each set in one cell.
    gauge: MatrixList,
    centres: Vec<Vector3>,
    sets: Vec<Vec<usize>>,
}

impl Sites {
    /// The sets of the first `count` functions of a `gauge`.
    pub fn new(group: &GroupOverlaps, gauge: &MatrixList, count: usize) -> Self {
        let mut gauge = gauge.clone();
        let mut centres = centres(group, &gauge);
        let sets = on_one_centre(group, &mut gauge, &mut centres[..count], spread_scale(group));
        Self { gauge, centres, sets }
    }

    /// The action of a symmetry, if it maps each set to a set.
    pub fn action<'a>(&self, group: &GroupOverlaps, sewing: &'a Sewing) -> Option<Action<'a>> {
        let action = Action::new(&group.mesh, sewing, &self.gauge, &self.centres);
        self.sets.iter().all(|set| action.on_set(set, &self.sets).is_some()).then_some(action)
    }

    /// The sets that a unitary `action` leads to from the one of this `number`, each with the matrix that leads there. The last is that set itself.
    fn orbit(&self, action: &Action, number: usize) -> Vec<(usize, Vec<Complex64>)> {
        let mut orbit = Vec::<(usize, Vec<Complex64>)>::new();
        let (mut here, mut whole) = (number, identity(self.sets[number].len()));
        while let Some((next, block)) =
            action.on_set(&self.sets[here], &self.sets).filter(|_| orbit.len() < self.sets.len())
        {
            (here, whole) = (next, times(&block, &whole));
            make_unitary(&mut whole, self.sets[number].len());
            orbit.push((here, whole.clone()));
            if here == number {
                break;
            }
        }
        orbit
    }

    /// The gauge whose functions are eigenstates of the `actions` that keep their centre, and are mapped onto each other by the rest. Among equals they are
    /// eigenstates of the Hamiltonian, which makes them real or Kramers partners. There is none if the functions are all that already.
    pub fn eigenstates(&self, actions: &[&Action], energies: &Array2<f64>) -> Result<Option<MatrixList>> {
        let count = self.sets.iter().map(Vec::len).sum();
        let unitary = || actions.iter().filter(|action| !action.sewing.operation.is_antiunitary());
        let own_symmetries = |number: usize| {
            unitary().filter_map(move |action| self.orbit(action, number).pop()).map(|(_, matrix)| matrix)
        };
        let off_diagonal = |matrix: &[Complex64]| {
            largest(
                matrix
                    .iter()
                    .enumerate()
                    .filter(|(at, _)| at % (matrix.len().isqrt() + 1) != 0)
                    .map(|(_, entry)| entry.norm_sqr()),
            )
        };
        let are_eigenstates =
            (0..self.sets.len()).flat_map(own_symmetries).all(|matrix| off_diagonal(&matrix) < UNMIXED);
        let is_unmixed = |action: &&Action| action.defect(count) < UNMIXED + action.sewing.error;
        if are_eigenstates && actions.iter().all(is_unmixed) || self.sets.len() == count {
            return Ok(None);
        }

        let mut bases: Vec<Option<Vec<Complex64>>> = vec![None; self.sets.len()];
        for (number, set) in self.sets.iter().enumerate() {
            if bases[number].is_some() {
                continue;
            }
            // The symmetries commute, so a generic sum of them has their common eigenvectors.
            let mut sum = self.on_site_hamiltonian(set, energies);
            for (matrix, weight) in own_symmetries(number).zip([7.3, 2.9]) {
                sum.iter_mut()
                    .zip(hermitian_part(&matrix, GENERIC_ANGLE))
                    .for_each(|(sum, entry)| *sum += weight * entry);
            }
            let solved = diagonalised(&sum)?;
            let is_degenerate = solved.values[set.len() - 1] - solved.values[0] < UNMIXED;
            let basis = if is_degenerate { identity(set.len()) } else { solved.vectors().to_vec() };
            for rotation in
                actions.iter().filter(|action| matches!(action.sewing.operation, Operation::Rotation(_)))
            {
                self.orbit(rotation, number)
                    .into_iter()
                    .for_each(|(other, matrix)| bases[other] = Some(times(&matrix, &basis)));
            }
            bases[number] = Some(basis);
        }
        let size = self.gauge.size;
        let mut mixture = identity(size);
        for (set, basis) in self.sets.iter().zip(bases.into_iter().flatten()) {
            basis
                .iter()
                .enumerate()
                .for_each(|(at, entry)| mixture[set[at / set.len()] * size + set[at % set.len()]] = *entry);
        }
        Ok(Some(MatrixList::from_fn(self.gauge.count(), size, |point, matrix, _| {
            product(matrix, self.gauge.at(point), &mixture, size)
        })))
    }

    /// The Hamiltonian between the functions of one `set`, from the `energies` of the given states.
    fn on_site_hamiltonian(&self, set: &[usize], energies: &Array2<f64>) -> Vec<Complex64> {
        let element = |m: usize, n: usize| {
            let at = |(point, energies): (usize, ndarray::ArrayView1<f64>)| -> Complex64 {
                let columns = self.gauge.column(point, m).iter().zip(self.gauge.column(point, n));
                columns.zip(energies).map(|((bra, ket), energy)| bra.conj() * ket * energy).sum()
            };
            energies.outer_iter().enumerate().map(at).sum::<Complex64>() / energies.nrows() as f64
        };
        set.iter().flat_map(|&n| set.iter().map(move |&m| element(m, n))).collect()
    }
}

/// The minimum that keeps all `sewings`, from a `gauge` whose functions are nearly each other's images. There is none if they are not, or do not stay smooth.
pub fn kept_exactly(
    group: &GroupOverlaps,
    chern: i32,
    mut gauge: MatrixList,
    sewings: &[&Sewing],
    goal: Goal,
) -> Result<Option<Descent>> {
    // Symmetries that a model only nearly has do not quite commute with the others. So the exact ones come last, and have the last word.
    let mut sewings = sewings.to_vec();
    sewings.sort_by_key(|sewing| sewing.error <= KEPT);
    let rough = sewings.partition_point(|sewing| sewing.error > KEPT);
    let Some(mut representations) = symmetrise(group, &mut gauge, &sewings, goal.count) else {
        return Ok(None);
    };
    if (1..sewings.len()).contains(&rough) {
        let Some(exact) = symmetrise(group, &mut gauge, &sewings[rough..], goal.count) else {
            return Ok(None);
        };
        representations.splice(rough.., exact);
    }
    if !is_smooth(group, &gauge, goal.count, chern)? {
        return Ok(None);
    }
    let representations: Vec<_> = representations.into_iter().map(|own| own.completed_by(&gauge)).collect();
    let found = descend_keeping(group, gauge, goal, &representations, &|_| Ok(()))?;
    Ok((!found.is_trapped && is_smooth(group, &found.gauge, goal.count, chern)?).then_some(found))
}

/// Makes the first `count` functions of a `gauge` keep all `sewings`, and returns how each symmetry permutes them. There is none if the functions are
/// not nearly each other's images.
fn symmetrise<'a>(
    group: &GroupOverlaps,
    gauge: &mut MatrixList,
    sewings: &[&'a Sewing],
    count: usize,
) -> Option<Vec<Representation<'a>>> {
    /// The images' phases are read from the gauge, and their error is the square of its own. So after a change this small they are exact.
    const SETTLED: f64 = 1e-6;
    const MOST_ROUNDS: usize = 8;
    let slack = if sewings.len() > 1 { largest(sewings.iter().map(|sewing| sewing.error)) } else { 0.0 };
    for _ in 0..MOST_ROUNDS {
        let (before, centres) = (gauge.clone(), centres(group, gauge));
        let mut representations = Vec::new();
        for sewing in sewings {
            let images = Action::new(&group.mesh, sewing, gauge, &centres).images(count)?;
            *gauge = representations
                .push_mut(Representation::new(&group.mesh, sewing, &images))
                .symmetrised(gauge);
        }
        if largest(before.entries.iter().zip(&gauge.entries).map(|(a, b)| (a - b).l1_norm()))
            < SETTLED + 10.0 * slack
        {
            return Some(representations);
        }
    }
    None
}
