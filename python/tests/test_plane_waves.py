"""Plane-wave models and their fields."""

import pickle
import shutil
from pathlib import Path

import numpy as np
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
    titles = [axes.get_title() for axes in pickle.loads(pickle.dumps(result)).plot().axes]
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
