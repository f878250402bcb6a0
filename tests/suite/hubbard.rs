//! Hubbard models. python/tests/test_hubbard.py diagonalises them.

use approx::assert_abs_diff_eq;
use chernier::ndarray::indices;
use chernier::{Align, Complex64, Control, HubbardOptions, HubbardResult, Integral, Model, Potential};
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
        options.range = 3.0;
        options.threshold = Some(0.0);
        let all = hubbard(&model, &options);
        for integral in all.integrals.iter().step_by(17) {
            assert_abs_diff_eq!((integral.value - by_its_definition(&all, integral)).norm(), 0.0, epsilon = 1e-13);
        }

        options.range = 1.0;
        options.threshold = Some(1e-3);
        let few = hubbard(&model, &options);
        let is_kept = |integral: &&Integral| few.integrals.iter().any(|kept| kept.cells == integral.cells);
        let largest = all.integrals.iter().filter(|integral| !is_kept(integral)).map(|integral| integral.value.norm());
        assert_abs_diff_eq!(largest.max_by(f64::total_cmp).unwrap(), few.largest_left_out, epsilon = 1e-12);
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
        ("kagome --on-site 1 --mesh 4000 --range 60", "memory"),
    ] {
        assert_fails(&run(&format!("hubbard {arguments}")), 2, &[words]);
    }
}
