//! How much of the position operator a model's results use.

use super::{Model, Notes};
use crate::error::{Error, Result};
use crate::limits;
use crate::vector::Cartesian;

impl Model {
    /// This model with all of its position operator ⟨i, 0|r|j, R⟩, and not only the orbitals' centres. The curvature, the
    /// vortices, the centres and the polarization are then those of the true bands, whatever orbitals they were written in.
    ///
    /// The operator is that of a `_tb.dat`, of a `_r.dat` beside a `_hr.dat`, or of [`Matrices`](crate::Matrices). Plane waves
    /// leave nothing out, and stay as they are.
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
                    "--position full needs the whole position operator, but {cause}. Or leave the flag out"
                )));
            }
            let longest = model.lattice.vectors().map(Cartesian::norm).into_iter().fold(0.0, f64::max);
            let mut elements = model.notes.off_diagonal.iter().flat_map(|parts| parts.iter()).flat_map(Self::elements);
            if let Some(element) = elements.find(|r| r.amplitude.norm() > f64::from(limits::RANGE) * longest) {
                return Err(Error::Limit(format!(
                    "the position operator between orbitals {} and {} is past the limit of {} cells; check its unit",
                    element.bra + 1,
                    element.ket + 1,
                    limits::RANGE
                )));
            }
            Ok(Self { notes: Notes { uses_off_diagonal: true, ..model.notes.clone() }, ..model.clone() })
        })
    }

    /// Whether this model comes from [`Self::with_full_position`].
    pub fn has_full_position(&self) -> bool {
        self.notes.uses_off_diagonal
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
