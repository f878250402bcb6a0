"""Optimally localized Wannier functions of 2D Chern insulators.

The method is that of Gunawardana, Turner and Barnett, Phys. Rev. Research 6, 023046 (2024).

>>> import chernier
>>> result = chernier.wannier(chernier.Model.load("qwz", u=1.0), mesh=87)
>>> round(result.mesh.modified_variance, 4)
0.8461
"""

from ._core import VERSION
from .errors import ChernierError, ChernierWarning, InputError, MachineError, PhysicsError
from .model import Model
from .overlaps import OverlapMesh, wannier_from_mmn, wannier_from_overlaps
from .results import (
    ConvergeResult,
    InspectResult,
    OverlapResult,
    PolarizationResult,
    ScanResult,
    WannierResult,
)
from .studies import converge, devices, inspect, polarization, scan, wannier

__version__: str = VERSION

__all__ = [
    "ChernierError",
    "ChernierWarning",
    "ConvergeResult",
    "InputError",
    "InspectResult",
    "MachineError",
    "Model",
    "OverlapMesh",
    "OverlapResult",
    "PhysicsError",
    "PolarizationResult",
    "ScanResult",
    "WannierResult",
    "converge",
    "devices",
    "inspect",
    "polarization",
    "scan",
    "wannier",
    "wannier_from_mmn",
    "wannier_from_overlaps",
]
