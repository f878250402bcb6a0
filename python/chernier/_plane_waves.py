"""A plane-wave model from lists, as the text of its model file."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._foreign import whole
from .errors import ChernierError, InputError

Term = tuple[complex | str, str, str, ArrayLike]


def model_file(components: Mapping[str, ArrayLike], terms: Iterable[Term], **keys: Any) -> str:
    try:
        keys["component"] = [{"name": name, "momentum": momentum} for name, momentum in components.items()]
        keys["term"] = [
            {"amplitude": amplitude, "bra": bra, "ket": ket, "wave": whole(wave, "a wave's coordinates")}
            for amplitude, bra, ket, wave in terms
        ]
        return "".join(f"{key} = {_toml(value)}\n" for key, value in keys.items() if value is not None)
    except ChernierError:
        raise
    except (AttributeError, TypeError, ValueError) as fault:
        raise InputError(
            f"components are {{name: (k1, k2)}}, and terms are (amplitude, bra, ket, (g1, g2)): {fault}"
        ) from fault


def _toml(value: Any) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, complex):
        return f'"{value.real!r} + ({value.imag!r}) * i"'
    if isinstance(value, int | float):
        return repr(value)
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + " }"
    return "[" + ", ".join(map(_toml, value)) + "]"
