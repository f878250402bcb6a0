//! The ranks of an MPI job. They only ever meet in one way: each tells all what it has, or why it failed.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::launcher;

/// The processes that were started together, or this one alone.
///
/// There are several only with the cargo feature `mpi`, and under a launcher such as `mpirun` or `srun`.
pub struct Cluster {
    #[cfg(feature = "mpi")]
    universe: Option<mpi::environment::Universe>,
    rank: usize,
    size: usize,
}

impl Cluster {
    /// Joins the other ranks, if there are any. Call it once, from the thread that will run the studies.
    ///
    /// # Errors
    /// If MPI has been started already, or cannot work beside threads.
    pub fn join() -> Result<Self> {
        let alone = Self {
            #[cfg(feature = "mpi")]
            universe: None,
            rank: 0,
            size: 1,
        };
        #[cfg(feature = "mpi")]
        if launcher::ranks() > 1 {
            use mpi::traits::Communicator;
            let started = mpi::initialize_with_threading(mpi::Threading::Funneled);
            let (universe, threading) =
                started.ok_or_else(|| Error::Machine("MPI has been started already".into()))?;
            if threading < mpi::Threading::Funneled {
                return Err(Error::Machine(
                    "this MPI library allows no threads in a rank; use one that provides MPI_THREAD_FUNNELED"
                        .into(),
                ));
            }
            let rank = universe.world().rank() as usize;
            let size = universe.world().size() as usize;
            return Ok(Self { universe: Some(universe), rank, size });
        }
        Ok(alone)
    }

    /// This process's number, from 0.
    pub fn rank(&self) -> usize {
        self.rank
    }

    /// The number of ranks in the job.
    pub fn size(&self) -> usize {
        self.size
    }

    /// A warning, if this process was started as one of several and cannot reach the others.
    pub fn warning(&self) -> Option<String> {
        let remedy = if cfg!(feature = "mpi") {
            "start it with the launcher of the MPI library that it was built with"
        } else {
            "build chernier with `--features mpi`"
        };
        let ranks = launcher::ranks();
        (ranks > self.size).then(|| {
            format!("this is one of {ranks} ranks, but it has no MPI to reach the others, so each does the whole job; {remedy}")
        })
    }

    /// Fails on every rank if `outcome` failed on one. Each rank must call it when its part of a job ends,
    /// however it ends, so that none waits for ever.
    ///
    /// # Errors
    /// The error of the first rank that has one.
    pub fn agree<T>(&self, outcome: Result<T>) -> Result<T> {
        self.wait_until_all(Ended::Job, outcome)
    }

    /// As [`Self::agree`], for one attempt at a job, after which the ranks go on together.
    pub(crate) fn agree_on_attempt<T>(&self, outcome: Result<T>) -> Result<T> {
        self.wait_until_all(Ended::Attempt, outcome)
    }

    /// Waits until all ranks have come as far as this one. Ranks that are still at work learn of a failure at the first
    /// meeting, and come here for a later one.
    fn wait_until_all<T>(&self, ended: Ended, outcome: Result<T>) -> Result<T> {
        if self.size == 1 {
            return outcome;
        }
        let own = Message::new(ended, (), outcome.as_ref().err());
        loop {
            let messages = self.meet(&own);
            if messages.iter().all(|message| message.ended >= ended) {
                return first_failure(&messages).map_or(outcome, Err);
            }
        }
    }

    /// Every rank's `news`, and the first rank's failure.
    pub(crate) fn exchange<T: Serialize + DeserializeOwned>(
        &self,
        news: T,
        failure: Option<Error>,
    ) -> (Vec<T>, Result<()>) {
        let (all, error) = read(self.meet(&Message::new(Ended::Nothing, news, failure.as_ref())));
        (all, error.map_or(Ok(()), Err))
    }

    /// The `remark` of the first rank that has one.
    pub(crate) fn first_of(&self, remark: Option<String>) -> Result<Option<String>> {
        let (remarks, ending) = self.exchange(remark, None);
        ending.map(|()| {
            remarks.into_iter().enumerate().find_map(|(rank, remark)| Some(on_rank(rank, &remark?)))
        })
    }

    fn meet(&self, own: &Message) -> Vec<Message> {
        let all = self.all_gather(serde_json::json!(own).to_string().into_bytes());
        all.iter().map(|bytes| serde_json::from_slice(bytes).unwrap_or_default()).collect()
    }

    fn all_gather(&self, own: Vec<u8>) -> Vec<Vec<u8>> {
        #[cfg(feature = "mpi")]
        if let Some(universe) = &self.universe {
            use mpi::traits::CommunicatorCollectives;
            let mut lengths = vec![0_usize; self.size];
            universe.world().all_gather_into(&own.len(), &mut lengths[..]);
            // MPI counts in i32, so long messages go in pieces that together stay below that.
            let most = mpi::Count::MAX as usize / self.size;
            let longest = lengths.iter().copied().max().unwrap_or(0);
            let mut all = vec![Vec::new(); self.size];
            for start in (0..longest).step_by(most) {
                let mut piece: Vec<u8> = own.iter().copied().skip(start).take(most).collect();
                piece.resize(most.min(longest - start), 0);
                let mut pieces = vec![0_u8; self.size * piece.len()];
                universe.world().all_gather_into(&piece[..], &mut pieces[..]);
                all.iter_mut()
                    .zip(pieces.chunks(piece.len()))
                    .for_each(|(message, piece)| message.extend_from_slice(piece));
            }
            all.iter_mut().zip(lengths).for_each(|(message, length)| message.truncate(length));
            return all;
        }
        vec![own]
    }
}

/// Aborts the job if this rank panics. The other ranks would wait for ever for one that panics, and it for them in
/// `MPI_Finalize`.
#[cfg(feature = "mpi")]
impl Drop for Cluster {
    fn drop(&mut self) {
        use mpi::traits::Communicator;
        if let Some(universe) = self.universe.as_ref().filter(|_| std::thread::panicking()) {
            universe.world().abort(1);
        }
    }
}

/// How far a rank has come.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd, Serialize, Deserialize)]
enum Ended {
    Nothing,
    Attempt,
    #[default]
    Job,
}

/// What one rank brings to a meeting.
#[derive(Default, Serialize, Deserialize)]
struct Message {
    ended: Ended,
    news: serde_json::Value,
    /// The exit status and the text of an error.
    failure: Option<(u8, String)>,
}

impl Message {
    fn new(ended: Ended, news: impl Serialize, failure: Option<&Error>) -> Self {
        Self {
            ended,
            news: serde_json::json!(news),
            failure: failure.map(|error| (error.exit_status(), error.to_string())),
        }
    }
}

fn on_rank(rank: usize, text: &str) -> String {
    if rank == 0 { text.into() } else { format!("on rank {rank}: {text}") }
}

fn first_failure(messages: &[Message]) -> Option<Error> {
    messages.iter().enumerate().find_map(|(rank, message)| {
        let (status, text) = message.failure.as_ref()?;
        Some(match status {
            1 => Error::Machine(on_rank(rank, text)),
            2 => Error::Input(on_rank(rank, text)),
            _ => Error::NotConverged(on_rank(rank, text)),
        })
    })
}

/// The news in the ranks' `messages`, and the error that ends the job. A rank that failed between two meetings has
/// no news, so a failure comes before the suspicion that a rank is out of step.
fn read<T: DeserializeOwned>(messages: Vec<Message>) -> (Vec<T>, Option<Error>) {
    let mut all = Vec::new();
    let mut error = first_failure(&messages);
    for (rank, message) in messages.into_iter().enumerate() {
        if let (Ended::Nothing, Ok(news)) = (message.ended, serde_json::from_value(message.news)) {
            all.push(news);
        } else if error.is_none() {
            error = Some(Error::Machine(on_rank(rank, "it is out of step; give all ranks the same command")));
        }
    }
    (all, error)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn verdict(second: Message) -> Option<(u8, String)> {
        let (_, error) = read::<String>(vec![Message::new(Ended::Nothing, "news", None), second]);
        error.map(|error| (error.exit_status(), error.to_string()))
    }

    #[test]
    fn a_rank_that_fails_between_meetings_ends_as_the_others_do() {
        let failed = || Message::new(Ended::Job, (), Some(&Error::Input("no such file".into())));
        assert_eq!(verdict(failed()), Some((2, "on rank 1: no such file".into())));
        let own = first_failure(&[Message::default(), failed()]).unwrap();
        assert_eq!(verdict(failed()), Some((own.exit_status(), own.to_string())));
    }

    #[test]
    fn news_of_another_kind_or_none_is_out_of_step() {
        assert_eq!(verdict(Message::new(Ended::Nothing, "more news", None)), None);
        for astray in [Message::new(Ended::Nothing, 7, None), Message::new(Ended::Job, "news", None)] {
            let (status, text) = verdict(astray).unwrap();
            assert_eq!(status, 1);
            assert!(text.starts_with("on rank 1: it is out of step"), "{text}");
        }
    }
}
