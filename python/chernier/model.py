"""Tight-binding and plane-wave models."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from operator import methodcaller
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core, _exports, _plane_waves
from ._foreign import Matrices, embedded, of_arrays, of_pythtb, of_sisl, of_tbmodels, whole
from ._keywords import Bands, keywords
from .errors import ChernierError, InputError
from .states import Eigenstates, sampled


class Model:
    """A model in two dimensions. It never changes, and can be pickled.

    `Model.load` reads any kind, and these arguments make a tight-binding one.

    Args:
        lattice: The two lattice vectors, as rows.
        positions: The reduced position of each orbital.
        energies: Their on-site energies.
        hoppings: Each is `(t, bra, ket, cell)` for t = <bra, 0|H|ket, cell>, as in PythTB's `set_hop`.
            Orbitals count from 0, and the conjugate is implied.
        name: What output calls the model.
    """

    _inner: _core.Model
    _recipe: Callable[[], _core.Model] | None = None
    _settings: dict[str, float]

    def __init__(
        self,
        lattice: ArrayLike,
        positions: ArrayLike,
        energies: ArrayLike,
        hoppings: Iterable[tuple[complex, int, int, ArrayLike]],
        name: str = "model",
    ) -> None:
        try:
            if np.any(np.imag(energies)):
                raise InputError("on-site energies must be real")
            sites = zip(np.asarray(positions, float).tolist(), np.real(energies).tolist(), strict=True)
            orbitals = [(str(n), position, energy) for n, (position, energy) in enumerate(sites)]
            terms = [(complex(t), i, j, whole(cell, "a cell's coordinates")) for t, i, j, cell in hoppings]
            self._inner = _core.model_from_parts((name, np.asarray(lattice, float).tolist(), orbitals, terms))
        except ChernierError:
            raise
        except (TypeError, ValueError, OverflowError) as fault:
            raise InputError(
                "a model is a 2 x 2 lattice, a position (x, y) and an energy for each orbital, "
                f"and hoppings (t, bra, ket, (r1, r2)): {fault}"
            ) from fault
        self._settings = {}

    @classmethod
    def _of(
        cls, inner: _core.Model, recipe: Callable[[], _core.Model] | None, settings: dict[str, float]
    ) -> Model:
        model = cls.__new__(cls)
        model._inner = inner
        model._recipe = recipe
        model._settings = settings
        return model

    @classmethod
    def load(cls, source: str | os.PathLike[str], /, **parameters: float) -> Model:
        """A built-in model such as `qwz` or `tmote2`, a model file, a Wannier90 run, a `wt.in`, or a mean field's folder."""
        settings = list(parameters.items())
        return cls._of(_core.load(source, settings), partial(_reload, os.getcwd(), source, settings), {})

    @classmethod
    def _of_matrices(cls, name: str, matrices: Matrices) -> Model:
        recipe = partial(_core.model_from_elements, name, *embedded(matrices))
        return cls._of(recipe(), recipe, {})

    @classmethod
    def from_matrices(
        cls,
        lattice: ArrayLike,
        positions: ArrayLike,
        matrices: Mapping[Any, ArrayLike],
        name: str = "model",
        *,
        overlaps: Mapping[Any, ArrayLike] | None = None,
        position_operator: Mapping[Any, ArrayLike] | None = None,
    ) -> Model:
        """The model with `matrices[R][i, j]` = <i, 0|H|j, R>, for both R and -R.

        With three lattice vectors, it is a sheet, or a crystal with the parameter `k3`. Orbitals with
        `overlaps[R][i, j]` = <i, 0|j, R> are made orthonormal by Löwdin's method. Results use all of a
        `position_operator[R][i, j]`, which is the Cartesian vector <i, 0|r|j, R>.
        """
        return cls._of_matrices(name, of_arrays(lattice, positions, matrices, overlaps, position_operator))

    @classmethod
    def from_plane_waves(
        cls,
        lattice: ArrayLike,
        components: Mapping[str, ArrayLike],
        terms: Iterable[_plane_waves.Term],
        name: str = "model",
        *,
        parameters: Mapping[str, float | str] | None = None,
        count: Literal["up", "down"] | None = None,
        below_neutrality: int | None = None,
    ) -> Model:
        """A continuum model, such as that of a twisted bilayer. Any number may be a formula in the `parameters`.

        Args:
            lattice: The two lattice vectors, as rows.
            components: The reduced momentum of each, by its name.
            terms: Each is `(amplitude, bra, ket, wave)` for <bra, G + wave|H|ket, G>, whose conjugate is implied.
                The amplitude is a number, or a polynomial such as "38.1 / mass * (px^2 + py^2)".
            name: What output calls the model.
            parameters: Their values.
            count: "down" if the first band is the highest.
            below_neutrality: For cones: the first band is this many bands below the middle of the spectrum.
        """
        keys = {"parameters": parameters, "count": count, "below_neutrality": below_neutrality}
        text = _plane_waves.model_file(components, terms, name=name, lattice=lattice, **keys)
        recipe = partial(_core.model_from_text, text)
        return cls._of(recipe(), recipe, {})

    @classmethod
    def from_states(
        cls,
        lattice: ArrayLike,
        states: ArrayLike,
        energies: ArrayLike | None = None,
        name: str = "states",
        *,
        positions: ArrayLike | None = None,
        waves: ArrayLike | None = None,
        components: Mapping[str, ArrayLike] | None = None,
        count: Literal["up", "down"] = "up",
    ) -> Model:
        """The model whose bands are your own states at k = (i/N1, j/N2). Between those points they are interpolated.

        Args:
            lattice: The two lattice vectors, as rows.
            states: The periodic parts u in any gauge, [N1, N2, bands, basis], as `eigenstates` gives them.
                A single band needs no axis of its own.
            energies: The bands' energies in order, [N1, N2, bands]. By default the bands are flat.
            name: What output calls the model.
            positions: If the basis states are orbitals: the reduced position of each.
            waves: If they are plane waves exp(i (k + G).r): the component from 0, G1 and G2 of each.
            components: The reduced momentum of each component, by its name. It serves the figures.
            count: "down" if the first band of plane waves is the highest, so that the particles are holes.
        """
        if (positions is None) == (waves is None):
            raise InputError("give the basis either as positions, for orbitals, or as waves, for plane waves")
        if count not in ("up", "down") or (count == "down" and waves is None):
            raise InputError('count is "up", or for plane waves "down"')
        try:
            vectors, u = np.asarray(lattice, float).reshape(2, 2), np.asarray(states, complex)
            u = u[:, :, None] if u.ndim == 3 else u
            if u.ndim != 4 or not u.size:
                raise InputError(f"states must have the shape (N1, N2, bands, basis), not {u.shape}")
            levels = (
                np.zeros(u.shape[:3])
                if energies is None
                else np.asarray(energies, float).reshape(u.shape[:3])
            )
            if waves is None:
                places = np.asarray(positions, float).reshape(u.shape[-1], 2)
                k = np.moveaxis(np.indices(u.shape[:2]), 0, -1) / u.shape[:2]
                basis: dict[str, Any] = {"sampling": None, "positions": places.tolist()}
                c = u * np.exp(2j * np.pi * k @ places.T)[:, :, None]
            else:
                c, basis = sampled(vectors, u, waves, components)
        except ChernierError:
            raise
        except (TypeError, ValueError) as fault:
            raise InputError(
                f"the lattice, the states, the energies and the basis do not fit: {fault}"
            ) from fault
        described = {"name": name, "lattice": vectors.tolist(), "counts_down": count == "down"}
        return cls._of(_core.model_from_states(levels, c, described | basis), None, {})

    @classmethod
    def from_pythtb(cls, model: Any, name: str = "pythtb") -> Model:
        """A model of PythTB 1.8 or 2. Each spinful orbital becomes two, up and then down."""
        return cls._of_matrices(name, of_pythtb(model))

    @classmethod
    def from_tbmodels(cls, model: Any, name: str = "tbmodels", lattice: ArrayLike | None = None) -> Model:
        """A model of TBmodels. `lattice` stands in for a missing unit cell."""
        return cls._of_matrices(name, of_tbmodels(model, lattice))

    @classmethod
    def from_sisl(cls, hamiltonian: Any, name: str = "sisl", spin: int | None = None) -> Model:
        """A `Hamiltonian` of sisl, which reads those of SIESTA and OpenMX, in Å and eV.

        Overlapping orbitals are made orthonormal. `spin` is 0 or 1 for a spin-polarized one, and otherwise each
        orbital with spin becomes two, up and then down.
        """
        return cls._of_matrices(name, of_sisl(hamiltonian, spin)).with_units("Å", "eV")

    def with_parameters(self, /, **parameters: float) -> Model:
        """This model with some parameters changed. No file is read again."""
        inner = self._inner.with_parameters(list(parameters.items()))
        return self._of(inner, self._recipe, self._settings | parameters)

    def supercell(self, first: int, second: int) -> Model:
        """The model on the lattice `first` a1, `second` a2. Orbitals are ordered by cell, with the second index faster."""
        if min(cells := whole([first, second], "a supercell's sides")) < 0:
            raise InputError(f"a supercell's sides must be positive, not {cells}")
        recipe = partial(_enlarge, self._recipe, cells) if self._recipe else None
        return self._of(self._inner.supercell(cells), recipe, self._settings)

    def with_valleys(self, valleys: int) -> Model:
        """The model in one or two valleys. The second is the time-reversed copy, and the bands of both are numbered together."""
        if valleys not in (1, 2):
            raise InputError(f"valleys is 1 or 2, not {valleys!r}")
        return self._changed(methodcaller("with_valleys", int(valleys)))

    def hamiltonian(
        self, k: ArrayLike, band_index: Bands | None = None, *, tolerance: float = _core.DEFAULT_TOLERANCE
    ) -> NDArray[np.complex128]:
        """H at the reduced points `k`, [..., 2], as [..., basis, basis].

        For orbitals, H_ij = sum of t exp(i k.(R + τ_j - τ_i)). For plane waves the basis is that of `eigenstates` with
        the same arguments, and holds the bands of `band_index` to the `tolerance`.
        """
        points, arguments = _request(k, band_index, tolerance)
        matrices = self._inner.hamiltonian(arguments)
        return matrices.reshape(*points.shape[:-1], *matrices.shape[1:])

    def eigenstates(
        self, k: ArrayLike, band_index: Bands | None = None, *, tolerance: float = _core.DEFAULT_TOLERANCE
    ) -> Eigenstates:
        """The energies and the states at the reduced points `k`, [..., 2].

        `band_index` counts from 0. By default it is all bands, or the first of a plane-wave model, which has no last.
        The phase of a state that is not degenerate is the same in every call.
        """
        points, arguments = _request(k, band_index, tolerance)
        energies, states, waves = self._inner.eigenstates(arguments)
        return Eigenstates(
            points,
            energies.reshape(*points.shape[:-1], energies.shape[-1]),
            states.reshape(*points.shape[:-1], *states.shape[1:]),
            np.array([(component, *g) for component, g in waves], np.int64).reshape(-1, 3),
            self.positions.reshape(-1, 2),
        )

    def form_factors(
        self,
        k: ArrayLike,
        q: ArrayLike,
        band_index: Bands | None = None,
        *,
        tolerance: float = _core.DEFAULT_TOLERANCE,
    ) -> NDArray[np.complex128]:
        """<u_m(k)|u_n(k + q)> as [..., m, n], for reduced `k` and `q` that are broadcast against each other.

        q may be any number of zones long. Orbitals count as points. The other arguments are those of `eigenstates`.
        """
        start, step = (_request(own, None, tolerance)[0] for own in (k, q))
        try:
            ends = np.stack(np.broadcast_arrays(start, start + step))
        except ValueError as fault:
            raise InputError(
                f"k and q have the shapes {start.shape} and {step.shape}, which do not fit"
            ) from fault
        distinct, index = np.unique(ends.reshape(-1, 2), axis=0, return_inverse=True)
        bras, kets = self.eigenstates(distinct, band_index, tolerance=tolerance).states[
            index.reshape(ends.shape[:-1])
        ]
        return np.asarray(bras.conj() @ kets.swapaxes(-1, -2))

    def with_full_position(self) -> Model:
        """This model, or an error if it lacks a whole position operator. A model that has one uses it anyway."""
        return self._changed(methodcaller("with_full_position"))

    def with_diagonal_position(self) -> Model:
        """This model with its orbitals as points, whatever position operator its `_tb.dat` or `_r.dat` has."""
        return self._changed(methodcaller("with_diagonal_position"))

    def as_written(self) -> Model:
        """This model with nothing of its files mended, as with the command's `--as-written`."""
        return self._changed(methodcaller("as_written"))

    def with_units(self, length: str, energy: str) -> Model:
        """This model with names for its units, such as "nm" and "meV"."""
        return self._changed(methodcaller("with_units", length, energy))

    def _changed(self, change: Callable[[_core.Model], _core.Model]) -> Model:
        recipe = partial(_change, self._recipe, change) if self._recipe else None
        return self._of(change(self._inner), recipe, self._settings)

    @property
    def name(self) -> str:
        """What output calls the model."""
        return self._inner.parts()[0]

    @property
    def parameters(self) -> dict[str, float]:
        """The parameters and their values."""
        return dict(self._inner.parameters())

    @property
    def units(self) -> tuple[str, ...] | None:
        """The names of the units of length and of energy, if the model has them."""
        names = self._inner.units()
        return None if names is None else tuple(names)

    @property
    def lattice(self) -> NDArray[np.float64]:
        """The lattice vectors, as rows."""
        return np.array(self._inner.parts()[1])

    @property
    def positions(self) -> NDArray[np.float64]:
        """The reduced position of each orbital."""
        return np.array([position for _, position, _ in self._inner.parts()[2]])

    @property
    def energies(self) -> NDArray[np.float64]:
        """The on-site energy of each orbital."""
        return np.array([energy for _, _, energy in self._inner.parts()[2]])

    @property
    def hoppings(self) -> list[tuple[complex, int, int, tuple[int, ...]]]:
        """Each `(t, bra, ket, cell)`, without its conjugate."""
        return [(t, bra, ket, tuple(cell)) for t, bra, ket, cell in self._inner.parts()[3]]

    @property
    def components(self) -> dict[str, NDArray[np.float64]]:
        """The reduced momentum of each component of a plane-wave model."""
        return {name: np.array(momentum) for name, momentum in self._inner.components()}

    def to_hr(self) -> str:
        """The text of a Wannier90 `_hr.dat`, which holds no lattice and no positions."""
        self._require_hoppings()
        return self._inner.to_hr()

    def to_toml(self) -> str:
        """The text of a model file with the model's present numbers."""
        self._require_hamiltonian()
        return self._inner.to_toml()

    def to_pythtb(self) -> Any:
        """This model as one of the PythTB that is installed."""
        return _exports.to_pythtb(self._tight_binding())

    def to_tbmodels(self) -> Any:
        """This model as one of TBmodels."""
        return _exports.to_tbmodels(self._tight_binding())

    def _require_hamiltonian(self) -> None:
        if self._inner.is_interpolated():
            raise InputError(
                "this model is given by its states, and has no Hamiltonian; a result's lattice_model() has"
            )

    def _require_hoppings(self) -> None:
        self._require_hamiltonian()
        if self.components:
            raise InputError("a plane-wave model has no hoppings; a result's lattice_model() has")

    def _tight_binding(self) -> _exports.TightBinding:
        self._require_hoppings()
        return _exports.TightBinding(self.lattice, self.positions, self.energies, self.hoppings)

    def __repr__(self) -> str:
        name, _, orbitals, hoppings = self._inner.parts()
        parameters = "".join(f", {key}={value:g}" for key, value in self.parameters.items())
        lattice = f"{len(orbitals)} orbitals, {len(hoppings)} hoppings"
        size = f"plane waves in {len(self.components)} components" if self.components else lattice
        return f"<Model {name!r}: {size}{parameters}>"

    def __getstate__(self) -> dict[str, Any]:
        if files := self._inner.band_files():
            return {"band_files": files}
        return {
            "parts": _numbers(self._inner),
            "off_diagonal": self._inner.off_diagonal(),
            "units": self.units,
            "remarks": self._inner.remarks(),
            "recipe": self._recipe,
            "settings": self._settings,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The numbers are the pickled ones. Parameters come back only if their source still gives those."""
        self._settings = {}
        if "band_files" in state:
            self._inner = _core.model_from_band_files(state["band_files"])
            return
        parts = state["parts"]
        self._inner = (
            _core.model_from_text(parts) if isinstance(parts, str) else _core.model_from_parts(parts)
        )
        if off_diagonal := state.get("off_diagonal"):
            self._inner = self._inner.with_off_diagonal(off_diagonal)
        if units := state.get("units"):
            self._inner = self._inner.with_units(*units)
        if remarks := state.get("remarks"):
            self._inner = self._inner.with_remarks(remarks)
        if recipe := state["recipe"]:
            try:
                made = self._of(recipe(), recipe, {}).with_parameters(**state["settings"])
                # A pickle may be of a release that read the same files otherwise.
                readings = (
                    own for read in (made, made.as_written()) for own in (read, read.with_diagonal_position())
                )
                fitting = (
                    own
                    for own in readings
                    if (_numbers(own._inner), own._inner.off_diagonal()) == (parts, off_diagonal)
                )
                self.__dict__.update(next(fitting, self).__dict__)
            except ChernierError:
                return


def _numbers(model: _core.Model) -> object:
    return model.text() or model.parts()


def _request(
    k: ArrayLike, band_index: Bands | None, tolerance: float
) -> tuple[NDArray[np.float64], dict[str, Any]]:
    """Some k points as an array, and the keywords that ask the compiled module for some bands there."""
    try:
        points = np.array(k, float)
    except (TypeError, ValueError) as fault:
        raise InputError(f"k points are an array of real numbers: {fault}") from fault
    if points.shape[-1:] != (2,):
        raise InputError(
            f"k points are reduced, with a last axis of 2, and these have the shape {points.shape}"
        )
    return points, keywords({"at": points.reshape(-1, 2), "band_index": band_index, "tolerance": tolerance})


def _reload(folder: str, source: str | os.PathLike[str], settings: list[tuple[str, float]]) -> _core.Model:
    try:
        return _core.load(os.path.join(folder, source), settings)
    except InputError:
        return _core.load(source, settings)


def _enlarge(recipe: Callable[[], _core.Model], cells: list[int]) -> _core.Model:
    return recipe().supercell(cells)


def _change(recipe: Callable[[], _core.Model], change: Callable[[_core.Model], _core.Model]) -> _core.Model:
    return change(recipe())
