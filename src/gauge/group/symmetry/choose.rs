//! Which symmetries the functions get: those that are demanded, and all that cost no spread.

use serde::{Deserialize, Serialize};

use super::action::Action;
use super::detect::{Spectrum, Symmetries};
use super::invariants;
use super::keep::{Sites, centres, kept_exactly};
use super::operation::{Demands, Obstacle, Operation};
use super::search::{Search, contents};
use super::sewing::Sewing;
use crate::error::{Error, Result};
use crate::gauge::group::columns::{last_gauge, scattered};
use crate::gauge::group::descent::{Descent, Goal, spread_scale};
use crate::gauge::group::overlaps::GroupOverlaps;
use crate::gauge::group::smooth::{ladder, loss};
use crate::model::rotation::{KEPT, points_of};
use crate::numerics::matrix_list::MatrixList;
use crate::vector::{Cartesian, Reduced};

/// A symmetry costs nothing if it adds less than this part of the mesh's own error to the spread.
const NEGLIGIBLE: f64 = 0.01;
/// The part of the mesh's error that counts as no cost, for a symmetry that only takes mixing the functions on one centre. Such mixing costs nothing on an infinite mesh, but a finite one favours some mixtures.
const OF_MIXING: f64 = 0.5;
/// The batches of starts for a symmetry that is demanded. One that is not gets a single batch.
const MOST_BATCHES: usize = 6;

/// A symmetry of a group of bands, and what becomes of it in the functions.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SymmetrySummary {
    /// The symmetry: `C2`, `C3`, `C4`, `C6`, `time reversal`, `C2T`, or `spin or valley` for parts that the Hamiltonian does not mix.
    pub name: String,
    /// How far the bands themselves are from having it, relative to one.
    pub error: f64,
    /// Whether the functions without a vortex keep it.
    pub kept: bool,
    /// The fraction by which keeping a broken symmetry would raise the spread, if that was found.
    pub cost: Option<f64>,
    /// Why no exponentially localized functions can keep it, if that is known.
    pub obstacle: Option<String>,
}

/// A group with its symmetries.
pub struct Chooser<'a> {
    pub group: &'a GroupOverlaps,
    pub spectrum: &'a Spectrum,
    pub symmetries: Symmetries,
    pub chern: i32,
    pub goal: Goal,
}

impl Symmetries {
    /// The sewing matrices of what is demanded, or a refusal that names what the bands lack. They were sought on a mesh of this `size`.
    pub fn demanded(
        &self,
        demands: Demands,
        chern: i32,
        [rows, columns]: [usize; 2],
    ) -> Result<Vec<&Sewing>> {
        let mut demanded = Vec::new();
        if let Some(order) = demands.rotation {
            let remedy = match self.rotations.first() {
                _ if rows != columns && order > 2 => {
                    format!("or the {rows} x {columns} mesh does; give the mesh equal sides")
                }
                Some(largest) => format!("so give --rotation {}, which they have", largest.operation.order()),
                None => "and any other, so leave --rotation out".into(),
            };
            let found = self.rotations.iter().find(|own| own.operation.order() == order);
            demanded.push(found.ok_or_else(|| {
                Error::NotConverged(format!("the bands lack a {order}-fold rotation, {remedy}"))
            })?);
        }
        if demands.time_reversal {
            let cause =
                if chern == 0 { String::new() } else { format!(", since {}", Obstacle::Chern(chern)) };
            let lack = || {
                Error::NotConverged(format!(
                    "the bands have neither time reversal nor C2T{cause}; leave --time-reversal out"
                ))
            };
            demanded.push(self.antiunitary.as_ref().ok_or_else(lack)?);
        }
        Ok(demanded)
    }
}

fn flag(operation: Operation) -> &'static str {
    if operation.is_antiunitary() { "--time-reversal" } else { "--rotation" }
}

impl Chooser<'_> {
    /// The functions that keep the `demands`, and whatever else costs nothing, from the `free` minimum. Returns also what became of each symmetry.
    pub fn choose(&self, free: Descent, demands: Demands) -> Result<(Descent, Vec<SymmetrySummary>)> {
        let demanded = self.symmetries.demanded(demands, self.chern, self.group.mesh.size)?;
        let evaluations = free.evaluations;
        let mut best = match self.settled(&free, &demanded)? {
            Some(settled) => settled,
            None if demanded.is_empty() => free,
            None => self.least_keeping(&free, &demanded)?,
        };
        let mut summaries = self.summaries(&best.gauge);
        for (number, sewing) in self.symmetries.all().enumerate() {
            let is_largest = number == 0 && !self.symmetries.rotations.is_empty();
            if summaries[number].kept || !(is_largest || sewing.operation.is_antiunitary()) {
                continue;
            }
            summaries[number].obstacle =
                self.obstacle(sewing, &best.gauge)?.map(|obstacle| obstacle.to_string());
            // A price is one against the least spread of all.
            if summaries[number].obstacle.is_some() || !demanded.is_empty() || !best.converged {
                continue;
            }
            let Some((cost, as_good)) = self.price(sewing, &best)? else { continue };
            summaries[number].cost = Some(cost);
            let Some(found) = as_good else { continue };
            let own = self.summaries(&found.gauge);
            if own.iter().zip(&summaries).all(|(new, old)| new.kept || !old.kept) {
                summaries.iter_mut().zip(own).filter(|(_, new)| new.kept).for_each(|(old, new)| *old = new);
                best = found;
            }
        }
        Ok((Descent { evaluations: evaluations.max(best.evaluations), ..best }, summaries))
    }

    /// The spread that counts as no cost: a `part` of the mesh's error, and what the `error` of a symmetry that the bands only nearly have must cost.
    fn allowance(&self, part: f64, error: f64) -> f64 {
        (part * loss(self.group) + 1e-10 + error.powi(2)) * spread_scale(self.group)
    }

    /// The functions of a `minimum` with all symmetries that they nearly have, made exact. There are none if that costs spread, or leaves out one that is `demanded`.
    fn settled(&self, minimum: &Descent, demanded: &[&Sewing]) -> Result<Option<Descent>> {
        let sites = Sites::new(self.group, &minimum.gauge, self.goal.count);
        let is_demanded = |sewing: &Sewing| demanded.iter().any(|own| own.operation == sewing.operation);
        let action = |sewing| sites.action(self.group, sewing);
        let Symmetries { rotations, antiunitary, sectors } = &self.symmetries;
        let least_order = demanded
            .first()
            .filter(|own| !own.operation.is_antiunitary())
            .map_or(1, |own| own.operation.order());
        let rotation =
            rotations.iter().filter(|own| own.operation.order().is_multiple_of(least_order)).find_map(action);
        let actions: Vec<Action> =
            rotation.into_iter().chain(antiunitary.iter().chain(sectors).filter_map(action)).collect();
        let has = |sewing: &&Sewing| {
            actions.iter().any(|own| {
                own.sewing.operation.is_antiunitary() == sewing.operation.is_antiunitary()
                    && !matches!(own.sewing.operation, Operation::Sectors(_))
            })
        };
        if !demanded.iter().all(has) {
            return Ok(None);
        }
        // If all of them together cannot be had, each is left out in turn.
        let optional = (0..actions.len())
            .filter(|&n| actions.len() > 1 && !is_demanded(actions[n].sewing) && (n > 0 || least_order == 1));
        for left_out in [None].into_iter().chain(optional.map(Some)) {
            let actions: Vec<&Action> = actions
                .iter()
                .enumerate()
                .filter(|(n, _)| Some(*n) != left_out)
                .map(|(_, action)| action)
                .collect();
            let mixed = sites.eigenstates(&actions, &self.spectrum.energies)?;
            // Forcing a symmetry that the bands only nearly have would only add to the spread.
            let is_forced = |sewing: &&Sewing| {
                sewing.error <= KEPT || mixed.is_some() || is_demanded(sewing) || least_order > 1
            };
            let sewings: Vec<&Sewing> =
                actions.iter().map(|action| action.sewing).filter(is_forced).collect();
            if sewings.is_empty() {
                return Ok(None);
            }
            let allowance = self.allowance(
                if mixed.is_some() { OF_MIXING } else { NEGLIGIBLE },
                sewings.iter().map(|sewing| sewing.error).fold(0.0, f64::max),
            );
            let goal = Goal { to_beat: minimum.cost + allowance, ..self.goal };
            let found = kept_exactly(
                self.group,
                self.chern,
                mixed.unwrap_or_else(|| minimum.gauge.clone()),
                &sewings,
                goal,
            )?;
            if let Some(found) = found.filter(|found| found.cost <= goal.to_beat && found.converged) {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }

    /// What forbids smooth functions that keep a `sewing`, if anything does. The `gauge` is any smooth one.
    fn obstacle(&self, sewing: &Sewing, gauge: &MatrixList) -> Result<Option<Obstacle>> {
        if sewing.operation.is_antiunitary() {
            return Ok(invariants::obstacle(&self.group.mesh, sewing, gauge));
        }
        let is_impossible =
            contents(self.group, self.chern, sewing, &[])?.is_some_and(|contents| contents.is_empty());
        Ok(is_impossible.then_some(Obstacle::Eigenvalues(sewing.operation.order())))
    }

    /// The least functions that keep all that is `demanded`, where those of the `free` minimum do not.
    fn least_keeping(&self, free: &Descent, demanded: &[&Sewing]) -> Result<Descent> {
        for sewing in demanded {
            if let Some(obstacle) = self.obstacle(sewing, &free.gauge)? {
                let (name, flag) = (sewing.operation, flag(sewing.operation));
                return Err(Error::NotConverged(format!(
                    "no exponentially localized functions keep {name}, since {obstacle}; leave {flag} out"
                )));
            }
        }
        let mut best = self.descended(free.gauge.clone(), demanded, self.goal)?;
        for level in ladder(self.group, self.chern) {
            let level = level?;
            let mut has_found = false;
            for sewing in demanded {
                let Some(search) = Search::new(self.group, &level, self.chern, sewing, &free.gauge)? else {
                    continue;
                };
                for minimum in search.minima(MOST_BATCHES)? {
                    let to_beat = best.as_ref().map_or(f64::INFINITY, |best| best.cost);
                    let found = search
                        .on_own_mesh(minimum)?
                        .map(|gauge| self.descended(gauge, demanded, Goal { to_beat, ..self.goal }))
                        .transpose()?
                        .flatten();
                    has_found |= found.is_some();
                    best = found.filter(|found| found.cost < to_beat).or(best);
                }
            }
            if has_found {
                break;
            }
        }
        let names: Vec<String> = demanded.iter().map(|sewing| sewing.operation.to_string()).collect();
        let best = best.ok_or_else(|| {
            Error::NotConverged(format!(
                "no start led to smooth functions that keep {}, although no invariant was found that forbids them; ask for less symmetry",
                names.join(" and ")
            ))
        })?;
        Ok(self.settled(&best, demanded)?.unwrap_or(best))
    }

    /// The minimum near a `gauge` that keeps all that is `demanded`, if the gauge nearly does.
    fn descended(&self, gauge: MatrixList, demanded: &[&Sewing], goal: Goal) -> Result<Option<Descent>> {
        if let Some(found) = kept_exactly(self.group, self.chern, gauge.clone(), demanded, goal)? {
            return Ok(Some(found));
        }
        let sites = Sites::new(self.group, &gauge, goal.count);
        let Some(actions) =
            demanded.iter().map(|sewing| sites.action(self.group, sewing)).collect::<Option<Vec<_>>>()
        else {
            return Ok(None);
        };
        let mixed = sites.eigenstates(&actions.iter().collect::<Vec<_>>(), &self.spectrum.energies)?;
        mixed.map_or(Ok(None), |gauge| kept_exactly(self.group, self.chern, gauge, demanded, goal))
    }

    /// By what part keeping a `sewing` would raise the spread of the `best` functions, if a short search finds that. If it is nothing, the symmetric
    /// functions are returned too.
    fn price(&self, sewing: &Sewing, best: &Descent) -> Result<Option<(f64, Option<Descent>)>> {
        const TOLERANCE: f64 = 1e-6;
        let Some(level) = ladder(self.group, self.chern).next().transpose()? else { return Ok(None) };
        let Some(search) = Search::new(self.group, &level, self.chern, sewing, &best.gauge)? else {
            return Ok(None);
        };
        let Some(least) = search.minima(1)?.into_iter().next() else { return Ok(None) };
        let Some(gauge) = search.on_own_mesh(least)? else { return Ok(None) };
        let Some(found) = self.descended(gauge, &[sewing], Goal { tolerance: TOLERANCE, ..self.goal })?
        else {
            return Ok(None);
        };
        let scale = spread_scale(self.group);
        let is_free = found.cost <= best.cost + self.allowance(NEGLIGIBLE, sewing.error) + TOLERANCE * scale;
        let as_good = if is_free { self.settled(&found, &[sewing])? } else { None };
        Ok(Some(((found.cost - best.cost).max(0.0) / best.cost.max(1e-6 * scale), as_good)))
    }

    /// The weight that the image of a symmetric function may have elsewhere.
    fn slack(sewing: &Sewing) -> f64 {
        1e-6 + if sewing.error > KEPT { sewing.error } else { 0.0 }
    }

    fn summaries(&self, gauge: &MatrixList) -> Vec<SymmetrySummary> {
        let centres = centres(self.group, gauge);
        let summary = |sewing: &Sewing| SymmetrySummary {
            name: sewing.operation.to_string(),
            error: sewing.error,
            kept: Action::new(&self.group.mesh, sewing, gauge, &centres).defect(self.goal.count)
                <= Self::slack(sewing),
            cost: None,
            obstacle: None,
        };
        self.symmetries.all().map(summary).collect()
    }

    /// For each function of a `gauge`, the order of the largest rotation about its centre that keeps its density. C2T counts as a half turn.
    pub fn rotations(&self, gauge: &MatrixList) -> Vec<u32> {
        let centres = centres(self.group, gauge);
        let mut orders = vec![1; gauge.size];
        for sewing in self.symmetries.all().filter(|sewing| sewing.operation.turns() != 0.0) {
            let (action, order) =
                (Action::new(&self.group.mesh, sewing, gauge, &centres), sewing.operation.order());
            for (n, own) in orders.iter_mut().enumerate() {
                if 1.0 - action.weight(n, n) <= Self::slack(sewing) && *own % order != 0 {
                    *own *= order;
                }
            }
        }
        orders
    }

    /// The vortices of the last function of a `gauge` that give it the least spread, among those that a rotation of this `order` maps onto each other.
    pub fn symmetric_vortices(&self, gauge: &MatrixList, order: u32) -> Result<Vec<Reduced>> {
        let (mesh, count) = (&self.group.mesh, self.chern.unsigned_abs());
        let zone = mesh.lattice.reciprocal();
        let Some(sewing) = self.symmetries.rotations.iter().find(|own| own.operation.order() == order) else {
            return Ok(Vec::new());
        };
        let last = self.group.in_gauge(gauge, gauge.size - 1);
        let best_faces = last_gauge(&last, &[])?.faces.into_iter().map(|face| mesh.centre_of(face));
        let seeds: Vec<Cartesian> = best_faces.chain(scattered(4, 0.0)).map(|k| zone.cartesian(k)).collect();
        let mut best = (f64::INFINITY, Vec::new());
        for orbits in sewing.in_the_zone(mesh).arrangements(count as usize, &seeds) {
            let vortices: Vec<Reduced> =
                points_of(&orbits).into_iter().map(|k| zone.reduced(k).wrapped()).collect();
            let spread = last_gauge(&last, &vortices)?.spread();
            if spread < best.0 * (1.0 - 1e-9) {
                best = (spread, vortices);
            }
        }
        Ok(best.1)
    }
}
