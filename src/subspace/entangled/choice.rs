//! From the overlaps and the energies of the bands in a window to the subspace, its energies and its warnings.

use std::f64::consts::FRAC_PI_4;

use ndarray::{Array2, Array4, ArrayView2};
use num_complex::Complex64;
use serde::Serialize;

use super::descent::{SubspaceMinimum, descend, spread_scale};
use super::frames::Candidates;
use super::options::Disentanglement;
use super::search::{Found, Goal, ROUGH_EVALUATIONS, least_subspace};
use super::windows::{Trimmed, Windows, spelled};
use crate::error::{Error, Result};
use crate::gauge::group::GroupGauge;
use crate::gauge::group::overlaps::GroupOverlaps;
use crate::gauge::group::time_reversal::keeps_time_reversal;
use crate::limits;
use crate::mesh::Mesh;
use crate::model::position::PositionError;
use crate::numerics::hermitian::{DenseEigen, braket};
use crate::numerics::largest::span;
use crate::numerics::matrices::{adjoint_product, product};
use crate::numerics::matrix_list::MatrixList;
use crate::numerics::pages::flat;
use crate::numerics::secants::MEMORY;
use crate::numerics::threads;
use crate::numerics::watched::Watcher;
use crate::observables::interpolation::{MeshHamiltonian, in_basis};

/// What belongs to a disentangled subspace, whatever its gauge.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SubspaceSummary {
    /// The outer energy window. An end that was left open is at the spectrum's.
    pub window: [f64; 2],
    /// The frozen window.
    pub frozen: Option<[f64; 2]>,
    /// The gauge-invariant spread that was minimised, which is Wannier90's Omega_I.
    pub invariant_spread: f64,
    /// The evaluations of the invariant spread in the last descent.
    pub iterations: usize,
    /// Whether the last descent converged.
    pub converged: bool,
    /// The largest error of the lattice model in the frozen window, halfway between the mesh's points. Overlaps cannot give
    /// it.
    pub frozen_error: Option<f64>,
    /// The invariant spread on a mesh that is half as fine, if there was one. It shows how far the mesh decides the result.
    pub coarser_invariant_spread: Option<f64>,
    /// The other minima that came within a fifth, from the lowest.
    pub close_minima: Vec<CloseMinimum>,
    /// What Wannier90's finite differences leave uncertain, if a model's position operator comes from them.
    pub position_error: Option<PositionError>,
}

/// A local minimum of the invariant spread that is not the least.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CloseMinimum {
    /// The minimum's invariant spread, to about four digits.
    pub invariant_spread: f64,
    /// The minimum's Chern number on the mesh, unless rounding decides it.
    pub chern: Option<i32>,
}

impl SubspaceSummary {
    /// Whether the invariant spread grows with the mesh, as it does if a window makes the subspace jump.
    pub(crate) fn grows_with_the_mesh(&self) -> bool {
        self.coarser_invariant_spread.is_some_and(|coarser| self.invariant_spread > 1.2 * coarser)
    }

    pub(crate) fn check(&self) -> Result<()> {
        if self.converged {
            return Ok(());
        }
        Err(Error::NotConverged(format!(
            "the subspace did not converge in {} evaluations; raise --max-iterations",
            self.iterations
        )))
    }
}

/// How long a search may go on, and who hears of its progress.
#[derive(Clone, Copy)]
pub struct Effort<'a> {
    /// The most evaluations of the invariant spread in the last descent.
    pub most_evaluations: Option<usize>,
    pub watcher: Watcher<'a>,
}

/// The bands that enter a window.
pub struct InWindow {
    pub overlaps: GroupOverlaps,
    /// The bands' energies, by point and band.
    pub energies: Array2<f64>,
    /// The number of the first band, counted from 1.
    pub first: usize,
    /// J states to start from at each point, in the basis of the bands.
    pub trial: Option<MatrixList>,
}

/// A subspace that was chosen among entangled bands.
pub struct Chosen {
    pub summary: SubspaceSummary,
    /// The matrices U_dis: the eigenstates of the Hamiltonian within the subspace, in the basis of the bands.
    pub frames: MatrixList,
    pub windows: Windows,
    /// The Chern number on the mesh, unless rounding decides it.
    pub chern: Option<i32>,
    /// Whether the Chern number was asked for, or no finer mesh should give another.
    pub is_settled: bool,
    pub warnings: Vec<String>,
    /// The energies of the subspace's eigenstates, for each point.
    levels: Vec<Vec<f64>>,
    bands: [usize; 2],
    energies: Array2<f64>,
}

/// What a result keeps of its subspace.
#[derive(Debug, Clone)]
pub struct Disentangled {
    pub summary: SubspaceSummary,
    /// The first and the last band that enter the window, counted from 1.
    pub bands: [usize; 2],
    /// The energies of the bands that enter the window, by point and band.
    pub energies: Array2<f64>,
    pub hamiltonian: MeshHamiltonian,
}

/// Refuses a mesh that is too large for the overlaps, the descent, and the `other_bytes` at each point.
pub fn check_memory(mesh: &Mesh, [bands, functions]: [usize; 2], other_bytes: usize) -> Result<()> {
    let overlaps = 40 * (mesh.links.len() + 1) * bands * bands;
    let descent = 16 * ((MEMORY + 9) * bands * functions + 2 * bands * bands + 4 * functions * functions);
    let job = format!("disentangling {bands} bands on a mesh of {} x {}", mesh.size[0], mesh.size[1]);
    let bytes = (overlaps + descent + other_bytes) as f64 * mesh.points() as f64;
    limits::check_memory(bytes, &job, "choose a smaller mesh or a narrower window")
}

impl InWindow {
    /// The subspace of least invariant spread that is `wanted`, and the overlaps of its eigenstates.
    pub fn choose(&self, wanted: &Disentanglement, effort: Effort) -> Result<(Chosen, GroupOverlaps)> {
        let Self { overlaps, energies, first, trial } = self;
        let (windows, first) = (wanted.windows()?, *first);
        let roles = windows.roles(energies.view());
        let mut candidates = Candidates { bands: overlaps.clone(), roles, functions: wanted.functions };
        let goal =
            Goal { trial: trial.as_ref(), chern: wanted.chern, most_evaluations: effort.most_evaluations };
        let search = least_subspace(&candidates, goal, effort.watcher)?;
        let is_confirmed = wanted.chern.is_some() || is_confirmed(&search);
        let Found { least: found, others, coarser } = search;
        let mut warnings = Vec::new();
        for trimmed in windows.without_tips(energies.view()) {
            candidates.roles = trimmed.windows.roles(energies.view());
            warnings.extend(tip_warning(&candidates, &found, &trimmed, first)?);
        }
        let (frames, levels) = diagonalised(&found.frames, energies.view())?;
        let Windows { outer, frozen } = windows.within(span(energies));
        let summary = SubspaceSummary {
            window: outer,
            frozen,
            invariant_spread: found.invariant_spread,
            iterations: found.evaluations,
            converged: found.converged,
            frozen_error: None,
            coarser_invariant_spread: coarser.map(|own| own.invariant_spread),
            close_minima: Vec::from_iter(
                others
                    .iter()
                    .map(|own| CloseMinimum { invariant_spread: own.invariant_spread, chern: own.chern }),
            ),
            position_error: None,
        };
        let group = candidates.bands.in_gauge(&frames, 0);
        let bands = [first, first + energies.ncols() - 1];
        let is_settled = found.chern.is_some() && (is_confirmed || is_resolved(&group, found.largest_flux)?);
        let (chern, energies) = (found.chern, energies.clone());
        Ok((Chosen { summary, frames, windows, chern, is_settled, warnings, levels, bands, energies }, group))
    }

    /// The `choice` of [`Self::choose`], where no finer mesh can settle its Chern number. If the bands have time reversal, it gives way to
    /// the least subspace with C = 0.
    pub fn by_time_reversal(
        &self,
        choice: (Chosen, GroupOverlaps),
        wanted: &Disentanglement,
        effort: Effort,
    ) -> Result<(Chosen, GroupOverlaps)> {
        // Weights that fall with the energy keep the bands apart, and make little of a last band whose partner was cut off.
        let [lowest, highest] = span(&self.energies);
        let weights = self
            .energies
            .map(|energy| ((highest - energy) / (highest - lowest).max(f64::MIN_POSITIVE)).powi(2));
        if choice.0.is_settled || !keeps_time_reversal(&self.overlaps, Some(&weights)) {
            return Ok(choice);
        }
        let trivial = match choice.0.chern {
            Some(0) => Ok(choice),
            _ => match self.choose(&Disentanglement { chern: Some(0), ..wanted.clone() }, effort) {
                Err(Error::NotConverged(_)) => return Ok(choice),
                other => other,
            },
        };
        trivial.map(|(chosen, group)| (Chosen { is_settled: true, ..chosen }, group))
    }
}

/// Whether a search's mesh is so fine that it settles the Chern number by agreeing with the one before. That is all there is to go by if a
/// frozen window makes the subspace jump on every mesh.
fn is_confirmed(Found { least, coarser, .. }: &Found) -> bool {
    const FINE: usize = 20 * 20;
    coarser
        .as_ref()
        .zip(least.chern)
        .is_some_and(|(own, chern)| own.points >= FINE && own.chern_numbers.contains(&chern))
}

/// Whether a subspace with these `overlaps` and this `largest_flux` turns slowly from point to point.
fn is_resolved(overlaps: &GroupOverlaps, largest_flux: f64) -> Result<bool> {
    /// A mesh with fewer points can step over a whole turn.
    const LEAST_POINTS: usize = 8 * 8;
    /// The least weight that any state must keep along a link.
    const LEAST_WEIGHT: f64 = 0.7;
    let (mesh, size) = (&overlaps.mesh, overlaps.bands());
    let mut solver = DenseEigen::new(size);
    for (point, link) in ndarray::indices([mesh.points(), mesh.links.len()]) {
        let overlap = overlaps.at(point, link);
        if size as f64 - braket(overlap, overlap).re > 1.0 - LEAST_WEIGHT {
            adjoint_product(&mut solver.matrix, overlap, overlap, size);
            if solver.solve_values()?[0] < LEAST_WEIGHT {
                return Ok(false);
            }
        }
    }
    Ok(mesh.points() >= LEAST_POINTS && largest_flux < FRAC_PI_4)
}

impl Chosen {
    /// The energies of the subspace's eigenstates, by point and state.
    pub fn levels(&self) -> Array2<f64> {
        Array2::from_shape_fn([self.levels.len(), self.frames.columns], |(point, n)| self.levels[point][n])
    }

    /// Pads some `matrices`, whose rows are the bands that enter the window, with zeros for the others of `all` bands. The result
    /// is indexed by row, column, band and function.
    pub fn among_bands(&self, mesh: &Mesh, matrices: &MatrixList, all: [usize; 2]) -> Array4<Complex64> {
        let [rows, columns] = mesh.size;
        Array4::from_shape_fn([rows, columns, all[1] + 1 - all[0], matrices.columns], |(i, j, band, n)| {
            let column = matrices.column(mesh.point([i, j]), n);
            (all[0] + band)
                .checked_sub(self.bands[0])
                .and_then(|row| column.get(row))
                .copied()
                .unwrap_or_default()
        })
    }

    /// The subspace with its Hamiltonian between the functions of a gauge that was `found` for its `group` of overlaps.
    pub fn in_gauge(self, group: &GroupOverlaps, found: &GroupGauge) -> Disentangled {
        let mesh = &group.mesh;
        let matrices = MatrixList::from_fn(mesh.points(), group.bands(), |point, matrix, _| {
            in_basis(&self.levels[point], found.gauge.at(point), matrix)
        });
        let centres = found.functions.iter().map(|function| function.place(group)).collect();
        let hamiltonian = MeshHamiltonian { mesh: mesh.clone(), centres, matrices };
        Disentangled { summary: self.summary, bands: self.bands, energies: self.energies, hamiltonian }
    }
}

/// A warning, if the frozen window holds only the tip of a band, and that spoils the subspace. A tip is no trouble if the
/// subspace holds it anyway, so this unfreezes it and sees how far the spread falls.
fn tip_warning(
    freed: &Candidates,
    found: &SubspaceMinimum,
    trimmed: &Trimmed,
    first: usize,
) -> Result<Option<String>> {
    const MATTERS: f64 = 1.5;
    let lower = descend(freed, freed.nearest(&found.frames)?, 1e-4, ROUGH_EVALUATIONS, &|_| Ok(()))?;
    let matters = found.invariant_spread > MATTERS * lower.invariant_spread.max(0.1 * spread_scale(freed));
    let remedy = match trimmed.windows.frozen {
        Some(window) => format!("--frozen {} leaves it out", spelled(window)),
        None => "freeze nothing to leave it out".into(),
    };
    Ok(matters.then(|| {
        format!(
            "the frozen window catches the tip of band {} at k = {:.4} (reduced), which raises the invariant spread from about \
             {:.3} to {:.3}; {remedy}",
            first + trimmed.band,
            freed.bands.mesh.k_at(trimmed.point),
            lower.invariant_spread,
            found.invariant_spread
        )
    }))
}

/// The eigenstates and the energies of the Hamiltonian within each frame.
fn diagonalised(frames: &MatrixList, energies: ArrayView2<f64>) -> Result<(MatrixList, Vec<Vec<f64>>)> {
    let solve = |solver: &mut DenseEigen, point: usize| {
        in_basis(flat(energies.row(point)), frames.at(point), &mut solver.matrix);
        // The solver reads row by row, and the transpose of a Hermitian matrix is its conjugate.
        solver.matrix.iter_mut().for_each(|entry| *entry = entry.conj());
        solver.solve()?;
        let mut states = vec![Complex64::ZERO; frames.at(point).len()];
        product(&mut states, frames.at(point), solver.vectors(), frames.size);
        Ok((states, solver.values.clone()))
    };
    let solved = threads::map_with(0..frames.count(), 16, || DenseEigen::new(frames.columns), solve);
    let (states, levels): (Vec<Vec<Complex64>>, _) = solved.into_iter().collect::<Result<_>>()?;
    Ok((MatrixList { entries: states.concat(), ..*frames }, levels))
}
