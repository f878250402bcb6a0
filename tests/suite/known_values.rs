//! The paper's figures, and values from an independent NumPy implementation that are good to about 1e-10.

use approx::assert_abs_diff_eq;
use chernier::{Align, BackendChoice, Reduced};

use crate::support::*;

#[test]
fn the_papers_optimum_is_at_pi_0_with_the_modified_variance_0_8461() {
    for backend in [BackendChoice::Cpu, BackendChoice::Reference] {
        let mut options = options([87; 2], &[]);
        options.method.backend = backend;
        let result = solve(&model("qwz", &[]), &options);
        assert_eq!((result.chern, result.continuum.as_ref().unwrap().optima), (1, Some(1)));
        assert_abs_diff_eq!(result.gap.unwrap(), 2.0, epsilon = 1e-12);
        assert_same_modulo_lattice(
            result.continuum.as_ref().unwrap().vortices[0],
            Reduced([0.5, 0.0]),
            1e-12,
        );
        assert_same_modulo_lattice(result.continuum.as_ref().unwrap().centre, Reduced([0.75, 0.0]), 1e-12);
        assert_abs_diff_eq!(
            result.continuum.as_ref().unwrap().quantum_metric,
            0.18152763353,
            epsilon = 1e-10
        );
        assert_abs_diff_eq!(
            result.continuum.as_ref().unwrap().finite_spread,
            0.199937144525,
            epsilon = 1e-10
        );
        assert_abs_diff_eq!(result.mesh.invariant_spread, 0.181415613986, epsilon = 1e-10);
        assert_abs_diff_eq!(result.mesh.spread, 0.875397024504, epsilon = 1e-10);
        assert_abs_diff_eq!(result.mesh.modified_variance.unwrap(), 0.846122400763, epsilon = 1e-10);
    }
}

#[test]
fn the_papers_poor_vortex_gives_0_9758() {
    let result = solve(&model("qwz", &[]), &options([87; 2], &[[0.125, 0.125]]));
    assert_abs_diff_eq!(result.mesh.modified_variance.unwrap(), 0.975824056319, epsilon = 1e-10);
    assert_abs_diff_eq!(result.continuum.as_ref().unwrap().finite_spread, 0.328669762667, epsilon = 1e-10);
}

#[test]
fn a_centre_half_a_cell_away_is_translated_by_the_higher_lattice_vector() {
    let mut options = options([128; 2], &[]);
    options.align = Align::Vortex;
    let mesh = solve(&model("qwz", &[]), &options).mesh;
    assert_abs_diff_eq!(mesh.centre.unwrap().0[0], -0.25, epsilon = 1e-12);
    // The other translation gives 0.881657.
    assert_abs_diff_eq!(mesh.modified_variance.unwrap(), 0.881643, epsilon = 5e-7);
}

#[test]
fn other_chern_numbers_and_lattices() {
    let cases = [
        (
            model("qwz", &[("u", 3.0)]),
            options([40; 2], &[]),
            0,
            [0.101616857478, 0.101376175684, 0.101584700662],
        ),
        (model("haldane", &[]), options([50; 2], &[]), -1, [0.154297310826, 0.670704492508, 0.67023478243]),
        (
            haldane_with_chern_two(),
            options([50; 2], &[[0.213, 0.347], [0.691, 0.583]]),
            2,
            [0.410484859685, 1.44384178398, 1.444139994239],
        ),
    ];
    for (model, options, chern, expected) in cases {
        let result = solve(&model, &options);
        let found = [
            result.continuum.as_ref().unwrap().finite_spread,
            result.mesh.spread,
            result.mesh.modified_variance.unwrap(),
        ];
        assert_eq!(result.chern, chern);
        assert_abs_diff_eq!(found[..], expected[..], epsilon = 1e-10);
    }
}

#[test]
fn tied_optima_are_counted_and_the_first_is_taken() {
    let cases = [
        (model("kagome", &[]), 2, 0.194453165029),
        (model("hofstadter", &[]), 3, 0.697412332925),
        (haldane_with_chern_two(), 3, 0.345754162148),
    ];
    for (model, ties, finite_spread) in cases {
        let result = solve(&model, &options([12; 2], &[]));
        assert_eq!(result.continuum.as_ref().unwrap().optima, Some(ties));
        assert_mentions(&result.provenance.warnings.concat(), &["tie"]);
        assert_abs_diff_eq!(result.continuum.as_ref().unwrap().finite_spread, finite_spread, epsilon = 1e-10);
    }
    let kagome = solve(&model("kagome", &[]), &options([12; 2], &[]));
    assert_same_modulo_lattice(
        kagome.continuum.as_ref().unwrap().vortices[0],
        Reduced([1. / 3., 2. / 3.]),
        1e-10,
    );
}
