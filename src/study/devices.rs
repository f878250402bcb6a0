//! The adapters of this machine.

use std::time::Instant;

use serde::Serialize;

use super::provenance::Heading;
use crate::backend::gpu::adapter::{Device, adapters};

/// What [`devices`] finds.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct DevicesResult {
    #[serde(flatten)]
    heading: Heading,
    /// The adapters, with the most promising first.
    pub devices: Vec<Device>,
}

/// Lists the adapters that the GPU back end could use. There may be none.
pub fn devices() -> DevicesResult {
    let began = Instant::now();
    let devices = adapters().into_iter().map(|(device, _)| device).collect();
    DevicesResult { heading: Heading::new("devices", began), devices }
}
