"""Tight-binding and plane-wave models."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._foreign import Matrices, embedded, of_pythtb, of_tbmodels, whole
from .errors import ChernierError, InputError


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
        """A built-in model such as `qwz` or `tmote2`, a model file, a Wannier90 run or a `wt.in`."""
        settings = list(parameters.items())
        return cls._of(_core.load(source, settings), partial(_reload, os.getcwd(), source, settings), {})

    @classmethod
    def _of_matrices(cls, name: str, matrices: Matrices) -> Model:
        recipe = partial(_core.model_from_elements, name, *embedded(matrices))
        return cls._of(recipe(), recipe, {})

    @classmethod
    def from_matrices(
        cls, lattice: ArrayLike, positions: ArrayLike, matrices: Mapping[Any, ArrayLike], name: str = "model"
    ) -> Model:
        """The model with `matrices[R][i, j]` = <i, 0|H|j, R>, for both R and -R.

        With three lattice vectors, it is a sheet, or a crystal with the parameter `k3`.
        """
        return cls._of_matrices(
            name, Matrices(lattice, positions, [(R, 0, 0, H) for R, H in matrices.items()])
        )

    @classmethod
    def from_pythtb(cls, model: Any, name: str = "pythtb") -> Model:
        """A model of PythTB 1.8 or 2. Each spinful orbital becomes two, up and then down."""
        return cls._of_matrices(name, of_pythtb(model))

    @classmethod
    def from_tbmodels(cls, model: Any, name: str = "tbmodels", lattice: ArrayLike | None = None) -> Model:
        """A model of TBmodels. `lattice` stands in for a missing unit cell."""
        return cls._of_matrices(name, of_tbmodels(model, lattice))

    def with_parameters(self, /, **parameters: float) -> Model:
        """The same model with some parameters changed. No file is read again."""
        inner = self._inner.with_parameters(list(parameters.items()))
        return self._of(inner, self._recipe, self._settings | parameters)

    def supercell(self, first: int, second: int) -> Model:
        """The model on the lattice `first` a1, `second` a2. Orbitals are ordered by cell, with the second index faster."""
        if min(cells := whole([first, second], "a supercell's sides")) < 0:
            raise InputError(f"a supercell's sides must be positive, not {cells}")
        recipe = partial(_enlarge, self._recipe, cells) if self._recipe else None
        return self._of(self._inner.supercell(cells), recipe, self._settings)

    @property
    def name(self) -> str:
        """What output calls the model."""
        return self._inner.parts()[0]

    @property
    def parameters(self) -> dict[str, float]:
        """The parameters and their values."""
        return dict(self._inner.parameters())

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
        if self.components:
            raise InputError("a plane-wave model has no hoppings; a result's lattice_model() has")
        return self._inner.to_hr()

    def __repr__(self) -> str:
        name, _, orbitals, hoppings = self._inner.parts()
        parameters = "".join(f", {key}={value:g}" for key, value in self.parameters.items())
        lattice = f"{len(orbitals)} orbitals, {len(hoppings)} hoppings"
        size = f"plane waves in {len(self.components)} components" if self.components else lattice
        return f"<Model {name!r}: {size}{parameters}>"

    def __getstate__(self) -> dict[str, Any]:
        return {"parts": _numbers(self._inner), "recipe": self._recipe, "settings": self._settings}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The numbers are the pickled ones. Parameters come back only if their source still gives those."""
        parts = state["parts"]
        self._inner = (
            _core.model_from_text(parts) if isinstance(parts, str) else _core.model_from_parts(parts)
        )
        self._settings = {}
        if recipe := state["recipe"]:
            try:
                made = recipe().with_parameters(list(state["settings"].items()))
            except ChernierError:
                return
            if _numbers(made) == parts:
                self._inner = made
                self._recipe = recipe
                self._settings = state["settings"]


def _numbers(model: _core.Model) -> object:
    return model.text() or model.parts()


def _reload(folder: str, source: str | os.PathLike[str], settings: list[tuple[str, float]]) -> _core.Model:
    try:
        return _core.load(os.path.join(folder, source), settings)
    except InputError:
        return _core.load(source, settings)


def _enlarge(recipe: Callable[[], _core.Model], cells: list[int]) -> _core.Model:
    return recipe().supercell(cells)
