//! Work on all cores that tells how far it is.

use std::time::{Duration, Instant};

use super::threads;
use crate::error::Result;

/// A callback that is told what fraction of some work is done. An error ends the work.
pub type Watcher<'a> = &'a dyn Fn(f64) -> Result<()>;

/// Does each task. They go in batches, which grow until each takes a good part of a second.
pub fn map_watched<T: Sync, R: Send>(
    tasks: &[T],
    watcher: Watcher,
    work: impl Fn(&T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let mut results = Vec::with_capacity(tasks.len());
    let mut batch = 4 * rayon::current_num_threads();
    while results.len() < tasks.len() {
        let began = Instant::now();
        let waiting = &tasks[results.len()..];
        results.extend(threads::try_map(waiting[..batch.min(waiting.len())].iter(), &work)?);
        watcher(results.len() as f64 / tasks.len() as f64)?;
        batch *= if began.elapsed() < Duration::from_millis(200) { 4 } else { 1 };
    }
    Ok(results)
}
