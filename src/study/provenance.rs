//! What every result says of how it was made.

use std::time::Instant;

use serde::{Serialize, Serializer};
use serde_json::json;

use crate::method::BackendInfo;
use crate::model::Model;
use crate::model::subject::Described;
use crate::run::identity::parameter_map;

/// The version of the JSON documents. Fields may be added within a version, and none is removed or changed.
const SCHEMA: u32 = 1;

/// The fields that all results share. `M` is a [`Subject`](crate::Subject) in those that may be about overlaps.
#[derive(Debug, Clone, Serialize)]
#[serde(bound = "M: Described + Sized")]
#[non_exhaustive]
pub struct Provenance<M: ?Sized = Model> {
    /// The version of the JSON format.
    pub schema: u32,
    /// The version of chernier.
    pub version: &'static str,
    /// The command that gives this result.
    pub command: &'static str,
    /// The back end that did the work.
    pub backend: BackendInfo,
    /// The warnings that a reader of the numbers should know of.
    pub warnings: Vec<String>,
    /// The time that the computation took.
    pub seconds: f64,
    /// The model.
    #[serde(serialize_with = "describe")]
    pub model: M,
}

/// The provenance of a model's result or of one from overlaps, as reports see it.
pub type Origin = Provenance<dyn Described>;

impl<M> Provenance<M> {
    pub(crate) fn new(
        command: &'static str,
        model: &M,
        backend: BackendInfo,
        warnings: Vec<String>,
        began: Instant,
    ) -> Self
    where
        M: Described + Clone,
    {
        Self {
            schema: SCHEMA,
            version: env!("CARGO_PKG_VERSION"),
            command,
            backend,
            warnings: [model.model().map_or(&[][..], Model::warnings), &warnings].concat(),
            seconds: began.elapsed().as_secs_f64(),
            model: model.clone(),
        }
    }
}

/// The fields of a [`Provenance`] for a command that has no model and no back end, which are then null.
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

fn describe<S: Serializer>(subject: &impl Described, serializer: S) -> Result<S::Ok, S::Error> {
    let description = json!({
        "name": subject.name(),
        "parameters": subject.model().map_or(json!({}), parameter_map),
        "lattice": subject.lattice(),
        "orbitals": subject.model().map_or(&[][..], Model::orbitals),
        "components": subject.model().map_or(&[][..], Model::components),
        "units": subject.units(),
        "position": subject.model().map(|model| if model.has_full_position() { "full" } else { "diagonal" }),
    });
    description.serialize(serializer)
}
