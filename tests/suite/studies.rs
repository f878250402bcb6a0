//! Scans and ladders of meshes.

use approx::{assert_abs_diff_eq, assert_relative_eq};
use chernier::{BackendChoice, ConvergeOptions, GaugeMethod, Method, Reduced, ScanOptions, SumMethod, scan};
use proptest::prelude::*;

use crate::support::*;

/// Each entry of a scan against `wannier` with its vortex there.
pub fn assert_scan_matches_single_runs(seed: u64, method: &Method, tolerance: f64) {
    let Case { model, options: mut single, chern } = random_case(seed);
    let mut options = ScanOptions::default();
    options.mesh = single.mesh;
    options.grid = [3, 2];
    options.method = method.clone();
    let Ok(found) = scan(&model, &options).inspect_err(|_| assert_eq!(chern, 0)) else { return };
    single.vortices.clone_from(&found.continuum.vortices);
    for ((i, j), &measured) in found.modified_variance.indexed_iter() {
        single.vortices[0] = Reduced([(i as f64 + 0.5) / 3.0, (j as f64 + 0.5) / 2.0]);
        let expected = solve(&model, &single);
        assert_abs_diff_eq!(measured, expected.mesh.modified_variance.unwrap(), epsilon = tolerance);
        assert_abs_diff_eq!(found.spread[[i, j]], expected.mesh.spread, epsilon = tolerance);
        assert_abs_diff_eq!(
            found.finite_spread[[i, j]],
            expected.continuum.as_ref().unwrap().finite_spread,
            epsilon = 1e-11
        );
    }
}

proptest! {
    #![proptest_config(seeded(10))]

    #[test]
    fn each_entry_is_what_wannier_gives_on_random_models(seed: u64, relax: bool, direct: bool, plain: bool) {
        let mut method = Method::default();
        assert_scan_matches_single_runs(seed, &method, 1e-11);
        method.gauge = if relax { GaugeMethod::Relax } else { GaugeMethod::Poisson };
        method.sum = if direct { SumMethod::Direct } else { SumMethod::Fft };
        method.backend = if plain { BackendChoice::Reference } else { BackendChoice::Cpu };
        assert_scan_matches_single_runs(seed, &method, 1e-11);
    }
}

#[test]
fn the_papers_scan_follows_the_prediction() {
    let found = scan(&model("qwz", &[]), &ScanOptions::default()).unwrap();
    let deviation = &found.deviation;
    assert_eq!(
        format!("{:.1e} {:.1e} {:.2}", deviation.at_faces, deviation.at_points, deviation.range),
        "1.4e-4 4.5e-3 0.14"
    );
    assert_eq!((found.best.index, found.faces), ([10, 0], 441));
}

#[test]
fn positions_that_share_a_face_are_built_once() {
    let found = json(&run("scan qwz --mesh 6 --grid 12x18 --json"));
    assert_eq!(found["faces"], 36);
    assert_eq!(found["modified_variance"][0][0], found["modified_variance"][1][2]);
    assert_ne!(found["finite_spread"][0][0], found["finite_spread"][1][2]);
}

#[test]
fn a_position_on_the_fixed_vortex_has_no_finite_spread_and_spoils_nothing() {
    let scratch = tempfile::tempdir().unwrap();
    let mut options = ScanOptions::default();
    options.band = 2;
    options.mesh = [20, 20];
    options.grid = [3, 3];
    let found = scan(&model("hofstadter", &[]), &options).unwrap();
    assert_eq!(found.finite_spread[[1, 1]], f64::INFINITY);
    assert!(
        found.modified_variance.iter().chain([&found.deviation.at_points]).all(|value| value.is_finite())
    );
    chernier::Report::save(&found, &chernier::OutputDir::new(scratch.path()).unwrap()).unwrap();
}

fn converged(
    model: &chernier::Model,
    options: &ConvergeOptions,
) -> chernier::Result<chernier::Extrapolation> {
    chernier::extrapolate(model, options, &Default::default())
}

fn ladder(sides: &[usize]) -> ConvergeOptions {
    let mut options = ConvergeOptions::default();
    options.meshes = sides.iter().map(|&side| [side; 2]).collect();
    options
}

#[test]
fn the_ladder_gives_the_infinite_mesh_and_theorys_asymptotics() {
    let found = converged(&model("qwz", &[]), &ladder(&[512, 128, 1024, 256])).unwrap();
    let variances: Vec<String> =
        found.meshes.iter().map(|mesh| format!("{:.6}", mesh.modified_variance.unwrap())).collect();
    assert_eq!(variances, ["0.881643", "0.925050", "0.948825", "0.961107"]);
    assert_eq!(format!("{:.4}", found.limit.modified_variance), "0.9736");
    assert!(found.limit.error < 2e-4 && found.provenance.warnings.is_empty() && found.decay_length.is_none());

    for found in [found, converged(&haldane_with_chern_two(), &ConvergeOptions::default()).unwrap()] {
        assert_relative_eq!(found.log_slope, found.theory.log_slope, max_relative = 1e-4);
        assert_abs_diff_eq!(found.tail_exponent.unwrap(), -2.0, epsilon = 0.01);
        assert_abs_diff_eq!(found.tail_ratio.unwrap(), 1.0, epsilon = 0.01);
    }
}

#[test]
fn a_trivial_band_decays_as_its_branch_point_says() {
    // The gap closes at the imaginary k = ln(u − 1) along either axis.
    for u in [2.5, 3.0, 5.0] {
        let found = converged(&model("qwz", &[("u", u)]), &ladder(&[100, 200])).unwrap();
        assert_relative_eq!(found.decay_length.unwrap(), 1.0 / (u - 1.0_f64).ln(), max_relative = 0.05);
        assert!(found.tail_exponent.is_none() && found.limit.error < 1e-7);
    }
}

#[test]
fn what_cannot_be_studied_is_refused_or_warned_of() {
    assert_fails(&run("scan qwz --set u=3"), 2, &["Chern number 0"]);
    assert_fails(&run("scan qwz --grid 0"), 2, &["grid", "1 to"]);
    assert_fails(&run("scan qwz --mesh 2"), 3, &["--mesh 3 would do"]);
    assert_fails(&run("converge qwz --meshes 64,64"), 2, &["two different"]);
    assert_fails(&run("converge qwz --meshes 64,128x100"), 2, &["shape"]);
    assert_fails(
        &run("converge qwz --meshes 8,16,32"),
        0,
        &["warning", "too small for the cutoff", "N = 240"],
    );
}
