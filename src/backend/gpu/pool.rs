//! Device buffers, which are lent out and used again.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

#[derive(Clone)]
pub struct Block {
    pub bytes: u64,
    /// The buffer itself. A dry run has none.
    pub buffer: Option<wgpu::Buffer>,
}

#[derive(Clone, Default)]
pub struct Pool(Arc<Mutex<Stock>>);

#[derive(Default)]
struct Stock {
    /// The blocks that are not lent out, each with whether commands that are not yet submitted may still use it.
    idle: Vec<(Block, bool)>,
    /// The bytes of all blocks, lent or idle.
    held: u64,
    peak: u64,
}

/// A block that returns to its pool when dropped. Commands run in order, so its next user cannot disturb
/// those that are queued already.
pub struct Lease {
    pub block: Block,
    pool: Pool,
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.pool.stock().idle.push((self.block.clone(), true));
    }
}

impl Pool {
    fn stock(&self) -> MutexGuard<'_, Stock> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The smallest idle block that fits and is not much too large. An upload overtakes the commands that are not yet
    /// submitted, so it needs a block that none of them uses.
    pub fn reuse(&self, bytes: u64, for_upload: bool) -> Option<Lease> {
        let mut stock = self.stock();
        let fits = |(block, pending): &(Block, bool)| {
            (bytes..=2 * bytes).contains(&block.bytes) && !(for_upload && *pending)
        };
        let (index, _) = stock
            .idle
            .iter()
            .enumerate()
            .filter(|(_, idle)| fits(idle))
            .min_by_key(|(_, (block, _))| block.bytes)?;
        Some(Lease { block: stock.idle.swap_remove(index).0, pool: self.clone() })
    }

    pub fn adopt(&self, block: Block) -> Lease {
        let mut stock = self.stock();
        stock.held += block.bytes;
        stock.peak = stock.peak.max(stock.held);
        Lease { block, pool: self.clone() }
    }

    /// Gives up the idle blocks whose size is not `wanted`.
    pub fn release(&self, wanted: impl Fn(u64) -> bool) {
        let mut stock = self.stock();
        let freed: u64 =
            stock.idle.extract_if(.., |(block, _)| !wanted(block.bytes)).map(|(block, _)| block.bytes).sum();
        stock.held -= freed;
    }

    pub fn idle_sizes(&self) -> Vec<u64> {
        self.stock().idle.iter().map(|(block, _)| block.bytes).collect()
    }

    pub fn note_submission(&self) {
        self.stock().idle.iter_mut().for_each(|(_, pending)| *pending = false);
    }

    pub fn held(&self) -> u64 {
        self.stock().held
    }

    /// The most that was held since the last call.
    pub fn take_peak(&self) -> u64 {
        let mut stock = self.stock();
        let held = stock.held;
        std::mem::replace(&mut stock.peak, held)
    }
}
