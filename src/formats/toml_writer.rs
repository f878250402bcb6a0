//! A model as the text of a model file without parameters.

use std::fmt::Write;

use super::text::lines;
use crate::model::plane_waves::{Counting, PlaneWaves};
use crate::model::{Component, Hopping, Model, Orbital};

/// A JSON string is a TOML string, apart from one character.
fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string().replace('\u{7f}', "\\u007f")
}

impl Model {
    /// The text of a model file with the model's numbers, to all their digits. It holds no position operator beside the centres.
    pub fn to_toml(&self) -> String {
        let notes = lines(self.warnings().iter(), |text, warning| {
            writeln!(text, "# {}", warning.replace(char::is_control, " "))
        });
        let body = self.plane_waves.as_deref().map_or_else(|| self.lattice_text(), plane_wave_text);
        format!("# Written by chernier {}\n{notes}{}{body}", env!("CARGO_PKG_VERSION"), self.heading())
    }

    /// The same for a plane-wave model alone, without comments. It serves the Python package's pickles, and is no part of the API.
    #[doc(hidden)]
    pub fn plane_wave_text(&self) -> Option<String> {
        Some(self.heading() + &plane_wave_text(self.plane_waves.as_deref()?))
    }

    fn heading(&self) -> String {
        let lattice = self.lattice().vectors().map(|vector| vector.0);
        let units = self.notes.units.as_ref().map(|units| {
            format!("units = {{ length = {}, energy = {} }}\n", quoted(&units.length), quoted(&units.energy))
        });
        format!(
            "format = 1\nname = {}\nlattice = {lattice:?}\n{}",
            quoted(self.name()),
            units.unwrap_or_default()
        )
    }

    fn lattice_text(&self) -> String {
        let orbitals = self.orbitals();
        let are_distinct =
            (1..orbitals.len()).all(|n| orbitals[..n].iter().all(|other| other.name != orbitals[n].name));
        let names: Vec<String> = (1..)
            .zip(orbitals)
            .map(|(n, orbital)| if are_distinct { quoted(&orbital.name) } else { format!("\"{n}\"") })
            .collect();
        let orbitals =
            lines(orbitals.iter().zip(&names), |text, (Orbital { position, energy, .. }, name)| {
                writeln!(text, "  {{ name = {name}, position = {:?}, energy = {energy:?} }},", position.0)
            });
        let hoppings = lines(self.hoppings().iter(), |text, &Hopping { bra, ket, cell, amplitude }| {
            let parts = [amplitude.re, amplitude.im];
            writeln!(
                text,
                "  {{ bra = {}, ket = {}, cell = {cell:?}, amplitude = {parts:?} }},",
                names[bra], names[ket]
            )
        });
        format!("\norbital = [\n{orbitals}]\n\nhopping = [\n{hoppings}]\n")
    }
}

fn plane_wave_text(PlaneWaves { components, terms, counting }: &PlaneWaves) -> String {
    let mut text = match counting {
        Counting::Up => String::new(),
        Counting::Down => "count = \"down\"\n".into(),
        Counting::BelowNeutrality(bands) => format!("below_neutrality = {bands}\n"),
    };
    for Component { name, momentum } in components {
        text += &format!("[[component]]\nname = {}\nmomentum = {:?}\n", quoted(name), momentum.0);
    }
    for term in terms {
        let [bra, ket] = [term.bra, term.ket].map(|component| quoted(&components[component].name));
        let monomials = term
            .amplitude
            .monomials()
            .map(|([m, n], c)| format!(" + ({:?} + i * ({:?})) * px^{m} * py^{n}", c.re, c.im));
        let amplitude: String = monomials.collect();
        text += &format!(
            "[[term]]\nbra = {bra}\nket = {ket}\nwave = {:?}\namplitude = \"0{amplitude}\"\n",
            term.wave
        );
    }
    text
}
