//! The Z2 invariant, Wilson loops, and the path of a band structure.

use chernier::{InspectOptions, InspectResult, Model};
use proptest::prelude::*;

use crate::support::*;

fn lower_half(model: &Model) -> InspectResult {
    let mut options = InspectOptions::default();
    options.bands = Some([1, model.orbitals().len() / 2]);
    chernier::inspect(model, &options).unwrap()
}

fn z2(model: &Model) -> Option<u8> {
    lower_half(model).gaps.last().unwrap().z2_below
}

proptest! {
    #![proptest_config(seeded(6))]

    /// Without Rashba's term the gap closes at mass = 3√3 soc.
    #[test]
    fn z2_is_right_on_both_sides_of_a_narrow_gap(soc in 0.03..0.15, digits in 2.0..4.5_f64) {
        for (side, expected) in [(-1.0, 1), (1.0, 0)] {
            let mass = 27_f64.sqrt() * soc + side * 10_f64.powf(-digits);
            assert_eq!(z2(&model("kane_mele", &[("soc", soc), ("rashba", 0.0), ("mass", mass)])), Some(expected));
        }
    }
}

#[test]
fn z2_needs_time_reversal_but_only_to_a_small_part_of_the_gap() {
    let layer = model("kane_mele", &[]);
    let in_field = |field: f64| {
        let zeeman =
            |index, orbital: &mut chernier::Orbital| orbital.energy += if index < 2 { field } else { -field };
        mapped(&layer, vectors(&layer), zeeman, |_| {})
    };
    assert_eq!(z2(&in_field(1e-3)), Some(1));
    assert_eq!(z2(&in_field(0.2)), None);
    assert_eq!(z2(&model("haldane", &[("t2", 0.0), ("mass", 0.5)])), None, "it has no Kramers pairs");
}

#[test]
fn a_wilson_loop_winds_by_the_chern_number_or_in_a_spin_hall_layer() {
    let wilson = |model: Model| lower_half(&model).wilson.unwrap();
    assert!(wilson(model("kane_mele", &[])).winds);
    assert!(!wilson(model("kane_mele", &[("mass", 5.0)])).winds);

    let spectrum = wilson(haldane_with_chern_two());
    let steps = spectrum.centres.windows(2).map(|pair| pair[1][0] - pair[0][0]);
    let winding: f64 = steps.map(|step| step - step.round()).sum();
    assert_eq!((spectrum.chern.abs(), winding.abs().round()), (2, 2.0));
}

#[test]
fn a_band_structure_follows_the_given_path_and_marks_the_invariants() {
    let scratch = tempfile::tempdir().unwrap();
    let output =
        run_in(scratch.path(), "inspect kane_mele --band 1-2 --window=-3:3 --path K:Q=1/4,0:M --out o");
    assert_fails(&output, 0, &[]);
    let figure = std::fs::read_to_string(scratch.path().join("o/bands.svg")).unwrap();
    assert_mentions(&figure, &["\nK\n", "\nQ\n", "\nM\n", "Z2 = 1"]);
    assert!(["wilson.csv", "wilson.svg"].iter().all(|name| scratch.path().join("o").join(name).exists()));
    assert_fails(&run("inspect qwz --path K:M"), 2, &["K"]);
}
