//! The Bloch operator of a plane-wave model. Its sites are the points of a grid, once for each component.

mod basis;
mod cutoff;
mod field;
mod grid;
mod solver;
mod table;
mod truncated;

use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex64;

use self::cutoff::{least_radius, probes};
use self::field::{Field, scaled};
use self::grid::Grid;
use self::solver::{Solver, Strips, Tables};
use self::table::Table;
use self::truncated::{Truncated, Walker};
use super::operator::{Operator, Points, Rows};
use super::outline::{Cost, Levels, Outline, PlaneWaveBasis};
use super::solved::Wanted;
use crate::error::{Error, Result};
use crate::limits;
use crate::model::Lattice;
use crate::model::coefficients::{Coefficients, Rate};
use crate::model::plane_waves::{Counting, PlaneWaves, Term};
use crate::numerics::hermitian::plain_eigenvector;
use crate::numerics::lanes::{Complexes, braket};
use crate::numerics::largest::{larger, largest};
use crate::vector::Reduced;

/// So many levels beyond the chosen ones are searched for an open gap.
const FURTHER_LEVELS: usize = 16;

#[derive(Clone)]
pub struct PlaneWaveOperator {
    outline: Outline,
    field: Field,
    tables: Arc<Tables>,
}

impl PlaneWaveOperator {
    /// With a basis that should give the bands of these `numbers` to a `tolerance`.
    pub fn new(lattice: Lattice, model: &PlaneWaves, numbers: [usize; 2], tolerance: f64) -> Result<Self> {
        let mut field = Field::new(lattice, model);
        let unnumbered = usize::from(matches!(model.counting, Counting::BelowNeutrality(_)));
        let count = unnumbered + numbers[0].max(numbers[1]).min(limits::PLANE_WAVES) + FURTHER_LEVELS;
        let levels = Levels { count, unnumbered, is_whole: false };
        let (radius, tail) = least_radius(&field, &levels.around(&levels.indices(numbers)?), tolerance)?;
        // Energies jump by about the tail where k is folded.
        field.scale.noise = field.scale.noise.max(tail);
        Self::with_radius(field, levels, radius)
    }

    fn with_radius(field: Field, mut levels: Levels, radius: f64) -> Result<Self> {
        let truncated = Truncated::new(&field, radius)?;
        let Truncated { basis, pattern, skipped, .. } = &truncated;
        let components = field.model.components.len();
        let grid = Grid::new(&truncated.zone, basis, components);
        let sides = grid.sides;
        let sites = components * sides[0] * sides[1];
        if sites > 16 * limits::PLANE_WAVES {
            return Err(Error::Limit(
                "the lattice's basis is too skewed for a grid of its cell; write it with shorter vectors"
                    .into(),
            ));
        }
        let mut perturbations: Vec<Table> =
            (0..2).map(|axis| Table::velocity(&field.model.terms, basis, axis)).collect();
        perturbations.extend(field.rate.iter().map(|terms| Table::new(terms, basis)));
        levels.count = levels.count.min(basis.waves.len() - skipped);
        let nanoseconds = pattern.products() + 15 * (pattern.entries() + pattern.size());
        let cost = Cost {
            geometry: nanoseconds as f64,
            states: 3 * nanoseconds,
            bytes: 256 * pattern.entries(),
            most_points: (20_000_000_000 / nanoseconds).clamp(1 << 16, 1 << 20),
            narrow: 0.1,
        };
        let outline = Outline {
            lattice: field.lattice,
            positions: grid.positions(),
            off_diagonal: None,
            levels,
            scale: field.scale,
            survey: [18; 2],
            cost,
            basis: Some(PlaneWaveBasis { plane_waves: basis.waves.len(), cutoff: radius, grid: sides }),
        };
        Ok(Self { outline, field, tables: Arc::new(Tables { truncated, grid, perturbations, sites }) })
    }

    fn with_field(&self, field: Field) -> Result<Box<dyn Operator>> {
        Ok(Box::new(Self::with_radius(field, self.outline.levels, self.tables.truncated.basis.radius)?))
    }

    fn terms_of(&self, coefficients: &Coefficients) -> Vec<Term> {
        scaled(&self.field.model.terms_of(&self.field.lattice, coefficients), self.field.scale)
    }
}

impl Operator for PlaneWaveOperator {
    fn outline(&self) -> &Outline {
        &self.outline
    }

    fn compact(&self) -> Result<Box<dyn Operator>> {
        let lattice = self.field.lattice;
        match lattice.short_basis() {
            [[1, 0], [0, 1]] => Ok(Box::new(self.clone())),
            basis => self.with_field(self.field.rebased(lattice.rebased(basis))),
        }
    }

    fn finer(&self) -> Option<Box<dyn Operator>> {
        let radius = self.tables.truncated.basis.radius + self.field.reach();
        Some(Box::new(Self::with_radius(self.field.clone(), self.outline.levels, radius).ok()?))
    }

    fn rows<'a>(&'a self, bands: Range<usize>, k2: &'a [f64], wanted: Wanted) -> Box<dyn Rows + 'a> {
        Box::new(Strips { tables: &self.tables, levels: bands, k2, wanted })
    }

    fn points(&self, bands: Range<usize>) -> Box<dyn Points + '_> {
        Box::new(Solver::new(&self.tables, &bands))
    }

    fn plain_state(&self, k: Reduced, band: usize) -> Result<Vec<Complex64>> {
        let Truncated { zone, basis, skipped, .. } = &self.tables.truncated;
        let k = k - Reduced::of_cell(zone.nearest_cell(k));
        let size = basis.waves.len();
        let mut hamiltonian = vec![Complex64::ZERO; size * size];
        for term in &self.field.model.terms {
            for (bra, ket, momentum) in basis.elements(term) {
                let element = term.amplitude.at((zone.cartesian(k) + momentum).0);
                hamiltonian[bra * size + ket] += element;
                if bra != ket {
                    hamiltonian[ket * size + bra] += element.conj();
                }
            }
        }
        let state = plain_eigenvector(&hamiltonian, skipped + band)?;
        let points = self.tables.sites / self.field.model.components.len();
        let at = |(site, &tau): (usize, &Reduced)| {
            let own = basis.waves.iter().zip(&state).filter(|(wave, _)| wave.component == site / points);
            let terms = own.map(|(wave, u)| u * Complex64::cis((k + Reduced::of_cell(wave.g)).phase(tau)));
            terms.sum::<Complex64>() / (points as f64).sqrt()
        };
        Ok(self.outline.positions.iter().enumerate().map(at).collect())
    }

    fn moving(&self, rate: &Rate) -> Result<Box<dyn Operator>> {
        self.with_field(Field { rate: Some(self.terms_of(&rate.coefficients)), ..self.field.clone() })
    }

    /// The change has no norm, since it grows with the momentum. It moves a state by no more than |ΔH ψ|, which is taken at
    /// the probes, with a margin for the rest of the zone.
    fn largest_shift(&self, bands: &Range<usize>, change: &Coefficients) -> Result<f64> {
        const MARGIN: f64 = 1.5;
        let truncated = &self.tables.truncated;
        let mut walker = Walker::new(truncated, bands);
        walker.go_to(probes(&self.field))?;
        let table = Table::new(&self.terms_of(change), &truncated.basis);
        let mut matrix = table.blank();
        table.write(walker.cartesian, &mut matrix);
        let mut image = vec![Complexes::default(); truncated.pattern.size()];
        let mut common = None;
        let mut most = 0.0;
        for state in walker.slicer.vectors.chunks_exact(image.len()) {
            matrix.apply(state, &mut image);
            let shift = *common.get_or_insert(braket(state, &image).re);
            image.iter_mut().zip(state).for_each(|(image, &entry)| *image -= entry * shift);
            most = larger(most, largest(braket(&image, &image).re.sqrt().0));
        }
        Ok(MARGIN * most * self.field.scale.unit)
    }
}
