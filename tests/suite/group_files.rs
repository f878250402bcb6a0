//! A group's files: those that it is read from, and those that it writes.

use std::fs;
use std::path::Path;

use approx::assert_abs_diff_eq;
use chernier::ndarray::{Array3, Array5, indices};
use chernier::{Complex64, Model, OverlapMesh, Overlaps, Reduced, WannierOptions};
use proptest::prelude::*;

use crate::groups::{group_options, random_group};
use crate::support::*;

/// A group's states in a random gauge, and its own result.
struct Scrambled {
    model: Model,
    states: Vec<Array3<Complex64>>,
    expected: chernier::Localization,
}

impl Scrambled {
    fn new(model: Model, options: &WannierOptions) -> Self {
        let expected = try_solve(&model, options).unwrap();
        let mut random = fastrand::Rng::with_seed(4);
        let mut states: Vec<_> =
            expected.wannier_functions.iter().map(|function| function.states()).collect();
        for (n, i, j) in indices([states.len() - 1, options.mesh[0], options.mesh[1]]) {
            let (sin, cos) = (7.0 * random.f64()).sin_cos();
            let phase = Complex64::cis(7.0 * random.f64());
            for at in (0..model.orbitals().len()).map(|orbital| [i, j, orbital]) {
                let a = states[n][at] * phase;
                let b = states[n + 1][at];
                states[n][at] = cos * a + sin * b;
                states[n + 1][at] = cos * b - sin * a;
            }
        }
        Self { model, states, expected }
    }

    fn mesh(&self) -> OverlapMesh {
        OverlapMesh::new(*self.model.lattice(), self.expected.mesh.size, Reduced::default()).unwrap()
    }

    fn overlap(&self, site: (usize, usize), step: [i32; 2], m: usize, n: usize) -> Complex64 {
        overlap(&self.model, [&self.states[m], &self.states[n]], site, step)
    }

    fn write(&self, seed: &Path) {
        write_run(&self.model, &self.states, seed);
    }
}

/// Writes SEED.win and SEED.mmn of a flat sheet, from the `states` of each band.
pub fn write_run(model: &Model, states: &[Array3<Complex64>], seed: &Path) {
    let size @ [n1, n2] = [states[0].dim().0, states[0].dim().1];
    let mesh = OverlapMesh::new(*model.lattice(), size, Reduced::default()).unwrap();
    let [a1, a2] = vectors(model);
    let bands = states.len();
    let height = 0.93 * n1 as f64 * model.lattice().area() / a2[0].hypot(a2[1]);
    let cell = format!("{} {} 0\n{} {} 0\n0 0 {height}", a1[0], a1[1], a2[0], a2[1]);
    let mut win =
        format!("mp_grid = {n1} {n2} 1\nbegin unit_cell_cart\n{cell}\nend unit_cell_cart\nbegin kpoints\n");
    let steps: Vec<[i32; 3]> =
        mesh.links().into_iter().map(|[s1, s2]| [s1, s2, 0]).chain([[0, 0, 1]]).collect();
    let mut mmn = format!("made by a test\n{bands} {} {}\n", n1 * n2, 2 * steps.len());
    for (i, j) in indices(size) {
        win += &format!("{:.12} {:.12} 0\n", i as f64 / n1 as f64, j as f64 / n2 as f64);
        for [s1, s2, s3] in steps.iter().flat_map(|step| [*step, step.map(|n| -n)]) {
            let [a, b] = shifted((i, j), [s1, s2], size);
            let zones = [(i as i32 + s1).div_euclid(n1 as i32), (j as i32 + s2).div_euclid(n2 as i32)];
            mmn += &format!("{} {} {} {} {s3}\n", i * n2 + j + 1, a * n2 + b + 1, zones[0], zones[1]);
            for value in indices([bands; 2])
                .into_iter()
                .map(|(n, m)| overlap(model, [&states[m], &states[n]], (i, j), [s1, s2]))
            {
                mmn += &format!("{:.14} {:.14}\n", value.re, value.im);
            }
        }
    }
    fs::write(seed.with_extension("win"), win + "end kpoints\n").unwrap();
    fs::write(seed.with_extension("mmn"), mmn).unwrap();
}

proptest! {
    #![proptest_config(seeded(6))]

    #[test]
    fn overlaps_in_any_gauge_give_the_models_own_group_from_memory_and_from_files(seed: u64) {
        let (model, chern, options) = random_group(seed);
        let group = Scrambled::new(model, &options);
        let scratch = tempfile::tempdir().unwrap();
        let links = group.mesh().links();
        let bands = group.states.len();
        let shape = [options.mesh[0], options.mesh[1], links.len(), bands, bands];
        let overlaps = Array5::from_shape_fn(shape, |(i, j, link, m, n)| group.overlap((i, j), links[link], m, n));
        let given = solve_overlaps(Overlaps::new(&group.mesh(), overlaps.view()), &[]);
        group.write(&scratch.path().join("run"));
        let read = solve_overlaps(Overlaps::read(scratch.path().join("run.mmn"), [1, bands]), &[]);
        for found in [given, read] {
            assert_eq!(found.chern, chern);
            assert_abs_diff_eq!(found.mesh.smooth_spread.unwrap(), group.expected.mesh.smooth_spread.unwrap(), epsilon = 1e-8);
            assert_abs_diff_eq!(found.mesh.spread, group.expected.mesh.spread, epsilon = 1e-5);
        }
    }
}

#[test]
fn a_groups_folder_has_each_function_and_is_replaced_whole() {
    let scratch = tempfile::tempdir().unwrap();
    let there = |name: &str| scratch.path().join("out").join(name);
    let wannier =
        |flags: &str| run_in(scratch.path(), &format!("wannier kagome --mesh 12 --out out {flags}"));
    assert!(wannier("--band 1-3").status.success());
    for name in ["function_1.svg", "function_3.svg", "functions.csv", "band_hr.dat"] {
        assert!(there(name).exists(), "{name}");
    }
    for name in ["wannier.npy", "states.npy"] {
        assert_mentions(
            &String::from_utf8_lossy(&fs::read(there(name)).unwrap()[..128]),
            &["(12, 12, 3, 3)"],
        );
    }
    assert!(wannier("--band 1-2 --force").status.success());
    assert!(there("function_2.svg").exists() && !there("function_3.svg").exists());
}

#[test]
fn a_bands_journal_is_not_a_groups() {
    let scratch = tempfile::tempdir().unwrap();
    for (index, study) in
        ["scan kagome --mesh 18 --grid 2", "converge kagome --meshes 12,18"].into_iter().enumerate()
    {
        let with =
            |bands: &str| run_in(scratch.path(), &format!("{study} --band {bands} --out {index} --resume"));
        assert!(with("1").status.success());
        assert_fails(&with("1-2"), 2, &["band"]);
    }
}

/// Runs chernier on some `bands` of `mmn`, and Wannier90 on what that writes.
fn round_trip(mmn: &Path, bands: &str) {
    let scratch = tempfile::tempdir().unwrap();
    let found = json(
        &command(scratch.path(), &format!("wannier --band {bands} --out . --json"))
            .arg(mmn)
            .output()
            .unwrap(),
    );
    let ours = found["mesh"]["spread"].as_f64().unwrap();
    let spreads = wannier90_spreads(&scratch.path().join(mmn.file_stem().unwrap()));
    assert_abs_diff_eq!(spreads[0], ours, epsilon = 2e-7 * ours);
    assert!(spreads.iter().all(|&spread| spread > spreads[0] - 1e-9), "{spreads:?}");
}

#[test]
#[ignore = "needs wannier90.x"]
fn wannier90_starts_at_a_groups_spread_and_cannot_lower_it() {
    let scratch = tempfile::tempdir().unwrap();
    Scrambled::new(model("kane_mele", &[]), &group_options([1, 2], [15, 15]))
        .write(&scratch.path().join("run"));
    round_trip(&scratch.path().join("run.mmn"), "1-2");
}

#[test]
#[ignore = "needs wannier90.x, and public data in the folder CHERNIER_DATA"]
fn wannier90_agrees_on_a_group_of_public_data() {
    let data = std::path::absolute(std::env::var_os("CHERNIER_DATA").unwrap()).unwrap();
    round_trip(&data.join("public/MoS2/MoS2.mmn"), "1-7");
}
