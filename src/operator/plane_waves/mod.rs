//! The Bloch operator of a plane-wave model. Its sites are the points of a grid, once for each component.

pub mod basis;
pub mod grid;
pub mod matrices;
pub mod scaled;
pub mod table;
pub mod truncated;

use std::sync::Arc;

use self::grid::Grid;
use self::matrices::SparseMatrices;
use self::scaled::ScaledModel;
use self::table::Table;
use self::truncated::Truncated;
use super::interface::{BlochMatrices, Operator};
use super::outline::{Cost, Levels, Outline, PlaneWaveBasis};
use crate::error::{Error, Result};
use crate::limits;
use crate::model::coefficients::Rate;

#[derive(Clone)]
pub struct PlaneWaveOperator {
    outline: Outline,
    matrices: Arc<SparseMatrices>,
}

impl PlaneWaveOperator {
    /// The operator in the basis of the plane waves within a `radius` of each component's momentum.
    pub fn with_radius(scaled: ScaledModel, mut levels: Levels, radius: f64) -> Result<Self> {
        let truncated = Truncated::new(&scaled, radius)?;
        let Truncated { basis, pattern, skipped, .. } = &truncated;
        let components = scaled.model.components.len();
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
            (0..2).map(|axis| Table::velocity(&scaled.model.terms, basis, axis)).collect();
        perturbations.extend(scaled.rate.iter().map(|terms| Table::new(terms, basis)));
        levels.count = levels.count.min(basis.waves.len() - skipped);
        let nanoseconds = pattern.products() + 15 * (pattern.entries() + pattern.size());
        let cost = Cost {
            geometry: nanoseconds as f64,
            states: nanoseconds,
            bytes: 256 * pattern.entries(),
            most_points: (20_000_000_000 / nanoseconds).clamp(1 << 16, 1 << 20),
            narrow: 0.1,
        };
        let outline = Outline {
            lattice: scaled.lattice,
            positions: grid::positions(sides, components),
            off_diagonal: None,
            structure: Arc::default(),
            angstroms: None,
            levels,
            scale: scaled.scale,
            survey: [18; 2],
            cost,
            basis: Some(PlaneWaveBasis { plane_waves: basis.waves.len(), cutoff: radius, grid: sides }),
            interpolation_error: None,
        };
        Ok(Self {
            outline,
            matrices: Arc::new(SparseMatrices { scaled, truncated, grid, perturbations, sites }),
        })
    }

    fn with_field(&self, scaled: ScaledModel) -> Result<Box<dyn Operator>> {
        Ok(Box::new(Self::with_radius(scaled, self.outline.levels, self.matrices.truncated.basis.radius)?))
    }
}

impl Operator for PlaneWaveOperator {
    fn outline(&self) -> &Outline {
        &self.outline
    }

    fn matrices(&self) -> BlochMatrices<'_> {
        BlochMatrices::Sparse(&self.matrices)
    }

    fn compact(&self) -> Result<Box<dyn Operator>> {
        let lattice = self.matrices.scaled.lattice;
        match lattice.short_basis() {
            [[1, 0], [0, 1]] => Ok(Box::new(self.clone())),
            basis => self.with_field(self.matrices.scaled.rebased(lattice.rebased(basis))),
        }
    }

    fn finer(&self) -> Option<Box<dyn Operator>> {
        let radius = self.matrices.truncated.basis.radius + self.matrices.scaled.reach();
        let scaled =
            ScaledModel { accuracy: 0.01 * self.matrices.scaled.accuracy, ..self.matrices.scaled.clone() };
        Some(Box::new(Self::with_radius(scaled, self.outline.levels, radius).ok()?))
    }

    fn moving(&self, rate: &Rate) -> Result<Box<dyn Operator>> {
        self.with_field(ScaledModel {
            rate: Some(self.matrices.scaled.terms_of(&rate.coefficients)),
            ..self.matrices.scaled.clone()
        })
    }
}
