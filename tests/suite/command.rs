//! The command's output: JSON, summaries and result directories.

use std::fs;

use approx::assert_abs_diff_eq;
use chernier::ndarray::{Array2, Array3};
use chernier::{Complex64, OutputDir};
use ndarray_npy::read_npy;

use crate::support::*;

#[test]
fn flags_take_expressions_and_negative_values() {
    let document =
        json(&run("wannier qwz --set u=-1/2 --mesh 31x17 --vortex-k -pi/2,pi/4 --cutoff 2^3 --json"));
    assert_eq!(document["model"]["parameters"]["u"], -0.5);
    assert_eq!(document["continuum"]["vortices"], serde_json::json!([[0.75, 0.125]]));
    assert_eq!(
        (&document["mesh"]["size"], &document["mesh"]["cutoff"]),
        (&serde_json::json!([31, 17]), &8.0.into())
    );
}

#[test]
fn results_do_not_depend_on_the_number_of_threads() {
    let [one, three] =
        [1, 3].map(|n| json(&run(&format!("wannier examples/d_wave.toml --mesh 97 --threads {n} --json"))));
    assert_eq!((&one["continuum"], &one["mesh"]), (&three["continuum"], &three["mesh"]));

    let [one, three] =
        [1, 3].map(|n| json(&run(&format!("scan haldane --mesh 240 --grid 4 --threads {n} --json"))));
    assert_eq!(one["modified_variance"].as_array().unwrap(), three["modified_variance"].as_array().unwrap());
}

#[test]
fn out_holds_the_document_and_arrays_that_agree_with_it() {
    let scratch = tempfile::tempdir().unwrap();
    let output = run_in(scratch.path(), "wannier haldane --mesh 12x9 --out a/b --json");
    let directory = scratch.path().join("a/b");
    assert_eq!(fs::read(directory.join("result.json")).unwrap(), output.stdout);

    let function = solve(&model("haldane", &[]), &options([12, 9], &[])).wannier_functions[0].clone();
    let read = |name: &str| -> Array3<Complex64> { read_npy(directory.join(name)).unwrap() };
    assert_eq!(read("wannier.npy").dim(), (12, 9, 2));
    assert_eq!(
        (read("wannier.npy"), read("states.npy")),
        (function.amplitudes().to_owned(), function.states())
    );

    // C = −1, so the optimal vortex (2/3, 1/3) is at the potential's minimum.
    let [potential, curvature]: [Array2<f64>; 2] =
        ["potential.npy", "curvature.npy"].map(|name| read_npy(directory.join(name)).unwrap());
    assert!(potential.iter().all(|&value| value >= potential[[128, 64]]));
    assert_abs_diff_eq!(curvature.mean().unwrap(), -0.75_f64.sqrt() / std::f64::consts::TAU, epsilon = 1e-12);
    let mut table = csv::Reader::from_path(directory.join("density.csv")).unwrap();
    assert_abs_diff_eq!(
        table.records().map(|row| row.unwrap()[6].parse::<f64>().unwrap()).sum::<f64>(),
        1.0,
        epsilon = 1e-13
    );
}

#[test]
fn results_are_only_replaced_by_force_and_only_by_complete_ones() {
    let scratch = tempfile::tempdir().unwrap();
    let root = scratch.path();
    let result = scratch.path().join("out/result.json");
    assert!(run_in(root, "wannier qwz --mesh 9 --out out").status.success());
    fs::write(root.join("out/notes.txt"), "mine").unwrap();
    let first = fs::read(&result).unwrap();

    assert_fails(&run_in(root, "wannier qwz --mesh 11 --out out"), 2, &["--force"]);
    assert_fails(&run_in(root, "wannier qwz --set u=2 --out out --force"), 3, &["gap"]);
    let claim = OutputDir::overwrite(root.join("out")).unwrap();
    assert_fails(&run_in(root, "wannier qwz --out out --force"), 2, &["in use"]);
    drop(claim);
    assert_eq!(fs::read(&result).unwrap(), first);

    assert!(run_in(root, "inspect qwz --at 0,0 --out out --force").status.success());
    let mut names: Vec<String> = fs::read_dir(root.join("out"))
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .collect();
    names.retain(|name| name.ends_with(".npy") || name.ends_with(".txt") || name.starts_with(".chernier-"));
    assert_eq!(names, ["notes.txt"]);
    assert_eq!(
        fs::read_to_string(root.join("out/energies.csv")).unwrap(),
        "k1,k2,band,energy\n0.0,0.0,1,-3.0\n0.0,0.0,2,3.0\n"
    );
}

#[test]
fn names_from_a_file_stay_text() {
    let scratch = tempfile::tempdir().unwrap();
    let model = "name = \"\\u001b[2J\"\nlattice = [[1, 0], [0, 1]]\norbital = [{ name = '=1+1,\"x', position = [0, 0] }]";
    fs::write(scratch.path().join("model.toml"), model).unwrap();
    let output = run_in(scratch.path(), "wannier model.toml --mesh 2 --out out");
    assert!(output.status.success() && !output.stdout.contains(&0x1b));
    let mut table = csv::Reader::from_path(scratch.path().join("out/density.csv")).unwrap();
    assert_eq!(&table.records().next().unwrap().unwrap()[3], "'=1+1,\"x");
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_an_error_and_a_closed_pipe_is_not() {
    let full = fs::File::options().write(true).open("/dev/full").unwrap();
    assert_fails(
        &command(&repository(""), "inspect qwz").stdout(full).output().unwrap(),
        1,
        &["standard output"],
    );
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    assert_fails(&command(&repository(""), "inspect qwz").stdout(writer).output().unwrap(), 0, &[]);
}

#[test]
fn the_version_and_completions_are_printed() {
    assert_mentions(&String::from_utf8_lossy(&run("--version").stdout), &[env!("CARGO_PKG_VERSION")]);
    assert_mentions(
        &String::from_utf8_lossy(&run("completions bash").stdout),
        &["polarization", "--vortex-k"],
    );
}

#[test]
fn large_arrays_are_written_only_if_they_are_asked_for() {
    let scratch = tempfile::tempdir().unwrap();
    let job = "wannier qwz --mesh 1440 --out large --force";
    let written = |name: &str| scratch.path().join("large").join(name).exists();
    let asked = run_in(scratch.path(), &format!("{job} --all-arrays"));
    assert!(asked.status.success() && written("wannier.npy") && written("states.npy"), "{asked:?}");
    assert!(!String::from_utf8_lossy(&asked.stderr).contains("not written"));
    assert_fails(&run_in(scratch.path(), job), 0, &["not written", "66 MB", "--all-arrays"]);
    assert!(written("density.csv") && !written("wannier.npy") && !written("states.npy"));
}
