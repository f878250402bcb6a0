//! Plane-wave models: what must not depend on how one is written, and what every command does with one.

use std::f64::consts::TAU;
use std::fmt::Write;

use approx::{assert_abs_diff_eq, assert_relative_eq};
use chernier::ndarray::{Array3, Axis, s};
use chernier::{
    BackendChoice, Complex64, ContinuumOptions, ContinuumReport, Control, Lattice, Localization, Model,
    PolarizationOptions, Reduced, Source, Sweep, WannierOptions,
};
use proptest::prelude::*;

use crate::support::*;

/// How a random model is written down.
#[derive(Clone, Copy)]
struct Writing {
    /// The new lattice vectors in the old ones.
    basis: [[i32; 2]; 2],
    /// The new origin, reduced in the old basis.
    origin: [f64; 2],
    /// The number of new units in an old length, and in an old energy.
    units: [f64; 2],
}

const PLAIN: Writing = Writing { basis: [[1, 0], [0, 1]], origin: [0.0; 2], units: [1.0; 2] };

/// Two strained layers with unequal masses and no symmetry, whose tunnelling depends on the momentum. An even seed gives a
/// Chern band, and an odd one a trivial band. The parameter `slide` moves one layer's potential.
fn random_model(seed: u64, Writing { basis, origin, units: [length, energy] }: Writing) -> Model {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut near = |value: f64, doubt: f64| value + doubt * (2.0 * random.f64() - 1.0);
    let old = [[near(4.5, 0.15), near(2.6, 0.15)], [near(0.0, 0.15), near(5.2, 0.15)]];
    let lattice =
        basis.map(|[m, n]| [0, 1].map(|x| length * (f64::from(m) * old[0][x] + f64::from(n) * old[1][x])));
    let rebased = |k: [f64; 2]| basis.map(|[m, n]| f64::from(m) * k[0] + f64::from(n) * k[1]);
    let mut text = format!("lattice = {lattice:?}\nparameters = {{ slide = 0 }}\n");
    for momentum in [[-2.0 / 3.0, -1.0 / 3.0], [-1.0 / 3.0, 1.0 / 3.0]] {
        writeln!(text, "[[component]]\nmomentum = {:?}", rebased(momentum.map(|k| near(k, 0.02)))).unwrap();
    }
    let mut term = |[bra, ket]: [usize; 2], wave: [f64; 2], amplitude: String| {
        let shift = TAU * (wave[0] * origin[0] + wave[1] * origin[1]);
        let amplitude = amplitude
            .replace("px", &format!("({length:?} * px)"))
            .replace("py", &format!("({length:?} * py)"));
        let wave = rebased(wave).map(|n| n as i32);
        writeln!(text, "[[term]]\nbra = '{bra}'\nket = '{ket}'\nwave = {wave:?}").unwrap();
        writeln!(text, "amplitude = '{energy:?} * exp(i * ({shift:?})) * ({amplitude})'").unwrap();
    };
    let bias = if seed.is_multiple_of(2) { 0.0 } else { 50.0 };
    for (layer, sign) in [(1, 1.0), (2, -1.0)] {
        let [xx, yy, xy, level] = [near(65.0, 5.0), near(65.0, 5.0), near(0.0, 5.0), near(sign * bias, 2.0)];
        term([layer; 2], [0.0; 2], format!("{xx} * px^2 + {yy} * py^2 + ({xy}) * px * py + ({level})"));
        for wave in [[1.0, 0.0], [0.0, 1.0], [-1.0, -1.0]] {
            let slide = if layer == 2 { wave[0] } else { 0.0 };
            let phase = format!("{} + ({slide}) * slide", near(sign * 1.88, 0.1));
            term([layer; 2], wave, format!("{} * exp(i * ({phase}))", near(-18.0, 2.0)));
        }
    }
    for wave in [[0.0, 0.0], [-1.0, -1.0], [0.0, -1.0]] {
        term(
            [1, 2],
            wave,
            format!("{} + i * ({}) * px + ({}) * py", near(21.0, 2.0), near(0.0, 2.0), near(0.0, 2.0)),
        );
    }
    load_text(text).unwrap()
}

fn continuum(model: &Model, vortices: &[Reduced], tolerance: f64) -> ContinuumReport {
    let mut options = ContinuumOptions::default();
    options.vortices = vortices.to_vec();
    options.tolerance = tolerance;
    chernier::continuum(model, &options).unwrap()
}

fn localize(model: &Model, options: &WannierOptions) -> Localization {
    chernier::localize(Source::Model(model), options, &Control::default()).unwrap()
}

fn quick(mesh: usize, vortices: &[[f64; 2]]) -> WannierOptions {
    let mut options = options([mesh; 2], vortices);
    options.tolerance = 1e-6;
    options
}

proptest! {
    #![proptest_config(seeded(4))]

    #[test]
    fn results_follow_the_origin_the_basis_and_the_units(
        seed in 0..1000_u64,
        basis in proptest::sample::select(vec![[[0, 1], [1, 0]], [[1, 1], [0, 1]], [[-1, 0], [2, 1]], [[0, -1], [1, 1]]]),
        origin in [-1.0..1.0, -1.0..1.0],
        powers in [-10..10, -20..5],
    ) {
        let units = powers.map(|power| 10.0_f64.powi(power));
        let [plain, other] = [PLAIN, Writing { basis, origin, units }].map(|writing| random_model(seed, writing));
        let expected = continuum(&plain, &[], 1e-8);
        let found = continuum(&other, &[], 1e-8);
        assert_eq!(expected.chern.abs(), i32::from(seed.is_multiple_of(2)));
        assert_eq!(found.chern, expected.chern);
        assert_relative_eq!(found.gap.unwrap() / units[1], expected.gap.unwrap(), max_relative = 1e-7);
        assert_abs_diff_eq!(found.bandwidth / units[1], expected.bandwidth, epsilon = 1e-6);

        let [found, expected] = [found.continuum, expected.continuum];
        let cells = |spread: f64, model: &Model| spread / model.lattice().area();
        assert_abs_diff_eq!(cells(found.quantum_metric, &other), cells(expected.quantum_metric, &plain), epsilon = 2e-8);
        // The radius that is cut out around a vortex has a unit.
        let logarithm = expected.vortices.len() as f64 * units[0].ln() / TAU;
        assert_abs_diff_eq!(
            cells(found.finite_spread, &other) + logarithm, cells(expected.finite_spread, &plain), epsilon = 2e-8
        );
        assert_abs_diff_eq!(found.trace_excess, expected.trace_excess, epsilon = 2e-7);
        assert_abs_diff_eq!(found.curvature_deviation, expected.curvature_deviation, epsilon = 2e-7);
        let centre = chernier::Cartesian(other.lattice().cartesian(found.centre).0.map(|x| x / units[0]));
        assert_same_modulo_lattice(plain.lattice().reduced(centre) + Reduced(origin), expected.centre, 1e-5);
    }

    #[test]
    fn the_reported_error_covers_the_true_one(seed in 0..1000_u64) {
        let model = random_model(seed, PLAIN);
        let vortices = &[Reduced([0.3, 0.2])][..usize::from(seed.is_multiple_of(2))];
        let exact = continuum(&model, vortices, 1e-12).continuum;
        for tolerance in [1e-4, 1e-8, 1e-9, 1e-10] {
            let found = continuum(&model, vortices, tolerance).continuum;
            assert!(found.converged && found.basis.unwrap().plane_waves < exact.basis.unwrap().plane_waves);
            let allowed = found.error * model.lattice().area().max(exact.quantum_metric);
            assert_abs_diff_eq!(found.quantum_metric, exact.quantum_metric, epsilon = allowed);
            assert_abs_diff_eq!(found.finite_spread, exact.finite_spread, epsilon = allowed);
            assert_same_modulo_lattice(found.centre, exact.centre, found.error);
        }
    }
}

#[test]
fn the_polarization_equals_the_current() {
    for seed in [2, 3] {
        let mut options = PolarizationOptions::new(Sweep::new("slide", 0.0, 0.2, 2));
        options.tolerance = 1e-6;
        let end = chernier::polarization(&random_model(seed, PLAIN), &options).unwrap().points.remove(1);
        assert!(end.current.0[0].hypot(end.current.0[1]) > 1e-4);
        assert_abs_diff_eq!(end.polarization.0[..], end.current.0[..], epsilon = 1e-6);
    }
}

#[test]
fn free_waves_and_a_deep_well_have_their_known_energies() {
    let well = |depth: f64| {
        let wave = |wave| format!("{{ bra = '1', ket = '1', wave = {wave}, amplitude = {depth:?} }}");
        let terms = format!(
            "{{ bra = '1', ket = '1', amplitude = 'px^2 + py^2' }}, {}, {}",
            wave("[1, 0]"),
            wave("[0, 1]")
        );
        load_text(format!("lattice = [['pi', 0], [0, 'pi']]\ncomponent = [{{}}]\nterm = [{terms}]")).unwrap()
    };
    let at = |depth: f64, k: [f64; 2], bands: usize| {
        let mut options = chernier::InspectOptions::default();
        options.at = vec![Reduced(k)];
        options.set_bands([bands; 2]);
        chernier::inspect(&well(depth), &options).unwrap().energies.remove(0)
    };
    assert_abs_diff_eq!(at(0.0, [0.1, 0.0], 2)[..], [0.04, 3.24][..], epsilon = 1e-12);
    // Each axis has Mathieu's equation, whose a0 at q = 5 is in Abramowitz and Stegun's table 20.1.
    assert_abs_diff_eq!(at(5.0, [0.0; 2], 1)[0], 2.0 * -5.800_046_02, epsilon = 2e-8);
}

#[test]
fn the_field_is_normalised_and_has_the_centre_and_the_weights_that_are_reported() {
    let model = random_model(1, Writing { origin: [0.3, 0.1], ..PLAIN });
    let result = localize(&model, &quick(14, &[]));
    let field = result.wannier_functions[0].field().unwrap();
    let coordinates = field.coordinates();
    let step = |i: usize, j: usize| [0, 1].map(|x| coordinates[[i, j, x]] - coordinates[[0, 0, x]]);
    let weights: Array3<f64> =
        field.values().map(Complex64::norm_sqr) * Lattice::new([step(1, 0), step(0, 1)]).unwrap().area();
    let function = &result.functions[0];
    let expected = [0, 1].map(|component| weights.slice(s![.., .., component]).sum());
    assert_abs_diff_eq!(function.component_weights[..], expected[..], epsilon = 1e-12);
    assert_abs_diff_eq!(weights.sum(), 1.0, epsilon = 1e-12);
    assert!(expected[1] > 0.9, "the bias puts the band in the second layer");

    let density = weights.sum_axis(Axis(2));
    let mean =
        |x: usize, power: i32| (&density * &coordinates.slice(s![.., .., x]).mapv(|x| x.powi(power))).sum();
    let continuum = result.continuum.unwrap();
    let centre = model.lattice().cartesian(continuum.centre);
    assert_abs_diff_eq!([mean(0, 1), mean(1, 1)][..], centre.0[..], epsilon = 1e-3);
    let variance = |x: usize| mean(x, 2) - mean(x, 1).powi(2);
    assert_relative_eq!(variance(0) + variance(1), continuum.finite_spread, max_relative = 1e-3);
}

fn assert_agrees_with_the_cpu(backend: BackendChoice, mesh: usize, tolerance: f64) {
    let model = random_model(4, PLAIN);
    let mut options = quick(mesh, &[[0.3, 0.2]]);
    let expected = localize(&model, &options);
    options.method.backend = backend;
    let found = localize(&model, &options);
    assert_relative_eq!(found.mesh.spread, expected.mesh.spread, max_relative = tolerance);
    let [found, expected] = [found, expected].map(|result| result.mesh.modified_variance.unwrap());
    assert_relative_eq!(found, expected, max_relative = tolerance);
}

#[test]
fn the_reference_back_end_agrees() {
    assert_agrees_with_the_cpu(BackendChoice::Reference, 7, 1e-10);
}

#[test]
#[ignore = "needs a GPU adapter"]
fn the_gpu_agrees() {
    [7, 40].into_iter().for_each(|mesh| assert_agrees_with_the_cpu(BackendChoice::Gpu, mesh, 5e-6));
}

#[test]
fn a_supercell_holds_the_same_band() {
    let model = random_model(6, PLAIN);
    let expected = continuum(&model, &[], 1e-7);
    let mut options = ContinuumOptions::default();
    options.set_bands([1, 2]);
    options.tolerance = 1e-7;
    let found = chernier::continuum(&model.supercell([2, 1]).unwrap(), &options).unwrap();
    assert_eq!(found.chern, expected.chern);
    assert_relative_eq!(found.bandwidth, expected.bandwidth, max_relative = 1e-6);
    assert_relative_eq!(
        found.continuum.quantum_metric,
        2.0 * expected.continuum.quantum_metric,
        max_relative = 1e-6
    );
}

#[test]
fn the_scan_of_a_band_and_of_a_groups_chern_function_follows_the_electrostatics() {
    for bands in ["--mesh 48", "--supercell 2x1 --band 1-2 --mesh 24x48"] {
        let scan = json(&run(&format!(
            "scan tmote2 --set bias=8 {bands} --grid 3 --cutoff 300 --tolerance 1e-5 --json"
        )));
        let [at_faces, range] = ["at_faces", "range"].map(|name| scan["deviation"][name].as_f64().unwrap());
        assert!(at_faces < 0.1 * range, "{bands}: {at_faces} of {range}");
    }
}

#[test]
fn a_vanishing_overlap_does_not_trap_the_flat_bands_on_a_coarse_mesh() {
    let result = json(&run("wannier tbg --band 1-2 --mesh 18 --tolerance 1e-4 --json"));
    assert!(result["mesh"]["residual"].as_f64().unwrap() < 1e-4);
    let [first, second] = [0, 1].map(|n| result["functions"][n]["spread"].as_f64().unwrap());
    assert_relative_eq!(first, second, max_relative = 1e-5);
}

#[test]
fn a_folder_has_the_field_and_only_the_ribbon_is_refused() {
    let scratch = tempfile::tempdir().unwrap();
    let output = run_in(scratch.path(), "wannier tmote2 --mesh 6 --tolerance 1e-5 --out w");
    assert_mentions(
        &String::from_utf8_lossy(&output.stdout),
        &["plane waves", "bandwidth", "trace excess", "bottom"],
    );
    let read = |name: &str| {
        String::from_utf8_lossy(&std::fs::read(scratch.path().join("w").join(name)).unwrap()).into_owned()
    };
    assert_mentions(&read("field.npy"), &["<c16", "(54, 54, 2)"]);
    assert_mentions(&read("field_coordinates.npy"), &["<f8", "(54, 54, 2)"]);
    assert_mentions(&read("density.svg"), &["Near the centre", "Phase in", "x (nm)", "moiré cells"]);
    assert_mentions(&read("components.svg"), &["Density in top", "Phase in bottom"]);
    assert_mentions(&read("curvature.svg"), &["tr g (nm²)"]);
    assert_mentions(&read("functions.csv"), &["weight_bottom,weight_top"]);
    assert_fails(&run("polarization tmote2 --sweep bias=0:1:2 --ribbon 4,6"), 2, &["ribbon", "plane-wave"]);
}

#[test]
fn each_mistake_is_named_with_its_line() {
    const WELL: &str = "lattice = [[3, 0], [0, 3]]
component = [{ name = 'e' }]
term = [
  { bra = 'e', ket = 'e', amplitude = 'px^2 + py^2' },
  { bra = 'e', ket = 'e', wave = [1, 0], amplitude = -1.5 },
]
";
    let conjugate = "  { bra = 'e', ket = 'e', wave = [-1, 0], amplitude = -1.5 },\n]";
    let cases = [
        (WELL.replace("px^2 + py^2", "sqrt(px^2 + py^2)"), ["line 4", "polynomial"]),
        (WELL.replace("px^2 + py^2", "1 / px"), ["line 4", "polynomial"]),
        (WELL.replace("px^2 + py^2", "px^1.5"), ["line 4", "polynomial"]),
        (WELL.replace("px^2 + py^2", "i * px^2"), ["line 4", "real"]),
        (WELL.replace("px^2 + py^2", "-px^2 - py^2"), ["line 4", "count = \"down\""]),
        (WELL.replace("px^2 + py^2", "px^2 - py^2"), ["line 4", "lowest band"]),
        (WELL.replace("\n]", &format!("\n{conjugate}")), ["line 6", "conjugate"]),
        (WELL.replace("[1, 0], amp", "[90, 0], amp"), ["line 5", "limit"]),
        (WELL.replace("ket = 'e', wave", "ket = 'h', wave"), ["line 5", "component"]),
        (format!("count = 'down'\n{WELL}"), ["line 1", "highest band"]),
        (format!("{WELL}orbital = [{{ position = [0, 0] }}]"), ["line 2", "one kind"]),
    ];
    for (text, words) in cases {
        let error = load_text(&text).expect_err(&text);
        assert_eq!(error.exit_status(), 2);
        assert_mentions(&error.to_string(), &words);
    }
    assert_fails(&run("continuum tmote2 --band 5000"), 2, &["limit of 4096 plane waves"]);
    assert_fails(&run("continuum tmote2 --set theta=0.05"), 2, &["limit of 4096 plane waves"]);
}
