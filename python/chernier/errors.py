"""Exceptions, one for each exit status of the command, with the command's messages in Python's keywords."""

from typing import Any

from ._messages import in_keywords


class ChernierError(Exception):
    """Why there is no answer."""

    def __init__(self, message: str = "") -> None:
        super().__init__(in_keywords(message))


class MachineError(ChernierError, OSError):
    """The machine failed: I/O, no adapter, or a lost device."""


class InputError(ChernierError, ValueError):
    """A model, a file or an option makes no sense, or is past a limit."""


class PhysicsError(ChernierError):
    """The physics has no answer: the gap closes, the mesh is too coarse, or something did not converge."""

    result: Any = None
    """The best values that were found, or the part of a sweep that was finished, if there are any."""


class MeshOutOfReachError(PhysicsError):
    """No mesh was given, and one that resolves the gap would take minutes. From `wannier`, `result` has the continuum results."""


class ChernierWarning(UserWarning):
    """A warning that a reader of the numbers should know of."""
