//! Band edges and direct gaps, minimised between mesh points so that no touching is missed.

use std::ops::Range;

use ndarray::{Array2, Array3, Axis, s};

use crate::eigensolver::interface::{Eigenproblem, PointSolver};
use crate::eigensolver::solved::Wanted;
use crate::error::Result;
use crate::limits;
use crate::numerics::grading::uniform;
use crate::numerics::largest::{largest, span};
use crate::numerics::minimise::{
    GridMinimum, STENCIL, descend, descend_cone, elongation, grid_minima, polish,
};
use crate::numerics::pages::flat;
use crate::numerics::threads;
use crate::numerics::watched::{Watcher, map_watched};
use crate::operator::outline::Outline;
use crate::vector::Reduced;

/// A band is isolated if its gaps exceed this fraction of the spectrum's width, and its file's rounding.
pub const ISOLATION: f64 = 1e-6;

/// The width of a spectrum whose bands have these `ranges`, from the lowest band. A gap counts as at most three of the widest band, so that
/// far levels, such as those of an atom's core, do not set the scale of the others.
pub fn spectral_width(ranges: &[[f64; 2]]) -> f64 {
    const WIDEST_GAP: f64 = 3.0;
    /// Flat bands have no width, and so this part of the whole range always counts.
    const LEAST_PART: f64 = 1e-4;
    let widest = largest(ranges.iter().map(|[low, high]| high - low));
    let whole = ranges[ranges.len() - 1][1] - ranges[0][0];
    let excess =
        ranges.array_windows().map(|[below, above]| (above[0] - below[1] - WIDEST_GAP * widest).max(0.0));
    (whole - excess.sum::<f64>()).max(LEAST_PART * whole)
}

/// Some of an operator's eigenvalues on a mesh that resolves it.
pub struct Spectrum<'a> {
    problem: &'a Eigenproblem,
    bands: Range<usize>,
    /// Indexed by k1, k2 and band.
    energies: Array3<f64>,
    /// The [`spectral_width`].
    pub width: f64,
    /// The widest gap that counts as closed.
    pub closed: f64,
}

/// The minimum of a function of the energies over the zone.
#[derive(Clone)]
pub struct Minimum {
    pub value: f64,
    pub k: Reduced,
    /// The points where a gap narrows sharply, and so the states change fast.
    pub sharp_minima: Vec<Reduced>,
    /// Whether the gap also looked sharp far from the minimum that it led to, as it does in a narrow valley.
    pub has_valley: bool,
}

/// A function of the eigenvalues of some neighbouring bands.
#[derive(Clone, Copy)]
enum Measure {
    /// The gap from this band to the next.
    Gap(usize),
    /// The energy of a band, times a sign.
    Level(usize, f64),
}

impl Measure {
    fn bands(self) -> Range<usize> {
        match self {
            Self::Gap(lower) => lower..lower + 2,
            Self::Level(band, _) => band..band + 1,
        }
    }

    /// The function's value, from the `energies` of the bands that it involves.
    fn of(self, energies: &[f64]) -> f64 {
        match self {
            Self::Gap(_) => (energies[1] - energies[0]).abs(),
            Self::Level(_, sign) => sign * energies[0],
        }
    }

    fn at(self, solver: &mut dyn PointSolver, k: Reduced) -> Result<f64> {
        Ok(self.at_each(solver, &[k])?[0])
    }

    fn at_each(self, solver: &mut dyn PointSolver, points: &[Reduced]) -> Result<Vec<f64>> {
        let energies = solver.solve(points, Wanted::Energies)?.energies;
        Ok(energies.outer_iter().map(|energies| self.of(flat(energies))).collect())
    }
}

/// The energies of some `bands` at each of the `points`, in the model's unit.
pub fn energies_at(problem: &Eigenproblem, bands: Range<usize>, points: &[Reduced]) -> Result<Vec<Vec<f64>>> {
    let scale = problem.outline().scale;
    let centred: Vec<Reduced> = points.iter().map(|k| k.centred()).collect();
    let solved = problem.points(bands).solve(&centred, Wanted::Energies)?;
    Ok(solved.energies.outer_iter().map(|levels| levels.iter().map(|&e| scale.energy(e)).collect()).collect())
}

/// The energies of some bands on the grid of each `k1` and `k2`, by point and band.
pub fn energies_on(
    problem: &Eigenproblem,
    bands: &Range<usize>,
    k1: &[f64],
    k2: &[f64],
) -> Result<Array2<f64>> {
    let scale = problem.outline().scale;
    let levels = on_grid(problem, bands, k1, k2, &|_| Ok(()))?;
    let energy =
        |(point, band): (usize, usize)| scale.energy(levels[[point / k2.len(), point % k2.len(), band]]);
    Ok(Array2::from_shape_fn([k1.len() * k2.len(), bands.len()], energy))
}

/// The eigenvalues of some `bands` on a uniform mesh, by k1, k2 and band.
pub fn eigenvalues(
    problem: &Eigenproblem,
    bands: &Range<usize>,
    size: [usize; 2],
    watcher: Watcher,
) -> Result<Array3<f64>> {
    let [k1, k2]: [Vec<f64>; 2] = size.map(|side| uniform(side).collect());
    on_grid(problem, bands, &k1, &k2, watcher)
}

fn on_grid(
    problem: &Eigenproblem,
    bands: &Range<usize>,
    k1: &[f64],
    k2: &[f64],
    watcher: Watcher,
) -> Result<Array3<f64>> {
    let rows = problem.rows(bands.clone(), k2, Wanted::Energies);
    let strips: Vec<&[f64]> = k1.chunks(rows.strip()).collect();
    let found = map_watched(&strips, watcher, |k1| Ok(rows.solve(k1)?.energies))?;
    let mut energies = Array3::zeros([k1.len(), k2.len(), bands.len()]);
    energies.iter_mut().zip(found.iter().flatten()).for_each(|(out, energy)| *out = *energy);
    Ok(energies)
}

impl<'a> Spectrum<'a> {
    /// Surveys the `chosen` bands and their neighbours, or all bands if the spectrum has an end.
    pub fn new(problem: &'a Eigenproblem, chosen: &Range<usize>, watcher: Watcher) -> Result<Self> {
        let outline = problem.outline();
        let levels = outline.levels;
        let bands = if levels.is_whole { 0..levels.count } else { levels.around(chosen) };
        let [rows, columns] = outline.survey;
        let bytes =
            8 * rows * columns * (2 * bands.len() + 1) + outline.cost.bytes * rayon::current_num_threads();
        limits::check_memory(bytes as f64, "surveying the bands", "shorten the hoppings")?;

        let energies = eigenvalues(problem, &bands, outline.survey, watcher)?;
        let ranges: Vec<[f64; 2]> = energies.axis_iter(Axis(2)).map(span).collect();
        // An endless spectrum has no width, and its unit stands in for one.
        let width = if levels.is_whole { spectral_width(&ranges) } else { 1.0 };
        Ok(Self { problem, bands, energies, width, closed: outline.scale.rounding.max(ISOLATION * width) })
    }

    /// Whether a gap is wide enough to isolate the bands on its two sides.
    pub fn isolates(&self, gap: f64) -> bool {
        gap > self.closed
    }

    /// The smallest direct gap between the bands `lower` and `lower + 1`, or the first closing found.
    pub fn gap_above(&self, lower: usize) -> Result<Minimum> {
        if self.bands.contains(&lower) && self.bands.contains(&(lower + 1)) {
            return self.minimum(Measure::Gap(lower));
        }
        Self::new(self.problem, &(lower..lower + 1), &|_| Ok(()))?.minimum(Measure::Gap(lower))
    }

    /// The local minimum of the gap above the band `lower`, near `start`.
    pub fn gap_near(&self, lower: usize, start: Reduced, step: f64) -> Result<(f64, Reduced)> {
        self.descend(Measure::Gap(lower), start, step, &|gap, _| gap < 0.01 * self.closed)
    }

    pub fn gap_at(&self, lower: usize, k: Reduced) -> Result<f64> {
        let measure = Measure::Gap(lower);
        measure.at(&mut *self.problem.points(measure.bands()), k)
    }

    /// The widths of the local minimum at `k` of the gap above the band `lower`. A width that is not narrow is not
    /// measured, but infinite.
    pub fn widths(&self, lower: usize, k: Reduced) -> Result<[f64; 2]> {
        let measure = Measure::Gap(lower);
        let mut solver = self.problem.points(measure.bands());
        let mut gap = |k: Reduced| measure.at(&mut *solver, k);
        let least = gap(k)?;
        let narrow = self.problem.outline().cost.narrow;
        let mut width = |direction: [f64; 2]| {
            let mut distance = narrow;
            loop {
                // Distance over width, if the gap is a cone's.
                let ratio = ((gap(k + Reduced(direction) * distance)? / least).powi(2) - 1.0).max(0.0).sqrt();
                match ratio {
                    ..1.0 if distance == narrow => return Ok(f64::INFINITY),
                    _ if ratio < 4.0 || distance < 1e-12 => return Ok(distance / ratio.max(0.7)),
                    _ => distance /= 4.0,
                }
            }
        };
        width([1.0, 0.0]).and_then(|first| Ok([first, width([0.0, 1.0])?]))
    }

    /// The [`elongation`] of the minimum at `k` of the gap above the band `lower`, which has these `widths`.
    pub fn elongation(&self, lower: usize, k: Reduced, widths: [f64; 2]) -> Result<f64> {
        if widths.contains(&f64::INFINITY) {
            return Ok(1.0);
        }
        let measure = Measure::Gap(lower);
        let points = STENCIL.map(|[x, y]| k + Reduced([x * widths[0], y * widths[1]]) * 0.03);
        let gaps = measure.at_each(&mut *self.problem.points(measure.bands()), &points)?;
        Ok(elongation(&gaps.iter().map(|gap| gap * gap).collect::<Vec<_>>()))
    }

    /// The lowest and the highest energy of some `bands`, in the model's unit.
    pub fn range(&self, bands: &Range<usize>) -> Result<[f64; 2]> {
        let (lowest, highest) = threads::join(
            || self.minimum(Measure::Level(bands.start, 1.0)),
            || self.minimum(Measure::Level(bands.end - 1, -1.0)),
        );
        let ends = [lowest?.value, -highest?.value].map(|e| self.problem.outline().scale.energy(e));
        Ok([ends[0].min(ends[1]), ends[0].max(ends[1])])
    }

    /// The local minimum near `start`, which may be the tip of a cone.
    fn descend(
        &self,
        measure: Measure,
        start: Reduced,
        step: f64,
        enough: &dyn Fn(f64, f64) -> bool,
    ) -> Result<(f64, Reduced)> {
        let Outline { levels, scale, .. } = self.problem.outline();
        // The two bands that can make a cone, and the measure's shares of their sum and of their gap.
        let pair = match measure {
            Measure::Gap(lower) => Some((lower, 0.0, 1.0)),
            Measure::Level(band, sign) if sign > 0.0 => band.checked_sub(1).map(|lower| (lower, 0.5, 0.5)),
            Measure::Level(band, _) => (band + 1 < levels.count).then_some((band, -0.5, 0.5)),
        };
        let mut start = start;
        if let Some((lower, of_sum, of_gap)) = pair {
            let mut solver = self.problem.points(lower..lower + 2);
            let mut parts = |points: &[Reduced]| {
                let energies = solver.solve(points, Wanted::Energies)?.energies;
                Ok(energies
                    .outer_iter()
                    .map(|e| [of_sum * (e[0] + e[1]), of_gap * (e[1] - e[0]).abs()])
                    .collect())
            };
            let tip = descend_cone(&mut parts, start, step, scale.noise, enough)?;
            if tip.is_found {
                return Ok((tip.value, tip.point));
            }
            start = tip.point;
        }
        // Where more than two bands meet, only a simplex finds the way.
        let mut solver = self.problem.points(measure.bands());
        descend(|k| measure.at(&mut *solver, k), start, step, enough)
    }

    /// Refines a minimum on the grid into the true local minimum. Newton's method serves where that is smooth.
    fn follow(
        &self,
        measure: Measure,
        minimum: &GridMinimum,
        step: f64,
        enough: &dyn Fn(f64, f64) -> bool,
    ) -> Result<(f64, Reduced)> {
        let noise = self.problem.outline().scale.noise;
        let is_cone = matches!(measure, Measure::Gap(_)) && minimum.rise > minimum.value;
        let mut solver = self.problem.points(measure.bands());
        let mut values = |points: &[Reduced]| measure.at_each(&mut *solver, points);
        let polished = if is_cone { None } else { polish(&mut values, minimum.point, step, noise)? };
        let polished = polished.filter(|(value, _)| *value <= minimum.value + noise);
        polished.map_or_else(|| self.descend(measure, minimum.point, step, enough), Ok)
    }

    /// The global minimum, or the first local one at which a gap is closed. Only a gap reports sharp minima.
    fn minimum(&self, measure: Measure) -> Result<Minimum> {
        const MOST_DESCENTS: usize = 64;
        let noise = self.problem.outline().scale.noise;
        let closed = if matches!(measure, Measure::Gap(_)) { self.closed } else { f64::MIN };
        let own = self.energies.slice(s![.., .., measure.bands().start - self.bands.start..]);
        let samples: Array2<f64> = own.map_axis(Axis(2), |energies| measure.of(flat(energies)));
        let step = 1.0 / samples.nrows().max(samples.ncols()) as f64;
        let mut grid_minima = grid_minima(samples.view());
        // Of minima that tie, the first on the mesh is reported, however a processor rounds.
        grid_minima.sort_by_key(|minimum| ((minimum.value - minimum.rise) / (1e3 * noise)).round() as i64);

        let mut best = Minimum {
            value: f64::INFINITY,
            k: Reduced::default(),
            sharp_minima: Vec::new(),
            has_valley: false,
        };
        // What a cone that is just narrow gains in a step.
        let steep = (step / self.problem.outline().cost.narrow).hypot(1.0) - 1.0;
        let is_sharp = |value: f64, rise: f64| closed >= 0.0 && rise > steep * value + noise;
        // Minima that are equal to rounding are images under a symmetry, and one descent serves for all.
        grid_minima.dedup_by(|a, b| {
            !is_sharp(a.value, a.rise) && (a.value - b.value).abs() + (a.rise - b.rise).abs() < noise
        });
        for minimum in grid_minima.into_iter().take(MOST_DESCENTS) {
            let sharp = is_sharp(minimum.value, minimum.rise);
            if best.value > closed && (sharp || minimum.value - minimum.rise < best.value - noise) {
                // Going a little below `closed` pins down where a gap closes. A sharp minimum must be located to a fraction
                // of its width.
                let enough = |value: f64, uncertainty: f64| {
                    value < 0.01 * closed
                        || (value - uncertainty > best.value && (!sharp || uncertainty < 0.01 * value))
                };
                let (value, k) = self.follow(measure, &minimum, step, &enough)?;
                best.sharp_minima.extend(sharp.then(|| k.wrapped()));
                best.has_valley |= sharp && (k - minimum.point).centred().largest() > 1.5 * step;
                best.k = if value < best.value - noise { k } else { best.k };
                best.value = best.value.min(value);
            }
        }
        Ok(best)
    }
}
