//! Folders as other programs leave them: geometry in other files, and files that disagree.

use approx::assert_abs_diff_eq;
use chernier::{Complex64, Model};
use proptest::prelude::*;

use crate::support::*;
use crate::wannier90_files::{Files, Run, assert_same_band, edited, haldane, load, random_sheet, without};

pub fn rows(vectors: &[[f64; 3]], name: &str) -> String {
    vectors.iter().map(|[x, y, z]| format!("{name} {x:.15} {y:.15} {z:.15}\n")).collect()
}

pub fn wout(run: &Run, release: &str) -> String {
    let centre = |(n, [x, y, z]): (usize, &[f64; 3])| {
        format!("  WF centre and spread {n:4}  ({x:.15},{y:.15},{z:.15} )   1.5\n")
    };
    let centres: String = (1..).zip(&run.centres).map(centre).collect();
    let cell = rows(&run.cell, " a_1");
    format!(
        " | Release: {release} |\n Lattice Vectors (Ang)\n{cell}\n Initial State\n  WF centre and spread 1 ( 9, 9, 9 ) 9\n Final State\n{centres}  Sum of centres\n"
    )
}

pub fn sparse(run: &Run, has_degeneracies: bool) -> String {
    let mut elements = Vec::new();
    for ([r1, r2, r3], block) in &run.elements {
        let entries =
            (1..).zip(block).flat_map(|(ket, column)| (1..).zip(column).map(move |(bra, t)| (bra, ket, t)));
        let listed = entries.filter(|(.., t)| **t != Complex64::ZERO);
        elements.extend(
            listed.map(|(bra, ket, t)| format!("{r1} {r2} {r3} {bra} {ket} {:.16} {:.16}\n", t.re, t.im)),
        );
    }
    let cells = if has_degeneracies {
        format!("{0}\n{1}\n", run.elements.len(), "1 ".repeat(run.elements.len()))
    } else {
        String::new()
    };
    format!(
        "! sparse\n{} ! rows\n{} ! orbitals\n{cells}{}",
        elements.len(),
        run.centres.len(),
        elements.concat()
    )
}

/// A `wt.in` with an atom for each of some centres, and any other `cards`.
pub fn wt_in(run: &Run, settings: &str, atoms: &[[f64; 3]], cards: &str) -> String {
    let cell = rows(&run.cell, "");
    let count = atoms.len();
    let atoms = rows(atoms, "C");
    format!(
        "&TB_FILE\nHrfile = 'seed_hr.dat' ! it's here\n/\n&SYSTEM NumOccupied=1, {settings} /\n\nLATTICE\nAngstrom\n{cell}\n\
         ATOM_POSITIONS\n{count} ! atoms\nCartisen\n{atoms}\nPROJECTORS\n{count}*1\n{}{cards}",
        "C pz\n".repeat(count)
    )
}

pub fn only_hamiltonian(run: &Run) -> Files {
    Files::from([("_hr.dat", run.files()["_hr.dat"].clone())])
}

pub fn with(mut files: Files, suffix: &'static str, text: String) -> Files {
    files.insert(suffix, text);
    files
}

#[track_caller]
pub fn assert_silently_same(files: &Files, suffix: &str, expected: &Model) {
    let model = load(files, suffix).unwrap();
    assert_eq!(model.warnings(), [""; 0]);
    assert_same_band(&model, expected);
}

/// The same run, with orbital 1 counted from another cell.
pub fn moved(run: &Run, by: [i32; 3]) -> Run {
    let mut moved = Run { elements: Default::default(), ..run.clone() };
    let n = run.centres.len();
    for (cell, block) in &run.elements {
        for (ket, bra) in chernier::ndarray::indices([n, n]) {
            let cell = [0, 1, 2].map(|a| cell[a] + by[a] * (i32::from(bra == 1) - i32::from(ket == 1)));
            moved.add(cell, bra, ket, 0.5 * block[ket][bra], n);
        }
    }
    moved.centres[1] =
        [0, 1, 2].map(|c| run.centres[1][c] + (0..3).map(|a| f64::from(by[a]) * run.cell[a][c]).sum::<f64>());
    moved
}

proptest! {
    #![proptest_config(seeded(6))]

    #[test]
    fn geometry_is_found_wherever_people_keep_it(seed: u64, older: bool) {
        let model = random_sheet(seed);
        let run = Run::of(&model);
        let listed = format!("WANNIER_CENTRES\nCartesian\n{}", rows(&run.centres, ""));
        let by_atoms = with(only_hamiltonian(&run), ".in", wt_in(&run, "SOC = 0", &run.centres, ""));
        let folders = [
            (with(only_hamiltonian(&run), ".wout", wout(&run, "3.1.0")), "_hr.dat"),
            (with(only_hamiltonian(&run), ".in", wt_in(&run, "", &[[0.0; 3]], &listed)), ".in"),
            (with(by_atoms.clone(), "_hr.dat", sparse(&run, older)), ".in"),
            (by_atoms, ".in"),
        ];
        for (files, suffix) in folders {
            assert_same_band(&load(&files, suffix).unwrap(), &model);
        }
    }

    #[test]
    fn a_centre_across_the_vacuum_changes_nothing(seed: u64, layers in prop::sample::select(vec![-1, 1, 2])) {
        let model = random_sheet(seed);
        let run = Run::of(&model);
        let with_replicas = moved(&Run::of(&model), [0, 0, layers]);
        for wrapped in [Run { centres: with_replicas.centres.clone(), ..run }, with_replicas] {
            let found = load(&wrapped.files(), "_hr.dat").unwrap();
            assert_eq!(found.parameters().count(), 0);
            assert_same_band(&found, &model);
        }
    }
}

#[test]
fn a_file_is_known_by_its_content_and_finds_its_run() {
    let expected = model("haldane", &[]);
    let files = haldane();
    for (name, form) in [
        ("_hr.dat.txt", "_hr.dat"),
        ("_hr.dat-dense", "_hr.dat"),
        ("_hr_v2.dat", "_hr.dat"),
        (".dat", "_hr.dat"),
        ("_hr.old", "_tb.dat"),
    ] {
        assert_silently_same(&with(without(files.clone(), form), name, files[form].clone()), name, &expected);
    }
    let spin_up = [
        (".up_hr.dat", "_hr.dat"),
        (".up_centres.xyz", "_centres.xyz"),
        (".up_wsvec.dat", "_wsvec.dat"),
        (".win", ".win"),
    ];
    assert_silently_same(
        &spin_up.map(|(name, from)| (name, files[from].clone())).into(),
        ".up_hr.dat",
        &expected,
    );

    let mut flat = Run::of(&expected);
    flat.cell[2] = [0.0; 3];
    assert_silently_same(&flat.files(), "_tb.dat", &expected);
    let short_zeros = edited(haldane(), "_tb.dat", |text| {
        text.replace(" 0.0000000000000000\n", " 0.0\n").trim_end().into()
    });
    assert_silently_same(&short_zeros, "_tb.dat", &expected);
}

#[test]
fn replicas_are_not_missed_before_version_3_nor_applied_twice() {
    let expected = model("haldane", &[]);
    let run = Run::of(&model("haldane", &[]));
    assert_silently_same(
        &with(without(haldane(), "_wsvec.dat"), ".wout", wout(&run, "2.1.0+git")),
        "_hr.dat",
        &expected,
    );
    let applied = "## with use_ws_distance=.true.  write_ndegen_applied=.true.\n0 0 0 1 1\n1\n0 9 0\n";
    assert_silently_same(&with(haldane(), "_wsvec.dat", applied.into()), "_hr.dat", &expected);
}

#[test]
fn centres_that_are_absent_or_wrong_give_way_with_a_warning() {
    let expected = model("haldane", &[]);
    let run = Run::of(&model("haldane", &[]));
    let tb_with =
        |centres| with(haldane(), "_tb.dat", Run { centres, ..run.clone() }.files()["_tb.dat"].clone());
    let no_positions = edited(haldane(), "_tb.dat", |text| {
        text.split_inclusive("\n\n").take(1 + run.elements.len()).collect()
    });
    let cases = [
        (tb_with(vec![[0.0; 3]; 2]), "all zero"),
        (tb_with(vec![run.centres[0], [1.4, 0.3, 0.0]]), "disagree"),
        (no_positions.clone(), "no position"),
    ];
    for (files, word) in cases {
        let found = load(&files, "_tb.dat").unwrap();
        assert_mentions(&found.warnings().concat(), &["seed_tb.dat", "seed_centres.xyz", word]);
        assert_same_band(&found, &expected);
    }
    let refusal = load(&without(no_positions, "_centres.xyz"), "_tb.dat").unwrap_err().to_string();
    assert!(refusal.contains("no position operator") && !refusal.contains("cut short"), "{refusal}");
}

#[test]
fn an_orbital_that_moved_without_its_centre_is_named_and_followed() {
    let expected = model("haldane", &[]);
    let run = Run::of(&model("haldane", &[]));
    let far = moved(&run, [0, -2, 0]);
    assert_silently_same(&far.files(), "_hr.dat", &expected);
    let stale = load(&Run { centres: far.centres, ..run }.files(), "_hr.dat").unwrap();
    assert_mentions(&stale.warnings().concat(), &["orbital 2", "[0, 2]", "seed_centres.xyz"]);
    assert_same_band(&stale, &expected);
    assert_abs_diff_eq!(
        stale.as_written().unwrap().orbitals()[1].position.0[1],
        2.0 / 3.0 - 2.0,
        epsilon = 1e-12
    );
}

#[test]
fn a_gap_must_exceed_the_rounding_of_the_files_digits() {
    let to_six_decimals = |text: &str| {
        let word = |word: &str| {
            word.parse::<f64>().ok().filter(|_| word.contains('.')).map_or(word.into(), |x| format!("{x:.6}"))
        };
        text.lines()
            .map(|line| line.split_whitespace().map(word).collect::<Vec<String>>().join(" ") + "\n")
            .collect()
    };
    let files = |t2| Run::of(&model("haldane", &[("mass", 0.0), ("t2", t2)])).files();
    let chern = |files: &Files| {
        chernier::continuum(&load(files, "_hr.dat").unwrap(), &Default::default()).map(|result| result.chern)
    };
    assert_eq!(chern(&edited(files(1e-5), "_hr.dat", to_six_decimals)).unwrap(), -1);
    assert_eq!(
        chernier::inspect(&load(&files(1e-6), "_hr.dat").unwrap(), &Default::default()).unwrap().bands[0]
            .chern,
        Some(-1)
    );
    assert_mentions(
        &chern(&edited(files(1e-6), "_hr.dat", to_six_decimals)).unwrap_err().to_string(),
        &["closes", "rounding"],
    );
}

#[test]
fn the_strong_bonds_settle_the_order_of_the_spins() {
    let expected = model("kane_mele", &[]);
    let run = Run::of(&expected);
    let run = Run { centres: [0, 1, 0, 1].map(|orbital| run.centres[orbital]).to_vec(), ..run };
    let with_package = |package: &str| {
        let input = wt_in(&run, &format!("SOC=1 Package='{package}'"), &[run.centres[0], run.centres[1]], "");
        load(&with(only_hamiltonian(&run), ".in", input), ".in").unwrap()
    };
    let [right, wrong] = ["VASP", "QE"].map(with_package);
    assert_eq!((right.warnings(), right.orbitals()), (&[][..], wrong.orbitals()));
    assert_mentions(&wrong.warnings().concat(), &["Package = QE", "two blocks"]);
    for (found, own) in right.orbitals().iter().zip(expected.orbitals()) {
        assert_same_modulo_lattice(found.position, own.position, 1e-12);
    }
    assert_mentions(&chernier::inspect(&right, &Default::default()).unwrap().to_string(), &["NumOccupied"]);
}

#[test]
fn each_fault_of_a_wt_in_is_named() {
    let run = Run::of(&model("haldane", &[]));
    let sound = with(only_hamiltonian(&run), ".in", wt_in(&run, "SOC = 0", &run.centres, ""));
    let faults: [(&str, &str, &[&str]); 7] = [
        ("seed_hr", "other_hr", &["line 2", "no file other_hr.dat"]),
        ("SOC = 0", "SOC = 1", &["PROJECTORS", "two spins", "2 orbitals"]),
        ("SOC = 0", "Orthogonal_Basis = F", &["orthonormal", "Overlapfile"]),
        ("Angstrom\n", "", &["line 7", "Angstrom or Bohr"]),
        ("2*1", "2*-1", &["PROJECTORS", "no count"]),
        ("2 ! atoms", "99999999999", &["ATOM_POSITIONS", "limit"]),
        ("LATTICE", "! LATTICE", &["LATTICE is missing"]),
    ];
    for (from, to, words) in faults {
        let error =
            load(&edited(sound.clone(), ".in", |text| text.replacen(from, to, 1)), ".in").unwrap_err();
        assert_eq!(error.exit_status(), 2);
        assert_mentions(&error.to_string(), words);
    }
}
