"""Measures the moiré models, two jobs side by side with benches/moire_peer.py, for docs/performance.md.

    python benches/bilayers.py target/release/chernier

It needs Linux, and a Python with SciPy. chernier is timed as a whole process, and the peer without its imports.
"""

import argparse
import sys
from functools import partial
from pathlib import Path

from timing import Finished, Row, best, run, seconds, show

PEER = Path(__file__).with_name("moire_peer.py")
ALONE = [
    "scan tmote2 --mesh 48 --grid 21",
    "wannier tbg --band 1-2 --mesh 48",
    "continuum tbg --set bottom=17",
    "inspect tmote2",
]


def ours(binary: Path, job: str) -> Finished:
    return run(binary, *job.split(), "--json")


def peer(job: str) -> Finished:
    return run(sys.executable, PEER, *job.split())


def check_agreement(binary: Path) -> None:
    """The peer's cutoff is 30 nm, and its sweep starts at 3 degrees."""
    function = ours(binary, "wannier tmote2 --mesh 48 --vortex 0.3,0.2 --cutoff 30").json["mesh"][
        "modified_variance"
    ]
    metric = ours(binary, "continuum tmote2 --set theta=3").json["continuum"]["quantum_metric"]
    for found, expected in [
        (function, peer("wannier 48").json["result"]),
        (metric, peer("sweep 1").json["result"][0]),
    ]:
        if not abs(found / expected - 1) < 1e-6:
            sys.exit(f"chernier has {found}, and the peer {expected}")


def against_peer(binary: Path, job: str, peers_job: str, rounds: int) -> Row:
    own, other = best(rounds, lambda: ours(binary, job).seconds, lambda: peer(peers_job).json["seconds"])
    memory = f"{ours(binary, job).peak_bytes / 1e6:.0f} MB"
    return f"`{job}`", seconds(own), memory, f"`{peers_job}`, {seconds(other)}", f"{other / own:.1f}"


def alone(binary: Path, job: str, rounds: int) -> Row:
    quickest = min((ours(binary, job) for _ in range(rounds)), key=lambda done: done.seconds)
    return f"`{job}`", seconds(quickest.seconds), f"{quickest.peak_bytes / 1e6:.0f} MB", "", ""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("binary", type=Path)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    check_agreement(arguments.binary)
    compare = partial(against_peer, arguments.binary, rounds=arguments.rounds)
    rows = [
        compare("wannier tmote2 --mesh 96 --vortex 0.3,0.2 --tolerance 1e-7", "wannier 96"),
        compare("continuum tmote2 --tolerance 1e-7", "sweep 1"),
        *(alone(arguments.binary, job, arguments.rounds) for job in ALONE),
    ]
    show(("Job", "chernier", "Memory", "Peer", "Ratio"), rows)


if __name__ == "__main__":
    main()
