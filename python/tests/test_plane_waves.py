"""Plane-wave models and their fields."""

import pickle
import runpy
import shutil
from pathlib import Path

import numpy as np
import plane_wave_states as bilayer
import pytest

import chernier

ROOT = Path(__file__).parents[2]


def test_a_function_comes_as_a_normalised_field():
    result = chernier.wannier(chernier.Model.load("tmote2", bias=10), mesh=8, tolerance=1e-5)
    points = result.field_coordinates
    area = abs(np.linalg.det([points[1, 0] - points[0, 0], points[0, 1] - points[0, 0]]))
    weights = (abs(result.field) ** 2).sum((0, 1)) * area
    assert result.field.shape == (*points.shape[:2], 2) and weights.sum() == pytest.approx(1)
    assert weights == pytest.approx(result.functions[0].component_weights) and weights[0] > 0.6
    assert np.all(result.metric >= abs(result.curvature) - 1e-4)

    pytest.importorskip("matplotlib").use("agg")
    titles = [axes.get_title() for axes in pickle.loads(pickle.dumps(result)).plot(components=True).axes]
    assert {"Density in bottom", "Phase in top"} <= set(titles)


def test_a_pickled_model_keeps_its_numbers_when_its_file_is_gone(tmp_path):
    file = Path(shutil.copy(ROOT / "models/tbg.toml", tmp_path))
    model = chernier.Model.load(file, bottom=17).with_parameters(theta=2)
    stored = pickle.dumps(model)
    assert pickle.loads(stored).parameters["theta"] == 2
    file.unlink()
    orphan = pickle.loads(stored)
    assert list(orphan.components) == ["A1", "B1", "A2", "B2"] and "4 components" in repr(orphan)
    energies = [chernier.inspect(each, at=[(0.1, 0.2)], band_index=0).energies for each in (model, orphan)]
    assert energies[1] == pytest.approx(energies[0], abs=1e-9)
    with pytest.raises(chernier.InputError, match="plane-wave"):
        model.to_hr()


def test_a_stored_plane_wave_model_and_its_function_still_open():
    model, result = pickle.loads((ROOT / "tests/released/v1/plane_waves/python.pickle").read_bytes())
    again = chernier.wannier(model, mesh=3, tolerance=1e-4)
    assert again.mesh.spread == pytest.approx(result.mesh.spread, rel=1e-6)
    assert abs(again.field) == pytest.approx(abs(result.field), abs=1e-5)


def test_a_model_from_lists_has_the_band_that_numpy_finds():
    example = runpy.run_path(str(ROOT / "examples/moire.py"))
    mesh = chernier.OverlapMesh(bilayer.LATTICE, 12)
    theirs = chernier.wannier_from_overlaps(
        mesh, bilayer.overlaps(mesh, bilayer.top_bands(mesh.k_points, 1))[..., 0, 0]
    )
    assert example["band"].chern == theirs.chern and example["pair"].chern == 0
    assert example["band"].mesh.invariant_spread == pytest.approx(theirs.mesh.invariant_spread, rel=1e-6)
    again = pickle.loads(pickle.dumps(example["model"])).with_parameters(theta=2.4)
    assert again.lattice == pytest.approx(bilayer.LATTICE / 2) and again.units == ("nm", "meV")


def test_lists_that_make_no_model_are_refused():
    for components, terms in [
        (["e"], []),
        ({"e": (0, 0)}, [("px^2 + py^2", "e", "e")]),
        ({"e": (0, 0)}, [("px^2 + py^2", "e", 'f"\n', (0, 0))]),
        ({"e": (0, 0)}, [(np.nan, "e", "e", (1, 0))]),
        ({"e": (0, 0)}, [(1, "e", "e", (0.5, 0))]),
    ]:
        with pytest.raises(chernier.InputError):
            chernier.Model.from_plane_waves(np.eye(2), components, terms)
