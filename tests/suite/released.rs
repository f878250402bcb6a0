//! Files from released format versions. They never change; each later release must still honour them.

use serde_json::Value;

use crate::support::*;

/// Every field of `old` is in `new`, with the same type, and with the same value where it is a result.
pub fn assert_honours(new: &Value, old: &Value, path: &str) {
    // Timings, the work that was done, and estimates of errors are no results.
    const MAY_VARY: [&str; 11] = [
        "peaks",
        "version",
        "device",
        "seconds",
        "residual",
        "error",
        "smooth_spread_error",
        "inner_mesh",
        "warnings",
        "iterations",
        "disagreement",
    ];
    assert_eq!(std::mem::discriminant(new), std::mem::discriminant(old), "{path}");
    match old {
        _ if path.rsplit_once('.').is_some_and(|(_, field)| MAY_VARY.contains(&field)) => {}
        Value::Object(fields) => {
            fields.iter().for_each(|(key, old)| assert_honours(&new[key], old, &format!("{path}.{key}")))
        }
        Value::Array(items) => {
            items.iter().enumerate().for_each(|(index, old)| assert_honours(&new[index], old, path))
        }
        Value::Number(old) => {
            // A group's single functions, and so the sums that are not minimised, have six digits.
            let tolerance =
                if ["groups/wannier", "materials/disentangled"].iter().any(|name| path.starts_with(name)) {
                    1e-6
                } else {
                    1e-8
                };
            assert!((new.as_f64().unwrap() - old.as_f64().unwrap()).abs() < tolerance, "{path}");
        }
        _ => assert_eq!(new, old, "{path}"),
    }
}

#[test]
fn a_format_1_model_gives_its_schema_1_documents() {
    let directory = repository("tests/released/v1");
    for (arguments, stored) in [
        ("wannier model.toml --mesh 20", "wannier.json"),
        ("inspect model.toml --at 0.1,0.2", "inspect.json"),
        ("wannier ../../../examples/wannier90/band.mmn", "overlaps.json"),
        ("wannier kagome --band 1-2 --mesh 12 --vortex 0.3,0.6", "groups/wannier.json"),
        ("continuum haldane --set mass=0.77", "groups/continuum.json"),
        ("inspect ../../../examples/wannier90/band.mmn", "groups/inspect_overlaps.json"),
        ("wannier plane_waves/model.toml --mesh 8 --vortex 0.3,0.2 --cutoff 30", "plane_waves/wannier.json"),
        ("continuum materials/overlapping.toml", "materials/overlapping.json"),
        ("inspect materials/structure.toml --band 1-2", "materials/inspect.json"),
        (
            "hubbard model.toml --cluster 12 --align vortex --on-site 2 --gates 3 --range 1 --tolerance 1e-10 --threshold 0.0001277254132741137",
            "hubbard/result.json",
        ),
        ("inspect hubbard/band.toml --at 0.1,0.2", "hubbard/inspect.json"),
        (
            "hartree-fock model.toml --band 1-2 --filling 1 --neighbours 0.5 --mesh 6",
            "mean_field/lattice/result.json",
        ),
        ("wannier mean_field/lattice --mesh 10 --vortex 0.3,0.2", "mean_field/lattice/wannier.json"),
    ] {
        let old = serde_json::from_slice(&std::fs::read(directory.join(stored)).unwrap()).unwrap();
        assert_honours(&json(&run_in(&directory, &format!("{arguments} --json"))), &old, stored);
    }
}

/// Turning the two functions' spins in the plane takes their centres round the sites, and changes the spread by less than a descent resolves. So
/// the results are each centre's distance from its site, and whatever else does not depend on that angle.
#[test]
fn a_disentangled_pair_gives_its_schema_1_document_up_to_the_direction_of_its_spins() {
    let without_the_angle = |mut document: Value| {
        for function in document["functions"].as_array_mut().unwrap() {
            let [x, y] = [0, 1].map(|axis| {
                let thirds = 3.0 * function["centre"][axis].as_f64().unwrap();
                (thirds - thirds.round()) / 3.0
            });
            function["centre"] = (x * x + x * y + y * y).sqrt().into();
        }
        document["subspace"]["frozen_error"] =
            format!("{:.3}", document["subspace"]["frozen_error"].as_f64().unwrap()).into();
        document
    };
    let stored = "materials/disentangled.json";
    let old = std::fs::read(repository("tests/released/v1").join(stored)).unwrap();
    let new = json(&run("wannier kane_mele --functions 2 --frozen :-1.5 --mesh 12 --json"));
    let [new, old] = [new, serde_json::from_slice(&old).unwrap()].map(without_the_angle);
    assert_honours(&new, &old, stored);
}

/// The folder holds the states at its mesh's points. What lies between those is an interpolation, which may improve.
#[test]
fn a_format_1_mean_field_of_plane_waves_gives_the_same_function_on_its_own_mesh() {
    let folder = repository("tests/released/v1/mean_field/plane_waves");
    let old: Value = serde_json::from_slice(&std::fs::read(folder.join("wannier.json")).unwrap()).unwrap();
    let new = json(&run_in(&folder, "wannier . --mesh 4 --vortex 0.3,0.2 --json"));
    for part in ["model", "chern", "mesh", "functions"] {
        assert_honours(&new[part], &old[part], part);
    }
}

#[test]
fn format_1_journals_resume_with_nothing_left_to_do() {
    let directory = repository("tests/released/v1");
    for (folder, study) in [
        ("scan", "scan --mesh 12 --grid 3"),
        ("converge", "converge --meshes 12,24 --cutoff 2"),
        ("polarization", "polarization --sweep mass=0.1:0.3:2 --ribbon 2,3"),
        ("sweep", "sweep --sweep mass=0.1:2.1:3"),
        ("mean_field/sweep", "hartree-fock --band 1-2 --filling 1 --mesh 6 --sweep neighbours=0.5:2.5:2"),
        ("localization/converge", "converge --meshes 12,24 --cutoff 2"),
        ("groups/converge", "converge --supercell 2x1 --band 1-2 --meshes 8x16,12x24 --cutoff 2"),
    ] {
        let stored = directory.join(folder);
        let scratch = tempfile::tempdir().unwrap();
        let journal = std::fs::read(stored.join("study.journal")).unwrap();
        std::fs::write(scratch.path().join("study.journal"), &journal).unwrap();
        let output = command(&directory, &format!("{study} model.toml --json --resume --out"))
            .arg(scratch.path())
            .output()
            .unwrap();
        assert_honours(
            &json(&output),
            &serde_json::from_slice(&std::fs::read(stored.join("result.json")).unwrap()).unwrap(),
            "",
        );
        assert_eq!(std::fs::read(scratch.path().join("study.journal")).unwrap(), journal);
    }
}
