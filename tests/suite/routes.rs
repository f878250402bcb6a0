//! The paper's route against the shortcut.

use approx::assert_abs_diff_eq;
use chernier::{BackendChoice, GaugeMethod, Precision, SumMethod};
use proptest::prelude::*;

use crate::support::*;

/// Each route on a back end against the default route on the CPU.
pub fn assert_routes_agree(seed: u64, backend: BackendChoice, precision: Option<Precision>, tolerance: f64) {
    let Case { model, mut options, .. } = random_case(seed);
    let expected = solve(&model, &options);
    options.method.backend = backend;
    options.method.precision = precision;
    for (gauge, sum) in [(GaugeMethod::Relax, SumMethod::Fft), (GaugeMethod::Poisson, SumMethod::Direct)] {
        options.method.gauge = gauge;
        options.method.sum = sum;
        let found = solve(&model, &options);
        assert_abs_diff_eq!(found.mesh.spread, expected.mesh.spread, epsilon = tolerance);
        assert_abs_diff_eq!(
            found.mesh.modified_variance.unwrap(),
            expected.mesh.modified_variance.unwrap(),
            epsilon = tolerance
        );
        assert_abs_diff_eq!(
            found.mesh.centre.unwrap().0[..],
            expected.mesh.centre.unwrap().0[..],
            epsilon = tolerance
        );
        assert_eq!(found.mesh.iterations > 0, gauge == GaugeMethod::Relax);
        let [found, expected] = [&found, &expected].map(|result| result.wannier_functions[0].amplitudes());
        assert!((&found - &expected).iter().all(|error| error.norm() < tolerance));
    }
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn all_routes_agree_on_random_models(seed: u64) {
        assert_routes_agree(seed, BackendChoice::Cpu, None, 1e-11);
        assert_routes_agree(seed, BackendChoice::Reference, None, 1e-11);
    }
}

#[test]
fn the_papers_route_gives_its_figure_in_a_number_of_steps_that_grows_as_n() {
    let found = |side: usize| {
        json(&run(&format!("wannier qwz --mesh {side} --gauge relax --sum direct --json")))["mesh"].take()
    };
    let papers = found(87);
    let doubled = found(174);
    assert_abs_diff_eq!(papers["modified_variance"].as_f64().unwrap(), 0.846_122_400_763, epsilon = 1e-11);
    assert!(papers["residual"].as_f64().unwrap() < 1e-13);
    assert!(doubled["iterations"].as_f64().unwrap() < 2.3 * papers["iterations"].as_f64().unwrap());
}

#[test]
fn both_routes_serve_the_coarsest_and_most_lopsided_meshes() {
    for case in [
        "qwz --mesh 3",
        "qwz --mesh 3x300",
        "qwz --set u=3 --mesh 2x1",
        "hofstadter --mesh 2x40",
        "haldane --mesh 270x5",
    ] {
        let found = ["", "--gauge relax --sum direct"]
            .map(|route| json(&run(&format!("wannier {case} {route} --json"))));
        let [shortcut, papers] =
            found.map(|document| document["mesh"]["modified_variance"].as_f64().unwrap());
        assert_abs_diff_eq!(shortcut, papers, epsilon = 1e-9);
    }
}

#[test]
fn a_relaxation_that_is_cut_short_fails() {
    assert_fails(&run("wannier qwz --gauge relax --max-iterations 50"), 3, &["50 steps", "--max-iterations"]);
}
