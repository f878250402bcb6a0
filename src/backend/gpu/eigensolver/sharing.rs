//! One device for many threads. Requests that come while it is busy wait, and then go in one batch. So the points of a sweep, each
//! on its own thread, fill a card that none of them would.

use std::sync::{Arc, Condvar, Mutex, PoisonError, mpsc};

use super::answers::Answers;
use super::batch::largest_buffer;
use super::request::Request;
use crate::backend::gpu::context::Gpu;
use crate::backend::gpu::fault::Fault;
use crate::error::{Error, Result};
use crate::numerics::threads::locked;

/// A batch's answers with the first point of one request, or why the device failed.
type Reply = Result<(Arc<Answers>, usize), String>;

pub struct SharedDevice {
    pub gpu: Gpu,
    line: Mutex<Line>,
    has_finished: Condvar,
}

#[derive(Default)]
struct Line {
    waiting: Vec<(Request, mpsc::Sender<Reply>)>,
    is_busy: bool,
}

/// One thread's turn at the device. It ends when it is dropped, even by a panic.
struct Turn<'a>(&'a SharedDevice);

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        locked(&self.0.line).is_busy = false;
        self.0.has_finished.notify_all();
    }
}

impl SharedDevice {
    pub fn new(gpu: Gpu) -> Self {
        Self { gpu, line: Mutex::default(), has_finished: Condvar::new() }
    }

    /// The most bytes of one buffer of a batch. A batch has several.
    pub fn most_bytes(&self) -> usize {
        let limits = self.gpu.limits;
        limits.memory.map_or(limits.buffer_bytes, |memory| limits.buffer_bytes.min(memory as usize / 8))
    }

    /// Solves a `request`, and returns the answers of its batch with the index of its first point there. No point depends on another, so
    /// neither do the answers on what else the batch had.
    pub fn solve(&self, request: Request) -> Result<(Arc<Answers>, usize)> {
        let (sender, replies) = mpsc::channel();
        let mut line = locked(&self.line);
        line.waiting.push((request, sender));
        loop {
            match replies.try_recv() {
                Ok(reply) => return reply.map_err(Error::Machine),
                Err(mpsc::TryRecvError::Disconnected) => return Err(Fault::Lost.into()),
                Err(mpsc::TryRecvError::Empty) if line.is_busy => {
                    line = self.has_finished.wait(line).unwrap_or_else(PoisonError::into_inner);
                }
                Err(mpsc::TryRecvError::Empty) => {
                    let batch = self.next_batch(&mut line);
                    line.is_busy = true;
                    drop(line);
                    self.serve(Turn(self), batch);
                    line = locked(&self.line);
                }
            }
        }
    }

    /// Takes the request that has waited longest, with as many of its kind as fit.
    fn next_batch(&self, line: &mut Line) -> Vec<(Request, mpsc::Sender<Reply>)> {
        let mut batch = vec![line.waiting.remove(0)];
        for other in std::mem::take(&mut line.waiting) {
            let joined: Vec<&Request> = batch.iter().chain([&other]).map(|(request, _)| request).collect();
            let joins = other.0.kind == joined[0].kind && largest_buffer(&joined) <= self.most_bytes();
            if joins { &mut batch } else { &mut line.waiting }.push(other);
        }
        batch
    }

    fn serve(&self, _turn: Turn, batch: Vec<(Request, mpsc::Sender<Reply>)>) {
        let requests: Vec<&Request> = batch.iter().map(|(request, _)| request).collect();
        let answers = Answers::find(&self.gpu, &requests).map(Arc::new).map_err(|error| error.to_string());
        let mut first = 0;
        for (request, sender) in &batch {
            sender.send(answers.clone().map(|answers| (answers, first))).ok();
            first += request.points();
        }
    }
}
