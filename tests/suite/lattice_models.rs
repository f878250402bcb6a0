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
        options.mesh = options.mesh.map(|side| side.min(13));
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
            let shifted = |[i, j, n]: [usize; 3]| w.get([i.wrapping_add_signed(-term.cell[0] as isize), j.wrapping_add_signed(-term.cell[1] as isize), n]).copied().unwrap_or_default();
            let potentials = |apart: Reduced| {
                let [x, y] = model.lattice().cartesian(apart).0;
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
fn leaving_out_the_far_tail_changes_no_interaction() {
    let function = solve(&model("qwz", &[]), &options([220, 220], &[])).wannier_functions[0].clone();
    let mut wanted = InteractionOptions::default();
    wanted.screening = Some(0.5);
    wanted.range = 0;
    let own = function.interactions(&wanted).unwrap().terms[0];
    assert_abs_diff_eq!(
        own.on_site_direct,
        function.amplitudes().iter().map(|w| w.norm_sqr().powi(2)).sum::<f64>(),
        epsilon = 1e-11
    );
    assert_fails(&run("wannier qwz --screening -1"), 2, &["screening length"]);
}
