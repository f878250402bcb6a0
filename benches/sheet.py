"""The states of a hexagonal sheet, as a first-principles code would hand them to Wannier90, and its run on them."""

from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from timing import best, run

SETTINGS = """{keywords}
num_print_cycles = 1000
mp_grid = {side} {side} 1
begin unit_cell_cart
{lattice[0][0]} {lattice[0][1]} 0
{lattice[1][0]} {lattice[1][1]} 0
0 0 {height}
end unit_cell_cart
begin kpoints
{points}
end kpoints
"""


def rows(matrix: NDArray[np.complex128]) -> list[str]:
    """Column by column."""
    return [f"{entry.real:.12f} {entry.imag:.12f}" for entry in matrix.T.flat]


@dataclass
class Sheet:
    lattice: NDArray[np.float64]
    positions: NDArray[np.float64]
    states: NDArray[np.complex128]
    """The states, by row and column of a square mesh, orbital and band."""

    def write(self, seed: Path, trial: list[int], keywords: str) -> None:
        """Writes SEED.win, SEED.mmn, and SEED.amn with the projections on some `trial` orbitals."""
        side, _, _, bands = self.states.shape
        sites = list(product(range(side), repeat=2))
        projections = [f"projections\n{bands} {side**2} {len(trial)}"]
        for number, (i, j) in enumerate(sites, start=1):
            labels = product(range(1, len(trial) + 1), range(1, bands + 1))
            entries = zip(labels, rows(self.states[i, j, trial].conj().T), strict=True)
            projections += [f"{m} {n} {number} {entry}" for (n, m), entry in entries]
        # The step across the sheet is a little longer than those in it, and so has a shell of its own.
        height = 0.93 * side * abs(np.linalg.det(self.lattice)) / np.linalg.norm(self.lattice[1])
        points = "\n".join(f"{i / side:.12f} {j / side:.12f} 0" for i, j in sites)
        settings = SETTINGS.format(
            keywords=keywords, side=side, lattice=self.lattice, height=height, points=points
        )
        for suffix, lines in [(".win", [settings]), (".mmn", self.overlaps()), (".amn", projections)]:
            seed.with_suffix(suffix).write_text("\n".join(lines) + "\n")

    def overlaps(self) -> list[str]:
        side, _, _, bands = self.states.shape
        diagonal = (1, 1, 0) if self.lattice[0] @ self.lattice[1] > 0 else (1, -1, 0)
        steps = [
            sign * np.array(step) for step in [(1, 0, 0), (0, 1, 0), diagonal, (0, 0, 1)] for sign in (1, -1)
        ]
        lines = [f"overlaps\n{bands} {side**2} {len(steps)}"]
        for number, (i, j) in enumerate(product(range(side), repeat=2), start=1):
            for step in steps:
                zone_i, m = divmod(i + step[0], side)
                zone_j, n = divmod(j + step[1], side)
                twists = np.exp(-2j * np.pi * self.positions @ step[:2] / side)
                lines.append(f"{number} {m * side + n + 1} {zone_i} {zone_j} {step[2]}")
                lines += rows(self.states[i, j].conj().T * twists @ self.states[m, n])
        return lines


def side_by_side(binary: Path, arguments: list[str], seed: Path, rounds: int) -> list[float]:
    """The best times of chernier with these `arguments`, and of Wannier90 on the `seed`."""
    return best(
        rounds,
        lambda: run(binary, *arguments).seconds,
        lambda: run("wannier90.x", seed.name, folder=str(seed.parent)).seconds,
    )


def last_printed(seed: Path, label: str) -> float:
    """The number after the last `label` in Wannier90's log."""
    return float(seed.with_suffix(".wout").read_text().split(label)[-1].split()[0])
