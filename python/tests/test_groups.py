import pickle
import runpy
from pathlib import Path

import numpy as np
import plane_wave_states as bilayer
import pytest

import chernier
from chernier import Model

ROOT = Path(__file__).parents[2]


def test_a_groups_arrays_are_orthonormal_functions_of_its_bands():
    model = Model.load("kagome")
    result = pickle.loads(pickle.dumps(chernier.wannier(model, 18, band_index=range(2))))
    assert result.mesh.smooth_spread == pytest.approx(0.108005598115, abs=1e-8)
    assert [function.vortex_share for function in result.functions] == [0, 1] and "bands 1-2" in repr(result)
    assert np.einsum("ijam,ijan->mn", result.amplitudes.conj(), result.amplitudes) == pytest.approx(np.eye(2))
    assert np.fft.fft2(np.fft.ifftshift(result.amplitudes, (0, 1)), axes=(0, 1)) == pytest.approx(
        result.states
    )
    between, whole = (chernier.inspect(each, [(1 / 6, 1 / 9)]) for each in (result.lattice_model(), model))
    assert between.energies == pytest.approx(whole.energies[:, :2], abs=1e-10)
    shared = chernier.wannier(model, 18, band_index=[0, 1], share_vortices=True)
    assert shared.mesh.stengel_spaldin_spread == pytest.approx(0.551732076893, abs=1e-8)


def test_every_study_takes_a_supercells_group():
    model = Model.load("qwz", u=0.5)
    folded = pickle.loads(pickle.dumps(model.supercell(2, 1)))
    assert folded.parameters == model.parameters and len(folded.energies) == 4
    own, both = chernier.continuum(model), chernier.continuum(folded, band_index=range(2))
    assert both.continuum.quantum_metric == pytest.approx(2 * own.continuum.quantum_metric)
    assert chernier.inspect(folded, band_index=range(2)).gaps[-1].chern_below == own.chern
    assert chernier.scan(folded, (16, 32), 2, band_index=range(2)).bands.tolist() == [1, 2]
    sweep = chernier.polarization(folded, "delta", 0, 0.25, 2, band_index=range(2))
    assert sweep.polarization[1] == pytest.approx([-0.008305351063, 0], abs=1e-10)


@pytest.mark.parametrize("band_index", [[0, 2], range(0), [1, 0], 0.5, "01"])
def test_a_group_is_of_neighbouring_bands(band_index):
    with pytest.raises(chernier.InputError, match="range"):
        chernier.wannier(Model.load("kagome"), band_index=band_index)


def test_a_group_of_continuum_bands_from_its_overlaps():
    mesh = chernier.OverlapMesh(bilayer.LATTICE, 9)
    states = bilayer.top_bands(mesh.k_points, 2)
    found = chernier.wannier_from_overlaps(mesh, bilayer.overlaps(mesh, states))
    assert found.chern == 0 and found.functions[0].spread == pytest.approx(
        found.functions[1].spread, rel=1e-4
    )

    m = np.einsum("ijlnn->ijln", bilayer.overlaps(mesh, np.einsum("ijmlg,ijmn->ijnlg", states, found.gauge)))
    weight = 2 / 3 / np.sum((bilayer.ZONE[0] / 9) ** 2)
    spread = weight * (1 - np.abs(m) ** 2 + np.angle(m / m.mean((0, 1))) ** 2).mean((0, 1)).sum()
    assert spread == pytest.approx(found.mesh.spread, rel=1e-6)


def test_stored_groups_and_continuum_results_still_open():
    model, group, ladder, continuum = pickle.loads(
        (ROOT / "tests/released/v1/groups/python.pickle").read_bytes()
    )
    assert chernier.wannier(model, 6, band_index=range(2)).mesh.spread == pytest.approx(
        group.mesh.spread, abs=1e-5
    )
    assert (
        len(group.lattice_model().energies) == 2
        and ladder.limit.smooth_spread > ladder.meshes[0].smooth_spread
    )
    assert continuum.continuum.peaks[0].curvature < -1e3 and model.parameters["mass"] == 0.1


def test_the_manuals_examples_run(tmp_path, monkeypatch):
    pytest.importorskip("matplotlib").use("agg")
    monkeypatch.chdir(tmp_path)
    blocks = (ROOT / "docs/python.md").read_text().split("```python\n")[1:]
    Path("manual.py").write_text("".join(block.split("```")[0] for block in blocks))
    assert runpy.run_path("manual.py")["group"].amplitudes.shape == (24, 24, 4, 2)
