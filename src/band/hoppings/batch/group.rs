//! A group of bands at eight k points. Its bands may cross, so this takes the whole spectrum.

use std::ops::Range;

use multiversion::multiversion;

use super::dense::{apply, hermitian, lower_triangle};
use crate::band::hoppings::bloch::Line;
use crate::error::Result;
use crate::numerics::householder::Householder;
use crate::numerics::lanes::{Complexes, Reals, braket};
use crate::numerics::ql::Eigensystem;
use crate::numerics::tridiagonal::Tridiagonal;

pub struct Group {
    bands: Range<usize>,
    orbitals: usize,
    reduction: Householder,
    tridiagonal: Tridiagonal,
    spectrum: Eigensystem,
    /// Those of all bands, one after another.
    states: Vec<Complexes>,
    /// A perturbation, column by column, and its product with one state.
    operator: Vec<Complexes>,
    image: Vec<Complexes>,
}

impl Group {
    pub fn new(orbitals: usize, bands: Range<usize>) -> Self {
        let zeros = |count: usize| vec![Complexes::default(); count];
        Self {
            bands,
            orbitals,
            reduction: Householder::new(orbitals),
            tridiagonal: Tridiagonal::new(orbitals),
            spectrum: Eigensystem::new(orbitals),
            states: zeros(orbitals * orbitals),
            operator: Vec::new(),
            image: zeros(orbitals),
        }
    }

    pub fn solve(&mut self, line: &Line, phases: &[Complexes]) -> Result<()> {
        solve(self, line, phases)
    }

    pub fn energies(&self) -> &[Reals] {
        &self.spectrum.values[self.bands.clone()]
    }

    pub fn states(&self) -> &[Complexes] {
        &self.states[self.bands.start * self.orbitals..self.bands.end * self.orbitals]
    }

    pub fn gaps(&self) -> Reals {
        let energies = &self.spectrum.values;
        let below = |band: usize| Some(*energies.get(band)? - energies[band.checked_sub(1)?]);
        [self.bands.start, self.bands.end]
            .into_iter()
            .filter_map(below)
            .fold(Reals::splat(f64::INFINITY), Reals::min)
    }

    /// ⟨m|V|n⟩/(E_n − E_m) for each n in the group and each m outside it.
    pub fn response(&mut self, perturbation: &Line, phases: &[Complexes], change: &mut Vec<Complexes>) {
        response(self, perturbation, phases, change);
    }
}

#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
fn solve(group: &mut Group, line: &Line, phases: &[Complexes]) -> Result<()> {
    let Group { orbitals, reduction, tridiagonal, spectrum, states, .. } = group;
    lower_triangle(line, phases, *orbitals, &mut reduction.matrix);
    reduction.reduce(tridiagonal);
    spectrum.solve(tridiagonal)?;
    for (state, vector) in states.chunks_exact_mut(*orbitals).zip(spectrum.vectors.chunks_exact(*orbitals)) {
        reduction.expand(vector, state);
    }
    Ok(())
}

#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
fn response(group: &mut Group, perturbation: &Line, phases: &[Complexes], change: &mut Vec<Complexes>) {
    let Group { bands, orbitals, spectrum, states, operator, image, .. } = group;
    let size = *orbitals;
    let energies = &spectrum.values;
    hermitian(perturbation, phases, size, operator);
    change.clear();
    for n in bands.clone() {
        apply(operator, &states[n * size..][..size], image);
        for m in (0..bands.start).chain(bands.end..size) {
            change
                .push(braket(&states[m * size..], image) * (Reals::splat(1.0) / (energies[n] - energies[m])));
        }
    }
}
