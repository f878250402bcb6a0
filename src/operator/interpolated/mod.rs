//! The flat band whose states are given on a mesh, as those of a group's Chern function are.

pub mod projector;

use std::sync::Arc;

use ndarray::Array3;
use num_complex::Complex64;

use self::projector::{Series, Term};
use super::interface::{BlochMatrices, Operator};
use super::outline::{Cost, Levels, Outline, Scale};
use crate::error::{Error, Result};
use crate::model::coefficients::Rate;
use crate::vector::Reduced;

pub struct Interpolated {
    outline: Outline,
    terms: Vec<Vec<Term>>,
    series: Series,
}

impl Interpolated {
    /// The band through some `states` on a mesh through Γ. They are on the `sites` of an outline, by row, site and column.
    pub fn through(sites: &Outline, states: &Array3<Complex64>) -> Result<Self> {
        Self::new(sites, projector::terms(sites, states))
    }

    /// The band whose projector has these `terms`, on the lattice and the `sites` of another outline.
    fn new(sites: &Outline, terms: Vec<Vec<Term>>) -> Result<Self> {
        let series = Series::new(&terms, sites.positions.len())?;
        let (rows, cells, columns, count) = series.amplitudes.dim();
        let along_row = 1000 + 3 * (cells + 2 * columns) * columns * count;
        let cost = Cost {
            geometry: along_row as f64,
            states: along_row * rows.div_ceil(8) / 3,
            bytes: 512 * cells * columns * count,
            most_points: (100_000_000_000 / along_row).clamp(1 << 16, 1 << 22),
            narrow: 0.04,
        };
        let scale = Scale { offset: 0.0, unit: 1.0, direction: 1.0, rounding: 0.0, noise: 1e-13 };
        let outline = Outline { levels: Levels::whole(1), scale, survey: [36; 2], cost, ..sites.clone() };
        Ok(Self { outline, terms, series })
    }
}

pub fn no_parameters() -> Error {
    Error::Input("a band that is given by its states has no parameters to sweep".into())
}

impl Operator for Interpolated {
    fn outline(&self) -> &Outline {
        &self.outline
    }

    fn compact(&self) -> Result<Box<dyn Operator>> {
        let given = &self.outline;
        let basis = given.lattice.short_basis();
        let lattice = given.lattice.rebased(basis);
        let positions = || given.positions.iter().map(|&tau| lattice.reduced(given.lattice.cartesian(tau)));
        let homes: Vec<[i32; 2]> = positions().map(|tau| tau.0.map(|x| x.round() as i32)).collect();
        let positions = positions().zip(&homes).map(|(tau, &home)| tau - Reduced::of_cell(home)).collect();
        let off_diagonal = given.off_diagonal.as_ref().map(|own| Arc::new(own.rebased(basis, &homes)));
        let sites = Outline { lattice, positions, off_diagonal, ..given.clone() };
        Ok(Box::new(Self::new(&sites, projector::rebased(&self.terms, basis, &homes))?))
    }

    fn matrices(&self) -> BlochMatrices<'_> {
        BlochMatrices::Projector(&self.series)
    }

    fn moving(&self, _: &Rate) -> Result<Box<dyn Operator>> {
        Err(no_parameters())
    }
}
