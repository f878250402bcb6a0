//! Hartree-Fock: its energy against a plain sum in real space, its invariances, and its bands as a model.

use std::f64::consts::TAU;
use std::fs;

use approx::assert_abs_diff_eq;
use chernier::ndarray::{Array2, Array4, s};
use chernier::{
    Complex64, ContinuumOptions, Control, HartreeFockOptions, HartreeFockResult, Hopping, HubbardOptions,
    Lattice, Model, Orbital, Potential, Reduced, Reference, bloch_states, hamiltonian, hartree_fock,
};

use crate::support::*;

/// Three orbitals on their own sites, with random complex hoppings.
fn random_model(seed: u64) -> Model {
    let mut random = fastrand::Rng::with_seed(seed);
    let lattice = Lattice::new([[1.0, 0.0], [0.4 * random.f64(), 0.9 + 0.3 * random.f64()]]).unwrap();
    let orbitals = [[0.0, 0.0], [0.45, 0.1], [0.2, 0.55]]
        .iter()
        .zip(0..)
        .map(|(&place, n)| Orbital::new(n.to_string(), place, 1.5 * f64::from(n)));
    let mut hoppings = Vec::new();
    for (bra, ket, cell) in chernier::ndarray::indices([3, 3, 3]) {
        let amplitude = Complex64::new(random.f64() - 0.5, random.f64() - 0.5) * 0.5;
        hoppings.extend(
            (cell > 0 || bra < ket)
                .then(|| Hopping::new(bra, ket, [[0, 0], [1, 0], [0, 1]][cell], amplitude)),
        );
    }
    Model::new("random", lattice, orbitals.collect(), hoppings).unwrap()
}

const ON_SITE: f64 = 2.5;
const SCREENING: f64 = 0.4;

fn lattice_options(seed: u64, mesh: [usize; 2]) -> HartreeFockOptions {
    let mut potential = Potential::default();
    (potential.on_site, potential.screening) = (Some(ON_SITE), Some(SCREENING));
    let mut options = HartreeFockOptions::new(potential, [1.0, 2.0, 1.0][seed as usize % 3]);
    options.set_bands([1, 3]);
    (options.valleys, options.spins, options.mesh) = (1 + seed as usize % 2, 1 + seed as usize / 2 % 2, mesh);
    options
}

fn moire_options(bands: [usize; 2], filling: f64, side: usize) -> HartreeFockOptions {
    let mut potential = Potential::default();
    (potential.gates, potential.epsilon) = (Some(20.0), Some(15.0));
    let mut options = HartreeFockOptions::new(potential, filling);
    options.set_bands(bands);
    options.mesh = [side; 2];
    options
}

fn find(model: &Model, options: &HartreeFockOptions) -> HartreeFockResult {
    let found = hartree_fock(model, options, &Control::default()).unwrap();
    assert!(found.state.converged);
    found
}

fn points([rows, columns]: [usize; 2]) -> Vec<Reduced> {
    (0..rows * columns)
        .map(|n| Reduced([(n / columns) as f64 / rows as f64, (n % columns) as f64 / columns as f64]))
        .collect()
}

/// The energy of a cell when the `filled` states u, by point, band and orbital of all flavours, are occupied. It is summed bond by bond.
fn energy_in_real_space(
    bare: &Model,
    options: &HartreeFockOptions,
    filled: &chernier::ndarray::Array3<Complex64>,
) -> f64 {
    let (k, both) = (points(options.mesh), bare.with_valleys(options.valleys).unwrap());
    let (count, orbitals) = (both.orbitals().len(), filled.dim().2);
    let place = |n: usize| both.orbitals()[n % count].position;
    let h = hamiltonian(&both, [1, 1], &k, 1e-10).unwrap();
    let density: Vec<Array2<Complex64>> =
        filled.outer_iter().map(|u| u.t().dot(&u.mapv(|c| c.conj()))).collect();
    let mean = |of: &dyn Fn(usize) -> Complex64| (0..k.len()).map(of).sum::<Complex64>() / k.len() as f64;
    let (mut energy, mut uniform) = (0.0, 0.0);
    for (i, j) in chernier::ndarray::indices([orbitals; 2]) {
        energy += f64::from(i / count == j / count)
            * mean(&|p| h[[p, i % count, j % count]] * density[p][[j, i]]).re;
        let [first, second] = [i, j].map(|n| mean(&|p| density[p][[n, n]]).re);
        for (m, n) in chernier::ndarray::indices([31, 31]) {
            let apart = Reduced([m as f64 - 15.0, n as f64 - 15.0]) + place(i) - place(j);
            let [x, y] = bare.lattice().cartesian(apart).0;
            let v = if x.hypot(y) < 1e-9 { ON_SITE } else { (-x.hypot(y) / SCREENING).exp() / x.hypot(y) };
            let bond = mean(&|p| {
                density[p][[i, j]] * Complex64::cis(TAU * (k[p].0[0] * apart.0[0] + k[p].0[1] * apart.0[1]))
            });
            energy += 0.5 * v * (first * second - bond.norm_sqr());
            uniform += v / (orbitals * orbitals) as f64;
        }
    }
    energy - 0.5 * uniform * options.filling.powi(2)
}

#[test]
fn the_energy_is_that_of_a_sum_over_bonds_and_is_stationary() {
    let mut insulators = 0;
    for seed in 0..8 {
        let (bare, options) = (random_model(seed), lattice_options(seed, [3, 4]));
        let found = find(&bare, &options);
        if found.state.metal {
            continue;
        }
        insulators += 1;
        let (count, bands) = (found.model.orbitals().len(), found.model.default_bands()[1]);
        let states = bloch_states(&found.model, [1, count], &points(options.mesh), 1e-10).unwrap().states;
        let mut random = fastrand::Rng::with_seed(seed);
        let turns: Vec<Complex64> = (0..12).map(|_| Complex64::cis(TAU * random.f64())).collect();
        // The highest filled state of each point is turned towards the lowest empty one.
        let energy = |angle: f64| {
            let mut filled = states.slice(s![.., ..bands, ..]).to_owned();
            for (point, orbital) in chernier::ndarray::indices([12, count]) {
                filled[[point, bands - 1, orbital]] *= angle.cos();
                filled[[point, bands - 1, orbital]] +=
                    angle.sin() * turns[point] * states[[point, bands, orbital]];
            }
            energy_in_real_space(&bare, &options, &filled)
        };
        let [before, at, after] = [-1e-3, 0.0, 1e-3].map(energy);
        assert_abs_diff_eq!(at, found.state.energy, epsilon = 1e-10);
        assert!((after - before).abs() < 1e-9 && before > at && after > at, "{seed}: {before} {at} {after}");
    }
    assert!(insulators >= 6, "{insulators}");
}

#[test]
fn a_lattice_models_state_ignores_its_origin_its_basis_and_its_gauge() {
    for seed in 10..18 {
        let (bare, options) = (random_model(seed), lattice_options(seed, [6, 6]));
        let mut random = fastrand::Rng::with_seed(seed);
        let [a, b] = vectors(&bare);
        // The new basis is left-handed: a1 + a2, and a1. Each orbital also moves to another cell.
        let rebased = |[m, n]: [f64; 2]| [n, m - n];
        let (origin, homes) =
            (Reduced([random.f64(), random.f64()]), [[0.0, 0.0], [2.0, -1.0], [-1.0, 0.0]].map(Reduced));
        let phases = [(); 3].map(|()| Complex64::cis(TAU * random.f64()));
        let orbitals = bare.orbitals().iter().zip(homes).map(|(own, home)| {
            Orbital::new(&own.name, rebased((own.position + origin + home).0), own.energy)
        });
        let hopping = |t: &Hopping| {
            let cell =
                rebased((Reduced(t.cell.map(f64::from)) + homes[t.bra] - homes[t.ket]).0).map(|n| n as i32);
            Hopping::new(t.bra, t.ket, cell, phases[t.bra].conj() * t.amplitude * phases[t.ket])
        };
        let lattice = Lattice::new([[a[0] + b[0], a[1] + b[1]], a]).unwrap();
        let rewritten = Model::new(
            "rewritten",
            lattice,
            orbitals.collect(),
            bare.hoppings().iter().map(hopping).collect(),
        )
        .unwrap();
        let [expected, found] = [&bare, &rewritten].map(|model| find(model, &options).state);
        assert_abs_diff_eq!(found.energy, expected.energy, epsilon = 1e-10);
        assert_abs_diff_eq!(found.gap.unwrap(), expected.gap.unwrap(), epsilon = 1e-6);
        assert_eq!(found.chern, expected.chern, "{seed}");
    }
}

#[test]
fn a_moire_state_ignores_its_origin_and_its_gauge_and_equals_that_of_both_valleys_in_one_model() {
    let text =
        fs::read_to_string(repository("models/tmote2.toml")).unwrap().replace("bias = 0.0", "bias = 40.0");
    // A move of the origin gives each term the phase of its wave, and a phase on one layer gives that to the tunnelling.
    let moved = |line: &str| {
        let wave: Vec<f64> = line
            .split(['[', ']'])
            .nth(1)
            .filter(|_| line.contains("wave"))
            .map_or(vec![0.0; 2], |own| own.split(',').map(|n| n.trim().parse().unwrap()).collect());
        let angle =
            1.3 * wave[0] - 0.4 * wave[1] + 0.7 * f64::from(line.contains(r#"bra = "bottom", ket = "top""#));
        if line.contains("amplitude") && angle != 0.0 {
            line.replace("amplitude = \"", &format!("amplitude = \"exp(i * ({angle})) * "))
        } else {
            line.into()
        }
    };
    let [plain, rewritten] = [text.clone(), text.lines().map(moved).collect::<Vec<_>>().join("\n")]
        .map(|text| load_text(text).unwrap());
    let mut options = moire_options([1, 2], 1.0, 6);
    options.valleys = 2;
    let [expected, found] = [&plain, &rewritten].map(|model| find(model, &options).state);
    assert!(expected.coherence > 0.2);
    assert_abs_diff_eq!(found.energy, expected.energy, epsilon = 1e-6);
    assert_abs_diff_eq!(found.coherence, expected.coherence, epsilon = 1e-6);

    // The flat bands of both valleys are a group of four, so the same state is found without a second valley's own code.
    let graphene = model("tbg", &[]);
    let mut options = moire_options([1, 2], 0.0, 3);
    (options.valleys, options.reference) = (2, Reference::Half);
    let expected = find(&graphene, &options).state;
    options.valleys = 1;
    options.set_bands([1, 4]);
    assert_abs_diff_eq!(
        find(&graphene.with_valleys(2).unwrap(), &options).state.energy,
        expected.energy,
        epsilon = 1e-5
    );
}

#[test]
fn the_interpolation_of_given_states_is_within_its_printed_error() {
    let mut random = fastrand::Rng::with_seed(41);
    let compare = |bare: &Model, given: &Model, bands: [usize; 2]| {
        let mut options = ContinuumOptions::default();
        options.set_bands(bands);
        options.tolerance = 1e-8;
        let expected = chernier::continuum(bare, &options).unwrap().continuum;
        options.vortices.clone_from(&expected.vortices);
        let found = chernier::continuum(given, &options).unwrap().continuum;
        let error = found.interpolation_error.unwrap();
        let apart = (found.quantum_metric - expected.quantum_metric)
            .abs()
            .max((found.finite_spread - expected.finite_spread).abs());
        assert!(
            apart <= error * bare.lattice().area().max(expected.quantum_metric),
            "{apart} against {error}"
        );
        assert_same_modulo_lattice(found.centre, expected.centre, error);
        error
    };
    let mut least = 1.0_f64;
    for seed in 0..12 {
        let (bare, size, bands) = (
            random_model(seed),
            [random.usize(8..40), random.usize(8..40)],
            [[1, 1], [2, 3], [1, 2]][seed as usize % 3],
        );
        let (k, places) = (points(size), Vec::from_iter(bare.orbitals().iter().map(|own| own.position)));
        let own = bloch_states(&bare, [1, 3], &k, 1e-10).unwrap();
        let states = Array4::from_shape_fn([size[0], size[1], 3, 3], |(i, j, band, orbital)| {
            let (point, tau) = (i * size[1] + j, places[orbital].0);
            own.states[[point, band, orbital]]
                * Complex64::cis(TAU * (k[point].0[0] * tau[0] + k[point].0[1] * tau[1]))
        });
        let energies = own.energies.into_shape_with_order([size[0], size[1], 3]).unwrap();
        least = least.min(compare(
            &bare,
            &Model::from_states("given", *bare.lattice(), &places, energies, states).unwrap(),
            bands,
        ));
    }
    assert!(least < 1e-4, "{least}");
    // One full band has no state to mix with, so its mean field has the bare band's geometry.
    for side in [6, 9, 15] {
        let bare = model("tmote2", &[("theta", 3.0 + random.f64()), ("bias", 5.0 * random.f64())]);
        compare(&bare, &find(&bare, &moire_options([1, 1], 1.0, side)).model, [1, 1]);
    }
}

#[test]
fn a_hubbard_model_does_not_count_the_mean_field_twice() {
    let hubbard = |model: &Model, options: &HartreeFockOptions, bands: [usize; 2]| {
        let mut own = HubbardOptions::new(options.potential.clone());
        own.wannier.set_bands(bands);
        own.cluster = Some([[3, 0], [0, 3]]);
        chernier::hubbard(model, &own, &Control::default()).unwrap().cluster.unwrap().bloch.unwrap().energies
    };
    // Within all active bands, taking the mean field out leaves the bare ones.
    let cases = [
        (random_model(0), lattice_options(0, [12; 2]), [1, 3]),
        (model("tmote2", &[]), moire_options([1, 1], 1.0, 12), [1, 1]),
    ];
    for (bare, options, bands) in cases {
        let [expected, found] =
            [&bare, &find(&bare, &options).model].map(|model| hubbard(model, &options, bands));
        assert!(expected.iter().zip(&found).all(|(a, b)| (a - b).abs() < 1e-5), "{expected} {found}");
    }
}

#[test]
fn the_folder_is_a_model_for_the_other_commands_and_a_damaged_one_is_refused() {
    let scratch = tempfile::tempdir().unwrap();
    let run = |arguments: &str| run_in(scratch.path(), arguments);
    let found = json(&run(
        "hartree-fock tmote2 --band 1-2 --filling 1 --valleys 2 --mesh 9 --gates 30 --epsilon 15 --out mf --json",
    ));
    assert_eq!(
        (found["chern"].as_i64(), found["valley_polarization"].as_f64().map(f64::round)),
        (Some(1), Some(1.0))
    );
    for command in [
        "wannier mf --mesh 14",
        "continuum mf/mean_field.json",
        "scan mf --mesh 8 --grid 2",
        "hubbard mf --cluster 2x2 --gates 30 --epsilon 15",
    ] {
        assert_eq!(json(&run(&format!("{command} --json")))["chern"], 1, "{command}");
    }
    assert_fails(&run("continuum mf --band 5"), 2, &["only bands 1-4"]);
    assert_fails(&run("continuum mf --supercell 2"), 2, &["--supercell", "mean field"]);
    assert_fails(&run("hartree-fock mf --filling 1 --on-site 1"), 2, &["mean field"]);

    let (header, states) =
        (scratch.path().join("mf/mean_field.json"), scratch.path().join("mf/mean_field_states.npy"));
    let mut bytes = fs::read(&states).unwrap();
    fs::write(&states, &bytes[..bytes.len() / 2]).unwrap();
    assert_fails(&run("continuum mf"), 2, &["mean_field_states.npy", "damaged"]);
    bytes[1000..9000].fill(0);
    fs::write(&states, &bytes).unwrap();
    assert_fails(&run("continuum mf"), 2, &["not orthonormal"]);
    fs::write(&header, fs::read_to_string(&header).unwrap().replace("\"format\": 1", "\"format\": 2"))
        .unwrap();
    assert_fails(&run("continuum mf"), 2, &["format 1", "upgrade"]);
}

#[test]
fn a_metal_a_short_descent_and_bad_input_are_reported_as_such() {
    let scratch = tempfile::tempdir().unwrap();
    let run = |arguments: &str| run_in(scratch.path(), &format!("hartree-fock {arguments}"));
    let metal = json(&run("haldane --band 1-2 --spins 2 --filling 1 --on-site 0.3 --out metal --json"));
    assert!(metal["metal"] == true && metal["chern"].is_null());
    assert_fails(&run_in(scratch.path(), "wannier metal"), 2, &["insulator"]);
    let short = run("haldane --band 1-2 --spins 2 --filling 2 --on-site 5 --set mass=2 --max-iterations 2");
    assert_eq!(short.status.code(), Some(3));
    assert_mentions(&String::from_utf8_lossy(&short.stdout), &["NOT CONVERGED"]);
    for (arguments, words) in [
        ("haldane --on-site 1", &["--filling"][..]),
        ("haldane --on-site 1 --filling 2", &["out of range", "--spins"]),
        ("haldane --on-site 1 --filling 0.3", &["no whole number", "--filling 43/144"]),
        ("haldane --on-site 1 --filling 1 --spins 3", &["--spins is 1 or 2"]),
        ("tmote2 --filling 1 --gates 30", &["--epsilon"]),
        ("tmote2 --filling 1 --gates 30 --epsilon 10 --band 1-9 --mesh 300", &["memory", "--mesh"]),
    ] {
        assert_fails(&run(arguments), 2, words);
    }
    assert!(run("haldane --on-site 1 --filling 43/144").status.success());
}

#[test]
fn a_sweep_has_the_single_results_whatever_the_threads_and_resumes() {
    let scratch = tempfile::tempdir().unwrap();
    let job = "hartree-fock haldane --set t2=0.2 --set mass=2 --band 1-2 --spins 2 --filling 2 --json";
    let run = |arguments: &str| json(&run_in(scratch.path(), &format!("{job} {arguments}")));
    let whole = run("--sweep on_site=1:9:5 --out phases");
    let cherns: Vec<i64> =
        whole["points"].as_array().unwrap().iter().map(|point| point["chern"].as_i64().unwrap()).collect();
    assert_eq!(cherns, [0, 0, -1, 0, 0]);
    assert_eq!(whole["points"][2]["energy"], run("--on-site 5 --threads 1")["energy"]);
    let journal = scratch.path().join("phases/study.journal");
    let lines = fs::read_to_string(&journal).unwrap();
    fs::write(&journal, &lines[..lines.len() - 20]).unwrap();
    assert_eq!(run("--sweep on_site=1:9:5 --out phases --resume")["points"], whole["points"]);
    assert_fails(
        &run_in(scratch.path(), &format!("{job} --sweep on_site=1:8:5 --out phases --resume")),
        2,
        &["sweeps"],
    );
}

#[test]
fn a_window_reaches_the_bands_below_the_first() {
    let text = fs::read_to_string(repository("models/tbg.toml")).unwrap();
    let mut options = options([6; 2], &[]);
    options.tolerance = 1e-4;
    let mut wanted = chernier::Disentanglement::new(2);
    wanted.overrule(None, Some([-50.0, 50.0]), None, &[]);
    options.disentangle = Some(wanted);
    let [found, expected] = [text.clone(), text.replace("below_neutrality = 1", "below_neutrality = 5")]
        .map(|text| solve(&load_text(text).unwrap(), &options));
    assert_abs_diff_eq!(found.mesh.invariant_spread, expected.mesh.invariant_spread, epsilon = 1e-5);
    assert_mentions(&found.provenance.warnings.concat(), &["below the model's band 1"]);
}

#[test]
fn the_second_harmonics_of_twisted_mote2_keep_its_rotations() {
    let found = json(&run("continuum tmote2 --set v2=-3 --set w2=5 --tolerance 1e-6 --vortex 0,0 --json"));
    assert_eq!(found["continuum"]["rotation"], 6);
    assert!((found["bandwidth"].as_f64().unwrap() - 8.85314).abs() > 0.1);
}
