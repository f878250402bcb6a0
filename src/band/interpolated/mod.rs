//! The flat band whose states are given on a mesh, as those of a group's Chern function are.

mod projector;
mod solver;

use std::ops::Range;
use std::sync::Arc;

use ndarray::Array3;
use num_complex::Complex64;

use self::projector::{Series, Term};
use self::solver::{Solver, Strips};
use super::Band;
use super::operator::{Operator, Points, Rows};
use super::outline::{Cost, Levels, Outline, Scale};
use super::solved::Wanted;
use crate::error::{Error, Result};
use crate::model::coefficients::{Coefficients, Rate};
use crate::vector::Reduced;

struct Interpolated {
    outline: Outline,
    terms: Vec<Vec<Term>>,
    series: Series,
}

impl Band {
    /// The band between the `states` on a mesh through Γ. They are on the sites of this one, by row, site and column.
    pub fn interpolating(&self, states: &Array3<Complex64>) -> Result<Self> {
        let operator = Interpolated::new(self.outline(), projector::terms(self.outline(), states))?;
        Ok(Self { operator: Arc::new(operator), indices: 0..1, gap: None })
    }
}

impl Interpolated {
    /// On the lattice and the sites of another outline.
    fn new(sites: &Outline, terms: Vec<Vec<Term>>) -> Result<Self> {
        let series = Series::new(&terms, sites.positions.len())?;
        let (rows, cells, columns, count) = series.amplitudes.dim();
        let along_row = 1000 + 3 * (cells + 2 * columns) * columns * count;
        let cost = Cost {
            geometry: along_row as f64,
            states: along_row * rows.div_ceil(8),
            bytes: 512 * cells * columns * count,
            most_points: (100_000_000_000 / along_row).clamp(1 << 16, 1 << 22),
            narrow: 0.04,
        };
        let scale = Scale { offset: 0.0, unit: 1.0, direction: 1.0, rounding: 0.0, noise: 1e-13 };
        let outline = Outline { levels: Levels::whole(1), scale, survey: [36; 2], cost, ..sites.clone() };
        Ok(Self { outline, terms, series })
    }

    fn solver(&self) -> Solver<'_> {
        Solver { outline: &self.outline, series: &self.series }
    }
}

fn no_parameters() -> Error {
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

    fn rows<'a>(&'a self, _: Range<usize>, k2: &'a [f64], wanted: Wanted) -> Box<dyn Rows + 'a> {
        Box::new(Strips { solver: self.solver(), k2, wanted })
    }

    fn points(&self, _: Range<usize>) -> Box<dyn Points + '_> {
        Box::new(self.solver())
    }

    fn plain_state(&self, k: Reduced, _: usize) -> Result<Vec<Complex64>> {
        Ok(self.solver().solve(&[k], Wanted::States)?.states_at(0).to_vec())
    }

    fn moving(&self, _: &Rate) -> Result<Box<dyn Operator>> {
        Err(no_parameters())
    }

    fn largest_shift(&self, _: &Range<usize>, _: &Coefficients) -> Result<f64> {
        Err(no_parameters())
    }
}
