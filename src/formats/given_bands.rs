//! The files that hold a mean field's bands, or any that are given on a mesh. `docs/output.md` describes them.

use std::path::Path;
use std::sync::Arc;

use ndarray::{Array, Dimension};
use ndarray_npy::{ReadNpyExt, ReadableElement, WritableElement, WriteNpyExt};
use serde::{Deserialize, Serialize};

use super::text::Text;
use super::toml_model::TomlModel;
use crate::error::{Error, Result};
use crate::model::given_bands::{GivenBands, Provider};
use crate::model::structure::Structure;
use crate::model::{Component, Family, Lattice, Model, Parameters, Reading, Units};

const FORMAT: u32 = 1;
pub const HEADER: &str = "mean_field.json";
const HOPPINGS: &str = "mean_field.toml";
const ENERGIES: &str = "mean_field_energies.npy";
const STATES: &str = "mean_field_states.npy";

#[derive(Serialize, Deserialize)]
struct Header {
    format: u32,
    name: String,
    provider: Provider,
    lattice: [[f64; 2]; 2],
    units: Option<Units>,
    /// The components of a plane-wave model. The orbitals of any other are in a model file.
    components: Vec<Component>,
    grid: Option<([usize; 2], f64)>,
    counts_down: bool,
    skipped_bands: usize,
    filled_bands: Option<usize>,
    structure: Structure,
    centres_fault: Option<String>,
    warnings: Vec<String>,
}

/// A model that has no parameters.
struct Fixed(Model);

impl Family for Fixed {
    fn member(&self, _: &Parameters, _: Reading) -> Result<Model> {
        Ok(self.0.clone())
    }

    fn parameter_names(&self) -> Vec<&str> {
        Vec::new()
    }
}

/// The model in a `folder` that `hartree-fock` has written, if it is such a one.
pub fn in_folder(folder: &Path) -> Result<Option<Arc<dyn Family>>> {
    if !folder.join(HEADER).exists() {
        let result = Text::read(&folder.join("result.json")).ok();
        let result = result.and_then(|text| serde_json::from_str::<serde_json::Value>(&text.content).ok());
        return match result.filter(|result| result["command"] == "hartree-fock") {
            Some(_) => Err(Error::file(
                folder,
                None,
                format!(
                    "this result of hartree-fock has no {HEADER}, which only a single, converged insulator gets"
                ),
            )),
            None => Ok(None),
        };
    }
    let read = |name: &str| {
        std::fs::read(folder.join(name))
            .map_err(|fault| Error::file(&folder.join(name), None, fault.to_string()))
    };
    Ok(Some(Arc::new(Fixed(Model::from_band_files(folder, &read)?))))
}

fn encoded<T: WritableElement, D: Dimension>(array: &Array<T, D>) -> Vec<u8> {
    let mut bytes = Vec::new();
    array.write_npy(&mut bytes).expect("numbers can be written to memory");
    bytes
}

fn decoded<T: ReadableElement + Clone, D: Dimension>(path: &Path, bytes: &[u8]) -> Result<Array<T, D>> {
    let array = Array::<T, D>::read_npy(bytes)
        .map_err(|fault| Error::file(path, None, format!("this array is damaged: {fault}")))?;
    Ok(if array.is_standard_layout() { array } else { array.as_standard_layout().into_owned() })
}

impl Model {
    /// The name and the content of each file that holds this model, if its bands are given on a mesh. It serves the Python package's pickles too, and is no
    /// part of the API.
    #[doc(hidden)]
    pub fn band_files(&self) -> Option<Vec<(&'static str, Vec<u8>)>> {
        let given = self.given_bands.as_ref()?;
        let header = Header {
            format: FORMAT,
            name: self.name().into(),
            provider: given.provider,
            lattice: self.lattice().vectors().map(|vector| vector.0),
            units: self.notes.units.clone(),
            components: self.components().to_vec(),
            grid: given.grid,
            counts_down: self.counts_down(),
            skipped_bands: given.skipped,
            filled_bands: self.notes.occupied,
            structure: Structure::clone(&self.notes.structure),
            centres_fault: self.notes.centres_fault.clone(),
            warnings: self.warnings.clone(),
        };
        let header =
            serde_json::to_vec_pretty(&header).expect("a header holds only numbers, strings and lists");
        let mut files =
            vec![(HEADER, header), (ENERGIES, encoded(&given.energies)), (STATES, encoded(&given.states))];
        files.extend(given.grid.is_none().then(|| (HOPPINGS, self.to_toml().into_bytes())));
        Some(files)
    }

    /// The model of some [`Self::band_files`], each of which is `read` by its name. Messages place them in a `folder`. It is no part of the API.
    #[doc(hidden)]
    pub fn from_band_files(folder: &Path, read: &dyn Fn(&str) -> Result<Vec<u8>>) -> Result<Self> {
        let text = Text::decode(&folder.join(HEADER), &read(HEADER)?)?;
        let damaged =
            |fault: serde_json::Error| text.error(None, format!("this is not as chernier wrote it: {fault}"));
        let fields: serde_json::Value = serde_json::from_str(&text.content).map_err(damaged)?;
        if fields["format"].as_u64().is_some_and(|format| format != u64::from(FORMAT)) {
            return Err(
                text.error(None, format!("this version of chernier reads format {FORMAT}; upgrade it"))
            );
        }
        let header: Header = serde_json::from_value(fields).map_err(damaged)?;
        let mut model = if header.grid.is_some() {
            let lattice = Lattice::new(header.lattice).map_err(|fault| fault.in_file(&text.path, None))?;
            Self::of_components(&header.name, lattice, header.components, header.counts_down)
        } else {
            TomlModel::new(Text::decode(&folder.join(HOPPINGS), &read(HOPPINGS)?)?)?
                .member(&Vec::new(), Reading::AsWritten)?
        };
        let given = GivenBands {
            energies: decoded(&folder.join(ENERGIES), &read(ENERGIES)?)?,
            states: decoded(&folder.join(STATES), &read(STATES)?)?,
            grid: header.grid,
            skipped: header.skipped_bands,
            provider: header.provider,
        };
        given.check(&model).map_err(|fault| fault.in_file(&folder.join(STATES), None))?;
        (model.notes.units, model.notes.occupied) = (header.units, header.filled_bands);
        (model.notes.structure, model.notes.centres_fault) = (header.structure.into(), header.centres_fault);
        model.warnings = header.warnings;
        Ok(model.with_given_bands(given))
    }
}
