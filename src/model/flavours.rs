//! A model with a second valley, or a second spin.

use std::sync::Arc;

use super::plane_waves::{Component, Counting, PlaneWaves, Term};
use super::polynomial::Polynomial;
use super::{Hopping, Model, Notes, Orbital};
use crate::error::{Error, Result};
use crate::vector::Reduced;

/// What a second copy of a model is.
#[derive(Clone, Copy, PartialEq)]
enum Flavour {
    /// The time-reversed copy, whose Hamiltonian is the conjugate of H(−k).
    Valley,
    /// An equal copy.
    Spin,
}

impl Flavour {
    /// The `name` of an orbital or a component in the first or the second `copy`.
    fn named(self, name: &str, copy: usize) -> String {
        format!("{name} {}", if self == Self::Valley { ["K", "K'"] } else { ["up", "down"] }[copy])
    }
}

impl Model {
    /// The model in one or two `valleys`. The second is the time-reversed copy of the first, and its orbitals or components follow the first's.
    ///
    /// # Errors
    /// If there are not one or two.
    pub fn with_valleys(&self, valleys: usize) -> Result<Self> {
        self.with_copies(valleys, Flavour::Valley, "--valleys")
    }

    pub(crate) fn with_spins(&self, spins: usize) -> Result<Self> {
        self.with_copies(spins, Flavour::Spin, "--spins")
    }

    fn with_copies(&self, count: usize, flavour: Flavour, flag: &str) -> Result<Self> {
        match count {
            1 => Ok(self.clone()),
            2 => self.check_is_bare(flag).and_then(|()| self.changed(move |model| doubled(model, flavour))),
            _ => Err(Error::Input(format!("{flag} is 1 or 2, not {count}"))),
        }
    }
}

fn doubled(model: &Model, flavour: Flavour) -> Result<Model> {
    let name =
        format!("{}, two {}", model.name, if flavour == Flavour::Valley { "valleys" } else { "spins" });
    let both = match &model.plane_waves {
        Some(waves) => Model::of_plane_waves(name, model.lattice, doubled_waves(waves, flavour)),
        None => {
            let count = model.orbitals.len();
            let orbitals = (0..2).flat_map(|copy| {
                model.orbitals.iter().map(move |own| Orbital { name: flavour.named(&own.name, copy), ..*own })
            });
            let copied = |t: &Hopping| {
                Hopping::new(
                    t.bra + count,
                    t.ket + count,
                    t.cell,
                    if flavour == Flavour::Valley { t.amplitude.conj() } else { t.amplitude },
                )
            };
            let hoppings = model.hoppings.iter().copied().chain(model.hoppings.iter().map(copied));
            Model::new(name, model.lattice, orbitals.collect(), hoppings.collect())?
        }
    };
    let mut notes = Notes { occupied: model.notes.occupied.map(|bands| 2 * bands), ..model.notes.clone() };
    notes.structure = Arc::new(notes.structure.doubled());
    if let Some([x, y]) = model.notes.off_diagonal.as_deref() {
        notes.off_diagonal = Some(Arc::new([doubled(x, flavour)?, doubled(y, flavour)?]));
    }
    Ok(Model { notes, parameters: model.parameters.clone(), warnings: model.warnings.clone(), ..both })
}

fn doubled_waves(waves: &PlaneWaves, flavour: Flavour) -> PlaneWaves {
    let (count, is_reversed) = (waves.components.len(), flavour == Flavour::Valley);
    let component = |(own, copy): (&Component, usize)| Component {
        name: flavour.named(&own.name, copy),
        momentum: if is_reversed && copy == 1 { Reduced::default() - own.momentum } else { own.momentum },
        layer: own.layer,
    };
    let reversed = |amplitude: &Polynomial| {
        amplitude
            .monomials()
            .map(|([m, n], c)| ([m, n], if (m + n) % 2 == 1 { -c.conj() } else { c.conj() }))
            .collect()
    };
    let copied = |term: &Term| Term {
        bra: term.bra + count,
        ket: term.ket + count,
        wave: term.wave.map(|n| if is_reversed { -n } else { n }),
        amplitude: if is_reversed { reversed(&term.amplitude) } else { term.amplitude.clone() },
    };
    PlaneWaves {
        components: (0..2)
            .flat_map(|copy| waves.components.iter().map(move |own| (own, copy)))
            .map(component)
            .collect(),
        terms: waves.terms.iter().cloned().chain(waves.terms.iter().map(copied)).collect(),
        counting: match waves.counting {
            Counting::BelowNeutrality(bands) => Counting::BelowNeutrality(2 * bands),
            other => other,
        },
    }
}
