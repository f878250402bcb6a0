//! Models, options and comparisons that the tests share.

use std::f64::consts::TAU;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use chernier::ndarray::Array3;
use chernier::{Complex64, Hopping, Lattice, Localization, Model, Orbital, Reduced, WannierOptions};
use proptest::test_runner::{Config, RngSeed};

/// A path that Cargo gives to a test when it runs. `benches/node.py` gives the same ones on a machine without Cargo.
fn path_from_cargo(variable: &str) -> PathBuf {
    std::env::var_os(variable).unwrap_or_else(|| panic!("{variable} is not set")).into()
}

pub fn repository(path: &str) -> PathBuf {
    path_from_cargo("CARGO_MANIFEST_DIR").join(path)
}

/// The command under test.
pub fn executable() -> PathBuf {
    path_from_cargo("CARGO_BIN_EXE_chernier")
}

pub fn model(name: &str, parameters: &[(&str, f64)]) -> Model {
    Model::load_with(name, parameters).unwrap()
}

/// The model of a file with these `bytes`.
pub fn load_text(bytes: impl AsRef<[u8]>) -> chernier::Result<Model> {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("modèle 1.toml");
    std::fs::write(&path, bytes).unwrap();
    Model::load(path)
}

pub fn haldane_with_chern_two() -> Model {
    model("haldane", &[("t2", 0.3), ("mass", 0.1), ("t3", -0.8)])
}

pub fn options(mesh: [usize; 2], vortices: &[[f64; 2]]) -> WannierOptions {
    let mut options = WannierOptions::default();
    options.mesh = mesh;
    options.vortices = vortices.iter().copied().map(Reduced).collect();
    options
}

pub fn try_solve(model: &Model, options: &WannierOptions) -> chernier::Result<Localization> {
    chernier::localize(chernier::Source::Model(model), options, &Default::default())
}

pub fn solve_overlaps(overlaps: chernier::Result<chernier::Overlaps>, vortices: &[Reduced]) -> Localization {
    let mut options = WannierOptions::default();
    options.vortices = vortices.to_vec();
    chernier::localize(chernier::Source::Overlaps(&overlaps.unwrap()), &options, &Default::default()).unwrap()
}

pub fn solve(model: &Model, options: &WannierOptions) -> Localization {
    try_solve(model, options).unwrap()
}

/// Runs the command in `directory`, with arguments split at spaces.
pub fn run_in(directory: &Path, arguments: &str) -> Output {
    command(directory, arguments).output().unwrap()
}

pub fn command(directory: &Path, arguments: &str) -> Command {
    let mut command = Command::new(executable());
    command.args(arguments.split_whitespace()).current_dir(directory);
    command
}

pub fn run(arguments: &str) -> Output {
    run_in(&repository(""), arguments)
}

/// Runs the command under `ulimit -v`.
pub fn run_with_address_space(kilobytes: usize, arguments: &str) -> Output {
    let script = format!("ulimit -v {kilobytes}; exec \"$0\" {arguments}");
    Command::new("sh").args(["-c", &script]).arg(executable()).output().unwrap()
}

pub fn json(output: &Output) -> serde_json::Value {
    serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("no JSON from {output:?}"))
}

#[track_caller]
pub fn assert_fails(output: &Output, status: i32, words: &[&str]) {
    let message = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(status), "{message}");
    assert_mentions(&message, words);
}

#[track_caller]
pub fn assert_mentions(message: &str, words: &[&str]) {
    for word in words {
        assert!(message.contains(word), "'{word}' is not in: {message}");
    }
}

#[track_caller]
pub fn assert_same_modulo_lattice(first: Reduced, second: Reduced, tolerance: f64) {
    let apart = (first - second).0.map(|x| (x - x.round()).abs());
    assert!(apart[0] < tolerance && apart[1] < tolerance, "{first:?} is not {second:?}");
}

/// The same cases on every run.
pub fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(2024),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..Config::default()
    }
}

/// A random model whose lowest band is isolated, with a mesh and generic vortices for it.
pub struct Case {
    pub model: Model,
    pub chern: i32,
    pub options: WannierOptions,
}

/// A two-band model with a known |C| of 0, 1 or 2, on a random lattice, with up to two more orbitals above
/// it, and with random hoppings that are too weak to close its gap.
pub fn random_case(seed: u64) -> Case {
    let mut random = fastrand::Rng::with_seed(seed);
    let winding = random.usize(0..3);
    let count = random.usize(2..5);
    let mesh = [random.usize(11..24), random.usize(11..24)];
    let mut between = |low: f64, high: f64| low + (high - low) * random.f64();
    let handedness = between(-1.0, 1.0).signum();
    let vectors =
        [[between(0.8, 1.3), between(-0.2, 0.2)], [between(-0.9, 0.9), handedness * between(0.8, 1.3)]];

    let mass = if winding == 0 { between(3.0, 4.0) } else { between(0.8, 1.2) };
    let energies = [mass, -mass, 5.0, 7.0];
    let orbitals = (0..count)
        .map(|n| Orbital::new(n.to_string(), [between(-0.5, 1.0), between(-0.5, 1.0)], energies[n]));
    let orbitals = orbitals.collect();

    let i = Complex64::I;
    let one = Complex64::ONE;
    let mut terms = std::collections::BTreeMap::new();
    for cell in [[1, 0], [0, 1]] {
        terms.extend([((0, 0, cell), -0.5 * one), ((1, 1, cell), 0.5 * one)]);
    }
    let p_wave = [([1, 0], -0.5 * i), ([0, 1], -0.5 * one)];
    let d_wave = [([1, 0], 0.5 * one), ([0, 1], -0.5 * one), ([1, 1], 0.25 * i), ([1, -1], -0.25 * i)];
    let (mixing, parity) = if winding == 2 { (&d_wave[..], 1.0) } else { (&p_wave[..], -1.0) };
    for &(cell, t) in mixing {
        terms.extend([((0, 1, cell), t), ((0, 1, cell.map(|n| -n)), parity * t)]);
    }
    for (bra, ket) in (0..count).flat_map(|ket| (0..=ket).map(move |bra| (bra, ket))) {
        for cell in [[1, 0], [0, 1], [1, -1]] {
            let strength = if ket < 2 { 0.04 } else { 0.15 };
            *terms.entry((bra, ket, cell)).or_default() +=
                strength * Complex64::new(between(-1., 1.), between(-1., 1.));
        }
    }
    let hoppings = terms.into_iter().map(|((bra, ket, cell), t)| Hopping::new(bra, ket, cell, t)).collect();
    let model =
        Model::new(format!("random {seed}"), Lattice::new(vectors).unwrap(), orbitals, hoppings).unwrap();
    let vortices: Vec<[f64; 2]> =
        (0..winding).map(|v| [0.5 * v as f64 + between(0., 0.3), between(0., 1.)]).collect();
    let chern = -(winding as i32) * handedness as i32 * if winding == 2 { -1 } else { 1 };
    Case { model, chern, options: options(mesh, &vortices) }
}

/// The model with each part mapped.
pub fn mapped(
    model: &Model,
    vectors: [[f64; 2]; 2],
    orbital: impl Fn(usize, &mut Orbital),
    hopping: impl Fn(&mut Hopping),
) -> Model {
    let mut orbitals = model.orbitals().to_vec();
    let mut hoppings = model.hoppings().to_vec();
    orbitals.iter_mut().enumerate().for_each(|(index, each)| orbital(index, each));
    hoppings.iter_mut().for_each(hopping);
    Model::new(model.name(), Lattice::new(vectors).unwrap(), orbitals, hoppings).unwrap()
}

pub fn vectors(model: &Model) -> [[f64; 2]; 2] {
    model.lattice().vectors().map(|vector| vector.0)
}

/// The three shortest steps of a mesh that add up to zero without an acute angle, by search, with their weights.
pub fn links(model: &Model, size: [usize; 2]) -> [([i32; 2], f64); 3] {
    let vector = |s: [i32; 2]| {
        model.lattice().reciprocal().cartesian(Reduced([0, 1].map(|a| s[a] as f64 / size[a] as f64))).0
    };
    let dot = |a, b| vector(a)[0] * vector(b)[0] + vector(a)[1] * vector(b)[1];
    let steps = || (-4..=4).flat_map(|i| (-4..=4).map(move |j| [i, j]));
    let bases = steps().flat_map(|u| steps().map(move |v| [u, v, [-u[0] - v[0], -u[1] - v[1]]]));
    let mut bases = bases.filter(|[u, v, _]| u[0] * v[1] - u[1] * v[0] == 1);
    let e = bases.find(|e| (0..3).all(|n| dot(e[n], e[(n + 1) % 3]) <= 0.0)).unwrap();
    let area_squared = dot(e[0], e[0]) * dot(e[1], e[1]) - dot(e[0], e[1]).powi(2);
    [0, 1, 2].map(|n| (e[n], -dot(e[(n + 1) % 3], e[(n + 2) % 3]) / area_squared))
}

pub fn shifted((i, j): (usize, usize), step: [i32; 2], size: [usize; 2]) -> [usize; 2] {
    [0, 1].map(|a| ([i, j][a] as i32 + step[a]).rem_euclid(size[a] as i32) as usize)
}

/// ⟨u(k)|u'(k + e)⟩ between two sets of coefficients c.
pub fn overlap(
    model: &Model,
    [bra, ket]: [&Array3<Complex64>; 2],
    (i, j): (usize, usize),
    step: [i32; 2],
) -> Complex64 {
    let size = [bra.dim().0, bra.dim().1];
    let [m, n] = shifted((i, j), step, size);
    let terms = model.orbitals().iter().enumerate().map(|(orbital, site)| {
        let twist: f64 = (0..2).map(|a| TAU * f64::from(step[a]) * site.position.0[a] / size[a] as f64).sum();
        bra[[i, j, orbital]].conj() * ket[[m, n, orbital]] * Complex64::cis(-twist)
    });
    terms.sum()
}

/// Runs `wannier90.x`, and returns the spread at each of its steps.
pub fn wannier90_spreads(seed: &Path) -> Vec<f64> {
    let mut wannier90 = Command::new("wannier90.x");
    let ran = wannier90
        .arg(seed.file_name().unwrap())
        .current_dir(seed.parent().unwrap())
        .output()
        .expect("wannier90.x is needed");
    let log = std::fs::read_to_string(seed.with_extension("wout")).unwrap();
    let steps = log.lines().filter(|line| line.ends_with("<-- CONV"));
    let spreads: Vec<f64> = steps.filter_map(|line| line.split_whitespace().nth(3)?.parse().ok()).collect();
    assert!(spreads.len() > 1, "{ran:?}\n{log}");
    spreads
}
