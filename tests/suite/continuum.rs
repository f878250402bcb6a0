//! Continuum results against closed forms and against the limit of mesh results.

use std::f64::consts::TAU;

use approx::assert_abs_diff_eq;
use chernier::{Align, Error, Hopping, InspectOptions, Lattice, Model, Orbital, Reduced, Report, inspect};
use proptest::prelude::*;

use crate::support::*;

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn no_other_vortices_beat_the_optimum(seed: u64, nudge in [-1e-3..1e-3, -1e-3..1e-3]) {
        let Case { model, mut options, .. } = random_case(seed);
        let elsewhere = solve(&model, &options).continuum.as_ref().unwrap().finite_spread;
        options.vortices.clear();
        let best = solve(&model, &options).continuum.unwrap();
        options.vortices.clone_from(&best.vortices);
        options.vortices.iter_mut().take(1).for_each(|k| *k = *k + Reduced(nudge));
        assert!(best.finite_spread <= elsewhere.min(solve(&model, &options).continuum.as_ref().unwrap().finite_spread));
    }

    #[test]
    fn the_mesh_tends_to_the_continuum(seed: u64) {
        let Case { model, mut options, .. } = random_case(seed);
        options.mesh = options.mesh.map(|side| 16 * side);
        options.vortices = solve(&model, &options).mesh.vortices;
        let result = solve(&model, &options);
        // The errors fall as 1/N², and N is about 250.
        assert_abs_diff_eq!(result.mesh.invariant_spread, result.continuum.as_ref().unwrap().quantum_metric, epsilon = 5e-4);
        assert_same_modulo_lattice(result.mesh.centre.unwrap(), result.continuum.as_ref().unwrap().centre, 1e-4);
    }
}

#[test]
fn the_spread_is_the_finite_spread_plus_the_square_lattices_logarithm() {
    // A vortex on a square mesh of step h has the energy of a core of radius h exp(−γ)/√8.
    let mut options = options([400; 2], &[[0.3, 0.2]]);
    options.align = Align::Vortex;
    let result = solve(&model("qwz", &[]), &options);
    let core = TAU / 400.0 * (-0.577_215_664_901_532_9_f64).exp() / 8.0_f64.sqrt();
    assert_abs_diff_eq!(
        result.mesh.spread,
        result.continuum.as_ref().unwrap().finite_spread - core.ln() / TAU,
        epsilon = 2e-5
    );
}

#[test]
fn a_dimer_has_the_spread_of_two_points_and_one_orbital_has_none() {
    let square = Lattice::new([[2.0, 0.0], [0.0, 2.0]]).unwrap();
    let sites = vec![Orbital::new("a", [0.1, 0.2], 0.0), Orbital::new("b", [0.7, 0.2], 0.0)];
    let dimer = Model::new("dimer", square, sites.clone(), vec![Hopping::new(0, 1, [-1, 0], -1.0)]).unwrap();
    let result = solve(&dimer, &options([9, 7], &[]));
    assert_abs_diff_eq!(result.continuum.as_ref().unwrap().finite_spread, 0.4 * 0.4, epsilon = 1e-14);
    assert_same_modulo_lattice(result.continuum.as_ref().unwrap().centre, Reduced([-0.1, 0.2]), 1e-14);
    assert_abs_diff_eq!(
        result.mesh.modified_variance.unwrap(),
        0.5 * 60.0 * (60.0_f64.hypot(0.8) - 60.0),
        epsilon = 1e-12
    );

    let single =
        Model::new("one", square, sites[..1].to_vec(), vec![Hopping::new(0, 0, [1, 0], 1.0)]).unwrap();
    let result = solve(&single, &options([1, 1], &[]));
    assert_eq!(
        (result.gap, result.continuum.as_ref().unwrap().finite_spread, result.mesh.spread),
        (None, 0.0, 0.0)
    );
}

#[test]
fn hofstadter_chern_numbers_solve_the_diophantine_equation() {
    for (p, q) in [(1, 5), (2, 5), (3, 7), (4, 9)] {
        let bands = inspect(&model("hofstadter", &[("p", p.into()), ("q", q.into())]), &Default::default())
            .unwrap()
            .bands;
        let mut below = 0;
        for (filled, band) in (1..q).zip(&bands) {
            below += band.chern.unwrap();
            assert!((p * below - filled) % q == 0 && 2 * below.abs() < q, "{p}/{q}, gap {filled}: {below}");
        }
    }
}

#[test]
fn band_edges_gaps_and_energies_match_the_closed_form() {
    // At u = ½ the gap is at k = (π, k2), where E² = 5/4 + δ² − cos k2 − 2δ sin k2.
    let mut options = InspectOptions::default();
    options.at = vec![Reduced([0.5, 0.1])];
    let result = inspect(&model("qwz", &[("u", 0.5), ("delta", 0.7)]), &options).unwrap();
    let half_gap = (1.25 + 0.49 - 1.4_f64.hypot(1.0)).sqrt();
    assert_abs_diff_eq!(result.bands[0].gap.unwrap(), 2.0 * half_gap, epsilon = 1e-12);
    assert_abs_diff_eq!(result.bands[1].energy[0], half_gap, epsilon = 1e-12);
    let energy = (1.74 - (0.1 * TAU).cos() - 1.4 * (0.1 * TAU).sin()).sqrt();
    assert_abs_diff_eq!(result.energies[0][..], [-energy, energy][..], epsilon = 1e-14);
}

#[test]
fn a_touching_between_mesh_points_is_found_and_a_narrow_gap_beside_it_is_not_one() {
    let strained = |mass: f64| {
        let sites = vec![Orbital::new("a", [1. / 3.; 2], mass), Orbital::new("b", [2. / 3.; 2], -mass)];
        let bonds =
            [([0, 0], -1.37), ([-1, 0], -1.0), ([0, -1], -0.81)].map(|(cell, t)| Hopping::new(0, 1, cell, t));
        Model::new("strained", *model("haldane", &[]).lattice(), sites, bonds.to_vec()).unwrap()
    };
    let Err(Error::GapClosed { k, .. }) = try_solve(&strained(0.0), &options([50; 2], &[])) else {
        panic!("no touching")
    };
    let wave = |x: f64| chernier::Complex64::cis(TAU * x);
    assert!((1.37 + wave(k.0[0]) + 0.81 * wave(k.0[1])).norm() < 1e-6);

    let band = &inspect(&strained(1e-5), &Default::default()).unwrap().bands[0];
    assert_eq!((band.isolated, band.chern), (true, Some(0)));
    assert_abs_diff_eq!(band.gap.unwrap(), 2e-5, epsilon = 1e-12);
}

#[test]
fn the_chern_number_is_right_on_both_sides_of_a_transition() {
    for (offset, chern) in [(-1e-4, 1), (1e-4, 0)] {
        let model = model("qwz", &[("u", 0.5), ("delta", 0.75_f64.sqrt() + offset)]);
        assert_eq!(inspect(&model, &Default::default()).unwrap().bands[0].chern, Some(chern));
    }
}

#[test]
fn the_reported_error_bounds_the_true_one() {
    let model = model("qwz", &[("u", 0.5), ("delta", 0.6)]);
    let mut options = options([30; 2], &[[0.4, 0.15]]);
    let exact = solve(&model, &options).continuum.unwrap();
    for tolerance in [1e-2, 1e-4, 1e-6] {
        options.tolerance = tolerance;
        let result = solve(&model, &options);
        result.check().unwrap();
        assert!(result.continuum.as_ref().unwrap().inner_mesh[0] < exact.inner_mesh[0]);
        assert!(
            (result.continuum.as_ref().unwrap().finite_spread - exact.finite_spread).abs()
                < result.continuum.as_ref().unwrap().error
        );
    }
}
