"""Optimally localized Wannier functions of 2D Chern insulators.

The method is that of Gunawardana, Turner and Barnett, Phys. Rev. Research 6, 023046 (2024).

>>> import chernier
>>> result = chernier.wannier(chernier.Model.load("qwz", u=1.0), mesh=87)
>>> round(result.mesh.modified_variance, 4)
0.8461
"""

from ._core import VERSION
from .errors import (
    ChernierError,
    ChernierWarning,
    InputError,
    MachineError,
    MeshOutOfReachError,
    PhysicsError,
)
from .model import Model
from .overlaps import OverlapMesh, inspect_mmn, wannier_from_mmn, wannier_from_overlaps
from .results import (
    ContinuumResult,
    ConvergeResult,
    Extrapolation,
    GroupConvergeResult,
    GroupOverlapResult,
    GroupResult,
    HartreeFockResult,
    HartreeFockSweep,
    HubbardResult,
    InspectResult,
    Localization,
    OverlapResult,
    PolarizationResult,
    ScanResult,
    SweepResult,
    WannierResult,
)
from .states import Eigenstates
from .studies import (
    continuum,
    converge,
    devices,
    hartree_fock,
    hubbard,
    inspect,
    polarization,
    scan,
    sweep,
    wannier,
)

__version__: str = VERSION

__all__ = [
    "ChernierError",
    "ChernierWarning",
    "ContinuumResult",
    "ConvergeResult",
    "Eigenstates",
    "Extrapolation",
    "GroupConvergeResult",
    "GroupOverlapResult",
    "GroupResult",
    "HartreeFockResult",
    "HartreeFockSweep",
    "HubbardResult",
    "InputError",
    "InspectResult",
    "Localization",
    "MachineError",
    "MeshOutOfReachError",
    "Model",
    "OverlapMesh",
    "OverlapResult",
    "PhysicsError",
    "PolarizationResult",
    "ScanResult",
    "SweepResult",
    "WannierResult",
    "continuum",
    "converge",
    "devices",
    "hartree_fock",
    "hubbard",
    "inspect",
    "inspect_mmn",
    "polarization",
    "scan",
    "sweep",
    "wannier",
    "wannier_from_mmn",
    "wannier_from_overlaps",
]
