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
        // A rank that failed between two meetings has no news of the kind that the others bring.
        type Message = (serde_json::Value, Option<(u8, String)>);
        let own =
            serde_json::json!([news, failure.as_ref().map(|error| (error.exit_status(), error.to_string()))]);
        let (mut all, mut first) = (Vec::new(), None);
        for (rank, bytes) in self.all_gather(own.to_string().into_bytes()).iter().enumerate() {
            let (news, failure): Message = serde_json::from_slice(bytes).unwrap_or_default();
            let news = serde_json::from_value(news).ok();
            let astray =
                news.is_none().then(|| (1, "it is out of step; give all ranks the same command".into()));
            first = first.or(failure.or(astray).map(|failure| (rank, failure)));
            all.extend(news);
        }
        let error = first.map(|(rank, (status, message))| {
            let message = if rank == 0 { message } else { format!("on rank {rank}: {message}") };
            match status {
                1 => Error::Machine(message),
                2 => Error::Input(message),
                _ => Error::NotConverged(message),
            }
        });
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
