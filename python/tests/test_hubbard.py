"""Hubbard models, against the same interaction projected on the Bloch states."""

import pickle
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

import chernier
from chernier import Model

pytestmark = pytest.mark.filterwarnings("ignore::chernier.ChernierWarning")
ROOT = Path(__file__).parents[2]


def cells_of(torus):
    return np.array(list(np.ndindex(torus)))


def one_body(model, torus):
    """H between all orbitals of the torus."""
    count = len(model.energies)
    h = np.zeros((*torus, count) * 2, complex)
    for cell in cells_of(torus):
        for t, bra, ket, step in model.hoppings:
            h[(*cell, bra, *(cell + step) % torus, ket)] += t
    h = h.reshape(count * np.prod(torus), -1)
    return h + h.conj().T + np.diag(np.tile(model.energies, np.prod(torus)))


def levels(h, u, particles):
    """Of fermions with the sum of h[a, b] c†_a c_b and u[a, b, c, d] c†_a c†_b c_c c_d."""

    def annihilators(count):
        rows = {state: n for n, state in enumerate(combinations(range(len(h)), count - 1))}
        columns = list(combinations(range(len(h)), count))
        c = np.zeros((len(h), len(rows), len(columns)))
        for column, state in enumerate(columns):
            for place, site in enumerate(state):
                c[site, rows[state[:place] + state[place + 1 :]], column] = (-1) ** place
        return c

    c = annihilators(particles)
    pairs = np.einsum("cxy,dyz->cdxz", annihilators(particles - 1), c, optimize=True)
    kinetic = np.einsum("ab,axy,bxz->yz", h, c, c, optimize=True)
    interaction = np.tensordot(pairs.swapaxes(0, 1), np.tensordot(u, pairs, 2), [(0, 1, 2), (0, 1, 2)])
    return np.linalg.eigvalsh(kinetic + interaction)


def in_the_wannier_basis(result, torus):
    count = len(result.functions)
    u = np.zeros([count * np.prod(torus)] * 4, complex)
    for value, functions, cells in result.terms():
        sites = (cells[:, None] + cells_of(torus)) % torus @ (torus[1], 1) * count + functions[:, None]
        u[tuple(sites)] += value
    return one_body(result.lattice_model(), torus), u


def in_the_bloch_basis(model, bands, torus, potential):
    energies, states = np.linalg.eigh(one_body(model, torus))
    kept = bands * np.prod(torus)
    sites = (cells_of(torus)[:, None] + model.positions).reshape(-1, 2)
    images = (cells_of((9, 9)) - 4) * torus
    v = potential(np.linalg.norm(((sites[:, None] - sites)[:, :, None] + images) @ model.lattice, axis=-1))
    densities = np.einsum("xa,xb->xab", states[:, :kept].conj(), states[:, :kept])
    u = np.einsum("xab,xy,ycd->acdb", densities, v.sum(-1), densities, optimize=True) / 2
    return np.diag(energies[:kept]), u


def yukawa(r):
    return np.exp(-r / 0.5) / np.where(r > 1e-9, r, np.inf)


@pytest.mark.parametrize("particles", [2, 3])
@pytest.mark.parametrize(
    ("model", "bands", "torus"),
    [(Model.load("haldane", t2=0.25), 1, (4, 4)), (Model.load("kane_mele", mass=5), 2, (3, 3))],
)
def test_the_untruncated_model_has_the_levels_of_the_projected_interaction(model, bands, torus, particles):
    result = chernier.hubbard(model, cluster=torus, on_site=2.0, screening=0.5, band_index=range(bands))
    h, u = in_the_bloch_basis(model, bands, torus, lambda r: 2.0 * (r < 1e-9) + yukawa(r))
    expected = levels(h, u, particles)
    assert levels(*in_the_wannier_basis(result, torus), particles) == pytest.approx(expected, abs=1e-9)
    assert abs(levels(h, 0 * u, particles) - expected).max() > 0.05


@pytest.mark.parametrize("name", ["kagome", "tmote2"])
def test_a_function_of_r_or_of_q_gives_the_built_in_interaction(name):
    def values(**potential):
        found = chernier.hubbard(Model.load(name), 8, range=1, threshold=0, tolerance=1e-5, **potential)
        return found.values

    expected = pytest.approx(values(screening=0.5, on_site=1), abs=1e-8)
    assert values(v_of_q=lambda q: 2 * np.pi / np.hypot(q, 2), on_site=1) == expected
    of_r = yukawa if name == "kagome" else lambda r: np.exp(-2 * r) / r
    assert values(v_of_r=of_r, on_site=1) == expected


def test_a_potential_that_cannot_serve_is_refused_and_its_own_exception_comes_through():
    for name, potential, words in [
        ("kagome", {"v_of_r": lambda r: np.exp(-r) / r}, "finite"),
        ("kagome", {"v_of_r": lambda r: 1j * r}, "real number"),
        ("kagome", {"v_of_q": lambda q: 1 / np.hypot(1, q)}, "give on_site"),
        ("kagome", {"v_of_r": np.exp, "v_of_q": np.exp}, "not as both"),
        ("tmote2", {"v_of_r": lambda r: 1 / r}, "screen it"),
        ("tmote2", {"v_of_r": lambda r: 1.0 * (r < 3)}, "not smooth"),
    ]:
        with pytest.raises(chernier.InputError, match=words):
            chernier.hubbard(Model.load(name), 6, tolerance=1e-4, **potential)
    with pytest.raises(ZeroDivisionError):
        chernier.hubbard(Model.load("kagome"), 6, v_of_r=lambda r: 1 / 0)


def test_a_pickle_keeps_the_hoppings_and_their_units():
    result = chernier.hubbard(Model.load("tmote2"), 8, gates=20, epsilon=10, tolerance=1e-4)
    again = pickle.loads(pickle.dumps(result))
    assert again.lattice_model().hoppings == result.lattice_model().hoppings
    assert again.lattice_model().units == ("nm", "meV") and "meV" in repr(again)


def test_a_stored_hubbard_model_sweep_and_subspace_still_open():
    model, hubbard, diagram, subspace = pickle.loads(
        (ROOT / "tests/released/v1/hubbard/python.pickle").read_bytes()
    )
    again = chernier.hubbard(
        model, 4, cluster=4, align="vortex", threshold=hubbard.threshold, on_site=1, range=1, tolerance=1e-4
    )
    assert abs(again.values) == pytest.approx(abs(hubbard.values), abs=1e-6)
    assert hubbard.lattice_model().energies == pytest.approx(again.lattice_model().energies)
    assert diagram.array("chern").tolist() == [-1, -1, 0] and model.units == ("nm", "meV")
    assert len(subspace.lattice_model().energies) == 2
