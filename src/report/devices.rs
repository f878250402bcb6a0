//! The summary of `devices`.

use std::fmt;

use super::{Report, sealed};
use crate::error::Result;
use crate::study::devices::DevicesResult;

impl Report for DevicesResult {
    fn check(&self) -> Result<()> {
        self.fault.clone().map_or(Ok(()), |fault| Err(fault.into()))
    }
}

impl sealed::Contents for DevicesResult {}

impl fmt::Display for DevicesResult {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        for device in &self.devices {
            writeln!(f, "{:>2}  {} ({}, {})", device.number, device.name, device.kind, device.api)?;
            writeln!(f, "    driver {}; buffers of up to {} MiB", device.driver, device.buffer_bytes >> 20)?;
        }
        f.write_str(match (self.devices.is_empty(), self.devices.iter().all(|device| device.software)) {
            _ if self.fault.is_some() => "No driver was loaded.",
            (true, _) => "No adapter was found. --backend gpu needs a Vulkan, Metal or DX12 driver.",
            (false, true) => {
                "A software adapter runs on the CPU. It serves for tests, and --backend auto never takes it."
            }
            (false, false) => "Choose one with --device, by its number or a part of its name.",
        })
    }
}
