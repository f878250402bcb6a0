//! What is asked of a disentanglement.

use std::path::Path;

use serde::Serialize;

use super::windows::Windows;
use crate::error::{Error, Result};
use crate::formats::wannier90::disentangle::Keywords;

/// Asks [`localize`](crate::localize) for the subspace of least invariant spread within an energy window.
///
/// ```
/// use chernier::{Control, Disentanglement, Model, Source, WannierOptions, localize};
///
/// let mut wanted = Disentanglement::new(1);
/// wanted.frozen = Some([f64::NEG_INFINITY, -2.5]);
/// let mut options = WannierOptions::default();
/// options.mesh = [12, 12];
/// options.disentangle = Some(wanted);
/// let result = localize(Source::Model(&Model::load("kagome")?), &options, &Control::default())?;
/// assert!(result.subspace.is_some_and(|subspace| subspace.converged));
/// # Ok::<(), chernier::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Disentanglement {
    /// The number J of Wannier functions.
    pub functions: usize,
    /// The lowest and the highest energy of the states to choose from, or none for all. An end may be infinite.
    pub window: Option<[f64; 2]>,
    /// The states between these energies must be among the chosen ones.
    pub frozen: Option<[f64; 2]>,
    /// The first and the last of a model's bands to choose from, counted from 1, or none for all.
    pub bands: Option<[usize; 2]>,
    /// J of a model's orbitals to start from, or of the projections in a run's `.amn`, counted from 1. Without them,
    /// several starts are compared.
    pub orbitals: Vec<usize>,
    /// The Chern number that the subspace must have. Without it, the least subspace is taken, whatever its Chern number.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub chern: Option<i32>,
}

impl Disentanglement {
    /// Asks for this many `functions`, chosen from all states.
    pub fn new(functions: usize) -> Self {
        Self { functions, window: None, frozen: None, bands: None, orbitals: Vec::new(), chern: None }
    }

    /// What the `.win` beside a `SEED.mmn` asks of Wannier90. It starts from the `.amn`, if there is one.
    ///
    /// # Errors
    /// If the `.win` is broken, lacks `num_wann`, or chooses its states by more than their energies.
    pub fn of_run(file: impl AsRef<Path>) -> Result<Self> {
        let Keywords { functions, window, frozen, projections } = Keywords::read(file.as_ref())?;
        Ok(Self { functions, window, frozen, bands: None, orbitals: projections, chern: None })
    }

    /// Takes what a user has given in place of these options. The starting orbitals are dropped if the user gives another
    /// number of `functions`. It serves the command and the Python package, and is no part of the API.
    #[doc(hidden)]
    pub fn overrule(
        &mut self,
        functions: Option<usize>,
        window: Option<[f64; 2]>,
        frozen: Option<[f64; 2]>,
        orbitals: &[usize],
    ) {
        let functions = functions.unwrap_or(self.functions);
        if functions != self.functions || !orbitals.is_empty() {
            self.orbitals = orbitals.to_vec();
        }
        self.functions = functions;
        self.window = window.or(self.window);
        self.frozen = frozen.or(self.frozen);
    }

    /// Refuses what makes no sense whatever the bands.
    pub(crate) fn windows(&self) -> Result<Windows> {
        let Self { functions, orbitals, .. } = self;
        if *functions == 0 {
            return Err(Error::Input("the number of functions must be at least 1".into()));
        }
        if !orbitals.is_empty() && orbitals.len() != *functions {
            return Err(Error::Input(format!(
                "a start takes one orbital for each of the {functions} functions, and --orbitals names {}",
                orbitals.len()
            )));
        }
        if let Some(index) = (0..orbitals.len()).find(|&index| orbitals[..index].contains(&orbitals[index])) {
            return Err(Error::Input(format!("--orbitals names {} twice", orbitals[index])));
        }
        Windows::new(self.window, self.frozen)
    }

    /// The indices of the start's orbitals, among `count` orbitals.
    pub(crate) fn orbital_indices(&self, count: usize, whose: &str) -> Result<Vec<usize>> {
        match self.orbitals.iter().find(|number| !(1..=count).contains(number)) {
            None => Ok(self.orbitals.iter().map(|number| number - 1).collect()),
            Some(number) => Err(Error::Input(format!(
                "there is no orbital {number} to start from: those of {whose} are numbered 1 to {count}"
            ))),
        }
    }
}
