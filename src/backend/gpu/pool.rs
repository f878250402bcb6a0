//! Device buffers, which are lent out and used again.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::Gpu;
use crate::error::Result;

/// Idle buffers beyond this are given back before more memory is asked for.
const MOST_IDLE: u64 = 128 << 20;

#[derive(Clone, Default)]
pub struct Pool(Arc<Mutex<Stock>>);

#[derive(Default)]
pub struct Stock {
    /// Each with whether commands that are not yet submitted may still use it.
    idle: Vec<(wgpu::Buffer, bool)>,
    /// The bytes of all buffers, lent or idle.
    held: u64,
    peak: u64,
}

impl Stock {
    /// The most that was held since the last call.
    pub fn take_peak(&mut self) -> u64 {
        std::mem::replace(&mut self.peak, self.held)
    }
}

/// A buffer that returns to its pool when dropped. Commands run in order, so its next user cannot disturb
/// those that are queued already.
pub struct Lease {
    buffer: wgpu::Buffer,
    pool: Pool,
}

impl Lease {
    pub fn buffer(&self) -> &wgpu::Buffer {
        &self.buffer
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.pool.stock().idle.push((self.buffer.clone(), true));
    }
}

impl Pool {
    pub fn stock(&self) -> MutexGuard<'_, Stock> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn note_submission(&self) {
        self.stock().idle.iter_mut().for_each(|(_, pending)| *pending = false);
    }
}

impl Gpu {
    /// A buffer of at least `bytes`. An upload overtakes the commands that are not yet submitted, so it needs
    /// a buffer that none of them uses.
    pub(super) fn lease(&self, bytes: usize, for_upload: bool) -> Result<Lease> {
        let (size, pool) = (bytes.max(64) as u64, self.pool.clone());
        let mut stock = self.pool.stock();
        let fitting = stock.idle.iter().enumerate().filter(|(_, (buffer, pending))| {
            (size..=2 * size).contains(&buffer.size()) && !(for_upload && *pending)
        });
        if let Some((index, _)) = fitting.min_by_key(|(_, (buffer, _))| buffer.size()) {
            return Ok(Lease { buffer: stock.idle.swap_remove(index).0, pool });
        }

        let (idle, most) = (
            stock.idle.iter().map(|(buffer, _)| buffer.size()).sum::<u64>(),
            self.limits.memory.unwrap_or(u64::MAX),
        );
        if idle > MOST_IDLE || stock.held + size > most {
            stock.idle.clear();
            stock.held -= idle;
            drop(stock);
            // A buffer's memory is freed only when the commands that use it are done.
            self.queue().wait()?;
            stock = self.pool.stock();
        }
        if stock.held + size > most {
            return Err(self.too_small(format_args!(
                "the job needs more than {:.1} MB of device memory",
                most as f64 / 1e6
            )));
        }
        stock.held += size;
        stock.peak = stock.peak.max(stock.held);
        drop(stock);
        let usage = wgpu::BufferUsages::STORAGE | wgpu::BufferUsages::COPY_SRC | wgpu::BufferUsages::COPY_DST;
        Ok(Lease { buffer: self.queue().buffer(size, usage)?, pool })
    }
}
