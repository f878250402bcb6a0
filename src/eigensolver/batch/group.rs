//! A group of bands at eight k points. Its bands may cross, so this takes the whole spectrum.

use std::ops::Range;

use multiversion::multiversion;
use pulp::Simd;

use super::matrices::{hermitian, lower_triangle};
use crate::error::Result;
use crate::numerics::householder::Householder;
use crate::numerics::lanes::{Complexes, Reals, brakets};
use crate::numerics::ql::Eigensystem;
use crate::numerics::tridiagonal::Tridiagonal;
use crate::numerics::vectors::WidestVectors;
use crate::operator::line::Line;

pub struct Group {
    bands: Range<usize>,
    orbitals: usize,
    reduction: Householder,
    tridiagonal: Tridiagonal,
    spectrum: Eigensystem,
    /// The states of all bands, one after another.
    states: Vec<Complexes>,
    /// A perturbation, column by column, and its products with some states.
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
            image: Vec::new(),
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

    /// The first-order coefficients ⟨m|V|n⟩/(E_n − E_m) for each n in the group and each m outside it.
    pub fn response(&mut self, perturbation: &Line, phases: &[Complexes], change: &mut Vec<Complexes>) {
        let Self { bands, orbitals, spectrum, states, operator, image, .. } = self;
        let size = *orbitals;
        let energies = &spectrum.values;
        let of = |bands: &Range<usize>| &states[bands.start * size..bands.end * size];
        hermitian(perturbation, phases, size, operator);
        // V acts on whichever states are fewer. The conjugate of one of its columns is a row.
        let apply = |some: &Range<usize>, image: &mut Vec<Complexes>| {
            image.resize(some.len() * size, Complexes::default());
            brakets(operator, of(some), size, image);
        };
        let acts_inside = 2 * bands.len() <= size;
        if acts_inside {
            apply(bands, image);
        }
        change.resize(bands.len() * (size - bands.len()), Complexes::default());
        let (below, above) = change.split_at_mut(bands.len() * bands.start);
        for (outside, elements) in [(0..bands.start, below), (bands.end..size, above)] {
            if acts_inside {
                brakets(of(&outside), image, size, elements);
            } else {
                apply(&outside, image);
                brakets(image, of(bands), size, elements);
            }
            divide_by_gaps(&energies[bands.clone()], &energies[outside], elements);
        }
    }
}

#[pulp::with_simd(solve = WidestVectors)]
#[inline(always)]
fn solve_in<S: Simd>(simd: S, group: &mut Group, line: &Line, phases: &[Complexes]) -> Result<()> {
    let Group { orbitals, reduction, tridiagonal, spectrum, states, .. } = group;
    lower_triangle(line, phases, *orbitals, &mut reduction.matrix);
    reduction.reduce(simd, tridiagonal);
    spectrum.solve(tridiagonal)?;
    reduction.expand(simd, &spectrum.vectors, states);
    Ok(())
}

#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
fn divide_by_gaps(inside: &[Reals], outside: &[Reals], elements: &mut [Complexes]) {
    for (&own, elements) in inside.iter().zip(elements.chunks_exact_mut(outside.len().max(1))) {
        for (element, &other) in elements.iter_mut().zip(outside) {
            *element = *element * (Reals::splat(1.0) / (own - other));
        }
    }
}
