"""Measures `hartree-fock` side by side with benches/hartree_fock_peer.py, for docs/performance.md.

    python benches/mean_fields.py target/release/chernier

It needs Linux, a Python with SciPy, and 8 GB for the peer. chernier is timed as a whole process, and the peer without its
imports. The script stops if chernier ends on a higher energy than the peer.
"""

import argparse
import sys
from pathlib import Path

from timing import Row, run, seconds, show

PEER = Path(__file__).with_name("hartree_fock_peer.py")
MODELS = Path(__file__).parents[1] / "models"
PENTALAYER = "--set v0=7.19 --set v1=7.49 --set psi=-136.55 --band 2-8 --filling 1 --gates 25 --epsilon 5"
# Each job has its model, its flags, and whether the peer runs it too.
JOBS = [
    ("tmote2", "--band 1-3 --filling 1 --valleys 2 --mesh 18 --gates 30 --epsilon 15", True),
    (
        "tbg",
        "--band 1-2 --filling 0 --reference half --valleys 2 --spins 2 --mesh 12 --gates 25 --epsilon 10",
        True,
    ),
    ("pentalayer", f"{PENTALAYER} --mesh 9", True),
    ("pentalayer", f"{PENTALAYER} --mesh 18", False),
    ("haldane", "--set t2=0.2 --set mass=2 --band 1-2 --spins 2 --filling 2 --on-site 5 --mesh 96", False),
]
# The two programs truncate their plane waves differently, which moves an energy by less than this, in meV.
SAME_ENERGY = 1e-4


def measure(binary: Path, model: str, flags: str, with_peer: bool, rounds: int) -> Row:
    ours = min(
        (run(binary, "hartree-fock", model, *flags.split(), "--json") for _ in range(rounds)),
        key=lambda done: done.seconds,
    )
    own = (
        f"`{model} {flags}`",
        seconds(ours.seconds),
        f"{ours.peak_bytes / 1e6:.0f} MB",
        f"{ours.json['energy']:.5f}",
    )
    if not with_peer:
        return (*own, "", "", "")
    peer = run(sys.executable, PEER, MODELS / f"{model}.toml", *flags.split())
    if ours.json["energy"] > peer.json["energy"] + SAME_ENERGY:
        sys.exit(f"{model}: chernier ends at {ours.json['energy']}, and the peer at {peer.json['energy']}")
    theirs = f"{seconds(peer.json['seconds'])}, {peer.peak_bytes / 1e6:.0f} MB"
    return (*own, theirs, f"{peer.json['energy']:.5f}", f"{peer.json['seconds'] / ours.seconds:.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("binary", type=Path)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    rows = [measure(arguments.binary, *job, arguments.rounds) for job in JOBS]
    show(("Job", "chernier", "Memory", "Energy", "Peer", "Its energy", "Ratio"), rows)


if __name__ == "__main__":
    main()
