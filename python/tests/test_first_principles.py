"""Overlapping orbitals, the whole position operator, and entangled bands."""

import os
import pickle
from pathlib import Path

import numpy as np
import pytest

import chernier
from chernier import Model

pytestmark = pytest.mark.filterwarnings("ignore::chernier.ChernierWarning")
HALDANE = Model.load("haldane")
K_POINTS = [(0, 0), (0.137, 0.771)]


def matrices_of(model):
    found = {(0, 0): np.diag(model.energies).astype(complex)}
    for t, bra, ket, (x, y) in model.hoppings:
        found.setdefault((x, y), 0 * found[0, 0])[bra, ket] += t
        found.setdefault((-x, -y), 0 * found[0, 0])[ket, bra] += np.conj(t)
    return found


def test_the_position_operator_undoes_a_change_of_orbitals_also_after_a_pickle():
    turn = np.array([[0.8, 0.6j], [0.6j, 0.8]])
    turned = {R: turn @ H @ turn.conj().T for R, H in matrices_of(HALDANE).items()}
    r = np.einsum("in,na,jn->ija", turn, HALDANE.positions @ HALDANE.lattice, turn.conj())
    parts = HALDANE.lattice, abs(turn) ** 2 @ HALDANE.positions, turned
    whole = Model.from_matrices(*parts, position_operator={(0, 0): r})
    found = [
        chernier.continuum(model).continuum.finite_spread
        for model in [HALDANE, whole, pickle.loads(pickle.dumps(whole)), Model.from_matrices(*parts)]
    ]
    assert found[1:3] == pytest.approx([found[0]] * 2, abs=1e-9) and abs(found[3] - found[0]) > 0.01


def test_overlapping_orbitals_have_the_generalised_eigenvalues():
    h = matrices_of(HALDANE)
    s = {R: np.eye(2) * (R == (0, 0)) + 0.1 * abs(H) * (1 - np.eye(2)) for R, H in h.items()}
    model = Model.from_matrices(HALDANE.lattice, HALDANE.positions, h, overlaps=s)
    for k, energies in zip(K_POINTS, chernier.inspect(model, K_POINTS).energies, strict=True):
        H, S = (sum(m * np.exp(2j * np.pi * np.dot(k, R)) for R, m in each.items()) for each in (h, s))
        assert energies == pytest.approx(np.sort(np.linalg.eigvals(np.linalg.solve(S, H)).real), abs=1e-9)
    with pytest.raises(chernier.InputError, match="k = "):
        too_large = {R: S + 3 * S * (1 - np.eye(2)) for R, S in s.items()}
        Model.from_matrices(HALDANE.lattice, HALDANE.positions, h, overlaps=too_large)


@pytest.mark.parametrize("kind", ["unpolarized", "polarized", "non-collinear"])
def test_sisl_has_our_energies_for_each_kind_of_spin(kind):
    sisl = pytest.importorskip("sisl")
    theirs = sisl.Hamiltonian(sisl.geom.graphene(), spin=kind, orthogonal=False)
    spins = {"unpolarized": [1], "polarized": [1, 0.7], "non-collinear": [1, 0.7, 0.1, 0]}[kind]
    theirs.construct([(0.1, 1.5), ([*np.multiply(spins, 0.3), 1], [*np.multiply(spins, -2.7), 0.1])])
    choice = {"spin": 1} if kind == "polarized" else {}
    ours = Model.from_sisl(theirs, **choice)
    expected = [theirs.eigh([*k, 0], **choice) for k in K_POINTS]
    assert chernier.inspect(ours, K_POINTS).energies == pytest.approx(np.array(expected), abs=1e-8)
    with pytest.raises(chernier.InputError, match="spin"):
        Model.from_sisl(theirs, spin=None if choice else 0)


@pytest.mark.skipif("CHERNIER_DATA" not in os.environ, reason="needs the public data at CHERNIER_DATA")
def test_a_siesta_run_has_the_energies_that_siesta_stored():
    sisl = pytest.importorskip("sisl")
    seed = Path(os.environ["CHERNIER_DATA"]) / "public/siesta/Bi_hexagonal"
    theirs = sisl.get_sile(seed.with_suffix(".HSX")).read_hamiltonian()
    k_points = sisl.get_sile(seed.with_suffix(".KP")).read_data(theirs.lattice)[0]
    stored = sisl.get_sile(seed.with_suffix(".EIG")).read_data()[0]
    found = chernier.inspect(Model.from_sisl(theirs), k_points[:, :2], band_index=range(30))
    # SIESTA keeps H in single precision.
    assert found.energies == pytest.approx(stored, abs=1e-4)
    assert found.gaps[-1].gap == pytest.approx(0.23, abs=0.01) and found.gaps[-1].z2_below == 1


def test_a_disentangled_model_has_the_frozen_energies_also_after_a_pickle():
    crossed = Model(
        HALDANE.lattice,
        [*HALDANE.positions, (0, 0)],
        [*HALDANE.energies, 0.4],
        [*HALDANE.hoppings, (-0.55, 2, 2, (1, 0)), (-0.55, 2, 2, (0, 1)), (0.06, 2, 0, (0, 0))],
    )
    result = chernier.wannier(crossed, 12, functions=1, window=(None, -0.3), frozen=(None, -2.5))
    model = pickle.loads(pickle.dumps(result)).lattice_model()
    energies = [chernier.inspect(each, [(0, 0)]).energies[0, 0] for each in (model, crossed)]
    assert energies[0] == pytest.approx(energies[1], abs=1e-9) and abs(result.chern) == 1
    with pytest.raises(chernier.InputError, match="need functions"):
        chernier.wannier(crossed, window=(-4, 0))
