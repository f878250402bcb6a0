//! The adiabatic current, integrated over the parameter to a tolerance.

use super::Path;
use super::gap::between;
use crate::band::Band;
use crate::band::current::current;
use crate::band::gaps::Gaps;
use crate::band::inner_mesh::{InnerMesh, gradings};
use crate::error::Result;
use crate::model::Model;
use crate::model::coefficients::{Coefficients, Rate, add_change};
use crate::numerics::chebyshev::{node, slope_factor, weight};
use crate::numerics::largest::larger;
use crate::operator::outline::Outline;
use crate::vector::{Cartesian, Reduced};

/// A panel has this many intervals. ∂H/∂λ comes from all its points, and the current from as many as it needs.
const ORDER: usize = 32;
/// The most halvings of a panel. They close in on a point where the model is not smooth in its parameter.
const DEPTH: usize = 40;
/// The most panels in one integral.
const MOST_PANELS: usize = 400;

/// A part of an integral.
pub struct Piece {
    /// The value of the parameter at its end.
    pub end: f64,
    /// The cells by which the centres move. No coordinate exceeds a quarter, so a centre is easily followed.
    pub shift: Reduced,
    pub error: f64,
}

pub struct Integrator<'a> {
    path: &'a Path<'a>,
    /// The first and the last band, counted from 1.
    bands: [usize; 2],
    /// The integral's tolerance, in cells.
    tolerance: f64,
    /// The last k mesh that sufficed, from which the next current starts.
    size: [usize; 2],
    /// Whether the gap was narrow for the last current.
    graded: bool,
}

impl<'a> Integrator<'a> {
    pub fn new(path: &'a Path, bands: [usize; 2], tolerance: f64) -> Self {
        Self { path, bands, tolerance: tolerance.max(1e-14), size: [0; 2], graded: false }
    }

    /// The pieces from the first station to the last, in order.
    pub fn integrate(&mut self, stations: &[f64]) -> Result<Vec<Piece>> {
        let share = self.tolerance / stations.len() as f64;
        let mut waiting: Vec<_> = stations.windows(2).rev().map(|ends| (ends[0], ends[1], 0)).collect();
        let mut pieces = Vec::new();
        let most = stations.len() + MOST_PANELS;
        while let Some((from, to, depth)) = waiting.pop() {
            // Halving the share with each level would ask the impossible next to a singular point.
            let tolerance = share / (1 + depth * depth) as f64;
            let (piece, resolved) = self.panel(from, to, tolerance)?;
            let small = piece.shift.0.iter().all(|cells| cells.abs() <= 0.25);
            if (resolved && small) || depth == DEPTH || pieces.len() + waiting.len() > most {
                pieces.push(piece);
            } else {
                let middle = between(from, to, 0.5);
                waiting.extend([(middle, to, depth + 1), (from, middle, depth + 1)]);
            }
        }
        Ok(pieces)
    }

    /// Clenshaw–Curtis rules of doubling order, and whether the last two agree as well as the k meshes allow.
    fn panel(&mut self, from: f64, to: f64, tolerance: f64) -> Result<(Piece, bool)> {
        let model = |j| self.path.at(between(from, to, 0.5 + 0.5 * node(j, ORDER)));
        let models = (0..=ORDER).map(model).collect::<Result<Vec<Model>>>()?;
        let tables: Vec<Coefficients> = models.iter().map(Model::coefficients).collect();
        let positions = |model: &Model| Some(model.off_diagonal()?.each_ref().map(Model::coefficients));
        let positions: Option<Vec<[Coefficients; 2]>> = models.iter().map(positions).collect();
        let mut currents = [None; ORDER + 1];
        let mut noise = 0.0_f64;
        let mut shift = None;
        let mut change = f64::INFINITY;
        for order in [4, 8, 16, ORDER] {
            let mut sum = Reduced::default();
            for (j, index) in (0..=ORDER).step_by(ORDER / order).enumerate() {
                if currents[index].is_none() {
                    let band = Band::new(&models[index], self.bands, 0.25 * tolerance)?
                        .solved_by(self.path.solver.clone());
                    let rate = rate(&models, &tables, positions.as_deref(), index);
                    let moving = band.with(band.operator().moving(&rate)?).compact()?;
                    let (current, error) = self.current(&moving, 0.25 * tolerance)?;
                    currents[index] = Some(models[index].lattice().reduced(current));
                    noise = larger(noise, error);
                }
                sum = sum + currents[index].unwrap_or_default() * weight(j, order);
            }
            change = shift.replace(sum).map_or(change, |last: Reduced| (sum - last).largest());
            if change <= 0.5 * tolerance {
                break;
            }
        }
        let piece = Piece { end: to, shift: shift.unwrap_or_default(), error: change + 2.0 * noise };
        Ok((piece, change <= (0.5 * tolerance).max(2.0 * noise).max(1e-14)))
    }

    /// The current on k meshes that grow until it stops changing, and its last change in cells, or that under a larger
    /// basis. The search for gap minima waits until a uniform mesh gets large.
    fn current(&mut self, moving: &Band, tolerance: f64) -> Result<(Cartesian, f64)> {
        const LARGE: usize = 128;
        let &Outline { lattice, survey, cost, scale, .. } = moving.outline();
        let gap_minima = || Gaps::new(moving, lattice)?.narrow_minima();
        let searched = self.graded;
        let known = if searched { gap_minima()? } else { Vec::new() };
        let first = InnerMesh::first(&gradings(&known), survey);
        let mut mesh = InnerMesh::new(
            &first.gradings,
            [0, 1].map(|axis| first.size()[axis].max(self.size[axis] * 7 / 8)),
        );
        // As for the other continuum results, rounding counts in proportion to the bandwidth over the gap.
        let noise = |current: Cartesian| {
            known
                .iter()
                .map(|gap_minimum| 1e-16 * lattice.reduced(current).largest() / gap_minimum.width())
                .fold(1e-2 * scale.noise, f64::max)
        };
        let mut last = current(moving, &mesh)?;
        let mut may_search = !searched;
        loop {
            let finer = InnerMesh::new(&mesh.gradings, mesh.size().map(|side| side + side / 4 + 1));
            let [rows, columns] = finer.size();
            let next = current(moving, &finer)?;
            let change = lattice.reduced(next - last).largest();
            if change <= tolerance.max(noise(next)) || 2 * rows * columns > cost.most_points / 8 {
                self.size = mesh.size();
                self.graded = !mesh.is_uniform();
                let cut = truncation_error(moving, &first)?;
                return Ok((next, larger(change, cut)));
            }
            if rows.max(columns) > LARGE && std::mem::take(&mut may_search) && !gap_minima()?.is_empty() {
                self.size = [0; 2];
                self.graded = true;
                return self.current(moving, tolerance);
            }
            mesh = finer;
            last = next;
        }
    }
}

/// How much a larger basis changes the current on a `mesh`, in cells.
fn truncation_error(moving: &Band, mesh: &InnerMesh) -> Result<f64> {
    let Some(finer) = moving.finer() else { return Ok(0.0) };
    Ok(moving.outline().lattice.reduced(current(&finer, mesh)? - current(moving, mesh)?).largest())
}

/// The derivative of the model along a panel, at one of its points.
fn rate(
    models: &[Model],
    tables: &[Coefficients],
    positions: Option<&[[Coefficients; 2]]>,
    index: usize,
) -> Rate {
    let slope = |tables: Vec<&Coefficients>| {
        let mut slope = Coefficients::new();
        for (other, table) in tables.iter().enumerate() {
            add_change(&mut slope, slope_factor(index, other, ORDER), tables[index], table);
        }
        slope
    };
    let speed = |orbital: usize| {
        let position = |point: usize| models[point].orbitals()[orbital].position;
        (0..=ORDER).map(|other| (position(other) - position(index)) * slope_factor(index, other, ORDER)).sum()
    };
    Rate {
        coefficients: slope(tables.iter().collect()),
        speeds: (0..models[index].orbitals().len()).map(speed).collect(),
        off_diagonal: positions
            .map(|all| [0, 1].map(|axis| slope(all.iter().map(|parts| &parts[axis]).collect()))),
    }
}
