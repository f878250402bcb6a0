"""Tight-binding models as those of other programs, which are imported only then."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .model import Model


def to_pythtb(model: Model) -> Any:
    pythtb = import_module("pythtb")
    if hasattr(pythtb, "TBModel"):
        theirs = pythtb.TBModel(pythtb.Lattice(model.lattice, model.positions, periodic_dirs=[0, 1]))
    else:
        theirs = pythtb.tb_model(2, 2, model.lattice, model.positions)
    theirs.set_onsite(model.energies.tolist())
    for t, bra, ket, cell in model.hoppings:
        theirs.set_hop(t, bra, ket, list(cell))
    return theirs


def to_tbmodels(model: Model) -> Any:
    # Given at the start, the hoppings follow the orbitals that TBmodels moves into the home cell.
    return import_module("tbmodels").Model.from_hop_list(
        hop_list=model.hoppings,
        on_site=model.energies,
        pos=model.positions,
        uc=model.lattice,
        contains_cc=False,
    )
