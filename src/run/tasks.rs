//! Independent pieces of work: taken from the journal where they are done, and otherwise shared out and saved.

use std::collections::{HashMap, HashSet};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::identity::difference;
use super::journal::{Journal, Saved};
use super::{Control, Progress};
use crate::error::{Error, Result};
use crate::numerics::threads::{self, locked};

/// Ranks wait for each other after each round, so rounds shorter than this are given twice as many batches.
const SHORT_ROUND: Duration = Duration::from_millis(500);
/// A task that takes longer is worth a line of the journal by itself.
const SLOW_TASK: Duration = Duration::from_millis(20);

/// A study's tasks, and the journal that they go to.
pub struct Tasks<'a> {
    control: Control<'a>,
    journal: Option<Journal>,
    saved: Saved,
}

/// A journal, if there is one, with the keys of the present stage that have gone to it.
struct Saver {
    journal: Option<Journal>,
    keys: HashSet<usize>,
}

impl Saver {
    /// Appends those of a `stage`'s finished `tasks` that the journal lacks.
    fn save<T: Serialize>(&mut self, stage: &str, tasks: impl IntoIterator<Item = (usize, T)>) -> Result<()> {
        let Some(journal) = &mut self.journal else { return Ok(()) };
        let tasks: Vec<_> = tasks.into_iter().filter(|(key, _)| self.keys.insert(*key)).collect();
        if tasks.is_empty() { Ok(()) } else { journal.append(&json!({ "stage": stage, "tasks": tasks })) }
    }
}

/// Tasks of one kind.
pub struct Stage<'a> {
    /// The stage's name in the journal.
    pub name: &'a str,
    /// Each task's number in the journal.
    pub keys: &'a [usize],
    /// The most tasks that this rank does at once.
    pub batch: usize,
    /// The units of work in the task at an index.
    pub weight: &'a dyn Fn(usize) -> u64,
}

/// The results of a stage up to its first failure, and that failure.
pub struct Outcome<T> {
    pub results: Vec<T>,
    pub ending: Result<()>,
}

impl<T> Outcome<T> {
    pub fn complete(self) -> Result<Vec<T>> {
        self.ending.map(|()| self.results)
    }
}

impl<'a> Tasks<'a> {
    pub fn open(control: &Control<'a>, identity: &Value) -> Result<Self> {
        let tasks = Self { control: *control, journal: None, saved: Saved::default() };
        let (studies, ending) = tasks.exchange(identity.clone(), None);
        ending?;
        if let Some(difference) = studies.iter().find_map(|other| difference(other, &studies[0], "")) {
            return Err(Error::Input(format!(
                "another rank has {difference}; give all ranks the same command and files"
            )));
        }
        let open = |directory: &super::OutputDir| {
            Journal::open(&directory.journal(), identity, directory.replaces())
        };
        let (journal, saved) = control.directory.map(open).transpose()?.unzip();
        Ok(Self { journal, saved: saved.unwrap_or_default(), ..tasks })
    }

    pub fn warning(&self) -> Option<String> {
        let damaged = self.saved.damaged;
        (damaged > 0).then(|| {
            format!("{damaged} of the journal's lines failed their checksum, so their work was done again")
        })
    }

    /// Does a stage's tasks that the journal lacks. `compute` gets the indices of some tasks, and returns their results.
    pub fn run<T: Serialize + DeserializeOwned>(
        &mut self,
        stage: &Stage,
        mut compute: impl FnMut(&[usize]) -> Result<Vec<T>>,
    ) -> Outcome<T> {
        self.run_saving(stage, |batch, _| compute(batch))
    }

    /// As [`Self::run`], where the threads share out each batch and `compute` one task at a time. A slow task goes to the journal as soon
    /// as it is done.
    pub fn run_in_parallel<T: Serialize + DeserializeOwned + Send>(
        &mut self,
        stage: &Stage,
        compute: impl Fn(&usize) -> Result<T> + Sync,
    ) -> Outcome<T> {
        let (name, keys) = (stage.name, stage.keys);
        self.run_saving(stage, |batch, saver| {
            threads::try_map(batch, |index| {
                let started = Instant::now();
                let result = compute(index)?;
                if started.elapsed() > SLOW_TASK {
                    locked(saver).save(name, [(keys[*index], &result)])?;
                }
                Ok(result)
            })
        })
    }

    fn run_saving<T: Serialize + DeserializeOwned>(
        &mut self,
        stage: &Stage,
        compute: impl FnMut(&[usize], &Mutex<Saver>) -> Result<Vec<T>>,
    ) -> Outcome<T> {
        let mut results: Vec<Option<T>> = stage.keys.iter().map(|_| None).collect();
        let saver = Mutex::new(Saver { journal: self.journal.take(), keys: HashSet::new() });
        let ending = self.fill(stage, &mut results, &saver, compute);
        self.journal = locked(&saver).journal.take();
        Outcome { results: results.into_iter().map_while(|result| result).collect(), ending }
    }

    fn fill<T: Serialize + DeserializeOwned>(
        &self,
        stage: &Stage,
        results: &mut [Option<T>],
        saver: &Mutex<Saver>,
        mut compute: impl FnMut(&[usize], &Mutex<Saver>) -> Result<Vec<T>>,
    ) -> Result<()> {
        let (openings, ending) = self.exchange((stage.batch.max(1), self.restore(stage)), None);
        ending?;
        let (batches, restored): (Vec<usize>, Vec<Vec<(usize, T)>>) = openings.into_iter().unzip();
        restored.into_iter().flatten().for_each(|(index, result)| results[index] = Some(result));

        let pending: Vec<usize> = (0..results.len()).filter(|&index| results[index].is_none()).collect();
        let total: u64 = (0..results.len()).map(stage.weight).sum();
        let restored = total - pending.iter().copied().map(stage.weight).sum::<u64>();
        let mut progress = Progress { restored, done: restored, total };
        let mut pending = &pending[..];
        self.tell(progress)?;
        let own_rank = self.control.cluster.map_or(0, |cluster| cluster.rank());
        let mut batches_per_round = 1;
        while !pending.is_empty() {
            let even = pending.len().div_ceil(batches.len());
            let mut own = &pending[..0];
            for (rank, batch) in batches.iter().enumerate() {
                let count = even.min(batch.saturating_mul(batches_per_round)).min(pending.len());
                let share = pending.split_off(..count).unwrap_or_default();
                if rank == own_rank {
                    own = share;
                }
            }
            let started = Instant::now();
            let mut found = Vec::<(usize, T)>::new();
            let outcome = own.chunks(batches[own_rank].max(1)).try_for_each(|batch| {
                compute(batch, saver).map(|results| found.extend(batch.iter().copied().zip(results)))
            });
            let (news, ending) = self.exchange((found, started.elapsed() < SHORT_ROUND), outcome.err());
            if batches.len() > 1 && news.iter().all(|(_, short)| *short) {
                batches_per_round *= 2;
            }
            let finished: Vec<(usize, T)> = news.into_iter().flat_map(|(found, _)| found).collect();
            locked(saver)
                .save(stage.name, finished.iter().map(|(index, result)| (stage.keys[*index], result)))?;
            for (index, result) in finished {
                progress.done += (stage.weight)(index);
                results[index] = Some(result);
            }
            ending.and_then(|()| self.tell(progress))?;
        }
        Ok(())
    }

    /// The stage's results in the journal, each with its index.
    fn restore<T: DeserializeOwned>(&self, stage: &Stage) -> Vec<(usize, T)> {
        let mut records = self.saved.records.iter().filter(|record| record["stage"] == stage.name).peekable();
        let indices: HashMap<usize, usize> =
            records.peek().into_iter().flat_map(|_| stage.keys.iter().copied().zip(0..)).collect();
        let tasks =
            records.flat_map(|record| Vec::<(usize, T)>::deserialize(&record["tasks"]).unwrap_or_default());
        tasks.filter_map(|(key, result)| Some((*indices.get(&key)?, result))).collect()
    }

    fn exchange<T: Serialize + DeserializeOwned>(
        &self,
        news: T,
        failure: Option<Error>,
    ) -> (Vec<T>, Result<()>) {
        match self.control.cluster.filter(|cluster| cluster.size() > 1) {
            Some(cluster) => cluster.exchange(news, failure),
            None => (vec![news], failure.map_or(Ok(()), Err)),
        }
    }

    fn tell(&self, progress: Progress) -> Result<()> {
        if self.control.progress.is_some_and(|tell| tell(progress).is_break()) {
            Err(Error::Interrupted)
        } else {
            Ok(())
        }
    }
}
