"""The command's JSON documents as objects: fields are attributes, and lists of numbers are arrays."""

from __future__ import annotations

import copy
import json
import warnings
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from ._messages import in_keywords
from .errors import ChernierWarning, PhysicsError


class Record:
    """A part of a result, with the fields of its JSON."""

    def __init__(self, fields: dict[str, Any]) -> None:
        self._fields = fields
        self.__dict__.update({name: _converted(name, value) for name, value in fields.items()})

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...

    def to_dict(self) -> dict[str, Any]:
        """The command's JSON."""
        return copy.deepcopy(self._fields)

    def __repr__(self) -> str:
        return "Record(" + ", ".join(f"{name}={value!r}" for name, value in self._fields.items()) + ")"


def _converted(name: str, value: Any) -> Any:
    if name in ("parameters", "path"):
        return copy.deepcopy(value)
    if isinstance(value, dict):
        return Record(value)
    if not isinstance(value, list) or name == "warnings":
        return value
    if name in ("peaks", "gaps", "stationary", "transitions", "shells", "close_minima") or (
        value and isinstance(value[0], dict)
    ):
        return [Record(item) for item in value]
    if name == "finite_spread":
        # JSON has no infinity.
        return np.nan_to_num(np.array(value, float), nan=np.inf)
    return np.array(value, float).reshape(-1, 2) if name == "vortices" else np.array(value)


class Result(Record):
    """What every result has. Its `repr` is the command's summary."""

    model: Record
    options: Record
    backend: Record
    warnings: list[str]
    seconds: float
    _summary: str

    def __repr__(self) -> str:
        return self._summary


R = TypeVar("R", bound=Result)


def finish(kind: type[R], texts: tuple[str, str, list[str], str | None], **extras: Any) -> R:
    """Makes a result, and passes on its warnings and any failure to converge."""
    document, summary, messages, failure = texts
    result = kind(json.loads(document))
    result.__dict__.update(
        extras, _summary=in_keywords(summary), warnings=list(map(in_keywords, result.warnings))
    )
    for message in map(in_keywords, messages):
        warnings.warn(message, ChernierWarning, stacklevel=3)
    if failure is not None:
        error = PhysicsError(failure)
        error.result = result
        raise error
    return result
