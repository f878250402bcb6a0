//! The times of a job's stages.

use std::sync::{Mutex, PoisonError};
use std::time::Instant;

/// The moment at which each stage ended. The first lap only starts the clock.
#[derive(Default)]
pub struct Stopwatch(Mutex<Vec<(&'static str, Instant)>>);

impl Stopwatch {
    pub fn lap(&self, stage: &'static str) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).push((stage, Instant::now()));
    }

    /// The name and the seconds of each stage.
    pub fn stages(self) -> Vec<(&'static str, f64)> {
        let laps = self.0.into_inner().unwrap_or_else(PoisonError::into_inner);
        laps.array_windows()
            .map(|[(_, began), (stage, ended)]| (*stage, (*ended - *began).as_secs_f64()))
            .collect()
    }
}
