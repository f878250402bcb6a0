//! The ranks of an MPI job. They only ever meet in one way: each tells all what it has, or why it failed.

use std::cell::RefCell;

use serde::Serialize;
use serde::de::DeserializeOwned;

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
    /// The message of the failure that all ranks learned of at their last meeting.
    known_failure: RefCell<Option<String>>,
}

impl Cluster {
    /// Joins the other ranks, if there are any. Call it once, from the thread that will run the studies.
    ///
    /// # Errors
    /// If MPI has been started already.
    pub fn join() -> Result<Self> {
        let alone = Self {
            #[cfg(feature = "mpi")]
            universe: None,
            rank: 0,
            size: 1,
            known_failure: RefCell::default(),
        };
        #[cfg(feature = "mpi")]
        if launcher::ranks() > 1 {
            use mpi::traits::Communicator;
            let started = mpi::initialize_with_threading(mpi::Threading::Funneled);
            let (universe, _) =
                started.ok_or_else(|| Error::Machine("MPI has been started already".into()))?;
            let (rank, size) = (universe.world().rank() as usize, universe.world().size() as usize);
            return Ok(Self { universe: Some(universe), rank, size, ..alone });
        }
        Ok(alone)
    }

    /// This process's number, from 0.
    pub fn rank(&self) -> usize {
        self.rank
    }

    /// The number of ranks.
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
        match outcome {
            _ if self.size == 1 => outcome,
            Ok(value) => self.exchange((), None).1.map(|()| value),
            Err(error) if *self.known_failure.borrow() == Some(error.to_string()) => Err(error),
            Err(error) => self.exchange((), Some(error)).1.map(|()| unreachable!("this rank has failed")),
        }
    }

    /// Every rank's `news`, and the first rank's failure.
    pub(crate) fn exchange<T: Serialize + DeserializeOwned>(
        &self,
        news: T,
        failure: Option<Error>,
    ) -> (Vec<T>, Result<()>) {
        let (all, error) = read(&self.all_gather(message(&news, failure.as_ref())));
        self.known_failure.replace(error.as_ref().map(Error::to_string));
        (all, error.map_or(Ok(()), Err))
    }

    fn all_gather(&self, own: Vec<u8>) -> Vec<Vec<u8>> {
        #[cfg(feature = "mpi")]
        if let Some(universe) = &self.universe {
            use mpi::traits::CommunicatorCollectives;
            let mut lengths = vec![0; self.size];
            universe.world().all_gather_into(&(own.len() as mpi::Count), &mut lengths[..]);
            let starts: Vec<mpi::Count> =
                lengths.iter().scan(0, |end, length| Some(std::mem::replace(end, *end + length))).collect();
            let mut all = vec![0_u8; lengths.iter().map(|&length| length as usize).sum()];
            let mut parts = mpi::datatype::PartitionMut::new(&mut all[..], &lengths[..], &starts[..]);
            universe.world().all_gather_varcount_into(&own[..], &mut parts);
            let part = |(&start, &length): (&mpi::Count, &mpi::Count)| {
                all[start as usize..][..length as usize].to_vec()
            };
            return starts.iter().zip(&lengths).map(part).collect();
        }
        vec![own]
    }
}

/// What one rank brings to a meeting.
fn message(news: &impl Serialize, failure: Option<&Error>) -> Vec<u8> {
    let failure = failure.map(|error| (error.exit_status(), error.to_string()));
    serde_json::json!([news, failure]).to_string().into_bytes()
}

/// The news in the ranks' `messages`, and the error that ends the job.
///
/// A rank that failed between two meetings neither brings nor expects the others' kind of news, so to it they all
/// seem out of step. A failure therefore comes before that suspicion, and all ranks end with the same status.
fn read<T: DeserializeOwned>(messages: &[Vec<u8>]) -> (Vec<T>, Option<Error>) {
    type Message = (serde_json::Value, Option<(u8, String)>);
    let (mut all, mut failed, mut astray) = (Vec::new(), None, None);
    for (rank, bytes) in messages.iter().enumerate() {
        let (news, failure): Message = serde_json::from_slice(bytes).unwrap_or_default();
        failed = failed.or(failure.map(|failure| (rank, failure)));
        match serde_json::from_value(news) {
            Ok(news) => all.push(news),
            Err(_) => astray = astray.or(Some(rank)),
        }
    }
    let astray = astray.map(|rank| (rank, (1, "it is out of step; give all ranks the same command".into())));
    let error = failed.or(astray).map(|(rank, (status, message))| {
        let message = if rank == 0 { message } else { format!("on rank {rank}: {message}") };
        match status {
            1 => Error::Machine(message),
            2 => Error::Input(message),
            _ => Error::NotConverged(message),
        }
    });
    (all, error)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn verdict<T: DeserializeOwned>(messages: &[Vec<u8>]) -> Option<(u8, String)> {
        read::<T>(messages).1.map(|error| (error.exit_status(), error.to_string()))
    }

    #[test]
    fn a_rank_that_fails_between_meetings_ends_as_the_others_do() {
        let failure = Error::Input("no such file".into());
        let messages = [message(&"news", None), message(&(), Some(&failure))];
        let expected = Some((2, "on rank 1: no such file".into()));
        assert_eq!(verdict::<String>(&messages), expected);
        assert_eq!(verdict::<()>(&messages), expected);
    }

    #[test]
    fn news_of_another_kind_is_out_of_step() {
        let messages = [message(&"news", None), message(&7, None)];
        assert_eq!(verdict::<String>(&messages[..1]), None);
        let (status, text) = verdict::<String>(&messages).unwrap();
        assert_eq!(status, 1);
        assert!(text.starts_with("on rank 1: it is out of step"), "{text}");
    }
}
