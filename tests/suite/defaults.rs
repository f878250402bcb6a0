//! What the plain command does where its options say nothing.

use approx::assert_abs_diff_eq;
use chernier::{
    Complex64, ConvergeOptions, Error, Hopping, InspectOptions, Model, Orbital, OverlapMesh, Overlaps,
    Reduced, Report, WannierOptions,
};
use proptest::prelude::*;

use crate::foreign_folders::{only_hamiltonian, with, wt_in};
use crate::support::*;
use crate::wannier90_files::{Files, Run, load};

fn folder_of(files: &Files) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(suffix, text)| {
        std::fs::write(folder.path().join(format!("seed{suffix}")), text).unwrap()
    });
    folder
}

proptest! {
    #![proptest_config(seeded(6))]

    #[test]
    fn the_automatic_mesh_gives_the_spread_to_a_percent(gap in 0.02..0.5, is_square: bool) {
        let model = match is_square {
            true => model("qwz", &[("u", 2.0 + 0.5 * gap)]),
            false => model("haldane", &[("mass", 0.15 * 27_f64.sqrt() + 0.5 * gap)]),
        };
        let mut options = WannierOptions::default();
        options.keep_function = false;
        let found = solve(&model, &options);
        let truth = found.continuum.as_ref().unwrap().finite_spread;
        assert_abs_diff_eq!(found.mesh.spread, truth, epsilon = 0.01 * truth);
        assert_eq!((found.warnings(), found.options.mesh), (&[][..], found.mesh.size));
    }

    #[test]
    fn a_far_well_has_the_levels_of_a_near_one(bottom in [-1.0..1.0, -1.0..1.0]) {
        let wells = |[x, y]: [f64; 2]| {
            load_text(format!(
                "lattice = [[20, 0], [0, 20]]\ncomponent = [{{ name = 'e' }}, {{ name = 'f' }}]\nterm = [\
                 {{ bra = 'e', ket = 'e', amplitude = '76 * (px^2 + py^2)' }},\
                 {{ bra = 'f', ket = 'f', amplitude = '76 * ((px - ({x}))^2 + (py - ({y}))^2) - 30' }},\
                 {{ bra = 'f', ket = 'f', wave = [1, 0], amplitude = -2 }}, {{ bra = 'f', ket = 'f', wave = [0, 1], amplitude = -2 }}]"
            ))
            .unwrap()
        };
        let mut options = InspectOptions::default();
        options.bands = Some([1, 1]);
        let far = bottom.map(|x: f64| 1.6 * x.signum() + 0.5 * x);
        let [near, far] = [[0.0; 2], far].map(|bottom| chernier::inspect(&wells(bottom), &options).unwrap().bands[0].energy[0]);
        assert_abs_diff_eq!(far, near, epsilon = 1e-6);
        assert_mentions(&chernier::inspect(&wells([30.0, 7.0]), &options).unwrap_err().to_string(), &["component e or f", "p = ("]);
    }
}

#[test]
fn a_mesh_that_is_out_of_reach_is_named_beside_the_continuum_results() {
    let output = run("wannier haldane --set mass=0.7793 --json");
    assert_fails(&output, 3, &["--mesh 7"]);
    assert_abs_diff_eq!(
        json(&output)["continuum"]["finite_spread"].as_f64().unwrap(),
        -0.468_702_725_7,
        epsilon = 1e-9
    );
    let narrow = model("haldane", &[("mass", 0.7793)]);
    assert!(matches!(chernier::scan(&narrow, &Default::default()), Err(Error::MeshOutOfReach(_))));
    let ladder = chernier::extrapolate(&narrow, &ConvergeOptions::default(), &Default::default());
    assert_mentions(&ladder.unwrap_err().to_string(), &["--meshes "]);
}

#[test]
fn the_cutoff_follows_the_cell() {
    let Case { model, options, .. } = random_case(3);
    let larger = mapped(&model, vectors(&model).map(|vector| vector.map(|x| 7.0 * x)), |_, _| {}, |_| {});
    let [small, large] =
        [&model, &larger].map(|model| solve(model, &options).mesh.modified_variance.unwrap());
    assert_abs_diff_eq!(large, 49.0 * small, epsilon = 1e-9);
}

#[test]
fn the_occupied_bands_are_the_default_but_a_journal_keeps_its_own() {
    let run = Run::of(&model("kagome", &[]));
    let folder = folder_of(&with(
        only_hamiltonian(&run),
        ".in",
        wt_in(&run, "", &run.centres, "").replace("NumOccupied=1", "NumOccupied=2"),
    ));
    let result = |arguments: &str| json(&run_in(folder.path(), &format!("{arguments} seed.in --json")));
    assert_eq!(result("continuum")["bands"], serde_json::json!([1, 2]));
    let first = result("scan --band 1 --mesh 12 --cutoff 7 --grid 2 --out o");
    let resumed = result("scan --grid 2 --out o --resume");
    assert_eq!(
        (&resumed["options"], &resumed["modified_variance"]),
        (&first["options"], &first["modified_variance"])
    );
}

#[test]
fn a_journal_of_centres_as_they_were_written_resumes_without_the_flag() {
    let run = Run::of(&model("haldane", &[]));
    let folder =
        folder_of(&Run { centres: crate::foreign_folders::moved(&run, [1, 0, 0]).centres, ..run }.files());
    let scan = |flags: &str| {
        run_in(folder.path(), &format!("scan seed_hr.dat --mesh 12 --grid 2 --json --out o {flags}"))
    };
    let [first, resumed] = ["--as-written", "--resume"].map(scan);
    assert_fails(&resumed, 0, &["has --as-written"]);
    assert_eq!(json(&resumed)["finite_spread"], json(&first)["finite_spread"]);
    assert_ne!(json(&scan("--force"))["finite_spread"], json(&first)["finite_spread"]);
}

#[test]
fn a_core_level_hides_no_gap() {
    let valence = model("haldane", &[("mass", 0.775)]);
    let orbitals = [valence.orbitals(), &[Orbital::new("core", [0.3; 2], -2e4)]].concat();
    let all = Model::new("", *valence.lattice(), orbitals, valence.hoppings().to_vec()).unwrap();
    let cherns: Vec<_> =
        chernier::inspect(&all, &Default::default()).unwrap().bands.iter().map(|band| band.chern).collect();
    assert_eq!(cherns, [Some(0), Some(-1), Some(1)]);
}

/// A spin Hall layer of s and p orbitals, with a `mass` that keeps only the product of time reversal and inversion.
fn magnet(mass: f64) -> Model {
    let orbitals = [1.0, -1.0, 1.0, -1.0].map(|energy| Orbital::new("", [0.0; 2], energy));
    let mut hoppings = vec![Hopping::new(0, 3, [0, 0], mass), Hopping::new(1, 2, [0, 0], mass)];
    for (s, spin) in [(0, 1.0), (2, -1.0)] {
        for (cell, mixing) in [([1, 0], Complex64::new(0.0, -0.5 * spin)), ([0, 1], (-0.5).into())] {
            hoppings.extend([Hopping::new(s, s, cell, 0.5), Hopping::new(s + 1, s + 1, cell, -0.5)]);
            hoppings.extend([
                Hopping::new(s, s + 1, cell, mixing),
                Hopping::new(s, s + 1, cell.map(|n| -n), -mixing),
            ]);
        }
    }
    Model::new("magnet", *model("qwz", &[]).lattice(), orbitals.into(), hoppings).unwrap()
}

#[test]
fn a_magnet_with_pairs_at_every_k_has_no_z2() {
    let mut options = InspectOptions::default();
    (options.bands, options.at) = (Some([1, 2]), vec![Reduced([0.2, 0.1]), Reduced([-0.2, -0.1])]);
    for mass in [0.0, 0.01, 0.1, 0.4] {
        let found = chernier::inspect(&magnet(mass), &options).unwrap();
        assert_abs_diff_eq!(found.energies[0][0], found.energies[1][1], epsilon = 1e-12);
        assert_eq!(
            (found.gaps[1].z2_below, found.wilson.unwrap().winds),
            ((mass == 0.0).then_some(1), mass == 0.0),
            "{mass}"
        );
    }
}

#[test]
fn coarse_overlaps_have_an_unknown_chern_number_unless_they_keep_time_reversal() {
    for (t2, chern) in [(0.0, Some(0)), (0.005, None)] {
        let model = model("haldane", &[("t2", t2), ("mass", 0.08)]);
        let states = solve(&model, &options([7; 2], &[])).wannier_functions[0].states();
        let mesh = OverlapMesh::new(*model.lattice(), [7; 2], Reduced::default()).unwrap();
        let links = mesh.links();
        let overlaps =
            chernier::ndarray::Array3::<Complex64>::from_shape_fn([7, 7, links.len()], |(i, j, link)| {
                overlap(&model, [&states; 2], (i, j), links[link])
            });
        let found = solve_overlaps(Overlaps::of_band(&mesh, overlaps.view()), &[]);
        assert_eq!(serde_json::json!(found)["chern"], serde_json::json!(chern));
        assert_eq!(found.to_string().contains("unknown"), chern.is_none());
    }
}

#[test]
fn ordinary_input_is_not_refused() {
    let values = json(&run("sweep hofstadter --set q=7 --sweep p=1:6:6 --tolerance 1e-3 --json"));
    assert!((0..6).all(|index| values["points"][index]["values"][0] == index as f64 + 1.0));

    let text = std::fs::read_to_string(repository("models/tbg.toml")).unwrap();
    let mut options = InspectOptions::default();
    let mut energy = |text: &str, band: usize| {
        options.bands = Some([band; 2]);
        chernier::inspect(&load_text(text).unwrap(), &options).unwrap().bands[0].energy[1]
    };
    assert_abs_diff_eq!(
        energy(&text.replace("below_neutrality = 1", "below_neutrality = 0"), 1),
        energy(&text, 2),
        epsilon = 1e-6
    );

    let win = "num_wann = 1;\nnum_bands = 3 ;\ndis_win_max = 5 eV\ndis_froz_min = -1;\ndis_froz_max = 7\n";
    let wanted = chernier::Disentanglement::of_run(
        folder_of(&Files::from([(".win", win.into())])).path().join("seed.mmn"),
    )
    .unwrap();
    assert_eq!((wanted.window, wanted.frozen), (Some([f64::NEG_INFINITY, 5.0]), Some([-1.0, 5.0])));
}

#[test]
fn a_field_that_wanniertools_would_add_is_refused() {
    let run = Run::of(&model("haldane", &[]));
    let files = with(only_hamiltonian(&run), ".in", wt_in(&run, "Add_Zeeman_Field = T", &run.centres, ""));
    assert_mentions(&load(&files, ".in").unwrap_err().to_string(), &["Zeeman", "write the field into"]);
}

#[test]
fn a_slow_point_of_a_sweep_is_saved_as_soon_as_it_is_done() {
    let folder = tempfile::tempdir().unwrap();
    let directory = chernier::OutputDir::new(folder.path()).unwrap();
    let mut control = chernier::Control::default();
    control.directory = Some(&directory);
    // The first point takes long enough to be worth saving, and the second is interrupted.
    let family = |settings: &[(&str, f64)]| {
        std::thread::sleep(std::time::Duration::from_millis(30));
        if settings[0].1 == 0.1 { Err(Error::Interrupted) } else { Model::load_with("haldane", settings) }
    };
    let options = chernier::SweepOptions::new(vec![chernier::Sweep::new("mass", 0.0, 0.4, 5)]);
    assert!(matches!(chernier::sweep_with(family, &options, &control), Err(Error::Interrupted)));
    assert_mentions(
        &std::fs::read_to_string(folder.path().join("study.journal")).unwrap(),
        &["\"tasks\":[[0,"],
    );
}
