"""Measures disentanglement side by side with Wannier90, for docs/wannier90.md.

    python benches/entangled.py target/release/chernier [--mos2 SEED]

It needs NumPy and wannier90.x. Both programs read the same .mmn, .eig and .amn, and are timed as whole processes.
Wannier90 stops once it has its subspace, and chernier goes on to the functions.
"""

import argparse
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from sheet import Sheet, last_printed, side_by_side
from timing import Row, run, seconds, show

SIDE = 24
KEYWORDS = """num_iter = 0
dis_num_iter = 5000
dis_conv_tol = 1e-10
kmesh_tol = 1e-4
"""


@dataclass
class Job:
    label: str
    lattice: NDArray[np.float64]
    positions: NDArray[np.float64]
    hamiltonian: NDArray[np.complex128]
    """H(k), by row and column of the mesh."""
    trial: list[int]
    windows: str


def waves(cells: NDArray[np.int64]) -> NDArray[np.complex128]:
    """exp(i k·R) by row, column and cell."""
    return np.asarray(np.exp(2j * np.pi * np.indices((SIDE, SIDE)).transpose(1, 2, 0) @ cells.T / SIDE))


def crossed() -> Job:
    """Haldane's model, with a third orbital whose wide band runs through the lower one."""
    around = waves(np.array([[1, 0], [-1, 1], [0, -1]])).sum(axis=2)
    half = np.zeros((SIDE, SIDE, 3, 3), complex)
    half[..., 0, 0] = -0.1 + 0.3j * around
    half[..., 1, 1] = 0.1 - 0.3j * around
    half[..., 2, 2] = 0.2 - 0.55 * around
    half[..., 0, 1] = -waves(np.array([[0, 0], [-1, 0], [0, -1]])).sum(axis=2)
    half[..., 2, 0] = 0.06
    half[..., 2, 1] = 0.06 * waves(np.array([[-1, -1]]))[..., 0]
    lattice = np.array([[1, 0], [0.5, np.sqrt(0.75)]])
    positions = np.array([[1, 1], [2, 2], [0, 0]]) / 3
    hamiltonian = half + half.conj().swapaxes(2, 3)
    return Job(
        "A Chern band that another runs through", lattice, positions, hamiltonian, [0], "dis_win_max = -0.3"
    )


def mos2(binary: Path, seed: str) -> Job:
    """Three of the eleven bands, from the orbitals d_z², d_x²−y² and d_xy."""
    described = run(binary, "inspect", seed, "--band", "1", "--json").json["model"]
    positions = np.array([orbital["position"] for orbital in described["orbitals"]])
    words = Path(f"{seed}_hr.dat").read_text().split("\n", 1)[1].split()
    orbitals, cells = map(int, words[:2])
    degeneracies = np.array(words[2 : 2 + cells], float)
    table = np.array(words[2 + cells :], float).reshape(cells, orbitals, orbitals, 7)
    hoppings = (table[..., 5] + 1j * table[..., 6]) / degeneracies[:, None, None]
    hamiltonian = np.einsum("ijr,rnm->ijmn", waves(table[:, 0, 0, :2].astype(int)), hoppings)
    windows = "dis_win_min = -2.2\ndis_win_max = 9\ndis_froz_min = -1.2\ndis_froz_max = 1.6"
    return Job(
        "MoS2, 3 of 11 bands", np.array(described["lattice"]), positions, hamiltonian, [6, 9, 10], windows
    )


def against_wannier90(binary: Path, job: Job, rounds: int) -> Row:
    energies, states = np.linalg.eigh(job.hamiltonian)
    bands = energies.shape[2]
    with tempfile.TemporaryDirectory() as folder:
        seed = Path(folder, "entangled")
        keywords = f"num_bands = {bands}\nnum_wann = {len(job.trial)}\n{job.windows}\n{KEYWORDS}"
        Sheet(job.lattice, job.positions, states).write(seed, job.trial, keywords)
        lines = [
            f"{n % bands + 1} {n // bands + 1} {energy:.12f}\n" for n, energy in enumerate(energies.flat)
        ]
        seed.with_suffix(".eig").write_text("".join(lines))
        arguments = ["wannier", f"{seed}.mmn", "--disentangle", "--json"]
        own, other = side_by_side(binary, arguments, seed, rounds)
        ours = run(binary, *arguments).json["subspace"]["invariant_spread"]
        theirs = last_printed(seed, "Final Omega_I")
    return job.label, f"{ours:.8f}", f"{theirs:.8f}", seconds(own), seconds(other), f"{other / own:.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("binary", type=Path)
    parser.add_argument("--mos2", help="the seed of TBPLaS's model of MoS2")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    jobs = [crossed()] + ([mos2(arguments.binary, arguments.mos2)] if arguments.mos2 else [])
    table = [against_wannier90(arguments.binary, job, arguments.rounds) for job in jobs]
    show(("Bands", "chernier's Omega_I", "Wannier90's", "chernier's time", "Wannier90's", "Ratio"), table)


if __name__ == "__main__":
    main()
