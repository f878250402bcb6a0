//! Reading models: the built-in ones, model files, and the files of Wannier90 and WannierTools.

mod atoms;
mod built_in;
pub mod elements;
mod fortran;
mod given_bands;
mod poscar;
mod text;
mod toml_model;
mod toml_node;
mod toml_pieces;
mod toml_plane_waves;
mod toml_run;
mod toml_sites;
mod toml_writer;
pub mod wannier90;
mod wanniertools;

use std::path::Path;
use std::sync::Arc;

use self::text::Text;
use self::toml_model::TomlModel;
use self::wannier90::geometry::{Sources, assemble};
use self::wannier90::run::Run;
use self::wannier90::seed::Seed;
use self::wanniertools::input::Input;
use crate::error::{Error, Result, unknown};
use crate::model::crystal::Crystal;
use crate::model::hofstadter::Hofstadter;
use crate::model::{Family, Model, Reading, Units};

const KINDS: &str = "a model is a .toml file, a Wannier90 SEED_tb.dat or SEED_hr.dat, the SEED of one, a wt.in, or the folder of a mean field";

impl Model {
    /// Loads a built-in model (`qwz`, `haldane`, `kagome`, `kane_mele`, `hofstadter`, `tmote2`, `twse2`, `tbg`, `tdbg` or `pentalayer`), a model file, the folder of a mean field, a Wannier90
    /// `SEED_tb.dat` or `SEED_hr.dat`, the Wannier90 run with the given seed name, or WannierTools' `wt.in`. A file is known
    /// by its content.
    ///
    /// # Errors
    /// If there is no such model, or a file is broken or ambiguous.
    pub fn load(source: impl AsRef<Path>) -> Result<Self> {
        Self::load_with(source, &[])
    }

    /// Like [`Model::load`], with parameters set. Those that only make sense together are set at once.
    ///
    /// ```
    /// let model = chernier::Model::load_with("hofstadter", &[("p", 2.0), ("q", 5.0)])?;
    /// assert_eq!(model.orbitals().len(), 5);
    /// # Ok::<(), chernier::Error>(())
    /// ```
    ///
    /// # Errors
    /// As [`Model::load`], and if the model lacks one of the parameters.
    pub fn load_with(source: impl AsRef<Path>, parameters: &[(&str, f64)]) -> Result<Self> {
        let settings = parameters.iter().map(|&(name, value)| (name.to_owned(), value)).collect();
        let source = source.as_ref();
        let mut model = Self::of_family(family(source)?, settings, Reading::Mended)?;
        if built_in::is_built_in(source) && source.join(given_bands::HEADER).exists() {
            model.warnings.push(format!(
                "{0} is the built-in model; for the mean field in the folder of that name, write ./{0}",
                source.display()
            ));
        }
        Ok(model)
    }

    /// Builds a model from the text of a model file. It serves the Python package's pickles, and is no part of the API.
    #[doc(hidden)]
    pub fn from_text(text: &str) -> Result<Self> {
        let text = Text::decode(Path::new("model.toml"), text.as_bytes())?;
        Self::of_family(Arc::new(TomlModel::new(text)?), Vec::new(), Reading::Mended)
    }
}

fn family(source: &Path) -> Result<Arc<dyn Family>> {
    let name = source.to_string_lossy();
    if name == built_in::HOFSTADTER {
        return Ok(Arc::new(Hofstadter));
    }
    if let Some((_, content)) = built_in::FILES.iter().find(|(known, _)| *known == name) {
        return Ok(Arc::new(TomlModel::new(Text::decode(source, content.as_bytes())?)?));
    }
    if let Some(mean_field) = given_bands::in_folder(if source.ends_with(given_bands::HEADER) {
        source.parent().unwrap_or(source)
    } else {
        source
    })? {
        return Ok(mean_field);
    }
    let ends_with = |extension: &str| source.extension().is_some_and(|e| e.eq_ignore_ascii_case(extension));
    if ends_with("toml") {
        return Ok(Arc::new(TomlModel::new(Text::read(source)?)?));
    }
    let own = Seed::of_file(source);
    let seed = if ends_with("win") || ends_with("wout") { &source.with_extension("") } else { source };
    if let Some(seed) = own.has_a_usual_name().then_some(own).or_else(|| Seed::named(seed)) {
        return Ok(Arc::new(hamiltonian(&seed, Text::read(&seed.file)?)?));
    }
    if let Some(file) = wannier90::overlaps_file(source) {
        let message = "overlaps hold no Hamiltonian, so only `wannier` and `inspect` take them; for the rest, run Wannier90 with write_tb = true";
        return Err(Error::file(&file, None, message));
    }
    if !source.exists() {
        return Err(Error::Input(format!(
            "{}. No such file exists either; {KINDS}",
            unknown("model", &name, built_in::names())
        )));
    }
    let in_folder = source.is_dir().then(|| text::existing(&source.join("wt.in"), "")).flatten();
    by_content(Text::read(in_folder.as_deref().unwrap_or(source))?)
}

fn by_content(text: Text) -> Result<Arc<dyn Family>> {
    let seed = Seed::of_file(&text.path);
    let is_key = |line: &str| {
        line.split_once('=').is_some_and(|(key, _)| ["lattice", "structure"].contains(&key.trim()))
    };
    if Input::recognises(&text) {
        Ok(Arc::new(wanniertools::read(&Input::parse(text))?))
    } else if text.lines().any(|(_, line)| is_key(line)) {
        Ok(Arc::new(TomlModel::new(text)?))
    } else if seed.form(&text).is_some() {
        Ok(Arc::new(hamiltonian(&seed, text)?))
    } else {
        Err(text.error(None, format!("this is no kind of model that chernier reads; {KINDS}")))
    }
}

/// A Hamiltonian's file, with the geometry of its run, or else that of a `wt.in` beside it.
fn hamiltonian(seed: &Seed, text: Text) -> Result<Crystal> {
    let input = wanniertools::beside(&seed.file);
    if let Some(input) = input.as_ref().filter(|input| wanniertools::has_overlaps(input)) {
        return wanniertools::read(input);
    }
    let run = Run::read(seed, text)?;
    let sources = Sources::of_run(seed, &run);
    match input.filter(|_| !sources.are_enough()) {
        Some(input) => wanniertools::with_run(&input, seed, run),
        None => assemble(seed, run, sources, Some(Units::of_wannier90())),
    }
}
