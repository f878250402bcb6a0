//! The adapters of this machine.

use std::time::Instant;

use serde::Serialize;

use super::provenance::Heading;
use crate::backend::gpu::adapter::{Device, adapters};
use crate::backend::gpu::fault::Fault;

/// What [`devices`] finds.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct DevicesResult {
    #[serde(flatten)]
    heading: Heading,
    /// The adapters, with the most promising first.
    pub devices: Vec<Device>,
    /// Why no driver could be loaded, if that is the reason for an empty list.
    #[serde(skip)]
    pub(crate) fault: Option<Fault>,
}

/// Lists the adapters that the GPU back end could use. There may be none. If this process cannot load a driver,
/// [`Report::check`](crate::Report::check) says why.
pub fn devices() -> DevicesResult {
    let began = Instant::now();
    let found = adapters();
    let devices = found.clone().unwrap_or_default().iter().map(|(device, _)| device.clone()).collect();
    DevicesResult { heading: Heading::new("devices", began), devices, fault: found.err() }
}
