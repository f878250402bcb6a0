//! Orbitals that are not orthonormal points: the whole position operator, and overlaps.

use std::collections::BTreeMap;

use approx::assert_abs_diff_eq;
use chernier::{
    BackendChoice, Cartesian, Complex64, ContinuumOptions, Control, Disentanglement, GaugeMethod,
    InspectOptions, Matrices, Model, PolarizationOptions, Reduced, Report, ScanOptions, Source, Sweep,
    WannierOptions, continuum, localize,
};
use proptest::prelude::*;

use crate::support::*;
use crate::wannier90_files::{Files, edited, load, without};

pub type Operator = BTreeMap<([i32; 3], usize, usize), Complex64>;
/// Each new orbital, as its amplitudes on old ones in their cells.
pub type Orbitals = Vec<Vec<([i32; 2], usize, Complex64)>>;

/// The model's own orbitals after two rotations, each between a pair that is up to `reach` cells apart.
pub fn mixed(count: usize, reach: i32, strength: f64, seed: u64) -> Orbitals {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut orbitals: Orbitals = (0..count).map(|n| vec![([0, 0], n, Complex64::ONE)]).collect();
    for a in [0, 1] {
        let b = (a + 1) % count;
        let step = [(); 2].map(|()| random.i32(-reach..=reach));
        let (sin, cos) = (strength * (0.4 + random.f64())).sin_cos();
        let sin = Complex64::from_polar(sin, 6.0 * random.f64());
        let part = |n: usize, sign: i32, factor: Complex64| -> Vec<_> {
            let moved = |cell: [i32; 2]| [0, 1].map(|axis| cell[axis] + sign * step[axis]);
            orbitals[n].iter().map(|&(cell, m, c)| (moved(cell), m, c * factor)).collect()
        };
        let first = [part(a, 0, cos.into()), part(b, 1, sin)].concat();
        orbitals[b] = [part(b, 0, cos.into()), part(a, -1, -sin.conj())].concat();
        orbitals[a] = first;
    }
    orbitals
}

/// An operator between new `orbitals`. `row(cell, m)` lists ⟨m, cell|O|n, cell + R⟩ as (R, n, value).
pub fn between(
    orbitals: &Orbitals,
    row: impl Fn([i32; 2], usize) -> Vec<([i32; 2], usize, Complex64)>,
) -> Operator {
    let mut operator = Operator::new();
    let parts =
        || orbitals.iter().enumerate().flat_map(|(new, parts)| parts.iter().map(move |part| (new, part)));
    for (bra, &(from, m, left)) in parts() {
        for (step, n, value) in row(from, m) {
            for (ket, &(to, _, right)) in parts().filter(|(_, part)| part.1 == n) {
                let cell = [from[0] + step[0] - to[0], from[1] + step[1] - to[1], 0];
                *operator.entry((cell, bra, ket)).or_default() += left.conj() * value * right;
            }
        }
    }
    operator
}

fn listed(operator: Operator) -> Vec<([i32; 3], usize, usize, Complex64)> {
    operator.into_iter().map(|((cell, bra, ket), value)| (cell, bra, ket, value)).collect()
}

/// The same model in other `orbitals`, with its position operator.
pub fn matrices(model: &Model, orbitals: &Orbitals) -> Matrices {
    let hamiltonian = between(orbitals, |_, m| {
        let forth = model.hoppings().iter().filter(|t| t.bra == m).map(|t| (t.cell, t.ket, t.amplitude));
        let back = model
            .hoppings()
            .iter()
            .filter(|t| t.ket == m)
            .map(|t| (t.cell.map(|n| -n), t.bra, t.amplitude.conj()));
        forth.chain(back).chain([([0, 0], m, model.orbitals()[m].energy.into())]).collect()
    });
    let [x, y] = [0, 1].map(|axis| {
        between(orbitals, |cell, m| {
            let place =
                model.lattice().cartesian(model.orbitals()[m].position + Reduced(cell.map(f64::from)));
            vec![([0, 0], m, place.0[axis].into())]
        })
    });
    let centre = |n: usize| {
        let Reduced([first, second]) =
            model.lattice().reduced(Cartesian([&x, &y].map(|r| r[&([0; 3], n, n)].re)));
        [first, second, 0.0]
    };
    let [[a, b], [c, d]] = vectors(model);
    let centres = (0..orbitals.len()).map(centre).collect();
    let mut matrices = Matrices::new([[a, b, 0.], [c, d, 0.], [0., 0., 10.]], centres, listed(hamiltonian));
    matrices.position_operator = Some([listed(x), listed(y), Vec::new()]);
    matrices
}

fn in_other_orbitals(model: &Model, reach: i32, seed: u64) -> Model {
    Model::from_matrices("mixed", &matrices(model, &mixed(model.orbitals().len(), reach, 0.6, seed))).unwrap()
}

fn on_mesh(model: &Model, options: &WannierOptions) -> chernier::Localization {
    localize(Source::Model(model), options, &Control::default()).unwrap()
}

proptest! {
    #![proptest_config(seeded(10))]

    #[test]
    fn no_continuum_result_depends_on_the_choice_of_orbitals(seed: u64) {
        let Case { model, options: given, .. } = random_case(seed);
        let other = in_other_orbitals(&model, 1, seed);
        let mut options = ContinuumOptions::default();
        let doubled = [&model, &other].map(|model| model.supercell([1, 2]).unwrap());
        for (models, bands, vortices) in [([&model, &other], [1, 1], vec![]), ([&model, &other], [1, 1], given.vortices), (doubled.each_ref(), [1, 2], vec![])] {
            options.set_bands(bands);
            options.vortices = vortices;
            let [truth, found] = models.map(|model| continuum(model, &options).unwrap());
            assert_eq!((found.chern, found.warnings()), (truth.chern, truth.warnings()));
            let [truth, found] = [truth.continuum, found.continuum];
            assert_abs_diff_eq!(found.quantum_metric, truth.quantum_metric, epsilon = 1e-9);
            assert_abs_diff_eq!(found.finite_spread, truth.finite_spread, epsilon = 1e-9);
            assert_abs_diff_eq!(found.curvature_deviation, truth.curvature_deviation, epsilon = 1e-8);
            assert_same_modulo_lattice(found.centre, truth.centre, 1e-7);
            found.vortices.iter().zip(&truth.vortices).for_each(|(&a, &b)| assert_same_modulo_lattice(a, b, 1e-7));
        }
    }

    #[test]
    fn mixing_orbitals_within_a_cell_changes_no_spread_on_a_mesh(seed: u64) {
        let Case { model, options, .. } = random_case(seed);
        let [truth, found] = [&model, &in_other_orbitals(&model, 0, seed)].map(|model| on_mesh(model, &options));
        assert_abs_diff_eq!(found.mesh.invariant_spread, truth.mesh.invariant_spread, epsilon = 1e-11);
        assert_abs_diff_eq!(found.mesh.spread, truth.mesh.spread, epsilon = 1e-11);
        assert_same_modulo_lattice(found.functions[0].centre, truth.functions[0].centre, 1e-11);
    }

    #[test]
    fn lowdins_orbitals_undo_a_hermitian_change_of_basis(seed: u64) {
        // The orbitals T|n⟩ have S = T² and H = T H' T.
        let model = random_case(seed).model;
        let count = model.orbitals().len();
        let mut random = fastrand::Rng::with_seed(seed);
        let mut orbitals: Orbitals = (0..count).map(|n| vec![([0, 0], n, (1.0 + random.f64()).into())]).collect();
        for cell in [[0, 1], [1, 0], [1, -1]] {
            let [a, b] = [(); 2].map(|()| random.usize(..count));
            let amplitude = Complex64::from_polar(0.1, 6.0 * random.f64());
            orbitals[a].push((cell, b, amplitude));
            orbitals[b].push((cell.map(|n| -n), a, amplitude.conj()));
        }
        let mut overlapping = matrices(&model, &orbitals);
        overlapping.position_operator = None;
        overlapping.positions = model.orbitals().iter().map(|o| [o.position.0[0], o.position.0[1], 0.0]).collect();
        overlapping.overlaps = Some(listed(between(&orbitals, |_, m| vec![([0, 0], m, Complex64::ONE)])));
        crate::wannier90_files::assert_same_band(&Model::from_matrices("", &overlapping).unwrap(), &model);
    }
}

#[test]
fn links_between_cells_converge_at_least_as_the_square_of_the_step() {
    let truth = model("haldane", &[]);
    let other = in_other_orbitals(&truth, 1, 3);
    let error = |side: usize| {
        let [truth, found] =
            [&truth, &other].map(|model| on_mesh(model, &options([side; 2], &[[0.31, 0.22]])).mesh.spread);
        found - truth
    };
    assert!(error(40) / error(80) > 3.9);
}

#[test]
fn groups_subspaces_and_scans_use_the_whole_operator() {
    // With its symmetry, the group would have three best gauges.
    let kagome = model("kagome", &[]);
    let truth = mapped(&kagome, vectors(&kagome), |n, orbital| orbital.energy = 0.3 * n as f64, |_| {});
    let models = [&truth, &in_other_orbitals(&truth, 0, 1)];
    let mut group = options([12; 2], &[[0.3, 0.2]]);
    group.set_bands([1, 2]);
    let mut subspace = options([12; 2], &[]);
    subspace.disentangle = Some(Disentanglement::new(1));
    subspace.disentangle.as_mut().unwrap().bands = Some([2, 2]);
    for options in [group, subspace] {
        let [truth, found] = models.map(|model| on_mesh(model, &options).mesh.spread);
        assert_abs_diff_eq!(found, truth, epsilon = 1e-6);
    }
    for (bands, tolerance) in [([1, 1], 1e-9), ([1, 2], 1e-4)] {
        let mut options = ScanOptions::default();
        options.set_bands(bands);
        options.mesh = [24; 2];
        options.grid = [3; 2];
        let [truth, found] = models.map(|model| chernier::scan(model, &options).unwrap());
        for (truth, found) in [(&truth.spread, &found.spread), (&truth.finite_spread, &found.finite_spread)] {
            assert!(truth.iter().zip(found).all(|(a, b)| (a - b).abs() < tolerance), "{truth} {found}");
        }
    }
}

#[test]
fn the_polarization_does_not_feel_orbitals_that_change_along_a_sweep() {
    let plain = |delta: f64| Model::load_with("qwz", &[("u", 3.0), ("delta", delta)]);
    let mixing =
        |delta: f64| Model::from_matrices("", &matrices(&plain(delta)?, &mixed(2, 1, 0.2 + delta, 5)));
    let mut options = PolarizationOptions::new(Sweep::new("delta", 0.0, 0.3, 2));
    options.tolerance = 1e-8;
    options.ribbon = Some([8, 12]);
    let truth = chernier::polarization_with(plain, &options, &Control::default()).unwrap().points.remove(1);
    let found = chernier::polarization_with(mixing, &options, &Control::default()).unwrap().points.remove(1);
    for change in [found.polarization, found.current] {
        (0..2)
            .for_each(|axis| assert_abs_diff_eq!(change.0[axis], truth.polarization.0[axis], epsilon = 1e-7));
    }
    assert_abs_diff_eq!(found.ribbon.unwrap(), truth.polarization.0[0], epsilon = 1e-3);
}

fn assert_backend_agrees(backend: BackendChoice, tolerance: f64) {
    let model = in_other_orbitals(&model("haldane", &[]), 1, 2);
    let mut options = options([21, 18], &[]);
    let cpu = on_mesh(&model, &options).mesh;
    options.method.backend = backend;
    let other = on_mesh(&model, &options).mesh;
    assert_abs_diff_eq!(other.spread, cpu.spread, epsilon = tolerance);
    assert_abs_diff_eq!(
        other.modified_variance.unwrap(),
        cpu.modified_variance.unwrap(),
        epsilon = tolerance
    );
}

#[test]
fn the_reference_uses_the_whole_operator() {
    assert_backend_agrees(BackendChoice::Reference, 1e-10);
}

#[test]
#[ignore = "needs a GPU adapter"]
fn the_gpu_uses_the_whole_operator() {
    assert_backend_agrees(BackendChoice::Gpu, 1e-5);
}

/// A run with its position operator in a `_r.dat`, and with the degeneracy 2 beyond the home cell.
fn with_r_file(matrices: &Matrices) -> Files {
    let count = matrices.positions.len();
    let [x, y, _] = matrices.position_operator.as_ref().unwrap();
    let [h, x, y] = [&matrices.hamiltonian, x, y]
        .map(|list| list.iter().map(|&(cell, m, n, v)| ((cell, m, n), v)).collect::<Operator>());
    let mut cells: Vec<[i32; 3]> = h.keys().chain(x.keys()).map(|(cell, ..)| *cell).collect();
    cells.sort();
    cells.dedup();
    let degeneracy = |cell: &[i32; 3]| if *cell == [0; 3] { 1.0 } else { 2.0 };
    let rows = |operators: &[&Operator]| -> String {
        let places =
            cells.iter().flat_map(|&cell| (0..count * count).map(move |at| (cell, at % count, at / count)));
        let row = |element @ (cell, m, n): ([i32; 3], usize, usize)| {
            let values = operators
                .iter()
                .map(|own| own.get(&element).copied().unwrap_or_default() * degeneracy(&cell));
            let values: String = values.map(|value| format!(" {:.15} {:.15}", value.re, value.im)).collect();
            format!("{} {} 0 {} {}{values}\n", cell[0], cell[1], m + 1, n + 1)
        };
        places.map(row).collect()
    };
    let head = format!("today\n{count}\n{}\n", cells.len());
    let degeneracies: String = cells.iter().map(|cell| format!("{}\n", degeneracy(cell))).collect();
    let cell: String = matrices.cell.iter().map(|[x, y, z]| format!("{x} {y} {z}\n")).collect();
    Files::from([
        ("_hr.dat", format!("{head}{degeneracies}{}", rows(&[&h]))),
        ("_r.dat", format!("{head}{}", rows(&[&x, &y, &Operator::new()]))),
        (".win", format!("begin unit_cell_cart\n{cell}end unit_cell_cart\n")),
    ])
}

proptest! {
    #![proptest_config(seeded(4))]

    #[test]
    fn a_file_of_positions_is_used_unless_the_user_leaves_it_out(seed: u64) {
        let truth = random_case(seed).model;
        let mut given = matrices(&truth, &mixed(truth.orbitals().len(), 1, 0.8, seed));
        let read = load(&with_r_file(&given), "_hr.dat").unwrap().as_written().unwrap();
        crate::wannier90_files::assert_same_band(&read, &truth);
        given.position_operator = None;
        crate::wannier90_files::assert_same_band(&read.with_diagonal_position(), &Model::from_matrices("", &given).unwrap());
    }

    #[test]
    fn the_modified_variance_has_what_the_operator_adds(seed: u64) {
        let Case { model, mut options, .. } = random_case(seed);
        let other = in_other_orbitals(&model, 0, seed);
        options.mesh = [64; 2];
        // The longer the cutoff, the less the pair potential differs from r² over the orbitals' reach.
        options.cutoff = Some(100.0);
        let [truth, found, of_points] = [&model, &other, &other.with_diagonal_position()]
            .map(|model| on_mesh(model, &options).mesh.modified_variance.unwrap());
        assert!((found - truth).abs() < 2e-3 && (of_points - truth).abs() > 2e-2, "{truth} {found} {of_points}");
    }
}

#[test]
fn scans_and_groups_have_the_operators_part_of_the_modified_variance() {
    let model = in_other_orbitals(&model("haldane", &[]), 1, 4);
    let mut scanned = ScanOptions::default();
    (scanned.mesh, scanned.grid) = ([20; 2], [2; 2]);
    let alone = on_mesh(&model, &options([20; 2], &[[0.25, 0.75]])).mesh.modified_variance.unwrap();
    for gauge in [GaugeMethod::Poisson, GaugeMethod::Relax] {
        scanned.method.gauge = gauge;
        assert_abs_diff_eq!(
            chernier::scan(&model, &scanned).unwrap().modified_variance[[0, 1]],
            alone,
            epsilon = 1e-8
        );
    }

    // Smooth functions are much narrower than the cutoff, so their modified variance is their spread.
    let mut group = options([48; 2], &[]);
    group.set_bands([1, 2]);
    let layer = in_other_orbitals(&crate::support::model("kane_mele", &[("mass", 6.0)]), 1, 1);
    let [found, of_points] =
        [&layer, &layer.with_diagonal_position()].map(|model| on_mesh(model, &group).mesh);
    let without_operator = of_points.modified_variance.unwrap() - found.spread;
    assert_abs_diff_eq!(found.modified_variance.unwrap(), found.spread, epsilon = 0.01 * without_operator);
}

#[test]
fn a_model_without_a_sound_operator_is_refused_with_the_cause() {
    let sound = matrices(&model("haldane", &[]), &mixed(2, 1, 0.5, 1));
    let mut files = with_r_file(&sound);
    let place = |&[first, second, _]: &[f64; 3]| {
        model("haldane", &[]).lattice().cartesian(Reduced([first, second])).0
    };
    let centres: String =
        sound.positions.iter().map(place).map(|[x, y]| format!("X {x:.9} {y:.9} 0.000000000\n")).collect();
    files.insert("_centres.xyz", format!("2\ncentres\n{centres}"));
    let [first, _] = place(&sound.positions[0]);
    let cases = [
        (without(files.clone(), "_r.dat"), "write_rmn"),
        (edited(files.clone(), "_r.dat", |text| text[..text.len() / 2].into()), "seed_r.dat, line"),
        (edited(files.clone(), "_r.dat", |text| text.replacen("\n2\n", "\n3\n", 1)), "one run"),
        (
            edited(files, "_centres.xyz", |text| {
                text.replacen(&format!("X {:.9}", first), &format!("X {:.9}", first + 0.2), 1)
            }),
            "from the centre",
        ),
    ];
    for (files, cause) in cases {
        let model = load(&files, "_hr.dat").unwrap();
        let by_default = continuum(&model, &Default::default()).err().map(|refusal| refusal.to_string());
        assert_eq!(by_default.is_some_and(|refusal| refusal.contains(cause)), cause != "write_rmn");
        assert!(continuum(&model.with_diagonal_position(), &Default::default()).is_ok());
        let refusal = model.with_full_position().unwrap_err();
        assert_eq!(refusal.exit_status(), 2);
        assert_mentions(&refusal.to_string(), &["--position full", cause]);
    }
    let mut off_centre = sound;
    off_centre.positions[1][0] += 0.2;
    assert_mentions(
        &Model::from_matrices("", &off_centre).unwrap_err().to_string(),
        &["orbital 1", "diagonal"],
    );
}

#[test]
fn a_journal_knows_which_position_operator_it_was_made_with() {
    let folder = tempfile::tempdir().unwrap();
    for (suffix, text) in with_r_file(&matrices(&model("haldane", &[]), &mixed(2, 0, 0.5, 1))) {
        std::fs::write(folder.path().join(format!("seed{suffix}")), text).unwrap();
    }
    let scan = |flags: &str| run_in(folder.path(), &format!("scan seed --mesh 12 --grid 2 {flags}"));
    for (first, second) in [("diagonal", "full"), ("full", "diagonal")] {
        assert!(scan(&format!("--out {first} --position {first}")).status.success());
        assert_fails(
            &scan(&format!("--out {first} --position {second} --resume")),
            2,
            &[&format!("--position {first}")],
        );
        assert!(scan(&format!("--out {first} --position {first} --resume")).status.success());
        assert_eq!(json(&scan(&format!("--out {first} --resume --json")))["model"]["position"], first);
    }
}

const OVERLAPPING: &str = "parameters = { s = 0.1 }\nlattice = [[1, 0], [0, 1]]\norbital = [{ position = [0, 0], energy = 0.5 }]\n\
    hopping = [{ bra = '1', ket = '1', cell = [1, 0], amplitude = -1 }]\n\
    overlap = [{ bra = '1', ket = '1', cell = [0, 1], amplitude = 's' }]\n";

#[test]
fn overlaps_in_a_model_file_give_the_generalised_eigenvalues() {
    let mut options = InspectOptions::default();
    options.at = vec![Reduced([0.13, 0.41])];
    let [kx, ky] = options.at[0].0.map(|k| std::f64::consts::TAU * k);
    for s in [0.0, 0.1, 0.45] {
        let model = load_text(OVERLAPPING).unwrap().with_parameter("s", s).unwrap();
        let energy = chernier::inspect(&model, &options).unwrap().energies[0][0];
        assert_abs_diff_eq!(energy, (0.5 - 2.0 * kx.cos()) / (1.0 + 2.0 * s * ky.cos()), epsilon = 1e-11);
    }
}

#[test]
fn overlaps_that_make_no_basis_are_refused_with_their_k_point() {
    let model = load_text(OVERLAPPING).unwrap();
    for (s, fault) in [(0.6, "not positive"), (0.5, "not positive"), (0.49999, "nearly singular")] {
        let refusal = model.with_parameter("s", s).unwrap_err();
        assert_eq!(refusal.exit_status(), 2);
        assert_mentions(&refusal.to_string(), &["line 5", "overlap", fault, ", 0.5)"]);
    }
    assert_mentions(
        &load_text(OVERLAPPING.replace("[0, 1], amp", "[0, 0], amp")).unwrap_err().to_string(),
        &["norm 1"],
    );
}
