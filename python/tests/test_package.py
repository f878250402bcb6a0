import json
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import plane_wave_states as bilayer
import pytest

import chernier
from chernier import Model

ROOT = Path(__file__).parents[2]
QWZ = Model.load("qwz")


def test_the_papers_figure_and_its_arrays():
    result = chernier.wannier(Model.load("qwz", u=1.0), mesh=87, band_index=0)
    assert result.mesh.modified_variance == pytest.approx(0.846122400763, abs=1e-10)
    assert result.amplitudes.shape == result.states.shape == (87, 87, 2)
    assert np.fft.fft2(np.fft.ifftshift(result.amplitudes, (0, 1)), axes=(0, 1)) == pytest.approx(
        result.states
    )
    assert result.continuum.vortices == pytest.approx(np.array([[0.5, 0]]))
    assert "modified variance  0.8461" in repr(result) and "u=1" in repr(QWZ)


def test_to_dict_is_the_json_that_is_saved(tmp_path):
    result = chernier.scan(QWZ, np.int64(12), (3, 2), out=tmp_path)
    assert result.to_dict() == json.loads((tmp_path / "result.json").read_text())
    assert np.array_equal(result.spread, np.load(tmp_path / "spread.npy"))
    with pytest.raises(chernier.InputError, match="already holds results"):
        chernier.scan(QWZ, 12, (3, 2), out=tmp_path)
    assert np.array_equal(chernier.scan(QWZ, 12, (3, 2), out=tmp_path, resume=True).spread, result.spread)


@pytest.mark.parametrize(("backend", "tolerance"), [("auto", 0), ("reference", 1e-11), ("gpu", 2e-5)])
def test_every_back_end(backend, tolerance):
    if backend == "gpu" and not chernier.devices() and not os.environ.get("CI"):
        pytest.skip("needs a GPU adapter")

    def numbers(**method):
        single = chernier.wannier(QWZ, 20, vortices=(0.1, 0.2), gauge="relax", sum="direct", **method)
        ladder = chernier.converge(QWZ, [24, 48], cutoff=5, **method)
        return [single.mesh.spread, ladder.log_slope, *chernier.scan(QWZ, 20, 2, **method).spread.flat]

    assert numbers(backend=backend) == pytest.approx(numbers(), abs=tolerance)


def spread_on_the_gpu():
    return chernier.wannier(QWZ, 20, backend="gpu").mesh.spread


def test_a_worker_that_is_forked_after_a_gpu_job_is_refused_and_a_spawned_one_runs():
    if not chernier.devices() and not os.environ.get("CI"):
        pytest.skip("needs a GPU adapter")
    expected = spread_on_the_gpu()
    with (
        ProcessPoolExecutor(1, get_context("fork")) as pool,
        pytest.raises(chernier.MachineError, match="spawn"),
    ):
        pool.submit(spread_on_the_gpu).result()
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert pool.submit(spread_on_the_gpu).result() == expected


def test_the_text_of_a_hr_file_lists_every_element():
    rows = [row.split() for row in QWZ.to_hr().splitlines()[1:]]
    elements = {tuple(map(int, row[:5])): complex(*map(float, row[5:])) for row in rows if len(row) == 7}
    for t, bra, ket, cell in QWZ.hoppings:
        assert elements[cell[0], cell[1], 0, bra + 1, ket + 1] == pytest.approx(t)


def test_lists_and_matrices_make_the_same_model():
    listed = Model(QWZ.lattice, QWZ.positions, QWZ.energies, QWZ.hoppings)
    matrices = {}
    for t, bra, ket, cell in QWZ.hoppings:
        matrices.setdefault(cell, np.zeros((2, 2), complex))[bra, ket] += t
        matrices.setdefault((-cell[0], -cell[1]), np.zeros((2, 2), complex))[ket, bra] += np.conj(t)
    for model in [listed, Model.from_matrices(QWZ.lattice, QWZ.positions, matrices)]:
        assert chernier.wannier(model).mesh.spread == pytest.approx(0.875397024504, abs=1e-10)
    del matrices[1, 0]
    with pytest.raises(chernier.InputError, match="not Hermitian"):
        Model.from_matrices(QWZ.lattice, QWZ.positions, matrices)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: Model.load("qwz", v=1), chernier.InputError, "unknown parameter 'v'"),
        (lambda: Model(np.eye(2), [[0, 0]], [0], [(1, 0, 0, (0.5, 0))]), chernier.InputError, "whole"),
        (lambda: Model(np.eye(2), [[0, 0]], [0, 1], []), chernier.InputError, "for each orbital"),
        (lambda: chernier.wannier("qwz"), chernier.InputError, "Model.load"),
        (lambda: chernier.wannier(QWZ, -3), chernier.InputError, "mesh cannot be"),
        (lambda: chernier.wannier(QWZ, band_index=-1), chernier.InputError, "from 0"),
        (lambda: chernier.wannier(QWZ, backend="tpu"), chernier.InputError, "auto, cpu, gpu"),
        (lambda: chernier.wannier(QWZ, device="abacus"), chernier.MachineError, "adapter"),
        (
            lambda: chernier.wannier(QWZ.with_parameters(u=2)),
            chernier.PhysicsError,
            "gap between bands 1 and 2",
        ),
    ],
)
def test_errors_carry_the_commands_messages(call, error, words):
    with pytest.raises(error, match=words):
        call()


def test_doubts_are_warnings():
    with pytest.warns(chernier.ChernierWarning, match="too small for the cutoff"):
        chernier.converge(QWZ, [8, 16])


def test_polarization_of_a_model_and_of_a_function():
    by_name = chernier.polarization(Model.load("qwz", u=0.5), "delta", 0, 0.25, 2, ribbon=(20, 30))
    by_function = chernier.polarization(lambda x: Model.load("qwz", u=0.5, delta=x), "x", 0, 0.25, 2)
    assert by_name.points[1].ribbon == pytest.approx(-0.008305350801, abs=1e-10)
    assert by_function.polarization[1] == pytest.approx([-0.008305351063, 0], abs=1e-10)
    with pytest.raises(ZeroDivisionError):
        chernier.polarization(lambda x: QWZ.with_parameters(u=1 / x), "x", 1, 0, 2)
    with pytest.raises(chernier.PhysicsError, match=r"u = 1\.99999") as caught:
        chernier.polarization(QWZ, "u", 1, 2.5, 3)
    assert caught.value.result.values == pytest.approx([1, 1.75])


def spread_of(model):
    return chernier.wannier(model.with_parameters(delta=0.1), 20)


def test_models_and_results_cross_processes(tmp_path):
    expected = spread_of(QWZ.with_parameters(u=0.8))
    with ProcessPoolExecutor(1) as pool:
        found = pool.submit(spread_of, QWZ.with_parameters(u=0.8)).result(60)
    assert np.array_equal(found.amplitudes, expected.amplitudes) and found.model.parameters["u"] == 0.8
    assert found.lattice_model().hoppings == expected.lattice_model().hoppings

    file = tmp_path / "gone.toml"
    file.write_text((ROOT / "models/qwz.toml").read_text())
    pickled = pickle.dumps(Model.load(file, u=0.7))
    assert pickle.loads(pickled).parameters["u"] == 0.7
    file.unlink()
    assert pickle.loads(pickled).hoppings == QWZ.with_parameters(u=0.7).hoppings


def test_pickles_of_the_first_release_still_open():
    model, result = pickle.loads((ROOT / "tests/released/v1/python.pickle").read_bytes())
    assert model.parameters == {"u": 0.8, "delta": 0.1}
    assert chernier.wannier(model, 6).mesh.spread == pytest.approx(result.mesh.spread, abs=1e-9)


def test_other_threads_run_during_a_call():
    ticks, done = [], threading.Event()

    def tick():
        while not done.wait(0.001):
            ticks.append(None)

    thread = threading.Thread(target=tick)
    thread.start()
    before = len(ticks)
    chernier.scan(QWZ, 128, 16, threads=1)
    during = len(ticks) - before
    done.set()
    thread.join()
    assert during > 3


def test_ctrl_c_stops_a_scan_that_would_take_hours_and_keeps_its_journal(tmp_path):
    script = "import chernier, sys; chernier.scan(chernier.Model.load('qwz'), 1024, 1000, out=sys.argv[1])"
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    process = subprocess.Popen([sys.executable, "-c", script, tmp_path], stderr=subprocess.PIPE, text=True)
    signal.signal(signal.SIGINT, handler)
    try:
        journal = tmp_path / "study.journal"
        while process.poll() is None and not (journal.exists() and journal.read_text().count("\n") > 1):
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        assert "KeyboardInterrupt" in process.communicate(timeout=60)[1]
    finally:
        process.kill()
    assert journal.read_text().count("\n") > 1


def test_a_continuum_band_from_its_overlaps():
    mesh = chernier.OverlapMesh(bilayer.LATTICE, 9)
    states = bilayer.top_bands(mesh.k_points, 1)
    found = chernier.wannier_from_overlaps(mesh, bilayer.overlaps(mesh, states)[..., 0, 0])
    assert abs(found.chern) == 1 and found.mesh.modified_variance is None

    # In the optimal gauge, the principal link phases have no divergence. The weights are equal on this lattice.
    phases = -np.angle(
        bilayer.overlaps(mesh, states * np.exp(1j * found.phases)[..., None, None, None])[..., 0, 0]
    )
    divergence = sum(
        phases[..., n] - np.roll(phases[..., n], link, (0, 1)) for n, link in enumerate(mesh.links)
    )
    assert np.abs(divergence).max() < 1e-12
