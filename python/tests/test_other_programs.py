"""Our energies, Chern numbers and centres against those of PythTB, TBmodels and Z2Pack."""

import logging
import re
import runpy
from pathlib import Path

import numpy as np
import pytest
import pythtb

import chernier
from chernier import Model

pytestmark = pytest.mark.filterwarnings("ignore::chernier.ChernierWarning")

VERSION_2 = hasattr(pythtb, "TBModel")
LATTICE = [[1.0, 0.1], [0.4, 0.9]]
POSITIONS = [[0.3, 0.35], [0.7, 0.6]]
K_POINTS = [[0.0, 0.0], [0.137, 0.771], [0.5, 0.29]]


def empty(lattice, positions, periodic, spinful=False):
    if VERSION_2:
        return pythtb.TBModel(pythtb.Lattice(lattice, positions, periodic_dirs=periodic), spinful=spinful)
    return pythtb.tb_model(len(periodic), len(lattice), lattice, positions, periodic, 1 + spinful)


def haldane_terms(second):
    terms = [(-1.0, 0, 1, [0, 0]), (-0.8, 0, 1, [-1, 0]), (-1.1, 0, 1, [0, -1])]
    return terms + [
        (sign * second, n, n, R) for n, sign in [(0, 1), (1, -1)] for R in ([1, 0], [-1, 1], [0, -1])
    ]


def haldane(mass, second, spinful=False):
    model = empty(LATTICE, POSITIONS, [0, 1], spinful)
    model.set_onsite([[mass, 0.1, 0.2, 0.5], [-mass, 0, 0.1, 0.5]] if spinful else [mass, -mass])
    for t, i, j, cell in haldane_terms(second):
        model.set_hop([t, 0.05j * cell[0], 0.03, 0] if spinful else t, i, j, cell)
    return model


def solve(model, k_points):
    """Energies by k and band, and states by k, band and component."""
    if VERSION_2:
        return model.solve_ham(np.array(k_points), return_eigvecs=True)
    energies, states = model.solve_all(k_points, eig_vectors=True)
    return energies.T, states.swapaxes(0, 1).reshape(*energies.T.shape, -1)


def their_chern_and_centre(model, side=121):
    """The flux of the lowest band, and its mean Berry phase along each axis."""
    if VERSION_2:
        mesh = pythtb.Mesh(["k", "k"])
        mesh.build_grid(shape=(side, side), k_endpoints=True)
        states = pythtb.WFArray(model.lattice, mesh, spinful=model.spinful)
        states.solve_model(model)
        flux = states.berry_flux(state_idx=[0], plane=(0, 1)).sum()
        phases = [states.berry_phase(axis_idx=axis, state_idx=[0]) for axis in (0, 1)]
    else:
        states = pythtb.wf_array(model, [side, side])
        states.solve_on_grid([0, 0])
        flux, phases = states.berry_flux([0]), [states.berry_phase([0], axis) for axis in (0, 1)]
    return round(flux / (2 * np.pi)), np.mean(np.array(phases)[:, :-1], axis=1) / (2 * np.pi)


def assert_same_modulo_one(first, second, tolerance):
    assert (np.asarray(first) - second + 0.5) % 1 - 0.5 == pytest.approx(0, abs=tolerance)


@pytest.mark.parametrize("spinful", [False, True])
@pytest.mark.parametrize(("mass", "second", "size"), [(0.2, 0.2j, 1), (1.5, 0.05j, 0)])
def test_pythtb(mass, second, size, spinful):
    theirs = haldane(mass, second, spinful)
    ours = Model.from_pythtb(theirs)
    assert chernier.inspect(ours, K_POINTS).energies == pytest.approx(solve(theirs, K_POINTS)[0], abs=1e-13)
    result, (chern, centre) = chernier.wannier(ours), their_chern_and_centre(theirs)
    assert result.chern == chern and abs(chern) == size
    if chern == 0:
        # Their Berry phases are off by order 1/N².
        assert_same_modulo_one(result.continuum.centre, centre, 3e-5)


def test_pythtb_slabs_crystals_and_conjugate_pairs():
    cell, positions = [[0, 0, 9.0], [1, 0.1, 0], [0.4, 0.9, 0]], [[0.1, *p] for p in POSITIONS]
    slab, crystal = empty(cell, positions, [1, 2]), empty(cell, positions, [0, 1, 2])
    for model in (slab, crystal):
        for t, i, j, step in haldane_terms(0.2j):
            model.set_hop(t, i, j, [0, *step])
        model.set_hop(0.1j, 1, 0, [0, 0, 0], allow_conjugate_pair=True)
    crystal.set_hop(0.2 + 0.1j, 0, 1, [1, 0, 0])
    assert chernier.inspect(Model.from_pythtb(slab), K_POINTS).energies == pytest.approx(
        solve(slab, K_POINTS)[0]
    )
    plane = Model.from_pythtb(crystal).with_parameters(k3=0.3)
    assert chernier.inspect(plane, K_POINTS).energies == pytest.approx(
        solve(crystal, [[*k, 0.3] for k in K_POINTS])[0]
    )
    with pytest.raises(chernier.InputError, match="periodic along 1"):
        Model.from_pythtb(empty(LATTICE, POSITIONS, [0]))


@pytest.mark.skipif(not VERSION_2, reason="needs PythTB 2")
def test_free_parameters_of_pythtb_2_are_not_dropped():
    model = haldane(0.2, 0.2j)
    model.set_hop("t3", 0, 1, [1, -1])
    with pytest.raises(chernier.InputError, match="t3"):
        Model.from_pythtb(model)
    assert len(Model.from_pythtb(model.with_parameters(t3=0.1)).hoppings) == 10


@pytest.mark.skipif(not VERSION_2, reason="needs PythTB 2")
def test_the_readmes_five_lines(tmp_path, monkeypatch):
    pytest.importorskip("matplotlib").use("agg")
    readme = (Path(__file__).parents[2] / "README.md").read_text()
    (code,) = re.findall(r"```python\n(.*?)```", readme, re.DOTALL)
    monkeypatch.chdir(tmp_path)
    Path("readme.py").write_text(code)
    names = runpy.run_path("readme.py")
    assert len([line for line in code.splitlines() if line]) <= 5 and abs(names["result"].chern) == 1


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize(("mass", "second"), [(0.2, 0.2j), (0.2, -0.2j), (1.5, 0.05j)])
def test_tbmodels_and_z2pack(mass, second, sparse):
    tbmodels, z2pack = pytest.importorskip("tbmodels"), pytest.importorskip("z2pack")
    logging.getLogger("z2pack").setLevel(logging.ERROR)
    theirs = tbmodels.Model(on_site=[mass, -mass], pos=POSITIONS, uc=LATTICE, occ=1, sparse=sparse)
    for term in haldane_terms(second):
        theirs.add_hop(*term)
    ours = Model.from_tbmodels(theirs)
    assert chernier.inspect(ours, K_POINTS).energies == pytest.approx(
        np.array(theirs.eigenval(K_POINTS)), abs=1e-13
    )

    system, result = z2pack.tb.System(theirs), chernier.wannier(ours)
    surface = z2pack.surface.run(
        system=system, surface=lambda s, t: [s, t], num_lines=13, iterator=range(60, 200, 40)
    )
    # Z2Pack's centres are minus the positions: it gives 0.8 for a lone orbital at 0.2. Its winding follows suit.
    assert result.chern == -round(z2pack.invariant.chern(surface))
    if result.chern == 0:
        assert_same_modulo_one(
            result.continuum.centre[1], -np.mean(np.unwrap(surface.pol[:-1], period=1)), 1e-4
        )


def test_tbmodels_reads_the_lattice_model_back_to_the_bands_energies(tmp_path):
    tbmodels = pytest.importorskip("tbmodels")
    model = Model.load("haldane")
    chernier.wannier(model, 12, band_index=1, out=tmp_path)
    band = tbmodels.Model.from_wannier_files(hr_file=str(tmp_path / "band_hr.dat"))
    found = np.ravel(band.eigenval([[*k, 0] for k in K_POINTS]))
    assert found == pytest.approx(chernier.inspect(model, K_POINTS).energies[:, 1], abs=1e-8)


def test_a_spinful_pythtb_model_gives_functions_that_span_its_occupied_bands():
    theirs = haldane(0.2, 0.2j, spinful=True)
    result = chernier.wannier(Model.from_pythtb(theirs), 24, band_index=range(2))
    assert abs(result.chern) == len(result.mesh.vortices) == 2
    k = np.array([5, 17]) / 24
    occupied = solve(theirs, [k, k])[1][0].reshape(4, 4)[:2] * np.exp(
        2j * np.pi * np.repeat(POSITIONS, 2, 0) @ k
    )
    assert np.linalg.svd(occupied.conj() @ result.states[5, 17])[1] == pytest.approx([1, 1], abs=1e-12)


@pytest.mark.skipif(not VERSION_2, reason="needs PythTB 2")
def test_pythtb_2_localizes_a_trivial_group_to_our_spread():
    import pythtb.models

    theirs = pythtb.models.haldane(1, 1, -0.1).make_supercell([[2, 0], [0, 2]])
    mesh = pythtb.Mesh(["k", "k"])
    mesh.build_grid(shape=(12, 12))
    states = pythtb.WFArray(theirs.lattice, mesh)
    states.solve_model(theirs)
    functions = pythtb.Wannier(states)
    functions.project(
        [[(orbital, 1)] for orbital in np.flatnonzero(theirs.onsite.real < 0)], band_idxs=list(range(4))
    )
    functions.maxloc(alpha=0.5, max_iter=3000, tol=1e-13, grad_min=1e-10)
    ours = chernier.wannier(Model.from_pythtb(theirs), 12, band_index=range(4)).mesh
    assert ours.invariant_spread == pytest.approx(functions.Omega_I, abs=1e-10)
    assert ours.spread == pytest.approx(np.sum(functions.spread), abs=1e-6)


@pytest.mark.parametrize("name", ["kane_mele", "kagome"])
def test_tbmodels_reads_a_groups_hamiltonian_back_to_its_energies_on_the_mesh(tmp_path, name):
    tbmodels = pytest.importorskip("tbmodels")
    model, points = Model.load(name), np.indices((12, 12)).reshape(2, -1).T / 12
    result = chernier.wannier(model, 12, band_index=range(2), out=tmp_path)
    names = {"hr_file": "band_hr.dat", "xyz_file": "band_centres.xyz", "win_file": "band.win"}
    group = tbmodels.Model.from_wannier_files(**{key: str(tmp_path / name) for key, name in names.items()})
    for position, function in zip(group.pos, result.functions, strict=True):
        assert_same_modulo_one(position[:2], function.centre, 1e-9)
    found = np.array(group.eigenval([[*k, 0] for k in points]))
    assert found == pytest.approx(chernier.inspect(model, points).energies[:, :2], abs=1e-10)


@pytest.mark.parametrize("program", ["pythtb", "tbmodels"])
def test_hoppings_go_to_other_programs_and_come_back(program):
    pytest.importorskip(program)
    ours = chernier.hubbard(Model.load("kane_mele"), 12, band_index=range(2), on_site=1).lattice_model()
    theirs = getattr(ours, f"to_{program}")()
    expected = pytest.approx(chernier.inspect(ours, K_POINTS).energies, abs=1e-12)
    assert (
        solve(theirs, K_POINTS)[0] if program == "pythtb" else np.array(theirs.eigenval(K_POINTS))
    ) == expected

    # An orbital outside the home cell must keep its bonds.
    model = Model.load("haldane")
    moved = Model(model.lattice, model.positions + [[0, 0], [-1, 2]], model.energies, model.hoppings)
    back = getattr(Model, f"from_{program}")(getattr(moved, f"to_{program}")())
    metrics = [chernier.continuum(each).continuum.quantum_metric for each in (moved, back)]
    assert metrics[1] == pytest.approx(metrics[0], abs=1e-9)


def random_spinful_hoppings(random):
    """Kane and Mele's, with random ones that keep time reversal and nothing else."""
    layer = Model.load("kane_mele", soc=random.uniform(0.1, 0.4), mass=random.uniform(0, 2.5), rashba=0.1)
    hoppings = layer.hoppings
    for first, second, cell in [(0, 0, (1, 1)), (1, 1, (2, -1)), (0, 1, (1, -1)), (0, 1, (1, 0))]:
        a, b = 0.15 * random.normal(size=(2, 2)) @ (1, 1j)
        for (s, t), amplitude in np.ndenumerate([[a, b], [-np.conj(b), np.conj(a)]]):
            hoppings.append((amplitude, first + 2 * s, second + 2 * t, cell))
    return Model(layer.lattice, layer.positions, layer.energies, hoppings)


def test_z2_is_that_of_z2pack_on_random_spinful_models():
    z2pack = pytest.importorskip("z2pack")
    logging.getLogger("z2pack").setLevel(logging.ERROR)
    random, found = np.random.default_rng(2024), []
    for _ in range(12):
        model = random_spinful_hoppings(random)
        system = z2pack.tb.System(model.to_tbmodels(), bands=2)
        half_zone = z2pack.surface.run(
            system=system,
            surface=lambda s, t: [s / 2, t],
            num_lines=21,
            min_neighbour_dist=1e-4,
            iterator=range(30, 400, 30),
        )
        found.append(chernier.inspect(model).gaps[1].z2_below)
        assert found[-1] == z2pack.invariant.z2(half_zone)
    assert 3 <= sum(found) <= 9
