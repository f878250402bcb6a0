"""Results. Each has the fields of its command's JSON as attributes, and can be pickled and plotted."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from . import _core, _plots
from ._records import Record, Result
from .errors import ChernierWarning
from .model import Model

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Reals = NDArray[np.float64]


class Continuum(Record):
    """What belongs to the band, whatever the mesh. Positions are reduced."""

    vortices: Reals
    centre: Reals
    quantum_metric: float
    finite_spread: float


class Mesh(Record):
    """What belongs to the Wannier function on one mesh."""

    size: NDArray[np.int64]
    vortices: Reals
    centre: Reals
    invariant_spread: float
    spread: float
    modified_variance: float
    residual: float
    iterations: int


class WannierResult(Result):
    """What `wannier` finds."""

    chern: int
    gap: float | None
    continuum: Continuum
    mesh: Mesh
    interactions: Record | None
    amplitudes: NDArray[np.complex128]
    """w, [N1, N2, orbitals]. Index [i, j] is the cell (i - N1 // 2, j - N2 // 2)."""
    states: NDArray[np.complex128]
    """The coefficients c in the final gauge, at k = mesh.origin + (i/N1, j/N2)."""
    potential: Reals
    """The smooth potential at k = (i/96, j/96)."""
    curvature: Reals
    """The Berry curvature at the same points."""
    _model: Model

    def lattice_model(self) -> Model:
        """The model of one orbital whose hoppings are those between the Wannier functions."""
        inner = _core.lattice_model(self._model._inner, self.band, self.continuum.centre.tolist())
        for doubt in inner.warnings():
            warnings.warn(doubt, ChernierWarning, stacklevel=2)
        return Model._of(inner, None, {})

    def plot(self) -> Figure:
        """The density near the centre, and the potential with the vortices."""
        return _plots.wannier(self)


class OverlapResult(Result):
    """What `wannier_from_overlaps` and `wannier_from_mmn` find. `mesh.modified_variance` is None."""

    chern: int
    mesh: Mesh
    phases: Reals
    """The optimal states are exp(1j * phases) times the given ones, at k = mesh.origin + (i/N1, j/N2)."""

    def plot(self) -> Figure:
        """The phases, with the vortices."""
        return _plots.overlaps(self)


class ScanResult(Result):
    """What `scan` finds. Entry [i, j] of a table has the vortex at ((i + 1/2)/G1, (j + 1/2)/G2)."""

    chern: int
    best: Record
    deviation: Record
    modified_variance: Reals
    spread: Reals
    finite_spread: Reals

    def plot(self) -> Figure:
        """The measured map beside the predicted one."""
        return _plots.scan(self)


class ConvergeResult(Result):
    """What `converge` finds."""

    meshes: list[Mesh]
    limit: Record
    log_slope: float
    tail_exponent: float | None
    decay_length: float | None

    def plot(self) -> Figure:
        """The modified variance against 1/N, and the function's tail."""
        return _plots.converge(self)


class PolarizationResult(Result):
    """What `polarization` finds. The arrays are changes since the first point, in units of -e."""

    parameter: str
    points: list[Record]

    @property
    def values(self) -> Reals:
        """The parameter at each point."""
        return np.array([point.value for point in self.points])

    @property
    def polarization(self) -> Reals:
        """By the paper's formula: [points, 2], Cartesian."""
        return np.array([point.polarization for point in self.points])

    @property
    def current(self) -> Reals:
        """By the integrated current, in the same shape."""
        return np.array([point.current for point in self.points])

    def plot(self) -> Figure:
        """Each way to the polarization, against the parameter."""
        return _plots.polarization(self)


class InspectResult(Result):
    """What `inspect` finds."""

    bands: list[Record]
    energies: Reals
    """[points, bands], for the k points of `at`."""

    def plot(self) -> Figure:
        """Each band's range of energies, with its Chern number."""
        return _plots.inspect(self)
