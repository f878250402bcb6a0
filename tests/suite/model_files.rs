//! Model files: what they may hold, and each fault beside its message.

use chernier::{Complex64, Model};

use crate::support::*;

const DIMER: &str = r#"lattice = [["a", 0], [0, 1]]
parameters = { t = "2 * s", s = 0.5, a = 1 }

[[orbital]]
name = "A"
position = [0, "1/4"]
energy = "-t"

[[orbital]]
name = "B"
position = [0.5, 0]

[[hopping]]
bra = "A"
ket = "B"
cell = [1, 0]
amplitude = "t * exp(i * pi / 2)"
"#;

#[test]
fn parameters_reach_the_geometry_and_follow_each_other() {
    let model = load_text(DIMER).unwrap().with_parameter("s", 2.0).unwrap().with_parameter("a", 3.0).unwrap();
    assert_eq!(model.name(), "modèle 1");
    assert_eq!(model.parameters().collect::<Vec<_>>(), [("t", 4.0), ("s", 2.0), ("a", 3.0)]);
    assert_eq!((model.lattice().area(), model.orbitals()[0].energy), (3.0, -4.0));
    assert!((model.hoppings()[0].amplitude - 4.0 * Complex64::I).norm() < 1e-15);
    assert_eq!(model.with_parameter("t", 7.0).unwrap().orbitals()[0].energy, -7.0);
}

#[test]
fn however_it_was_saved_a_file_gives_the_same_model() {
    let utf16 =
        |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<u8>>();
    let variants = [
        format!("\u{feff}{DIMER}").into_bytes(),
        DIMER.replace('\n', "\r\n").into_bytes(),
        DIMER.replace('\n', "\r").into_bytes(),
        DIMER.replace('-', "\u{2212}").replace(" = ", "\u{a0}=\t").trim_end().as_bytes().to_vec(),
        [b"# in \xc5ngstr\xf6m\n", DIMER.as_bytes()].concat(),
        utf16(&format!("\u{feff}{DIMER}"), u16::to_le_bytes),
        utf16(&format!("\u{feff}{DIMER}"), u16::to_be_bytes),
    ];
    let clean = load_text(DIMER).unwrap();
    for bytes in variants {
        let model = load_text(bytes).unwrap();
        assert_eq!((model.orbitals(), model.hoppings()), (clean.orbitals(), clean.hoppings()));
        assert!(model.warnings().is_empty());
    }
    let unmarked = load_text(utf16(DIMER, u16::to_le_bytes)).unwrap_err();
    assert_mentions(&unmarked.to_string(), &["save it as UTF-8"]);
}

#[test]
fn paths_may_have_spaces_and_accents_and_a_name_in_another_code_page_is_warned_of() {
    let scratch = tempfile::tempdir().unwrap();
    let path = scratch.path().join("modèle à deux sites.toml");
    std::fs::write(&path, DIMER).unwrap();
    assert_eq!(Model::load(&path).unwrap().hoppings(), load_text(DIMER).unwrap().hoppings());

    let latin =
        load_text(b"name = 'r\xe9seau'\nlattice = [[1, 0], [0, 1]]\norbital = [{ position = [0, 0] }]")
            .unwrap();
    assert_eq!(latin.name(), "r\u{fffd}seau");
    assert_mentions(&latin.warnings()[0], &["letters", "UTF-8"]);
}

#[test]
fn too_many_parameters_are_refused() {
    let parameters: String = (0..1001).map(|n| format!("p{n} = 1\n")).collect();
    assert_mentions(
        &load_text(format!("[parameters]\n{parameters}")).unwrap_err().to_string(),
        &["line 1002", "limit of 1000"],
    );
}

#[test]
fn each_fault_is_named_with_its_line() {
    let again = |bra, ket, cell| {
        format!("{DIMER}[[hopping]]\nbra = '{bra}'\nket = '{ket}'\ncell = {cell}\namplitude = 1")
    };
    let cases = [
        (DIMER.replace("energy", "enrgy"), ["line 7", "did you mean 'energy'"]),
        (DIMER.replace("\"-t\"", "\"-T\""), ["line 7", "did you mean 't'"]),
        (DIMER.replace("\"-t\"", "\"i\""), ["line 7", "real"]),
        (DIMER.replace("\"-t\"", "nan"), ["line 7", "finite"]),
        (DIMER.replace("\"-t\"", "0,5"), ["line 7", "point"]),
        (DIMER.replace("\"1/4\"", "1/4"), ["line 6", "quotes"]),
        (DIMER.replace("[0.5, 0]", "[0,5, 0]"), ["line 11", "2 entries"]),
        (DIMER.replace("[0, 1]]", "[2, 0]]"), ["line 1", "flat"]),
        (DIMER.replace("s = 0.5", "s = \"t\""), ["line 2", "circular"]),
        (DIMER.replace("a = 1", "pi = 3"), ["line 2", "cannot name"]),
        (DIMER.replace("ket = \"B\"", "ket = \"C\""), ["line 15", "A, B"]),
        (DIMER.replace("name = \"B\"", "name = \"A\""), ["line 9", "two orbitals"]),
        (DIMER.replace("cell = [1, 0]", "cell = [1.5, 0]"), ["line 16", "whole"]),
        (DIMER.replace("cell = [1, 0]", "cell = [99999999999, 0]"), ["line 13", "limit"]),
        (DIMER.replace("cell = [1, 0]\n", ""), ["line 13", "'cell'"]),
        (again("A", "B", "[1, 0]"), ["line 18", "twice"]),
        (again("B", "A", "[-1, 0]"), ["line 18", "conjugate"]),
        (again("A", "A", "[0, 0]"), ["line 18", "energy"]),
        (format!("format = 2\nnovelty = 1\n{DIMER}"), ["line 1", "upgrade"]),
        (String::new(), ["line 1", "orbital"]),
    ];
    for (text, words) in cases {
        let error = load_text(text).unwrap_err();
        assert_eq!(error.exit_status(), 2);
        assert_mentions(&error.to_string(), &[&words[..], &["modèle 1.toml"]].concat());
    }
}

#[test]
fn the_examples_have_the_chern_numbers_that_they_claim() {
    for (file, chern) in [("checkerboard.toml", 1), ("d_wave.toml", 2), ("wannier90/honeycomb", 1)] {
        let model = Model::load(repository("examples").join(file)).unwrap();
        assert_eq!(solve(&model, &options([20; 2], &[])).chern.abs(), chern);
    }
}

#[test]
fn a_long_list_is_read_whole_and_in_order_and_a_fault_deep_in_it_has_its_line() {
    let head = "lattice = [[1, 0], [0, 1]]\norbital = [{ name = \"A], [\", position = [0, 0] }]\n";
    let cells = || (1..=100).flat_map(|x| (-40..40).map(move |y| [x, y]));
    let keys = |[x, y]: [i32; 2], between: &str| {
        ["bra = 'A], ['", "ket = 'A], ['", &format!("cell = [{x}, {y}]"), &format!("amplitude = \"t * {x}\"")]
            .join(between)
    };
    let inline: String = cells().map(|cell| format!("  {{ {} }}, # ], [[\r\n", keys(cell, ", "))).collect();
    let tables: String = cells().map(|cell| format!("[[ hopping ]]\n{}\n\n", keys(cell, "\n"))).collect();
    let parameters = "[parameters]\nt = 2\n\n";
    let interrupted = tables.replacen("[[ hopping ]]\nbra = 'A], ['\nket = 'A], ['\ncell = [60, 0]", "@", 1);
    let interrupted = interrupted
        .replace('@', &format!("{parameters}[[hopping]]\nbra = 'A], ['\nket = 'A], ['\ncell = [60, 0]"));
    for list in [format!("hopping = [\n{inline}]\n{parameters}"), tables + parameters, interrupted] {
        let text = format!("{head}{list}");
        let model = load_text(&text).unwrap().with_parameter("t", 3.0).unwrap();
        let read = model.hoppings().iter().map(|hopping| (hopping.cell, hopping.amplitude.re));
        assert!(read.eq(cells().map(|cell| (cell, 3.0 * f64::from(cell[0])))));
        let line = text.lines().position(|line| line.contains("[90, 7]")).unwrap() + 1;
        for (wrong, words) in [("[90, 7.5]", "whole number"), ("[90 7]", "not valid TOML")] {
            let fault = load_text(text.replace("[90, 7]", wrong)).unwrap_err().to_string();
            assert_mentions(&fault, &[words, &format!("{line}:")]);
        }
        assert_mentions(&load_text(text.replace("[90, 7]", "[1, 7]")).unwrap_err().to_string(), &["twice"]);
    }
}
