//! A model as the text of a model file without parameters.

use serde::Serialize;

use super::toml_model::FORMAT;
use crate::model::plane_waves::{Counting, PlaneWaves, Term};
use crate::model::{Component, Hopping, Model, Orbital, Units};

/// The keys of a model file. A model has either orbitals and hoppings, or components and terms.
#[derive(Default, Serialize)]
struct ModelFile<'a> {
    format: i64,
    name: &'a str,
    lattice: [[f64; 2]; 2],
    count: Option<&'a str>,
    below_neutrality: Option<usize>,
    units: Option<&'a Units>,
    orbital: Option<Vec<Orbital>>,
    hopping: Option<Vec<HoppingEntry>>,
    component: Option<&'a [Component]>,
    term: Option<Vec<TermEntry<'a>>>,
}

#[derive(Serialize)]
struct HoppingEntry {
    bra: String,
    ket: String,
    cell: [i32; 2],
    amplitude: [f64; 2],
}

#[derive(Serialize)]
struct TermEntry<'a> {
    bra: &'a str,
    ket: &'a str,
    wave: [i32; 2],
    amplitude: String,
}

impl Model {
    /// The text of a model file with the model's numbers, to all their digits. It holds no position operator beside the centres.
    pub fn to_toml(&self) -> String {
        let notes =
            self.warnings().iter().map(|warning| format!("# {}\n", warning.replace(char::is_control, " ")));
        format!(
            "# Written by chernier {}\n{}{}",
            env!("CARGO_PKG_VERSION"),
            String::from_iter(notes),
            self.text()
        )
    }

    /// The text of a plane-wave model, without comments. It serves the Python package's pickles, and is no part of the API.
    #[doc(hidden)]
    pub fn plane_wave_text(&self) -> Option<String> {
        self.plane_waves.is_some().then(|| self.text())
    }

    fn text(&self) -> String {
        let file = ModelFile {
            format: FORMAT,
            name: self.name(),
            lattice: self.lattice().vectors().map(|vector| vector.0),
            units: self.notes.units.as_ref(),
            ..self.plane_waves.as_deref().map_or_else(|| self.lattice_keys(), plane_wave_keys)
        };
        toml::to_string(&file).expect("a model file holds only numbers, strings, lists and tables")
    }

    /// Hoppings name their orbitals, so orbitals that share a name are all numbered instead.
    fn lattice_keys(&self) -> ModelFile<'_> {
        let mut orbitals = self.orbitals().to_vec();
        if (1..orbitals.len()).any(|n| orbitals[..n].iter().any(|other| other.name == orbitals[n].name)) {
            (1..).zip(&mut orbitals).for_each(|(n, orbital)| orbital.name = n.to_string());
        }
        let entry = |&Hopping { bra, ket, cell, amplitude }: &Hopping| {
            let [bra, ket] = [bra, ket].map(|n| orbitals[n].name.clone());
            HoppingEntry { bra, ket, cell, amplitude: [amplitude.re, amplitude.im] }
        };
        let hopping = Some(self.hoppings().iter().map(entry).collect());
        ModelFile { orbital: Some(orbitals), hopping, ..ModelFile::default() }
    }
}

fn plane_wave_keys(PlaneWaves { components, terms, counting }: &PlaneWaves) -> ModelFile<'_> {
    let entry = |term: &Term| {
        let [bra, ket] = [term.bra, term.ket].map(|n| components[n].name.as_str());
        let monomials = term
            .amplitude
            .monomials()
            .map(|([m, n], c)| format!(" + ({:?} + i * ({:?})) * px^{m} * py^{n}", c.re, c.im));
        TermEntry { bra, ket, wave: term.wave, amplitude: format!("0{}", String::from_iter(monomials)) }
    };
    let (count, below_neutrality) = match *counting {
        Counting::Up => (None, None),
        Counting::Down => (Some("down"), None),
        Counting::BelowNeutrality(bands) => (None, Some(bands)),
    };
    ModelFile {
        count,
        below_neutrality,
        component: Some(components),
        term: Some(terms.iter().map(entry).collect()),
        ..ModelFile::default()
    }
}
