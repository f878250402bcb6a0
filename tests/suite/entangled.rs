//! Disentanglement: against the plain steps of Souza, Marzari and Vanderbilt, and through its files.

use std::f64::consts::TAU;
use std::fs;
use std::path::Path;

use approx::assert_abs_diff_eq;
use chernier::ndarray::{Array2, Array3, indices};
use chernier::{
    Complex64, Control, Disentanglement, Hopping, InspectOptions, Localization, Model, Orbital, Reduced,
    Report, Source, localize,
};
use faer::{Mat, Side};
use proptest::prelude::*;

use crate::group_files::write_run;
use crate::support::*;

const MESH: [usize; 2] = [10, 9];
const WINDOW: [f64; 2] = [-20.0, 0.2];

/// A random band, and one more orbital whose wide band runs through it.
fn crossed(seed: u64) -> (Model, i32) {
    let Case { model, chern, .. } = random_case(seed);
    let mut orbitals = model.orbitals().to_vec();
    let mut hoppings = model.hoppings().to_vec();
    let new = orbitals.len();
    orbitals.push(Orbital::new("wide", [0.2, 0.1], 1.5));
    hoppings.extend([[1, 0], [0, 1]].map(|cell| Hopping::new(new, new, cell, -1.6)));
    hoppings.extend([0, 1].map(|other| Hopping::new(new, other, [0, 0], 0.05)));
    (Model::new("crossed", *model.lattice(), orbitals, hoppings).unwrap(), chern)
}

fn wanted(functions: usize, window: Option<[f64; 2]>, frozen: Option<[f64; 2]>) -> Disentanglement {
    let mut wanted = Disentanglement::new(functions);
    wanted.window = window;
    wanted.frozen = frozen;
    wanted
}

fn disentangle(model: &Model, mesh: [usize; 2], wanted: Disentanglement) -> chernier::Result<Localization> {
    let mut options = options(mesh, &[]);
    options.disentangle = Some(wanted);
    localize(Source::Model(model), &options, &Control::default())
}

/// All bands on a mesh.
struct Bands {
    /// The energies, by row, column and band.
    energies: Array3<f64>,
    states: Vec<Array3<Complex64>>,
}

impl Bands {
    fn new(model: &Model, size: [usize; 2]) -> Self {
        let count = model.orbitals().len();
        let mut energies = Array3::zeros([size[0], size[1], count]);
        let mut states = vec![Array3::zeros(energies.dim()); count];
        for (i, j) in indices(size) {
            let mut h = Mat::<Complex64>::zeros(count, count);
            model.orbitals().iter().enumerate().for_each(|(n, orbital)| h[(n, n)] = orbital.energy.into());
            for t in model.hoppings() {
                let turns: f64 =
                    (0..2).map(|a| [i, j][a] as f64 / size[a] as f64 * f64::from(t.cell[a])).sum();
                let term = t.amplitude * Complex64::cis(TAU * turns);
                h[(t.bra, t.ket)] += term;
                h[(t.ket, t.bra)] += term.conj();
            }
            let solved = h.self_adjoint_eigen(Side::Lower).unwrap();
            for (band, orbital) in indices([count; 2]) {
                energies[[i, j, band]] = solved.S()[band].re;
                states[band][[i, j, orbital]] = solved.U()[(orbital, band)];
            }
        }
        Self { energies, states }
    }

    /// The invariant spread of one `state` at each point, after this many plain `steps` within the window.
    fn after_plain_steps(&self, model: &Model, mut state: Array3<Complex64>, steps: usize) -> f64 {
        let (rows, columns, count) = state.dim();
        let links = links(model, [rows, columns]);
        for site in (0..steps).flat_map(|_| indices([rows, columns])) {
            let (i, j) = site;
            let inside = (0..count).take_while(|&band| self.energies[[i, j, band]] < WINDOW[1]).count();
            let mut z = Mat::<Complex64>::zeros(inside, inside);
            for (step, weight) in links.iter().flat_map(|&(step, w)| [(step, w), (step.map(|n| -n), w)]) {
                let m = |band: usize| overlap(model, [&self.states[band], &state], site, step);
                z += Mat::from_fn(inside, inside, |a, b| weight * m(a) * m(b).conj());
            }
            let solved = z.self_adjoint_eigen(Side::Lower).unwrap();
            for at in (0..count).map(|orbital| [i, j, orbital]) {
                state[at] =
                    (0..inside).map(|band| self.states[band][at] * solved.U()[(band, inside - 1)]).sum();
            }
        }
        let part = |(step, weight): ([i32; 2], f64)| {
            let loss = |site| 1.0 - overlap(model, [&state; 2], site, step).norm_sqr();
            weight * Array2::from_shape_fn([rows, columns], loss).mean().unwrap()
        };
        links.map(part).iter().sum()
    }

    /// Writes a Wannier90 run, with some more `keywords`.
    fn write(&self, model: &Model, seed: &Path, keywords: &str) {
        write_run(model, &self.states, seed);
        let win = fs::read_to_string(seed.with_extension("win")).unwrap();
        fs::write(
            seed.with_extension("win"),
            format!("num_bands = {}\n{keywords}\n{win}", self.states.len()),
        )
        .unwrap();
        let columns = self.energies.dim().1;
        let row = |((i, j, band), energy)| format!("{} {} {energy:.12}\n", band + 1, i * columns + j + 1);
        fs::write(seed.with_extension("eig"), self.energies.indexed_iter().map(row).collect::<String>())
            .unwrap();
    }
}

fn energies_at(model: &Model, k: [f64; 2]) -> Vec<f64> {
    let mut options = InspectOptions::default();
    options.at = vec![Reduced(k)];
    chernier::inspect(model, &options).unwrap().energies.remove(0)
}

/// The window that follows a `flag` in a message.
fn named_window(message: &str, flag: &str) -> [f64; 2] {
    let window = message.rsplit(flag).next().unwrap().split_whitespace().next().unwrap();
    let (low, high) = window.split_once(':').unwrap();
    [low.parse().unwrap_or(f64::NEG_INFINITY), high.parse().unwrap_or(f64::INFINITY)]
}

proptest! {
    #![proptest_config(seeded(6))]

    #[test]
    fn the_plain_steps_stay_at_our_subspace_and_find_no_lower_one(seed: u64) {
        let (model, chern) = crossed(seed);
        let result = disentangle(&model, MESH, wanted(1, Some(WINDOW), None)).unwrap();
        result.check().unwrap();
        assert_eq!(result.chern, chern);
        let ours = result.subspace.unwrap().invariant_spread;
        assert_abs_diff_eq!(result.mesh.invariant_spread, ours, epsilon = 1e-12);
        let bands = Bands::new(&model, MESH);
        assert_abs_diff_eq!(bands.after_plain_steps(&model, result.wannier_functions[0].states(), 5), ours, epsilon = 1e-11);
        assert!(bands.after_plain_steps(&model, bands.states[0].clone(), 100) > ours - 1e-11);
    }

    #[test]
    fn the_lattice_model_has_the_frozen_energies(seed: u64) {
        let (model, _) = crossed(seed);
        let result = disentangle(&model, MESH, wanted(2, None, Some([-20.0, -0.6]))).unwrap();
        let lattice_model = result.lattice_model().unwrap();
        let error = |k: [f64; 2]| {
            let frozen = energies_at(&model, k).into_iter().filter(|&energy| energy < -0.6);
            frozen.zip(energies_at(&lattice_model, k)).map(|(a, b)| (a - b).abs()).max_by(f64::total_cmp).unwrap_or(0.0)
        };
        let frozen_error = result.subspace.unwrap().frozen_error.unwrap();
        for [i, j] in [[0.0, 0.0], [1.0, 2.0], [7.0, 4.0]] {
            assert!(error([i / 10.0, j / 9.0]) < 1e-10);
            assert!(error([(i + 0.5) / 10.0, (j + 0.5) / 9.0]) <= frozen_error + 1e-10);
        }
    }

    #[test]
    fn the_window_that_a_refusal_names_would_do(seed: u64) {
        let (model, _) = crossed(seed);
        let refusal = |wanted| disentangle(&model, MESH, wanted).unwrap_err().to_string();
        let too_few = refusal(wanted(2, Some(WINDOW), None));
        assert_mentions(&too_few, &["too few", "k = "]);
        let too_many = refusal(wanted(1, None, Some(WINDOW)));
        assert_mentions(&too_many, &["too many", "k = "]);
        let wider = wanted(2, Some(named_window(&too_few, "--window")), None);
        let narrower = wanted(1, None, Some(named_window(&too_many, "--frozen")));
        for mended in [wider, narrower] {
            // The subspace may still jump too far for this mesh.
            let outcome = disentangle(&model, MESH, mended);
            assert!(matches!(outcome, Ok(_) | Err(chernier::Error::MeshTooCoarse(_))), "{outcome:?}");
        }
    }
}

#[test]
fn a_window_around_isolated_bands_gives_their_group() {
    let group = json(&run("wannier kagome --band 1-2 --mesh 18 --json"));
    for flags in ["--window -4:1", "--frozen :1", "--frozen :1 --orbitals 1,3", "--band 1-2"] {
        let found = json(&run(&format!("wannier kagome --functions 2 {flags} --mesh 18 --json")));
        assert_eq!((&found["chern"], &found["continuum"]), (&group["chern"], &serde_json::Value::Null));
        let [found, group] = [&found, &group].map(|result| result["mesh"]["smooth_spread"].as_f64().unwrap());
        assert_abs_diff_eq!(found, group, epsilon = 1e-9);
    }
}

#[test]
fn plane_waves_take_a_window_too() {
    let model = model("tmote2", &[]);
    let band = solve(&model, &options([9, 9], &[]));
    let [first, second] = [0, 1].map(|band| energies_at(&model, [0.0, 0.0])[band]);
    let mut among_two = wanted(1, None, None);
    among_two.bands = Some([1, 2]);
    let by_energy = wanted(1, Some([second - 1e-3, first + 1e3]), None);
    for wanted in [among_two, by_energy] {
        let found = disentangle(&model, [9, 9], wanted).unwrap();
        assert!(found.subspace.unwrap().invariant_spread < 0.999 * band.mesh.invariant_spread);
    }
}

#[test]
fn the_tip_of_another_band_gets_a_warning_whose_window_leaves_it_out() {
    let orbitals = vec![Orbital::new("s", [0.0, 0.0], 4.0), Orbital::new("tip", [0.5, 0.5], 6.0)];
    let hopping = |orbital, cell, t: f64| Hopping::new(orbital, orbital, cell, t);
    let mut hoppings: Vec<_> = [[1, 0], [0, 1]]
        .into_iter()
        .flat_map(|cell| [hopping(0, cell, 0.3), hopping(1, cell, -1.3)])
        .collect();
    hoppings.push(Hopping::new(0, 1, [0, 0], 0.3));
    let model = Model::new("tip", *model("qwz", &[]).lattice(), orbitals, hoppings).unwrap();
    let caught = disentangle(&model, [18, 18], wanted(1, Some([-9.0, 6.0]), Some([-9.0, 1.2]))).unwrap();
    assert_mentions(&caught.warnings()[0], &["tip of band 1", "k = (0"]);
    let frozen = named_window(&caught.warnings()[0], "--frozen");
    let freed = disentangle(&model, [18, 18], wanted(1, Some([-9.0, 6.0]), Some(frozen))).unwrap();
    assert!(freed.warnings().is_empty(), "{:?}", freed.warnings());
    assert!(freed.mesh.invariant_spread < 0.5 * caught.mesh.invariant_spread);
}

#[test]
fn the_written_lattice_model_reads_back_with_its_cell_and_centres() {
    let scratch = tempfile::tempdir().unwrap();
    let arguments = "wannier kagome --functions 2 --frozen :-1 --mesh 12 --out out --json";
    let found = json(&run_in(scratch.path(), arguments));
    let read = Model::load(scratch.path().join("out/band")).unwrap();
    let kagome = model("kagome", &[]);
    assert_abs_diff_eq!(vectors(&read).as_flattened(), vectors(&kagome).as_flattened(), epsilon = 1e-9);
    for (orbital, function) in read.orbitals().iter().zip(found["functions"].as_array().unwrap()) {
        let centre: [f64; 2] = serde_json::from_value(function["centre"].clone()).unwrap();
        assert_abs_diff_eq!(orbital.position.0[..], centre[..], epsilon = 1e-8);
    }
    let [ours, theirs] = [read, kagome].map(|model| energies_at(&model, [0.25, 1.0 / 12.0])[0]);
    assert_abs_diff_eq!(ours, theirs, epsilon = 1e-8);
    assert_mentions(&fs::read_to_string(scratch.path().join("out/bands.svg")).unwrap(), &["frozen"]);
}

/// Disentangles a run of a crossed band in a `folder`, as its `.win` asks, and writes the result to `out` there.
fn from_a_run(folder: &Path) -> (Model, serde_json::Value) {
    let (model, _) = crossed(3);
    let keywords = "num_wann = 2\ndis_win_max = 5.5\ndis_froz_max = -0.6";
    Bands::new(&model, [12, 12]).write(&model, &folder.join("run"), keywords);
    (model, json(&run_in(folder, "wannier run.mmn --disentangle --out out --json")))
}

#[test]
fn a_run_gives_the_models_own_subspace_and_its_matrices() {
    let scratch = tempfile::tempdir().unwrap();
    let (model, found) = from_a_run(scratch.path());
    let own = disentangle(&model, [12, 12], wanted(2, Some([-20.0, 5.5]), Some([-20.0, -0.6]))).unwrap();
    assert_abs_diff_eq!(
        found["subspace"]["invariant_spread"].as_f64().unwrap(),
        own.mesh.invariant_spread,
        epsilon = 1e-9
    );

    // At Γ, the two matrices lead from the bands' energies to the lattice model's Hamiltonian.
    let matrix = |name: &str, rows: usize| {
        let text = fs::read_to_string(scratch.path().join("out").join(name)).unwrap();
        let numbers: Vec<f64> = text
            .lines()
            .skip(4)
            .take(2 * rows)
            .flat_map(str::split_whitespace)
            .map(|x| x.parse().unwrap())
            .collect();
        Mat::from_fn(rows, 2, |m, n| {
            Complex64::new(numbers[2 * (n * rows + m)], numbers[2 * (n * rows + m) + 1])
        })
    };
    let energies = energies_at(&model, [0.0, 0.0]);
    let u = matrix("run_u_dis.mat", energies.len()) * matrix("run_u.mat", 2);
    let between: Complex64 =
        energies.iter().enumerate().map(|(band, energy)| u[(band, 0)].conj() * energy * u[(band, 1)]).sum();
    let read = Model::load(scratch.path().join("out/band")).unwrap();
    let to_second = |t: &Hopping| match [t.bra, t.ket] {
        [0, 1] => t.amplitude,
        [1, 0] => t.amplitude.conj(),
        _ => Complex64::ZERO,
    };
    assert!((read.hoppings().iter().map(to_second).sum::<Complex64>() - between).norm() < 1e-6);
}

#[test]
#[ignore = "needs wannier90.x"]
fn wannier90_starts_at_our_subspace() {
    let scratch = tempfile::tempdir().unwrap();
    let (_, found) = from_a_run(scratch.path());
    wannier90_spreads(&scratch.path().join("out/run"));
    let log = fs::read_to_string(scratch.path().join("out/run.wout")).unwrap();
    let steps: Vec<&str> = log
        .lines()
        .filter(|line| line.ends_with("<-- DIS") && !line.contains("Iter") && !line.contains("--+"))
        .collect();
    let ours = found["subspace"]["invariant_spread"].as_f64().unwrap();
    for step in [steps[0], steps[steps.len() - 1]] {
        assert_abs_diff_eq!(
            step.split_whitespace().nth(1).unwrap().parse::<f64>().unwrap(),
            ours,
            epsilon = 2e-7
        );
    }
}

#[test]
fn each_refusal_names_its_cause() {
    let faults: [(&str, i32, &[&str]); 10] = [
        ("kane_mele", 3, &["closes", "--functions"]),
        ("kagome --window -4:1", 2, &["--functions"]),
        ("kagome --functions 0", 2, &["at least 1"]),
        ("kagome --functions 4", 2, &["3 bands"]),
        ("kagome --functions 1 --window 1:-1", 2, &["lower energy first"]),
        ("kagome --functions 1 --window -4:-1 --frozen -1:1", 2, &["--window"]),
        ("kagome --functions 1 --orbitals 4", 2, &["no orbital 4"]),
        ("kagome --functions 2 --orbitals 1,1", 2, &["twice"]),
        ("kagome --disentangle", 2, &[".mmn"]),
        ("tmote2 --functions 1", 2, &["no last band"]),
    ];
    for (arguments, status, words) in faults {
        assert_fails(&run(&format!("wannier {arguments} --mesh 12")), status, words);
    }
}

#[test]
fn a_finer_mesh_takes_hardly_more_steps() {
    let [coarse, fine] = ["41x45", "123x135"].map(|mesh| {
        let result =
            json(&run(&format!("wannier kane_mele --functions 2 --frozen :-1.5 --mesh {mesh} --json")));
        result["subspace"]["iterations"].as_f64().unwrap()
    });
    // Without the coarser meshes, the steps would triple.
    assert!(fine < 1.7 * coarse, "{coarse} and {fine}");
}
