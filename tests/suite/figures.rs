//! Figures, reports, and the paper's command.

use std::fs;

use approx::assert_abs_diff_eq;

use crate::support::*;

#[test]
fn paper_reproduces_every_printed_value_and_draws_every_figure() {
    let scratch = tempfile::tempdir().unwrap();
    let output = run_in(scratch.path(), "paper --out out");
    assert!(output.status.success(), "{output:?}");
    let report = fs::read_to_string(scratch.path().join("out/report.html")).unwrap();
    assert_mentions(
        &report,
        &["0.84612  agrees", "0.97582  agrees", "0.16752  agrees", "k = (π, 0)", "0.9735"],
    );
    assert_eq!(report.matches("<svg").count(), 7);
}

#[test]
fn every_figure_has_its_data_and_users_text_stays_text() {
    let scratch = tempfile::tempdir().unwrap();
    let text = fs::read_to_string(repository("models/qwz.toml")).unwrap();
    fs::write(scratch.path().join("odd.toml"), text.replace("\"qwz\"", r#""<script>&\u001b</svg>""#))
        .unwrap();
    for study in [
        "wannier --mesh 700",
        "inspect",
        "scan --mesh 9 --grid 1",
        "converge --meshes 3,4",
        "polarization --sweep u=1:1:2",
        "bench --meshes 8 --backend cpu",
    ] {
        let output = run_in(scratch.path(), &format!("{study} odd.toml --out out --force"));
        assert!(output.status.success(), "{output:?}");
        let files = fs::read_dir(scratch.path().join("out")).unwrap().map(|entry| entry.unwrap().path());
        let pages: Vec<_> =
            files.filter(|path| path.extension().is_some_and(|e| e == "svg" || e == "html")).collect();
        assert!(pages.len() > 1, "{study}");
        for path in pages {
            let page = fs::read_to_string(&path).unwrap();
            assert_mentions(&page, &["&lt;script&gt;&amp; &lt;/svg&gt;"]);
            assert!(
                page.len() < 1 << 20
                    && ["<script", "\u{1b}", "NaN", "href=\"http"].iter().all(|bad| !page.contains(bad)),
                "{path:?}"
            );
            if path.extension().unwrap() == "svg" {
                assert!(fs::read_to_string(path.with_extension("plot.csv")).unwrap().lines().count() > 1);
            }
        }
    }
}

#[test]
fn the_drawn_connection_is_that_of_the_states() {
    let side = 200;
    let model = model("haldane", &[]);
    let mut options = options([side; 2], &[]);
    options.vortices = solve(&model, &options).mesh.vortices;
    let result = solve(&model, &options);
    let states = result.wannier_functions[0].states();
    let field = result.continuum.as_ref().unwrap().electric_field([2 * side; 2]);
    let centre = model.lattice().cartesian(result.mesh.centre.unwrap()).0;
    let step = model.lattice().reciprocal().vectors()[0].0;
    for (i, j) in [(20, 30), (70, 160), (180, 110)] {
        let twist = |orbital: usize| {
            chernier::Complex64::cis(
                -std::f64::consts::TAU * model.orbitals()[orbital].position.0[0] / side as f64,
            )
        };
        let overlap: chernier::Complex64 =
            (0..2).map(|n| states[[i, j, n]].conj() * twist(n) * states[[i + 1, j, n]]).sum();
        let [x, y] = field[[2 * i + 1, 2 * j]].0;
        // The mesh's gauge differs from the continuum's by order 1/N².
        assert_abs_diff_eq!(
            -overlap.arg() * side as f64,
            (centre[0] - y) * step[0] + (centre[1] + x) * step[1],
            epsilon = 2e-3
        );
    }
}
