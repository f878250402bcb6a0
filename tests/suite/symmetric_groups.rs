//! Symmetric functions of groups, on random models whose symmetry is hidden by their origin, their basis and their gauge.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use approx::assert_abs_diff_eq;
use chernier::{
    Cartesian, Complex64, Control, Hopping, HubbardOptions, InspectOptions, Lattice, Localization, Model,
    Orbital, Potential, Reduced, WannierOptions,
};

use crate::support::*;

/// What a symmetry makes of each orbital: an orbital, its cell and a phase.
type Images = Vec<(usize, [i32; 2], Complex64)>;
type Terms = BTreeMap<(usize, usize, [i32; 2]), Complex64>;

/// A model with a rotation about `centre`. Its lowest `bands` come from the orbitals that lie low.
struct Crystal {
    model: Model,
    order: u32,
    centre: Reduced,
    bands: usize,
    /// The numbers of low orbitals on the symmetric sites of each order.
    low: Vec<(u32, usize)>,
}

#[derive(Clone, Copy, Default)]
struct Recipe {
    /// Whether each orbital has a Kramers partner.
    is_spinful: bool,
    /// Whether a phase on every hopping moves the centre of the zone.
    is_boosted: bool,
    /// The size of random terms that break all symmetry.
    noise: f64,
}

fn turned(lattice: &Lattice, point: Reduced, order: u32) -> Reduced {
    let Cartesian([x, y]) = lattice.cartesian(point);
    let image = Complex64::new(x, y) * Complex64::cis(TAU / f64::from(order));
    lattice.reduced(Cartesian([image.re, image.im]))
}

fn whole(cell: Reduced) -> [i32; 2] {
    cell.0.map(|n| n.round() as i32)
}

/// Adds to some `terms` their images under the powers of a symmetry that `moves` cells.
fn symmetrised(
    terms: Terms,
    images: &Images,
    moves: impl Fn([i32; 2]) -> [i32; 2],
    order: u32,
    is_antiunitary: bool,
) -> Terms {
    let mut sum = Terms::new();
    for (mut key, mut value) in terms {
        for _ in 0..order {
            *sum.entry(key).or_default() += value / f64::from(order).sqrt();
            let [(bra, from, left), (ket, to, right)] = [images[key.0], images[key.1]];
            key = (bra, ket, [0, 1].map(|axis| moves(key.2)[axis] + to[axis] - from[axis]));
            value = left * if is_antiunitary { value.conj() } else { value } * right.conj();
        }
    }
    sum
}

fn crystal(seed: u64, order: u32, recipe: Recipe) -> Crystal {
    let mut random = fastrand::Rng::with_seed(seed);
    let (second, sites): (_, &[([f64; 2], u32)]) = match order {
        2 => ([0.3, 1.1], &[([0.0, 0.0], 2), ([0.5, 0.0], 2), ([0.5, 0.5], 2), ([0.27, 0.19], 1)]),
        4 => ([0.0, 1.0], &[([0.0, 0.0], 4), ([0.5, 0.5], 4), ([0.5, 0.0], 2)]),
        3 => (
            [0.5, 0.75_f64.sqrt()],
            &[([0.0, 0.0], 3), ([1.0 / 3.0; 2], 3), ([2.0 / 3.0; 2], 3), ([0.37, 0.08], 1)],
        ),
        _ => ([0.5, 0.75_f64.sqrt()], &[([0.0, 0.0], 6), ([1.0 / 3.0; 2], 3), ([0.5, 0.0], 2)]),
    };
    let lattice = Lattice::new([[1.0, 0.0], second]).unwrap();
    let spins = 1 + usize::from(recipe.is_spinful);
    let (mut places, mut energies, mut rotation, mut reversal, mut low) =
        (Vec::new(), Vec::new(), Images::new(), Images::new(), Vec::new());
    let mut taken = random.usize(..sites.len());
    for level in [-4.0, -3.5, 4.0, 4.5] {
        // The two low orbits are often on one site, where a descent leaves their functions mixed.
        taken = if level == -3.5 && random.bool() && sites[taken].1 > 2 {
            taken
        } else {
            (taken + 1) % sites.len()
        };
        let (position, own_order) = sites[taken];
        let length = (order / own_order) as usize;
        let momentum = f64::from(random.u32(..own_order)) + 0.5 * (spins - 1) as f64;
        low.extend((level < 0.0).then_some((own_order, length * spins)));
        let (first, mut place) = (places.len(), Reduced(position));
        for step in 0..length {
            let next = turned(&lattice, place, order);
            for (spin, sign) in [1.0, -1.0].into_iter().enumerate().take(spins) {
                let closing = (
                    first + spin,
                    whole(next - Reduced(position)),
                    Complex64::cis(sign * TAU * momentum / f64::from(own_order)),
                );
                rotation.push(if step + 1 < length {
                    (places.len() + spins, [0, 0], Complex64::ONE)
                } else {
                    closing
                });
                reversal.push((places.len() ^ 1, [0, 0], sign.into()));
                places.push(place);
                energies.push(level);
            }
            place = next;
        }
    }

    let count = places.len();
    let mut random_terms = |size: f64| {
        let mut terms = Terms::new();
        for (bra, ket, i, j) in chernier::ndarray::indices([count, count, 5, 5]) {
            let cell = [i, j].map(|n| n as i32 - 2);
            let Cartesian([x, y]) =
                lattice.cartesian(Reduced(cell.map(f64::from)) + places[ket] - places[bra]);
            if x.hypot(y) < 1.05 {
                let value =
                    Complex64::new(random.f64() - 0.5, random.f64() - 0.5) * size / (count as f64).sqrt();
                *terms.entry((bra, ket, cell)).or_default() += value;
                *terms.entry((ket, bra, cell.map(|n| -n))).or_default() += value.conj();
            }
        }
        terms
    };
    let moves = |cell: [i32; 2]| whole(turned(&lattice, Reduced(cell.map(f64::from)), order));
    let mut terms = symmetrised(random_terms(0.6), &rotation, moves, order, false);
    if recipe.is_spinful {
        terms = symmetrised(terms, &reversal, |cell| cell, 2, true);
    }
    random_terms(recipe.noise).into_iter().for_each(|(key, value)| *terms.entry(key).or_default() += value);

    let centre = Reduced([random.f64(), random.f64()]);
    let boost = Reduced([random.f64(), random.f64()]) * if recipe.is_boosted { TAU } else { 0.0 };
    let phases: Vec<Complex64> = (0..count).map(|_| Complex64::cis(TAU * random.f64())).collect();
    let on_site = |n: usize| energies[n] + terms[&(n, n, [0, 0])].re;
    let orbitals =
        (0..count).map(|n| Orbital::new(n.to_string(), (places[n] + centre).0, on_site(n))).collect();
    let hopping = |(&(bra, ket, cell), &value): (&(usize, usize, [i32; 2]), &Complex64)| {
        let gauge = phases[bra].conj()
            * phases[ket]
            * Complex64::cis(boost.0[0] * f64::from(cell[0]) + boost.0[1] * f64::from(cell[1]));
        (bra < ket || (bra == ket && cell > [0, 0])).then(|| Hopping::new(bra, ket, cell, value * gauge))
    };
    let model = Model::new("crystal", lattice, orbitals, terms.iter().filter_map(hopping).collect()).unwrap();
    Crystal { model, order, centre, bands: low.iter().map(|own| own.1).sum(), low }
}

impl Crystal {
    fn options(&self, side: usize) -> WannierOptions {
        let mut options = options([side; 2], &[]);
        options.set_bands([1, self.bands]);
        options.tolerance = 1e-5;
        options
    }

    /// The largest difference between the magnitudes of some `terms` and those on the rotated bonds. Each term is two functions, a cell and a value.
    fn asymmetry(
        &self,
        found: &Localization,
        terms: impl Iterator<Item = (usize, usize, [i32; 2], f64)>,
    ) -> f64 {
        let key = |point: Reduced| point.0.map(|x| (x * 997.0 + 0.31).floor() as i32);
        let bond = |from: Reduced, to: Reduced| {
            let home = Reduced(from.0.map(|x| (x + 0.0123).floor()));
            [key(from - home), key(to - home)]
        };
        let mut bonds = BTreeMap::<_, (_, Vec<f64>)>::new();
        for (bra, ket, cell, value) in terms {
            let [from, to] =
                [found.functions[bra].centre, found.functions[ket].centre + Reduced(cell.map(f64::from))];
            let Cartesian([x, y]) = self.model.lattice().cartesian(to - from);
            for (from, to) in [(from, to), (to, from)].into_iter().filter(|_| x.hypot(y) < 1.6) {
                bonds.entry(bond(from, to)).or_insert(([from, to], Vec::new())).1.push(value);
            }
        }
        bonds.values_mut().for_each(|(_, values)| values.sort_by(|a, b| b.total_cmp(a)));
        assert!(bonds.len() >= 4);
        let apart = |(ends, values): &([Reduced; 2], Vec<f64>)| {
            let [from, to] =
                ends.map(|end| self.centre + turned(self.model.lattice(), end - self.centre, self.order));
            values.iter().zip(&bonds[&bond(from, to)].1).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
        };
        bonds.values().map(apart).fold(0.0, f64::max)
    }

    fn asymmetry_of_hoppings(&self, found: &Localization) -> f64 {
        let model = found.lattice_model().unwrap();
        self.asymmetry(found, model.hoppings().iter().map(|t| (t.bra, t.ket, t.cell, t.amplitude.norm())))
    }
}

fn is_kept(found: &Localization, name: &str) -> bool {
    found.mesh.symmetries.iter().any(|own| own.name == name && own.kept)
}

#[test]
fn equivalent_bonds_have_equal_hoppings_and_integrals() {
    for seed in 0..24 {
        let order = [2, 3, 4, 6][seed as usize % 4];
        let recipe = Recipe { is_spinful: seed % 3 == 2, is_boosted: seed % 5 < 2, noise: 0.0 };
        let crystal = crystal(seed, order, recipe);
        let mut potential = Potential::default();
        (potential.on_site, potential.screening) = (Some(1.0), Some(0.5));
        let mut options = HubbardOptions::new(potential);
        options.wannier = crystal.options(12);
        options.wannier.rotation = Some(order);
        options.wannier.time_reversal = recipe.is_spinful;
        (options.range, options.threshold) = (Some(1.7), Some(1e-7));
        let result = chernier::hubbard(&crystal.model, &options, &Control::default())
            .unwrap_or_else(|error| panic!("{seed}: {error}"));
        let found = &result.localization;
        assert!(
            is_kept(found, &format!("C{order}")) && (is_kept(found, "time reversal") || !recipe.is_spinful),
            "{seed}: {:?}",
            found.mesh.symmetries
        );
        let between_densities = result.integrals.iter().filter(|own| {
            [0, 2]
                .iter()
                .all(|&n| (own.functions[n], own.cells[n]) == (own.functions[n + 1], own.cells[n + 1]))
        });
        let integrals =
            between_densities.map(|own| (own.functions[0], own.functions[2], own.cells[2], own.value.re));
        let asymmetries = [crystal.asymmetry_of_hoppings(found), crystal.asymmetry(found, integrals)];
        assert!(asymmetries.iter().all(|&own| own < 1e-8), "{seed}: {asymmetries:?}");
    }
}

#[test]
fn by_default_a_symmetry_is_kept_or_has_the_price_that_the_flag_then_pays() {
    let mut outcomes = [0; 2];
    for seed in 100..124 {
        let order = [2, 3, 4, 6][seed as usize % 4];
        let crystal = crystal(seed, order, Recipe { is_spinful: seed % 3 == 0, ..Recipe::default() });
        let mut options = crystal.options([17, 18, 20][seed as usize % 3]);
        let free = solve(&crystal.model, &options);
        options.rotation = Some(order);
        let symmetric = solve(&crystal.model, &options);
        let summary = &free.mesh.symmetries[0];
        assert_eq!(
            (summary.name.as_str(), summary.error < 1e-9),
            (format!("C{order}").as_str(), true),
            "{seed}"
        );
        outcomes[usize::from(summary.kept)] += 1;
        let cost = symmetric.mesh.spread / free.mesh.spread - 1.0;
        if summary.kept {
            assert!(crystal.asymmetry_of_hoppings(&free) < 1e-8 && cost.abs() < 1e-7, "{seed}: {cost}");
        } else {
            assert!((summary.cost.unwrap() - cost).abs() < 0.02 * cost, "{seed}: {summary:?} for {cost}");
        }
    }
    assert!(outcomes[1] > 12, "{outcomes:?}");
}

#[test]
fn inspect_finds_the_sites_that_the_bands_were_built_from() {
    for seed in 200..224 {
        let order = [2, 3, 4, 6][seed as usize % 4];
        let recipe = Recipe {
            is_spinful: seed % 3 == 0,
            is_boosted: seed % 5 < 2,
            noise: if seed % 7 == 0 { 1e-3 } else { 0.0 },
        };
        let crystal = crystal(seed, order, recipe);
        let mut options = InspectOptions::default();
        options.set_bands([1, crystal.bands]);
        let found = chernier::inspect(&crystal.model, &options).unwrap().symmetry.unwrap();
        assert_eq!(
            (found.rotation, found.kramers_pairs, found.obstacles.len()),
            (order, recipe.is_spinful, 0),
            "{seed}"
        );
        assert_eq!(found.rotation_error > 1e-7, recipe.noise > 0.0, "{seed}");
        let on_sites = |own_order: u32| {
            found
                .sites
                .iter()
                .filter(|site| site.order == own_order)
                .map(|site| site.momenta.len())
                .sum::<usize>()
        };
        assert_eq!(
            [2, 3, 4, 6].map(on_sites).iter().sum::<usize>() + found.free_functions,
            crystal.bands,
            "{seed}"
        );
        // Complete sets of angular momenta count as free, since they can leave their site.
        for own_order in [2, 3, 4, 6] {
            let built: usize = crystal.low.iter().filter(|low| low.0 == own_order).map(|low| low.1).sum();
            assert!(
                built.checked_sub(on_sites(own_order)).is_some_and(|moved| moved % order as usize == 0),
                "{seed}: {found:?}"
            );
        }
    }
}

#[test]
fn a_fit_that_nearly_has_a_rotation_gets_functions_that_have_it_as_nearly() {
    for seed in 300..306 {
        let order = [3, 4, 6][seed as usize % 3];
        let [exact, rough] =
            [0.0, 1e-3].map(|noise| crystal(seed, order, Recipe { noise, ..Recipe::default() }));
        let mut options = exact.options(18);
        options.rotation = Some(order);
        let [expected, found] = [&exact, &rough].map(|crystal| solve(&crystal.model, &options));
        assert!(is_kept(&found, &format!("C{order}")) && found.mesh.symmetries[0].error > 1e-6, "{seed}");
        assert_abs_diff_eq!(found.mesh.spread, expected.mesh.spread, epsilon = 1e-2 * expected.mesh.spread);
    }
}

#[test]
fn spins_that_the_hamiltonian_does_not_mix_stay_unmixed() {
    let kane_mele = model("kane_mele", &[("mass", 4.0), ("rashba", 0.0)]);
    let mut options = options([18; 2], &[]);
    options.set_bands([1, 2]);
    let found = solve(&kane_mele, &options);
    assert!(["C3", "time reversal", "spin or valley"].iter().all(|name| is_kept(&found, name)));
    let mixed = kane_mele.hoppings().iter().find(|t| t.amplitude.norm() > 0.0 && t.bra != t.ket).unwrap();
    let weight = |n: usize| -> f64 {
        let amplitudes = found.wannier_functions[n].amplitudes();
        amplitudes
            .indexed_iter()
            .filter(|((_, _, orbital), _)| [mixed.bra, mixed.ket].contains(orbital))
            .map(|(_, w)| w.norm_sqr())
            .sum()
    };
    assert!(weight(0) * weight(1) < 1e-14 && (weight(0) + weight(1) - 1.0).abs() < 1e-12);
}

#[test]
fn what_cannot_be_done_is_refused_with_its_reason() {
    for (job, words) in [
        (
            "kane_mele --band 1-2 --mesh 15 --time-reversal",
            &["Z2 invariant is odd", "leave --time-reversal out"][..],
        ),
        ("tbg --band 1-2 --mesh 12 --time-reversal --tolerance 1e-3", &["C2T", "fragile", "Euler"]),
        ("haldane --mesh 12 --time-reversal", &["Chern number is"]),
        ("kagome --band 1-2 --mesh 12 --time-reversal", &["Chern number is"]),
        ("kane_mele --band 1-2 --mesh 12 --rotation 6", &["lack a 6-fold rotation", "--rotation 3"]),
        ("kane_mele --band 1-2 --mesh 12x15 --rotation 3", &["12 x 15 mesh", "equal sides"]),
        ("haldane --set mass=2 --mesh 12 --rotation 2", &["lack a 2-fold rotation", "--rotation 3"]),
    ] {
        assert_fails(&run(&format!("wannier {job}")), 3, words);
    }
}

/// Two copies of the paper's model with opposite Chern numbers. Their half turns have the same eigenvalues, which no two orbitals have.
#[test]
fn eigenvalues_that_no_orbitals_have_are_fragile() {
    let qwz = model("qwz", &[]);
    let copy = |n: usize| {
        qwz.orbitals()
            .iter()
            .map(move |own| Orbital::new(format!("{}{n}", own.name), own.position.0, own.energy))
    };
    let mirrored =
        qwz.hoppings().iter().map(|t| Hopping::new(t.bra + 2, t.ket + 2, t.cell, t.amplitude.conj()));
    // The half turn swaps the two orbitals of each copy, so these terms keep it. They mix the copies.
    let mixing = [0, 1].map(|orbital| Hopping::new(orbital, orbital + 2, [0, 0], 0.2));
    let hoppings = qwz.hoppings().iter().copied().chain(mirrored).chain(mixing).collect();
    let doubled = Model::new("doubled", *qwz.lattice(), copy(0).chain(copy(1)).collect(), hoppings).unwrap();
    let mut options = options([15; 2], &[]);
    options.set_bands([1, 2]);
    options.rotation = Some(2);
    assert_mentions(&try_solve(&doubled, &options).unwrap_err().to_string(), &["fragile", "C2 eigenvalues"]);
    let mut options = InspectOptions::default();
    options.set_bands([1, 2]);
    assert_mentions(
        &chernier::inspect(&doubled, &options).unwrap().symmetry.unwrap().obstacles.concat(),
        &["fragile"],
    );
}

#[test]
fn vortices_go_to_symmetric_positions() {
    for (job, order) in [
        ("kagome --band 1-2 --mesh 18", 3),
        ("qwz --supercell 2x2 --band 1-4 --mesh 12", 2),
        ("haldane --set t2=0.3 --set mass=0.1 --set t3=-0.8 --mesh 36", 3),
    ] {
        let found = json(&run(&format!("wannier {job} --rotation {order} --json")));
        let last = found["functions"].as_array().unwrap().last().unwrap();
        assert_eq!(last["rotation"].as_u64().unwrap() % order, 0, "{job}");
        for k in found["mesh"]["vortices"].as_array().unwrap().iter().flat_map(|k| k.as_array().unwrap()) {
            assert_abs_diff_eq!((k.as_f64().unwrap() * 6.0 + 0.5).fract(), 0.5, epsilon = 1e-6);
        }
    }
}

#[test]
fn the_absolute_polarization_ignores_the_vortices_and_a_rotation_quantises_it() {
    let polarization = |model: &Model, vortices: &[Reduced]| {
        let mut options = chernier::ContinuumOptions::default();
        options.vortices = vortices.to_vec();
        let found = chernier::continuum(model, &options).unwrap();
        // The definition, in reduced coordinates: ẑ × b1 and ẑ × b2 are 2π/V_c times a2 and −a1, on a right-handed lattice.
        let [a1, a2] = vectors(model);
        let sign = f64::from(found.chern.signum()) * (a1[0] * a2[1] - a1[1] * a2[0]).signum();
        let Reduced([k1, k2]) = found.continuum.vortices.iter().copied().sum();
        assert_same_modulo_lattice(
            found.continuum.polarization,
            found.continuum.centre - Reduced([-k2, k1]) * sign,
            1e-8,
        );
        found.continuum.polarization
    };
    for seed in 0..6 {
        let Case { model, options, .. } = random_case(seed);
        assert_same_modulo_lattice(polarization(&model, &[]), polarization(&model, &options.vortices), 1e-8);
    }
    for (name, parameter, values, order, axis) in [
        ("qwz", "u", [0.5, 1.3], 2.0, Reduced([0.25, 0.0])),
        ("haldane", "mass", [0.1, 0.6], 3.0, Reduced::default()),
    ] {
        let [first, second] = values.map(|value| polarization(&model(name, &[(parameter, value)]), &[]));
        assert_same_modulo_lattice(first, second, 1e-8);
        assert_same_modulo_lattice((first - axis) * order, Reduced::default(), 1e-8);
    }
}

#[test]
fn a_supercell_has_the_rotation_of_its_model() {
    for (name, order) in [("qwz", 2), ("haldane", 3), ("kagome", 6)] {
        for side in 2..=3 {
            let mut options = InspectOptions::default();
            options.set_bands([1, side * side]);
            let found = chernier::inspect(&model(name, &[]).supercell([side; 2]).unwrap(), &options).unwrap();
            assert_eq!(found.symmetry.unwrap().rotation, order, "{name} {side}");
        }
    }
}
