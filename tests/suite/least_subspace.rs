//! The subspace of least spread among several minima, and its Chern number.

use approx::assert_abs_diff_eq;
use chernier::{
    Complex64, Disentanglement, Hopping, InspectOptions, Lattice, Localization, Model, Orbital, Reduced,
    Report,
};
use proptest::prelude::*;

use crate::support::*;

/// Four or five orbitals with strong random hoppings, whose bands all run through each other.
fn tangled(seed: u64) -> Model {
    let mut random = fastrand::Rng::with_seed(seed);
    let count = random.usize(4..6);
    let mut between = |low: f64, high: f64| low + (high - low) * random.f64();
    let lattice = Lattice::new([[1.0, 0.0], [between(-0.5, 0.5), between(0.85, 1.2)]]).unwrap();
    let orbital =
        |n: usize| Orbital::new(n.to_string(), [between(0.0, 0.7), between(0.0, 0.7)], 0.75 * n as f64);
    let orbitals = (0..count).map(orbital).collect();
    let pairs = chernier::ndarray::indices([3, count, count])
        .into_iter()
        .filter(|&(cell, bra, ket)| cell > 0 || bra < ket);
    let hopping = |(cell, bra, ket): (usize, usize, usize)| {
        Hopping::new(
            bra,
            ket,
            [[0, 0], [1, 0], [0, 1]][cell],
            Complex64::new(between(-0.7, 0.7), between(-0.7, 0.7)),
        )
    };
    Model::new("tangled", lattice, orbitals, pairs.map(hopping).collect()).unwrap()
}

/// The same model in another basis of its lattice, with another origin, and with other cells, phases and an order of its orbitals.
fn rewritten(model: &Model, seed: u64) -> Model {
    let mut random = fastrand::Rng::with_seed(seed);
    let [[a, b], [c, d]] =
        [[[1, 1], [0, 1]], [[0, 1], [-1, 0]], [[1, 0], [-1, 1]], [[0, 1], [1, 0]]][random.usize(..4)];
    let [first, second] =
        [[a, b], [c, d]].map(|cell| model.lattice().cartesian(Reduced(cell.map(f64::from))).0);
    let lattice = Lattice::new([first, second]).unwrap();
    let in_new_basis = |place: Reduced| lattice.reduced(model.lattice().cartesian(place)).0;
    let origin = Reduced([random.f64(), random.f64()]);
    let mut places: Vec<usize> = (0..model.orbitals().len()).collect();
    random.shuffle(&mut places);
    let cells: Vec<Reduced> =
        places.iter().map(|_| Reduced([(); 2].map(|()| random.i32(-1..=1).into()))).collect();
    let phases: Vec<Complex64> = places.iter().map(|_| Complex64::cis(6.0 * random.f64())).collect();
    let mut orbitals = model.orbitals().to_vec();
    for (n, old) in model.orbitals().iter().enumerate() {
        orbitals[places[n]] =
            Orbital::new(&*old.name, in_new_basis(old.position + cells[n] + origin), old.energy);
    }
    let hopping = |t: &Hopping| {
        let cell = in_new_basis(Reduced(t.cell.map(f64::from)) + cells[t.bra] - cells[t.ket])
            .map(|n| n.round() as i32);
        Hopping::new(places[t.bra], places[t.ket], cell, phases[t.bra].conj() * t.amplitude * phases[t.ket])
    };
    Model::new("rewritten", lattice, orbitals, model.hoppings().iter().map(hopping).collect()).unwrap()
}

/// Some `functions` from a window that ends a little above the last band that they need.
fn in_a_tight_window(model: &Model, functions: usize) -> Disentanglement {
    let mut survey = InspectOptions::default();
    survey.bands = Some([functions; 2]);
    let mut wanted = Disentanglement::new(functions);
    wanted.window =
        Some([f64::NEG_INFINITY, chernier::inspect(model, &survey).unwrap().bands[0].energy[1] + 0.3]);
    wanted
}

fn disentangled(model: &Model, side: usize, wanted: &Disentanglement) -> chernier::Result<Localization> {
    let mut options = options([side; 2], &[]);
    options.disentangle = Some(wanted.clone());
    try_solve(model, &options)
}

fn invariant_spread(found: &Localization) -> f64 {
    found.subspace.as_ref().unwrap().invariant_spread
}

proptest! {
    #![proptest_config(seeded(8))]

    #[test]
    fn disentanglement_does_not_depend_on_how_a_model_is_written(seed: u64, functions in 1..3_usize) {
        let model = tangled(seed);
        let wanted = in_a_tight_window(&model, functions);
        let [first, second] = [&model, &rewritten(&model, seed)].map(|model| disentangled(model, 42, &wanted).unwrap());
        assert_eq!((first.chern, first.mesh.size), (second.chern, second.mesh.size));
        assert_abs_diff_eq!(invariant_spread(&first), invariant_spread(&second), epsilon = 1e-8);
    }
}

#[test]
fn a_coarse_mesh_is_refined_until_it_has_the_subspaces_chern_number() {
    let mut refined = 0;
    for seed in 0..8 {
        let model = tangled(seed);
        let wanted = in_a_tight_window(&model, 1);
        let [coarse, fine] = [6, 48].map(|side| disentangled(&model, side, &wanted).unwrap());
        assert_eq!((coarse.chern, coarse.is_chern_known), (fine.chern, true), "seed {seed}");
        assert_eq!(coarse.warnings().concat().contains("too coarse"), coarse.mesh.size != [6, 6]);
        refined += usize::from(coarse.mesh.size != [6, 6]);
    }
    assert!(refined > 0);
}

#[test]
fn each_close_minimum_can_be_asked_for_by_its_chern_number() {
    let mut asked = 0;
    for seed in 0..8 {
        let model = tangled(seed);
        let mut wanted = in_a_tight_window(&model, 1);
        let least = disentangled(&model, 42, &wanted).unwrap();
        let close = &least.subspace.as_ref().unwrap().close_minima;
        let Some(other) = close.iter().find(|other| other.chern.is_some_and(|chern| chern != least.chern))
        else {
            continue;
        };
        wanted.chern = other.chern;
        let found = disentangled(&model, least.mesh.size[0], &wanted).unwrap();
        assert_eq!(Some(found.chern), other.chern);
        assert!(
            (invariant_spread(&least)..other.invariant_spread + 1e-9).contains(&invariant_spread(&found))
        );
        asked += 1;
    }
    assert!(asked > 0);
    assert_fails(
        &run("wannier qwz --functions 2 --mesh 8 --chern 1"),
        3,
        &["Chern number 1", "leave out --chern"],
    );
}

#[test]
fn a_subspace_that_jumps_is_shown_to_few_digits() {
    // The frozen window cuts both of two bands that do not mix, so the subspace changes over from one to the other.
    let orbitals = vec![Orbital::new("a", [0.0; 2], 0.0), Orbital::new("b", [0.0; 2], 0.0)];
    let hoppings = vec![
        Hopping::new(0, 0, [1, 0], 1.0),
        Hopping::new(1, 1, [1, 0], -1.0),
        Hopping::new(0, 1, [0, 0], 0.02),
    ];
    let model = Model::new("", Lattice::new([[1.0, 0.0], [0.0, 1.0]]).unwrap(), orbitals, hoppings).unwrap();
    let mut wanted = Disentanglement::new(1);
    wanted.frozen = Some([f64::NEG_INFINITY, -0.15]);
    let summary = disentangled(&model, 40, &wanted).unwrap().to_string();
    let line = summary.lines().find(|line| line.contains("invariant spread")).unwrap();
    assert!(line.split_whitespace().nth(2).unwrap().len() <= 4, "{summary}");
    assert_mentions(&summary, &["the mesh decides it"]);
}
