//! What every result says of how it was made.

use std::time::Instant;

use serde::{Serialize, Serializer};

use crate::method::BackendInfo;
use crate::model::Model;
use crate::run::identity::parameter_map;

/// The version of the JSON documents. Fields may be added within a version, and none is removed or changed.
const SCHEMA: u32 = 1;

/// The fields that all results share.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Provenance {
    /// The version of the JSON format.
    pub schema: u32,
    /// The version of chernier.
    pub version: &'static str,
    /// The command that gives this result.
    pub command: &'static str,
    /// The model.
    #[serde(serialize_with = "describe")]
    pub model: Model,
    /// The back end that did the work.
    pub backend: BackendInfo,
    /// Doubts that a reader of the numbers should know of.
    pub warnings: Vec<String>,
    /// The time that the computation took.
    pub seconds: f64,
}

impl Provenance {
    pub(crate) fn new(
        command: &'static str,
        model: &Model,
        backend: BackendInfo,
        warnings: Vec<String>,
        began: Instant,
    ) -> Self {
        Self {
            schema: SCHEMA,
            version: env!("CARGO_PKG_VERSION"),
            command,
            model: model.clone(),
            backend,
            warnings: [model.warnings(), &warnings].concat(),
            seconds: began.elapsed().as_secs_f64(),
        }
    }
}

/// The same fields for a command that has no model and no back end, which are then null.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Heading {
    schema: u32,
    version: &'static str,
    command: &'static str,
    model: (),
    backend: (),
    warnings: [(); 0],
    seconds: f64,
}

impl Heading {
    pub fn new(command: &'static str, began: Instant) -> Self {
        let version = env!("CARGO_PKG_VERSION");
        let seconds = began.elapsed().as_secs_f64();
        Self { schema: SCHEMA, version, command, model: (), backend: (), warnings: [], seconds }
    }
}

fn describe<S: Serializer>(model: &Model, serializer: S) -> Result<S::Ok, S::Error> {
    let description = serde_json::json!({
        "name": model.name(),
        "parameters": parameter_map(model),
        "lattice": model.lattice(),
        "orbitals": model.orbitals(),
        "units": model.notes.has_units.then(|| serde_json::json!({ "length": "Å", "energy": "eV" })),
    });
    description.serialize(serializer)
}
