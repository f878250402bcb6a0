//! The device's eigensolver against the CPU's.

use std::ops::Range;
use std::sync::atomic::Ordering;

use super::*;
use crate::backend::gpu::eigensolver::GpuEigensolver;
use crate::eigensolver::cpu::CpuEigensolver;
use crate::eigensolver::interface::{Eigensolver, RowTask};
use crate::eigensolver::solved::{Solved, Wanted};
use crate::model::coefficients::{Coefficients, Rate, add_change};
use crate::model::{Hopping, Orbital};
use crate::numerics::largest::largest;

pub const EVERYTHING: [Wanted; 4] = [Wanted::Energies, Wanted::States, Wanted::Geometry, Wanted::Current];
/// The rows and the columns of a grid with Γ, K and M, where symmetry makes levels equal and pivots vanish.
const GRID: [&[f64]; 2] = [&[0.0, 1.0 / 3.0, 0.81], &[0.0, 1.0 / 3.0, 0.5, 2.0 / 3.0, -1.27]];

/// A model whose orbitals each have a few random hoppings of about this `size`. With two `copies`, every level is double.
fn random_model(random: &mut fastrand::Rng, orbitals: usize, copies: usize, size: f64) -> Model {
    let own = orbitals / copies;
    let mut any = || size * (random.f64() - 0.5);
    let sites: Vec<_> = (0..own).map(|_| ([any() / size, any() / size], any())).collect();
    let mut hoppings = Vec::new();
    for bra in 0..own {
        for cell in [[1, 0], [0, 1], [1, -1], [1, 2]] {
            let (ket, amplitude) =
                (random.usize(..own), size * Complex64::new(random.f64() - 0.5, random.f64() - 0.5));
            hoppings.extend(
                (0..copies).map(|copy| Hopping::new(bra + copy * own, ket + copy * own, cell, amplitude)),
            );
        }
    }
    let sites =
        (0..orbitals).map(|n| Orbital::new(n.to_string(), sites[n % own].0, sites[n % own].1)).collect();
    Model::new("", Lattice::new([[1.0, 0.1], [0.4, 1.2]]).unwrap(), sites, hoppings).unwrap()
}

/// Some `bands` of a `model` on its way to the `next`, with its orbitals in motion.
pub fn moving(model: &Model, next: &Model, bands: [usize; 2]) -> Band {
    let mut coefficients = Coefficients::default();
    add_change(&mut coefficients, 1.0, &model.coefficients(), &next.coefficients());
    let speeds = model.positions().iter().zip(next.positions()).map(|(&from, to)| to - from).collect();
    let band = Band::new(model, bands, 1e-10).unwrap();
    band.with(band.operator().moving(&Rate { coefficients, speeds, off_diagonal: None }).unwrap())
}

pub fn built_in(name: &str, parameter: &str, values: [f64; 2], bands: [usize; 2]) -> Band {
    let [model, next] = values.map(|value| Model::load_with(name, &[(parameter, value)]).unwrap());
    moving(&model, &next, bands)
}

/// The results on a `grid`, one row after another.
pub fn solve_rows(
    solver: &dyn Eigensolver,
    band: &Band,
    [k1, k2]: [&[f64]; 2],
    wanted: Wanted,
) -> Vec<Solved> {
    let rows = solver.rows(band.operator(), RowTask { bands: band.indices.clone(), k2, wanted });
    k1.iter().map(|&k1| rows.solve(&[k1]).unwrap()).collect()
}

/// The largest difference between two solvers' results. States count by the part of each that is outside the other's group.
fn difference(found: &Solved, expected: &Solved) -> f64 {
    let apart =
        |a: &[f64], b: &[f64], scale: f64| largest(a.iter().zip(b).map(|(a, b)| (a - b).abs() / scale));
    let metric = largest(expected.metric.iter().copied());
    let currents =
        [found, expected].map(|own| own.currents.iter().flat_map(|current| current.0).collect::<Vec<_>>());
    let mut differences = vec![
        largest((&found.energies - &expected.energies).iter().map(|e| e.abs())),
        apart(&found.curvature, &expected.curvature, metric),
        apart(&found.metric, &expected.metric, metric),
        apart(&currents[0], &currents[1], largest(currents[1].iter().map(|j| j.abs()))),
    ];
    let bands = expected.energies.ncols();
    for (found, expected) in found.states.columns().into_iter().zip(expected.states.columns()) {
        let [found, expected] =
            [found, expected].map(|own| own.to_shape([bands, own.len() / bands]).unwrap().to_owned());
        let overlaps = found.dot(&expected.t().mapv(|c| c.conj()));
        let gram = found.dot(&found.t().mapv(|c| c.conj())) - Array2::<Complex64>::eye(bands);
        differences.push(largest((&found - &overlaps.dot(&expected)).iter().chain(&gram).map(|c| c.norm())));
    }
    largest(differences)
}

/// Compares all that can be asked of some bands. Returns how many points went to the device, and how many of those the CPU had to solve again.
#[track_caller]
fn compare(gpu: &Gpu, band: &Band, grid: [&[f64]; 2], tolerance: f64) -> [usize; 2] {
    let solver = GpuEigensolver::new(gpu.handle());
    for wanted in EVERYTHING {
        let [found, expected] =
            [&solver as &dyn Eigensolver, &CpuEigensolver].map(|own| solve_rows(own, band, grid, wanted));
        for (found, expected) in found.iter().zip(&expected) {
            let difference = difference(found, expected);
            assert!(
                difference < tolerance,
                "{band:?} of {}, {wanted:?}: {difference:.1e}",
                band.outline().levels.count
            );
            assert!(found.gaps.iter().zip(&expected.gaps).all(|(a, b)| (a - b).abs() < 1e-6 * b), "{band:?}");
        }
    }
    gpu.traffic().expect("no access misses its buffer");
    [&solver.points, &solver.repeated].map(|count| count.load(Ordering::Relaxed))
}

#[test]
#[ignore = "needs a GPU adapter"]
fn dense_matrices_of_every_size() {
    let mut random = fastrand::Rng::with_seed(39);
    let (shipped, counting) = (in_double(), in_double());
    counting.count_bytes(true);
    let cases: [(&Gpu, usize, usize, Range<usize>); 7] = [
        (&counting, 9, 1, 0..1),
        (&shipped, 16, 2, 6..10),
        (&shipped, 32, 1, 31..32),
        (&counting, 33, 1, 11..14),
        (&shipped, 48, 2, 0..28),
        (&counting, 70, 1, 40..41),
        (&shipped, 256, 1, 127..129),
    ];
    for (gpu, orbitals, copies, levels) in cases {
        let [model, next] = [(); 2].map(|()| random_model(&mut random, orbitals, copies, 3.0));
        let grid = if orbitals > 100 { [&GRID[0][2..], &GRID[1][3..]] } else { GRID };
        let counts = compare(gpu, &moving(&model, &next, [levels.start + 1, levels.end]), grid, 1e-10);
        assert_eq!(counts, [4 * grid[0].len() * grid[1].len(), 0], "{orbitals}");
    }
}

#[test]
#[ignore = "needs a GPU adapter"]
fn dense_matrices_with_symmetries_and_with_a_position_operator() {
    let gpu = in_double();
    // The two middle bands touch at zero energy, and most entries of the matrices are zero.
    let hofstadter = Model::load_with("hofstadter", &[("q", 12.0)]).unwrap();
    let mut random = fastrand::Rng::with_seed(3);
    let next = random_model(&mut random, 12, 1, 1.0);
    for bands in [[1, 1], [6, 7]] {
        assert_eq!(compare(&gpu, &moving(&hofstadter, &next, bands), GRID, 1e-10), [60, 0]);
    }
    let parts = [(); 2].map(|()| random_model(&mut random, 12, 1, 0.1));
    let model = random_model(&mut random, 12, 1, 1.0).with_off_diagonal(parts).unwrap();
    // The current with a position operator is left to the CPU.
    assert_eq!(compare(&gpu, &moving(&model, &next, [4, 5]), GRID, 1e-10), [45, 0]);
}

#[test]
#[ignore = "needs a GPU adapter"]
fn plane_waves_at_the_edge_of_the_spectrum_and_inside_it() {
    let (shipped, counting) = (in_double(), in_double());
    counting.count_bytes(true);
    for (gpu, band) in [
        (&counting, built_in("tmote2", "bias", [0.0, 1.0], [1, 1])),
        (&shipped, built_in("twse2", "bias", [0.0, 1.0], [1, 3])),
        (&shipped, built_in("tbg", "bottom", [0.0, 1.0], [1, 2])),
    ] {
        let [points, repeated] = compare(gpu, &band, GRID, 1e-9);
        assert!(points == 60 && repeated <= 3, "{band:?}: {repeated} of {points}");
    }
}

#[test]
#[ignore = "needs a GPU adapter"]
fn requests_of_several_threads_share_batches_and_keep_their_digits() {
    let bands =
        [2.0, 2.6, 3.3, 3.9, 4.4, 5.0].map(|theta| built_in("tmote2", "theta", [theta, theta + 0.1], [1, 1]));
    let sizes: Vec<usize> = bands.iter().map(|band| band.outline().basis.unwrap().plane_waves).collect();
    assert!(sizes.iter().any(|&size| size != sizes[0]), "{sizes:?}");
    let gpu = in_double();
    let solver = GpuEigensolver::new(gpu.handle());
    let metric = |band: &Band| -> Vec<f64> {
        solve_rows(&solver, band, GRID, Wanted::Geometry).into_iter().flat_map(|row| row.metric).collect()
    };
    let in_turn: Vec<_> = bands.iter().map(metric).collect();
    let read_backs = gpu.traffic().unwrap().read_backs;
    let at_once = std::thread::scope(|scope| {
        bands.each_ref().map(|band| scope.spawn(|| metric(band))).map(|thread| thread.join().unwrap())
    });
    assert_eq!(in_turn, at_once);
    assert!(gpu.traffic().unwrap().read_backs < read_backs);
}

#[test]
#[ignore = "needs a GPU adapter"]
fn scattered_points_go_in_pieces_and_the_cpu_takes_what_does_not_fit() {
    let mut random = fastrand::Rng::with_seed(5);
    let band = moving(&random_model(&mut random, 20, 1, 1.0), &random_model(&mut random, 20, 1, 1.0), [7, 8]);
    let points: Vec<Reduced> = (0..41).map(|_| Reduced([random.f64(), random.f64()])).collect();
    for (buffer_bytes, repeated) in [(200_000, 0), (4_000, 82)] {
        let gpu =
            open_in(Precision::F64, wgpu::Limits::default(), |limits| limits.buffer_bytes = buffer_bytes);
        gpu.count_bytes(true);
        let solver = GpuEigensolver::new(gpu.handle());
        for wanted in [Wanted::States, Wanted::Geometry] {
            let [found, expected] = [&solver as &dyn Eigensolver, &CpuEigensolver]
                .map(|own| own.points(band.operator(), band.indices.clone()).solve(&points, wanted).unwrap());
            assert!(difference(&found, &expected) < 1e-10);
        }
        gpu.traffic().expect("no access misses its buffer");
        assert_eq!(
            [&solver.points, &solver.repeated].map(|count| count.load(Ordering::Relaxed)),
            [82, repeated]
        );
    }
}
