"""Measures `sweep` and `hubbard`, for docs/performance.md.

    python benches/studies.py target/release/chernier

It needs Linux, SciPy, and a release build of the Python package. The command is timed as a whole process, and its peers
without their imports.
"""

import argparse
import contextlib
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from bilayers import against_peer, alone, ours
from timing import Row, best, seconds, show

import chernier

SIDE = 41
DIAGRAM = f"sweep haldane --sweep mass=-1:1:{SIDE} --sweep phi=-pi:pi:{SIDE}"
HUBBARD = [
    "hubbard kagome --mesh 96 --on-site 1 --screening 3",
    "hubbard twse2 --band 1-2 --mesh 24 --gates 30 --epsilon 10",
    "hubbard tmote2 --band 1-3 --gates 30 --epsilon 10",
]
CLUSTER = "hubbard tmote2 --cluster 6x6 --gates 30 --epsilon 10 --force --out"


def python_loop() -> float:
    model = chernier.Model.load("haldane")
    began = time.perf_counter()
    for mass in np.linspace(-1, 1, SIDE):
        for phi in np.linspace(-np.pi, np.pi, SIDE):
            with contextlib.suppress(chernier.PhysicsError):
                chernier.continuum(model.with_parameters(mass=mass, phi=phi), threads=1)
    return time.perf_counter() - began


def against_loop(binary: Path, rounds: int) -> Row:
    own, loop = best(rounds, lambda: ours(binary, DIAGRAM).seconds, python_loop)
    return f"`{DIAGRAM}`", seconds(own), "", f"A loop over `continuum`, {seconds(loop)}", f"{loop / own:.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("binary", type=Path)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", chernier.ChernierWarning)
    angles = "sweep tmote2 --sweep theta=3:4:40 --tolerance 1e-7"
    rows = [
        against_loop(arguments.binary, arguments.rounds),
        against_peer(arguments.binary, angles, "sweep 40", arguments.rounds),
        *(alone(arguments.binary, job, arguments.rounds) for job in HUBBARD),
    ]
    with tempfile.TemporaryDirectory() as folder:
        rows.append(alone(arguments.binary, f"{CLUSTER} {folder}", arguments.rounds))
    show(("Job", "chernier", "Memory", "Peer", "Ratio"), rows)


if __name__ == "__main__":
    main()
