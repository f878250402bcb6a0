"""A model's eigenstates at any k points, and one's own states on plane waves."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._foreign import whole
from .errors import InputError


@dataclass(frozen=True, repr=False)
class Eigenstates:
    """What `Model.eigenstates` finds. The leading axes of each array are those of its k points."""

    k: NDArray[np.float64]
    """The reduced k points, [..., 2]."""
    energies: NDArray[np.float64]
    """The energies, [..., bands]."""
    states: NDArray[np.complex128]
    """The periodic parts u, [..., bands, basis]. They are eigenvectors of `Model.hamiltonian` with the same arguments."""
    waves: NDArray[np.int64]
    """For a plane-wave model: the component, G1 and G2 of each basis state, [basis, 3]. Otherwise it is empty."""
    positions: NDArray[np.float64]
    """For any other model: the reduced position of each basis state, [basis, 2]."""

    def shifted(self, g: ArrayLike) -> NDArray[np.complex128]:
        """The periodic parts at k + G for a reciprocal vector G, which are exp(-iG.r) times those at k."""
        g = np.reshape(whole(g, "a reciprocal vector's coordinates"), 2)
        if not len(self.waves):
            return np.asarray(self.states * np.exp(-2j * np.pi * self.positions @ g))
        index = {tuple(wave): n for n, wave in enumerate(self.waves.tolist())}
        sources = np.array([index.get(tuple(wave), -1) for wave in (self.waves + [0, *g]).tolist()])
        return np.where(sources >= 0, self.states[..., sources], 0)

    def form_factors(self, g: ArrayLike = (0, 0)) -> NDArray[np.complex128]:
        """<u_m(k)|u_n(k' + G)> for all pairs of the k points, which are flattened: [k, k', m, n]."""
        shape = (-1, *self.states.shape[-2:])
        bras, kets = self.states.reshape(shape).conj(), self.shifted(g).reshape(shape)
        return np.tensordot(bras, kets, (2, 2)).swapaxes(1, 2)

    def __repr__(self) -> str:
        *_, bands, size = self.states.shape
        basis = "plane waves" if len(self.waves) else "orbitals"
        return f"<Eigenstates: {bands} bands on {size} {basis}, at k points of the shape {self.k.shape[:-1]}>"


def sampled(
    lattice: NDArray[np.float64],
    states: NDArray[np.complex128],
    waves: ArrayLike,
    components: Mapping[str, ArrayLike] | None,
) -> tuple[NDArray[np.complex128], dict[str, Any]]:
    """Some `states` on plane waves as coefficients on a grid of the cell, with the keywords that describe that grid."""
    listed = np.asarray(waves)
    if listed.shape != (states.shape[-1], 3) or np.any(listed % 1) or listed[:, 0].min() < 0:
        raise InputError(
            "waves has the component from 0, G1 and G2 of each basis state, in the shape (basis, 3)"
        )
    owners, g = listed[:, 0].astype(int), listed[:, 1:].astype(int)
    if len(np.unique(listed, axis=0)) < len(listed):
        raise InputError("a plane wave is listed twice in waves")
    if components is None:
        components = {str(n + 1): (0, 0) for n in range(owners.max() + 1)}
    if owners.max() >= len(components):
        raise InputError(f"waves names the component {owners.max()}, and there are only {len(components)}")
    momenta = np.array(list(components.values()), float).reshape(-1, 2)
    # On this grid no two waves of one component look alike.
    sides = [1 + max(int(np.ptp(g[owners == n, axis])) for n in set(owners)) for axis in range(2)]
    points = (np.indices(sides).reshape(2, -1).T + 0.5) / sides - 0.5
    k = np.moveaxis(np.indices(states.shape[:2]), 0, -1) / states.shape[:2]
    on_grid = [
        states[..., owners == n] @ np.exp(2j * np.pi * g[owners == n] @ points.T) for n in range(len(momenta))
    ]
    phases = np.exp(2j * np.pi * k @ points.T)[:, :, None] / np.sqrt(len(points))
    cutoff = np.linalg.norm((g - momenta[owners]) @ (2 * np.pi * np.linalg.inv(lattice).T), axis=1).max()
    grid = {
        "sampling": (sides, float(cutoff)),
        "components": list(zip(components, momenta.tolist(), strict=True)),
    }
    return np.concatenate([own * phases for own in on_grid], axis=-1), grid
