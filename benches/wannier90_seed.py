"""The paper's model as a first-principles code would hand it to Wannier90, with a trial orbital on one site."""

from itertools import product
from pathlib import Path

import numpy as np
from numpy_peer import ORBITAL_X, TURN, Gauges, Library

STEPS = [(1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0), (0, 0, 1), (0, 0, -1)]
SETTINGS = """num_wann = 1
num_iter = 5000
conv_tol = 1e-10
conv_window = 3
num_print_cycles = 1000
mp_grid = {side} {side} 1
begin unit_cell_cart
1 0 0
0 1 0
0 0 {height}
end unit_cell_cart
begin atoms_frac
H 0 0 0
end atoms_frac
begin projections
H:s
end projections
begin kpoints
{points}
end kpoints
"""


def write_seed(seed: Path, side: int) -> None:
    """Writes SEED.win, SEED.mmn and SEED.amn on a square mesh."""
    states, sites = Gauges(side, Library()).lower_band(), list(product(range(side), repeat=2))
    points = "\n".join(f"{i / side:.12f} {j / side:.12f} 0" for i, j in sites)
    # The step across the sheet is a little longer than those in it, and so has a shell of its own.
    seed.with_suffix(".win").write_text(SETTINGS.format(side=side, height=0.93 * side, points=points))

    overlaps, projections = ["overlaps", f"1 {side**2} {len(STEPS)}"], ["projections", f"1 {side**2} 1"]
    for number, (i, j) in enumerate(sites, start=1):
        projection = states[0, i, j].conjugate()
        projections.append(f"1 1 {number} {projection.real:.12f} {projection.imag:.12f}")
        for di, dj, across in STEPS:
            (zone_i, m), (zone_j, n) = divmod(i + di, side), divmod(j + dj, side)
            overlap = np.vdot(states[:, i, j], states[:, m, n] * np.exp(-1j * TURN * ORBITAL_X * di / side))
            overlaps.append(f"{number} {m * side + n + 1} {zone_i} {zone_j} {across}")
            overlaps.append(f"{overlap.real:.12f} {overlap.imag:.12f}")
    seed.with_suffix(".mmn").write_text("\n".join(overlaps) + "\n")
    seed.with_suffix(".amn").write_text("\n".join(projections) + "\n")
