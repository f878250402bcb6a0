"""The optimal Wannier function from Bloch states of one's own: here those of a Hartree-Fock calculation.

Spinless fermions half fill the checkerboard lattice, and repel each other between neighbours.
"""

import numpy as np
from numpy.typing import NDArray

import chernier

POSITIONS = np.array([[0, 0], [0.5, 0.5]])
BONDS = np.array([[0.5, 0.5], [-0.5, 0.5], [-0.5, -0.5], [0.5, -0.5]])
REPULSION = 2.0


def lower_band(mesh: chernier.OverlapMesh) -> NDArray[np.complex128]:
    """The self-consistent u(k), by k1, k2 and orbital. The Fock term opens a gap, and breaks time reversal."""
    k = 2 * np.pi * mesh.k_points
    waves = np.exp(1j * k @ BONDS.T)
    h = np.zeros((*k.shape[:2], 2, 2), complex)
    h[..., 0, 0] = np.cos(k[..., 0]) - np.cos(k[..., 1])
    h[..., 1, 1] = -h[..., 0, 0]
    bond_order = 0.1j * np.array([1, -1, 1, -1])
    for _ in range(100):
        h[..., 0, 1] = waves @ (-1 - REPULSION * bond_order)
        u = np.linalg.eigh(h, UPLO="U")[1][..., 0]
        bond_order = np.mean((u[..., 0] * u[..., 1].conj())[..., None] / waves, axis=(0, 1))
    return np.asarray(u)


def overlaps(mesh: chernier.OverlapMesh, u: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """<u(k)|u(k + e)> for each link. Past the mesh's edge, u(k + G) is exp(-iG.r) u(k)."""
    ends = u[mesh.neighbours[..., 0], mesh.neighbours[..., 1]] * np.exp(
        -2j * np.pi * mesh.shifts @ POSITIONS.T
    )
    return np.asarray(np.einsum("ijo,ijlo->ijl", u.conj(), ends))


mesh = chernier.OverlapMesh(np.eye(2), 24)
vortex = chernier.wannier_from_overlaps(mesh, overlaps(mesh, lower_band(mesh))).mesh.vortices[0]

# With the vortex at the centre of a face, meshes of different sizes can be compared.
mesh = chernier.OverlapMesh(np.eye(2), 50).aligned_on(vortex)
result = chernier.wannier_from_overlaps(mesh, overlaps(mesh, lower_band(mesh)), vortices=vortex)
print(result)
