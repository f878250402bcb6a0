//! The rotation that a function keeps, tested on its density.

use std::f64::consts::TAU;

use approx::assert_abs_diff_eq;
use chernier::ndarray::{Array2, indices};
use chernier::{Complex64, Localization, Model, Reduced, Source, StationaryKind, WannierOptions};
use proptest::prelude::*;

use crate::support::*;

fn with_rotation(model: &Model, order: u32, side: usize) -> chernier::Result<Localization> {
    let mut options = WannierOptions::default();
    options.mesh = [side; 2];
    options.rotation = Some(order);
    options.tolerance = 1e-7;
    chernier::localize(Source::Model(model), &options, &chernier::Control::default())
}

/// The magnitudes of Σ ρ zᵐ for m = 1 to 4, where z = x + iy is measured in cells from the centre and far points are faded out.
/// An n-fold rotation makes all vanish whose m is not a multiple of n.
fn multipoles(model: &Model, result: &Localization) -> [f64; 4] {
    let function = &result.wannier_functions[0];
    let place = |reduced| {
        Complex64::new(model.lattice().cartesian(reduced).0[0], model.lattice().cartesian(reduced).0[1])
    };
    let points: Vec<(Complex64, f64)> = if let Some(field) = function.field() {
        let coordinates = field.coordinates();
        let at = |i, j| Complex64::new(coordinates[[i, j, 0]], coordinates[[i, j, 1]]);
        field.values().indexed_iter().map(|((i, j, _), psi)| (at(i, j), psi.norm_sqr())).collect()
    } else {
        let [first, second] = function.first_cell().map(f64::from);
        let site = |i: usize, j: usize, n: usize| {
            Reduced([first + i as f64, second + j as f64]) + model.orbitals()[n].position
        };
        function
            .amplitudes()
            .indexed_iter()
            .map(|((i, j, n), w)| (place(site(i, j, n)), w.norm_sqr()))
            .collect()
    };
    let centre = place(result.mesh.centre.unwrap());
    let total: f64 = points.iter().map(|(_, weight)| weight).sum();
    [1, 2, 3, 4].map(|m| {
        let terms = points.iter().map(|(point, weight)| {
            let z = (point - centre) / model.lattice().area().sqrt();
            z.powi(m) * (-z.norm_sqr()).exp() * weight
        });
        terms.sum::<Complex64>().norm() / total
    })
}

/// The same crystal with another origin, other phases of its orbitals, turned, and on the basis a1, a1 + a2.
fn disguised(model: &Model, seed: u64) -> Model {
    let mut random = fastrand::Rng::with_seed(seed);
    let origin = Reduced([random.f64(), random.f64()]);
    let phases: Vec<f64> = model.orbitals().iter().map(|_| TAU * random.f64()).collect();
    let turn = Complex64::cis(TAU * random.f64());
    let [a1, a2] = vectors(model).map(|[x, y]| turn * Complex64::new(x, y));
    mapped(
        model,
        [a1, a1 + a2].map(|a| [a.re, a.im]),
        |_, orbital| {
            let [x, y] = (orbital.position - origin).0;
            orbital.position = Reduced([x - y, y]);
        },
        |hopping| {
            hopping.cell[0] -= hopping.cell[1];
            hopping.amplitude *= Complex64::cis(phases[hopping.ket] - phases[hopping.bra]);
        },
    )
}

proptest! {
    #![proptest_config(seeded(3))]

    #[test]
    fn the_density_keeps_the_rotation_for_any_origin_basis_and_gauge(seed: u64) {
        let qwz = model("qwz", &[]);
        let on_one_site = mapped(&qwz, vectors(&qwz), |_, orbital| orbital.position = Reduced([0.0; 2]), |_| {});
        for (model, order) in [(model("kagome", &[]), 3), (qwz, 2), (on_one_site, 4)] {
            let model = disguised(&model, seed);
            let found = multipoles(&model, &with_rotation(&model, order, 18).unwrap());
            for (m, multipole) in (1..).zip(found) {
                assert_eq!(multipole < 1e-7, m % order != 0, "{order}: {found:?}");
            }
        }
    }
}

/// The faces of a triangular mesh have no twofold rotation, so a function gains it only as the mesh grows.
#[test]
fn the_sixfold_function_of_kagome_costs_more_than_the_threefold_one() {
    let kagome = model("kagome", &[]);
    let [three, six] = [3, 6].map(|order| with_rotation(&kagome, order, 96).unwrap());
    assert!(multipoles(&kagome, &six)[2] < 1e-3 * multipoles(&kagome, &three)[2]);
    let spreads = [three, six].map(|result| result.continuum.unwrap().finite_spread);
    assert_abs_diff_eq!(spreads[..], [0.194, 0.288][..], epsilon = 5e-4);
    assert_mentions(&with_rotation(&kagome, 4, 12).unwrap_err().to_string(), &["4-fold", "--rotation 6"]);
}

#[test]
fn a_plane_wave_function_keeps_its_rotation() {
    let bilayer = model("tmote2", &[("bias", 8.0)]);
    let found = multipoles(&bilayer, &with_rotation(&bilayer, 3, 12).unwrap());
    assert!(found[0].max(found[1]).max(found[3]) < 1e-5 && found[2] > 1e-3, "{found:?}");
}

/// The cells of a fine grid around which the gradient of the `potential` winds, each with whether it holds a saddle.
fn zeros_of_the_gradient(potential: &Array2<f64>) -> Vec<(Reduced, bool)> {
    let size = [potential.nrows(), potential.ncols()];
    let gradient = |site: [usize; 2]| {
        let slope = |step: [i32; 2]| {
            potential[shifted(site.into(), step, size)]
                - potential[shifted(site.into(), step.map(|n| -n), size)]
        };
        Complex64::new(slope([1, 0]), slope([0, 1]))
    };
    let zero_in = |cell @ (i, j): (usize, usize)| {
        let around = [[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]].map(|step| gradient(shifted(cell, step, size)));
        let winding = around.windows(2).map(|ends| (ends[1] / ends[0]).arg()).sum::<f64>() / TAU;
        let middle = Reduced([(i as f64 + 0.5) / size[0] as f64, (j as f64 + 0.5) / size[1] as f64]);
        (winding.abs() > 0.5).then_some((middle, winding < 0.0))
    };
    indices(size).into_iter().filter_map(zero_in).collect()
}

/// With one vortex, the finite spread is stationary where the smooth potential is.
#[test]
fn the_stationary_vortices_are_the_zeros_of_the_potentials_gradient() {
    const SIDE: usize = 200;
    for case in (0..12).map(random_case).filter(|case| case.chern.abs() == 1) {
        let found =
            chernier::continuum(&case.model, &chernier::ContinuumOptions::default()).unwrap().continuum;
        let zeros = zeros_of_the_gradient(&found.potential([SIDE; 2]));
        assert_eq!(found.stationary.len(), zeros.len(), "{:?} against {zeros:?}", found.stationary);
        for (k, is_saddle) in zeros {
            let is_beside =
                |vortex: Reduced| (vortex - k).0.iter().all(|x| (x - x.round()).abs() < 2.0 / SIDE as f64);
            let mut beside = found.stationary.iter().filter(|point| is_beside(point.vortex));
            assert!(
                beside.any(|point| (point.kind == StationaryKind::Saddle) == is_saddle),
                "{k:?} in {:?}",
                found.stationary
            );
        }
        assert_abs_diff_eq!(found.stationary[0].finite_spread, found.finite_spread, epsilon = 1e-9);
        assert_eq!(found.rotation, Some(1));
    }
}

#[test]
fn saddles_that_are_close_to_a_maximum_and_optima_that_tie_within_the_error_are_found() {
    let mut options = chernier::ContinuumOptions::default();
    options.tolerance = 1e-6;
    let found = chernier::continuum(&model("tmote2", &[("theta", 3.5)]), &options).unwrap().continuum;
    let saddles = found.stationary.iter().filter(|point| point.kind == StationaryKind::Saddle).count();
    assert_eq!((saddles, found.stationary.len(), found.optima), (6, 12, Some(3)));
}

#[test]
fn a_mesh_that_breaks_the_rotation_says_so_and_its_remedy_works() {
    let exchange = |flags: &str| run(&format!("wannier kagome --mesh 21 --screening 2 {flags}"));
    let scratch = tempfile::tempdir().unwrap();
    let broken = run_in(scratch.path(), "wannier kagome --mesh 21 --screening 2 --align gamma --out o");
    assert_mentions(&String::from_utf8_lossy(&broken.stdout), &["breaks C3", "--align vortex"]);
    assert_fails(&broken, 0, &["--align vortex"]);
    assert_eq!(json(&exchange("--align gamma --json"))["mesh_rotation"], 1);
    for flags in ["--align vortex --json", "--json"] {
        assert_eq!(json(&exchange(flags))["mesh_rotation"], 3);
    }
}
