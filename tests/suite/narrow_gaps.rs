//! Continuum results close to a transition, where the inner mesh is graded.

use std::f64::consts::TAU;

use approx::assert_abs_diff_eq;
use chernier::{
    Complex64, ContinuumOptions, ContinuumResult, Hopping, InspectOptions, Lattice, Model, Orbital,
    PolarizationOptions, Reduced, Report, Sweep, continuum, inspect,
};
use proptest::prelude::*;

use crate::support::*;

fn refined(model: &Model, tolerance: f64, vortices: &[Reduced]) -> (i32, ContinuumResult) {
    let mut options = ContinuumOptions::default();
    options.tolerance = tolerance;
    options.vortices = vortices.to_vec();
    let result = continuum(model, &options).unwrap();
    result.check().unwrap();
    (result.chern, result.continuum)
}

/// Two bands whose gap of 2 |`mass`| is at a random k point, with a random tilted cone on a random lattice. The gap closes at
/// zero, and the Chern number is 0 on one side.
fn near_a_transition(seed: u64, mass: f64) -> Model {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut between = |low: f64, high: f64| low + (high - low) * random.f64();
    let spot = [between(0., 1.), between(0., 1.)];
    let lattice = [[1.0, 0.0], [between(-0.5, 0.5), between(0.8, 1.3)]];
    let mut hoppings = Vec::new();
    let mut level = mass;
    for (axis, cell) in [[1, 0], [0, 1]].into_iter().enumerate() {
        let shift = Complex64::cis(-TAU * spot[axis]);
        let bend = between(0.3, 0.7);
        let velocity =
            Complex64::from_polar(between(0.3, 0.7), between(-0.4, 0.4) + 0.25 * TAU * axis as f64);
        hoppings.extend([Hopping::new(0, 0, cell, -bend * shift), Hopping::new(1, 1, cell, bend * shift)]);
        hoppings.extend([
            Hopping::new(0, 1, cell, velocity * shift),
            Hopping::new(0, 1, cell.map(|n| -n), -velocity / shift),
        ]);
        level += 2.0 * bend;
    }
    let orbitals = [level, -level]
        .map(|energy| Orbital::new(energy.to_string(), [between(0., 1.), between(0., 1.)], energy));
    Model::new("cone", Lattice::new(lattice).unwrap(), orbitals.into(), hoppings).unwrap()
}

/// How far the results are from those in another cell, in the units of their error.
fn distance(model: &Model, found: &ContinuumResult, exact: &ContinuumResult) -> f64 {
    let scale = model.lattice().area().max(exact.quantum_metric);
    let spreads = [found.quantum_metric - exact.quantum_metric, found.finite_spread - exact.finite_spread]
        .map(|change| change / scale);
    let centre = (found.centre - exact.centre).0.map(|cells| cells - cells.round());
    spreads.into_iter().chain(centre).map(f64::abs).max_by(f64::total_cmp).unwrap()
}

proptest! {
    #![proptest_config(seeded(8))]

    #[test]
    fn the_error_is_honest_on_both_sides_of_a_transition(seed: u64, digits in 1.5..5.0_f64) {
        let mut cherns = Vec::new();
        for model in [1.0, -1.0].map(|side| near_a_transition(seed, side * 10.0_f64.powf(-digits))) {
            let (chern, exact) = refined(&model, 1e-10, &[]);
            for tolerance in [1e-2, 1e-4, 1e-7] {
                let (_, found) = refined(&model, tolerance, &exact.vortices);
                assert!(distance(&model, &found, &exact) < found.error, "{found:?}");
            }
            // Another cell has other gap minima, another mesh and other rounding.
            let mut options = ContinuumOptions::default();
            options.last_band = Some(2);
            options.tolerance = 1e-5;
            let folded = continuum(&model.supercell([2, 1]).unwrap(), &options).unwrap().continuum;
            assert_abs_diff_eq!(folded.quantum_metric, 2.0 * exact.quantum_metric, epsilon = 2.0 * folded.error * model.lattice().area());
            cherns.push(chern.abs());
        }
        assert_eq!(cherns, [0, 1]);
    }
}

#[test]
fn the_metric_and_the_finite_spread_follow_a_dirac_cones_logarithms() {
    // Haldane's gap closes at K. Each factor e in it adds V_c/4π to the metric, and takes twice that off the finite spread.
    let critical = 0.45 * 3.0_f64.sqrt();
    let [wide, narrow] = [1e-4, 1e-5]
        .map(|half_gap| refined(&model("haldane", &[("mass", critical - half_gap)]), 1e-10, &[]).1);
    let step = 0.75_f64.sqrt() / (2.0 * TAU) * 10.0_f64.ln();
    assert_abs_diff_eq!(narrow.quantum_metric - wide.quantum_metric, 0.5 * step, epsilon = 2e-4);
    assert_abs_diff_eq!(narrow.finite_spread - wide.finite_spread, -step, epsilon = 2e-4);
    // The peak has the height v²/2m², with v = √3/2.
    assert_abs_diff_eq!(narrow.peaks[0].curvature * 1e-10, -0.375, epsilon = 1e-4);
    assert_abs_diff_eq!(narrow.curvature([3, 3])[[2, 1]] * 1e-10, -0.375, epsilon = 1e-4);
}

#[test]
fn maps_on_a_graded_mesh_obey_poissons_equation_in_any_basis() {
    let plain = near_a_transition(3, -1e-3);
    let [a1, a2] = vectors(&plain);
    let skew = |_, site: &mut Orbital| site.position.0[0] -= site.position.0[1];
    let model = mapped(&plain, [a1, [a1[0] + a2[0], a1[1] + a2[1]]], skew, |t| t.cell[0] -= t.cell[1]);
    let (chern, found) = refined(&model, 1e-10, &[]);
    let size = [300, 410];
    let potential = found.potential(size);
    let curvature = found.curvature(size);
    let spot = found.peaks[0].k.0;
    let site = (((spot[0] + 0.4) % 1.0 * 300.0) as usize, ((spot[1] + 0.2) % 1.0 * 410.0) as usize);
    let second = |(step, weight): ([i32; 2], f64)| {
        weight
            * (potential[shifted(site, step, size)] + potential[shifted(site, step.map(|n| -n), size)]
                - 2.0 * potential[site])
    };
    let mean = f64::from(chern) * model.lattice().area() / TAU;
    assert_abs_diff_eq!(
        links(&model, size).map(second).iter().sum::<f64>(),
        mean - curvature[site],
        epsilon = 1e-4
    );
}

#[test]
fn the_current_agrees_with_the_formula_next_to_a_transition() {
    let options = PolarizationOptions::new(Sweep::new("delta", 0.86, 0.866, 2));
    let result = chernier::polarization(&model("qwz", &[("u", 0.5)]), &options).unwrap();
    assert!(result.disagreement < 1e-10 && result.points[1].current.0[0].abs() > 1e-4, "{result}");
}

/// Two bands that would cross on a ring around Γ.
fn ring(coupling: f64) -> Model {
    let mut hoppings = Vec::new();
    let sites = [1.2, -1.2].map(|energy| Orbital::new(energy.to_string(), [0.0; 2], energy));
    for (cell, mixing) in
        [([1, 0], Complex64::new(0.0, -0.5 * coupling)), ([0, 1], Complex64::from(-0.5 * coupling))]
    {
        hoppings.extend([Hopping::new(0, 0, cell, -0.5), Hopping::new(1, 1, cell, 0.5)]);
        hoppings.extend([Hopping::new(0, 1, cell, mixing), Hopping::new(0, 1, cell.map(|n| -n), -mixing)]);
    }
    Model::new("ring", Lattice::new([[1.0, 0.0], [0.0, 1.0]]).unwrap(), sites.into(), hoppings).unwrap()
}

#[test]
fn a_gap_that_is_narrow_along_a_curve_has_a_chern_number_and_no_other_digit() {
    let result = continuum(&ring(1e-3), &Default::default()).unwrap();
    assert_eq!(result.chern, -1);
    assert_mentions(&result.check().unwrap_err().to_string(), &["out of reach", "curve"]);
    assert!(
        result.to_string().contains("no digit") && !result.to_string().contains("finite spread"),
        "{result}"
    );
}

#[test]
fn a_costly_model_with_a_gap_along_a_curve_gets_three_digits_and_an_error_that_covers_the_true_one() {
    let mut random = fastrand::Rng::with_seed(38);
    let mut six_digits = chernier::ContinuumOptions::default();
    six_digits.tolerance = 1e-6;
    let mut finest = 0;
    for _ in 0..3 {
        // Unequal hoppings move the minima off the axes.
        let round = ring(0.02 + 0.02 * random.f64());
        let mut hoppings = round.hoppings().to_vec();
        hoppings.extend([Hopping::new(0, 0, [1, 1], 0.1 * random.f64())]);
        let model = |orbitals| Model::new("", *round.lattice(), orbitals, hoppings.clone()).unwrap();
        let exact = continuum(&model(round.orbitals().to_vec()), &six_digits).unwrap();
        exact.check().unwrap();
        // Orbitals that take no part make each k point costly.
        let idle = (0..30).map(|n| Orbital::new(format!("idle {n}"), [0.0; 2], 10.0 + f64::from(n)));
        let costly = model(round.orbitals().iter().cloned().chain(idle).collect());
        let found = continuum(&costly, &Default::default()).unwrap();
        assert_eq!(found.chern, exact.chern);
        let (exact, found) = (exact.continuum, found.continuum);
        assert!(found.error <= 1e-3, "{} {:?}", found.error, found.inner_mesh);
        finest = finest.max(found.inner_mesh[0]);
        let scale = exact.quantum_metric.max(1.0);
        assert!((found.quantum_metric - exact.quantum_metric).abs() < found.error * scale);
        assert!((found.finite_spread - exact.finite_spread).abs() < found.error * scale);
        let apart = found.potential([50, 70]) - exact.potential([50, 70]);
        assert!(apart.iter().all(|apart| apart.abs() < found.error * std::f64::consts::PI));
    }
    assert!(finest > 256, "no case needed more than a costly model's usual mesh");
}

#[test]
fn a_refusal_of_a_coarse_mesh_names_one_that_does_and_the_command_that_needs_none() {
    let model = near_a_transition(5, -1e-4);
    let refusal =
        (40..60).find_map(|side| try_solve(&model, &options([side; 2], &[])).err()).unwrap().to_string();
    assert_mentions(&refusal, &["too coarse", "chernier continuum"]);
    let sides: Vec<usize> = refusal
        .split("--mesh ")
        .nth(1)
        .unwrap()
        .split(' ')
        .next()
        .unwrap()
        .split('x')
        .map(|side| side.parse().unwrap())
        .collect();
    assert_mentions(
        &solve(&model, &options([sides[0], sides[sides.len() - 1]], &[])).warnings().concat(),
        &["steps over"],
    );
}

#[test]
fn inspect_looks_only_at_the_bands_that_are_asked_for() {
    let model = model("hofstadter", &[("p", 2.0), ("q", 7.0)]);
    let mut options = InspectOptions::default();
    let all = inspect(&model, &options).unwrap();
    options.bands = Some([3, 4]);
    let some = inspect(&model, &options).unwrap();
    assert_eq!((&some.bands[..], &some.gaps[..]), (&all.bands[2..4], &all.gaps[1..4]));
}

#[test]
fn a_gap_that_is_too_narrow_to_follow_is_a_warning_of_inspect() {
    let result = inspect(&ring(1e-5), &Default::default()).unwrap();
    result.check().unwrap();
    assert_eq!((result.bands[0].isolated, result.bands[0].chern), (true, None));
    assert_mentions(&result.warnings().concat(), &["above band 1", "too fast"]);
}
