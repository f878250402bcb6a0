//! Phase diagrams.

use approx::assert_abs_diff_eq;
use chernier::{ContinuumOptions, Model, Sweep, SweepOptions, SweepResult};

use crate::support::*;

fn along(model: &Model, sweeps: Vec<Sweep>, bands: [usize; 2], tolerance: f64) -> SweepResult {
    let mut options = SweepOptions::new(sweeps);
    options.set_bands(bands);
    options.tolerance = tolerance;
    chernier::sweep(model, &options).unwrap()
}

#[test]
fn the_borders_of_haldanes_phases_are_found_between_the_points() {
    let sweeps = vec![Sweep::new("mass", -1.0, 1.0, 5), Sweep::new("phi", -2.0, 1.3, 4)];
    let diagram = along(&model("haldane", &[]), sweeps, [1, 1], 1e-8);
    let margin = |values: &[f64]| 27_f64.sqrt() * 0.15 * values[1].sin().abs() - values[0].abs();
    for point in &diagram.points {
        let expected = if margin(&point.values) > 0.0 { -point.values[1].sin().signum() as i32 } else { 0 };
        assert_eq!(point.chern, Some(expected), "{:?}", point.values);
    }
    assert_eq!(diagram.transitions.len(), 5, "they are sought along the last parameter");
    for transition in &diagram.transitions {
        assert_abs_diff_eq!(margin(&transition.values), 0.0, epsilon = 1e-6);
        assert_ne!(transition.chern_before, transition.chern_after);
    }
}

#[test]
fn a_closed_gap_is_a_result_and_a_change_of_z2_is_a_transition() {
    let through_closing = along(&model("qwz", &[]), vec![Sweep::new("u", 1.0, 3.0, 3)], [1, 1], 1e-8);
    let closed = &through_closing.points[1];
    assert!(closed.chern.is_none() && closed.continuum.is_none() && closed.gap.unwrap() < 1e-6);
    assert_abs_diff_eq!(through_closing.transitions[0].value, 2.0, epsilon = 1e-6);

    let layer = model("kane_mele", &[("soc", 0.1), ("rashba", 0.0)]);
    let transition = &along(&layer, vec![Sweep::new("mass", 0.2, 0.9, 2)], [1, 2], 1e-6).transitions[0];
    assert_eq!((transition.z2_before, transition.z2_after), (Some(1), Some(0)));
    assert_abs_diff_eq!(transition.value, 27_f64.sqrt() * 0.1, epsilon = 1e-6);
}

#[test]
fn no_point_depends_on_the_order_or_the_threads_by_more_than_its_error() {
    let bilayer = model("tmote2", &[]);
    let forwards = along(&bilayer, vec![Sweep::new("theta", 3.0, 4.0, 4)], [1, 1], 1e-6);
    let alone = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    let backwards = alone.install(|| along(&bilayer, vec![Sweep::new("theta", 4.0, 3.0, 4)], [1, 1], 1e-6));
    for (first, second) in forwards.points.iter().zip(backwards.points.iter().rev()) {
        let there = bilayer.with_parameters(&[("theta", first.values[0])]).unwrap();
        let exact = chernier::continuum(&there, &ContinuumOptions::default()).unwrap().continuum;
        for found in [first, second].map(|point| point.continuum.as_ref().unwrap()) {
            let error = (found.error + exact.error) * there.lattice().area();
            assert_abs_diff_eq!(found.quantum_metric, exact.quantum_metric, epsilon = error);
            assert_abs_diff_eq!(found.finite_spread, exact.finite_spread, epsilon = error);
        }
    }
}

#[test]
fn the_finite_spread_in_cells_is_free_of_the_unit_of_length() {
    let haldane = model("haldane", &[]);
    let stretched = mapped(&haldane, vectors(&haldane).map(|a| a.map(|x| 37.0 * x)), |_, _| {}, |_| {});
    let [small, large] = [haldane, stretched].map(|model| {
        chernier::continuum(&model, &ContinuumOptions::default()).unwrap().continuum.finite_spread_in_cells
    });
    assert_abs_diff_eq!(small, large, epsilon = 1e-9);
}
