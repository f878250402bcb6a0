"""From Python's forgiving arguments to the strict ones of the library."""

import operator
import os
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError

Size = int | Sequence[int]
Folder = str | os.PathLike[str] | None
Backend = Literal["auto", "cpu", "gpu", "reference"] | None


def size(value: Any) -> Any:
    return [value, value] if np.ndim(value) == 0 else list(value)


def points(value: ArrayLike | None, name: str) -> list[list[float]]:
    array = np.asarray([] if value is None else value, float)
    if array.size and (array.ndim not in (1, 2) or array.shape[-1] != 2):
        raise InputError(f"{name} must be reduced k points (k1, k2), and has the shape {array.shape}")
    return [list(point) for point in array.reshape(-1, 2).tolist()]


def keywords(arguments: dict[str, Any]) -> dict[str, Any]:
    """A function's `locals()`, as the compiled module reads them."""
    found: dict[str, Any] = {"out": None, "resume": False, "force": False, "threads": None} | arguments
    found |= {name: size(found[name]) for name in ["mesh", "grid"] if name in found}
    found |= {name: points(found[name], name) for name in ["vortices", "at"] if name in found}
    if "band_index" in found:
        if operator.index(found["band_index"]) < 0:
            raise InputError(f"band_index counts from 0, and cannot be {found['band_index']}")
        found["band"] = found["band_index"] + 1
    if found.get("device") is not None:
        found["device"] = str(found["device"])
    if found.get("backend") is None:
        found["backend"] = "cpu" if found.get("device") is None else "gpu"
    return found
