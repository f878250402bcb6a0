"""Results. Each has the fields of its command's JSON as attributes, and can be pickled and plotted."""

from __future__ import annotations

import json
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from . import _core, _plots
from ._records import Record, Result
from .errors import ChernierWarning, InputError
from .model import Model

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Reals = NDArray[np.float64]


class Continuum(Record):
    """What belongs to the band, whatever the mesh. Positions are reduced."""

    vortices: Reals
    centre: Reals
    polarization: Reals
    """The absolute polarization modulo 1, in units of -e/V_c times the lattice vectors."""
    quantum_metric: float
    finite_spread: float
    finite_spread_in_cells: float
    trace_excess: float
    curvature_deviation: float
    peaks: list[Record]
    rotation: int | None
    """The order of the rotation that the function keeps."""
    stationary: list[Record]
    """For |C| = 1: each stationary `vortex`, with its `finite_spread`, `centre`, `kind` and `rotation`."""


class Mesh(Record):
    """What belongs to the functions on one mesh. Spreads are sums over them."""

    size: NDArray[np.int64]
    vortices: Reals
    centre: Reals
    """The Wannier centre of a single band."""
    invariant_spread: float
    spread: float
    smooth_spread: float | None
    modified_variance: float
    """Overlaps cannot give it."""
    residual: float
    iterations: int
    symmetries: list[Record]
    """If a model's group has any: each one's `name`, whether it is `kept`, and else its `cost` or `obstacle`."""


class Function(Record):
    """One Wannier function."""

    centre: Reals
    spread: float
    modified_variance: float | None
    vortex_share: float
    rotation: int | None
    """The order of the largest rotation about the centre that keeps the density."""
    component_weights: Reals
    """The function's weight in each component of a plane-wave model."""


class Drawable(Result):
    """A result that has a figure."""

    def plot(self) -> Figure:
        """The panels of the command's report that say most, drawn by matplotlib."""
        return _plots.draw(vars(self).get("_figure") or _core.figure(self._parts(), False))

    def _parts(self) -> dict[str, Any]:
        kept = vars(self)
        arrays = ["potential", "curvature", "metric", "phases", "spreads", "amplitudes"]
        parts = {name: getattr(self, name, None) for name in arrays}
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
    subspace: Record | None
    """What was disentangled."""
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
    """The Berry curvature at the same points. From a single band's overlaps: on each face of the mesh."""
    metric: Reals
    """The trace of the quantum metric at the same points."""
    spreads: Reals
    """From the overlaps of a band with C != 0: the spread with the first vortex in each face of the mesh."""
    gauge: NDArray[np.complex128]
    """From overlaps: U, [N1, N2, given states, functions]. Function n has the states sum_m U[i, j, m, n] u_m."""
    phases: Reals
    """From a single band's overlaps: the optimal states are exp(1j * phases) times the given ones."""

    def __getattr__(self, name: str) -> Any:
        """Makes an array of the functions when it is first asked for."""
        if name not in self._array_names():
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return vars(self).setdefault(name, self._functions.array(name))

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self._array_names()})

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds all arrays, in place of the functions that they come from."""
        arrays = {name: getattr(self, name) for name in self._array_names()}
        return {name: value for name, value in vars(self).items() if name != "_functions"} | arrays

    def _array_names(self) -> list[str]:
        return list(self._functions.names()) if "_functions" in vars(self) else []

    def plot(self, components: bool = False) -> Figure:
        """The functions and their tails. With `components`, the density and the phase of each component of a field."""
        return _plots.draw(_core.figure(self._parts(), True)) if components else super().plot()

    def lattice_model(self) -> Model:
        """The Hamiltonian between a model's functions."""
        model, messages = vars(self).get("_hoppings") or with_warnings(_core.lattice_model(self._parts()))
        for message in messages:
            warnings.warn(message, ChernierWarning, stacklevel=2)
        return model


def with_warnings(inner: _core.Model) -> tuple[Model, list[str]]:
    return Model._of(inner, None, {}), inner.warnings()


def kept(arrays: dict[str, Any]) -> dict[str, Any]:
    """What the compiled module gives beside the JSON, in a form that can be pickled."""
    if "_lattice_model" in arrays:
        arrays["_hoppings"] = with_warnings(arrays.pop("_lattice_model"))
    if "_renumbered" in arrays:
        arrays["_model"] = Model._of(arrays.pop("_renumbered"), None, {})
    return arrays


class HubbardResult(Localization):
    """What `hubbard` finds. `lattice_model()` has the hoppings.

    The interaction is the sum, over the integrals (ab|cd) and over the cells that they are moved by, of
    (copies/4) [(ab|cd) c†_a c†_c c_d c_b + its adjoint].
    """

    shells: list[Record]
    sites: list[Record]
    cluster: Record | None
    mesh_error: Record | None
    truncation_error: float | None
    """The part by which the integrals that are left out change the levels of two particles."""
    leading_terms_only: bool
    """Whether the integrals are no Hamiltonian to solve."""
    largest: Record
    largest_left_out: float
    interpolation_error: float
    range_error: float
    values: NDArray[np.complex128]
    """Each (ab|cd), once."""
    indices: NDArray[np.int64]
    """[integrals, 13]: the functions of a, b, c and d from 0, their four cells, and the copies."""
    bloch_momenta: NDArray[np.float64]
    """A whole cluster's reduced k, [Nx, Ny, 2]. The number of a momentum is x Ny + y, and (x, y) add modulo
    (Nx, Ny). All `bloch_` arrays are for `cluster.particles`."""
    bloch_energies: NDArray[np.float64]
    """[Nx, Ny, bands]."""
    bloch_integrals: NDArray[np.complex128]
    """U[k1, k2, k3, n1, n2, n3, n4] of ½ Σ U c†_1 c†_2 c_3 c_4, with k4 = k1 + k2 - k3."""
    bloch_form_factors: NDArray[np.complex128]
    """[k, k', m, n, layer], where a layer is a site or one of `bloch_waves`."""
    bloch_potential: NDArray[np.complex128]
    """[k' - k, layer, layer], or its diagonal for plane waves."""
    bloch_waves: NDArray[np.float64]
    """For plane waves, the reduced Q of each layer: [k' - k, layer, 2]."""

    def terms(self) -> Iterator[tuple[complex, NDArray[np.int64], NDArray[np.int64]]]:
        """Each (u, functions, cells) of the interaction, which is the sum of u c†_0 c†_1 c_2 c_3 and its translates."""
        for value, row in zip(self.values, self.indices, strict=True):
            functions, cells, copies = row[:4], row[4:12].reshape(4, 2), row[12]
            for u, order in [(value, [0, 2, 3, 1]), (value.conjugate(), [1, 3, 2, 0])]:
                yield complex(u * copies / 4), functions[order], cells[order]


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
        """The polarization by the paper's formula: [points, 2], Cartesian."""
        return np.array([point.polarization for point in self.points])

    @property
    def current(self) -> Reals:
        """The polarization by the integrated current: [points, 2], Cartesian."""
        return np.array([point.current for point in self.points])


class Grid(Drawable):
    """Results on a grid of one or two parameters."""

    parameters: list[str]
    shape: NDArray[np.int64]
    points: list[Record]

    @property
    def values(self) -> Reals:
        """The parameters at each point, [*shape, parameters]."""
        return np.array([point.values for point in self.points]).reshape(*self.shape, -1)

    def array(self, name: str) -> Reals:
        """A field of the points or of their `continuum`, such as "chern" or "finite_spread", in the sweep's shape.

        It is NaN where it is not known, as where the gap is closed.
        """
        points = [point | (point.get("continuum") or {}) for point in self._fields["points"]]
        names = {key for point in points for key, value in point.items() if isinstance(value, int | float)}
        if name not in names | {"chern", "z2"}:
            raise InputError(f"no point has the number {name!r}; there are {', '.join(sorted(names))}")
        return np.array([point.get(name) for point in points], float).reshape(self.shape)


class SweepResult(Grid):
    """What `sweep` finds."""

    transitions: list[Record]


class HartreeFockResult(Drawable):
    """What `hartree_fock` finds. Energies and counts of particles are for each cell."""

    energy: float
    gap: float | None
    chern: int | None
    """The Chern number of the filled states. A metal has none."""
    metal: bool
    coherence: float
    """The mean of the sum of |P_ab|², with a in the model's valley and b in the other."""
    valley_polarization: float
    spin_polarization: float
    layer_polarization: float | None
    occupations: Reals
    """The particles in each orbital or component, counted from the reference."""
    minima: list[Record]
    """The different minima from the lowest, each with its `energy`, `gap` and `chern`."""
    more_bands: Record | None
    """How much the result still changes with more active bands."""
    density: Reals
    """The particles on each orbital, or their density as [components, S1, S2] on the grid of a cell."""
    curvature: Reals | None
    """The Berry curvature of the filled bands at k = (i/48, j/48)."""
    _bands: Model

    def to_model(self) -> Model:
        """The mean field's bands as a model, whose default bands are the filled ones."""
        if self.metal or not self.converged:
            raise InputError("only an insulator that has converged has filled bands, and so is a model")
        return self._bands


class HartreeFockSweep(Grid):
    """What `hartree_fock` finds with `sweep`. Each of the `points` has the fields of a single result's state."""


class InspectResult(Drawable):
    """What `inspect` and `inspect_mmn` find."""

    bands: list[Record]
    gaps: list[Record]
    energies: Reals
    """[points, bands], for the k points of `at`."""
    wilson: Record | None
    """The Wilson loop of the chosen bands."""


# Programs and pickles know each kind of input by a name of its own.


class WannierResult(Localization):
    """The Wannier function of a model's band."""


class GroupResult(Localization):
    """The Wannier functions of a model's group of bands."""


class OverlapResult(Localization):
    """The optimal gauge of one band's overlaps."""


class GroupOverlapResult(Localization):
    """The optimal gauge of a group's overlaps."""


class ConvergeResult(Extrapolation):
    """The extrapolation of one band to an infinite mesh."""


class GroupConvergeResult(Extrapolation):
    """The extrapolation of a group of bands to an infinite mesh."""
