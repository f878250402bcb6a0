"""A cluster's files for solvers, against published energies and against the interaction projected in NumPy."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from test_hubbard import levels, yukawa

import chernier
from chernier import Model

pytestmark = pytest.mark.filterwarnings("ignore::chernier.ChernierWarning")
# The lowest energy for each hole, in meV, from the public results of Wang-Physics/QNS-for-moire-FCI.
PUBLISHED = {3: -36.329588, 6: -47.156142}


def of_fcidump(folder):
    header, body = (folder / "FCIDUMP").read_text().split("&END")
    count = int(header.split("NORB=")[1].split(",")[0])
    h, u = np.zeros([count] * 2, complex), np.zeros([count] * 4, complex)
    for real, imaginary, *orbitals in np.loadtxt(body.splitlines())[:-1]:
        a, b, c, d = np.array(orbitals, int) - 1
        if c < 0:
            h[a, b] = real + 1j * imaginary
        else:
            u[a, c, d, b] = (real + 1j * imaginary) / 2
    return h, u


def fourth_momentum(sides):
    labels = np.array(list(np.ndindex(sides)))
    k1, k2, k3 = np.indices([len(labels)] * 3)
    return k1, k2, k3, (labels[k1] + labels[k2] - labels[k3]) % sides @ (sides[1], 1)


def of_arrays(folder, particles):
    energies, integrals = (np.load(folder / f"{particles}_{name}.npy") for name in ["energies", "integrals"])
    k1, k2, k3, k4 = fourth_momentum(energies.shape[:2])
    u = np.zeros([len(integrals), energies.shape[2]] * 4, complex)
    u[k1, :, k2, :, k3, :, k4, :] = integrals / 2
    return np.diag(energies.ravel()), u.reshape([energies.size] * 4)


def of_diagham(folder, particles):
    *labels, energies = np.loadtxt(folder / f"{particles}_diagham_energies.dat").T
    text = (folder / f"{particles}_diagham_interaction.dat").read_text()
    rows = np.loadtxt(text.translate(str.maketrans("(,)", "   ")).splitlines())
    u = np.zeros([len(energies)] * 4, complex)
    momenta = rows[:, :8].astype(int).reshape(-1, 4, 2) @ (int(labels[1].max()) + 1, 1)
    u[tuple(momenta.T)] = rows[:, 8] + 1j * rows[:, 9]
    return np.diag(energies), u


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    model = Model.load("tmote2", theta=3, mass=0.62, v=11.2, psi=91, w=-13.3)
    chernier.hubbard(model, coulomb=True, epsilon=5, cluster=3, out=folder)
    return folder


@pytest.mark.parametrize("holes", PUBLISHED)
def test_each_form_has_the_published_energies(published, holes):
    for h, u in [of_fcidump(published), of_arrays(published, "holes"), of_diagham(published, "holes")]:
        assert levels(h, u, holes)[0] / holes == pytest.approx(PUBLISHED[holes], abs=2e-6)
    for name in ["FCIDUMP", "integrals.txt", "holes_diagham_energies.dat", "holes_diagham_interaction.dat"]:
        assert "holes" in (published / name).read_text()[:300]


def test_block2_finds_the_published_energy(published, tmp_path):
    core = pytest.importorskip("pyblock2.driver.core")
    driver = core.DMRGDriver(scratch=str(tmp_path), symm_type=core.SymmetryTypes.SGFCPX, n_threads=1)
    driver.read_fcidump(str(published / "FCIDUMP"), pg="c1", iprint=0)
    driver.initialize_system(n_sites=driver.n_sites, n_elec=3)
    hamiltonian = driver.get_qc_mpo(h1e=driver.h1e, g2e=driver.g2e, ecore=driver.ecore)
    driver.bw.b.Random.rand_seed(1)
    state = driver.get_random_mps(tag="ground", bond_dim=64)
    energy = driver.dmrg(hamiltonian, state, n_sweeps=12, bond_dims=[64], noises=[1e-4, 0], thrds=[1e-14])
    assert np.real(energy) / 3 == pytest.approx(PUBLISHED[3], abs=2e-6)


def projected(model, bands, vectors, twist, potential):
    """The lowest bands of a model on the torus that two vectors span, from the whole Hamiltonian in real space."""
    vectors, count = np.array(vectors), len(model.energies)

    def home(cell):
        return cell - np.floor(np.linalg.solve(vectors.T, cell) + 1e-9).astype(int) @ vectors

    cells = sorted({tuple(home(np.array(cell))) for cell in np.ndindex(20, 20)})
    h = np.zeros((len(cells), count) * 2, complex)
    for number, cell in enumerate(cells):
        for t, bra, ket, step in model.hoppings:
            phase = np.exp(2j * np.pi * np.dot(twist, step))
            h[number, bra, cells.index(tuple(home(np.add(cell, step)))), ket] += t * phase
    h = h.reshape(count * len(cells), -1)
    energies, states = np.linalg.eigh(h + h.conj().T + np.diag(np.tile(model.energies, len(cells))))
    states = states[:, : bands * len(cells)]
    sites = (np.array(cells)[:, None] + model.positions).reshape(-1, 2)
    images = (np.array(list(np.ndindex(13, 13))) - 6) @ vectors
    v = potential(np.linalg.norm(((sites[:, None] - sites)[:, :, None] + images) @ model.lattice, axis=-1))
    densities = np.einsum("xa,xb->xab", states.conj(), states)
    u = np.einsum("xab,xy,ycd->acdb", densities, v.sum(-1), densities, optimize=True) / 2
    return np.diag(energies[: states.shape[1]]), u


@pytest.mark.parametrize(
    ("model", "bands", "vectors", "twist"),
    [
        (Model.load("haldane", t2=0.25), 1, [[3, 0], [0, 4]], (0, 0)),
        (Model.load("haldane", t2=0.25), 1, [[3, 1], [-1, 4]], (0.03, -0.11)),
        (Model.load("haldane", t2=0.25), 1, [[2, 2], [4, -2]], (0.1, 0.2)),
        (Model.load("kane_mele", mass=5), 2, [[3, 0], [0, 3]], (0.05, 0)),
        (Model.load("kagome"), 2, [[2, 1], [-1, 3]], (0, 0)),
    ],
)
def test_each_form_has_the_levels_of_the_projected_interaction(model, bands, vectors, twist, tmp_path):
    options = {"on_site": 2.0, "screening": 0.5, "band_index": range(bands), "out": tmp_path}
    result = chernier.hubbard(model, cluster=vectors, twist=twist, **options)
    h, u = projected(model, bands, vectors, twist, lambda r: 2.0 * (r < 1e-9) + yukawa(r))
    expected = levels(h, u, 3)
    assert abs(levels(h, 0 * u, 3) - expected).max() > 0.05
    for form in [of_fcidump(tmp_path), of_arrays(tmp_path, "electrons")]:
        assert levels(*form, 3) == pytest.approx(expected, abs=1e-9)

    factors, potential = result.bloch_form_factors, result.bloch_potential
    k1, k2, k3, k4 = fourth_momentum(result.bloch_energies.shape[:2])
    transfer = k4[k3, 0, k2]
    sums = np.einsum(
        "...dax,...xy,...bcy->...abcd", factors[k4, k1].conj(), potential[transfer], factors[k2, k3]
    )
    assert sums == pytest.approx(result.bloch_integrals, abs=1e-12)


def test_a_tilted_and_twisted_cluster_of_plane_waves_has_the_same_levels_in_both_bases(tmp_path):
    model = Model.load("tmote2")
    options = {"gates": 20, "epsilon": 10, "twist": (0.02, 0.07)}
    chernier.hubbard(model, cluster=[[2, 1], [-1, 3]], out=tmp_path, **options)
    assert levels(*of_fcidump(tmp_path), 3) == pytest.approx(
        levels(*of_arrays(tmp_path, "holes"), 3), abs=1e-7
    )


def test_the_bare_coulomb_interaction_is_the_limit_of_a_screened_one():
    def two_particles(**potential):
        result = chernier.hubbard(Model.load("haldane"), cluster=(3, 4), **potential)
        k1, k2, k3, k4 = fourth_momentum((3, 4))
        u = np.zeros([12] * 4, complex)
        u[k1, k2, k3, k4] = result.bloch_integrals.reshape(k1.shape) / 2
        return levels(np.zeros((12, 12)), u, 2)

    # Gates add the term at q = 0, and an image charge that a particle has on its own site too.
    area, distance = 12 * np.sqrt(3) / 2, 10
    gated = two_particles(gates=distance, on_site=-np.log(2) / distance)
    assert two_particles(coulomb=True) == pytest.approx(gated - 2 * np.pi * distance / area, abs=1e-9)


def test_the_example_finds_the_three_ground_states():
    pytest.importorskip("scipy")
    found = runpy.run_path(str(Path(__file__).parents[2] / "examples/fractional_chern_insulator.py"))[
        "levels"
    ]
    assert found[3][0] - found[2][0] == pytest.approx(3.334, abs=5e-4)
    assert 5 * (found[2][0] - found[0][0]) < 3.334 and len({momentum for _, momentum in found[:3]}) == 3
