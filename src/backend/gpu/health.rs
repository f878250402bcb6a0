//! Whether a device still works, and waiting for it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use super::fault::Fault;
use crate::error::{Error, Result};

#[derive(Default)]
pub struct Health {
    device: Option<wgpu::Device>,
    /// The first thing that wgpu complained of. Later complaints follow from it.
    complaint: Arc<OnceLock<Fault>>,
    lost: Arc<AtomicBool>,
    /// The fault that a caller was told of.
    pub reported: OnceLock<Fault>,
}

impl Health {
    pub fn watch(device: wgpu::Device) -> Self {
        let (complaint, lost): (Arc<OnceLock<Fault>>, Arc<AtomicBool>) = Default::default();
        let on_error = complaint.clone();
        let on_loss = lost.clone();
        device.on_uncaptured_error(Arc::new(move |error| {
            on_error.get_or_init(|| match error {
                wgpu::Error::OutOfMemory { .. } => Fault::OutOfMemory,
                other => Fault::Refused(other.to_string().split_whitespace().collect::<Vec<_>>().join(" ")),
            });
        }));
        device.set_device_lost_callback(move |_, _| on_loss.store(true, Ordering::Relaxed));
        Self { device: Some(device), complaint, lost, reported: OnceLock::new() }
    }

    pub fn check(&self) -> Result<()> {
        if self.complaint.get().is_some() || self.lost.load(Ordering::Relaxed) {
            Err(self.failure())
        } else {
            Ok(())
        }
    }

    /// Whether the device came so far. wgpu 31 reports one that is lost meanwhile only by panicking.
    pub fn reaches(&self, poll: wgpu::PollType) -> bool {
        let Some(device) = &self.device else { return true };
        catch_unwind(AssertUnwindSafe(|| device.poll(poll))).is_ok_and(|status| status.is_ok())
    }

    /// Waits for a submission, or for all.
    pub fn wait(&self, submission_index: Option<wgpu::SubmissionIndex>) -> Result<()> {
        self.check()?;
        if self.reaches(wgpu::PollType::Wait { submission_index, timeout: None }) {
            self.check()
        } else {
            Err(self.failure())
        }
    }

    pub fn failure(&self) -> Error {
        // A lost device may first show as a refused command, and tell of its loss only when it is polled.
        let alive = self.reaches(wgpu::PollType::wait_indefinitely()) && !self.lost.load(Ordering::Relaxed);
        self.report(self.complaint.get().filter(|_| alive).cloned().unwrap_or(Fault::Lost))
    }

    pub fn report(&self, fault: Fault) -> Error {
        self.reported.get_or_init(|| fault.clone());
        fault.into()
    }
}
