"""The three ground states of the fractional Chern insulator in twisted MoTe2, from a cluster's Bloch arrays.

Holes fill two thirds of the top band, between gates that are 30 nm away. This needs SciPy.
"""

from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

import chernier

CLUSTER = (3, 5)
MOMENTA = np.array(list(np.ndindex(CLUSTER)))
HOLES = 2 * len(MOMENTA) // 3
PAIRS = list(combinations(range(len(MOMENTA)), 2))
STATES = list(combinations(range(len(MOMENTA)), HOLES))


def between_pairs(integrals: NDArray[np.complex128]) -> sparse.csr_array:
    """The interaction ½ Σ U c†_1 c†_2 c_3 c_4, as a matrix between the pairs of momenta."""
    u = np.zeros([len(MOMENTA)] * 4, complex)
    k1, k2, k3 = np.indices(u.shape[:3])
    k4 = (MOMENTA[k1] + MOMENTA[k2] - MOMENTA[k3]) % CLUSTER @ (CLUSTER[1], 1)
    u[k1, k2, k4, k3] = integrals.reshape(k1.shape)
    u = u - u.swapaxes(2, 3)
    first, second = np.transpose(PAIRS)
    return sparse.csr_array(u[first, second][:, first, second])


def pair_removal() -> sparse.csr_array:
    """c_j c_i for every pair i < j. Its rows go by the pair, and then by the holes that remain."""
    remainders = {state: n for n, state in enumerate(combinations(range(len(MOMENTA)), HOLES - 2))}
    pairs = {pair: n for n, pair in enumerate(PAIRS)}
    entries = []
    for column, state in enumerate(STATES):
        for i, j in combinations(range(HOLES), 2):
            rest = state[:i] + state[i + 1 : j] + state[j + 1 :]
            row = pairs[state[i], state[j]] * len(remainders) + remainders[rest]
            entries.append(((-1) ** (i + j - 1), row, column))
    signs, rows, columns = zip(*entries, strict=True)
    return sparse.csr_array((signs, (rows, columns)), shape=(len(PAIRS) * len(remainders), len(STATES)))


model = chernier.Model.load("tmote2", theta=3.5)
cluster = chernier.hubbard(model, gates=30, epsilon=10, cluster=CLUSTER)
removal = pair_removal()
spectators = sparse.eye_array(removal.shape[0] // len(PAIRS))
interaction = removal.T @ sparse.kron(between_pairs(cluster.bloch_integrals), spectators) @ removal
kinetic = cluster.bloch_energies.ravel()[STATES].sum(axis=1)
hamiltonian = (interaction + sparse.diags_array(kinetic)).tocsr()

total_momenta = MOMENTA[STATES].sum(axis=1) % CLUSTER
levels = []
for momentum in MOMENTA:
    sector = np.flatnonzero((total_momenta == momentum).all(axis=1))
    energies = np.linalg.eigvalsh(hamiltonian[sector][:, sector].toarray())
    levels += [(float(energy), tuple(momentum.tolist())) for energy in energies]
levels.sort()
for energy, label in levels[:6]:
    print(f"{energy - levels[0][0]:.3f} meV at the momentum {label}")
print(f"The gap above the lowest three is {levels[3][0] - levels[2][0]:.3f} meV.")
