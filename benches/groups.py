"""Measures groups of bands side by side with Wannier90, for docs/performance.md and docs/wannier90.md.

    python benches/groups.py target/release/chernier [--mos2 MODEL] [--spinful MODEL] [--wse2 MODEL]

It needs NumPy and wannier90.x. Both programs read the same overlaps, and are timed as whole processes. Wannier90 starts
from the orbitals with the most weight in the group.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from sheet import Sheet, last_printed, side_by_side
from timing import Row, run, seconds, show

KEYWORDS = """num_iter = 2000
conv_tol = 1e-10
conv_window = 3
precond = true
"""


def write_seed(binary: Path, model: str, bands: int, side: int, seed: Path) -> None:
    """Writes SEED.win, SEED.mmn and SEED.amn of a hexagonal model's lowest bands, in a random gauge."""
    folder = seed.with_name("states")
    job = ["wannier", model, "--band", f"1-{bands}", "--mesh", str(side), "--out", str(folder), "--json"]
    described = run(binary, *job).json["model"]
    random = np.random.default_rng(0).normal(size=(side, side, bands, bands, 2)) @ [1, 1j]
    states = np.load(folder / "states.npy") @ np.linalg.qr(random)[0]
    positions = np.array([orbital["position"] for orbital in described["orbitals"]])
    trial = np.argsort(-np.round((abs(states) ** 2).mean(axis=(0, 1)).sum(axis=1), 6), kind="stable")[:bands]
    sheet = Sheet(np.array(described["lattice"]), positions, states)
    sheet.write(seed, trial.tolist(), f"num_wann = {bands}\n{KEYWORDS}")


def against_wannier90(binary: Path, label: str, model: str, bands: int, side: int, rounds: int) -> Row:
    with tempfile.TemporaryDirectory() as folder:
        seed = Path(folder, "group")
        write_seed(binary, model, bands, side, seed)
        job = ["wannier", f"{seed}.mmn", "--band", f"1-{bands}", "--json"]
        own, other = side_by_side(binary, job, seed, rounds)
        spread = run(binary, *job).json["mesh"]["spread"]
        theirs = last_printed(seed, "Omega Total  =")
    ours = f"{seconds(own)}, spread {spread:.6f}"
    return f"{label}, N = {side}", ours, f"{seconds(other)}, spread {theirs:.6f}", f"{other / own:.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("binary", type=Path)
    parser.add_argument("--mos2", help="a model of MoS2 with 7 valence bands")
    parser.add_argument("--spinful", help="a model with 28 occupied bands")
    parser.add_argument("--wse2", help="a model of WSe2 with 14 valence bands")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    binary, rounds = arguments.binary, arguments.rounds

    table = [against_wannier90(binary, "Kane-Mele, 2 bands", "kane_mele", 2, 48, rounds)]
    if arguments.mos2:
        table.append(against_wannier90(binary, "MoS2, 7 bands", arguments.mos2, 7, 18, rounds))
    show(("Overlaps", "chernier", "Wannier90", "Ratio"), table)

    jobs = [
        ("wannier", "kane_mele", "--band 1-2 --mesh 96"),
        ("wannier", "kagome", "--band 1-2 --mesh 192 --share-vortices"),
        ("scan", "haldane", "--set mass=0.7 --supercell 2x1 --band 1-2"),
        ("wannier", arguments.wse2, "--band 1-14"),
        ("wannier", arguments.spinful, "--band 1-28 --mesh 24"),
    ]
    table = []
    for command, model, flags in jobs:
        if model:
            done = run(binary, command, model, *flags.split())
            table.append(
                (f"{command} {model} {flags}", seconds(done.seconds), f"{done.peak_bytes / 1e6:.0f} MB")
            )
    show(("Job", "Time", "Memory"), table)


if __name__ == "__main__":
    main()
