//! What long studies share: a directory with a journal, a cluster's ranks, and news of their progress.

pub mod choice;
pub mod cluster;
pub mod directory;
pub mod identity;
mod journal;
pub mod resumed;
pub mod tasks;
pub mod workload;

use std::ops::ControlFlow;

use self::cluster::Cluster;
use self::directory::OutputDir;
use crate::error::{Error, Result};

/// The surroundings of a long study. None of them changes its numbers.
#[derive(Clone, Copy, Default)]
#[non_exhaustive]
pub struct Control<'a> {
    /// Where finished work is saved as it is done, and taken up again. In a cluster, rank 0 alone has one.
    pub directory: Option<&'a OutputDir>,
    /// The ranks that share the work. Each must make the same calls, and each gets the whole result.
    pub cluster: Option<&'a Cluster>,
    /// Called at the start and after each piece of work. Returning `Break` ends the study with [`Error::Interrupted`].
    pub progress: Option<&'a dyn Fn(Progress) -> ControlFlow<()>>,
}

impl Control<'_> {
    /// Tells of work that has no pieces, of which a `fraction` is done.
    pub(crate) fn report(&self, fraction: f64) -> Result<()> {
        const TOTAL: u64 = 1000;
        let progress = Progress { restored: 0, done: (fraction * TOTAL as f64) as u64, total: TOTAL };
        match self.progress.map(|tell| tell(progress)) {
            Some(ControlFlow::Break(())) => Err(Error::Interrupted),
            _ => Ok(()),
        }
    }
}

/// How far one stage of a study is, in the study's own units of work.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The work that was taken from the journal.
    pub restored: u64,
    /// The work that is finished, including what was restored.
    pub done: u64,
    /// All the work of the stage.
    pub total: u64,
}
