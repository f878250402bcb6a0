//! The GPU back end as a user meets it. The kernels' own tests are beside their source.

use approx::assert_abs_diff_eq;
use chernier::{BackendChoice, Hopping, Lattice, Model, Orbital, Precision, Reduced};

use crate::routes::assert_routes_agree;
use crate::support::*;

/// wgpu then looks only for an API that is not built in.
fn without_adapters(arguments: &str) -> std::process::Output {
    command(&repository(""), arguments).env("WGPU_BACKEND", "gl").output().unwrap()
}

#[test]
fn without_an_adapter_gpu_fails_and_auto_and_bench_carry_on() {
    assert_fails(&without_adapters("wannier qwz --backend gpu"), 1, &["no GPU adapter", "--backend cpu"]);
    assert_fails(&without_adapters("wannier qwz --backend cpu --device 1"), 2, &["gpu or auto"]);
    assert_fails(&without_adapters("wannier qwz --precision single"), 2, &["only a GPU", "--backend gpu"]);
    assert_eq!(json(&without_adapters("devices --json"))["devices"], serde_json::json!([]));

    let small = json(&without_adapters("wannier qwz --backend auto --json"));
    assert_eq!(small["warnings"], serde_json::json!([]));
    let large =
        json(&without_adapters("wannier qwz --mesh 350 --sum direct --threads 1 --backend auto --json"));
    assert_eq!(large["backend"]["kind"], "cpu");
    assert_mentions(large["warnings"][0].as_str().unwrap(), &["no hardware GPU", "CPU"]);

    let output = without_adapters("bench --meshes 12,9x20 --rounds 1 --json");
    assert_eq!(String::from_utf8_lossy(&output.stderr).matches("timed: ").count(), 4);
    let bench = json(&output);
    let kinds: Vec<_> =
        bench["runs"].as_array().unwrap().iter().map(|run| run["backend"]["kind"].clone()).collect();
    assert_eq!(kinds, ["cpu", "reference", "cpu", "reference"]);
}

#[test]
#[ignore = "needs a GPU adapter"]
fn all_routes_agree_on_random_models() {
    let cherns: std::collections::BTreeSet<i32> = (0..8).map(|seed| random_case(seed).chern.abs()).collect();
    assert_eq!(cherns.len(), 3);
    (0..8).for_each(|seed| assert_routes_agree(seed, BackendChoice::Gpu, None, 2e-5));
    (0..8).for_each(|seed| assert_routes_agree(seed, BackendChoice::Gpu, Some(Precision::F64), 1e-11));
}

#[test]
#[ignore = "needs a GPU adapter"]
fn large_meshes_and_extreme_cutoffs_keep_five_digits() {
    for case in [
        "qwz --mesh 1024",
        "haldane --mesh 509x400",
        "qwz --cutoff 1e-30",
        "qwz --mesh 40 --cutoff 1e50",
        "qwz --set u=3 --mesh 2x1",
    ] {
        let [gpu, cpu] =
            ["gpu", "cpu"].map(|backend| json(&run(&format!("wannier {case} --backend {backend} --json"))));
        for field in ["spread", "modified_variance"] {
            let [found, expected] = [&gpu, &cpu].map(|document| document["mesh"][field].as_f64().unwrap());
            assert_abs_diff_eq!(
                found,
                expected,
                epsilon = 2e-5 * if expected > 0.0 { expected.min(1.0) } else { 1.0 }
            );
        }
    }
}

/// A random model with some of: a band far above the others, a narrow gap, an orbital that is counted from a far cell, and
/// extreme units.
fn awkward_model(random: &mut fastrand::Rng) -> (Model, f64) {
    let mut power = |least: f64, most: f64| {
        if random.bool() { 1.0 } else { 10.0_f64.powf(least + (most - least) * random.f64()) }
    };
    let height = 8.0 * power(0.0, 6.0);
    let mass = 2.0 - power(-1.5, 0.0);
    // A gap below 1e-6 of the spectrum's width counts as closed.
    let far_energy = height.min(1e6 * (2.0 - mass));
    let cells = [power(0.0, 1.6), power(0.0, 1.6)].map(|cells| cells as i32 - 1);
    let length = power(-12.0, 12.0);
    let energy = power(-25.0, 25.0);

    let qwz = model("qwz", &[("u", mass)]);
    let mut orbitals = qwz.orbitals().to_vec();
    orbitals[1].position = orbitals[1].position + Reduced(cells.map(f64::from));
    orbitals.push(Orbital::new("far", [0.3, 0.6], far_energy));
    orbitals.iter_mut().for_each(|orbital| orbital.energy *= energy);
    let moved = |t: &Hopping| {
        let cell = [0, 1].map(|axis| t.cell[axis] + (t.bra as i32 - t.ket as i32) * cells[axis]);
        Hopping::new(t.bra, t.ket, cell, energy * t.amplitude)
    };
    let to_far = Hopping::new(0, 2, [0, 0], chernier::Complex64::from(0.01 * energy));
    let hoppings = qwz.hoppings().iter().map(moved).chain([to_far]).collect();
    let lattice = Lattice::new([[length, 0.0], [0.2 * length, 1.1 * length]]).unwrap();
    (Model::new("awkward", lattice, orbitals, hoppings).unwrap(), length)
}

#[test]
#[ignore = "needs a GPU adapter"]
fn wide_spectra_narrow_gaps_far_orbitals_and_extreme_units_keep_five_digits() {
    for seed in 0..16 {
        let mut random = fastrand::Rng::with_seed(seed);
        let (model, length) = awkward_model(&mut random);
        let mut options = options([[96, 256][seed as usize % 2]; 2], &[[random.f64(), random.f64()]]);
        options.cutoff = Some(length * [30.0, 30.0, 1e6][random.usize(..3)]);
        options.tolerance = 1e-2;
        let expected = solve(&model, &options).mesh;
        options.method.backend = BackendChoice::Gpu;
        let found = solve(&model, &options).mesh;
        for (found, expected) in [
            (found.spread, expected.spread),
            (found.modified_variance.unwrap(), expected.modified_variance.unwrap()),
        ] {
            let error = (found - expected).abs() / expected.max(model.lattice().area());
            assert!(error < 5e-6, "seed {seed}: {error:.1e}");
        }
    }
}

#[test]
#[ignore = "needs a GPU adapter"]
fn devices_are_listed_chosen_and_timed() {
    let listed = json(&run("devices --json"));
    let chosen = json(&run("wannier qwz --device 1 --json"));
    assert_mentions(
        chosen["backend"]["device"].as_str().unwrap(),
        &[listed["devices"][0]["name"].as_str().unwrap()],
    );
    assert_eq!(chosen["backend"]["precision"], "f32");
    assert_fails(&run("wannier qwz --device abacus"), 1, &["abacus", "the adapters are"]);
    assert_fails(
        &run("wannier qwz --backend gpu --gauge relax --max-iterations 50"),
        3,
        &["did not converge"],
    );

    let bench = json(&run("bench haldane --meshes 31 --backend gpu --json"));
    assert_eq!(bench["runs"][1]["agrees"], true);
    assert_eq!(bench["runs"][1]["stages"].as_array().unwrap().len(), 5);
    assert!(bench["runs"][1]["traffic"]["bytes_down"].as_u64().unwrap() < 2000);
    for measured in ["/start_seconds", "/ceilings/bytes_per_second", "/runs/1/kernels/0/seconds"] {
        assert!(bench.pointer(measured).unwrap().as_f64().unwrap() > 0.0, "{measured}");
    }
}

#[test]
#[ignore = "needs a GPU adapter"]
fn a_software_adapter_that_was_not_named_is_warned_of() {
    let is_software = json(&run("devices --json"))["devices"][0]["software"] == true;
    let warnings =
        |flags| json(&run(&format!("wannier qwz --mesh 32 {flags} --json")))["warnings"].to_string();
    assert_eq!(warnings("--backend gpu").contains("its driver did not load"), is_software);
    assert!(!warnings("--device 1").contains("driver"));
}

#[test]
#[ignore = "needs a GPU adapter"]
#[cfg(target_os = "linux")]
fn under_any_ulimit_the_gpu_finishes_or_ends_with_a_message() {
    let job = "wannier qwz --backend gpu --threads 2";
    assert_fails(&run_with_address_space(700_000, job), 1, &["ulimit", "--backend cpu"]);
    for kilobytes in [900_000, 1_000_000, 1_150_000, 1_300_000, 2_000_000, 5_000_000] {
        let output = run_with_address_space(kilobytes, job);
        if !output.status.success() {
            assert_fails(&output, 1, &["--backend cpu"]);
        }
    }
}

#[test]
#[ignore = "needs a GPU adapter"]
fn scans_and_ladders_match_the_cpu() {
    let mut method = chernier::Method::default();
    method.backend = BackendChoice::Gpu;
    (0..6).for_each(|seed| crate::studies::assert_scan_matches_single_runs(seed, &method, 2e-5));
    let [gpu, cpu] = ["gpu", "cpu"].map(|backend| {
        json(&run(&format!("converge haldane --meshes 60,120,240 --backend {backend} --json")))
    });
    for field in ["/limit/modified_variance", "/log_slope", "/tail_exponent"] {
        assert_abs_diff_eq!(
            gpu.pointer(field).unwrap().as_f64().unwrap(),
            cpu.pointer(field).unwrap().as_f64().unwrap(),
            epsilon = 1e-4
        );
    }
}

#[test]
#[ignore = "needs a GPU adapter"]
fn in_double_precision_awkward_models_keep_nine_digits() {
    for seed in 0..8 {
        let mut random = fastrand::Rng::with_seed(seed);
        let (model, length) = awkward_model(&mut random);
        let mut options = options([96; 2], &[[random.f64(), random.f64()]]);
        options.cutoff = Some(length * [30.0, 30.0, 1e6][random.usize(..3)]);
        options.tolerance = 1e-2;
        let expected = solve(&model, &options).mesh;
        options.method.backend = BackendChoice::Gpu;
        options.method.precision = Some(Precision::F64);
        let found = solve(&model, &options).mesh;
        for (found, expected) in [
            (found.spread, expected.spread),
            (found.modified_variance.unwrap(), expected.modified_variance.unwrap()),
        ] {
            assert_abs_diff_eq!(found, expected, epsilon = 1e-9 * expected.max(length * length));
        }
    }
}

/// Runs a `job` in double precision on the GPU and on the CPU, and compares all numbers in some `fields`.
fn assert_nine_digits(job: &str, fields: &[&str]) {
    use serde_json::Value;
    fn numbers(value: &Value) -> Vec<f64> {
        match value {
            Value::Array(items) => items.iter().flat_map(numbers).collect(),
            // The place of an extremum has only half the digits of its value.
            Value::Object(fields) => {
                fields.iter().filter(|field| field.0 != "k").flat_map(|field| numbers(field.1)).collect()
            }
            other => other.as_f64().into_iter().collect(),
        }
    }
    let [gpu, cpu] = ["gpu", "cpu"]
        .map(|backend| json(&run(&format!("{job} --backend {backend} --precision double --json"))));
    assert_eq!([&gpu["backend"]["kind"], &gpu["backend"]["precision"]], ["gpu", "f64"], "{job}");
    for field in fields {
        let [found, expected] = [&gpu, &cpu].map(|document| numbers(document.pointer(field).expect(field)));
        assert!(found.len() == expected.len() && !found.is_empty(), "{job}: {field}");
        for (found, expected) in found.iter().zip(expected) {
            assert!(
                (found - expected).abs() < 1e-9 * expected.abs().max(1.0),
                "{job}, {field}: {found} is not {expected}"
            );
        }
    }
}

#[test]
#[ignore = "needs a GPU adapter"]
fn in_double_precision_every_command_on_a_mesh_keeps_nine_digits() {
    let of_a_function = ["/mesh/spread", "/mesh/modified_variance"];
    for (job, fields) in [
        ("wannier haldane --set mass=0.77 --mesh 509x400", &of_a_function[..]),
        ("wannier hofstadter --set q=8 --mesh 40", &of_a_function),
        ("wannier hofstadter --set q=23 --mesh 40", &of_a_function),
        ("wannier tmote2 --mesh 24", &of_a_function),
        ("wannier kagome --band 1-2 --mesh 24", &["/mesh/spread"]),
        ("scan qwz --mesh 400 --grid 3", &["/modified_variance", "/spread"]),
        ("converge haldane --meshes 32,64", &["/meshes/1/modified_variance", "/tail_exponent"]),
        ("hubbard haldane --on-site 1 --mesh 24 --range 1", &["/largest/on_site", "/largest/exchange"]),
    ] {
        assert_nine_digits(job, fields);
    }
}

#[test]
#[ignore = "needs a GPU adapter"]
fn the_devices_eigensolver_keeps_nine_digits_in_every_command_without_a_mesh() {
    let of_a_band = ["/gap", "/bandwidth", "/continuum/finite_spread", "/continuum/quantum_metric"];
    for (job, fields) in [
        ("continuum hofstadter --set q=11", &of_a_band[..]),
        ("continuum tmote2", &of_a_band),
        ("inspect hofstadter --set q=9 --band 2", &["/bands", "/gaps"]),
        (
            "sweep haldane --supercell 3x2 --band 1-6 --sweep mass=0:0.1:2 --tolerance 1e-6",
            &["/points/1/gap", "/points/1/continuum/finite_spread"],
        ),
        (
            "polarization qwz --supercell 3x2 --band 1-6 --sweep delta=0:0.05:2 --tolerance 1e-2",
            &["/points/1/polarization", "/points/1/current"],
        ),
    ] {
        assert_nine_digits(job, fields);
    }
}

#[test]
#[ignore = "needs a GPU adapter"]
fn the_devices_eigensolver_keeps_nine_digits_for_random_models_and_a_narrow_gap() {
    let narrow = model("haldane", &[("mass", 0.779)]);
    for model in [random_case(1).model, random_case(2).model, narrow] {
        let model = model.supercell([3, 2]).unwrap();
        let mut options = chernier::ContinuumOptions::default();
        options.set_bands([1, 6]);
        // Both take the same meshes, and so must agree far better than either has converged.
        options.tolerance = 1e-3;
        let expected = chernier::continuum(&model, &options).unwrap().continuum;
        options.method.backend = BackendChoice::Gpu;
        let found = chernier::continuum(&model, &options).unwrap();
        assert_eq!(found.provenance.backend.kind, BackendChoice::Gpu);
        assert_abs_diff_eq!(found.continuum.finite_spread, expected.finite_spread, epsilon = 1e-9);
        assert_abs_diff_eq!(found.continuum.quantum_metric, expected.quantum_metric, epsilon = 1e-9);
    }
}

#[test]
fn a_command_without_a_mesh_says_when_the_gpu_cannot_serve_it() {
    let small = json(&without_adapters("continuum qwz --backend gpu --json"));
    assert_eq!(small["backend"]["kind"], "cpu");
    assert_mentions(small["warnings"][0].as_str().unwrap(), &["9 to 256 orbitals", "the CPU did the job"]);
    assert_fails(&without_adapters("inspect tmote2 --backend gpu"), 1, &["no GPU adapter", "--backend cpu"]);
    let single = run("continuum tmote2 --backend gpu --precision single");
    assert_fails(&single, 2, &["always in double precision", "leave out --precision"]);
}
