//! What a mean field is asked to be.

use serde::Serialize;

use crate::defaults::MEAN_FIELD_MESH;
use crate::error::{Error, Result, check_band_order, name_bands};
use crate::limits;
use crate::mean_field::problem::Setting;
use crate::model::Model;
use crate::observables::hubbard::potential::Potential;
use crate::study::bands::chooses_bands;
use crate::vector::short;

/// The density matrix P₀ that does not interact. The filling is counted from it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Reference {
    /// The active bands are empty
    #[default]
    Empty,
    /// Every active state is half filled, as is usual for twisted graphene
    Half,
}

/// The options of [`hartree_fock`](crate::hartree_fock).
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct HartreeFockOptions {
    /// The first active band, counted from 1 within one valley and spin.
    pub band: usize,
    /// The last active band, if there are several.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_band: Option<usize>,
    /// The particles in a cell, counted from the `reference`. They are holes if the model counts its bands downwards.
    pub filling: f64,
    /// The density matrix that does not interact.
    pub reference: Reference,
    /// With 2, the model's time-reversed copy is added, and the state may mix the two.
    pub valleys: usize,
    /// With 2, every state has two spins, which the state does not mix.
    pub spins: usize,
    /// The sides of the mesh through Γ.
    pub mesh: [usize; 2],
    /// The interaction.
    pub potential: Potential,
    /// The most evaluations of the self-energy in one descent. By default it is 3000.
    pub max_iterations: Option<usize>,
}

chooses_bands!(HartreeFockOptions);

impl HartreeFockOptions {
    /// The options for a `filling` of the first band, in one valley and with one spin.
    pub fn new(potential: Potential, filling: f64) -> Self {
        Self {
            band: 1,
            last_band: None,
            filling,
            reference: Reference::Empty,
            valleys: 1,
            spins: 1,
            mesh: [MEAN_FIELD_MESH; 2],
            potential,
            max_iterations: None,
        }
    }

    /// The setting for a `model`, or a refusal of what makes no sense.
    pub(super) fn setting(&self, model: &Model) -> Result<Setting<'_>> {
        model.check_is_bare("hartree-fock")?;
        model.notes.centres_fault.clone().map_or(Ok(()), |fault| Err(Error::Input(fault)))?;
        let potential = self.potential.check(model.notes.units.as_ref(), model.plane_waves.is_some())?;
        limits::check_sides("mesh", self.mesh, limits::MESH_SIDE)?;
        check_band_order(self.bands())?;
        let refuse = |fault: String| Err(Error::Input(fault));
        if let Some((flag, count)) = [("--valleys", self.valleys), ("--spins", self.spins)]
            .into_iter()
            .find(|own| !(1..=2).contains(&own.1))
        {
            return refuse(format!("{flag} is 1 or 2, not {count}"));
        }
        if self.max_iterations == Some(0) {
            return refuse("a descent needs at least one step; raise --max-iterations".into());
        }
        if model.notes.units.is_some() && !self.potential.is_in_energy() {
            return refuse("the mean field compares 1/r with the bands' energies, so it needs the dielectric constant; give --epsilon".into());
        }
        let reference = if self.reference == Reference::Half { 0.5 } else { 0.0 };
        let setting =
            Setting { potential, valleys: self.valleys, spins: self.spins, reference, filling: self.filling };
        let ([first, last], [rows, columns]) = (self.bands(), self.mesh);
        let bands = (last - first).min(limits::PLANE_WAVES) + 1;
        let (states, points) = ((self.valleys * self.spins * bands) as f64, (rows * columns) as f64);
        let particles = setting.particles(bands, rows * columns);
        if !(0.5..=states * points + 1e-6).contains(&particles) {
            return refuse(format!(
                "the filling {} is out of range: with {} it lies above {} and up to {}; change --filling, or add bands, --valleys or --spins",
                self.filling,
                name_bands(self.bands()),
                0.0 - reference * states,
                (1.0 - reference) * states
            ));
        }
        if (particles - particles.round()).abs() > 1e-6 {
            let nearest = particles.round() - reference * states * points;
            return refuse(format!(
                "the filling {} puts {} particles on the {rows} x {columns} mesh, which is no whole number; choose another --mesh, or --filling {nearest}/{points}",
                short(self.filling, 8),
                short(particles, 8)
            ));
        }
        Ok(setting)
    }
}
