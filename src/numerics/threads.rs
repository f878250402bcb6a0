//! Work on all threads of rayon's pool.
//!
//! rayon's own iterators are compiled anew for every use, each time with three copies of the work. Here each thread takes
//! tasks from an ordinary iterator, and rayon sees only a reference to a closure.

use std::cell::Cell;
use std::sync::{Mutex, MutexGuard, PoisonError};

use ndarray::{ArrayViewMut2, ArrayViewMut3};

use crate::error::Result;

thread_local! {
    static IS_ALONE: Cell<bool> = const { Cell::new(false) };
}

/// Does all of `work` on this thread, for when the others have like work of their own.
pub fn alone<R>(work: impl FnOnce() -> R) -> R {
    let was_alone = IS_ALONE.replace(true);
    let result = work();
    IS_ALONE.set(was_alone);
    result
}

/// Whether this is within [`alone`], so that nothing is gained by cutting work into pieces.
pub fn is_alone() -> bool {
    IS_ALONE.get()
}

/// Does two pieces of work side by side, as [`rayon::join`] does.
pub fn join<A: Send, B: Send>(first: impl FnOnce() -> A + Send, second: impl FnOnce() -> B + Send) -> (A, B) {
    let mut first = Some(first);
    let mut second = Some(second);
    let mut a = None;
    let mut b = None;
    both(&mut || a = first.take().map(|work| work()), &mut || b = second.take().map(|work| work()));
    a.zip(b).expect("rayon returns when both are done")
}

/// Does each task, and returns the results in the tasks' order.
pub fn map<T, R: Send>(
    tasks: impl IntoIterator<Item = T, IntoIter: Send>,
    work: impl Fn(T) -> R + Sync,
) -> Vec<R> {
    map_with(tasks, 1, || (), |(), task| work(task))
}

/// As [`map`], for work that can fail. The error is that of the first task that fails.
pub fn try_map<T, R: Send>(
    tasks: impl IntoIterator<Item = T, IntoIter: Send>,
    work: impl Fn(T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    map(tasks, work).into_iter().collect()
}

/// As [`map`], where each thread has a `workspace`, and takes at least `least` neighbouring tasks at a time.
pub fn map_with<T, Workspace, R: Send>(
    tasks: impl IntoIterator<Item = T, IntoIter: Send>,
    least: usize,
    workspace: impl Fn() -> Workspace + Sync,
    work: impl Fn(&mut Workspace, T) -> R + Sync,
) -> Vec<R> {
    let tasks = tasks.into_iter();
    let count = tasks.size_hint().1.expect("the tasks have an end");
    let threads = rayon::current_num_threads();
    // Tasks may differ much in length, so each thread's share is cut into many pieces.
    let piece = least.max(count / (16 * threads)).max(1);
    let pieces = count.div_ceil(piece);
    let queue = Mutex::new((tasks, 0));
    let done = Mutex::new(Vec::new());
    locked(&done).resize_with(pieces, Vec::new);
    run_workers(pieces.min(threads), &|| {
        let mut own_workspace = None;
        let mut taken = Vec::with_capacity(piece.min(count));
        loop {
            let number = take(&mut locked(&queue), piece, &mut taken);
            if taken.is_empty() {
                return;
            }
            let own_workspace = own_workspace.get_or_insert_with(&workspace);
            let mut results = Vec::with_capacity(taken.len());
            for task in taken.drain(..) {
                results.push(work(own_workspace, task));
            }
            locked(&done)[number] = results;
        }
    });
    let mut results = Vec::with_capacity(count);
    locked(&done).iter_mut().for_each(|piece| results.append(piece));
    results
}

/// Visits each entry of a plane with its index.
pub fn each_entry<T: Send>(mut array: ArrayViewMut2<T>, work: impl Fn((usize, usize), &mut T) + Sync) {
    map(array.outer_iter_mut().enumerate(), |(i, row)| {
        row.into_iter().enumerate().for_each(|(j, entry)| work((i, j), entry))
    });
}

/// Visits each entry of an array by row, layer and column, with its index.
pub fn each_layered_entry<T: Send>(
    mut array: ArrayViewMut3<T>,
    work: impl Fn((usize, usize, usize), &mut T) + Sync,
) {
    map(array.outer_iter_mut().enumerate(), |(i, mut plane)| {
        for (layer, row) in plane.outer_iter_mut().enumerate() {
            row.into_iter().enumerate().for_each(|(j, entry)| work((i, layer, j), entry));
        }
    });
}

/// Locks a `mutex`, even if a thread panicked while it held the lock.
pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Moves the next `piece` of the tasks to `taken`, and returns its number.
fn take<T>(
    (tasks, pieces_taken): &mut (impl Iterator<Item = T>, usize),
    piece: usize,
    taken: &mut Vec<T>,
) -> usize {
    while taken.len() < piece
        && let Some(task) = tasks.next()
    {
        taken.push(task);
    }
    *pieces_taken += 1;
    *pieces_taken - 1
}

#[inline(never)]
fn both(first: &mut (dyn FnMut() + Send), second: &mut (dyn FnMut() + Send)) {
    if is_alone() {
        first();
        second();
    } else {
        rayon::join(first, second);
    }
}

#[inline(never)]
fn run_workers(count: usize, worker: &(dyn Fn() + Sync)) {
    match count {
        0 | 1 => worker(),
        _ => both(&mut || run_workers(count / 2, worker), &mut || run_workers(count - count / 2, worker)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_keep_the_order_of_their_tasks_on_any_number_of_threads() {
        for (threads, count, least) in [(1, 50, 1), (3, 0, 1), (3, 1000, 1), (5, 101, 7), (8, 3, 100)] {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            let odd = || (0..count).filter(|n| n % 2 == 1);
            let found = pool.install(|| map_with(odd(), least, || (), |(), n| map(0..n, |m| m).len()));
            assert_eq!(found, odd().collect::<Vec<usize>>());
        }
    }
}
