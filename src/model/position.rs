//! How much of the position operator a model's results use.

use serde::{Deserialize, Serialize};

use super::structure::Structure;
use super::{Model, Notes, OperatorError};
use crate::error::{Error, Result};
use crate::limits;
use crate::vector::Cartesian;

/// How far results may be off because Wannier90 found the position operator by finite differences.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PositionError {
    /// The k mesh of that run.
    pub mesh: [i32; 3],
    /// The error of the quantum metric and of each total spread, in Å².
    pub spread: f64,
    /// The error of the centre, or of a group's sum of centres, in Å.
    pub centre: f64,
}

/// The notes of a model that its pickle keeps.
#[derive(Serialize, Deserialize)]
struct Remarks {
    occupied: Option<usize>,
    operator_error: Option<OperatorError>,
    /// Why the model has no spreads and no centres.
    fault: Option<String>,
    structure: Structure,
}

impl Model {
    /// This model with all of its position operator ⟨i, 0|r|j, R⟩, and not only the orbitals' centres. The curvature, the
    /// vortices, the centres and the polarization are then those of the true bands, whatever orbitals they were written in.
    ///
    /// The operator is that of a `_tb.dat`, of a `_r.dat` beside a `_hr.dat`, or of [`Matrices`](crate::Matrices). A model that has
    /// one uses it anyway, so this makes sure of it. Plane waves leave nothing out, and stay as they are.
    ///
    /// # Errors
    /// If the model has no such operator.
    pub fn with_full_position(&self) -> Result<Self> {
        self.changed(|model| {
            if model.plane_waves.is_none() && model.notes.off_diagonal.is_none() {
                let cause = model.notes.position_fault.as_deref().unwrap_or(
                    "this model has only its orbitals' centres. Run Wannier90 with write_tb = true and give the _tb.dat, or \
                     with write_rmn = true for a _r.dat beside the _hr.dat",
                );
                return Err(Error::Input(format!(
                    "--position full needs the whole position operator, but {cause}. Or take --position diagonal"
                )));
            }
            let full = model.with_position(true);
            full.check_operator().map(|()| full)
        })
    }

    /// This model with its orbitals as points at their centres, whatever position operator its files have.
    #[must_use]
    pub fn with_diagonal_position(&self) -> Self {
        self.changed(|model| Ok(model.with_position(false))).expect("leaving the operator out cannot fail")
    }

    fn with_position(&self, uses_off_diagonal: bool) -> Self {
        Self {
            notes: Notes { uses_off_diagonal, is_position_chosen: true, ..self.notes.clone() },
            ..self.clone()
        }
    }

    /// Whether results use all of a position operator, and not only the orbitals' centres.
    pub fn has_full_position(&self) -> bool {
        self.notes.uses_off_diagonal && self.notes.position_fault.is_none()
    }

    /// Refuses a model whose centres or whose position operator cannot be right. Energies and invariants need neither.
    pub(crate) fn check_geometry(&self) -> Result<()> {
        self.notes
            .centres_fault
            .clone()
            .map_or_else(|| self.check_operator(), |fault| Err(Error::Input(fault)))
    }

    fn check_operator(&self) -> Result<()> {
        if let Some(cause) = self.notes.position_fault.as_ref().filter(|_| self.notes.uses_off_diagonal) {
            return Err(Error::Input(format!(
                "spreads and centres need the run's position operator, but {cause}. Or take the orbitals for points, with \
                 --position diagonal"
            )));
        }
        let longest = self.lattice.vectors().map(Cartesian::norm).into_iter().fold(0.0, f64::max);
        let mut elements = self.off_diagonal().into_iter().flatten().flat_map(Self::elements);
        elements.find(|r| r.amplitude.norm() > f64::from(limits::RANGE) * longest).map_or(Ok(()), |element| {
            Err(Error::Limit(format!(
                "the position operator between orbitals {} and {} is past the limit of {} cells; check its unit",
                element.bra + 1,
                element.ket + 1,
                limits::RANGE
            )))
        })
    }

    /// The error that finite differences leave in the results of this many `functions`, whose invariant spread is `metric`. An error δ
    /// in the operator moves their centre by about √J δ. Only its part along the states' own change adds to a spread in the first order, and that
    /// part is taken as half.
    pub(crate) fn position_error(&self, functions: usize, metric: f64) -> Option<PositionError> {
        let OperatorError { mesh, length } =
            self.notes.operator_error.filter(|_| self.has_full_position())?;
        let change = length * (functions as f64).sqrt();
        Some(PositionError { mesh, spread: change * (metric.sqrt() + change), centre: change })
    }

    /// A warning with the error that finite differences leave in the position operator, for results that have no field for it.
    pub(crate) fn position_warning(&self) -> Option<String> {
        let PositionError { mesh: [n1, n2, n3], centre, .. } = self.position_error(1, 0.0)?;
        Some(format!(
            "the position operator comes from finite differences on a mesh of {n1} x {n2} x {n3}, which leave up to {centre:.1e} Å in the \
             centre and in the width of a function"
        ))
    }

    /// What the model's files say beside its numbers, as JSON. It serves the Python package's pickles, and is no part of the API.
    #[doc(hidden)]
    pub fn remarks(&self) -> String {
        let Notes { occupied, operator_error, .. } = self.notes;
        let fault = self.check_geometry().err().map(|fault| fault.to_string());
        serde_json::json!(Remarks {
            occupied,
            operator_error,
            fault,
            structure: Structure::clone(&self.notes.structure)
        })
        .to_string()
    }

    /// This model with the `remarks` that [`Self::remarks`] gave. It is no part of the API.
    #[doc(hidden)]
    pub fn with_remarks(mut self, remarks: &str) -> Result<Self> {
        let Remarks { occupied, operator_error, fault, structure } = serde_json::from_str(remarks)
            .map_err(|fault| Error::Input(format!("the pickled model is damaged: {fault}")))?;
        self.notes = Notes {
            occupied,
            operator_error,
            centres_fault: fault,
            structure: structure.into(),
            ..self.notes
        };
        Ok(self)
    }

    /// This model with the `parts` that [`Self::off_diagonal`] gave. It serves the Python package's pickles, and is no part
    /// of the API.
    #[doc(hidden)]
    pub fn with_off_diagonal(mut self, parts: [Model; 2]) -> Result<Self> {
        if parts.iter().any(|part| part.orbitals.len() != self.orbitals.len()) {
            return Err(Error::Input("the position operator is that of another model".into()));
        }
        self.notes.off_diagonal = Some(parts.into());
        self.with_full_position()
    }

    /// The x and y parts of the position operator beside the centres, if results include them. It is no part of the API.
    #[doc(hidden)]
    pub fn off_diagonal(&self) -> Option<&[Model; 2]> {
        self.notes.off_diagonal.as_deref().filter(|_| self.notes.uses_off_diagonal)
    }
}
