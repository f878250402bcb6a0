"""A user's interaction in the form that a model needs: V(r) for orbitals, and V(q) for plane waves."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

Reals = NDArray[np.float64]
Potential = Callable[[Reals], ArrayLike]

_STEP = 1 / 16
_TOLERANCE = 1e-7


def for_model(
    of_r: Potential | None, of_q: Potential | None, has_plane_waves: bool, has_on_site: bool
) -> Callable[[Reals], Reals] | None:
    native, other = (of_q, of_r) if has_plane_waves else (of_r, of_q)
    if native is not None and other is not None:
        raise InputError("give the potential as v_of_r or as v_of_q, not as both")
    if native is not None:
        return lambda points: _values(native, points)
    if other is None:
        return None
    if has_plane_waves:
        remedy = "V(r) falls too slowly for V(q) to be finite at q = 0; screen it"
        return lambda q: 2 * np.pi * _hankel(other, q, remedy)
    # Like the built-in Coulomb interactions, one that is infinite on a site leaves that to on_site.
    on_a_site = None if has_on_site else "V(q) falls too slowly for V(r) to be finite on a site; give on_site"
    return lambda r: _hankel(other, r, on_a_site) / (2 * np.pi)


def _values(potential: Potential, points: Reals) -> Reals:
    with np.errstate(all="ignore"):
        values = np.asarray(potential(points.ravel()))
    if np.iscomplexobj(values) or values.shape not in [(), (points.size,)]:
        raise InputError("a potential takes an array of points, and gives a real number for each")
    return np.broadcast_to(values, points.size).astype(float).reshape(points.shape)


def _hankel(f: Potential, points: Reals, if_infinite: str | None) -> Reals:
    """The integral of x f(x) J0(xy) over x > 0 at each point y, by the trapezoidal rule in u, with xy = ln(1 + e^u).

    A smooth window ends the oscillations. Every other node gives a second sum, which shows the error.
    """
    u = np.arange(-70, 130, _STEP)
    t = np.logaddexp(0, u)
    bessel = np.cos(t[:, None] * np.sin(np.linspace(0, np.pi, 128, endpoint=False))).mean(1)
    window = np.array([math.erfc((each - 70) / 11) / 2 for each in t])
    weights = _STEP * t * bessel * window / (1 + np.exp(-u))
    rules = np.c_[weights, weights * np.resize([2, 0], len(t))]

    distinct, index = np.unique(points, return_inverse=True)
    positive = distinct[distinct > 0, None]
    pieces = np.array_split(positive, 1 + len(positive) // 500)
    sums, rough = np.concatenate([_values(f, t / y) @ rules / y**2 for y in pieces]).T
    if abs(sums - rough).max(initial=0) > _TOLERANCE * abs(sums).max(initial=0):
        raise InputError(
            "the potential is not smooth enough to be transformed; "
            "give it as v_of_r for a tight-binding model, and as v_of_q for plane waves"
        )
    if len(positive) < len(distinct):
        sums = np.r_[_at_zero(f, if_infinite), sums]
    return np.asarray(sums[index])


def _at_zero(f: Potential, if_infinite: str | None) -> float:
    x = np.exp(np.arange(-50, 50, _STEP))
    terms = _STEP * x**2 * _values(f, x)
    if abs(terms[[0, -1]]).max() <= _TOLERANCE**2 * abs(terms).max():
        return float(terms.sum())
    if if_infinite:
        raise InputError(if_infinite)
    return 0.0
