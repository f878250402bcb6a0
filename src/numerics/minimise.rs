//! Minima of periodic functions of two variables: first on a grid, then between its points.

use ndarray::ArrayView2;

use super::around;
use crate::error::Result;
use crate::vector::Reduced;

/// A grid point that none of its eight neighbours undercuts.
pub struct GridMinimum {
    pub site: [usize; 2],
    pub point: Reduced,
    pub value: f64,
    /// How much higher its highest neighbour is. The true minimum nearby is lower by less than this.
    pub rise: f64,
}

/// The local minima of a function sampled at (i/N1, j/N2), in the grid's order.
pub fn grid_minima(samples: ArrayView2<f64>) -> Vec<GridMinimum> {
    let (rows, columns) = samples.dim();
    let minimum = |((i, j), &value): ((usize, usize), &f64)| {
        let steps = [(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (1, -1), (-1, 1), (-1, -1)];
        let rise = steps.into_iter().try_fold(0.0, |most: f64, (di, dj)| {
            let rise = samples[[around(i, di, rows), around(j, dj, columns)]] - value;
            (rise >= 0.0).then_some(most.max(rise))
        })?;
        Some(GridMinimum {
            site: [i, j],
            point: Reduced([i as f64 / rows as f64, j as f64 / columns as f64]),
            value,
            rise,
        })
    };
    samples.indexed_iter().filter_map(minimum).collect()
}

/// The minimum near `start` of a function of order one, by the Nelder–Mead simplex. That needs no derivatives, and so finds
/// the tip of a Dirac cone as well as the bottom of a smooth valley. It stops early once `enough(value, uncertainty)`,
/// where the uncertainty is how much lower the minimum may still be.
pub fn descend(
    mut function: impl FnMut(Reduced) -> Result<f64>,
    start: Reduced,
    step: f64,
    enough: impl Fn(f64, f64) -> bool,
) -> Result<(f64, Reduced)> {
    const MOST_STEPS: usize = 2000;
    let mut visit = |point: Reduced| function(point).map(|value| (value, point));
    // A lopsided simplex cannot have equal values at its corners by a lattice's symmetry.
    let corner = |direction: [f64; 2]| start + Reduced(direction) * step;
    let mut simplex = [visit(start)?, visit(corner([0.53, 0.11]))?, visit(corner([-0.17, 0.41]))?];
    for _ in 0..MOST_STEPS {
        simplex.sort_by(|a, b| a.0.total_cmp(&b.0));
        let [best, middle, worst] = simplex;
        let size = [middle, worst]
            .iter()
            .flat_map(|corner| (corner.1 - best.1).0)
            .fold(0.0, |s: f64, d| s.max(d.abs()));
        // A simplex that has shrunk is on the minimum, and no longer on its way there.
        let uncertainty = if size < step / 16.0 { 10.0 * (worst.0 - best.0) } else { f64::INFINITY };
        if enough(best.0, uncertainty) || size < 1e-12 || (size < 1e-4 && worst.0 - best.0 < 1e-14) {
            break;
        }
        let centre = (best.1 + middle.1) * 0.5;
        let along = |factor: f64| centre + (centre - worst.1) * factor;
        let reflected = visit(along(1.0))?;
        if reflected.0 < best.0 {
            simplex[2] = Some(visit(along(2.0))?).filter(|far| far.0 < reflected.0).unwrap_or(reflected);
        } else if reflected.0 < middle.0 {
            simplex[2] = reflected;
        } else {
            simplex[2] = visit(along(if reflected.0 < worst.0 { 0.5 } else { -0.5 }))?;
            if simplex[2].0 >= reflected.0.min(worst.0) {
                simplex = [best, visit(centre)?, visit((best.1 + worst.1) * 0.5)?];
            }
        }
    }
    Ok(simplex.into_iter().fold(simplex[0], |best, corner| if corner.0 < best.0 { corner } else { best }))
}

/// The seven points from which a quadratic is fitted.
pub const STENCIL: [[f64; 2]; 7] = [[0., 0.], [1., 0.], [-1., 0.], [0., 1.], [0., -1.], [1., 1.], [-1., -1.]];

/// The size of a stencil below which the second differences of a function of order one would be mostly `noise`.
fn finest_stencil(noise: f64) -> f64 {
    (300.0 * noise.sqrt()).clamp(1e-4, 2e-3)
}

/// The quadratic through a function's values on the [`STENCIL`].
struct Quadratic {
    value: f64,
    gradient: [f64; 2],
    /// The second derivatives xx, xy and yy.
    hessian: [f64; 3],
}

impl Quadratic {
    fn through(f: &[f64]) -> Self {
        let [xx, yy, diagonal] = [1, 3, 5].map(|n| f[n] + f[n + 1] - 2.0 * f[0]);
        let gradient = [1, 3].map(|n| 0.5 * (f[n] - f[n + 1]));
        Self { value: f[0], gradient, hessian: [xx, 0.5 * (diagonal - xx - yy), yy] }
    }

    fn at(&self, Reduced([x, y]): Reduced) -> f64 {
        let Self { value, gradient: [along_x, along_y], hessian: [xx, xy, yy] } = self;
        value + x * (along_x + 0.5 * xx * x + xy * y) + y * (along_y + 0.5 * yy * y)
    }
}

/// The ratio of the long axis to the short one, for the contours of a bowl that has these `values` on the [`STENCIL`].
pub fn elongation(values: &[f64]) -> f64 {
    let [xx, xy, yy] = Quadratic::through(values).hessian;
    let [mean, spread] = [0.5 * (xx + yy), (0.5 * (xx - yy)).hypot(xy)];
    ((mean - spread) / (mean + spread)).max(1e-12).sqrt().recip()
}

/// Where a search by [`descend_cone`] has ended.
pub struct ConeMinimum {
    pub value: f64,
    pub point: Reduced,
    /// Whether this is the minimum, or near `enough`. Otherwise it is only the lowest point that was seen.
    pub is_found: bool,
}

/// The minimum near `start` of m + g, where m and g² are smooth, as are the mean and the squared gap of two levels that cross. The
/// `function` gives m and g at seven points at once. Quadratics through m and g² model the cone, whose tip is the next point. That
/// takes about five calls, where [`descend`] needs 150 points. `enough` is as there.
pub fn descend_cone(
    mut function: impl FnMut(&[Reduced]) -> Result<Vec<[f64; 2]>>,
    start: Reduced,
    step: f64,
    noise: f64,
    enough: &dyn Fn(f64, f64) -> bool,
) -> Result<ConeMinimum> {
    const MOST_STEPS: usize = 30;
    /// The search gives up after this many steps in a row that find nothing lower.
    const MOST_FAILURES: usize = 4;
    /// A shorter move changes no digit that is known.
    const SHORTEST_MOVE: f64 = 1e-11;
    let mut best = ConeMinimum { value: f64::INFINITY, point: start, is_found: false };
    let (mut centre, mut size, mut reach, mut failures) = (start, 0.1 * step, step, 0);
    for _ in 0..MOST_STEPS {
        let values = function(&STENCIL.map(|offset| centre + Reduced(offset) * size))?;
        let mean = Quadratic::through(&values.iter().map(|[m, _]| m - values[0][0]).collect::<Vec<_>>());
        let square = Quadratic::through(&values.iter().map(|[_, g]| g * g).collect::<Vec<_>>());
        let [middle, gap] = values[0];
        if middle + gap < best.value {
            (best.value, best.point, failures) = (middle + gap, centre, 0);
        } else {
            failures += 1;
        }
        let slope = (0.5 * (square.hessian[0] + square.hessian[2])).abs().sqrt() / size;
        // A straight step leaves the floor of a curved valley. So the first failure is followed by a step that only returns to the floor.
        if failures == 2 {
            reach = 0.3 * reach.min((centre - best.point).largest()).max(size);
        }
        let reach = if failures % 2 == 1 { reach.min(size + 2.0 * gap / slope) } else { reach };
        // A model whose g² dips below zero has its tip where that is least.
        let root = |way: Reduced| square.at(way).abs().sqrt().copysign(square.at(way));
        let model = |way: Reduced| {
            Ok(if way.largest() * size > reach {
                f64::INFINITY
            } else {
                (mean.at(way) + root(way)) / gap.max(noise)
            })
        };
        let way = descend(model, Reduced::default(), 1.0, |_, _| false)?.1;
        let gain = gap - mean.at(way) - root(way).max(0.0);
        let length = way.largest() * size;
        // The distance within which the gap grows by √2, and the stencil that resolves it without drowning in noise.
        let width = root(way).max(0.0) / slope;
        let finest = (width * (30.0 * (noise / gap).sqrt()).clamp(0.01, 1.0)).min(finest_stencil(noise));
        let is_resolved = length < 0.9 * reach && size < 0.5 * width;
        let uncertainty = if is_resolved { 10.0 * gain + 1e-3 * gap } else { f64::INFINITY };
        let is_settled =
            (gain < noise && size < 3.0 * finest) || length.max(size) < SHORTEST_MOVE || gap < noise;
        best.is_found = middle + gap < best.value + noise && (is_settled || enough(best.value, uncertainty));
        if best.is_found || failures == MOST_FAILURES {
            break;
        }
        centre = centre + way * size;
        size = (0.1 * length).min(0.3 * width).max(0.003 * length).max(finest).max(0.1 * SHORTEST_MOVE);
    }
    Ok(best)
}

/// The minimum of a smooth function near a start, by Newton's method on a shrinking stencil, whose seven points the
/// `function` takes at once. Values within the `noise` count as equal. It gives up where the function is not like a bowl.
pub fn polish(
    function: &mut dyn FnMut(&[Reduced]) -> Result<Vec<f64>>,
    start: Reduced,
    step: f64,
    noise: f64,
) -> Result<Option<(f64, Reduced)>> {
    const MOST_STEPS: usize = 10;
    let finest = finest_stencil(noise);
    let mut centre = start;
    let mut size = (0.25 * step).max(4.0 * finest);
    // The curvature on the last stencil that was at least twice as large, and on the last of all with its size.
    let mut coarser = f64::NAN;
    let mut last = (f64::NAN, size);
    for _ in 0..MOST_STEPS {
        let f = function(&STENCIL.map(|offset| centre + Reduced(offset) * size))?;
        if f.iter().all(|value| (value - f[0]).abs() <= noise) {
            return Ok(Some((f[0], centre)));
        }
        let Quadratic { gradient: [x, y], hessian: [xx, xy, yy], .. } = Quadratic::through(&f);
        let determinant = xx * yy - xy * xy;
        if !(xx > 0.0 && determinant > 0.0) {
            break;
        }
        let way = Reduced([xy * y - yy * x, xy * x - xx * y]) * determinant.recip();
        let gain = -0.5 * (x * way.0[0] + y * way.0[1]);
        let curvature = (xx + yy) / (size * size);
        if last.1 >= 2.0 * size {
            coarser = last.0;
        }
        if size <= finest && gain < noise {
            // The curvature of a cone grows as the stencil shrinks.
            return Ok(((curvature / coarser - 1.0).abs() < 0.3).then_some((f[0], centre)));
        }
        let length = way.largest() * size;
        centre = centre + way * (size * (step / length).min(1.0));
        last = (curvature, size);
        size = (0.5 * length).min(size).max(size / 10.0).max(finest);
    }
    Ok(None)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bowl_is_polished_in_a_few_steps_and_a_cone_is_left_alone() {
        let mut calls = 0;
        let bowl = |Reduced([x, y])| -(6.0_f64 * x).cos() - (6.0_f64 * (x - y)).cos() + 20.0 * y.powi(3);
        let mut counted = |points: &[Reduced]| {
            calls += 1;
            Ok(points.iter().copied().map(bowl).collect())
        };
        let (value, _) = polish(&mut counted, Reduced([0.01, -0.015]), 0.03, 1e-13).unwrap().unwrap();
        assert!((value + 2.0).abs() < 1e-12 && calls <= 5, "{value} in {calls}");
        let mut cone =
            |points: &[Reduced]| Ok(points.iter().map(|Reduced([x, y])| (x - 1e-10).hypot(*y)).collect());
        assert!(polish(&mut cone, Reduced::default(), 0.03, 1e-13).unwrap().is_none());
    }

    #[test]
    fn the_tip_of_a_tilted_cone_is_found_in_a_few_calls_whatever_its_gap() {
        for gap in [0.0, 1e-8, 1e-5, 1e-2] {
            let mut calls = 0;
            let parts = |&Reduced([x, y]): &Reduced| [0.6 * x, x.hypot(3.0 * (y - x * x)).hypot(gap)];
            let mut cone = |points: &[Reduced]| {
                calls += 1;
                Ok(points.iter().map(parts).collect())
            };
            let found = descend_cone(&mut cone, Reduced([0.01, -0.015]), 0.03, 1e-13, &|_, _| false).unwrap();
            let error = found.value - 0.8 * gap;
            assert!(found.is_found && error.abs() < 1e-10 && calls <= 10, "{gap}: {error} in {calls}");
        }
    }

    #[test]
    fn the_tip_of_a_narrow_bent_cone_is_found() {
        let cone = |Reduced([x, y])| Ok((0.01 * (x - 0.3)).hypot(y - x * x));
        let (value, point) = descend(cone, Reduced([0.2, 0.05]), 0.03, |_, _| false).unwrap();
        assert!(value < 1e-10 && (point.0[0] - 0.3).abs() < 1e-8, "{value} at {point}");
    }
}
