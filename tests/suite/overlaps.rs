//! Bands that are known by their overlaps, and the round trip with Wannier90.

use std::f64::consts::TAU;
use std::fs;
use std::path::Path;

use approx::assert_abs_diff_eq;
use chernier::ndarray::{Array3, indices};
use chernier::{Complex64, Model, OverlapMesh, Overlaps, Reduced};
use proptest::prelude::*;

use crate::support::*;

/// A band's coefficients on a mesh, with random phases.
struct States {
    model: Model,
    size: [usize; 2],
    origin: Reduced,
    values: Array3<Complex64>,
}

impl States {
    fn new(model: &Model, options: &chernier::WannierOptions) -> Self {
        let result = solve(model, options);
        let mut random = fastrand::Rng::with_seed(11);
        let mut values = result.wannier_functions[0].states();
        for mut state in values.rows_mut() {
            state *= Complex64::cis(TAU * random.f64());
        }
        Self { model: model.clone(), size: options.mesh, origin: result.mesh.origin, values }
    }

    fn overlap(&self, [i, j]: [usize; 2], step: [i32; 2]) -> Complex64 {
        overlap(&self.model, [&self.values; 2], (i, j), step)
    }

    fn mesh(&self) -> OverlapMesh {
        OverlapMesh::new(*self.model.lattice(), self.size, self.origin).unwrap()
    }

    fn overlaps(&self) -> Array3<Complex64> {
        let links = self.mesh().links();
        Array3::from_shape_fn([self.size[0], self.size[1], links.len()], |(i, j, link)| {
            self.overlap([i, j], links[link])
        })
    }

    /// Writes a run in Wannier90's formats, with this band as the second of two, and with its k points shuffled
    /// and centred on Γ. The vacuum gives the link across the sheet a shell of its own.
    fn write(&self, seed: &Path, steps: &[[i32; 3]]) {
        let [n1, n2] = self.size;
        let [a1, a2] = vectors(&self.model);
        let mut sites: Vec<[usize; 2]> = indices(self.size).into_iter().map(Into::into).collect();
        fastrand::Rng::with_seed(12).shuffle(&mut sites);
        let number: std::collections::HashMap<[usize; 2], usize> = sites.iter().copied().zip(1..).collect();
        let centred = |site: [usize; 2]| {
            [0, 1].map(|a| site[a] as i32 - if 2 * site[a] > self.size[a] { self.size[a] as i32 } else { 0 })
        };
        let height = 0.93 * n1 as f64 * self.model.lattice().area() / a2[0].hypot(a2[1]);
        let mut win = format!(
            "NUM_BANDS : 2\nexclude_bands = 1 - 3, 5\nmp_grid = {n1}, {n2}, 1\nbegin unit_cell_cart\n{} {} 0\n{} {} 0\n0 0 {height}\nend unit_cell_cart\nbegin kpoints\n",
            a1[0], a1[1], a2[0], a2[1]
        );
        let mut mmn = format!("made by a test\n2 {} {}\n", sites.len(), 2 * steps.len());
        let mut eig = String::new();
        for (&site, k) in sites.iter().zip(1..) {
            let [k1, k2] =
                [0, 1].map(|a| self.origin.0[a] + f64::from(centred(site)[a]) / self.size[a] as f64);
            win += &format!("{k1:.12} {k2:.12} 0 1.d-2\n");
            eig += &format!("{:5}{k:5}{:18.12}\n{:5}{k:5}{:18.12}\n", 1, -1.0, 2, 0.5 + k1 * k1);
            for [s1, s2, s3] in steps.iter().flat_map(|step| [*step, step.map(|n| -n)]) {
                let end = [centred(site)[0] + s1, centred(site)[1] + s2];
                let next = [0, 1].map(|a| end[a].rem_euclid(self.size[a] as i32) as usize);
                let [g1, g2] = [0, 1].map(|a| (end[a] - centred(next)[a]) / self.size[a] as i32);
                let m = self.overlap(site, [s1, s2]) * if s3 == 0 { 1.0 } else { 0.9999 };
                mmn += &format!(
                    "{k:5}{:5}{g1:5}{g2:5}{s3:5}\n1.0 0.0\n0.0 0.0\n0.0 0.0\n{:18.12}{:18.12}\n",
                    number[&next], m.re, m.im
                );
            }
        }
        for (extension, text) in [("win", win + "end kpoints\n"), ("mmn", mmn), ("eig", eig)] {
            fs::write(seed.with_extension(extension), text).unwrap();
        }
    }

    fn write_all_links(&self, seed: &Path) {
        self.write(
            seed,
            &self
                .mesh()
                .links()
                .into_iter()
                .map(|[s1, s2]| [s1, s2, 0])
                .chain([[0, 0, 1]])
                .collect::<Vec<_>>(),
        );
    }
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn overlaps_give_the_models_own_function_from_memory_and_from_files(seed: u64) {
        let Case { model, chern, mut options } = random_case(seed);
        options.align = chernier::Align::Vortex;
        let mut states = States::new(&model, &options);
        let expected = solve(&model, &options);
        let given = &expected.mesh.vortices;
        let found = solve_overlaps(Overlaps::of_band(&states.mesh(), states.overlaps().view()), given);
        prop_assert_eq!(found.chern, chern);
        assert_abs_diff_eq!(found.mesh.spread, expected.mesh.spread, epsilon = 1e-11);
        assert_same_modulo_lattice(found.mesh.centre.unwrap(), expected.mesh.centre.unwrap(), 1e-11);

        let scratch = tempfile::tempdir().unwrap();
        states.write_all_links(&scratch.path().join("run"));
        let read = solve_overlaps(Overlaps::read(scratch.path().join("run.mmn"), [2, 2]), given);
        assert_abs_diff_eq!(read.mesh.spread, expected.mesh.spread, epsilon = 1e-9);

        // With the phases put on the states, only a constant phase is left to find.
        let phases = found.phases().unwrap();
        states.values.indexed_iter_mut().for_each(|((i, j, _), c)| *c *= Complex64::cis(phases[[i, j]]));
        let again = solve_overlaps(Overlaps::of_band(&states.mesh(), states.overlaps().view()), given).phases().unwrap();
        prop_assert!(again.iter().all(|phase| (Complex64::cis(phase - again[[0, 0]]) - 1.0).norm() < 1e-10));
    }
}

#[test]
fn the_best_faces_beat_every_other_choice() {
    let d_wave = Model::load(repository("examples/d_wave.toml")).unwrap();
    let fits = |case: &Case| try_solve(&case.model, &options([6, 7], &[])).is_ok();
    let oblique = (0..).map(random_case).filter(|case| case.chern.abs() == 2 && fits(case)).take(5);
    let oblique = oblique.map(|case| (case.model, [6, 7]));
    for (model, size) in [(model("haldane", &[]), [7, 8]), (d_wave, [6, 5])].into_iter().chain(oblique) {
        let states = States::new(&model, &options(size, &[]));
        let mesh = states.mesh();
        let overlaps = states.overlaps();
        let with =
            |vortices: &[Reduced]| solve_overlaps(Overlaps::of_band(&mesh, overlaps.view()), vortices).mesh;
        // All these lattices have triangular faces, and two vortices may share one.
        let best = with(&[]);
        let apart = Reduced([1e-6; 2]);
        let count = best.vortices.len();
        let points = indices([24; 2])
            .into_iter()
            .map(|(i, j)| Reduced([i as f64 + 0.4, j as f64 + 0.3]) * (1.0 / 24.0));
        let faces: std::collections::BTreeMap<String, Reduced> =
            points.map(|k| (with(&[k, k + apart][..count]).vortices[0].to_string(), k)).collect();
        assert_eq!(faces.len(), 2 * size[0] * size[1]);
        let pairs = faces.values().enumerate().flat_map(|(n, &a)| {
            faces.values().take(if count == 1 { 1 } else { n + 1 }).map(move |&b| [a, b + apart])
        });
        let least = pairs.map(|pair| with(&pair[..count]).spread).fold(f64::INFINITY, f64::min);
        assert_abs_diff_eq!(best.spread, least, epsilon = 1e-12);
    }
}

#[test]
fn columns_that_touch_past_9999_k_points_are_read() {
    let scratch = tempfile::tempdir().unwrap();
    let options = options([101, 101], &[]);
    States::new(&model("qwz", &[]), &options).write_all_links(&scratch.path().join("run"));
    assert!(fs::read_to_string(scratch.path().join("run.eig")).unwrap().contains("    210201"));
    let found = json(&run_in(scratch.path(), "wannier run --band 2 --json"));
    assert_abs_diff_eq!(
        found["mesh"]["spread"].as_f64().unwrap(),
        solve(&model("qwz", &[]), &options).mesh.spread,
        epsilon = 1e-8
    );
    assert!(found["continuum"].is_null() && found["mesh"]["modified_variance"].is_null());
    assert_eq!((found["gap"].as_f64(), found["seed"]["original_band"].as_u64()), (Some(1.5), Some(6)));

    let survey = json(&run_in(scratch.path(), "inspect run.mmn --json"));
    assert_eq!(
        (&survey["bands"][0]["chern"], &survey["bands"][1]["chern"], &survey["gaps"][0]["gap"]),
        (&0.into(), &1.into(), &1.5.into())
    );
}

#[test]
fn each_fault_of_a_run_is_named() {
    let scratch = tempfile::tempdir().unwrap();
    let states = States::new(&model("haldane", &[]), &options([6, 6], &[]));
    let seed = scratch.path().join("run");
    let wannier = |flags: &str| run_in(scratch.path(), &format!("wannier run.mmn {flags}"));
    states.write(&seed, &[[1, 0, 0], [0, 1, 0]]);
    assert_fails(&wannier("--band 2"), 2, &["run.mmn", "[1, 1, 0]", "nnkpts", "postproc_setup"]);
    type Edit = fn(String) -> String;
    let faults: [(&str, Edit, i32, &[&str]); 8] = [
        ("mmn", |text| text[..text.len() - 200].into(), 2, &["run.mmn, line", "cut short"]),
        ("mmn", |text| text.replacen("2 36 8", "2 36 99999999999", 1), 2, &["line 2", "cut short"]),
        ("mmn", |text| text.replacen("1.0 0.0", "1.5 0.0", 1), 2, &["line 4", "normalised"]),
        ("mmn", |text| text.replacen("1.0 0.0", "NaN 0.0", 1), 2, &["line 4", "finite"]),
        ("win", |text| text.replacen("6, 6, 1", "6, 5, 1", 1), 2, &["run.win, line 3", "36 points"]),
        ("win", |text| text.replacen("0.166666666667", "0.2", 1), 2, &["run.win, line", "not on the"]),
        ("win", |text| text.replacen(": 2", ": 3", 1), 2, &["3 bands", "one run"]),
        ("eig", |text| text.replace("-1.0000", " 0.5000"), 3, &["bands 1 and 2 closes"]),
    ];
    for (extension, edit, status, words) in faults {
        states.write_all_links(&seed);
        let path = seed.with_extension(extension);
        fs::write(&path, edit(fs::read_to_string(&path).unwrap())).unwrap();
        assert_fails(&wannier("--band 2"), status, words);
    }
    states.write_all_links(&seed);
    assert_fails(&wannier("--band 6"), 2, &["1 to 2", "exclude_bands"]);
    assert_fails(&wannier("--mesh 20"), 2, &["--mesh does not apply"]);
    assert_fails(&run_in(scratch.path(), "scan run.mmn"), 2, &["only `wannier` and `inspect`"]);
}

#[test]
fn a_fault_anywhere_in_a_long_file_is_named_with_its_line() {
    let scratch = tempfile::tempdir().unwrap();
    let path = scratch.path().join("run.mmn");
    States::new(&model("qwz", &[]), &options([90, 90], &[])).write_all_links(&scratch.path().join("run"));
    let text = fs::read_to_string(&path).unwrap();
    let rows: Vec<&str> = text.lines().collect();
    let fault_of = |rows: &[&str]| {
        fs::write(&path, rows.join("\r\n") + "\r\n").unwrap();
        Overlaps::read(&path, [2, 2]).err().map(|fault| fault.to_string())
    };
    assert_eq!(fault_of(&rows), None);
    // After the title and the counts, each block has five rows.
    let blocks = (rows.len() - 2) / 5;
    let mut random = fastrand::Rng::with_seed(13);
    for _ in 0..8 {
        let start = 2 + 5 * random.usize(blocks / 2..blocks - 1);
        let fault = fault_of(&[&rows[..start + 1], &rows[start + 2..]].concat()).unwrap();
        assert!(fault.contains(&format!("line {}:", start + 5)) && fault.contains("Re Im"), "{fault}");
        let fault = fault_of(&rows[..start]).unwrap();
        assert!(fault.contains(&format!("line {start}:")) && fault.contains("cut short"), "{fault}");
    }
}

#[test]
fn a_users_own_files_are_never_overwritten() {
    let scratch = tempfile::tempdir().unwrap();
    States::new(&model("qwz", &[]), &options([6, 6], &[])).write_all_links(&scratch.path().join("run"));
    let before = fs::read(scratch.path().join("run.win")).unwrap();
    assert_fails(
        &run_in(scratch.path(), "wannier run.mmn --band 2 --out . --force"),
        2,
        &["run.win", "never overwritten"],
    );
    assert_eq!(fs::read(scratch.path().join("run.win")).unwrap(), before);
    assert!(run_in(scratch.path(), "wannier run.mmn --band 2 --out out").status.success());
    assert!(run_in(scratch.path(), "wannier run.mmn --band 2 --out out --force").status.success());
    assert_fails(&run_in(scratch.path(), "wannier out/run.mmn --out out --force"), 2, &["never overwritten"]);
}

/// Runs chernier on a band of `mmn`, and Wannier90 on what that writes. Returns our spread.
fn round_trip(mmn: &Path, band: usize) -> f64 {
    let scratch = tempfile::tempdir().unwrap();
    let seed = mmn.file_stem().unwrap();
    let found = json(
        &command(scratch.path(), &format!("wannier --band {band} --out . --json")).arg(mmn).output().unwrap(),
    );
    let ours =
        found["mesh"]["spread"].as_f64().unwrap() + found["seed"]["out_of_plane_spread"].as_f64().unwrap();
    let spreads = wannier90_spreads(&scratch.path().join(seed));
    // It prints ten decimals, and takes its weights from k points and a cell of fewer digits.
    assert_abs_diff_eq!(spreads[0], ours, epsilon = 2e-7 * ours);
    assert!(spreads.iter().all(|&spread| spread > spreads[0] - 1e-9), "{spreads:?}");
    ours
}

#[test]
#[ignore = "needs wannier90.x"]
fn wannier90_starts_at_our_spread_and_cannot_lower_it() {
    for model in [model("qwz", &[("delta", 0.2)]), model("haldane", &[]), haldane_with_chern_two()] {
        let scratch = tempfile::tempdir().unwrap();
        States::new(&model, &options([15, 15], &[])).write_all_links(&scratch.path().join("run"));
        round_trip(&scratch.path().join("run.mmn"), 2);
    }
}

#[test]
#[ignore = "needs wannier90.x, and public data in the folder CHERNIER_DATA"]
fn wannier90_agrees_on_public_data() {
    let data = std::path::absolute(std::env::var_os("CHERNIER_DATA").unwrap()).unwrap();
    assert_abs_diff_eq!(round_trip(&data.join("overlaps/qwz.mmn"), 1), 0.770_071, epsilon = 5e-7);
    round_trip(&data.join("public/MoS2/MoS2.mmn"), 7);
}
