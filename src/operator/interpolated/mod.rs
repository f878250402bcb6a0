//! Bands whose states are given on a mesh: the flat band of a group's Chern function, or the bands of a mean field or of a user.
//!
//! The states have vortices, but their projector has none, so some of its columns are interpolated as Fourier series.

pub mod projector;

use std::ops::Range;
use std::sync::Arc;

use ndarray::{Array3, ArrayView4, s};
use num_complex::Complex64;

use self::projector::{Projector, Series, Terms};
use super::interface::{BlochMatrices, Operator};
use super::outline::{Cost, Levels, Outline, PlaneWaveBasis, Scale};
use super::plane_waves::grid;
use crate::error::{Error, Result};
use crate::model::Model;
use crate::model::coefficients::Rate;
use crate::model::given_bands::GivenBands;
use crate::numerics::largest::{largest, span};
use crate::vector::Reduced;

pub struct Interpolated {
    outline: Outline,
    /// The terms of the projector's columns, and those of the Hamiltonian between the columns' sites unless the bands are flat.
    terms: (Terms, Option<Terms>),
    projector: Projector,
}

const FLAT: Scale = Scale { offset: 0.0, unit: 1.0, direction: 1.0, rounding: 0.0, noise: 1e-13 };

impl Interpolated {
    /// The flat band through some `states` on a mesh through Γ. They are on the `sites` of an outline, by row, site and column.
    pub fn through(sites: &Outline, states: &Array3<Complex64>) -> Result<Self> {
        const ACCURACY_OF_A_GAUGE: f64 = 1e-9;
        let states: ArrayView4<Complex64> =
            states.view().permuted_axes([0, 2, 1]).insert_axis(ndarray::Axis(2));
        let terms = projector::terms(
            &sites.lattice,
            &sites.positions,
            states,
            &projector::pivots(states, 1.0)?,
            None,
            ACCURACY_OF_A_GAUGE,
        );
        Self::new(Outline { levels: Levels::whole(1), scale: FLAT, ..sites.clone() }, (terms, None))
    }

    /// Some of the `given` bands of a `model`, which have these `indices` among them.
    pub fn of_given(model: &Model, given: &GivenBands, indices: Range<usize>) -> Result<Self> {
        /// The columns of the projector are chosen to hold this many times a site's mean weight. More of them average the interpolation's errors.
        const WEIGHT: f64 = 4.0;
        let (states, energies) = (
            given.states.slice(s![.., .., indices.clone(), ..]),
            given.energies.slice(s![.., .., indices.clone()]),
        );
        let (lattice, components) = (*model.lattice(), model.components().len());
        let positions =
            given.grid.map_or_else(|| model.positions(), |(sides, _)| grid::positions(sides, components));
        let [lowest, highest] = span(energies);
        let unit = largest([highest - lowest, 1e-6 * highest.abs(), f64::MIN_POSITIVE.sqrt()]);
        let scale = Scale {
            offset: 0.5 * (lowest + highest),
            unit,
            direction: if model.counts_down() { -1.0 } else { 1.0 },
            noise: 1e-9,
            ..FLAT
        };
        let eigenvalues = energies.mapv(|energy| scale.direction * (energy - scale.offset) / unit);

        let pivots = projector::pivots(states, WEIGHT)?;
        // The projector's elements are about as large as a site's mean weight.
        let negligible = 1e-10 / positions.len() as f64;
        let [terms, hamiltonian] = [None, Some(&eigenvalues)].map(|eigenvalues| {
            projector::terms(&lattice, &positions, states, &pivots, eigenvalues, negligible)
        });
        let (rows, columns, ..) = states.dim();
        let basis = given.grid.map(|(grid, cutoff)| {
            let plane_waves =
                components as f64 * std::f64::consts::PI * cutoff * cutoff / lattice.reciprocal().area();
            PlaneWaveBasis { plane_waves: plane_waves.round() as usize, cutoff, grid }
        });
        let outline = Outline {
            interpolation_error: Some(projector::error(
                &terms,
                &lattice,
                &positions,
                &pivots,
                [rows, columns],
            )),
            lattice,
            positions,
            off_diagonal: None,
            structure: model.notes.structure.clone(),
            angstroms: model.notes.units.as_ref().and_then(|units| units.angstroms()),
            levels: Levels { omitted: given.skipped + indices.start, ..Levels::whole(indices.len()) },
            scale,
            survey: [0; 2],
            cost: Cost::default(),
            basis,
        };
        Self::new(outline, (terms, Some(hamiltonian)))
    }

    /// The bands that have these `terms`. Their `outline` gets its costs and its survey here.
    fn new(outline: Outline, terms: (Terms, Option<Terms>)) -> Result<Self> {
        let projector = Projector {
            columns: Series::new(&terms.0, outline.positions.len())?,
            hamiltonian: terms.1.as_ref().map(|own| Series::new(own, own.len())).transpose()?,
        };
        let (rows, cells, columns, count) = projector.columns.amplitudes.dim();
        let along_row = 1000 + 3 * (cells + 2 * columns) * columns * count;
        let cost = Cost {
            geometry: along_row as f64,
            states: along_row * rows.div_ceil(8) / 3,
            bytes: 512 * cells * columns * count,
            most_points: (100_000_000_000 / along_row).clamp(1 << 16, 1 << 22),
            narrow: 0.04,
        };
        Ok(Self { outline: Outline { survey: [36; 2], cost, ..outline }, terms, projector })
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
        // The Hamiltonian is between the projector's columns, and those stay where they are.
        let hamiltonian =
            self.terms.1.as_ref().map(|own| projector::rebased(own, basis, &vec![[0; 2]; own.len()]));
        let terms = (projector::rebased(&self.terms.0, basis, &homes), hamiltonian);
        Ok(Box::new(Self::new(Outline { lattice, positions, off_diagonal, ..given.clone() }, terms)?))
    }

    fn matrices(&self) -> BlochMatrices<'_> {
        BlochMatrices::Projector(&self.projector)
    }

    fn moving(&self, _: &Rate) -> Result<Box<dyn Operator>> {
        Err(no_parameters())
    }
}
