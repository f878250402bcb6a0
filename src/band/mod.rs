//! A model's bands in k space: energies, gaps, Chern numbers, and the geometry of their states.
//!
//! A [`Band`] joins a model's [`Operator`] with an eigensolver. The other files do not know which kind of either they have.

pub mod berry_phase;
pub mod chern;
pub mod current;
mod cutoff;
pub mod doubling;
mod far_wells;
pub mod gaps;
pub mod geometry;
pub mod inner_mesh;
pub mod level_shift;
pub mod rotation_centre;
pub mod spectrum;
pub mod states;
pub mod wilson;
pub mod wilson_flow;
pub mod z2;

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use ndarray::Array3;
use num_complex::Complex64;

use self::cutoff::truncated_operator;
use crate::eigensolver::cpu::CpuEigensolver;
use crate::eigensolver::interface::{Eigenproblem, Eigensolver};
use crate::error::{Error, Result};
use crate::model::Model;
use crate::operator::hoppings::Hoppings;
use crate::operator::hoppings::bloch::Bloch;
use crate::operator::interface::{BlochMatrices, Operator};
use crate::operator::interpolated::Interpolated;
use crate::operator::outline::Outline;

/// One band of a Hamiltonian, or a group of neighbouring ones.
#[derive(Clone)]
pub struct Band {
    pub problem: Eigenproblem,
    /// The bands' indices among the operator's levels, counted from 0.
    pub indices: Range<usize>,
    /// The smallest direct gap to a neighbouring band, in the model's unit, once it is known.
    pub gap: Option<f64>,
}

impl fmt::Debug for Band {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Band").field("numbers", &self.numbers()).finish_non_exhaustive()
    }
}

impl Band {
    /// The bands from the first of these `numbers` to the last, in the model's own basis. A basis that must be truncated
    /// should give them to the `tolerance`.
    pub fn new(model: &Model, numbers: [usize; 2], tolerance: f64) -> Result<Self> {
        if !(tolerance > 0.0 && tolerance < 1.0) {
            return Err(Error::Input(format!("the tolerance must lie between 0 and 1, not {tolerance:?}")));
        }
        let operator: Arc<dyn Operator> = match (model.interpolated_bands(), &model.plane_waves) {
            (Some(given), _) => Arc::new(Interpolated::of_given(model, given, given.isolated(numbers)?)?),
            (None, Some(waves)) => Arc::new(truncated_operator(*model.lattice(), waves, numbers, tolerance)?),
            (None, None) => Arc::new(Hoppings::new(model)),
        };
        let indices = operator.outline().levels.indices(numbers)?;
        Ok(Self { problem: Eigenproblem { operator, solver: Arc::new(CpuEigensolver) }, indices, gap: None })
    }

    /// These bands with another eigensolver. A new [`Band`] has the CPU's.
    pub fn solved_by(&self, solver: Arc<dyn Eigensolver>) -> Self {
        Self { problem: Eigenproblem { solver, ..self.problem.clone() }, ..self.clone() }
    }

    /// The flat band through some `states` on a mesh through Γ. They are on this band's sites, by row, site and column.
    pub fn interpolating(&self, states: &Array3<Complex64>) -> Result<Self> {
        let operator = Interpolated::through(self.outline(), states)?;
        Ok(Self { indices: 0..1, gap: None, ..self.with(Box::new(operator)) })
    }

    /// These bands of another form of their operator.
    pub fn with(&self, operator: Box<dyn Operator>) -> Self {
        Self { problem: Eigenproblem { operator: operator.into(), ..self.problem.clone() }, ..self.clone() }
    }

    /// These bands in the basis of [`Operator::compact`].
    pub fn compact(&self) -> Result<Self> {
        Ok(self.with(self.operator().compact()?))
    }

    /// These bands in the larger basis of [`Operator::finer`].
    pub fn finer(&self) -> Option<Self> {
        self.operator().finer().map(|operator| self.with(operator))
    }

    pub fn outline(&self) -> &Outline {
        self.operator().outline()
    }

    pub fn operator(&self) -> &dyn Operator {
        &*self.problem.operator
    }

    /// H(k) as a Fourier series, if the model has orbitals.
    pub fn dense_matrices(&self) -> Option<&Bloch> {
        match self.operator().matrices() {
            BlochMatrices::Dense { bloch, .. } => Some(bloch),
            BlochMatrices::Sparse(_) | BlochMatrices::Projector(_) => None,
        }
    }

    /// The index of a single band among the operator's levels.
    pub fn index(&self) -> usize {
        debug_assert!(self.is_single());
        self.indices.start
    }

    pub fn is_single(&self) -> bool {
        self.indices.len() == 1
    }

    /// The numbers of the first and the last band, counted from 1.
    pub fn numbers(&self) -> [usize; 2] {
        self.outline().levels.numbers(&self.indices)
    }
}
