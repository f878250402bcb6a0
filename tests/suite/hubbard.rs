//! Hubbard models. python/tests/test_hubbard.py and test_clusters.py diagonalise them.

use approx::assert_abs_diff_eq;
use chernier::ndarray::indices;
use chernier::{
    Align, Complex64, Control, Custom, HubbardOptions, HubbardResult, Integral, Model, Potential,
};
use proptest::prelude::*;

use crate::support::*;

fn on_site(side: usize) -> HubbardOptions {
    let mut potential = Potential::default();
    potential.on_site = Some(1.0);
    let mut options = HubbardOptions::new(potential);
    options.wannier.mesh = [side; 2];
    options
}

fn hubbard(model: &Model, options: &HubbardOptions) -> HubbardResult {
    chernier::hubbard(model, options, &Control::default()).unwrap()
}

/// Σ w̄_a w_b w̄_c w_d over the sites of a mesh through Γ, which each hold one orbital.
fn by_its_definition(result: &HubbardResult, integral: &Integral) -> Complex64 {
    let functions = &result.localization.wannier_functions;
    let size = result.localization.mesh.size;
    let terms = indices(functions[0].amplitudes().dim()).into_iter().map(|(i, j, orbital)| {
        let [a, b, c, d] = [0, 1, 2, 3].map(|n| {
            let [row, column] = shifted((i, j), integral.cells[n].map(|x| -x), size);
            functions[integral.functions[n]].amplitudes()[[row, column, orbital]]
        });
        a.conj() * b * c.conj() * d
    });
    terms.sum()
}

proptest! {
    #![proptest_config(seeded(4))]

    #[test]
    fn integrals_are_their_sums_and_none_that_is_left_out_is_larger_than_said(seed: u64) {
        let model = random_case(seed).model;
        let mut options = on_site(14);
        options.align = Some(Align::Gamma);
        options.range = Some(3.0);
        options.threshold = Some(0.0);
        let all = hubbard(&model, &options);
        for integral in all.integrals.iter().step_by(17) {
            assert_abs_diff_eq!((integral.value - by_its_definition(&all, integral)).norm(), 0.0, epsilon = 1e-13);
        }

        options.range = Some(1.0);
        options.threshold = Some(1e-3);
        let few = hubbard(&model, &options);
        let is_kept = |integral: &&Integral| few.integrals.iter().any(|kept| kept.cells == integral.cells);
        let largest = all.integrals.iter().filter(|integral| !is_kept(integral)).map(|integral| integral.value.norm());
        assert_abs_diff_eq!(largest.max_by(f64::total_cmp).unwrap(), few.largest_left_out, epsilon = 1e-12);
    }

    #[test]
    fn no_integral_above_the_threshold_is_missed(mass in 3.0..6.0, screening in 0.3..30.0) {
        let mut options = on_site(12);
        options.wannier.set_bands([1, 2]);
        (options.potential.screening, options.range) = (Some(screening), Some(3.0));
        let model = model("kane_mele", &[("mass", mass)]);
        let usual = hubbard(&model, &options);
        options.threshold = Some(0.0);
        let all = hubbard(&model, &options).integrals;
        prop_assert_eq!(all.iter().filter(|own| own.value.norm() >= usual.threshold).count(), usual.integrals.len());
        prop_assert!(all.len() > 2 * usual.integrals.len());
    }

    #[test]
    fn the_error_of_the_mesh_covers_the_true_one(mass in 0.0..0.5, is_trivial: bool, screening in 0.5..200.0, side in 8..16_usize) {
        let model = model("haldane", &[("mass", mass + if is_trivial { 1.5 } else { 0.0 })]);
        let on_mesh = |side| {
            let mut options = on_site(side);
            (options.potential.screening, options.range) = (Some(screening), Some(2.0));
            hubbard(&model, &options)
        };
        let [coarse, fine] = [2 * side, 192].map(on_mesh);
        let error = coarse.mesh_error.unwrap().interactions;
        let terms = |own: chernier::Channels| [own.on_site, own.density, own.exchange, own.pair_hopping];
        assert_abs_diff_eq!(terms(coarse.largest)[..], terms(fine.largest)[..], epsilon = error);
        prop_assert!(error < 0.02 * fine.largest.on_site);
    }
}

#[test]
fn equivalent_bonds_are_equal_unless_the_mesh_goes_through_gamma() {
    let nearest = |align| {
        let mut options = on_site(21);
        options.align = align;
        let shells = hubbard(&model("kagome", &[]), &options).shells;
        shells.iter().filter(|shell| (shell.distance - 1.0).abs() < 1e-6).count()
    };
    assert_eq!((nearest(None), nearest(Some(Align::Gamma)) > 1), (1, true));
}

#[test]
fn both_written_models_read_back_within_the_stated_error() {
    let scratch = tempfile::tempdir().unwrap();
    let here = scratch.path();
    let found =
        json(&run_in(here, "hubbard kane_mele --band 1-2 --mesh 18 --on-site 1 --range 3 --json --out o"));
    let energies = |source: &str| {
        let document = json(&run_in(here, &format!("inspect {source} --at 0.123,0.456 --json")));
        [0, 1].map(|band| document["energies"][0][band].as_f64().unwrap())
    };
    let error = found["range_error"].as_f64().unwrap().max(found["interpolation_error"].as_f64().unwrap());
    assert!(error < 0.2);
    for source in ["o/band.toml", "o/band_hr.dat"] {
        assert_abs_diff_eq!(energies(source)[..], energies("kane_mele")[..], epsilon = error);
    }
}

#[test]
fn a_chern_groups_model_says_that_it_is_wrong_near_the_vortex() {
    for command in ["wannier", "hubbard --on-site 1"] {
        let scratch = tempfile::tempdir().unwrap();
        let output = run_in(scratch.path(), &format!("{command} kagome --band 1-2 --mesh 12 --out o"));
        assert_fails(&output, 0, &["near a vortex"]);
    }
}

#[test]
fn interactions_that_make_no_sense_are_refused() {
    for (arguments, words) in [
        ("kagome", "--on-site"),
        ("kagome --gates 0", "positive"),
        ("kagome --gates 3 --epsilon 5", "units"),
        ("tmote2 --neighbours 1", "no sites"),
        ("kagome --on-site 1 --cluster 300x300", "memory"),
        ("kagome --on-site 1 --mesh 6 --range 20", "--cluster"),
        ("kagome --on-site 1 --range 1e12", "--cluster"),
        ("kagome --on-site 1 --twist 0.1,0", "--cluster"),
        ("kagome --on-site 1 --cluster 2,4:1,2", "parallel"),
        ("kagome --on-site 1 --cluster 3,1", "whole numbers"),
        ("kagome --on-site 1 --cluster 3x5 --mesh 12", "--mesh 12x15"),
        ("kagome --on-site 1 --cluster 3 --twist 0.1,0 --align vortex", "only one"),
    ] {
        assert_fails(&run(&format!("hubbard {arguments}")), 2, &[words]);
    }
}

#[test]
fn a_crystal_of_plane_waves_has_no_images() {
    let on_site = |flags: &str| {
        json(&run(&format!(
            "hubbard tmote2 --band 1-2 --set theta=2 --tolerance 1e-4 --range 0 {flags} --json"
        )))["largest"]["on_site"]
            .as_f64()
            .unwrap()
    };
    // A short interaction has no images on a cluster either. Distant gates lower 1/r by ln 2/D.
    assert_abs_diff_eq!(on_site("--mesh 12 --gates 3"), on_site("--cluster 12 --gates 3"), epsilon = 2e-6);
    assert_abs_diff_eq!(
        on_site("--mesh 12 --coulomb") - on_site("--mesh 12 --gates 2000"),
        2_f64.ln() / 2000.0,
        epsilon = 1e-7
    );
}

#[test]
fn the_default_range_of_smooth_functions_is_the_first_that_is_good_to_a_percent() {
    let found = |flags: &str| {
        json(&run(&format!("hubbard kane_mele --band 1-2 --mesh 24 --screening 1 {flags} --json")))
    };
    let usual = found("");
    let shorter = found(&format!("--range {}", usual["range"].as_f64().unwrap() - 1.0));
    assert!(
        usual["truncation_error"].as_f64().unwrap() <= 0.01
            && shorter["truncation_error"].as_f64().unwrap() > 0.01
    );
    assert_eq!([&usual, &shorter].map(|own| own["leading_terms_only"].as_bool().unwrap()), [false, true]);
}

#[test]
fn a_chern_functions_summary_and_files_say_that_they_are_the_leading_terms() {
    let scratch = tempfile::tempdir().unwrap();
    let output = run_in(scratch.path(), "hubbard kagome --neighbours 1 --mesh 24 --out o");
    let read = |name: &str| std::fs::read_to_string(scratch.path().join("o").join(name)).unwrap();
    for text in
        [String::from_utf8_lossy(&output.stdout).into_owned(), read("integrals.txt"), read("result.json")]
    {
        assert_mentions(&text, &["leading terms", "--cluster"]);
    }
    assert!(read("integrals.csv").lines().next().unwrap().ends_with("channel,leading_terms_only"));
    assert_eq!(json(&run("hubbard kagome --neighbours 1 --cluster 3 --json"))["leading_terms_only"], false);
}

#[test]
fn a_potential_on_one_far_shell_counts() {
    let kagome = model("kagome", &[]);
    for cluster in [None, Some([[4, 0], [0, 3]])] {
        let mut options = on_site(12);
        options.cluster = cluster;
        options.potential = Potential::default();
        options.potential.neighbours = vec![0.0, 0.0, 0.0, 1.0];
        let listed = hubbard(&kagome, &options);
        let [distance, _] = listed.site_distances[3];
        options.potential.neighbours.clear();
        let values =
            move |all: &[f64]| Ok(all.iter().map(|r| f64::from((r - distance).abs() < 1e-6)).collect());
        options.potential.custom = Some(Custom(std::sync::Arc::new(values)));
        assert_abs_diff_eq!(
            hubbard(&kagome, &options).largest.density,
            listed.largest.density,
            epsilon = 1e-12
        );
        assert!(listed.largest.density > 0.05);
    }
}

/// The Hubbard model of the lowest band of a Wannier90 run on a square lattice of 3.2 Å, with some `centres` and `atoms`. Only
/// the first two orbitals are bonded, so the function has half its weight on each.
fn of_a_dimer(centres: &[[f64; 3]], atoms: &str, flags: &str) -> serde_json::Value {
    let scratch = tempfile::tempdir().unwrap();
    let write = |name: &str, text: String| std::fs::write(scratch.path().join(name), text).unwrap();
    let count = centres.len();
    let element = |(m, n): (usize, usize)| {
        format!("0 0 0 {} {} {} 0.0\n", n + 1, m + 1, if m + n == 1 { -1.0 } else { 0.0 })
    };
    write(
        "s_hr.dat",
        format!(
            "a dimer\n{count}\n1\n1\n{}",
            indices([count; 2]).into_iter().map(element).collect::<String>()
        ),
    );
    write(
        "s.win",
        format!(
            "use_ws_distance = F\nbegin unit_cell_cart\n3.2 0 0\n0 3.2 0\n0 0 20\nend unit_cell_cart\n{atoms}"
        ),
    );
    let rows: String = centres.iter().map(|[x, y, z]| format!("X {x} {y} {z}\n")).collect();
    write("s_centres.xyz", format!("{count}\n\n{rows}"));
    json(&run_in(scratch.path(), &format!("hubbard s --as-written --mesh 16 --json {flags}")))
}

#[test]
fn centres_are_gathered_into_sites_with_their_heights() {
    let on_site = |found: &serde_json::Value| found["largest"]["on_site"].as_f64().unwrap();
    let coulomb = "--on-site 3 --coulomb --epsilon 1";
    // Two atoms above one another, also where the cell's floor is between them.
    for heights in [[8.4, 11.6], [18.4, 1.6]] {
        let found = of_a_dimer(&heights.map(|z| [0.0, 0.0, z]), "", coulomb);
        assert_abs_diff_eq!(on_site(&found), 1.5 + 0.5 * 14.399_645_478 / 3.2, epsilon = 1e-9);
    }
    // Two centres of one atom, however many other orbitals there are.
    for others in [0, 30] {
        let centres = [vec![[-0.12, 0.0, 10.0], [0.11, 0.0, 10.0]], vec![[1.6, 1.6, 10.0]; others]].concat();
        let found = of_a_dimer(&centres, "", coulomb);
        assert_abs_diff_eq!(on_site(&found), 3.0, epsilon = 1e-9);
        assert_eq!(found["sites"][0]["orbitals"], serde_json::json!([1, 2]));
    }
    // Two lobes that only their atom's name joins. It is given in another cell.
    let lobes = [[-0.5, 0.0, 10.0], [0.5, 0.0, 10.0]];
    let named = of_a_dimer(&lobes, "begin atoms_frac\nSi 1 0 -0.5\nend atoms_frac\n", coulomb);
    assert_abs_diff_eq!(on_site(&named), 3.0, epsilon = 1e-9);
    assert_eq!(named["sites"][0]["atom"], "Si");
    assert_eq!(of_a_dimer(&lobes, "", coulomb)["sites"].as_array().unwrap().len(), 2);
    // Bonds of 2.25 to 2.28 Å are one shell.
    let displaced = of_a_dimer(&[[0.0, 0.0, 10.0], [1.62, 1.6, 10.0]], "", "--neighbours 1");
    assert_abs_diff_eq!(on_site(&displaced), 0.5, epsilon = 1e-9);
    assert_abs_diff_eq!(displaced["largest"]["density"].as_f64().unwrap(), 0.25, epsilon = 1e-9);
}
