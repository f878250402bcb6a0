"""Tight-binding models as those of other programs, which are imported only then."""

from collections.abc import Sequence
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class TightBinding(NamedTuple):
    """The numbers of a model with orbitals. Each hopping is (amplitude, bra, ket, cell)."""

    lattice: NDArray[np.float64]
    positions: NDArray[np.float64]
    energies: NDArray[np.float64]
    hoppings: Sequence[tuple[complex, int, int, Sequence[int]]]


def to_pythtb(model: TightBinding) -> Any:
    pythtb = import_module("pythtb")
    if hasattr(pythtb, "TBModel"):
        theirs = pythtb.TBModel(pythtb.Lattice(model.lattice, model.positions, periodic_dirs=[0, 1]))
    else:
        theirs = pythtb.tb_model(2, 2, model.lattice, model.positions)
    theirs.set_onsite(model.energies.tolist())
    for t, bra, ket, cell in model.hoppings:
        theirs.set_hop(t, bra, ket, list(cell))
    return theirs


def to_tbmodels(model: TightBinding) -> Any:
    # Given at the start, the hoppings follow the orbitals that TBmodels moves into the home cell.
    return import_module("tbmodels").Model.from_hop_list(
        hop_list=model.hoppings,
        on_site=model.energies,
        pos=model.positions,
        uc=model.lattice,
        contains_cc=False,
    )
