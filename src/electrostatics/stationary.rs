//! Every place where a single vortex feels no force: the minima, the saddles and the maxima of the potential.

use std::f64::consts::TAU;

use ndarray::Zip;
use num_complex::Complex64;

use super::optimum::SKETCH;
use super::potential::{Jet, Potential};
use crate::numerics::fft::fast_length;
use crate::numerics::minimise::grid_minima;
use crate::numerics::threads;
use crate::vector::{Cartesian, Reduced};

const MOST_STARTS: usize = 1024;
/// Places that are closer than this, in zones, are one.
const SAME: f64 = 1e-6;

/// All stationary points of the `potential`. Newton's method starts wherever a sketch of the field is weakest, and from
/// some `known` places.
pub fn stationary_points(potential: &Potential, known: &[Cartesian]) -> Vec<Cartesian> {
    let zone = potential.lattice.reciprocal();
    let sketch = potential.series.truncated([SKETCH; 2]);
    let size = sketch.reach().map(|reach| fast_length(3 * reach).max(48));
    let field = |axis: usize| {
        sketch.filtered(|n| -Complex64::I * f64::from(n[axis])).on_mesh(
            [[1, 0], [0, 1]],
            size,
            Reduced::default(),
        )
    };
    let (first, second) = threads::join(|| field(0), || field(1));
    // Each component counts by its own size, since a long cell makes them very unlike.
    let [first_size, second_size] =
        [&first, &second].map(|field| field.fold(f64::MIN_POSITIVE, |most, x| most.max(x.abs())));
    let strength = Zip::from(&first)
        .and(&second)
        .map_collect(|a, b| ((a / first_size).powi(2) + (b / second_size).powi(2)).sqrt());
    let mut weakest = grid_minima(strength.view());
    weakest.retain(|minimum| minimum.value < minimum.rise);
    let place = |s: Reduced| {
        zone.cartesian(Reduced([0, 1].map(|axis| potential.charge.gradings[axis].inverse(s.0[axis]))))
    };
    let starts = weakest.iter().take(MOST_STARTS).map(|minimum| place(minimum.point));

    let mut found = known.to_vec();
    add_new(potential, starts.collect(), &mut found);

    // On a torus, half of all stationary points are saddles. Those that have just split off another point hide beside it.
    let saddles = found.iter().filter(|&&k| is_saddle(&potential.at(k))).count();
    if 2 * saddles != found.len() {
        let rings = found.iter().flat_map(|&k| around(k, zone.area().sqrt()));
        add_new(potential, rings.take(MOST_STARTS).collect(), &mut found);
    }
    found
}

pub fn is_saddle(jet: &Jet) -> bool {
    let [[xx, xy], [_, yy]] = jet.hessian;
    xx * yy < xy * xy
}

/// Points on some rings around `k`, in a zone of this `size`.
fn around(k: Cartesian, size: f64) -> impl Iterator<Item = Cartesian> {
    const DIRECTIONS: i32 = 8;
    [0.1, 0.03, 0.005].into_iter().flat_map(move |radius| {
        (0..DIRECTIONS).map(move |n| {
            let (sine, cosine) = (TAU * f64::from(n) / f64::from(DIRECTIONS)).sin_cos();
            k + Cartesian([cosine, sine]) * (radius * size)
        })
    })
}

fn add_new(potential: &Potential, starts: Vec<Cartesian>, found: &mut Vec<Cartesian>) {
    let zone = potential.lattice.reciprocal();
    for point in threads::map(starts, |start| settle(potential, start)).into_iter().flatten() {
        if found.iter().all(|&other| zone.reduced(point - other).centred().largest() > SAME) {
            found.push(point);
        }
    }
}

/// The zero of the field near `k`, if there is one.
fn settle(potential: &Potential, mut k: Cartesian) -> Option<Cartesian> {
    const MOST_STEPS: usize = 60;
    const LONGEST: f64 = 0.03;
    let zone = potential.lattice.reciprocal();
    for _ in 0..MOST_STEPS {
        let jet = potential.at(k);
        let [[xx, xy], [_, yy]] = jet.hessian;
        let [x, y] = jet.gradient.0;
        let step = Cartesian([xy * y - yy * x, xy * x - xx * y]) * (1.0 / (xx * yy - xy * xy));
        let length = Some(zone.reduced(step).largest()).filter(|length| length.is_finite())?;
        k = k + step * (LONGEST / length).min(1.0);
        if length < 0.01 * SAME {
            return Some(k);
        }
    }
    None
}
