//! Whether a device still works, and waiting for it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use super::fault::Fault;
use crate::error::{Error, Result};

/// What has gone wrong with a device. It holds for all jobs that share the device.
#[derive(Default)]
pub struct Symptoms {
    /// The first thing that wgpu complained of. Later complaints follow from it.
    complaint: OnceLock<Fault>,
    lost: AtomicBool,
    stalled: AtomicBool,
}

impl Symptoms {
    /// Starts to collect the symptoms of a `device`.
    pub fn watch(device: &wgpu::Device) -> Arc<Self> {
        let symptoms = Arc::<Self>::default();
        let on_error = symptoms.clone();
        let on_loss = symptoms.clone();
        device.on_uncaptured_error(Arc::new(move |error| {
            on_error.complaint.get_or_init(|| match error {
                wgpu::Error::OutOfMemory { .. } => Fault::OutOfMemory,
                other => Fault::Refused(other.to_string().split_whitespace().collect::<Vec<_>>().join(" ")),
            });
        }));
        device.set_device_lost_callback(move |_, _| on_loss.lost.store(true, Ordering::Relaxed));
        symptoms
    }

    pub fn any(&self) -> bool {
        self.complaint.get().is_some() || self.lost.load(Ordering::Relaxed) || self.has_stalled()
    }

    /// Whether a wait for the device has timed out.
    pub fn has_stalled(&self) -> bool {
        self.stalled.load(Ordering::Relaxed)
    }
}

/// One job's view of its device's health.
#[derive(Default)]
pub struct Health {
    device: Option<wgpu::Device>,
    symptoms: Arc<Symptoms>,
    time_out: Duration,
    /// The fault that the job was told of.
    pub reported: OnceLock<Fault>,
}

impl Health {
    pub fn new(device: wgpu::Device, symptoms: Arc<Symptoms>, time_out: Duration) -> Self {
        Self { device: Some(device), symptoms, time_out, reported: OnceLock::new() }
    }

    pub fn check(&self) -> Result<()> {
        if self.symptoms.any() { Err(self.failure()) } else { Ok(()) }
    }

    /// Whether a submission has ended, without waiting for it.
    pub fn has_ended(&self, submission: &wgpu::SubmissionIndex) -> bool {
        self.poll(Some(submission.clone()), Duration::ZERO)
    }

    /// Waits for one submission, or else for all.
    pub fn wait(&self, submission: Option<wgpu::SubmissionIndex>) -> Result<()> {
        self.check()?;
        if !self.poll(submission, self.time_out) && !self.symptoms.any() {
            self.symptoms.stalled.store(true, Ordering::Relaxed);
        }
        self.check()
    }

    /// Lets the commands of a job that has ended run out. Only then are its buffers freed, and may the process end.
    pub fn settle(&self) {
        if !self.symptoms.has_stalled() {
            self.poll(None, self.time_out);
        }
    }

    /// Whether the device finishes a submission within the `time_out`.
    fn poll(&self, submission_index: Option<wgpu::SubmissionIndex>, time_out: Duration) -> bool {
        let Some(device) = &self.device else { return true };
        let wait = wgpu::PollType::Wait { submission_index, timeout: Some(time_out) };
        // wgpu 31 reports a device that is lost meanwhile only by panicking.
        let status = catch_unwind(AssertUnwindSafe(|| device.poll(wait)));
        self.symptoms.lost.fetch_or(status.is_err(), Ordering::Relaxed);
        status.is_ok_and(|status| status.is_ok())
    }

    /// The error for a call to the device that has failed.
    pub fn failure(&self) -> Error {
        if self.symptoms.has_stalled() {
            return self.report(Fault::Stalled);
        }
        // A lost device may first show as a refused command, and tell of its loss only when it is polled.
        let alive = self.poll(None, self.time_out) && !self.symptoms.lost.load(Ordering::Relaxed);
        self.report(self.symptoms.complaint.get().filter(|_| alive).cloned().unwrap_or(Fault::Lost))
    }

    pub fn report(&self, fault: Fault) -> Error {
        self.reported.get_or_init(|| fault.clone());
        fault.into()
    }
}
