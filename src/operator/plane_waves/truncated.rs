//! H between the plane waves of one basis.

use std::sync::OnceLock;

use super::basis::Basis;
use super::scaled::ScaledModel;
use super::table::Table;
use crate::error::Result;
use crate::model::Lattice;
use crate::model::plane_waves::Counting;
use crate::numerics::lanes::Complexes;
use crate::numerics::sparse::pattern::Pattern;
use crate::vector::Reduced;

pub struct Truncated {
    pub zone: Lattice,
    pub basis: Basis,
    pub hamiltonian: Table,
    pub pattern: Pattern,
    /// The number of eigenvalues below the operator's first level.
    pub skipped: usize,
    /// The [`ScaledModel::accuracy`].
    pub accuracy: f64,
    /// An eigensolver keeps the states at a few k points here, for each eigenvalue, to start its iterations from.
    pub warm_starts: Vec<OnceLock<Vec<Complexes>>>,
}

impl Truncated {
    pub fn new(scaled: &ScaledModel, radius: f64) -> Result<Self> {
        let basis = Basis::new(scaled, radius)?;
        let hamiltonian = Table::new(&scaled.model.terms, &basis);
        let skipped = match scaled.model.counting {
            // The first level is the unnumbered band below band 1.
            Counting::BelowNeutrality(bands) => (basis.waves.len() / 2).saturating_sub(bands + 1),
            Counting::Up | Counting::Down => 0,
        };
        let pattern = Pattern::new(&basis.ends_pair, &hamiltonian.places());
        Ok(Self {
            zone: scaled.lattice.reciprocal(),
            warm_starts: vec![OnceLock::new(); basis.waves.len()],
            basis,
            hamiltonian,
            pattern,
            skipped,
            accuracy: scaled.accuracy,
        })
    }

    /// The point of the first zone that is equivalent to `k`. The disc of plane waves serves best there.
    pub fn folded(&self, k: Reduced) -> Reduced {
        k - Reduced::of_cell(self.zone.nearest_cell(k))
    }
}
