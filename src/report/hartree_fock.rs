//! The summaries and the files of `hartree-fock`.

use std::collections::BTreeMap;
use std::fmt::{self, Formatter};

use super::figures::mean_field::{self, phase_name};
use super::staging::Staging;
use super::text::{cell_text, footer, line, significant, title};
use super::{Report, sealed};
use crate::error::{Error, Result, name_bands};
use crate::plot::{Figure, plain};
use crate::study::hartree_fock::options::{HartreeFockOptions, Reference};
use crate::study::hartree_fock::sweep::{HartreeFockSweep, MeanFieldPoint};
use crate::study::hartree_fock::{HartreeFockResult, MoreBands};
use crate::study::provenance::Origin;
use crate::vector::short;

impl Report for HartreeFockResult {
    fn check(&self) -> Result<()> {
        if self.state.converged {
            return Ok(());
        }
        Err(Error::NotConverged(format!(
            "the mean field did not converge: after {} evaluations, a step would still gain {:.1e}; raise --max-iterations",
            self.state.iterations, self.state.residual
        )))
    }

    fn warnings_of_files(&self) -> Vec<String> {
        Vec::from_iter(self.state.metal.then(|| {
            "a metal has no filled bands, so its folder is no model, and has no Berry curvature".into()
        }))
    }
}

impl sealed::Contents for HartreeFockResult {
    fn provenance(&self) -> Option<&Origin> {
        Some(&self.provenance)
    }

    fn figures(&self) -> Result<Vec<Figure>> {
        Ok([mean_field::bands(self)?, mean_field::density(self)]
            .into_iter()
            .chain(mean_field::curvature(self)?)
            .collect())
    }

    fn write_files(&self, staging: &mut Staging) -> Result<()> {
        staging.table("minima.csv", &["energy", "chern", "gap", "metal"], &self.state.minima)?;
        staging.array("density.npy", self.density().view())?;
        self.curvature()?
            .into_iter()
            .try_for_each(|curvature| staging.array("curvature.npy", curvature.view()))?;
        let files = self.model.band_files().filter(|_| self.state.converged && !self.state.metal);
        files
            .into_iter()
            .flatten()
            .try_for_each(|(name, bytes)| staging.file(name, |out| out.write_all(&bytes)))
    }
}

/// Writes the opening lines, which name the model and the active states.
fn heading(f: &mut Formatter, provenance: &Origin, options: &HartreeFockOptions) -> fmt::Result {
    let counted = |count: usize, noun: &str| format!("{count} {noun}{}", if count == 1 { "" } else { "s" });
    writeln!(f, "{}", title(provenance))?;
    let [valleys, spins] = [counted(options.valleys, "valley"), counted(options.spins, "spin")];
    line(
        f,
        "active states",
        format_args!(
            "{}, {valleys}, {spins}, on a mesh of {} x {}",
            name_bands(options.bands()),
            options.mesh[0],
            options.mesh[1]
        ),
    )
}

/// A count of particles, with the digits that a descent gives it.
fn particles(count: f64) -> String {
    significant(count, 1.0, 5)
}

impl fmt::Display for HartreeFockResult {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let (options, state, model) = (&self.options, &self.state, &self.provenance.model);
        heading(f, &self.provenance, options)?;
        let kind = if model.counts_down() { "holes" } else { "electrons" };
        let from = if options.reference == Reference::Half { ", counted from half filling" } else { "" };
        line(f, "filling", format_args!("{} ({kind} in a cell{from})", short(options.filling, 8)))?;

        let name = if state.metal { "a metal" } else { "an insulator" };
        writeln!(f, "\nThe lowest state is {name}{}", if state.converged { "" } else { ", NOT CONVERGED" })?;
        let scale = state.gap.unwrap_or_default().abs();
        line(f, "energy of a cell", significant(state.energy, scale, 7))?;
        if !state.metal {
            state.gap.map_or(Ok(()), |gap| line(f, "gap", significant(gap, 0.0, 6)))?;
            line(f, "Chern number", state.chern.map_or("unknown".into(), |chern| chern.to_string()))?;
        }
        let polarizations = [
            ("valley", Some(state.valley_polarization).filter(|_| options.valleys == 2)),
            ("spin", Some(state.spin_polarization).filter(|_| options.spins == 2)),
            ("layer", state.layer_polarization),
        ];
        let listed: Vec<String> = polarizations
            .iter()
            .filter_map(|(name, value)| Some(format!("{name} {}", particles((*value)?))))
            .collect();
        if !listed.is_empty() {
            line(f, "polarization", listed.join(", "))?;
        }
        if options.valleys == 2 {
            line(f, "valley coherence", particles(state.coherence))?;
        }
        if state.layer_polarization.is_none() && state.occupations.len() <= 8 {
            let names = model
                .orbitals()
                .iter()
                .map(|own| &own.name)
                .chain(model.components().iter().map(|own| &own.name));
            let listed: Vec<String> = names
                .zip(&state.occupations)
                .map(|(name, &count)| format!("{} {}", plain(name), particles(count)))
                .collect();
            line(f, "occupations", listed.join(", "))?;
        }
        self.more_bands.as_ref().map_or(Ok(()), |more| more_bands(f, more))?;

        writeln!(f, "\n{:>9}{:>14}{:>12}{:>9}", "minimum", "energy", "gap", "phase")?;
        for (number, own) in (1..).zip(&state.minima) {
            let gap = own.gap.filter(|_| !own.metal).map_or(String::new(), |gap| significant(gap, 0.0, 5));
            writeln!(
                f,
                "{number:>9}{:>14}{gap:>12}{:>9}",
                significant(own.energy, scale, 7),
                phase_name(own.metal, own.chern)
            )?;
        }
        write!(f, "\n{}", footer(&self.provenance))
    }
}

fn more_bands(f: &mut Formatter, more: &MoreBands) -> fmt::Result {
    let changes = [("energy", more.energy_change), ("gap", more.gap_change)];
    let changes: Vec<String> = changes
        .iter()
        .filter_map(|(name, change)| {
            Some(format!("the {name} changes by {}", significant((*change)?, 0.0, 2)))
        })
        .collect();
    if changes.is_empty() {
        return Ok(());
    }
    line(f, &format!("with {}", more.in_words()), changes.join(", and "))
}

impl Report for HartreeFockSweep {}

impl sealed::Contents for HartreeFockSweep {
    fn provenance(&self) -> Option<&Origin> {
        Some(&self.provenance)
    }

    fn figures(&self) -> Result<Vec<Figure>> {
        Ok(vec![mean_field::diagram(self)])
    }

    fn write_files(&self, staging: &mut Staging) -> Result<()> {
        let names: Vec<String> = self.parameters.iter().map(|name| cell_text(name)).collect();
        let others = [
            "energy",
            "gap",
            "chern",
            "metal",
            "coherence",
            "valley_polarization",
            "spin_polarization",
            "layer_polarization",
            "converged",
        ];
        let rows = self.points.iter().map(|MeanFieldPoint { values, state: own }| {
            let polarizations = (own.valley_polarization, own.spin_polarization, own.layer_polarization);
            (values, own.energy, own.gap, own.chern, own.metal, own.coherence, polarizations, own.converged)
        });
        staging.table("sweep.csv", &names.iter().map(String::as_str).chain(others).collect::<Vec<_>>(), rows)
    }
}

impl fmt::Display for HartreeFockSweep {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        /// The most points that are listed one by one. The files have all.
        const MOST_ROWS: usize = 30;
        heading(f, &self.provenance, &self.options)?;
        if self.points.len() > MOST_ROWS {
            let mut phases = BTreeMap::<String, usize>::new();
            self.points.iter().for_each(|point| {
                *phases.entry(phase_name(point.state.metal, point.state.chern)).or_default() += 1
            });
            writeln!(f, "\n{:>9}{:>8}", "phase", "points")?;
            phases.iter().try_for_each(|(name, count)| writeln!(f, "{name:>9}{count:>8}"))?;
        } else {
            let names: String = self.parameters.iter().map(|name| format!("{:>12}", plain(name))).collect();
            writeln!(
                f,
                "\n{names}{:>9}{:>13}{:>11}{:>9}{:>9}{:>11}",
                "phase", "energy", "gap", "valley", "spin", "coherence"
            )?;
            for MeanFieldPoint { values, state } in &self.points {
                let values: String = values.iter().map(|&value| format!("{:>12}", short(value, 6))).collect();
                let gap =
                    state.gap.filter(|_| !state.metal).map_or(String::new(), |gap| significant(gap, 0.0, 5));
                let [valley, spin, coherence] =
                    [state.valley_polarization, state.spin_polarization, state.coherence].map(particles);
                let (phase, energy) = (
                    phase_name(state.metal, state.chern),
                    significant(state.energy, state.gap.unwrap_or_default(), 7),
                );
                let mark = if state.converged { "" } else { "  NOT CONVERGED" };
                writeln!(
                    f,
                    "{values}{phase:>9}{energy:>13}{gap:>11}{valley:>9}{spin:>9}{coherence:>11}{mark}"
                )?;
            }
        }
        write!(f, "\n{}", footer(&self.provenance))
    }
}
