//! Wannier90's files, written here in the layout of its user guide and read back.

use std::collections::BTreeMap;
use std::f64::consts::TAU;
use std::io::Write;

use approx::assert_abs_diff_eq;
use chernier::{Complex64, Model, Result};
use proptest::prelude::*;

use crate::support::*;

/// A run's files by suffix.
pub type Files = BTreeMap<&'static str, String>;

/// A Hamiltonian in three dimensions, by cell, ket and bra.
#[derive(Clone)]
pub struct Run {
    pub cell: [[f64; 3]; 3],
    pub centres: Vec<[f64; 3]>,
    pub elements: BTreeMap<[i32; 3], Vec<Vec<Complex64>>>,
}

impl Run {
    /// The model as a sheet in the xy plane, with a tilted third vector and buckled orbitals.
    pub fn of(model: &Model) -> Self {
        let [a1, a2] = vectors(model);
        let n = model.orbitals().len();
        let mut run = Self {
            cell: [[a1[0], a1[1], 0.], [a2[0], a2[1], 0.], [1., 2., 15.]],
            centres: vec![],
            elements: BTreeMap::new(),
        };
        for (index, orbital) in model.orbitals().iter().enumerate() {
            let [x, y] = model.lattice().cartesian(orbital.position).0;
            run.centres.push([x, y, 0.3 * index as f64]);
            run.add([0; 3], index, index, (orbital.energy / 2.0).into(), n);
        }
        model
            .hoppings()
            .iter()
            .for_each(|t| run.add([t.cell[0], t.cell[1], 0], t.bra, t.ket, t.amplitude, n));
        run
    }

    pub fn add(&mut self, cell: [i32; 3], bra: usize, ket: usize, t: Complex64, n: usize) {
        for (cell, bra, ket, t) in [(cell, bra, ket, t), (cell.map(|r| -r), ket, bra, t.conj())] {
            self.elements.entry(cell).or_insert_with(|| vec![vec![Complex64::ZERO; n]; n])[ket][bra] += t;
        }
    }

    /// With lattice vectors and Cartesian axes both taken in another cyclic order.
    fn cycled(mut self, turns: usize) -> Self {
        self.cell.rotate_right(turns);
        self.cell.iter_mut().chain(&mut self.centres).for_each(|vector| vector.rotate_right(turns));
        let cycle = |(mut cell, block): ([i32; 3], _)| (cell.rotate_right(turns), (cell, block)).1;
        Self { elements: self.elements.into_iter().map(cycle).collect(), ..self }
    }

    /// Every cell but the home one has the degeneracy 2, and the shifts leave each element where it is.
    pub fn files(&self) -> Files {
        let row = |v: &[f64; 3]| format!("{:24.16}{:24.16}{:24.16}\n", v[0], v[1], v[2]);
        let n = self.centres.len();
        let lattice = self.cell.iter().map(row).collect::<String>();
        let degeneracy = |cell: &[i32; 3]| if *cell == [0; 3] { 1 } else { 2 };
        let degeneracies: Vec<String> =
            self.elements.keys().map(|cell| format!("{:5}", degeneracy(cell))).collect();
        let degeneracies: String = degeneracies.chunks(15).map(|row| row.concat() + "\n").collect();
        let counts = format!("{n:12}\n{:12}\n{degeneracies}", self.elements.len());
        let [mut hr, mut tb, mut positions, mut wsvec] = [(); 4].map(|()| String::new());
        for (cell, block) in &self.elements {
            let place = format!("{:5}{:5}{:5}", cell[0], cell[1], cell[2]);
            [&mut tb, &mut positions].into_iter().for_each(|text| *text += &format!("\n{place}\n"));
            for (ket, bra) in (0..n).flat_map(|ket| (0..n).map(move |bra| (ket, bra))) {
                let pair = format!("{:5}{:5}", bra + 1, ket + 1);
                let t = block[ket][bra] * f64::from(degeneracy(cell));
                hr += &format!("{place}{pair}{:22.16}{:22.16}\n", t.re, t.im);
                tb += &format!("{pair}{:25.16E}{:25.16E}\n", t.re, t.im);
                let r = if *cell == [0; 3] && bra == ket { self.centres[bra] } else { [0.0, 0.0, 0.01] };
                positions += &format!("{pair}{}\n", r.map(|x| format!("{x:22.16}{:22.16}", 0.0)).concat());
                wsvec += &format!("{place}{pair}\n    1\n    0    0    0\n");
            }
        }
        let centres: String = self.centres.iter().map(|centre| format!("X {}", row(centre))).collect();
        Files::from([
            ("_hr.dat", format!(" written today\n{counts}{hr}")),
            ("_tb.dat", format!(" written today\n{lattice}{counts}{tb}{positions}")),
            ("_wsvec.dat", format!("## written today with use_ws_distance=.true.\n{wsvec}")),
            ("_centres.xyz", format!("{}\n Wannier centres\n{centres}Xe 0.0 0.0 0.0\n", n + 1)),
            (
                ".win",
                format!(
                    "num_wann = {n}\nwrite_hr = .true.\nbegin unit_cell_cart\n{lattice}end unit_cell_cart\n"
                ),
            ),
        ])
    }
}

pub fn load(files: &Files, suffix: &str) -> Result<Model> {
    let directory = tempfile::tempdir().unwrap();
    files.iter().for_each(|(suffix, text)| {
        std::fs::write(directory.path().join(format!("seed{suffix}")), text).unwrap()
    });
    Model::load(directory.path().join(format!("seed{suffix}")))
}

/// A random model whose strong bonds are its short ones, as those of a real run are.
pub fn random_sheet(seed: u64) -> Model {
    let model = random_case(seed).model;
    let near =
        mapped(&model, vectors(&model), |_, orbital| orbital.position = orbital.position * 0.3, |_| {});
    let within_the_cell = (2..near.orbitals().len()).map(|n| chernier::Hopping::new(0, n, [0, 0], 0.4));
    let hoppings = near.hoppings().iter().copied().chain(within_the_cell).collect();
    Model::new(near.name(), *near.lattice(), near.orbitals().to_vec(), hoppings).unwrap()
}

pub fn haldane() -> Files {
    Run::of(&model("haldane", &[])).files()
}

pub fn edited(mut files: Files, suffix: &'static str, edit: impl Fn(&str) -> String) -> Files {
    let text = edit(&files[suffix]);
    assert_ne!(text, files[suffix]);
    files.insert(suffix, text);
    files
}

pub fn without(mut files: Files, suffix: &str) -> Files {
    files.remove(suffix).unwrap();
    files
}

#[track_caller]
pub fn assert_same_band(first: &Model, second: &Model) {
    let [first, second] = [first, second].map(|model| solve(model, &options([13, 14], &[])));
    assert_eq!(first.chern, second.chern);
    assert_abs_diff_eq!(first.gap.unwrap(), second.gap.unwrap(), epsilon = 1e-11);
    assert_abs_diff_eq!(
        first.continuum.as_ref().unwrap().finite_spread,
        second.continuum.as_ref().unwrap().finite_spread,
        epsilon = 1e-10
    );
    assert_same_modulo_lattice(
        first.continuum.as_ref().unwrap().centre,
        second.continuum.as_ref().unwrap().centre,
        1e-9,
    );
}

proptest! {
    #![proptest_config(seeded(8))]

    #[test]
    fn a_sheet_is_read_back_from_either_file(seed: u64) {
        let model = random_sheet(seed);
        for suffix in ["_hr.dat", "_tb.dat", ""] {
            assert_same_band(&load(&Run::of(&model).files(), suffix).unwrap(), &model);
        }
    }
}

#[test]
fn the_vacuum_may_lie_along_any_axis() {
    let model = model("haldane", &[]);
    for turns in [1, 2] {
        assert_same_band(&load(&Run::of(&model).cycled(turns).files(), "_hr.dat").unwrap(), &model);
    }
}

#[test]
fn a_crystal_has_the_parameter_k3_and_is_projected_along_a3() {
    let mut run = Run::of(&model("haldane", &[("mass", 0.0)]));
    run.cell[2] = [0.0, 0.0, 4.0];
    run.add([0, 0, 1], 0, 0, Complex64::new(0.0, 0.2), 2);
    run.add([0, 0, 1], 1, 1, Complex64::new(0.0, -0.2), 2);
    let crystal = load(&run.files(), "_tb.dat").unwrap();
    assert_mentions(&crystal.warnings().concat(), &["k3"]);
    let plane = crystal.with_parameter("k3", 0.1).unwrap();
    assert!(plane.warnings().is_empty());
    assert_same_band(&plane, &model("haldane", &[("mass", 0.4 * (0.1 * TAU).sin())]));

    run.cell[2] = [3.0, 0.0, 4.0];
    assert_abs_diff_eq!(
        load(&run.files(), "_tb.dat").unwrap().lattice().area(),
        0.8 * plane.lattice().area(),
        epsilon = 1e-14
    );
}

#[test]
fn shifts_share_an_element_between_its_images() {
    let files = Files::from([
        ("_hr.dat", "two cells folded into one\n1\n1\n1\n0 0 0 1 1 -3.0 0.0\n".into()),
        ("_wsvec.dat", "##\n0 0 0 1 1\n3\n0 2 0\n0 0 0\n0 -2 0\n".into()),
        (
            ".toml",
            "hamiltonian = 'seed_hr.dat'\nlattice = [[1, 0], [0, 1]]\norbital = [{ position = [0, 0] }]"
                .into(),
        ),
    ]);
    let model = load(&files, ".toml").unwrap();
    assert_eq!(
        (model.orbitals()[0].energy, model.hoppings()),
        (-1.0, &[chernier::Hopping::new(0, 0, [0, 2], -1.0)][..])
    );
}

#[test]
fn a_model_file_supplies_the_geometry_in_two_or_three_dimensions() {
    let geometries = [
        "lattice = [[1, 0], [0.5, 'sqrt(3)/2']]\norbital = [{ position = ['1/3', '1/3'] }, { position = ['2/3', '2/3'] }]",
        "lattice = [[0, 1, 0], [0, 0.5, 'sqrt(3)/2'], [9, 0, 0]]\n\
         orbital = [{ position = ['1/3', '1/3', 0.1] }, { position = ['2/3', '2/3', 0] }]",
    ];
    for geometry in geometries {
        let mut files = without(haldane(), ".win");
        files.insert(".toml", format!("hamiltonian = 'seed_hr.dat'\n{geometry}"));
        assert_same_band(&load(&files, ".toml").unwrap(), &model("haldane", &[]));
    }
}

#[test]
fn ordinary_variations_give_the_clean_files_result() {
    let in_bohr = |_: &str| {
        let bohr = 0.529_177_210_903;
        let cell = format!("{}, 0, 0\n{} {} 0.d0\n0 0 20", 1.0 / bohr, 0.5 / bohr, 0.75_f64.sqrt() / bohr);
        format!(
            "NUM_WANN : 2 ! two\nguiding_centres T\nBegin Unit_Cell_Cart # cell\nBohr\n{cell}\nEnd Unit_Cell_Cart"
        )
    };
    let bras_outermost = |text: &str| {
        let mut lines: Vec<&str> = text.lines().collect();
        let header = lines.iter().position(|line| line.contains('.')).unwrap();
        lines[header..].sort_by_key(|line| &line[15..25]);
        lines.join("\n")
    };
    let variants = [
        (edited(haldane(), ".win", in_bohr), "_hr.dat"),
        (edited(haldane(), "_hr.dat", bras_outermost), "_hr.dat"),
        (edited(haldane(), "_hr.dat", |text| text.replacen("   2\n", "   2 ! num_wann\n\n", 1)), "_hr.dat"),
        (edited(haldane(), "_hr.dat", |text| text.replace("   -0.", "-0.").replace('\n', "\r\n")), "_hr.dat"),
        (edited(haldane(), "_tb.dat", |text| text.replace('E', "D")), "_tb.dat"),
    ];
    for (files, suffix) in variants {
        assert_same_band(&load(&files, suffix).unwrap(), &model("haldane", &[]));
    }
}

#[test]
fn full_columns_and_gzip_are_read() {
    let directory = tempfile::tempdir().unwrap();
    let file = std::fs::File::create(directory.path().join("seed_hr.dat.gz")).unwrap();
    let mut packer = flate2::write::GzEncoder::new(file, Default::default());
    packer.write_all(b"\n1\n1\n1\n    0    0    0    1    112345.000000    0.000000\n").unwrap();
    packer.finish().unwrap();
    let toml =
        "hamiltonian = 'seed_hr.dat.gz'\nlattice = [[1, 0], [0, 1]]\norbital = [{ position = [0, 0] }]";
    std::fs::write(directory.path().join("seed.toml"), toml).unwrap();
    assert_eq!(Model::load(directory.path().join("seed.toml")).unwrap().orbitals()[0].energy, 12345.0);
}

#[test]
fn each_fault_is_named_with_its_file() {
    let hr = |from: &'static str, to: &'static str| {
        edited(haldane(), "_hr.dat", move |text| text.replacen(from, to, 1))
    };
    let cut =
        |suffix, bytes: usize| edited(haldane(), suffix, move |text| text[..text.len() - bytes].to_owned());
    let cases = [
        (cut("_hr.dat", 200), ["seed_hr.dat", "cut short"]),
        (cut("_hr.dat", 5), ["seed_hr.dat", "cut short"]),
        (cut("_wsvec.dat", 48), ["seed_wsvec.dat", "cut short"]),
        (hr("-2.0000000000000000", "************"), ["seed_hr.dat, line 11", "asterisks"]),
        (hr("-2.0000000000000000", "NaN"), ["seed_hr.dat, line 11", "finite"]),
        (hr("-2.0000000000000000", "-2,0"), ["seed_hr.dat, line 11", "point"]),
        (hr("-2.0000000000000000", "-2.001"), ["seed_hr.dat, line 11", "Hermitian"]),
        (hr("           2\n", "1000000000\n"), ["seed_hr.dat, line 2", "limit"]),
        (hr("           2\n", "2000\n"), ["seed_hr.dat, line 3", "too small"]),
        (edited(haldane(), ".win", |text| text.replace("= 2", "= 3")), ["seed.win, line 1", "3 orbitals"]),
        (
            edited(haldane(), ".win", |text| format!("translate_home_cell T\n{text}")),
            ["seed.win, line 1", "_tb.dat"],
        ),
        (
            edited(haldane(), "_centres.xyz", |text| text.replace("Xe", "X")),
            ["seed_centres.xyz", "3 orbitals"],
        ),
        (
            edited(haldane(), "_wsvec.dat", |text| text.replacen("   -1", "   -7", 1)),
            ["seed_wsvec.dat, line 2", "another run"],
        ),
        (without(haldane(), "_centres.xyz"), ["hamiltonian = \"seed_hr.dat\"", "seed_tb.dat"]),
    ];
    for (files, words) in cases {
        let error = load(&files, "_hr.dat").unwrap_err();
        assert_eq!(error.exit_status(), 2);
        assert_mentions(&error.to_string(), &words);
    }
}
