//! Groups of bands: what must hold on seeded random models, and what is known of special ones.

use std::f64::consts::TAU;

use approx::assert_abs_diff_eq;
use chernier::ndarray::{Array2, Array3, indices};
use chernier::{
    BackendChoice, Complex64, Control, ConvergeOptions, Localization, Model, PolarizationOptions, Reduced,
    Report, ScanOptions, Sweep, WannierOptions,
};
use proptest::prelude::*;

use crate::support::*;

/// A random band that is folded two or three times, with on-site energies that mix its parts.
pub fn random_group(seed: u64) -> (Model, i32, WannierOptions) {
    let Case { model, chern, .. } = random_case(seed);
    let mut random = fastrand::Rng::with_seed(!seed);
    let cells = [[2, 1], [1, 2], [3, 1]][random.usize(..3)];
    let folded = model.supercell(cells).unwrap();
    let noise = [(); 12].map(|()| 0.4 * (random.f64() - 0.5));
    let mixed = mapped(&folded, vectors(&folded), |n, site| site.energy += noise[n], |_| {});
    (mixed, chern, group_options([1, cells[0] * cells[1]], cells.map(|cells| random.usize(24..30) / cells)))
}

pub fn group_options([first, last]: [usize; 2], mesh: [usize; 2]) -> WannierOptions {
    let mut options = options(mesh, &[]);
    options.set_bands([first, last]);
    options
}

fn solve_group(model: &Model, options: &WannierOptions) -> Localization {
    let result = try_solve(model, options).unwrap();
    result.check().unwrap();
    result
}

/// The windings of one function's gauge around the squares of the mesh, where they are not zero.
fn windings(model: &Model, states: &Array3<Complex64>, centre: Reduced) -> Vec<i32> {
    let size = [states.dim().0, states.dim().1];
    let link = |step: [i32; 2]| {
        let turn =
            Complex64::cis((0..2).map(|a| TAU * f64::from(step[a]) / size[a] as f64 * centre.0[a]).sum());
        Array2::from_shape_fn(size, |site| (overlap(model, [states, states], site, step) * turn).arg())
    };
    let down = link([1, 0]);
    let along = link([0, 1]);
    let around = |k| down[k] + along[shifted(k, [1, 0], size)] - down[shifted(k, [0, 1], size)] - along[k];
    indices(size).into_iter().map(|k| (around(k) / TAU).round() as i32).filter(|&turns| turns != 0).collect()
}

/// What does not depend on which images of the functions are taken.
fn totals(result: &Localization) -> [f64; 3] {
    [
        result.continuum.as_ref().unwrap().quantum_metric,
        result.mesh.invariant_spread,
        result.mesh.smooth_spread.unwrap(),
    ]
}

proptest! {
    #![proptest_config(seeded(8))]

    #[test]
    fn functions_are_orthonormal_and_span_the_bands(seed: u64, share_vortices: bool) {
        let (model, chern, mut options) = random_group(seed);
        options.share_vortices = share_vortices;
        let result = solve_group(&model, &options);
        assert_eq!((result.chern, result.mesh.vortices.len()), (chern, chern.unsigned_abs() as usize));
        assert_abs_diff_eq!(result.functions.iter().map(|f| f.vortex_share).sum::<f64>(), f64::from(chern != 0), epsilon = 1e-12);

        let w: Vec<_> = result.wannier_functions.iter().map(|function| function.amplitudes()).collect();
        for ((m, n), step) in indices([w.len(); 2]).into_iter().flat_map(|pair| [[0, 0], [1, 0], [-2, 3]].map(|step| (pair, step))) {
            let overlap: Complex64 = w[m].indexed_iter().map(|((i, j, orbital), here)| {
                let [a, b] = shifted((i, j), step, options.mesh);
                here.conj() * w[n][[a, b, orbital]]
            }).sum();
            assert!((overlap - f64::from(m == n && step == [0, 0])).norm() < 1e-12);
        }
        // Orthonormal states span the lowest bands if and only if the energies between them are those bands'.
        let mut at = chernier::InspectOptions::default();
        at.at = [[0, 0], [1, 3], [5, 2]].map(|site| Reduced([0, 1].map(|a| f64::from(site[a]) / options.mesh[a] as f64))).to_vec();
        let [all, between] = [model, result.lattice_model().unwrap()].map(|model| chernier::inspect(&model, &at).unwrap().energies);
        for (all, between) in all.iter().zip(&between) {
            assert_abs_diff_eq!(all[..w.len()], between[..], epsilon = 1e-10);
        }
    }

    #[test]
    fn only_the_last_function_has_vortices_and_the_saved_states_have_the_spreads(seed: u64) {
        let (model, chern, options) = random_group(seed);
        let result = solve_group(&model, &options);
        for (n, (function, found)) in result.wannier_functions.iter().zip(&result.functions).enumerate() {
            let states = function.states();
            let vortices: i32 = windings(&model, &states, found.centre).iter().map(|turns| turns.abs()).sum();
            assert_eq!(vortices, if n + 1 == result.functions.len() { chern.abs() } else { 0 });
            let part = |(step, weight): ([i32; 2], f64)| {
                let turn = Complex64::cis((0..2).map(|a| TAU * f64::from(step[a]) / options.mesh[a] as f64 * found.centre.0[a]).sum());
                let m = Array2::from_shape_fn(options.mesh, |site| overlap(&model, [&states, &states], site, step) * turn);
                weight * m.map(|m| 1.0 - m.norm_sqr() + m.arg().powi(2)).mean().unwrap()
            };
            if vortices == 0 {
                assert_abs_diff_eq!(links(&model, options.mesh).map(part).iter().sum::<f64>(), found.spread, epsilon = 1e-10);
            }
        }
    }

    #[test]
    fn a_change_of_gauge_origin_or_basis_keeps_a_groups_spreads(seed: u64, phases: [i8; 12], shift in [-9.0..9.0, -9.0..9.0], skew in -2..3) {
        let (model, _, mut options) = random_group(seed);
        options.mesh = [options.mesh[0].max(options.mesh[1]); 2];
        let regauged = mapped(&model, vectors(&model), |_, site| site.position = site.position + Reduced(shift), |t| {
            t.amplitude *= Complex64::cis(f64::from(phases[t.ket]) - f64::from(phases[t.bra]));
        });
        let [a1, a2] = vectors(&model);
        let rebased = mapped(
            &model,
            [a1, [0, 1].map(|c| a2[c] + f64::from(skew) * a1[c])],
            |_, site| site.position.0[0] -= f64::from(skew) * site.position.0[1],
            |t| t.cell[0] -= skew * t.cell[1],
        );
        let before = solve_group(&model, &options);
        for changed in [regauged, rebased] {
            let after = solve_group(&changed, &options);
            assert_abs_diff_eq!(totals(&before)[..], totals(&after)[..], epsilon = 1e-9);
            assert_abs_diff_eq!(before.mesh.spread, after.mesh.spread, epsilon = 1e-5);
        }
    }

    #[test]
    fn a_folded_band_keeps_its_chern_number_and_its_invariant_spread(seed: u64) {
        let Case { model, chern, .. } = random_case(seed);
        let unfolded = solve(&model, &options([24, 24], &[]));
        let folded = solve_group(&model.supercell([2, 1]).unwrap(), &group_options([1, 2], [12, 24]));
        assert_eq!(folded.chern, chern);
        assert_abs_diff_eq!(folded.mesh.invariant_spread, 2.0 * unfolded.mesh.invariant_spread, epsilon = 1e-11);
        assert_abs_diff_eq!(folded.continuum.as_ref().unwrap().quantum_metric, 2.0 * unfolded.continuum.as_ref().unwrap().quantum_metric, epsilon = 1e-9);
        // The unfolded function and its translate are one gauge of the group. Its spread is theirs to order 1/N².
        assert!(chern != 0 || folded.mesh.spread < 2.0 * unfolded.mesh.spread * (1.0 + 1.0 / 576.0));
    }
}

#[test]
fn an_odd_z2_invariant_is_no_obstacle_and_finer_meshes_take_no_more_steps() {
    let found =
        [24, 96].map(|side| solve_group(&model("kane_mele", &[]), &group_options([1, 2], [side; 2])).mesh);
    assert_abs_diff_eq!(
        found.each_ref().map(|mesh| mesh.spread)[..],
        [0.689_844_192_089, 0.699_804_284_463][..],
        epsilon = 1e-8
    );
    assert!(found[1].iterations <= found[0].iterations + 3, "{found:?}");
}

#[test]
fn the_answer_does_not_depend_on_threads_or_back_end() {
    let with = |flags: &str| json(&run(&format!("wannier kagome --band 1-2 --mesh 18 --json {flags}")));
    let one = with("--threads 1");
    let three = with("--threads 3");
    let plain = with("--backend reference --gauge relax --sum direct");
    assert_eq!((&one["mesh"], &one["functions"]), (&three["mesh"], &three["functions"]));
    for name in ["spread", "modified_variance"] {
        assert_abs_diff_eq!(
            one["mesh"][name].as_f64().unwrap(),
            plain["mesh"][name].as_f64().unwrap(),
            epsilon = 1e-10
        );
    }
}

#[test]
#[ignore = "needs a GPU adapter"]
fn the_gpu_measures_a_groups_functions() {
    let model = model("kagome", &[]);
    let mut options = group_options([1, 2], [45, 36]);
    let cpu = solve_group(&model, &options);
    options.method.backend = BackendChoice::Gpu;
    for (cpu, gpu) in cpu.functions.iter().zip(solve_group(&model, &options).functions) {
        assert_abs_diff_eq!(cpu.spread, gpu.spread, epsilon = 5e-6);
        assert_abs_diff_eq!(cpu.modified_variance.unwrap(), gpu.modified_variance.unwrap(), epsilon = 5e-6);
    }
}

#[test]
fn sharing_the_vortex_of_a_folded_band_unfolds_it() {
    let model = model("qwz", &[]).supercell([2, 2]).unwrap();
    let mut options = group_options([1, 4], [12, 12]);
    let apart = solve_group(&model, &options);
    options.share_vortices = true;
    let shared = solve_group(&model, &options);
    assert_abs_diff_eq!(apart.mesh.stengel_spaldin_spread.unwrap(), 2.994, epsilon = 1e-3);
    assert_abs_diff_eq!(shared.mesh.stengel_spaldin_spread.unwrap(), 2.454, epsilon = 1e-3);
    assert!(
        shared.functions.iter().all(|function| (function.vortex_share - 0.25).abs() < 0.01),
        "{:?}",
        shared.functions
    );
}

#[test]
fn a_scan_of_a_group_moves_the_chern_functions_vortex() {
    let model = model("kagome", &[]);
    let mut options = ScanOptions::default();
    options.last_band = Some(2);
    options.mesh = [36, 36];
    options.grid = [3, 2];
    let scan = chernier::scan(&model, &options).unwrap();
    let mut one = group_options([1, 2], [36, 36]);
    one.vortices = vec![Reduced([0.5, 0.75])];
    let last = &solve_group(&model, &one).functions[1];
    assert_abs_diff_eq!(scan.spread[[1, 1]], last.spread, epsilon = 1e-9);
    assert_abs_diff_eq!(scan.modified_variance[[1, 1]], last.modified_variance.unwrap(), epsilon = 1e-9);
    assert!(scan.deviation.at_faces < 0.05 * scan.deviation.range, "{:?}", scan.deviation);
}

#[test]
fn a_ladder_gives_the_smooth_spread_within_its_error() {
    let mut options = ConvergeOptions::default();
    options.meshes = [16, 24, 36, 48].map(|side| [side; 2]).to_vec();
    options.set_bands([1, 2]);
    let limit = chernier::extrapolate(&model("kane_mele", &[]), &options, &Control::default()).unwrap().limit;
    assert!(
        (limit.smooth_spread.unwrap() - 0.700_489_083_388).abs() < limit.smooth_spread_error.unwrap(),
        "{limit:?}"
    );
    assert!(limit.smooth_spread_error.unwrap() < 1e-4);
}

#[test]
fn a_folded_band_has_the_same_polarization() {
    let model = model("qwz", &[("u", 0.5)]);
    let mut options = PolarizationOptions::new(Sweep::new("delta", 0.0, 0.4, 2));
    let unfolded = chernier::polarization(&model, &options).unwrap().points.remove(1);
    options.last_band = Some(2);
    let folded =
        chernier::polarization(&model.supercell([1, 2]).unwrap(), &options).unwrap().points.remove(1);
    assert_abs_diff_eq!(folded.polarization.0[..], unfolded.polarization.0[..], epsilon = 1e-9);
    assert_abs_diff_eq!(folded.current.0[..], unfolded.current.0[..], epsilon = 1e-9);
}

#[test]
fn inspect_lists_the_gaps_between_groups() {
    let gaps = chernier::inspect(&model("hofstadter", &[("q", 4.0)]), &Default::default()).unwrap().gaps;
    let found: Vec<_> = gaps.iter().map(|gap| (gap.above, gap.open, gap.chern_below)).collect();
    assert_eq!(found, [(1, true, Some(1)), (2, false, None), (3, true, Some(-1))]);
}

#[test]
fn each_refusal_of_a_group_names_its_cause() {
    let faults: [(&str, i32, &[&str]); 11] = [
        ("wannier kane_mele --band 3", 3, &["closes", "--band 3-4"]),
        ("wannier hofstadter --set q=4 --band 1-2", 3, &["bands 2 and 3", "--band 1-3"]),
        ("wannier kagome --band 2-1", 2, &["backwards", "1-2"]),
        ("wannier kagome --band 2-4", 2, &["no band 4"]),
        ("wannier kagome --band 1-", 2, &["such as 1-7"]),
        ("wannier kagome --band 1-2 --mesh 1", 3, &["too coarse", "would do"]),
        ("wannier kagome --band 1-2 --align vortex", 2, &["--vortex"]),
        ("wannier kagome --band 1-2 --screening 3", 2, &["single band"]),
        ("wannier kagome --band 1-2 --mesh 60000", 2, &["memory"]),
        ("wannier kagome --supercell 40x40", 2, &["orbitals"]),
        ("scan kane_mele --band 1-2", 2, &["bands 1-2", "no vortex"]),
    ];
    for (arguments, status, words) in faults {
        assert_fails(&run(arguments), status, words);
    }
}

#[test]
fn an_optimisation_that_is_cut_short_gives_its_best_values() {
    let output = run("wannier kane_mele --band 1-2 --mesh 24 --max-iterations 3 --json");
    assert_fails(&output, 3, &["did not converge", "--max-iterations"]);
    let mesh = &json(&output)["mesh"];
    assert!(
        mesh["converged"] == false && (0.6898..0.72).contains(&mesh["spread"].as_f64().unwrap()),
        "{mesh}"
    );
}
