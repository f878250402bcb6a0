//! The optimal vortices: the global minimum of the finite spread (the paper's section III D).
//!
//! One vortex sits at the extremum of φ_s. Several also repel each other, and the best of many seeded
//! starts is taken. Either way Newton's method polishes the result.

use std::cmp::Ordering;
use std::f64::consts::PI;

use num_complex::Complex64;

use super::continuum::{Continuum, pairs};
use super::potential::{Jet, Potential};
use crate::error::Result;
use crate::model::Lattice;
use crate::numerics::fft::fast_length;
use crate::numerics::hermitian::DenseEigen;
use crate::numerics::minimise::grid_minima;
use crate::numerics::threads;
use crate::vector::{Cartesian, Reduced};

/// Electrostatic energies this close count as tied. In the finite spread that is 1e-9 V_c/π.
const TIE: f64 = 1e-9;
/// Slopes and curvatures below this are rounding.
const FLAT: f64 = 1e-13;
/// The search for basins leaves out Fourier components beyond this order.
pub const SKETCH: usize = 48;

pub struct Optimum {
    /// The vortices' reduced positions, in [0, 1)² and sorted.
    pub vortices: Vec<Reduced>,
    /// How many different arrangements were found with this spread. Of them, this one sorts first.
    pub ties: usize,
}

/// The margin within which energies tie, for results with this `error`. Past five digits, the lowest that was found stands.
pub fn tie_for(error: f64) -> f64 {
    (PI * error.min(1e-5)).max(TIE)
}

/// A vortex at `k` in [0, 1)², for results with this `error`. One that is on the zone's edge but for that error is put at 0.
pub fn in_zone(k: Reduced, error: f64) -> Reduced {
    k.wrapped_within((100.0 * error).clamp(1e-9, 1e-5))
}

/// The optimum, in the basis of `lattice`, for results with this `error`.
pub fn optimum(continuum: &Continuum, lattice: &Lattice, error: f64) -> Result<Optimum> {
    const MOST_POLISHED: usize = 64;
    let count = continuum.vortex_count();
    if count == 0 {
        return Ok(Optimum { vortices: Vec::new(), ties: 1 });
    }
    let zone = lattice.reciprocal();
    let sketch = continuum.potential.truncated([SKETCH; 2]);
    let descend_all = |potential: &Potential, starts: Vec<Vec<Cartesian>>, margin: f64| {
        let energy = Energy { continuum, potential };
        let found = threads::try_map(starts, |start| energy.descend(start));
        found.map(|found| lowest(found, &zone, margin))
    };
    let omitted = 4.0 * count as f64 * continuum.potential.series.distance(&sketch.series);
    let basins = descend_all(&sketch, starts(continuum, &sketch), tie_for(error) + omitted)?;
    let starts =
        basins.iter().take(MOST_POLISHED).map(|basin| basin.iter().map(|&k| zone.cartesian(k)).collect());
    let best = descend_all(&continuum.potential, starts.collect(), tie_for(error))?;
    let ties = best.len();
    let first = best.into_iter().min_by(|a, b| order(a, b)).unwrap_or_default();
    Ok(Optimum { vortices: first.into_iter().map(|k| in_zone(k, error)).collect(), ties })
}

/// The different arrangements within `margin` of the lowest, by energy and then in their fixed order.
fn lowest(found: Vec<(f64, Vec<Cartesian>)>, zone: &Lattice, margin: f64) -> Vec<Vec<Reduced>> {
    let least = found.iter().map(|(energy, _)| *energy).fold(f64::INFINITY, f64::min);
    let arrange = |(energy, vortices): (f64, Vec<Cartesian>)| {
        let mut vortices: Vec<Reduced> = vortices.into_iter().map(|k| zone.reduced(k).wrapped()).collect();
        vortices.sort_by_key(key);
        (((energy - least) / TIE) as u64, vortices)
    };
    let mut kept: Vec<_> =
        found.into_iter().filter(|(energy, _)| *energy <= least + margin).map(arrange).collect();
    kept.sort_by(|a, b| a.0.cmp(&b.0).then_with(|| order(&a.1, &b.1)));
    kept.dedup_by(|a, b| order(&a.1, &b.1).is_eq());
    kept.into_iter().map(|(_, vortices)| vortices).collect()
}

/// A position to about five digits. The odd scale keeps simple fractions away from rounding boundaries.
pub fn key(k: &Reduced) -> [i64; 2] {
    const SCALE: i64 = 100_003;
    k.0.map(|x| (x * SCALE as f64 + 0.2718) as i64 % SCALE)
}

fn order(a: &[Reduced], b: &[Reduced]) -> Ordering {
    a.iter().map(key).cmp(b.iter().map(key))
}

/// The starts of the search. For one vortex they are the wells of the potential. For more they are random places, half of
/// them near wells.
fn starts(continuum: &Continuum, sketch: &Potential) -> Vec<Vec<Cartesian>> {
    const MOST_WELLS: usize = 256;
    let count = continuum.vortex_count();
    let zone = sketch.lattice.reciprocal();
    let size = sketch.series.reach().map(|reach| fast_length(3 * reach).max(2));
    let depth = sketch.series.on_mesh([[1, 0], [0, 1]], size, Reduced::default()) * -continuum.sign();
    let mut wells = grid_minima(depth.view());
    wells.sort_by(|a, b| a.value.total_cmp(&b.value));
    wells.truncate(MOST_WELLS);
    for well in &mut wells {
        well.point = Reduced([0, 1].map(|axis| sketch.charge.gradings[axis].inverse(well.point.0[axis])));
    }
    if count == 1 {
        return wells.iter().map(|well| vec![zone.cartesian(well.point)]).collect();
    }
    let mut random = fastrand::Rng::with_seed(0);
    let mut place = |near_well: bool| {
        let anywhere = Reduced([random.f64(), random.f64()]).centred();
        zone.cartesian(if near_well {
            wells[random.usize(..wells.len())].point + anywhere * 0.1
        } else {
            anywhere
        })
    };
    (0..(48 * count).min(384)).map(|start| (0..count).map(|_| place(start % 2 == 0)).collect()).collect()
}

/// The part of the finite spread that depends on the vortices, in units of V_c/π:
/// −s Σ φ_s(k_v) − Σ_{v<v'} G(k_v − k_v').
struct Energy<'a> {
    continuum: &'a Continuum,
    potential: &'a Potential,
}

/// The energy to second order. Vortices' coordinates are in units of the root of the zone's area.
struct Expansion {
    value: f64,
    gradient: Vec<f64>,
    hessian: Vec<Complex64>,
}

impl Energy<'_> {
    fn unit(&self) -> f64 {
        self.potential.lattice.reciprocal().area().sqrt()
    }

    fn expand(&self, vortices: &[Cartesian]) -> Expansion {
        let size = 2 * vortices.len();
        let unit = self.unit();
        let mut sum =
            Expansion { value: 0.0, gradient: vec![0.0; size], hessian: vec![Complex64::ZERO; size * size] };
        // Adds factor · f(Σ sign · k_v).
        let mut add = |factor: f64, jet: Jet, arguments: &[(usize, f64)]| {
            sum.value += factor * jet.value;
            let coordinates =
                || arguments.iter().flat_map(|&(v, sign)| [0, 1].map(|a| (2 * v + a, a, sign * unit)));
            for (row, x, first) in coordinates() {
                sum.gradient[row] += factor * first * jet.gradient.0[x];
                for (column, y, second) in coordinates() {
                    sum.hessian[row * size + column] += factor * first * second * jet.hessian[x][y];
                }
            }
        };
        for (v, &k) in vortices.iter().enumerate() {
            add(-self.continuum.sign(), self.potential.at(k), &[(v, 1.0)]);
        }
        for (v, w) in pairs(vortices.len()) {
            add(-1.0, self.continuum.green.at(vortices[v] - vortices[w]), &[(v, 1.0), (w, -1.0)]);
        }
        sum
    }

    /// The nearest local minimum, by Newton's method with a line search.
    fn descend(&self, mut vortices: Vec<Cartesian>) -> Result<(f64, Vec<Cartesian>)> {
        const MOST_STEPS: usize = 200;
        let mut solver = DenseEigen::new(2 * vortices.len());
        let mut here = self.expand(&vortices);
        for _ in 0..MOST_STEPS {
            let step = here.step(&mut solver)?;
            let length = step.iter().map(|x| x * x).sum::<f64>().sqrt();
            let trials = (0..30)
                .map(|halvings| 0.5_f64.powi(halvings))
                .take_while(|fraction| fraction * length > 1e-15);
            let mut trials = trials.map(|fraction| {
                let moves = step.chunks(2).map(|d| Cartesian([d[0], d[1]]) * (fraction * self.unit()));
                let moved: Vec<Cartesian> =
                    vortices.iter().zip(moves).map(|(&k, change)| k + change).collect();
                (self.expand(&moved), moved, fraction * length)
            });
            let allowed = here.value + 1e-14 * here.value.abs().max(0.1);
            let Some((there, moved, distance)) = trials.find(|(there, ..)| there.value <= allowed) else {
                break;
            };
            here = there;
            vortices = moved;
            if distance < 1e-10 {
                break;
            }
        }
        Ok((here.value, vortices))
    }
}

impl Expansion {
    /// Newton's step along each principal axis that curves upwards, and a fixed one down any that does not.
    fn step(&self, solver: &mut DenseEigen) -> Result<Vec<f64>> {
        const LONGEST: f64 = 0.1;
        solver.matrix.copy_from_slice(&self.hessian);
        solver.solve()?;
        let mut step = vec![0.0; self.gradient.len()];
        for (index, &curvature) in solver.values.iter().enumerate() {
            // The matrix is real, so its eigenvectors are, once their common phase is taken out.
            let vector = solver.vector(index);
            let phase = Complex64::cis(-0.5 * vector.iter().map(|x| x * x).sum::<Complex64>().arg());
            let axis: Vec<f64> = vector.iter().map(|x| (x * phase).re).collect();
            let slope: f64 = axis.iter().zip(&self.gradient).map(|(x, g)| x * g).sum();
            let distance = if curvature < -1e4 * FLAT {
                -(slope / curvature).abs().clamp(0.1 * LONGEST, LONGEST).copysign(slope)
            } else if slope.abs() < FLAT && curvature < FLAT.sqrt() {
                0.0
            } else {
                (-slope / curvature.abs().max(FLAT)).clamp(-LONGEST, LONGEST)
            };
            step.iter_mut().zip(axis).for_each(|(total, x)| *total += distance * x);
        }
        Ok(step)
    }
}
