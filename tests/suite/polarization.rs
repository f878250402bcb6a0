//! The three ways to the polarization, against each other and against known values.

use approx::assert_abs_diff_eq;
use chernier::{
    Control, Model, PolarizationOptions, PolarizationResult, Report, Sweep, polarization, polarization_with,
};
use proptest::prelude::*;

use crate::support::*;

fn sweep(
    model: &Model,
    name: &str,
    [start, stop]: [f64; 2],
    count: usize,
    adjust: impl Fn(&mut PolarizationOptions),
) -> PolarizationResult {
    let mut options = PolarizationOptions::new(Sweep::new(name, start, stop, count));
    adjust(&mut options);
    let result = polarization(model, &options).unwrap();
    result.check().unwrap();
    assert!(result.disagreement < 1e-10, "{}", result.disagreement);
    result
}

fn last(result: &PolarizationResult) -> &chernier::PolarizationPoint {
    result.points.last().unwrap()
}

#[test]
fn the_papers_sweep_does_not_depend_on_the_count() {
    let [few, many] =
        [2, 7].map(|count| sweep(&model("qwz", &[("u", 0.5)]), "delta", [0.0, 0.75], count, |_| {}));
    // From the closed form of the current on a 400 x 400 mesh, and 40 Gauss points, in NumPy.
    for result in [&few, &many] {
        assert_abs_diff_eq!(
            last(result).polarization.0[..],
            [-0.021_580_067_829_5, 0.0][..],
            epsilon = 1e-11
        );
    }
    assert!(last(&few).vortex_term.0[0] > 0.1);
}

#[test]
fn closed_cycles_pump_whole_charges_with_any_count() {
    let pump = Model::load(repository("examples/pump.toml")).unwrap();
    for (turns, count, band) in [(1.0, 3, 1), (1.0, 2, 2), (-3.0, 2, 1)] {
        let result =
            sweep(&pump, "theta", [0.0, turns * std::f64::consts::TAU], count, |options| options.band = band);
        let charge = if band == 1 { turns } else { -turns };
        assert_abs_diff_eq!(last(&result).polarization.0[..], [charge, 0.0][..], epsilon = 1e-12);
    }
}

#[test]
fn all_three_ways_agree_on_a_strained_honeycomb() {
    let honeycomb = model("haldane", &[("t2", 0.25)]);
    let strained = |strain: f64| {
        let stretch = |t: &mut chernier::Hopping| {
            t.amplitude *= if t.bra != t.ket && t.cell == [0, 0] { 1.0 + strain } else { 1.0 }
        };
        Ok(mapped(&honeycomb, vectors(&honeycomb), |_, _| {}, stretch))
    };
    let mut options = PolarizationOptions::new(Sweep::new("strain", 0.0, 0.3, 2));
    options.ribbon = Some([20, 24]);
    let result = polarization_with(strained, &options, &Control::default()).unwrap();
    let ribbon = last(&result).ribbon.unwrap();
    let bulk = last(&result).ribbon_bulk.unwrap();
    assert!(result.chern == -1 && result.disagreement < 1e-10 && bulk.abs() > 1e-3, "{result}");
    // The ribbon's error falls exponentially with its width.
    assert_abs_diff_eq!(ribbon, bulk, epsilon = 1e-6);
}

#[test]
fn the_ribbon_of_an_upper_band_holds_all_below_it() {
    let result = sweep(&model("qwz", &[("u", 0.5)]), "delta", [0.0, 0.3], 2, |options| {
        (options.band, options.ribbon) = (2, Some([2, 3]))
    });
    assert!(last(&result).polarization.0[0] > 5e-3 && result.to_string().contains("bands 1 to 2"));
    assert_abs_diff_eq!(
        [last(&result).ribbon, last(&result).ribbon_bulk].map(Option::unwrap)[..],
        [0.0; 2][..],
        epsilon = 1e-12
    );
}

#[test]
fn the_sum_stays_smooth_where_the_optimal_vortex_jumps() {
    let result = sweep(&model("haldane", &[]), "mass", [-0.2, 0.2], 4, |_| {});
    let [before, after] = [&result.points[1], &result.points[2]];
    assert!((after.vortex_term - before.vortex_term).0.iter().any(|jump| jump.abs() > 0.1));
    assert!((after.polarization - before.polarization).0.iter().all(|step| step.abs() < 1e-10));
}

proptest! {
    #![proptest_config(seeded(5))]

    /// The bands have |C| = 0, 1 and 2, and hoppings, positions and the lattice all change.
    #[test]
    fn formula_and_current_agree_on_random_families(seed in 0_u64..1000) {
        let Case { model, .. } = random_case(seed);
        let family = |x: f64| {
            let [a1, a2] = vectors(&model);
            let drift = |n: usize, orbital: &mut chernier::Orbital| orbital.position.0[n % 2] += 0.9 * x * x;
            let grow = |t: &mut chernier::Hopping| t.amplitude *= 1.0 + 0.15 * x.sin() * f64::from(t.cell[0] + 1);
            Ok(mapped(&model, [a1.map(|a| a * (1.0 + 0.1 * x)), a2], drift, grow))
        };
        let mut options = PolarizationOptions::new(Sweep::new("x", 0.0, 1.0, 2));
        options.tolerance = 1e-7;
        let result = polarization_with(family, &options, &Control::default()).unwrap();
        prop_assert!(result.disagreement < 1e-7 && result.check().is_ok(), "{result}");
        prop_assert!(last(&result).current.0.iter().any(|change| change.abs() > 0.05));
    }
}

#[test]
fn formula_and_current_agree_for_two_vortices() {
    let base = Model::load(repository("examples/d_wave.toml")).unwrap();
    let family = |x: f64| {
        let mut hoppings = base.hoppings().to_vec();
        hoppings
            .iter_mut()
            .filter(|t| t.bra != t.ket && t.cell == [1, 0])
            .for_each(|t| t.amplitude *= 1.0 + x);
        Model::new("", *base.lattice(), base.orbitals().to_vec(), hoppings)
    };
    let result = polarization_with(
        family,
        &PolarizationOptions::new(Sweep::new("x", 0.0, 0.4, 3)),
        &Control::default(),
    )
    .unwrap();
    assert!(result.chern.abs() == 2 && result.disagreement < 1e-10, "{result}");
    assert!(last(&result).polarization.0.iter().any(|change| change.abs() > 1e-3), "{result}");
}

#[test]
fn a_gap_that_closes_between_points_stops_the_sweep_and_keeps_what_was_done() {
    let scratch = tempfile::tempdir().unwrap();
    let output = run_in(scratch.path(), "polarization qwz --set u=0.5 --sweep delta=0:1.2:3 --out out");
    assert_fails(&output, 3, &["delta = 0.8660", "gap", "k = (0.5, 0.16666"]);
    let saved: serde_json::Value =
        serde_json::from_slice(&std::fs::read(scratch.path().join("out/result.json")).unwrap()).unwrap();
    assert_eq!(saved["points"].as_array().unwrap().len(), 2);

    // The bands only graze here, and the Chern number is the same on both sides.
    let grazing = |x: f64| Model::load_with("qwz", &[("u", 2.0 - (x - 0.3137).powi(2))]);
    let result = polarization_with(
        grazing,
        &PolarizationOptions::new(Sweep::new("x", -0.5, 1.0, 2)),
        &Control::default(),
    )
    .unwrap();
    assert_mentions(&result.check().unwrap_err().to_string(), &["x = 0.31", "closes at k = (0.5, 0.5)"]);
}

#[test]
fn bad_sweeps_are_refused() {
    for (arguments, status, words) in [
        ("qwz --sweep delt=0:1:3", 2, &["did you mean 'delta'"][..]),
        ("qwz --sweep delta=0:1", 2, &["START:STOP:COUNT"]),
        ("qwz --sweep delta=0:1:1", 2, &["2 to"]),
        ("qwz --sweep delta=0:1:3 --set delta=0", 2, &["both set and swept"]),
        ("qwz --sweep delta=0:0.1:3 --ribbon 20,20", 2, &["different widths"]),
        ("qwz --sweep delta=0:0.1:3 --ribbon 20,300000", 2, &["limit"]),
        ("hofstadter --sweep q=3:5:3", 2, &["at q = "]),
        ("qwz --sweep u=2:3:3", 3, &["u = 2", "gap"]),
    ] {
        assert_fails(&run(&format!("polarization {arguments}")), status, words);
    }
}

#[test]
fn five_known_digits_pass_with_a_warning_once_they_are_settled_for() {
    let mut options = PolarizationOptions::new(Sweep::new("delta", 0.0, 0.1, 2));
    options.tolerance = 1e-9;
    let mut result = polarization(&model("qwz", &[]), &options).unwrap();
    result.settle_for(1e-5);
    assert!(result.check().is_ok() && result.warnings().is_empty());

    result.error = 2e-6;
    result.settle_for(1e-6);
    assert_mentions(&result.check().unwrap_err().to_string(), &["did not converge", "2.0e-6"]);
    result.settle_for(1e-5);
    assert!(result.check().is_ok());
    assert_mentions(&result.warnings()[0], &["good to about 2e-6"]);
}
