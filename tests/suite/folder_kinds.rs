//! Folders that WannierTools, Wannier90 and their neighbours read or write in ways of their own.

use chernier::{Complex64, Hopping, Lattice, Model, Orbital};
use proptest::prelude::*;

use crate::foreign_folders::{
    assert_silently_same, moved, only_hamiltonian, rows, sparse, with, wout, wt_in,
};
use crate::support::*;
use crate::wannier90_files::{Files, Run, assert_same_band, edited, haldane, load, random_sheet, without};

const BOHR: f64 = 0.529_177_210_903;

fn haldane_for_wanniertools() -> Files {
    let run = Run::of(&model("haldane", &[]));
    with(only_hamiltonian(&run), ".in", wt_in(&run, "SOC = 0", &run.centres, ""))
}

#[track_caller]
fn assert_same_with_warning(files: &Files, suffix: &str, words: &[&str]) {
    let found = load(files, suffix).unwrap();
    assert_mentions(&found.warnings().concat(), words);
    assert_same_band(&found, &model("haldane", &[]));
}

#[test]
fn a_wt_in_is_read_as_fortran_reads_it() {
    let changed = |edit: &dyn Fn(&str) -> String| edited(haldane_for_wanniertools(), ".in", edit);
    let again = |name: &str| changed(&|text| format!("{text}\n&tb_file Hrfile = '{name}' &END\n"));
    assert_same_with_warning(&again("old_hr.dat"), ".in", &["hrfile", "only the first"]);
    assert_silently_same(&again("seed_hr.dat"), ".in", &model("haldane", &[]));
    assert_silently_same(
        &changed(&|text| text.replace("SOC = 0 /", "SOC = 0 / SOC = 1")),
        ".in",
        &model("haldane", &[]),
    );
    assert_same_with_warning(
        &changed(&|text| text.replace("Cartisen", "Fractional")),
        ".in",
        &["'Fractional'", "Cartesian"],
    );
    assert_same_with_warning(
        &changed(&|text| text.replace("Hrfile", "Particle = 'phonon', Hrfile")),
        ".in",
        &["squared frequencies"],
    );

    let mut run = Run::of(&model("haldane", &[]));
    run.cell.iter_mut().chain(&mut run.centres).for_each(|vector| *vector = vector.map(|x| x / BOHR));
    let in_bohr = wt_in(&run, "", &run.centres, "").replace("Angstrom", "a.u.");
    assert_same_with_warning(
        &with(only_hamiltonian(&run), ".in", in_bohr),
        ".in",
        &["'a.u.'", "taken for Bohr"],
    );
}

#[test]
fn each_header_of_a_sparse_file_is_read_and_degeneracies_are_not_applied() {
    let text = sparse(&Run::of(&model("haldane", &[])), true);
    let ones = text.lines().nth(4).unwrap();
    let with_header = |row: &str| {
        with(haldane_for_wanniertools(), "_hr.dat", text.replacen(&format!("\n{ones}\n"), row, 1))
    };
    assert_silently_same(&with_header("\n"), ".in", &model("haldane", &[]));
    assert_same_with_warning(
        &with_header(&format!("\n{}\n", ones.replace('1', "2"))),
        ".in",
        &["degeneracies", "does not divide"],
    );
}

#[test]
fn a_wt_in_may_name_the_overlaps_of_its_orbitals() {
    // Orbitals of the norm 2 have four times the elements.
    let mut run = Run::of(&model("haldane", &[]));
    run.elements.values_mut().flatten().flatten().for_each(|t| *t *= 4.0);
    let mut overlaps = Run { elements: Default::default(), ..run.clone() };
    (0..2).for_each(|n| overlaps.add([0; 3], n, n, 2.0.into(), 2));
    let input = wt_in(&run, "", &run.centres, "")
        .replace("Hrfile", "Orthogonal_Basis = F, Overlapfile = 'seed_S.dat', Hrfile");
    let files =
        Files::from([(".in", input), ("_hr.dat", sparse(&run, false)), ("_S.dat", sparse(&overlaps, false))]);
    assert_silently_same(&files, ".in", &model("haldane", &[]));
    assert_mentions(
        &load(&without(files.clone(), "_S.dat"), ".in").unwrap_err().to_string(),
        &["no file seed_S.dat"],
    );

    let home = run.elements.get_mut(&[0; 3]).unwrap();
    home[0][1] += Complex64::new(1e-3, 0.0);
    home[1][0] -= Complex64::new(1e-3, 0.0);
    assert_same_with_warning(
        &with(files, "_hr.dat", sparse(&run, false)),
        ".in",
        &["Hermitian only to 2e-3"],
    );
}

proptest! {
    #![proptest_config(seeded(6))]

    #[test]
    fn a_hamiltonian_for_translated_centres_gets_those_of_the_log(seed: u64, by in [-2..=2, 1..=2]) {
        let model = random_sheet(seed);
        let near = Run::of(&model);
        let far = moved(&near, [by[0], by[1], 0]);
        let listed: String = near.centres.iter().map(|[x, y, z]| format!("  WF centre 1 ( {x:.6}, {y:.6}, {z:.6} )\n")).collect();
        let log = wout(&far, "3.1.0") + &format!(" Translated centres\n translation centre in fractional coordinate: 0 0 0\n{listed} ---\n");
        let translated = with(Run { centres: far.centres.clone(), ..near }.files(), "_wsvec.dat", far.files()["_wsvec.dat"].clone());
        // The second Hamiltonian is from an earlier run, which translated nothing.
        for files in [translated, far.files()] {
            for suffix in ["_hr.dat", "_tb.dat"] {
                assert_same_band(&load(&with(files.clone(), ".wout", log.clone()), suffix).unwrap(), &model);
            }
        }
    }

    #[test]
    fn a_poscar_and_wannierberri_give_the_geometry(seed: u64, scale in prop::sample::select(vec![1.0, 2.5, -1.0])) {
        let model = random_sheet(seed);
        let run = Run::of(&model);
        let count = run.centres.len();
        let by_parity: Vec<[f64; 3]> = (0..count).step_by(2).chain((1..count).step_by(2)).map(|n| run.centres[n]).collect();
        let berri = with(without(run.files(), "_centres.xyz"), "_wannier_centre_WT_format.dat", rows(&by_parity, ""));
        assert_same_band(&load(&berri, "_hr.dat").unwrap(), &model);

        // The first orbital's atom comes last in the file.
        let atoms = [&run.centres[1..], &run.centres[..1]].concat();
        let shrunk = |vectors: &[[f64; 3]]| rows(&vectors.iter().map(|r| r.map(|x| x / f64::abs(scale))).collect::<Vec<_>>(), "");
        let factor = if scale < 0.0 { -15.0 * model.lattice().area() } else { scale };
        let poscar = format!(
            "a title\n{factor}\n{} S Mo_pv/3f\n{} 1\nSelective dynamics\nCartesian\n{}",
            shrunk(&run.cell),
            count - 1,
            shrunk(&atoms).replace('\n', " T T F\n")
        );
        let file = "hamiltonian = 'seed_hr.dat'\nstructure = 'seed.vasp'\norbitals_per_atom = { Mo = 1, S = 1 }";
        assert_same_band(&load(&with(with(only_hamiltonian(&run), ".vasp", poscar), ".toml", file.into()), ".toml").unwrap(), &model);
    }
}

#[test]
fn translation_without_its_log_is_found_from_the_hoppings() {
    let near = Run::of(&model("haldane", &[]));
    let files = Run { centres: moved(&near, [1, -2, 0]).centres, ..near }.files();
    let files = edited(files, ".win", |text| format!("bands_plot = true\nbands_plot_mode = cut\n{text}"));
    for suffix in ["_hr.dat", "_tb.dat"] {
        assert_same_with_warning(&files, suffix, &["orbital 2 is moved"]);
    }
}

#[test]
fn old_shifts_are_skipped_only_beside_a_file_of_another_name() {
    let files = edited(haldane(), "_wsvec.dat", |text| format!("{text}9 9 0 1 1\n1\n0 0 0\n"));
    assert!(load(&files, "_hr.dat").is_err());
    let renamed = with(files.clone(), "_hr.dat_nsymm6", files["_hr.dat"].clone());
    assert_same_with_warning(&renamed, "_hr.dat_nsymm6", &["seed_wsvec.dat is not applied"]);
}

#[test]
fn a_preface_gives_the_cell() {
    let cell = rows(&Run::of(&model("haldane", &[])).cell, "");
    let prefixed = |scissors: f64| {
        edited(without(haldane(), ".win"), "_hr.dat", |text| {
            format!(" NP\n {scissors:.1} !scissors\n-1.0\n{cell}{text}")
        })
    };
    assert_silently_same(&prefixed(0.0), "_hr.dat", &model("haldane", &[]));
    assert_same_with_warning(&prefixed(0.5), "_hr.dat", &["scissors"]);
}

#[test]
fn the_model_files_in_a_bare_hamiltonians_refusal_work_once_their_blanks_are_filled() {
    let run = Run::of(&model("haldane", &[]));
    let refusal = load(&only_hamiltonian(&run), "_hr.dat").unwrap_err().to_string();
    let shown: Vec<&str> = refusal.split("\n\n").filter(|part| part.starts_with("    ")).collect();
    let [by_hand, by_atoms] = shown[..] else { panic!("{refusal}") };
    let poscar = format!("C2\n1.0\n{}C\n2\nCartesian\n{}", rows(&run.cell, ""), rows(&run.centres, ""));
    let files = with(only_hamiltonian(&run), ".vasp", poscar);
    let height = 0.75_f64.sqrt();
    let values = [1., 0., 0., 0.5, height, 0., 0., 0., 9., 1. / 3., 1. / 3., 0., 2. / 3., 2. / 3., 0.];
    let filled =
        values.iter().fold(by_hand.to_owned(), |text, value| text.replacen("\"?\"", &value.to_string(), 1));
    for text in [filled, by_atoms.replace("\"?\"", "1, 1").replace("POSCAR", "seed.vasp")] {
        assert_silently_same(&with(files.clone(), ".toml", text), ".toml", &model("haldane", &[]));
    }
    assert_mentions(
        &load(&with(files, ".toml", by_hand.into()), ".toml").unwrap_err().to_string(),
        &["line 3", "?"],
    );
}

#[test]
fn each_fault_of_a_structure_is_named() {
    let run = Run::of(&model("haldane", &[]));
    let poscar = format!("BN\n1.0\n{}B N\n1 1\nCartesian\n{}", rows(&run.cell, ""), rows(&run.centres, ""));
    let file = "hamiltonian = 'seed_hr.dat'\nstructure = 'seed.vasp'\norbitals_per_atom = [1, 1]\n";
    let sound = with(with(only_hamiltonian(&run), ".vasp", poscar), ".toml", file.into());
    let faults: [(&str, &str, &str, &[&str]); 8] = [
        (".toml", "[1, 1]", "[2]", &["line 3", "2 atoms"]),
        (".toml", "[1, 1]", "[1, 1]\nspin = 'blocks'", &["two spins", "2 orbitals"]),
        (".toml", "[1, 1]", "{ B = 1, C = 1 }", &["species 'C'", "B, N"]),
        (".toml", "[1, 1]", "[1, 1]\nlattice = []", &["leave 'lattice' out"]),
        (".vasp", "1 1\n", "1 2\n", &["seed.vasp", "cut short"]),
        (".vasp", "1 1\n", "1 99999999\n", &["line 7", "limit"]),
        (".vasp", "Cartesian\n", "", &["line 8", "Direct or Cartesian"]),
        (".vasp", "\n1.0\n", "\n0\n", &["scale"]),
    ];
    for (suffix, from, to, words) in faults {
        let error =
            load(&edited(sound.clone(), suffix, |text| text.replacen(from, to, 1)), ".toml").unwrap_err();
        assert_eq!(error.exit_status(), 2);
        assert_mentions(&error.to_string(), words);
    }
}

#[test]
fn atoms_that_the_hoppings_contradict_get_the_order_that_fits() {
    let expected = model("kagome", &[]);
    let run = Run::of(&expected);
    let listed = |atoms: [usize; 3]| {
        let input = wt_in(&run, "", &atoms.map(|atom| run.centres[atom]), "");
        load(&with(only_hamiltonian(&run), ".in", input), ".in").unwrap()
    };
    assert_eq!(listed([0, 1, 2]).warnings(), [""; 0]);
    assert_mentions(
        &listed([2, 0, 1]).warnings().concat(),
        &["centres", "C (atom 2), C (atom 3), C (atom 1)"],
    );
    assert_same_band(&listed([2, 0, 1]), &expected);

    let on_one_atom =
        load(&edited(haldane_for_wanniertools(), ".in", |text| text.replace("2*1", "2 0")), ".in").unwrap();
    let refusal = chernier::continuum(&on_one_atom, &Default::default()).unwrap_err();
    assert_eq!(refusal.exit_status(), 2);
    assert_mentions(&refusal.to_string(), &["contradict", "WANNIER_CENTRES"]);
    assert_eq!(chernier::inspect(&on_one_atom, &Default::default()).unwrap().bands[0].chern, Some(-1));
    assert_eq!(
        chernier::continuum(&on_one_atom.as_written().unwrap(), &Default::default()).unwrap().chern,
        -1
    );
}

#[test]
fn dimers_are_no_contradiction() {
    let orbitals = vec![Orbital::new("a", [0.3, 0.0], 0.0), Orbital::new("b", [0.7, 0.0], 0.0)];
    let bonds = vec![
        Hopping::new(0, 1, [0, 0], 1.0),
        Hopping::new(1, 0, [1, 0], 0.1),
        Hopping::new(0, 0, [0, 1], 0.05),
    ];
    let run = Run::of(&Model::new("", Lattice::new([[1., 0.], [0., 1.]]).unwrap(), orbitals, bonds).unwrap());
    let files = with(only_hamiltonian(&run), ".in", wt_in(&run, "", &run.centres, ""));
    assert_eq!(load(&files, ".in").unwrap().warnings(), [""; 0]);
}
