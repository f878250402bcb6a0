//! Bad flags and impossible jobs, each beside its exit status and its message.

use crate::support::*;

#[test]
fn each_is_refused_with_its_status_and_no_output() {
    let cases: &[(&str, i32, &[&str])] = &[
        ("wannier qzw", 2, &["qwz", "No such file"]),
        ("wannier missing.toml", 2, &["missing.toml", "no such file"]),
        ("wannier Cargo.lock", 2, &["no kind of model"]),
        ("wannier qwz --set mass=1", 2, &["mass", "u, delta"]),
        ("wannier qwz --set u", 2, &["NAME=VALUE"]),
        ("wannier qwz --set u=1 --set u=2", 2, &["twice"]),
        ("wannier qwz --set u=1/0", 2, &["finite"]),
        ("wannier qwz --set u=1e300", 2, &["finite and below"]),
        ("wannier hofstadter --set q=2.5", 2, &["whole"]),
        ("wannier hofstadter --set q=1e9", 2, &["limit"]),
        ("wannier qwz --band 0", 2, &["1 to 2"]),
        ("wannier qwz --band 3", 2, &["1 to 2"]),
        ("wannier qwz --mesh 0", 2, &["mesh"]),
        ("wannier qwz --mesh 8x", 2, &["N1xN2"]),
        ("wannier qwz --mesh 500000", 2, &["65536"]),
        ("wannier hofstadter --set q=999 --mesh 65536", 2, &["memory", "smaller mesh"]),
        ("wannier qwz --cutoff -1", 2, &["cutoff"]),
        ("wannier qwz --tolerance 0", 2, &["tolerance"]),
        ("wannier qwz --vortex 0.5", 2, &["two numbers"]),
        ("wannier qwz --vortex 0,0 --vortex 0.5,0.5", 2, &["must be 1, not 2"]),
        ("wannier qwz --set u=3 --vortex 0,0", 2, &["must be 0, not 1"]),
        ("wannier examples/d_wave.toml --vortex 0,0.5 --vortex 1,-0.5", 2, &["infinite"]),
        ("wannier qwz --threads 0", 2, &["threads"]),
        ("wannier qwz --set u=2", 3, &["gap", "(0.5, 0.5)"]),
        ("wannier kagome --set phi=0 --band 3", 3, &["gap between bands 2 and 3"]),
    ];
    for (arguments, status, words) in cases {
        let output = run(&format!("{arguments} --json"));
        assert_fails(&output, *status, words);
        assert!(output.stdout.is_empty(), "{arguments}");
    }
}

#[test]
fn a_coarse_mesh_is_refused_and_the_one_named_does_do() {
    let model = "wannier qwz --set u=0.5 --set delta=0.75 --tolerance 1e-4";
    let output = run(&format!("{model} --mesh 3"));
    assert_fails(&output, 3, &["too coarse", "would do"]);
    let message = String::from_utf8(output.stderr).unwrap();
    let mesh = message.split_once("--mesh ").unwrap().1.split(' ').next().unwrap();
    assert_eq!(json(&run(&format!("{model} --mesh {mesh} --json")))["chern"], 1);
}

#[test]
fn a_tolerance_out_of_reach_still_gives_the_best_values() {
    let output = run("wannier qwz --tolerance 1e-30 --json");
    assert_fails(&output, 3, &["did not converge", "--tolerance"]);
    let continuum = &json(&output)["continuum"];
    assert_eq!(continuum["converged"], false);
    assert!((continuum["finite_spread"].as_f64().unwrap() - 0.199937144525).abs() < 1e-11);
}

#[test]
#[cfg(target_os = "linux")]
fn the_memory_estimate_heeds_ulimit() {
    assert_fails(&run_with_address_space(600_000, "wannier qwz --mesh 4096 --threads 2"), 2, &["memory"]);
}

#[test]
fn sharing_the_vortices_of_one_band_is_refused() {
    for source in ["qwz", "examples/wannier90/band.mmn"] {
        let output = run_in(&repository(""), &format!("wannier {source} --share-vortices"));
        assert_eq!(output.status.code(), Some(2));
        assert_mentions(&String::from_utf8_lossy(&output.stderr), &["--share-vortices", "group"]);
    }
}
