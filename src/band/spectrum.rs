//! Band edges and direct gaps, minimised between mesh points so that no touching is missed.

use ndarray::{Array2, Array3, Axis};

use super::bloch::{Bloch, uniform};
use super::inner_mesh::NARROW;
use crate::error::Result;
use crate::limits;
use crate::numerics::hermitian::Eigensolver;
use crate::numerics::minimise::{descend, dips};
use crate::numerics::pages::flat;
use crate::numerics::watched::{Watcher, map_watched};
use crate::vector::Reduced;

/// A band is isolated if its gaps exceed this fraction of the spectrum's width, and its file's rounding.
pub const ISOLATION: f64 = 1e-6;

/// All energies on a mesh that resolves the longest hopping. They are in the units of [`Bloch`].
pub struct Spectrum<'a> {
    bloch: &'a Bloch,
    /// Indexed by k1, k2 and band.
    energies: Array3<f64>,
    /// The widest gap that counts as closed.
    closed: f64,
}

/// The minimum of a function of the energies over the zone.
#[derive(Clone)]
pub struct Minimum {
    pub value: f64,
    pub k: Reduced,
    /// Where a gap narrows sharply, and so the states turn fast.
    pub pinches: Vec<Reduced>,
}

/// Mesh sides with eight points to the period of the longest hopping. Multiples of 6 hit Γ, M and K.
pub fn survey_size(bloch: &Bloch) -> [usize; 2] {
    bloch.range().map(|range| ((8.0 * range).ceil() as usize).clamp(30, 4096).next_multiple_of(6))
}

/// The energies at one k point, ascending, in the model's unit.
pub fn energies_at(bloch: &Bloch, k: Reduced) -> Result<Vec<f64>> {
    let mut solver = Eigensolver::new(bloch.orbitals());
    bloch.hamiltonian(k.centred(), &mut solver.matrix);
    Ok(solver.solve_values()?.iter().map(|e| bloch.offset + bloch.unit * e).collect())
}

impl<'a> Spectrum<'a> {
    pub fn new(bloch: &'a Bloch, watcher: Watcher) -> Result<Self> {
        let [rows, columns] = survey_size(bloch);
        let n = bloch.orbitals();
        let lines = 48 * bloch.shifts.len() * n * n * rayon::current_num_threads();
        let bytes = 8 * rows * columns * (2 * n + 1) + lines;
        limits::check_memory(bytes as f64, "surveying the bands", "shorten the hoppings")?;

        let phases = bloch.column_phases(uniform(columns));
        let by_row = map_watched(&uniform(rows).collect::<Vec<f64>>(), watcher, |&k1| {
            let line = bloch.line(k1);
            let mut solver = Eigensolver::new(n);
            let mut row = Vec::with_capacity(columns * n);
            for phases in &phases {
                line.at(phases, &mut solver.matrix);
                row.extend_from_slice(solver.solve_values()?);
            }
            Ok(row)
        })?;
        let energies = Array3::from_shape_fn([rows, columns, n], |(i, j, band)| by_row[i][j * n + band]);
        let (low, high) =
            energies.fold((f64::MAX, f64::MIN), |(low, high), &e: &f64| (low.min(e), high.max(e)));
        Ok(Self { bloch, energies, closed: bloch.rounding.max(ISOLATION * (high - low)) })
    }

    /// Whether a gap is wide enough to isolate the bands on its two sides.
    pub fn isolates(&self, gap: f64) -> bool {
        gap > self.closed
    }

    /// The smallest direct gap between the bands `lower` and `lower + 1`, or the first closing found.
    pub fn gap_above(&self, lower: usize) -> Result<Minimum> {
        self.minimum(|energies| energies[lower + 1] - energies[lower], self.closed)
    }

    /// The local minimum of that gap near `start`.
    pub fn gap_near(&self, lower: usize, start: Reduced, step: f64) -> Result<(f64, Reduced)> {
        self.descend(
            |energies| energies[lower + 1] - energies[lower],
            start,
            step,
            |gap, _| gap < 0.01 * self.closed,
        )
    }

    pub fn energies_at(&self, k: Reduced) -> Result<Vec<f64>> {
        let mut solver = Eigensolver::new(self.bloch.orbitals());
        self.bloch.hamiltonian(k, &mut solver.matrix);
        solver.solve_values().map(<[f64]>::to_vec)
    }

    /// The widths of the spot at a local minimum `k` of that gap. Those beyond [`NARROW`] are not measured, but infinite.
    pub fn widths(&self, lower: usize, k: Reduced) -> Result<[f64; 2]> {
        let gap = |k: Reduced| self.energies_at(k).map(|energies| energies[lower + 1] - energies[lower]);
        let least = gap(k)?;
        let width = |direction: [f64; 2]| {
            let mut distance = NARROW;
            loop {
                // Distance over width, if the gap is a cone's.
                let ratio = ((gap(k + Reduced(direction) * distance)? / least).powi(2) - 1.0).max(0.0).sqrt();
                match ratio {
                    ..1.0 if distance == NARROW => return Ok(f64::INFINITY),
                    _ if ratio < 4.0 || distance < 1e-12 => return Ok(distance / ratio.max(0.7)),
                    _ => distance /= 4.0,
                }
            }
        };
        width([1.0, 0.0]).and_then(|first| Ok([first, width([0.0, 1.0])?]))
    }

    /// The lowest energy of a band for the `sign` 1, and the highest for −1, in the model's unit.
    pub fn edge(&self, band: usize, sign: f64) -> Result<f64> {
        Ok(self.bloch.offset
            + self.bloch.unit * sign * self.minimum(|energies| sign * energies[band], f64::MIN)?.value)
    }

    fn descend(
        &self,
        function: impl Fn(&[f64]) -> f64,
        start: Reduced,
        step: f64,
        enough: impl Fn(f64, f64) -> bool,
    ) -> Result<(f64, Reduced)> {
        let mut solver = Eigensolver::new(self.bloch.orbitals());
        let at = |k| {
            self.bloch.hamiltonian(k, &mut solver.matrix);
            solver.solve_values().map(&function)
        };
        descend(at, start, step, enough)
    }

    /// The global minimum, or the first local one below `closed`. Only a gap has that positive, and has pinches.
    fn minimum(&self, function: impl Fn(&[f64]) -> f64, closed: f64) -> Result<Minimum> {
        const MOST_DESCENTS: usize = 64;
        const ROUNDING: f64 = 1e-13;
        let samples: Array2<f64> = self.energies.map_axis(Axis(2), |energies| function(flat(energies)));
        let step = 1.0 / samples.nrows().max(samples.ncols()) as f64;
        let mut dips = dips(samples.view());
        // Of minima that tie, the first on the mesh is reported, however a processor rounds.
        dips.sort_by_key(|dip| ((dip.value - dip.rise) / (1e3 * ROUNDING)).round() as i64);

        let mut best = Minimum { value: f64::INFINITY, k: Reduced::default(), pinches: Vec::new() };
        // What a cone of the width NARROW gains in a step.
        let steep = (step / NARROW).hypot(1.0) - 1.0;
        let is_sharp = |value: f64, rise: f64| closed >= 0.0 && rise > steep * value + ROUNDING;
        // Dips that are equal to rounding are images under a symmetry, and one descent serves for all.
        dips.dedup_by(|a, b| {
            !is_sharp(a.value, a.rise) && (a.value - b.value).abs() + (a.rise - b.rise).abs() < ROUNDING
        });
        for dip in dips.into_iter().take(MOST_DESCENTS) {
            let sharp = is_sharp(dip.value, dip.rise);
            if best.value > closed && (sharp || dip.value - dip.rise < best.value - ROUNDING) {
                // Going a little below `closed` pins down where a gap closes. A pinch is needed to a part of its width.
                let enough = |value: f64, doubt: f64| {
                    value < 0.01 * closed || (value - doubt > best.value && (!sharp || doubt < 0.01 * value))
                };
                let (value, k) = self.descend(&function, dip.point, step, enough)?;
                best.pinches.extend(sharp.then(|| k.wrapped()));
                best.k = if value < best.value - ROUNDING { k } else { best.k };
                best.value = best.value.min(value);
            }
        }
        Ok(best)
    }
}
