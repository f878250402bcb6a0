//! What a group says when its mesh, its ladder or its tolerance falls short.

use std::fs;

use approx::assert_abs_diff_eq;
use chernier::{
    Complex64, ContinuumOptions, Control, ConvergeOptions, Hopping, Model, Orbital, Report, ScanOptions,
};

use crate::groups::group_options;
use crate::support::*;

/// Two copies of Haldane's model that do not mix, with their own parameters.
fn side_by_side(first: &[(&str, f64)], second: &[(&str, f64)]) -> Model {
    let [first, second] = [first, second].map(|parameters| model("haldane", parameters));
    let mut orbitals = [first.orbitals(), second.orbitals()].concat();
    orbitals.iter_mut().enumerate().for_each(|(n, orbital)| orbital.name = n.to_string());
    let mut moved = second.hoppings().to_vec();
    for hopping in &mut moved {
        hopping.bra += 2;
        hopping.ket += 2;
    }
    Model::new("two copies", *first.lattice(), orbitals, [first.hoppings(), &moved].concat()).unwrap()
}

fn smooth_limit(model: &Model, last_band: usize, sides: &[usize]) -> [f64; 2] {
    let mut options = ConvergeOptions::default();
    options.meshes = sides.iter().map(|&side| [side; 2]).collect();
    options.cutoff = Some(3.0);
    options.set_bands([1, last_band]);
    let limit = chernier::extrapolate(model, &options, &Control::default()).unwrap().limit;
    [limit.smooth_spread, limit.smooth_spread_error].map(Option::unwrap)
}

#[test]
fn the_error_of_a_smooth_spread_covers_the_true_one_on_random_ladders() {
    let mut random = fastrand::Rng::with_seed(1);
    for mass in [0.55, 0.74, 0.85, 0.95] {
        let model = model("haldane", &[("mass", mass)]).supercell([2, 1]).unwrap();
        let [truth, its_error] = smooth_limit(&model, 2, &[90, 120, 150, 180]);
        for _ in 0..8 {
            let mut sides = vec![random.usize(14..26)];
            for _ in 0..random.usize(1..4) {
                sides.push(sides[sides.len() - 1] + random.usize(5..16));
            }
            let [found, error] = smooth_limit(&model, 2, &sides);
            assert!(
                (found - truth).abs() < error + its_error,
                "{mass}, {sides:?}: {found} ± {error} for {truth} ± {its_error}"
            );
        }
    }
}

#[test]
fn a_narrow_gap_gets_a_warning_though_its_curvature_cancels() {
    let model = side_by_side(&[("mass", 0.785)], &[("mass", -0.785), ("t2", -0.15)]);
    let result = try_solve(&model, &group_options([1, 2], [20, 20])).unwrap();
    assert_mentions(&result.warnings().concat(), &["steps over"]);
}

#[test]
fn a_scan_has_the_groups_warnings_and_an_error_that_covers_its_mesh() {
    let scan = |mass: f64, side: usize| {
        let mut options = ScanOptions::default();
        options.last_band = Some(2);
        options.mesh = [side, 2 * side];
        options.grid = [2, 2];
        chernier::scan(&model("haldane", &[("mass", mass)]).supercell([2, 1]).unwrap(), &options).unwrap()
    };
    let area = 2.0 * model("haldane", &[]).lattice().area();
    let fine = scan(0.2, 96).continuum;
    for side in [11, 16, 27] {
        let coarse = scan(0.2, side).continuum;
        let miss = (coarse.finite_spread - fine.finite_spread).abs() / area;
        assert!(miss < coarse.error && coarse.error < 0.01, "{side}: {miss} against {}", coarse.error);
    }
    assert_mentions(&scan(0.775, 20).warnings().concat(), &["steps over"]);
}

#[test]
fn two_gaps_that_pinch_at_one_k_are_both_followed() {
    let copies = [[("mass", 0.7)], [("mass", 0.7794)]];
    let both = side_by_side(&copies[0], &copies[1]);
    let stacked =
        mapped(&both, vectors(&both), |n, site| site.energy += if n < 2 { -9.0 } else { 9.0 }, |_| {});
    let metric = |model: &Model, [first, last]: [usize; 2]| {
        let mut options = ContinuumOptions::default();
        options.band = first;
        options.last_band = Some(last);
        let result = chernier::continuum(model, &options).unwrap();
        result.check().unwrap();
        result.continuum.quantum_metric
    };
    let apart: f64 = copies.iter().map(|copy| metric(&model("haldane", copy), [1, 1])).sum();
    assert_abs_diff_eq!(metric(&stacked, [2, 3]), apart, epsilon = 1e-9);
}

#[test]
fn fewer_digits_will_do_with_a_warning_unless_more_are_asked_for() {
    let mut options = ContinuumOptions::default();
    options.tolerance = 1e-14;
    let mut result = chernier::continuum(&model("haldane", &[("mass", 0.7794)]), &options).unwrap();
    result.settle_for(0.5 * result.continuum.error);
    assert!(result.check().is_err() && result.warnings().is_empty());
    result.settle_for(1e-5);
    result.check().unwrap();
    assert_mentions(&result.warnings()[0], &["good to about"]);
    assert_fails(&run("continuum haldane --set mass=0.7794 --tolerance 1e-14"), 3, &["tolerance"]);
}

#[test]
fn the_files_of_an_unconverged_run_say_so_in_their_first_line() {
    let scratch = tempfile::tempdir().unwrap();
    for (flags, is_marked) in [("--max-iterations 3", true), ("--force", false)] {
        run_in(scratch.path(), &format!("wannier kane_mele --band 1-2 --mesh 24 --out out {flags}"));
        for name in ["band_hr.dat", "band.win", "functions.csv"] {
            let text = fs::read_to_string(scratch.path().join("out").join(name)).unwrap();
            let first = text.lines().next().unwrap().to_lowercase().replace('_', " ");
            assert_eq!(first.contains("not converged"), is_marked, "{name}: {first}");
        }
    }
}

#[test]
fn a_mesh_without_a_minimum_gets_the_other_spreads_and_a_finer_one_has_it() {
    let mut warned = 0;
    for seed in 0..12 {
        let model = nearly_touching(seed);
        let has_no_minimum = |side: usize| match try_solve(&model, &group_options([1, 2], [side; 2])) {
            Ok(result) => {
                result.check().unwrap();
                Some(result.warnings().concat().contains("has no minimum"))
            }
            Err(error) => {
                assert_mentions(&error.to_string(), &["too coarse"]);
                None
            }
        };
        if [6, 8, 10].into_iter().any(|side| has_no_minimum(side) == Some(true)) {
            warned += 1;
            assert_eq!(has_no_minimum(96), Some(false), "{seed}");
        }
    }
    assert!(warned >= 2, "{warned}");
}

/// Four orbitals with random hoppings, whose gaps are often narrow.
fn nearly_touching(seed: u64) -> Model {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut centred = || random.f64() - 0.5;
    let orbitals =
        [-0.8, -0.7, 0.6, 0.8].map(|energy| Orbital::new(energy.to_string(), [centred(), centred()], energy));
    let mut hoppings = Vec::new();
    for (bra, ket) in chernier::ndarray::indices([4, 4]) {
        for cell in [[1, 0], [0, 1]] {
            hoppings.push(Hopping::new(bra, ket, cell, 0.9 * Complex64::new(centred(), centred())));
        }
    }
    Model::new("random", *model("qwz", &[]).lattice(), orbitals.into(), hoppings).unwrap()
}
