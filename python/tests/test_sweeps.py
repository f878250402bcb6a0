"""Phase diagrams."""

import numpy as np
import pytest

import chernier
from chernier import Model

QWZ = Model.load("qwz")


def test_arrays_have_the_sweeps_shape_and_nan_where_the_gap_is_closed():
    diagram = chernier.sweep(QWZ, {"u": (1, 3, 3), "delta": (0, 0.1, 2)}, tolerance=1e-7)
    assert diagram.parameters == ["u", "delta"] and diagram.values[2, 1].tolist() == [3, 0.1]
    assert np.array_equal(abs(diagram.array("chern")[:, 0]), [1, np.nan, 0], equal_nan=True)
    expected = chernier.continuum(QWZ.with_parameters(u=1, delta=0.1)).continuum.finite_spread
    assert diagram.array("finite_spread")[0, 1] == pytest.approx(expected, abs=1e-7)
    with pytest.raises(chernier.InputError, match="finite_spread"):
        diagram.array("spread")


def test_a_function_of_the_parameters_can_be_swept():
    diagram = chernier.sweep(lambda x: QWZ.with_parameters(u=x**2), {"x": (1, 2, 2)})
    assert [transition.value for transition in diagram.transitions] == pytest.approx([2**0.5], abs=1e-6)
    with pytest.raises(chernier.InputError, match="start, stop, count"):
        chernier.sweep(QWZ, {"u": (1, 2)})
