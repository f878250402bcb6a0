//! What is mended in a run's files: finite differences, missing replicas, centres in the wrong cell, and a tilted third vector.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use approx::assert_abs_diff_eq;
use chernier::ndarray::indices;
use chernier::{Cartesian, Complex64, Model, Overlaps, Reduced, continuum};
use proptest::prelude::*;

use crate::foreign_folders::{only_hamiltonian, rows, with};
use crate::orbitals::{Operator, between, matrices, mixed};
use crate::support::*;
use crate::wannier90_files::{Files, Run, assert_same_band, edited, load, random_sheet};

/// The cells of the Wigner–Seitz supercell of an N x N mesh, each with its degeneracy.
fn wigner_seitz(model: &Model, side: i32) -> BTreeMap<[i32; 3], usize> {
    let length = |i: i32, j: i32| {
        let Cartesian([x, y]) = model.lattice().cartesian(Reduced([i, j].map(f64::from)));
        x.hypot(y)
    };
    let square = |reach: i32| (-reach..=reach).flat_map(move |i| (-reach..=reach).map(move |j| (i, j)));
    let degeneracy = |(i, j): (i32, i32)| {
        let excesses: Vec<f64> =
            square(3).map(|(m, n)| length(i + m * side, j + n * side) - length(i, j)).collect();
        let images = excesses.iter().filter(|excess| **excess < 1e-9).count();
        excesses.iter().all(|excess| *excess > -1e-9).then_some(([i, j, 0], images))
    };
    square(2 * side).filter_map(degeneracy).collect()
}

/// The `_tb.dat` and the `.win` that Wannier90 would write on an N x N mesh, for a Hamiltonian and a position operator.
fn written(model: &Model, side: i32, operators: [&Operator; 3]) -> Files {
    let count = model.orbitals().len();
    let cells = wigner_seitz(model, side);
    let [[a, b], [c, d]] = vectors(model);
    let lattice = rows(&[[a, b, 0.0], [c, d, 0.0], [0.0, 0.0, 40.0]], "");
    let blocks = |operators: &[&Operator], rest: &str| -> String {
        let block = |cell: &[i32; 3]| {
            let row = |(ket, bra): (usize, usize)| {
                // The mesh cannot tell an element from its images.
                let is_image = |other: &[i32; 3]| (0..2).all(|axis| (other[axis] - cell[axis]) % side == 0);
                let value = |operator: &&Operator| {
                    let images = operator
                        .iter()
                        .filter(|((other, m, n), _)| (*m, *n) == (bra, ket) && is_image(other));
                    let value: Complex64 = images.map(|(_, value)| value).sum();
                    format!(" {:.15e} {:.15e}", value.re, value.im)
                };
                format!("{} {}{}{rest}\n", bra + 1, ket + 1, operators.iter().map(value).collect::<String>())
            };
            format!(
                "\n{} {} 0\n{}",
                cell[0],
                cell[1],
                indices([count; 2]).into_iter().map(row).collect::<String>()
            )
        };
        cells.keys().map(block).collect()
    };
    let degeneracies: String = cells.values().map(|degeneracy| format!("{degeneracy}\n")).collect();
    let body = blocks(&operators[..1], "") + &blocks(&operators[1..], " 0.0 0.0");
    Files::from([
        (
            "_tb.dat",
            format!(
                " written on 2Jan2027 at 10:00:00\n{lattice}{count}\n{}\n{degeneracies}{body}",
                cells.len()
            ),
        ),
        (".win", format!("mp_grid = {side} {side} 1\nwrite_tb = true\n")),
    ])
}

fn summed(elements: &[([i32; 3], usize, usize, Complex64)]) -> Operator {
    elements.iter().map(|&(cell, bra, ket, value)| ((cell, bra, ket), value)).collect()
}

/// A model with lengths of the usual size in Å, with all its orbitals moved by `origin`.
fn in_angstroms(model: &Model, origin: Reduced) -> Model {
    let lattice = vectors(model).map(|vector| vector.map(|x| 2.5 * x));
    mapped(model, lattice, |_, orbital| orbital.position = orbital.position + origin, |_| {})
}

/// A run on an N x N mesh whose functions mix a `model`'s orbitals, with its position operator from Wannier90's finite differences.
fn by_finite_differences(model: &Model, side: i32, reach: i32, seed: u64) -> Files {
    let orbitals = mixed(model.orbitals().len(), reach, 0.35, seed);
    let mut position = [Operator::new(), Operator::new()];
    for (step, weight) in links(model, [side as usize; 2]) {
        for sign in [1.0, -1.0] {
            let b = Reduced(step.map(|n| sign * f64::from(n) / f64::from(side)));
            let phase = |r: Reduced| Complex64::cis(-TAU * (b.0[0] * r.0[0] + b.0[1] * r.0[1]));
            let place =
                |cell: [i32; 2], m: usize| model.orbitals()[m].position + Reduced(cell.map(f64::from));
            let overlaps = between(&orbitals, |cell, m| vec![([0, 0], m, phase(place(cell, m)))]);
            for (&element @ (cell, bra, ket), overlap) in &overlaps {
                let mut value = Complex64::I * overlap / phase(Reduced([cell[0], cell[1]].map(f64::from)));
                if bra == ket {
                    // The first order of −Im ln M about its mean, which is Hermitian.
                    let mean = overlaps[&([0; 3], bra, bra)];
                    value = if cell == [0; 3] { (-mean.arg()).into() } else { value / mean };
                }
                for (part, along) in position.iter_mut().zip(model.lattice().reciprocal().cartesian(b).0) {
                    *part.entry(element).or_default() += 0.5 * weight * along * value;
                }
            }
        }
    }
    written(model, side, [&summed(&matrices(model, &orbitals).hamiltonian), &position[0], &position[1]])
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn the_error_of_finite_differences_covers_what_they_leave(seed: u64, side in 10..16, reach in 0..2, origin in [-1.2..1.2, -1.2..1.2]) {
        let truth = in_angstroms(&random_sheet(seed), Reduced(origin));
        let mut options = chernier::ContinuumOptions::default();
        (options.vortices, options.tolerance) = (random_case(seed).options.vortices, 1e-6);
        let run = load(&by_finite_differences(&truth, side, reach, seed), "_tb.dat").unwrap();
        let [truth, found] = [&truth, &run].map(|model| continuum(model, &options).unwrap().continuum);
        let error = found.position_error.unwrap();
        let Cartesian([x, y]) = run.lattice().cartesian(Reduced((found.centre - truth.centre).0.map(|x| x - x.round())));
        let misses = [found.quantum_metric - truth.quantum_metric, found.finite_spread - truth.finite_spread];
        assert!(misses.iter().all(|miss| miss.abs() < error.spread) && x.hypot(y) < error.centre, "{misses:?} {x} {y} {error:?}");
    }
}

#[test]
fn the_origin_hardly_matters_once_the_differences_are_undone() {
    let metric =
        |model: &Model| continuum(model, &Default::default()).map(|result| result.continuum.quantum_metric);
    let at = |origin: f64| in_angstroms(&model("haldane", &[]), Reduced([origin, 0.0]));
    let run = |origin: f64| by_finite_differences(&at(origin), 12, 0, 1);
    let truth = metric(&at(0.0)).unwrap();
    let far = load(&run(1.5), "_tb.dat").unwrap();
    let [undone, as_written] =
        [&far, &far.as_written().unwrap()].map(|model| (metric(model).unwrap() - truth).abs());
    assert!(undone < 0.05 * as_written, "{undone} {as_written}");

    let invariant = edited(run(1.5), ".win", |text| format!("{text}transl_inv_full = T\n"));
    assert_eq!(
        metric(&load(&invariant, "_tb.dat").unwrap()).unwrap(),
        metric(&far.as_written().unwrap()).unwrap()
    );
    let lost = metric(&load(&run(2.5), "_tb.dat").unwrap()).unwrap_err().to_string();
    assert_mentions(&lost, &["too far from the origin", "transl_inv_full"]);
}

proptest! {
    #![proptest_config(seeded(6))]

    /// With `transl_inv_full` and no `.win` to say so, the operator's symmetry shows that there is nothing to undo.
    #[test]
    fn an_exact_operator_under_wannier90s_title_stays_as_it_is(seed: u64) {
        let truth = in_angstroms(&random_sheet(seed), Reduced([0.8, -0.5]));
        let exact = matrices(&truth, &mixed(truth.orbitals().len(), 2, 0.35, seed));
        let [x, y, _] = exact.position_operator.as_ref().unwrap().each_ref().map(|part| summed(part));
        let run = load(&written(&truth, 24, [&summed(&exact.hamiltonian), &x, &y]), "_tb.dat").unwrap();
        assert_same_band(&run, &truth);
    }

    #[test]
    fn atoms_that_were_wrapped_into_the_cell_go_back(seed: u64, cells in prop::collection::vec([-1..=1, -1..=1], 12)) {
        let truth = if seed.is_multiple_of(2) { model("kagome", &[]) } else { model("haldane", &[]) }.supercell([2, 2]).unwrap();
        let wrap = |n: usize, orbital: &mut chernier::Orbital| orbital.position = orbital.position + Reduced(cells[n].map(f64::from));
        let atoms = Run::of(&mapped(&truth, vectors(&truth), wrap, |_| {})).centres;
        let run = Run::of(&truth);
        let poscar = format!("title\n1.0\n{}C\n{}\nCartesian\n{}", rows(&run.cell, ""), atoms.len(), rows(&atoms, ""));
        let file = "hamiltonian = 'seed_hr.dat'\nstructure = 'seed.vasp'\norbitals_per_atom = { C = 1 }";
        let found = load(&with(with(only_hamiltonian(&run), ".vasp", poscar), ".toml", file.into()), ".toml").unwrap();
        assert_mentions(&found.warnings().concat(), &["is moved", "--as-written"]);
        let shift = |n: usize| (found.orbitals()[n].position - truth.orbitals()[n].position).0.map(f64::round);
        assert!((0..atoms.len()).all(|n| shift(n) == shift(0)));
    }
}

#[test]
fn missing_replicas_are_computed_from_the_mesh_and_the_centres() {
    // With its second orbital in a far cell, the model's bonds leave the Wigner–Seitz supercell of the mesh.
    let near = model("haldane", &[]);
    let far = mapped(
        &near,
        vectors(&near),
        |n, orbital| orbital.position.0[0] += 2.0 * n as f64,
        |hopping| hopping.cell[0] += 2 * (hopping.bra as i32 - hopping.ket as i32),
    );
    let unmixed = (0..2).map(|n| vec![([0, 0], n, Complex64::ONE)]).collect();
    let exact = matrices(&far, &unmixed);
    let [x, y, _] = exact.position_operator.as_ref().unwrap().each_ref().map(|part| summed(part));
    let files = written(&far, 4, [&summed(&exact.hamiltonian), &x, &y]);
    let run = load(&files, "_tb.dat").unwrap();
    assert_eq!(run.warnings(), [""; 0]);
    assert_same_band(&run, &near);

    let without_replicas =
        load(&edited(files, ".win", |text| format!("{text}use_ws_distance = F\n")), "_tb.dat").unwrap();
    assert_eq!(without_replicas.hoppings(), run.as_written().unwrap().hoppings());
    assert_ne!(without_replicas.hoppings(), run.hoppings());
}

/// Writes the overlaps of a `model`'s first `bands` as those of a layer whose orbitals have some `heights`, in a cell with this `third` vector.
fn write_overlaps(
    seed: &std::path::Path,
    model: &Model,
    bands: usize,
    heights: &[f64],
    third: [f64; 3],
    steps: &[[i32; 3]],
) {
    const SIDE: usize = 30;
    let mut options = options([SIDE; 2], &[]);
    options.set_bands([1, bands]);
    let states: Vec<_> =
        solve(model, &options).wannier_functions.iter().map(|function| function.states()).collect();
    let lean = model.lattice().reduced(Cartesian([third[0], third[1]]));
    let [[a, b], [c, d]] = vectors(model);
    let points: Vec<[f64; 3]> =
        indices([SIDE; 2]).into_iter().map(|(i, j)| [i, j, 0].map(|n| n as f64 / SIDE as f64)).collect();
    let win = format!(
        "mp_grid = {SIDE} {SIDE} 1\nbegin unit_cell_cart\n{}end unit_cell_cart\nbegin kpoints\n{}end kpoints\n\
         begin atoms_cart\nC 0 0 {}\nend atoms_cart\n",
        rows(&[[a, b, 0.0], [c, d, 0.0], third], ""),
        rows(&points, ""),
        heights[0]
    );
    let mut mmn = format!("a test\n{bands} {} {}\n", points.len(), 2 * steps.len());
    for (i, j) in indices([SIDE; 2]) {
        for step in steps.iter().flat_map(|step| [*step, step.map(|n| -n)]) {
            let [m, n] = shifted((i, j), [step[0], step[1]], [SIDE; 2]);
            let [g1, g2] = [(i, step[0]), (j, step[1])]
                .map(|(index, step)| (index as i32 + step).div_euclid(SIDE as i32));
            mmn += &format!("{} {} {g1} {g2} {}\n", i * SIDE + j + 1, m * SIDE + n + 1, step[2]);
            for (ket, bra) in indices([bands; 2]) {
                let term = |(orbital, site): (usize, &chernier::Orbital)| {
                    let level = heights[orbital] / third[2];
                    let place = site.position - lean * level;
                    let turns = (0..2).map(|a| f64::from(step[a]) * place.0[a] / SIDE as f64).sum::<f64>()
                        + f64::from(step[2]) * level;
                    states[bra][[i, j, orbital]].conj()
                        * states[ket][[m, n, orbital]]
                        * Complex64::cis(-TAU * turns)
                };
                let overlap: Complex64 = model.orbitals().iter().enumerate().map(term).sum();
                mmn += &format!("{:.14} {:.14}\n", overlap.re, overlap.im);
            }
        }
    }
    std::fs::write(seed.with_extension("win"), win).unwrap();
    std::fs::write(seed.with_extension("mmn"), mmn).unwrap();
}

#[test]
fn overlaps_in_a_tilted_cell_give_the_results_of_an_upright_one() {
    const IN_PLANE: [[i32; 3]; 3] = [[1, 0, 0], [0, 1, 0], [1, 1, 0]];
    let folder = tempfile::tempdir().unwrap();
    let seed = folder.path().join("s");
    let cases = [
        (model("haldane", &[("mass", 1.0)]), 1, &[14.0, 14.6][..]),
        (model("kagome", &[]), 2, &[9.7, 10.3, 10.0]),
    ];
    for (model, bands, heights) in cases {
        let solved = |third: [f64; 3], across: &[[i32; 3]]| {
            write_overlaps(&seed, &model, bands, heights, third, &[&IN_PLANE, across].concat());
            let overlaps = Overlaps::read(seed.with_extension("mmn"), [1, bands])?;
            // Kagome's smooth function may be on any of three sites. A vortex at Γ favours none of them.
            Ok::<_, chernier::Error>(solve_overlaps(Ok(overlaps), &[Reduced([0.002, 0.001])][..bands - 1]))
        };
        let centre = |found: &chernier::Localization| {
            found.functions.iter().map(|function| function.centre).sum::<Reduced>()
        };
        let in_plane =
            |found: &chernier::Localization| found.mesh.spread - found.mesh.across_sheet.unwrap_or_default();
        // On a fine mesh, Wannier90's nearest neighbours across the sheet do not include b3 itself.
        let with_b3 = [[0, 0, 1], [1, 0, 1], [1, 1, 1]];
        for (across, upright) in [(with_b3, &with_b3[..1]), ([[1, 0, 1], [1, 1, 1], [2, 1, 1]], &[])] {
            let truth = solved([0.0, 0.0, 20.0], upright).unwrap();
            let found = solved([5.0, 2.0, 20.0], &across).unwrap();
            assert_same_modulo_lattice(centre(&found), centre(&truth), 2e-3);
            assert_abs_diff_eq!(in_plane(&found), in_plane(&truth), epsilon = 0.005 * in_plane(&truth));
        }
        assert_mentions(&solved([5.0, 2.0, 20.0], &[]).unwrap_err().to_string(), &["normal", "s.mmn"]);
    }
}
