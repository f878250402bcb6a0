//! The hoppings and the interactions between Wannier functions.

use approx::assert_abs_diff_eq;
use chernier::ndarray::indices;
use chernier::{Complex64, InspectOptions, InteractionOptions, Model, Reduced, inspect, lattice_model};
use proptest::prelude::*;

use crate::support::*;

fn energies(model: &Model) -> Vec<Vec<f64>> {
    let mut options = InspectOptions::default();
    options.at = [[0.0, 0.0], [0.137, 0.771], [0.5, 0.29]].map(Reduced).to_vec();
    inspect(model, &options).unwrap().energies
}

/// The model written in both formats, and read back.
fn read_back(model: &Model) -> [Model; 2] {
    let scratch = tempfile::tempdir().unwrap();
    let sites = |with_energy: bool| -> String {
        let site = |o: &chernier::Orbital| {
            format!(
                "[[orbital]]\nposition = {:?}\nenergy = {:?}\n",
                o.position.0,
                if with_energy { o.energy } else { 0.0 }
            )
        };
        model.orbitals().iter().map(site).collect()
    };
    let hopping = |t: &chernier::Hopping| {
        format!(
            "[[hopping]]\nbra = '{}'\nket = '{}'\ncell = {:?}\namplitude = {:?}\n",
            t.bra + 1,
            t.ket + 1,
            t.cell,
            [t.amplitude.re, t.amplitude.im]
        )
    };
    let lattice = format!("lattice = {:?}\n", vectors(model));
    std::fs::write(scratch.path().join("m_hr.dat"), model.to_hr()).unwrap();
    let texts = [
        format!("hamiltonian = 'm_hr.dat'\n{lattice}{}", sites(false)),
        lattice + &sites(true) + &model.hoppings().iter().map(hopping).collect::<String>(),
    ];
    texts.map(|text| {
        std::fs::write(scratch.path().join("m.toml"), text).unwrap();
        Model::load(scratch.path().join("m.toml")).unwrap()
    })
}

proptest! {
    #![proptest_config(seeded(6))]

    #[test]
    fn a_random_model_is_read_back_from_a_model_file_and_from_its_hr_file(seed: u64) {
        let Case { model, options, .. } = random_case(seed);
        for copy in read_back(&model) {
            assert_abs_diff_eq!(energies(&copy).concat()[..], energies(&model).concat()[..], epsilon = 1e-13);
            assert_abs_diff_eq!(solve(&copy, &options).mesh.spread, solve(&model, &options).mesh.spread, epsilon = 1e-12);
        }
    }

    #[test]
    fn the_hoppings_give_the_bands_energies_between_mesh_points(seed: u64) {
        let model = random_case(seed).model;
        let band = lattice_model(&model, 1, Reduced::default()).unwrap();
        prop_assert!(band.warnings().is_empty());
        for (k, expected) in [[0.137, 0.771], [0.5, 0.29]].into_iter().zip(&energies(&model)[1..]) {
            let wave = |t: &chernier::Hopping| Complex64::cis(std::f64::consts::TAU * (k[0] * f64::from(t.cell[0]) + k[1] * f64::from(t.cell[1])));
            let energy = band.orbitals()[0].energy + band.hoppings().iter().map(|t| 2.0 * (t.amplitude * wave(t)).re).sum::<f64>();
            assert_abs_diff_eq!(energy, expected[0], epsilon = 1e-8);
        }
    }

    #[test]
    fn interactions_equal_the_plain_sums(seed: u64) {
        let Case { model, mut options, .. } = random_case(seed);
        options.mesh = options.mesh.map(|side| side.clamp(3, 13));
        options.align = chernier::Align::Gamma;
        let function = solve(&model, &options).wannier_functions[0].clone();
        let mut wanted = InteractionOptions::default();
        wanted.screening = Some(2.0);
        wanted.site_radius = Some(0.45);
        wanted.range = 1;
        let found = function.interactions(&wanted).unwrap();
        let w = function.amplitudes();
        prop_assert_eq!(found.terms.len(), 5);

        let sites: Vec<_> = indices(w.dim()).into_iter().map(|(i, j, n)| (Reduced([i as f64, j as f64]) + model.orbitals()[n].position, [i, j, n])).collect();
        for term in found.terms {
            let shifted = |[i, j, n]: [usize; 3]| {
                let [i, j] = shifted((i, j), term.cell.map(|x| -x), options.mesh);
                w[[i, j, n]]
            };
            let potentials = |apart: Reduced| {
                let image = |(m, n): (usize, usize)| Reduced([0, 1].map(|a| ([m, n][a] as f64 - 3.0) * options.mesh[a] as f64));
                let images = indices([7, 7]).into_iter().map(|index| model.lattice().cartesian(apart + image(index)).0);
                let [x, y] = images.min_by(|a, b| a[0].hypot(a[1]).total_cmp(&b[0].hypot(b[1]))).unwrap();
                if x.hypot(y) < 0.45 { [1.0, 0.0] } else { [0.0, (-x.hypot(y) / 2.0).exp() / x.hypot(y)] }
            };
            let mut sums = [0.0; 4];
            for (&(r, a), &(other, b)) in sites.iter().flat_map(|first| sites.iter().map(move |second| (first, second))) {
                let direct = w[a].norm_sqr() * w[b].norm_sqr();
                let exchange = (w[a].conj() * shifted(a) * shifted(b).conj() * w[b]).re;
                let moved = potentials(r - other - Reduced(term.cell.map(f64::from)));
                let still = potentials(r - other);
                sums = [sums[0] + direct * moved[0], sums[1] + exchange * still[0], sums[2] + direct * moved[1], sums[3] + exchange * still[1]];
            }
            assert_abs_diff_eq!([term.on_site_direct, term.on_site_exchange, term.coulomb_direct, term.coulomb_exchange][..], sums[..], epsilon = 1e-12);
        }
    }
}

#[test]
fn a_bands_integrals_are_those_of_its_hubbard_model_and_come_only_when_asked() {
    let own = json(&run("wannier kagome --mesh 18 --screening 40 --json"));
    let shells = &json(&run("hubbard kagome --mesh 18 --screening 40 --json"))["shells"];
    for (term, shell, [kind, column]) in
        [(0, 0, ["direct", "density"]), (1, 1, ["direct", "density"]), (1, 1, ["exchange"; 2])]
    {
        let own = own["interactions"]["terms"][term][format!("coulomb_{kind}")].as_f64().unwrap();
        assert_abs_diff_eq!(own, shells[shell][column].as_f64().unwrap(), epsilon = 1e-7);
    }
    assert_fails(&run("wannier qwz --screening -1"), 2, &["screening length"]);
    let scratch = tempfile::tempdir().unwrap();
    assert!(json(&run_in(scratch.path(), "wannier qwz --mesh 12 --out o --json"))["interactions"].is_null());
    assert!(!scratch.path().join("o/interactions.csv").exists());
}
