import pickle
import runpy
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import chernier
from chernier import Model

pytest.importorskip("matplotlib").use("agg")
ROOT = Path(__file__).parents[2]
QWZ = Model.load("qwz")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pytest.importorskip("matplotlib.pyplot").close("all")


def drawn(result):
    figure = pickle.loads(pickle.dumps(result)).plot()
    figure.canvas.draw()
    return figure.axes


def curves(axes):
    return [line.get_xydata() for line in axes.lines]


def has_curve(axes, points):
    return any(curve.shape == np.shape(points) and np.allclose(curve, points) for curve in curves(axes))


def test_a_function_is_drawn_with_its_own_weights_phases_and_tail():
    result = chernier.wannier(QWZ, 21)
    core, tail, zone = drawn(result)[:3]
    discs = core.collections[1]
    sites = (np.moveaxis(np.indices((21, 21)), 0, -1)[:, :, None] - 10 + QWZ.positions) @ QWZ.lattice
    nearest = [np.abs(sites - place).sum(-1).argmin() for place in discs.get_offsets()]
    w = result.amplitudes.ravel()[nearest]
    assert len(w) > 30 and np.allclose(np.exp(1j * discs.get_array()) * abs(w), w)
    assert np.allclose(discs.get_widths() / discs.get_widths().max(), abs(w) / abs(w).max())
    assert has_curve(core, [result.mesh.centre @ QWZ.lattice])

    measured, theory = curves(tail)
    assert np.allclose(theory[:, 1], (2 * np.pi * theory[:, 0] ** 2) ** -2)
    assert 0.5 < measured[4, 1] / theory[4, 1] < 2 and tail.get_xscale() == tail.get_yscale() == "log"
    assert zone.images[0].get_array().max() == pytest.approx(result.potential.max())
    assert np.allclose(abs(curves(zone)[-1]), [np.pi, 0])


def test_a_scans_pixels_lie_at_their_vortices():
    result = chernier.scan(Model.load("haldane"), 12, 5)
    axes = drawn(result)[0]
    (image,) = axes.images
    pixels = np.moveaxis(np.indices(image.get_array().T.shape), 0, -1).reshape(-1, 2)
    k = (image.get_transform() - axes.transData).transform(pixels) @ result.model.lattice.T / (2 * np.pi)
    i, j = (np.rint(5 * k - 0.5).astype(int) % 5).T
    assert np.allclose(5 * k % 1, 0.5) and np.allclose(
        image.get_array().T.ravel(), result.modified_variance[i, j]
    )


def test_curves_show_the_results_numbers():
    ladder = chernier.converge(QWZ, [24, 48], cutoff=5)
    approach, tail = drawn(ladder)
    assert has_curve(approach, [(1 / mesh.size[0], mesh.modified_variance) for mesh in ladder.meshes])
    assert has_curve(approach, [(0, ladder.limit.modified_variance)])
    assert has_curve(tail, [(ring.radius, ring.weight) for ring in ladder.tail if ring.radius > 0.3])
    sweep = chernier.polarization(QWZ, "delta", 0, 0.1, 3)
    assert has_curve(drawn(sweep)[0], np.c_[sweep.values, sweep.polarization[:, 0]])
    survey = chernier.inspect(Model.load("kagome"), at=[(0, 0)])
    assert [curve[0, 1] for curve in curves(drawn(survey)[0])[2::-1]] == pytest.approx(survey.energies[0])


def test_a_group_has_a_panel_for_each_function():
    group = chernier.wannier(Model.load("kagome"), 9, band_index=range(2))
    for axes, function in zip(drawn(group), group.functions, strict=False):
        assert has_curve(axes, [function.centre @ group.model.lattice])


def test_overlaps_and_pickles_of_every_release_are_drawn():
    mesh = chernier.OverlapMesh(np.eye(2), 4)
    stored = [pickle.loads(path.read_bytes())[1:] for path in (ROOT / "tests/released").rglob("*.pickle")]
    for result in [
        chernier.wannier_from_overlaps(mesh, np.ones((4, 4, 2))),
        chernier.wannier_from_overlaps(mesh, np.ones((4, 4, 2, 1, 1)) * np.eye(2)),
        chernier.inspect_mmn(ROOT / "examples/wannier90/band.mmn"),
        *(result for results in stored for result in results),
    ]:
        axes = drawn(result)[0]
        assert axes.get_xlabel() and axes.has_data()


def test_a_narrow_peak_has_its_height_and_leaves_the_rest_of_the_map_visible():
    result = chernier.continuum(Model.load("haldane", mass=0.775))
    (image,) = drawn(result)[0].images
    assert image.norm.vmin == result.continuum.peaks[0].curvature == -image.norm.vmax
    assert np.mean(abs(image.norm(result.curvature) - 0.5) > 0.02) > 0.1


def test_a_models_name_stays_text():
    model = Model(QWZ.lattice, QWZ.positions, QWZ.energies, QWZ.hoppings, name=r"$\frac$")
    assert drawn(chernier.continuum(model))[0].figure.get_label() == r"$\frac$"


def test_a_sweep_a_hubbard_model_and_a_band_structure_show_their_numbers():
    diagram = chernier.sweep(QWZ, {"u": (0.5, 1.5, 3)}, tolerance=1e-6)
    gaps = np.c_[diagram.values, diagram.array("gap")]
    assert any(has_curve(axes, gaps) for axes in drawn(diagram))
    hubbard = chernier.hubbard(QWZ, 12, on_site=1)
    densities = [(shell.distance, shell.density) for shell in hubbard.shells[:1]]
    assert any(has_curve(axes, densities) for axes in drawn(hubbard))
    (axes,) = drawn(chernier.inspect(QWZ, window=(-2, 2), path=["M", (0.1, 0.2), "X"]))
    assert abs(np.concatenate(curves(axes))[:, 1]).max() == 2
    assert axes.get_xticklabels()[0].get_text() == "M"


def test_own_states_are_drawn_as_their_curvature_and_spreads():
    with pytest.warns(chernier.ChernierWarning, match="tie"):
        example = runpy.run_path(str(ROOT / "examples/own_states.py"))
    result = example["result"]
    assert abs(result.chern) == 1 and result.mesh.vortices[0] == pytest.approx(example["vortex"])
    assert np.abs(result.spreads - result.mesh.spread).min() < 1e-12
    curvature, spreads = (axes.images[0].get_array() for axes in drawn(result)[:2])
    assert abs(curvature).max() == pytest.approx(abs(result.curvature).max())
    assert spreads.min() == pytest.approx(result.spreads.min())


def test_a_tails_labels_do_not_overprint():
    tail = drawn(chernier.wannier(Model.load("tmote2"), 48, tolerance=1e-4))
    for axes in (axes for axes in tail if axes.get_xscale() == "log"):
        boxes = [label.get_window_extent() for label in axes.get_xticklabels()]
        assert len(boxes) > 1 and all(left.x1 < right.x0 for left, right in pairwise(boxes))
