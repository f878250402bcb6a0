//! The search for a global minimum on a k mesh. Many seeded starts descend on a coarse mesh, where that is cheap, and the lowest
//! minima are carried through finer ones. The result does not depend on the number of threads.

use super::threads;
use super::watched::Watcher;
use crate::error::Result;

/// Where a descent has ended.
pub trait LocalMinimum: Send {
    fn cost(&self) -> f64;

    /// A topological class, such as a Chern number. Minima of different classes never count as one.
    fn class(&self) -> Option<i32> {
        None
    }
}

/// How many starts may be tried.
#[derive(Clone, Copy)]
pub struct Starts {
    /// The number of starts that run at a time, before the search asks whether it has seen enough.
    pub batch: usize,
    pub most_batches: usize,
}

/// Which minima could be the lowest on a finer mesh.
#[derive(Clone, Copy)]
pub struct Selection {
    /// Minima whose costs differ by less count as one.
    pub same: f64,
    /// A finer mesh is not expected to reverse a larger ratio of costs.
    pub ratio: f64,
    /// The most minima that are kept of each class.
    pub most: usize,
}

impl Starts {
    /// The minima that the seeds 0, 1, 2, … lead to, from the lowest. `descend` gives none for a start that fails. After each
    /// batch, `is_enough` gets the minima so far and the number of batches.
    pub fn search<M: LocalMinimum>(
        self,
        descend: impl Fn(usize) -> Result<Option<M>> + Sync,
        is_enough: impl Fn(&[M], usize) -> bool,
        watcher: Watcher,
    ) -> Result<Vec<M>> {
        let mut minima = Vec::new();
        for done in 0..self.most_batches {
            watcher(done as f64 / self.most_batches as f64)?;
            let seeds = done * self.batch..(done + 1) * self.batch;
            minima.extend(threads::try_map(seeds, &descend)?.into_iter().flatten());
            sort(&mut minima);
            if is_enough(&minima, done + 1) {
                break;
            }
        }
        Ok(minima)
    }
}

impl Selection {
    /// How many of some sorted `minima` are the same as the lowest.
    pub fn confirmations(self, minima: &[impl LocalMinimum]) -> usize {
        minima.partition_point(|found| found.cost() <= minima[0].cost() + self.same)
    }

    /// How many different ones there are among some sorted `minima`.
    pub fn different(self, minima: &[impl LocalMinimum]) -> usize {
        minima.chunk_by(|lower, higher| higher.cost() <= lower.cost() + self.same).count()
    }

    /// Adds to some sorted `minima` those of the `found` ones that differ from all before them. So of starts that lead to one minimum, the
    /// first stands, which may be the one that has kept a symmetry. Returns the least cost that was added.
    pub fn admit<M: LocalMinimum>(self, minima: &mut Vec<M>, found: Vec<M>) -> Option<f64> {
        let mut least = None::<f64>;
        for new in found {
            if minima
                .iter()
                .all(|known| known.class() != new.class() || (known.cost() - new.cost()).abs() > self.same)
            {
                least = Some(least.map_or(new.cost(), |least| least.min(new.cost())));
                minima.push(new);
            }
        }
        sort(minima);
        least
    }

    /// The different minima that are worth a finer mesh, from the lowest.
    pub fn finalists<M: LocalMinimum>(self, mut minima: Vec<M>) -> Vec<M> {
        sort(&mut minima);
        let highest = minima
            .first()
            .map_or(0.0, |best| best.cost() + (self.ratio - 1.0) * best.cost().abs() + self.same);
        let mut kept = Vec::<M>::new();
        for found in minima.into_iter().take_while(|found| found.cost() <= highest) {
            let alike = || kept.iter().filter(|other| other.class() == found.class());
            if alike().count() < self.most && alike().all(|other| found.cost() > other.cost() + self.same) {
                kept.push(found);
            }
        }
        kept
    }
}

/// Carries the `minima` of the first of some `meshes` to the last, and returns the finalists there. `refine(coarse, fine, minimum)`
/// interpolates one and lets it descend again, and gives none if it is lost on the way.
pub fn coarse_to_fine<L: Sync, M: LocalMinimum>(
    meshes: &[L],
    minima: Vec<M>,
    selection: impl Fn(&L) -> Selection,
    refine: impl Fn(&L, &L, M) -> Result<Option<M>> + Sync,
    watcher: Watcher,
) -> Result<Vec<M>> {
    let mut finalists = selection(&meshes[0]).finalists(minima);
    for (step, [coarse, fine]) in meshes.array_windows().enumerate() {
        // Each mesh has about four times the points of the one before.
        watcher(0.25_f64.powi((meshes.len() - 1 - step) as i32))?;
        let refined = threads::try_map(finalists, |minimum| refine(coarse, fine, minimum))?;
        finalists = selection(fine).finalists(refined.into_iter().flatten().collect());
    }
    watcher(1.0)?;
    Ok(finalists)
}

fn sort(minima: &mut [impl LocalMinimum]) {
    minima.sort_by(|a, b| a.cost().total_cmp(&b.cost()));
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A well, with its depth on the present mesh.
    struct Well(usize, f64);

    impl LocalMinimum for Well {
        fn cost(&self) -> f64 {
            self.1
        }
    }

    #[test]
    fn a_minimum_that_is_second_on_the_coarse_mesh_can_win_on_the_fine_one() {
        let costs = [[1.0, 1.1, 2.0], [1.2, 1.15, 0.1]];
        let selection = Selection { same: 1e-3, ratio: 1.2, most: 3 };
        let descend = |seed: usize| Ok((seed != 1).then(|| Well(seed % 3, costs[0][seed % 3])));
        let is_enough = |minima: &[Well], _| selection.confirmations(minima) >= 3;
        let minima = Starts { batch: 4, most_batches: 9 }.search(descend, is_enough, &|_| Ok(())).unwrap();
        assert_eq!((minima.len(), selection.different(&minima)), (7, 3));

        let refine = |_: &_, fine: &[f64; 3], Well(well, _)| Ok(Some(Well(well, fine[well])));
        let found = coarse_to_fine(&costs, minima, |_| selection, refine, &|_| Ok(())).unwrap();
        assert_eq!(found.iter().map(|well| well.0).collect::<Vec<_>>(), [1, 0]);
    }
}
