//! What must hold for any isolated band, on seeded random models.

use std::f64::consts::TAU;

use approx::assert_abs_diff_eq;
use chernier::ndarray::{Array2, Array3, indices};
use chernier::{Align, BackendChoice, Complex64, Localization, Model, Reduced};
use proptest::prelude::*;

use crate::support::*;

/// Continuum results are refined to 1e-10, and pair sums cancel to about 1e-12.
const TOLERANCE: f64 = 1e-10;

fn spreads(result: &Localization) -> [f64; 5] {
    let continuum = result.continuum.as_ref().unwrap();
    let mesh = &result.mesh;
    [
        continuum.quantum_metric,
        continuum.finite_spread,
        mesh.invariant_spread,
        mesh.spread,
        mesh.modified_variance.unwrap(),
    ]
}

/// a = −arg⟨u(k)|u(k + e)⟩.
fn link_phases(model: &Model, states: &Array3<Complex64>, step: [i32; 2]) -> Array2<f64> {
    Array2::from_shape_fn([states.dim().0, states.dim().1], |site| {
        -overlap(model, [states, states], site, step).arg()
    })
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn cpu_agrees_with_reference(seed: u64, aligned: bool, cutoff in prop::sample::select(vec![0.7, 30.0, 1e4])) {
        let Case { model, chern, mut options } = random_case(seed);
        options.cutoff = Some(cutoff);
        options.align = if aligned { Align::Vortex } else { Align::Gamma };
        let cpu = solve(&model, &options);
        options.method.backend = BackendChoice::Reference;
        let reference = solve(&model, &options);
        assert_eq!(cpu.chern, chern);
        assert_abs_diff_eq!(spreads(&cpu)[..], spreads(&reference)[..], epsilon = TOLERANCE);
        assert_abs_diff_eq!(cpu.mesh.centre.unwrap().0[..], reference.mesh.centre.unwrap().0[..], epsilon = 1e-12);
        let difference = &cpu.wannier_functions[0].amplitudes() - &reference.wannier_functions[0].amplitudes();
        assert!(difference.iter().all(|error| error.norm() < 1e-12));
    }

    #[test]
    fn translates_are_orthonormal(seed: u64) {
        let Case { model, options, .. } = random_case(seed);
        let function = solve(&model, &options).wannier_functions[0].clone();
        let w = function.amplitudes();
        for step in [[0, 0], [1, 0], [0, 1], [-2, 3], [5, 5]] {
            let overlap: Complex64 = w.indexed_iter().map(|((i, j, orbital), here)| {
                let [m, n] = shifted((i, j), step, options.mesh);
                here.conj() * w[[m, n, orbital]]
            }).sum();
            assert!((overlap - f64::from(u8::from(step == [0, 0]))).norm() < 1e-13);
        }
    }

    #[test]
    fn states_are_eigenvectors_and_transform_to_the_amplitudes(seed: u64) {
        let Case { model, mut options, .. } = random_case(seed);
        options.align = Align::Vortex;
        let result = solve(&model, &options);
        let function = result.wannier_functions[0].clone();
        let size = options.mesh;
        let states = function.states();
        let wave = |(i, j): (usize, usize), cell: [i32; 2]| {
            let k = result.mesh.origin + Reduced([i as f64 / size[0] as f64, j as f64 / size[1] as f64]);
            Complex64::cis(TAU * (k.0[0] * cell[0] as f64 + k.0[1] * cell[1] as f64))
        };
        for (i, j) in indices(size) {
            let c = states.slice(chernier::ndarray::s![i, j, ..]);
            let mut image: Vec<Complex64> = model.orbitals().iter().zip(c).map(|(site, c)| site.energy * c).collect();
            for hopping in model.hoppings() {
                let element = hopping.amplitude * wave((i, j), hopping.cell);
                image[hopping.bra] += element * c[hopping.ket];
                image[hopping.ket] += element.conj() * c[hopping.bra];
            }
            let energy: Complex64 = c.iter().zip(&image).map(|(c, image)| c.conj() * image).sum();
            assert!(energy.re < 0.0 && c.iter().zip(&image).all(|(c, image)| (image - energy * c).norm() < 1e-12));
        }
        let cell = [2, -1];
        let first = function.first_cell();
        let sum: Complex64 = indices(size).into_iter().map(|(i, j)| wave((i, j), cell) * states[[i, j, 1]]).sum();
        let amplitude = function.amplitudes()[[(cell[0] - first[0]) as usize, (cell[1] - first[1]) as usize, 1]];
        assert!((sum / (size[0] * size[1]) as f64 - amplitude).norm() < 1e-13);
    }

    #[test]
    fn the_connection_has_no_divergence(seed: u64) {
        let Case { model, mut options, .. } = random_case(seed);
        options.mesh = options.mesh.map(|side| 3 * side);
        let result = solve(&model, &options);
        let states = result.wannier_functions[0].states();
        let links = links(&model, options.mesh);
        let total: f64 = links.iter().map(|(_, weight)| weight).sum();
        let phases = links.map(|(step, _)| link_phases(&model, &states, step));
        let divergence = |k| (0..3).map(|n| {
            links[n].1 / total * (phases[n][k] - phases[n][shifted(k, links[n].0.map(|s| -s), options.mesh)])
        }).sum::<f64>();
        // A link of almost no weight beside a vortex can pass π, and then its principal value is a turn off.
        let beyond_pi = |value: f64| links.iter().any(|(_, w)| w / total < 0.05 && (value.abs() - TAU * w / total).abs() < 1e-12);
        assert!(indices(options.mesh).into_iter().map(divergence).all(|value| value.abs() < 1e-12 || beyond_pi(value)));
        assert!(result.mesh.residual < 1e-13);
    }

    #[test]
    fn a_change_of_gauge_changes_nothing(seed: u64, phases: [i8; 4]) {
        let Case { model, options, .. } = random_case(seed);
        let regauged = mapped(&model, vectors(&model), |_, _| {}, |hopping| {
            hopping.amplitude *= Complex64::cis(f64::from(phases[hopping.ket]) - f64::from(phases[hopping.bra]));
        });
        let before = solve(&model, &options);
        let after = solve(&regauged, &options);
        assert_abs_diff_eq!(spreads(&before)[..], spreads(&after)[..], epsilon = TOLERANCE);
        assert_abs_diff_eq!(before.mesh.centre.unwrap().0[..], after.mesh.centre.unwrap().0[..], epsilon = 1e-12);
        assert_same_modulo_lattice(before.continuum.as_ref().unwrap().centre, after.continuum.as_ref().unwrap().centre, TOLERANCE);
    }

    #[test]
    fn a_change_of_origin_moves_only_the_centre(seed: u64, shift in [-40.0..40.0, -40.0..40.0]) {
        let Case { model, options, .. } = random_case(seed);
        let moved = mapped(&model, vectors(&model), |_, site| site.position = site.position + Reduced(shift), |_| {});
        let before = solve(&model, &options);
        let after = solve(&moved, &options);
        assert_abs_diff_eq!(spreads(&before)[..], spreads(&after)[..], epsilon = TOLERANCE);
        assert_abs_diff_eq!((before.mesh.centre.unwrap() + Reduced(shift)).0[..], after.mesh.centre.unwrap().0[..], epsilon = 1e-11);
        assert_same_modulo_lattice(before.continuum.as_ref().unwrap().centre + Reduced(shift), after.continuum.as_ref().unwrap().centre, TOLERANCE);
    }

    #[test]
    fn a_change_of_units_scales_the_results(seed: u64, length in -10..10, energy in -20..20) {
        let Case { model, mut options, .. } = random_case(seed);
        let length = 10.0_f64.powi(length);
        let energy = 10.0_f64.powi(energy);
        let lattice = vectors(&model).map(|vector| vector.map(|x| x * length));
        let scaled = mapped(&model, lattice, |_, site| site.energy *= energy, |hopping| hopping.amplitude *= energy);
        options.vortices.clear();
        let before = solve(&model, &options);
        options.cutoff = before.mesh.cutoff.map(|cutoff| cutoff * length);
        let after = solve(&scaled, &options);
        let mut expected = spreads(&before);
        // The finite spread leaves out (V_c |C|/2π) ln(1/ε), and the radius ε is in the inverse unit.
        expected[1] -= model.lattice().area() * f64::from(before.chern.abs()) / TAU * length.ln();
        assert_abs_diff_eq!(expected[..], spreads(&after).map(|s| s / length.powi(2))[..], epsilon = TOLERANCE);
        assert_abs_diff_eq!(before.gap.unwrap(), after.gap.unwrap() / energy, epsilon = 1e-12);
    }

    #[test]
    fn a_change_of_basis_and_of_home_cells_keeps_the_optimum(seed: u64, skew in -4..5, swap: bool, home in [-3..4, -3..4]) {
        let Case { model, mut options, .. } = random_case(seed);
        // The new basis is a1 and a2 + skew·a1, perhaps swapped, and orbital 0 is counted from another cell.
        let ordered = |[x, y]: [f64; 2]| if swap { [y, x] } else { [x, y] };
        let rebase = |[x, y]: [f64; 2]| ordered([x - f64::from(skew) * y, y]);
        let offset = |orbital: usize| Reduced(if orbital == 0 { home.map(f64::from) } else { [0.0; 2] });
        let [a1, a2] = vectors(&model);
        let mut lattice = [a1, [0, 1].map(|c| a2[c] + f64::from(skew) * a1[c])];
        lattice.rotate_left(usize::from(swap));
        let rebased = mapped(&model, lattice, |n, site| site.position = Reduced(rebase((site.position + offset(n)).0)), |t| {
            let cell = Reduced(t.cell.map(f64::from)) + offset(t.bra) - offset(t.ket);
            t.cell = rebase(cell.0).map(|n| n as i32);
        });
        options.vortices.clear();
        options.mesh = [options.mesh[0]; 2];
        let before = solve(&model, &options);
        let after = solve(&rebased, &options);
        assert_eq!(before.chern, after.chern);
        // The modified variance is left out: its box follows the basis.
        assert_abs_diff_eq!(spreads(&before)[..4], spreads(&after)[..4], epsilon = TOLERANCE);
        assert_same_modulo_lattice(Reduced(rebase(before.continuum.as_ref().unwrap().centre.0)), after.continuum.as_ref().unwrap().centre, 1e-8);
        assert_same_modulo_lattice(Reduced(rebase(before.mesh.centre.unwrap().0)), after.mesh.centre.unwrap(), 1e-11);
    }
}
