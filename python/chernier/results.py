"""Results. Each has the fields of its command's JSON as attributes, and can be pickled and plotted."""

from __future__ import annotations

import json
import warnings
from typing import TYPE_CHECKING, Any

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
    trace_excess: float
    curvature_deviation: float
    peaks: list[Record]


class Mesh(Record):
    """What belongs to the functions on one mesh. Spreads are sums over them."""

    size: NDArray[np.int64]
    vortices: Reals
    centre: Reals
    """That of a single band."""
    invariant_spread: float
    spread: float
    smooth_spread: float | None
    modified_variance: float
    """Overlaps cannot give it."""
    residual: float
    iterations: int


class Function(Record):
    """One Wannier function."""

    centre: Reals
    spread: float
    modified_variance: float | None
    vortex_share: float
    component_weights: Reals
    """For a plane-wave model."""


class Drawable(Result):
    """A result that has a figure."""

    def plot(self) -> Figure:
        """The panels of the command's report that say most, drawn by matplotlib."""
        return _plots.draw(_core.figure(self._parts()))

    def _parts(self) -> dict[str, Any]:
        kept = vars(self)
        parts = {
            name: kept.get(name) for name in ["potential", "curvature", "metric", "phases", "amplitudes"]
        }
        if parts["amplitudes"] is not None:
            parts["amplitudes"] = np.reshape(self.amplitudes, (*self.amplitudes.shape[:3], -1))
        model = self._model._inner if "_model" in kept else None
        return parts | {"document": json.dumps(self._fields), "model": model}


class Localization(Drawable):
    """What `wannier`, `wannier_from_overlaps` and `wannier_from_mmn` find. A Chern function comes last."""

    bands: NDArray[np.int64]
    chern: int
    gap: float | None
    bandwidth: float | None
    continuum: Continuum
    """Overlaps have none."""
    mesh: Mesh
    functions: list[Function]
    interactions: Record | None
    amplitudes: NDArray[np.complex128]
    """A model's w, [N1, N2, orbitals], with a last axis for a group's functions. Index [i, j] is the cell
    (i - N1 // 2, j - N2 // 2)."""
    states: NDArray[np.complex128]
    """The coefficients c in the final gauge, in the same shape, at k = mesh.origin + (i/N1, j/N2)."""
    field: NDArray[np.complex128]
    """For a plane-wave model: psi, [x, y, components], with a last axis for a group's functions."""
    field_coordinates: Reals
    """The Cartesian position of each of those points, [x, y, 2]."""
    potential: Reals
    """For a model's single band: the smooth potential at k = (i/96, j/96)."""
    curvature: Reals
    """The Berry curvature at the same points."""
    metric: Reals
    """The trace of the quantum metric at the same points."""
    gauge: NDArray[np.complex128]
    """From overlaps: U, [N1, N2, given states, functions]. Function n has the states sum_m U[i, j, m, n] u_m."""
    phases: Reals
    """From a single band's overlaps: the optimal states are exp(1j * phases) times the given ones."""

    def lattice_model(self) -> Model:
        """The Hamiltonian between a model's functions."""
        inner = _core.lattice_model(self._parts())
        for doubt in inner.warnings():
            warnings.warn(doubt, ChernierWarning, stacklevel=2)
        return Model._of(inner, None, {})


class Extrapolation(Drawable):
    """What `converge` finds."""

    meshes: list[Mesh]
    functions: list[Function]
    limit: Record
    log_slope: float
    tail_exponent: float | None
    decay_length: float | None


class ContinuumResult(Drawable):
    """What `continuum` finds. A group counts as one band whose overlap is det M."""

    chern: int
    gap: float | None
    bandwidth: float | None
    continuum: Continuum
    potential: Reals
    """The smooth potential at k = (i/96, j/96). `continuum.peaks` has what is too narrow for that."""
    curvature: Reals
    """The Berry curvature at the same points."""
    metric: Reals
    """The trace of the quantum metric at the same points."""


class ScanResult(Drawable):
    """What `scan` finds. Entry [i, j] of a table has the vortex at ((i + 1/2)/G1, (j + 1/2)/G2)."""

    chern: int
    best: Record
    deviation: Record
    modified_variance: Reals
    spread: Reals
    finite_spread: Reals


class PolarizationResult(Drawable):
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


class InspectResult(Drawable):
    """What `inspect` and `inspect_mmn` find."""

    bands: list[Record]
    gaps: list[Record]
    energies: Reals
    """[points, bands], for the k points of `at`."""


# Programs and pickles know each kind of input by a name of its own.


class WannierResult(Localization):
    """For a model's band."""


class GroupResult(Localization):
    """For a model's group."""


class OverlapResult(Localization):
    """For a band's overlaps."""


class GroupOverlapResult(Localization):
    """For a group's overlaps."""


class ConvergeResult(Extrapolation):
    """For a band."""


class GroupConvergeResult(Extrapolation):
    """For a group."""
