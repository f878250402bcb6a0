"""From Python's forgiving arguments to the strict ones of the library."""

import operator
import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ._foreign import whole
from .errors import InputError

Size = int | Sequence[int]
Bands = int | Sequence[int]
Folder = str | os.PathLike[str] | None
Window = tuple[float | None, float | None] | None
Ranges = Mapping[str, tuple[float, float, int]]
Backend = Literal["auto", "cpu", "gpu", "reference"] | None


def size(value: Any) -> Any:
    return [value, value] if np.ndim(value) == 0 else list(value)


def points(value: ArrayLike | None, name: str) -> list[list[float]]:
    array = np.asarray([] if value is None else value, float)
    if array.size and (array.ndim not in (1, 2) or array.shape[-1] != 2):
        raise InputError(f"{name} must be reduced k points (k1, k2), and has the shape {array.shape}")
    return [list(point) for point in array.reshape(-1, 2).tolist()]


def window(value: Any, name: str) -> list[float] | None:
    """An end that is None is open."""
    if value is None:
        return None
    if np.shape(value) != (2,):
        raise InputError(f"{name} is the lowest and the highest energy, not {value!r}")
    return [-np.inf if value[0] is None else value[0], np.inf if value[1] is None else value[1]]


def path(corners: Sequence[Any]) -> list[str]:
    """The corners of a path as the command's `--path` takes them: a name, or reduced coordinates."""
    return [
        corner if isinstance(corner, str) else "{!r},{!r}".format(*points(corner, "a path's corners")[0])
        for corner in ([corners] if isinstance(corners, str) else corners)
    ]


def bands(band_index: Any) -> list[int]:
    """The first and the last band, counted from 1."""
    try:
        indices = [operator.index(index) for index in (band_index if np.ndim(band_index) else [band_index])]
    except TypeError as fault:
        raise InputError(f"band_index is a whole number or a range of them, not {band_index!r}") from fault
    if not indices or indices != list(range(indices[0], indices[-1] + 1)):
        raise InputError(f"a group is of neighbouring bands in order, such as range(7), not {band_index!r}")
    if indices[0] < 0:
        raise InputError(f"band_index counts from 0, and cannot be {indices[0]}")
    return [indices[0] + 1, indices[-1] + 1]


def keywords(arguments: dict[str, Any]) -> dict[str, Any]:
    """A function's `locals()`, as the compiled module reads them."""
    found: dict[str, Any] = {"out": None, "resume": False, "force": False, "threads": None} | arguments
    found |= {name: size(found[name]) for name in ["mesh", "grid"] if found.get(name) is not None}
    found |= {name: points(found[name], name) for name in ["vortices", "at"] if name in found}
    found |= {name: window(found[name], name) for name in ["window", "frozen"] if name in found}
    if "orbital_index" in found:
        chosen = whole([] if found["orbital_index"] is None else found["orbital_index"], "orbital_index")
        found["orbitals"] = [index + 1 for index in chosen]
    if "band_index" in found:
        found["bands"] = None if found["band_index"] is None else bands(found["band_index"])
    if found.get("device") is not None:
        found["device"] = str(found["device"])
    if found.get("backend") is None:
        found["backend"] = "cpu" if found.get("device") is None else "gpu"
    return found
