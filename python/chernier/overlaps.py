"""The optimal gauge of Bloch states that come from elsewhere."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._keywords import Bands, Folder, Size, Window, keywords, points
from ._records import finish
from .results import GroupOverlapResult, InspectResult, OverlapResult, kept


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
        vectors = np.asarray(lattice, float).tolist()
        first = np.asarray(origin, float).tolist()
        self._keywords: dict[str, Any] = {"lattice": vectors, "mesh": mesh, "origin": first}
        k_points, links = _core.overlap_mesh(keywords(self._keywords))
        self.k_points: NDArray[np.float64] = k_points
        self.links: NDArray[np.int64] = np.array(links)
        ends = np.moveaxis(np.indices(k_points.shape[:2]), 0, -1)[:, :, None] + self.links
        self.shifts: NDArray[np.int64] = ends // k_points.shape[:2]
        self.neighbours: NDArray[np.int64] = ends % k_points.shape[:2]

    def aligned_on(self, vortex: ArrayLike) -> OverlapMesh:
        """This mesh, shifted so that the reduced k point `vortex` is the centre of a face.

        Results then converge smoothly, and a function keeps the symmetry of its vortex.
        """
        origin = _core.aligned_origin(keywords(self._keywords), np.ravel(points(vortex, "vortex")).tolist())
        return OverlapMesh(self._keywords["lattice"], self._keywords["mesh"], origin)

    def __repr__(self) -> str:
        return f"<OverlapMesh: {self.k_points.shape[:2]} points, links {self.links.tolist()}>"


def wannier_from_overlaps(
    mesh: OverlapMesh,
    overlaps: ArrayLike,
    *,
    vortices: ArrayLike | None = None,
    share_vortices: bool = False,
    max_iterations: int | None = None,
    threads: int | None = None,
    out: Folder = None,
    force: bool = False,
) -> OverlapResult | GroupOverlapResult:
    """The gauge of least spread, from `overlaps[i, j, link]` = <u(k)|u(k + e)>.

    For a group, `overlaps[i, j, link, m, n]` = <u_m(k)|u_n(k + e)>. The states may be in any gauge. Where k + e
    leaves the mesh by G, its state must be exp(-iG.r) times that of the neighbour on the mesh. The vortices go
    to the best faces unless `vortices` places them. The other arguments are those of `wannier`.
    """
    texts, arrays = _core.wannier_from_overlaps(
        np.asarray(overlaps, complex), keywords(locals() | mesh._keywords)
    )
    return finish(_kind(arrays), texts, **arrays)


def _kind(arrays: dict[str, Any]) -> type[OverlapResult | GroupOverlapResult]:
    return OverlapResult if "phases" in arrays else GroupOverlapResult


@overload
def wannier_from_mmn(
    file: str | os.PathLike[str], *, band_index: int = 0, **options: Any
) -> OverlapResult: ...
@overload
def wannier_from_mmn(
    file: str | os.PathLike[str], *, band_index: Sequence[int], **options: Any
) -> GroupOverlapResult: ...
def wannier_from_mmn(  # type: ignore[misc]
    file: str | os.PathLike[str],
    *,
    band_index: Bands | None = None,
    disentangle: bool = False,
    functions: int | None = None,
    window: Window = None,
    frozen: Window = None,
    orbital_index: Sequence[int] | None = None,
    chern: int | None = None,
    vortices: ArrayLike | None = None,
    share_vortices: bool = False,
    max_iterations: int | None = None,
    threads: int | None = None,
    out: Folder = None,
    force: bool = False,
) -> OverlapResult | GroupOverlapResult:
    """The optimal gauge of a band or a group of Wannier90's `SEED.mmn`, counted from 0 among those in the file.

    `disentangle` does what `SEED.win` asks, and `functions` and the next four arguments override that. `out` gets
    the files from which `wannier90.x SEED` starts in the optimal gauge.
    """
    texts, arrays = _core.wannier_from_mmn(file, keywords(locals()))
    return finish(_kind(arrays), texts, **kept(arrays))


def inspect_mmn(
    file: str | os.PathLike[str], *, band_index: Bands | None = None, out: Folder = None, force: bool = False
) -> InspectResult:
    """`inspect` for the bands of `SEED.mmn`, at the mesh's points. Energies and gaps need `SEED.eig`."""
    return finish(InspectResult, _core.inspect_mmn(file, keywords(locals())))
