"""The Bloch states of a twisted bilayer in a plane-wave basis, by NumPy alone. Lengths are in nm and energies in meV."""

import numpy as np
from numpy.typing import NDArray

import chernier

PERIOD = 0.3472 / np.radians(1.2)
KINETIC, POTENTIAL, PHASE, TUNNELLING = 38.0998 / 0.62, 8.0, np.radians(-89.6), -8.5
LATTICE = PERIOD * np.array([[np.sqrt(3) / 2, 0.5], [0.0, 1.0]])
ZONE = 2 * np.pi * np.linalg.inv(LATTICE).T
# The plane waves, as reduced reciprocal vectors, and the corners of the zone where the two layers' bands peak.
WAVES = np.array([(m, n) for m in range(-6, 7) for n in range(-6, 7) if m * m - m * n + n * n <= 27])
CORNERS = np.array([[-2 / 3, -1 / 3], [-1 / 3, 1 / 3]])


def scattering(by: tuple[int, int]) -> NDArray[np.float64]:
    """The matrix of exp(iG.r) between plane waves."""
    return np.asarray(np.all(WAVES[:, None] - WAVES == by, axis=-1), float)


def top_bands(k_points: NDArray[np.float64], count: int) -> NDArray[np.complex128]:
    """u(k) of the highest valence bands, indexed by k1, k2, band, layer and plane wave."""
    star = sum(scattering(g) for g in [(1, 0), (0, 1), (-1, -1)])
    tunnelling = TUNNELLING * sum(scattering(g) for g in [(0, 0), (-1, -1), (0, -1)])
    layers = [POTENTIAL * np.exp(1j * sign * PHASE) * star for sign in (1, -1)]
    upper = np.block([[layers[0], tunnelling], [0 * tunnelling, layers[1]]])
    momenta = (k_points[..., None, None, :] + WAVES - CORNERS[:, None]) @ ZONE
    kinetic = -KINETIC * (momenta**2).sum(-1).reshape(*k_points.shape[:2], -1)
    states = np.linalg.eigh(upper + upper.conj().T + kinetic[..., None] * np.eye(len(upper)))[1][..., -count:]
    return np.asarray(states.swapaxes(-1, -2).reshape(*k_points.shape[:2], count, 2, len(WAVES)))


def overlaps(mesh: chernier.OverlapMesh, states: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """<u_m(k)|u_n(k + e)>, indexed by k1, k2, link, m and n."""
    found = np.empty((*mesh.shifts.shape[:3], states.shape[2], states.shape[2]), complex)
    for index in np.ndindex(found.shape[:3]):
        # u(k + G) is exp(-iG.r) u(k).
        neighbour = states[tuple(mesh.neighbours[index])] @ scattering(tuple(mesh.shifts[index]))
        found[index] = np.einsum("mlg,nlg->mn", states[index[:2]].conj(), neighbour)
    return found
