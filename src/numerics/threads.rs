//! Coarse tasks on all threads.
//!
//! rayon is compiled anew for every iterator and closure that it is handed, each time with three copies of the work. These
//! hand it a reference to a closure, so it is compiled once.

use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use crate::error::Result;

/// [`rayon::join`].
pub fn join<A: Send, B: Send>(first: impl FnOnce() -> A + Send, second: impl FnOnce() -> B + Send) -> (A, B) {
    let mut first = Task::Waiting(first);
    let mut second = Task::Waiting(second);
    both(&mut || first.run(|work| work()), &mut || second.run(|work| work()));
    (first.result(), second.result())
}

/// Each task's result, in their order.
pub fn map<T: Send, R: Send>(tasks: impl IntoIterator<Item = T>, work: impl Fn(T) -> R + Sync) -> Vec<R> {
    let tasks: Vec<Mutex<Task<T, R>>> =
        tasks.into_iter().map(|task| Mutex::new(Task::Waiting(task))).collect();
    each(tasks.len(), &|index| tasks[index].lock().unwrap_or_else(PoisonError::into_inner).run(&work));
    tasks.into_iter().map(|task| task.into_inner().unwrap_or_else(PoisonError::into_inner).result()).collect()
}

/// The same for work that can fail. The error is that of the first task with one.
pub fn try_map<T: Send, R: Send>(
    tasks: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    map(tasks, work).into_iter().collect()
}

enum Task<T, R> {
    Waiting(T),
    Running,
    Done(R),
}

impl<T, R> Task<T, R> {
    fn run(&mut self, work: impl FnOnce(T) -> R) {
        if let Self::Waiting(task) = std::mem::replace(self, Self::Running) {
            *self = Self::Done(work(task));
        }
    }

    fn result(self) -> R {
        let Self::Done(result) = self else { unreachable!("rayon returns when all tasks are done") };
        result
    }
}

#[inline(never)]
fn both(first: &mut (dyn FnMut() + Send), second: &mut (dyn FnMut() + Send)) {
    rayon::join(first, second);
}

#[inline(never)]
fn each(count: usize, work: &(dyn Fn(usize) + Sync)) {
    // Tasks may differ much in length, so each thread's share is cut into many pieces.
    let longest = count.div_ceil(16 * rayon::current_num_threads()).max(1);
    (0..count).into_par_iter().with_max_len(longest).for_each(work);
}
