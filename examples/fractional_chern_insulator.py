"""The threefold ground state of a fractional Chern insulator, from the integrals between Wannier functions.

Fermions fill a third of the kagome lattice's lowest band, and repel each other between neighbouring sites. The band is
taken as flat. See Wu, Bernevig and Regnault, Phys. Rev. B 85, 075116 (2012). This needs SciPy.
"""

from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigsh

import chernier

TORUS = (5, 3)
SITES = TORUS[0] * TORUS[1]
PARTICLES = SITES // 3
PAIRS = list(combinations(range(SITES), 2))


def between_pairs(hubbard: chernier.HubbardResult) -> NDArray[np.complex128]:
    """The interaction wrapped around the torus, as a matrix between pairs of cells."""
    u = np.zeros([SITES] * 4, complex)
    translations = np.array(list(np.ndindex(TORUS)))
    for value, _, cells in hubbard.terms():
        moved = (cells[:, None] + translations) % TORUS
        a, b, c, d = moved @ (TORUS[1], 1)
        u[a, b, d, c] += value
    u = u - u.swapaxes(0, 1)
    u = u - u.swapaxes(2, 3)
    first, second = np.transpose(PAIRS)
    return np.asarray(u[first, second][:, first, second])


def pair_removal() -> sparse.csr_array:
    """c_j c_i for every pair i < j. Its rows go by the pair, and then by the particles that remain."""
    remainders = {state: n for n, state in enumerate(combinations(range(SITES), PARTICLES - 2))}
    entries = []
    for column, state in enumerate(combinations(range(SITES), PARTICLES)):
        for i, j in combinations(range(PARTICLES), 2):
            rest = state[:i] + state[i + 1 : j] + state[j + 1 :]
            row = PAIRS.index((state[i], state[j])) * len(remainders) + remainders[rest]
            entries.append(((-1) ** (i + j - 1), row, column))
    signs, rows, columns = zip(*entries, strict=True)
    return sparse.csr_array((signs, (rows, columns)), shape=(len(PAIRS) * len(remainders), max(columns) + 1))


model = chernier.Model.load("kagome", phi=np.pi / 4)
interaction = between_pairs(chernier.hubbard(model, neighbours=[1.0], range=4))
removal = pair_removal()
hamiltonian = LinearOperator(
    shape=[removal.shape[1]] * 2,
    matvec=lambda state: removal.T @ (interaction @ (removal @ state).reshape(len(PAIRS), -1)).ravel(),
    dtype=complex,
)
levels = np.sort(eigsh(hamiltonian, k=6, which="SA", ncv=40, tol=1e-9, return_eigenvectors=False))
print("The lowest levels:", levels.round(5))
print(f"Three lie within {levels[2] - levels[0]:.5f}, and the gap above them is {levels[3] - levels[2]:.5f}.")
