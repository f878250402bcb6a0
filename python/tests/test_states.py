"""A model's matrices and states, one's own states, mean fields, and the command in the wheel."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import chernier
from chernier import Model

POINTS = np.random.default_rng(42).uniform(-1.2, 1.2, (2, 3, 2))


def mesh(side):
    return np.moveaxis(np.indices((side, side)), 0, -1) / side


@pytest.mark.parametrize(("name", "bands"), [("kagome", None), ("tmote2", range(2)), ("tbg", range(2))])
def test_the_eigenstates_are_those_of_the_hamiltonian(name, bands):
    model = Model.load(name)
    h, found = model.hamiltonian(POINTS, bands), model.eigenstates(POINTS, bands)
    assert h.shape == (2, 3, *[found.states.shape[-1]] * 2)
    np.testing.assert_allclose(h, h.conj().swapaxes(-1, -2), atol=1e-12)
    projected = found.states.conj() @ h @ found.states.swapaxes(-1, -2)
    np.testing.assert_allclose(
        projected, found.energies[..., None] * np.eye(found.energies.shape[-1]), atol=1e-7
    )
    assert abs(found.states @ h.swapaxes(-1, -2) - found.energies[..., None] * found.states).max() < 1e-2
    assert "bands on" in repr(pickle.loads(pickle.dumps(found)))


@pytest.mark.parametrize("name", ["haldane", "tmote2"])
def test_form_factors_give_the_chern_number_and_agree_between_calls(name):
    model, k = Model.load(name), mesh(12)
    steps = np.eye(2) / 12
    loop = [(k, steps[0]), (k + steps[0], steps[1]), (k + steps.sum(0), -steps[0]), (k + steps[1], -steps[1])]
    flux = -np.angle(np.prod([model.form_factors(start, q, 0) for start, q in loop], axis=0)).sum()
    assert flux / (2 * np.pi) * np.sign(np.linalg.det(model.lattice)) == pytest.approx(
        chernier.continuum(model).chern
    )
    first, second = POINTS[0, :2]
    among = model.eigenstates([first, second], 0).form_factors((1, -1))
    np.testing.assert_allclose(among[0, 1], model.form_factors(first, second - first + (1, -1), 0), atol=1e-5)


@pytest.mark.filterwarnings("ignore::chernier.ChernierWarning")
@pytest.mark.parametrize("name", ["haldane", "tmote2"])
def test_ones_own_states_in_any_gauge_give_the_models_function_and_integrals(name):
    model = Model.load(name)
    found = model.eigenstates(mesh(18), 0)
    states = found.states * np.exp(6j * np.random.default_rng(1).random((18, 18, 1, 1)))
    basis = (
        {"waves": found.waves, "components": model.components, "count": "down"}
        if model.components
        else {"positions": model.positions}
    )
    own = pickle.loads(pickle.dumps(Model.from_states(model.lattice, states, found.energies, **basis)))
    expected, result = (chernier.wannier(each, 18, vortices=[0.3, 0.2]) for each in (model, own))
    assert result.mesh.spread == pytest.approx(expected.mesh.spread, rel=1e-7)
    assert result.mesh.modified_variance == pytest.approx(expected.mesh.modified_variance, rel=1e-4)
    expected, result = (
        chernier.hubbard(each, 18, cluster=3, screening=2.0, vortices=[0.3, 0.2], tolerance=1e-10)
        for each in (model, own)
    )
    np.testing.assert_allclose(result.bloch_energies, expected.bloch_energies, atol=1e-6)
    np.testing.assert_allclose(abs(result.bloch_integrals), abs(expected.bloch_integrals), atol=1e-6)


def test_bad_states_are_refused_with_their_cause():
    states = Model.load("qwz").eigenstates(mesh(4), 0).states
    for given, keywords, words in [
        (2 * states, {"positions": np.zeros((2, 2))}, "not orthonormal"),
        (states * np.nan, {"positions": np.zeros((2, 2))}, "not orthonormal"),
        (states, {"positions": np.zeros((3, 2))}, "do not fit"),
        (states, {"waves": np.zeros((2, 3))}, "twice"),
        (states, {}, "either as positions"),
    ]:
        with pytest.raises(chernier.InputError, match=words):
            Model.from_states(np.eye(2), given, **keywords)


def test_a_mean_field_is_plotted_and_pickled_and_its_bands_are_a_model(tmp_path):
    options = {"band_index": range(2), "filling": 1, "valleys": 2, "gates": 30, "epsilon": 15}
    result = chernier.hartree_fock(Model.load("tmote2"), 9, out=tmp_path, **options)
    copy = pickle.loads(pickle.dumps(result))
    assert (copy.chern, repr(copy)) == (1, repr(result)) and "insulator" in repr(copy)
    assert copy.density.mean((1, 2)).sum() * abs(np.linalg.det(copy.model.lattice)) == pytest.approx(1)
    assert [axes.get_title() for axes in copy.plot().axes[:3]] == [
        "Bands",
        "Density of the holes",
        "Berry curvature",
    ]
    spreads = [
        chernier.wannier(model, 12, vortices=[0.3, 0.2]).mesh.spread
        for model in (copy.to_model(), Model.load(tmp_path))
    ]
    assert spreads[0] == spreads[1]


def test_stored_mean_fields_and_states_still_open():
    stored = Path(__file__).parents[2] / "tests/released/v1/mean_field"
    model, mean_field, diagram = pickle.loads((stored / "python.pickle").read_bytes())
    found, own = pickle.loads((stored / "states.pkl").read_bytes())
    again = chernier.hartree_fock(model, 6, band_index=range(2), filling=1, neighbours=[0.5])
    assert mean_field.energy == pytest.approx(again.energy) and diagram.array("chern").tolist() == [1, 0]
    np.testing.assert_allclose(found.energies, model.eigenstates(mesh(6), 0).energies)
    for kept, fresh in [(mean_field.to_model(), again.to_model()), (own, model)]:
        spreads = [chernier.wannier(each, 6, vortices=[0.3, 0.2]).mesh.spread for each in (kept, fresh)]
        assert spreads[0] == pytest.approx(spreads[1])


def test_a_mean_fields_sweep_takes_a_function_for_its_potential():
    model = Model.load("haldane", t2=0.2)
    options = {"band_index": range(2), "filling": 2, "spins": 2, "sweep": {"mass": (0, 2, 2)}}
    expected = chernier.hartree_fock(model, on_site=5, **options)
    found = chernier.hartree_fock(model, v_of_r=lambda r: 5.0 * (r == 0), **options)
    np.testing.assert_allclose(found.array("energy"), expected.array("energy"), atol=1e-10)
    assert found.array("chern")[1] == -1 and found.plot().axes


def test_messages_name_keywords_and_their_remedies_work():
    with pytest.raises(chernier.PhysicsError, match="mesh=3 would do"):
        chernier.wannier(Model.load("qwz"), 2)
    with pytest.raises(chernier.PhysicsError, match=r"band_index=range\(0, 2\).*window=\(E1, E2\)") as caught:
        chernier.wannier(Model.load("kane_mele"), 12)
    assert "--" not in str(pickle.loads(pickle.dumps(caught.value)))
    assert chernier.wannier(Model.load("kane_mele"), 12, band_index=range(2)).chern == 0
    with pytest.raises(chernier.InputError, match="no--such-file"):
        Model.load("no--such-file")


def test_two_valleys_have_the_bands_of_k_and_of_minus_k():
    model = Model.load("tmote2", bias=7)
    both = pickle.loads(pickle.dumps(model.with_valleys(2))).eigenstates(POINTS, range(2)).energies
    each = np.concatenate([model.eigenstates(sign * POINTS, range(2)).energies for sign in (1, -1)], axis=-1)
    np.testing.assert_allclose(both, -np.sort(-each)[..., :2], atol=1e-7)


def test_the_wheel_installs_the_command():
    command = Path(sys.executable).with_name("chernier")
    done = subprocess.run([command, "wannier", "qwz", "--json"], capture_output=True, check=True)
    assert round(json.loads(done.stdout)["mesh"]["modified_variance"], 4) == 0.8461
    failed = subprocess.run(
        [command, "wannier", "qwz", "--mesh", "2"], capture_output=True, text=True, check=False
    )
    assert failed.returncode == 3 and "--mesh 3" in failed.stderr
