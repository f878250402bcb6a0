"""The optimal gauge of Bloch states that come from elsewhere."""

from __future__ import annotations

import os

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._keywords import Folder, Size, keywords
from ._records import finish
from .errors import InputError
from .results import OverlapResult


class OverlapMesh:
    """The k points and links on which `wannier_from_overlaps` needs overlaps.

    Args:
        lattice: The two real-space lattice vectors, as rows.
        mesh: N or (N1, N2).
        origin: The reduced k point of entry [0, 0].

    Attributes:
        k_points: The reduced k points, [N1, N2, 2].
        links: The steps (di, dj) to each point's neighbours, [links, 2].
        neighbours: For each point and link, the indices (i, j) of the neighbour, [N1, N2, links, 2].
        shifts: The reduced reciprocal vector G, in the same shape, with k + e = the neighbour's k + G.
    """

    def __init__(self, lattice: ArrayLike, mesh: Size, origin: ArrayLike = (0, 0)) -> None:
        vectors, first = np.asarray(lattice, float).tolist(), np.asarray(origin, float).tolist()
        self._keywords = {"lattice": vectors, "mesh": mesh, "origin": first}
        k_points, links = _core.overlap_mesh(keywords(self._keywords))
        self.k_points: NDArray[np.float64] = k_points
        self.links: NDArray[np.int64] = np.array(links)
        ends = np.moveaxis(np.indices(k_points.shape[:2]), 0, -1)[:, :, None] + self.links
        self.shifts: NDArray[np.int64] = ends // k_points.shape[:2]
        self.neighbours: NDArray[np.int64] = ends % k_points.shape[:2]

    def __repr__(self) -> str:
        return f"<OverlapMesh: {self.k_points.shape[:2]} points, links {self.links.tolist()}>"


def wannier_from_overlaps(
    mesh: OverlapMesh,
    overlaps: ArrayLike,
    *,
    vortices: ArrayLike | None = None,
    out: Folder = None,
    force: bool = False,
) -> OverlapResult:
    """The gauge of least spread, from `overlaps[i, j, link]` = <u(k)|u(k + e)>.

    The states may have any phases. Where k + e leaves the mesh by G, its state must be exp(-iG.r) times that of
    the neighbour on the mesh. The vortices go to the best faces unless `vortices` places them.
    """
    arguments, array = (
        keywords(mesh._keywords | {"vortices": vortices, "out": out, "force": force}),
        np.asarray(overlaps, complex),
    )
    if array.ndim != 3:
        raise InputError(
            f"the overlaps have the shape {array.shape}, and the mesh needs {mesh.shifts.shape[:3]}"
        )
    texts, phases = _core.wannier_from_overlaps(array, arguments)
    return finish(OverlapResult, texts, phases=phases)


def wannier_from_mmn(
    file: str | os.PathLike[str],
    *,
    band_index: int = 0,
    vortices: ArrayLike | None = None,
    out: Folder = None,
    force: bool = False,
) -> OverlapResult:
    """The same for a band of Wannier90's `SEED.mmn`, counted from 0 among those in the file.

    `out` gets the files from which `wannier90.x SEED` starts in the optimal gauge.
    """
    texts, phases = _core.wannier_from_mmn(file, keywords(locals()))
    return finish(OverlapResult, texts, phases=phases)
