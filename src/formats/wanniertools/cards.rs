//! The geometry in the cards of a `wt.in`. Lengths are in Å.

use super::input::{Card, Input};
use crate::error::Result;
use crate::formats::atoms::{Atom, Spins, miscount};
use crate::formats::text::file_name;
use crate::limits;
use crate::model::BOHR;
use crate::model::crystal::position_in;
use crate::vector::Vector3;

pub struct Cards<'a> {
    input: &'a Input,
    pub cell: [Vector3; 3],
    unit: f64,
    /// Warnings for the places where WannierTools' reading may not be what was meant.
    pub warnings: Vec<String>,
}

fn card<'a>(input: &'a Input, names: &[&'static str]) -> Result<Card<'a>> {
    input.card(names).ok_or_else(|| input.text.error(None, format!("the card {} is missing", names[0])))
}

impl<'a> Cards<'a> {
    /// Reads the `LATTICE` card. Since version 2.6, WannierTools takes any unit without "ANG" for Bohr.
    pub fn new(input: &'a Input) -> Result<Self> {
        let mut lattice = card(input, &["LATTICE"])?;
        let label = lattice.label("Angstrom or Bohr")?;
        let unit = if label.to_uppercase().contains("ANG") { 1.0 } else { BOHR };
        let cell =
            [lattice.vector()?, lattice.vector()?, lattice.vector()?].map(|vector| vector.map(|x| x * unit));
        let warning = (unit != 1.0 && !label.eq_ignore_ascii_case("bohr")).then(|| {
            format!(
                "{} gives its lattice in '{label}', which is taken for Bohr, as in WannierTools since version 2.6; write Angstrom or Bohr",
                file_name(&input.text.path)
            )
        });
        Ok(Self { input, cell, unit, warnings: warning.into_iter().collect() })
    }

    /// The centres of `WANNIER_CENTRES`, if the card is there.
    pub fn centres(&mut self, orbitals: usize) -> Result<Option<Vec<Vector3>>> {
        let Some(mut card) = self.input.card(&["WANNIER_CENTRES", "WANNIER_CENTERS"]) else {
            return Ok(None);
        };
        let place = self.coordinates(&mut card)?;
        (0..orbitals).map(|_| card.vector().map(&place)).collect::<Result<_>>().map(Some)
    }

    /// The atoms of `ATOM_POSITIONS`, with their `PROJECTORS`.
    pub fn atoms(&mut self, orbitals: usize, spins: Spins) -> Result<Vec<Atom>> {
        let mut positions = card(self.input, &["ATOM_POSITIONS"])?;
        let mut projectors = card(self.input, &["PROJECTORS", "PROJECTOR"])?;
        let count = positions.counts(1)?[0];
        if count > limits::ATOMS {
            return Err(positions.error(&format!("{count} atoms are past the limit")));
        }
        let place = self.coordinates(&mut positions)?;
        let named = (0..count).map(|_| positions.named_vector()).collect::<Result<Vec<_>>>()?;
        let atom = |((name, given), orbitals): ((&str, Vector3), usize)| Atom {
            name: name.into(),
            place: place(given),
            orbitals,
        };
        let atoms: Vec<Atom> = named.into_iter().zip(projectors.counts(count)?).map(atom).collect();
        match miscount(&atoms, spins, orbitals) {
            Some(fault) => Err(projectors.error(&format!("{fault}; check them and SOC"))),
            None => Ok(atoms),
        }
    }

    /// The map from a card's numbers to Cartesian positions. WannierTools takes any word with a D for Direct, and any other
    /// for Cartesian.
    fn coordinates(&mut self, card: &mut Card) -> Result<impl Fn(Vector3) -> Vector3 + use<>> {
        let own = file_name(&self.input.text.path);
        let label = card.label("Direct or Cartesian")?;
        let upper = label.to_uppercase();
        let are_direct = upper.contains('D');
        let is_plain =
            ["D", "C"].contains(&upper.as_str()) || upper.starts_with(if are_direct { "DIR" } else { "CAR" });
        let meaning = if are_direct { "Direct" } else { "Cartesian" };
        self.warnings.extend((!is_plain).then(|| {
            format!("{own} has positions in '{label}', which is taken for {meaning}, as in WannierTools; write Direct or Cartesian")
        }));
        self.warnings.extend((!are_direct && self.unit != 1.0).then(|| {
            format!("{own} has its lattice in Bohr, so its Cartesian positions are taken in Bohr too; Direct ones would leave no doubt")
        }));
        let Self { cell, unit, .. } = *self;
        Ok(move |given: Vector3| if are_direct { position_in(cell, given) } else { given.map(|x| x * unit) })
    }
}
