//! How much a mean field still changes when more bands are active.

use serde::Serialize;

use crate::band::Band;
use crate::defaults::HUBBARD_TOLERANCE;
use crate::error::Result;
use crate::mean_field::problem::{Problem, Setting};
use crate::mean_field::search::{carried, relaxed};
use crate::mean_field::solution::Solution;
use crate::model::Model;
use crate::model::plane_waves::Counting;
use crate::numerics::threads;

/// What becomes of the lowest minima when they descend again among more bands, on the mesh of the search.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct MoreBands {
    /// The number of bands that were added before the first active one, and after the last.
    pub added: [usize; 2],
    /// The mesh on which the states with fewer and with more bands were compared.
    pub mesh: [usize; 2],
    /// The change of the state's energy. With the half-filled reference, more bands shift the energy's zero, and so there is none.
    pub energy_change: Option<f64>,
    /// The change of an insulator's gap.
    pub gap_change: Option<f64>,
    /// The Chern number of the lowest state with more bands.
    pub chern: Option<i32>,
    /// The energy by which the nearest minimum with another Chern number lies higher: as it was, and with more bands.
    pub margins: Option<[f64; 2]>,
}

/// The active bands of a `model` that have these `numbers`, in a basis that serves more of them too. Returns also those, if there are any.
pub fn with_more(
    model: &Model,
    numbers @ [first, last]: [usize; 2],
    setting: Setting,
) -> Result<(Band, Option<Band>)> {
    let count = last - first + 1;
    let has_no_floor = model
        .plane_waves
        .as_ref()
        .is_some_and(|waves| matches!(waves.counting, Counting::BelowNeutrality(_)));
    let above =
        if model.plane_waves.is_some() { usize::MAX } else { model.orbitals().len().saturating_sub(last) };
    // With the half-filled reference, the filling keeps its meaning only if as many bands are added on both sides.
    let [before, after] = match setting.reference > 0.0 {
        true => {
            [count.div_ceil(4).min(above).min(if has_no_floor {
                usize::MAX
            } else {
                first.saturating_sub(1)
            }); 2]
        }
        false => [0, count.div_ceil(2).min(above)],
    };
    let shift = if has_no_floor { before } else { 0 };
    let wider = (after > 0 && first > 0).then(|| {
        Band::new(
            &model.numbered_from_lower(shift),
            [first + shift - before, last.saturating_add(shift + after)],
            HUBBARD_TOLERANCE,
        )
        .ok()
    });
    match wider.flatten() {
        Some(wider) => Ok((
            Band { indices: wider.indices.start + before..wider.indices.end - after, ..wider.clone() },
            Some(wider),
        )),
        None => Ok((Band::new(model, numbers, HUBBARD_TOLERANCE)?, None)),
    }
}

impl MoreBands {
    /// The change from the `active` bands to the `wider` ones, for the one of a `problem`'s `minima` that has the result's `chern` number.
    pub(super) fn new(
        [active, wider]: [&Band; 2],
        setting: Setting,
        problem: &Problem,
        minima: &[Solution],
        chern: Option<i32>,
    ) -> Result<Self> {
        let own = minima.iter().find(|own| own.chern == chern).unwrap_or(&minima[0]);
        let rival = minima.iter().find(|other| other.chern != own.chern && other.chern.is_some());
        let larger = Problem::new(wider, problem.active.mesh.size, setting, &|_| Ok(()))?;
        let starts: Vec<&Solution> = [own].into_iter().chain(rival).collect();
        let found = threads::try_map(&starts, |start| relaxed(&larger, carried(start, problem, &larger)?))?;
        // Bands that are added below are filled, and their own topology is no part of the question.
        let named = if setting.reference == 0.0 { found.iter().collect() } else { starts.clone() };
        let lowest = usize::from(
            found.get(1).is_some_and(|other| other.energy < found[0].energy - 1e-6 * problem.scale),
        );
        Ok(Self {
            added: [active.indices.start - wider.indices.start, wider.indices.end - active.indices.end],
            mesh: problem.active.mesh.size,
            energy_change: (setting.reference == 0.0).then(|| found[0].energy - own.energy),
            gap_change: own
                .filled_bands
                .as_ref()
                .and(found[0].gap.zip(own.gap))
                .map(|(after, before)| after - before),
            chern: named[lowest].chern,
            margins: rival
                .zip(found.get(1).filter(|_| named[1].chern != named[0].chern))
                .map(|(before, after)| [before.energy - own.energy, after.energy - found[0].energy]),
        })
    }

    /// The added bands as a summary names them, such as "2 more bands".
    pub(crate) fn in_words(&self) -> String {
        let count = self.added[0] + self.added[1];
        format!("{count} more band{}", if count == 1 { "" } else { "s" })
    }

    /// A warning, if more bands could change a result that has this `chern` number. Further bands may narrow a margin as much again, several times over.
    pub(super) fn warning(&self, chern: Option<i32>) -> Option<String> {
        const FURTHER: f64 = 3.0;
        chern?;
        let bands = self.in_words();
        let cause = match self.margins {
            _ if self.chern != chern => {
                format!(
                    "with {bands}, the lowest state {}",
                    self.chern.map_or("has no Chern number".into(), |chern| format!("has C = {chern}"))
                )
            }
            Some([before, after]) if after < FURTHER * (before - after) => {
                format!(
                    "with {bands}, its lead over a state with another Chern number falls from {before:.1e} to {after:.1e}"
                )
            }
            _ => return None,
        };
        Some(format!("the result still depends on the number of active bands: {cause}; widen --band"))
    }
}
